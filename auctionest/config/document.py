"""A config before validation: its values, and where each came from."""

import codecs
import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from auctionest import yaml_text
from auctionest.errors import ConfigError, KeyPath
from auctionest.paths import rebase_paths

ConfigSource = Mapping[str, Any] | str | os.PathLike[str] | None


@dataclass
class Document:
    """`origins` has the file and line, or the flag, that set each key. `name` stands in where there is none."""

    values: dict[str, Any] = field(default_factory=dict)
    name: str = "config"
    origins: dict[KeyPath, str] = field(default_factory=dict)

    def origin(self, path: KeyPath) -> str:
        """The file and line, or the flag, that set a key or its nearest parent."""
        parents = (path[:length] for length in range(len(path), 0, -1))
        return next((self.origins[parent] for parent in parents if parent in self.origins), self.name)

    def set(self, key: str, value: object, origin: str) -> None:
        """Set a dotted key, making sections as needed."""
        path = tuple(key.split("."))
        section = self.values
        for depth, name in enumerate(path[:-1], start=1):
            if not isinstance(section.get(name), dict):
                section[name] = {}
                self.origins[path[:depth]] = origin
            section = section[name]
        section[path[-1]] = value

        # Whatever lay under this key is replaced, and its origins go with it.
        self.origins = {known: where for known, where in self.origins.items() if known[: len(path)] != path}
        self.origins[path] = origin

    def merge(self, key: str, value: object, origin: str) -> None:
        """As `set`, but a mapping changes only the keys that it has, in a section that is there."""
        section: Any = self.values
        for name in key.split("."):
            section = section.get(name) if isinstance(section, dict) else None
        if not (isinstance(value, dict) and isinstance(section, dict)) or any("." in str(name) for name in value):
            return self.set(key, value, origin)
        for name, item in value.items():
            self.merge(f"{key}.{name}", item, origin)


def read_document(source: ConfigSource, overrides: Sequence[str] = ()) -> Document:
    """A file or a mapping, with KEY=VALUE overrides applied."""
    if source is None or isinstance(source, Mapping):
        document = Document(_plain(source or {}))
    else:
        document = _read_file(Path(source))
    for override in overrides:
        _override(document, override)
    return document


def _override(document: Document, override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals or not key.strip():
        raise ConfigError(f"--set {override}: write KEY=VALUE, as in --set inference.draws=500.")
    value, _ = yaml_text.parse(text, f"--set {key}")
    document.set(key.strip(), value, "--set")


def _read_file(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            content = file.read(yaml_text.MAX_BYTES + 1)
        if len(content) > yaml_text.MAX_BYTES:
            raise ConfigError(f"{path}: a config may have {yaml_text.MAX_BYTES:,} bytes. Is this the data?")
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except OSError as error:
        raise ConfigError(f"{path}: cannot read the config ({error.strerror}). Check the path.") from None
    except UnicodeError:
        raise ConfigError(f"{path}: the config is not UTF-8 text. Save it as UTF-8.") from None

    values, lines = yaml_text.parse(text, str(path))
    if not isinstance(values, dict | None):
        raise ConfigError(f"{path}: a config is a set of 'key: value' lines. Is this the right file?")
    origins = {key: f"{path}, line {line}" for key, line in lines.items()}
    document = Document(values or {}, str(path), origins)
    rebase_paths(document.values, path.parent)
    return document


def _plain(value: Any) -> Any:
    """A copy in the types that YAML would give, so that tuples, paths and NumPy values pass."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return value.tolist() if hasattr(value, "tolist") else value
