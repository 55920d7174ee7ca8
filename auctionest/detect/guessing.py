"""Guess a table's config from what its columns hold and how they are named."""

import re

import pandas as pd

from auctionest.checks.table.evidence import as_flag
from auctionest.checks.table.winner import MIDDLE_WINS
from auctionest.detect.auction_id import MOST_MARKS, NEARLY_ALL, AuctionId, find_auction_id, find_pair, judged
from auctionest.detect.bid_table import MOST, SEALED_REPEATS, Bids, find_bid, find_bidder
from auctionest.detect.guesses import CHECK, Guess, Guesses, meanings_of, words_in
from auctionest.detect.market import BEST, find_reserve, find_scale, find_side, side_by_marks, side_by_words
from auctionest.detect.offer_log import guess_offer_log
from auctionest.detect.price_list import guess_price_list
from auctionest.detect.survey import Column
from auctionest.io.formats.header import NoHeaderError, is_number
from auctionest.io.layout import AMOUNT_ROLES, COUNT_ROLES, ROLE_NAMES, ROLES, column_of, is_unset
from auctionest.io.opening import open_table
from auctionest.io.reshape import WideTable
from auctionest.io.settings import UNSET, DataSettings
from auctionest.io.sources import Inputs
from auctionest.io.table import Table, find_column, names_matching, unique_names

_BY_NAME_ALONE = ("group", "allocation", "transfer")
_BY_NAME = f"{CHECK}taken by its name alone"


def _add_by_name(guesses: Guesses, table: Table, settings: DataSettings, columns: list[Column]) -> None:
    """Guess from names alone the roles that no content reveals; and all of them, for a table of no known shape."""
    taken = [guess.value for guess in guesses.roles.values()]
    counters = [column.name for column in columns if column.counts_rows]  # which are no bids
    by_name = {column.name: column for column in columns}
    known = {role: column_of(table, role, settings) for role in ROLES}
    if settings.columns.bid is None and known["bid"] in counters:
        known["bid"] = None
    for role, pattern in ROLE_NAMES.items():
        named = [*known.values(), *settings.columns.potential_by_type.values()]
        free = [name for name in names_matching(pattern, unique_names(table)) if name not in named]
        name = next((name for name in free if role != "bid" or name not in counters), None)
        if known[role] is not None or name is None:
            continue
        known[role] = name
        if name not in taken and (guesses.shape == "unknown" or role in _BY_NAME_ALONE):
            passes = name in by_name and _may_play(by_name[name], role)
            guesses.roles.setdefault(role, Guess(name, _BY_NAME, firm=passes))
    if guesses.shape == "unknown" and (side := side_by_words([column.name for column in columns])):
        guesses.keys["side"] = side


def _may_play(column: Column, role: str) -> bool:
    """The least that a role asks of a column's content."""
    if role == "allocation":
        are_shares = column.numbers is not None and not ((column.numbers < 0) | (column.numbers > 1)).any()
        return are_shares or as_flag(column.labels) is not None
    if role in COUNT_ROLES:
        return column.numbers is not None and not column.has_fractions
    return column.may_be_money if role in AMOUNT_ROLES else not column.has_fractions


def _settle_own_name(guesses: Guesses, role: str, column: Column) -> None:
    """A run takes a column with a role's own name for that role. So one that failed the role's test must be unset."""
    own = guesses.roles.get(role)
    if own is not None and not own.firm and own.value == column.name:  # commenting it out would change nothing
        guesses.roles[role] = Guess(column.name, f"{_BY_NAME}, though it {own.evidence.removeprefix(CHECK)}")
    if own is not None or any(guess.firm and column.name == guess.value for guess in guesses.roles.values()):
        return
    is_list = guesses.shape == "prices"
    failed = {
        "auction": is_list and len(column.labels.categories) < NEARLY_ALL * len(column.labels),
        "winner": is_list and column.numbers is not None and len(column.labels.categories) > MOST_MARKS,
        "reserve": guesses.shape != "unknown",
    }
    if failed.get(role):
        guesses.roles[role] = Guess(UNSET, f"{CHECK}set because column {column.name} does not behave like one")
    else:
        guesses.roles[role] = Guess(column.name, _BY_NAME)


def open_as_guessed(settings: DataSettings, frame: pd.DataFrame | None = None) -> tuple[Table, Guesses]:
    """The table, opened again if it proves to have no header or to be wide; and those guesses."""
    inputs = Inputs(settings)
    guesses = Guesses()

    def reopened() -> Table:
        inputs.settings = guesses.applied_to(settings)
        return open_table(inputs, frame)

    try:
        table = open_table(inputs, frame)
        numeric = [name for name in table.names if is_number(name) and not re.fullmatch(r"(19|20)\d\d", name)]
        headless = frame is None and settings.header_row is None and 3 * len(numeric) >= len(table.names)
    except NoHeaderError:
        headless = True
    if headless:
        guesses.keys["header_row"] = Guess("none", "the first row holds data, so columns go by their numbers")
        table = reopened()
    stems = [found[1] for name in table.names if (found := re.fullmatch(r"(.*?[^\W\d_])[ _.-]?\d+", name))]
    wide = [stem for stem in stems if stems.count(stem) > 1 and _names_bids(stem)]
    unnumbered = (name for name in table.names if not name[-1:].isdigit())
    if wide and column_of(table, "bid", settings) is None and not any(map(_names_bids, unnumbered)):
        guesses.roles["bid"] = Guess(wide[0], "numbered columns, one for each bid")
        table = reopened()
    return table, guesses


def _names_bids(name: str) -> bool:
    means = meanings_of(name)
    return bool(means & {"bid", "money"}) and not means & {"bidder", "estimate", "reserve", "count", "time", "winner"}


def guess(table: Table, columns: list[Column], settings: DataSettings) -> Guesses:
    """A role that the settings name is taken as given. One that only has a role's name must also fit it."""
    by_name = {column.name: column for column in columns}
    stated = {role: by_name.get(column_of(table, role, settings) or "") for role in ROLES}
    given = {role: column for role, column in stated.items() if column and getattr(settings.columns, role)}
    of_types = {find_column(table, name) for name in settings.columns.potential_by_type.values()}
    if of_types or settings.preference:  # the config speaks of types, so their column is no other role's
        of_types.add(column_of(table, "group", settings))
    columns = [column for column in columns if column.name not in of_types]
    if isinstance(table, WideTable):
        columns = [column for column in columns if not any(column.name in names for names in table.stems.values())]
        given |= {role: column for role in ("auction", "bid") if (column := stated[role])}
    unset = [role for role in ROLES if is_unset(table, role, settings)]
    if log := guess_offer_log(columns, given, settings):
        log.roles = {role: found for role, found in log.roles.items() if role not in unset}
        return log
    auction = given.get("auction") or stated["auction"]
    found = None if "auction" in unset else _find_groups(columns, auction, given)
    bids = None if "bid" in unset else _bids_in(found, columns, given)
    if found and bids:
        guesses = _of_bid_table(found, bids, settings, list(by_name))
    elif stated["bid"] or stated["action"]:
        guesses = Guesses()
    else:
        guesses = guess_price_list(columns, given.get("price"))
    if isinstance(table, WideTable) and table.row_numbers:  # a config cannot name that column
        guesses.roles.pop("auction", None)
    _add_by_name(guesses, table, settings, columns)
    for role, column in stated.items():
        if column is not None and role not in given:
            _settle_own_name(guesses, role, column)
    guesses.roles = {role: found for role, found in guesses.roles.items() if role not in unset}
    return guesses


def _find_groups(columns: list[Column], auction: Column | None, given: dict[str, Column]) -> AuctionId | None:
    """None if each row is an auction. `auction` is the column that is given for that role, or has its name."""
    if auction is not None and len(auction.labels.categories) == len(auction.labels):
        return None
    if "auction" in given and given["auction"].labels.notna().any():
        return judged([given["auction"]], columns)
    found = find_auction_id(columns, auction)
    bids = _bids_in(found, columns, given)
    if bids is None or not bids.are_line_items:
        return find_pair(columns, found)
    # What look like line items may be lots, on each of which the same firms bid.
    are_lots = any("auction" in column.means and bids.groups.varying(column) > 0.5 for column in bids.others)
    return find_pair(columns, found) if are_lots else found


def _bids_in(found: AuctionId | None, columns: list[Column], given: dict[str, Column]) -> Bids | None:
    """The table as bids within the auctions that were `found`; None if it has no column of bids."""
    if found is None:
        return None
    free = [column for column in columns if column not in (*found.columns, *given.values())]
    chosen = find_bid(found.groups, free)
    bid = given.get("bid") or (chosen[0] if chosen else None)
    if bid is None or bid.numbers is None:
        return None
    free = [column for column in free if column is not bid]
    bidder = given.get("bidder") or find_bidder(found.groups, free)
    # A list of prices that is grouped by year has an outcome in this place. A "final bid" may be each bidder's.
    is_outcome = "winner" in bid.means or ("final" in bid.means and not {"final", "bid"} <= set(words_in(bid.name)))
    if is_outcome and "bid" not in given:
        return None
    others = [column for column in columns if column not in (*found.columns, bid, bidder)]
    return Bids(found.groups, bid, bidder, others)


def _of_bid_table(found: AuctionId, bids: Bids, settings: DataSettings, names: list[str]) -> Guesses:
    guesses = Guesses("history" if bids.is_history or bids.look_open else "sealed")
    ids = [column.name for column in found.columns]
    guesses.roles["auction"] = Guess(ids if len(ids) > 1 else ids[0], found.evidence)
    chosen = find_bid(bids.groups, [bids.bid, *bids.others])
    evidence = chosen[1] if chosen and chosen[0] is bids.bid else "an amount"
    is_plain = "bid" in bids.bid.means and bids.bid.says_only("bid", "money")
    guesses.roles["bid"] = Guess.of(bids.bid.name, evidence, borne_out=is_plain or side_by_marks(bids) is not None)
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
    }
    if bids.flag is not None:
        column, marked = bids.flag
        is_best = max(bids.ends(marked).values()) >= MOST
        optional["winner"] = Guess.of(column.name, "marks one row in an auction", borne_out=is_best)
    winning_bids = [(column, bids.by_auction(column)) for column in bids.auction_amounts if "winner" in column.means]
    for column, marked in [bids.flag] if bids.flag else winning_bids:
        if bids.in_the_middle(marked):
            guesses.unfit = f"By column '{column.name}', {MIDDLE_WINS}."
    if bids.price is not None and guesses.shape == "history":
        column, end, share = bids.price
        optional["price"] = Guess(column.name, f"one amount for each auction: the {BEST[end]} bid in {share:.0%}")
    guesses.roles |= {role: guess for role, guess in optional.items() if guess}
    if scale := find_scale(bids):
        guesses.keys["scale_by"] = scale
    return guesses


def _bidder_guess(bids: Bids, bidder: Column) -> Guess:
    names = f"{len(bidder.labels.categories):,} names"
    is_named = "bidder" in bidder.means and bidder.says_only("bidder", "id", "several")
    if bids.is_history:
        evidence = f"{names}, which bid again in {bids.repeating:.0%} of auctions, as in a bid history"
        return Guess.of(bidder.name, evidence, borne_out=is_named)
    if bids.are_line_items or bids.repeating <= SEALED_REPEATS:
        return Guess.of(bidder.name, f"{names}, several in an auction", borne_out=is_named)
    return Guess(bidder.name, f"repeats within {bids.repeating:.0%} of auctions, so it may be no id", firm=False)
