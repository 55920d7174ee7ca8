"""What the commands share: options, errors, warnings and progress."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from auctionest.errors import AuctionestError, SolverError
from auctionest.verdicts import Check, codes_of, failures

CHECK_FAILED = 6
"""The exit status under --strict. Those of errors are in `errors`."""
PIPE_WIDTH = 200
"""In characters, for a standard output that is no terminal."""
LOG_SECONDS = 15
"""How often a long step says how far it is, if standard error is no terminal."""

DataArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[DATA]", help="A file, a Parquet folder, a quoted pattern, or - for stdin.", show_default=False
    ),
]
ConfigOption = Annotated[Path | None, typer.Option("--config", "-c", metavar="FILE", help="A YAML config.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override one key. May be repeated.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
StrictOption = Annotated[bool, typer.Option("--strict", help="Exit with status 6 if a check failed.")]
NoTitlesOption = Annotated[bool, typer.Option("--no-titles", help="Draw the figures without titles, for a paper.")]
QuietOption = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]


@contextmanager
def reported_errors() -> Iterator[None]:
    """Turn our errors into one message and an exit status."""
    try:
        yield
    except AuctionestError as error:
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(error.exit_status) from None
    except MemoryError:
        remedy = "If the table is large, keep fewer rows or columns. If not, use a coarser grid or fewer --jobs."
        print(f"error: out of memory. {remedy}", file=sys.stderr)
        raise typer.Exit(SolverError.exit_status) from None


class _Terminated(BaseException):
    """SIGTERM. Like KeyboardInterrupt, it passes through `except Exception`."""


@contextmanager
def orderly_stop() -> Iterator[None]:
    """On SIGTERM or Ctrl-C, clean up, say so, and exit with 128 plus the signal. A second SIGTERM kills at once."""

    terminated = False

    def terminate(number: int, frame: object) -> None:
        nonlocal terminated
        terminated = True
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        raise _Terminated

    # Only the main thread may set a handler, and one that the caller has set is left alone.
    ours = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    try:
        if ours:
            signal.signal(signal.SIGTERM, terminate)
        yield
    except BaseException as stop:  # a C extension that is being imported may turn _Terminated into ImportError
        if not terminated and not isinstance(stop, KeyboardInterrupt):
            raise
        cause = signal.SIGTERM if terminated else signal.SIGINT
        print(f"error: stopped by {cause.name}. Run the same command again to go on.", file=sys.stderr)
        raise typer.Exit(128 + cause) from None
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def show(renderable: object) -> None:
    """Print to stdout; wide when it is a file or a pipe, so that rows are not folded."""
    from rich.console import Console

    width = None if sys.stdout.isatty() else PIPE_WIDTH
    Console(width=width, markup=False, highlight=False).print(renderable)


def warn(checks: list[Check], accepted: Collection[str] = (), names: Collection[str] = ()) -> None:
    """One line on stderr for each failed check that is not accepted, with its code at the end.

    It also says which of the estimates with these `names` it affects, and gives its remedy. On a terminal, where no
    script reads them, those get lines of their own.
    """
    from auctionest.results.wording import consequences, one_line

    for check in failures(checks, accepted):
        opening, code = f"warning: {check['message']}", f"[{check['code']}]"
        more = consequences(check, names)
        if sys.stderr.isatty():
            print(*map(one_line, [f"{opening} {code}", *more]), sep="\n  ", file=sys.stderr)
        else:
            print(one_line(" ".join([opening, *more, code])), file=sys.stderr)


def enforce(checks: list[Check], accepted: Collection[str]) -> None:
    """For --strict: exit if a check failed and is not accepted."""
    if codes := codes_of(failures(checks, accepted)):
        print(
            f"error: --strict, and checks failed: {', '.join(codes)}. Deal with each, or list it under accept.",
            file=sys.stderr,
        )
        raise typer.Exit(CHECK_FAILED)


@contextmanager
def progress_display(quiet: bool) -> Iterator[Callable[[str, int, int], None] | None]:
    """A bar on a terminal, and plain lines elsewhere. Both give the time that a long step has left."""
    if quiet:
        yield None
    elif not sys.stderr.isatty():
        yield ProgressLog()
    else:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        with Progress(*columns, TimeRemainingColumn(), console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("reading", total=None)

            def update(label: str, done: int, total: int) -> None:
                if label != bar.tasks[0].description:
                    bar.reset(task, description=label, total=total)
                bar.update(task, completed=done)

            yield update


@dataclass
class ProgressLog:
    """A line at the end of each step, and in a long one a line every LOG_SECONDS."""

    clock: Callable[[], float] = time.monotonic
    label: str | None = None
    started: float = 0.0
    done_at_start: int = 0
    shown: float = 0.0

    def __call__(self, label: str, done: int, total: int) -> None:
        now = self.clock()
        if label != self.label or done < self.done_at_start:
            self.label, self.started, self.done_at_start, self.shown = label, now, done, now
        if done == total:
            self.label = None
            print(f"done: {label}", file=sys.stderr, flush=True)
        elif now - self.shown >= LOG_SECONDS and done > self.done_at_start:
            self.shown = now
            left = (now - self.started) * (total - done) / (done - self.done_at_start)
            words = f"{left:.0f} s" if left < 90 else f"{left / 60:.0f} min"
            print(f"working: {label}, {done / total:.0%}, about {words} left", file=sys.stderr, flush=True)
