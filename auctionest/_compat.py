"""Modules that a release had under another name. Importing the old name gives what the new modules hold.

Each line of `_compat.txt` has an old module, and then the modules that hold its contents. An old package has none.
"""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

_LINES = Path(__file__).with_suffix(".txt").read_text(encoding="utf-8").splitlines()
NEW_NAMES = {old: new for old, *new in map(str.split, _LINES)}


class _OldName(ModuleType):
    """Imports the new modules only when something is asked of it."""

    def __getattr__(self, name: str) -> object:
        new_names = NEW_NAMES[self.__name__.removeprefix("auctionest.")]
        contents: dict[str, object] = {}
        if name == "__all__" or not name.startswith("__"):
            for new_name in new_names:
                contents |= vars(import_module(f"auctionest.{new_name}"))
            contents["__all__"] = [own for own in contents if not own.startswith("_")]
        if name not in contents:
            raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")
        return contents[name]


def keep_old_names(package: str) -> None:
    """Enter a package's old modules in `sys.modules`, where an import looks first. Its `__init__` calls this."""
    for old_name in NEW_NAMES:
        full_name = f"auctionest.{old_name}"
        parent, _, last = full_name.rpartition(".")
        if parent == package:
            sys.modules[full_name] = _OldName(full_name)
            setattr(sys.modules[package], last, sys.modules[full_name])
            keep_old_names(full_name)
