"""Who won, at what price, against which line-up: read from any of the tables that tell it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout, with_reserves
from auctionest.data.rules import refuse_crowds
from auctionest.data.unsold import drop_unsold
from auctionest.errors import ConfigError, DataError, suggest
from auctionest.numerics.arrays import Array, distinct_labels
from auctionest.winners.settings import WinnerSettings

MAX_GROUPS = 100
MAX_LINE_UPS = 5_000


@dataclass(frozen=True)
class Outcomes:
    """One entry per win, with prices signed as in a sale.

    `line_ups[l, g]` is the number of bidders of group g in line-up l. `line_up` is None when there
    is only one, and `weight` unless bidders tied, in which case they share the win.
    """

    groups: list[str]
    line_ups: Array
    price: Array
    winner: Array
    line_up: Array | None = None
    weight: Array | None = None


def outcome_layouts(settings: WinnerSettings, row: Literal["bid", "history"]) -> list[Layout]:
    counts = tuple(_count_columns(settings).values())
    prices = ("price",) if row == "history" else ()
    named = Layout("auction", ("winner", "price"), ("auction", "n_bidders"), numbers=counts, count_columns=counts)
    named = with_listed(named, settings)
    table = Layout(
        row,
        ("auction", "bid"),
        ("bidder", "group", "n_bidders", *prices),
        types=() if settings.symmetric else ("group", "bidder"),
    )
    anonymous = Layout("auction", ("price", "n_bidders"), ("auction",))
    potential = Layout("auction", ("price", "potential_bidders", "reserve"), ("auction",))
    forms = [table, named, anonymous, potential]
    if settings.symmetric:
        forms = [table, anonymous, potential, named]
    elif settings.bidders:
        forms = [named]
    return [with_reserves(form) for form in forms]


def with_listed(layout: Layout, settings: WinnerSettings) -> Layout:
    return replace(layout, listed=tuple(map(str, settings.bidders or ())))


def _count_columns(settings: WinnerSettings) -> dict[str, str]:
    counts = settings.bidders if isinstance(settings.bidders, dict) else {}
    return {name: column for name, column in counts.items() if isinstance(column, str)}


def read_outcomes(
    auctions: Auctions, settings: WinnerSettings, section: str, *, second_price: bool
) -> tuple[Auctions, Outcomes]:
    """The auctions used, and their outcomes. In first price, anonymous bidders form one group per number."""
    outcomes: Outcomes | None
    auctions = drop_unsold(auctions)
    if "n_bidders" not in auctions and "bid" not in auctions and "potential_bidders" in auctions:
        auctions = auctions.with_columns(n_bidders=auctions["potential_bidders"])
    if "winner" in auctions and not only_counts(auctions, settings):
        auctions, outcomes = from_winners(auctions, settings, section)
    else:
        auctions = auctions.drop(auctions.n_bidders < 2, "only one bidder", warn=False)
        outcomes = _from_bids(auctions, settings, section, second_price) if "bid" in auctions else None
    if outcomes is None or settings.symmetric:
        sizes = (
            auctions.n_bidders
            if outcomes is None
            else outcomes.line_ups.sum(axis=1)[
                np.zeros(len(auctions), int) if outcomes.line_up is None else outcomes.line_up
            ]
        )
        outcomes = _anonymous(signed_prices(auctions, second_price), sizes, pooled=second_price)
    if len(outcomes.line_ups) > MAX_LINE_UPS:
        raise ConfigError(
            f"There are {len(outcomes.line_ups):,} different line-ups; the limit is {MAX_LINE_UPS:,}. "
            "Merge bidders into types with data.columns.group."
        )
    return auctions, outcomes


def only_counts(auctions: Auctions, settings: WinnerSettings) -> bool:
    """Whether winners are named, but the number of bidders shows that they do not all bid in every auction."""
    role = next((role for role in ("potential_bidders", "n_bidders") if role in auctions), None)
    if "winner" not in auctions or settings.bidders or role is None:
        return False
    winners = np.count_nonzero(np.bincount(auctions["winner"].codes + 1)[1:])
    return bool((auctions[role] != winners).any())


def signed_prices(auctions: Auctions, second_price: bool) -> Array:
    if "price" in auctions:
        return -auctions.first("price") if auctions.procurement else auctions.first("price")
    bids = auctions.sign * auctions["bid"]
    if not second_price:
        return np.maximum.reduceat(bids, auctions.starts[:-1])
    if auctions.sizes.min() < 2:
        raise DataError(
            f"{auctions.ledger.source}: an auction with one bid has no known price. Name data.columns.price."
        )
    return bids[np.lexsort((bids, auctions.auction_of_row))][auctions.starts[1:] - 2]


def _anonymous(prices: Array, sizes: Array, pooled: bool) -> Outcomes:
    distinct, line_up = np.unique(sizes, return_inverse=True)
    if pooled or len(distinct) == 1:
        return Outcomes(["all"], distinct[:, None], prices, np.zeros(len(prices), np.int8), line_up)
    return Outcomes([f"n={size}" for size in distinct], np.diag(distinct), prices, line_up, line_up)


def _check_group_count(count: int, auctions: Auctions, section: str) -> None:
    if count > MAX_GROUPS:
        raise ConfigError(
            f"{auctions.ledger.source} has {count:,} bidders or types; the limit is {MAX_GROUPS}. Merge them into "
            f"types with data.columns.group, or set {section}.symmetric: true."
        )


def winner_codes(auctions: Auctions, settings: WinnerSettings, section: str) -> tuple[list[str], Array]:
    """The groups in sorted order, and each auction's winner among them; -1 for none."""
    winners = auctions.first("winner")
    seen = list(winners.categories[np.bincount(winners.codes + 1, minlength=len(winners.categories) + 1)[1:] > 0])
    groups = sorted({str(name) for name in settings.bidders or seen})
    if strangers := [name for name in seen if name not in groups]:
        raise DataError(
            f"{auctions.ledger.source}: the winner '{strangers[0]}' is not in {section}.bidders. "
            f"{suggest(strangers[0], groups)}"
        )
    _check_group_count(len(groups), auctions, section)
    if list(winners.categories) != groups:
        winners = winners.set_categories(groups)
    return groups, winners.codes


def fixed_counts(groups: list[str], settings: WinnerSettings) -> list[int | str]:
    return [settings.bidders[name] if isinstance(settings.bidders, dict) else 1 for name in groups]


def from_winners(
    auctions: Auctions, settings: WinnerSettings, section: str, through_reserves: bool = False
) -> tuple[Auctions, Outcomes]:
    """`through_reserves` keeps lone bidders, and lets n_bidders count only those who met the reserve."""
    fewest = 1 if through_reserves else 2
    groups, winner = winner_codes(auctions, settings, section)
    counts, line_up = fixed_counts(groups, settings), None
    line_ups = np.array([counts])
    if _count_columns(settings):
        present = np.column_stack(
            [auctions.first(extra(n)) if isinstance(n, str) else np.full(len(auctions), n) for n in counts]
        )
        faults = {
            "a line-up column is not a count": ((present < 0) | (present % 1 > 0)).any(axis=1),
            "the winner is not in the line-up": present[np.arange(len(winner)), winner] < 1,
            "only one bidder": present.sum(axis=1) < fewest,
        }
        kept = np.ones(len(winner), dtype=bool)
        for reason, marked in faults.items():
            auctions, kept = auctions.drop(marked[kept], reason), kept & ~marked
        present, winner = present[kept], winner[kept]
        refuse_crowds(auctions, present.sum(axis=1))
        line_ups, line_up = distinct_rows(present.astype(int))
    sizes = line_ups.sum(axis=1)[0 if line_up is None else line_up]
    counted = auctions.n_bidders if "n_bidders" in auctions else sizes
    if np.min(sizes) < fewest or np.any(counted > sizes if through_reserves else counted != sizes):
        raise DataError(
            f"{auctions.ledger.source}: the line-up ({', '.join(groups[:8])}) has fewer than two bidders or disagrees "
            f"with n_bidders. List everyone who bid under {section}.bidders, or set {section}.symmetric: true."
        )
    return auctions, Outcomes(groups, line_ups, signed_prices(auctions, False), winner, line_up)


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """As np.unique along the first axis, by hashing."""
    if rows.shape[1] == 1 and len(rows) and rows.dtype.kind == "i" and rows.min() >= 0:
        distinct, codes = distinct_labels(rows[:, 0])
        return distinct[:, None], codes
    frame = pd.DataFrame(rows)
    codes = frame.groupby(list(frame.columns), sort=True).ngroup().to_numpy()
    return rows[np.unique(codes, return_index=True)[1]], codes


def bid_groups(auctions: Auctions, settings: WinnerSettings) -> pd.Categorical | None:
    """Each bid's type or, failing that, its bidder; None for anonymous bids."""
    role = next((role for role in ("group", "bidder") if role in auctions), None)
    return None if role is None or settings.symmetric else auctions[role].remove_unused_categories()


def _from_bids(auctions: Auctions, settings: WinnerSettings, section: str, second_price: bool) -> Outcomes | None:
    labels = bid_groups(auctions, settings)
    if labels is None:
        return None
    line_ups, line_up = distinct_rows(present_by_group(auctions, labels, section))
    won, winner, weight = best_bidders(auctions, labels)
    prices = signed_prices(auctions, second_price)[won]
    return Outcomes(list(labels.categories), line_ups.astype(int), prices, winner, line_up[won], weight)


def present_by_group(auctions: Auctions, labels: pd.Categorical, section: str) -> Array:
    """By auction and group: how many bid."""
    if labels.isna().any() or (auctions.n_bidders != auctions.sizes).any():
        raise DataError(
            f"{auctions.ledger.source}: some bidders have no name or no row, so line-ups are unknown. Give each a "
            f"type in data.columns.group, or set {section}.symmetric: true."
        )
    _check_group_count(len(labels.categories), auctions, section)
    present = np.zeros((len(auctions), len(labels.categories)), dtype=np.int16)
    np.add.at(present, (auctions.auction_of_row, labels.codes), 1)
    return present


def best_bidders(auctions: Auctions, labels: pd.Categorical) -> tuple[Array, Array, Array | None]:
    """For each best bid: its auction, its group and, if any tie, its share of the win."""
    auction = auctions.auction_of_row
    bids = auctions.sign * auctions["bid"]
    winning = bids == np.maximum.reduceat(bids, auctions.starts[:-1])[auction]
    won = auction[winning]
    tied = np.bincount(won)
    if (tied > 1).any():
        auctions.ledger.notes["auctions whose tied best bidders share the win"] = int((tied > 1).sum())
    return won, labels.codes[winning], 1 / tied[won] if (tied > 1).any() else None
