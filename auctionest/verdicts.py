"""What a run says of itself: the codes and the verdicts of its checks, and the approximations that it made.

Every warning is the message of a failed check.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NotRequired, TypedDict

ASSUMPTIONS = (
    "side",
    "winner",
    "outliers",
    "rounding",
    "dependence",
    "unlike-goods",
    "overfit",
    "reserve",
    "bidder-count",
    "line-up",
    "unseen-bidders",
    "extrapolation",
    "implausible",
    "smoothness",
    "contest",
    "normality",
    "price-rule",
    "price-fit",
    "scale-by",
    "outcome-covariate",
    "spread",
    "family",
    "drift",
    "competition",
)
_READING = (
    "encoding",
    "decimal-mark",
    "short-rows",
    "stray-quotes",
    "rounded-ids",
    "repeated-ids",
    "unmatched-ids",
    "dropped-rows",
    "spellings",
    "hidden-bidders",
    "collinear",
    "bare-list",
    "idle-transfers",
    "pooled-reserves",
    "stale",
)
_ESTIMATING = (
    "empty-set",
    "crossed-bounds",
    "grid-edge",
    "value-max",
    "value-min",
    "sparse-bids",
    "symmetry",
    "few-auctions",
    "few-clusters",
    "few-wins",
    "few-draws",
    "no-convergence",
    "lone-bidders",
    "not-identified",
    "vacuous-region",
    "no-trade",
    "unused-setting",
)
_WRITING = ("no-lock", "missing-glyphs", "no-figure")
_COMPARING = ("runs-differ", "own-warnings", "changed")
_PREDICTING = ("flagged-lots", "missing-column", "backtest")
_SCENARIOS = ("baseline", "entry")
UNCODED = "uncoded"
"""Given to the warnings of a result that was written before warnings had codes."""
CODES = (*ASSUMPTIONS, *_READING, *_ESTIMATING, *_WRITING, *_COMPARING, *_PREDICTING, *_SCENARIOS, UNCODED)
APPROXIMATIONS = {
    "sampled-auctions": "Most checks, and the figures of the data, use a fixed random sample of the auctions.",
    "thinned-rows": "Some checks of the table, and the search for a unit of rounding, use only part of the rows.",
    "normal-draws": "In each draw, the joint contribution of the auctions away from the tails is taken to be normal.",
    "draws-on-cells": "Each draw gathers the bids into bins, and finds the value behind each bin's mean bid.",
    "pooled-prices": "Values and draws are computed from bins of neighbouring prices, and not from each price.",
    "merged-reserves": "Neighbouring reserves are merged into levels, each at their mean.",
    "pooled-bids": "Sorted bids, and their values, are replaced by the means of blocks of equal size.",
    "blocks-of-games": "Games are assigned to blocks at random, and draws resample the blocks.",
    "blocks-of-clusters": "Clusters are combined into blocks, and the jackknife leaves out one block at a time.",
    "sampled-bids": "The cross-fitted confidence region uses a random sample of a stratum's auctions.",
}
"""What a run may list in `diagnostics.approximations`. docs/results.md gives the size of table at which each starts."""
Status = Literal["passed", "failed", "not-testable"]
WHOLE = "all"
"""The group of all bidders together."""
_NAMED_GROUPS = 4
"""A merged message names this many further groups, and counts the rest."""


class Check(TypedDict):
    """One entry of `Result.checks`.

    A failure undermines the estimates named in `affects`: in every group, unless it lists some `groups`.
    `remedy` maps dotted config keys to the values that mend it, and is None if no setting does.
    """

    code: str
    group: str
    status: Status
    message: str
    affects: list[str]
    remedy: dict[str, Any] | None
    groups: NotRequired[list[str]]


@dataclass(frozen=True)
class Remedy:
    """Something that may mend a failure. If it is offered, its `words` end the message.

    One with `settings`, or with another `method` to run, is offered only after a trial on the table (see
    `checks.remedies`). Settings that no trial could try, such as how to stack files, are marked as `certain`.
    One for another cause, which only the user can tell from the first, is offered `beside` the first that works.
    """

    words: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    method: str | None = None
    certain: bool = False
    beside: bool = False

    @property
    def is_own_setting(self) -> bool:
        """Whether it can be a check's `remedy`."""
        return bool(self.settings) and self.method is None and not self.beside

    @property
    def needs_trial(self) -> bool:
        return bool(self.settings or self.method) and not self.certain


Remedies = Sequence[Remedy]


@dataclass(frozen=True)
class Verdict:
    """`group` is None for the whole table. Groups' verdicts with one code, status and `topic` are one problem.

    A failure has `remedies` to try, best first. Its `scope` is a regular expression for the names of the estimates
    that it undermines, where those differ from its code's. From it, `with_affects` fills `affects` and `groups`.
    """

    code: str
    status: Status
    message: str
    group: str | None = None
    topic: str = ""
    remedies: Remedies = field(default=(), compare=False)
    scope: str | None = field(default=None, compare=False)
    affects: Sequence[str] | None = field(default=None, compare=False)
    groups: Sequence[str] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        if self.code not in CODES:
            raise ValueError(f"'{self.code}' is not listed in auctionest.verdicts.CODES")


Offer = Callable[[Verdict], Remedies]
"""Chooses which of a failure's remedies the user is offered."""


def failed(
    code: str,
    message: str,
    group: str | None = None,
    topic: str = "",
    *,
    remedies: Remedies = (),
    scope: str | None = None,
) -> Verdict:
    """A verdict that becomes a warning. Its message gives the evidence and the harm, and any advice but `remedies`."""
    return Verdict(code, "failed", message, group, topic, remedies, scope)


def passed(code: str, message: str, group: str | None = None) -> Verdict:
    """A verdict that is listed in the report, unless the same code failed elsewhere."""
    return Verdict(code, "passed", message, group)


def not_testable(code: str, message: str) -> Verdict:
    """For a check that this table cannot support. It is listed only if nothing else tested the same code."""
    return Verdict(code, "not-testable", message)


def untried(verdict: Verdict) -> list[Remedy]:
    """The remedies that can be offered without a trial."""
    return [remedy for remedy in verdict.remedies if not remedy.needs_trial]


def merged(verdicts: Iterable[Verdict], offer: Offer = untried) -> list[Check]:
    """One check per problem, in the order found. A code that failed anywhere is not also listed as passed."""
    distinct = list(dict.fromkeys(verdicts))
    failing = {verdict.code for verdict in distinct if verdict.status == "failed"}
    tested = {verdict.code for verdict in distinct if verdict.status != "not-testable"}
    outranked = {"failed": set(), "passed": failing, "not-testable": tested}

    problems: dict[tuple[str, str, str], list[Verdict]] = {}
    for verdict in distinct:
        if verdict.code in outranked[verdict.status]:
            continue
        subject = verdict.message if verdict.group is None else verdict.topic
        problems.setdefault((verdict.code, verdict.status, subject), []).append(verdict)
    return [_as_one(same, offer) for same in problems.values()]


def _as_one(same: list[Verdict], offer: Offer) -> Check:
    """The first verdict's message, with the groups that have the same problem named after it."""
    first = same[0]
    groups = list(dict.fromkeys(verdict.group or WHOLE for verdict in same))
    message = first.message
    if groups != [WHOLE]:
        message = f"{groups[0]}: {message}"
    if len(groups) > 1:
        message += f" Likewise in {listed(groups[1:])}."

    offered = offer(first)
    check = Check(
        code=first.code,
        group=groups[0] if len(groups) == 1 else WHOLE,
        status=first.status,
        message=" ".join([message, *(remedy.words for remedy in offered)]),
        affects=list(dict.fromkeys(name for verdict in same for name in verdict.affects or ())),
        remedy=next((dict(remedy.settings) for remedy in offered if remedy.is_own_setting), None),
    )
    if check["affects"] and all(verdict.groups for verdict in same if verdict.affects):
        check["groups"] = list(dict.fromkeys(group for verdict in same for group in verdict.groups))
    return check


def listed(names: list[str]) -> str:
    """The first few names, and a count of the rest."""
    rest = len(names) - _NAMED_GROUPS
    return "; ".join(names[:_NAMED_GROUPS]) + (f" and {rest:,} more" if rest > 0 else "")


def failures(checks: Iterable[Check], accepted: Collection[str] = ()) -> list[Check]:
    """The failed checks, other than those whose code is accepted."""
    return [check for check in checks if check["status"] == "failed" and check["code"] not in accepted]


def undermines(check: Check, name: str, group: str) -> bool:
    """Whether a check's failure undermines one row of the estimates."""
    return name in check.get("affects", ()) and group in check.get("groups", [group])


def codes_of(checks: Iterable[Check]) -> list[str]:
    """Each code once, in the order found."""
    return list(dict.fromkeys(check["code"] for check in checks))


def sentences(verdicts: Iterable[Verdict]) -> list[str]:
    """The warnings that some verdicts amount to."""
    return [check["message"] for check in failures(merged(verdicts))]
