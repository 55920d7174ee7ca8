"""The values' CDFs and a seller's outlook, from fitted hazards and the lots' counts. Signs are those of a sale."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from auctionest.inference.resampling import bayesian_counts
from auctionest.methods.spa_fixedpoint.arrivals import MOST_VISITORS
from auctionest.methods.spa_fixedpoint.hazard_fit import HazardFit
from auctionest.methods.spa_fixedpoint.lot_records import UNSOLD, HazardScale, Records
from auctionest.methods.spa_fixedpoint.participation import Arrivals, Potential
from auctionest.numerics.arrays import LEAST_CDF, TINY, Array
from auctionest.numerics.doubtful import capped
from auctionest.theory.revenue import mean_of_max
from auctionest.winners.lots import tallied

TOP, SECOND, FLOORED, FACTS = range(-4, 0)
"""The rows that follow the groups' CDFs: P(V1 < x), P(V2 < x) and E max(x, V2) on the grid; and one that starts with
the proceeds under the data's own reserves, and the log of the mean number of visitors."""
THINNING_STEPS = 200
"""Of the EM algorithm in `LotCurves.participation`."""
CURRENT, LOG_VISITORS = range(2)
"""The places of those two numbers in the row FACTS."""


@dataclass(frozen=True)
class LotCurves:
    """A fitted model, and the seller's `own` value. The estimate and each draw are rows on the records' grid."""

    model: Potential
    scale: HazardScale
    fit: HazardFit
    own: float

    @property
    def records(self) -> Records:
        return self.model.records

    @cached_property
    def _bases(self) -> list[Array]:
        """By parameter and amount: for the grid, and for the levels of the reserve."""
        constant = isinstance(self.model, Arrivals)
        return [self.scale.basis(amounts, constant).T for amounts in (self.records.grid, self.records.levels)]

    def estimate(self) -> Array:
        """The groups' CDFs, and then the rows TOP, SECOND, FLOORED and FACTS."""
        return self._rows(self.fit.slopes, self.records.counts)

    def draw(self, rng: np.random.Generator) -> Array:
        """As `estimate`, for a Bayesian bootstrap draw of the counts. The slopes follow them to first order."""
        counts = bayesian_counts(self.records.counts, rng)
        return self._rows(self.fit.moved(counts - self.records.counts), counts)

    def _rows(self, slopes: Array, counts: Array) -> Array:
        records = self.records
        on_grid, at_levels = (np.maximum(slopes @ basis, 0) for basis in self._bases)
        # If only those who met the reserve are counted, the CDFs are of the values above the laxest one.
        hazards = on_grid - at_levels[:, :1] if records.lots.seen_only else on_grid
        cdfs = -np.expm1(-np.maximum(hazards, 0))

        unsold, lone, priced, weights = self._totals(at_levels, counts)
        shares = self.price_shares(priced, unsold + lone)
        means = records.prices.means
        below_all = 1 - shares.sum()  # the chance that V2 lies below every price
        second = below_all + np.append(0, np.cumsum(shares))[np.searchsorted(means, records.grid)]
        floored = mean_of_max(records.grid, means, shares) + below_all * records.grid
        top = np.minimum(self.model.unsold(on_grid, at_levels, weights), second)

        paid = np.where(np.isfinite(records.levels), records.levels, self.own)
        facts = np.zeros(len(records.grid))
        facts[CURRENT] = (priced @ means + lone @ paid + unsold.sum() * self.own) / weights.sum()
        facts[LOG_VISITORS] = np.log(MOST_VISITORS) - at_levels[0, 0]
        return np.vstack([cdfs, top, second, floored, facts])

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
        unlisted = self._unlisted(at_levels, counts)
        more_unsold, more_lone = (np.bincount(records.level, row, levels) for row in unlisted)
        return unsold + more_unsold, lone + more_lone, priced, counts + unlisted.sum(axis=0)

    def _unlisted(self, at_levels: Array, counts: Array) -> Array:
        """By record: how many unsold lots, and how many lone ones, the model expects the table to have left out."""
        records = self.records
        unlisted = np.zeros((2, len(counts)))
        at_reserve = at_levels[:, records.level]
        none, one_at_most = self.model.at_most(at_reserve)
        unlisted[0] = none
        if records.fewest > 1:
            unlisted[1] = one_at_most - none
        unlisted *= counts / self.model.listed(at_reserve)
        return unlisted

    def price_shares(self, priced: Array, uncontested: Array) -> Array:
        """The chance that V2 lies in each price cell, by Kaplan and Meier's estimator from the top down.

        A lot without a contest shows only that V2 lies below its reserve. `uncontested` counts those by level.
        """
        means = self.records.prices.means
        laxer_levels = np.searchsorted(self.records.levels, means, side="right")
        below = np.append(0, np.cumsum(uncontested))[laxer_levels]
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
        """Line-ups of those who could bid, or who meet the laxest reserve; and how many lots have each.

        In the second case a stricter reserve thins a line-up binomially. The EM algorithm undoes that.
        """
        records = self.records
        line_ups = records.lots.line_ups
        at_levels = np.maximum(self.fit.slopes @ self._bases[1], 0)
        if not records.lots.seen_only or len(records.levels) == 1:
            return line_ups, np.bincount(records.line_up, self._totals(at_levels, records.counts)[-1], len(line_ups))

        _, counts, (level, seen) = tallied(records.counts, records.level, records.line_up)
        meeting = np.exp(at_levels[:, :1] - at_levels).clip(max=1).T  # by level and group
        # Among one group, a line-up may also be larger than any that was seen.
        candidates = np.arange(2 * line_ups.max() + 1)[:, None] if line_ups.shape[1] == 1 else line_ups
        chances = np.prod(
            [
                scipy.stats.binom.pmf(line_ups[seen, group, None], sizes, meeting[level, group, None])
                for group, sizes in enumerate(candidates.T)
            ],
            axis=0,
        )
        lots = np.ones(len(candidates))
        for _ in range(THINNING_STEPS):
            lots = lots * (counts / np.maximum(chances @ lots, TINY) @ chances)
        return candidates, np.where(lots > LEAST_CDF * lots.sum(), lots, 0)

    def doubtful_tail(self) -> float:
        """What the highest prices, which may be mistyped, add to proceeds."""
        prices = self.records.prices
        shares = prices.price_shares(prices.counts)
        excess = shares @ (prices.means - capped(prices.means, shares, top=True))
        return float(excess * prices.counts.sum() / self.records.counts.sum())
