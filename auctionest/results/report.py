"""report.html: one page that needs no other file and no network."""

import base64
from collections.abc import Iterator
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from auctionest.results import glossary
from auctionest.results.amounts import number
from auctionest.results.answer import answer
from auctionest.results.result import Result
from auctionest.results.summary import estimate_rows, region_heading
from auctionest.verdicts import failures


def report_html(result: Result, figures: dict[str, bytes], config: str) -> str:
    environment = Environment(loader=PackageLoader("auctionest", "results"), autoescape=True, undefined=StrictUndefined)
    environment.filters["count"] = "{:,}".format
    value = "cost" if result.of_costs else "value"
    return environment.get_template("report.html.jinja").render(
        result=result,
        purpose=glossary.METHODS.get(result.method, ""),
        meanings=glossary.meanings(list(result.estimates["name"]), value),
        labels={name: glossary.label(name, value) for name in result.estimates["name"]},
        answer=answer(result),
        codes={check["message"]: check["code"] for check in failures(result.checks)},
        other_checks=[check for check in result.checks if check["status"] != "failed"],
        rows=estimate_rows(result),
        region=region_heading(result),
        images={name: base64.b64encode(image).decode() for name, image in figures.items()},
        diagnostics=list(_flattened(result.diagnostics, ())),
        config=config,
    )


def _flattened(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(item, path if (*path, key) == ("groups",) else (*path, key))
    else:
        items = value if isinstance(value, list) else [value]
        yield " / ".join(path), "; ".join(number(x) if isinstance(x, float) else str(x) for x in items)
