"""`data.preference`: the best score wins, and the winner pays their own bid.

A bid b of a type with the preference p scores b (1 + p) in a sale, and b / (1 + p) in procurement.
"""

from dataclasses import replace

import numpy as np

from auctionest.data import rules
from auctionest.data.auctions import Auctions, greatest
from auctionest.errors import ConfigError
from auctionest.io.settings import DataSettings
from auctionest.numerics.arrays import Array

_COLUMN = "preference"
"""The key of the column that has each row's p. It is NaN for a row without a type."""


def refuse_unusable(auctions: Auctions, settings: DataSettings) -> None:
    """Stop if the preference names no type of the table, or if homogenized bids would not keep their scores' order."""
    if not settings.preference:
        return
    if "group" not in auctions:
        raise ConfigError(
            f"data.preference is for a type of bidder, and {auctions.ledger.source} has no column of types. Name it "
            "with data.columns.group."
        )
    rules.refuse_unknown_types(auctions, "group", settings.preference, "data.preference", settings)
    if settings.homogenize is not None and settings.homogenize.form == "additive":
        raise ConfigError(
            "data.preference is a share of the bid, which an additive data.homogenize does not preserve. Set "
            "data.homogenize.form: multiplicative."
        )


def with_preference(auctions: Auctions, settings: DataSettings) -> Auctions:
    """The auctions as read, with the types' preferences other than zero, and with each row's."""
    preference = {name: p for name, p in settings.preference.items() if p}
    if not preference:
        return auctions
    by_row = np.full(len(auctions.positions), np.nan)
    if "group" in auctions:
        types = rules.types_of(auctions, "group", settings)
        by_type = [preference.get(name, 0.0) for name in types.categories]
        by_row = np.append(by_type, np.nan)[types.codes]  # a missing type's code, -1, finds the NaN
    return replace(auctions.with_columns(**{_COLUMN: by_row}), preference=preference)


def score_factor(p: Array, sign: float) -> Array:
    """What a bid is multiplied by to give its score."""
    return np.asarray((1 + p) ** sign)


def scores(auctions: Auctions, sign: float | None = None) -> Array:
    """Each bid's score in money, on the side that has this `sign`; by default on the auctions' own."""
    bids: Array = auctions["bid"]
    return bids * score_factor(auctions[_COLUMN], sign or auctions.sign) if auctions.preference else bids


def has_won(auctions: Auctions) -> Array:
    """By row: whether no score in its auction is better."""
    signed = auctions.sign * scores(auctions)
    return np.asarray(signed == greatest(auctions, signed)[auctions.auction_of_row])


def winning_bids(auctions: Auctions, bids: Array | None = None) -> Array:
    """By auction: the bid with the best score, in money. Of tied scores, it is the bid that the auctioneer prefers.

    `bids` are the same bids in other units.
    """
    signed = auctions.sign * (auctions["bid"] if bids is None else bids)
    return auctions.sign * greatest(auctions, np.where(has_won(auctions), signed, np.nan))
