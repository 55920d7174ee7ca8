"""The terminal summary of a Result."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from auctionest.results.findings import COLLUSION, COUNTERFACTUAL, FIXED_ENTRY
from auctionest.results.report.answer import answer
from auctionest.results.report.phrases import is_stated
from auctionest.results.result import EstimateRow, Result
from auctionest.results.tables import in_units
from auctionest.results.wording import MAIN_ESTIMATES, broadest, interval, number, one_line
from auctionest.verdicts import codes_of

_SCREEN_ROWS = 60
"""More rows than this would push the answer off the screen."""
_MAIN_OF_SCENARIOS = ("reserve", "change.price", "change.proceeds", "change.efficiency")
"""What a long table still shows for every scenario."""
_ASSUMED_LINES = 5
"""The most key assumptions that are printed."""


def region_heading(result: Result) -> str:
    """Such as "95% confidence"."""
    return f"{result.config['inference']['level'] * 100:g}% confidence"


def estimate_headings(result: Result) -> list[str]:
    return ["quantity", "group", "estimate or bounds", region_heading(result)]


def estimate_text(result: Result, row: EstimateRow) -> str:
    """The estimate or its bounds. They are called crossed only if that shows in the digits printed."""
    text = interval(row.lower, row.upper, "empty" if result.status == "empty" else "no bound")
    is_crossed = row.lower > row.upper and number(row.lower) != number(row.upper)
    return f"crossed {text}" if is_crossed else text


def estimate_rows(result: Result) -> list[tuple[str, str, str, str]]:
    """Name, group, estimate and confidence region, as text."""
    return [
        (row.name, row.group, estimate_text(result, row), interval(row.ci_lower, row.ci_upper))
        for row in result.estimates.itertuples()
    ]


def text_table(headings: list[str], rows: Iterable[Sequence[str]], labels: int = 2) -> Table:
    """A table whose cells are never read as markup. The first `labels` columns are set left."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if index < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(one_line(cell)) for cell in row))
    return table


def summary(result: Result) -> Group:
    """What a run prints: the data used, the answer, the estimates, the key assumptions and the tally of checks."""
    used = result.input
    heading = f"{result.method}: {used['auctions_used']:,} auctions used, {used['rows_read']:,} rows read"
    lines = [Text(f"{result.method}: a stated market" if is_stated(result) else heading, style="bold")]
    for reason, rows in used["rows_dropped"].items():
        auctions = f"{used['dropped'][reason]:,} auction(s), " if reason in used["dropped"] else ""
        lines.append(Text(f"  dropped {auctions}{rows:,} row(s): {reason}"))
    lines += [Text(one_line(f"  {note}: {count:,}")) for note, count in used["notes"].items()]
    lines.append(Text(one_line(_side_and_units(result))))

    if result.status == "empty":
        lines.append(Text("The estimated set is empty: the data rejects the model under these settings.", style="bold"))
    if sentences := answer(result):
        lines += [Text(), *(Text(one_line(sentence)) for sentence in sentences)]

    estimates = estimate_rows(result)
    if len(estimates) > _SCREEN_ROWS:  # keep the broadest groups whole, and the other groups' main estimates
        whole = broadest(result.estimates["group"])
        main: tuple[str, ...] = MAIN_ESTIMATES
        if result.method == COUNTERFACTUAL:
            whole, main = [estimates[0][1]], _MAIN_OF_SCENARIOS
        estimates = [row for row in estimates if row[1] in whole or row[0] in main]
    table = text_table(estimate_headings(result), estimates)
    if is_stated(result):  # nothing was sampled
        table = text_table(["quantity", "group", "value"], (row[:3] for row in estimates))
    whose = "the scenarios" if result.method == COUNTERFACTUAL else "single groups"
    left_out = len(result.estimates) - len(estimates)
    more = [Text(f"The result's estimates have {left_out:,} more rows, for {whose}.")] if left_out else []
    on_entry = (FIXED_ENTRY, "For free_entry.")
    shown = sorted(result.key_assumptions, key=lambda assumption: not assumption.startswith(on_entry))[:_ASSUMED_LINES]
    assumed = [Text(one_line(f"Assumed: {assumption}")) for assumption in shown]
    if (rest := len(result.key_assumptions) - _ASSUMED_LINES) > 0:
        assumed.append(Text(f"The report and key_assumptions have {rest:,} more."))
    return Group(*lines, table, *more, *assumed, Text(check_tally(result)))


def _side_and_units(result: Result) -> str:
    data = result.config["data"]
    if result.method == COLLUSION:
        return f"Bids of {'sellers' if result.of_costs else 'buyers'} (data.side: {data['side']})."
    what = "Costs of sellers" if result.of_costs else "Values of buyers"
    if result.config.get("menu", {}).get("role") == "both":
        what += " and of sellers"
    units = in_units("(money)", data["scale_by"]).removeprefix("(").removesuffix(")")
    key = "counterfactual.market.side" if is_stated(result) else "data.side"
    return f"{what} ({key}: {data['side']}), in {units}."


def check_tally(result: Result) -> str:
    """One line: how many checks passed, and which did not."""

    def codes(status: str) -> list[str]:
        return codes_of(check for check in result.checks if check["status"] == status)

    parts = [f"{len(codes('passed'))} passed" if result.checks else "none"]
    if failing := codes("failed"):
        marked = [f"{code} (accepted)" if code in result.accepted else code for code in failing]
        parts.append("failed: " + ", ".join(marked))
    if untested := codes("not-testable"):
        parts.append("not testable: " + ", ".join(untested))
    return f"Checks: {'; '.join(parts)}."
