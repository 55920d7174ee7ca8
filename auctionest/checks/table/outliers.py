"""`outliers`: a few amounts, alone or together, move a main estimate.

`data.outliers` finds them from the amounts alone. Unless that key is `warn`, they count only if they move an estimate.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from auctionest.checks.table.evidence import Evidence, amount_role
from auctionest.data.auctions import Auctions
from auctionest.data.outliers import Outliers
from auctionest.data.unsold import set_apart
from auctionest.errors import AuctionestError
from auctionest.numerics.extremes import MIN_AMOUNTS
from auctionest.results.invariants import ADVICE, NOTHING
from auctionest.results.wording import number
from auctionest.verdicts import Remedy, Verdict, failed, not_testable, passed

_LARGE_MOVE = 0.1
"""An estimate depends on the outliers if leaving them out moves it by more than this share of its size."""
_SMALL_MOVE = 0.02
"""A smaller move than _LARGE_MOVE counts down to this share, if it leaves the confidence interval."""
_NOT_MAIN_ESTIMATES = (
    r"belief\..*|.*min_tolerance|convexity_gap|offer\.change|correlation|reserve_gain|sale_probability|safe_.*"
    r"|(advised|present)_reserve|as_good_.*"
)
_DROP = {"data.outliers": "drop"}


def check(
    evidence: Evidence,
    point_estimates: Callable[[Auctions], pd.DataFrame] | None,
    reported: pd.DataFrame | None = None,
    are_point_estimates: bool = False,
) -> list[Verdict]:
    """Estimate with and without the outliers, and fail if a main estimate moves.

    Args:
        point_estimates: the method's main estimates from some auctions, without inference. None only names outliers.
        reported: the run's own estimates, for their confidence intervals.
        are_point_estimates: `reported` is what `point_estimates` gives, so the run's auctions need no second estimate.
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
        the_other_way = None if screening.dropped else np.flatnonzero(~screening.marked)  # None takes all
        other = point_estimates(set_apart(screening.auctions.take(the_other_way)))
    except AuctionestError:  # too little is left without them, or nothing can be made of them
        return [undecided]

    move = _largest_move(*((other, own) if screening.dropped else (own, other)), reported)
    remedies = [
        Remedy("Set data.outliers: drop to leave them out.", _DROP),
        Remedy("Correct any that is a typing error."),
    ]
    if move is None:
        message = f"{named}, but no main estimate depends on that."
        return [failed("outliers", message, remedies=remedies, scope=NOTHING) if rule else passed("outliers", message)]
    names, what, kept, dropped = move
    if screening.dropped:
        message = (
            f"{named}, so {such} were dropped as typos. With them, {what} would be {number(kept)} in place "
            f"of {number(dropped)}. If they are real, set data.outliers: keep."
        )
        remedy = Remedy("If not, correct them, or confirm with data.outliers: drop.", _DROP, certain=True)
        return [failed("outliers", message, remedies=[remedy], scope=NOTHING)]

    message = f"{named}. Without {such}, {what} is {number(dropped)} in place of {number(kept)}."
    scope = [*map(re.escape, names), *([ADVICE] if "optimal_reserve" in names else [])]
    are_reported = reported is not None and set(names) <= set(reported["name"])
    return [failed("outliers", message, remedies=remedies, scope="|".join(scope) if are_reported else None)]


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


def _largest_move(
    kept: pd.DataFrame, dropped: pd.DataFrame, reported: pd.DataFrame | None
) -> tuple[list[str], str, float, float] | None:
    """Compare the estimates with the outliers `kept` and `dropped`. None if none moves enough for its size.

    Returns:
        The names of those that move; and of the one that moves most, its description and its two values.
    """
    ends = ["lower", "upper"]
    keys = ["name", "group"]
    shared = kept.loc[~kept["name"].str.fullmatch(f"(?:{_NOT_MAIN_ESTIMATES})"), keys].merge(dropped[keys])
    old = shared.merge(kept)[ends].to_numpy()
    new = shared.merge(dropped)[ends].to_numpy()
    limits = np.full(old.shape, np.nan)
    if reported is not None:
        limits = shared.merge(reported, how="left")[["ci_lower", "ci_upper"]].to_numpy()

    # An end is measured against the larger end of its interval, so that one near zero does not seem to move far.
    size = np.fmax.reduce(np.abs(np.hstack([old, new])), axis=1, keepdims=True)
    moves = np.nan_to_num(np.abs(new - old) / np.where(size > 0, size, np.inf))
    outside = (np.fmin(old, new) < limits[:, :1]) | (np.fmax(old, new) > limits[:, 1:])
    moves = np.where((moves > _LARGE_MOVE) | (outside & (moves > _SMALL_MOVE)), moves, 0)
    if not moves.any():
        return None

    row, end = np.unravel_index(moves.argmax(), moves.shape)
    name, group = shared.iloc[row]
    what = name if group == "all" else f"{name} ({group})"
    if old[row, 0] != old[row, 1]:
        what = f"the {ends[end]} bound on {what}"
    return list(shared["name"][moves.any(axis=1)]), what, old[row, end], new[row, end]
