"""report.html: one page that needs no other file and no network."""

import base64
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from auctionest.results.findings import COLLUSION, COUNTERFACTUAL
from auctionest.results.report import glossary
from auctionest.results.report.answer import answer, fit_rows
from auctionest.results.report.conduct import LIMITS
from auctionest.results.report.phrases import is_stated
from auctionest.results.report.summary import estimate_rows, region_heading
from auctionest.results.result import Result
from auctionest.results.wording import consequences, interval, number
from auctionest.verdicts import WHOLE, failures

_MOST_COLUMNS = 4
"""More groups than this do not fit a page, and go on in another table."""
_OF_THE_DATA = ("amounts_seen", "bidders_seen", "price_fit", "level_by_date")
"""The charts that show the table, and not the estimate."""
_MOST_PAIRS = 20
"""So many flagged pairs of firms are listed."""
_ONE_PANEL = 900
"""In pixels. A wider figure cannot be read at the width of a phone, and scrolls there."""


@dataclass(frozen=True)
class Panel:
    """One table. `cells[name][group]` is the text of an estimate and of its confidence region."""

    groups: list[str]
    cells: dict[str, dict[str, tuple[str, str]]]


def panels(result: Result) -> list[Panel]:
    """All bidders together come first, by themselves. The other groups follow in even numbers."""
    rows = estimate_rows(result)
    groups = dict.fromkeys(group for _, group, _, _ in rows)
    tables = [[WHOLE]] if WHOLE in groups else []
    if others := [group for group in groups if group != WHOLE]:
        count = math.ceil(len(others) / _MOST_COLUMNS)
        width = math.ceil(len(others) / count)
        tables += [others[index * width : (index + 1) * width] for index in range(count)]

    found = []
    for shown in tables:
        cells: dict[str, dict[str, tuple[str, str]]] = {}
        for name, group, estimate, region in rows:
            if group in shown:
                cells.setdefault(name, {})[group] = estimate, region
        found.append(Panel(shown, cells))
    return found


def _differences(result: Result) -> list[tuple[str, ...]]:
    """The table of differences as text: name, group, versus, estimate, limits and adjusted p-value."""
    if "differences" not in result.tables:
        return []
    return [
        (name, group, versus, interval(lower, upper), interval(least, most), f"{p:.3f}" if p >= 0.001 else "< 0.001")
        for name, group, versus, lower, upper, least, most, _, p in result.tables["differences"].itertuples(index=False)
    ]


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("auctionest.results", "report"), autoescape=True, undefined=StrictUndefined
    )
    environment.filters["count"] = "{:,}".format
    return environment.get_template("report.html.jinja")


def report_html(result: Result, figures: dict[str, bytes], config: str) -> str:
    """`figures` has each chart's PNG under its name, and `config` is the text of config.yaml. Both go into the page."""
    value = "cost" if result.of_costs else "value"
    widths = {name: int.from_bytes(png[16:20], "big") for name, png in figures.items()}  # from the PNG's header
    failing = failures(result.checks)
    names = [*result.estimates["name"], *(name for name, _, _ in fit_rows(result))]
    return _template().render(
        result=result,
        purpose=glossary.METHODS.get(result.method, ""),
        meanings=glossary.meanings(list(result.estimates["name"]), value, result.method),
        labels={name: glossary.label(name, value, result.method) for name in names},
        answer=answer(result),
        has_scenarios=result.method == COUNTERFACTUAL,
        of_conduct=_of_conduct(result),
        is_stated=is_stated(result),
        fit=fit_rows(result),
        codes={check["message"]: check["code"] for check in failing},
        consequences={check["message"]: consequences(check, result.estimates["name"]) for check in failing},
        other_checks=[check for check in result.checks if check["status"] != "failed"],
        panels=panels(result),
        of_the_data=[chart for chart in result.charts if chart.name in _OF_THE_DATA],
        over_time=[chart for chart in result.charts if chart.name.startswith("history_")],
        differences=_differences(result),
        region=region_heading(result),
        images={name: base64.b64encode(image).decode() for name, image in figures.items()},
        of_many_panels=[name for name, width in widths.items() if width > _ONE_PANEL],
        diagnostics=list(_flattened(result.diagnostics, ())),
        config=config,
    )


def _of_conduct(result: Result) -> dict[str, object] | None:
    """For `collusion`: what each test can and cannot show, and the first of the flagged pairs."""
    if result.method != COLLUSION:
        return None
    pairs = result.tables["pairs"]
    flagged = pairs[pairs["flagged"]]
    has_damages = (result.estimates["name"] == "overcharge").any()
    limits = {part: own for part, own in LIMITS.items() if has_damages or part != "The overcharge"}
    return {"limits": limits, "flagged": len(flagged), "pairs": flagged.head(_MOST_PAIRS).to_dict("records")}


def _flattened(value: object, path: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """Nested diagnostics as rows of a heading and a text. The top key `groups` is left out of the headings."""
    if isinstance(value, dict):
        for key, item in value.items():
            inner = (*path, key)
            yield from _flattened(item, () if inner == ("groups",) else inner)
    else:
        items = value if isinstance(value, list) else [value]
        texts = [number(item) if isinstance(item, float) else str(item) for item in items]
        yield " / ".join(path), "; ".join(texts)
