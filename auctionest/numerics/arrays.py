"""Array types, ranks and their normal scores, and grids of parameters. Tied amounts share their middle rank."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

Array = NDArray[Any]
TINY = 1e-300
"""Stands in for zero under a log or a division."""
LEAST_CDF = 1e-12
"""The floor under a probability of which the log or the reciprocal is taken."""
Name = TypeVar("Name")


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


def normal_scores(sample: Array, points: Array) -> Array:
    """The standard normal quantile of each point's rank within a sample."""
    ordered = np.sort(sample)
    below = np.searchsorted(ordered, points)
    at_or_below = np.searchsorted(ordered, points, side="right")
    return ndtri((below + at_or_below + 1) / (2 * len(sample) + 2))


def rank_shares(sample: Array) -> Array:
    """Each amount's rank among the others, as a share strictly between 0 and 1."""
    return np.asarray(pd.Series(sample).rank().to_numpy() / (len(sample) + 1))


def own_scores(sample: Array) -> Array:
    """The standard normal quantile of each amount's rank among the others."""
    return ndtri(rank_shares(sample))


def parameter_grid(axes: Mapping[Name, ArrayLike]) -> pd.DataFrame:
    """Every combination of the parameters' points, the last one changing fastest."""
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


def widened_projection(values: Array, members: Array | None) -> tuple[float, float]:
    """A parameter's projection, out to the next grid point on each side: the set ends somewhere before that point."""
    if members is None or not members.any():
        return np.nan, np.nan
    points = np.unique(values)
    first, last = np.searchsorted(points, projection(values, members))
    before = max(first - 1, 0)
    after = min(last + 1, len(points) - 1)
    return float(points[before]), float(points[after])


def projection(values: ArrayLike, members: Array | None) -> tuple[Any, Any]:
    """The least and greatest of `values` over the members, along the first axis."""
    if members is None or not members.any():
        return np.nan, np.nan
    chosen = np.asarray(values)[members]
    return chosen.min(axis=0), chosen.max(axis=0)


def even_ranks(count: int) -> Array:
    """Numbers between 0 and 1, of which any run is spread about evenly: steps of the golden ratio."""
    return np.asarray((0.5 + np.arange(count) * (np.sqrt(5) - 1) / 2) % 1)
