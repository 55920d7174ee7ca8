"""YAML text to plain values and back, with line numbers and limits.

Scalars follow YAML 1.2 where 1.1 would surprise: `1e3` is a number, while `no`, `007` and
dates are text. Tags are never acted on.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from auctionest.errors import ConfigError, KeyPath

MAX_BYTES = 1_000_000
"""The largest config file. A larger one is more likely the table, given by mistake."""
MAX_DEPTH = 20
"""The deepest nesting. It also ends an alias that refers to itself."""
MAX_VALUES = 100_000
"""The most values once aliases are expanded, by which a short text could otherwise fill the memory."""

_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9_]{0,30})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9_]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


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
        if depth > MAX_DEPTH:
            raise self.error(node, f"nested more than {MAX_DEPTH} levels deep. Flatten it.")

    def build(self, node: yaml.Node, path: KeyPath) -> Any:
        self.built += 1
        self.check_depth(len(path), node)
        if self.built > MAX_VALUES:
            raise self.error(node, f"more than {MAX_VALUES:,} values once aliases are expanded. Use fewer.")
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


def _represent_text(dumper: _Dumper, text: str) -> yaml.Node:
    """Text that would be read back as a number, a flag or null is quoted."""
    quote = None if scalar(text) == text else "'"
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, quote)


_Dumper.add_representer(str, _represent_text)


def dump(document: object) -> str:
    """Text that `parse` reads back to the same values."""
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
