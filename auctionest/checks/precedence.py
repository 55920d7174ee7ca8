"""One fault gives one warning: a failed check silences those that it would set off."""

from collections.abc import Collection
from dataclasses import replace

from auctionest.verdicts import Remedy, Verdict, not_testable

_COMPETITION_FIRST = Remedy(
    "Settle the check competition first: cover bids are correlated too, and a model that allowed for that would read "
    "them as aggressive competition."
)


def settled(verdicts: list[Verdict], keeps_outliers: bool = False, accepted: Collection[str] = ()) -> list[Verdict]:
    """The verdicts in order. Those that a failed check sets off become not testable, whatever they were.

    A user who `keeps_outliers` has said that the extreme amounts are real, and is not warned of them. One who has
    `accepted` the check `competition` has said that the bids are competitive, and gets the remedies for `dependence`.
    """
    failures = [verdict for verdict in verdicts if verdict.status == "failed"]
    failing = {verdict.code for verdict in failures}
    # Either would make `bidder-count` fail too: how many meet a reserve, for one, depends on their values.
    cause = next((code for code in ("overfit", "reserve") if code in failing), None)

    # The check of the whole table names every outlier, so an estimator's own finding adds nothing to it.
    all_named = keeps_outliers or any(verdict.code == "outliers" and verdict.group is None for verdict in failures)

    kept = []
    for verdict in verdicts:
        already_named = all_named and verdict.code == "outliers" and verdict.group is not None
        if cause and verdict.code == "bidder-count":
            kept.append(not_testable(verdict.code, f"The failed check {cause} must be settled first."))
        elif verdict.code == "dependence" and verdict.remedies and "competition" in failing - set(accepted):
            kept.append(replace(verdict, remedies=[_COMPETITION_FIRST]))
        elif not already_named:
            kept.append(verdict)
    return kept
