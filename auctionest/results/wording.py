"""Results in words: numbers, which groups come first, what a failed check means, and tables as LaTeX and Markdown."""

import json
import math
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from auctionest.config.document import scalar
from auctionest.verdicts import WHOLE, Check, listed

MAIN_ESTIMATES = ("median", "margin")
"""The quantities that a long table still shows for every group."""
MOST_TYPES = 4
"""Up to so many types of bidder share a figure's panel, and have rows of their own in a table for a paper."""
Rows = Sequence[Sequence[str]]
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, a bracket or a star would be read as its option
    "]": "{]}",
    "*": "{*}",
    "\N{MINUS SIGN}": "$-$",
    "\N{INFINITY}": r"$\infty$",
}
_BEYOND_ASCII = "% For names in any script, compile with LuaLaTeX and the preamble in auctionest's docs/publish.md.\n"


def number(value: float) -> str:
    """Four significant digits, and every digit before the point up to a trillion."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def interval(lower: float, upper: float, blank: str = "-") -> str:
    """Such as "[1.5; no bound]". Equal ends give one number, and two that are NaN give `blank`."""
    if math.isnan(lower) and math.isnan(upper):
        return blank
    if lower == upper:
        return number(lower)
    ends = ("no bound" if math.isnan(end) else number(end) for end in (lower, upper))
    return "[{}; {}]".format(*ends)


def counted(count: int, noun: str) -> str:
    """Such as "1 check" or "2 checks"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def broadest(groups: Iterable[str]) -> list[str]:
    """Those that are no part of another: "n=3" is part of "all", and "region=north, n=3" of "region=north"."""
    distinct = list(dict.fromkeys(groups))
    if WHOLE in distinct:
        return [WHOLE]
    openings = tuple(f"{group}, " for group in distinct)
    return [group for group in distinct if not group.startswith(openings)]


def without_type(group: str, segments: Iterable[str] = ()) -> tuple[str, str]:
    """A group's segment and number of bidders, and apart from those its type of bidder, which may be empty.

    "region=north, small, n=3" gives "region=north, n=3" and "small". `segments` are those of the run's `by`.
    """
    segment = max((name for name in segments if f"{group}, ".startswith(f"{name}, ")), key=len, default="")
    rest = group.removeprefix(segment).removeprefix(", ") if segment else group
    stratum = re.search(r"(?:^|, )(n=\d+(?: to \d+)?)$", rest)
    bidders = rest[: stratum.start()] if stratum else rest
    shared = ", ".join(filter(None, [segment, stratum and stratum[1]]))
    return shared or WHOLE, "" if bidders == WHOLE else bidders


def consequences(check: Check, names: Iterable[str]) -> list[str]:
    """The lines that follow a warning. `names` are those of the result's estimates, and may be unknown."""
    lines = []
    if "affects" in check and (names := list(dict.fromkeys(names))):  # releases before 0.10 did not record it
        lines.append(f"Affects {_affected(check, names)}." if check["affects"] else "No estimate is withheld for this.")
    if remedy := check.get("remedy"):
        lines.append(f"Remedy: {as_flags(remedy)}")
    return lines


def _affected(check: Check, names: list[str]) -> str:
    affects = check["affects"]
    untouched = [name for name in names if name not in affects]
    if "groups" in check:
        return f"{_some(affects, untouched)}, in {listed(check['groups'])}, and no other group"
    if not untouched:
        return "every estimate"
    if len(untouched) < len(affects):
        return f"every estimate but {_some(untouched, affects)}"
    return f"{_some(affects, untouched)}, and no other estimate"


def _some(names: list[str], others: list[str]) -> str:
    """Names that share their first part stand as one, such as quantile.*, unless one of the `others` shares it too."""
    heads = [name.partition(".")[0] for name in names]
    whole = {head for head in heads if heads.count(head) > 1} - {name.partition(".")[0] for name in others}
    joined = (f"{head}.*" if head in whole and "." in name else name for head, name in zip(heads, names, strict=True))
    short = list(dict.fromkeys(joined))
    named, rest = short[:6], short[6:]
    return ", ".join(named) + (f" and {len(rest)} more" if rest else "")


def as_flags(settings: Mapping[str, Any]) -> str:
    """As `--set KEY=VALUE`, quoted for a POSIX shell."""
    return " ".join(f"--set {shlex.quote(f'{key}={_as_yaml(value)}')}" for key, value in settings.items())


def _as_yaml(value: Any) -> str:
    """On one line. A plain word needs no quotation marks, and JSON is YAML."""
    if isinstance(value, list):
        return f"[{','.join(map(_as_yaml, value))}]"
    is_word = isinstance(value, str) and re.fullmatch(r"\w[\w.-]*", value) and scalar(value) == value
    return value if is_word else json.dumps(value, ensure_ascii=False)


def one_line(text: str) -> str:
    """With a space for each control character, so that a user's text cannot break a line or steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def latex_text(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    return one_line(text).translate(str.maketrans(_LATEX))


def latex_file(lines: Iterable[str]) -> str:
    """The lines as one text, which opens with a comment on fonts if it goes beyond ASCII."""
    text = "\n".join([*lines, ""])
    return text if text.isascii() else _BEYOND_ASCII + text


def latex_table(headings: Sequence[str], rows: Rows) -> str:
    """A plain tabular that needs no package. The first two columns are set left."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(latex_text, cells)) + r" \\"

    alignment = "ll" + "r" * (len(headings) - 2)
    start = r"\begin{tabular}{" + alignment + "}"
    return latex_file([start, r"\hline", line(headings), r"\hline", *map(line, rows), r"\hline", r"\end{tabular}"])


def markdown_text(text: str) -> str:
    """Text that Markdown shows as it stands. Square brackets stay, unless what follows would make them a link."""
    return re.sub(r"[\\`*_<>|&$~!]|(?<=\])[(\[]", r"\\\g<0>", one_line(text))


def pipe_table(headings: Sequence[str], rows: Rows, labels: int) -> str:
    """Of cells that are Markdown already. The first `labels` columns are set left, and the rest right."""
    rule = ["---"] * labels + ["---:"] * (len(headings) - labels)
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (headings, rule, *rows))


def markdown_table(headings: Sequence[str], rows: Rows) -> str:
    """A pipe table of plain text. The first two columns are set left, and the rest right."""
    escaped = [list(map(markdown_text, cells)) for cells in (headings, *rows)]
    return pipe_table(escaped[0], escaped[1:], labels=2)
