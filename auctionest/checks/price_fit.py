"""`price-fit`: a model with a lot effect predicts other winning bids than those seen.

Without a lot effect, the check `dependence` tests what such a gap would show.
"""

from collections.abc import Callable

import numpy as np

from auctionest.checks.statistics import FALSE_ALARM
from auctionest.numerics.arrays import Array
from auctionest.numerics.binomial import dkw_margin
from auctionest.results.amounts import number
from auctionest.results.price_fit import INDEPENDENT_BIDS, add_price_fit, seen_prices
from auctionest.results.result import Findings
from auctionest.verdicts import Remedy, Verdict, failed, passed

LARGE_GAP = 0.1
"""The check fails if the two CDFs are this far apart somewhere, and further than chance puts them."""


def check(points: Array, seen: Array, predicted: Array, auctions: int, sign: float) -> Verdict:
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
        findings.verdicts.append(check(points, seen, predicted, len(best_bids), sign))
