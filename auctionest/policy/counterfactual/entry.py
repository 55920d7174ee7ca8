"""Entry that responds to profits, and the entry costs that a table implies.

Each potential bidder draws a cost of learning their value, and enters if an entrant's expected profit covers it. Costs
are log-logistic, with the median K and the spread s. So a pool's probability of entry p solves

    log(an entrant's expected profit) = log K + s logit(p)          (Krasnokutskaya and Seim 2011).

With s = 0 all have the one cost K, and mix (Levin and Smith 1994). No one knows anything of their value before they
pay, so entry is not selective. Entrants see who else has entered before they bid.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.special import expit, gammaln, logit

from auctionest.data.auctions import distinct_rows
from auctionest.errors import SolverError
from auctionest.model.observed import Entry
from auctionest.numerics.arrays import TINY, Array

MOST_CONFIGURATIONS = 400
"""Configurations of entrants are listed up to the greatest total number that keeps them within this."""
CORNER = 14.0
"""A logit of this size stands for everyone entering, or no one."""
WIDEST_SPREAD = 5.0
"""The greatest s. Entry then hardly responds to profits."""
LEAST_LOG = -200.0
"""It stands for the log of a probability of zero, since an exponential that underflows takes several times as long."""
MOST_STEPS = 400
"""The search for an equilibrium gives up after so many."""


def configurations_within(potential: Array, pools: Array) -> Array:
    """Those that can enter, with at most MOST_CONFIGURATIONS kept: the ones with the fewest bidders.

    Args:
        potential: by row and pool, how many could enter.
        pools: by type and pool, 1 if the type belongs to it.
    """
    found = layer = np.zeros((1, len(pools)))
    while True:
        layer = np.unique((layer[:, None] + np.eye(len(pools))).reshape(-1, len(pools)), axis=0)
        layer = layer[np.any(((layer @ pools)[:, None] <= potential).all(axis=2), axis=1)]
        if not len(layer) or len(found) + len(layer) > MOST_CONFIGURATIONS:
            return found
        found = np.vstack([found, layer])


@dataclass(frozen=True)
class EntryGame:
    """For several rows of `potential` bidders at once.

    Attributes:
        potential: by row and pool.
        configurations: of entrants, by configuration and type.
        pools: by type and pool: the probability that the pool's entrant is of that type.
    """

    potential: Array
    configurations: Array
    pools: Array

    @cached_property
    def entrants(self) -> Array:
        """By configuration and pool."""
        return np.asarray(self.configurations @ (self.pools > 0))

    @cached_property
    def _log_ways(self) -> Array:
        """By row and configuration: the log probability if each bidder entered with the odds 1, but for a constant."""
        staying_out = self.potential[:, None] - self.entrants
        of_types = self.configurations @ np.log(self.pools.sum(axis=1)) - gammaln(self.configurations + 1).sum(axis=1)
        return np.where(
            (staying_out >= 0).all(axis=2), of_types - gammaln(staying_out.clip(0) + 1).sum(axis=2), -np.inf
        )

    def probabilities(self, logits: Array) -> Array:
        """Of each configuration, by row, when the pools enter with these log odds."""
        weights = self._weights(logits, slice(None))
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def _weights(self, logits: Array, rows: Array | slice) -> Array:
        """The `probabilities`, as shares of each row's greatest."""
        logs = self._log_ways[rows] + logits @ self.entrants.T
        logs -= logs.max(axis=1, keepdims=True)
        return np.asarray(np.exp(np.maximum(logs, LEAST_LOG, out=logs), out=logs))

    def log_profits(self, logits: Array, surplus: Array, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
        """An entrant's log expected profit, by row and pool; and its slopes in each pool's logit.

        `surplus` is that of all of a pool's entrants together, by configuration and pool.
        """
        pools = logits.shape[1]
        both = np.hstack([surplus, self.entrants])
        crossed = (both[:, :, None] * self.entrants[:, None]).reshape(len(both), -1)
        means = self._weights(logits, rows) @ np.hstack([both, crossed])
        levels = np.maximum(means[:, : 2 * pools], TINY)
        slopes = means[:, 2 * pools :].reshape(-1, 2 * pools, pools) / levels[..., None]
        return np.log(levels[:, :pools] / levels[:, pools:]), slopes[:, :pools] - slopes[:, pools:]

    def equilibrium(self, surplus: Array, costs: Array, start: Array) -> Array:
        """The logits of entry, by row and pool. Among several equilibria it finds one that is near the `start`.

        Newton's method comes first. Failing that, entry moves as profits draw it, toward a stable equilibrium.

        Args:
            surplus: as for `log_profits`.
            costs: two rows, with each pool's log K and s.
            start: logits.
        """
        logits = start.copy()
        identity = np.eye(start.shape[1])
        rows = np.arange(len(start))
        for step in range(MOST_STEPS):
            log_profits, slopes = self.log_profits(logits[rows], surplus, rows)
            excess = log_profits - costs[0] - costs[1] * logits[rows]
            free = (self.potential[rows] > 0) & (np.sign(excess) * logits[rows] < CORNER)
            excess = np.where(free, excess, 0)
            largest = np.abs(excess).max(axis=1)
            friction = 1e-12 if step < 25 else np.minimum(np.sqrt(largest), 1)[:, None, None] + 1e-12
            falls = np.where(free[..., None], (costs[1] + friction) * identity - slopes, identity)
            moves = np.linalg.solve(falls, excess[..., None])[..., 0]
            if step >= 25:
                moves = np.where((moves * excess).sum(axis=1, keepdims=True) > 0, moves, np.sign(excess) / 4)
            moves /= np.maximum(np.abs(moves).max(axis=1, keepdims=True) / 1.5, 1)
            logits[rows] = (logits[rows] + moves).clip(-CORNER, CORNER)
            rows = rows[largest > 1e-6]  # the step just taken leaves about the square of that
            if not len(rows):
                return logits
        raise SolverError("No equilibrium of entry was found. Use fewer types of bidder, or entry: fixed.")


@dataclass(frozen=True)
class EntryTable:
    """A table's entry, by distinct row of `potential` bidders: its `lots`, and their mean number of `entrants`.

    `sizes` are the fewest and the most entrants that any lot had. A table may lack the lots beyond those.
    """

    potential: Array
    lots: Array
    entrants: Array
    sizes: tuple[float, float]

    @classmethod
    def of(cls, entry: Entry) -> "EntryTable":
        potential, codes = distinct_rows(entry.potential.astype(int))
        lots = np.bincount(codes, entry.lots)
        entrants = np.column_stack([np.bincount(codes, entry.lots * own) for own in entry.entrants.T]) / lots[:, None]
        sizes = entry.entrants.sum(axis=1)
        return cls(potential.astype(float), lots, entrants, (sizes.min(), sizes.max()))

    @property
    def rates(self) -> Array:
        """By pool: the share of all its potential bidders who entered."""
        return np.asarray((self.lots @ self.entrants) / np.maximum(self.lots @ self.potential, TINY)).clip(0.01, 0.99)

    @property
    def logits(self) -> Array:
        """Of each row's own rates, drawn toward all rows' as if by five more potential bidders."""
        lots = self.lots[:, None]
        return np.asarray(logit((lots * self.entrants + 5 * self.rates) / (lots * self.potential + 5)).clip(-4, 4))

    def shares_seen(self, game: EntryGame, logits: Array) -> Array:
        """By row and configuration: its probability if the table could show it, and otherwise zero."""
        sizes = game.configurations.sum(axis=1)
        return np.asarray(game.probabilities(logits) * (sizes >= self.sizes[0]) * (sizes <= self.sizes[1]))

    def predicted(self, game: EntryGame, logits: Array) -> Array:
        """The model's counterpart of `entrants`."""
        seen = self.shares_seen(game, logits)
        return np.asarray(seen @ game.entrants / np.maximum(seen.sum(axis=1, keepdims=True), TINY))

    def fit(self, game: EntryGame, surplus: Array) -> tuple[Array, Array]:
        """The costs whose equilibrium comes nearest to the mean numbers of entrants, by weighted least squares.

        The spread shows only in how entry differs with the potential bidders. Where those never differ, it is zero.

        Returns:
            The `costs` and the logits, as `EntryGame.equilibrium` has them.
        """
        start, logits = self.logits, self.logits  # each trial of the costs starts from the last one's entry
        has_spread = len(self.potential) > 1
        weights = np.sqrt(self.lots[:, None] / np.maximum(self.potential * self.rates * (1 - self.rates), TINY))
        weights *= self.potential > 0
        centre = logit(self.rates)
        guess = np.average(game.log_profits(start, surplus)[0] * (self.potential > 0), 0, self.lots)
        guess /= np.maximum(np.average(self.potential > 0, 0, self.lots), TINY)

        def costs_of(parameters: Array) -> Array:
            """The first are the log costs at the mean rates of entry, less their guess. The others are the spreads."""
            spreads = parameters[len(guess) :] if has_spread else np.zeros(len(guess))
            return np.array([guess + parameters[: len(guess)] - spreads * centre, spreads])

        def residuals(parameters: Array) -> Array:
            logits[:] = game.equilibrium(surplus, costs_of(parameters), logits.clip(-4, 4))
            return np.ravel(weights * (self.predicted(game, logits) - self.entrants))

        level, spread = (0, -np.inf, np.inf), (0.3, 0, WIDEST_SPREAD)  # the first trial, the least and the most
        first, least, most = np.transpose([level] * len(guess) + [spread] * len(guess) * has_spread)
        found = scipy.optimize.least_squares(residuals, first, bounds=(least, most), xtol=1e-4, ftol=1e-5)
        costs = costs_of(found.x)
        return costs, game.equilibrium(surplus, costs, logits.clip(-4, 4))


def marginal_costs(costs: Array, logits: Array, potential: Array, lots: Array) -> Array:
    """By pool: the cost below which lies as great a share of its potential bidders as enters."""
    rates = (lots @ (potential * expit(logits))) / np.maximum(lots @ potential, TINY)
    return np.asarray(np.exp(costs[0] + costs[1] * logit(rates.clip(1e-6, 1 - 1e-6))))
