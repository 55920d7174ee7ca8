"""`outliers`: a few amounts, alone or together, move a headline number.

Suspects are found from the amounts alone. They count only if the estimate changes without their auctions.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionest.checks.evidence import SAMPLE, Evidence, amount_role, most_competitive
from auctionest.checks.suspects import FEW, MIN_AMOUNTS, plausible_range
from auctionest.data.auctions import Auctions
from auctionest.errors import AuctionestError
from auctionest.numerics.arrays import Array
from auctionest.numerics.lattice import rounding_unit
from auctionest.results.amounts import number
from auctionest.verdicts import Verdict, failed, not_testable, passed

MOST_BEST_BIDS = 0.2
"""Where only each auction's best bid is looked at, at most this share of them can be outliers at each end."""
LARGE_MOVE = 0.1
"""An estimate depends on the suspects if leaving them out moves it by more than this share of its size."""
FLOAT_DIGITS = 17
"""So many significant digits tell any two floats apart."""
SMALL_MOVE = 0.02
"""A smaller move than LARGE_MOVE counts down to this share, if it leaves the confidence interval."""
_NOT_HEADLINES = (
    r"belief\..*|.*min_tolerance|convexity_gap|offer\.change|correlation|reserve_gain|sale_probability|safe_.*"
)

Headlines = Callable[[Auctions], pd.DataFrame]
"""A method's main estimates from some auctions, without inference."""


@dataclass(frozen=True)
class Suspects:
    """`rows` index the auctions' rows. All of them lie outside `plausible` in the column of `role`."""

    role: str
    rows: Array
    plausible: tuple[float, float]
    only_best: bool


def find_suspects(evidence: Evidence, losing_bids: bool) -> list[Suspects]:
    """Without `losing_bids`, only each auction's best bid is looked at."""
    auctions = evidence.reading.cleaned
    found = []
    for role in ("bid", "action", "price", "transfer"):
        if role not in auctions:
            continue
        amounts = auctions[role]
        if role == "transfer":  # no trade, no payment
            amounts = np.where(amounts == 0, np.nan, amounts)
        only_best = "bid" in auctions and (role == "price" or not losing_bids)
        if only_best and _clear_at_a_glance(evidence, role):
            continue
        if only_best:
            amounts = most_competitive(evidence, auctions, amounts)
        # One typo in twenty bids spoils more than one best bid in twenty.
        few = min(FEW * len(auctions.positions) / len(amounts), MOST_BEST_BIDS)
        unit = rounding_unit(evidence.written[role]) / evidence.typical_divisor
        lowest, highest = plausible_range(amounts, few, unit)
        if not np.isfinite([lowest, highest]).any():
            continue

        rows = np.flatnonzero((amounts < lowest) | (amounts > highest))
        if only_best:
            rows = np.array([_row_of(auctions, role, auction, amounts[auction]) for auction in rows.tolist()])
        found.append(Suspects(role, rows, (lowest, highest), only_best))
    return found


def _clear_at_a_glance(evidence: Evidence, role: str) -> bool:
    """In a huge table, finding every auction's best bid is slow. A sample shows outliers that are many, and a lone
    one matters only at the competitive end, where it is also the best of all bids."""
    auctions = evidence.reading.cleaned
    if len(auctions) <= SAMPLE:
        return False
    sampled = most_competitive(evidence, evidence.used, evidence.used[role])
    better = np.fmin if evidence.lowest_wins else np.fmax
    extreme = better.reduce(auctions[role])
    limits = plausible_range(np.append(sampled, extreme), MOST_BEST_BIDS)
    return bool(np.isinf(limits).all())


def _row_of(auctions: Auctions, role: str, auction: int, amount: float) -> int:
    """The first of an auction's rows that holds the amount."""
    start, end = auctions.starts[auction : auction + 2]
    return int(start + (auctions[role][start:end] == amount).argmax())


def check(
    evidence: Evidence,
    losing_bids: bool,
    headlines: Headlines | None,
    reported: pd.DataFrame | None = None,
    are_headlines: bool = False,
) -> list[Verdict]:
    """`reported` holds the run's own estimates, for their intervals. Without `headlines`, suspects are only named.

    If those estimates `are_headlines`, the whole table is not estimated again.
    """
    auctions = evidence.reading.cleaned
    if amount_role(auctions) is None:
        return []
    if len(auctions.positions) < MIN_AMOUNTS:
        return [not_testable("outliers", f"There are under {MIN_AMOUNTS} amounts.")]

    suspects = find_suspects(evidence, losing_bids)
    if not suspects:
        return [passed("outliers", "No amount lies further out than the tail of the others would put it.")]
    named = _named(auctions, suspects[0])
    undecided = not_testable("outliers", f"{named} far from the rest. Only an estimate can tell whether that matters.")
    if headlines is None:
        return [undecided]

    marked = _auctions_with(auctions, suspects)
    try:
        before = reported if are_headlines and reported is not None else headlines(auctions.take(None))
        after = headlines(auctions.take(np.flatnonzero(~marked)))
        move = _largest_move(before, after, reported)
    except AuctionestError:  # too little is left without them
        return [undecided]

    if move is None:
        return [passed("outliers", f"{named} far from the rest, but no headline number depends on that.")]
    message = (
        f"{named} far from the rest. Without {marked.sum():,} such auction(s), {move}. {_remedy(evidence, suspects[0])}"
    )
    return [failed("outliers", message)]


def _auctions_with(auctions: Auctions, suspects: list[Suspects]) -> Array:
    """By auction: whether any of its rows is suspect."""
    marked = np.zeros(len(auctions), dtype=bool)
    for found in suspects:
        auction = np.searchsorted(auctions.starts, found.rows, side="right") - 1
        marked[auction] = True
    return marked


def _named(auctions: Auctions, suspects: Suspects) -> str:
    """The start of a sentence that counts the suspects and locates the most extreme."""
    amounts = auctions[suspects.role][suspects.rows]
    lowest, highest = suspects.plausible
    worst = int(np.maximum(amounts - highest, lowest - amounts).argmax())
    row = auctions.positions[suspects.rows[worst]] + 1
    homogenized = " once homogenized" if "factor" in auctions else ""
    where = f"{number(amounts[worst])}{homogenized} in data row {row:,}"
    if len(amounts) == 1:
        return f"One {suspects.role}, {where}, lies"
    return f"{len(amounts):,} {suspects.role}s, such as {where}, lie"


def _remedy(evidence: Evidence, suspects: Suspects) -> str:
    """Limits for `data.keep` that would leave out just the suspects, where there are such limits."""
    lowest, highest = suspects.plausible
    # data.keep sees amounts before they are homogenized, and tests losing bids too.
    losing_end = highest if evidence.lowest_wins else lowest
    hits_losers = suspects.only_best and suspects.role == "bid" and np.isfinite(losing_end)
    if evidence.settings.homogenize is not None or suspects.role == "transfer" or hits_losers:
        return "Correct any that is mistyped, or remove its auction."

    amounts = evidence.reading.cleaned[suspects.role][suspects.rows]
    limits = []
    if np.isfinite(lowest):
        limits.append(f"min: {_between(amounts[amounts < lowest].max(), lowest)}")
    if np.isfinite(highest):
        limits.append(f"max: {_between(highest, amounts[amounts > highest].min())}")
    return f"Correct any that is mistyped, or set data.keep.{suspects.role}: {{{', '.join(limits)}}}."


def _between(low: float, high: float) -> str:
    """A number strictly between two others, in few digits."""
    middle = (low + high) / 2
    for digits in range(1, FLOAT_DIGITS + 1):
        rounded = float(f"{middle:.{digits}g}")
        if low < rounded < high:
            return f"{rounded:.15g}"
    return f"{middle:.15g}"


def _largest_move(before: pd.DataFrame, after: pd.DataFrame, reported: pd.DataFrame | None) -> str | None:
    """The estimate that moves most for its size, in words; None if none moves enough."""
    ends = ["lower", "upper"]
    keys = ["name", "group"]
    headlines = before[~before["name"].str.fullmatch(f"(?:{_NOT_HEADLINES})")]
    shared = headlines[keys].merge(after[keys])

    old = shared.merge(before)[ends].to_numpy()
    new = shared.merge(after)[ends].to_numpy()
    limits = np.full(old.shape, np.nan)
    if reported is not None:
        limits = shared.merge(reported, how="left")[["ci_lower", "ci_upper"]].to_numpy()
    moves = _moves_that_count(old, new, limits)
    if not moves.any():
        return None
    row, end = np.unravel_index(moves.argmax(), moves.shape)
    name, group = shared.iloc[row]
    what = name if group == "all" else f"{name} ({group})"
    if old[row, 0] != old[row, 1]:
        what = f"the {ends[end]} bound on {what}"
    return f"{what} is {number(new[row, end])} in place of {number(old[row, end])}"


def _moves_that_count(old: Array, new: Array, limits: Array) -> Array:
    """|new - old| as a share of the estimate's size, or zero if that is too little. All are (estimates, 2 ends)."""
    # An end is measured against the larger end of its interval, so that one near zero does not seem to move far.
    size = np.fmax.reduce(np.abs(np.hstack([old, new])), axis=1, keepdims=True)
    moves = np.nan_to_num(np.abs(new - old) / np.where(size > 0, size, np.inf))
    outside = (new < limits[:, :1]) | (new > limits[:, 1:])
    counts = (moves > LARGE_MOVE) | (outside & (moves > SMALL_MOVE))
    return np.where(counts, moves, 0)
