"""Write a Result to a folder, and read it back."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from auctionest.config.document import dump, parse
from auctionest.config.section import rebase_paths, with_relative_paths
from auctionest.errors import DataError
from auctionest.model.model import Model
from auctionest.model.storage import MODEL_FILES, read_model, write_model
from auctionest.results.findings import ESTIMATE_COLUMNS, INTERVAL_COLUMNS, Chart, Simulation, plain
from auctionest.results.plots.drawing import attempt, check_glyphs, words_of
from auctionest.results.report.page import report_html
from auctionest.results.report.summary import estimate_headings, estimate_rows
from auctionest.results.result import Result
from auctionest.results.storage.csv_text import column_types, read_csv, write_csv
from auctionest.results.storage.destination import Destination, checksum
from auctionest.results.wording import latex_table
from auctionest.verdicts import UNCODED, Verdict, failed, merged

FORMAT_VERSION = 3
"""Of a result folder. Earlier formats are still read, and a later one is refused."""


def _manifest(result: Result) -> dict[str, Any]:
    """What result.json holds, apart from the folder's other files and their checksums."""
    return {
        "format_version": FORMAT_VERSION,
        "method": result.method,
        "status": result.status,
        "version": result.version,
        "seed": result.seed,
        "input": result.input,
        "config_sha256": result.config_sha256,
        "settings_sha256": result.settings_sha256,
        "estimates": result.estimates.to_dict("records"),
        "diagnostics": result.diagnostics,
        "warnings": result.warnings,
        "checks": result.checks,
        "assumptions": result.assumptions,
        "key_assumptions": result.key_assumptions,
        "tables": {name: column_types(table) for name, table in result.tables.items()},
        "charts": [asdict(chart) for chart in result.charts],
    }


def strict_json(document: object) -> str:
    """Indented JSON that any parser takes: a number that is not finite is written as null."""
    return json.dumps(plain(document), indent=2, allow_nan=False) + "\n"


def write_result(
    result: Result,
    destination: Destination,
    report: bool = True,
    figure_formats: Sequence[str] = (),
    titles: bool = True,
) -> str:
    """Replace the folder, whole or not at all, and return the text of its result.json. A report needs PNG figures."""
    kinds = list(dict.fromkeys(["png", *figure_formats] if report else figure_formats))
    images = _figures(result, kinds, destination.verdicts, titles)

    config = dump(with_relative_paths(result.config, destination.path))
    texts = {"estimates.tex": latex_table(estimate_headings(result), estimate_rows(result)), "config.yaml": config}
    if report:
        titled = images if titles else _figures(result, ["png"], destination.verdicts, True)  # it has no other headings
        pngs = {name: image for (name, kind), image in titled.items() if kind == "png"}
        texts["report.html"] = report_html(result, pngs, config)
    tables = {f"{name}.csv": table for name, table in {"estimates": result.estimates, **result.tables}.items()}
    figures = {f"figures/{name}.{kind}": image for (name, kind), image in images.items()}
    model_files = () if result.model is None else MODEL_FILES
    files = [*tables, *model_files, *texts, *figures]

    def write(folder: Path) -> None:
        for name, table in tables.items():
            write_csv(table, folder / name)
        if result.model is not None:
            write_model(result.model, folder)
        checksums = {name: checksum(folder / name) for name in (*tables, *model_files)}
        contents = {"figure_titles": titles, "files": files, "checksums": checksums}
        texts["result.json"] = strict_json(_manifest(result) | contents)
        for name, image in figures.items():
            (folder / "figures").mkdir(exist_ok=True)
            (folder / name).write_bytes(image)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")

    destination.replace(write)
    return texts["result.json"]


def _figures(result: Result, kinds: list[str], verdicts: list[Verdict], titles: bool) -> dict[tuple[str, str], bytes]:
    """By chart and kind of file. One that cannot be drawn is left out, with a warning among the `verdicts`."""
    images = {}
    for chart, kind in product(result.charts, kinds):
        with attempt(chart.name, verdicts):
            from auctionest.results.plots.figures import render

            images[chart.name, kind] = render(chart, result.tables, kind, result.segments, titles)
    if images:
        verdicts += check_glyphs(words_of(chart, result.tables) for chart in result.charts)
    return images


def read_result(folder: str | os.PathLike[str]) -> Result:
    """The last whole result in a folder, of this format or an earlier one. Raises DataError if there is none."""
    path = Destination(folder, "result.json").last_whole()
    try:
        stored = json.loads((path / "result.json").read_text(encoding="utf-8"))
        if stored["format_version"] > FORMAT_VERSION:
            raise DataError(f"{folder} was written by auctionest {stored['version']}. Upgrade to open it.")
        if stored["format_version"] == 1:  # its warnings have no codes, and it singles out no assumption
            stored["checks"] = merged(failed(UNCODED, warning) for warning in stored["warnings"])
            stored["key_assumptions"] = []

        config, _ = parse((path / "config.yaml").read_text(encoding="utf-8"), f"{path}/config.yaml")
        rebase_paths(config, path)
        estimates = pd.DataFrame(stored["estimates"], columns=ESTIMATE_COLUMNS)
        same = ("method", "status", "version", "seed", "input", "diagnostics", "warnings", "assumptions")
        return Result(
            **{key: stored[key] for key in same},
            estimates=estimates.astype(dict.fromkeys(INTERVAL_COLUMNS, float)),
            tables={name: read_csv(path / f"{name}.csv", types) for name, types in stored["tables"].items()},
            charts=[Chart(**chart) for chart in stored["charts"]],
            checks=stored["checks"],
            key_assumptions=stored["key_assumptions"],
            config=config,
            config_sha256=stored.get("config_sha256", ""),
            settings_sha256=stored.get("settings_sha256", ""),
            model=_stored_model(path, stored),
        )
    except OSError as error:
        raise DataError(f"{folder}: cannot be loaded ({error}). Give a folder that a run wrote with -o.") from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise DataError(f"{folder}: the result is damaged ({error!r}). Run the estimate again.") from None


def _stored_model(path: Path, stored: dict[str, Any]) -> Model | None:
    """None for a folder of format 1 or 2, and for a method that leaves no model. One that was altered is refused."""
    if stored["format_version"] < 3 or MODEL_FILES[0] not in stored["files"]:
        return None
    if checksum(path / MODEL_FILES[1]) != stored["checksums"][MODEL_FILES[1]]:
        raise ValueError(f"{MODEL_FILES[1]} has changed since it was written")
    return read_model(path)


def write_simulation(simulation: Simulation, design: dict[str, Any], destination: Destination) -> None:
    """Replace the folder by bids.csv, truth.csv, any further tables, a config, and the `design` in simulation.json."""
    truth = pd.DataFrame(simulation.truth, columns=["name", "group", "value"])
    tables = {"bids": simulation.table, "truth": truth, **simulation.tables}
    data_section = {"path": "bids.csv"} | simulation.config.get("data", {})
    config = simulation.config | {"data": data_section}

    def write(folder: Path) -> None:
        for name, table in tables.items():
            write_csv(table, folder / f"{name}.csv")
        (folder / "config.yaml").write_text(dump(plain(config)), encoding="utf-8")
        manifest = design | {"files": ["config.yaml", *(f"{name}.csv" for name in tables)]}
        (folder / "simulation.json").write_text(strict_json(manifest), encoding="utf-8")

    destination.replace(write)
