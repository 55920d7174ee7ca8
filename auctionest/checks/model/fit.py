"""Checks that an estimator suits the amounts: `price-fit`, `smoothness` and `rounding`."""

from collections.abc import Callable

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import FALSE_ALARM, dkw_margin
from auctionest.results.findings import Findings
from auctionest.results.tables import INDEPENDENT_BIDS, add_price_fit, seen_prices
from auctionest.results.wording import number
from auctionest.verdicts import Remedies, Remedy, Verdict, failed, passed

_LARGE_GAP = 0.1
"""`price-fit` fails if the two CDFs are this far apart somewhere, and further than sampling error explains."""
_MANY_TIES = 0.05
"""The commonest amount holds this share when bids are rounded to about an eighth of their standard deviation."""
_MIN_TIES = 6
"""The commonest amount must also occur this many times, however few amounts there are."""
ON_A_GRID = Remedy("`auctionest bce` takes bids on a grid.", method="bce")


def add_and_check(findings: Findings, best_bids: Array, price_cdf: Callable[[Array], Array], sign: float) -> None:
    """Report the model's CDF of prices beside the empirical one. Under unobserved heterogeneity, also test the gap.

    Without heterogeneity, the check `dependence` tests what such a gap would show.

    Args:
        best_bids: each auction's winning bid, in the signs of a sale.
        price_cdf: the model's CDF of that bid, in the same signs.
        sign: 1 in a sale and -1 in procurement.
    """
    points, seen = seen_prices(best_bids)
    predicted = price_cdf(points)
    add_price_fit(findings, sign, points, seen, predicted, INDEPENDENT_BIDS)
    if findings.settings.heterogeneity == "none":
        return

    gaps = np.abs(predicted - seen)
    worst = int(gaps.argmax())
    if gaps[worst] < max(_LARGE_GAP, dkw_margin(len(best_bids), FALSE_ALARM)):
        message = f"The predicted and the seen CDF of prices differ by at most {gaps[worst]:.2f}."
        findings.verdicts.append(passed("price-fit", message))
        return
    beyond = "above" if sign > 0 else "below"
    findings.fail(
        "price-fit",
        f"The model puts {1 - predicted[worst]:.0%} of prices {beyond} {number(sign * points[worst])}, and the table "
        f"has {1 - seen[worst]:.0%} there (price_fit.csv). Unobserved heterogeneity with independent private "
        "components does not describe these bids, so no estimate can be trusted. Bidders may collude, or bid in "
        "different ways on different lots.",
        remedies=[
            Remedy("`auctionest bce` assumes less.", method="bce"),
            Remedy("If a column tells such lots apart, run them apart with by."),
        ],
    )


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
    """`noun` is bid, price or action. The estimator copes with rounding to `allowed_unit`.

    Ties with a share s of N amounts put the empirical CDF up to s / 2 from a continuous one. They count only if that
    exceeds its standard error at the median, 1 / (2 sqrt(N)), and so if there are over sqrt(N) of them.
    """
    distinct, counts = np.unique(amounts, return_counts=True)
    commonest = int(counts.argmax()) if len(counts) else 0
    share = counts[commonest] / len(amounts) if len(counts) else 0.0
    if share <= _MANY_TIES or counts[commonest] < _MIN_TIES or counts[commonest] ** 2 <= len(amounts):
        return passed("rounding", f"{len(amounts):,} {noun}s take {len(distinct):,} different amounts.")

    unit = float(np.diff(distinct).min()) if len(distinct) > 1 else np.inf
    if allowed_unit and unit <= allowed_unit * (1 + 1e-9):  # up to floating-point error
        return passed("rounding", f"The {noun}s are {number(unit)} apart, which the settings allow for.")

    whose = "auctions" if noun == "price" else f"{noun}s"
    what = "price" if noun == "price" else "amount"
    return failed(
        "rounding",
        f"{share:.0%} of {whose} share one {what}, {number(distinct[commonest])}, "
        f"and there are {len(distinct):,} different ones. {harm}",
        remedies=remedies,
    )
