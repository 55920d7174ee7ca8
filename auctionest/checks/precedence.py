"""One fault gives one warning: a failed check silences those that it would set off."""

from auctionest.verdicts import Verdict, not_testable

SETS_OFF = {
    "reserve": ("bidder-count",),  # how many meet a reserve depends on their values
    "overfit": ("bidder-count",),
}
"""For a check, the others that its fault would make fail too."""


def settled(verdicts: list[Verdict], keeps_outliers: bool = False) -> list[Verdict]:
    """The verdicts in order. Those that a failed check sets off become not testable, whatever they were.

    A user who `keeps_outliers` has said that the extreme amounts are real, and is not warned of them.
    """
    failures = [verdict for verdict in verdicts if verdict.status == "failed"]
    failing = {verdict.code for verdict in failures}
    causes: dict[str, str] = {}
    for cause, codes in SETS_OFF.items():
        if cause in failing:
            causes |= dict.fromkeys(codes, cause)

    # The check of the whole table names every outlier, so an estimator's own finding adds nothing to it.
    all_named = keeps_outliers or any(verdict.code == "outliers" and verdict.group is None for verdict in failures)

    kept = []
    for verdict in verdicts:
        already_named = all_named and verdict.code == "outliers" and verdict.group is not None
        if verdict.code in causes:
            kept.append(not_testable(verdict.code, f"The failed check {causes[verdict.code]} must be settled first."))
        elif not already_named:
            kept.append(verdict)
    return kept
