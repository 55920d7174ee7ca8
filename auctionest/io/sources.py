"""Which files a path stands for, and their checksum. No numerical library is imported, so this is quick."""

import glob
import hashlib
import os
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from auctionest.errors import DataError
from auctionest.io.settings import DataSettings

_LOGS = {
    "_delta_log": ("a Delta Lake table", "deltalake.DeltaTable(path).to_pandas()"),
    "metadata/*.metadata.json": ("an Iceberg table", "pyiceberg's table.scan().to_pandas()"),
    ".hoodie": ("a Hudi table", "Spark"),
}
"""By the pattern that finds its log: what a versioned table is called, and what can read it."""


def _files_under(folder: Path) -> list[Path]:
    """Through links, and without hidden files or markers such as _SUCCESS. A file with two paths is refused."""
    _refuse_versioned(folder)
    first_path_to: dict[Path, Path] = {}
    for path in _walk(folder, {folder.resolve()}):
        first = first_path_to.setdefault(path.resolve(), path)
        if first != path:
            raise DataError(f"{path} and {first} are one file, so its rows would count twice. Remove one link.")
    return sorted(first_path_to.values())


def _walk(folder: Path, above: set[Path]) -> Iterator[Path]:
    """`above` holds the folders on the way here, so that a link back to one is not followed for ever."""
    _refuse_if_logged(folder)
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or (path.name.startswith("_") and "=" not in path.name):
            continue
        if not path.exists():
            raise DataError(f"{path} is a link that leads nowhere, so rows may be missing. Mend it, or remove it.")
        if not path.is_dir():
            yield path
        elif path.resolve() not in above:
            yield from _walk(path, above | {path.resolve()})


def _refuse_versioned(folder: Path) -> None:
    """Refuse a folder that is, or is a partition of, a table whose log says which of its files still count."""
    folder = folder.resolve()
    _refuse_if_logged(folder)
    while "=" in folder.name or folder.name == "data":
        folder = folder.parent
        _refuse_if_logged(folder)


def _refuse_if_logged(folder: Path) -> None:
    for pattern, (kind, reader) in _LOGS.items():
        if next(folder.glob(pattern), None):
            raise DataError(
                f"{folder} is {kind}, whose files also hold rows that were deleted or replaced. "
                f"Read it with {reader}, and save it as one Parquet file."
            )


class Source:
    """A file, a folder of Parquet files, or bytes that came through a pipe and cannot be read twice.

    `files` has the file itself, or a folder's files in sorted order. A pipe has none.
    """

    def __init__(self, name: str, path: Path | None = None, piped: bytes | None = None) -> None:
        self.name = printable(name)
        self.path = path
        self.piped = piped
        self.files: list[Path] = []
        if path is not None:
            self.files = _files_under(path) if path.is_dir() else [path]
        self._stamps = list(map(_stamp, self.files))

    def refuse_if_changed(self) -> None:
        """Call this after reading. What was read of a file that has since been written may be half old and half new."""
        for path, stamp in zip(self.files, self._stamps, strict=True):
            if _stamp(path) != stamp:
                raise DataError(
                    f"{printable(path)} changed while it was being read. Run again once it is written. A program "
                    "that updates it should write another file, and then rename that."
                )

    def sha256(self) -> str:
        """The checksum of the bytes as stored. A folder's also covers its files' paths within it."""
        if self.piped is not None:
            return hashlib.sha256(self.piped).hexdigest()
        digests = []
        for path in self.files:
            try:
                with path.open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError as error:
                raise unreadable(path, error) from None
            # A Parquet folder keeps data in the names of its subfolders.
            digests.append(digest if path == self.path else f"{printable(path.relative_to(self.path or ''))} {digest}")
        self.refuse_if_changed()
        return combined(digests)


def _stamp(path: Path) -> tuple[int, int] | None:
    """A file's size and the time when it was last written; None if it is gone."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def printable(path: str | Path) -> str:
    """A path for a message. Any bytes of it that are not UTF-8 are spelt out, as \\xe9."""
    return os.fsencode(path).decode(errors="backslashreplace")


def unreadable(path: str | Path, error: OSError) -> DataError:
    """The error to raise when the system refuses a path, with the system's reason."""
    return DataError(
        f"{printable(path)}: cannot be opened ({error.strerror or error}). Check the path and its permissions."
    )


def too_large(name: str) -> DataError:
    """The error to raise when reading runs out of memory."""
    return DataError(
        f"{name}: the table is too large for this machine's memory. Leave out the columns and rows that you do not "
        "need, save it as Parquet or plain CSV, or use a machine with more."
    )


def combined(digests: list[str]) -> str:
    """A single file keeps its own checksum."""
    single = len(digests) == 1 and len(digests[0]) == 64  # a longer entry also names a file within a folder
    return digests[0] if single else hashlib.sha256("\n".join(digests).encode()).hexdigest()


def _find_sources(path: str) -> list[Source]:
    """A path that exists is taken as it is; otherwise it may be a glob pattern. `-` is standard input."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise DataError("DATA is '-', but nothing is piped in. Pipe a table, or name a file.")
        return [Source("standard input", piped=sys.stdin.buffer.read())]
    try:
        found = [path] if Path(path).exists() else sorted(glob.glob(_as_pattern(path), recursive=True))
        if not found:
            raise DataError(
                f"{printable(path)}: no such file. Check the path; in a config it is relative to the config."
            )
        if found != [path]:
            for folder in {Path(name).parent for name in found if name.endswith(".parquet")}:
                _refuse_versioned(folder)
        sources = []
        for name in found:
            is_stored = Path(name).is_file() or Path(name).is_dir()  # anything else, such as a pipe, is read at once
            sources.append(Source(name, Path(name)) if is_stored else Source(name, piped=Path(name).read_bytes()))
        return sources
    except OSError as error:
        raise unreadable(error.filename or path, error) from None


def _as_pattern(path: str) -> str:
    """The folders of a pattern that exist stand for themselves, even with brackets in their names."""
    folder = next((parent for parent in Path(path).parents if parent.is_dir()), Path())
    return str(glob.escape(str(folder)) / Path(path).relative_to(folder))


class Inputs:
    """Everything that a run reads. Each path is resolved once."""

    def __init__(self, settings: DataSettings) -> None:
        self.settings = settings

    @cached_property
    def main(self) -> list[Source]:
        """The first table's files; none if the config has no path, as with a DataFrame."""
        return [] if self.settings.path is None else _find_sources(self.settings.path)

    @cached_property
    def joined(self) -> list[Source]:
        """The second table's files; none if it is another sheet of the first, or there is no second table."""
        join = self.settings.join
        return [] if join is None or join.path is None else _find_sources(join.path)

    @cached_property
    def sha256(self) -> str:
        return combined([source.sha256() for source in self.main + self.joined])
