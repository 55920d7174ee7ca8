"""The value distributions of `spa-fixedpoint`, with their bands and densities."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.inference.curves import Curve, beyond_the_data, estimated_curve
from auctionest.methods.spa_fixedpoint.density import Densities
from auctionest.methods.spa_fixedpoint.fits import Fit
from auctionest.numerics.arrays import Array
from auctionest.numerics.binomial import dkw_margin
from auctionest.results.charts import cdf_chart
from auctionest.results.curves import add_cdf
from auctionest.results.result import Findings
from auctionest.winners.line_ups import smoothed_cdfs, top_two_cdfs
from auctionest.winners.reporting import add_prices, describe_bidders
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


def value_curves(fit: Fit, shown: Array, draws: Array | None, atoms: Array, level: float) -> list[Curve]:
    """The bands are those of the unsmoothed estimate, widened to hold the CDFs that are `shown`."""
    curves = []
    for index in range(len(fit.groups)):
        own = None if draws is None else draws[:, index]
        informative = fit.informative[index]
        raw = estimated_curve(fit.grid, fit.cdfs[index], own, level, informative, fit.at_risk[index])
        curve = raw.stretched_to(beyond_the_data(shown[[index, index]], informative))
        if fit.worst_case is not None and fit.wins[index] < FEW_WINS:
            curve = _worst_case_curve(fit, index, None if draws is None else level)
        curves.append(curve.with_atoms(atoms))
    return curves


def _worst_case_curve(fit: Fit, index: int, level: float | None) -> Curve:
    """A loser's value is at most the price and a winner's at least it; the band is Dvoretzky-Kiefer-Wolfowitz's."""
    assert fit.worst_case is not None
    bounds = np.clip(fit.worst_case[index], 0, 1)
    band = None
    if level is not None:
        auctions = max(fit.frequencies[fit.line_ups[:, index] > 0].sum(), 1)
        margin = dkw_margin(auctions, 1 - level)
        band = np.clip([bounds[0] - margin, bounds[1] + margin], 0, 1)
    return Curve(fit.grid, np.ones(len(fit.grid), dtype=bool), bounds, band, band)


def add_value_cdfs(
    findings: Findings, auctions: Auctions, groups: list[str], curves: list[Curve], *, rounded: bool
) -> None:
    """Add each group's CDF and quantiles, and their chart. The `curves` have the signs of a sale."""
    for group, curve in zip(groups, curves, strict=True):
        reported = curve.mirrored() if auctions.procurement else curve
        add_cdf(findings, group, reported.allowing_for_rounding() if rounded else reported)
    findings.charts.append(cdf_chart(auctions.value_word, caption="The band covers each curve as a whole."))


def add_values(findings: Findings, auctions: Auctions, fit: Fit, curves: list[Curve], *, rounded: bool) -> None:
    """Describe the fit's bidders, and add their `curves`."""
    describe_bidders(findings, auctions, fit.groups, fit.wins, fit.line_ups)
    add_value_cdfs(findings, auctions, fit.groups, curves, rounded=rounded)


def add_densities(
    findings: Findings, auctions: Auctions, fit: Fit, draws: Array | None, level: float, unit: float = 0.0
) -> None:
    """Each group's density, from its unsmoothed CDF. `unit` is that to which prices were rounded."""
    densities = Densities(findings, fit.grid, auctions.sign, level, unit)
    for index, group in enumerate(fit.groups):
        own = None if draws is None else draws[:, index]
        densities.add(group, fit.cdfs[index], own, fit.informative[index], fit.wins[index])


def add_predicted_prices(findings: Findings, auctions: Auctions, fit: Fit, tally: Tally, shown: Array) -> None:
    """The CDF of prices as seen, beside that of the second-highest draw from the CDFs that are `shown`."""
    seen = np.cumsum(tally.price_shares(tally.counts))
    _, predicted = top_two_cdfs(shown, fit.line_ups, fit.frequencies)
    add_prices(findings, auctions.sign, fit.grid, seen, predicted, fit.informative)
