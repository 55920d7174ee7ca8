"""What any method reports of a fitted likelihood: margins, parameters and distributions."""

import numpy as np
from scipy.special import ndtr, ndtri

from auctionest.inference.curves import Quantiles, grid_of, ranks_across
from auctionest.inference.replicates import Replicates
from auctionest.methods.likelihood.model import identified_ranks
from auctionest.methods.likelihood.statistics import SHARES, Plan
from auctionest.methods.likelihood.table import Table
from auctionest.model.statistics import CdfEstimate, Number
from auctionest.numerics.arrays import Array
from auctionest.results.findings import Chart, Findings
from auctionest.results.tables import cdf_chart, density_chart
from auctionest.theory.private_components import LOT_SPAN
from auctionest.theory.value_spline import SCORES
from auctionest.verdicts import WHOLE


def count_auctions(findings: Findings, plan: Plan) -> None:
    """Record how many auctions stand behind each group."""
    lots = plan.fit.lots
    participation = lots.participation
    for place, name in enumerate(plan.types if len(plan.types) > 1 else []):
        findings.auctions_in[name] = int((lots.entered[:, place] > 0).sum())
    by_configuration = len(lots) * plan.fit.primitives.shares
    for size in np.unique(participation.sizes):
        if (name := f"n={size:.0f}") in plan.groups:
            findings.auctions_in[name] = round(by_configuration[participation.sizes == size].sum())


def add_numbers(findings: Findings, plan: Plan, table: Table, found: dict[str, Replicates]) -> None:
    """Margins, means and shares, and the parameters that have a meaning of their own."""
    parameters, sign = plan.fit.parameters, table.scale.sign
    numbers = []
    for row, group in enumerate([] if table.lots.shows == "second price" else plan.groups):
        margin, winner_margin, mean, markup = (found["numbers"][row, column] for column in range(4))
        numbers += [Number("margin", group, margin, least=0), Number("winner_margin", group, winner_margin, least=0)]
        numbers += [Number("mean", group, mean, sign)] if group in plan.types else []
        numbers.append(Number("markup", group, markup, least=0))
    numbers += [
        Number(name, WHOLE, found[name], least=0, most=1) for name in SHARES if name in found and found[name].estimate
    ]

    primitives = [parameters.primitives(row) for row in found["vector"].rows]

    def add(name: str, rows: list[float], **others: float) -> None:
        numbers.append(Number(name, WHOLE, Replicates.of(rows), **others))  # type: ignore[arg-type]

    specification = parameters.specification
    if specification.theta is None:
        add("risk_aversion", [1 - own.theta for own in primitives], most=1)
    if specification.courtesy is None:
        add("courtesy_share", [1 - own.kinds_of_bid[0] for own in primitives], least=0, most=1)
    if table.reserve_term[1].size:
        add("reserve_effect", [own.level_effects[-1] for own in primitives])
    for place, covariate in enumerate(table.spread_terms[0]):
        term = f"log({covariate.column})" if covariate.in_logs else covariate.column
        add(f"spread.{term}", [own.spread_effects[place] for own in primitives])
    if specification.spread_heterogeneity:
        add("spread_sd", [parameters.own_spread_sd(own) for own in primitives], least=0)
    of_family = [parameters.of_family(row) for row in found["vector"].rows]
    for name in of_family[0]:
        rows = Replicates.of([own[name] for own in of_family])
        numbers += [Number(f"family.{name}", group, rows[place]) for place, group in enumerate(plan.types)]
    findings.statistics += numbers


def add_distributions(findings: Findings, plan: Plan, table: Table, vectors: Replicates) -> None:
    """Each type's values on the average lot, and the lots' heterogeneity.

    A family is fitted to prices in order to say what they alone do not, and so it is given whole.
    """
    whole = table.lots.shows != "bids" and table.family != "spline"
    lots, parameters, scale = plan.fit.lots, plan.fit.parameters, table.scale
    for place, (name, span) in enumerate(zip(plan.types, identified_ranks(plan), strict=True)):
        ranks = ranks_across(*(LOT_SPAN if whole else span))
        quantiles = Quantiles.of(
            ranks, Replicates.of([plan.values(row, scores=ndtri(ranks))[place] for row in vectors.rows])
        )
        bids = lots.entered[:, place].sum()
        findings.statistics.append(
            CdfEstimate(name, scale.sign, grid_of(quantiles), bids, quantiles=quantiles, with_density=True)
        )
    word = table.auctions.value_word
    findings.charts += [cdf_chart(word, caption="The band covers each curve as a whole."), density_chart(word)]
    if not parameters.specification.heterogeneity:
        return

    ranks = ranks_across(*LOT_SPAN)

    def heterogeneity(vector: Array) -> Array:
        """The quantiles of a mixture, over the configurations' own mean levels."""
        own = parameters.primitives(vector)
        effects, which = np.unique(own.size_effects, return_inverse=True)
        points = np.sort(own.heterogeneity[::4] + effects[:, None], axis=None)
        cdf = np.bincount(which, own.shares) @ ndtr(np.interp(points - effects[:, None], own.heterogeneity, SCORES))
        return scale.in_money(np.interp(ranks, cdf, points))

    quantiles = Quantiles.of(ranks, vectors.map(heterogeneity))
    findings.statistics.append(
        CdfEstimate(WHOLE, scale.sign, grid_of(quantiles), len(lots), quantiles=quantiles, axis="lot")
    )
    findings.charts.append(_lot_chart(scale.multiplicative))


def _lot_chart(multiplicative: bool) -> Chart:
    """Of the table `lot_cdf`."""
    labels = f"heterogeneity ({'a factor' if multiplicative else 'money'})", "probability of this much or less"
    caption = "A lot's unobserved quality moves all its bids by this much. The band covers the curve as a whole."
    return Chart("lot_cdf", "Unobserved heterogeneity among lots", "band", "lot_cdf", "lot", *labels, caption)
