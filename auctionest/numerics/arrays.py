"""Array types and small index helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

COUNTED_UP_TO = 4
"""Labels are counted, and not sorted, while the largest is at most this many times their number."""


def ranges(starts: Array, lengths: Array) -> Array:
    """The concatenation of arange(start, start + length) over all pairs."""
    if (lengths == 1).all():
        return starts
    before = np.cumsum(lengths) - lengths
    return np.repeat(starts - before, lengths) + np.arange(int(lengths.sum()))


def repeated_in_runs(numbers: Array, starts: Array) -> Array:
    """Whole number i in the places from starts[i] up to starts[i + 1]. No run may be empty.

    It sums their differences, since np.repeat holds the interpreter lock and so stops other threads.
    """
    steps = np.zeros(starts[-1], dtype=numbers.dtype)
    steps[starts[:-1]] = np.diff(numbers, prepend=numbers.dtype.type(0))
    return np.cumsum(steps, out=steps)


def running_area(heights: Array, points: Array) -> Array:
    """The integral from the first point to each, by trapezoids along the last axis. SciPy's is slow to import."""
    pieces = np.diff(points) * (heights[..., 1:] + heights[..., :-1]) / 2
    return np.concatenate([np.zeros((*pieces.shape[:-1], 1)), np.cumsum(pieces, axis=-1)], axis=-1)


def round_up_nicely(amount: float) -> float:
    """The least number of the form 1, 2 or 5 times a power of ten that is at least `amount`."""
    exponent = int(np.floor(np.log10(amount)))
    candidates = (float(f"{digit}e{exponent}") for digit in (1, 2, 5, 10))
    return next(nice for nice in candidates if nice >= amount * (1 - 1e-12))


def cell_labels(covariates: Array, bins: int) -> Array:
    """One label for each row of `covariates[row, covariate]`, shared by the rows that are in the same cell.

    A covariate with more than `bins` values is cut at its quantiles.
    """
    columns = []
    for column in covariates.T:
        edges = np.unique(column)
        if len(edges) > bins:
            edges = np.unique(np.quantile(column, np.arange(1, bins) / bins, method="inverted_cdf"))
        columns.append(np.searchsorted(edges, column))
    return np.ravel_multi_index(columns, [bins + 1] * len(columns))


def distinct_labels(labels: Array) -> tuple[Array, Array]:
    """As np.unique with its inverse, for whole numbers from zero. Small ones are counted, which beats sorting."""
    if labels.max() > COUNTED_UP_TO * len(labels):
        return np.unique(labels, return_inverse=True)
    present = np.bincount(labels) > 0
    new_labels = np.cumsum(present) - 1
    return np.flatnonzero(present), new_labels[labels]


def order_with_ties(amounts: Array, tie_breaks: Array) -> Array:
    """The order of the amounts, and among equal ones that of `tie_breaks`. It beats np.lexsort where ties are few."""
    order = np.argsort(amounts)
    ordered = amounts[order]
    as_next = ~(ordered[1:] > ordered[:-1])  # NaNs count as tied too
    is_tied = np.zeros(len(order), dtype=bool)
    is_tied[1:] |= as_next
    is_tied[:-1] |= as_next
    tied = order[is_tied]
    order[is_tied] = tied[np.lexsort((tie_breaks[tied], amounts[tied]))]
    return order


def block_diagonal(*blocks: Array | float) -> Array:
    """A dense matrix with the blocks along its diagonal. A number is a block of one entry."""
    from scipy.linalg import block_diag  # slow to import, and seldom needed

    return np.asarray(block_diag(*blocks))
