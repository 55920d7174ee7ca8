"""Guess a table's config from what its columns hold and how they are named."""

import re

from auctionest.advice.auction_id import AuctionId, find_auction_id, find_pair, judged
from auctionest.advice.bid_table import SEALED_REPEATS, Bids, find_bid, find_bidder
from auctionest.advice.guesses import Guess, Guesses
from auctionest.advice.market import BEST, find_reserve, find_scale, find_side, side_by_words
from auctionest.advice.price_list import guess_price_list
from auctionest.advice.survey import Column, guess_roles
from auctionest.advice.words import meanings_of
from auctionest.data.files.by_hand import NoHeaderError, is_number
from auctionest.data.files.opening import open_table
from auctionest.data.layout import ROLES, column_of
from auctionest.data.reshape import WideTable
from auctionest.data.settings import DataSettings
from auctionest.data.sources import Inputs
from auctionest.data.table import Table

_BY_NAME_ALONE = ("group", "allocation", "transfer")


def open_as_guessed(settings: DataSettings) -> tuple[Table, Guesses]:
    """The table, opened again if it proves to have no header or to be wide; and those guesses."""
    inputs = Inputs(settings)
    guesses = Guesses()

    def reopened() -> Table:
        inputs.settings = guesses.applied_to(settings)
        return open_table(inputs)

    try:
        table = open_table(inputs)
        numeric = [name for name in table.names if is_number(name) and not re.fullmatch(r"(19|20)\d\d", name)]
        headless = settings.header_row is None and 3 * len(numeric) >= len(table.names)
    except NoHeaderError:
        headless = True
    if headless:
        guesses.keys["header_row"] = Guess("none", "the first row holds data, so columns go by their numbers")
        table = reopened()
    stems = [found[1] for name in table.names if (found := re.fullmatch(r"(.*?[^\W\d_])[ _.-]?\d+", name))]
    wide = [stem for stem in stems if stems.count(stem) > 1 and _names_bids(stem)]
    if wide and column_of(table, "bid", settings) is None and not _has_plain_bids(table):
        guesses.roles["bid"] = Guess(wide[0], "numbered columns, one for each bid")
        table = reopened()
    return table, guesses


def _has_plain_bids(table: Table) -> bool:
    """Whether a column without a number at its end is named like bids."""
    return any(_names_bids(name) for name in table.names if not name[-1:].isdigit())


def _names_bids(name: str) -> bool:
    means = meanings_of(name)
    return bool(means & {"bid", "money"}) and not means & {"bidder", "estimate", "reserve", "count", "time", "winner"}


def guess(table: Table, columns: list[Column], settings: DataSettings) -> Guesses:
    """A role that the settings name is taken as given. One that only has a role's name must also fit it."""
    by_name = {column.name: column for column in columns}
    stated = {role: by_name.get(column_of(table, role, settings) or "") for role in ROLES}
    given = {role: column for role, column in stated.items() if column and getattr(settings.columns, role)}
    if isinstance(table, WideTable):
        columns = [column for column in columns if not any(column.name in names for names in table.stems.values())]
        given |= {role: column for role in ("auction", "bid") if (column := stated[role])}
    auction = given.get("auction") or stated["auction"]
    if auction is not None and len(auction.labels.categories) == len(auction.labels):
        found = None
    elif auction is not None and auction.labels.notna().any():
        found = judged([auction], columns)
    else:
        found = find_auction_id(columns)
    bids = _bids_in(found, columns, given)
    if auction is None and not (bids and bids.are_line_items and not _lots_within(bids)):
        found = find_pair(columns, found)
        bids = _bids_in(found, columns, given)
    if found and bids:
        guesses = _of_bid_table(found, bids, settings, list(by_name))
    elif stated["bid"] or stated["action"]:
        guesses = Guesses()
    else:
        guesses = guess_price_list(columns, given.get("price"))
    if isinstance(table, WideTable) and table.row_numbers:  # a config cannot name that column
        guesses.roles.pop("auction", None)
    _add_by_name(guesses, table, settings, columns)
    return guesses


def _lots_within(bids: Bids) -> bool:
    """Whether what look like line items are lots, on each of which the same firms bid."""
    return any("auction" in column.means and bids.groups.varying(column) > 0.5 for column in bids.others)


def _bids_in(found: AuctionId | None, columns: list[Column], given: dict[str, Column]) -> Bids | None:
    """The table as bids within the auctions that were `found`; None if it has no column of bids."""
    if found is None:
        return None
    free = [column for column in columns if column not in (*found.columns, *given.values())]
    bid = given.get("bid") or _guessed_bid(found, free)
    if bid is None or bid.numbers is None:
        return None
    free = [column for column in free if column is not bid]
    bidder = given.get("bidder") or find_bidder(found.groups, free)
    others = [column for column in columns if column not in (*found.columns, bid, bidder)]
    return Bids(found.groups, bid, bidder, others)


def _guessed_bid(found: AuctionId, free: list[Column]) -> Column | None:
    """None if the best candidate is named for an outcome, as in a list of prices that is grouped by year."""
    chosen = find_bid(found.groups, free)
    if chosen is None:
        return None
    bid, _ = chosen
    is_outcome = bid.means & {"winner", "final"} and "bid" not in bid.means
    return None if is_outcome else bid


def _of_bid_table(found: AuctionId, bids: Bids, settings: DataSettings, names: list[str]) -> Guesses:
    guesses = Guesses("history" if bids.is_history or bids.look_open else "sealed")
    ids = [column.name for column in found.columns]
    guesses.roles["auction"] = Guess(ids if len(ids) > 1 else ids[0], found.evidence)
    chosen = find_bid(bids.groups, [bids.bid, *bids.others])
    guesses.roles["bid"] = Guess(bids.bid.name, chosen[1] if chosen and chosen[0] is bids.bid else "an amount")
    if bids.bidder is not None:
        guesses.roles["bidder"] = _bidder_guess(bids, bids.bidder)
    if bids.are_line_items:
        guesses.keys["repeated_bidder"] = Guess("sum", "an auction's bidders each have as many rows, as line items do")
    side = find_side(bids, names)
    if side:
        guesses.keys["side"] = side
    optional = {
        "n_bidders": bids.count(),
        "potential_bidders": bids.potential(),
        "reserve": find_reserve(bids, settings.side if settings.side_stated or not side else side.value),
        "winner": bids.flag and Guess(bids.flag[0].name, "marks one row in an auction"),
    }
    if bids.price is not None and bids.is_history:
        column, end, share = bids.price
        optional["price"] = Guess(column.name, f"one amount for each auction: the {BEST[end]} bid in {share:.0%}")
    guesses.roles |= {role: guess for role, guess in optional.items() if guess}
    if scale := find_scale(bids):
        guesses.keys["scale_by"] = scale
    return guesses


def _bidder_guess(bids: Bids, bidder: Column) -> Guess:
    names = f"{len(bidder.labels.categories):,} names"
    if bids.is_history:
        return Guess(bidder.name, f"{names}, which bid again in {bids.repeating:.0%} of auctions, as in a bid history")
    if bids.are_line_items or bids.repeating <= SEALED_REPEATS:
        return Guess(bidder.name, f"{names}, several in an auction")
    return Guess(bidder.name, f"repeats within {bids.repeating:.0%} of auctions, so it may be no id", firm=False)


def _add_by_name(guesses: Guesses, table: Table, settings: DataSettings, columns: list[Column]) -> None:
    """Roles that no content reveals; and all of them, for a table of no known shape."""
    taken = [guess.value for guess in guesses.roles.values()]
    counters = [column.name for column in columns if column.counts_rows]
    for role, name in guess_roles(table, settings, counters).items():
        if name not in taken and (guesses.shape == "unknown" or role in _BY_NAME_ALONE):
            guesses.roles.setdefault(role, Guess(name, "by its name alone"))
    if guesses.shape == "unknown" and (side := side_by_words([column.name for column in columns])):
        guesses.keys["side"] = side
