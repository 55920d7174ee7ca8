"""What a check concluded. Every warning is the message of a failed check."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal, TypedDict

from auctionest.codes import CODES

Status = Literal["passed", "failed", "not-testable"]
WHOLE = "all"
"""The group of all bidders together."""
NAMED_GROUPS = 4
"""A merged message names this many further groups, and counts the rest."""


class Check(TypedDict):
    """One entry of `Result.checks`."""

    code: str
    group: str
    status: Status
    message: str


@dataclass(frozen=True)
class Verdict:
    """`group` is None for the whole table. Groups' verdicts with one code, status and `topic` are one problem."""

    code: str
    status: Status
    message: str
    group: str | None = None
    topic: str = ""

    def __post_init__(self) -> None:
        if self.code not in CODES:
            raise ValueError(f"'{self.code}' is not listed in auctionest.codes")


def failed(code: str, message: str, group: str | None = None, topic: str = "") -> Verdict:
    """A verdict that becomes a warning. Its message gives the evidence, the harm and a remedy."""
    return Verdict(code, "failed", message, group, topic)


def passed(code: str, message: str, group: str | None = None) -> Verdict:
    """A verdict that is listed in the report, unless the same code failed elsewhere."""
    return Verdict(code, "passed", message, group)


def not_testable(code: str, message: str) -> Verdict:
    """For a check that this table cannot support. It is listed only if nothing else tested the same code."""
    return Verdict(code, "not-testable", message)


def merged(verdicts: Iterable[Verdict]) -> list[Check]:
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
    return [_as_one(alike) for alike in problems.values()]


def _as_one(alike: list[Verdict]) -> Check:
    """The first verdict's message, with the groups that have the same problem named after it."""
    first = alike[0]
    groups = list(dict.fromkeys(verdict.group or WHOLE for verdict in alike))
    message = first.message
    if groups != [WHOLE]:
        message = f"{groups[0]}: {message}"
    if len(groups) > 1:
        message += f" Likewise in {listed(groups[1:])}."
    group = groups[0] if len(groups) == 1 else WHOLE
    return Check(code=first.code, group=group, status=first.status, message=message)


def listed(names: list[str]) -> str:
    """The first few names, and a count of the rest."""
    rest = len(names) - NAMED_GROUPS
    return "; ".join(names[:NAMED_GROUPS]) + (f" and {rest:,} more" if rest > 0 else "")


def failures(checks: Iterable[Check], accepted: Collection[str] = ()) -> list[Check]:
    """The failed checks, other than those whose code is accepted."""
    return [check for check in checks if check["status"] == "failed" and check["code"] not in accepted]


def codes_of(checks: Iterable[Check]) -> list[str]:
    """Each code once, in the order found."""
    return list(dict.fromkeys(check["code"] for check in checks))


def sentences(verdicts: Iterable[Verdict]) -> list[str]:
    """The warnings that some verdicts amount to."""
    return [check["message"] for check in failures(merged(verdicts))]
