"""The commands that write a folder: `auctionest METHOD`, `collusion`, `counterfactual` and `simulate`."""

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
from auctionest.errors import OutputError
from auctionest.methods.catalog import COLLUSION, METHODS, Method
from auctionest.verdicts import merged
from auctionest.version import VERSION

if TYPE_CHECKING:
    from auctionest.config.document import Document
    from auctionest.config.schema import Config
    from auctionest.inference.runner import Runner
    from auctionest.results.result import Result
    from auctionest.results.storage.destination import Destination
    from auctionest.results.storage.history_file import HistoryFile


class FigureFormat(StrEnum):
    """The choices of --figure-format."""

    PNG = "png"
    PDF = "pdf"
    SVG = "svg"


_OutOption = Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help="The result folder.")]
_SeedOption = Annotated[int | None, typer.Option(metavar="N", min=0, help="Overrides the config's seed.")]
_JobsOption = Annotated[int | None, typer.Option(metavar="N", min=1, help="Workers; by default one per core.")]
_SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")]
_IfChangedOption = Annotated[bool, typer.Option("--if-changed", help="Do nothing if the result is current.")]
_HistoryOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Add the headline and checks to this CSV.")]
_NoReportOption = Annotated[bool, typer.Option("--no-report", help="Write no report and no figures.")]
_FigureFormatOption = Annotated[
    list[FigureFormat] | None,
    typer.Option("--figure-format", metavar="png|pdf|svg", help="Write the figures so too. May be repeated."),
]


@dataclass(frozen=True)
class _Wanted:
    """What is written beside the numbers, what is printed, and whether a failed check is an error."""

    report: bool
    figure_formats: tuple[str, ...]
    titles: bool
    as_json: bool
    quiet: bool
    strict: bool


def command(method: Method) -> Callable[..., None]:
    """The command of a method, or `collusion`. Typer reads its options from the returned function."""

    def estimate(
        data: console.DataArgument = None,
        config: console.ConfigOption = None,
        out: _OutOption = Path("out", method.name),
        overrides: console.SetOption = None,
        seed: _SeedOption = None,
        jobs: _JobsOption = None,
        scheduler: _SchedulerOption = None,
        if_changed: _IfChangedOption = False,
        history: _HistoryOption = None,
        as_json: console.JsonOption = False,
        quiet: console.QuietOption = False,
        strict: console.StrictOption = False,
        no_report: _NoReportOption = False,
        figure_formats: _FigureFormatOption = None,
        no_titles: console.NoTitlesOption = False,
    ) -> None:
        wanted = _Wanted(not no_report, tuple(map(str, figure_formats or ())), not no_titles, as_json, quiet, strict)
        with console.orderly_stop(), console.reported_errors():
            from auctionest.config.schema import config_sha256, on_this_day, resolve_config, series_of
            from auctionest.io.sources import Inputs

            checked = on_this_day(resolve_config(_document(config, overrides, seed), data))
            inputs = Inputs(checked.data)

            def work(runner: "Runner") -> "Result":
                if method is COLLUSION:
                    from auctionest.conduct.run import run

                    return run(checked, inputs, runner)
                from auctionest import pipeline

                return pipeline.run(method.name, checked, inputs, runner)

            job = _Job(work, checked, config_sha256(checked, method), lambda: inputs.sha256, wanted)
            job.carry_out(out, jobs, scheduler, if_changed, history, series_of(checked, method.section))

    return estimate


def counterfactual(
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="[RESULT]", help="A result folder, unless the config states a market.", show_default=False
        ),
    ] = None,
    config: console.ConfigOption = None,
    out: _OutOption = Path("out", "counterfactual"),
    overrides: console.SetOption = None,
    seed: _SeedOption = None,
    jobs: _JobsOption = None,
    scheduler: _SchedulerOption = None,
    if_changed: _IfChangedOption = False,
    history: _HistoryOption = None,
    as_json: console.JsonOption = False,
    quiet: console.QuietOption = False,
    strict: console.StrictOption = False,
    no_report: _NoReportOption = False,
    figure_formats: _FigureFormatOption = None,
    no_titles: console.NoTitlesOption = False,
) -> None:
    """What another format, reserve, set of bidders, set-aside, preference or merger would bring.

    \b
    The config names each scenario under counterfactual.scenarios, with any of these keys:
      format, reserve, bidders, add_bidders, exclude, preference, merge, entry
    A list of numbers sweeps one of them.

    \b
    Example:
      auctionest counterfactual out/gpv --set 'counterfactual.scenarios.open={format: second-price, reserve: best}'
    """
    wanted = _Wanted(not no_report, tuple(map(str, figure_formats or ())), not no_titles, as_json, quiet, strict)
    with console.orderly_stop(), console.reported_errors():
        from auctionest.config.schema import series_of
        from auctionest.questions import Scenarios
        from auctionest.results.storage.folder import read_result

        if folder is not None and (out.resolve().is_relative_to(folder.resolve())):
            raise OutputError(f"{out} is the result folder that has the model, or lies in it. Give -o another folder.")
        scenarios = Scenarios.of(None if folder is None else read_result(folder), _document(config, overrides, seed))
        job = _Job(scenarios.run, scenarios.config, scenarios.checksum, lambda: scenarios.input["sha256"], wanted)
        job.carry_out(out, jobs, scheduler, if_changed, history, series_of(scenarios.config, "counterfactual"))


def _document(path: Path | None, overrides: list[str] | None, seed: int | None) -> "Document":
    from auctionest.config.document import read_document

    document = read_document(path, overrides or ())
    if seed is not None:
        document.set("seed", seed, "--seed")
    return document


@dataclass(frozen=True)
class _Job:
    """Some `work` that ends in a result folder. `checksum` is the config's, and `data_checksum` gives the data's."""

    work: Callable[["Runner"], "Result"]
    config: "Config"
    checksum: str
    data_checksum: Callable[[], str]
    wanted: _Wanted

    def carry_out(
        self, out: Path, jobs: int | None, scheduler: str | None, if_changed: bool, history: Path | None, series: str
    ) -> None:
        """Do the work unless the folder is current, and then print its summary and its warnings.

        The `history` is added to after the folder is written. A skipped run adds to it too, if a kill came between.
        """
        from auctionest.results.storage.destination import claim

        wanted, accepted = self.wanted, self.config.accept
        record = None
        if history is not None:
            from auctionest.results.storage.history_file import HistoryFile

            record = HistoryFile(history, series)
            record.check(out)
        with claim(out) as destination:
            stored = self.stored_in(destination, record) if if_changed else None
            if stored is None:
                result, written = self.run(destination, jobs, scheduler, record)
            if record is not None:
                from auctionest.results.storage.folder import read_result

                record.add(result if stored is None else read_result(out))
                destination.verdicts += record.verdicts

        if stored is None:
            checks = result.checks
            _print(result, written, out, wanted)
            console.warn(checks, accepted, list(result.estimates["name"]))
        else:
            checks = json.loads(stored)["checks"]
            if wanted.as_json or not wanted.quiet:
                sys.stdout.write(stored if wanted.as_json else f"{out} is up to date.\n")
        console.warn(merged(destination.verdicts), accepted)
        if wanted.strict:
            console.enforce(checks, accepted)

    def stored_in(self, destination: "Destination", record: "HistoryFile | None") -> str | None:
        """The text of result.json, if the folder is current and has every file that is wanted."""
        text = destination.current(version=VERSION, config_sha256=self.checksum, sha256=self.data_checksum())
        if text is None:
            return None
        stored = json.loads(text)
        needed = ["report.html"] if self.wanted.report else []
        needed += [record.sign_in_folder] if record else []
        for kind in self.wanted.figure_formats:
            needed += [f"figures/{chart['name']}.{kind}" for chart in stored["charts"]]
        if needed and stored.get("figure_titles", True) != self.wanted.titles:
            return None
        return text if set(needed) <= set(stored["files"]) else None

    def run(
        self, destination: "Destination", jobs: int | None, scheduler: str | None, record: "HistoryFile | None"
    ) -> tuple["Result", str]:
        """Do the work, and write the folder. Returns the result, and the text of its result.json."""
        from auctionest.inference.cluster import connect
        from auctionest.inference.runner import Runner
        from auctionest.results.storage.checkpoints import Checkpoints
        from auctionest.results.storage.folder import write_result
        from auctionest.threads import available_cores

        destination.try_writing()
        saved = Checkpoints(destination.sibling("resume"), self._identity)
        connection = connect(scheduler) if scheduler else nullcontext()
        with connection as cluster, console.progress_display(self.wanted.quiet) as progress:
            runner = Runner(self.config.seed, jobs or available_cores(), progress, cluster, saved)
            result = self.work(runner)
        if record is not None:
            result = record.drawn_in(result)
        written = write_result(result, destination, self.wanted.report, self.wanted.figure_formats, self.wanted.titles)
        saved.clear()
        return result, written

    def _identity(self) -> str:
        """What saved work must share with this run."""
        return f"{VERSION} {self.checksum} {self.data_checksum()}"


def _print(result: "Result", written: str, out: Path, wanted: _Wanted) -> None:
    from auctionest.results.report.summary import summary

    if wanted.as_json:
        sys.stdout.write(written)
    elif not wanted.quiet:
        console.show(summary(result))
        print(f"Report: {out / 'report.html'}" if wanted.report else f"Results: {out}", flush=True)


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
