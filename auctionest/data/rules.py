"""The rules that decide which auctions are usable. Each drop is counted under its reason."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from auctionest.data import unsold
from auctionest.data.auctions import Auctions, greatest, least
from auctionest.data.dates import days_of
from auctionest.errors import ConfigError, DataError, suggest
from auctionest.io.settings import ISO_DATE, DataSettings, Limits, Wanted
from auctionest.numerics.arrays import Array
from auctionest.verdicts import Remedy, failed

MAX_BIDDERS = 1_000
"""An auction with more bidders than this stops the run: the count is more likely a code for a missing value."""
_CONFLICT = "a bidder's rows conflict"
"""The reason for dropping an auction in which a bidder has two types, or one bid twice with different entries."""
_MOST_CODES = 2
"""So many different negative amounts may be codes, such as -1 and -999."""
_TOTAL_WORDS = ("total", "subtotal", "grand total", "sum")


def unreadable(key: str) -> str:
    """The key of the mask that marks a column's cells that are neither numbers nor blank."""
    return f"unreadable:{key}"


def drop_subtotals(auctions: Auctions) -> Auctions:
    """Rows anywhere in the table whose auction id is the word "Total" or the like."""
    if not pd.api.types.is_string_dtype(auctions.ids.dtype):
        return auctions
    words = [*_TOTAL_WORDS, *map(str.upper, _TOTAL_WORDS), *map(str.title, _TOTAL_WORDS)]
    return auctions.drop(auctions.ids.isin(words), "totals row", warn=False)


def drop_unusable(auctions: Auctions, key: str, name: str) -> Auctions:
    """Drop whole the auctions in which a column has a value that cannot be used."""

    def without(rows: Array, problem: str) -> Auctions:
        if unsold.MARK in auctions and key in unsold.OUTCOME_ROLES and problem == "is missing":
            rows = rows & ~auctions[unsold.MARK]
        return auctions.drop(auctions.any(rows), f"{name} {problem}") if rows.any() else auctions

    may_be_blank = key in auctions.layout.may_be_blank or key == "bidder"
    if isinstance(auctions[key], pd.Categorical):
        return auctions if may_be_blank else without(auctions[key].isna(), "is missing")

    if unreadable(key) in auctions:
        auctions = without(auctions[unreadable(key)], "is not a number")
    if not np.isfinite(auctions[key]).all():
        auctions = without(np.isinf(auctions[key]), "is infinite")
        if not may_be_blank:
            auctions = without(np.isnan(auctions[key]), "is missing")

    if key in ("n_bidders", "potential_bidders") or key.startswith(unsold.POTENTIAL):
        return without((auctions[key] < 0) | (np.floor(auctions[key]) < auctions[key]), "is not a count")
    if key in ("bid", "price", "reserve") and (negative := auctions[key] < 0).any():
        if not _are_residuals(auctions):
            return without(negative, "is negative")
        auctions.ledger.notes[f"rows with a negative {name}, read as a residual"] = int(negative.sum())
    return auctions


def _are_residuals(auctions: Auctions) -> bool:
    """Whether the method takes negative amounts, and the table's vary. A code for a missing value repeats itself."""
    if not auctions.layout.takes_residuals:
        return False
    amounts = np.concatenate([auctions[role] for role in ("bid", "action", "price") if role in auctions])
    return len(np.unique(amounts[amounts < 0])) > _MOST_CODES


def comparable(column: Array | pd.Categorical) -> Array:
    """Numbers that are equal where a column's entries are. Unlike NaN, two missing entries are equal too."""
    return column.codes if isinstance(column, pd.Categorical) else np.nan_to_num(column, nan=-np.inf)


def drop_varying(auctions: Auctions, key: str, name: str) -> Auctions:
    """Drop the auctions whose rows disagree on something that belongs to the auction."""
    column = auctions[key]
    if len(column) == len(auctions):
        return auctions
    values = comparable(column)
    differs = values != np.repeat(values[auctions.starts[:-1]], auctions.sizes)
    return auctions.drop(auctions.any(differs), f"{name} varies within the auction")


def settle_reserves_and_prices(auctions: Auctions) -> Auctions:
    """Drop the auctions whose rows state two reserves or, in a bid history, two prices. A blank states none.

    An open auction's reserve may be lowered while it runs. Its lowest is taken (in procurement, its highest),
    and the ledger notes it.
    """
    is_history = auctions.layout.row == "history"
    key = "price" if is_history else "reserve"
    if auctions.layout.row in ("bid", "history") and key in auctions:
        varies = least(auctions, auctions[key]) < greatest(auctions, auctions[key])
        auctions = auctions.drop(varies, f"{key} varies within the auction")

    if is_history and "reserve" in auctions:
        lowest = least(auctions, auctions["reserve"])
        highest = greatest(auctions, auctions["reserve"])
        if changed := int((lowest < highest).sum()):
            auctions.ledger.notes["auctions with several reserves, of which the least strict was taken"] = changed
            reserves = highest if auctions.procurement else lowest
            auctions = auctions.with_columns(reserve=reserves[auctions.auction_of_row])
    return auctions


def one_row_per_auction(auctions: Auctions, names: dict[str, str]) -> Auctions:
    """Where a row is a whole auction: copies are dropped, and so are auctions whose rows disagree."""
    if len(auctions.positions) == len(auctions):
        return auctions
    for key, name in names.items():
        auctions = drop_varying(auctions, key, name)
    copies = np.ones(len(auctions.positions), dtype=bool)
    copies[auctions.starts[:-1]] = False
    return auctions.drop_rows(copies, "duplicate row")


def repeats(auctions: Auctions, *keys: str) -> Array:
    """Rows of a named bidder that match an earlier row of the auction in the bidder and `keys`."""
    bidder = auctions["bidder"].codes
    n_codes = int(bidder.max()) + 2  # they start at -1, for no name
    bidder_keys = auctions.auction_of_row * n_codes + bidder
    if (np.diff(np.sort(bidder_keys, kind="stable")) > 0).all():  # the usual case, without hashing
        return np.zeros(len(bidder_keys), dtype=bool)

    frame = pd.DataFrame({"key": bidder_keys}).assign(**{key: comparable(auctions[key]) for key in keys})
    return frame.duplicated().to_numpy() & (bidder >= 0)


def _drop_two_types(auctions: Auctions) -> Auctions:
    """Drop the auctions in which a bidder's rows give different types. Their order would decide which is kept."""
    if "group" not in auctions:
        return auctions
    return auctions.drop(auctions.any(repeats(auctions) & ~repeats(auctions, "group")), _CONFLICT)


def all_but_best_bid(auctions: Auctions) -> Array:
    """Rows of a named bidder other than the first that holds their most competitive bid."""
    bidder = auctions["bidder"].codes
    bids = auctions["bid"]

    # Sorted by auction, then by bidder, then from the best bid to the worst.
    order = np.lexsort((bids if auctions.procurement else -bids, bidder, auctions.auction_of_row))
    same_bidder = np.diff(bidder[order]) == 0
    same_auction = np.diff(auctions.auction_of_row[order]) == 0

    marked = np.zeros(len(bids), dtype=bool)
    marked[order[1:][same_bidder & same_auction]] = True
    return marked & (bidder >= 0)


def one_bid_per_bidder(auctions: Auctions, settings: DataSettings) -> Auctions:
    """In a sealed auction: drop copies of a row, and apply `repeated_bidder` to differing bids.

    Rows with one bidder and one bid are copies only if they agree in every column that is read.
    """
    if "bidder" not in auctions or settings.repeated_bidder in ("distinct", "sum") or not repeats(auctions).any():
        return auctions
    auctions = _drop_two_types(auctions)
    conflicts = repeats(auctions, "bid") & ~repeats(auctions, *auctions.columns)
    auctions = auctions.drop(auctions.any(conflicts), _CONFLICT)
    auctions = auctions.drop_rows(repeats(auctions, "bid"), "duplicate row")
    if settings.repeated_bidder == "best":
        return auctions.drop_rows(all_but_best_bid(auctions), "a bidder's other bid is better")
    return auctions.drop(auctions.any(repeats(auctions)), "a bidder bids twice (see data.repeated_bidder)")


def hide_placeholders(auctions: Auctions, settings: DataSettings) -> Auctions:
    """Blank the bidder names that stand for many people, and count the rows without a name."""
    bidder = auctions["bidder"]
    hidden = {name.casefold() for name in settings.hidden_names}
    if placeholders := [name for name in bidder.categories if name.casefold() in hidden]:
        bidder = bidder.remove_categories(placeholders)

    has_bid = ~np.isnan(auctions.columns.get("bid", 0.0))
    if nameless := int((bidder.isna() & has_bid).sum()):
        auctions.ledger.notes["rows with a hidden or missing bidder name"] = nameless
    return auctions.with_columns(bidder=bidder)


def warn_of_spellings(auctions: Auctions) -> None:
    """Add a warning to the ledger for each role some of whose labels differ only in case. They are not merged."""
    for role in (role for role in ("bidder", "group", "winner", "cluster") if role in auctions):
        names = auctions[role].categories
        variants = names[names.astype(str).str.lower().duplicated(keep=False)]
        if len(variants):
            message = (
                f"{len(variants):,} {role} names, such as '{variants[0]}', differ from another only in case, and count "
                "as different. If they are the same, spell them the same way."
            )
            auctions.ledger.verdicts.append(failed("spellings", message))


def final_bids(auctions: Auctions, settings: DataSettings) -> Auctions:
    """From a bid history, each bidder's most competitive bid."""
    if "bidder" in auctions:
        nameless = auctions.any(auctions["bidder"].isna()) & ~unsold.is_unsold(auctions)
        if settings.hidden_bidder == "drop":
            auctions = auctions.drop(nameless, "a bidder's name is hidden or missing (see data.hidden_bidder)")
        elif nameless.any():
            message = (
                f"In {nameless.sum():,} auction(s), each bid without a name counts as another bidder. If one person "
                "made several of them, there were fewer bidders than assumed."
            )
            remedy = Remedy("data.hidden_bidder: drop leaves those auctions out.", {"data.hidden_bidder": "drop"})
            auctions.ledger.verdicts.append(failed("hidden-bidders", message, remedies=[remedy]))
        if repeats(auctions).any():
            auctions = _drop_two_types(auctions)
            auctions = auctions.drop_rows(all_but_best_bid(auctions), "a bidder's other bid is better", warn=False)
    too_many = (auctions.n_bidders < auctions.sizes) & ~unsold.is_unsold(auctions)
    return auctions.drop(too_many, "more bidders bid than n_bidders states")


def _matches(column: Array | pd.Categorical, wanted: Wanted, day_first: bool | None = None) -> Array:
    """Where a column meets a `keep` condition. A missing value never does."""
    if not isinstance(column, pd.Categorical):
        return _numbers_match(column, wanted)
    by_level = _levels_match(column.categories, wanted, day_first)
    return np.append(by_level, False)[column.codes]  # a missing label's code, -1, finds the False


def _numbers_match(numbers: Array, wanted: Wanted) -> Array:
    if isinstance(wanted, Limits):
        if wanted.of_dates:
            raise DataError("it holds amounts, and the limits are dates. Give numbers.")
        lowest = -np.inf if wanted.min is None else float(wanted.min)
        highest = np.inf if wanted.max is None else float(wanted.max)
        return (numbers >= lowest) & (numbers <= highest)
    values = wanted if isinstance(wanted, list) else [wanted]
    return np.isin(numbers, [float(value) for value in values if not isinstance(value, str)])


def _levels_match(levels: pd.Index, wanted: Wanted, day_first: bool | None) -> Array:
    """A label may match as a number, as text, as a truth value or as a date."""
    if isinstance(wanted, Limits) and wanted.of_dates:
        days = days_of(levels, day_first)
        if np.isnat(days).any():
            raise DataError(f"'{levels[np.isnat(days)][0]}' is no date. Write dates as 2026-04-08 or 08/04/2026.")
        earliest = np.datetime64(str(wanted.min or "0001-01-01"))
        latest = np.datetime64(str(wanted.max or "9999-12-31"))
        return (days >= earliest) & (days <= latest)

    names = pd.Series(levels)
    numbers = pd.to_numeric(names, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    found = _numbers_match(numbers, wanted)
    if isinstance(wanted, Limits):
        return found

    values = wanted if isinstance(wanted, list) else [wanted]
    texts = [value for value in values if isinstance(value, str)]
    truths = [str(value).lower() for value in values if isinstance(value, bool)]
    found |= names.isin(texts).to_numpy()
    found |= names.str.lower().isin(truths).to_numpy()
    if dates := [text for text in texts if re.fullmatch(ISO_DATE, text)]:
        found |= np.isin(days_of(levels, day_first).astype(str), dates)
    return found


def meets_keep(auctions: Auctions, column: Array | pd.Categorical, name: str, settings: DataSettings) -> Array:
    """Where a column meets the condition that `data.keep` has under `name`."""
    try:
        return _matches(column, settings.keep[name], settings.day_first)
    except DataError as error:
        raise DataError(f"{auctions.ledger.source}, for data.keep.{name}: {error}") from None


def refuse_crowds(auctions: Auctions, counts: Array) -> None:
    """Stop if any of `counts`, each auction's number of bidders, exceeds `MAX_BIDDERS`."""
    if counts.max() > MAX_BIDDERS:
        index = int(counts.argmax())
        row = auctions.positions[auctions.starts[index]] + 1
        raise DataError(
            f"{auctions.ledger.source}: auction {auctions.ids[index]}, at data row {row:,}, has {counts[index]:,.10g} "
            f"bidders; the limit is {MAX_BIDDERS:,}. If that is a code for a missing value, list it under "
            "data.missing. Otherwise check data.columns.auction, or set data.keep.n_bidders."
        )


def check_potential(auctions: Auctions) -> Auctions:
    """Drop the auctions whose number of potential bidders cannot be right, in all or of one type."""
    by_type = {name: unsold.POTENTIAL + name for name in unsold.potential_by_type(auctions) or ()}
    for key in (*by_type.values(), "potential_bidders"):
        auctions = drop_varying(auctions, key, key)
    seen = np.where(unsold.is_unsold(auctions), 1, auctions.n_bidders)
    too_few = auctions.first("potential_bidders") < seen
    auctions = auctions.drop(too_few, "potential_bidders is below the number who bid")
    if role := type_role(auctions):
        for name, key in by_type.items():
            of_type = np.bincount(auctions.auction_of_row, auctions[role] == name)
            too_few = (auctions.first(key) < of_type) & ~unsold.is_unsold(auctions)
            auctions = auctions.drop(too_few, f"{key} is below the number who bid")
    refuse_crowds(auctions, auctions.first("potential_bidders"))
    return auctions


def type_role(auctions: Auctions) -> str | None:
    """The role whose labels are types of bidder, if the method reads one."""
    return next((role for role in ("group", "winner") if role in auctions), None)


def types_of(auctions: Auctions, role: str, settings: DataSettings) -> pd.Categorical:
    """Each row's type after `data.groups`, in auctions as they were read."""
    return group_labels(auctions[role], settings) if settings.groups else auctions[role]


def refuse_unknown_types(auctions: Auctions, role: str, named: Iterable[str], key: str, settings: DataSettings) -> None:
    """Stop if the config's `key` names a type that the role does not have."""
    types = types_of(auctions, role, settings).categories
    where = "data.groups" if settings.groups else f"the {role} column of {auctions.ledger.source}"
    for name in named:
        if name not in types:
            raise ConfigError(f"{key} names '{name}', which is no type in {where}. {suggest(name, types)}")


def refuse_uncounted_types(auctions: Auctions, settings: DataSettings) -> None:
    """Stop unless the types that have a column of potential bidders are just the table's."""
    counted = unsold.potential_by_type(auctions)
    role = type_role(auctions)
    if counted is None or role is None:
        return
    key = "data.columns.potential_bidders"
    refuse_unknown_types(auctions, role, counted, key, settings)
    for name in types_of(auctions, role, settings).categories:
        if name not in counted:
            raise ConfigError(f"{key} has no column for the type '{name}'. Add one, or merge types with data.groups.")


def group_labels(column: pd.Categorical, settings: DataSettings) -> pd.Categorical:
    """For each label, the first of `data.groups` whose condition it meets; missing if there is none."""
    names = sorted(settings.groups)
    conditions = [_matches(column, wanted) for wanted in settings.groups.values()]
    codes = [names.index(name) for name in settings.groups]
    return pd.Categorical.from_codes(np.select(conditions, codes, default=-1), names)


def name_groups(auctions: Auctions, role: str, settings: DataSettings) -> Auctions:
    """Replace a role's labels by their groups, and drop the auctions in which one has none."""
    labels = group_labels(auctions[role], settings)
    strangers = auctions.any(labels.isna() & ~auctions[role].isna())
    return auctions.with_columns(**{role: labels}).drop(strangers, f"{role} is in none of data.groups")
