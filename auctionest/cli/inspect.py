"""`auctionest check` and `auctionest init`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from auctionest.cli import console
from auctionest.errors import DataError, OutputError


def check(
    data: console.DataArgument = None,
    config: console.ConfigOption = None,
    overrides: console.SetOption = None,
    as_json: console.JsonOption = False,
) -> None:
    """Describe a table, list its problems, and say which methods can read it. Validates a config too."""
    from auctionest.advice.check import check_table
    from auctionest.config.document import read_document
    from auctionest.config.schema import resolve_config

    with console.reported_errors():
        document = read_document(config, overrides or ())
        section = document.values.get("data")
        has_table = data is not None or (isinstance(section, dict) and section.get("path"))
        checked = resolve_config(document, data, in_memory=config is not None and not has_table)
        if checked.data.path is None:
            print(json.dumps({"config": "valid"}) if as_json else f"{config} is valid. It names no table to check.")
            return
        found = check_table(checked)
        if as_json:
            print(json.dumps(found, indent=2))
        else:
            _show(found)
        if not any(method["readable"] for method in found["methods"]):
            raise DataError(f"{found['source']}: no method can read this table as it is. See the reasons above.")


def _show(found: dict[str, Any]) -> None:
    from auctionest.results.amounts import number
    from auctionest.results.summary import text_table

    roles = {name: role + " (guessed)" * (role in found["guessed"]) for role, name in found["roles"].items()}
    rows = []
    for column in found["columns"]:
        content = ", ".join(column["examples"])[:40]
        if "min" in column:
            content = f"{number(column['min'])} to {number(column['max'])}, median {number(column['median'])}"
        rows.append(
            (
                column["name"],
                roles.get(column["name"], ""),
                content,
                f"{column['distinct']:,}",
                f"{column['missing']:,}",
            )
        )
    print(f"{found['source']}: {found['rows']:,} rows", flush=True)
    console.show(text_table(["column", "role", "content", "distinct", "missing"], rows, labels=3))
    print("Problems:" if found["problems"] else "No problems found.", *found["problems"], sep="\n  ")
    print("\nMethods. A table does not show what kind of auction it was, so choose by the description:")
    for method in found["methods"]:
        if not method["readable"]:
            print(f"  no   {method['method']}: {method['reason']}")
            continue
        verdict = "yes " if method["suits"] else "poor"
        print(f"  {verdict} {method['method']}, for {method['for']}: {method['auctions_used']:,} auctions")
        for reason, count in method["rows_dropped"].items():
            print(f"         drops {count:,} row(s): {reason}")
    if found["guessed"]:
        print("\n`auctionest init` writes the guessed roles into a config.")


def init(
    data: Annotated[str, typer.Argument(metavar="DATA", help="The table.")],
    out: Annotated[Path | None, typer.Option("--out", "-o", help="The config to write; stdout if left out.")] = None,
    overrides: console.SetOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented config, guessed from a table."""
    from auctionest.advice.check import check_table
    from auctionest.advice.template import config_text
    from auctionest.config.document import read_document
    from auctionest.config.schema import resolve_config
    from auctionest.paths import with_relative_paths

    with console.reported_errors():
        config = resolve_config(read_document(None, overrides or ()), data)
        settled = with_relative_paths(
            {"data": config.data.model_dump(exclude_unset=True)}, (out or Path("config")).resolve().parent
        )
        text = config_text(check_table(config), settled["data"])
        if out is None:
            sys.stdout.write(text)
            return
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
            with out.open("w" if force else "x", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise OutputError(f"Cannot write {out} ({error.strerror}). Give -o another file, or add --force.") from None
        print(f"Wrote {out}. Look it over, then: auctionest check -c {out}")
