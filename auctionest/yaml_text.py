"""YAML text to plain values and back, with line numbers and limits.

Scalars follow YAML 1.2 where 1.1 would surprise: `1e3` is a number, while `no`, `007` and
dates are text. Tags are never acted on.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from auctionest.errors import ConfigError

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 100_000

KeyPath = tuple[str | int, ...]

_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9_]{0,30})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9_]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


def scalar(text: str) -> Any:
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
        depth = 0
        for event in yaml.parse(text, Loader=yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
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
    return (None if root is None else builder.build(root, ())), builder.lines


@dataclass
class _Builder:
    source: str
    lines: dict[KeyPath, int] = field(default_factory=dict)
    built: int = 0

    def error(self, node: Any, problem: str) -> ConfigError:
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
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_text(dumper: _Dumper, text: str) -> yaml.Node:
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, None if scalar(text) == text else "'")


_Dumper.add_representer(str, _represent_text)


def dump(document: Any) -> str:
    """Text that `parse` reads back to the same values."""
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
