"""The answer first: a few plain sentences made from a Result, which open the report and the terminal summary."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from auctionest.results.findings import COUNTERFACTUAL, OTHER_FORMAT
from auctionest.results.result import EstimateRow, Result
from auctionest.results.wording import broadest, counted, number
from auctionest.verdicts import WHOLE, Check, codes_of, failures, listed, undermines

_NAMED_GROUPS = 2
"""Without a group for all bidders, a sentence gives this many groups and counts the rest."""
_MOST_SCENARIOS = 6
"""A counterfactual's answer has a sentence for so many."""
Wording = Callable[[float], str]


def percentage(share: float) -> str:
    """A share to three significant digits: 0.1234 is "12.3%"."""
    return f"{100 * share:.3g}%"


def _in_words(lower: float, upper: float, wording: Wording) -> str | None:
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


def _money(result: Result) -> str:
    scale_by = result.config["data"]["scale_by"]
    return f" times {scale_by}" if scale_by else ""


def _reserve(result: Result) -> str:
    return "ceiling price" if result.of_costs else "reserve price"


def _findings(result: Result) -> list[_Finding]:
    """In order of interest. The answer gives the first three that the result has."""
    value = "cost" if result.of_costs else "value"
    money = _money(result)
    centre = "mean" if result.method == "bce" else "median"
    coefficients = [name for name in result.estimates["name"].unique() if name.startswith("beta.")]
    return [
        _Finding(centre, f"The {centre} {value}", money),
        _Finding("margin", "The median margin", " of the bid", percentage),
        _Finding("optimal_reserve", f"The best {_reserve(result)}", money),
        _Finding("first_best_share", "The realized share of the possible gains", "", percentage),
        _Finding("gains_from_trade", "A player's mean gain from trade", money),
        _Finding("bidder_share", "The bidders' share", "", percentage),
        *(_Finding(name, f"The coefficient of {name.removeprefix('beta.')}") for name in coefficients),
    ]


def _amount(result: Result, row: EstimateRow, unit: str = "", wording: Wording = number) -> str | None:
    """An estimate and its confidence region in words. None if its bounds cross, or if it has none."""
    estimate = _in_words(row.lower, row.upper, wording)
    if estimate is None or row.lower > row.upper:
        return None
    region = _in_words(row.ci_lower, row.ci_upper, wording)
    if result.config.get("counterfactual", {}).get("market"):  # nothing was sampled
        return f"{estimate}{unit}"
    confidence = f"{percentage(result.config['inference']['level'])} confidence, {region}"
    return f"{estimate}{unit} (with {confidence if region else 'no confidence limits'})"


def _for(group: str) -> str:
    return "" if group == WHOLE else f" for {group}"


def _sentence(result: Result, finding: _Finding, rows: list[EstimateRow]) -> str:
    clauses = [_amount(result, row, finding.unit + _for(row.group), finding.wording) for row in rows]
    others = len(clauses) - _NAMED_GROUPS
    rest = f"; the table has {counted(others, 'more group')}" if others > 0 else ""
    return f"{finding.subject} is {', and '.join(map(str, clauses[:_NAMED_GROUPS]))}{rest}."


def _on_reserve(result: Result, finding: _Finding, rows: list[EstimateRow]) -> list[str]:
    """The decision for each group that is named, around the sentence on the best reserve."""
    if all(row.lower == 0 and math.isnan(row.upper) for row in rows):
        return [f"{finding.subject} cannot be told from this table."]
    groups = [row.group for row in rows[:_NAMED_GROUPS]]
    settings = [text for group in groups if (text := _what_to_set(result, group))]
    effects = [text for group in groups if (text := _what_it_brings(result, group))]
    return [*settings, _sentence(result, finding, rows), *effects]


def _rows_of(result: Result, group: str) -> dict[str, EstimateRow]:
    return {row.name: row for row in result.estimates[result.estimates["group"] == group].itertuples()}


def _what_to_set(result: Result, group: str) -> str | None:
    """`safe_reserve`, and for which lot. It is no order where the table leaves open that no reserve gains anything."""
    rows = _rows_of(result, group)
    if "safe_reserve" not in rows or math.isnan(rows["safe_reserve"].lower):
        return None
    lot = "a lot like those in the table"
    if result.config["data"].get("homogenize"):
        lot = "a lot with the table's average covariates"
    lot += "" if group == WHOLE else f" with {group}"

    amount = f"{number(rows['safe_reserve'].lower)}{_money(result)}"
    if rows["reserve_gain"].lower > 0:
        return f"For {lot}, set the {_reserve(result)} at {amount}."
    loss = rows["safe_reserve_loss"].lower
    risk = "" if math.isnan(loss) else f", which loses at most {number(loss)}{_money(result)} against the best"
    return f"For {lot}, no {_reserve(result)} is sure to gain anything. The safest is {amount}{risk}."


def _what_it_brings(result: Result, group: str) -> str | None:
    """The gain at the best reserve, and the share of lots that then trade."""
    rows = _rows_of(result, group)
    if "reserve_gain" not in rows:
        return None
    verb, trade = ("saves", "are awarded") if result.of_costs else ("gains", "sell")
    gain = _amount(result, rows["reserve_gain"], f"{_money(result)} a lot")
    sold = _amount(result, rows["sale_probability"], f" of lots {trade}", percentage)
    if gain is None or sold is None:
        return None

    diagnostics = result.diagnostics.get("segments", {}).get(group, result.diagnostics)
    other_format = diagnostics.get(OTHER_FORMAT)
    where = f"In a {other_format} auction with the same bidders" if other_format else "If the same bidders come"
    return f"{where}{_for(group)}, it {verb} {gain}, and {sold}."


def answer(result: Result) -> list[str]:
    """An empty set has no answer. A number that a failed check undermines is left out, unless the config accepts it.

    Where a check failed, the last sentences say so.
    """
    if result.status == "empty":
        return []
    failing = failures(result.checks, result.accepted)
    sentences, left_out = (_on_scenarios if result.method == COUNTERFACTUAL else _on_estimates)(result, failing)

    closing = "No failed check undermines those numbers, but read the warnings"
    if "own-warnings" in codes_of(failing):
        closing = "Read the warnings before you quote those numbers"
    if left_out:
        them = "it" if len(left_out) == 1 else "them"
        sentences.append(f"Left out here, as a failed check undermines {them}: {', '.join(left_out)}.")
        closing = f"The tables keep {them}. Read the warnings first"
    if sentences and (codes := codes_of(failing)):
        sentences.append(f"{closing}: {counted(len(codes), 'check')} failed ({', '.join(codes)}).")
    return sentences


def _on_estimates(result: Result, failing: list[Check]) -> tuple[list[str], list[str]]:
    """The sentences on a method's first three findings, and the subjects that are left out."""
    sentences = []
    left_out = []
    found = [(finding, rows) for finding in _findings(result) if (rows := _broadest_rows(result, finding.name))]
    for finding, rows in found[:3]:
        standing = [row for row in rows if not any(undermines(check, row.name, row.group) for check in failing)]
        if standing and finding.name == "optimal_reserve":
            sentences += _on_reserve(result, finding, standing)
            sentences += filter(None, (_with_free_entry(result, row.group, failing) for row in standing[:2]))
        elif standing:
            sentences.append(_sentence(result, finding, standing))
        if fallen := [row.group for row in rows if row.group not in {one.group for one in standing}]:
            subject = finding.subject[0].lower() + finding.subject[1:]
            left_out.append(f"{subject} for {listed(fallen)}" if standing else subject)
    return sentences, left_out


def _with_free_entry(result: Result, group: str, failing: list[Check]) -> str | None:
    """The advice's other case, for a table with potential bidders."""
    rows = _rows_of(result, group)
    names = ("free_entry.safe_reserve_gain", "free_entry.optimal_reserve")
    if names[0] not in rows or any(undermines(check, names[0], group) for check in failing):
        return None
    gain, best = (
        _amount(result, rows[names[0]], f"{_money(result)} a lot"),
        _amount(result, rows[names[1]], _money(result)),
    )
    verb = "saves" if result.of_costs else "gains"
    return f"If entry responds{_for(group)}, the safest {_reserve(result)} {verb} {gain}, and the best is {best}."


def _on_scenarios(result: Result, failing: list[Check]) -> tuple[list[str], list[str]]:
    """The baseline, and each scenario's changes; of a sweep, those at the point that is best for the auctioneer.

    The run's own failed checks are a doubt about every number, which comes first.
    """
    scenarios = result.config["counterfactual"]["scenarios"]
    groups = list(result.estimates["group"].unique())
    sign = -1 if result.of_costs else 1
    sentences, left_out = [], []
    for name in [groups[0], *scenarios]:
        points = (
            [name]
            if name in groups
            else [own for own in groups if own.startswith(f"{name}: ") and own not in scenarios]
        )
        proceeds = {own: _rows_of(result, own)["proceeds"] for own in points}
        group = max(points, key=lambda own: min(sign * proceeds[own].lower, sign * proceeds[own].upper))
        if any(undermines(check, "proceeds", group) for check in failing if check["code"] != "own-warnings"):
            left_out.append(name)
        elif sentence := _on_scenario(result, group, "" if len(points) == 1 else f", the best of {len(points)} tried"):
            sentences.append(sentence)
    rest = len(sentences) - 1 - _MOST_SCENARIOS
    more = [f"The tables have {counted(rest, 'more scenario')}."] if rest > 0 else []
    doubts = [check["message"] for check in failing if check["code"] == "own-warnings" and sentences]
    fit = [check["message"] for check in result.checks if (check["code"], check["status"]) == ("baseline", "passed")]
    return [*doubts, *sentences[:1], *fit, *sentences[1 : 1 + _MOST_SCENARIOS], *more], left_out


def _on_scenario(result: Result, group: str, remark: str) -> str | None:
    rows = _rows_of(result, group)
    money = _money(result)
    subject, trade = ("the buyer's cost", "are awarded") if result.of_costs else ("the seller's take", "sell")
    price, sold, level = (
        _in_words(rows[name].lower, rows[name].upper, wording)
        for name, wording in (("price", number), ("sale_probability", percentage), ("proceeds", number))
    )
    outcome = f"{sold} of lots {trade}" + (f", at a mean price of {price}{money}" if price else "")
    if "change.proceeds" not in rows:
        amount = _amount(result, rows["proceeds"], f"{money} a lot")
        return amount and f"In the baseline, {subject} is {amount}, and {outcome}."

    change = rows["change.proceeds"]
    if "reserve" in rows:
        remark += f", with a {_reserve(result)} of {_in_words(rows['reserve'].lower, rows['reserve'].upper, number)}"
    amount = _amount(result, change, f"{money} a lot", lambda own: ("+" if own > 0 else "") + number(own))
    doubt = " The data cannot tell that from no change." if change.ci_lower < 0 < change.ci_upper else ""
    return amount and f"Under {group}{remark}, {subject} changes by {amount}, to {level}; {outcome}.{doubt}"


def _broadest_rows(result: Result, name: str) -> list[EstimateRow]:
    """An estimate's rows for its broadest groups, if they can be put in words."""
    rows = result.estimates[result.estimates["name"] == name]
    rows = rows[rows["group"].isin(broadest(rows["group"]))]
    return [row for row in rows.itertuples() if _amount(result, row)]
