"""What a run under a family says that it assumes, and the nonparametric bounds that it sets beside its estimate."""

import numpy as np

from auctionest.methods.likelihood.fit import Fit
from auctionest.methods.winners.family.table import PriceTable
from auctionest.methods.winners.report import describe_bidders
from auctionest.model.statistics import CdfEstimate
from auctionest.results.findings import Chart, Findings
from auctionest.verdicts import passed


def describe(findings: Findings, table: PriceTable, fit: Fit) -> None:
    lots, value = fit.lots, table.auctions.value_word
    participation = lots.participation
    wins = np.bincount(lots.types, minlength=len(table.types))
    describe_bidders(findings, table.auctions, table.types, wins, participation.configurations)
    if table.family == "spline":
        findings.presume(f"The {value}s' distribution is a spline, and the same for any number of bidders.")
    else:
        findings.presume(
            f"The {value}s' distribution is {table.family}, and the same for any number of bidders. Prices show only "
            f"the more competitive {value}s, so the rest follow from that family alone."
        )

    if table.heterogeneity == "none":
        findings.presume(
            f"There is no unobserved heterogeneity, which prices alone seldom reveal. If lots differ in ways that the "
            f"table lacks, set {table.section}.heterogeneity."
        )
    else:
        law = "lognormal factor" if table.scale.multiplicative else "normal amount"
        findings.presume(
            f"Unobserved heterogeneity is a {law}, independent of the number of bidders. Only the family's functional "
            f"form separates it from the private component of {value}s, so try another family and compare. The "
            f"{value}s shown are for a lot with the median heterogeneity."
        )
        findings.assumptions.append(
            "There are no nonparametric bounds beside the family: they assume no heterogeneity."
        )

    if lots.shows == "first price" and len(participation.sizes) > 1:
        knows = "their own lot's configuration of bidders"
        if not participation.known:
            knows = "the probability of each configuration of bidders, but not their own lot's"
        (findings.presume if table.rivals_known is None else findings.assumptions.append)(f"Bidders know {knows}.")
    if lots.has_reserves:
        findings.verdicts.append(passed("reserve", "The estimate allows for the reserves and the unsold lots."))
        findings.presume(f"Bidders saw the reserves. These are the {value}s of everyone who could bid.")
    if participation.of_lot is None:
        findings.presume("The table lacks the potential bidders, whose numbers are estimated under the family.")
    if participation.fewest:
        missing = "unsold lots" if participation.fewest == 1 else f"lots with under {participation.fewest} bids"
        findings.presume(f"The table is taken to lack the {missing}, and no others. The fit allows for that.")


def add_bounds(findings: Findings, beside: Findings, table: PriceTable, lacks_limits: bool) -> None:
    """The quantiles and the CDF of values that a run without the family `reported`, and a figure of both."""
    estimates, cdf = beside.estimates(), beside.tables().get("value_cdf")
    if cdf is None:
        return
    groups = [group for group in table.types if group in set(cdf["group"])] or list(cdf["group"].unique())
    estimates = estimates[estimates["name"].str.fullmatch(r"median|quantile\..*") & estimates["group"].isin(groups)]
    cdf = cdf[cdf["group"].isin(groups)]
    findings.add_all(estimates.assign(name="nonparametric." + estimates["name"]), {"nonparametric_cdf": cdf})

    value = table.auctions.value_word
    if beside.diagnostics.get("lots", {}).get("only_values_that_meet_it"):
        reserve = "highest ceiling" if table.auctions.procurement else "lowest reserve"
        findings.presume(f"The nonparametric bounds are only of the {value}s that meet the {reserve}.")
    if lacks_limits:
        findings.assumptions.append(
            "The nonparametric bounds have no confidence limits. A run without the family gives those."
        )
    for own in findings.statistics:
        if isinstance(own, CdfEstimate) and own.axis == "value" and own.group in groups:
            curve = own.in_money(None)
            line = {"value": curve.grid[curve.informative], table.family: curve.bounds[0, curve.informative]}
            findings.add_rows("family_cdf", {"group": own.group, **line})
    findings.charts.append(
        Chart(
            "nonparametric_cdf",
            "The family beside the nonparametric bounds",
            "band",
            "nonparametric_cdf",
            "value",
            f"{value} (money)",
            f"probability of this {value} or less",
            "The band assumes no family. Where it is wide, the line rests on the family alone.",
            overlay="family_cdf",
        )
    )
