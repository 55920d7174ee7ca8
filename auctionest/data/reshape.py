"""Tables made of others: several files stacked, a wide table made long, and a second table joined on."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from auctionest.data import reporting
from auctionest.data.cells import as_text, missing_markers
from auctionest.data.layout import column_of
from auctionest.data.rounded_ids import rounded_example
from auctionest.data.settings import DataSettings, joined_name
from auctionest.data.table import Cells, Request, Table, find_column, folded, label_key, require_column
from auctionest.errors import DataError
from auctionest.numerics.arrays import Array


def _mapped(request: Request, rename: Callable[[str], Sequence[str]]) -> Request:
    """A request in which each name is replaced by none, one or several."""

    def renamed(names: Collection[str]) -> list[str]:
        return [new for name in names for new in rename(name)]

    return Request(renamed(request.numbers), renamed(request.flags), renamed(request.labels))


def _keys(request: Request) -> list[tuple[str, Callable[[str], str]]]:
    """Each requested name, with the function that gives its key in `Cells.columns`."""
    return [(name, str) for name in (*request.numbers, *request.flags)] + [(name, label_key) for name in request.labels]


def _stack(parts: list[tuple[Cells, str]], key: str, into: Cells, rows: Array | None, settings: DataSettings) -> None:
    """Put the parts' columns end to end under `key`, and take the given rows."""
    columns = [cells.columns[name] for cells, name in parts]
    if len({column.type for column in columns}) > 1 or pa.types.is_dictionary(columns[0].type):
        columns = [as_text(column, missing_markers(settings)) for column in columns]
    column = pa.chunked_array([chunk for column in columns for chunk in column.chunks], columns[0].type)
    into.columns[key] = column if rows is None else column.take(rows)
    if any(name in cells.unreadable for cells, name in parts):
        mask = np.concatenate([cells.unreadable.get(name, np.zeros(len(cells), dtype=bool)) for cells, name in parts])
        into.unreadable[key] = mask if rows is None else mask[rows]
    if rows is None and any(name in cells.failed for cells, name in parts):
        into.failed[key] = np.concatenate([cells.failed.get(name, np.zeros(len(cells), bool)) for cells, name in parts])


class StackedFiles:
    """The columns are those of the first file, and every other must have the ones that are read."""

    def __init__(self, tables: list[Table], settings: DataSettings) -> None:
        self.tables, self.settings = tables, settings
        self.source, self.names = f"{tables[0].source} and {len(tables) - 1} more", tables[0].names

    def read(self, request: Request) -> Cells:
        own = [
            {name: require_column(table, name, self.tables[0].source) for name in request.names}
            for table in self.tables
        ]
        renames = [{name: [found] for name, found in names.items()} for names in own]
        parts = [t.read(_mapped(request, r.__getitem__)) for t, r in zip(self.tables, renames, strict=True)]
        cells = Cells({})
        for name, key in _keys(request):
            _stack(
                [(part, key(names[name])) for part, names in zip(parts, own, strict=True)],
                key(name),
                cells,
                None,
                self.settings,
            )
        for part in parts:
            cells.skipped += part.skipped
            cells.notes += part.notes
            cells.verdicts += part.verdicts
        if (auction := column_of(self, "auction", self.settings)) in request.labels:
            self._settle_ids(
                cells, label_key(str(auction)), np.repeat(np.arange(1, len(parts) + 1), [len(part) for part in parts])
            )
        return cells

    def _settle_ids(self, cells: Cells, key: str, file: Array) -> None:
        ids = as_text(cells.columns[key], missing_markers(self.settings))
        by_file = pc.binary_join_element_wise(pa.array(file).cast(pa.string()), ids, ":")
        if self.settings.ids_restart:
            cells.columns[key] = by_file
        elif shared := pc.count_distinct(by_file).as_py() - pc.count_distinct(ids).as_py():
            cells.verdicts.append(reporting.repeated_ids(shared))


def with_one_id(table: Table, ids: str | list[str] | None, settings: DataSettings, key: str) -> Table:
    """`key` is the config key that names the `ids`."""
    if not isinstance(ids, list) or len(ids) == 1:
        return table
    return CompoundId(table, str(joined_name(ids)), [require_column(table, name, key) for name in ids], settings)


class CompoundId:
    """Adds the column `name`, which joins the `parts` of an id with slashes. It is blank where any part is."""

    def __init__(self, table: Table, name: str, parts: list[str], settings: DataSettings) -> None:
        self.table = table
        self.name = name
        self.parts = parts
        self.settings = settings
        self.source = table.source
        self.names = [*table.names, name]

    def read(self, request: Request) -> Cells:
        if self.name in (*request.numbers, *request.flags):
            raise DataError(f"{self.source}: '{self.name}' is an id, and no number. Check data.columns.")
        if self.name not in request.labels:
            return self.table.read(request)
        labels = [name for name in request.labels if name != self.name] + self.parts
        cells = self.table.read(replace(request, labels=labels))
        texts = []
        for part in self.parts:
            column = cells.columns[label_key(part)]
            if example := rounded_example(column):
                cells.verdicts.append(reporting.rounded_ids(part, example))
            text = as_text(column, missing_markers(self.settings))
            texts.append(pc.replace_substring_regex(text, r"([\\/])", r"\\\1"))  # so that a/b + c is not a + b/c
        cells.columns[label_key(self.name)] = pc.binary_join_element_wise(*texts, "/")
        return cells


def long_form(table: Table, settings: DataSettings) -> Table:
    """A table with bid1, bid2, ... in place of a bid column becomes one with a row per bid."""
    stem = settings.columns.bid or "bid"
    if find_column(table, stem) is not None:
        return table
    numbered: dict[str, dict[int, str]] = {}
    for name in table.names:
        if match := re.fullmatch(r"(.*?\S)[ .-]?(\d+)", folded(name)):
            numbered.setdefault(match[1], {})[int(match[2])] = name
    places = sorted(numbered.get(folded(stem), ()))
    if len(places) < 2:
        return table
    stems = {name: [found[place] for place in places] for name, found in numbered.items() if sorted(found) == places}
    return WideTable(
        table,
        {name: columns for name, columns in stems.items() if not find_column(table, name)},
        folded(stem),
        settings,
    )


class WideTable:
    """Each stem stands for its numbered columns. Without an auction column, the row's number is the id."""

    def __init__(self, table: Table, stems: dict[str, list[str]], bid: str, settings: DataSettings) -> None:
        self.table, self.stems, self.bid, self.settings, self.source = table, stems, bid, settings, table.source
        self.auction = column_of(table, "auction", settings)
        self.row_numbers = "auction" if self.auction is None else None
        self.names = [*table.names, *stems, *filter(None, [self.row_numbers])]

    def read(self, request: Request) -> Cells:
        numbered = self.row_numbers
        wider = Request([*request.numbers, self.bid], request.flags, request.labels)
        wide = self.table.read(_mapped(wider, lambda name: [] if name == numbered else self.stems.get(name, [name])))
        if numbered:
            wide.columns[label_key(numbered)] = wide.columns[numbered] = pa.chunked_array([np.arange(1, len(wide) + 1)])
        elif self.auction in request.labels:
            ids = (
                as_text(wide.columns[label_key(str(self.auction))], missing_markers(self.settings))
                .drop_null()
                .to_pandas()
            )
            if ids.duplicated().any():
                raise DataError(
                    f"{self.source}: auction {ids[ids.duplicated()].iloc[0]} has two rows, but a wide table has one "
                    "per auction. Remove one, or check data.columns.auction."
                )
        present = np.column_stack(
            [
                ~np.isnan(wide.columns[name].to_numpy())
                | wide.unreadable.get(name, False)
                | wide.failed.get(name, False)
                for name in self.stems[self.bid]
            ]
        )
        present[:, 0] |= ~present.any(axis=1)  # kept, to be counted as an auction without a bid
        row, place = np.nonzero(present)
        cells = Cells({}, {}, wide.skipped, wide.verdicts, wide.notes)
        for name, key in _keys(request):
            parts = [(wide, key(column)) for column in self.stems.get(name, [name])]
            _stack(parts, key(name), cells, row + place * len(wide) * (name in self.stems), self.settings)
        return cells


class JoinedTable:
    """A column that the first table lacks is looked up in the second, by auction id."""

    def __init__(self, first: Table, second: Table, settings: DataSettings) -> None:
        assert settings.join is not None
        self.first, self.second, self.settings, self.source = first, second, settings, first.source
        self.key = require_column(
            first, joined_name(settings.columns.auction) or "auction", "data.join, as the auction id,"
        )
        self.other_key = require_column(second, joined_name(settings.join.on) or self.key, "data.join.on")
        own = {folded(name) for name in first.names}
        self.names = [*first.names, *(name for name in second.names if folded(name) not in own)]

    def read(self, request: Request) -> Cells:
        def part(table: Table, key: str, own: bool) -> tuple[Cells, Any]:
            wanted = _mapped(request, lambda name: [name] * ((name in self.first.names) == own))
            cells = table.read(Request(wanted.numbers, wanted.flags, [*wanted.labels, key]))
            return cells, as_text(cells.columns[label_key(key)], missing_markers(self.settings))

        (cells, ids), (looked_up, known) = part(self.first, self.key, True), part(self.second, self.other_key, False)
        keys = [key(name) for name, key in _keys(request) if name not in self.first.names]
        distinct = (
            pa.table({"": known} | {key: looked_up.columns[key] for key in keys})
            .to_pandas()
            .dropna(subset="")
            .drop_duplicates()
        )
        if distinct[""].duplicated().any():
            raise DataError(
                f"{self.second.source}: auction {distinct[''][distinct[''].duplicated()].iloc[0]} has rows that "
                "disagree. The second table needs one row per auction; check data.join.on."
            )
        rows = pc.index_in(ids, known.combine_chunks(), skip_nulls=True)
        if unmatched := rows.null_count - ids.null_count:
            example = ids.filter(pc.and_(pc.is_null(rows), pc.is_valid(ids)))[0]
            problem = f"{unmatched:,} row(s) have an auction id, such as '{example}', that {self.second.source} lacks."
            if rows.null_count == len(rows):
                raise DataError(f"{self.source}: {problem} Ids are compared as text; check data.join.on.")
            cells.verdicts.append(reporting.unmatched_ids(problem))
        cells.columns |= {key: looked_up.columns[key].take(rows) for key in keys}
        found = pc.fill_null(rows, -1).to_numpy()
        cells.unreadable |= {key: np.append(mask, False)[found] for key, mask in looked_up.unreadable.items()}
        cells.verdicts += looked_up.verdicts
        return cells
