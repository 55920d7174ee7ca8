"""Estimates and their confidence regions, in the words of an answer's sentences."""

import math
from collections.abc import Callable

from auctionest.results.findings import COUNTERFACTUAL
from auctionest.results.result import EstimateRow, Result
from auctionest.results.wording import number
from auctionest.verdicts import WHOLE

Wording = Callable[[float], str]


def percentage(share: float) -> str:
    """A share to three significant digits: 0.1234 is "12.3%"."""
    return f"{100 * share:.3g}%"


def in_words(lower: float, upper: float, wording: Wording) -> str | None:
    """None if neither side has a bound."""
    if math.isnan(lower):
        return None if math.isnan(upper) else f"at most {wording(upper)}"
    if math.isnan(upper):
        return f"at least {wording(lower)}"
    if wording(lower) == wording(upper):
        return wording(lower)
    return f"between {wording(lower)} and {wording(upper)}"


def is_stated(result: Result) -> bool:
    """Whether it is a counterfactual on a stated market, and so rests on no table."""
    return result.method == COUNTERFACTUAL and bool(result.config["counterfactual"]["market"])


def with_confidence(result: Result, row: EstimateRow, unit: str = "", wording: Wording = number) -> str | None:
    """An estimate and its confidence region in words. None if its bounds cross, or if it has none."""
    estimate = in_words(row.lower, row.upper, wording)
    if estimate is None or row.lower > row.upper:
        return None
    region = in_words(row.ci_lower, row.ci_upper, wording)
    if is_stated(result):  # nothing was sampled
        return f"{estimate}{unit}"
    confidence = f"{percentage(result.config['inference']['level'])} confidence, {region}"
    return f"{estimate}{unit} (with {confidence if region else 'no confidence limits'})"


def for_group(group: str) -> str:
    """Nothing for all bidders together."""
    return "" if group == WHOLE else f" for {group}"
