"""What desktops, editors and notebooks leave in a folder. It does not block a run, and is not deleted by one."""

import os
import shutil
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

_PATTERNS = (
    *(".DS_Store", "._*", "Thumbs.db", "desktop.ini", ".directory", ".Trash*", "lost+found", "*:Zone.Identifier"),
    *(".~lock.*#", "~$*", "*~", ".*.sw[a-p]", "#*#", ".#*", ".vscode", ".idea", ".nfs*", ".fuse_hidden*"),
    *(".ipynb_checkpoints", ".virtual_documents", "__pycache__", ".Rhistory", ".Rproj.user"),
)


def is_litter(relative: Path) -> bool:
    """Whether a path within a result folder is such a file, or lies in such a folder."""
    return any(fnmatch(part, pattern) for part in relative.parts for pattern in _PATTERNS)


def carry_over(old: Path, new: Path) -> None:
    """An editor's file may hold work that was never saved."""
    for path in old.rglob("*"):
        relative = path.relative_to(old)
        if is_litter(relative) and not path.is_dir():
            with suppress(OSError):
                (new / relative).parent.mkdir(parents=True, exist_ok=True)
                link_or_copy(path, new / relative)


def link_or_copy(source: Path, target: Path) -> None:
    """A hard link, or a copy where the file system has none. A symbolic link is not followed."""
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)
