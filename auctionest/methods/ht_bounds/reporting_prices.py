"""The range of prices that the bounds on values allow, beside the prices seen. Signs are those of a sale."""

import numpy as np

from auctionest.checks.evidence import SAMPLE
from auctionest.data.auctions import Auctions
from auctionest.methods.ht_bounds.final_bids import Stratum, count_auctions
from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import Dependence
from auctionest.results.price_fit import add_price_fit, seen_prices
from auctionest.results.result import Findings

CAPTION = (
    "For the auctions with rivals. A best bid lies between the runner-up's value, less an increment, and the winner's. "
    "The lines are the most and the least that the estimated bounds then allow."
)


def add_prices(
    findings: Findings, auctions: Auctions, strata: list[Stratum], grid: Array, fits: list[tuple[Dependence, Array]]
) -> None:
    """P(V1 <= p) <= P(best bid <= p) <= P(V2 <= p + increment).

    `fits` has each dependence that is not ruled out, with its two bounds on the CDF at the `grid`'s points.
    """
    contested = [stratum for stratum in strata if stratum.size > 1]
    total = count_auctions(contested)
    thinned = slice(None, None, max(total // SAMPLE, 1))
    best = [stratum.bids[thinned, -1] for stratum in contested]
    points, seen = seen_prices(np.concatenate(best))

    least = np.zeros(len(points))
    most = np.zeros(len(points))
    for stratum, own in zip(contested, best, strict=True):
        n = stratum.size
        increment = max(float((stratum.ceiling[thinned] - own).max()), 0)
        winners = []
        runners_up = []
        for dependence, (lower, upper) in fits:
            winners.append(dependence.order_cdf(np.interp(points, grid, lower), n, n, most=False))
            runners_up.append(dependence.order_cdf(np.interp(points + increment, grid, upper), n - 1, n, most=True))
        least += len(stratum) / total * np.min(winners, axis=0)
        most += len(stratum) / total * np.max(runners_up, axis=0)
    add_price_fit(findings, auctions.sign, points, seen, np.array([least, most]), CAPTION)
