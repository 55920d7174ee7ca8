"""`auctionest check`, `auctionest init` and `auctionest schema`."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from auctionest.cli import console
from auctionest.cli.streams import print_file
from auctionest.errors import DataError, OutputError
from auctionest.results.storage.destination import write_whole
from auctionest.verdicts import failures

EXAMPLE_LETTERS = 40
"""The examples from a column of text are cut to this length."""
_EDITOR_LINE = "# yaml-language-server: $schema="
"""Editors find a YAML file's schema by this comment."""


def check(
    data: console.DataArgument = None,
    config: console.ConfigOption = None,
    overrides: console.SetOption = None,
    as_json: console.JsonOption = False,
    strict: console.StrictOption = False,
) -> None:
    """Describe a table, say which methods can read it, and check their assumptions. Validates a config too."""
    from auctionest.config.document import read_document
    from auctionest.config.schema import resolve_config
    from auctionest.detect.check import check_table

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
            _show(found, checked.accept)
        if not any(method["readable"] for method in found["methods"]):
            raise DataError(f"{found['source']}: no method can read this table as it is. See the reasons above.")
        if strict:
            console.enforce([check for method in _suited(found) for check in method["checks"]], checked.accept)


def _suited(found: dict[str, Any]) -> list[dict[str, Any]]:
    """The methods that suit the table; failing that, those that can read it."""
    readable = [method for method in found["methods"] if method["readable"]]
    return [method for method in readable if method["suits"]] or readable


def _show_failures(found: dict[str, Any], accepted: list[str]) -> None:
    """Each failure once, with the methods that it concerns."""
    from auctionest.results.wording import as_flags, one_line

    concerned: dict[str, dict[str, str]] = {}
    remedies: dict[str, dict[str, list[str]]] = {}
    for method in _suited(found):
        for failure in failures(method["checks"]):
            concerned.setdefault(failure["code"], {}).setdefault(method["method"], failure["message"])
            if failure["remedy"]:
                same = remedies.setdefault(failure["code"], {}).setdefault(as_flags(failure["remedy"]), [])
                same.append(method["method"])
    if _suited(found):
        print("\nFailed checks:" if concerned else "\nNo check fails. A run makes more, which need an estimate.")
    for code, messages in concerned.items():
        first, message = next(iter(messages.items()))
        whose = f" (The advice is for {first}; --json has each method's.)" if len(set(messages.values())) > 1 else ""
        marked = f"{code} (accepted)" if code in accepted else code
        print(one_line(f"  {marked}, for {', '.join(messages)}: {message}{whose}"))
        for flags, methods in remedies.get(code, {}).items():
            print(one_line(f"    remedy for {', '.join(methods)}: {flags}"))


def _show(found: dict[str, Any], accepted: list[str]) -> None:
    """What `check_table` found, for the terminal."""
    from auctionest.results.wording import one_line

    print(f"{found['source']}: {found['rows']:,} rows", flush=True)
    _show_columns(found)
    print("Problems:" if found["problems"] else "No problems in the cells.", *found["problems"], sep="\n  ")
    _show_methods(found)
    if (unfit := found["guesses"]["unfit"]) and _suited(found):
        print(f"\n{one_line(unfit)}")
    _show_failures(found, accepted)
    if found["guessed"]:
        _show_guesses(found)


def _show_columns(found: dict[str, Any]) -> None:
    from auctionest.results.report.summary import text_table
    from auctionest.results.wording import number

    roles = {name: f"{role} (guessed)" if role in found["guessed"] else role for role, name in found["roles"].items()}
    rows = []
    for column in found["columns"]:
        name = column["name"]
        if "min" in column:
            content = f"{number(column['min'])} to {number(column['max'])}, median {number(column['median'])}"
        else:
            content = ", ".join(column["examples"])[:EXAMPLE_LETTERS]
        rows.append((name, roles.get(name, ""), content, f"{column['distinct']:,}", f"{column['missing']:,}"))
    console.show(text_table(["column", "role", "content", "distinct", "missing"], rows, labels=3))


def _show_methods(found: dict[str, Any]) -> None:
    """Whether each can read the table. A reason that several share is written out once."""
    from auctionest.results.wording import one_line

    print("\nMethods. A table does not show what kind of auction it was, so choose by the description:")
    first_with: dict[str, str] = {}
    for method in found["methods"]:
        name = method["method"]
        if not method["readable"]:
            first = first_with.setdefault(method["reason"], name)
            why = method["reason"] if first == name else f"as for {first}"
            print(f"  no   {name}: {why}")
            continue
        verdict = "yes " if method["suits"] else "poor"
        if method["refusal"]:
            verdict = "stop"
        print(f"  {verdict} {name}, for {method['for']}: {method['auctions_used']:,} auctions")
        for reason, count in method["rows_dropped"].items():
            print(f"         drops {count:,} row(s): {reason}")
        if method["refusal"]:
            print(one_line(f"         A run would stop: {method['refusal']}"))


def _show_guesses(found: dict[str, Any]) -> None:
    from auctionest.results.wording import one_line

    hints = {key: guess for key, guess in found["guesses"]["keys"].items() if key in ("side", "scale_by")}
    lines = [one_line(f"data.{key}: {hint['value']}? {hint['evidence']}.") for key, hint in hints.items()]
    print("\n".join(lines))
    print("\n`auctionest init` writes the guessed roles into a config.")


def init(
    data: Annotated[str, typer.Argument(metavar="DATA", help="The table.")],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="The config to write; stdout if left out.")
    ] = None,
    overrides: console.SetOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented config, guessed from a table, and beside it a schema for your editor."""
    from auctionest.config.document import read_document
    from auctionest.config.keys import FILE_NAME, schema_text
    from auctionest.config.schema import resolve_config
    from auctionest.config.section import with_relative_paths
    from auctionest.detect.check import check_table
    from auctionest.detect.template import config_text, doubts, next_step

    with console.reported_errors():
        config = resolve_config(read_document(None, overrides or ()), data)
        folder = (out or Path("config")).resolve().parent
        settled = with_relative_paths({"data": config.data.model_dump(exclude_unset=True)}, folder)
        found = check_table(config, follow_flags=True)
        text = config_text(found, settled["data"], str(out or "config.yaml"))
        if out is None:
            print_file(f"# For help in an editor: auctionest schema > {FILE_NAME}\n{_EDITOR_LINE}{FILE_NAME}\n{text}")
            return
        if os.path.lexists(out) and not force:
            raise OutputError(f"Cannot write {out} (File exists). Give -o another file, or add --force.")
        try:
            write_whole(out, lambda file: file.write_text(f"{_EDITOR_LINE}{FILE_NAME}\n{text}", encoding="utf-8"))
        except OSError as error:
            raise OutputError(
                f"Cannot write {out} ({error.strerror}). Check free space and permissions, or give -o another file."
            ) from None
        with suppress(OSError):  # the config serves without it
            write_whole(out.with_name(FILE_NAME), lambda file: file.write_text(schema_text(), encoding="utf-8"))
        print(
            f"Wrote {out}. Look over the evidence in its comments.",
            *doubts(found, config.data.side_stated),
            *next_step(found, str(out)),
            sep="\n",
        )


def schema() -> None:
    """Print the config's JSON Schema, with which an editor completes keys and explains them."""
    from auctionest.config.keys import schema_text

    print_file(schema_text())
