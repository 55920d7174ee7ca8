"""Stop on a multi-unit auction, whose rows are steps of price and quantity. No method fits one."""

from itertools import permutations

import numpy as np
import pandas as pd

from auctionest.checks.table.evidence import Evidence, Flags, varies_within
from auctionest.errors import DataError
from auctionest.numerics.arrays import Array

_UNITS = r"(quantity|quantities|qty|units|volume|shares|mwh?|tonnes)"
_GIVEN = r"(won|awarded|allocated|allotted|accepted|filled|cleared)"
_ASKED_NAMES = rf"(bid|offer|offered|step)?{_UNITS}(bid|offered|demanded|requested|[a-z0-9]{{1,3}})?"
_TRAIT_NAMES = r"(volume|shares).*"
"""These may describe a firm, so they count only if a bidder has several rows."""
_WON_NAMES = rf"{_UNITS}{_GIVEN}|{_GIVEN}{_UNITS}|allotment"
_MOST = 0.5
"""A sign of several units, or of line items, must show in over this share of the auctions."""
_NEARLY_ALL = 0.9
"""A schedule's prices are in order, or a product holds, in this share of the cases."""
_LOOKED_AT = 5_000
"""Schedules are looked for in the first auctions that have about this many rows."""
_FEWEST_BIDDERS = 20
"""Fewer bidders with several rows than this show nothing."""
_FOLLOWS = 0.5
"""A column whose ranks within auctions correlate more than this with the prices' may be the time of a bid history."""
UNFIT = "Every method here assumes one good and one winner an auction, so none fits."


def refuse(evidence: Evidence, flags: Flags | None) -> None:
    """Stop if in most auctions several bidders win a quantity, the quantity varies, or bids are schedules."""
    asked = evidence.others.matching(_ASKED_NAMES)
    won = evidence.others.matching(_WON_NAMES)
    if evidence.read.layout.row in ("record", "offer") or evidence.settings.repeated_bidder == "sum":
        return
    sign = _several_winners(evidence, won, flags if asked else None) or _steps(evidence, asked) or _schedules(evidence)
    if sign:
        raise DataError(
            f"{evidence.source}: the rows look like price-and-quantity steps of a multi-unit auction: {sign}. "
            f"{UNFIT} If each row is the sale of a lot of its own, name the lot's column with data.columns.auction; "
            "if the rows are the line items of one bid, set data.repeated_bidder: sum."
        )


def _several_winners(evidence: Evidence, won: list[str], flags: Flags | None) -> str | None:
    """Words for the first column by which most auctions have several winners: the flags, or a quantity `won`."""
    read = evidence.read
    winning = {} if flags is None else {flags.column: flags.rows}
    for name in won:
        quantity = evidence.others.numbers(name, read.positions)
        if quantity is not None and varies_within(read, quantity).any():
            winning[name] = quantity > 0

    for name, rows in winning.items():
        shared = int((evidence.bidders_among(rows) > 1).sum())
        if shared > _MOST * len(read):
            return f"by column '{name}', several bidders win in {shared:,} of {len(read):,} auctions"
    return None


def _steps(evidence: Evidence, asked: list[str]) -> str | None:
    """The quantity differs between an auction's rows, and these are not the line items of one bid."""
    read = evidence.read
    if "bid" not in read or not asked:
        return None
    repeating = evidence.bidders_among(np.ones(len(read.positions), dtype=bool)) < read.sizes
    for name in asked:
        quantity = evidence.others.numbers(name, read.positions)
        if quantity is None:
            continue
        varies = varies_within(read, quantity)
        if name in evidence.others.matching(_TRAIT_NAMES):
            varies &= repeating
        stepped = int(varies.sum())
        if stepped > _MOST * len(read) and not _are_line_items(evidence, quantity):
            return f"column '{name}' varies within {stepped:,} of {len(read):,} auctions"
    return None


def _are_line_items(evidence: Evidence, quantity: Array) -> bool:
    """In most auctions every bidder prices the same total quantity, and the prices are not in the order of steps."""
    read = evidence.read
    rows = pd.DataFrame({"auction": read.auction_of_row, "bidder": evidence.bidder_of_row, "quantity": quantity})
    totals = rows.groupby(["auction", "bidder"])["quantity"].sum().groupby("auction")
    same_total = np.isclose(totals.min(), totals.max())

    changes = pd.Series(evidence.sign * read["bid"]).groupby(evidence.bidder_of_row).diff().dropna()
    names_items = evidence.others.matching(r".*(item|line|product|description).*")
    in_steps = (changes < 0).all() and not names_items
    return bool(same_total.mean() > _MOST and not in_steps)


def _schedules(evidence: Evidence) -> str | None:
    """By content alone: most bidders have several rows, which differ in two amounts that are a price and a quantity.

    If no column is known to name the bidders, each is tried: a bidder's rows are then a run of equal labels.
    """
    read = evidence.read
    if "bid" not in read or np.median(read.sizes) < 4:
        return None
    rows = slice(read.starts[np.searchsorted(read.starts[:-1], _LOOKED_AT)])
    auction = read.auction_of_row[rows]
    positions = read.positions[rows]
    names = evidence.others.names[:12]  # every pair of them is tried

    candidates = [evidence.bidder_of_row[rows]]
    if evidence.labels("bidder") is None:
        labels = [column for name in names if (column := evidence.others.labels(name, positions)) is not None]
        candidates = [
            np.cumsum((np.diff(each.codes, prepend=0) != 0) | (np.diff(auction, prepend=0) != 0)) for each in labels
        ]
    for bidder in candidates:
        steps = np.unique(bidder, return_counts=True)[1]
        if (steps > 1).mean() <= _MOST or (steps > 1).sum() < max(_FEWEST_BIDDERS, 1.5 * (auction[-1] + 1)):
            continue
        amounts = {name: column for name in names if (column := evidence.others.numbers(name, positions)) is not None}
        table = pd.DataFrame({evidence.reading.column("bid"): read["bid"][rows]} | amounts)
        if sign := _price_and_quantity(table, auction, bidder):
            return sign
    return None


def _price_and_quantity(table: pd.DataFrame, auction: Array, bidder: Array) -> str | None:
    """Either a third column is their product, or each bidder's rows lie together and in the order of the prices.

    Line items are no schedule: there every bidder prices the same quantities. Nor is a bid history, in which the
    other amount is a time, and moves with the prices of the whole auction.
    """
    by_bidder = table.groupby(bidder)
    several = by_bidder.size() > 1
    changes = by_bidder.diff()
    is_step_number = (changes.abs() == 1).sum() >= _NEARLY_ALL * changes.count()
    varies = (by_bidder.nunique()[several] > 1).mean() > _MOST
    table = table.loc[:, varies & ~is_step_number & ((table > 0).mean() >= _NEARLY_ALL)]

    totals = table.groupby([auction, bidder]).sum().groupby(level=0)
    if (np.isclose(totals.min(), totals.max()).mean(axis=0) > _MOST).any():
        return None
    lie_together = np.count_nonzero(np.diff(bidder)) + 1 == len(several)
    correlation = table.groupby(auction).rank(pct=True).corr().abs()
    for price, quantity in permutations(table, 2):
        steps = f"most bidders have several rows, which differ in columns '{price}' and '{quantity}'"
        for total in table.columns.difference([price, quantity]):
            if np.isclose(table[price] * table[quantity], table[total], rtol=1e-3).mean() >= _NEARLY_ALL:
                return f"{steps}, and '{total}' is their product"
        moves = changes[price].dropna()
        in_order = max((moves < 0).mean(), (moves > 0).mean()) >= _NEARLY_ALL
        if lie_together and in_order and correlation.loc[price, quantity] < _FOLLOWS:
            return f"{steps}, and are in the order of '{price}'"
    return None
