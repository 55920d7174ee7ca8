"""The equilibrium bids of given values, for every game, spread and reserve at once. Amounts are positions.

With K = W^(1 / theta), a value v bids v less the integral from the reserve to v of K(x) / K(v). That is exact if all
rivals use one bid function, so that W follows from their values. Types who know that they differ use several. Their
bids are those plus a gap, for which the solver is called at a few spreads and reserves.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import scipy
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from auctionest.errors import SolverError
from auctionest.methods.likelihood.lots import Lots
from auctionest.methods.likelihood.parameters import Parameters, Primitives
from auctionest.numerics.arrays import TINY, Array
from auctionest.theory.asymmetric.game import VALUE_SCORES, Game
from auctionest.theory.asymmetric.newton import Bids
from auctionest.theory.asymmetric.solver import Accuracy, equilibrium
from auctionest.theory.equilibrium import symmetric_bids
from auctionest.theory.value_spline import SCORES

BID_SCORES = np.linspace(-3.9, 4.5, 71)
"""The normal scores of the ranks, among a type's values that meet the reserve, at which bids are worked out."""
GAP_SCORES = np.linspace(-3.0, 3.0, 13)
"""Those at which the gap is read from the solver."""
GAP_RESERVES = np.array([-2.2, -1.5, -0.9, -0.3, 0.3, 0.9, 1.5, 2.2])
"""The reserves at which it is solved for, in standard deviations of u. The lowest stands for any lower one, or none."""
ACCURACY = Accuracy(100, 1e-5, 1e-3)
"""Bids are then right to about a thousandth of the values' spread, wherever they win more often than UNRESOLVED."""
UNRESOLVED = -9.0
"""A log probability. Below it, the gap is held as it is there."""
GAP_STEP = 0.1
"""The step in a parameter by which the gap's slopes are taken. It is long, since the solver's own error is not zero."""
LEAST_RISE = 0.25
"""With their gap, bids rise at least at this share of the rate without it. Were some equal, the likelihood would jump
as they passed from one cell to the next."""
LEAST_SPAN = 0.01
"""Bids without a gap are themselves equal where no rival has such values. So they must also rise by this share of their
range evenly in their rank, and by as much again evenly in its normal score."""
_RAMP = ndtr(BID_SCORES) + BID_SCORES / np.ptp(BID_SCORES)
_READ_AT = np.linspace(-3.0, 3.0, 61)

Map = Callable[[Callable[[int], Array], list[int]], list[Array]]


@dataclass(frozen=True)
class Strategies:
    """`values` and `bids` are positions of scores, by kind of bid, spread, reserve and BID_SCORES.

    `below` is the share of values that miss the reserve, by type, spread and reserve, with an axis of one after them.
    """

    values: Array
    bids: Array
    below: Array


@dataclass(frozen=True)
class Games:
    """The games of some lots. A *kind* of bid is one type's in one game."""

    lots: Lots

    @cached_property
    def of_configuration(self) -> Array:
        """The game of each configuration. Bidders who do not know theirs all play one."""
        participation = self.lots.participation
        return np.arange(len(participation.sizes)) * participation.known

    @cached_property
    def kinds(self) -> Array:
        """Each one's game and type, in two columns."""
        present = np.zeros((self.of_configuration.max() + 1, self.lots.entered.shape[1]))
        np.add.at(present, self.of_configuration, self.lots.participation.configurations)
        return np.argwhere(present > 0)

    @cached_property
    def kind_of(self) -> Array:
        """By game and type."""
        found = np.zeros(self.kinds.max(axis=0) + 1, dtype=int)
        found[*self.kinds.T] = np.arange(len(self.kinds))
        return found

    @cached_property
    def mixed(self) -> list[int]:
        """The games in which types use different bid functions."""
        if self.lots.draws_types or self.lots.shows == "second price":
            return []
        return np.flatnonzero(np.bincount(self.kinds[:, 0]) > 1).tolist()

    def game(self, number: int, primitives: Primitives) -> tuple[Game, Array]:
        """One of them, still without values; and which columns of the configurations it has."""
        members = self.of_configuration == number
        configurations = self.lots.participation.configurations[members]
        columns = np.flatnonzero(configurations.any(axis=0))
        shares = primitives.shares[members] + TINY
        return Game(np.empty(0), configurations[:, columns], shares / shares.sum(), theta=primitives.theta), columns

    def scores_of(self, primitives: Primitives, spreads: Array, positions: Array) -> Array:
        """By type, and then as the `positions`, whose first axis is the spread: the normal score of F at each."""
        shifts = self.lots.preferences[:, None] / spreads
        shape = (-1,) + (1,) * (positions.ndim - 1)
        return np.array(
            [
                np.interp(positions - own.reshape(shape), u, SCORES)
                for own, u in zip(shifts, primitives.values, strict=True)
            ]
        )

    def strategies(
        self, primitives: Primitives, spreads: Array, reserves: Array, gaps: Array | None = None
    ) -> Strategies:
        """At these `spreads`, and these positions of the reserve, among which minus infinity is none."""
        # Many reserves may lie below every value, and those all give the same bids.
        distinct, which = np.unique(np.maximum(reserves, primitives.values.min()), return_inverse=True)
        values, bids = (own[:, :, which] for own in self._without_gaps(primitives, spreads, distinct))
        if gaps is not None:  # a gap leaves a bid between the reserve and its value
            floor = np.where(np.isfinite(reserves), reserves, -1e300)[:, None]
            moved = np.clip(bids + gaps, np.maximum(bids - 0.9 * (bids - floor), floor), values)
            rise = LEAST_RISE * bids + LEAST_SPAN * np.ptp(bids, axis=-1, keepdims=True) * _RAMP
            bids = np.maximum.accumulate(moved - rise, axis=-1) + rise
        below = ndtr(self.scores_of(primitives, spreads, np.tile(reserves, (len(spreads), 1))))
        return Strategies(values, np.maximum.accumulate(bids, axis=-1), below[..., None])

    def _without_gaps(self, primitives: Primitives, spreads: Array, reserves: Array) -> tuple[Array, Array]:
        """The values and the bids, as if all rivals used one bid function."""
        lots = self.lots
        shape = (len(self.kinds), len(spreads), len(reserves), len(BID_SCORES))
        values, bids = np.empty(shape), np.empty(shape)
        by_spread = spreads[:, None, None]
        games = [self.game(number, primitives) for number in range(self.of_configuration.max() + 1)]
        at_reserve = self.scores_of(primitives, spreads, np.tile(reserves, (len(spreads), 1)))

        for own, (u, preference) in enumerate(zip(primitives.values, lots.preferences, strict=True)):
            scores = -ndtri(ndtr(-at_reserve[own, ..., None]) * ndtr(-np.append(-np.inf, BID_SCORES)))
            positions = np.maximum(np.interp(scores, SCORES, u) + preference / by_spread, reserves[:, None])
            positions = np.maximum.accumulate(positions, axis=-1)
            kinds = np.flatnonzero(self.kinds[:, 1] == own)
            values[kinds] = bids[kinds] = positions[..., 1:]
            if lots.shows == "second price":  # each bids their value
                continue

            log_cdfs = log_ndtr(self.scores_of(primitives, spreads, positions))
            if lots.draws_types:
                log_cdfs = logsumexp(log_cdfs, axis=0, b=primitives.type_shares[:, None, None, None], keepdims=True)
            money = lots.scale.in_money(by_spread * positions)
            log_winning = np.empty((len(kinds), money.size))
            for row, number in zip(log_winning, self.kinds[kinds, 0], strict=True):
                game, columns = games[number]
                place = 0 if lots.draws_types else int(np.searchsorted(columns, own))
                row[:] = game.winning(log_cdfs[columns].reshape(len(columns), -1))[1][place]
            in_money = symmetric_bids(money, log_winning.reshape(-1, *money.shape), primitives.theta)
            in_money = np.clip(in_money, money[..., :1], money)
            bids[kinds] = lots.scale.of_money(in_money[..., 1:]) / by_spread

        return values, bids


@dataclass(frozen=True)
class Gaps:
    """What the solver adds to the bids of the mixed games, as a linear function of the parameters near a `point`.

    Attributes:
        spreads, reserves: where they were solved for.
        at_point: by kind, spread, reserve and GAP_SCORES.
        slopes: the same, with a last axis for the parameters at `places`.
        solutions: by game, spread and reserve, from which the next are sought. One that was not found is None.
    """

    point: Array
    places: Array
    spreads: Array
    reserves: Array
    at_point: Array
    slopes: Array
    solutions: dict[tuple[int, int, int], Bids | None]

    @classmethod
    def of(cls, games: Games, parameters: Parameters, point: Array) -> "Gaps":
        """Still without slopes."""
        lots, primitives = games.lots, parameters.primitives(point)
        weights = parameters.spread_weights(primitives, lots.spread_terms)[0].mean(axis=0)
        sd = np.sqrt(weights @ parameters.log_spreads**2)
        # Without a preference, the equilibrium of an additive model is the same at every spread.
        spreads = np.exp(sd * np.array([-1.7, 0, 1.7])) if sd and lots.scale.multiplicative else np.ones(1)
        reserves = np.append(-np.inf, parameters.unit * GAP_RESERVES[1:]) if lots.has_reserves else np.array([-np.inf])
        places = parameters.places("values", "theta")
        empty = cls(point, places, spreads, reserves, np.empty(0), np.zeros(len(places)), {})
        return empty.moved_to(games, parameters, point)

    def moved_to(self, games: Games, parameters: Parameters, point: Array) -> "Gaps":
        """Solved again at another point, with the same slopes."""
        primitives = parameters.primitives(point)
        symmetric = games.strategies(primitives, self.spreads, self.reserves).bids
        symmetric = symmetric @ _interpolating(BID_SCORES, _READ_AT)
        gaps = np.zeros((len(games.kinds), len(self.spreads), len(self.reserves), len(GAP_SCORES)))
        solutions: dict[tuple[int, int, int], Bids | None] = {}
        scale = games.lots.scale
        tables = np.array([np.interp(VALUE_SCORES, SCORES, own) for own in primitives.values])

        for number in games.mixed:
            game, types = games.game(number, primitives)
            for row, spread in enumerate(self.spreads):
                values = scale.in_money(spread * tables[types] + games.lots.preferences[types, None])
                for column, reserve in enumerate(self.reserves):
                    key = (number, row, column)
                    own = replace(
                        game, values=values, reserve=float(scale.in_money(spread * reserve)) if column else -np.inf
                    )
                    if not own.has_sales:
                        continue
                    solutions[key] = None
                    with suppress(SolverError):
                        solutions[key] = bids = equilibrium(own, ACCURACY, self.solutions.get(key))[0]
                        positions = scale.of_money(np.maximum.accumulate(bids.amounts)) / spread
                        for place, kind in enumerate(games.kind_of[number, types]):
                            gaps[kind, row, column] = _gap(own, bids, place, positions, symmetric[kind, row, column])
        return replace(self, point=point, at_point=gaps, solutions=solutions)

    def with_slopes(self, games: Games, parameters: Parameters, map_over: Map) -> "Gaps":
        """`map_over` applies a function to each parameter's place, as a Runner does."""
        moved = map_over(partial(_moved_gaps, self, games, parameters), self.places.tolist())
        return replace(self, slopes=np.moveaxis(np.array(moved) - self.at_point, 0, -1) / GAP_STEP)

    def at(self, vector: Array, spreads: Array, reserves: Array, unit: float) -> Array:
        """By kind, and at these `spreads` and `reserves` and at BID_SCORES."""
        gaps = self.at_point + self.slopes @ (vector - self.point)[self.places]
        solved = np.maximum(self.reserves, unit * GAP_RESERVES[0])
        for known, wanted in ((np.log(self.spreads), np.log(spreads)), (solved, reserves), (GAP_SCORES, BID_SCORES)):
            gaps = np.moveaxis(gaps, 1, -1) @ _interpolating(known, wanted)
        return np.asarray(gaps)


def _moved_gaps(gaps: Gaps, games: Games, parameters: Parameters, place: int) -> Array:
    return gaps.moved_to(games, parameters, gaps.point + GAP_STEP * np.eye(len(gaps.point))[place]).at_point


def _gap(game: Game, bids: Bids, own: int, positions: Array, symmetric: Array) -> Array:
    """One type's solved `positions`, less the `symmetric` bids at _READ_AT: the nearest spline, at GAP_SCORES."""
    below = np.exp(game.log_cdfs(np.array([game.reserve]))[own, 0]) if np.isfinite(game.reserve) else 0.0
    ranks = ((bids.middles[own] - below) / max(1 - below, TINY)).clip(1e-9, 1 - 1e-9)
    resolved = bids.log_top[1:] > UNRESOLVED
    known = ndtri(ranks[resolved])
    within = _READ_AT.clip(known[0], known[-1])
    gaps = np.interp(within, known, positions[resolved]) - np.interp(within, _READ_AT, symmetric)
    return np.asarray(gaps @ _smoothing())


@cache
def _smoothing() -> Array:
    return np.linalg.pinv(_interpolating(GAP_SCORES, _READ_AT))


def _interpolating(known: Array, wanted: Array) -> Array:
    """The matrix that takes heights at the `known` points to a spline's at the `wanted`. It is flat beyond them."""
    if len(known) == 1:
        return np.ones((1, len(wanted)))
    spline = scipy.interpolate.make_interp_spline(known, np.eye(len(known)), k=min(len(known) - 1, 3))
    return np.asarray(spline(wanted.clip(known[0], known[-1])).T)
