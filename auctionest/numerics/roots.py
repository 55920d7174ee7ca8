"""The root of a function of one number. SciPy's solvers would do, but take longer to import than a small run takes."""

import math
from collections.abc import Callable

from auctionest.errors import SolverError

MOST_STEPS = 2_200
"""Enough for bisection alone to cross the whole range of floating point."""


def root_between(function: Callable[[float], float], low: float, high: float, tolerance: float = 1e-13) -> float:
    """Where a function changes sign, to a relative `tolerance`. Its signs at `low` and `high` must differ.

    This is Chandrupatla's (1997) method. The root is kept between the newest point and an older one. A step is by
    inverse quadratic interpolation through those and the point last dropped, where that is monotone, and else bisects.
    """

    def point_at(place: float) -> tuple[float, float]:
        height = function(place)
        if math.isnan(height):
            raise SolverError(f"An equation has no meaning at {place:g}. Leave extreme amounts out with data.keep.")
        return place, height

    newest = point_at(low)
    older = point_at(high)
    if min(newest[1], older[1]) > 0 or max(newest[1], older[1]) < 0:
        raise SolverError(f"No root lies between {low:g} and {high:g}. Leave extreme amounts out with data.keep.")

    share = 0.5  # of the way from the newest point to the older one
    for _ in range(MOST_STEPS):
        best, height = min(newest, older, key=lambda point: abs(point[1]))
        width = older[0] - newest[0]
        least_step = max(tolerance * abs(best), math.ulp(best))
        if height == 0 or abs(width) <= 2 * least_step:
            return best

        least_share = least_step / abs(width)
        place = newest[0] + width * min(max(share, least_share), 1 - least_share)
        tried = point_at(place)
        if (tried[1] > 0) == (newest[1] > 0):
            dropped = newest
        else:
            dropped = older
            older = newest
        newest = tried
        share = _next_share(newest, older, dropped)
    raise SolverError(f"No root was found between {low:g} and {high:g}. Leave extreme amounts out with data.keep.")


def _next_share(newest: tuple[float, float], older: tuple[float, float], dropped: tuple[float, float]) -> float:
    """Each argument is a point and the function's height there."""
    a, at_a = newest
    b, at_b = older
    c, at_c = dropped
    along = (a - b) / (c - b)
    risen = (at_a - at_b) / (at_c - at_b)
    is_monotone = 0 < risen < 1 and risen**2 < along and (1 - risen) ** 2 < 1 - along
    if not is_monotone:
        return 0.5
    # Lagrange's weights at the height zero.
    weight_of_b = at_a / (at_b - at_a) * at_c / (at_b - at_c)
    weight_of_c = at_a / (at_c - at_a) * at_b / (at_c - at_b)
    return weight_of_b + weight_of_c * (c - a) / (b - a)
