"""`rounding`: amounts are too coarse for the estimator."""

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.results.amounts import number
from auctionest.verdicts import Remedies, Remedy, Verdict, failed, passed

MANY_TIES = 0.05
"""The commonest amount holds this share when bids are rounded to about an eighth of their standard deviation."""
MIN_TIES = 6
"""The commonest amount must also occur this many times, however few amounts there are."""
UNIT_TOLERANCE = 1e-9
"""The step between amounts may exceed the allowed unit by this share, as floating-point error."""
ON_A_GRID = Remedy("`auctionest bce` takes bids on a grid.", method="bce")


def check(amounts: Array, noun: str, harm: str, remedies: Remedies, *, allowed_unit: float = 0.0) -> Verdict:
    """`noun` is bid, price or action. The estimator copes with rounding to `allowed_unit`."""
    distinct, counts = np.unique(amounts, return_counts=True)
    commonest = int(counts.argmax()) if len(counts) else 0
    share = counts[commonest] / len(amounts) if len(counts) else 0.0
    if share <= MANY_TIES or counts[commonest] < MIN_TIES:
        return passed("rounding", f"{len(amounts):,} {noun}s take {len(distinct):,} different amounts.")

    unit = float(np.diff(distinct).min()) if len(distinct) > 1 else np.inf
    if allowed_unit and unit <= allowed_unit * (1 + UNIT_TOLERANCE):
        return passed("rounding", f"The {noun}s are {number(unit)} apart, which the settings allow for.")

    whose = "auctions" if noun == "price" else f"{noun}s"
    what = "price" if noun == "price" else "amount"
    return failed(
        "rounding",
        f"{share:.0%} of {whose} share one {what}, {number(distinct[commonest])}, "
        f"and there are {len(distinct):,} different ones. {harm}",
        remedies=remedies,
    )
