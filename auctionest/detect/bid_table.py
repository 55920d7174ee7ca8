"""The roles in a table that has several rows for each auction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from auctionest.checks.table.winner import middle_wins
from auctionest.detect.auction_id import NEARLY_ALL, Groups
from auctionest.detect.guesses import POTENTIAL, Guess, words_in
from auctionest.detect.survey import Column
from auctionest.numerics.arrays import Array

SEALED_REPEATS = 0.05
"""A column that repeats within more auctions than this is no bidder's id, unless rows are line items or a history."""
MOST = 0.7
"""The share of auctions in which a pattern must hold, where real tables have many exceptions."""
_MOST_TOTALS = 12
"""Only so many columns are tested for being a product of two others, since all pairs are tried."""
PER_WORD = 0.2
"""Taken off a column's score for each word of its name: "bid" is a likelier bid than "bid bond amount"."""
_NARROW_WIN = 0.1
"""In an open auction, the top two bids are this close, as a share of the gap between the next two."""
FEWEST_TELLING = 10
"""With fewer auctions of three bids, those gaps say nothing."""
LIMITS = {"reserve", "floor", "ceiling"}
"""The meanings of a header that name a limit on the bids."""
_NO_BID = {"time", "id", "rank", "count", "derived", "size"}


def find_bid(groups: Groups, columns: list[Column]) -> tuple[Column, str] | None:
    """Money that varies within auctions. Of a quantity, a unit price and their product, it is the product."""
    varying = [column for column in columns if column.may_be_money and groups.varying(column) > 0.5]
    candidates = [column for column in varying if not _numbers_rows(groups, column) and _may_be_bids(groups, column)]
    if not candidates:
        return None
    products = {column.name: _factors(groups, column, varying) for column in candidates[:_MOST_TOTALS]}

    def score(column: Column) -> float:
        named = 2 * ("bid" in column.means) + 1.5 * ("money" in column.means) - PER_WORD * len(words_in(column.name))
        misnamed = 4 * bool(column.means & _NO_BID)
        is_name = 2 * bool(column.means & {"bidder"} and not column.means & {"bid", "money"})
        distinct = len(np.unique(groups.codes(column))) / len(groups.rows)
        is_total = bool(products.get(column.name))
        return named - misnamed - is_name + distinct + 2 * _share_between(groups, column) + 3 * is_total

    best = max(candidates, key=score)
    evidence = f"an amount that varies within {groups.varying(best):.0%} of auctions"
    if products.get(best.name):
        evidence += f", and is {products[best.name]}"
    if counters := [column.name for column in columns if "bid" in column.means and _numbers_rows(groups, column)]:
        evidence += f"; {counters[0]} only numbers the rows"
    return best, evidence


def _may_be_bids(groups: Groups, column: Column) -> bool:
    """Most rows have one. Unless named like money, it is named like nothing else, and seldom ties as an index does."""
    if np.isnan(groups.numbers(column)).mean() > 0.5:
        return False
    seldom_ties = np.median(groups.distinct(column)) > 1 and groups.distinct(column).sum() >= MOST * len(groups.rows)
    return bool(column.means & {"bid", "money"} or (seldom_ties and not column.means & {*_NO_BID, "auction"}))


def _numbers_rows(groups: Groups, column: Column) -> bool:
    """Through the table, or within each auction as a rank does."""
    if column.numbers is None or column.has_fractions:
        return False
    numbers = groups.numbers(column)
    within = (groups.lowest(numbers) <= 1) & (groups.highest(numbers) <= groups.sizes)
    return column.counts_rows or within.mean() >= NEARLY_ALL


def _share_between(groups: Groups, column: Column) -> float:
    """The share of the variance of a column's logs that lies between auctions."""
    numbers = groups.numbers(column)
    logs = pd.Series(np.log(np.where(numbers > 0, numbers, np.nan)))
    between = logs.groupby(groups.group).transform("mean").var()
    return float(np.nan_to_num(between / (logs.var() or np.inf)))


def _factors(groups: Groups, column: Column, others: list[Column]) -> str | None:
    """In words, the quantity and the unit price whose product a column is."""
    for quantity in (other for other in others if "size" in other.means and other is not column):
        for price in (other for other in others if other not in (column, quantity)):
            product = groups.numbers(quantity) * groups.numbers(price)
            if np.isclose(product, groups.numbers(column), rtol=1e-3).mean() >= NEARLY_ALL:
                return f"{quantity.name} times {price.name}"
    return None


def find_bidder(groups: Groups, columns: list[Column]) -> Column | None:
    """Names that differ within an auction. Unless the header says so, they must recur in others and not within one."""

    def score(column: Column) -> float:
        named = "bidder" in column.means and not column.means & {"derived", "bid", "money", "place", "time"}
        named &= "count" not in column.means or column.ends_in_number
        once_each = groups.among_several(groups.distinct(column) == groups.sizes)
        recurs = len(column.labels.categories) < 0.5 * len(column.labels)
        fits = once_each >= NEARLY_ALL and recurs and not column.means - {"id", "bidder"}
        too_few_names = len(column.labels.categories) <= 2 < np.median(groups.sizes)
        if not fits and (too_few_names or not named):
            return -np.inf
        return 3 * named + once_each + 0.3 * ("id" in column.means) - PER_WORD * len(words_in(column.name))

    varying = [column for column in columns if groups.varying(column) > 0.5 and not column.has_fractions]
    candidates = [column for column in varying if "bidder" in column.means or not _numbers_rows(groups, column)]
    scores = {column: score(column) for column in candidates}
    return max((column for column in scores if scores[column] > -np.inf), key=scores.__getitem__, default=None)


@dataclass
class Bids:
    """The rows of a bid table, once its auctions and its column of bids are known."""

    groups: Groups
    bid: Column
    bidder: Column | None
    others: list[Column]

    @cached_property
    def bidder_keys(self) -> Array:
        """A number that each row shares with its bidder's other rows in the auction."""
        rows = np.arange(len(self.groups.rows))
        if self.bidder is None:
            return rows
        codes = self.groups.codes(self.bidder)
        named = self.groups.group * len(self.bidder.labels.categories) + codes
        return pd.factorize(np.where(codes < 0, -1 - rows, named))[0]

    @cached_property
    def bidders(self) -> Array:
        """The number of distinct bidders in each auction."""
        return np.bincount(self.groups.group[np.unique(self.bidder_keys, return_index=True)[1]])

    @property
    def repeating(self) -> float:
        """The share of auctions in which a bidder has several rows."""
        return float((self.bidders < self.groups.sizes).mean())

    @cached_property
    def are_line_items(self) -> bool:
        """In most auctions, every bidder has the same number of rows, and more than one."""
        lines = np.bincount(self.bidder_keys)[self.bidder_keys]
        fewest = self.groups.lowest(lines)
        equally_many = (fewest > 1) & (fewest >= NEARLY_ALL * self.groups.highest(lines))
        return bool(equally_many.mean() >= MOST) and not self._has_times

    @cached_property
    def is_history(self) -> bool:
        """Bidders bid again, and either the rows have times or the table has a closing price."""
        if self.are_line_items:
            return False
        repeats = self.repeating > SEALED_REPEATS
        own_steps = pd.Series(self.amounts).groupby(self.bidder_keys).diff().dropna()
        rising = repeats and self.repeating > 0.25 and (own_steps > 0).mean() >= NEARLY_ALL
        closes = self.price is not None and "money" in self.price[0].means
        bid_again = repeats and (self._has_times or closes)
        nameless = self.bidder is None and self._has_times and closes
        return bool(bid_again or rising or nameless)

    @cached_property
    def look_open(self) -> bool:
        """In an ascending auction the winner stops at the runner-up's bid, or a small step past it."""
        ordered = self.amounts[np.lexsort((self.amounts, self.groups.group))]
        ends = (self.groups.starts + self.groups.sizes)[self.groups.sizes > 2]
        first, second, third = (ordered[ends - place] for place in (1, 2, 3))
        narrow = first - second < _NARROW_WIN * (second - third)
        return not self.are_line_items and len(narrow) >= FEWEST_TELLING and bool(narrow.mean() > 0.5)

    @cached_property
    def _has_times(self) -> bool:
        return any("time" in column.means and self.groups.varying(column) > 0.5 for column in self.others)

    @cached_property
    def amounts(self) -> Array:
        """Each row's bid; for line items, its bidder's total."""
        numbers = self.groups.numbers(self.bid)
        return np.bincount(self.bidder_keys, numbers)[self.bidder_keys] if self.are_line_items else numbers

    @cached_property
    def auction_amounts(self) -> list[Column]:
        """The columns of amounts that are constant within an auction, such as a reserve or an estimate."""
        return [column for column in self.others if column.may_be_money and self.groups.is_constant(column)]

    def by_auction(self, column: Column) -> Array:
        """Each auction's entry of a column that is the same on its rows."""
        return self.groups.highest(self.groups.numbers(column))

    def ends(self, amounts: Array) -> dict[str, float]:
        """By side: the share of auctions in which the amount, one for each, is the bid that would win."""
        highest = self.groups.highest(self.amounts)
        lowest = self.groups.lowest(self.amounts)
        telling = (highest > lowest) & np.isfinite(amounts)
        ends = {"sale": highest, "procurement": lowest}
        return {
            side: np.isclose(amounts, end, rtol=1e-6)[telling].sum() / max(telling.sum(), 1)
            for side, end in ends.items()
        }

    def in_the_middle(self, amounts: Array) -> bool:
        """Whether the amount, one for each auction, is a bid that keeps to the middle of the others."""
        own = amounts[self.groups.group]
        is_a_bid = np.bincount(self.groups.group, self.amounts == own) > 0
        below = np.bincount(self.groups.group, self.amounts < own)
        return not self.are_line_items and middle_wins(below[is_a_bid], self.groups.sizes[is_a_bid])

    @cached_property
    def price(self) -> tuple[Column, str, float] | None:
        """The column that repeats each auction's highest or lowest bid, the side that this shows, and how often."""
        matches = [(each, *pair) for each in self.auction_amounts for pair in self.ends(self.by_auction(each)).items()]
        outcomes = [match for match in matches if match[2] >= MOST and not match[0].means & LIMITS]
        named = [match for match in outcomes if match[0].means & {"money", "winner", "final"}]
        return max(named or outcomes, key=lambda match: match[2], default=None)

    @cached_property
    def flag(self) -> tuple[Column, Array] | None:
        """The column that marks one row of each auction, and the marked bid. Its name or that bid must bear it out."""
        found = []
        for column in self.others:
            share, rows = self.groups.marked_once(column)
            marked = self.groups.highest(np.where(rows, self.amounts, np.nan))
            extreme = max(self.ends(marked).values())
            if share >= MOST and ("winner" in column.means or extreme >= MOST or self.in_the_middle(marked)):
                is_yes = column.says_yes(int(self.groups.codes(column)[rows][0]))
                found.append((2 * ("winner" in column.means) + is_yes + extreme, column, marked))
        if not found:
            return None
        _, column, marked = max(found, key=lambda item: item[0])
        return column, marked

    def count(self) -> Guess | None:
        """In a history the rows are bids, and a column that counts them is no count of bidders."""
        whole = [column for column in self.others if column.numbers is not None and self.groups.is_constant(column)]
        for column in (column for column in whole if not column.counts_potential_bidders):
            share = self.groups.counted_by(column, self.bidders)
            if share >= NEARLY_ALL and (np.ptp(self.bidders) > 0 or "count" in column.means):
                if self.is_history and self.bidder is None and not column.counts_bidders:
                    continue
                return Guess(column.name, f"equals the number of bidders seen in {share:.0%} of auctions")
        for column in whole:
            if column.counts_bidders:
                enough = float((self.by_auction(column) >= self.bidders).mean())
                if (self.is_history or column.name == "n_bidders") and enough >= NEARLY_ALL:
                    return Guess(column.name, f"is at least the number of bidders seen in {enough:.0%} of auctions")
                share = self.groups.counted_by(column, self.bidders)
                evidence = f"matches the rows in only {share:.0%} of auctions; the rest would be dropped"
                return Guess(column.name, evidence, firm=False)
        return None

    def potential(self) -> Guess | None:
        """A column that is named for those who could have bid, and is no less than the number who did."""
        for column in self.others:
            is_count = column.counts_potential_bidders and self.groups.is_constant(column)
            if is_count and (self.by_auction(column) >= self.bidders).mean() >= NEARLY_ALL:
                return Guess(column.name, POTENTIAL)
        return None
