"""Test whether independent or clustered observations changed on some day, which is not known beforehand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr

from auctionest.numerics.arrays import TINY, Array

FEWEST = 20
"""The observations that each side of a change must have."""


@dataclass(frozen=True)
class ChangePoint:
    """`day` is the first of the new state. The `p_value` allows for all the days that were tried."""

    day: float
    p_value: float


def normal_scores(amounts: Array, classes: Array) -> Array:
    """The normal quantile of each amount's rank in its class, less the class's mean. Ties share their rank."""
    grouped = pd.Series(amounts).groupby(classes)
    scores = ndtri((grouped.rank().to_numpy() - 0.5) / np.bincount(classes)[classes])
    return centred(scores, classes)


def centred(amounts: Array, classes: Array) -> Array:
    """Each amount less the mean of its class. Classes are integers from 0."""
    return np.asarray(amounts - (np.bincount(classes, amounts) / np.maximum(np.bincount(classes), 1))[classes])


def likeliest_change(amounts: Array, classes: Array, days: Array, clusters: Array | None = None) -> ChangePoint | None:
    """The day on which the amounts most clearly stepped up or down within their classes.

    With a the `normal_scores`, and w the indicator of the days from d on, less its mean in each class, the evidence for
    the day d is z = w'a / sqrt(w'w). Ranks keep that close to normal under any tails. The day with the greatest |z| is
    taken, and its p-value is bounded by Hunter's (1976) inequality.

    Returns:
        None if no day has FEWEST observations on each side, or if nothing varies.
    """
    scores = normal_scores(amounts, classes)
    place, distinct = pd.factorize(days, sort=True)
    counts = np.zeros((len(distinct), classes.max() + 1))
    np.add.at(counts, (place, classes), 1)

    # By day: what lies on it or later.
    later = np.cumsum(counts[::-1], axis=0)[::-1]
    sums = np.cumsum(np.bincount(place, scores)[::-1])[::-1]
    earlier_share = 1 - later / np.maximum(later[0], 1)
    variances = (later * earlier_share).sum(axis=1)
    fewest = np.minimum(later.sum(axis=1), len(days) - later.sum(axis=1))
    tried = np.flatnonzero((fewest >= FEWEST) & (variances >= FEWEST / 4))
    if not len(tried) or not np.ptp(scores):
        return None

    day = distinct[tried[np.argmax(sums[tried] ** 2 / variances[tried])]]
    statistic, freedom = _t_statistic(scores, centred(1.0 * (days >= day), classes), clusters)
    covariances = (later[tried[1:]] * earlier_share[tried[:-1]]).sum(axis=1)
    correlations = covariances / np.sqrt(variances[tried[1:]] * variances[tried[:-1]])
    return ChangePoint(float(day), _p_value_of_greatest(statistic, freedom, correlations))


def _t_statistic(scores: Array, step: Array, clusters: Array | None) -> tuple[float, float]:
    """|w'a| over its standard error, and the degrees of freedom. Variances are of the residuals, after the step.

    A cluster adds a common effect, of variance s_u^2, to each one's own, of variance s_e^2. Then
    Var w'a = s_e^2 w'w + s_u^2 sum over clusters of (their sum of w)^2. The two come from the mean squares within and
    between clusters, and the degrees of freedom from Satterthwaite's formula.
    """
    contrast, weight = step @ scores, step @ step
    residuals = scores - step * contrast / weight
    total = len(scores)
    sizes = np.ones(total) if clusters is None else np.bincount(clusters)
    count = len(sizes)
    if clusters is None or count == total:
        return abs(contrast) / np.sqrt(max(weight * (residuals @ residuals) / (total - 2), TINY)), total - 2
    if count < 3:  # a step may be all that tells two clusters apart
        return 0.0, 1.0

    freedoms = np.array([total - count, count - 2])
    between = (np.bincount(clusters, residuals) ** 2 / sizes).sum()
    squares = np.array([residuals @ residuals - between, between]) / freedoms
    typical_size = (total - sizes @ sizes / total) / (count - 1)
    shared = (np.bincount(clusters, step) ** 2).sum() / typical_size
    parts = squares * [weight - shared, shared]
    variance = max(parts.sum(), weight * squares[0], TINY)
    freedom = np.clip(variance**2 / max((parts**2 / freedoms).sum(), TINY), count - 2, total - 2)
    return abs(contrast) / np.sqrt(variance), float(freedom)


def _p_value_of_greatest(statistic: float, freedom: float, correlations: Array) -> float:
    """A bound on P(max |T| > t), for Student statistics in a row, with these correlations between neighbours.

    It is P(|T| > t) + (1 + t^2 / freedom)^(-freedom / 2) sum arccos(correlation) / pi, or Bonferroni's if that is less.
    """
    single = 2 * stdtr(freedom, -statistic)
    length = np.arccos(np.minimum(correlations, 1)).sum()
    chained = single + (1 + statistic**2 / freedom) ** (-freedom / 2) * length / np.pi
    return float(min(chained, single * (len(correlations) + 1), 1))
