"""The staged fixed point of Section 3.2, for one line-up.

With G_i(x) = P(price <= x, i wins) and U_i the product of the other bidders' CDFs,

    U_i(x) = integral up to x of dG_i / (1 - F_i)      F_i = (product of all U_j)^(1 / (k - 1)) / U_i.

The map contracts only over short ranges, so it is solved upward from the lowest price, in
stages that are halved whenever one fails to contract. In the last cell, where CDFs reach one, it
need not contract at all, and that cell is solved directly.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.errors import SolverError
from auctionest.numerics.arrays import Array
from auctionest.numerics.hull import monotone
from auctionest.numerics.order_statistics import Independent

TOLERANCE = 1e-9
"""A stage has converged when no CDF would move by this much."""
FIRST_STAGE = 16
"""The cells in the first stage. One that converges is followed by one about half as long again."""
STAGE_ITERATIONS = 40
"""A stage of several cells that has not converged after so many iterations is halved."""
STEP_RECOVERY = 1.2
"""In a stage of one cell, a damped step grows again by this factor while it does not overshoot."""


@dataclass(frozen=True)
class FixedPoint:
    """The CDFs by group and cell, the number of stages that converged, and the largest residual of any."""

    cdfs: Array
    stages: int
    residual: float


def cdfs_from_rivals(rivals: Array, line_up: Array) -> Array:
    """F from U, both (..., group, cell). Where a U is zero, the result is the limit as it falls to zero."""
    positive = np.maximum(rivals, 1e-100)
    of_all = np.exp(line_up @ np.log(positive) / (line_up.sum() - 1))  # the product of every bidder's F
    return np.minimum(of_all[..., None, :] / positive, 1)


def solve_fixed_point(wins: Array, line_up: Array, max_iterations: int) -> FixedPoint:
    """`wins` is by group and price cell. The CDFs are at the cells' tops."""
    solved = _Stack(wins[None], line_up, max_iterations)
    if solved.failures:
        raise SolverError(solved.failures[0])
    return FixedPoint(solved.cdfs[0], int(solved.stages[0]), float(solved.residuals[0]))


def solve_together(wins: Array, line_up: Array, max_iterations: int) -> Array:
    """The CDFs of `solve_fixed_point` for each of a stack of draws. Those of a draw that fails are NaN."""
    return _Stack(wins, line_up, max_iterations).cdfs


class _Stack:
    """Solves for `wins` by draw, group and cell. Each draw has its own stages; those at the same one go together.

    `stages` and `residuals` are by draw, and `failures` has a message for each draw that did not converge.
    """

    def __init__(self, wins: Array, line_up: Array, max_iterations: int) -> None:
        self._line_up = line_up
        self._max_iterations = max_iterations
        self.stages = np.zeros(len(wins), dtype=int)
        self.residuals = np.zeros(len(wins))
        self.failures: list[str] = []

        auctions = wins.sum(axis=(1, 2), keepdims=True)
        in_cell = wins.sum(axis=1, keepdims=True)
        self._price_cdf = in_cell.cumsum(axis=-1) / auctions
        if len(line_up) == 1:  # the price is an order statistic of one distribution, ties or not
            size = int(line_up[0])
            self.cdfs = Independent().marginal(np.minimum(self._price_cdf, 1), size - 1, size)
            return

        self._gains = wins / auctions / line_up[:, None]  # dG, for one bidder of each group
        won = self._gains.cumsum(axis=-1)
        self._ceiling = 1 - (won[..., -1:] - won)  # a bidder who wins at a price above x had a value above x
        self._below = np.zeros((2, *wins.shape[:2], 1))  # F and U just below each draw's next stage
        self.cdfs = np.full(wins.shape, np.nan)

        solved = self._through_stages()
        self.cdfs[..., -1] = _last_cell(self._gains[..., -1], self._below[..., 0], line_up)
        self.cdfs[solved] = np.clip(monotone(self.cdfs[solved], in_cell[solved]), 0, 1)
        self.cdfs[~solved] = np.nan

    def _through_stages(self) -> Array:
        """Fill every cell but the last, which is solved directly. Marks the draws that get that far."""
        n_cells = self.cdfs.shape[-1] - 1
        starts = np.zeros(len(self.cdfs), dtype=int)
        lengths = np.full(len(self.cdfs), FIRST_STAGE)  # halved to zero in a draw that fails
        while (going := (starts < n_cells) & (lengths > 0)).any():
            lengths = np.minimum(lengths, n_cells - starts)
            start = starts[going].min()
            hindmost = going & (starts == start)
            length = lengths[hindmost].max()
            draws = np.flatnonzero(hindmost & (lengths == length))

            converged = self._try_stage(draws, start, length)
            starts[draws[converged]] += length
            lengths[draws] = np.where(converged, length + 1 + length // 2, length // 2)
        return np.asarray(starts == n_cells)

    def _try_stage(self, draws: Array, start: int, length: int) -> Array:
        """Keep the answers of those `draws` that converge, and mark them."""
        cells = slice(start, start + length)
        iterations = self._max_iterations if length == 1 else min(STAGE_ITERATIONS, self._max_iterations)
        gains, ceiling, price_cdf = (part[draws, :, cells] for part in (self._gains, self._ceiling, self._price_cdf))
        solved, changes = _stage(gains, self._below[:, draws], ceiling, price_cdf, self._line_up, iterations)

        converged = changes < TOLERANCE
        done = draws[converged]
        self.cdfs[done, :, cells] = solved[0, converged]
        self._below[:, done] = solved[:, converged, :, -1:]
        self.stages[done] += 1
        self.residuals[done] = np.maximum(self.residuals[done], changes[converged])

        if length == 1:
            self.failures += [
                f"The fixed point did not converge: stage {self.stages[draw] + 1}, at price quantile "
                f"{self._price_cdf[draw, 0, start]:.2f}, has residual {change:.1e}. "
                "Raise spa_fixedpoint.max_iterations, or use the estimator likelihood."
                for draw, change in zip(draws[~converged], changes[~converged], strict=True)
            ]
        return np.asarray(converged)


def _last_cell(gains: Array, below: Array, line_up: Array) -> Array:
    """By draw and group. No price is higher, so at most one bidder's F stays under one. That bidder's U reaches one.

    The midpoint rule, 1 - U = dG / (1 - (F before + F) / 2), then gives F. It is used for the bidder whose F is least.
    """
    cdfs, rivals = below
    alone = 2 * (1 - gains / np.maximum(1 - rivals, 1e-12)) - cdfs
    alone = np.where(line_up == 1, np.clip(alone, cdfs, 1), 1)
    return np.where(np.arange(len(line_up)) == alone.argmin(axis=1, keepdims=True), alone, 1)


def _stage(
    gains: Array, below: Array, ceiling: Array, price_cdf: Array, line_up: Array, iterations: int
) -> tuple[Array, Array]:
    """F and U on a stage's cells by the midpoint rule, given both just `below` it; and each draw's last residual.

    The `gains`, the `ceiling` on F and the price's CDF are by draw, group and cell. A draw that has converged rests.
    """
    cdfs_below, rivals_below = below
    guess = np.repeat(cdfs_below, gains.shape[-1], axis=-1)
    step = np.ones(guess.shape)
    last_update = np.zeros(guess.shape)
    for _ in range(iterations):
        previous = np.concatenate([cdfs_below, guess[..., :-1]], axis=-1)
        # A CDF does not fall, and noise that says so must not feed back into the next iteration.
        survival = np.maximum(1 - (previous + np.maximum(guess, previous)) / 2, 1e-12)
        rivals = np.minimum(rivals_below + (gains / survival).cumsum(axis=-1), price_cdf)
        update = np.minimum(cdfs_from_rivals(rivals, line_up), ceiling) - guess
        changes = np.abs(update).max(axis=(1, 2))
        at_rest = changes < TOLERANCE
        if at_rest.all():
            break
        update[at_rest] = 0

        if gains.shape[-1] == 1:  # nothing is left to halve, so a step that overshoots is damped
            overshot = update * last_update < 0
            step = np.where(overshot, step / 2, np.minimum(step * STEP_RECOVERY, 1))
            last_update = update
            update = step * update
        guess = guess + update
    return np.array([guess, rivals]), changes
