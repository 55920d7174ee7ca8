"""Unsold lots: those with a reserve and no price or bid. They are carried beside the auctions that have amounts."""

from dataclasses import replace

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.errors import DataError
from auctionest.numerics.arrays import Array

MARK = "unsold"
"""The key of the column that marks an unsold lot's rows."""
OUTCOME_ROLES = ("bid", "price", "winner", "bidder", "group", "n_bidders")
"""An unsold lot may leave these blank."""
POTENTIAL = "potential_bidders."
"""How the key of one type's column of potential bidders begins. The type's name follows."""


def mark_unsold(auctions: Auctions) -> Auctions:
    """Add the column `MARK` for lots with a reserve and no amount, if the layout takes unsold lots.

    A blank amount beside a winner's or bidder's name is missing instead. So is one beside a count of bidders above
    zero, unless the table tells them from the potential bidders.
    """
    if not auctions.layout.takes_unsold or "reserve" not in auctions:
        return auctions
    auctions = _without_opening_prices(auctions)
    amount = "bid" if "bid" in auctions else "price"
    blank = np.isnan(auctions[amount])
    if not blank.any():
        return auctions

    unreadable = auctions.columns.get(f"unreadable:{amount}", np.False_)
    blank &= np.isfinite(auctions["reserve"]) & ~unreadable
    if "price" in auctions:
        blank &= np.isnan(auctions["price"])
    for role in ("winner", "bidder"):
        if role in auctions:
            blank &= auctions[role].isna()
    if "n_bidders" in auctions and "potential_bidders" not in auctions:
        blank &= ~(auctions["n_bidders"] > 0)

    all_blank = ~auctions.any(~blank)
    unsold = np.repeat(all_blank, auctions.sizes)
    if not unsold.any():
        return auctions
    if unsold.all():
        raise DataError(f"{auctions.ledger.source}: no lot has a {amount}. Check data.columns.{amount}.")

    columns = {MARK: unsold}
    if "n_bidders" in auctions:
        counts = auctions["n_bidders"]
        columns["n_bidders"] = np.where(unsold & np.isnan(counts), 0, counts)
    return auctions.with_columns(**columns)


def _without_opening_prices(auctions: Auctions) -> Auctions:
    """A site shows the opening price as the price until someone bids. With no bidder, it was never paid."""
    if "bid" in auctions or "price" not in auctions or "n_bidders" not in auctions:
        return auctions
    unpaid = (auctions["n_bidders"] == 0) & (auctions["price"] == auctions["reserve"])
    if "winner" in auctions:
        unpaid &= auctions["winner"].isna()
    if not unpaid.any():
        return auctions
    auctions.ledger.notes["lots with no bidder whose price is the reserve, read as unsold"] = int(unpaid.sum())
    return auctions.with_columns(price=np.where(unpaid, np.nan, auctions["price"]))


def is_unsold(auctions: Auctions) -> Array:
    """By auction, while unsold lots are still among them."""
    return auctions.first(MARK) if MARK in auctions else np.zeros(len(auctions), dtype=bool)


def set_apart(auctions: Auctions) -> Auctions:
    """Move the marked lots to `Auctions.unsold`. The ledger goes on counting them as used."""
    if MARK not in auctions:
        return auctions
    marked = is_unsold(auctions)
    if marked.all():
        raise DataError(f"{auctions.ledger.source}: only unsold lots are left. Check data.keep.")
    unmarked = replace(auctions, columns={key: column for key, column in auctions.columns.items() if key != MARK})
    unsold = unmarked.take(np.flatnonzero(marked)) if marked.any() else None
    sold = unmarked.take(np.flatnonzero(~marked))
    return replace(sold, ledger=auctions.ledger, unsold=unsold)


def count_unsold(auctions: Auctions) -> int:
    """How many lots `set_apart` moved. `len(auctions)` does not include them."""
    return 0 if auctions.unsold is None else len(auctions.unsold)


def drop_unsold(auctions: Auctions) -> Auctions:
    """Drop the unsold lots and count them in the ledger, for a model that cannot use them."""
    if auctions.unsold is None:
        return auctions
    auctions.ledger.dropped["unsold"] += len(auctions.unsold)
    auctions.ledger.rows_dropped["unsold"] += len(auctions.unsold.positions)
    return replace(auctions, unsold=None)


def of_all_lots(auctions: Auctions, key: str) -> Array:
    """A column's entry for each auction, and then for each unsold lot."""
    own = auctions.first(key)
    return own if auctions.unsold is None else np.concatenate([own, auctions.unsold.first(key)])


def potential_by_type(auctions: Auctions) -> dict[str, Array] | None:
    """By type: how many could have bid in each auction, and then on each unsold lot. None without such columns."""
    keys = sorted(key for key in auctions.columns if key.startswith(POTENTIAL))
    return {key.removeprefix(POTENTIAL): of_all_lots(auctions, key) for key in keys} or None
