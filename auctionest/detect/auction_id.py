"""Which column, or pair of columns, tells a table's auctions apart."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from auctionest.detect.guesses import CHECK
from auctionest.detect.survey import Column
from auctionest.numerics.arrays import Array

_MOST_ROWS = 30_000
"""A larger table is judged on a sample of whole groups with about this many rows."""
NEARLY_ALL = 0.9
"""The share of auctions, or of rows, in which a rule must hold. The rest may be typos."""
MOST_MARKS = 4
"""A column that marks the winner has at most so many labels, such as won, lost, withdrawn and void."""
_FEW_ROWS = 30
"""An auction seldom has more rows than this, unless they are line items."""
_CONVINCING = 3.5
"""Neither a name, nor rows that lie together, nor a few constant columns reach this score alone."""
_FINALISTS = 4
"""Pairs are tried among so many columns: those whose rows lie together most."""
_FURTHER_TIMES = 2
"""So many columns of dates or years are tried besides. A table that is sorted by buyer scatters their rows."""
_FINER = 1.2
"""A pair counts only if it makes this many times as many groups as the finer of its two columns."""
_CLEAR_LEAD = 0.5
"""And only if it scores this much more than the best so far."""
_HINT = f"{CHECK}only a hint"
"""The start of the evidence for an id that nothing confirms."""
_SELDOM = 0.02
"""A column that changes within at most this share of the groups is an attribute of the group."""


def joint_codes(columns: list[Column]) -> Array:
    """A number for each combination of labels; -1 where any is missing."""
    codes = np.zeros(len(columns[0].labels), dtype=np.int64)
    for column in columns:
        codes = pd.factorize(codes * (len(column.labels.categories) + 1) + column.labels.codes)[0]
    return np.where(np.any([column.labels.isna() for column in columns], axis=0), -1, codes)


class Groups:
    """A table's rows, grouped by their `codes`, which are -1 where missing. A long table gives a sample of groups.

    `rows` lists rows of the table, group by group and in their own order, and `group` says whose each is. `sizes` and
    `starts` give each group's length and place in `rows`.
    """

    def __init__(self, codes: Array) -> None:
        chosen = np.random.default_rng(0).random(codes.max() + 2) < _MOST_ROWS / len(codes)
        chosen[codes.max()] = True
        rows = np.flatnonzero((codes >= 0) & chosen[codes])
        self.rows = rows[np.argsort(codes[rows], kind="stable")]
        self.group = np.unique(codes[self.rows], return_inverse=True)[1]
        self.sizes = np.bincount(self.group)
        self.starts = np.cumsum(self.sizes) - self.sizes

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
        """Whether a column stays the same within nearly all groups."""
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


@dataclass(frozen=True)
class AuctionId:
    """One guess at the id: its `columns`, the `groups` that they make, and how convincing those are."""

    columns: list[Column]
    groups: Groups
    score: float
    evidence: str


def find_auction_id(columns: list[Column], usual: Column | None) -> AuctionId | None:
    """None if no column groups the rows, as when each is an auction. The `usual` one, named "auction", comes first."""
    singles = [judged([column], columns) for column in columns if may_group(column)]
    convincing = [found for found in singles if found.score >= _CONVINCING]
    # Of columns that score about the same, the first is taken.
    return max(convincing, key=lambda found: (found.columns[0] is usual, round(found.score, 1)), default=None)


def find_pair(columns: list[Column], single: AuctionId | None) -> AuctionId | None:
    """Lots that are numbered afresh in each sale or year need two columns, and so does a contract let every year."""
    parts = [column for column in columns if may_group(column) and not column.means & {"bidder", "bid", "money"}]
    parts.sort(key=lambda column: -_togetherness(joint_codes([column])) - ("auction" in column.means))
    times = [column for column in parts[_FINALISTS:] if "time" in column.means]
    best = single
    for first, second in combinations(parts[:_FINALISTS] + times[:_FURTHER_TIMES], 2):
        pair = [column for column in columns if column is first or column is second]
        codes = joint_codes(pair)
        is_finer = len(np.unique(codes)) > _FINER * max(len(column.labels.categories) for column in pair)
        if not is_finer or not (codes >= 0).any() or _splits_by_a_trait(pair):
            continue
        found = judged(pair, columns)
        if found.score > max(_CONVINCING, _to_beat(best, found)):
            best = found
    return best


def _splits_by_a_trait(pair: list[Column]) -> bool:
    """Beside an auction's id only another id, a time or a place will do. A bid's status would part its rows too."""
    meanings = {"auction", "id", "time", "item", "place"}
    return any("auction" in column.means for column in pair) and not all(column.means & meanings for column in pair)


def _to_beat(best: AuctionId | None, pair: AuctionId) -> float:
    """The score that a pair needs. It must clearly beat the best so far, unless that is likely a mere attribute.

    A count that changes every year groups a buyer's rows just as the buyer and the year do, and is no id.
    """
    if best is None:
        return 0.0
    is_attribute = len(best.columns) == 1 and best.evidence.startswith(_HINT)
    is_dated = any("time" in column.means for column in pair.columns)
    is_as_fine = len(np.unique(joint_codes(pair.columns))) >= NEARLY_ALL * len(np.unique(joint_codes(best.columns)))
    return best.score - _CLEAR_LEAD if is_attribute and is_dated and is_as_fine else best.score + _CLEAR_LEAD


def may_group(column: Column) -> bool:
    """Its labels recur, are mostly there, and are no amounts."""
    distinct = len(column.labels.categories)
    recurs = 1 < distinct <= NEARLY_ALL * len(column.labels)
    mostly_there = column.labels.isna().mean() < 0.5
    return recurs and mostly_there and not column.has_fractions


def _togetherness(codes: Array) -> float:
    """1 if each label's rows are adjacent, and about 0 if they lie anywhere."""
    known = codes[codes >= 0]
    if_shuffled = np.square(np.bincount(known) / len(known)).sum()
    most = 1 - (len(np.unique(known)) - 1) / max(len(known) - 1, 1)
    like_the_last = (known[1:] == known[:-1]).mean()
    return float(np.clip((like_the_last - if_shuffled) / max(most - if_shuffled, 1e-9), 0, 1))


def judged(parts: list[Column], columns: list[Column]) -> AuctionId:
    """Each sign that the groups are auctions adds to the score, and each against takes from it."""
    codes = joint_codes(parts)
    groups = Groups(codes)
    others = [column for column in columns if column not in parts and len(column.labels.categories) > 1]
    typical = float(np.median(groups.sizes))
    together = _togetherness(codes)
    shared = [column for column in others if groups.varying(column) <= _SELDOM]
    counter = next((column for column in others if groups.counted_by(column) >= NEARLY_ALL), None)
    flag = next((column for column in others if groups.marked_once(column)[0] >= NEARLY_ALL), None)
    rows = "adjacent rows" if together > NEARLY_ALL else "rows"
    signs = [f"{len(np.unique(codes[codes >= 0])):,} groups, typically of {typical:g} {rows}"]

    # The shape of the groups.
    score = 2 * together + 2 * (typical <= _FEW_ROWS)
    score += min(len(shared), 3) / 3 + 2 * len(shared) / max(len(others), 1)
    score += _score_of_name(parts) - 2 * (codes < 0).mean()
    mostly_single_rows = groups.sizes[groups.sizes > 1].sum() < 0.5 * len(groups.rows)
    if mostly_single_rows and not counter:
        score -= 3

    # What the other columns do within them.
    if shared:
        signs.append(f"{len(shared)} other column(s) stay the same within them")
    if counter:
        score += 3
        signs.append(f"{counter.name} counts their rows")
    elif _rows_are_auctions(groups, others):
        score -= 6
    if flag:
        score += 3
        signs.append(f"{flag.name} marks one row in each")
    evidence = "; ".join(signs)
    is_named = any("auction" in column.means for column in parts)
    is_named &= all(column.says_only("auction", "id", "time") for column in parts)
    if not (counter or flag or (is_named and 1 < typical <= _FEW_ROWS)):
        # Any attribute that no two lots share groups the rows as well.
        evidence = f"{_HINT}, from {evidence}"
    return AuctionId(parts, groups, float(score), evidence)


def _score_of_name(parts: list[Column]) -> float:
    """What the headers' words add. A year or a place may be part of an id, but is seldom all of it."""
    means = set().union(*(column.means for column in parts))
    against = {"bidder", "winner", "money", "estimate", "size"}
    if "id" not in means:  # "number" means both an id and a count
        against.add("count")
    score = 2 * ("auction" in means) + 0.5 * ("id" in means)
    if means & against:
        score -= 3
    if len(parts) == 1 and means & {"time", "place"}:
        score -= 1.5
    return score


def _rows_are_auctions(groups: Groups, others: list[Column]) -> bool:
    """Each row has a winner of its own; or a count of bids of its own, and no column names a bidder."""
    own_counts = any(column.counts_bids and not groups.is_constant(column) for column in others)
    names_bidders = any("bidder" in column.means and "count" not in column.means for column in others)
    winners = [column for column in others if "winner" in column.means and column.says_only("winner", "bidder", "id")]
    own_winners = any(_names_several_winners(groups, column) for column in winners)
    return own_winners or (own_counts and not names_bidders)


def _names_several_winners(groups: Groups, column: Column) -> bool:
    """Whether most groups have several names in a winner's column. Marks, such as won and lost, are no names."""
    if not column.may_be_names:
        return False
    has_blank = groups.lowest(groups.codes(column)) < 0
    are_names = len(column.labels.categories) > MOST_MARKS
    several = groups.distinct(column) - has_blank > 1 if are_names else groups.distinct(column) > 2
    return groups.among_several(several) > 0.5
