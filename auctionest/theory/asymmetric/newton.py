"""The equilibrium conditions of a first-price `Game` on a mesh, and Newton's method for them.

Shooting from the top bid is unstable (Fibich and Gavish 2011), so all conditions are solved at once. The CDF P of the
winning bid is cut into fixed cells. The unknowns are the bid b_j of each cell j, and each type's CDF of bids, G_i, at
the edges between cells. A bid in the cell j wins with the probability W_j, which is read at the cell's middle.

With K = W^(1 / theta), the value v gains (v - b_j) K_j from that bid. Let S_j >= 0 be the margin that the type's
bidders at that rank would lose by it, and g_j >= 0 the share of them who make it. The value at each edge compares the
two cells:

    (V(G_i) - b_(i-1) + S_(i-1)) K_(i-1) = (V(G_i) - b_i + S_i) K_i,        and        S_j g_j = 0.

Where a type bids, that is its first-order condition. Where it does not, g is zero, so supports may differ at either
end with no special case. As in an interior-point method, S g = 0 is reached through S g = epsilon times a weight,
as epsilon falls. Each step solves one banded system.

The steps have two forms, which lead to the same solution. With many bidders or a small theta, K is a very high power of
the G, and it is best to divide the condition by K_i before making it linear. Where rivals are uncertain K can leap from
one cell to the next, and it is best not to. If one form does not settle, the other is tried.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.lapack import dgbsv
from scipy.special import log_ndtr, ndtri_exp

from auctionest.numerics.arrays import TINY, Array
from auctionest.theory.asymmetric.game import LOG_RANKS, Game
from auctionest.theory.equilibrium import symmetric_bids

LONGEST_STEP = 0.3
"""No step moves a probability by more than this, or a bid by more than this share of the spread of values."""
KEPT = 0.2
"""A step leaves at least this share of each g and S, and so keeps them positive."""
MOST_RATIO = 3.0
"""It changes no G by more than this factor."""
RAREST = 1e-4
"""Where a type is seldom among the bidders, its epsilon is smaller in proportion, down to this share of the others'."""
MOST_STEPS = 120
"""Newton's method gives up after so many."""


@dataclass(frozen=True)
class Bids:
    """Mixed strategies on a mesh.

    Attributes:
        log_top: log P, at each edge.
        cdfs: G, by type and edge.
        amounts: the bid of each cell.
    """

    log_top: Array
    cdfs: Array
    amounts: Array

    @property
    def payment(self) -> float:
        """The mean size of the winning bid, with zero for an unsold lot. A regret is judged against it."""
        return float(np.diff(np.exp(self.log_top)) @ np.abs(self.amounts)) + TINY

    @property
    def middles(self) -> Array:
        """G at the middle of each cell."""
        return (self.cdfs[:, 1:] + self.cdfs[:, :-1]) / 2


def mesh(game: Game, cells: int, deepest: float) -> Array:
    """log P at the edges of so many cells, which crowd toward both ends.

    Given a sale, P is normal in scores that are about evenly spaced near the median. The first cell also holds any
    winning bids below the log probability `deepest`.
    """
    least = max(float(game.winning(game.log_cdfs_at_lowest_bid)[0][0]), deepest)
    narrowest = min(
        least - 3, np.log(100 / cells**2)
    )  # above a high reserve too, the first cell shrinks as the others do
    first, last = np.arcsinh(np.array([ndtri_exp(narrowest), 4.6]) / 2)
    scores = 2 * np.sinh(np.linspace(first, last, cells - 1))
    return np.concatenate([[least], np.logaddexp(least, np.log(-np.expm1(least)) + log_ndtr(scores)), [0]])


def solve_on(game: Game, log_top: Array, start: Bids | None, epsilons: tuple[float, float], fall: float) -> Bids | None:
    """Follow the solution as epsilon falls.

    Args:
        game: the auction.
        log_top: a `mesh`.
        start: the solution of a game that is near this one, on any mesh; or None.
        epsilons: the first and the last. The further the start is from the solution, the greater the first should be.
            The last is about the regret that it leaves, as a share of a bidder's margin.
        fall: the factor by which it falls each time that the steps have become short. Nearer to 1 is safer.

    Returns:
        The solution, whose regret is still to be checked; or None if the steps did not settle.
    """
    first, last = max(epsilons), epsilons[1]
    if len(game.values) == 1:  # the mesh then fixes G, and the conditions are linear in the bids
        first = last
    rivals_known = len(game.configurations) == 1
    for is_divided in (rivals_known, not rivals_known):
        if bids := _followed(_Newton(game, log_top, start, first, is_divided), first, last, fall):
            return bids
    return None


def _followed(newton: "_Newton", epsilon: float, last: float, fall: float) -> Bids | None:
    damping, previous = 1.0, np.inf
    for _ in range(MOST_STEPS):
        length = newton.step(epsilon, damping)
        if not np.isfinite(length):
            break
        if epsilon == last and length < np.sqrt(last) / 10:
            return Bids(newton.log_top, newton.cdfs, newton.amounts)
        # Full steps can go round a kink in the values for ever.
        damping = min(1.5 * damping, 1) if length < previous else max(damping / 2, 0.1)
        previous = length
        if epsilon > last and length < np.sqrt(epsilon) * (1 - fall) / 2:
            epsilon, previous = max(epsilon * (fall if epsilon > 1e-4 else fall**2), last), np.inf
    return None


class _Newton:
    """The present point: `cdfs` G, `masses` g, `losses` S and `amounts` b."""

    def __init__(self, game: Game, log_top: Array, start: Bids | None, epsilon: float, is_divided: bool) -> None:
        self.game = game
        self._is_divided = is_divided
        self.log_top = log_top
        self._log_middles = (log_top[1:] + log_top[:-1]) / 2
        cells = np.diff(np.exp(log_top))

        # A type with no value below the lowest bid starts from next to nothing.
        log_lowest = game.log_cdfs_at_lowest_bid
        lowest = np.exp(log_lowest) * np.where(log_lowest > LOG_RANKS[0], 1, 1e-3)
        margin = game.spread * game.theta / game.bidders.sum()
        self._weights = margin * cells / cells.sum() * (1 - lowest) / game.bidders[:, None]

        # If one bidder's lowest value sets the lowest bid, and that is not too rare to matter: their type, and log W.
        self._first_bid, leader = game.lowest_bid
        at_lowest = game.winning(log_lowest)[1][leader or 0, 0]
        self._leader = None if leader is None or at_lowest < log_top[0] * 0.5 else (leader, at_lowest)

        even = np.expm1(log_lowest * log_top / log_top[0]) / -np.expm1(log_lowest) + 1  # each log G rises as log P does
        shares, self.amounts = self._efficient()
        if game.winning(log_lowest)[0] < log_top[0] and self._leader is None:  # its effect on later cells dies away
            self._first_bid = self.amounts[0]
        if start is not None:
            shares, self.amounts = self._taken_from(start)
        elif self._leader is not None:
            shares, self.amounts = even, np.full(len(cells), self._first_bid)

        shares[:, 0], shares[:, -1] = 0, 1
        self.masses = (1 - lowest) * ((1 - epsilon) * np.diff(shares).clip(0) + epsilon * np.diff(even))
        self.cdfs = np.cumsum(np.hstack([lowest, self.masses]), axis=1)
        self.losses: Array | None = None

    def _efficient(self) -> tuple[Array, Array]:
        """As if all types had one strategy: the share of each one's bids below each edge, and each cell's bid."""
        game = self.game
        values = np.unique(np.maximum(game.values[:, ::20], game.lowest_bid[0]))
        log_cdfs = game.log_cdfs(values).clip(max=LOG_RANKS[-1])
        log_top = game.winning(log_cdfs)[0]
        bids = symmetric_bids(values, log_top * max(1 - 1 / game.bidders.sum(), 0.1), game.theta)
        cdfs = np.exp([np.interp(self.log_top, log_top, own) for own in log_cdfs])
        lowest = np.exp(game.log_cdfs_at_lowest_bid)
        return ((cdfs - lowest) / (1 - lowest)).clip(0, 1), np.interp(self._log_middles, log_top, bids)

    def _taken_from(self, start: Bids) -> tuple[Array, Array]:
        """The same, from another solution at the same probabilities given a sale."""
        new, old = (np.log(np.expm1(own[1:] - own[0]) / np.expm1(-own[0])) for own in (self.log_top, start.log_top))
        shares = (start.cdfs[:, 1:] - start.cdfs[:, :1]) / (1 - start.cdfs[:, :1])
        logs = np.array([np.interp(np.append(new[0], new), old, np.log(own + TINY)) for own in shares])
        middles = (np.append(own[0], (own[1:] + own[:-1]) / 2) for own in (new, old))
        return np.exp(logs), np.interp(*middles, start.amounts)  # type: ignore[call-overload]

    def step(self, epsilon: float, damping: float) -> float:
        """Move toward the solution for this epsilon, and return the length of the full step."""
        game = self.game
        log_top, log_winning, posterior = game.winning(np.log(self.cdfs[:, :-1] + self.masses / 2))
        target = epsilon * self._weights * np.exp(-log_winning) / self.masses
        if self._is_divided:  # P / W moves far less than W does, while P is not yet the mesh's
            target *= np.exp(log_top - self._log_middles)
        # A type that only comes in crowds wins few of the low cells. Its losses must be small beside that little.
        target *= np.clip(game.configurations.T @ posterior / game.bidders[:, None], RAREST, 1)
        if self.losses is None:
            self.losses = target
        change, of_bids = self._direction(log_winning, posterior, self.losses, target)
        length = max(
            np.abs(of_bids * np.exp(self._log_middles / 2)).max() / game.spread,
            np.abs(change[:, :-1] * np.exp(log_winning / 2) * game.bidders[:, None]).max(),
        )
        if not np.isfinite(length):
            return np.inf

        share = damping * LONGEST_STEP / max(length, LONGEST_STEP)
        of_losses = target - self.losses * (1 + np.diff(change) / self.masses)
        self.losses = np.maximum(self.losses + share * of_losses, KEPT * self.losses)
        self.amounts = self.amounts + (share * of_bids).clip(-game.spread, game.spread)

        # What is not KEPT of each CDF is made to rise, so that a step that is too long in one cell holds up no other.
        moved = (self.cdfs + share * change).clip(self.cdfs / MOST_RATIO, self.cdfs * MOST_RATIO) - KEPT * self.cdfs
        moved = moved.clip(moved[:, :1], moved[:, -1:])
        moved = (np.maximum.accumulate(moved, axis=1) + np.minimum.accumulate(moved[:, ::-1], axis=1)[:, ::-1]) / 2
        self.masses = KEPT * self.masses + np.diff(moved)
        self.cdfs = KEPT * self.cdfs + moved
        return float(length)

    def _direction(self, log_winning: Array, posterior: Array, losses: Array, target: Array) -> tuple[Array, Array]:
        """Newton's changes in G and in b, for losses that should come to the `target`. NaN if there are none."""
        game, cdfs, bids = self.game, self.cdfs, self.amounts
        types, cells = self.masses.shape
        own = np.arange(types)
        inner = np.log(cdfs[:, 1:-1])
        log_top, _, at_edges = game.winning(inner)
        values, slopes = game.quantiles(inner)
        odds = np.exp(log_winning / game.theta)
        below = (values - bids[:-1] + losses[:, :-1]) * odds[:, :-1]
        above = (values - bids[1:] + losses[:, 1:]) * odds[:, 1:]
        # By type, rival type and cell: d log K / dG, at either edge of the cell.
        effects = game.elasticities(posterior) / (game.theta * (cdfs[:, 1:] + cdfs[:, :-1]))
        stiffness = losses * odds / self.masses

        # By equation (the types, and P), edge (the one below, its own, the one above), unknown (log G, and b) and edge.
        blocks = np.zeros((types + 1, 3, types + 1, cells - 1))
        lower, middle, upper = blocks[:types].swapaxes(0, 1)
        lower[:, :types] = below[:, None] * effects[..., :-1]
        upper[:, :types] = -(below if self._is_divided else above)[:, None] * effects[..., 1:]
        lower[own, own] += stiffness[:, :-1]
        upper[own, own] += stiffness[:, 1:]
        middle[:] = lower + upper
        middle[own, own] -= 2 * (stiffness[:, :-1] + stiffness[:, 1:]) + slopes * np.diff(odds) / cdfs[:, 1:-1]
        for place, block in enumerate((lower, middle, upper)):
            block[:, :types] *= cdfs[:, place : place + cells - 1]
        lower[:, types], middle[:, types] = -odds[:, :-1], odds[:, 1:]
        blocks[types, 1, :types] = game.configurations.T @ at_edges
        residuals = np.vstack([above - below + np.diff((target - losses) * odds), self.log_top[1:-1] - log_top])

        first = self._first_row(log_winning[:, 0], effects[..., 0] * cdfs[:, 1])
        solution = _solve_banded(blocks.reshape(types + 1, -1, cells - 1), residuals, *first)
        return np.hstack([solution[:types], np.zeros((types, 1))]) * cdfs, solution[types]

    def _first_row(self, log_winning: Array, effects: Array) -> tuple[Array, float]:
        """The condition on the first cell's bid: its slopes in the second edge's log G, and its residual.

        If one bidder's lowest value v sets the lowest bid, the cell's bid must bring that value the same (v - b) K.
        Giving it the lowest bid itself would not do, since bids come down to that one only as 1 / log P.
        """
        game = self.game
        if self._leader is None:
            return np.zeros(len(effects)), self._first_bid - self.amounts[0]
        leader, at_lowest = self._leader
        value = game.values[leader, 0]
        margin = (value - self._first_bid) * np.exp(min((at_lowest - log_winning[leader]) / game.theta, 3))
        return -margin * effects[leader], value - margin - self.amounts[0]


@cache
def _band_places(size: int, edges: int) -> tuple[Array, Array]:
    """Which entries of the blocks are in the system, and their places in LAPACK's band storage."""
    width = 2 * size - 1
    rows = 1 + size * np.arange(edges) + np.arange(size)[:, None, None]
    columns = 1 + size * np.arange(-1, edges - 1) + np.arange(3 * size)[:, None]
    inside = (columns >= 0) & (columns <= size * edges) & (np.abs(rows - columns) <= width)
    return np.flatnonzero(inside), (2 * width + rows + 3 * width * columns)[inside]


def _solve_banded(blocks: Array, residuals: Array, first_slopes: Array, first_residual: float) -> Array:
    """The unknowns by kind and cell. G at the first edge is fixed, so the system starts with the first cell's bid."""
    size, _, edges = blocks.shape
    width = 2 * size - 1
    scales = np.maximum(np.abs(blocks).max(axis=1), TINY)
    entries, places = _band_places(size, edges)
    band = np.zeros((size * edges + 1, 3 * width + 1))
    band.ravel()[places] = (blocks / scales[:, None]).ravel()[entries]
    band[np.arange(size), 2 * width - np.arange(size)] = 1, *first_slopes
    right = np.append(first_residual, (residuals / scales).T)
    *_, solution, status = dgbsv(width, width, band.T, right, overwrite_ab=True, overwrite_b=True)
    return np.append(np.zeros(size - 1), solution if status == 0 else np.nan * right).reshape(-1, size).T
