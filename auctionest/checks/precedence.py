"""One fault gives one warning: a failed check silences those that it would set off."""

from auctionest.verdicts import Verdict, not_testable

SETS_OFF = {
    "reserve": ("bidder-count",),  # how many meet a reserve depends on their values
    "overfit": ("bidder-count",),
}


def settled(verdicts: list[Verdict]) -> list[Verdict]:
    failing = {verdict.code for verdict in verdicts if verdict.status == "failed"}
    causes = {code: cause for cause, codes in SETS_OFF.items() if cause in failing for code in codes}
    # The check of the whole table names every outlier, so an estimator's own finding adds nothing to it.
    all_named = any(
        verdict.code == "outliers" and verdict.status == "failed" and verdict.group is None for verdict in verdicts
    )
    kept = []
    for verdict in verdicts:
        if verdict.code in causes:
            kept.append(not_testable(verdict.code, f"The failed check {causes[verdict.code]} must be settled first."))
        elif not (all_named and verdict.code == "outliers" and verdict.group is not None):
            kept.append(verdict)
    return kept
