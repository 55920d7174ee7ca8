"""`auctionest METHOD`."""

import json
import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from auctionest.cli import console
from auctionest.methods.catalog import METHODS
from auctionest.verdicts import merged
from auctionest.version import VERSION

if TYPE_CHECKING:
    from auctionest.config.schema import Config
    from auctionest.data.sources import Inputs
    from auctionest.results.destination import Destination
    from auctionest.results.result import Result


def command(method: str) -> Callable[..., None]:
    def estimate(
        data: console.DataArgument = None,
        config: console.ConfigOption = None,
        out: Annotated[Path, typer.Option("--out", "-o", help="The result folder.")] = Path("out", method),
        overrides: console.SetOption = None,
        seed: Annotated[int | None, typer.Option(min=0, help="Overrides the config's seed.")] = None,
        jobs: Annotated[int | None, typer.Option(min=1, help="Workers; by default one per core.")] = None,
        scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")] = None,
        if_changed: Annotated[bool, typer.Option("--if-changed", help="Do nothing if the result is current.")] = False,
        as_json: console.JsonOption = False,
        quiet: console.QuietOption = False,
        strict: console.StrictOption = False,
        no_report: Annotated[bool, typer.Option("--no-report", help="Write no report and no figures.")] = False,
    ) -> None:
        from auctionest.config.document import read_document
        from auctionest.config.schema import config_sha256, resolve_config
        from auctionest.data.sources import Inputs
        from auctionest.results.destination import claim

        with console.orderly_stop(), console.reported_errors():
            document = read_document(config, overrides or ())
            if seed is not None:
                document.set("seed", seed, "--seed")
            checked = resolve_config(document, data)
            inputs, checksum = Inputs(checked.data), config_sha256(checked, METHODS[method])
            with claim(out) as destination:
                expected = {"version": VERSION, "config_sha256": checksum}
                text = destination.current(**expected, sha256=inputs.sha256) if if_changed else None
                if text and (no_report or "report.html" in json.loads(text)["files"]):
                    with console.printing():
                        sys.stdout.write(text if as_json else "" if quiet else f"{out} is up to date.\n")
                    console.warn(merged(destination.verdicts), checked.accept)
                    if strict:
                        console.enforce(json.loads(text)["checks"], checked.accept)
                    return
                destination.try_writing()
                result = _run(method, checked, inputs, checksum, destination, jobs, scheduler, quiet, not no_report)
            with console.printing():
                _print(result, out, as_json, quiet, not no_report)
            console.warn(result.checks + merged(destination.verdicts), checked.accept)
            if strict:
                console.enforce(result.checks, checked.accept)

    return estimate


def _run(
    method: str,
    config: "Config",
    inputs: "Inputs",
    checksum: str,
    destination: "Destination",
    jobs: int | None,
    scheduler: str | None,
    quiet: bool,
    report: bool,
) -> "Result":
    from auctionest import api
    from auctionest.inference.cluster import connect
    from auctionest.inference.runner import Runner, available_cores
    from auctionest.results.checkpoints import Checkpoints
    from auctionest.results.folder import write_result

    saved = Checkpoints(destination.sibling("resume"), lambda: f"{VERSION} {checksum} {inputs.sha256}")
    with connect(scheduler) if scheduler else nullcontext() as cluster, console.progress_display(quiet) as progress:
        result = api.run(
            method, config, inputs, Runner(config.seed, jobs or available_cores(), progress, cluster, saved)
        )
    write_result(result, destination, report)
    saved.clear()
    return result


def _print(result: "Result", out: Path, as_json: bool, quiet: bool, report: bool) -> None:
    from auctionest.results.folder import result_json
    from auctionest.results.summary import summary

    if as_json:
        sys.stdout.write(result_json(result, report))
    elif not quiet:
        console.show(summary(result))
        print(f"Report: {out / 'report.html'}" if report else f"Results: {out}", flush=True)
