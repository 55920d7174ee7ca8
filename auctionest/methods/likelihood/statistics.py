"""What is reported of a fit, for the estimate and for each draw: margins over the table's own lots, and quantiles."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from auctionest.data.clusters import Clusters
from auctionest.inference.replicates import Statistics
from auctionest.methods.likelihood.bids import BID_SCORES, Games, Strategies
from auctionest.methods.likelihood.fit import Fit
from auctionest.methods.likelihood.lattice import along_rows
from auctionest.methods.likelihood.lots import Participation, fewer_than
from auctionest.methods.likelihood.parameters import Primitives
from auctionest.model.distribution import QUANTILE_SCORES
from auctionest.numerics.arrays import TINY, Array, even_ranks
from auctionest.theory.private_components import HETEROGENEITY_SCORES, HETEROGENEITY_WEIGHTS, LOT_SPAN
from auctionest.theory.strategies import Margins, median_margins
from auctionest.theory.value_spline import SCORES
from auctionest.verdicts import WHOLE

RESERVE_ROWS = np.arange(-3.5, 3.9, 0.25)
"""The positions of the reserve at which bids are averaged, in standard deviations of u. The first stands for none."""
LOT_GROUPS = 24
"""Each game's lots are averaged in so many groups, by their reserves."""
BID_WEIGHTS = np.exp(-(BID_SCORES**2) / 2) / np.exp(-(BID_SCORES**2) / 2).sum()
FEW_CELLS = 10_000
"""With fewer kinds, spreads, reserves and ranks in all, margins are interpolated between the ranks."""
_FINER = np.array(
    [np.interp(np.linspace(BID_SCORES[0], BID_SCORES[-1], 561), BID_SCORES, own) for own in np.eye(len(BID_SCORES))]
)
HELD_WITHIN = (0.001, 0.999)
"""Means hold values within these ranks. Beyond them, a fitted tail is a guess, and need have no mean at all."""
SHARES = ("lot_share", "private_share", "lot_share_of_bids", "kept_out")
"""Statistics that lie between 0 and 1. Each is reported if the run has it and it is not zero."""
FEWEST_LOTS = 10
"""A number of bidders that fewer lots have gets no group."""
RARE_SIZE = 0.01
"""A number of potential bidders that is estimated to be rarer than this gets no group."""


@dataclass(frozen=True)
class Exposure:
    """By game, spread and reserve: the number of `lots`, and the sum of their levels' factors or shifts in money."""

    lots: Array
    levels: Array


@dataclass(frozen=True)
class Plan:
    """What the estimate fixes for every replicate.

    Attributes:
        fit: the estimate.
        types: their names.
        root: turns standard normal numbers into a draw of the parameters' error.
        counterfactuals: other numbers of bidders.
        seller_value: with the signs of a sale.
        clusters: of the lots, if the table has that role.
    """

    fit: Fit
    types: list[str]
    root: Array | None
    counterfactuals: list[int]
    seller_value: float
    clusters: Clusters | None = None

    @cached_property
    def groups(self) -> dict[str, Array]:
        """The kinds of bid in each group that is reported: all, each type, and each common number of bidders."""
        games = self.fit.lattice.games
        participation = games.lots.participation
        game, own_type = games.kinds.T
        groups = {WHOLE: np.arange(len(game))}
        if len(self.types) > 1:
            groups |= {name: np.flatnonzero(own_type == place) for place, name in enumerate(self.types)}
        sizes = participation.sizes
        if participation.known and np.ptp(sizes):
            lots = np.bincount(sizes.astype(int), len(games.lots) * self.fit.primitives.shares).round()
            common = np.flatnonzero(
                lots >= max(FEWEST_LOTS, RARE_SIZE * len(games.lots) * (participation.of_lot is None))
            )
            groups |= {f"n={size:.0f}": np.flatnonzero(sizes[game] == size) for size in common}
        return groups

    @cached_property
    def reserves(self) -> Array:
        if not self.fit.lots.has_reserves:
            return np.array([-np.inf])
        return np.append(-np.inf, self.fit.parameters.unit * RESERVE_ROWS[1:])

    @cached_property
    def _grouping(self) -> tuple[sparse.csr_array, Array, Array]:
        """The matrix that averages lots in groups; each group's game, or -1 for any; and the lots it stands for."""
        fit = self.fit
        lots = fit.lots
        of_lot = lots.participation.of_lot
        games = np.full(len(lots), -1) if of_lot is None else fit.lattice.games.of_configuration[of_lot]
        standing = np.maximum(lots.reserves, -1e100) - lots.level_terms @ fit.primitives.level_effects
        order = np.lexsort((lots.spread_terms @ fit.primitives.spread_effects, standing, games))
        keys = np.empty(len(lots), dtype=int)
        _, firsts, counts = np.unique(games[order], return_index=True, return_counts=True)
        places = (np.arange(len(lots)) - np.repeat(firsts, counts)) / np.repeat(counts, counts)
        keys[order] = (places * LOT_GROUPS * lots.has_reserves).astype(int)
        distinct, group = np.unique(
            np.column_stack([games, keys, np.isfinite(lots.reserves)]), axis=0, return_inverse=True
        )
        totals = np.bincount(group.ravel(), fit.lot_weights)
        matrix = sparse.csr_array((fit.lot_weights / totals[group.ravel()], (group.ravel(), np.arange(len(lots)))))
        return matrix, distinct[:, 0], totals

    def _lots_by_group(self, rng: np.random.Generator | None) -> Array:
        """A draw's `rng` gives each lot, or each cluster, a random weight."""
        matrix, _, totals = self._grouping
        if rng is None:
            return totals
        if self.clusters is None:
            return np.asarray(rng.standard_gamma(totals))
        return np.asarray(totals * (matrix @ rng.standard_exponential(self.clusters.count)[self.clusters.codes]))

    def exposure(self, primitives: Primitives, rng: np.random.Generator | None) -> Exposure:
        """Of the table's lots, with their covariates' effects removed. A draw's `rng` redraws their numbers too."""
        lattice, parameters = self.fit.lattice, self.fit.parameters
        lots, spreads = lattice.lots, lattice.spreads
        matrix, games, _ = self._grouping
        standing = matrix @ (np.maximum(lots.reserves, -1e100) - lots.level_terms @ primitives.level_effects)
        weights = matrix @ parameters.spread_weights(primitives, lots.spread_terms)[0]
        weights *= self._lots_by_group(rng)[:, None]
        count = lattice.games.of_configuration.max() + 1
        if games[0] < 0:  # every group may play every game
            shares = np.bincount(lattice.games.of_configuration, primitives.shares)
            games, standing = np.repeat(np.arange(count), len(standing)), np.tile(standing, count)
            weights = np.kron(shares[:, None], weights)

        # By group, spread and point of the heterogeneity. Each is shared between the two nearest rows of the reserve.
        size_effects = primitives.size_effects[games] if lots.participation.known else np.zeros(len(games))
        levels = (
            primitives.location
            + size_effects[:, None, None]
            + np.interp(HETEROGENEITY_SCORES, SCORES, primitives.heterogeneity)
        )
        positions = (standing[:, None, None] - levels) / spreads[:, None] / parameters.unit
        rows = np.interp(positions, RESERVE_ROWS, np.arange(len(RESERVE_ROWS))) * lots.has_reserves
        in_money = np.abs(lots.scale.in_money(levels)) if lots.scale.multiplicative else levels
        shape = (count, len(spreads), len(self.reserves) + 1)
        below = (games[:, None, None] * shape[1] + np.arange(shape[1])[:, None]) * shape[2] + rows.astype(int)

        def summed(amounts: Array) -> Array:
            sides = ((below, 1 - rows % 1), (below + 1, rows % 1))
            sums = sum(
                np.bincount(places.ravel(), (amounts * share).ravel(), np.prod(shape)) for places, share in sides
            )
            return np.reshape(sums, shape)[..., :-1]

        masses = weights[..., None] * HETEROGENEITY_WEIGHTS
        return Exposure(summed(masses), summed(masses * in_money))

    def statistics(self, rng: np.random.Generator | None) -> Statistics:
        """Of the estimate, or with `rng` of a draw."""
        fit = self.fit
        vector = (
            fit.vector
            if rng is None or self.root is None
            else fit.vector + self.root @ rng.standard_normal(len(fit.vector))
        )
        primitives = fit.parameters.primitives(vector)
        lattice, scale = fit.lattice, fit.lots.scale
        exposure = self.exposure(primitives, rng)
        strategies = lattice.strategies(vector, self.reserves)
        games = lattice.games
        everyone, bidding, seen, winning = frequencies(games, primitives, strategies)
        lots = exposure.lots[lattice.games.kinds[:, 0], ..., None]
        counts = lots * bidding * seen * BID_WEIGHTS

        # On the scale and in each type's own money, for a lot of the average level.
        preferences = lattice.lots.preferences[lattice.games.kinds[:, 1], None, None, None]
        values, bids = (
            primitives.location + lattice.spreads[:, None, None] * own - preferences
            for own in (strategies.values, strategies.bids)
        )
        lifts = self._lifts(exposure, primitives)[games.kinds[:, 0], ..., None]
        levels = primitives.heterogeneity + primitives.size_effects[:, None]
        found = {
            "vector": vector,
            "numbers": self._numbers(
                scale.in_money(values + lifts), scale.in_money(bids + lifts), counts, winning, primitives
            ),
            "kept_out": np.array(
                max(1 - (lots * bidding).sum() / (lots[..., 0].sum(axis=(1, 2)) @ everyone), 0)
                * lattice.lots.has_reserves
            ),
            "played": self._played(primitives, exposure),
        }
        if fit.parameters.specification.heterogeneity:
            of_lots = _inner_variance(levels[:, ::4], np.outer(primitives.shares, np.exp(-(SCORES[::4] ** 2) / 2)))
            of_values, of_bids = (of_lots / (of_lots + _inner_variance(own, counts)) for own in (values, bids))
            found |= {
                "lot_share": np.array(of_values),
                "private_share": np.array(1 - of_values),
                "lot_share_of_bids": np.array(of_bids),
            }
        return found

    def _lifts(self, exposure: Exposure, primitives: Primitives) -> Array:
        """By game, spread and reserve: how far those lots' mean level lies above the average, on the scale.

        A reserve stands low on the better lots, and they draw more bids. Without one, amounts stay on the average lot.
        """
        scale = self.fit.lots.scale
        is_there = (exposure.lots > TINY**0.5) & self.fit.lots.has_reserves
        means = np.divide(exposure.levels, exposure.lots, out=np.ones(is_there.shape), where=is_there)
        levels = scale.of_money(scale.sign * means) if scale.multiplicative else means
        return np.where(is_there, levels - primitives.location, 0)

    @cached_property
    def typical_lot(self) -> tuple[float, float]:
        """The position of the reserve on the lot of the median bid, by that position; and the level of such lots."""
        fit, primitives = self.fit, self.fit.primitives
        games, spreads = fit.lattice.games, fit.lattice.spreads
        exposure = self.exposure(primitives, None)
        strategies = fit.lattice.strategies(fit.vector, self.reserves)
        _, bidding, seen, _ = frequencies(games, primitives, strategies)
        middle = len(spreads) // 2
        counts = (exposure.lots[games.kinds[:, 0]] * (bidding * seen)[..., 0])[:, middle]
        row = np.searchsorted(counts.sum(axis=0).cumsum(), counts.sum() / 2)
        lift = np.average(self._lifts(exposure, primitives)[games.kinds[:, 0], middle, row], weights=counts[:, row])
        return float(self.reserves[row]), float(primitives.location + lift)

    def _numbers(self, values: Array, bids: Array, counts: Array, winning: Array, primitives: Primitives) -> Array:
        """For each group: the two median margins, the mean value and the mean markup, of those who bid."""
        scale = self.fit.lots.scale
        shifts, shares = np.zeros(1), np.ones(1)
        if self.fit.parameters.specification.heterogeneity and not (scale.multiplicative or self.fit.lots.has_reserves):
            shifts, shares = (
                np.interp(HETEROGENEITY_SCORES[2::3], SCORES, primitives.heterogeneity),
                HETEROGENEITY_WEIGHTS[2::3],
            )
        held = values.clip(*np.quantile(values, HELD_WITHIN, weights=counts, method="inverted_cdf"))
        sums = np.array([(counts * own).sum(axis=(1, 2, 3)) for own in (held, (held - bids).clip(0), 1)]).T
        if counts.size < FEW_CELLS:  # a median among so few would jump from one to the next
            values, bids, counts, winning = (own @ _FINER for own in (values, bids, counts, winning))
        matters = counts > 1e-7 * counts.max(axis=(1, 2, 3), keepdims=True)
        markups = (values - bids) * self._within_steps(values.shape[1:])
        parts = []
        for own_markups, own_bids, own_counts, own_winning, own in zip(
            markups, bids, counts, winning, matters, strict=True
        ):
            margins = own_markups[own] / np.maximum(np.abs(own_bids[own] + shifts[:, None]), TINY)
            weights = np.outer(shares, own_counts[own])
            parts.append(Margins(margins.ravel(), weights.ravel(), (weights * own_winning[own]).ravel()))
        return np.array(
            [
                [
                    *median_margins([parts[kind] for kind in kinds], np.ones(len(kinds))),
                    *(sums[kinds, :2].sum(axis=0) / sums[kinds, 2].sum()),
                ]
                for kinds in self.groups.values()
            ]
        )

    def _within_steps(self, shape: tuple[int, ...]) -> Array:
        """Factors on the markups, by spread, reserve and rank, that run evenly over one step of the lattice's spreads.

        Each of those stands for all within half a step, and a markup is nearly proportional to the spread. Without the
        factors, a median would jump between the steps wherever the margin varies little with the rank.
        """
        return np.exp(self.fit.parameters.spread_step * (even_ranks(int(np.prod(shape))).reshape(shape) - 0.5))

    def _played(self, primitives: Primitives, exposure: Exposure) -> Array:
        """For each other number of bidders, who know it: the mean bid and the mean proceeds on the table's lots."""
        if not self.counterfactuals:
            return np.empty((0, 2))
        lattice = self.fit.lattice
        scale, spreads = lattice.lots.scale, lattice.spreads
        sizes = np.array(self.counterfactuals, dtype=float)[:, None]
        games = Games(replace(lattice.lots, participation=Participation(sizes, None, known=True)))
        primitives = replace(primitives, shares=np.ones(len(sizes)))
        strategies = games.strategies(primitives, spreads, self.reserves)
        _, bidding, _, winning = frequencies(games, primitives, strategies)

        lots, levels = (own.sum(axis=0)[..., None] for own in (exposure.lots, exposure.levels))
        private = scale.in_money(spreads[:, None, None] * strategies.bids)
        amounts = levels * private if scale.multiplicative else levels + lots * private
        made = bidding * BID_WEIGHTS
        sold = 1 - (1 - bidding / sizes[..., None, None]) ** sizes[..., None, None]
        wins = made * winning
        wins *= sold / np.maximum(wins.sum(axis=-1, keepdims=True), TINY)
        mean_bids = (made * amounts).sum(axis=(1, 2, 3)) / (made * lots).sum(axis=(1, 2, 3))
        proceeds = (wins * amounts).sum(axis=(1, 2, 3)) + self.seller_value * (lots * (1 - sold)).sum(axis=(1, 2, 3))
        return np.column_stack([mean_bids, proceeds / lots.sum()])

    def values(self, vector: Array, spread: float = 1.0, scores: Array = QUANTILE_SCORES) -> Array:
        """By type: the quantiles at these normal scores, in money, on a lot of the average level and this spread."""
        primitives, lots = self.fit.parameters.primitives(vector), self.fit.lots
        positions = np.array([np.interp(scores, SCORES, own) for own in primitives.values])
        values = lots.scale.in_money(primitives.location + spread * positions)
        return np.minimum(values, 0) if self.has_positive_costs else values

    @cached_property
    def has_positive_costs(self) -> bool:
        """Whether bidders sell, and nearly all ask for something. No cost is then below zero."""
        lots = self.fit.lots
        return bool(lots.scale.sign < 0 and (lots.scale.in_money(lots.scores) < 0).mean() > 0.99)


def frequencies(games: Games, primitives: Primitives, strategies: Strategies) -> tuple[Array, Array, Array, Array]:
    """How often each kind of bid is made, is in the table, and wins.

    Returns:
        By kind, the mean number of its potential bidders on a lot of its game. By kind, spread and reserve, with an
        axis of one after them, the mean number who bid; and the probability that enough rivals bid for the lot to be
        in the table. And along that axis, each bid's probability of winning, given that.
    """
    below = strategies.below
    draws_types, fewest = games.lots.draws_types, games.lots.participation.fewest
    everyone, winning = np.empty(len(games.kinds)), np.empty(strategies.bids.shape)
    seen = np.ones((*winning.shape[:-1], 1))

    def of_columns(cdfs: Array) -> Array:
        """By column of the configurations. Where types are drawn, one column has their mixture."""
        return np.tensordot(primitives.type_shares[None], cdfs, 1) if draws_types else cdfs

    for number in range(games.of_configuration.max() + 1):
        game, _ = games.game(number, primitives)
        kinds = np.flatnonzero(games.kinds[:, 0] == number)
        own_below, rivals = below[games.kinds[kinds, 1]], strategies.bids[kinds]
        everyone[kinds] = game.bidders * (primitives.type_shares if draws_types else 1)
        for place, kind in enumerate(kinds):
            scores = np.broadcast_to(BID_SCORES, rivals.shape)
            if len(kinds) > 1:
                scores = along_rows(strategies.bids[kind], rivals, scores)
            cdfs, column = of_columns(own_below + (1 - own_below) * ndtr(scores)), 0 if draws_types else place
            log_winning = game.winning(np.log(cdfs).reshape(len(cdfs), -1))[1][column]
            winning[kind] = np.exp(log_winning).reshape(winning.shape[1:])
            if fewest > 1:
                out = of_columns(own_below)
                beliefs = game.shares * game.configurations[:, column] / game.bidders[column]
                others = (game.configurations - np.eye(len(cdfs))[column]).clip(0)
                too_few, beats_too_few = (
                    np.tensordot(beliefs, fewer_than(fewest - 1, others, out, top - out), 1) for top in (1, cdfs)
                )
                seen[kind] = (1 - too_few).clip(1e-9)
                winning[kind] = ((winning[kind] - beats_too_few) / seen[kind]).clip(0, 1)
    return everyone, everyone[:, None, None, None] * (1 - below[games.kinds[:, 1]]), seen, winning


def _inner_variance(amounts: Array, weights: Array) -> float:
    """Amounts beyond the LOT_SPAN count as if at its ends, so that the tails do not decide it."""
    matters = weights > 1e-7 * weights.max()
    amounts, weights = amounts[matters], weights[matters]
    order = np.argsort(amounts)
    ranks = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return float(np.cov(amounts.clip(*np.interp(LOT_SPAN, ranks, amounts[order])), aweights=weights, ddof=0))
