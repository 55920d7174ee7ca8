"""Each group's actions and outcomes, always as a buyer's.

A seller who sells with chance q for an expected price r gets r - vq, like a buyer with value -v
who pays -r. So a seller's payments and values have their signs turned here and back in the report.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.errors import ConfigError, DataError
from auctionest.inference.resampling import order_free_labels
from auctionest.methods.menu.mistyped import mended_payments
from auctionest.methods.menu.settings import Settings
from auctionest.numerics.arrays import Array

MAX_GROUPS = 100


@dataclass(frozen=True)
class Players:
    """`action` is the data's times `direction`, so that trade rises with it. `game` is in increasing order.

    `n_bidders` is given for the symmetric bidders of a bid table. `mended` counts the prices taken to be mistyped.
    """

    group: str
    action: Array
    traded: Array
    paid: Array
    game: Array
    direction: float
    rival: Array | None
    reference: Array | None
    n_bidders: int | None
    is_auction: bool = False
    mended: int = 0

    def __len__(self) -> int:
        return len(self.action)

    def game_labels(self) -> Array:
        ranks = np.unique(self.action, return_inverse=True)[1] * 2 + (self.traded > 0.5)
        ranks = ranks * len(self) + np.unique(self.paid, return_inverse=True)[1]
        return order_free_labels(np.flatnonzero(np.diff(self.game, prepend=-1)), ranks)


def _from_outcomes(auctions: Auctions, sign: float) -> Auctions:
    source, role = auctions.ledger.source, "transfer" if "transfer" in auctions else "price"
    auctions = auctions.with_columns(traded=auctions["allocation" if "allocation" in auctions else extra("sold")])
    auctions = auctions.drop(
        auctions.any(np.isnan(auctions[role]) & (auctions["traded"] > 0)), f"a trade has no {role}"
    )
    paid = np.nan_to_num(auctions[role])
    if sign < 0 and paid.max() <= 0 and paid.min() < 0:
        raise DataError(
            f"{source}: a seller's transfers are negative. Give the price received, and allocation 1 for a sale."
        )
    if role == "price" and (idle := int(np.count_nonzero(paid[auctions["traded"] == 0]))):
        auctions.ledger.notes["prices of rows without a trade, which were ignored"] = idle
    return auctions.with_columns(paid=sign * (paid * auctions["traded"] if role == "price" else paid))


def _from_bids(auctions: Auctions, sign: float, mean_rival: bool) -> Auctions:
    """The best bid wins, and tied bidders share the good. The rival action is the best other bid, or their mean."""
    auctions = auctions.drop(auctions.sizes < 2, "only one bidder", warn=False)
    bids, auction = sign * auctions["bid"], auctions.auction_of_row
    ordered = bids[np.lexsort((bids, auction))]
    best, second = (ordered[auctions.starts[1:] - place][auction] for place in (1, 2))
    traded = (bids == best) / np.bincount(auction, bids == best)[auction]
    rival = np.where(bids == best, second, best)
    if mean_rival:
        rival = (np.bincount(auction, bids)[auction] - bids) / (auctions.sizes[auction] - 1)
    return auctions.with_columns(action=auctions["bid"], traded=traded, paid=traded * bids, rival=sign * rival)


def read_players(auctions: Auctions, settings: Settings) -> tuple[Auctions, list[Players]]:
    sign, is_auction = 1.0 if settings.role == "buyer" else -1.0, "bid" in auctions
    auctions = (
        _from_bids(auctions, sign, settings.correction == "heterogeneity")
        if is_auction
        else _from_outcomes(auctions, sign)
    )
    if settings.rival_action is not None:
        auctions = auctions.with_columns(rival=auctions[extra(settings.rival_action)])
    if settings.correction != "none" and "rival" not in auctions:
        raise ConfigError(
            f"menu.correction: {settings.correction} needs another player's action in the same game. "
            "Name its column with menu.rival_action."
        )
    game = auctions.auction_of_row
    sizes = auctions.sizes[game] if is_auction else np.zeros(len(game), dtype=int)
    types = auctions["group"].codes.astype(int) if "group" in auctions else np.zeros(len(game), dtype=int)
    keys = types * (sizes.max() + 1) + sizes
    if len(distinct := np.unique(keys)) > MAX_GROUPS:
        raise ConfigError(
            f"There are {len(distinct):,} groups; the limit is {MAX_GROUPS}. Merge them with data.groups."
        )
    groups = []
    for key in distinct:
        rows = np.flatnonzero(keys == key)
        names = ([auctions["group"][rows[0]]] if "group" in auctions else []) + [f"n={sizes[rows[0]]}"] * is_auction
        action, traded = auctions["action"][rows], auctions["traded"][rows]
        direction = (
            1.0
            if (action > np.median(action)) @ (traded - traded.mean())
            >= (action < np.median(action)) @ (traded - traded.mean())
            else -1.0
        )
        written = auctions["paid"][rows]
        # A mistyped bid is an extreme action too, and so falls outside the bins.
        paid = written if is_auction else sign * mended_payments(action, traded, sign * written)
        groups.append(
            Players(
                ", ".join(names) or "all",
                direction * action,
                traded,
                paid,
                game[rows],
                direction,
                direction * auctions["rival"][rows] if "rival" in auctions else None,
                None if settings.compare_with is None else auctions[extra(settings.compare_with)][rows],
                int(sizes[rows[0]]) if is_auction and "group" not in auctions else None,
                is_auction,
                int(np.count_nonzero(paid != written)),
            )
        )
    return auctions, groups
