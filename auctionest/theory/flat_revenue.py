"""Which reserves are as good as one another, and the one of them to set. Signs are those of a sale.

Near its peak revenue is flat, and so it is at all reserves that few lots miss. There the place of the peak is mostly
noise. A reserve's shortfall is how much less it brings than a reference reserve, and it is as good if that is
negligible. Of such reserves we advise the one nearest to the present reserve, which moves only as far as it pays.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.numerics.arrays import Array

NEGLIGIBLE = 0.0025
"""A shortfall up to this share of proceeds is not worth a change of reserve. It is also what the advice may give up."""
UNPROVEN = 0.01
"""The present reserve stays with a shortfall up to this share, unless the data shows it to be more than negligible."""


@dataclass(frozen=True)
class Choice:
    """The reserves in the range `as_good` fall short by at most the share `within` of proceeds. One is `advised`."""

    present: float
    advised: float
    as_good: Array
    within: float


def stays(shortfall: Array | float, proceeds: Array | float, least_gain: Array | float) -> Array:
    """Whether a present reserve is as good as any.

    Args:
        shortfall: of the present reserve. It may be one for each lot, as may the others.
        proceeds: at the reference reserve.
        least_gain: the lower confidence limit on what the best reserve gains against it.

    Returns:
        True where it should stay.
    """
    is_proven = least_gain > NEGLIGIBLE * np.abs(proceeds)
    return np.asarray(shortfall <= np.where(is_proven, NEGLIGIBLE, UNPROVEN) * np.abs(proceeds))


def nearest_as_good(reserves: Array, shortfalls: Array, proceeds: float, present: Array | float) -> Array:
    """Where a reserve that does not stay should go.

    Args:
        reserves: rising.
        shortfalls: at each. The reference reserve is among them, with none.
        proceeds: at the reference reserve.
        present: one reserve or many.

    Returns:
        The nearest of the `reserves` whose shortfall is negligible.
    """
    good = reserves[shortfalls <= NEGLIGIBLE * abs(proceeds)]
    return np.asarray(good[np.searchsorted((good[1:] + good[:-1]) / 2, present)])


def choose(
    reserves: Array, shortfalls: Array, proceeds: float, present: float, least_gain: float, first_gain: float
) -> Choice:
    """The reserve to set, and the range around it of those that are as good.

    An estimated curve is ragged, so the range spans any dip up to the share UNPROVEN. A deeper one parts two peaks.

    Args:
        reserves: rising, from the seller's value or above.
        shortfalls: at each, and infinite at those that cannot be advised. The reference reserve has none.
        proceeds: at the reference reserve.
        present: today's reserve, or the seller's value if that is higher.
        least_gain: the lower confidence limit on what the best reserve gains against today's.
        first_gain: what the first of the `reserves` gains against today's. It counts if that lies below them all.

    Returns:
        The choice. Where the present reserve stays, all that do as well as it count as good.
    """
    at_present = float(np.interp(present, reserves, shortfalls, left=shortfalls[0] + max(first_gain, 0), right=np.inf))
    tolerance = NEGLIGIBLE * abs(proceeds)
    if stays(at_present, proceeds, least_gain):
        advised = present
        tolerance = max(tolerance, at_present)
    else:
        advised = float(nearest_as_good(reserves, shortfalls, proceeds, present))

    worse = reserves[shortfalls > UNPROVEN * abs(proceeds)]
    below = worse[worse < advised].max(initial=-np.inf)
    above = worse[worse > advised].min(initial=np.inf)
    run = np.append(reserves[(reserves > below) & (reserves < above) & (shortfalls <= tolerance)], advised)
    deepest = shortfalls[(reserves >= run.min()) & (reserves <= run.max())].max(initial=tolerance)
    return Choice(present, advised, np.array([run.min(), run.max()]), deepest / abs(proceeds) if proceeds else 0.0)
