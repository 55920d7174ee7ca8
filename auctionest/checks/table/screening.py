"""The checks that every method makes of its table, and those that stop a run."""

import numpy as np
import pandas as pd

from auctionest.checks.model.sample_size import check_overfit
from auctionest.checks.table import drift, outcomes, several_units
from auctionest.checks.table.evidence import Evidence, amount_role, as_flag, find_flags
from auctionest.checks.table.winner import check_side, check_winner, refuse_wrong_side
from auctionest.data.auctions import Auctions, extra, greatest, least
from auctionest.data.reserves import ROUNDING
from auctionest.errors import DataError
from auctionest.io.layout import LABEL_ROLES, NO_AUCTION
from auctionest.io.offer_labels import log_columns
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import clearly_above
from auctionest.results.wording import number
from auctionest.verdicts import Verdict

_MIN_ROWS = 20
"""A shorter column is never taken for a counter that runs through the table."""
_FULL = 0.8
"""A counter may have lost rows: it need fill only this share of the whole numbers in its range."""
_EVEN = 0.5
"""A column climbs evenly if this share of its steps are the median step."""
_FIRST_ROWS = 1_000
"""These are looked at first, which clears a column of money without a pass over all of it."""
_NEARLY_ALL = 0.9
"""A sign that groups of rows are auctions must hold for this share of them, or of their rows."""
_MOST = 0.5
"""This share of the rows must be in groups of several, and over this share of those must have unequal bids."""
_LOOKED_AT = 100_000
"""Auctions must be seen whole, so this check takes the table's first rows and not a sample."""


def _refuse_bad_allocation(auctions: Auctions, key: str, column: str) -> None:
    """Stop if an allocation is no probability of trade. Dropping such rows would drop the trades and keep the rest."""
    outside = (auctions[key] < -ROUNDING) | (auctions[key] > 1 + ROUNDING)
    if not outside.any():
        return
    first = int(outside.argmax())
    raise DataError(
        f"{auctions.ledger.source}: column '{column}' is outside [0, 1] in {outside.sum():,} row(s); data row "
        f"{auctions.positions[first] + 1:,} has {number(auctions[key][first])}. An allocation is 1 for a trade, 0 for "
        "none, or a share. Divide percentages by 100, list a code for a missing value under data.missing, or name "
        "another column with data.columns.allocation. Quantities of several units fit no method."
    )


def _refuse_equal_amounts(auctions: Auctions) -> None:
    """Stop if amounts differ only by floating-point error, as 0.3 and 0.1 + 0.2 do, which would pass for a spread.

    Exactly equal amounts are left to the method, which can tell that they are.
    """
    role = amount_role(auctions)
    if role is None:
        return
    lowest, highest = np.nanmin(auctions[role]), np.nanmax(auctions[role])
    if 0 < highest - lowest <= ROUNDING * abs(highest):
        raise DataError(
            f"{auctions.ledger.source}: every {role} is {number(highest)}, but for rounding error, so nothing tells "
            f"one bidder from another. Check data.columns.{role} and data.scale_by."
        )


def refuse_for_heterogeneity(auctions: Auctions, section: str, needed: int) -> None:
    """Unobserved heterogeneity is told from the private components by the spread of bids within auctions."""
    highest = greatest(auctions, auctions["bid"])
    spread = int((highest - least(auctions, auctions["bid"]) > ROUNDING * np.abs(highest)).sum())
    if spread < needed:
        raise DataError(
            f"{auctions.ledger.source}: {section}.heterogeneity needs {needed} auctions with two different bids, and "
            f"there are {spread}. Add auctions, or set it to none."
        )


def counts_rows(column: Array) -> bool:
    """Whether a column holds whole numbers, none twice, and nearly all of those in its range."""
    if not _distinct_whole_numbers(column[:_FIRST_ROWS]) or not _distinct_whole_numbers(column):
        return False
    numbers = column[np.isfinite(column)]
    return len(numbers) >= _MIN_ROWS and bool(len(numbers) >= _FULL * (np.ptp(numbers) + 1))


def _distinct_whole_numbers(column: Array) -> bool:
    numbers = column[np.isfinite(column)]
    return not (numbers % 1).any() and len(np.unique(numbers)) == len(numbers)


def _climbs_evenly(auctions: Auctions, column: Array) -> bool:
    """Whether the first rows mostly rise by one whole step, also from one auction to the next, as raises do not."""
    start = column[:_FIRST_ROWS]
    if len(start) < _MIN_ROWS or not np.isfinite(start).all() or (start % 1).any():
        return False

    steps = np.diff(start)
    step = np.median(steps)
    crossings = auctions.starts[1:_FIRST_ROWS] - 1  # the steps from one auction into the next
    between = steps[crossings[crossings < len(steps)]]
    if step <= 0 or not len(between):
        return False
    return bool((steps == step).mean() >= _EVEN and (between == step).mean() >= _EVEN)


def _counts_within_auctions(auctions: Auctions, column: Array) -> bool:
    """Whether every auction's rows are numbered from 1, or from 0, to their number."""
    if len(auctions) < 10 or len(column) == len(auctions) or not np.isfinite(column).all():
        return False
    if (column[:_FIRST_ROWS] % 1).any():
        return False

    first = least(auctions, column)
    sizes = auctions.sizes
    from_one_start = first[0] in (0, 1) and (first == first[0]).all()
    up_to_size = (greatest(auctions, column) == first + sizes - 1).all()
    sums = np.bincount(auctions.auction_of_row, column)
    sums_if_counting = sizes * first + sizes * (sizes - 1) / 2
    return bool(from_one_start and up_to_size and (sums == sums_if_counting).all())


def _refuse_log_of_offers(evidence: Evidence) -> None:
    """Stop if bids or prices are read from a table whose words say that it is a log of offers."""
    whole = evidence.reading.auctions
    if "action" in whole:
        return
    positions = np.asarray(whole.positions[:_FIRST_ROWS])
    first = positions < evidence.others.surveyed_rows
    columns = {name: evidence.others.labels(name, positions[first]) for name in evidence.others.names}
    columns |= {evidence.reading.column(role): whole[role][:_FIRST_ROWS] for role in LABEL_ROLES if role in whole}
    if found := log_columns({name: labels for name, labels in columns.items() if labels is not None}):
        raise DataError(
            f"{evidence.source}: by columns '{found[0]}' and '{found[1]}', this is a log of offers. {NO_AUCTION} It "
            "needs data.columns.sender and status, which `auctionest init` writes."
        )


def _refuse_row_counter(evidence: Evidence) -> None:
    """Stop if the bid or the price numbers the rows: through the table, in even steps, or afresh in each auction."""
    whole = evidence.reading.auctions
    for role in ("bid", "price"):
        if role not in whole:
            continue
        if counts_rows(whole[role]):
            pattern = f"runs from {np.nanmin(whole[role]):,.0f} to {np.nanmax(whole[role]):,.0f}, once each"
        elif _climbs_evenly(whole, whole[role]):
            pattern = "rises by the same step from row to row"
        elif _counts_within_auctions(evidence.read, evidence.read[role]):
            pattern = "numbers the rows of every auction in turn"
        else:
            continue

        likely = evidence.others.matching(r".*(amount|value|price|total|bid|offer|cost).*")
        hint = f" Could it be '{likely[0]}'?" if likely else ""
        raise DataError(
            f"{evidence.source}: column '{evidence.reading.column(role)}' {pattern}, so it is a row counter and not "
            f"money. Name the column of amounts with data.columns.{role}.{hint}"
        )


def _refuse_rows_of_bids(evidence: Evidence) -> None:
    """Stop if another column or runs of equal prices group the rows into auctions, or the winner is a yes or no."""
    whole = evidence.reading.auctions
    is_list = whole.layout.row == "record" and "n_bidders" in whole
    if len(whole) < len(whole.positions) or not (whole.layout.row == "auction" or is_list):
        return

    n_rows = min(len(whole), _LOOKED_AT, evidence.others.surveyed_rows)
    rows = whole.take(np.arange(n_rows))
    start = f"{evidence.source}: each of the {len(whole):,} rows would be counted as an auction, but they are bids"
    for name in evidence.others.names:
        labels = evidence.others.labels(name, rows.positions)
        if labels is None:
            continue
        is_named_so = name == evidence.others.likely("auction")
        groups = labels.codes.astype(int) + 1  # the blank cells are group 0
        if sign := _sign_of_auctions(evidence, rows, groups, is_named_so):
            raise DataError(f"{start}: {sign} each value of column '{name}'. Set data.columns.auction to that column.")

    remedy = "Add a column that tells the auctions apart, and name it with data.columns.auction."
    if "price" in rows:
        prices = rows["price"]
        steps = np.diff(prices[np.isfinite(prices)])
        is_sorted = (steps >= 0).all() or (steps <= 0).all()
        runs = np.cumsum(np.append(False, prices[1:] != prices[:-1]))
        if not is_sorted and (sign := _sign_of_auctions(evidence, rows, runs)):
            raise DataError(f"{start}: {sign} each run of equal prices. {remedy}")
    if _flag(rows) is not None and any(evidence.others.of_role(role) for role in ("bid", "bidder")):
        column = evidence.reading.column("winner")
        raise DataError(f"{start}: column '{column}' says yes or no where it should name the winner. {remedy}")


def _flag(rows: Auctions) -> Array | None:
    return as_flag(rows["winner"]) if "winner" in rows else None


def _sign_of_auctions(evidence: Evidence, rows: Auctions, groups: Array, is_named_so: bool = False) -> str | None:
    """What shows that the groups of rows are auctions, as the start of a sentence; None if nothing does.

    `is_named_so` says that the groups come from a column with a name such as "tender".
    """
    sizes = np.bincount(groups)
    several = sizes > 1
    if several.sum() < 3 or several[groups].mean() < _MOST:
        return None

    flag = _flag(rows)
    if flag is not None and (np.bincount(groups, flag)[several] == 1).mean() >= _NEARLY_ALL:
        return "one row is marked as the winner for"

    one_price = "price" in rows and (_distinct(rows["price"], groups)[several] == 1).mean() >= _NEARLY_ALL
    if "n_bidders" in rows and (rows["n_bidders"] == sizes[groups]).mean() >= _NEARLY_ALL:
        # With one number of bidders throughout, three lots a day among three bidders would match by chance.
        by_chance = "price" in rows and not one_price and len(np.unique(sizes[several])) == 1
        if not by_chance:
            return "there are n_bidders rows for"
    if one_price and (name := evidence.others.of_role("bid")) is not None:
        bids = evidence.others.numbers(name, rows.positions)
        if bids is not None and (_distinct(bids, groups)[several] > 1).mean() > _MOST:
            return "the same price is repeated, beside different bids, for"
    if is_named_so and "winner" in rows and _never_twice(rows["winner"].codes, groups, several):
        return "no name in the column of winners comes twice within"
    return None


def _never_twice(names: Array, groups: Array, several: Array) -> bool:
    """Bidders differ within an auction, while among the lots of one sale a winner sometimes wins again."""
    sizes = np.bincount(groups)[several]
    all_differ = int((_distinct(names, groups)[several] == sizes).sum())
    shuffled = np.random.default_rng(0).permutation(names)
    by_chance = (_distinct(shuffled, groups)[several] == sizes).mean()
    return all_differ == len(sizes) and clearly_above(all_differ, len(sizes), by_chance)


def _distinct(column: Array, groups: Array) -> Array:
    """How many different entries each group has."""
    pairs = pd.DataFrame({"group": groups, "entry": column}).drop_duplicates()
    return np.bincount(pairs["group"])


def screen(evidence: Evidence) -> list[Verdict]:
    """Raise DataError if the table is not what it would be taken for. That is settled before any auction is dropped."""
    _refuse_log_of_offers(evidence)
    _refuse_row_counter(evidence)
    _refuse_rows_of_bids(evidence)
    flags = find_flags(evidence)
    several_units.refuse(evidence, flags)
    refuse_wrong_side(evidence, flags)

    auctions = evidence.reading.cleaned
    _refuse_equal_amounts(auctions)
    allocation_keys = ["allocation", extra("sold")] if "sold" in auctions.layout.flags else ["allocation"]
    for key in allocation_keys:
        if key in auctions:
            _refuse_bad_allocation(auctions, key, evidence.reading.column(key))

    verdicts = []
    if "action" not in auctions:
        side_verdict = check_side(evidence, flags)
        verdicts += [side_verdict, check_winner(evidence, flags, side_verdict)]
    if evidence.settings.homogenize is not None:
        verdicts += [check_overfit(auctions), *outcomes.check_homogenize(evidence)]
    return verdicts + outcomes.check_scale(evidence) + drift.check(evidence)
