"""From a log with a row for each offer to a row for each thread: the offers between one buyer and one seller.

A thread keeps the row of its opening offer, whose amount is its `action`, and gains these columns:

    opener      BUYER or SELLER
    reply       what became of the opening offer: ACCEPTED, DECLINED or COUNTERED
    counter     the other side's first offer, if that was their reply; otherwise NaN
    allocation  1 if the last offer was accepted, and 0 if it was declined
    price       the accepted offer; NaN without a trade
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from auctionest.data import rules
from auctionest.data.auctions import Auctions
from auctionest.data.dates import day_comes_first
from auctionest.errors import DataError
from auctionest.io.offer_labels import ACCEPTED, COUNTERED, DECLINED, MEANINGS, OPEN, UNKNOWN, meanings
from auctionest.io.settings import DataSettings
from auctionest.numerics.arrays import Array
from auctionest.verdicts import listed

COUNTER = "counter"
"""The key of the column with the other side's first offer."""
OF_AN_OFFER = ("action", "sender", "status", "order")
"""The columns that may change within a thread."""
DERIVED_FROM = {"allocation": "status", "price": "action", COUNTER: "action"}
"""The column of the log behind each of a thread's outcomes."""
_RARE = 0.02
"""Up to this share of the rows may have a label that means nothing, and of the threads an unusual opener."""
_MOST_MALFORMED = 0.4
"""If more of the threads are malformed, the log is not what it is taken for, and the rest are no fair sample."""


def one_row_per_thread(offers: Auctions, names: dict[str, str], settings: DataSettings) -> Auctions:
    """Put each thread in order, drop and count the malformed ones, and sum up the others.

    Args:
        offers: the log, with a thread for each auction. Its amounts may be blank.
        names: the table's name for each key that was read.
    """
    offers = _in_order(_with_meanings(offers, names, settings), names, settings)
    offers = _without_answers(_with_status_of_each_offer(offers))
    offers = _without_malformed(offers)
    for key, name in names.items():
        if key not in OF_AN_OFFER and not key.startswith(("keep:", "amount:")):
            offers = rules.drop_varying(offers, key, name)
    return _summed_up(offers)


def _with_meanings(offers: Auctions, names: dict[str, str], settings: DataSettings) -> Auctions:
    """With numbers for the labels of `sender` and `status`. A common label that means nothing stops the run."""
    columns = {}
    for role, keys in MEANINGS.items():
        labels = offers[role]
        columns[role] = meanings(labels, role, settings.offers)
        strange = (columns[role] == UNKNOWN) & labels.notna()
        if strange.mean() > _RARE:
            which = listed([f"'{label}'" for label in labels[strange].remove_unused_categories().categories])
            raise DataError(
                f"{offers.ledger.source}: column '{names[role]}' has {which} as a {role}, first in data row "
                f"{np.asarray(offers.positions)[strange].min() + 1:,}, and nothing says what that means. List each "
                f"under data.offers: {', '.join(keys)}."
            )
    return offers.with_columns(**columns)


def places_in_time(labels: pd.Categorical, day_first: bool | None) -> Array:
    """For each row, a number that rises with its round or its timestamp. NaN if it is neither."""
    text = pd.Series(labels.categories, dtype=object)
    places = pd.to_numeric(text, errors="coerce")
    if places.notna().mean() <= 0.5:
        times = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
        if times.notna().mean() <= 0.5:
            day_first = day_comes_first(text, day_first)
            times = pd.to_datetime(text, format="mixed", dayfirst=day_first, utc=True, errors="coerce")
        places = times
    return np.append(places.rank(method="dense").to_numpy(dtype=float), np.nan)[labels.codes]


def _in_order(offers: Auctions, names: dict[str, str], settings: DataSettings) -> Auctions:
    """Each thread's rows from first to last, without copies. Of offers at one time, one that was countered is first."""
    if "order" not in offers:
        offers.ledger.notes["threads read in the order of their rows (see data.columns.order)"] = len(offers)
        return offers.with_columns(order=np.asarray(offers.positions, dtype=float))
    try:
        places = places_in_time(offers["order"], settings.day_first)
    except DataError as error:
        raise DataError(f"{offers.ledger.source}, column '{names['order']}': {error}") from None

    places = 2 * places + np.isin(offers["status"], (ACCEPTED, DECLINED))
    offers = offers.with_columns(order=places)
    rows = np.lexsort((places, offers.auction_of_row))
    columns = {key: column[rows] for key, column in offers.columns.items()}
    offers = replace(offers, columns=columns, positions=np.asarray(offers.positions)[rows])

    content = pd.DataFrame({key: rules.comparable(offers[key]) for key in OF_AN_OFFER})
    return offers.drop_rows(content.assign(thread=offers.auction_of_row).duplicated().to_numpy(), "duplicate row")


def _is_last(offers: Auctions) -> Array:
    return np.diff(offers.auction_of_row, append=len(offers)) > 0


def _with_status_of_each_offer(offers: Auctions) -> Auctions:
    """Some logs state only how the thread ended: on all of its rows, or on the last with the others blank."""
    status = offers["status"]
    goes_on = ~_is_last(offers)
    repeats = status == np.roll(status, -1)
    is_of_thread = goes_on.any() and repeats[goes_on].mean() > 1 - _RARE and not (status == COUNTERED).any()
    unstated = goes_on & (is_of_thread | (status == UNKNOWN))
    other_side_follows = offers["sender"] != np.roll(offers["sender"], -1)
    return offers.with_columns(status=np.where(unstated, np.where(other_side_follows, COUNTERED, DECLINED), status))


def _without_answers(offers: Auctions) -> Auctions:
    """Some logs give an acceptance or a refusal a row of its own, with no amount or that of the offer that it answers.

    Its status then goes to that offer. In other logs, such a row is a faulty offer or a chance repeat.
    """
    amounts = offers["action"]
    status = offers["status"]
    follows = ~np.roll(_is_last(offers), 1) & (offers["sender"] != np.roll(offers["sender"], 1))
    closes = follows & np.isin(status, (ACCEPTED, DECLINED))
    answers = closes & (np.isnan(amounts) | (amounts == np.roll(amounts, 1)))
    if answers.sum() <= closes.sum() / 2:
        return offers
    offers = offers.with_columns(status=np.where(np.roll(answers, -1), np.roll(status, -1), status))
    return offers.drop_rows(answers, "an answer, merged into its offer", warn=False)


def _without_malformed(offers: Auctions) -> Auctions:
    """Each thread is counted under its first fault. A side may offer again after its own offer was declined."""
    sender, status, order = offers["sender"], offers["status"], offers["order"]
    last = _is_last(offers)
    if last.all() and np.mean(status == COUNTERED) > _RARE:
        raise DataError(
            f"{offers.ledger.source}: some offers were countered, but no two rows belong to one thread. Name the "
            "thread's id with data.columns.auction."
        )
    faults = {
        "an offer has no amount": np.isnan(offers["action"]),
        "an offer's sender is missing or unknown": sender == UNKNOWN,
        "an offer's order is missing or unreadable": np.isnan(order),
        "two offers have the same order": ~last & (order == np.roll(order, -1)),
        "the last offer's status is missing or unknown": status == UNKNOWN,
        "an offer follows an accepted one": ~last & (status == ACCEPTED),
        "an offer is still open": status == OPEN,
        "a counter-offer is missing": (status == COUNTERED) & (last | (sender == np.roll(sender, -1))),
    }
    by_thread = np.array([offers.any(rows) for rows in faults.values()])
    fault = np.where(by_thread.any(axis=0), by_thread.argmax(axis=0), -1)
    if (share := np.mean(fault >= 0)) > _MOST_MALFORMED:
        commonest = np.bincount(fault[fault >= 0]).argmax()
        example = int(np.argmax(fault == commonest))
        raise DataError(
            f"{offers.ledger.source}: {share:.0%} of the threads are malformed, most often because "
            f"{list(faults)[commonest]}, as in thread {offers.ids[example]} at data row "
            f"{offers.positions[offers.starts[example]] + 1:,}. Check data.columns (auction, sender, status, order) "
            "and data.offers."
        )

    for index, reason in enumerate(faults):
        offers = offers.drop(fault == index, f"malformed thread: {reason}")
        fault = fault[fault != index]
    _, opener, counts = np.unique(offers.first("sender"), return_inverse=True, return_counts=True)
    is_rare = counts[opener] < _RARE * len(offers)
    return offers.drop(is_rare, "malformed thread: the side that hardly ever opens has the first offer")


def _summed_up(offers: Auctions) -> Auctions:
    """The opening rows, with the columns that this module's docstring lists."""
    amounts, sender, status = offers["action"], offers["sender"], offers["status"]
    thread = offers.auction_of_row
    last = (offers.starts[1:] - 1)[thread]
    traded = status[last] == ACCEPTED

    # An offer that the other side follows with one of their own was countered, whatever the log calls it.
    countered = ~_is_last(offers) & (sender != np.roll(sender, -1))
    offers = offers.with_columns(
        opener=sender,
        reply=np.where(countered, COUNTERED, status),
        counter=np.where(countered, np.roll(amounts, -1), np.nan),
        allocation=traded.astype(float),
        price=np.where(traded, amounts[last], np.nan),
    )
    later = np.arange(len(thread)) != offers.starts[thread]
    return offers.drop_rows(later, "a later offer, merged into its thread", warn=False)
