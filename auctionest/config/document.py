"""A config before validation: YAML text to plain values and back, and where each value came from.

Scalars follow YAML 1.2 where 1.1 would surprise: `1e3` is a number, while `no`, `007` and
dates are text. Tags are never acted on.
"""

import codecs
import datetime
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from auctionest.config.section import rebase_paths
from auctionest.errors import ConfigError, KeyPath

_MAX_BYTES = 1_000_000
"""The largest config file. A larger one is more likely the table, given by mistake."""
_MAX_DEPTH = 20
"""The deepest nesting. It also ends an alias that refers to itself."""
_MAX_VALUES = 100_000
"""The most values once aliases are expanded, by which a short text could otherwise fill the memory."""
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9_]{0,30})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9_]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
ConfigSource = Mapping[str, Any] | str | os.PathLike[str] | None


def scalar(text: str) -> str | int | float | bool | None:
    """The value of an unquoted scalar."""
    if _INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    if _FLOAT.fullmatch(text):
        return float(text.replace("_", ""))
    return _WORDS.get(text.lower(), text)


def parse(text: str, source: str) -> tuple[Any, dict[KeyPath, int]]:
    """The document's value, and the line of each key."""
    builder = _Builder(source)
    try:
        # Composing is recursive, so the depth is checked first, on the flat stream of events.
        depth = 0
        for event in yaml.parse(text, Loader=yaml.SafeLoader):
            if isinstance(event, yaml.CollectionStartEvent):
                depth += 1
            elif isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
            builder.check_depth(depth, event)
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "'\\t'" in str(error.problem):
            raise ConfigError(f"{source}, line {line}: YAML does not allow tabs. Use spaces.") from None
        raise ConfigError(
            f"{source}, line {line}: not valid YAML ({error.problem}). Check indentation, brackets and quotes."
        ) from None
    except yaml.YAMLError:
        raise ConfigError(f"{source}: holds control characters. Save it as plain UTF-8 text.") from None

    value = None if root is None else builder.build(root, ())
    return value, builder.lines


@dataclass
class _Builder:
    """Turns YAML's nodes into plain values. It counts them in `built`, and notes each key's line."""

    source: str
    lines: dict[KeyPath, int] = field(default_factory=dict)
    built: int = 0

    def error(self, node: Any, problem: str) -> ConfigError:
        """With the line of `node`, which is a node or one of the parser's events."""
        return ConfigError(f"{self.source}, line {node.start_mark.line + 1}: {problem}")

    def check_depth(self, depth: int, node: Any) -> None:
        if depth > _MAX_DEPTH:
            raise self.error(node, f"nested more than {_MAX_DEPTH} levels deep. Flatten it.")

    def build(self, node: yaml.Node, path: KeyPath) -> Any:
        self.built += 1
        self.check_depth(len(path), node)
        if self.built > _MAX_VALUES:
            raise self.error(node, f"more than {_MAX_VALUES:,} values once aliases are expanded. Use fewer.")
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*path, index)) for index, item in enumerate(node.value)]
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.error(key, "a key must be a plain name. Remove the brackets.")
            here = (*path, key.value)
            if key.value in mapping:
                raise self.error(key, f"'{key.value}' is already set on line {self.lines[here]}. Keep one.")
            self.lines[here] = key.start_mark.line + 1
            mapping[key.value] = self.build(value, here)
        return mapping


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        """Text that would be read back as a number, a flag or null is quoted."""
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if scalar(text) == text else "'")


_Dumper.add_representer(str, _Dumper.represent_text)


def dump(document: object) -> str:
    """Text that `parse` reads back to the same values."""
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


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

    def located(self, message: str) -> str:
        """A message that opens with a dotted key, after the origin of that key. Any other is returned as it is."""
        dotted = {path: ".".join(map(str, path)) for path in self.origins}
        paths = [path for path, key in dotted.items() if message.startswith((f"{key}.", f"{key}:", f"{key} "))]
        return f"{self.origins[max(paths, key=len)]}: {message}" if paths else message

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
        key, equals, text = override.partition("=")
        if not equals or not key.strip():
            raise ConfigError(f"--set {override}: write KEY=VALUE, as in --set inference.draws=500.")
        value, _ = parse(text, f"--set {key}")
        document.set(key.strip(), value, "--set")
    return document


def _read_file(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise ConfigError(f"{path}: a config may have {_MAX_BYTES:,} bytes. Is this the data?")
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except OSError as error:
        raise ConfigError(f"{path}: cannot read the config ({error.strerror}). Check the path.") from None
    except UnicodeError:
        raise ConfigError(f"{path}: the config is not UTF-8 text. Save it as UTF-8.") from None

    values, lines = parse(text, str(path))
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
