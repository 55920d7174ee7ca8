"""The answer first: a few plain sentences made from a Result, which open the report and the terminal summary."""

import math
from dataclasses import dataclass
from typing import Any

from auctionest.model.model import MOST_FAMILIES
from auctionest.results.findings import COLLUSION, COUNTERFACTUAL, DEFAULT_OWN_COST, OTHER_FORMAT
from auctionest.results.report.conduct import on_conduct
from auctionest.results.report.phrases import Wording, for_group, in_words, percentage, with_confidence
from auctionest.results.result import EstimateRow, Result
from auctionest.results.wording import broadest, counted, number
from auctionest.verdicts import WHOLE, Check, codes_of, failures, listed, undermines

_NAMED_GROUPS = 2
"""Without a group for all bidders, a sentence gives this many groups and counts the rest."""
_MOST_SCENARIOS = 6
"""A counterfactual's answer has a sentence for so many."""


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


def _sentence(result: Result, finding: _Finding, rows: list[EstimateRow]) -> str:
    clauses = [with_confidence(result, row, finding.unit + for_group(row.group), finding.wording) for row in rows]
    others = len(clauses) - _NAMED_GROUPS
    rest = f"; the table of estimates has it for {counted(others, 'more group')}" if others > 0 else ""
    return f"{finding.subject} is {', and '.join(map(str, clauses[:_NAMED_GROUPS]))}{rest}."


def _on_reserve(result: Result, finding: _Finding, rows: list[EstimateRow], failing: list[Check]) -> list[str]:
    """The decision for each group that is named, around the sentence on the best reserve."""
    if all(row.lower == 0 and math.isnan(row.upper) for row in rows):
        unknown = f"{finding.subject} cannot be told from this table"
        is_listed = result.estimates.loc[result.estimates["name"] == "advised_reserve", "lower"].notna().any()
        return [f"{unknown}, so advised_reserve only limits the worst loss." if is_listed else f"{unknown}."]
    groups = [row.group for row in rows[:_NAMED_GROUPS]]
    settings = [text for group in groups for text in (_what_to_set(result, group), _where_flat(result, group)) if text]
    gaining = [group for group in groups if not any(undermines(check, "reserve_gain", group) for check in failing)]
    effects = [text for group in gaining if (text := _what_it_brings(result, group))]
    return [*settings, _sentence(result, finding, rows), *effects, *_on_own_cost(result, groups)]


def _rows_of(result: Result, group: str) -> dict[str, EstimateRow]:
    return {row.name: row for row in result.estimates[result.estimates["group"] == group].itertuples()}


def _advised(rows: dict[str, EstimateRow]) -> str:
    """The name of the reserve to set. A folder from before `advised_reserve` has only the safest."""
    return "advised_reserve" if "advised_reserve" in rows else "safe_reserve"


def _what_to_set(result: Result, group: str) -> str | None:
    """The reserve, and for which lot. It is no order where the table leaves open that no reserve gains anything."""
    rows = _rows_of(result, group)
    advised = rows.get(_advised(rows))
    if advised is None or math.isnan(advised.lower):
        return None
    lot = "a lot like those in the table"
    if result.config["data"].get("homogenize"):
        lot = "a lot with the table's average covariates"
    lot += "" if group == WHOLE else f" with {group}"

    amount = f"{number(advised.lower)}{_money(result)}"
    if rows["reserve_gain"].lower > 0:
        lot += ", if entry stays as it is" * ("free_entry.safe_reserve_gain" in rows)
        return f"For {lot}, set the {_reserve(result)} at {amount}."
    loss = rows["safe_reserve_loss"].lower
    risk = "" if math.isnan(loss) else f", which loses at most {number(loss)}{_money(result)} against the best"
    opening = f"For {lot}, no {_reserve(result)} is sure to gain anything."
    safest = f"The safest is {number(rows['safe_reserve'].lower)}{_money(result)}{risk}"
    if advised.lower == rows["safe_reserve"].lower:
        return f"{opening} {safest}."
    return f"{opening} {safest}, and a {_reserve(result)} of {amount} is as good."


def _where_flat(result: Result, group: str) -> str | None:
    """The range of reserves that are as good as the advised one, and why that one. Bounds show only a worst case."""
    rows = _rows_of(result, group)
    flat = rows.get("as_good_reserves")
    if flat is None or number(flat.lower) == number(flat.upper):
        return None
    subject = "The buyer's cost" if result.of_costs else "Revenue"
    within = f"to within {100 * rows['as_good_within'].lower:.2g}%"
    if result.method == "ht-bounds":
        subject, within = "The worst loss", f"{within} of {'the cost' if result.of_costs else 'proceeds'}"
    span = f"{_reserve(result)}s from {number(flat.lower)} to {number(flat.upper)}{_money(result)}"
    todays = _todays(result, group, rows["present_reserve"].lower)
    own = "the buyer's own cost" if result.of_costs else "the seller's own value"
    why = f"The advice is the nearest of those to {todays or own}."
    if todays and rows["advised_reserve"].lower == rows["present_reserve"].lower:
        why = f"{todays.capitalize()} is among them, so it can stay."
        why += " Change it only on lots where it lies outside that range." * ("median" in todays)
    return f"{subject}{for_group(group)} is flat, {within}, for {span}. {why}"


def _todays(result: Result, group: str, present: float) -> str | None:
    """A name for the table's own reserve, such as "today's median reserve price", if that is `present_reserve`.

    It is None if the table has no reserve, or one below the seller's value, since `present` is then that value.
    The figure of revenue marks the table's, from a sample of its lots.
    """
    marks = result.tables.get("revenue_marks")
    if marks is None:
        return None
    todays = marks[(marks["group"] == group) & marks["mark"].str.startswith("today")]
    found = (row.mark for row in todays.itertuples() if math.isclose(row.reserve, present, rel_tol=0.05))
    return next((mark.replace("reserve", _reserve(result)) for mark in found), None)


def _diagnostics(result: Result, group: str) -> dict[str, Any]:
    return dict(result.diagnostics.get("segments", {}).get(group, result.diagnostics))


def _on_own_cost(result: Result, groups: list[str]) -> list[str]:
    """A ceiling depends greatly on what the buyer would do without an award, which no table shows."""
    defaults = [own for group in groups if (own := _diagnostics(result, group).get(DEFAULT_OWN_COST)) is not None]
    if not defaults:
        return []
    amounts = " or ".join(dict.fromkeys(map(number, defaults))) + _money(result)
    return [
        f"That advice rests on a default: a job that is not awarded costs the buyer {amounts}, the top of the table's "
        f"range. If the buyer's fallback costs less, give its cost as {result.method.replace('-', '_')}.seller_value."
    ]


def _what_it_brings(result: Result, group: str) -> str | None:
    """The gain at the best reserve, and the share of lots that then trade."""
    rows = _rows_of(result, group)
    if "reserve_gain" not in rows:
        return None
    verb, trade = ("saves", "are awarded") if result.of_costs else ("gains", "sell")
    gain = with_confidence(result, rows["reserve_gain"], f"{_money(result)} a lot")
    sold = with_confidence(result, rows["sale_probability"], f" of lots {trade}", percentage)
    if gain is None or sold is None:
        return None

    other_format = _diagnostics(result, group).get(OTHER_FORMAT)
    where = f"In a {other_format} auction with the same bidders" if other_format else "If the same bidders come"
    return f"{where}{for_group(group)}, it {verb} {gain}, and {sold}."


def answer(result: Result) -> list[str]:
    """An empty set has no answer. A number that a failed check undermines is left out, unless the config accepts it.

    Where a check failed, the last sentences say so.
    """
    if result.status == "empty":
        return []
    failing = failures(result.checks, result.accepted)
    if result.method == COLLUSION:  # its sentences state the outcome of the check competition themselves
        failing = [check for check in failing if check["code"] != "competition"]
    writers = {COUNTERFACTUAL: _on_scenarios, COLLUSION: on_conduct}
    sentences, left_out = writers.get(result.method, _on_estimates)(result, failing)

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
            sentences += _on_reserve(result, finding, standing, failing)
            sentences += filter(None, (_with_free_entry(result, row.group, failing) for row in standing[:2]))
        elif standing:
            sentences.append(_sentence(result, finding, standing))
            sentences += _on_closing(result, standing)
        if fallen := [row.group for row in rows if row.group not in {one.group for one in standing}]:
            subject = finding.subject[0].lower() + finding.subject[1:]
            left_out.append(f"{subject} for {listed(fallen)}" if standing else subject)
    return sentences, left_out


def _on_closing(result: Result, rows: list[EstimateRow]) -> list[str]:
    """Where prices leave the median open on one side, what would close it."""
    section = result.method.replace("-", "_")
    settings = result.config.get(section, {})
    named = rows[:_NAMED_GROUPS]
    is_open = any(row.name == "median" and math.isnan(row.ci_lower) != math.isnan(row.ci_upper) for row in named)
    can_have_one = not settings.get("experiment") and settings.get("participation") != "arrivals"
    can_have_one &= len(rows) <= MOST_FAMILIES or bool(result.config.get("by"))
    if is_open and section in ("fpa_winner", "spa_fixedpoint") and not settings.get("family") and can_have_one:
        return [f"Prices alone leave one side open. Assuming a family would close it, as {section}.family: lognormal."]
    return []


def _signed(amount: float, wording: Wording = number) -> str:
    return ("+" if amount > 0 else "") + wording(amount)


def _change(result: Result, row: Any) -> str | None:
    """What happens to the auctioneer, where `row` is a change in the proceeds or, in procurement, in the cost."""
    subject, ending = ("the buyer's cost", "s") if result.of_costs else ("the seller's proceeds", "")
    unit = f"{_money(result)} a lot"
    if row.lower == row.upper == 0 and not (row.ci_lower < 0 or row.ci_upper > 0):
        return f"{subject} stay{ending} the same"
    if row.lower > 0 and not row.ci_lower < 0:
        return f"{subject} rise{ending} by {with_confidence(result, row, unit)}"
    if row.upper < 0 and not row.ci_upper > 0:
        return f"{subject} fall{ending} by {with_confidence(result, _negated(row), unit)}"
    amount = with_confidence(result, row, unit, _signed)
    return amount and f"{subject} change{ending} by {amount}"


def _negated(row: Any) -> Any:
    return row._replace(lower=-row.upper, upper=-row.lower, ci_lower=0 - row.ci_upper, ci_upper=0 - row.ci_lower)


def _with_free_entry(result: Result, group: str, failing: list[Check]) -> str | None:
    """The advice's other case, for a table with potential bidders."""
    rows = _rows_of(result, group)
    gain = rows.get(f"free_entry.{_advised(rows)}_gain")
    if gain is None or any(undermines(check, gain.name, group) for check in failing):
        return None
    change = _change(result, _negated(gain) if result.of_costs else gain)
    best = with_confidence(result, rows["free_entry.optimal_reserve"], _money(result))
    if change is None or best is None:
        return None
    advised = f"{number(rows[_advised(rows)].lower)}{_money(result)}"
    return (
        f"If entry responds to profits{for_group(group)}, then at a {_reserve(result)} of {advised} {change}. The best "
        f"{_reserve(result)} is then {best}."
    )


def _on_scenarios(result: Result, failing: list[Check]) -> tuple[list[str], list[str]]:
    """The baseline, and each scenario's changes; of a sweep, those at the point that is best for the auctioneer.

    The run's own failed checks are a doubt about every number, which comes first.
    """
    scenarios = result.config["counterfactual"]["scenarios"]
    baseline, *groups = result.estimates["group"].unique()
    proceeds = {row.group: row for row in result.estimates[result.estimates["name"] == "proceeds"].itertuples()}

    def stands(group: str) -> bool:
        return not any(undermines(check, "proceeds", group) for check in failing if check["code"] != "own-warnings")

    def at_worst(group: str) -> float:
        least = -proceeds[group].upper if result.of_costs else proceeds[group].lower
        return -math.inf if math.isnan(least) else least

    opening = [_on_baseline(result, baseline), _on_fit(result)] if stands(baseline) else []
    sentences, left_out = [], [] if opening else ["the baseline"]
    for name, scenario in scenarios.items():  # their groups come in this order
        count = max((len(set(own)) for _, _, own in _settings(scenario) if isinstance(own, list)), default=1)
        points, groups = groups[:count], groups[count:]
        group = max(points, key=at_worst)
        rules = _rules(result, scenario, points, group)
        if not stands(group):
            left_out.append(f'"{name}"')
        elif sentence := _on_scenario(result, group, f'"{name}"' + f" ({rules})" * (rules != name)):
            sentences.append(sentence)
    rest = len(sentences) - _MOST_SCENARIOS
    more = [f"The tables have {counted(rest, 'more scenario')}."] if rest > 0 else []
    said = [*filter(None, opening), *sentences[:_MOST_SCENARIOS], *more]
    doubts = [check["message"] for check in failing if check["code"] == "own-warnings" and said]
    return [*doubts, *said], left_out


def _settings(scenario: dict[str, Any]) -> list[tuple[str, str | None, Any]]:
    """A scenario's amounts, each with its key and any type. A list is a sweep."""
    given = {key: scenario[key] for key in ("reserve", "bidders", "add_bidders", "preference")}
    by_type = {key: own if isinstance(own, dict) else {None: own} for key, own in given.items() if own is not None}
    return [(key, name, own) for key, amounts in by_type.items() for name, own in amounts.items()]


def _rules(result: Result, scenario: dict[str, Any], points: list[str], group: str) -> str:
    """What a scenario changes, in a few words. `group` is one of its `points`."""
    reserve = _reserve(result).removesuffix(" price")
    parts = [scenario["format"].replace("-", " ")] if scenario["format"] else []
    for key, name, given in _settings(scenario):
        own = sorted(set(given))[points.index(group)] if isinstance(given, list) else given
        bidder = "bidder" if name in (None, WHOLE) else f"{name} bidder"
        if own == "best":
            best = _rows_of(result, group)["reserve"]
            words = f"the best {reserve}, {in_words(best.lower, best.upper, number)}"
        elif key == "reserve":
            words = f"no {reserve}" if own == "none" else f"a {reserve} of {number(own)}"
        elif key == "preference":
            words = f"a preference of {percentage(own)} for {name}"
        elif key == "bidders":
            words = counted(own, bidder)
        else:
            words = counted(abs(own), f"{'fewer' if own < 0 else 'more'} {bidder}")
        parts.append(words + (f", the best of {len(points)} tried" if isinstance(given, list) and points[1:] else ""))
    parts += ["no preference"] * (scenario["preference"] == {})
    parts += [f"without {listed(scenario['exclude'])}"] if scenario["exclude"] else []
    if members := scenario["merge"]:
        alike = counted(len(members), "bidder" if members[0] == WHOLE else f"{members[0]} bidder")
        parts.append(f"{alike if len(set(members)) == 1 else ' + '.join(members)} merged")
    parts += [f"{scenario['entry']} entry"] if scenario["entry"] else []
    return "; ".join(parts) or "the same rules"


def _trade(result: Result, rows: dict[str, EstimateRow]) -> str:
    """The share of lots that trade, and their price. If all do, the price is the proceeds, and is not repeated."""
    one, many = ("is awarded", "are awarded") if result.of_costs else ("sells", "sell")
    sold = in_words(rows["sale_probability"].lower, rows["sale_probability"].upper, percentage)
    price = in_words(rows["price"].lower, rows["price"].upper, number)
    if sold is None or sold in ("100%", "0%"):
        every = "Every" if rows["sale_probability"].lower > 1 - 1e-6 else "Nearly every"
        return {None: "", "100%": f" {every} lot {one}.", "0%": f" No lot {one}."}[sold]
    return f" Of the lots, {sold} {many}" + (f", at a mean price of {price}{_money(result)}." if price else ".")


def _on_baseline(result: Result, group: str) -> str | None:
    rows = _rows_of(result, group)
    subject = "the buyer's cost is" if result.of_costs else "the seller's proceeds are"
    amount = with_confidence(result, rows["proceeds"], f"{_money(result)} a lot")
    return amount and f"In the baseline, {subject} {amount}.{_trade(result, rows)}"


def fit_rows(result: Result) -> list[tuple[str, str, str]]:
    """Of a counterfactual: each outcome that the table shows, by name, with the baseline's and the table's in words."""
    if result.method != COUNTERFACTUAL or "baseline_fit" not in result.tables:
        return []
    rows = []
    for row in result.tables["baseline_fit"].itertuples():
        wording = number if row.name == "price" else percentage
        ends = (row.least, row.most) if math.isnan(row.baseline) else (row.baseline, row.baseline)
        rows.append((row.name, in_words(*ends, wording) or "not bounded", wording(row.observed)))
    return rows


def _on_fit(result: Result) -> str | None:
    """The baseline beside the table: its price, and the first of its shares."""
    clauses = []
    for name, fitted, seen in fit_rows(result)[:2]:
        what = {"price": "a mean price of", "sale_probability": "a share traded of"}.get(name)
        what = what or f"a share won by {name.removeprefix('win_share.')} of"
        clauses.append(f"{what} {fitted} against the table's {seen}")
    return f"On just the lots that the estimate used, the baseline has {', and '.join(clauses)}." if clauses else None


def _on_scenario(result: Result, group: str, title: str) -> str | None:
    rows = _rows_of(result, group)
    change, level = rows["change.proceeds"], rows["proceeds"]
    if (said := _change(result, change)) is None:
        return None
    before = level.lower - change.lower
    if change.lower == change.upper != 0 and level.lower == level.upper and before > 0:
        share = change.lower / before
        said += (
            f", or {_signed(share, percentage) if ' change' in said.partition(' by ')[0] else percentage(abs(share))}"
        )
    is_open = change.ci_lower < 0 < change.ci_upper or change.lower < 0 < change.upper
    doubt = " The data cannot tell that from no change." if is_open else ""
    return f"Under {title}, {said}.{doubt}{_trade(result, rows)}"


def _broadest_rows(result: Result, name: str) -> list[EstimateRow]:
    """An estimate's rows for its broadest groups, if they can be put in words."""
    rows = result.estimates[result.estimates["name"] == name]
    rows = rows[rows["group"].isin(broadest(rows["group"]))]
    return [row for row in rows.itertuples() if with_confidence(result, row)]
