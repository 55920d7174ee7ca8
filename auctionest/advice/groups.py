"""A table's rows under one guess at its auctions, and what each column does within those."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from auctionest.advice.survey import Column
from auctionest.numerics.arrays import Array

MOST_ROWS = 30_000
"""A larger table is judged on a sample of whole groups with about this many rows."""
NEARLY_ALL = 0.9
"""The share of auctions, or of rows, in which a rule must hold. The rest may be typos."""
MOST_MARKS = 4
"""A column that marks the winner has at most so many labels, such as won, lost, withdrawn and void."""


def joint_codes(columns: list[Column]) -> Array:
    """A number for each combination of labels; -1 where any is missing."""
    codes = np.zeros(len(columns[0].labels), dtype=np.int64)
    for column in columns:
        codes = pd.factorize(codes * (len(column.labels.categories) + 1) + column.labels.codes)[0]
    return np.where(np.any([column.labels.isna() for column in columns], axis=0), -1, codes)


@dataclass
class Groups:
    """`rows` lists rows of the table, group by group and in their own order, and `group` says whose each is."""

    rows: Array
    group: Array

    @classmethod
    def of(cls, codes: Array) -> "Groups":
        """From each row's label, which is -1 where it is missing."""
        chosen = np.random.default_rng(0).random(codes.max() + 2) < MOST_ROWS / len(codes)
        chosen[codes.max()] = True
        rows = np.flatnonzero((codes >= 0) & chosen[codes])
        rows = rows[np.argsort(codes[rows], kind="stable")]
        return cls(rows, np.unique(codes[rows], return_inverse=True)[1])

    @cached_property
    def sizes(self) -> Array:
        """The number of rows in each group."""
        return np.bincount(self.group)

    @cached_property
    def starts(self) -> Array:
        """Where each group begins in `rows`."""
        return np.cumsum(self.sizes) - self.sizes

    def among_several(self, marked: Array) -> float:
        """The share of marked groups, among those with more than one row."""
        several = self.sizes > 1
        return float(marked[several].mean()) if several.any() else 0.0

    def numbers(self, column: Column) -> Array:
        """A column's amounts in the order of `rows`; NaN where not finite."""
        assert column.numbers is not None
        return np.where(np.isfinite(column.numbers[self.rows]), column.numbers[self.rows], np.nan)

    def codes(self, column: Column) -> Array:
        """A column's labels as numbers, in the order of `rows`; -1 where missing."""
        return column.labels.codes[self.rows].astype(np.int64)

    def highest(self, amounts: Array) -> Array:
        """By group, passing over NaN."""
        return np.fmax.reduceat(amounts, self.starts)

    def lowest(self, amounts: Array) -> Array:
        """By group, passing over NaN."""
        return np.fmin.reduceat(amounts, self.starts)

    def varying(self, column: Column) -> float:
        """The share of groups within which a column changes."""
        codes = self.codes(column)
        return self.among_several(self.highest(codes) > self.lowest(codes))

    def is_constant(self, column: Column) -> bool:
        """Within nearly all groups."""
        return self.varying(column) <= 1 - NEARLY_ALL

    def distinct(self, column: Column) -> Array:
        """How many different labels each group has."""
        width = len(column.labels.categories) + 1
        return np.bincount(np.unique(self.group * width + self.codes(column) + 1) // width)

    def counted_by(self, column: Column, counts: Array | None = None) -> float:
        """The share of groups in which a column holds their number of rows, or other `counts`."""
        if column.numbers is None:
            return 0.0
        numbers = self.numbers(column)
        counts = self.sizes if counts is None else counts
        return float(((self.highest(numbers) == counts) & (self.lowest(numbers) == counts)).mean())

    def marked_once(self, column: Column) -> tuple[float, Array]:
        """The largest share of groups in which one of a column's few labels is on just one row; and its rows."""
        best = 0.0, np.zeros(len(self.rows), dtype=bool)
        labels = len(column.labels.categories)
        names_each_row = labels > 2 and (self.distinct(column) == self.sizes).mean() >= NEARLY_ALL  # as a rank does
        if labels > MOST_MARKS or names_each_row:
            return best
        yes_first = sorted(range(labels), key=lambda code: not column.says_yes(code))
        for code in yes_first:
            rows = self.codes(column) == code
            share = self.among_several(np.bincount(self.group, rows) == 1)
            best = max(best, (share, rows), key=lambda pair: pair[0])
        return best
