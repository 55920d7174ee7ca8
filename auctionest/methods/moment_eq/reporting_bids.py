"""The value behind each bid, and the ends of the range of bids. Arguments have the signs of a sale."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.strata import Stratum, with_extreme
from auctionest.numerics.arrays import Array
from auctionest.results.result import NO_INTERVAL, Findings


def add_pseudo_values(findings: Findings, auctions: Auctions, strata: list[Stratum], values: list[Array]) -> None:
    """A row for each bid, in the auctions' order. `values` are by stratum."""
    pseudo = np.empty(len(auctions["bid"]))
    for stratum, own in zip(strata, values, strict=True):
        pseudo[stratum.rows] = own
    ids = auctions.ids.repeat(auctions.sizes)
    findings.add_rows("pseudo_values", {"auction": ids, "bid": auctions["bid"], "value": auctions.sign * pseudo + 0.0})


def add_belief_ends(
    findings: Findings,
    strata: list[Stratum],
    beliefs: list[Beliefs],
    fence_regions: dict[str, Array],
    sign: float,
    level: float,
) -> None:
    """`belief.lower` and `belief.upper`. An end that is the fence takes its limits from the bootstrap."""
    names = ("belief.lower", "belief.upper") if sign > 0 else ("belief.upper", "belief.lower")
    for stratum, belief in zip(strata, beliefs, strict=True):
        for name, end, top in zip(names, (belief.lower, belief.upper), (False, True), strict=True):
            # A pooled end is another stratum's extreme, and the fence is no extreme at all.
            owner = with_extreme(strata, end, top)
            if findings.inference == "none":
                region = np.array(NO_INTERVAL)
            elif owner is None:
                region = fence_regions[stratum.group]
            else:
                region = np.sort(sign * _extreme_limits(owner, end, top, level))

            amount = sign * end
            floor = min(amount, 0)
            findings.add_estimate(name, stratum.group, amount, np.maximum(region, floor))


def _extreme_limits(stratum: Stratum, extreme: float, top: bool, level: float) -> Array:
    """The inner and the outer limit on the true end of the bids. Each allows for half a unit of rounding."""
    # Half of the chance of error is left for the estimate of how fast the density dies away.
    beyond = stratum.ends[int(top)].beyond((1 + level) / 2)
    half_unit = stratum.unit / 2
    outward = 1 if top else -1
    return extreme + outward * np.array([-half_unit, beyond + half_unit])
