"""The value behind each bid, and the ends of the range of bids. Arguments have the signs of a sale."""

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.strata import Stratum, with_extreme
from auctionest.numerics.arrays import Array, repeated_in_runs
from auctionest.numerics.threads import in_threads
from auctionest.results.result import NO_INTERVAL, Findings


def add_pseudo_values(findings: Findings, auctions: Auctions, strata: list[Stratum], values: list[Array]) -> None:
    """A row for each bid, in the auctions' order. `values` are by stratum."""

    def by_row() -> Array:
        pseudo = values[0]
        if len(strata) > 1:
            pseudo = np.empty(len(auctions["bid"]))
            for stratum, own in zip(strata, values, strict=True):
                pseudo[stratum.rows] = own
        return 0.0 - pseudo if auctions.procurement else pseudo

    def ids_by_row() -> "Array | pd.Index":
        if pd.api.types.is_string_dtype(auctions.ids):
            return auctions.ids.repeat(auctions.sizes)
        return repeated_in_runs(auctions.ids.to_numpy(dtype=np.int64), auctions.starts)

    pseudo, ids, bids = in_threads([by_row, ids_by_row, auctions["bid"].copy], len(auctions.positions))
    findings.add_rows("pseudo_values", {"auction": ids, "bid": bids, "value": pseudo})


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
