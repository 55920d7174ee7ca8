"""Recognize a log of offers: its threads, their order, and the columns that say who offered and what became of it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
import pandas as pd

from auctionest.data.threads import places_in_time
from auctionest.detect.auction_id import NEARLY_ALL, Groups, joint_codes, may_group
from auctionest.detect.guesses import CHECK, Guess, Guesses
from auctionest.detect.market import LARGE_SHARE
from auctionest.detect.survey import Column
from auctionest.errors import DataError
from auctionest.io.offer_labels import ACCEPTED, BUYER, COUNTERED, DECLINED, MEANINGS, SELLER, UNKNOWN, meanings, spells
from auctionest.io.settings import DataSettings, Offers
from auctionest.numerics.arrays import Array

_MOST_LABELS = {"sender": 4, "status": 12}
"""A column with more different labels does not play the role."""
_MOST_IDS = 4
"""A thread's id is sought among so many columns and their pairs, such as an item and a buyer."""
_MOST_ORDERS = 4
"""The order is sought among so many columns."""
_AS_GOOD = 0.02
"""Readings under which the shares of well-formed threads differ by less are told apart by their headers."""
_SELDOM = 0.05
"""A code that ends a thread less often means a counter-offer. One that is followed more often is no acceptance."""
_VALUE_REACH = 2
"""The range of values that is proposed ends at this multiple of the highest offer."""


@dataclass
class _Reading:
    """One way to read the table as a log. Without a `thread` each row is one; without an `order` the rows are in it."""

    sender: Column
    status: Column
    thread: list[Column]
    order: Column | None
    groups: Groups
    places: Array
    stated: Offers

    @cached_property
    def rows(self) -> Array:
        """Rows of the table: thread by thread, and from first to last within each."""
        ends = meanings(self.status.labels, "status", self.stated)[self.groups.rows] != COUNTERED
        return self.groups.rows[np.lexsort((ends, self.places[self.groups.rows], self.groups.group))]

    @cached_property
    def goes_on(self) -> Array:
        """For each of `rows`, whether its thread has a later one."""
        return np.diff(self.groups.group, append=-1) == 0

    @cached_property
    def statuses(self) -> Array:
        """For each of `rows`. A code that hardly ever ends a thread is taken for COUNTERED, and others are UNKNOWN."""
        known = meanings(self.status.labels, "status", self.stated)[self.rows]
        seldom_last = _mean_by(self.status.labels.codes[self.rows], ~self.goes_on) < _SELDOM
        return np.where((known == UNKNOWN) & seldom_last, COUNTERED, known)

    @cached_property
    def well_formed(self) -> float:
        """The share of threads in which a counter-offer comes from another sender, and nothing follows a deal."""
        sender = self.sender.labels.codes[self.rows]
        answered = self.goes_on & (sender != np.roll(sender, -1))
        repeated = self.statuses == np.roll(self.statuses, -1)  # as where a thread's outcome is on all of its rows
        overrun = self.goes_on & (self.statuses == ACCEPTED) & ~(repeated & answered)
        faults = ((self.statuses == COUNTERED) & ~answered) | overrun
        return float(np.mean(np.bincount(self.groups.group, faults) == 0))

    @property
    def alternates(self) -> bool:
        """Whether the rows themselves show a log: counter-offers, and threads of several lengths and endings."""
        endings = np.unique(self.status.labels.codes[self.rows][self.statuses != COUNTERED])
        has_counters = (self.statuses == COUNTERED).any()
        return bool(self.well_formed >= NEARLY_ALL and has_counters and len(endings) > 1 and np.ptp(self.groups.sizes))


def _mean_by(codes: Array, amounts: Array) -> Array:
    """For each row, the mean among the rows with its code."""
    return pd.Series(amounts, dtype=float).groupby(codes).transform("mean").to_numpy()


def guess_offer_log(columns: list[Column], given: dict[str, Column], settings: DataSettings) -> Guesses | None:
    """None unless the config, the labels' words, or the headers and the turns that senders take show a log."""
    is_stated = "sender" in given or "status" in given
    for sender, status in product(*(_candidates(role, columns, given, settings) for role in MEANINGS)):
        free = [column for column in columns if column not in (sender, status, *given.values())]
        if sender is status or not (offer := given.get("action") or given.get("bid") or _find_offer(free)):
            continue
        free = [column for column in free if column is not offer]
        reading = _best(list(_readings(sender, status, free, given, settings)))
        in_words = spells(sender.labels, "sender") and spells(status.labels, "status")
        is_two_sided = len(sender.labels.categories) > 1
        if is_stated or reading.alternates or (in_words and (is_two_sided or not _marks_winners(status, free))):
            return _guesses(reading, offer, free, given)
    return None


def _marks_winners(status: Column, columns: list[Column]) -> bool:
    """Whether some column groups the rows so that one in each is accepted, as among the bids in auctions."""
    groupings = (Groups(joint_codes([column])) for column in columns if may_group(column))
    return any(groups.marked_once(status)[0] >= NEARLY_ALL for groups in groupings)


def _candidates(role: str, columns: list[Column], given: dict[str, Column], settings: DataSettings) -> list[Column]:
    """The columns whose labels spell out the role, and then those with a few codes under a header that suggests it."""
    if role in given or getattr(settings.columns, role):
        return [given[role]] if role in given else []
    few = [column for column in columns if 0 < len(column.labels.categories) <= _MOST_LABELS[role]]
    spelt = [column for column in few if spells(column.labels, role)]
    spelt.sort(key=lambda column: (role not in column.means_in_log, -len(column.labels.categories)))
    return spelt + [column for column in few if role in column.means_in_log and column not in spelt]


def _find_offer(columns: list[Column]) -> Column | None:
    """Amounts, by preference under a header that says an offer, or else money. They may be negative residuals."""

    def score(column: Column) -> tuple[float, int]:
        against = column.means_in_log & {"id", "time", "turn", "thread", "count", "derived", "listed", "final", "floor"}
        named = 2 * ("bid" in column.means_in_log) + ("money" in column.means_in_log) - 3 * bool(against)
        return named + 0.5 * column.has_fractions, len(column.labels.categories)

    amounts = [column for column in columns if column.numbers is not None and not column.counts_rows]
    return max(amounts, key=score, default=None)


def _readings(
    sender: Column, status: Column, free: list[Column], given: dict[str, Column], settings: DataSettings
) -> Iterator[_Reading]:
    """For each likely id of a thread, and each likely order."""
    n_rows = len(sender.labels)
    ids = [column for column in free if may_group(column) or column.means_in_log & {"thread"}]
    ids = [
        column
        for column in ids
        if not column.means_in_log & {"time", "turn", "money"} or "thread" in column.means_in_log
    ]
    ids.sort(key=lambda column: ("thread" not in column.means_in_log, -len(column.labels.categories)))
    threads = [[], *([column] for column in ids[:_MOST_IDS]), *map(list, combinations(ids[:_MOST_IDS], 2))]

    orders: list[tuple[Column | None, Array]] = []
    named = [column for column in free if column.means_in_log & {"time", "turn"}]
    named.sort(key=lambda column: ("turn" not in column.means_in_log, -len(column.labels.categories)))
    others = [column for column in free if column not in named and not column.has_fractions]
    for column in [given["order"]] if "order" in given else named + others:
        if len(orders) < _MOST_ORDERS and (places := _places(column, settings)) is not None:
            orders.append((column, places))

    for thread in [[given["auction"]]] if "auction" in given else threads:
        groups = Groups(joint_codes(thread) if thread else np.arange(n_rows))
        varying = [(column, places) for column, places in orders if column and groups.varying(column) > 0.5]
        for order, places in [*varying, (None, np.arange(n_rows))]:
            yield _Reading(sender, status, thread, order, groups, places, settings.offers)


def _places(column: Column, settings: DataSettings) -> Array | None:
    """None unless nearly all cells are rounds or times. Text is read as dates only if it has digits."""
    if not pd.Series(column.labels.categories[:100], dtype=str).str.contains(r"\d").all():
        return None
    with suppress(DataError):  # whether the day comes first is for the run to ask
        places = places_in_time(column.labels, settings.day_first)
        return places if np.isfinite(places).mean() >= NEARLY_ALL else None
    return places_in_time(column.labels, True)


def _best(readings: list[_Reading]) -> _Reading:
    """Of those with about the most well-formed threads: one with an id that is named so, and then the finest.
    An item's threads look well-formed together too, if all but the last were declined."""
    readings = [reading for reading in readings if reading.alternates] or readings
    most = max(reading.well_formed for reading in readings)

    def merit(reading: _Reading) -> tuple[bool, bool, float, float]:
        is_named = any("thread" in column.means_in_log for column in reading.thread)
        takes_turns = reading.groups.distinct(reading.sender).max() > 1  # single rows are well-formed too easily
        return takes_turns, is_named, -round(float(reading.groups.sizes.mean()), 1), reading.well_formed

    return max((reading for reading in readings if reading.well_formed >= most - _AS_GOOD), key=merit)


def _guesses(reading: _Reading, offer: Column, free: list[Column], given: dict[str, Column]) -> Guesses:
    guesses = Guesses("offers")
    if ids := [column.name for column in reading.thread]:
        evidence = (
            f"threads of {reading.groups.sizes.mean():.1f} offers on average, {reading.well_formed:.0%} well-formed"
        )
        is_named = any("thread" in column.means_in_log for column in reading.thread)
        guesses.roles["auction"] = Guess.of(ids if len(ids) > 1 else ids[0], evidence, borne_out=is_named)
    if "bid" not in given:
        is_named = bool(offer.means_in_log & {"bid", "money"})
        guesses.roles["action"] = Guess.of(offer.name, "the amount of each offer", borne_out=is_named)
    guesses.roles["sender"] = Guess(reading.sender.name, "says which side made the offer")
    guesses.roles["status"] = Guess(reading.status.name, "says what became of it")
    if reading.order is not None:
        is_named = bool(reading.order.means_in_log & {"time", "turn"})
        guesses.roles["order"] = Guess.of(reading.order.name, "puts a thread's offers in turn", borne_out=is_named)
    if offer.numbers is None:
        return guesses

    amounts = offer.numbers
    if scale := _find_list_price(reading.groups, offer, free):
        column, removed = scale
        evidence = f"dividing by it removes {removed:.0%} of the variance of log offers"
        guesses.keys["scale_by"] = Guess.of(column.name, evidence, borne_out="listed" in column.means_in_log)
        list_prices = np.asarray(column.numbers)
        amounts = amounts / np.where(list_prices > 0, list_prices, np.nan)
    if codes := _meanings_of_codes(reading, amounts[reading.rows]):
        evidence = "codes, inferred from the offers: buyers offer less than sellers, and better offers are accepted"
        guesses.keys["offers"] = Guess(codes, CHECK + evidence)
    return guesses


def _find_list_price(groups: Groups, offer: Column, columns: list[Column]) -> tuple[Column, float] | None:
    """The amount for each thread that removes the most variance of log offers, if that is much; and that share.

    A final price is blank without a trade, and an opening or a last offer is one of every thread's amounts.
    """
    offers = groups.numbers(offer)
    found = []
    for column in columns:
        if not column.may_be_money or not groups.is_constant(column) or column.means_in_log & {"id", "final", "winner"}:
            continue
        entries = groups.numbers(column)
        known = (entries > 0) & (offers > 0)
        is_an_offer = np.mean(np.bincount(groups.group, entries == offers) > 0) >= NEARLY_ALL
        if (
            known.mean() >= NEARLY_ALL
            and np.ptp(offers[known])
            and ("listed" in column.means_in_log or not is_an_offer)
        ):
            logs = np.log(offers[known])
            found.append((column, float(1 - np.var(logs - np.log(entries[known])) / np.var(logs))))
    return max((own for own in found if own[1] >= LARGE_SHARE), key=lambda own: own[1], default=None)


def _meanings_of_codes(reading: _Reading, amounts: Array) -> dict[str, list[str | int]]:
    """`data.offers` for the labels that are no known words. `amounts` go with the reading's `rows`."""
    sides = meanings(reading.sender.labels, "sender", reading.stated)[reading.rows]
    if (sides == UNKNOWN).mean() > _SELDOM:
        sides = np.where(sides == UNKNOWN, _sides_by_turns(reading, amounts), sides)

    # Of the offers that were not countered, those that were accepted are the better ones, and end their threads.
    statuses = reading.statuses
    codes = reading.status.labels.codes[reading.rows]
    ranks = pd.Series(np.where(statuses == COUNTERED, np.nan, sides * amounts)).groupby(sides).rank(pct=True)
    is_deal = (_mean_by(codes, ranks.to_numpy()) > ranks.mean()) & (_mean_by(codes, reading.goes_on) < _SELDOM)
    statuses = np.where(statuses == UNKNOWN, np.where(is_deal, ACCEPTED, DECLINED), statuses)

    found: dict[str, list[str | int]] = {}
    for (role, keys), guessed in zip(MEANINGS.items(), (sides, statuses), strict=True):
        labels = getattr(reading, role).labels[reading.rows]
        # A rare word among known ones is left to the run, which counts its threads as malformed.
        unknown = labels.notna() & (meanings(labels, role, reading.stated) == UNKNOWN)
        for key, meaning in keys.items() if unknown.mean() > _SELDOM else ():
            own = labels[unknown & (guessed == meaning)].remove_unused_categories().categories
            if len(own):
                found[key] = [int(label) if label.isdecimal() and str(int(label)) == label else label for label in own]
    return found


def _sides_by_turns(reading: _Reading, amounts: Array) -> Array:
    """The side of each of `rows`. A buyer's code is one whose offers lie below those that they answer or draw."""
    codes = reading.sender.labels.codes[reading.rows]
    turns = np.flatnonzero((reading.statuses == COUNTERED) & reading.goes_on)
    rises = np.nan_to_num(np.sign(amounts[turns + 1] - amounts[turns]))
    size = len(reading.sender.labels.categories) + 1
    below = np.bincount(codes[turns] + 1, rises, size) - np.bincount(codes[turns + 1] + 1, rises, size)
    return np.select([below > 0, below < 0], [BUYER, SELLER], UNKNOWN)[codes + 1]


def value_range(offers: Array) -> Guess | None:
    """A wide range of values for `menu`, from the offers as a run uses them. None for residuals."""
    if np.nanmin(offers) < 0 or not np.nanmax(offers):
        return None
    evidence = f"{CHECK}from 0 to twice the highest offer. A truer, narrower range narrows first_best_share"
    highest = float(f"{_VALUE_REACH * np.nanmax(offers):.3g}")
    return Guess([0, int(highest) if highest.is_integer() else highest], evidence)
