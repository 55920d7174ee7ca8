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


def among_independent_bids(strata: list[Stratum]) -> PriceCdf:
    """G^n, averaged over the auctions, where G is the CDF of the bids in the auction's stratum."""
    auctions = [len(stratum.members) for stratum in strata]
    return lambda points: np.average([step_cdf(own.ordered, points) ** own.n_bidders for own in strata], 0, auctions)


def add_prices(findings: Findings, auctions: Auctions, price_cdf: PriceCdf) -> None:
    """A bare list of bids shows no prices."""
    if auctions.layout.row != "bid":
        return
    some = auctions.sample(SAMPLE)
    best_bids = greatest(some, some.sign * some["bid"])
    price_fit.add_and_check(findings, best_bids, price_cdf, auctions.sign)
