"""The files of a Parquet folder, with its links followed. No numerical library is imported, so this is quick."""

from collections.abc import Iterator
from pathlib import Path

from auctionest.errors import DataError

_LOGS = {
    "_delta_log": ("a Delta Lake table", "deltalake.DeltaTable(path).to_pandas()"),
    "metadata/*.metadata.json": ("an Iceberg table", "pyiceberg's table.scan().to_pandas()"),
    ".hoodie": ("a Hudi table", "Spark"),
}
"""By the pattern that finds its log: what a versioned table is called, and what can read it."""


def files_under(folder: Path) -> list[Path]:
    """All but the hidden ones, and markers such as _SUCCESS. A file that two paths lead to is refused."""
    refuse_versioned(folder)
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


def refuse_versioned(folder: Path) -> None:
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
