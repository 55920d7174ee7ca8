"""The answer first: a few plain sentences made from a Result, which open the report and the terminal summary."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from auctionest.results.amounts import counted, number
from auctionest.results.groups import broadest
from auctionest.results.result import EstimateRow, Result
from auctionest.verdicts import WHOLE, codes_of, failures

MOST_FINDINGS = 3
"""The answer gives this many quantities: the first of `_findings` that the result has."""
NAMED_GROUPS = 2
"""Without a group for all bidders, a sentence gives this many groups and counts the rest."""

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


@dataclass(frozen=True)
class _Finding:
    """It reads: `subject` is so much `unit`."""

    name: str
    subject: str
    unit: str = ""
    wording: Wording = number


def _findings(result: Result) -> list[_Finding]:
    """In order of interest."""
    value = "cost" if result.of_costs else "value"
    scale_by = result.config["data"]["scale_by"]
    money = f" times {scale_by}" if scale_by else ""
    typical = _Finding("median", f"The median {value}", money)
    if result.method == "bce":
        typical = _Finding("mean", f"The mean {value}", money)
    coefficients = [name for name in result.estimates["name"].unique() if name.startswith("beta.")]
    return [
        typical,
        _Finding("margin", "The median margin", " of the bid", percentage),
        _Finding("optimal_reserve", f"The best {'ceiling' if result.of_costs else 'reserve'} price", money),
        _Finding("first_best_share", "The realized share of the possible gains", "", percentage),
        _Finding("gains_from_trade", "A player's mean gain from trade", money),
        _Finding("bidder_share", "The bidders' share", "", percentage),
        *(_Finding(name, f"The coefficient of {name.removeprefix('beta.')}") for name in coefficients),
    ]


def _clause(result: Result, finding: _Finding, row: EstimateRow) -> str | None:
    """One group's estimate and confidence region in words. None if its bounds cross, or if it has none."""
    if row.lower > row.upper:
        return None
    estimate = in_words(row.lower, row.upper, finding.wording)
    if estimate is None:
        return None
    group = "" if row.group == WHOLE else f" for {row.group}"
    region = in_words(row.ci_lower, row.ci_upper, finding.wording)
    confidence = f" (with {percentage(result.config['inference']['level'])} confidence, {region})" if region else ""
    return f"{estimate}{finding.unit}{group}{confidence}"


def _sentence(result: Result, finding: _Finding) -> str | None:
    rows = result.estimates[result.estimates["name"] == finding.name]
    rows = rows[rows["group"].isin(broadest(rows["group"]))]
    if finding.name == "optimal_reserve" and len(rows) and _is_unlimited(rows):
        return f"{finding.subject} cannot be told from this table."
    clauses = [clause for row in rows.itertuples() if (clause := _clause(result, finding, row))]
    if not clauses:
        return None
    others = len(clauses) - NAMED_GROUPS
    rest = f"; the table has {counted(others, 'more group')}" if others > 0 else ""
    return f"{finding.subject} is {', and '.join(clauses[:NAMED_GROUPS])}{rest}."


def _is_unlimited(rows: pd.DataFrame) -> bool:
    """Whether the bounds say only "at least 0"."""
    return bool(((rows["lower"] == 0) & rows["upper"].isna()).all())


def answer(result: Result) -> list[str]:
    """An empty set has no answer. Where a check failed, the last sentence says so."""
    if result.status == "empty":
        return []
    found = [sentence for finding in _findings(result) if (sentence := _sentence(result, finding))]
    sentences = found[:MOST_FINDINGS]

    codes = codes_of(failures(result.checks, result.accepted))
    if sentences and codes:
        failed = counted(len(codes), "check")
        sentences.append(f"Read the warnings before you quote this: {failed} failed ({', '.join(codes)}).")
    return sentences
