"""An output folder that is replaced whole or not at all, by one run at a time.

Files are written to a hidden sibling, which then trades places with the folder. On Linux the
exchange is one atomic call. Elsewhere it is two renames, and the next run finishes or undoes
a pair that was interrupted.

A mount point cannot be renamed, so it is filled in place. The new files are first made whole in a
hidden folder inside it, which stands for the result until they have all been linked into place.
"""

import ctypes
import hashlib
import json
import os
import re
import shutil
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from fnmatch import fnmatch
from pathlib import Path

from auctionest.errors import OutputError
from auctionest.results.storage.locks import BusyError, LockedOutError, locked
from auctionest.verdicts import Verdict, failed

_IGNORED = (
    *(".DS_Store", "._*", "Thumbs.db", "desktop.ini", ".directory", ".Trash*", "lost+found", "*:Zone.Identifier"),
    *(".~lock.*#", "~$*", "*~", ".*.sw[a-p]", "#*#", ".#*", ".vscode", ".idea", ".nfs*", ".fuse_hidden*"),
    *(".ipynb_checkpoints", ".virtual_documents", "__pycache__", ".Rhistory", ".Rproj.user"),
)
"""What desktops, editors and notebooks leave in a folder. It does not block a run, and is not deleted by one."""
_INSIDE = ".auctionest"
"""How the names of a run's own files begin, inside a folder that is filled in place."""
_AT_FDCWD = -100
_RENAME_EXCHANGE = 2
"""Linux's codes for renameat2: take paths from the working directory, and swap them."""
_ACCESS_DENIED = 5
_SHARING_VIOLATIONS = (32, 33)
"""Windows's codes. A file that is open elsewhere gives one of the last two, and the folder that holds it the first."""


def _is_ignored_file(relative: Path) -> bool:
    """Whether a path within a result folder is an ignored file, or lies in an ignored folder."""
    return any(fnmatch(part, pattern) for part in relative.parts for pattern in _IGNORED)


def _carry_over(old: Path, new: Path) -> None:
    """Keep the ignored files of a folder that is replaced: an editor's may hold work that was never saved."""
    for path in old.rglob("*"):
        relative = path.relative_to(old)
        if _is_ignored_file(relative) and not path.is_dir():
            with suppress(OSError):
                (new / relative).parent.mkdir(parents=True, exist_ok=True)
                link_or_copy(path, new / relative)


def link_or_copy(source: Path, target: Path) -> None:
    """A hard link, or a copy where the file system has none. A symbolic link is not followed."""
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)


class Destination:
    """A folder that this run has claimed. Get one from `claim`.

    `verdicts` are warnings about this machine, which are no part of the result.
    """

    def __init__(self, folder: str | os.PathLike[str], manifest: str) -> None:
        self.name = os.fspath(folder)
        self.path = Path(os.path.realpath(folder))
        self.manifest = manifest
        self.in_place = os.path.isdir(self.path) and not _can_be_renamed(self.path)
        self.verdicts: list[Verdict] = []

    def sibling(self, purpose: str) -> Path:
        """A hidden path for the run's own use: beside the folder, or inside one that is filled in place."""
        if self.in_place:
            return self.path / f"{_INSIDE}.{purpose}"
        return self.path.parent / f".{self.path.name}.{purpose}"

    @property
    def _ready(self) -> Path:
        return self.path / f"{_INSIDE}.ready"

    def try_writing(self) -> None:
        """A full or read-only disk, a name that is too long or a file in use shows now, and not after the estimate."""
        if sys.platform == "win32" and (held := self._held_files()):
            raise self._in_use(held)
        trial = self.sibling("new")
        try:
            with self.writing():
                trial.mkdir()
                (trial / "trial").write_bytes(b"\n")
                self.sibling("resume").exists()
        finally:
            shutil.rmtree(trial, ignore_errors=True)

    def replace(self, write: Callable[[Path], None]) -> None:
        """Call `write` on an empty folder, then put that folder in place."""
        fresh = self.sibling("new")
        try:
            with self.writing():
                fresh.mkdir()
                if self.path.exists() and not self.in_place:
                    _copy_permissions(self.path, fresh)
                write(fresh)
                for path in filter(Path.is_file, fresh.rglob("*")):
                    with path.open("rb+") as file:
                        os.fsync(file.fileno())
                self.check_is_ours()
                self._put_in_place(fresh)
        finally:
            with self.writing():
                self.tidy()

    def _put_in_place(self, fresh: Path) -> None:
        if self.in_place:
            fresh.rename(self._ready)
        elif not self.path.exists():
            fresh.rename(self.path)
        else:
            _carry_over(self.path, fresh)
            if not _exchange(fresh, self.path):
                self.path.rename(self.sibling("old"))
                fresh.rename(self.path)

    def _fill_from_ready(self) -> None:
        """Each step can be done again. The manifest goes last and comes last, so every file is always listed in one."""
        for name in _listed_files(self.path / self.manifest) - {self.manifest}:
            if (self.path / name).resolve().is_relative_to(self.path):
                (self.path / name).unlink(missing_ok=True)
        (self.path / self.manifest).unlink(missing_ok=True)
        with suppress(OSError):
            (self.path / "figures").rmdir()

        manifest_last = sorted(_listed_files(self._ready / self.manifest), key=lambda name: name == self.manifest)
        for name in manifest_last:
            (self.path / name).parent.mkdir(exist_ok=True)
            (self.path / name).unlink(missing_ok=True)
            link_or_copy(self._ready / name, self.path / name)
        self._ready.rename(self.sibling("new"))

    def tidy(self) -> None:
        """Clear up after a replacement, finished or not."""
        fresh = self.sibling("new")
        old = self.sibling("old")
        if old.exists() and not self.path.exists():
            old.rename(self.path)
        shutil.rmtree(fresh, ignore_errors=True)
        if self._ready.exists():
            self._fill_from_ready()
        with suppress(OSError):
            old.rename(fresh)  # a half-deleted folder must not bear the name that is restored
        for leftover in (fresh, old):
            shutil.rmtree(leftover, ignore_errors=True)

    def last_whole(self) -> Path:
        """The folder, or where it was set aside by a run that was killed while it replaced the folder."""
        if self._ready.exists():
            return self._ready
        if not self.path.exists() and self.sibling("old").exists():
            return self.sibling("old")
        return Path(self.name)

    def current(self, **expected: str) -> str | None:
        """The text of result.json, if the folder is whole and was written with these keys, its own or its input's."""
        try:
            text = (self.path / self.manifest).read_text(encoding="utf-8")
            stored = json.loads(text)
            recorded = stored | stored["input"]
            sizes = {name: (self.path / name).stat().st_size for name in stored["files"]}
            whole = all(size or name.startswith("figures/") for name, size in sizes.items())
            whole &= all(checksum(self.path / name) == stated for name, stated in stored["checksums"].items())
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
        return text if whole and all(recorded.get(key) == value for key, value in expected.items()) else None

    def check_is_ours(self) -> None:
        """Raise OutputError unless the folder is absent, or can be replaced without the loss of anyone else's file."""
        if not os.path.lexists(self.path):
            return
        if not self.path.is_dir():
            raise OutputError(f"{self.name} is a file. Give -o a folder.")
        ours = _listed_files(self.path / self.manifest) | _listed_files(self._ready / self.manifest)
        for path in self.path.rglob("*"):
            name = path.relative_to(self.path).as_posix()
            known = name in ours or any(file.startswith(f"{name}/") for file in ours)
            known |= name.startswith(_INSIDE) or (name == "figures" and self._ready.exists())
            if not known and not _is_ignored_file(Path(name)) and not _holds_only_ignored_files(path):
                raise OutputError(
                    f"{self.name} holds '{name}', which this command did not write, and a run replaces "
                    "the whole folder. Move that away, or give -o another folder."
                )
        if Path.cwd().is_relative_to(self.path) and not self.in_place:
            raise OutputError(f"{self.name} is the working directory. Give -o a folder inside or beside it.")
        if not os.access(self.path, os.W_OK):
            raise OutputError(f"{self.name} is read-only. Change its permissions, or give -o another folder.")

    def _in_use(self, held: list[Path]) -> OutputError:
        file = held[0].relative_to(self.path).as_posix() if held else "a file in it"
        return OutputError(
            f"Cannot replace {self.name}: {file} is open in another program, such as Excel. "
            "Close it and run again. Earlier results are untouched."
        )

    def _held_files(self) -> list[Path]:
        """Those that this user may write, and yet cannot open to write."""
        held = []
        for path in sorted(self.path.rglob("*")):
            try:
                if path.is_file() and os.access(path, os.W_OK) and not _is_ignored_file(Path(path.name)):
                    path.open("rb+").close()
            except PermissionError:
                held.append(path)
        return held

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Turn an OSError within the block into an OutputError that names the folder and a remedy."""
        try:
            yield
        except OSError as error:
            code = getattr(error, "winerror", None)
            is_of_folder = str(self.path) in map(str, (error.filename, error.filename2))
            if code in _SHARING_VIOLATIONS or (code == _ACCESS_DENIED and is_of_folder):
                raise self._in_use(self._held_files()) from None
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
    with ExitStack() as stack:
        with destination.writing():
            destination.check_is_ours()
            destination.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                held = stack.enter_context(locked(destination.sibling("lock")))
            except BusyError:
                raise OutputError(
                    f"{destination.name} is in use by another run. Wait for it, or give -o another folder."
                ) from None
            except LockedOutError as error:
                raise OutputError(
                    f"Cannot lock {destination.name}: this file system locks only what you may write, and {error} "
                    "is someone else's. Ask them to make it writable, or delete it while no run is going."
                ) from None
            destination.tidy()
        if not held:
            message = f"The file system of {destination.name} has no locks. See that no other run writes there."
            destination.verdicts.append(failed("no-lock", message))
        yield destination


def checksum(path: Path) -> str:
    """A file's SHA-256."""
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _can_be_renamed(folder: Path) -> bool:
    """Not a mount point, nor a folder whose parent is read-only, nor someone else's in a sticky parent such as /tmp."""
    if os.path.ismount(folder) or not os.access(folder.parent, os.W_OK):
        return False
    parent = folder.parent.stat()
    if parent.st_mode & stat.S_ISVTX and os.geteuid() not in (0, parent.st_uid, folder.stat().st_uid):
        return False
    with suppress(OSError):  # a folder bound onto another of the same disk is listed only here
        mounts = (line.split()[4] for line in Path("/proc/self/mountinfo").read_bytes().splitlines())
        # The list writes white space and backslashes as octal escapes.
        as_listed = re.sub(rb"[ \t\n\\]", lambda found: b"\\%03o" % found[0][0], bytes(folder))
        return as_listed not in mounts
    return True


def _copy_permissions(old: Path, new: Path) -> None:
    """The group, the owner, the mode and any access lists, as far as this user may set them."""
    status = old.stat()
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)  # -1 leaves that id as it is
        with suppress(OSError):
            os.chown(new, status.st_uid, -1)
    with suppress(OSError):
        shutil.copystat(old, new)


def _holds_only_ignored_files(path: Path) -> bool:
    """As a folder of figures may, once a run has no figures."""
    inside = list(path.iterdir()) if path.is_dir() else []
    return bool(inside) and all(_is_ignored_file(Path(item.name)) for item in inside)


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
    if rename is None:
        return False
    return rename(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE) == 0


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    """Call `write` on a draft beside the file, and then rename that. So a full disk leaves what was there.

    A device is written directly.
    """
    if path.exists() and not path.is_file():
        write(path)
        return
    path = Path(os.path.realpath(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        write(draft)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if path.exists():
            _copy_permissions(path, draft)
            os.utime(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
