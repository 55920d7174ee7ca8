"""Paths inside a config, which are relative to the config's own folder."""

import copy
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any


def _sections_with_path(config: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """`data` and `data.join`, where they name a file. The config may not have been validated, and "-" is stdin."""
    data = config.get("data")
    if not isinstance(data, dict):
        return
    for section in (data, data.get("join")):
        if isinstance(section, dict) and isinstance(section.get("path"), str) and section["path"] != "-":
            yield section


def rebase_paths(config: dict[str, Any], folder: Path) -> None:
    """Make a config's paths independent of the folder it was read from, in place."""
    for section in _sections_with_path(config):
        section["path"] = os.path.realpath(folder / os.path.expanduser(section["path"]))


def with_relative_paths(config: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A copy to be saved in `folder`. Paths in the same tree turn relative, so the tree can move."""
    config = copy.deepcopy(config)
    for section in _sections_with_path(config):
        path = Path(section["path"]).resolve()
        same_tree = path.parts[:2] == folder.parts[:2]
        section["path"] = Path(os.path.relpath(path, folder)).as_posix() if same_tree else str(path)
    return config
