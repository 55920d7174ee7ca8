"""Stop when each row would be counted as an auction, although the rows are bids."""

import numpy as np
import pandas as pd

from auctionest.checks.evidence import Evidence
from auctionest.checks.flags import as_flag
from auctionest.checks.statistics import clearly_above
from auctionest.data.auctions import Auctions
from auctionest.errors import DataError
from auctionest.numerics.arrays import Array

NEARLY_ALL = 0.9
"""A sign that groups of rows are auctions must hold for this share of them, or of their rows."""
MOST = 0.5
"""This share of the rows must be in groups of several, and over this share of those must have unequal bids."""
MIN_AUCTIONS = 3
"""Fewer groups of several rows than this show nothing."""
LOOKED_AT = 100_000
"""Auctions must be seen whole, so this check takes the table's first rows and not a sample."""


def refuse(evidence: Evidence) -> None:
    """Stop if another column or runs of equal prices group the rows into auctions, or the winner is a yes or no."""
    whole = evidence.reading.auctions
    is_list = whole.layout.row == "record" and "n_bidders" in whole
    if len(whole) < len(whole.positions) or not (whole.layout.row == "auction" or is_list):
        return

    n_rows = min(len(whole), LOOKED_AT, evidence.others.surveyed_rows)
    rows = whole.take(np.arange(n_rows))
    start = f"{evidence.source}: each of the {len(whole):,} rows would be counted as an auction, but they are bids"
    for name in evidence.others.names:
        labels = evidence.others.labels(name, rows.positions)
        if labels is None:
            continue
        is_named_so = name == evidence.others.likely("auction")
        groups = labels.codes.astype(int) + 1  # the blank cells are group 0
        if sign := _sign_of_auctions(evidence, rows, groups, is_named_so):
            raise DataError(f"{start}: {sign} each value of column '{name}'. Set data.columns.auction to that column.")

    remedy = "Add a column that tells the auctions apart, and name it with data.columns.auction."
    has_runs = "price" in rows and not _is_sorted(rows["price"])
    if has_runs and (sign := _sign_of_auctions(evidence, rows, _runs(rows["price"]))):
        raise DataError(f"{start}: {sign} each run of equal prices. {remedy}")
    if _flag(rows) is not None and _has_bid_columns(evidence):
        column = evidence.reading.column("winner")
        raise DataError(f"{start}: column '{column}' says yes or no where it should name the winner. {remedy}")


def _runs(column: Array) -> Array:
    """A number for each row, from 0, that rises whenever the entry changes."""
    return np.cumsum(np.append(False, column[1:] != column[:-1]))


def _is_sorted(column: Array) -> bool:
    steps = np.diff(column[np.isfinite(column)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _flag(rows: Auctions) -> Array | None:
    return as_flag(rows["winner"]) if "winner" in rows else None


def _has_bid_columns(evidence: Evidence) -> bool:
    return any(evidence.others.of_role(role) for role in ("bid", "bidder"))


def _sign_of_auctions(evidence: Evidence, rows: Auctions, groups: Array, is_named_so: bool = False) -> str | None:
    """What shows that the groups of rows are auctions, as the start of a sentence; None if nothing does.

    `is_named_so` says that the groups come from a column with a name such as "tender".
    """
    sizes = np.bincount(groups)
    several = sizes > 1
    if several.sum() < MIN_AUCTIONS or several[groups].mean() < MOST:
        return None

    flag = _flag(rows)
    if flag is not None and (np.bincount(groups, flag)[several] == 1).mean() >= NEARLY_ALL:
        return "one row is marked as the winner for"

    one_price = "price" in rows and _is_constant(rows["price"], groups, several)
    if "n_bidders" in rows and (rows["n_bidders"] == sizes[groups]).mean() >= NEARLY_ALL:
        # With one number of bidders throughout, three lots a day among three bidders would match by chance.
        by_chance = "price" in rows and not one_price and len(np.unique(sizes[several])) == 1
        if not by_chance:
            return "there are n_bidders rows for"
    if one_price and _bids_differ(evidence, rows, groups, several):
        return "the same price is repeated, beside different bids, for"
    if is_named_so and "winner" in rows and _never_twice(rows["winner"].codes, groups, several):
        return "no name in the column of winners comes twice within"
    return None


def _bids_differ(evidence: Evidence, rows: Auctions, groups: Array, several: Array) -> bool:
    name = evidence.others.of_role("bid")
    bids = None if name is None else evidence.others.numbers(name, rows.positions)
    return bids is not None and (_distinct(bids, groups)[several] > 1).mean() > MOST


def _never_twice(names: Array, groups: Array, several: Array) -> bool:
    """Bidders differ within an auction, while among the lots of one sale a winner sometimes wins again."""
    sizes = np.bincount(groups)[several]
    all_differ = int((_distinct(names, groups)[several] == sizes).sum())
    shuffled = np.random.default_rng(0).permutation(names)
    by_chance = (_distinct(shuffled, groups)[several] == sizes).mean()
    return all_differ == len(sizes) and clearly_above(all_differ, len(sizes), by_chance)


def _distinct(column: Array, groups: Array) -> Array:
    """How many different entries each group has."""
    pairs = pd.DataFrame({"group": groups, "entry": column}).drop_duplicates()
    return np.bincount(pairs["group"])


def _is_constant(column: Array, groups: Array, several: Array) -> bool:
    return bool((_distinct(column, groups)[several] == 1).mean() >= NEARLY_ALL)
