"""The CDFs of values and the revenue curve that fitted hazards give, and where they can be trusted.

Signs are those of a sale.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy
from scipy.special import ndtri

from auctionest.data.auctions import Auctions
from auctionest.inference.bands import bayesian_counts
from auctionest.inference.curves import Curve, beyond_the_data
from auctionest.inference.replicates import Replicates
from auctionest.methods.spa_fixedpoint.reserves.hazard_fit import HazardFit
from auctionest.methods.spa_fixedpoint.reserves.participation import MOST_VISITORS, Arrivals, Potential, SeenOnly
from auctionest.methods.spa_fixedpoint.reserves.records import UNSOLD, HazardScale, Records
from auctionest.methods.winners.lots import UNKNOWN, tallied
from auctionest.methods.winners.outcomes import FEW_WINS
from auctionest.methods.winners.revenue import fitted_model
from auctionest.model.distribution import Distribution
from auctionest.model.model import Market, Model, Rules
from auctionest.model.statistics import CdfEstimate, RevenueCurve
from auctionest.numerics.arrays import LEAST_CDF, TINY, Array
from auctionest.numerics.extremes import capped
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.theory.revenue import Revenue, mean_of_max

TOP, SECOND, EXPECTED_MAX, STATISTICS = range(-4, 0)
"""The rows that follow the groups' CDFs: P(V1 < x), P(V2 < x) and E max(x, V2) on the grid; and one that starts with
the proceeds under the data's own reserves, and the log of the mean number of visitors."""
CURRENT, LOG_VISITORS = range(2)
"""The places of those two numbers in the row STATISTICS."""
_TOP_MARGIN = 0.05
"""Added to the share of lots above a point, so that the number at risk stays above zero at the highest prices."""
_ERROR_DRAWS = 50
"""So many draws give the standard errors of the CDF under arrivals."""
_DENSE_RESERVES = 30
"""So many different reserves trace the CDF between them too."""


@dataclass(frozen=True)
class LotCurves:
    """A fitted model, and the seller's value. The estimate and each draw are rows on the records' grid."""

    model: Potential
    scale: HazardScale
    fit: HazardFit
    seller_value: float

    @property
    def records(self) -> Records:
        return self.model.records

    @cached_property
    def _bases(self) -> list[Array]:
        """By parameter and amount: for the grid, and for the levels of the reserve."""
        constant = isinstance(self.model, Arrivals)
        return [self.scale.basis(amounts, constant).T for amounts in (self.records.grid, self.records.levels)]

    def estimate(self) -> Array:
        """The groups' CDFs, and then the rows TOP, SECOND, EXPECTED_MAX and STATISTICS."""
        return self._rows(self.fit.slopes, self.records.counts)

    def draw(self, rng: np.random.Generator) -> Array:
        """As `estimate`, for a Bayesian bootstrap draw of the counts. The slopes follow them to first order."""
        counts = bayesian_counts(self.records.counts, rng)
        return self._rows(self.fit.moved(counts - self.records.counts), counts)

    def _rows(self, slopes: Array, counts: Array) -> Array:
        records = self.records
        on_grid, at_levels = (np.maximum(slopes @ basis, 0) for basis in self._bases)
        # If only those who met the reserve are counted, the CDFs are of the values above the lowest reserve.
        hazards = on_grid - at_levels[:, :1] if records.lots.seen_only else on_grid
        cdfs = -np.expm1(-np.maximum(hazards, 0))

        unsold, lone, priced, weights = self._totals(at_levels, counts)
        shares = self._price_shares(priced, unsold + lone)
        means = records.prices.means
        below_all = 1 - shares.sum()  # the probability that V2 lies below every price
        second = below_all + np.append(0, np.cumsum(shares))[np.searchsorted(means, records.grid)]
        expected_max = mean_of_max(records.grid, means, shares) + below_all * records.grid
        top = np.minimum(self.model.unsold(on_grid, at_levels, weights), second)

        paid = np.where(np.isfinite(records.levels), records.levels, self.seller_value)
        statistics = np.zeros(len(records.grid))
        statistics[CURRENT] = (priced @ means + lone @ paid + unsold.sum() * self.seller_value) / weights.sum()
        statistics[LOG_VISITORS] = np.log(MOST_VISITORS) - at_levels[0, 0]
        return np.vstack([cdfs, top, second, expected_max, statistics])

    @cached_property
    def _places(self) -> Array:
        """By record: its place among the unsold lots by level, the lone lots by level, and the price cells, in turn."""
        records = self.records
        levels = len(records.levels)
        uncontested = np.where(records.outcome == UNSOLD, records.level, levels + records.level)
        return np.where(records.contested, 2 * levels + records.outcome, uncontested)

    def _totals(self, at_levels: Array, counts: Array) -> tuple[Array, Array, Array, Array]:
        """The unsold and the lone lots by level, the contested ones by price cell, and all lots by record.

        They include those that the table is expected to have left out.
        """
        records = self.records
        levels = len(records.levels)
        totals = np.bincount(self._places, counts, 2 * levels + len(records.prices.edges))
        unsold, lone, priced = np.split(totals, [levels, 2 * levels])
        if not records.fewest or type(self.model) not in (Potential, Arrivals):
            return unsold, lone, priced, counts

        # By record: how many unsold lots, and how many lone ones, the model expects the table to have left out.
        at_reserve = at_levels[:, records.level]
        none, one_at_most = self.model.at_most(at_reserve)
        just_one = one_at_most - none if records.fewest > 1 else np.zeros(len(counts))
        unlisted = np.array([none, just_one]) * (counts / self.model.listed(at_reserve))
        more_unsold, more_lone = (np.bincount(records.level, row, levels) for row in unlisted)
        return unsold + more_unsold, lone + more_lone, priced, counts + unlisted.sum(axis=0)

    def _price_shares(self, priced: Array, uncontested: Array) -> Array:
        """The probability that V2 lies in each price cell, by Kaplan and Meier's estimator from the top down.

        A lot without a contest shows only that V2 lies below its reserve. `uncontested` counts those by level.
        """
        means = self.records.prices.means
        lower_levels = np.searchsorted(self.records.levels, means, side="right")
        below = np.append(0, np.cumsum(uncontested))[lower_levels]
        hazards = priced / np.maximum(np.cumsum(priced) + below, 1e-300)
        at_or_below = np.append(np.cumprod(1 - hazards[:0:-1])[::-1], 1)
        return np.asarray(at_or_below * hazards)

    def at_risk(self) -> Array:
        """At each grid point: the lots whose reserve and price are at most that."""
        records = self.records
        prices = records.prices.edges[records.outcome.clip(0)]
        amounts = np.where(records.contested, prices, records.levels[records.level])
        return np.bincount(np.searchsorted(records.grid, amounts), records.counts, len(records.grid)).cumsum()

    def participation(self) -> tuple[Array, Array]:
        """Configurations of those who could bid, or who meet the lowest reserve; and how many lots have each.

        In the second case a higher reserve thins a configuration binomially. The EM algorithm undoes that.
        """
        records = self.records
        configurations = records.lots.configurations
        at_levels = np.maximum(self.fit.slopes @ self._bases[1], 0)
        if not records.lots.seen_only or len(records.levels) == 1:
            *_, weights = self._totals(at_levels, records.counts)
            return configurations, np.bincount(records.configuration, weights, len(configurations))

        _, counts, (level, seen) = tallied(records.counts, records.level, records.configuration)
        meeting = np.exp(at_levels[:, :1] - at_levels).clip(max=1).T  # by level and group
        # Among one group, a configuration may also be larger than any that was seen.
        candidates = configurations
        if configurations.shape[1] == 1:
            candidates = np.arange(2 * configurations.max() + 1)[:, None]
        thinning = np.ones((len(counts), len(candidates)))
        for group, sizes in enumerate(candidates.T):
            thinning *= scipy.stats.binom.pmf(configurations[seen, group, None], sizes, meeting[level, group, None])
        lots = np.ones(len(candidates))
        for _ in range(200):
            lots = lots * (counts / np.maximum(thinning @ lots, TINY) @ thinning)
        return candidates, np.where(lots > LEAST_CDF * lots.sum(), lots, 0)


def _spanned(marked: Array) -> Array:
    """Marks everything from the first point that is marked to the last."""
    from_first = np.maximum.accumulate(marked)
    to_last = np.maximum.accumulate(marked[::-1])[::-1]
    return np.asarray(from_first & to_last)


def informative_points(fitted: LotCurves, support: float) -> tuple[Array, Array]:
    """Two masks on the records' grid: where prices identify the CDF (priced), and where they or counts do (pinned).

    `support` is the share of the lots at each end that is taken to say too little.
    """
    records = fitted.records
    grid = records.grid
    at_risk = fitted.at_risk()
    contested_above = 1 - np.append(0, records.prices.price_cdf(records.prices.counts))
    priced = at_risk >= support * records.counts.sum()
    priced &= contested_above[np.searchsorted(records.prices.edges, grid)] > support
    if not priced.any():
        return priced, priced

    # Below the prices, the counts of bidders show the CDF at the reserves, once enough lots have had so low a one.
    lots_by_level = np.bincount(records.level, records.counts)
    counted = isinstance(fitted.model, Arrivals) or (records.lots.met != UNKNOWN).any()
    shows = (np.cumsum(lots_by_level) >= FEW_WINS) & counted
    shows[0] |= records.lots.seen_only
    at_reserves = np.isin(grid, records.levels[shows])
    if shows.sum() >= _DENSE_RESERVES:
        at_reserves = (grid >= records.levels[shows][0]) & (grid <= records.levels[-1])
    return priced, priced | (at_reserves & (grid < grid[priced][0]))


def value_cdf(fitted: LotCurves, group: int, cdfs: Replicates, pinned: Array, sign: float) -> CdfEstimate:
    """Between two points that are pinned, and beyond them, the CDF is only bounded."""
    records = fitted.records
    allowances = [partial(_between_pins, records, pinned)]
    if isinstance(fitted.model, Arrivals):
        allowances.insert(0, partial(_without_noise_at_reserves, fitted, pinned))
    name = records.lots.groups[group]
    at_risk = _at_risk(fitted, group)
    return CdfEstimate(name, sign, records.grid, at_risk, cdfs[group], informative=pinned, allowances=allowances)


def _between_pins(records: Records, pinned: Array, curve: Curve) -> Curve:
    spanned = _spanned(pinned)
    curve = replace(curve, informative=spanned).with_atoms(records.atoms)
    if len(records.levels) >= _DENSE_RESERVES:
        return curve

    is_reserve = np.isin(records.grid, records.levels)
    # A step of the grid is a gap if just one of its ends is pinned, or if it leads from a reserve to the next.
    both_pinned = pinned[:-1] & pinned[1:]
    some_pinned = pinned[:-1] | pinned[1:]
    between_reserves = is_reserve[:-1] & is_reserve[1:]
    within_span = spanned[:-1] & spanned[1:]
    return curve.with_gaps(within_span & some_pinned & (~both_pinned | between_reserves))


def _without_noise_at_reserves(fitted: LotCurves, pinned: Array, curve: Curve) -> Curve:
    """Below the prices, only the numbers seen show the CDF, and they grow with the log of the number of visitors.

    So the CDF is noisy there, and a rising fit lifts it. Noise would then put a low quantile among opening bids that
    lie far below any value. The lower bound counts only from where it is clearly above zero.
    """
    rng = np.random.default_rng(0)  # the estimate must not depend on the seed, or on whether there is inference
    cdfs = np.array([curve.bounds[0], *(fitted.draw(rng)[0] for _ in range(_ERROR_DRAWS))])
    hazards = -np.log(np.maximum(1 - cdfs, LEAST_CDF))  # on this scale the error is about normal
    critical = -ndtri(FALSE_ALARM / len(fitted.records.levels))
    is_clear = np.maximum.accumulate(pinned & (hazards[0] > critical * hazards[1:].std(axis=0)))
    bounds = np.array([np.where(is_clear, curve.bounds[0], 0), curve.bounds[1]])
    return curve.stretched_to(bounds)


def _at_risk(fitted: LotCurves, group: int) -> Array:
    """At each grid point: the effective sample size of the group's CDF.

    It is least toward both ends. At the low end, counts of bidders raise it to the lots with a reserve at most that.
    """
    records = fitted.records
    n_bids = records.size[group] @ records.counts
    share = fitted.at_risk() / records.counts.sum()
    at_risk = n_bids / records.size.sum(axis=0).max() * np.minimum(share, 1 + _TOP_MARGIN - share)
    if records.lots.seen_only or (records.lots.met == UNKNOWN).all():
        return np.asarray(at_risk)

    up_to_level = np.append(0, np.bincount(records.level, records.counts).cumsum())
    lots_below = up_to_level[np.searchsorted(records.levels, records.grid, side="right")]
    return np.where(share < 0.5, np.maximum(at_risk, lots_below), at_risk)


def curve_of_lots(fitted: LotCurves, found: Replicates, priced: Array, pinned: Array, bidders: float) -> RevenueCurve:
    """The revenue curve on the records' grid, with the seller's value put in.

    Args:
        found: the rows of `LotCurves.estimate`, with their draws.
        priced, pinned: from `informative_points`.
        bidders: the mean number in an auction.
    """
    records = fitted.records
    grid = np.union1d(records.grid, fitted.seller_value)
    at = np.minimum(np.searchsorted(grid, records.grid), len(grid) - 1)
    lowest = float(records.levels[0])
    first = int(np.searchsorted(grid, lowest))

    def terms(rows: Array) -> Revenue:
        # If only those who met a reserve are counted, a lot enters P(V1 < r) from its reserve on, and can make it dip
        # there. The rising curves below and above it then change places.
        rising = np.sort(beyond_the_data(rows[[TOP, TOP]], pinned), axis=0)
        least, most = np.minimum(rising, rows[SECOND])
        least, most, expected_max = (np.interp(grid, records.grid, row) for row in (least, most, rows[EXPECTED_MAX]))
        # Below the records' grid, E max(r, V2) falls no faster than P(V2 < r) at its first point.
        expected_max = np.maximum(expected_max - rows[SECOND, 0] * np.maximum(records.grid[0] - grid, 0), grid)
        least = np.where(grid < records.grid[0], 0, least)
        revenue = Revenue.from_prices(expected_max, least, most, rows[STATISTICS, CURRENT])
        return revenue.unseen_below(grid, first, rows[SECOND, 0])

    known = np.zeros(len(grid), dtype=bool)
    known[at] = priced

    top, second = (np.interp(grid, records.grid, found.estimate[row]) for row in (TOP, SECOND))
    # The slack is what the highest prices, which may be outliers, add to proceeds.
    prices = records.prices
    shares = prices.price_shares(prices.counts)
    excess = shares @ (prices.means - capped(prices.means, shares, top=True))
    slack = np.full(len(grid), excess * prices.counts.sum() / records.counts.sum())
    if records.prices.unit:  # some of the values that seem to equal a reserve fall short of it
        slack += np.abs(grid - fitted.seller_value) * np.diff(top, prepend=top[0])

    lacks_unsold = type(fitted.model) is SeenOnly and records.fewest > 0
    bounded = lowest if lacks_unsold else -np.inf
    return RevenueCurve(
        grid,
        _spanned(known),
        found.map(terms),
        revealed=second,
        slack=slack,
        alone=second - top,
        lowest_bounded=bounded,
        mean_bidders=bidders,
    )


def model_of_lots(
    auctions: Auctions, fitted: LotCurves, found: Replicates, pinned: list[Array], visitors: Replicates | None
) -> Model:
    """`pinned` is by group. If only those who met a reserve are counted, the model is of those who meet the lowest."""
    records = fitted.records
    lots = records.lots
    lowest = float(records.levels[0])
    points = records.grid + records.prices.unit / 2 * ~np.isin(records.grid, records.levels)
    values = {}
    for index, group in enumerate(lots.groups):
        cdf = found.estimate[index]
        usable = ((cdf > 0) | (lots.seen_only & (records.grid == lowest))) & (records.grid < records.prices.edges[-1])
        values[group] = Distribution.from_cdf(points, found[index], pinned[index], usable)

    rules = Rules.of(auctions, lowest, lots.seen_only, format="second-price", seller_value=fitted.seller_value)
    if visitors is not None:
        market = Market.of("all", np.zeros((1, 1)), records.counts.sum(keepdims=True), values=values, visitors=visitors)
        return Model(replace(rules, count_roles=()), [market])
    return fitted_model(auctions, rules, *fitted.participation(), values)
