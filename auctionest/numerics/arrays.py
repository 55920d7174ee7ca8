"""Array types and small index helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


TINY = 1e-300
"""Stands in for zero under a log or a division."""
LEAST_CDF = 1e-12
"""The floor under a probability of which the log or the reciprocal is taken."""


def ranges(starts: Array, lengths: Array) -> Array:
    """The concatenation of arange(start, start + length) over all pairs."""
    if (lengths == 1).all():
        return starts
    before = np.cumsum(lengths) - lengths
    return np.repeat(starts - before, lengths) + np.arange(int(lengths.sum()))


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
