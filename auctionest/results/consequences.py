"""What a failed check means for a user, in words: the estimates that it touches, and the flags that mend it."""

import json
import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any

from auctionest.verdicts import Check, listed
from auctionest.yaml_text import scalar

NAMED_ESTIMATES = 6
"""So many are named, and the rest counted."""


def consequences(check: Check, names: Iterable[str]) -> list[str]:
    """The lines that follow a warning. `names` are those of the result's estimates, and may be unknown."""
    lines = []
    if "affects" in check and (names := list(dict.fromkeys(names))):  # releases before 0.10 did not record it
        lines.append(f"Affects {_affected(check, names)}.")
    if remedy := check.get("remedy"):
        lines.append(f"Remedy: {as_flags(remedy)}")
    return lines


def _affected(check: Check, names: list[str]) -> str:
    affects = check["affects"]
    if not affects:
        return "no estimate"
    untouched = [name for name in names if name not in affects]
    if "groups" in check:
        return f"{_some(affects)}, in {listed(check['groups'])}, and no other group"
    if not untouched:
        return "every estimate"
    if len(untouched) < len(affects):
        return f"every estimate but {_some(untouched)}"
    return f"{_some(affects)}, and no other estimate"


def _some(names: list[str]) -> str:
    """Names that share their first part stand as one, such as quantile.*."""
    heads = [name.partition(".")[0] for name in names]
    joined = (f"{head}.*" if heads.count(head) > 1 else name for head, name in zip(heads, names, strict=True))
    short = list(dict.fromkeys(joined))
    rest = len(short) - NAMED_ESTIMATES
    return ", ".join(short[:NAMED_ESTIMATES]) + (f" and {rest} more" if rest > 0 else "")


def as_flags(settings: Mapping[str, Any]) -> str:
    """As `--set KEY=VALUE`, quoted for a POSIX shell."""
    return " ".join(f"--set {shlex.quote(f'{key}={_as_yaml(value)}')}" for key, value in settings.items())


def _as_yaml(value: Any) -> str:
    """On one line. A plain word needs no quotation marks, and JSON is YAML."""
    if isinstance(value, list):
        return f"[{','.join(map(_as_yaml, value))}]"
    is_word = isinstance(value, str) and re.fullmatch(r"\w[\w.-]*", value) and scalar(value) == value
    return value if is_word else json.dumps(value, ensure_ascii=False)
