"""The value behind each bid, and the ends of the range of bids. Arguments have the signs of a sale."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.inference.replicates import Replicates
from auctionest.methods.moment_eq.strata import Stratum, with_extreme
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete
from auctionest.results.result import NO_INTERVAL, Chart, Findings
from auctionest.theory.minimax import Behaviour, Beliefs, solve

BID_POINTS = 101
"""The quantiles of value at which a counterfactual bid function is given."""


def add_pseudo_values(findings: Findings, auctions: Auctions, values: Array) -> None:
    """A row for each bid, in the auctions' order."""
    ids = auctions.ids.repeat(auctions.sizes)
    findings.add_rows("pseudo_values", {"auction": ids, "bid": auctions["bid"], "value": auctions.sign * values + 0.0})


def add_belief_ends(
    findings: Findings,
    strata: list[Stratum],
    beliefs: list[Beliefs],
    lower_ends: Replicates,
    sign: float,
    level: float,
) -> None:
    """`belief.lower` and `belief.upper`.

    An end that is the fence takes its limits from the `lower_ends`, by stratum.
    """
    names = ("belief.lower", "belief.upper") if sign > 0 else ("belief.upper", "belief.lower")
    for row, (stratum, belief) in enumerate(zip(strata, beliefs, strict=True)):
        for name, end, top in zip(names, (belief.lower, belief.upper), (False, True), strict=True):
            # A pooled end is another stratum's extreme, and the fence is no extreme at all.
            owner = with_extreme(strata, end, top)
            if findings.inference == "none":
                region = np.array(NO_INTERVAL)
            elif owner is None:
                region = np.sort(sign * lower_ends[row].interval(level))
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


def add_counterfactual_bids(findings: Findings, values: Discrete, behaviour: Behaviour, sign: float) -> None:
    """The bid function with each counterfactual number of bidders, for the `values` of all strata together."""
    sizes = sorted(set(findings.settings.counterfactual_bidders))
    if not sizes:
        return
    word = "value" if sign > 0 else "cost"
    points = np.unique(values.quantile(np.linspace(0, 1, BID_POINTS)))[:: int(sign)]
    for size in sizes:
        played = solve(values, size, behaviour)
        bids = np.interp(points, played.values, played.bids)
        findings.add_rows("counterfactual_bids", {"group": f"n={size}", "value": sign * points, "bid": sign * bids})

    findings.assumptions.append(
        f"Counterfactuals assume that the {word}s of all strata together do not change with the number of bidders."
    )
    findings.charts.append(
        Chart(
            "counterfactual_bids",
            "Equilibrium bids",
            "lines",
            "counterfactual_bids",
            "value",
            f"{word} (money)",
            "bid (money)",
        )
    )
