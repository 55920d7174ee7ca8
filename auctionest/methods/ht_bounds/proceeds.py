"""Proceeds and the advice on a reserve, from the bids themselves and from any band on the CDF. Signs are a sale's."""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add

import numpy as np

from auctionest.methods.ht_bounds.best_reserve import Market
from auctionest.methods.ht_bounds.direct import Direct
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.methods.ht_bounds.own_reserves import OwnReserves
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import at_previous_point
from auctionest.numerics.doubtful import DOUBTFUL
from auctionest.theory.decision import Advice, Payoffs, advise, bidder_surplus
from auctionest.theory.proceeds import second_price_payoff
from auctionest.theory.top_two import TopTwo, least_top_cdf

ALL = "all"
TINY = 1e-12


@dataclass(frozen=True)
class Marginal:
    """Bands on the CDF, each with its market, of which one holds; and the best reserves that they leave."""

    parts: list[tuple[Array, Market]]
    best: Array


@dataclass(frozen=True)
class Bounded:
    """For one group, on the grid, each with the rows least and most."""

    values: TopTwo
    proceeds: Array
    surplus: Array


@dataclass(frozen=True)
class Proceeds:
    """`positive` says that values are independent or positively dependent."""

    strata: list[Stratum]
    reserves: OwnReserves
    support: Support
    positive: bool

    @cached_property
    def _direct(self) -> dict[int, Direct]:
        support = self.support
        strata = list(self.strata)
        if self.reserves.potential is None and self.reserves.unsold:
            unsold = np.arange(self.reserves.sold, len(self.reserves.levels))
            strata.append(Stratum(np.empty((len(unsold), 0)), self.reserves.levels[unsold], unsold))
        floors = np.concatenate([stratum.bids[:, -2] for stratum in strata if stratum.size > 1])
        highest = np.quantile(floors, 1 - DOUBTFUL, method="lower")
        least = support.limits[0] if self.reserves.potential is None and not self.reserves.mixed else -np.inf
        trusted = np.array([least, max(highest, least)])
        return {
            stratum.size: Direct.of(
                stratum, self.reserves.levels[stratum.members], support.grid, support.seller_value, trusted
            )
            for stratum in strata
        }

    @cached_property
    def _pooled(self) -> Direct:
        return reduce(add, self._direct.values())

    @property
    def groups(self) -> list[int | str]:
        """Each number of bidders from two on, and then all lots together."""
        return [*(size for size in self._direct if size > 1), ALL]

    def bounded(self, error_rate: float | None, marginal: Marginal | None) -> dict[int | str, Bounded]:
        """The estimate; or with an `error_rate`, limits that hold at all reserves at once."""
        grid = self.support.grid
        direct: dict[int | str, Direct] = dict([*self._direct.items(), (ALL, self._pooled)])
        bands = {group: counts.bands(self._tail(error_rate, counts)) for group, counts in direct.items()}
        if self.positive:
            self._link(bands)
        found = {}
        for group in self.groups:
            both = bands[group]
            proceeds = np.array([[-np.inf], [np.inf]])
            # Counts of those who met a reserve are outcomes, and the CDF's band omits the error of their shares.
            has_random_shares = group == ALL and self.reserves.truncated and self.reserves.live
            if marginal is not None and not (has_random_shares and error_rate):
                implied, proceeds = self._through(marginal, group)
                both = np.where(grid > self.support.seller_value, _intersection(both, implied), both)
                both[0] = _intersection(both[0], implied[0])
            both[0, 1] = np.minimum(both[0, 1], both[1, 1])
            top, second = np.sort(both, axis=1)
            values = TopTwo(grid, top, second, self.support.seller_value)
            strictest = min(int(np.searchsorted(grid, self.reserves.levels.max())), len(grid) - 1)
            floored = values.floored(strictest, direct[group].floored(grid, error_rate and error_rate / 2))
            proceeds = np.sort(_intersection(floored - values.forgone[::-1], proceeds), axis=0)
            beyond = np.inf if np.isinf(self.support.limits[1]) else 0.0
            surplus = bidder_surplus(grid, second - top[::-1], beyond)
            found[group] = Bounded(values, np.maximum(proceeds, self.support.seller_value), surplus)
        return found

    def _tail(self, error_rate: float | None, counts: Direct) -> float | None:
        """Half of the rate goes to all lots together, and half to the numbers of bidders, by their shares of the lots.

        Each group has four limits at each point.
        """
        share = counts.lots[-1] / max(self._pooled.lots[-1], 1) / 2
        return None if error_rate is None else max(error_rate * share, TINY) / (4 * len(self.support.grid))

    def _link(self, bands: dict[int | str, Array]) -> None:
        """Raise each lower bound on P(V1 < x) to what positive dependence gives."""
        for size, counts in self._direct.items():
            if size > 1:
                # The highest price seen is no limit on prices.
                second = np.minimum(bands[size][1, 0], 1 - 1 / np.maximum(counts.lots, 1))
                bands[size][0, 0] = np.maximum(bands[size][0, 0], least_top_cdf(second, size))
        mixed = sum(counts.lots * bands[size][0, 0] for size, counts in self._direct.items())
        bands[ALL][0, 0] = np.maximum(bands[ALL][0, 0], mixed / np.maximum(self._pooled.lots, 1))

    def _through(self, marginal: Marginal, group: int | str) -> tuple[Array, Array]:
        """Bands on the two highest values, and on proceeds, that follow from those on the CDF."""
        found = []
        for band, market in marginal.parts:
            own = market if isinstance(group, str) else Market(market.dependence, {group: 1}, market.seller_value)
            # A value equal to the reserve meets it. In procurement the band is already on P(value < v).
            lower = at_previous_point(band[0]) if self.support.sign > 0 else band[0]
            found.append(
                [[own.order_cdf(lower, place, False), own.order_cdf(band[1], place, True)] for place in (1, 2)]
            )
        bands = np.stack([np.min(found, axis=0)[:, 0], np.max(found, axis=0)[:, 1]], axis=1)
        grid = self.support.grid
        least = second_price_payoff(grid, bands[0, 1], bands[1, 1], self.support.seller_value, False)
        most = second_price_payoff(grid, bands[0, 0], bands[1, 0], self.support.seller_value, True)
        return bands, np.array([least, np.where(np.isinf(self.support.limits[1]), np.inf, most)])

    @property
    def laxest(self) -> float:
        """No lot shows what a laxer reserve would bring."""
        return max(float(self.reserves.levels.min()), float(self.support.grid[0]))

    def advice(self, whole: Bounded, single_peak: bool, marginal: Marginal | None, is_region: bool) -> Advice:
        """`whole` is for all lots together. A range that reaches the data's own reserve is open beyond it."""
        support = self.support
        own = support.seller_value
        seen = support.grid >= self.laxest
        values = TopTwo(support.grid[seen], whole.values.top[:, seen], whole.values.second[:, seen], own)
        best = values.best(bool(np.isinf(support.limits[1])), single_peak)
        if marginal is not None:
            overlap = _intersection(best, marginal.best)
            best = overlap if overlap[0] <= overlap[1] else marginal.best.copy()
        is_open = bool(best[0] <= self.laxest and own < self.laxest and np.isfinite(self.reserves.levels).all())
        if is_open:
            best[0] = own

        levels = self.reserves.levels
        places = np.searchsorted(values.grid, levels[np.isfinite(levels)]).clip(max=len(values.grid) - 1)
        own_reserves = np.bincount(places, minlength=len(values.grid)) / len(levels)
        below_grid = self._pooled.below_grid / len(levels)
        if is_region:  # this rests on the few prices below the grid, so its error is as large as itself
            below_grid = np.array([0, 2 * below_grid[1]])
        gains = values.gains(own_reserves, below_grid)
        useful = values.grid >= own
        parts = (whole.proceeds[:, seen], 1 - values.top[::-1], gains, values.regrets())
        payoffs = Payoffs(values.grid[useful], *(part[..., useful] for part in parts))
        return advise(payoffs, best, is_open and self.reserves.live)


def _intersection(first: Array, second: Array) -> Array:
    """Of bounds whose last axis but one, or only axis, has the lower and the upper."""
    axis = max(first.ndim - 2, 0)
    (lower, upper), (other_lower, other_upper) = np.moveaxis(first, axis, 0), np.moveaxis(second, axis, 0)
    return np.stack([np.maximum(lower, other_lower), np.minimum(upper, other_upper)], axis=axis)
