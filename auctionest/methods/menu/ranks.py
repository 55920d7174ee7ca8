"""The action of a player who has seen the other side's offer: the rank of their reply among replies to similar ones.

A reply depends on the offer p that it answers, so it is no proxy in the sense of Definition 1. But replies are
monotone: as the value rises, a buyer declines, then counters with better and better offers, then accepts. With
independent values, the reply's rank given p is therefore the rank u of the value. That does not depend on p, and
is a proxy.

Best responses to each p satisfy dT(u, p) = v(u) dP(u, p), and so do their means over p. The value at the rank u is
again the slope of a menu. Those who accept p all have the same outcome and fill the top ranks, in an order that does
not matter; likewise, those who decline fill the bottom ones. With no counter-offers at all, this gives F(p) = the share
of buyers who decline p.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from auctionest.numerics.arrays import Array

STRATA_RATE = 1 / 3
"""n opening offers are cut into n^rate strata. Both the width of a stratum and the error of its ranks then vanish."""
COUNTER_CELLS = 50
"""The most cells for the counter-offers in one stratum."""
FEWEST_REPLIES = 10
"""An amount that was offered less often bounds nothing."""
REPLIES = COUNTER_CELLS + 2
"""A stratum's cells: declining, the counter-offers, and accepting."""


def _quantile_cells(amounts: Array, count: int) -> Array:
    """Cells from 0 to at most count - 1, of about equal size. Equal amounts share one."""
    firsts = np.unique(np.quantile(amounts, np.arange(count) / count, method="lower"))
    return np.searchsorted(firsts, amounts, side="right") - 1


@dataclass(frozen=True)
class Ranking:
    """`cell` is each player's stratum of opening offers times REPLIES, plus the place of their reply.

    With a buyer's signs, `opening` is the offer that they answer. `reply` is their counter-offer; or infinity if they
    accept, and minus infinity if they decline.
    """

    cell: Array
    opening: Array
    reply: Array

    @classmethod
    def of(cls, opening: Array, reply: Array) -> "Ranking":
        """Similar offers are those of one stratum, which holds a quantile group of them."""
        stratum = _quantile_cells(opening, int(np.ceil(len(opening) ** STRATA_RATE)))
        place = np.where(reply > 0, REPLIES - 1, 0)
        for own in np.unique(stratum[np.isfinite(reply)]):
            counters = (stratum == own) & np.isfinite(reply)
            place[counters] = 1 + _quantile_cells(reply[counters], COUNTER_CELLS)
        return cls(stratum * REPLIES + place, opening, reply)

    @property
    def n_cells(self) -> int:
        return REPLIES * (int(self.cell.max()) // REPLIES + 1)

    def highest_ranks(self) -> Array:
        """For each player, the share of their stratum whose reply is in their cell or a lower one."""
        up_to = np.cumsum(np.bincount(self.cell, minlength=self.n_cells).reshape(-1, REPLIES), axis=1)
        return np.asarray((up_to / up_to[:, -1:]).ravel()[self.cell])

    def ranks(self, outcomes: list[Array]) -> Array:
        """A rank from 0 to 1 for each player, by which to lay out bins. Within a cell the order is random.

        The random numbers are assigned by the games' offers and `outcomes`, so the table's row order plays no part.
        """
        tiebreak = np.empty(len(self.cell))
        tiebreak[np.lexsort([*outcomes, self.reply, self.opening])] = np.random.default_rng(0).random(len(tiebreak))
        order = np.lexsort((tiebreak, self.cell))
        stratum = self.cell[order] // REPLIES
        sizes = np.bincount(stratum)
        within = (np.arange(len(order)) - (np.cumsum(sizes) - sizes)[stratum] + tiebreak[order]) / sizes[stratum]

        ranks = np.empty(len(order))
        ranks[order[np.argsort(within)]] = (np.arange(len(order)) + 0.5) / len(order)
        return ranks

    def spread(self, sums: Array, edges: Array) -> Array:
        """From sums by cell to sums between the `edges` of ranks, with each cell spread evenly over its own ranks.

        `sums` has a row for each outcome, of which the first is the count.
        """
        by_stratum = sums.reshape(len(sums), -1, REPLIES).swapaxes(0, 1)
        below = np.zeros((len(sums), len(edges)))
        for up_to in np.pad(np.cumsum(by_stratum, axis=2), [(0, 0), (0, 0), (1, 0)]):
            below += [np.interp(edges * up_to[0, -1], up_to[0], outcome) for outcome in up_to]
        return np.diff(below)

    def cdf_bounds(self, grid: Array, level: float | None) -> Array:
        """For a few different opening offers: the lower and upper bound on F along the grid, or their limits.

        Those who decline p have values below it, and those who accept it have values above. So, with independent
        values, Pr(decline | p) <= F(p) <= 1 - Pr(accept | p), and F rises. It is an outer set, which does not use the
        counter-offers' amounts. With a `level`, each share has its Clopper-Pearson limit, corrected for their number.
        """
        amounts, offer, counts = np.unique(self.opening, return_inverse=True, return_counts=True)
        replies = np.array([np.bincount(offer, self.reply == end) for end in (-np.inf, np.inf)])
        shares = replies / counts
        if level is not None:
            shares = np.nan_to_num(betaincinv(replies, counts - replies + 1, (1 - level) / replies.size))
        declined, accepted = np.where(counts >= FEWEST_REPLIES, shares, 0)
        lower = np.max(declined * (amounts <= grid[:, None]), axis=1)
        upper = 1 - np.max(accepted * (amounts > grid[:, None]), axis=1)
        return np.sort([lower, upper], axis=0)  # noise may cross them
