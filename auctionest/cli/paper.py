"""The options by which `auctionest compare` shapes its table for a paper."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from auctionest.errors import ConfigError

if TYPE_CHECKING:
    from auctionest.results.compare import Comparison
    from auctionest.results.paper.rows import Choice

RowOption = Annotated[
    list[str] | None,
    typer.Option("--row", metavar="NAME[=LABEL]", help="An estimate for -o's table; * is any text. May be repeated."),
]
GroupOption = Annotated[
    list[str] | None,
    typer.Option("--group", metavar="NAME[=LABEL]", help="A group for -o's table; * is any text. May be repeated."),
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME", help="A run's name in -o's table and figure. Give one for each run."),
]


def choice(
    comparison: "Comparison",
    rows: list[str] | None,
    groups: list[str] | None,
    columns: list[str] | None,
    no_titles: bool,
    out: Path | None,
) -> "Choice":
    """What those options ask for. Without a folder they would do nothing, and are refused."""
    from auctionest.results.paper.rows import Choice

    if out is None and (rows or groups or columns or no_titles):
        raise ConfigError("--row, --group, --column and --no-titles shape the files that -o writes. Add -o FOLDER.")
    names, known_groups = (set(comparison.estimates[column]) for column in ("name", "group"))
    return Choice(
        dict(_labelled(text, names) for text in rows or ()),
        dict(_labelled(text, known_groups) for text in groups or ()),
        columns or (),
    )


def _labelled(text: str, known: Collection[str]) -> tuple[str, str]:
    """NAME=LABEL as a pair. A name may hold "=" too, as in "n=3=Three bidders", so the longest known one is taken."""
    name = max((name for name in known if f"{text}=".startswith(f"{name}=")), key=len, default=text)
    return name, text[len(name) + 1 :]
