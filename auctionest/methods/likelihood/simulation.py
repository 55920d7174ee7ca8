"""Lots drawn from a fit, to be set beside the table's own."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from auctionest.methods.likelihood.bids import BID_SCORES
from auctionest.methods.likelihood.fit import Fit
from auctionest.methods.likelihood.lattice import RESERVES
from auctionest.numerics.arrays import Array
from auctionest.theory.value_spline import SCORES

DRAWN_LOTS = 100_000
"""So many that would be in the table are drawn, whatever its size."""
MOST_DRAWN = 800_000
"""With those that would not be, at most so many are."""


@dataclass(frozen=True)
class Simulated:
    """For each lot that would be in the table and sells: its number of `bids`, its `price` and its winner's `margin`.

    Prices are in money on the average lot, with the signs of a sale. `fewest_share` is that of the table's lots, sold
    or not, that have the fewest bids that it admits.
    """

    bids: Array
    price: Array
    margin: Array
    fewest_share: float

    @classmethod
    def of(cls, fit: Fit) -> "Simulated":
        """Each has the reserve, the potential bidders and the spread's covariates of one of the table's lots."""
        lattice, primitives = fit.lattice, fit.primitives
        lots, games = lattice.lots, lattice.games
        participation = lots.participation
        count = int(min(DRAWN_LOTS * fit.lot_weights.mean(), MOST_DRAWN))
        rng = np.random.default_rng(0)
        shares = np.cumsum(fit.lot_weights[lots.order]) / fit.lot_weights.sum()
        like = lots.order[np.searchsorted(shares, (np.arange(count) + 0.5) / count)]
        if participation.of_lot is None or participation.is_random:
            configurations = rng.choice(len(primitives.shares), count, p=primitives.shares)
        else:
            configurations = participation.of_lot[like]
        weights = fit.parameters.spread_weights(primitives, lots.spread_terms[like])[0]
        spreads = (weights.cumsum(axis=1)[:, :-1] < rng.random((count, 1))).sum(axis=1)
        levels = primitives.location + primitives.size_effects[configurations]
        levels += np.interp(rng.standard_normal(count), SCORES, primitives.heterogeneity)

        # A lot under a reserve takes the lattice's nearest position of it, and its level moves to suit.
        positions = np.append(-np.inf, lattice.cell * RESERVES[1:]) if lots.has_reserves else np.array([-np.inf])
        reserves = lots.reserves[like] - lots.level_terms[like] @ primitives.level_effects
        rows = (
            np.rint((reserves - levels) / lattice.widths[spreads] - RESERVES[0]).clip(0, len(positions) - 1).astype(int)
        )
        levels[rows > 0] = (reserves - lattice.spreads[spreads] * positions.clip(-1e100)[rows])[rows > 0]
        strategies = lattice.strategies(fit.vector, positions)

        potential = participation.configurations[configurations].astype(int)
        if lots.draws_types:
            potential = rng.multinomial(potential[:, 0], primitives.type_shares)
        bids = np.zeros(count, dtype=int)
        best = np.full((3, count), -np.inf)  # the best score's position, its value's, and its type's preference
        second = positions[rows]

        def at(table: Array, own: int, ranks: Array) -> Array:
            places = np.interp(ndtri(ranks), BID_SCORES, np.arange(len(BID_SCORES))).clip(
                max=len(BID_SCORES) - 1 - 1e-9
            )
            curves = (games.kind_of[games.of_configuration[configurations], own], spreads, rows)
            lower = places.astype(int)
            return np.asarray((1 - places % 1) * table[*curves, lower] + places % 1 * table[*curves, lower + 1])

        for own, counts in enumerate(potential.T):
            bidding = rng.binomial(counts, 1 - strategies.below[own, spreads, rows, 0] * (rows > 0))
            highest = rng.random(count) ** (1 / np.maximum(bidding, 1))
            bid = np.where(bidding > 0, at(strategies.bids, own, highest), -np.inf)
            if lots.shows == "second price":
                next_bid = at(strategies.bids, own, highest * rng.random(count) ** (1 / np.maximum(bidding - 1, 1)))
                second = np.max([second, np.minimum(bid, best[0]), np.where(bidding > 1, next_bid, -np.inf)], axis=0)
            leading = np.broadcast_arrays(bid, at(strategies.values, own, highest), lots.preferences[own])
            best = np.where(bid > best[0], leading, best)
            bids += bidding
        if lots.shows == "second price":
            best[0] = second

        seen = bids >= max(participation.fewest, 1)
        price, value = lots.scale.in_money((levels + lattice.spreads[spreads] * best[:2])[:, seen] - best[2, seen])
        fewest_share = np.mean(bids[bids >= participation.fewest] == participation.fewest)
        return cls(bids[seen], price, (value - price) / np.abs(price), float(fewest_share))
