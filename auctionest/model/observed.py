"""What a model keeps of its table's lots: their reserves, their outcomes and who entered. Signs are those of a sale."""

from dataclasses import dataclass, field

import numpy as np

from auctionest.data.auctions import Auctions, distinct_rows
from auctionest.data.preference import has_won, winning_bids
from auctionest.data.unsold import count_unsold, of_all_lots, potential_by_type
from auctionest.numerics.arrays import Array

RESERVE_GROUPS = 40
"""With more distinct reserves than this, the lots are cut into so many equal groups, each at its mean reserve."""
MOST_ENTRY_ROWS = 20_000
"""With more distinct combinations of potential bidders and entrants, entry is not kept."""


@dataclass(frozen=True)
class Entry:
    """So many `lots` had these numbers of `potential` bidders and of `entrants`, each by row and pool.

    The `pools` are the model's types, or else the one pool `all`.
    """

    pools: list[str]
    potential: Array
    entrants: Array
    lots: Array

    @classmethod
    def of(cls, auctions: Auctions, types: list[str]) -> "Entry | None":
        """None unless the table counts both, and some who could have bid did not."""
        if "potential_bidders" not in auctions or not auctions.counts_bidders:
            return None
        by_type = potential_by_type(auctions) or {}
        if set(by_type) == set(types) and "group" in auctions and "bid" in auctions:
            pools, potential = types, np.column_stack([by_type[name] for name in types])
            rows = [np.asarray(auctions["group"].astype(str) == name) for name in types]
            entrants = np.column_stack([np.bincount(auctions.auction_of_row, own) for own in rows])
        else:
            pools, potential = ["all"], of_all_lots(auctions, "potential_bidders")[:, None]
            entrants = auctions.n_bidders[:, None]
        entrants = np.pad(entrants, [(0, count_unsold(auctions)), (0, 0)])
        if (entrants >= potential).all():
            return None
        distinct, codes = distinct_rows(np.hstack([potential, entrants]).astype(int))
        potential, entrants = np.hsplit(distinct, 2)
        return cls(pools, potential, entrants, np.bincount(codes)) if len(distinct) <= MOST_ENTRY_ROWS else None


@dataclass(frozen=True)
class Observed:
    """Of the lots that the estimate used.

    Attributes:
        outcomes: the mean and its standard error, for those of `price`, `sale_probability` and `win_share.TYPE` that
            the table shows. Prices are those of the average lot.
        size: what turns the average lot's price into the mean over the lots, whose covariates differ.
        lots: their number, with the unsold ones.
        reserves: the lots' reserves, each as it would be on the average lot; and in a second row their shares.
        bidders: numbers of bidders, as the model counts them; and in a second row how many lots have each.
        entry: of all lots, including those that the estimate left out.
    """

    outcomes: dict[str, Array] = field(default_factory=dict)
    size: float = 1.0
    lots: int = 0
    reserves: Array = field(default_factory=lambda: np.array([[-np.inf], [1.0]]))
    bidders: Array | None = None
    entry: Entry | None = None


def outcomes_of(auctions: Auctions, second_price: bool, types: list[str]) -> tuple[dict[str, Array], float]:
    """The `outcomes` and the `size` of an `Observed`."""
    prices = _prices(auctions, second_price)
    known = np.isfinite(prices)
    outcomes = {}
    if len(seen := prices[known]):
        outcomes["price"] = np.array([seen.mean(), seen.std() / len(seen) ** 0.5])
    if unsold := count_unsold(auctions):
        outcomes["sale_probability"] = _share(len(auctions), len(auctions) + unsold)
    if len(types) > 1 and (wins := _wins(auctions, types)).any():
        outcomes |= {f"win_share.{name}": _share(own, wins.sum()) for name, own in zip(types, wins, strict=True)}

    size = 1.0
    if "factor" in auctions:
        weights = np.abs(np.where(known, prices, 0)) if prices[known].any() else None
        size = float(np.average(auctions.first("factor"), weights=weights))
    return outcomes, size


def _share(count: int, total: int) -> Array:
    """A share s, and its standard error sqrt(s (1 - s) / total)."""
    share = count / total
    return np.array([share, np.sqrt(share * (1 - share) / total)])


def _prices(auctions: Auctions, second_price: bool) -> Array:
    """By auction. It is NaN where the table does not show it."""
    sign = auctions.sign
    if "price" in auctions:
        return np.asarray(sign * auctions.first("price"))
    if "bid" not in auctions or auctions.layout.row == "record":
        return np.full(len(auctions), np.nan)
    if not second_price:
        return sign * winning_bids(auctions)
    bids = sign * auctions["bid"]
    runner_up = bids[np.lexsort((bids, auctions.auction_of_row))][auctions.starts[1:] - 2]
    reserve = sign * auctions.first("reserve") if "reserve" in auctions else np.nan
    return np.asarray(np.fmax(np.where(auctions.sizes > 1, runner_up, np.nan), reserve))


def _wins(auctions: Auctions, types: list[str]) -> Array:
    """The number of lots that each of these `types` won."""
    for role in ("winner", "group", "bidder"):
        if role in auctions and (role == "winner" or "bid" in auctions):
            labels = auctions.first(role) if role == "winner" else auctions[role][has_won(auctions)]
            wins = labels.rename_categories(str).value_counts().reindex(types, fill_value=0).to_numpy()
            if wins.any():
                return np.asarray(wins)
    return np.zeros(len(types), dtype=int)


def reserves_of(auctions: Auctions, lowest: float) -> Array:
    """The `reserves` of an `Observed`, none of which is below the `lowest` that the estimate allowed for."""
    reserves = np.sort(np.fmax(auctions.sign * of_all_lots(auctions, "reserve"), lowest))
    levels, counts = np.unique(reserves, return_counts=True)
    if len(levels) > RESERVE_GROUPS:
        levels, counts = np.transpose([(own.mean(), len(own)) for own in np.array_split(reserves, RESERVE_GROUPS)])
    return np.array([levels, counts / counts.sum()])
