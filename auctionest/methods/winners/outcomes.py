"""Who won, at what price, against which configuration: read from any of the tables that tell it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from auctionest.data.auctions import LONE, Auctions, bidders_by_type, distinct_rows, extra
from auctionest.data.rules import refuse_crowds
from auctionest.data.unsold import drop_unsold
from auctionest.errors import ConfigError, DataError, suggest
from auctionest.io.layout import Layout, with_reserves
from auctionest.methods.winners.settings import WinnerSettings
from auctionest.numerics.arrays import Array
from auctionest.verdicts import WHOLE

_MAX_GROUPS = 100
"""A table with more bidders or types than this is refused."""
_MAX_CONFIGURATIONS = 5_000
"""A table with more distinct configurations than this is refused."""
FEW_WINS = 10
"""A group with fewer wins than this gets a warning, and bounds in place of an estimate."""


@dataclass(frozen=True)
class Outcomes:
    """One entry per win, with prices signed as in a sale.

    `configurations[c, g]` is the number of bidders of group g in configuration c. `configuration` is None when there
    is only one. `weight` is each entry's share of its auction's win, or None if no best bids tie.
    """

    groups: list[str]
    configurations: Array
    price: Array
    winner: Array
    configuration: Array | None = None
    weight: Array | None = None


def outcome_layouts(settings: WinnerSettings, row: Literal["bid", "history"]) -> list[Layout]:
    """The tables that tell winners and prices, in order of preference. `row` is what a row of a table of bids is."""
    counts = _count_columns(settings)
    prices = ("price",) if row == "history" else ()
    types = () if settings.symmetric else ("group", "bidder")
    named = Layout("auction", ("winner", "price"), ("auction", "n_bidders"), numbers=counts, count_columns=counts)
    named = with_listed(named, settings)
    table = Layout(row, ("auction", "bid"), ("bidder", "group", "n_bidders", *prices), types=types)
    anonymous = Layout("auction", ("price", "n_bidders"), ("auction",))
    potential = Layout("auction", ("price", "potential_bidders", "reserve"), ("auction",))
    forms = [table, named, anonymous, potential]
    if settings.symmetric:
        forms = [table, anonymous, potential, named]
    elif settings.bidders:
        forms = [named]
    return [with_reserves(form) for form in forms]


def with_listed(layout: Layout, settings: WinnerSettings) -> Layout:
    """The layout, told of the names that the key `bidders` lists."""
    return replace(layout, listed=tuple(map(str, settings.bidders or ())))


def _count_columns(settings: WinnerSettings) -> tuple[str, ...]:
    """The columns that count each type's bidders, for the types that have one."""
    counts = settings.bidders.values() if isinstance(settings.bidders, dict) else ()
    return tuple(column for column in counts if isinstance(column, str))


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
        auctions = auctions.drop(auctions.n_bidders < 2, LONE, warn=False)
        outcomes = _from_bids(auctions, settings, section, second_price) if "bid" in auctions else None

    if outcomes is None:
        outcomes = _anonymous(signed_prices(auctions, second_price), auctions.n_bidders, pooled=second_price)
    elif settings.symmetric:
        configuration = np.zeros(len(auctions), int) if outcomes.configuration is None else outcomes.configuration
        sizes = outcomes.configurations.sum(axis=1)[configuration]
        outcomes = _anonymous(signed_prices(auctions, second_price), sizes, pooled=second_price)
    if len(outcomes.configurations) > _MAX_CONFIGURATIONS:
        raise ConfigError(
            f"There are {len(outcomes.configurations):,} different configurations of bidders; the limit is "
            f"{_MAX_CONFIGURATIONS:,}. Merge bidders into types with data.columns.group."
        )
    return auctions, outcomes


def count_role(auctions: Auctions) -> str | None:
    """The role of the column that counts bidders. Potential ones come before those seen."""
    return next((role for role in ("potential_bidders", "n_bidders") if role in auctions), None)


def wins_by_name(winners: pd.Categorical) -> Array:
    """How often each category occurs. A blank, whose code is -1, counts for none."""
    return np.bincount(winners.codes + 1, minlength=len(winners.categories) + 1)[1:]


def only_counts(auctions: Auctions, settings: WinnerSettings) -> bool:
    """Whether winners are named, but the number of bidders shows that they do not all bid in every auction."""
    role = count_role(auctions)
    if "winner" not in auctions or settings.bidders or role is None:
        return False
    winners = np.count_nonzero(wins_by_name(auctions["winner"]))
    return bool((auctions[role] != winners).any())


def signed_prices(auctions: Auctions, second_price: bool) -> Array:
    """Each auction's price, negated in procurement. Without a column of prices it is the best bid, or the second."""
    if "price" in auctions:
        return -auctions.first("price") if auctions.procurement else auctions.first("price")
    if not second_price:
        return np.maximum.reduceat(auctions.sign * auctions["bid"], auctions.starts[:-1])
    if auctions.sizes.min() < 2:
        raise DataError(
            f"{auctions.ledger.source}: an auction with one bid has no known price. Name data.columns.price."
        )
    return sorted_bids(auctions)[auctions.starts[1:] - 2]


def sorted_bids(auctions: Auctions) -> Array:
    """The bids, signed as in a sale and rising within each auction."""
    bids = auctions.sign * auctions["bid"]
    return bids[np.lexsort((bids, auctions.auction_of_row))]


def _anonymous(prices: Array, sizes: Array, pooled: bool) -> Outcomes:
    """One group for all auctions if `pooled`, and otherwise one for each number of bidders."""
    distinct, configuration = np.unique(sizes, return_inverse=True)
    if pooled or len(distinct) == 1:
        return Outcomes(["all"], distinct[:, None], prices, np.zeros(len(prices), np.int8), configuration)
    return Outcomes([f"n={size}" for size in distinct], np.diag(distinct), prices, configuration, configuration)


def _check_groups(names: list[str], auctions: Auctions, section: str) -> None:
    if WHOLE in names:
        raise ConfigError(
            f"{auctions.ledger.source}: a bidder is named '{WHOLE}', which in the results stands for all together. "
            f"Rename it in the table or with data.groups, or set {section}.symmetric: true."
        )
    if len(names) > _MAX_GROUPS:
        raise ConfigError(
            f"{auctions.ledger.source} has {len(names):,} bidders or types; the limit is {_MAX_GROUPS}. Merge them "
            f"into types with data.columns.group, or set {section}.symmetric: true."
        )


def winner_codes(auctions: Auctions, settings: WinnerSettings, section: str) -> tuple[list[str], Array]:
    """The groups in sorted order, and each auction's winner among them; -1 for none."""
    winners = auctions.first("winner")
    seen = list(winners.categories[wins_by_name(winners) > 0])
    groups = sorted({str(name) for name in settings.bidders or seen})
    if strangers := [name for name in seen if name not in groups]:
        raise DataError(
            f"{auctions.ledger.source}: the winner '{strangers[0]}' is not in {section}.bidders. "
            f"{suggest(strangers[0], groups)}"
        )
    if len(groups) > _MAX_GROUPS and not settings.bidders:
        raise ConfigError(
            f"{auctions.ledger.source} has {len(groups):,} different winners; the limit is {_MAX_GROUPS}. They cannot "
            "all have bid every time. Add a column with each auction's number of bidders, and name it as "
            "data.columns.n_bidders."
        )
    _check_groups(groups, auctions, section)
    if list(winners.categories) != groups:
        winners = winners.set_categories(groups)
    return groups, winners.codes


def fixed_counts(groups: list[str], settings: WinnerSettings) -> list[int | str]:
    """By group: its number of bidders, or the name of the column that holds that."""
    return [settings.bidders[name] if isinstance(settings.bidders, dict) else 1 for name in groups]


def from_winners(
    auctions: Auctions, settings: WinnerSettings, section: str, through_reserves: bool = False
) -> tuple[Auctions, Outcomes]:
    """The auctions used and their outcomes, from a table of named winners.

    `through_reserves` keeps lone bidders, and lets n_bidders count only those who met the reserve.
    """
    fewest = 1 if through_reserves else 2
    groups, winner = winner_codes(auctions, settings, section)
    counts = fixed_counts(groups, settings)
    configurations = np.array([counts])
    configuration = None
    if _count_columns(settings):
        auctions, present, winner = _read_count_columns(auctions, counts, winner, fewest)
        configurations, configuration = distinct_rows(present.astype(int))

    sizes = configurations.sum(axis=1)[0 if configuration is None else configuration]
    counted = auctions.n_bidders if "n_bidders" in auctions else sizes
    disagrees = counted > sizes if through_reserves else counted != sizes
    if np.min(sizes) < fewest or np.any(disagrees):
        raise DataError(
            f"{auctions.ledger.source}: the assumed configuration ({', '.join(groups[:8])}) has fewer than two "
            f"bidders, or disagrees with n_bidders. List everyone who bid under {section}.bidders, or "
            f"set {section}.symmetric: true."
        )
    return auctions, Outcomes(groups, configurations, signed_prices(auctions, False), winner, configuration)


def _read_count_columns(
    auctions: Auctions, counts: list[int | str], winner: Array, fewest: int
) -> tuple[Auctions, Array, Array]:
    """The auctions whose configuration is possible; their bidders, by auction and group; and their winners."""
    present = np.column_stack(
        [auctions.first(extra(count)) if isinstance(count, str) else np.full(len(auctions), count) for count in counts]
    )
    faults = {
        "a type's number of bidders is not a count": ((present < 0) | (present % 1 > 0)).any(axis=1),
        "the winner's type has no bidder": present[np.arange(len(winner)), winner] < 1,
        LONE: present.sum(axis=1) < fewest,
    }
    kept = np.ones(len(winner), dtype=bool)
    for reason, marked in faults.items():
        auctions = auctions.drop(marked[kept], reason)
        kept &= ~marked

    present = present[kept]
    refuse_crowds(auctions, present.sum(axis=1))
    return auctions, present, winner[kept]


def type_role(auctions: Auctions, settings: WinnerSettings) -> str | None:
    """The role of the column that tells bidders apart: their type or, failing that, their name. None if symmetric."""
    if settings.symmetric:
        return None
    return next((role for role in ("group", "bidder") if role in auctions), None)


def bid_groups(auctions: Auctions, settings: WinnerSettings) -> pd.Categorical | None:
    """Each bid's type or, failing that, its bidder; None for anonymous bids."""
    role = type_role(auctions, settings)
    return None if role is None else auctions[role].remove_unused_categories()


def _from_bids(auctions: Auctions, settings: WinnerSettings, section: str, second_price: bool) -> Outcomes | None:
    labels = bid_groups(auctions, settings)
    if labels is None:
        return None
    configurations, configuration = distinct_rows(present_by_group(auctions, labels, section))
    won, winner, weight = best_bidders(auctions, labels)
    prices = signed_prices(auctions, second_price)[won]
    return Outcomes(list(labels.categories), configurations.astype(int), prices, winner, configuration[won], weight)


def present_by_group(auctions: Auctions, labels: pd.Categorical, section: str) -> Array:
    """By auction and group: how many bid."""
    if labels.isna().any() or (auctions.n_bidders != auctions.sizes).any():
        raise DataError(
            f"{auctions.ledger.source}: some bidders have no name or no row, so the configurations of bidders are "
            f"unknown. Give each a type in data.columns.group, or set {section}.symmetric: true."
        )
    _check_groups(list(labels.categories), auctions, section)
    return bidders_by_type(auctions, labels)


def best_bidders(auctions: Auctions, labels: pd.Categorical) -> tuple[Array, Array, Array | None]:
    """For each best bid: its auction, its group and, if any tie, its share of the win."""
    auction = auctions.auction_of_row
    bids = auctions.sign * auctions["bid"]
    best = np.maximum.reduceat(bids, auctions.starts[:-1])
    winning = bids == best[auction]
    won = auction[winning]

    n_best = np.bincount(won)
    shares = None
    if n_tied := int((n_best > 1).sum()):
        auctions.ledger.notes["auctions whose tied best bidders share the win"] = n_tied
        shares = 1 / n_best[won]
    return won, labels.codes[winning], shares


def are_anonymous(groups: list[str]) -> bool:
    """Whether the groups are all bidders together or numbers of bidders, and not names or types."""
    return all(group == "all" or group.startswith("n=") for group in groups)


def rivals_vary(configurations: Array) -> bool:
    """Whether some group bids in more than one configuration."""
    return bool(((configurations > 0).sum(axis=0) > 1).any())
