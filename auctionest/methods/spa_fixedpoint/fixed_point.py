"""The staged fixed point of Section 3.2, for one configuration.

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
from auctionest.numerics.order_statistics import Independent
from auctionest.numerics.smoothing import monotone

_TOLERANCE = 1e-9
"""A stage has converged when no CDF would move by this much."""
_FIRST_STAGE = 16
"""The cells in the first stage. One that converges is followed by one about half as long again."""
_STAGE_ITERATIONS = 40
"""A stage of several cells that has not converged after so many iterations is halved."""
_STEP_RECOVERY = 1.2
"""In a stage of one cell, a damped step grows again by this factor while it does not overshoot."""


@dataclass(frozen=True)
class FixedPoint:
    """The CDFs by group and cell, the number of stages that converged, and the largest residual of any."""

    cdfs: Array
    stages: int
    residual: float


def cdfs_from_rivals(rivals: Array, configuration: Array) -> Array:
    """F from U, both by group and cell. Where a U is zero, the result is the limit as it falls to zero."""
    positive = np.maximum(rivals, 1e-100)
    of_all = np.exp(configuration @ np.log(positive) / (configuration.sum() - 1))  # the product of every bidder's F
    return np.minimum(of_all / positive, 1)


def solve_fixed_point(wins: Array, configuration: Array, max_iterations: int) -> FixedPoint:
    """Each group's value CDF at the tops of the price cells.

    Args:
        wins: counts by group and price cell.
        configuration: the number of bidders in each group, k in all.
        max_iterations: for a stage of one cell, beyond which it is a SolverError.
    """
    in_cell = wins.sum(axis=0)
    price_cdf = in_cell.cumsum() / in_cell.sum()
    if len(configuration) == 1:  # the price is an order statistic of one distribution, ties or not
        size = int(configuration[0])
        return FixedPoint(Independent().marginal(np.minimum(price_cdf[None], 1), size - 1, size), 0, 0.0)

    gains = wins / in_cell.sum() / configuration[:, None]  # dG, for one bidder of each group
    won = gains.cumsum(axis=1)
    ceiling = 1 - (won[:, -1:] - won)  # a bidder who wins at a price above x had a value above x
    below = np.zeros((2, len(wins), 1))  # F and U just below the next stage
    cdfs = np.empty(wins.shape)

    residuals: list[float] = []
    start = 0
    length = _FIRST_STAGE
    while (length := min(length, len(price_cdf) - 1 - start)) > 0:
        cells = slice(start, start + length)
        iterations = max_iterations if length == 1 else min(_STAGE_ITERATIONS, max_iterations)
        solved, residual = _stage(
            gains[:, cells], below, ceiling[:, cells], price_cdf[cells], configuration, iterations
        )
        if residual < _TOLERANCE:
            cdfs[:, cells] = solved[0]
            below = solved[..., -1:]
            residuals.append(residual)
            start += length
            length += 1 + length // 2
        elif length > 1:
            length //= 2
        else:
            raise SolverError(
                f"The fixed point did not converge: stage {len(residuals) + 1}, at price quantile "
                f"{price_cdf[start]:.2f}, has residual {residual:.1e}. "
                "Raise spa_fixedpoint.max_iterations, or use the estimator likelihood."
            )

    cdfs[:, -1] = _last_cell(gains[:, -1], below[..., 0], configuration)
    return FixedPoint(np.clip(monotone(cdfs, in_cell), 0, 1), len(residuals), max(residuals, default=0.0))


def _last_cell(gains: Array, below: Array, configuration: Array) -> Array:
    """F by group. No price is higher, so at most one bidder's F stays under one. That bidder's U reaches one.

    The midpoint rule, 1 - U = dG / (1 - (F before + F) / 2), then gives F. It is used for the bidder whose F is least.
    """
    cdfs, rivals = below
    alone = 2 * (1 - gains / np.maximum(1 - rivals, 1e-12)) - cdfs
    alone = np.where(configuration == 1, np.clip(alone, cdfs, 1), 1)
    return np.where(np.arange(len(configuration)) == alone.argmin(), alone, 1)


def _stage(
    gains: Array, below: Array, ceiling: Array, price_cdf: Array, configuration: Array, iterations: int
) -> tuple[Array, float]:
    """F and U on a stage's cells by the midpoint rule, given both just `below` it; and the last residual.

    The `gains` and the `ceiling` on F are by group and cell.
    """
    cdfs_below, rivals_below = below
    guess = np.repeat(cdfs_below, len(price_cdf), axis=1)
    step = np.ones(guess.shape)
    last_update = np.zeros(guess.shape)
    for _ in range(iterations):
        previous = np.concatenate([cdfs_below, guess[:, :-1]], axis=1)
        # A CDF does not fall, and noise that says so must not feed back into the next iteration.
        survival = np.maximum(1 - (previous + np.maximum(guess, previous)) / 2, 1e-12)
        rivals = np.minimum(rivals_below + (gains / survival).cumsum(axis=1), price_cdf)
        update = np.minimum(cdfs_from_rivals(rivals, configuration), ceiling) - guess
        residual = float(np.abs(update).max())
        if residual < _TOLERANCE:
            break

        if len(price_cdf) == 1:  # nothing is left to halve, so a step that overshoots is damped
            overshot = update * last_update < 0
            step = np.where(overshot, step / 2, np.minimum(step * _STEP_RECOVERY, 1))
            last_update = update
            update = step * update
        guess = guess + update
    return np.array([guess, rivals]), residual
