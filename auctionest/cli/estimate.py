"""`auctionest METHOD`."""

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
from auctionest.startup import available_cores, may_fork
from auctionest.verdicts import merged
from auctionest.version import VERSION

if TYPE_CHECKING:
    from auctionest.config.schema import Config
    from auctionest.data.sources import Inputs
    from auctionest.results.destination import Destination
    from auctionest.results.painter import Painter
    from auctionest.results.result import Result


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

    @property
    def has_figures(self) -> bool:
        return self.report or bool(self.figure_formats)


def command(method: str) -> Callable[..., None]:
    """One method's command. Typer reads the options from the signature of the function that this returns."""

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
        figure_formats: Annotated[
            list[FigureFormat] | None,
            typer.Option("--figure-format", help="Write the figures in this format too. May be repeated."),
        ] = None,
    ) -> None:
        from auctionest.results.painter import painter

        wanted = _Wanted(not no_report, tuple(str(kind) for kind in figure_formats or ()))
        # With --if-changed there is most often nothing to draw.
        with_helper = wanted.has_figures and not if_changed and (jobs or available_cores()) > 1
        with console.orderly_stop(), console.reported_errors(), painter(with_helper) as figure_painter:
            from auctionest.config.schema import config_sha256
            from auctionest.data.sources import Inputs
            from auctionest.results.destination import claim

            checked = _config(method, config, overrides or [], seed, data)
            job = _Job(method, checked, Inputs(checked.data), config_sha256(checked, METHODS[method]), wanted)
            with claim(out) as destination:
                stored = job.stored_in(destination) if if_changed else None
                if stored is None:
                    result = job.run(destination, jobs, scheduler, quiet, figure_painter)

            if stored is None:
                checks = result.checks
                with console.printing():
                    _print(result, out, as_json, quiet, wanted)
                console.warn(checks, checked.accept)
            else:
                checks = json.loads(stored)["checks"]
                with console.printing():
                    _print_stored(stored, out, as_json, quiet)
            console.warn(merged(destination.verdicts), checked.accept)
            if strict:
                console.enforce(checks, checked.accept)

    return estimate


def _config(method: str, path: Path | None, overrides: list[str], seed: int | None, data: str | None) -> "Config":
    from auctionest.config.document import read_document
    from auctionest.config.schema import resolve_config

    document = read_document(path, overrides)
    if seed is not None:
        document.set("seed", seed, "--seed")
    return resolve_config(document, data, method=METHODS[method])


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
        self, destination: "Destination", jobs: int | None, scheduler: str | None, quiet: bool, painter: "Painter"
    ) -> "Result":
        """Estimate, and write the folder."""
        from auctionest import pipeline
        from auctionest.inference.cluster import connect
        from auctionest.inference.runner import Runner
        from auctionest.results.checkpoints import UNSAVED_SECONDS, Checkpoints
        from auctionest.results.folder import write_result

        destination.try_writing()
        saved = Checkpoints(destination.sibling("resume"), self._identity, UNSAVED_SECONDS)
        connection = connect(scheduler) if scheduler else nullcontext()
        with connection as cluster, console.progress_display(quiet) as progress:
            runner = Runner(self.config.seed, jobs or available_cores(), progress, cluster, saved, may_fork=may_fork())
            result = pipeline.run(self.method, self.config, self.inputs, runner)
        write_result(result, destination, self.wanted.report, self.wanted.figure_formats, painter)
        saved.clear()
        return result

    def _identity(self) -> str:
        """What saved work must share with this run."""
        return f"{VERSION} {self.checksum} {self.inputs.sha256}"


def _print(result: "Result", out: Path, as_json: bool, quiet: bool, wanted: _Wanted) -> None:
    from auctionest.results.folder import result_json
    from auctionest.results.summary import summary

    if as_json:
        sys.stdout.write(result_json(result, wanted.report, wanted.figure_formats))
    elif not quiet:
        console.show(summary(result))
        print(f"Report: {out / 'report.html'}" if wanted.report else f"Results: {out}", flush=True)


def _print_stored(stored: str, out: Path, as_json: bool, quiet: bool) -> None:
    """For a folder that --if-changed found current. `stored` is the text of its result.json."""
    if as_json:
        sys.stdout.write(stored)
    elif not quiet:
        sys.stdout.write(f"{out} is up to date.\n")
