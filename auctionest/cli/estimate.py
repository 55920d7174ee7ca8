"""`auctionest METHOD` and `auctionest simulate METHOD`."""

import json
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from auctionest.cli import console
from auctionest.methods.catalog import METHODS
from auctionest.verdicts import merged
from auctionest.version import VERSION

if TYPE_CHECKING:
    from auctionest.config.schema import Config
    from auctionest.io.sources import Inputs
    from auctionest.results.result import Result
    from auctionest.results.storage.destination import Destination

_OutOption = Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help="The result folder.")]


class FigureFormat(StrEnum):
    """The choices of --figure-format."""

    PNG = "png"
    PDF = "pdf"
    SVG = "svg"


@dataclass(frozen=True)
class _Wanted:
    """What is written beside the numbers."""

    report: bool
    figure_formats: tuple[str, ...]


def command(method: str) -> Callable[..., None]:
    """One method's command. Typer reads the options from the signature of the function that this returns."""

    def estimate(
        data: console.DataArgument = None,
        config: console.ConfigOption = None,
        out: _OutOption = Path("out", method),
        overrides: console.SetOption = None,
        seed: Annotated[int | None, typer.Option(metavar="N", min=0, help="Overrides the config's seed.")] = None,
        jobs: Annotated[int | None, typer.Option(metavar="N", min=1, help="Workers; by default one per core.")] = None,
        scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")] = None,
        if_changed: Annotated[bool, typer.Option("--if-changed", help="Do nothing if the result is current.")] = False,
        as_json: console.JsonOption = False,
        quiet: console.QuietOption = False,
        strict: console.StrictOption = False,
        no_report: Annotated[bool, typer.Option("--no-report", help="Write no report and no figures.")] = False,
        figure_formats: Annotated[
            list[FigureFormat] | None,
            typer.Option("--figure-format", metavar="png|pdf|svg", help="Write the figures so too. May be repeated."),
        ] = None,
    ) -> None:
        wanted = _Wanted(not no_report, tuple(str(kind) for kind in figure_formats or ()))
        with console.orderly_stop(), console.reported_errors():
            from auctionest.config.schema import config_sha256
            from auctionest.io.sources import Inputs
            from auctionest.results.storage.destination import claim

            checked = _config(config, overrides or [], seed, data)
            job = _Job(method, checked, Inputs(checked.data), config_sha256(checked, METHODS[method]), wanted)
            with claim(out) as destination:
                stored = job.stored_in(destination) if if_changed else None
                if stored is None:
                    result, written = job.run(destination, jobs, scheduler, quiet)

            if stored is None:
                checks = result.checks
                _print(result, written, out, as_json, quiet, wanted)
                console.warn(checks, checked.accept, list(result.estimates["name"]))
            else:
                checks = json.loads(stored)["checks"]
                _print_stored(stored, out, as_json, quiet)
            console.warn(merged(destination.verdicts), checked.accept)
            if strict:
                console.enforce(checks, checked.accept)

    return estimate


def _config(path: Path | None, overrides: list[str], seed: int | None, data: str | None) -> "Config":
    from auctionest.config.document import read_document
    from auctionest.config.schema import resolve_config

    document = read_document(path, overrides)
    if seed is not None:
        document.set("seed", seed, "--seed")
    return resolve_config(document, data)


@dataclass(frozen=True)
class _Job:
    """`checksum` is that of the config."""

    method: str
    config: "Config"
    inputs: "Inputs"
    checksum: str
    wanted: _Wanted

    def stored_in(self, destination: "Destination") -> str | None:
        """The text of result.json, if the folder is current and has every file that is wanted."""
        text = destination.current(version=VERSION, config_sha256=self.checksum, sha256=self.inputs.sha256)
        if text is None:
            return None
        stored = json.loads(text)
        needed = ["report.html"] if self.wanted.report else []
        for kind in self.wanted.figure_formats:
            needed += [f"figures/{chart['name']}.{kind}" for chart in stored["charts"]]
        return text if set(needed) <= set(stored["files"]) else None

    def run(
        self, destination: "Destination", jobs: int | None, scheduler: str | None, quiet: bool
    ) -> tuple["Result", str]:
        """Estimate, and write the folder. Returns the result, and the text of its result.json."""
        from auctionest import pipeline
        from auctionest.inference.cluster import connect
        from auctionest.inference.runner import Runner
        from auctionest.results.storage.checkpoints import Checkpoints
        from auctionest.results.storage.folder import write_result
        from auctionest.threads import available_cores

        destination.try_writing()
        saved = Checkpoints(destination.sibling("resume"), self._identity)
        connection = connect(scheduler) if scheduler else nullcontext()
        with connection as cluster, console.progress_display(quiet) as progress:
            runner = Runner(self.config.seed, jobs or available_cores(), progress, cluster, saved)
            result = pipeline.run(self.method, self.config, self.inputs, runner)
        written = write_result(result, destination, self.wanted.report, self.wanted.figure_formats)
        saved.clear()
        return result, written

    def _identity(self) -> str:
        """What saved work must share with this run."""
        return f"{VERSION} {self.checksum} {self.inputs.sha256}"


def _print(result: "Result", written: str, out: Path, as_json: bool, quiet: bool, wanted: _Wanted) -> None:
    from auctionest.results.report.summary import summary

    if as_json:
        sys.stdout.write(written)
    elif not quiet:
        console.show(summary(result))
        print(f"Report: {out / 'report.html'}" if wanted.report else f"Results: {out}", flush=True)


def _print_stored(stored: str, out: Path, as_json: bool, quiet: bool) -> None:
    """For a folder that --if-changed found current. `stored` is the text of its result.json."""
    if as_json:
        sys.stdout.write(stored)
    elif not quiet:
        sys.stdout.write(f"{out} is up to date.\n")


def simulate(
    method: Annotated[str, typer.Argument(metavar="METHOD", help=f"One of: {', '.join(METHODS)}.")],
    design: Annotated[Path | None, typer.Option("--config", "-c", metavar="FILE", help="The design, in YAML.")] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FOLDER", help="Default: out/simulated-METHOD.")
    ] = None,
    auctions: Annotated[int | None, typer.Option(metavar="N", min=1, help="How many auctions to draw.")] = None,
    overrides: console.SetOption = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Fixes the draw.")] = 0,
    quiet: console.QuietOption = False,
) -> None:
    """Write a simulated table, its config and the truth behind it."""
    from auctionest import api
    from auctionest.config.document import read_document
    from auctionest.results.report.summary import text_table
    from auctionest.results.storage.destination import claim
    from auctionest.results.storage.folder import write_simulation
    from auctionest.results.wording import number

    out = out or Path("out", f"simulated-{method}")
    with console.reported_errors():
        document = read_document(design, overrides or ())
        if auctions is not None:
            document.set("auctions", auctions, "--auctions")
        simulation, record = api.run_simulation(method, document, seed)
        with claim(out, "simulation.json") as destination:
            write_simulation(simulation, record, destination)
    console.warn(merged(destination.verdicts))
    if not quiet:
        rows = [(name, group, number(value)) for name, group, value in simulation.truth]
        console.show(text_table(["quantity", "group", "truth"], rows))
        print(f"Estimate with: auctionest {method} -c {out / 'config.yaml'}")
