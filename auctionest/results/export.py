"""Tables as LaTeX and Markdown, in which every cell stays text."""

import re
from collections.abc import Sequence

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
}


_BEYOND_ASCII = "% For names in any script, compile with LuaLaTeX and the preamble in auctionest's docs/results.md.\n"


def one_line(text: str) -> str:
    """With a space for each control character, so that a user's text cannot break a line or steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def latex_table(headings: Sequence[str], rows: Rows, labels: int = 2) -> str:
    """A plain tabular that needs no package. The first `labels` columns are set left."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(one_line(cell).translate(str.maketrans(_LATEX)) for cell in cells) + r" \\"

    alignment = "l" * labels + "r" * (len(headings) - labels)
    start = r"\begin{tabular}{" + alignment + "}"
    text = "\n".join([start, r"\hline", line(headings), r"\hline", *map(line, rows), r"\hline", r"\end{tabular}", ""])
    return text if text.isascii() else _BEYOND_ASCII + text


def markdown_table(headings: Sequence[str], rows: Rows, labels: int = 2) -> str:
    """A pipe table. The first `labels` columns are set left, and the rest right."""

    def line(cells: Sequence[str]) -> str:
        # Square brackets stay as they are, unless what follows would make them a link.
        escaped = (re.sub(r"[\\`*_<>|&$~!]|(?<=\])[(\[]", r"\\\g<0>", one_line(cell)) for cell in cells)
        return f"| {' | '.join(escaped)} |"

    rule = "|" + " --- |" * labels + " ---: |" * (len(headings) - labels)
    return "\n".join([line(headings), rule, *map(line, rows), ""])
