"""An output folder that is replaced whole or not at all, by one run at a time.

Files are written to a hidden sibling, which then trades places with the folder. On Linux the
exchange is one atomic call. Elsewhere it is two renames, and the next run finishes or undoes
a pair that was interrupted.
"""

import ctypes
import json
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from auctionest.errors import OutputError

_DESKTOP_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")


class Destination:
    """A folder that this run has claimed. Get one from `claim`."""

    def __init__(self, folder: str | os.PathLike[str], manifest: str) -> None:
        self.name, self.path = os.fspath(folder), Path(folder).resolve()
        self.manifest = manifest

    def sibling(self, purpose: str) -> Path:
        return self.path.parent / f".{self.path.name}.{purpose}"

    def replace(self, write: Callable[[Path], None]) -> None:
        """Call `write` on an empty folder, then put that folder in place."""
        fresh, old = self.sibling("new"), self.sibling("old")
        try:
            with self.writing():
                fresh.mkdir()
                write(fresh)
                for path in fresh.rglob("*"):
                    if path.is_file():
                        with path.open("rb+") as file:
                            os.fsync(file.fileno())
                self.check_is_ours()
                if not self.path.exists():
                    fresh.rename(self.path)
                elif not _exchange(fresh, self.path):
                    self.path.rename(old)
                    fresh.rename(self.path)
        finally:
            with self.writing():
                self.tidy()

    def tidy(self) -> None:
        """Clear up after a replacement, finished or not."""
        fresh, old = self.sibling("new"), self.sibling("old")
        if old.exists() and not self.path.exists():
            old.rename(self.path)
        shutil.rmtree(fresh, ignore_errors=True)
        with suppress(OSError):
            old.rename(fresh)  # a half-deleted folder must not bear the name that is restored
        for leftover in (fresh, old):
            shutil.rmtree(leftover, ignore_errors=True)

    def last_whole(self) -> Path:
        """The folder, or where it was set aside by a run that was killed between the two renames."""
        return self.sibling("old") if not self.path.exists() and self.sibling("old").exists() else Path(self.name)

    def current(self, **expected: str) -> str | None:
        """The text of result.json, if the folder is whole and was written with these keys, its own or its input's."""
        try:
            text = (self.path / self.manifest).read_text(encoding="utf-8")
            stored = json.loads(text)
            facts = stored | stored["input"]
            whole = all((self.path / name).is_file() for name in stored["files"])
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return text if whole and all(facts.get(key) == value for key, value in expected.items()) else None

    def check_is_ours(self) -> None:
        if not self.path.exists():
            return
        if not self.path.is_dir():
            raise OutputError(f"{self.name} is a file. Give -o a folder.")
        ours = _listed_files(self.path / self.manifest)
        for path in self.path.rglob("*"):
            name = path.relative_to(self.path).as_posix()
            known = name in ours or any(file.startswith(f"{name}/") for file in ours)
            if not known and path.name not in _DESKTOP_LITTER:
                raise OutputError(
                    f"{self.name} holds '{name}', which this command did not write, and a run replaces "
                    "the whole folder. Move that away, or give -o another folder."
                )
        if Path.cwd().is_relative_to(self.path):
            raise OutputError(f"{self.name} is the working directory. Give -o a folder inside or beside it.")
        if not os.access(self.path, os.W_OK):
            raise OutputError(f"{self.name} is read-only. Change its permissions, or give -o another folder.")

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(
                f"Cannot write {self.name} ({error.strerror or error}). Earlier results are untouched. "
                "Check free space and the permissions of its parent, or give -o another folder."
            ) from None


@contextmanager
def claim(folder: str | os.PathLike[str], manifest: str = "result.json") -> Iterator[Destination]:
    """Lock a folder for the length of a run, and refuse at once one that could not be replaced.

    Only files that its `manifest` lists may be replaced.
    """
    destination = Destination(folder, manifest)
    lock = FileLock(destination.sibling("lock"), blocking=False)
    with destination.writing():
        destination.check_is_ours()
        destination.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise OutputError(
                f"{destination.name} is in use by another run. Wait for it, or give -o another folder."
            ) from None
    try:
        with destination.writing():
            destination.tidy()
        yield destination
    finally:
        lock.release()


def _listed_files(manifest: Path) -> set[str]:
    """Nothing, if the manifest is another program's file of the same name."""
    try:
        stored = json.loads(manifest.read_text(encoding="utf-8"))
        return {manifest.name, *stored["files"]} if stored["method"] and stored["version"] else set()
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _exchange(first: Path, second: Path) -> bool:
    """Swap two paths atomically; False where the system or the file system cannot."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    at_cwd, rename_exchange = -100, 2
    return rename is not None and rename(at_cwd, bytes(first), at_cwd, bytes(second), rename_exchange) == 0
