"""Each group's actions and outcomes, always as a buyer's.

A seller who sells with chance q for an expected price r gets r - vq, like a buyer with value -v
who pays -r. So a seller's payments and values have their signs turned here and back in the report.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import LONE, Auctions, extra
from auctionest.errors import ConfigError, DataError
from auctionest.inference.resampling import order_free_labels
from auctionest.methods.menu.settings import Settings
from auctionest.numerics.arrays import Array

MAX_GROUPS = 100
"""The most groups in a run. Each pair of a type and a number of bidders is one."""


@dataclass(frozen=True)
class Players:
    """`action` is the data's times `direction`, so that trade rises with it. `game` is in increasing order.

    `n_bidders` is given for the symmetric bidders of a bid table.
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

    def __len__(self) -> int:
        return len(self.action)

    @property
    def n_games(self) -> int:
        return int(np.count_nonzero(np.diff(self.game, prepend=-1)))

    def game_labels(self) -> Array:
        """Each row's game, numbered by its actions and outcomes, and so whatever the order of the table's rows."""
        action_ranks = np.unique(self.action, return_inverse=True)[1]
        payment_ranks = np.unique(self.paid, return_inverse=True)[1]
        ranks = (action_ranks * 2 + (self.traded > 0.5)) * len(self) + payment_ranks
        starts = np.flatnonzero(np.diff(self.game, prepend=-1))
        return order_free_labels(starts, ranks)

    def least_values(self, probability: Array, transfer: Array) -> Array:
        """A floor under the value at each item of a menu. No one pays more for a unit than it is worth: v >= T / P.

        That takes staying out to be free, so there is no floor where players pay without a trade.
        """
        floors = np.full(len(probability), -np.inf)
        if self.paid[self.traded == 0].any():
            return floors
        return np.divide(transfer, probability, out=floors, where=probability > 0)

    def prices(self) -> Array:
        """The payment for each unit traded, among those who traded."""
        trades = self.traded > 0
        return np.asarray(self.paid[trades] / self.traded[trades])


def _from_outcomes(auctions: Auctions, sign: float) -> Auctions:
    """Add the columns `traded` and `paid`. A transfer is paid in any case, and a price only on a trade."""
    source = auctions.ledger.source
    role = "transfer" if "transfer" in auctions else "price"
    auctions = auctions.with_columns(traded=auctions["allocation" if "allocation" in auctions else extra("sold")])
    unpriced = np.isnan(auctions[role]) & (auctions["traded"] > 0)
    auctions = auctions.drop(auctions.any(unpriced), f"a trade has no {role}")

    paid = np.nan_to_num(auctions[role])
    if sign < 0 and paid.max() <= 0 and paid.min() < 0:
        raise DataError(
            f"{source}: a seller's transfers are negative. Give the price received, and allocation 1 for a sale."
        )
    if role == "price":
        if idle := int(np.count_nonzero(paid[auctions["traded"] == 0])):
            auctions.ledger.notes["prices of rows without a trade, which were ignored"] = idle
        paid = paid * auctions["traded"]
    return auctions.with_columns(paid=sign * paid)


def _from_bids(auctions: Auctions, sign: float, mean_rival: bool) -> Auctions:
    """The best bid wins, and tied bidders share the good. The rival action is the best other bid, or their mean."""
    auctions = auctions.drop(auctions.sizes < 2, LONE, warn=False)
    bids = sign * auctions["bid"]
    auction = auctions.auction_of_row
    ordered = bids[np.lexsort((bids, auction))]
    ends = auctions.starts[1:]
    best = ordered[ends - 1][auction]
    second = ordered[ends - 2][auction]

    wins = bids == best
    traded = wins / np.bincount(auction, wins)[auction]
    rival = np.where(wins, second, best)
    if mean_rival:
        rival = (np.bincount(auction, bids)[auction] - bids) / (auctions.sizes[auction] - 1)
    return auctions.with_columns(action=auctions["bid"], traded=traded, paid=traded * bids, rival=sign * rival)


def read_players(auctions: Auctions, settings: Settings) -> tuple[Auctions, list[Players]]:
    """The table with its outcomes, and the players of each type and, in a bid table, of each number of bidders."""
    sign = 1.0 if settings.role == "buyer" else -1.0
    if "bid" in auctions:
        auctions = _from_bids(auctions, sign, mean_rival=settings.correction == "heterogeneity")
    else:
        auctions = _from_outcomes(auctions, sign)

    if settings.rival_action is not None:
        auctions = auctions.with_columns(rival=auctions[extra(settings.rival_action)])
    if settings.correction != "none" and "rival" not in auctions:
        raise ConfigError(
            f"menu.correction: {settings.correction} needs another player's action in the same game. "
            "Name its column with menu.rival_action."
        )

    game = auctions.auction_of_row
    sizes = auctions.sizes[game] if "bid" in auctions else np.zeros(len(game), dtype=int)
    types = auctions["group"].codes.astype(int) if "group" in auctions else np.zeros(len(game), dtype=int)
    keys = types * (sizes.max() + 1) + sizes
    distinct = np.unique(keys)
    if len(distinct) > MAX_GROUPS:
        raise ConfigError(
            f"There are {len(distinct):,} groups; the limit is {MAX_GROUPS}. Merge them with data.groups."
        )

    groups = []
    for key in distinct:
        rows = np.flatnonzero(keys == key)
        groups.append(_one_group(auctions, rows, game[rows], int(sizes[rows[0]]), settings.compare_with))
    return auctions, groups


def _one_group(auctions: Auctions, rows: Array, game: Array, size: int, reference: str | None) -> Players:
    """The players in `rows`. In a bid table, their auctions all have `size` bidders."""
    is_auction = "bid" in auctions
    names = []
    if "group" in auctions:
        names.append(auctions["group"][rows[0]])
    if is_auction:
        names.append(f"n={size}")

    action = auctions["action"][rows]
    traded = auctions["traded"][rows]
    direction = _direction(action, traded)
    return Players(
        group=", ".join(names) or "all",
        action=direction * action,
        traded=traded,
        paid=auctions["paid"][rows],
        game=game,
        direction=direction,
        rival=direction * auctions["rival"][rows] if "rival" in auctions else None,
        reference=None if reference is None else auctions[extra(reference)][rows],
        n_bidders=size if is_auction and "group" not in auctions else None,
        is_auction=is_auction,
    )


def _direction(action: Array, traded: Array) -> float:
    """1 if actions above the median have at least as much trade beyond the mean as those below it; otherwise -1."""
    median = np.median(action)
    excess = traded - traded.mean()
    above = (action > median) @ excess
    below = (action < median) @ excess
    return 1.0 if above >= below else -1.0
