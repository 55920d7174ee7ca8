"""The CDFs of values and their replicates, from prices or from a log of trials; and the revenue that they imply.

Signs are those of a sale.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.errors import SolverError
from auctionest.inference.bands import bayesian_counts
from auctionest.inference.curves import Curve, beyond_the_data
from auctionest.inference.replicates import Replicates
from auctionest.methods.spa_fixedpoint.fixed_point import cdfs_from_rivals, solve_fixed_point
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.methods.winners.tally import Tally
from auctionest.methods.winners.trials import OTHER_SALE, Trials, read_trials, second_price_rivals
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import at_previous_point
from auctionest.numerics.extremes import capped
from auctionest.numerics.smoothing import monotone
from auctionest.theory.revenue import Revenue, highest_rival_cdf, mean_of_max, top_two_cdfs

_TOP_CDF = -2
"""The row of a draw from prices that holds the CDF of the highest value."""
_PRICE_SHARES = -1
"""The row that holds each cell's share of the prices."""
MOST_KNOTS = 100
"""The cap on the default number of knots, for prices without reserves."""
_Solver = Callable[[Array], Array]
"""From a tally's counts by record to the groups' CDFs."""


@dataclass(frozen=True)
class CdfFit:
    """Arrays are by group and grid point.

    A draw has the groups' CDFs. From prices it has two more rows: the CDF of the highest value, and each cell's
    share of the prices. It is NaN throughout if its solver did not converge.
    `at_risk` is the effective sample size at each point. From prices, `worst_case` has the bounds that
    need no model, by group, side and point.
    """

    groups: list[str]
    grid: Array
    cdfs: Array
    draw: Callable[[np.random.Generator], Array]
    informative: Array
    at_risk: Array
    wins: Array
    configurations: Array
    frequencies: Array
    worst_case: Array | None = None

    def index_of(self, amounts: Array) -> Array:
        """The index of the last grid point at or below each amount, or else of the first."""
        return np.maximum(np.searchsorted(self.grid, amounts, side="right") - 1, 0)


def default_knots(auctions: float, most: int) -> int:
    """The key `knots` if left blank: 1.5 auctions^(1/3), between 3 and `most`."""
    return int(np.clip(1.5 * auctions ** (1 / 3), 3, most))


def _price_draw(tally: Tally, solve: _Solver, rng: np.random.Generator) -> Array:
    counts = bayesian_counts(tally.counts, rng)
    try:
        cdfs = solve(counts)
    except SolverError:
        return np.full((len(tally.groups) + 2, len(tally.edges)), np.nan)
    return price_rows(tally, cdfs, counts)


def price_rows(tally: Tally, cdfs: Array, counts: Array) -> Array:
    """The groups' `cdfs`, and then the rows _TOP_CDF and _PRICE_SHARES, for a replicate with these `counts`."""
    top, _ = top_two_cdfs(cdfs, tally.configurations, tally.configuration_counts(counts))
    return np.vstack([cdfs, top, tally.price_shares(counts)])


def fixed_point_cdfs(tally: Tally, max_iterations: int, counts: Array) -> Array:
    return solve_fixed_point(tally.wins(counts), tally.configurations[0], max_iterations).cdfs


def fit_of_prices(tally: Tally, cdfs: Array, solve: _Solver, margin: float) -> CdfFit:
    """The estimated `cdfs`, by group and cell, with their precision.

    A cell is informative if it reaches between the ranks `margin` and 1 - `margin` of prices in the group's auctions.
    """
    frequencies = tally.configuration_counts(tally.counts)
    # By group and cell: its bidders in auctions priced up to there, and how many of them won.
    present_below = tally.present(tally.counts).cumsum(axis=1)
    won_below = tally.wins(tally.counts).cumsum(axis=1)
    n_bids = present_below[:, -1:]
    price_cdfs = present_below / np.maximum(n_bids, 1e-12)

    # At low prices each CDF rests on every bidder's few wins, so the share at risk is P(all rivals lie below) over the
    # most bidders in an auction. At high prices it is the share of the prices above, plus the margin.
    beatable = np.maximum(highest_rival_cdf(cdfs, tally.configurations, frequencies), price_cdfs / 2)
    share_at_risk = np.minimum(beatable / tally.configurations.sum(axis=1).max(), 1 - price_cdfs + margin)

    # Whoever lost at a price up to x had a value up to x. Whoever won at a price above x had a value above x.
    won_above = won_below[:, -1:] - won_below
    worst_case = np.stack([present_below - won_below, n_bids - won_above], axis=1)
    return CdfFit(
        groups=tally.groups,
        grid=tally.edges,
        cdfs=cdfs,
        draw=partial(_price_draw, tally, solve),
        informative=(price_cdfs >= margin) & (at_previous_point(price_cdfs) < 1 - margin),
        at_risk=n_bids * share_at_risk,
        wins=won_below[:, -1],
        configurations=tally.configurations,
        frequencies=frequencies,
        worst_case=worst_case / np.maximum(n_bids, 1e-12)[:, None],
    )


def fit_of_trials(trials: Trials, wins: Array, support: float) -> CdfFit:
    """Section 3.4: the value CDFs F at the reserves, from the rivals' CDFs U, with both made to rise.

    `wins` are by group. A reserve is informative if P(V2 <= r) is at least `support`.
    """
    rivals = second_price_rivals(trials)
    rising = monotone(rivals, trials.sizes)
    weights = trials.sizes * (rising.min(axis=0) + 1e-6)  # F counts for little where some U is near zero
    cdfs = monotone(cdfs_from_rivals(rising, trials.configuration), weights)

    # The second-highest value is at most the reserve, unless the winner paid more.
    price_cdfs = np.tile(monotone(1 - trials.shares()[OTHER_SALE], trials.sizes), (len(trials.groups), 1))
    return CdfFit(
        groups=trials.groups,
        grid=trials.reserves,
        cdfs=cdfs,
        draw=partial(_trial_draw, trials, cdfs, cdfs_from_rivals(rivals, trials.configuration)),
        informative=price_cdfs >= support,
        at_risk=trials.sizes * price_cdfs,
        wins=wins,
        configurations=trials.configuration[None],
        frequencies=np.ones(1),
    )


def _trial_draw(trials: Trials, cdfs: Array, raw: Array, rng: np.random.Generator) -> Array:
    """The error is that of `raw`, the estimate before it is made monotone; the monotone one's is too small."""
    return np.clip(cdfs + cdfs_from_rivals(second_price_rivals(trials, rng), trials.configuration) - raw, 0, 1)


def read_log(auctions: Auctions, settings: Settings) -> tuple[Auctions, Trials]:
    """The trials used, and their counts. A sale counts for its winner if they paid the reserve."""
    key = "price" if "price" in auctions else extra(settings.paid_reserve)
    auctions = auctions.drop(np.isnan(auctions[key]) & ~auctions["winner"].isna(), "a sale's payment is missing")
    payments = auctions[key]
    paid = np.isclose(payments, auctions["reserve"], rtol=1e-9, atol=0) if key == "price" else payments > 0
    return auctions, read_trials(auctions, settings, "spa_fixedpoint", paid)


def curve_of_prices(
    fit: CdfFit, tally: Tally, curves: list[Curve], found: Replicates, seller_value: float
) -> RevenueCurve:
    """The price is the second-highest value, so E max(r, V2) comes from the prices as they are.

    Only P(V1 < r) needs the estimated CDFs. Beyond the informative range it is at most P(V2 < r). The `curves` must
    not be smoothed: proceeds are flat at their peak, so a small bias in one of the two terms moves it far. `found` has
    the rows of `price_rows`.
    """
    grid = np.union1d(fit.grid, seller_value)
    at = fit.index_of(grid)
    informative = np.all([curve.informative for curve in curves], axis=0)
    below = curves[0].left_limits  # a value equal to the reserve meets it

    def terms(shares: Array, top: Array) -> Revenue:
        """`top` has the rows least and most."""
        unsold = np.minimum(below(top), below(np.cumsum(shares)))[:, at]
        return Revenue.from_prices(mean_of_max(grid, tally.means, shares), *unsold)

    top, shares = found.estimate[[_TOP_CDF, _PRICE_SHARES]]
    bounds = np.stack([curve.bounds for curve in curves], axis=1)
    shown = np.array(terms(shares, top_two_cdfs(bounds, fit.configurations, fit.frequencies)[0]))
    replicates = found.map(lambda rows: terms(rows[_PRICE_SHARES], beyond_the_data(rows[[_TOP_CDF] * 2], informative)))

    # If prices were rounded, some of the values that seem to equal a reserve fall short of it.
    slack = (grid - seller_value) * np.diff(top, prepend=0)[at] if tally.unit else 0.0
    # And in a long tail the highest prices may be outliers without standing apart.
    trusted = capped(tally.means, shares, top=True)
    slack = slack + mean_of_max(grid, tally.means, shares) - mean_of_max(grid, trusted, shares)

    known = informative[at] & (grid >= fit.grid[0])
    second = np.cumsum(shares)[at]
    bidders = float(np.average(fit.configurations.sum(axis=1), weights=fit.frequencies))
    return RevenueCurve(
        grid, known, replicates, shown, revealed=second, slack=slack, alone=second - top[at], mean_bidders=bidders
    )
