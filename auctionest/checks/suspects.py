"""Amounts that stand apart from the rest, however many stand together.

In the tail of almost any distribution, k times the gap between the logs of the k-th and (k + 1)-th most extreme
distances from the median is about exponential, with a mean that changes slowly with k (Renyi 1953; Hill 1975). Each
gap is compared with those further in only, so that amounts further out cannot hide it.
"""

import numpy as np
from scipy.special import fdtrc

from auctionest.checks.statistics import FALSE_ALARM
from auctionest.numerics.arrays import Array
from auctionest.numerics.lattice import THINNED, rounding_unit

FEW = 0.05
"""At most this share of the amounts at each end can be outliers; beyond it they are part of the distribution."""
MOST_SUSPECTS = 10_000
REFERENCE_GAPS = 30
MIN_AMOUNTS = 10
LEAST_GAP = 0.1
"""In logs: a suspect is at least this much further from the median than the next amount in."""
STEPS_APART = 2
"""Among rounded amounts, a gap counts only beyond this many units."""


def plausible_range(amounts: Array, few: float = FEW, unit: float | None = None) -> tuple[float, float]:
    """The least and greatest amounts that are not suspect; infinite at an end without suspects.

    At most a share `few` at each end is suspect. A gap of one rounding `unit` counts for nothing.
    """
    thinned = amounts[:: max(len(amounts) // THINNED, 1)]
    thinned = thinned[np.isfinite(thinned)]
    if len(thinned) < MIN_AMOUNTS:
        return -np.inf, np.inf
    size = round(len(thinned) * max(len(amounts) // THINNED, 1))
    most = int(np.clip(few * size, 2, MOST_SUSPECTS))
    share = min(1.5 * (most + REFERENCE_GAPS) / size, 0.45)
    low, median, high = np.quantile(thinned, [share, 0.5, 1 - share])
    top = np.sort(amounts[amounts > high])[::-1]
    bottom = np.sort(amounts[amounts < low])
    # The threshold itself closes each tail, so that a tail of ties is not left without an inner end.
    top = np.append(top, np.full(REFERENCE_GAPS * (len(top) < REFERENCE_GAPS) + 1, high))
    bottom = np.append(bottom, np.full(REFERENCE_GAPS * (len(bottom) < REFERENCE_GAPS) + 1, low))
    unit = rounding_unit(thinned) if unit is None else unit
    above = _count_apart(top - median, most, unit)
    below = _count_apart(median - bottom, most, unit)
    if bottom[0] > unit:  # a lost digit is a short way from the median in money, and a long way in ratio
        ratios = median / bottom - 1
        below = max(below, _count_apart(ratios, most, ratios[0] - (median / (bottom[0] + unit) - 1)))
    return (float(bottom[below]) if below else -np.inf), (float(top[above]) if above else np.inf)


def _count_apart(distances: Array, most: int, unit: float) -> int:
    """How many of some falling distances lie beyond the innermost gap that chance cannot explain."""
    distances = distances[distances > 0]
    if len(distances) < 4:
        return 0
    gaps = np.log(distances[:-1] / distances[1:])
    scaled = gaps * np.arange(1, len(gaps) + 1)
    ranks = np.arange(1, min(most, len(gaps) - 2) + 1)
    ends = np.minimum(ranks + REFERENCE_GAPS, len(gaps))
    totals = np.append(0, np.cumsum(scaled))
    typical = (totals[ends] - totals[ranks]) / (ends - ranks)
    beyond_unit = np.log(np.maximum(distances[ranks - 1] - STEPS_APART * unit, distances[ranks]) / distances[ranks])
    chance = fdtrc(2, 2 * (ends - ranks), ranks * beyond_unit / np.maximum(typical, 1e-12))
    # The k-th gap gets a share 1 / (k (k + 1)) of the false alarms, and these shares sum to one.
    apart = (chance <= FALSE_ALARM / (ranks * (ranks + 1))) & (beyond_unit >= LEAST_GAP)
    return int(ranks[apart].max(initial=0))
