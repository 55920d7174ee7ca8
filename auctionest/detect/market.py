"""What a bid table shows of its market: the side, the reserve, and a size by which to divide the bids."""

import numpy as np

from auctionest.detect.auction_id import NEARLY_ALL
from auctionest.detect.bid_table import FEWEST_TELLING, LIMITS, Bids
from auctionest.detect.guesses import PATTERNS, Guess, words_in
from auctionest.detect.survey import Column
from auctionest.numerics.arrays import Array

BEST = {"sale": "highest", "procurement": "lowest"}
_FEWEST_MARKED = 3
"""With fewer, a marked bid is too likely to lie at one end by coincidence."""
LARGE_SHARE = 0.5
"""Dividing by a column is proposed outright if that removes this share of the variance between auctions."""
_SOME_SHARE = 0.1
"""From this share on, it is offered in a comment."""
_SAME_UNITS = 5
"""A column is in the bids' money if the median bid is within this factor of it."""
_FAR_BETTER = 0.1
"""A column follows one end of the bids if it misses that by this share of what it misses the other by."""
MET = 0.95
"""A reserve is met by this share of the bids. An estimate, even a low one, is not."""
_NAMED_BONUS = 0.25
"""Added to the share of variance removed, for a column that is named like a size or an estimate."""


def find_side(bids: Bids, names: list[str]) -> Guess | None:
    """From the first of these that tells: a flag, a price, a rank, a limit on the bids, the headers' words."""
    return side_by_marks(bids) or _side_by_limits(bids) or side_by_words(names)


def side_by_marks(bids: Bids) -> Guess | None:
    """The end of the bids at which a column marks the winner, if that is clearly one end."""
    groups = bids.groups
    if len(groups.sizes) < _FEWEST_MARKED:
        return None
    marks = []
    if bids.flag is not None:
        marks.append((bids.flag[0], "marks", bids.flag[1]))
    if bids.price is not None and (np.median(bids.bidders) > 2 or bids.price[0].means & {"winner"}):
        marks.append((bids.price[0], "repeats", bids.by_auction(bids.price[0])))
    for column in bids.others:
        if "rank" in column.means and column.numbers is not None:
            first = groups.highest(np.where(groups.numbers(column) == 1, bids.amounts, np.nan))
            marks.append((column, "ranks first", first))
    for column, verb, amounts in marks:
        (_, contrary), (side, share) = sorted(bids.ends(amounts).items(), key=lambda pair: pair[1])
        if share >= 0.5 and share > 2 * contrary:
            return Guess(side, f"column {column.name} {verb} the {BEST[side]} bid in {share:.0%} of auctions")
    return None


def _side_by_limits(bids: Bids) -> Guess | None:
    """Bids lie above a reserve in a sale, and below a ceiling in procurement."""
    limits = [column for column in bids.auction_amounts if column.means & LIMITS]
    scale = find_scale(bids)
    limits += [column for column in bids.auction_amounts if scale and column.name == scale.value]
    for column in sorted(limits, key=lambda column: "floor" in column.means):
        ratios = _ratios(bids, column)
        if len(ratios) < 0.5 * len(bids.amounts):
            continue
        side = max(BEST, key=lambda side: _share_meeting(ratios, side))
        met = _share_meeting(ratios, side)
        # An area is below every bid too, but only because it is in other units.
        if met >= NEARLY_ALL and (column.means & LIMITS or 1 / _SAME_UNITS < np.median(ratios) < _SAME_UNITS):
            where = "at or above" if side == "sale" else "at or below"
            return Guess(side, f"CHECK: only a hint, that {met:.0%} of bids are {where} {column.name}")
    return None


def side_by_words(names: list[str]) -> Guess | None:
    """The side of which the headers have more words, such as "tender" or "hammer"."""
    distinct = dict.fromkeys(word for name in names for word in words_in(name))
    words = {side: list(filter(PATTERNS[side].fullmatch, distinct)) for side in BEST}
    fewer, more = sorted(words, key=lambda side: len(words[side]))
    if len(words[more]) == len(words[fewer]):
        return None
    return Guess(more, f"CHECK: only a hint, from the words {', '.join(words[more][:4])} in the headers")


def _ratios(bids: Bids, column: Column) -> Array:
    """Each bid over its auction's entry of a column, where that is above zero."""
    limit = bids.by_auction(column)[bids.groups.group]
    ratios = bids.amounts / np.where(limit > 0, limit, np.nan)
    return ratios[np.isfinite(ratios)]


def _share_meeting(ratios: Array, side: str) -> float:
    """The share of bids that would meet a reserve, from their ratios to it."""
    return float((ratios >= 1 if side == "sale" else ratios <= 1).mean())


def find_reserve(bids: Bids, side: str) -> Guess | None:
    """A floor in a sale, and a ceiling in procurement."""
    for meaning in ("reserve", "floor" if side == "sale" else "ceiling"):
        for column in bids.auction_amounts:
            if meaning not in column.means or column.means & {"derived", "time", "estimate"}:
                continue
            ratios = _ratios(bids, column)
            if not len(ratios):
                continue
            met = _share_meeting(ratios, side)
            is_an_end = max(bids.ends(bids.by_auction(column)).values()) >= NEARLY_ALL  # as the lowest bids are
            if met >= MET:
                evidence = f"one amount for each auction, which {met:.0%} of bids meet"
                return Guess.of(column.name, evidence, borne_out=is_named_for_a_reserve(column) and not is_an_end)
    return None


def is_named_for_a_reserve(column: Column) -> bool:
    """As "opening bid" is, and "minimum increment" is not."""
    return column.says_only("reserve", "floor", "ceiling", "bid", "money")


def find_scale(bids: Bids) -> Guess | None:
    """The column x that minimizes Var(mean log bid - log x) between auctions, unless it comes from the bids."""
    totals = np.bincount(bids.groups.group, np.log(np.where(bids.amounts > 0, bids.amounts, np.nan)))
    level = totals / bids.groups.sizes
    found = []
    for column in bids.auction_amounts:
        entries = bids.by_auction(column)
        known = (entries > 0) & np.isfinite(level)
        described = bool(column.means & {"estimate", "size", "reserve", "ceiling"}) and "id" not in column.means
        misnamed = column.means & {"time", "id", "count", "derived", "winner", "final", "bidder", "bid"}
        if known.mean() < NEARLY_ALL or (misnamed and not described):
            continue
        if not np.ptp(level[known]) or _is_outcome(bids, entries, described):
            continue
        removed = 1 - np.var(level[known] - np.log(entries[known])) / np.var(level[known])
        if removed >= _SOME_SHARE or (described and removed > -_SOME_SHARE and np.ptp(entries[known])):
            found.append((removed + _NAMED_BONUS * described, removed, described, column))
    if not found:
        return None
    _, removed, described, column = max(found, key=lambda item: item[0])
    if removed < _SOME_SHARE:
        return Guess(column.name, "a size, by its name, though bids per unit of it vary about as much", False)
    evidence = f"dividing by it removes {removed:.0%} of the variance of log bids between auctions"
    if removed < LARGE_SHARE or bids.is_history:
        return Guess(column.name, evidence, firm=False)
    return Guess.of(column.name, evidence, borne_out=described)


def _is_outcome(bids: Bids, entries: Array, described: bool) -> bool:
    """Whether a column's `entries` are mostly one of the auction's bids, or their mean, or follow the best bid.

    One that is `described` as a reserve or an estimate may lie close to an end because bids crowd against it.
    """
    groups = bids.groups
    is_a_bid = np.bincount(groups.group, np.isclose(bids.amounts, entries[groups.group], rtol=1e-6)) > 0
    is_mean = np.isclose(np.bincount(groups.group, bids.amounts) / groups.sizes, entries, rtol=1e-4)
    if (is_a_bid | is_mean).mean() >= 0.5:
        return True

    # The price plus a fee follows one end. Nothing that is known beforehand tells one far better than the other.
    highest = groups.highest(bids.amounts)
    lowest = groups.lowest(bids.amounts)
    telling = (highest > lowest) & (lowest > 0) & (entries > 0)
    if described or telling.sum() < FEWEST_TELLING:
        return False
    misses = [np.std(np.log(end[telling] / entries[telling])) for end in (highest, lowest)]
    return bool(min(misses) < _FAR_BETTER * max(misses))
