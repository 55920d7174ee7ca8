"""Checks that an estimator suits the amounts: `price-fit`, `smoothness` and `rounding`.

`price-fit`: a model with a lot effect predicts other winning bids than those seen.

Without a lot effect, the check `dependence` tests what such a gap would show.
"""

from collections.abc import Callable

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import FALSE_ALARM, dkw_margin
from auctionest.results.findings import Findings
from auctionest.results.tables import INDEPENDENT_BIDS, add_price_fit, seen_prices
from auctionest.results.wording import number
from auctionest.verdicts import Remedies, Remedy, Verdict, failed, passed

LARGE_GAP = 0.1
"""The check fails if the two CDFs are this far apart somewhere, and further than chance puts them."""
MANY_TIES = 0.05
"""The commonest amount holds this share when bids are rounded to about an eighth of their standard deviation."""
MIN_TIES = 6
"""The commonest amount must also occur this many times, however few amounts there are."""
UNIT_TOLERANCE = 1e-9
"""The step between amounts may exceed the allowed unit by this share, as floating-point error."""
ON_A_GRID = Remedy("`auctionest bce` takes bids on a grid.", method="bce")


def check_price_fit(points: Array, seen: Array, predicted: Array, auctions: int, sign: float) -> Verdict:
    """The CDFs are those of the prices in so many `auctions`, at `points` that have the signs of a sale."""
    gaps = np.abs(predicted - seen)
    worst = int(gaps.argmax())
    by_chance = dkw_margin(auctions, FALSE_ALARM)
    if gaps[worst] < max(LARGE_GAP, by_chance):
        return passed("price-fit", f"The predicted and the seen CDF of prices differ by at most {gaps[worst]:.2f}.")
    beyond = "above" if sign > 0 else "below"
    return failed(
        "price-fit",
        f"The model puts {1 - predicted[worst]:.0%} of prices {beyond} {number(sign * points[worst])}, and the table "
        f"has {1 - seen[worst]:.0%} there (price_fit.csv). One lot effect and independent bidders do not describe "
        "these bids, so no estimate can be trusted. Bidders may collude, or bid in different ways on different lots.",
        remedies=[
            Remedy("`auctionest bce` assumes less.", method="bce"),
            Remedy("If a column tells such lots apart, run them apart with by."),
        ],
    )


def add_and_check(findings: Findings, best_bids: Array, price_cdf: Callable[[Array], Array], sign: float) -> None:
    """Set the auctions' `best_bids`, in the signs of a sale, beside the model's CDF. Under a lot effect, test it."""
    points, seen = seen_prices(best_bids)
    predicted = price_cdf(points)
    add_price_fit(findings, sign, points, seen, predicted, INDEPENDENT_BIDS)
    if findings.settings.heterogeneity != "none":
        findings.verdicts.append(check_price_fit(points, seen, predicted, len(best_bids), sign))


def check_smoothness(abrupt: Array, group: str) -> Verdict:
    """`abrupt` holds the bids, in money, near which the kernel had to be narrowed."""
    if not len(abrupt):
        return passed("smoothness", "A smooth density fits the bids.", group)
    return failed(
        "smoothness",
        f"The density of bids changes abruptly between {number(abrupt.min())} and {number(abrupt.max())}, as with two "
        "kinds of bidder or lot, or bids heaped on one amount. It was smoothed less there, but confidence limits near "
        "a jump may still miss. If a column tells the kinds apart, use it as data.columns.group, or with by.",
        group,
    )


def check_rounding(amounts: Array, noun: str, harm: str, remedies: Remedies, *, allowed_unit: float = 0.0) -> Verdict:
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
