"""The content of a table for a paper: labels, rounded numbers, the marks of failed checks, and the notes."""

import math
import re
from collections.abc import Mapping
from string import ascii_lowercase

import numpy as np
import pandas as pd

from auctionest.results.findings import INTERVAL_COLUMNS
from auctionest.results.paper.rows import Choice, Key, blocks_of, chosen, in_reading_order
from auctionest.results.paper.settings import differences
from auctionest.results.paper.typeset import Cell, Row, Table, fits_a_page
from auctionest.results.report.glossary import FAILURES, standalone_label
from auctionest.results.report.phrases import is_stated
from auctionest.results.result import EstimateRow, Result
from auctionest.results.wording import broadest, counted
from auctionest.verdicts import WHOLE, codes_of, failures, undermines

Marked = dict[str, set[str]]
"""By the code of a check, in the order of their letters: the runs in which it marks a cell."""
_MOST_ROWS = 16
"""Headline rows are added up to so many."""
_SHORT_SETTING = 24
"""A setting with a longer value goes in the notes, and not in a row."""
_SHORT_NAME = 36
"""So does a longer name of a run, whose column then has only its number."""
_FINEST = 1e-4
"""An interval narrower than this share of its row's largest estimate earns no further digits."""
_NEGLIGIBLE = 1e-12
"""A row with nothing larger is rounding error, and shows zeros."""
_MINUS, _INFINITY = "\N{MINUS SIGN}", "\N{INFINITY}"


def paper_table(results: Mapping[str, Result], estimates: pd.DataFrame, choice: Choice) -> Table:
    """`estimates` are the results' own, stacked, with the column `run`. Rows are added while a page has room."""
    maker = _Maker(results, estimates, choice)
    keys, blocks = blocks_of(results, estimates, choice)
    table = maker.table(keys)
    for block in blocks:
        more = list(dict.fromkeys([*keys, *block]))
        if len(keys) < len(more) <= _MOST_ROWS and fits_a_page(longer := maker.table(more)):
            keys, table = more, longer
    return table


def _decimals(rows: list[EstimateRow]) -> int:
    """For one quantity: three digits of its largest estimate, and more if an interval would look like a point."""
    ends = np.array([[getattr(row, end) for end in INTERVAL_COLUMNS] for row in rows])
    estimate, anything = (np.nan_to_num(np.abs(part)).max() for part in (ends[:, :2], ends))
    size = max(estimate, anything / 100)  # an estimate may be zero but for a solver's error
    if size < _NEGLIGIBLE:
        return 0
    widths = np.abs(ends[:, 1::2] - ends[:, ::2])
    for_widths = (-math.floor(math.log10(width)) for width in widths[widths > _FINEST * size])
    return max(0, 2 - math.floor(math.log10(size)), *for_widths)


def _rounded(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}".replace("-", _MINUS)


def _ends(lower: float, upper: float, decimals: int) -> tuple[str, str]:
    return (
        _MINUS + _INFINITY if math.isnan(lower) else _rounded(lower, decimals),
        _INFINITY if math.isnan(upper) else _rounded(upper, decimals),
    )


def _cell(result: Result, row: EstimateRow, decimals: int, marks: str) -> Cell:
    lower, upper = _ends(row.lower, row.upper, decimals)
    opening = "crossed [" if row.lower > row.upper else "["
    estimate = lower if lower == upper else f"{opening}{lower}; {upper}]"
    if math.isnan(row.lower) and math.isnan(row.upper):
        estimate = "empty" if result.status == "empty" else "no bound"
    has_limits = not (is_stated(result) or (math.isnan(row.ci_lower) and math.isnan(row.ci_upper)))
    limits = "({}; {})".format(*_ends(row.ci_lower, row.ci_upper, decimals))
    return Cell(estimate, limits if has_limits else "", marks)


def _group_label(group: str) -> str:
    return "All" if group == WHOLE else re.sub(r"(^|, )n=(\d+(?: to \d+)?)$", r"\1\2 bidders", group)


def _letter(code: str, marked: Marked) -> str:
    rounds, place = divmod(list(marked).index(code), len(ascii_lowercase))
    return ascii_lowercase[place] + "'" * rounds


def _word(result: Result) -> str:
    return "cost" if result.of_costs else "value"


class _Maker:
    """Makes the table for any rows. What does not depend on them is worked out once."""

    def __init__(self, results: Mapping[str, Result], estimates: pd.DataFrame, choice: Choice) -> None:
        self.results, self.estimates, self.choice = results, estimates, choice
        self.names = choice.names(results)
        self.numbers = {run: f"({number})" for number, run in enumerate(results, start=1)}
        self.settings = differences(results)
        self.found = {(row.run, row.name, row.group): row for row in estimates.itertuples()}
        self.own = {
            run: set(zip(own.estimates["name"], own.estimates["group"], strict=True)) for run, own in results.items()
        }

    def table(self, keys: list[Key]) -> Table:
        marked: Marked = {}
        body = self._body(keys, marked)
        headings = [
            Cell(self.numbers[run], name if len(name) <= _SHORT_NAME else "") for run, name in self.names.items()
        ]
        used = [Cell("" if is_stated(own) else f"{own.input['auctions_used']:,}") for own in self.results.values()]
        foot = [Row("Auctions", used)] if any(cell.top for cell in used) else []

        notes = [self._key(body), *self._left_out(keys)]
        notes += [f"{self.numbers[run]} is {name}." for run, name in self.names.items() if len(name) > _SHORT_NAME]
        for label, values in self.settings.items():
            if max(map(len, values.values())) <= _SHORT_SETTING:
                foot.append(Row(label, [Cell(values.get(run, "")) for run in self.results]))
            else:
                notes.append(f"{label}: {self._by_column(values)}.")
        return Table(headings, body, foot, " ".join(notes), *self._failures(marked))

    def _body(self, keys: list[Key], marked: Marked) -> list[Row]:
        """For each quantity a row, or a heading and a row for each group. `marked` gets the checks that mark cells."""
        row_labels = chosen(self.choice.rows, self.estimates["name"])
        group_labels = chosen(self.choice.groups, self.estimates["group"])

        # One name may mean two things, such as a value in one run and a cost in another. Each gets its own rows.
        quantities: dict[tuple[str, str], dict[str, dict[str, EstimateRow]]] = {}
        for name, groups in in_reading_order(keys, self.estimates, self.choice).items():
            for group in groups:
                for run, result in self.results.items():
                    if row := self.found.get((run, name, group)):
                        label = row_labels.get(name) or standalone_label(name, _word(result), result.method)
                        quantities.setdefault((name, label), {}).setdefault(group, {})[run] = row

        body = []
        for (name, label), by_group in quantities.items():
            if any(other != name and same == label for other, same in quantities):
                label = f"{label} ({name})"
            is_alone = list(by_group) == [WHOLE] and not group_labels.get(WHOLE)
            if not is_alone:
                body.append(Row(label, []))
            decimals = _decimals([row for rows in by_group.values() for row in rows.values()])
            for group, rows in by_group.items():
                cells = [
                    _cell(result, rows[run], decimals, self._marks(run, name, group, marked)) if run in rows else Cell()
                    for run, result in self.results.items()
                ]
                own_label = label if is_alone else group_labels.get(group) or _group_label(group)
                body.append(Row(own_label, cells, is_indented=not is_alone))
        return body

    def _marks(self, run: str, name: str, group: str, marked: Marked) -> str:
        """The letters of the failed checks that undermine one estimate."""
        result = self.results[run]
        if group == WHOLE and (name, group) not in self.own[run] and "value_cdf" in result.tables:
            group = result.tables["value_cdf"]["group"].iloc[0]  # its only group, which `compare` calls all
        # A median that `compare` read off the CDF shares the fate of whatever else was estimated for its group.
        names = [name] if (name, group) in self.own[run] else [own for own, where in self.own[run] if where == group]
        codes = codes_of(
            check for check in failures(result.checks) if any(undermines(check, own, group) for own in names)
        )
        for code in codes:
            marked.setdefault(code, set()).add(run)
        return "".join(_letter(code, marked) for code in marked if code in codes)

    def _failures(self, marked: Marked) -> tuple[dict[str, str], str]:
        """The note for each letter, and a sentence on the failed checks that mark no cell of their run."""
        value = "cost" if all(result.of_costs for result in self.results.values()) else "value"

        def words(code: str) -> str:
            return FAILURES.get(code, f"the check {code} failed").format(value=value)

        notes = {}
        for code, runs in marked.items():
            accepted = [self.numbers[run] for run, own in self.results.items() if run in runs and code in own.accepted]
            notes[_letter(code, marked)] = words(code) + (f", accepted in {', '.join(accepted)}" if accepted else "")
        others: dict[str, list[str]] = {}
        for run, result in self.results.items():
            for code in codes_of(failures(result.checks)):
                if run not in marked.get(code, ()):
                    others.setdefault(code, []).append(self.numbers[run])
        clauses = [
            f"{words(code)} in {'all runs' if len(numbers) == len(self.results) else ', '.join(numbers)}"
            for code, numbers in others.items()
        ]
        return notes, f"Other warnings: {'; '.join(clauses)}." if clauses else ""

    def _by_column(self, values: dict[str, str]) -> str:
        columns: dict[str, list[str]] = {}
        for run, value in values.items():
            columns.setdefault(value, []).append(self.numbers[run])
        return "; ".join(f"{', '.join(numbers)} {value}" for value, numbers in columns.items())

    def _key(self, body: list[Row]) -> str:
        """How to read the cells, and the units if all runs share them."""
        cells = [cell for row in body for cell in row.cells]
        config = next(iter(self.results.values())).config
        level = "" if "Confidence level" in self.settings else f"{100 * config['inference']['level']:g}% "
        scale_by = None if "Amounts divided by" in self.settings else config["data"]["scale_by"]
        sentences = {
            f"Round brackets hold {level}confidence intervals.": any(cell.bottom for cell in cells),
            "Square brackets hold bounds.": any("[" in cell.top for cell in cells),
            f"{_INFINITY} marks a side with no bound.": any(_INFINITY in cell.top + cell.bottom for cell in cells),
            "A blank cell was not estimated.": not all(cell.top for cell in cells),
            f"Amounts are divided by {scale_by}.": scale_by,
        }
        return " ".join(sentence for sentence, applies in sentences.items() if applies)

    def _left_out(self, keys: list[Key]) -> list[str]:
        """A sentence if a quantity is shown for only some of a run's broadest groups, such as 8 of 100 firms."""
        if self.choice.groups:
            return []
        shown = self.estimates[self.estimates["name"].isin({name for name, _ in keys})]
        missing = {
            group
            for (_, name), own in shown.groupby(["run", "name"])["group"]
            for group in broadest(own)
            if (name, group) not in keys
        }
        return [f"The table leaves out {counted(len(missing), 'further group')}."] if missing else []
