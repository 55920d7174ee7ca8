"""One group of new lots under a model: each lot's price, probability of a sale, proceeds, best reserve and its gain.

Reserves and seller's values come in, and amounts go out, in the model's own units, with the signs of a sale. A reserve
of minus infinity is none. Each function gives arrays by outcome, in the order of NAMES, and by lot.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from auctionest.data.auctions import stratify
from auctionest.inference.bands import critical_value
from auctionest.model.model import Bounds, Model
from auctionest.numerics.arrays import Array
from auctionest.policy.heterogeneity import FLAT
from auctionest.policy.outcomes import TAILS, Outcomes
from auctionest.theory.flat_revenue import nearest_as_good, stays
from auctionest.theory.reserve_bounds import TopTwo
from auctionest.theory.revenue import second_price_payoff, top_two

NAMES = ("price", "sale_probability", "proceeds", "best_reserve", "reserve_gain")
"""What is predicted of each lot."""
PRICE, SOLD, PROCEEDS, BEST, GAIN = range(len(NAMES))
NODE_STEP = 4
"""The best reserve is found for a seller's value at every so many points of the grid. Others lie between two of
those."""
RARE_SALE = 1e-9
"""Below this probability of a sale, the price is taken to be the reserve."""


def _nodes(grid: Array, seller_value: float) -> Array:
    """Seller's values. They do not depend on the new table, so a lot's prediction does not depend on the others."""
    below = np.linspace(min(0, grid[0]), grid[0], NODE_STEP)
    return np.unique([*below, *grid[::NODE_STEP], seller_value])


def _neighbours(nodes: Array, values: Array) -> Array:
    """The nodes on either side of each value, in two rows. They are the same for a value that is a node."""
    above = np.searchsorted(nodes, values).clip(max=len(nodes) - 1)
    return np.array([np.where(nodes[above] <= values, above, np.maximum(above - 1, 0)), above])


def _located(grid: Array, reserves: Array) -> tuple[Array, Array]:
    """The step of the grid that each reserve lies in, and how far along it."""
    place = (np.searchsorted(grid, reserves, side="right") - 1).clip(0, len(grid) - 2)
    return place, (reserves.clip(grid[0], grid[-1]) - grid[place]) / np.diff(grid)[place]


def _between(heights: Array, place: Array, share: Array) -> Array:
    return np.asarray(heights[..., place] + share * np.diff(heights)[..., place])


def _below_the_grid(grid: Array, reserves: Array, own: Array) -> Array:
    """How much less than the grid's first point a lone bidder pays. Without a reserve they pay the seller's value."""
    return np.where(np.isinf(reserves), own - grid[0], np.minimum(reserves - grid[0], 0))


@dataclass(frozen=True)
class PointValuation:
    """For a model with distributions. `seller_value` is the run's own."""

    outcomes: Outcomes
    seller_value: float
    level: float
    _margins: dict[int, Array] = field(default_factory=dict)  # by node, as far as any lot has needed them

    @cached_property
    def _nodes(self) -> Array:
        return _nodes(self.outcomes.grid, self.seller_value)

    @cached_property
    def _prices(self) -> Array:
        payment, unsold = self.outcomes.actual
        grid = self.outcomes.grid
        return np.where(1 - unsold > RARE_SALE, payment / np.maximum(1 - unsold, RARE_SALE), grid)

    def _peaks(self, own: float, rows: slice = slice(None)) -> tuple[Array, Array]:
        """The proceeds at each reserve, and the place of the best: the lowest of those that tie.

        It is sought from the seller's value up to where values stop being identified.
        """
        grid = self.outcomes.grid
        payment, unsold = self.outcomes.advised[:, rows]
        proceeds = payment + own * unsold
        first = min(int(np.searchsorted(grid, own)), len(grid) - 1)
        choices = proceeds[:, first : max(np.searchsorted(grid, self.outcomes.identified[1], side="right"), first + 1)]
        most = choices.max(axis=1, keepdims=True)
        return proceeds, first + (choices >= most - FLAT * np.abs(most)).argmax(axis=1)

    @cached_property
    def _best_places(self) -> Array:
        return np.array([self._peaks(own, slice(1))[1][0] for own in self._nodes])

    def price_moves(self, reserves: Array, weights: Array) -> Array:
        """By row of the outcomes: by how much the weighted sum of these lots' prices exceeds the estimate's."""
        grid = self.outcomes.grid
        place, share = _located(grid, reserves)
        on_grid = np.bincount(np.append(place, place + 1), np.append(weights * (1 - share), weights * share), len(grid))
        return np.asarray((self._prices - self._prices[0]) @ on_grid)

    def estimates(self, reserves: Array, own: Array) -> Array:
        """By outcome and lot."""
        grid = self.outcomes.grid
        place, share = _located(grid, reserves)
        of_lone = self.outcomes.lone * _below_the_grid(grid, reserves, own)
        sold = np.where(reserves > grid[-1], 0, 1 - _between(self.outcomes.actual[1, 0], place, share)).clip(0, 1)
        price = np.maximum(_between(self._prices[0], place, share) + of_lone / np.maximum(sold, RARE_SALE), reserves)

        payment, unsold = self.outcomes.advised[:, 0]
        choices = self._best_places[_neighbours(self._nodes, own)]
        brought = payment[choices] + own * unsold[choices]
        best = np.maximum(grid[np.where(brought[1] > brought[0], choices[1], choices[0])], own)
        at_own = _between(payment, place, share) + own * _between(unsold, place, share) + of_lone
        gain = np.maximum(np.maximum(brought.max(axis=0), own) - at_own, 0)
        return np.array([price, sold, own + (price - own) * sold, best, gain])

    def advised(self, present: Array, own: Array, least_gain: Array) -> Array:
        """By lot, the nearest to its `present` reserve of those that are as good as the best.

        `least_gain` is the lower confidence limit on what the best reserve gains.
        """
        grid = self.outcomes.grid
        _, _, proceeds, _, gain = self.estimates(present, own)
        moved = np.empty(len(present))
        codes, used = pd.factorize(_neighbours(self._nodes, own)[0])
        for code, lots in stratify(codes).items():
            (curve,), (peak,) = self._peaks(self._nodes[used[code]], slice(1))
            is_choice = grid <= max(self.outcomes.identified[1], grid[peak])
            shortfalls = np.where(is_choice, curve[peak] - curve, np.inf)
            moved[lots] = nearest_as_good(grid, shortfalls, curve[peak], present[lots])
        return np.where(stays(gain, proceeds + gain, least_gain), present, np.maximum(moved, own))

    def margins(self, reserves: Array, own: Array) -> Array:
        """By kind, outcome and lot: the margin of error, and how far other tails move the estimate down and up.

        They are read at the nearest point of the grid, and the seller's value at the node below.
        """
        place, share = _located(self.outcomes.grid, reserves)
        codes, used = pd.factorize(_neighbours(self._nodes, own)[0])
        for node in set(used) - self._margins.keys():
            self._margins[node] = self._margins_at(self._nodes[node])
        tables = np.concatenate([self._margins[node] for node in used], axis=-1)
        return tables.take(codes * len(self.outcomes.grid) + place + (share > 0.5), axis=-1)

    def _margins_at(self, own: float) -> Array:
        grid = self.outcomes.grid
        payment, unsold = self.outcomes.actual
        advised, peaks = self._peaks(own)
        most = advised[np.arange(len(peaks)), peaks, None]
        rows = np.stack(
            np.broadcast_arrays(self._prices, 1 - unsold, payment + own * unsold, grid[peaks, None], most - advised),
            axis=-1,
        )
        errors = rows[1:] - rows[0]

        margins = np.full(rows.shape[1:], np.nan)
        if len(draws := errors[: TAILS.start]):
            margins = critical_value(np.abs(draws), self.level)
            margins[:, BEST] += np.gradient(grid)[peaks[0]]
        down, up = errors[TAILS].min(axis=0).clip(max=0), errors[TAILS].max(axis=0).clip(min=0)

        # A best reserve at an end of what is identified may lie anywhere beyond.
        best, (lowest, highest) = grid[peaks[0]], self.outcomes.identified
        if best - margins[0, BEST] <= lowest:
            down[:, BEST] = -np.inf
        if best + margins[0, BEST] >= highest:
            up[:, BEST] = np.inf
        return np.array([margins.T, down.T, up.T])


@dataclass(frozen=True)
class BoundValuation:
    """For a model of bounds, in a second-price auction. `seller_value` is the run's own."""

    bounds: Bounds
    seller_value: float

    @classmethod
    def of(cls, model: Model, bidders: int | None) -> "BoundValuation | None":
        """None if the table had no such lots, and bidders may be dependent."""
        by_bidders = {own.bidders: own for own in model.bounds}
        if bidders in by_bidders:
            return cls(by_bidders[bidders], model.rules.seller_value)
        one = by_bidders.get(1)
        if one is None or bidders is None:
            return None
        top, second = (own[..., 0, :] for own in top_two(one.top[..., None, :], np.array([[bidders]])))
        least = second_price_payoff(one.grid, np.zeros(1), second[:, 1], 0, most=False)
        most = second_price_payoff(one.grid, np.zeros(1), second[:, 0], 0, most=True) + (
            np.inf if one.open_above else 0
        )
        made = replace(one, bidders=bidders, top=top, second=second, expected_max=np.stack([least, most], axis=1))
        return cls(made, model.rules.seller_value)

    def _advice_at(self, kind: int, own: float) -> tuple[Array, Array, Array]:
        """The range of the best reserve; bounds on its gain over each reserve; and the safest, with its worst loss."""
        bounds = self.bounds
        values = TopTwo(bounds.grid, bounds.top[kind], bounds.second[kind], own)
        best = values.best(bounds.open_above, bounds.single_peak)
        if best[0] <= bounds.grid[0]:
            best[0] = own
        regrets = values.regrets()
        choices = np.where((bounds.grid >= own) & (bounds.grid <= bounds.supported), regrets, np.inf)
        safest = int(choices.argmin())
        most = regrets + (np.inf if np.isinf(best[1]) else 0)
        safe = [bounds.grid[safest], most[safest]] if np.isfinite(choices[safest]) else [own, np.inf]
        return best, np.array([values.regrets(most=False), most]), np.array(safe)

    def advised(self, present: Array, own: Array, least_gain: Array) -> Array:
        """As for a `PointValuation`, but reserves are compared with the safest, by their worst loss."""
        bounds = self.bounds
        grid = bounds.grid
        nodes = _nodes(grid, self.seller_value)
        codes, used = pd.factorize(_neighbours(nodes, own)[0])
        advised = own.copy()
        for code, lots in stratify(codes).items():
            values = TopTwo(grid, bounds.top[-1], bounds.second[-1], nodes[used[code]])
            regrets = np.where((grid >= values.seller_value) & (grid <= bounds.supported), values.regrets(), np.inf)
            safest = int(regrets.argmin())
            if np.isinf(regrets[safest]):
                continue
            shortfalls = regrets - regrets[safest]
            proceeds = max(bounds.expected_max[-1, 0, safest] - values.forgone[1, safest], values.seller_value)
            fall = values.second[1, 0] * np.maximum(grid[0] - present[lots], 0)  # the most, below the grid
            at_present = np.interp(present[lots], grid, values.regrets() - regrets[safest], right=np.inf) + fall
            moved = nearest_as_good(grid, shortfalls, proceeds, present[lots])
            advised[lots] = np.where(stays(at_present, proceeds, least_gain[lots]), present[lots], moved)
        return np.maximum(advised, own)

    def ranges(self, kind: int, reserves: Array, own: Array) -> tuple[Array, Array]:
        """Bounds by side, outcome and lot; and the safest reserve with its worst loss, by lot.

        `kind` is 0 for the estimate and -1 for the confidence region.
        """
        grid = self.bounds.grid
        top, second, expected_max = (
            terms[kind] for terms in (self.bounds.top, self.bounds.second, self.bounds.expected_max)
        )
        place, share = _located(grid, reserves)
        ends = np.array([place + (share == 1), place + (share > 0)])  # the points on either side of each reserve
        set_at = np.where(np.isinf(reserves), own, reserves)

        # Below the grid, E max(r, V2) falls at most at the rate P(V2 < r) of its first point.
        fall = second[1, 0] * np.maximum(grid[0] - set_at, 0) * (reserves < grid[0])
        paying = np.where(reserves < grid[0], np.minimum(set_at, grid[0]), reserves)
        most = np.maximum(expected_max[1, ends[1]], paying + expected_max[1, -1] - grid[-1])
        excess = np.maximum([expected_max[0, ends[0]] - fall - paying, most - paying], 0)
        unsold = np.array([top[0, ends[0]] * (reserves >= grid[0]), np.where(reserves > grid[-1], 1, top[1, ends[1]])])
        unsold = np.where(np.isinf(reserves), 0, unsold)
        sold = 1 - unsold[::-1]
        price = paying + np.array(
            [
                excess[0] / np.maximum(sold[1], RARE_SALE),
                np.where(sold[0] > 0, excess[1] / np.maximum(sold[0], RARE_SALE), np.inf),
            ]
        )
        proceeds = own + excess + np.sort((paying - own) * sold, axis=0)

        nodes = _nodes(grid, self.seller_value)
        codes, used = pd.factorize(_neighbours(nodes, own).ravel())
        codes = codes.reshape(2, -1)
        bests, gains, safe = map(np.array, zip(*(self._advice_at(kind, nodes[node]) for node in used), strict=True))
        best = np.maximum([bests[codes, 0].min(axis=0), bests[codes, 1].max(axis=0)], own)
        either = gains[codes[:, None], :, ends[None]].reshape(4, -1, 2)  # at both nodes, and both points
        forgone = (grid[0] - own).clip(0) * top[1, 0] * (reserves < grid[0])
        gain = np.array([(either[..., 0].min(axis=0) - forgone).clip(0), either[..., 1].max(axis=0) + fall])
        safest, loss = safe[codes[0]].T
        return np.stack([price, sold, proceeds, best, gain], axis=1), np.array([np.maximum(safest, own), loss])
