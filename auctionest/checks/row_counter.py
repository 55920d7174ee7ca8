"""Stop when the column of amounts only counts rows."""

import numpy as np

from auctionest.checks.evidence import Evidence, greatest, least
from auctionest.data.auctions import Auctions
from auctionest.errors import DataError
from auctionest.numerics.arrays import Array

MIN_ROWS = 20
"""A shorter column is never taken for a counter that runs through the table."""
MIN_AUCTIONS = 10
"""Numbering within auctions must be seen in this many."""
FULL = 0.8
"""A counter may have lost rows: it need fill only this share of the whole numbers in its range."""
EVEN = 0.5
"""A column climbs evenly if this share of its steps are the median step."""
FIRST_ROWS = 1_000
"""These are looked at first, which clears a column of money without a pass over all of it."""


def counts_rows(column: Array) -> bool:
    """Whether a column holds whole numbers, none twice, and nearly all of those in its range."""
    if not _distinct_whole_numbers(column[:FIRST_ROWS]) or not _distinct_whole_numbers(column):
        return False
    numbers = column[np.isfinite(column)]
    return len(numbers) >= MIN_ROWS and bool(len(numbers) >= FULL * (np.ptp(numbers) + 1))


def _distinct_whole_numbers(column: Array) -> bool:
    numbers = column[np.isfinite(column)]
    return not (numbers % 1).any() and len(np.unique(numbers)) == len(numbers)


def _climbs_evenly(auctions: Auctions, column: Array) -> bool:
    """Whether the first rows mostly rise by one whole step, also from one auction to the next, as raises do not."""
    start = column[:FIRST_ROWS]
    if len(start) < MIN_ROWS or not np.isfinite(start).all() or (start % 1).any():
        return False

    steps = np.diff(start)
    step = np.median(steps)
    crossings = auctions.starts[1:FIRST_ROWS] - 1  # the steps from one auction into the next
    between = steps[crossings[crossings < len(steps)]]
    if step <= 0 or not len(between):
        return False
    return bool((steps == step).mean() >= EVEN and (between == step).mean() >= EVEN)


def _counts_within_auctions(auctions: Auctions, column: Array) -> bool:
    """Whether every auction's rows are numbered from 1, or from 0, to their number."""
    if len(auctions) < MIN_AUCTIONS or len(column) == len(auctions) or not np.isfinite(column).all():
        return False
    if (column[:FIRST_ROWS] % 1).any():
        return False

    first = least(auctions, column)
    sizes = auctions.sizes
    from_one_start = first[0] in (0, 1) and (first == first[0]).all()
    up_to_size = (greatest(auctions, column) == first + sizes - 1).all()
    sums = np.bincount(auctions.auction_of_row, column)
    sums_if_counting = sizes * first + sizes * (sizes - 1) / 2
    return bool(from_one_start and up_to_size and (sums == sums_if_counting).all())


def refuse(evidence: Evidence) -> None:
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
