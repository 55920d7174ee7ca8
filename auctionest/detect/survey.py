"""What each column of a table holds, and what its name suggests."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from auctionest.checks.table.evidence import as_flag, is_yes
from auctionest.checks.table.screening import counts_rows
from auctionest.detect.guesses import PATTERNS, meanings_of, words_in
from auctionest.errors import DataError
from auctionest.io.cells import as_labels
from auctionest.io.other_columns import MAX_COLUMNS
from auctionest.io.settings import DataSettings
from auctionest.io.table import Request, Table, label_key, unique_names
from auctionest.numerics.arrays import Array
from auctionest.numerics.extremes import MIN_AMOUNTS

_MOST_TYPICAL_COUNT = 100
"""Whole numbers with a higher median are no count of bidders."""
_LABELS_TRIED = 200
"""So many of a column's labels decide whether it is read as numbers."""
_LIKE_A_NUMBER = r"[^A-Za-z]*(\d|[A-Z]{3}|[A-Z]{1,2}\$|kr|[eE][-+]?\d+)[^A-Za-z]*"
"""Its only letters are a currency or an exponent."""
_FILLERS = ("of", "the", "to", "by", "is", "de", "do", "da")
_STAMP = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4,})?"
_EPOCH = r"1\d{9}(\d{3}){0,3}(\.\d+)?"


@dataclass(frozen=True, eq=False)
class Column:
    """`numbers` is None for text."""

    name: str
    labels: pd.Categorical
    numbers: Array | None

    @cached_property
    def means(self) -> set[str]:
        """What the words of its name suggest."""
        return meanings_of(self.name)

    @cached_property
    def means_in_log(self) -> set[str]:
        """The same in a log of offers, which has words of its own."""
        return meanings_of(self.name, in_log=True)

    @cached_property
    def counts_rows(self) -> bool:
        return self.numbers is not None and counts_rows(self.numbers)

    @cached_property
    def _finite(self) -> Array:
        return np.empty(0) if self.numbers is None else self.numbers[np.isfinite(self.numbers)]

    @cached_property
    def has_fractions(self) -> bool:
        """An id or a count has none."""
        return bool((self._finite % 1).any())

    @cached_property
    def may_be_money(self) -> bool:
        """Numbers, seldom negative, and neither a flag nor a clock."""
        if not len(self._finite) or (self._finite >= 0).mean() < 0.9:
            return False
        return not (np.isin(self._finite, [0, 1]).all() or self._is_clock)

    @property
    def varies_like_prices(self) -> bool:
        """Positive numbers that take many values, with the highest at least twice the lowest, as codes seldom are."""
        known = self._finite
        return bool(len(np.unique(known)) > max(len(known) / 2, MIN_AMOUNTS) and known.max() >= 2 * known.min() > 0)

    @property
    def _is_clock(self) -> bool:
        """Digits that begin with a date; or, unless it is named like money, a count of seconds since 1970."""
        labels = pd.Series(self.labels.categories[:: len(self.labels.categories) // _LABELS_TRIED + 1], dtype=str)
        is_epoch = labels.str.fullmatch(_EPOCH).all() and not self.says_only("bid", "money")
        return bool(is_epoch or labels.str.fullmatch(_STAMP).all())

    @cached_property
    def may_be_names(self) -> bool:
        """Text that is no yes or no; or whole numbers that, unlike money, are not mostly round."""
        if as_flag(self.labels) is not None or len(self.labels.categories) < 2:
            return False
        return self.numbers is None or not (self.has_fractions or (self._finite % 10 == 0).mean() > 0.5)

    def says_only(self, *meanings: str) -> bool:
        """Whether each word of its name has one of these meanings, as in "winning firm" but not in "win bonus"."""
        words = [word for word in words_in(self.name) if word not in _FILLERS]
        return bool(words) and all(any(PATTERNS[meaning].fullmatch(word) for meaning in meanings) for word in words)

    @cached_property
    def _is_count(self) -> bool:
        return bool(len(self._finite)) and not self.has_fractions and 0 < np.median(self._finite) < _MOST_TYPICAL_COUNT

    @property
    def ends_in_number(self) -> bool:
        """ "Bidder number" is an id, where "number of bidders" is a count."""
        return words_in(self.name)[-1] in ("no", "nr", "number", "num")

    @property
    def counts_bidders(self) -> bool:
        """Small whole numbers, under a name such as "bidders" or "number of firms"."""
        words = words_in(self.name)
        plural = words in (["bidders"], ["participants"], ["tenderers"])
        counted = {"count", "bidder"} <= self.means and not self.ends_in_number
        return self._is_count and (plural or counted) and len(words) <= 3 and "potential" not in self.means

    @property
    def counts_potential_bidders(self) -> bool:
        """Small whole numbers, under a name such as "invited"."""
        return self._is_count and "potential" in self.means

    @cached_property
    def counts_bids(self) -> bool:
        """Small whole numbers, under a name for a count of bids or of bidders."""
        counted = {"count", "bid"} <= self.means or words_in(self.name) in (["bids"], ["offers"])
        return self.counts_bidders or (self._is_count and counted)

    def says_yes(self, code: int) -> bool:
        """Whether the label with this code is one such as "yes", "won" or 1."""
        return is_yes(self.labels.categories[code])

    def describe(self) -> dict[str, object]:
        """Its entry in the output of `check --json`."""
        extremes = {}
        if len(self._finite):
            extremes = dict(zip(("min", "median", "max"), np.quantile(self._finite, [0, 0.5, 1]), strict=True))
        return {
            "name": self.name,
            "kind": "text" if self.numbers is None else "number",
            "missing": self.labels.isna().sum(),
            "distinct": len(self.labels.categories),
            "examples": list(self.labels.categories[:3]),
        } | extremes


def survey(table: Table, settings: DataSettings) -> list[Column]:
    """Each column that has a name of its own."""
    names = unique_names(table)[:MAX_COLUMNS]
    cells = table.read(Request(labels=names)) if names else None
    if cells is None or not len(cells):
        raise DataError(f"{table.source}: there are no rows under the header, or no named columns. Check the file.")
    columns = []
    for name in names:
        labels = as_labels(cells.columns[label_key(name)], settings)
        numbers = None
        if pd.Series(labels.categories[:_LABELS_TRIED], dtype=str).str.fullmatch(_LIKE_A_NUMBER).mean() > 0.5:
            with suppress(DataError):
                numbers = table.read(Request([name])).columns[name].to_numpy()
        columns.append(Column(name, labels, numbers))
    return columns
