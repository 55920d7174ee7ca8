"""Numbers and intervals as people read them."""

import math


def number(value: float) -> str:
    """Four significant digits, and every digit before the point up to a trillion."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def interval(lower: float, upper: float, blank: str = "-") -> str:
    """Such as "[1.5; no bound]". Equal ends give one number, and two that are NaN give `blank`."""
    if math.isnan(lower) and math.isnan(upper):
        return blank
    if lower == upper:
        return number(lower)
    ends = ("no bound" if math.isnan(end) else number(end) for end in (lower, upper))
    return "[{}; {}]".format(*ends)


def counted(count: int, noun: str) -> str:
    """Such as "1 check" or "2 checks"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"
