"""The file of `--history`: one CSV table, which grows by a whole run or not at all, by one writer at a time."""

import glob
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa

from auctionest.errors import OutputError
from auctionest.results.history import CHECKS_TABLE, COLUMNS, HISTORY_FORMAT, joined, rows_of, with_history
from auctionest.results.result import Result
from auctionest.results.storage.csv_text import read_csv, write_csv
from auctionest.results.storage.destination import write_whole
from auctionest.results.storage.locks import BusyError, LockedOutError, locked
from auctionest.verdicts import Verdict, failed

PATIENCE = 120
"""In seconds: how long a run waits for another writer, which needs far less."""
_PAUSE = 0.05


class HistoryFile:
    """The file, as the runs of one `series` see it. `verdicts` are warnings about this machine."""

    sign_in_folder = f"{CHECKS_TABLE}.csv"
    """A result folder has this file if its history was drawn in it."""

    def __init__(self, name: Path, series: str) -> None:
        self.name = name
        self.series = series
        self.path = Path(os.path.realpath(name))
        self.verdicts: list[Verdict] = []

    def check(self, result_folder: Path) -> None:
        """Raise OutputError now if the file could not be added to after the run."""
        if self.path.is_relative_to(os.path.realpath(result_folder)):
            raise OutputError(
                f"{self.name} lies in the result folder, which each run replaces. Give --history a file outside it."
            )
        self.read()
        with self._held():
            if not os.access(self.path.parent, os.W_OK) or (self.path.exists() and not os.access(self.path, os.W_OK)):
                raise OutputError(f"Cannot write {self.name}. Check its permissions, and those of its folder.")

    def read(self) -> pd.DataFrame:
        """No rows if the file is absent or empty. It is always whole, so reading needs no lock."""
        remedy = "It is untouched. Restore it, or give --history another file."
        try:
            if not self.path.exists() or (self.path.is_file() and not self.path.stat().st_size):
                return pd.DataFrame(columns=list(COLUMNS))
            if not self.path.is_file():
                raise OutputError(f"{self.name} is not a regular file. Give --history the name of a CSV file.")
            header = pd.read_csv(self.path, dtype=str, nrows=0).columns
            versions = pd.read_csv(self.path, usecols=[0]).iloc[:, 0] if header[0] == "format_version" else [0]
            if max(versions, default=0) > HISTORY_FORMAT:
                raise OutputError(f"{self.name} was written by a later release. Upgrade auctionest to add to it.")
            if list(header) != list(COLUMNS):
                raise OutputError(f"{self.name} does not have the columns of a history. {remedy}")
            history = read_csv(self.path, COLUMNS)
        except OSError as error:
            raise OutputError(f"Cannot read {self.name} ({error.strerror or error}). Check its permissions.") from None
        except (ValueError, TypeError, pa.ArrowException) as error:
            cause = " ".join(str(error).split())[:120]
            raise OutputError(f"{self.name} cannot be read as a history ({cause}). {remedy}") from None

        is_day = pd.to_datetime(history["date"], format="%Y-%m-%d", errors="coerce").notna()
        if not is_day.all():
            row = int(is_day.argmin())
            raise OutputError(f"{self.name}: data row {row + 1:,} has no date of the form 2026-04-08. {remedy}")
        return history

    def drawn_in(self, result: Result) -> Result:
        """The result, with the tables and charts of its series over time."""
        return with_history(result, self.read(), self.series)

    def add(self, result: Result) -> None:
        """Append the result's rows, unless the file has them."""
        with self._held():
            history = self.read()
            longer = joined(history, rows_of(result, self.series))
            for draft in self.path.parent.glob(f".{glob.escape(self.path.name)}.*"):
                if draft.name.removeprefix(f".{self.path.name}.").isdigit():  # a killed writer's
                    draft.unlink()
            if longer is not history:
                write_whole(self.path, lambda draft: write_csv(longer, draft))

    @contextmanager
    def _held(self) -> Iterator[None]:
        """Wait for the lock, and turn an OSError within the block into an OutputError."""
        lock = self.path.with_name(f".{self.path.name}.lock")
        deadline = time.monotonic() + PATIENCE
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with ExitStack() as stack:
                while (is_held := _tried(stack, lock)) is None:
                    if time.monotonic() > deadline:
                        raise OutputError(f"{self.name} is still in use by another run. Run the same command again.")
                    time.sleep(_PAUSE)
                if not is_held:
                    message = f"The file system of {self.name} has no locks. See that no other run writes there."
                    self.verdicts.append(failed("no-lock", message))
                yield
        except LockedOutError:
            raise OutputError(f"Cannot lock {self.name}: {lock} is someone else's. Have it made writable.") from None
        except OSError as error:
            raise OutputError(
                f"Cannot write {self.name} ({error.strerror or error}). Its earlier rows are untouched. Check free "
                "space and permissions, close it in any spreadsheet, and run the same command again."
            ) from None


def _tried(stack: ExitStack, lock: Path) -> bool | None:
    """Whether the lock is now held until the stack ends; None if another process has it."""
    try:
        return stack.enter_context(locked(lock))
    except BusyError:
        return None
