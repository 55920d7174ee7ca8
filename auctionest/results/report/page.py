"""report.html: one page that needs no other file and no network."""

import base64
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from auctionest.results.report import glossary
from auctionest.results.report.answer import answer
from auctionest.results.report.summary import estimate_rows, region_heading
from auctionest.results.result import Result
from auctionest.results.wording import consequences, number
from auctionest.verdicts import WHOLE, failures

MOST_COLUMNS = 4
"""More groups than this do not fit a page, and go on in another table."""
OF_THE_DATA = ("amounts_seen", "bidders_seen", "price_fit")
"""The figures that stand with the account of the data, and not with the estimates."""
ONE_PANEL = 900
"""In pixels. A wider figure cannot be read at the width of a phone, and scrolls there."""


@dataclass(frozen=True)
class Panel:
    """One table. `cells[name][group]` is the text of an estimate and of its confidence region."""

    groups: list[str]
    cells: dict[str, dict[str, tuple[str, str]]]


def panels(result: Result) -> list[Panel]:
    """All bidders together come first, by themselves. The other groups follow in even numbers."""
    rows = estimate_rows(result)
    groups = list(dict.fromkeys(group for _, group, _, _ in rows))

    found = []
    for shown in _groups_by_table(groups):
        cells: dict[str, dict[str, tuple[str, str]]] = {}
        for name, group, estimate, region in rows:
            if group in shown:
                cells.setdefault(name, {})[group] = estimate, region
        found.append(Panel(shown, cells))
    return found


def _groups_by_table(groups: list[str]) -> list[list[str]]:
    tables = [[WHOLE]] if WHOLE in groups else []
    others = [group for group in groups if group != WHOLE]
    if others:
        count = math.ceil(len(others) / MOST_COLUMNS)
        width = math.ceil(len(others) / count)
        tables += [others[index * width : (index + 1) * width] for index in range(count)]
    return tables


@cache
def _template() -> Template:
    """The page's template, compiled."""
    environment = Environment(
        loader=PackageLoader("auctionest.results", "report"), autoescape=True, undefined=StrictUndefined
    )
    environment.filters["count"] = "{:,}".format
    return environment.get_template("report.html.jinja")


def report_html(result: Result, figures: dict[str, bytes], config: str) -> str:
    """`figures` has each chart's PNG under its name, and `config` is the text of config.yaml. Both go into the page."""
    value = "cost" if result.of_costs else "value"
    return _template().render(
        result=result,
        purpose=glossary.METHODS.get(result.method, ""),
        meanings=glossary.meanings(list(result.estimates["name"]), value),
        labels={name: glossary.label(name, value) for name in result.estimates["name"]},
        answer=answer(result),
        codes={check["message"]: check["code"] for check in failures(result.checks)},
        consequences={
            check["message"]: consequences(check, result.estimates["name"]) for check in failures(result.checks)
        },
        other_checks=[check for check in result.checks if check["status"] != "failed"],
        panels=panels(result),
        of_the_data=[chart for chart in result.charts if chart.name in OF_THE_DATA],
        region=region_heading(result),
        images={name: base64.b64encode(image).decode() for name, image in figures.items()},
        of_many_panels=[name for name, image in figures.items() if _width(image) > ONE_PANEL],
        diagnostics=list(_flattened(result.diagnostics, ())),
        config=config,
    )


def _width(png: bytes) -> int:
    """In pixels, from the file's header."""
    return int.from_bytes(png[16:20], "big")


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
