"""`outliers`: a few amounts, alone or together, move a headline number.

`data.outliers` finds them from the amounts alone. Unless that key is `warn`, they count only if they move an estimate.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionest.checks.table.evidence import Evidence, amount_role
from auctionest.data.auctions import Auctions
from auctionest.data.outliers import Outliers, Screening
from auctionest.data.unsold import set_apart
from auctionest.errors import AuctionestError
from auctionest.numerics.arrays import Array
from auctionest.numerics.extremes import MIN_AMOUNTS
from auctionest.results.invariants import ADVICE, NOTHING
from auctionest.results.wording import number
from auctionest.verdicts import Remedy, Verdict, failed, not_testable, passed

LARGE_MOVE = 0.1
"""An estimate depends on the outliers if leaving them out moves it by more than this share of its size."""
SMALL_MOVE = 0.02
"""A smaller move than LARGE_MOVE counts down to this share, if it leaves the confidence interval."""
_NOT_MAIN_ESTIMATES = (
    r"belief\..*|.*min_tolerance|convexity_gap|offer\.change|correlation|reserve_gain|sale_probability|safe_.*"
)
_DROP = {"data.outliers": "drop"}

PointEstimates = Callable[[Auctions], pd.DataFrame]
"""A method's main estimates from some auctions, without inference."""


@dataclass(frozen=True)
class _Move:
    """`names` are the estimates that depend on the outliers. `what` moves most, and is `kept` with them."""

    names: list[str]
    what: str
    kept: float
    dropped: float


def check(
    evidence: Evidence,
    point_estimates: PointEstimates | None,
    reported: pd.DataFrame | None = None,
    are_point_estimates: bool = False,
) -> list[Verdict]:
    """`reported` holds the run's own estimates, for their intervals. Without `point_estimates`, outliers are only
    named.

    If those estimates `are_point_estimates`, the run's own auctions are not estimated again.
    """
    auctions = evidence.reading.cleaned
    if amount_role(auctions) is None:
        return []
    if len(auctions.positions) < MIN_AMOUNTS:
        return [not_testable("outliers", f"There are under {MIN_AMOUNTS} amounts.")]

    screening = evidence.reading.screening
    if not screening.found:
        return [passed("outliers", "No amount lies further out than the tail of the others would put it.")]
    named = f"{_named(evidence, screening.auctions, screening.found[0])} far from the rest"
    rule = evidence.settings.outliers
    such = f"{screening.marked.sum():,} such auction(s)"
    if rule in ("drop", "keep"):
        return [passed("outliers", f"{named}. As data.outliers says, the run {rule}s {such}.")]

    undecided = not_testable("outliers", f"{named}. Only an estimate can tell whether that matters.")
    if point_estimates is None:
        return [undecided]
    try:
        own = reported if are_point_estimates and reported is not None else point_estimates(auctions.take(None))
        other = point_estimates(_the_other_way(screening))
    except AuctionestError:  # too little is left without them, or nothing can be made of them
        return [undecided]

    move = _largest_move(*((other, own) if screening.dropped else (own, other)), reported)
    remedies = [Remedy("Set data.outliers: drop to leave them out.", _DROP), Remedy("Correct any that is mistyped.")]
    if move is None:
        message = f"{named}, but no headline number depends on that."
        return [failed("outliers", message, remedies=remedies, scope=NOTHING) if rule else passed("outliers", message)]
    if screening.dropped:
        message = (
            f"{named}, so {such} were dropped as typos. With them, {move.what} would be {number(move.kept)} in place "
            f"of {number(move.dropped)}. If they are real, set data.outliers: keep."
        )
        remedy = Remedy("If not, correct them, or confirm with data.outliers: drop.", _DROP, certain=True)
        return [failed("outliers", message, remedies=[remedy], scope=NOTHING)]

    message = f"{named}. Without {such}, {move.what} is {number(move.dropped)} in place of {number(move.kept)}."
    scope = [*map(re.escape, move.names), *([ADVICE] if "optimal_reserve" in move.names else [])]
    are_reported = reported is not None and set(move.names) <= set(reported["name"])
    return [failed("outliers", message, remedies=remedies, scope="|".join(scope) if are_reported else None)]


def _the_other_way(screening: Screening) -> Auctions:
    """With the outliers if the run drops them, and without if it keeps them."""
    chosen = None if screening.dropped else np.flatnonzero(~screening.marked)
    return set_apart(screening.auctions.take(chosen))


def _named(evidence: Evidence, auctions: Auctions, outliers: Outliers) -> str:
    """The start of a sentence that counts the outliers and locates the most extreme."""
    amounts = auctions[outliers.key][outliers.rows]
    lowest, highest = outliers.plausible
    worst = int(np.maximum(amounts - highest, lowest - amounts).argmax())
    row = auctions.positions[outliers.rows[worst]] + 1
    homogenized = " once homogenized" if "factor" in auctions else ""
    where = f"{number(amounts[worst])}{homogenized} in data row {row:,}"
    noun = outliers.key if outliers.key.isalpha() else f"'{evidence.reading.column(outliers.key)}' amount"
    if len(amounts) == 1:
        return f"One {noun}, {where}, lies"
    return f"{len(amounts):,} {noun}s, such as {where}, lie"


def _largest_move(kept: pd.DataFrame, dropped: pd.DataFrame, reported: pd.DataFrame | None) -> _Move | None:
    """From the estimates with the outliers and without them; None if none moves enough for its size."""
    ends = ["lower", "upper"]
    keys = ["name", "group"]
    point_estimates = kept[~kept["name"].str.fullmatch(f"(?:{_NOT_MAIN_ESTIMATES})")]
    shared = point_estimates[keys].merge(dropped[keys])

    old = shared.merge(kept)[ends].to_numpy()
    new = shared.merge(dropped)[ends].to_numpy()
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
    return _Move(list(shared["name"][moves.any(axis=1)]), what, old[row, end], new[row, end])


def _moves_that_count(old: Array, new: Array, limits: Array) -> Array:
    """|new - old| as a share of the estimate's size, or zero if that is too little. All are (estimates, 2 ends)."""
    # An end is measured against the larger end of its interval, so that one near zero does not seem to move far.
    size = np.fmax.reduce(np.abs(np.hstack([old, new])), axis=1, keepdims=True)
    moves = np.nan_to_num(np.abs(new - old) / np.where(size > 0, size, np.inf))
    outside = (np.fmin(old, new) < limits[:, :1]) | (np.fmax(old, new) > limits[:, 1:])
    counts = (moves > LARGE_MOVE) | (outside & (moves > SMALL_MOVE))
    return np.where(counts, moves, 0)
