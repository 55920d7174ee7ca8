"""Stop on a multi-unit auction, whose rows are steps of price and quantity. No method fits one."""

import numpy as np
import pandas as pd

from auctionest.checks.evidence import Evidence, greatest, least
from auctionest.checks.flags import Flags
from auctionest.errors import DataError
from auctionest.numerics.arrays import Array

_UNITS = r"(quantity|quantities|qty|units|volume|shares|mwh?|tonnes)"
_GIVEN = r"(won|awarded|allocated|allotted|accepted|filled|cleared)"
_ASKED_NAMES = rf"(bid|offer|offered|step)?{_UNITS}(bid|offered|demanded|requested|mwh?)?"
_WON_NAMES = rf"{_UNITS}{_GIVEN}|{_GIVEN}{_UNITS}|allotment"
_ITEM_NAMES = r".*(item|line|product|description).*"
MOST = 0.5


def refuse(evidence: Evidence, flags: Flags | None) -> None:
    others = evidence.others
    asked = others.matching(_ASKED_NAMES)
    won = others.matching(_WON_NAMES)
    if not asked + won or evidence.read.layout.row == "record":
        return
    sign = _several_winners(evidence, won, flags if asked else None) or _steps(evidence, asked)
    if sign:
        raise DataError(
            f"{evidence.source}: the rows look like price-and-quantity steps of a multi-unit auction: {sign}. "
            "Every method here assumes one good and one winner an auction, so none fits. If each row is the sale "
            "of a lot of its own, name the lot's column with data.columns.auction."
        )


def _several_winners(evidence: Evidence, won: list[str], flags: Flags | None) -> str | None:
    read = evidence.read
    winning = {} if flags is None else {flags.column: flags.rows}
    for name in won:
        quantity = evidence.others.numbers(name, read.positions)
        if quantity is not None and (greatest(read, quantity) > least(read, quantity)).any():
            winning[name] = quantity > 0
    for name, rows in winning.items():
        shared = int((evidence.bidders_among(rows) > 1).sum())
        if shared > MOST * len(read):
            return f"by column '{name}', several bidders win in {shared:,} of {len(read):,} auctions"
    return None


def _steps(evidence: Evidence, asked: list[str]) -> str | None:
    """Bidders have several rows, whose quantities differ, and these are not the line items of one bid."""
    read = evidence.read
    if "bid" not in read or evidence.settings.repeated_bidder != "drop":
        return None
    repeating = evidence.bidders_among(np.ones(len(read.positions), dtype=bool)) < read.sizes
    for name in asked:
        quantity = evidence.others.numbers(name, read.positions)
        if quantity is None:
            continue
        stepped = int((repeating & (greatest(read, quantity) > least(read, quantity))).sum())
        if stepped > MOST * len(read) and not _are_line_items(evidence, quantity):
            return f"in {stepped:,} of {len(read):,} auctions a bidder has several rows, and column '{name}' varies"
    return None


def _are_line_items(evidence: Evidence, quantity: Array) -> bool:
    """A column names the items, and in most auctions every bidder prices the same total quantity."""
    if not evidence.others.matching(_ITEM_NAMES):
        return False
    rows = pd.DataFrame({"auction": evidence.read.auction_of_row, "seat": evidence.seat, "quantity": quantity})
    totals = rows.groupby(["auction", "seat"])["quantity"].sum().groupby("auction")
    return bool(np.isclose(totals.min(), totals.max()).mean() > MOST)
