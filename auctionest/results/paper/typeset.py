"""A table for a paper as LaTeX and as Markdown.

The LaTeX needs no package, so it cannot be scaled. Its columns are shares of the line's width, in which text wraps,
and its type is the largest in which the numbers fit a page of `article`. What fits in none is set in several parts.
"""

import math
import re
from dataclasses import dataclass

from auctionest.results.wording import latex_file, latex_text, markdown_text, pipe_table

_PAGE_WIDTH = 345
"""Of the text in `article` at 10pt. This and all other lengths are in points."""
_PAGE_HEIGHT = 510
"""Its height is 550, and a caption needs the rest."""
_SIZES = {"small": (4.63, 11.0), "footnotesize": (4.26, 9.5), "scriptsize": (3.99, 8.0)}
"""For each size of type in Computer Modern: the width of a digit, and the height of a line."""
_WIDTHS = {
    character: width
    for characters, width in {
        " .,;:[]'!|fijl": 0.57,
        "()-rst": 0.79,
        "mw%&#@\N{MINUS SIGN}": 1.65,
        "MW\N{INFINITY}": 2.05,
    }.items()
    for character in characters
}
"""Of characters, in digits. Other capitals take 1.45, and other letters about 1.05."""
_HYPHENATION = 2.0
"""The digits that a line loses, on average, where a word is hyphenated."""
_GAP = 3.0
"""Between two columns."""
_ROW_GAP = 2.0
_INDENT = 4.0
_LONG_WORD = 30
"""In a line as wide as the page, a word of more digits than this may break anywhere."""
_NARROWEST, _WORD = 9, 13
"""Of a run's column, in digits: the least, and what a long word such as "multiplicative" needs."""
_LABEL_WIDTHS = (10, 20, 32)
"""Of the column of labels, in digits: the least in the smallest type, the least in any other, and the most."""


@dataclass(frozen=True)
class Cell:
    """An estimate, its confidence interval beneath, and the letters of its notes. Or a heading, or a setting."""

    top: str = ""
    bottom: str = ""
    marks: str = ""


@dataclass(frozen=True)
class Row:
    """One without cells is a heading for the indented rows that follow."""

    label: str
    cells: list[Cell]
    is_indented: bool = False


@dataclass(frozen=True)
class Table:
    """`failures` has the note for each letter, and `warnings` a sentence on the failed checks that mark no cell."""

    headings: list[Cell]
    body: list[Row]
    foot: list[Row]
    notes: str
    failures: dict[str, str]
    warnings: str


_FAILED = "Failed checks, which undermine the marked estimates:"


def _length(text: str) -> float:
    """In digits."""
    return sum(_WIDTHS.get(own, 1 if own.isdigit() else 1.05 if own.islower() else 1.45) for own in text)


def _pieces(word: str) -> list[str]:
    """Where a word that is too long breaks first: after its punctuation."""
    return re.findall(r"[^\W_]+[\W_]*|[\W_]+", word)


@dataclass(frozen=True)
class _Layout:
    """A size of type, how many runs stand abreast, and the width of the text in their columns."""

    size: str
    abreast: int
    width: float

    @property
    def label_width(self) -> float:
        return _PAGE_WIDTH - self.abreast * (self.width + _GAP) - 1

    def lines(self, text: str, width: float) -> int:
        """How many the text takes, if it wraps between words and within those that are too long."""
        room = width / _SIZES[self.size][0]
        lines, left = 0, 0.0
        for word in text.split():
            for length in map(_length, [word] if _length(word) <= room else _pieces(word)):
                if length > left:
                    more = 1 if length <= room else math.ceil(length / (room - _HYPHENATION))
                    lines, left = lines + more, room if more == 1 else more * (room - _HYPHENATION)
                left -= length
            left -= _WIDTHS[" "]
        return lines

    def spills(self, row: Row) -> bool:
        """Whether a label has a word too long for its column, and so takes a line of its own above the cells."""
        room = (self.label_width - _INDENT * row.is_indented) / _SIZES[self.size][0]
        return bool(row.cells) and any(_length(word) > room for word in row.label.split())

    def height(self, row: Row) -> float:
        if self.spills(row):
            return self.height(Row(row.label, [])) + self.height(Row("", row.cells))
        label_width = self.label_width - _INDENT * row.is_indented if row.cells else _PAGE_WIDTH
        cells = (self.lines(_with_marks(cell), self.width) + self.lines(cell.bottom, self.width) for cell in row.cells)
        return max([1, self.lines(row.label, label_width), *cells]) * _SIZES[self.size][1] + _ROW_GAP

    def frame_height(self, table: Table) -> float:
        """Of all but the body."""
        notes = " ".join([table.notes, _FAILED, *(f"a {words};" for words in table.failures.values()), table.warnings])
        rows = [Row("", table.headings), *table.foot, Row(notes, [])]
        return sum(map(self.height, rows)) + 2 * _SIZES[self.size][1]

    def total_height(self, table: Table) -> float:
        return self.frame_height(table) + sum(map(self.height, table.body))


def _with_marks(cell: Cell) -> str:
    """For measuring: a raised letter is about as wide as a digit."""
    return cell.top + "0" * len(cell.marks)


def _layout(table: Table) -> _Layout:
    """The largest type in which no number wraps and the table fits a page.

    Failing that it is the smallest, with as many runs abreast as leave room for each end of an interval, and with the
    widths that make it shortest.
    """
    cells = [cell for row in table.body for cell in row.cells]
    whole = max((_length(text) for cell in cells for text in (_with_marks(cell), cell.bottom)), default=1)
    one_end = max([_NARROWEST, *(_length(word) for cell in cells for word in f"{cell.top} {cell.bottom}".split())])
    least, ample, most = _LABEL_WIDTHS
    runs = len(table.headings)

    def width(size: str, abreast: int, label: float) -> float:
        """Of a run's column in digits, beside labels that are so many digits wide."""
        digit = _SIZES[size][0]
        return ((_PAGE_WIDTH - 1 - label * digit) / abreast - _GAP) / digit

    for size, (digit, _) in _SIZES.items():
        if whole <= (widest := width(size, runs, ample)):
            layout = _Layout(size, runs, digit * min(max(whole, width(size, runs, most), _WORD), widest))
            if layout.total_height(table) <= _PAGE_HEIGHT:
                return layout

    evenly = (math.ceil(runs / parts) for parts in range(1, runs + 1))
    abreast = next((own for own in evenly if one_end <= width(size, own, least)), 1)
    widths = [width(size, abreast, label) for label in range(most, least - 1, -1)]
    layouts = [_Layout(size, abreast, digit * own) for own in widths if own >= one_end or own == widths[-1]]
    return min(layouts, key=lambda layout: layout.total_height(table))


def fits_a_page(table: Table) -> bool:
    """Whether it is no taller than a page, or with very many runs, whether each of its parts is."""
    return len(_pages(table, _layout(table))) == 1


def _pages(table: Table, layout: _Layout) -> list[list[Row]]:
    """The body in parts that each fit a page. A quantity that runs over has its heading again."""
    room = max(_PAGE_HEIGHT - layout.frame_height(table), _PAGE_HEIGHT / 4)
    pages: list[list[Row]] = [[]]
    heading: list[Row] = []
    for row in table.body:
        if not row.is_indented:
            heading = [] if row.cells else [row]
        if row.cells:
            new = [own for own in heading if own not in pages[-1]] + [row]
            if pages[-1] and sum(map(layout.height, pages[-1] + new)) > room:
                pages.append([*heading, row])
            else:
                pages[-1] += new
    return pages


def _breakable(text: str, room: float) -> str:
    """Escaped text in which a word may break, if it is longer than `room` digits and is no ordinary word or number."""

    def word(own: str) -> str:
        if _length(own) <= room or re.fullmatch(r"[A-Z]?[a-z]{1,15}\W?", own):
            return latex_text(own)
        return r"\allowbreak{}".join(
            latex_text(piece) if _length(piece) <= room else r"\-".join(map(latex_text, piece))
            for piece in _pieces(own)
        )

    return " ".join(map(word, text.split()))


def _wrapping(text: str, room: float) -> str:
    """For the start of a narrow cell. TeX hyphenates a first word only after a space, here of no width."""
    is_tight = text[:1].isalpha() and _length(text.split()[0]) > 0.9 * room
    return r"\hspace{0pt}" * is_tight + _breakable(text, room)


def _tabular(table: Table, layout: _Layout, body: list[Row], runs: slice, has_foot: bool) -> list[str]:
    digit = _SIZES[layout.size][0]
    gap = rf"\noalign{{\vskip{_ROW_GAP:g}pt}}"

    def share(width: float) -> str:
        return rf"{width / _PAGE_WIDTH:.4f}\linewidth"

    def cell(own: Cell) -> str:
        top, bottom = (_wrapping(text, layout.width / digit + 0.01) for text in (own.top, own.bottom))
        top += rf"\nolinebreak[3]\textsuperscript{{{own.marks}}}" if own.marks else ""
        return rf"\centering {top}" + (rf"\par {bottom}" if bottom else "") if top else ""

    def line(row: Row) -> str:
        start = r"\raggedright" + (rf"\leftskip={_INDENT:g}pt " if row.is_indented else " ")
        if row.cells and not layout.spills(row):
            cells = [start + latex_text(row.label), *map(cell, row.cells[runs])]
            return " & ".join(cells) + rf" \tabularnewline{gap}"
        span = rf"\multicolumn{{{len(table.headings[runs]) + 1}}}{{@{{}}p{{{share(_PAGE_WIDTH - 1)}}}@{{}}}}"
        heading = rf"{span}{{{start}{_breakable(row.label, _LONG_WORD)}}} \tabularnewline"
        return f"{heading}\n{line(Row('', row.cells))}" if row.cells else heading

    rule = rf"\hline{gap}"
    column = rf"@{{\hspace{{{share(_GAP)}}}}}p{{{share(layout.width)}}}"
    columns = f"@{{}}p{{{share(layout.label_width)}}}{column * len(table.headings[runs])}@{{}}"
    lines = [rf"\begin{{tabular}}{{{columns}}}", rule, line(Row("", table.headings)), rule, *map(line, body)]
    if has_foot and table.foot:
        lines += [rule, *map(line, table.foot)]
    return [*lines, r"\hline", r"\end{tabular}"]


def as_latex(table: Table) -> str:
    """A box as wide as the line, with the table and its notes; or several, between which a page may break."""
    layout = _layout(table)
    pages = _pages(table, layout)
    parts = [
        _tabular(table, layout, body, slice(first, first + layout.abreast), body is pages[-1])
        for first in range(0, len(table.headings), layout.abreast)
        for body in pages
    ]
    failed = "; ".join(rf"\textsuperscript{{{mark}}}{latex_text(words)}" for mark, words in table.failures.items())
    notes = [_breakable(table.notes, _LONG_WORD), f"{_FAILED} {failed}." * bool(failed), latex_text(table.warnings)]
    if any(notes):
        parts[-1] += [r"\par\smallskip\raggedright\textit{Notes.}", *filter(None, notes)]

    lines: list[str] = []
    for part in parts:
        lines += [r"\par\bigskip"] if lines else []
        lines += [rf"\noindent\begin{{minipage}}{{\linewidth}}\{layout.size}\smallskip", *part, r"\end{minipage}%"]
    return latex_file(lines)


def as_markdown(table: Table) -> str:
    """A pipe table, with each confidence interval in the row beneath its estimate, and then the notes."""
    rows = []
    for row in (*table.body, *table.foot):
        cells = row.cells or [Cell()] * len(table.headings)
        tops = [markdown_text(cell.top) + f"<sup>{cell.marks}</sup>" * bool(cell.marks) for cell in cells]
        rows.append(["&emsp;" * row.is_indented + markdown_text(row.label), *tops])
        if any(cell.bottom for cell in cells):
            rows.append(["", *(cell.bottom for cell in cells)])
    headings = [markdown_text(f"{cell.top} {cell.bottom}".strip()) for cell in table.headings]
    failed = "; ".join(f"<sup>{mark}</sup>{markdown_text(words)}" for mark, words in table.failures.items())
    notes = [markdown_text(table.notes), f"{_FAILED} {failed}." * bool(failed), markdown_text(table.warnings)]
    text = " ".join(filter(None, notes))
    return pipe_table(["", *headings], rows, labels=1) + (f"\n*Notes.* {text}\n" if text else "")
