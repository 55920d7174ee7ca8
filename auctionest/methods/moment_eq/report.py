"""What `moment-eq` reports beside its model: assumptions, each bid's value, beliefs, predicted prices and the contest.

Signs are those of a sale.
"""

from collections.abc import Callable

import numpy as np

from auctionest.checks.model.fit import add_and_check
from auctionest.data.auctions import SAMPLE, Auctions, greatest
from auctionest.inference.bands import NO_INTERVAL
from auctionest.inference.replicates import Replicates
from auctionest.methods.moment_eq.contest import MIN_BIDS, VALUE_POINTS, Score, scores
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum, with_extreme
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import Discrete, step_cdf
from auctionest.results.findings import Chart, Findings
from auctionest.theory.minimax import Behaviour, Beliefs, solve

BID_POINTS = 101
"""The quantiles of value at which a counterfactual bid function is given."""


def describe_auctions(findings: Findings, auctions: Auctions) -> None:
    """What both estimators assume."""
    findings.assumptions.append(
        f"Sealed first-price auctions among risk-neutral bidders with independent private {auctions.value_word}s "
        "from one distribution."
    )


def describe_rivals(findings: Findings, settings: Settings) -> None:
    """That bidders know their number. Unless the config says so, it is a presumption."""
    if settings.rivals_known:
        state = findings.assumptions.append if "rivals_known" in settings.model_fields_set else findings.presume
        state("Bidders know the number of their rivals.")


def describe_minimax(findings: Findings) -> None:
    """What bidders know and how they bid; and then the fence or heterogeneity, if there is one."""
    settings = findings.settings
    moment = "mean winning bid" if settings.belief == "aggregate" else "mean bid"
    findings.assumptions.append(
        f"Bidders know only the number of bidders, the range of bids and the {moment}. They bid so as to minimize "
        "the most that they could regret."
    )
    if settings.fence:
        findings.assumptions.append("Losing bids beyond Tukey's fence are noise, and are left out of the distribution.")

    form = settings.heterogeneity
    if form != "none":
        findings.presume(
            f"Unobserved heterogeneity is {form}, and independent of the bidders' private components and of their "
            "number. Results are for a lot of average quality. The range of its bids is taken to run from their 0.1st "
            "to their 99.9th percentile."
        )


def describe_gpv(findings: Findings) -> None:
    """The equilibrium, and how the extreme bids are treated."""
    known = "" if findings.settings.rivals_known else " They know only the distribution of their number."
    findings.assumptions += [
        f"Bidders play the Bayes-Nash equilibrium.{known}",
        "The most extreme bids' values are extrapolated, and the CDF is only bounded there. The mean and the markup "
        "follow from the most competitive bid, and their limits allow for how far beyond it bids could go.",
    ]


def describe_reserve(findings: Findings) -> None:
    """How minimax bidders are taken to act under a reserve, which the paper does not have."""
    if findings.settings.estimator == "minimax":
        findings.presume("Under a reserve, minimax bidders count anyone who stays out as bidding just the reserve.")


def add_pseudo_values(findings: Findings, auctions: Auctions, values: Array) -> None:
    """A row for each bid, in the auctions' order."""
    ids = auctions.ids.repeat(auctions.sizes)
    findings.add_rows("pseudo_values", {"auction": ids, "bid": auctions["bid"], "value": auctions.sign * values + 0.0})


def add_belief_ends(
    findings: Findings, strata: list[Stratum], beliefs: list[Beliefs], lower_ends: Replicates, sign: float, level: float
) -> None:
    """`belief.lower` and `belief.upper`. An end that is the fence takes its limits from `lower_ends`, by stratum."""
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
    # Half of the probability of error is left for the estimate of how fast the density dies away.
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
        equilibrium = solve(values, size, behaviour)
        bids = np.interp(points, equilibrium.values, equilibrium.bids)
        findings.add_rows("counterfactual_bids", {"group": f"n={size}", "value": sign * points, "bid": sign * bids})

    findings.assumptions.append(
        f"Counterfactuals assume that the distribution of {word}s does not change with the number of bidders."
    )
    labels = f"{word} (money)", "bid (money)"
    findings.charts.append(
        Chart("counterfactual_bids", "Equilibrium bids", "lines", "counterfactual_bids", "value", *labels)
    )


def among_independent_bids(strata: list[Stratum]) -> Callable[[Array], Array]:
    """G^n, averaged over the auctions, where G is the CDF of the bids in the auction's stratum."""
    auctions = [len(stratum.members) for stratum in strata]
    return lambda points: np.average([step_cdf(own.ordered, points) ** own.n_bidders for own in strata], 0, auctions)


def add_prices(findings: Findings, auctions: Auctions, price_cdf: Callable[[Array], Array]) -> None:
    """Compare the fitted CDF of the winning bid with the prices seen. A bare list of bids shows none."""
    if auctions.layout.row != "bid":
        return
    some = auctions.sample(SAMPLE)
    best_bids = greatest(some, some.sign * some["bid"])
    add_and_check(findings, best_bids, price_cdf, auctions.sign)


def add_contest(findings: Findings, auctions: Auctions, strata: list[Stratum]) -> None:
    """The table `fit` and its chart: how far each entrant misses each stratum's bids, and its average miss."""
    if any(len(stratum.bids) > VALUE_POINTS for stratum in strata):
        findings.approximations.add("pooled-bids")
    strata = [stratum for stratum in strata if len(stratum.bids) >= MIN_BIDS]
    findings.diagnostics["contest_strata"] = [stratum.group for stratum in strata]
    if len(strata) < 2:
        return

    columns = zip(*scores(auctions, strata, findings.settings), strict=True)
    findings.add_rows("fit", dict(zip(Score._fields, columns, strict=True)))
    title = "How far predicted bids are from the actual ones"
    caption = (
        "Each number of bidders is predicted from the others; shorter bars are better. The first panel averages "
        "the rest, weighted by their bids."
    )
    labels = "distance (money)", ""
    findings.charts.append(
        Chart("fit", title, "bars", "fit", "estimator", *labels, caption, "moment_distance", "l1_distance")
    )
