"""The winning bids that the model predicts, beside those seen. Signs are those of a sale."""

from collections.abc import Callable

import numpy as np

from auctionest.checks import price_fit
from auctionest.checks.evidence import SAMPLE, greatest
from auctionest.data.auctions import Auctions
from auctionest.methods.moment_eq.strata import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import step_cdf
from auctionest.results.result import Findings

PriceCdf = Callable[[Array], Array]
"""The chance that an auction's best bid is at most each point."""


def among_independent_bids(auctions: Auctions, strata: list[Stratum]) -> PriceCdf:
    """G^n, averaged over the auctions, where G is the CDF of the bids in the auction's stratum."""

    def price_cdf(points: Array) -> Array:
        counts = np.bincount(auctions.n_bidders)
        total = np.zeros(len(points))
        for stratum in strata:
            sizes = stratum.sizes
            total += counts[sizes] @ step_cdf(stratum.ordered, points) ** sizes[:, None]
        return total / len(auctions)

    return price_cdf


def add_prices(findings: Findings, auctions: Auctions, price_cdf: PriceCdf) -> None:
    """A bare list of bids shows no prices."""
    if auctions.layout.row != "bid":
        return
    some = auctions.sample(SAMPLE)
    best_bids = greatest(some, some.sign * some["bid"])
    price_fit.add_and_check(findings, best_bids, price_cdf, auctions.sign)
