"""The value distributions of `spa-fixedpoint`, with their bands and densities."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.inference.curves import Curve, beyond_the_data
from auctionest.inference.replicates import Replicates
from auctionest.methods.spa_fixedpoint.density import Densities
from auctionest.methods.spa_fixedpoint.fits import Fit
from auctionest.model.statistics import CdfEstimate
from auctionest.numerics.arrays import Array
from auctionest.numerics.binomial import dkw_margin
from auctionest.results.charts import cdf_chart
from auctionest.results.result import Findings
from auctionest.theory.revenue import top_two_cdfs
from auctionest.winners.line_ups import smoothed_cdfs
from auctionest.winners.reporting import add_prices
from auctionest.winners.reporting_checks import FEW_WINS
from auctionest.winners.tally import Tally


def describe_format(findings: Findings, auctions: Auctions) -> None:
    """Record what the price is taken to be, on every route."""
    findings.assumptions.append(
        f"Second-price or English auctions: the price is the runner-up's {auctions.value_word}."
    )


def shown_cdfs(findings: Findings, fit: Fit, tally: Tally, coarse: Tally) -> Array:
    """The CDFs to report, smoothed as the key `smooth` says. The fit was made on the `coarse` cells of the `tally`."""
    if findings.settings.smooth is None:  # with two bidders the raw estimate is Kaplan-Meier's, and far less noisy
        over_two = bool(fit.line_ups.sum(axis=1).max() > 2)
        findings.fill(smooth=over_two and not tally.heavy_tie())
    if not findings.settings.smooth:
        return fit.cdfs
    price_cdf = np.cumsum(coarse.price_shares(coarse.counts))
    return smoothed_cdfs(fit.grid, fit.cdfs, fit.line_ups, fit.frequencies, rank_from_top=2, price_cdf=price_cdf)


def value_cdfs(fit: Fit, cdfs: Replicates, shown: Array, atoms: Array, sign: float, level: float) -> list[CdfEstimate]:
    """The bands are those of the unsmoothed `cdfs`, widened to hold the ones that are `shown`."""
    estimates = []
    for index, group in enumerate(fit.groups):
        informative = fit.informative[index]
        allowances: list[Callable[[Curve], Curve]] = [
            partial(Curve.stretched_to, bounds=beyond_the_data(shown[[index, index]], informative))
        ]
        if fit.worst_case is not None and fit.wins[index] < FEW_WINS:
            allowances = [partial(_worst_case_curve, fit, index, level)]
        allowances.append(partial(Curve.with_atoms, points=atoms))
        estimates.append(
            CdfEstimate(
                group, sign, fit.grid, fit.at_risk[index], cdfs[index], informative=informative, allowances=allowances
            )
        )
    return estimates


def _worst_case_curve(fit: Fit, index: int, level: float, replaced: Curve) -> Curve:
    """A loser's value is at most the price and a winner's at least it; the band is Dvoretzky-Kiefer-Wolfowitz's."""
    assert fit.worst_case is not None
    bounds = np.clip(fit.worst_case[index], 0, 1)
    band = None
    if replaced.uniform is not None:
        auctions = max(fit.frequencies[fit.line_ups[:, index] > 0].sum(), 1)
        margin = dkw_margin(auctions, 1 - level)
        band = np.clip([bounds[0] - margin, bounds[1] + margin], 0, 1)
    return Curve(fit.grid, np.ones(len(fit.grid), dtype=bool), bounds, band, band)


def add_value_cdfs(findings: Findings, auctions: Auctions, cdfs: list[CdfEstimate], *, rounded: bool) -> None:
    """Add each group's CDF, and their chart."""
    findings.statistics += [replace(cdf, rounded=rounded) for cdf in cdfs]
    findings.charts.append(cdf_chart(auctions.value_word, caption="The band covers each curve as a whole."))


def add_densities(findings: Findings, auctions: Auctions, fit: Fit, cdfs: Replicates, unit: float = 0.0) -> None:
    """Each group's density, from its unsmoothed CDF. `unit` is that to which prices were rounded."""
    densities = Densities(findings, fit.grid, auctions.sign, unit)
    for index, group in enumerate(fit.groups):
        densities.add(group, cdfs[index], fit.informative[index], fit.wins[index])


def add_predicted_prices(findings: Findings, auctions: Auctions, fit: Fit, tally: Tally, shown: Array) -> None:
    """The CDF of prices as seen, beside that of the second-highest draw from the CDFs that are `shown`."""
    seen = np.cumsum(tally.price_shares(tally.counts))
    _, predicted = top_two_cdfs(shown, fit.line_ups, fit.frequencies)
    add_prices(findings, auctions.sign, fit.grid, seen, predicted, fit.informative)
