"""Stop on a multi-unit auction, whose rows are steps of price and quantity. No method fits one."""

import numpy as np
import pandas as pd

from auctionest.checks.evidence import Evidence, varies_within
from auctionest.checks.flags import Flags
from auctionest.errors import DataError
from auctionest.numerics.arrays import Array

_UNITS = r"(quantity|quantities|qty|units|volume|shares|mwh?|tonnes)"
_GIVEN = r"(won|awarded|allocated|allotted|accepted|filled|cleared)"
_ASKED_NAMES = rf"(bid|offer|offered|step)?{_UNITS}(bid|offered|demanded|requested|[a-z0-9]{{1,3}})?"
_TRAIT_NAMES = r"(volume|shares).*"
"""These may describe a firm, so they count only if a bidder has several rows."""
_WON_NAMES = rf"{_UNITS}{_GIVEN}|{_GIVEN}{_UNITS}|allotment"
MOST = 0.5
"""A sign of several units, or of line items, must show in over this share of the auctions."""


def refuse(evidence: Evidence, flags: Flags | None) -> None:
    """Stop if the table has a column of quantities, and in most auctions several bidders win or the quantity varies."""
    others = evidence.others
    asked = others.matching(_ASKED_NAMES)
    won = others.matching(_WON_NAMES)
    if not (asked or won):
        return
    if evidence.read.layout.row == "record" or evidence.settings.repeated_bidder == "sum":
        return
    sign = _several_winners(evidence, won, flags if asked else None) or _steps(evidence, asked)
    if sign:
        raise DataError(
            f"{evidence.source}: the rows look like price-and-quantity steps of a multi-unit auction: {sign}. "
            "Every method here assumes one good and one winner an auction, so none fits. If each row is the sale "
            "of a lot of its own, name the lot's column with data.columns.auction."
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
        if shared > MOST * len(read):
            return f"by column '{name}', several bidders win in {shared:,} of {len(read):,} auctions"
    return None


def _steps(evidence: Evidence, asked: list[str]) -> str | None:
    """The quantity differs between an auction's rows, and these are not the line items of one bid."""
    read = evidence.read
    if "bid" not in read:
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
        if stepped > MOST * len(read) and not _are_line_items(evidence, quantity):
            return f"column '{name}' varies within {stepped:,} of {len(read):,} auctions"
    return None


def _are_line_items(evidence: Evidence, quantity: Array) -> bool:
    """In most auctions every bidder prices the same total quantity, and the prices are not in the order of steps."""
    read = evidence.read
    rows = pd.DataFrame({"auction": read.auction_of_row, "seat": evidence.seat, "quantity": quantity})
    totals = rows.groupby(["auction", "seat"])["quantity"].sum().groupby("auction")
    same_total = np.isclose(totals.min(), totals.max())

    changes = pd.Series(evidence.sign * read["bid"]).groupby(evidence.seat).diff().dropna()
    names_items = evidence.others.matching(r".*(item|line|product|description).*")
    in_steps = (changes < 0).all() and not names_items
    return bool(same_total.mean() > MOST and not in_steps)
