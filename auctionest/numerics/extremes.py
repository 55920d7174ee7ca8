"""A sample's extremes: which are outliers, and how far beyond them a bounded distribution ends.

Outliers are found from gaps. In the tail of almost any distribution, k times the gap between the logs of the k-th and
(k + 1)-th most extreme distances from the median is about exponential, with a mean that changes slowly with k (Renyi
1953; Hill 1975). Each gap is compared with those further in only, so that a cluster of outliers cannot hide it.

The bootstrap cannot find the end, since no draw goes beyond the sample. Near an end, the distance to it goes as t^p,
where t is the probability beyond: p is 1 if the density is positive there, and less if it dies away. The end then lies

    B^p / (1 - B^p)

times the span of the last k spacings beyond the extreme, where B is Beta(1, k).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from auctionest.numerics.arrays import Array
from auctionest.numerics.lattice import THINNED, rounding_unit, spread_ties

FALSE_ALARM = 0.005
"""The probability that one end of a clean sample is found to have outliers."""
FEW = 0.05
"""At most this share of the amounts at each end can be outliers; beyond it they are part of the distribution."""
MOST_OUTLIERS = 10_000
"""However large the table, at most this many amounts at each end are outliers."""
REFERENCE_GAPS = 30
"""Each gap is compared with the mean of up to this many further in."""
MIN_AMOUNTS = 10
"""Among fewer amounts than this, none is an outlier."""
LEAST_GAP = 0.1
"""In logs: an outlier is at least this much further from the median than the next amount in."""
STEPS_APART = 2
"""Among rounded amounts, a gap counts only beyond this many units."""
TAIL_MARGIN = 1.5
"""A tail is cut this many times as long as its outliers and their reference gaps need."""
LONGEST_TAIL = 0.45
"""A tail holds at most this share of the amounts, and so stops short of the median."""
MIN_DISTANCES = 4
"""These give one gap to test, and two to compare it with."""
LEAST_TYPICAL_GAP = 1e-12
"""Stands in for the mean gap where the amounts further in are all tied."""
OUTLYING_SHARE = 0.001
"""This share of the amounts at an end is never relied on. It holds a typo in 3,000 amounts with room to spare."""
_TRUSTED = 1 - OUTLYING_SHARE - 1e-12
"""The last amount that is trusted is the first whose cumulative share reaches this, which allows for rounding error."""
SPACINGS = 10
"""The k of Beta(1, k). A small sample uses a quarter of its amounts."""
LEAST_POWER = 0.2
"""That of a density that dies away like the fourth power of the distance to the end."""
UNFITTED_POWER = 0.5
"""Where there are too few gaps to fit p: that of a density that falls to zero along a straight line."""
DEEPEST = 0.75
"""Of N amounts, p is fitted to those within N to this power of the end."""


def plausible_range(amounts: Array, few: float = FEW, unit: float | None = None) -> tuple[float, float]:
    """The range of a sample without its outliers.

    Args:
        amounts: in any order.
        few: the greatest share at each end that can be outliers.
        unit: that of rounding, by default estimated. A gap of one unit counts for nothing.

    Returns:
        The least and the greatest amount that is no outlier; infinite at an end that has none.
    """
    stride = max(len(amounts) // THINNED, 1)
    thinned = amounts[::stride]
    thinned = thinned[np.isfinite(thinned)]
    if len(thinned) < MIN_AMOUNTS:
        return -np.inf, np.inf
    unit = rounding_unit(thinned) if unit is None else unit

    # The thinned amounts say where the tails begin. Each tail then has all its amounts, the most extreme first.
    size = len(thinned) * stride
    most = int(np.clip(few * size, 2, MOST_OUTLIERS))
    share = min(TAIL_MARGIN * (most + REFERENCE_GAPS) / size, LONGEST_TAIL)
    low, median, high = np.quantile(thinned, [share, 0.5, 1 - share])
    top = _closed(np.sort(amounts[amounts > high])[::-1], high)
    bottom = _closed(np.sort(amounts[amounts < low]), low)

    above = _count_apart(top - median, most, unit)
    below = _count_apart(median - bottom, most, unit)
    if bottom[0] > unit:  # a lost digit is a short way from the median in money, and a long way in ratio
        ratios = median / bottom - 1
        unit_in_ratio = ratios[0] - (median / (bottom[0] + unit) - 1)
        below = max(below, _count_apart(ratios, most, unit_in_ratio))

    lowest = float(bottom[below]) if below else -np.inf
    highest = float(top[above]) if above else np.inf
    return lowest, highest


def _closed(tail: Array, threshold: float) -> Array:
    """The threshold itself closes a tail, so that a tail of ties is not left without an inner end."""
    copies = REFERENCE_GAPS + 1 if len(tail) < REFERENCE_GAPS else 1
    return np.append(tail, np.full(copies, threshold))


def _count_apart(distances: Array, most: int, unit: float) -> int:
    """How many of some falling distances lie beyond the innermost gap that is significantly large.

    The k-th scaled gap is k log(d_k / d_(k+1)). If those are exponential, one of them over the mean of the next m has
    the F distribution with 2 and 2m degrees of freedom.
    """
    distances = distances[distances > 0]
    if len(distances) < MIN_DISTANCES:
        return 0
    gaps = np.log(distances[:-1] / distances[1:])
    scaled = gaps * np.arange(1, len(gaps) + 1)

    # The gap of each rank k is compared with those from k + 1 to its entry of `ends`.
    ranks = np.arange(1, min(most, len(gaps) - 2) + 1)
    ends = np.minimum(ranks + REFERENCE_GAPS, len(gaps))
    n_compared = ends - ranks
    totals = np.append(0, np.cumsum(scaled))
    typical = (totals[ends] - totals[ranks]) / n_compared

    inner = distances[ranks]
    outer = np.maximum(distances[ranks - 1] - STEPS_APART * unit, inner)
    beyond_unit = np.log(outer / inner)
    probability = fdtrc(2, 2 * n_compared, ranks * beyond_unit / np.maximum(typical, LEAST_TYPICAL_GAP))

    # The k-th gap gets a share 1 / (k (k + 1)) of the false alarms, and these shares sum to one.
    apart = (probability <= FALSE_ALARM / (ranks * (ranks + 1))) & (beyond_unit >= LEAST_GAP)
    return int(ranks[apart].max(initial=0))


def capped(ordered: Array, shares: Array, *, top: bool) -> Array:
    """Rising amounts, with the OUTLYING_SHARE at one end pulled in to the nearest amount that is trusted."""
    if not top:
        return -capped(-ordered[::-1], shares[::-1], top=True)[::-1]
    last_trusted = int(np.searchsorted(np.cumsum(shares), _TRUSTED))
    return np.minimum(ordered, ordered[min(last_trusted, len(ordered) - 1)])


def outlying_total(amounts: Array) -> float:
    """What `capped` would take off the sum of equally likely amounts, at the top. They need not be in order."""
    last_trusted = int(np.ceil(_TRUSTED * len(amounts))) - 1
    highest = np.partition(amounts, last_trusted)[last_trusted:]
    return float((highest - highest[0]).sum())


@dataclass(frozen=True)
class End:
    """`span` is the distance that the last `spacings` gaps of the sample cover, and `power` is p."""

    span: float
    spacings: int
    power: float

    @classmethod
    def of(cls, ordered: Array, unit: float, *, top: bool) -> "End":
        """One end of a sorted sample that was rounded to `unit`."""
        count = len(ordered)
        spacings = min(SPACINGS, max(count // 4, 1))
        depths = 2 ** np.arange(int(DEEPEST * np.log2(count)) + 1)

        from_the_end = np.minimum(np.concatenate([[0, spacings], depths]), count - 1)
        indices = count - 1 - from_the_end if top else from_the_end
        amounts = spread_ties(ordered, indices, unit)

        span = float(abs(amounts[1] - amounts[0]))
        gaps = np.abs(np.diff(amounts[2:]))
        return cls(span, spacings, _power(depths, gaps))

    def beyond(self, probability: float) -> float:
        """The distance from the extreme to the end is at most this, with the given probability."""
        beta = (1 - (1 - probability) ** (1 / self.spacings)) ** self.power
        return float(self.span * beta / (1 - beta))


def _power(depths: Array, gaps: Array) -> float:
    """The gap between the m-th and the 2m-th amount goes as m^p, and its log has the variance 1 / m.

    This is the weighted least-squares slope less two standard errors, since too small a power only widens limits.
    """
    weights = depths[:-1][gaps > 0].astype(float)
    if len(weights) < 3:
        return UNFITTED_POWER
    logs = np.log(weights)
    centred = logs - np.average(logs, weights=weights)
    information = weights @ centred**2
    slope = (weights * centred) @ np.log(gaps[gaps > 0]) / information
    return float(np.clip(slope - 2 / np.sqrt(information), LEAST_POWER, 1))
