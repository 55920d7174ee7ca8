"""Whose menus a run estimates: one side of a trade or both, from a table of games or from a log of offers."""

from dataclasses import replace

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.data.threads import COUNTER
from auctionest.errors import ConfigError, DataError
from auctionest.io.offer_labels import ACCEPTED, BUYER, SELLER
from auctionest.methods.menu.players import Players, read_players, rows_by_group
from auctionest.methods.menu.ranks import Ranking
from auctionest.methods.menu.settings import Settings
from auctionest.numerics.arrays import Array

NAMES = {BUYER: "buyer", SELLER: "seller"}
FEW_UNANSWERED = 0.02
"""An estimator that needs both sides' offers may drop this share of the threads for having no counter-offer."""
Sides = list[tuple[Players, float]]
"""Each group's players, with the sign that turns their amounts into a buyer's. With both, buyers precede sellers."""


def is_log(auctions: Auctions) -> bool:
    """Whether each row sums up a thread of offers, as `data.threads` leaves it."""
    return auctions.layout.row == "offer"


def with_defaults(auctions: Auctions, settings: Settings) -> Settings:
    """With the role and, for a log, the second mover's action. It refuses settings that do not suit the table."""
    if not is_log(auctions):
        role = settings.role or ("seller" if auctions.procurement else "buyer")
        settings = settings.model_copy(update={"role": role})
        _refuse_for_games(auctions, settings)
        return settings

    all_countered = not np.isnan(auctions[COUNTER]).any()
    reply = settings.reply or ("offer" if all_countered or settings.needs_two_offers else "rank")
    settings = settings.model_copy(update={"role": settings.role or "both", "reply": reply})
    _refuse_for_log(auctions, settings)
    return settings


def _refuse_for_games(auctions: Auctions, settings: Settings) -> None:
    if settings.reply is not None:
        raise ConfigError("menu.reply is for a log of offers. Name data.columns.sender and status, or remove it.")
    if settings.value_range is not None and settings.role != "both":
        raise ConfigError("menu.value_range needs menu.role: both. Set that, or remove value_range.")
    if "bid" in auctions:
        if auctions.procurement and settings.role == "buyer":
            raise ConfigError("menu.role: in a procurement auction the bidders are sellers. Leave the role out.")
        if settings.price_weight is not None:
            raise ConfigError("menu.price_weight is for bargains between two. For sealed bids, use `auctionest gpv`.")
        if settings.role == "both":
            raise ConfigError(
                "menu.role: both needs a row for each bargain, with both offers. A bid table has one side."
            )
    if settings.rival_action is None and (settings.price_weight is not None or settings.role == "both"):
        what = "menu.role: both" if settings.role == "both" else "menu.price_weight"
        raise ConfigError(f"{what} needs the other side's offer. Name its column with menu.rival_action.")


def _refuse_for_log(auctions: Auctions, settings: Settings) -> None:
    for key in ("rival_action", "compare_with"):
        if getattr(settings, key) is not None:
            raise ConfigError(f"menu.{key} is for a table with a row for each game, not a log of offers. Remove it.")
    if auctions.procurement:
        raise ConfigError("data.side: in a log of offers, the role sender says who buys and who sells. Remove it.")
    if settings.counterparty_value is not None and settings.role == "both":
        raise ConfigError("menu.counterparty_value is for one side. Remove it, or set menu.role to buyer or seller.")

    unanswered = np.isnan(auctions[COUNTER]).mean()
    if settings.reply == "offer" and unanswered > FEW_UNANSWERED:
        key = (
            "correction" if settings.correction != "none" else "price_weight" if settings.needs_two_offers else "reply"
        )
        raise DataError(
            f"{auctions.ledger.source}: menu.{key} needs both sides' offers, and {unanswered:.0%} of the threads have "
            "no counter-offer. Using only the rest would bias the values. Remove the key. If goods differ, divide by a "
            "list price with data.scale_by, or use data.homogenize."
        )


def read_sides(auctions: Auctions, settings: Settings) -> tuple[Auctions, Sides]:
    """The table as it is used, and its players. `settings` are from `with_defaults`."""
    if is_log(auctions):
        return _of_threads(auctions, settings)
    if settings.role != "both":
        auctions, groups = read_players(auctions, settings)
        return auctions, [(players, 1.0 if settings.role == "buyer" else -1.0) for players in groups]

    # The buyer's offer is `action`, and the seller's `rival_action`.
    other = extra(str(settings.rival_action))
    auctions, buyers = read_players(auctions, settings.model_copy(update={"role": "buyer"}))
    swapped = auctions.with_columns(**{"action": auctions[other], other: auctions["action"]})
    _, sellers = read_players(swapped, settings.model_copy(update={"role": "seller", "compare_with": None}))

    sides = []
    for buying, selling in zip(buyers, sellers, strict=True):
        prefix = "" if buying.group == "all" else f"{buying.group}, "
        sides.append((replace(buying, group=f"{prefix}buyer"), 1.0))
        sides.append((replace(selling, group=f"{prefix}seller"), -1.0))
    return auctions, sides


def group_keys(threads: Auctions) -> Array:
    """Threads that the buyer opens are another game than those that the seller opens, and so another group."""
    types = threads["group"].codes.astype(int) if "group" in threads else 0
    return np.asarray(2 * types + (threads["opener"] == SELLER))


def _of_threads(threads: Auctions, settings: Settings) -> tuple[Auctions, Sides]:
    if settings.reply == "offer":
        threads = threads.drop(np.isnan(threads[COUNTER]), "no counter-offer, which the estimator needs")
    opener = threads["opener"]
    wanted = [side for side, name in NAMES.items() if settings.role in (name, "both")]

    sides = []
    for rows in rows_by_group(group_keys(threads)):
        own = threads.take(rows)
        names = [own["group"][0]] if "group" in own else []
        names += [f"{NAMES[opener[rows[0]]]} opens"] if np.ptp(opener) else []
        for side in wanted:
            group = ", ".join(names + [NAMES[side]] * (settings.role == "both")) or "all"
            sides.append((_one_side(own, rows, side, group, settings), float(side)))
    return threads, sides


def _one_side(threads: Auctions, games: Array, side: int, group: str, settings: Settings) -> Players:
    """The opener's action is the opening offer (Example 4). The other side's is their first offer, or its rank."""
    opening, counter = side * threads["action"], side * threads[COUNTER]
    traded = threads["allocation"]
    paid = side * np.nan_to_num(threads["price"])
    opens = threads["opener"][0] == side
    action, other = (opening, counter) if opens else (counter, opening)
    rival = other if settings.reply == "offer" else None

    ranking = None
    if settings.reply == "rank" and not opens:
        reply = np.where(np.isnan(counter), np.where(threads["reply"] == ACCEPTED, np.inf, -np.inf), counter)
        ranking = Ranking.of(opening, reply)
        # A seller's replies improve as their value falls, so their rank less 1 is minus the rank of their value.
        action = ranking.ranks([paid, traded]) - (side == SELLER)
    return Players(group, action, traded, paid, games, float(side), rival, None, None, False, ranking)
