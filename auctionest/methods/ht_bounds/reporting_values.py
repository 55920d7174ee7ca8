"""The estimates, tables and assumptions that `ht-bounds` reports of whole values."""

import numpy as np
import pandas as pd

from auctionest.checks import grid_edge
from auctionest.data import outliers
from auctionest.data.auctions import Auctions
from auctionest.methods.ht_bounds.correlations import ends_of
from auctionest.methods.ht_bounds.family_grid import NEARLY_PERFECT
from auctionest.methods.ht_bounds.implications import Implied
from auctionest.methods.ht_bounds.increments import in_words
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.results.charts import cdf_chart
from auctionest.results.parameter_set import projection
from auctionest.results.result import NO_INTERVAL, Findings
from auctionest.section import axis_points


def describe_bidding(findings: Findings, auctions: Auctions) -> None:
    """State the two rules that every model assumes, and how the table's rows are read."""
    settings = findings.settings
    value = auctions.value_word
    findings.assumptions.append(
        f"Open auctions in which no one bids beyond their {value}, and no one lets a rival win at a price they "
        f"would beat by the increment, {in_words(settings)}."
    )
    if not settings.jump_bids:
        findings.assumptions.append("The price is within one increment of the runner-up's last bid.")
    if "bid" in auctions and "bidder" not in auctions:
        findings.presume("There is no bidder column, so each row is taken as another bidder's final bid.")


def describe_set_aside(findings: Findings, auctions: Auctions, rare: int) -> None:
    """Record how many auctions have so `rare` a number of bidders that they count toward proceeds alone."""
    dropped = auctions.ledger.dropped[outliers.REASON]
    findings.diagnostics["set_aside"] = {"rare_number_of_bidders": rare, "stray_amount": dropped}
    if rare:
        auctions.ledger.notes["auctions with a rare number of bidders, used for proceeds alone"] = rare


def describe_values(findings: Findings, auctions: Auctions, support: Support) -> None:
    """State the model's dependence and any open end of the values' range, and add the chart of the CDF."""
    value = auctions.value_word
    dependence = {
        "ipv": "independent across bidders",
        "exchangeable": "dependent in any way",
        "unobserved-heterogeneity": "dependent in any way, with their common part included",
        "positive-dependence": "positively dependent, as when they are independent given the lot",
        "gaussian-copula": "joined by a Gaussian copula with a correlation in the stated range",
    }[findings.settings.model]
    findings.assumptions += [
        f"Private {value}s are {dependence}, and have one distribution for all bidders and all numbers of bidders.",
        "The bounds hold point by point and are an outer set: not every distribution between them fits the bids.",
    ]
    if np.isinf(support.limits).any():
        remedy = "; ht_bounds.value_max supplies one" if np.isinf(support.in_money(support.limits)[1]) else ""
        findings.presume(f"The {value}s have no known limit, so some quantities have no bound on one side{remedy}.")
    findings.charts.append(cdf_chart(value, steps=False))


def add_values(findings: Findings, support: Support, estimate: Implied, region: Implied | None) -> None:
    """The mean, the quantiles and the table `value_cdf`. The best reserve is reported with the proceeds."""
    for name, bounds in estimate.estimates.items():
        if name != "optimal_reserve":
            findings.add_estimate(name, "all", bounds, region.estimates[name] if region else NO_INTERVAL)
    band = region.cdf if region else NO_INTERVAL
    findings.add_curve("value_cdf", "all", {"value": support.values}, estimate.cdf, band)


def add_correlations(findings: Findings, steps_in_set: Array, steps_in_region: Array | None) -> None:
    """The range of the grid's steps that are not ruled out."""
    correlations = np.array(axis_points(findings.settings.correlation))
    if len(correlations) == 1:
        return
    in_set = ends_of(steps_in_set)
    in_region = None if steps_in_region is None else ends_of(steps_in_region)
    findings.add_estimate("correlation", "all", projection(correlations, in_set), projection(correlations, in_region))

    natural_limits = {"correlation": (0.0, *correlations[correlations >= NEARLY_PERFECT])}
    grid = pd.DataFrame({"correlation": correlations})
    findings.verdicts += grid_edge.check("all", grid, in_set, in_region, "ht_bounds", natural_limits)
