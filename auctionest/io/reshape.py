"""Tables made of others: stacked, joined, made long, or given a compound id or a count of bidders."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from auctionest.errors import ConfigError, DataError
from auctionest.io.cells import as_names, as_text
from auctionest.io.layout import COUNT_ROLES, column_of, is_unset
from auctionest.io.settings import DataSettings, joined_name
from auctionest.io.table import Cells, Request, Table, find_column, folded, label_key, require_column
from auctionest.io.warnings import rounded_ids
from auctionest.numerics.arrays import Array
from auctionest.verdicts import Remedy, failed

_KEY = "data.assumed_bidders"


def _mapped(request: Request, replacements: Mapping[str, Sequence[str]]) -> Request:
    """A request in which each name of `replacements` gives way to none, one or several."""

    def renamed(names: Collection[str]) -> list[str]:
        return [new for name in names for new in replacements.get(name, [name])]

    return Request(renamed(request.numbers), renamed(request.flags), renamed(request.labels))


def _keys(request: Request) -> list[tuple[str, Callable[[str], str]]]:
    """Each requested name, with the function that gives its key in `Cells.columns`."""
    numbers = [(name, str) for name in (*request.numbers, *request.flags)]
    labels = [(name, label_key) for name in request.labels]
    return [*numbers, *labels]


def _stack(parts: list[tuple[Cells, str]], key: str, into: Cells, rows: Array | None) -> None:
    """Put columns end to end under `key`, with their masks, and take the given rows. Each part is (cells, key)."""
    columns = [cells.columns[name] for cells, name in parts]
    if len({column.type for column in columns}) > 1 or pa.types.is_dictionary(columns[0].type):
        columns = [as_text(column, [""]) for column in columns]
    column = pa.chunked_array([chunk for column in columns for chunk in column.chunks], columns[0].type)
    into.columns[key] = column if rows is None else column.take(rows)

    if any(name in cells.unreadable for cells, name in parts):
        mask = np.concatenate([cells.unreadable.get(name, np.zeros(len(cells), dtype=bool)) for cells, name in parts])
        into.unreadable[key] = mask if rows is None else mask[rows]
    if rows is None and any(name in cells.failed for cells, name in parts):
        into.failed[key] = np.concatenate([cells.failed.get(name, np.zeros(len(cells), bool)) for cells, name in parts])


class StackedFiles:
    """The columns are those of the first file, and every other must have the ones that are read.

    With `data.ids_restart`, an auction's id becomes `file:id`. Otherwise ids that recur across files draw a warning.
    """

    def __init__(self, tables: list[Table], settings: DataSettings) -> None:
        self.tables = tables
        self.settings = settings
        self.source = f"{tables[0].source} and {len(tables) - 1} more"
        self.names = tables[0].names

    def read(self, request: Request) -> Cells:
        """Each file's rows in turn. A file may spell a heading in its own way, such as in another case."""
        first = self.tables[0].source
        spellings = [{name: require_column(table, name, first) for name in request.names} for table in self.tables]
        parts = [
            table.read(_mapped(request, {name: [own] for name, own in spelling.items()}))
            for table, spelling in zip(self.tables, spellings, strict=True)
        ]

        cells = Cells({})
        for name, key in _keys(request):
            columns = [(part, key(spelling[name])) for part, spelling in zip(parts, spellings, strict=True)]
            _stack(columns, key(name), cells, None)
        for part in parts:
            cells.skipped += part.skipped
            cells.notes += part.notes
            cells.verdicts += part.verdicts

        auction = column_of(self, "auction", self.settings)
        if auction is None or auction not in request.labels:
            return cells
        ids = as_names(cells.columns[label_key(auction)], self.settings)
        file_of_row = np.repeat(np.arange(1, len(parts) + 1), [len(part) for part in parts])
        by_file = pc.binary_join_element_wise(pa.array(file_of_row).cast(pa.string()), ids, ":")
        if self.settings.ids_restart:
            cells.columns[label_key(auction)] = by_file
        elif shared := pc.count_distinct(by_file).as_py() - pc.count_distinct(ids).as_py():
            message = f"{shared:,} auction id(s) recur in another file, and their rows were joined into one auction."
            words = "If each file numbers its own auctions, set data.ids_restart: true."
            remedy = Remedy(words, {"data.ids_restart": True}, certain=True)
            cells.verdicts.append(failed("repeated-ids", message, remedies=[remedy]))
        return cells


def with_one_id(table: Table, ids: str | list[str] | None, settings: DataSettings, key: str) -> Table:
    """`key` is the config key that names the `ids`."""
    if not isinstance(ids, list) or len(ids) == 1:
        return table
    return _CompoundId(table, str(joined_name(ids)), [require_column(table, name, key) for name in ids], settings)


class _CompoundId:
    """Adds the column `name`, which joins the `parts` of an id with slashes. It is blank where any part is."""

    def __init__(self, table: Table, name: str, parts: list[str], settings: DataSettings) -> None:
        self.table = table
        self.name = name
        self.parts = parts
        self.settings = settings
        self.source = table.source
        self.names = [*table.names, name]

    def read(self, request: Request) -> Cells:
        """The joined id can be read only as labels. Its parts are checked for rounding one by one."""
        if self.name in (*request.numbers, *request.flags):
            raise DataError(f"{self.source}: '{self.name}' is an id, and no number. Check data.columns.")
        if self.name not in request.labels:
            return self.table.read(request)
        labels = [name for name in request.labels if name != self.name] + self.parts
        cells = self.table.read(replace(request, labels=labels))

        texts = []
        for part in self.parts:
            column = cells.columns[label_key(part)]
            cells.verdicts += rounded_ids(part, column)
            text = as_names(column, self.settings)
            texts.append(pc.replace_substring_regex(text, r"([\\/])", r"\\\1"))  # so that a/b + c is not a + b/c
        cells.columns[label_key(self.name)] = pc.binary_join_element_wise(*texts, "/")
        return cells


def with_total_potential(table: Table, settings: DataSettings) -> Table:
    """With the sum of the types' columns of potential bidders, if the config names such and the table has them all."""
    by_type = settings.columns.potential_by_type
    name = str(joined_name(by_type))
    parts = [found for column in by_type.values() if (found := find_column(table, column))]
    if not parts or len(parts) < len(by_type) or find_column(table, name):
        return table
    return _Total(table, name, parts)


class _Total:
    """Adds the column `name`, which is the sum of the `parts`. It is blank, or unreadable, where any part is."""

    def __init__(self, table: Table, name: str, parts: list[str]) -> None:
        self.table = table
        self.name = name
        self.parts = parts
        self.source = table.source
        self.names = [*table.names, name]

    def read(self, request: Request) -> Cells:
        if self.name not in request.names:
            return self.table.read(request)
        others = _mapped(request, {self.name: []})
        numbers = list(dict.fromkeys([*others.numbers, *self.parts]))
        cells = self.table.read(replace(others, numbers=numbers, first_rows=request.first_rows))

        total = reduce(pc.add, (cells.columns[part] for part in self.parts))
        if self.name in request.labels:
            cells.columns[label_key(self.name)] = pc.if_else(pc.is_nan(total), None, total).cast(pa.string())
        cells.columns[self.name] = total
        if masks := [cells.unreadable[part] for part in self.parts if part in cells.unreadable]:
            cells.unreadable[self.name] = np.any(masks, axis=0)
        return cells


def long_form(table: Table, settings: DataSettings) -> Table:
    """A table with bid1, bid2, ... in place of a bid column becomes one with a row per bid."""
    stem = settings.columns.bid or "bid"
    if find_column(table, stem) is not None:
        return table

    numbered: dict[str, dict[int, str]] = {}  # by stem, then by number
    for name in table.names:
        if match := re.fullmatch(r"(.*?\S)[ .-]?(\d+)", folded(name)):
            numbered.setdefault(match[1], {})[int(match[2])] = name
    places = sorted(numbered.get(folded(stem), ()))
    if len(places) < 2:
        return table

    # Columns that are numbered just as the bids are, such as bidder1 and bidder2, go with them.
    stems = {}
    for name, columns in numbered.items():
        if sorted(columns) == places and not find_column(table, name):
            stems[name] = [columns[place] for place in places]
    return WideTable(table, stems, folded(stem), settings)


class WideTable:
    """Each stem stands for its numbered columns. Without an auction column, the row's number is the id."""

    def __init__(self, table: Table, stems: dict[str, list[str]], bid: str, settings: DataSettings) -> None:
        self.table = table
        self.stems = stems
        self.bid = bid
        self.settings = settings
        self.source = table.source
        self.auction = column_of(table, "auction", settings)
        self.row_numbers = "auction" if self.auction is None else None
        self.names = [*table.names, *stems, *filter(None, [self.row_numbers])]

    def read(self, request: Request) -> Cells:
        """One row for each bid that is not blank. A column that has no stem is repeated for each of an auction's."""
        with_bids = Request([*request.numbers, self.bid], request.flags, request.labels)
        not_stored: dict[str, list[str]] = {self.row_numbers: []} if self.row_numbers else {}
        wide = self.table.read(_mapped(with_bids, self.stems | not_stored))
        if self.row_numbers:
            ids = pa.chunked_array([np.arange(1, len(wide) + 1)])
            wide.columns[label_key(self.row_numbers)] = ids
            wide.columns[self.row_numbers] = ids
        elif self.auction in request.labels:
            ids = as_names(wide.columns[label_key(str(self.auction))], self.settings).drop_null().to_pandas()
            repeated = ids[ids.duplicated()]
            if len(repeated):
                raise DataError(
                    f"{self.source}: auction {repeated.iloc[0]} has two rows, but a wide table has one "
                    "per auction. Remove one, or check data.columns.auction."
                )

        row, place = np.nonzero(self._has_bid(wide))
        cells = Cells({}, {}, wide.skipped, wide.verdicts, wide.notes)
        for name, key in _keys(request):
            parts = [(wide, key(column)) for column in self.stems.get(name, [name])]
            stacked_rows = row + place * len(wide) if name in self.stems else row
            _stack(parts, key(name), cells, stacked_rows)
        return cells

    def _has_bid(self, wide: Cells) -> Array:
        """By row and place: whether the cell holds anything, be it a number, other text or a spreadsheet's error."""
        by_place = []
        for name in self.stems[self.bid]:
            is_number = ~np.isnan(wide.columns[name].to_numpy())
            by_place.append(is_number | wide.unreadable.get(name, False) | wide.failed.get(name, False))
        present = np.column_stack(by_place)
        present[:, 0] |= ~present.any(axis=1)  # kept, to be counted as an auction without a bid
        return present


class JoinedTable:
    """A column that the first table lacks is looked up in the second, by auction id."""

    def __init__(self, first: Table, second: Table, settings: DataSettings) -> None:
        assert settings.join is not None
        self.first = first
        self.second = second
        self.settings = settings
        self.source = first.source

        auction = joined_name(settings.columns.auction) or "auction"
        self.key = require_column(first, auction, "data.join, as the auction id,")
        self.other_key = require_column(second, joined_name(settings.join.on) or self.key, "data.join.on")
        own = {folded(name) for name in first.names}
        self.names = [*first.names, *(name for name in second.names if folded(name) not in own)]

    def read(self, request: Request) -> Cells:
        """The first table's rows. Where the second lacks a row's auction, the columns from it are blank."""
        own = _mapped(request, {name: [] for name in request.names if name not in self.first.names})
        foreign = _mapped(request, {name: [] for name in self.first.names})
        cells, ids = self._read_with_ids(self.first, own, self.key)
        looked_up, known_ids = self._read_with_ids(self.second, foreign, self.other_key)

        columns = {key(name): looked_up.columns[key(name)] for name, key in _keys(foreign)}

        # The second table may repeat an auction, if its rows agree in the columns that are read.
        distinct = pa.table({"": known_ids} | columns).to_pandas().dropna(subset="").drop_duplicates()[""]
        repeated = distinct[distinct.duplicated()]
        if len(repeated):
            raise DataError(
                f"{self.second.source}: auction {repeated.iloc[0]} has rows that "
                "disagree. The second table needs one row per auction; check data.join.on."
            )

        rows = pc.index_in(ids, known_ids.combine_chunks(), skip_nulls=True)
        if unmatched := rows.null_count - ids.null_count:
            example = ids.filter(pc.and_(pc.is_null(rows), pc.is_valid(ids)))[0]
            problem = f"{unmatched:,} row(s) have an auction id, such as '{example}', that {self.second.source} lacks."
            if rows.null_count == len(rows):
                raise DataError(f"{self.source}: {problem} Ids are compared as text; check data.join.on.")
            message = f"{problem} The joined columns are blank there. Check data.join.on."
            cells.verdicts.append(failed("unmatched-ids", message))

        cells.columns |= {key: column.take(rows) for key, column in columns.items()}
        found = pc.fill_null(rows, -1).to_numpy()
        for key, mask in looked_up.unreadable.items():
            cells.unreadable[key] = np.append(mask, False)[found]  # -1, for no match, finds the False
        cells.verdicts += looked_up.verdicts
        return cells

    def _read_with_ids(self, table: Table, request: Request, id_column: str) -> tuple[Cells, pa.ChunkedArray]:
        cells = table.read(Request(request.numbers, request.flags, [*request.labels, id_column]))
        return cells, as_names(cells.columns[label_key(id_column)], self.settings)


def with_assumed_bidders(table: Table, settings: DataSettings) -> Table:
    """The table as if it had that number in a column `n_bidders`. Beside a reserve it is `potential_bidders` too."""
    if settings.assumed_bidders is None:
        return table

    def has(role: str) -> bool:
        return not is_unset(table, role, settings) and column_of(table, role, settings) is not None

    if has("n_bidders") or has("potential_bidders") or (has("auction") and has("bid")):
        raise ConfigError(
            f"{_KEY}: {table.source} counts the bidders itself, by a column or by its rows. Remove the key."
        )
    roles = ["n_bidders", "potential_bidders"] if has("reserve") else ["n_bidders"]
    return _WithConstants(table, roles, settings.assumed_bidders)


def assumption(settings: DataSettings) -> list[str]:
    """The sentence for a result's assumptions, if the key is set."""
    if settings.assumed_bidders is None:
        return []
    return [
        f"Every auction had {settings.assumed_bidders} bidders, as {_KEY} says. Prices cannot show that, and no "
        "confidence region allows for another number: run with others too, and compare."
    ]


class _WithConstants:
    """Adds the columns `added`, which hold the `constant` in every row."""

    def __init__(self, table: Table, added: list[str], constant: int) -> None:
        self._table = table
        self._added = added
        self._constant = constant
        self.source = table.source
        counts = set(map(folded, COUNT_ROLES))  # a column of such a name is one whose role was unset
        self.names = [*(name for name in table.names if folded(name) not in counts), *added]

    def read(self, request: Request) -> Cells:
        """If only added columns are asked for, the table's first is read too, to count its rows."""
        numbers = [name for name in request.numbers if name not in self._added]
        labels = [name for name in request.labels if name not in self._added]
        own = replace(request, numbers=numbers, labels=labels)
        cells = self._table.read(own if own.names else replace(own, labels=self._table.names[:1]))

        column = pa.chunked_array([np.full(len(cells), float(self._constant))])
        for name in self._added:
            if name in request.numbers:
                cells.columns[name] = column
            if name in request.labels:
                cells.columns[label_key(name)] = column.cast(pa.string())
        return cells
