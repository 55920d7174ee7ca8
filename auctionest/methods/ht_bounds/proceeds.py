"""Proceeds and the advice on a reserve, from the bids themselves and from any band on the CDF. Signs are a sale's."""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add

import numpy as np

from auctionest.data.auctions import SAMPLE, Auctions
from auctionest.data.reserves import present_reserve
from auctionest.methods.ht_bounds.direct import Direct
from auctionest.methods.ht_bounds.final_bids import FinalBids, best_bids
from auctionest.methods.ht_bounds.implications import Participation
from auctionest.methods.ht_bounds.support import OwnReserves, Support
from auctionest.model.model import Bounds, Model, Rules
from auctionest.numerics.arrays import LEAST_CDF, Array
from auctionest.numerics.cdf import at_previous_point
from auctionest.numerics.extremes import OUTLYING_SHARE
from auctionest.theory.reserve_bounds import Advice, Payoffs, TopTwo, advise, bidder_surplus, least_top_cdf, with_choice
from auctionest.theory.revenue import second_price_payoff, strictest_supported

ALL = "all"
"""The group of all lots together. Every other group is a number of bidders."""
TOP, SECOND = 0, 1
"""Along the first axis of a pair of bands: the one on P(V1 < x), and the one on P(V2 < x)."""
LOWER, UPPER = 0, 1
"""A band's two rows."""


@dataclass(frozen=True)
class Marginal:
    """Bands on the CDF, each with its market, of which one holds; and the best reserves that they leave."""

    parts: list[tuple[Array, Participation]]
    best: Array


@dataclass(frozen=True)
class Bounded:
    """One group's bounds along the grid of reserves r, each with the rows least and most.

    `values` has the CDFs of the two highest values, `surplus` is the bidders', and `expected_max` is E max(r, V2).
    """

    values: TopTwo
    proceeds: Array
    surplus: Array
    expected_max: Array


@dataclass(frozen=True)
class Proceeds:
    """Bounds on what each reserve on the support's grid would bring, by number of bidders and for all lots.

    `positive` says that values are independent or positively dependent.
    """

    strata: list[FinalBids]
    reserves: OwnReserves
    support: Support
    positive: bool

    @cached_property
    def _direct(self) -> dict[int, Direct]:
        """The counts for each number of bidders. Unsold lots have none, unless their potential bidders are known."""
        support = self.support
        reserves = self.reserves
        strata = list(self.strata)
        if reserves.potential is None and reserves.unsold:
            strata.append(reserves.unsold_stratum())

        floors = np.concatenate([stratum.bids[:, -2] for stratum in strata if stratum.size > 1])
        highest = np.quantile(floors, 1 - OUTLYING_SHARE, method="lower")
        least = support.limits[0] if reserves.potential is None and not reserves.mixed else -np.inf
        trusted = np.array([least, max(highest, least)])

        grid = support.grid
        return {
            stratum.size: Direct.of(stratum, reserves.levels[stratum.members], grid, support.seller_value, trusted)
            for stratum in strata
        }

    @cached_property
    def _pooled(self) -> Direct:
        return reduce(add, self._direct.values())

    @property
    def groups(self) -> list[int | str]:
        """Each number of bidders from two on, and then all lots together.

        A number of bidders seen is an outcome, so its lots do not show what so many bidders would bring.
        """
        sizes = [] if self.reserves.seen_only else [size for size in self._direct if size > 1]
        return [*sizes, ALL]

    def bounded(self, error_rate: float | None, marginal: Marginal | None) -> dict[int | str, Bounded]:
        """The estimate; or with an `error_rate`, limits that hold at all reserves at once."""
        direct: dict[int | str, Direct] = dict([*self._direct.items(), (ALL, self._pooled)])
        bands = {group: counts.bands(self._tail(error_rate, counts)) for group, counts in direct.items()}
        if self.positive:
            self._use_positive_dependence(bands)

        found = {}
        for group in self.groups:
            both = bands[group]
            proceeds = np.array([[-np.inf], [np.inf]])
            # Counts of those who met a reserve are outcomes, and the CDF's band omits the error of their shares.
            has_random_shares = group == ALL and self.reserves.truncated and self.reserves.live
            if marginal is not None and not (has_random_shares and error_rate):
                implied, proceeds = self._implied_by_cdf(marginal, group)
                both = np.where(self.support.grid > self.support.seller_value, _intersection(both, implied), both)
                both[TOP] = _intersection(both[TOP], implied[TOP])
            found[group] = self._from_bands(both, direct[group], proceeds, error_rate)
        return found

    def _from_bands(self, both: Array, counts: Direct, known: Array, error_rate: float | None) -> Bounded:
        """Proceeds are E max(r, V2) - (r - v0) P(V1 < r), and lie within the bounds that are `known` already."""
        grid = self.support.grid
        own = self.support.seller_value
        both[TOP, UPPER] = np.minimum(both[TOP, UPPER], both[SECOND, UPPER])  # as V1 is at least V2
        top, second = np.sort(both, axis=1)
        values = TopTwo(grid, top, second, own)

        strictest = min(int(np.searchsorted(grid, self.reserves.levels.max())), len(grid) - 1)
        half_rate = None if error_rate is None else error_rate / 2
        expected_max = values.expected_max(strictest, counts.expected_max(grid, half_rate))
        proceeds = np.sort(_intersection(expected_max - values.forgone[::-1], known), axis=0)

        surplus = bidder_surplus(grid, second - top[::-1], np.inf if self.support.open_above else 0.0)
        return Bounded(values, np.maximum(proceeds, own), surplus, expected_max)

    def _tail(self, error_rate: float | None, counts: Direct) -> float | None:
        """Half of the rate goes to all lots together, and half to the numbers of bidders, by their shares of the lots.

        Each group has four limits at each point.
        """
        share = counts.lots[-1] / max(self._pooled.lots[-1], 1) / 2
        return None if error_rate is None else max(error_rate * share, LEAST_CDF) / (4 * len(self.support.grid))

    def _use_positive_dependence(self, bands: dict[int | str, Array]) -> None:
        """Raise each lower bound on P(V1 < x) to what positive dependence gives."""
        for size, counts in self._direct.items():
            if size > 1:
                both = bands[size]
                # The highest price seen is no limit on prices.
                second = np.minimum(both[SECOND, LOWER], 1 - 1 / np.maximum(counts.lots, 1))
                both[TOP, LOWER] = np.maximum(both[TOP, LOWER], least_top_cdf(second, size))

        lots_below = sum(counts.lots * bands[size][TOP, LOWER] for size, counts in self._direct.items())
        pooled = bands[ALL]
        pooled[TOP, LOWER] = np.maximum(pooled[TOP, LOWER], lots_below / np.maximum(self._pooled.lots, 1))

    def _implied_by_cdf(self, marginal: Marginal, group: int | str) -> tuple[Array, Array]:
        """Bands on the two highest values, and on proceeds, that follow from those on the CDF."""
        lowers = []
        uppers = []
        for band, market in marginal.parts:
            if not isinstance(group, str):
                market = Participation(market.dependence, {group: 1}, market.seller_value)
            # A value equal to the reserve meets it. In procurement the band is already on P(value < v).
            lower = at_previous_point(band[LOWER]) if self.support.sign > 0 else band[LOWER]
            lowers.append([market.order_cdf(lower, place, most=False) for place in (1, 2)])
            uppers.append([market.order_cdf(band[UPPER], place, most=True) for place in (1, 2)])
        both = np.stack([np.min(lowers, axis=0), np.max(uppers, axis=0)], axis=1)

        grid = self.support.grid
        own = self.support.seller_value
        least = second_price_payoff(grid, both[TOP, UPPER], both[SECOND, UPPER], own, most=False)
        most = second_price_payoff(grid, both[TOP, LOWER], both[SECOND, LOWER], own, most=True)
        return both, np.array([least, np.where(self.support.open_above, np.inf, most)])

    def fitted_model(
        self, auctions: Auctions, kinds: list[dict[int | str, Bounded]], marginals: list[Marginal], single_peak: bool
    ) -> Model:
        """The bounds as a model. `kinds` has the estimate and any region, with their `marginals` under independence."""
        grid = self.support.grid
        seen = grid >= self.lowest_reserve
        conditions = self._strictest_supported, self.support.open_above, single_peak
        bounds = []
        for group in self.groups:
            terms = [(own[group].values.top, own[group].values.second, own[group].expected_max) for own in kinds]
            top, second, expected_max = np.swapaxes(terms, 0, 1)[..., seen]
            size = group if isinstance(group, int) else None
            bounds.append(Bounds(size, grid[seen], top, second, expected_max, *conditions))
        if marginals:
            of_one_bidder = [self._implied_by_cdf(marginal, 1)[0] for marginal in marginals]
            top, second = np.sort(np.swapaxes(of_one_bidder, 0, 1), axis=2)[..., seen]
            bounds.append(Bounds(1, grid[seen], top, second, grid[seen] * second, *conditions, independent=True))

        reserve = self.lowest_reserve if self.reserves.live and np.isfinite(self.reserves.levels).all() else -np.inf
        seller_value = self.support.seller_value
        rules = Rules.of(auctions, reserve, self.reserves.truncated, format="second-price", seller_value=seller_value)
        return Model(rules, bounds=bounds)

    @property
    def lowest_reserve(self) -> float:
        """The lowest reserve in the data, within the grid. No lot shows what a lower one would bring."""
        return max(float(self.reserves.levels.min()), float(self.support.grid[0]))

    def advice(self, whole: Bounded, single_peak: bool, marginal: Marginal | None, is_region: bool) -> Advice:
        """`whole` is for all lots together. A range that reaches the data's own reserve is open beyond it."""
        support = self.support
        own = support.seller_value
        seen = support.grid >= self.lowest_reserve
        values = TopTwo(support.grid[seen], whole.values.top[:, seen], whole.values.second[:, seen], own)

        best = values.best(open_above=support.open_above, single_peak=single_peak)
        if marginal is not None:
            overlap = _intersection(best, marginal.best)
            best = overlap if overlap[0] <= overlap[1] else marginal.best.copy()
        all_have_reserves = np.isfinite(self.reserves.levels).all()
        is_open = bool(best[0] <= self.lowest_reserve and own < self.lowest_reserve and all_have_reserves)
        if is_open:
            best[0] = own

        useful = values.grid >= own
        regrets = values.regrets()[useful]
        # One outlying price leaves room for a large gain where next to no lot sells, and only a reserve beside it
        # would not miss that gain. So such reserves are passed over, unless all are such.
        supported = values.grid[useful] <= self._strictest_supported
        payoffs = Payoffs(
            reserves=values.grid[useful],
            proceeds=whole.proceeds[:, seen][:, useful],
            sold=1 - values.top[::-1, useful],
            gains=self._gains(values, is_region)[:, useful],
            regrets=np.where(supported, regrets, np.inf) if supported.any() else regrets,
        )
        advice = advise(payoffs, best, is_open and self.reserves.live)
        present = max(present_reserve(self.reserves.levels), own)
        return with_choice(advice, payoffs, -payoffs.regrets, present, payoffs.gains[UPPER, 0])

    @cached_property
    def _strictest_supported(self) -> float:
        return strictest_supported(*best_bids(self.strata, SAMPLE))

    def _gains(self, values: TopTwo, is_region: bool) -> Array:
        """Bounds on the proceeds at each reserve, less those under the data's own reserves."""
        levels = self.reserves.levels
        places = np.searchsorted(values.grid, levels[np.isfinite(levels)]).clip(max=len(values.grid) - 1)
        own_reserves = np.bincount(places, minlength=len(values.grid)) / len(levels)
        below_grid = self._pooled.below_grid / len(levels)
        if is_region:  # this rests on the few prices below the grid, so its error is as large as itself
            below_grid = np.array([0, 2 * below_grid[UPPER]])
        return values.gains(own_reserves, below_grid)


def _intersection(first: Array, second: Array) -> Array:
    """Of bounds whose last axis but one, or only axis, has the lower and the upper."""
    axis = max(first.ndim - 2, 0)
    lower, upper = np.moveaxis(first, axis, 0)
    other_lower, other_upper = np.moveaxis(second, axis, 0)
    return np.stack([np.maximum(lower, other_lower), np.minimum(upper, other_upper)], axis=axis)
