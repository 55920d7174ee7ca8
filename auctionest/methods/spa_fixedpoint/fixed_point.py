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
FIRST_STAGE = 16
STAGE_ITERATIONS = 40


@dataclass(frozen=True)
class FixedPoint:
    cdfs: Array
    stages: int
    residual: float


def cdfs_from_rivals(rivals: Array, line_up: Array) -> Array:
    """F from U, by group (row). Where a U is zero, the result is the limit as it falls to zero."""
    logs = np.log(np.maximum(rivals, 1e-100))
    return np.exp(np.minimum(line_up @ logs / (line_up.sum() - 1) - logs, 0))


def solve_fixed_point(wins: Array, line_up: Array, max_iterations: int) -> FixedPoint:
    """`wins` is by group and price cell. The CDFs are at the cells' tops."""
    gains = wins / wins.sum() / line_up[:, None]
    won, price_cdf = gains.cumsum(axis=1), wins.sum(axis=0).cumsum() / wins.sum()
    if len(wins) == 1:  # the price is an order statistic of one distribution, ties or not
        size = int(line_up[0])
        return FixedPoint(Independent().marginal(np.minimum(price_cdf, 1), size - 1, size)[None], 0, 0.0)
    ceiling = 1 - (won[:, -1:] - won)  # a bidder who wins at a price above x had a value above x
    cdfs, n_cells = np.zeros(wins.shape), wins.shape[1] - 1
    below = np.zeros((2, len(wins), 1))
    start, length, stages, residual = 0, FIRST_STAGE, 0, 0.0
    while start < n_cells:
        length = min(length, n_cells - start)
        cells = slice(start, start + length)
        iterations = max_iterations if length == 1 else min(STAGE_ITERATIONS, max_iterations)
        solved, change = _stage(gains[:, cells], below, ceiling[:, cells], price_cdf[cells], line_up, iterations)
        if change < TOLERANCE:
            cdfs[:, cells], below = solved[0], solved[..., -1:]
            start, length, stages, residual = (
                start + length,
                length + 1 + length // 2,
                stages + 1,
                max(residual, change),
            )
        elif length > 1:
            length //= 2
        else:
            raise SolverError(
                f"The fixed point did not converge: stage {stages + 1}, at price quantile {price_cdf[start]:.2f}, "
                f"has residual {change:.1e}. Raise spa_fixedpoint.max_iterations, or use the estimator likelihood."
            )
    cdfs[:, -1] = _last_cell(gains[:, -1], below[..., 0], line_up)
    return FixedPoint(np.clip(monotone(cdfs, wins.sum(axis=0)), 0, 1), stages, residual)


def _last_cell(gains: Array, below: Array, line_up: Array) -> Array:
    """No price is higher, so at most one bidder's F stays under one. That bidder's U reaches one."""
    alone = 2 * (1 - gains / np.maximum(1 - below[1], 1e-12)) - below[0]
    alone = np.where(line_up == 1, np.clip(alone, below[0], 1), 1)
    return np.where(np.arange(len(alone)) == alone.argmin(), alone, 1)


def _stage(
    gains: Array, below: Array, ceiling: Array, price_cdf: Array, line_up: Array, iterations: int
) -> tuple[Array, float]:
    """F and U on a stage's cells by the midpoint rule, given both just `below` it; and the last residual."""
    guess = np.repeat(below[0], gains.shape[1], axis=1)
    step, last_update = np.ones(guess.shape), np.zeros(guess.shape)
    for _ in range(iterations):
        previous = np.hstack([below[0], guess[:, :-1]])
        # A CDF does not fall, and noise that says so must not feed back into the next iteration.
        survival = np.maximum(1 - (previous + np.maximum(guess, previous)) / 2, 1e-12)
        rivals = np.minimum(below[1] + (gains / survival).cumsum(axis=1), price_cdf)
        update = np.minimum(cdfs_from_rivals(rivals, line_up), ceiling) - guess
        change = float(np.abs(update).max())
        if change < TOLERANCE:
            break
        if gains.shape[1] == 1:  # nothing is left to halve, so a step that overshoots is damped
            step, last_update = np.where(update * last_update < 0, step / 2, np.minimum(step * 1.2, 1)), update
        guess = guess + step * update
    return np.array([guess, rivals]), change
