"""Turn any method's statistics into estimates, curves, bands and the advice on a reserve."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from auctionest.inference.bands import symmetric_interval
from auctionest.inference.curves import Quantiles
from auctionest.model.distribution import QUANTILE_RANKS
from auctionest.model.model import Model
from auctionest.model.statistics import CdfEstimate, Number, Series, Statistic
from auctionest.numerics.arrays import Array
from auctionest.numerics.density import default_bandwidth
from auctionest.policy.advice import report_revenue
from auctionest.policy.outcomes import revenue_curve
from auctionest.results.findings import Findings
from auctionest.results.tables import add_cdf, cdf_chart, revenue_chart
from auctionest.verdicts import WHOLE


def reported(findings: Findings, level: float) -> Findings:
    """A copy of the findings in which every statistic has become rows with limits. The method's own rows come last.

    A method that gives a model and nothing else gets each type's distribution, and the advice on a reserve.
    """
    report = findings.without_rows()
    statistics = findings.statistics
    if not statistics and findings.model is not None and findings.estimates().empty:
        statistics = _of_model(report, findings.model)
    if not statistics:
        return findings
    for statistic in statistics:
        if isinstance(statistic, Series):
            _add_series(report, statistic, level)
        elif isinstance(statistic, Number):
            sign = statistic.sign
            limits = np.sort(sign * statistic.limits(level))
            report.add_estimate(statistic.name, statistic.group, sign * statistic.replicates.estimate, limits)
        elif isinstance(statistic, CdfEstimate):
            add_cdf(report, statistic.group, statistic.in_money(level), statistic.axis)
            if statistic.with_density:
                _add_density(report, statistic, level)
        else:
            assert findings.model is not None
            report_revenue(report, statistic, findings.model.rules, level)
    report.add_all(findings.estimates(), findings.tables())
    return report


def _of_model(findings: Findings, model: Model) -> list[Statistic]:
    sign = model.rules.sign
    statistics: list[Statistic] = []
    for market in model.markets:
        for name, own in market.values.items():
            quantiles = Quantiles.of(QUANTILE_RANKS, own.quantiles).within(*own.identified)
            group = ", ".join(part for part in (market.name, name) if part != WHOLE) or WHOLE
            lots = market.lots.estimate.sum()
            statistics.append(CdfEstimate(group, sign, np.unique(quantiles.ordered), lots, quantiles=quantiles))

    findings.charts += [cdf_chart("value" if sign > 0 else "cost"), revenue_chart(sign < 0)]
    all_lots = round(sum(market.lots.estimate.sum() for market in model.markets))
    present = -np.inf if model.rules.reserve is None else model.rules.reserve
    return [*statistics, replace(revenue_curve(model), lots=all_lots, present=present)]


def _add_series(findings: Findings, series: Series, level: float) -> None:
    """In rising order of its axis."""
    shown = series.replicates.estimate if series.shown is None else series.shown
    limits = series.limits(level)
    order = np.argsort(series.points, kind="stable")
    columns = {name: np.asarray(column)[order] for name, column in series.columns.items()}
    curve = series.sign * (series.offset + shown)[order]
    region = np.sort(series.sign * (series.offset + limits), axis=0)[:, order]
    findings.add_curve(series.name, series.group, columns, (curve, curve), region)


def _add_density(findings: Findings, cdf: CdfEstimate, level: float) -> None:
    """With z a rank's normal score, the density is phi(z) / v'(z). The slope is taken over half of the bids' kernel.

    Its error is about symmetric, and the density's is not. If the slope may be zero, the density has no upper limit.
    """
    quantiles, sign = cdf.quantiles, cdf.sign
    assert quantiles is not None
    scores = ndtri(quantiles.ranks)
    step = scores[1] - scores[0]
    reach = int(np.clip(default_bandwidth(float(cdf.at_risk)) / 4 / step, 1, len(scores) // 4))

    def slopes(values: Array) -> Array:
        return np.asarray((values[..., 2 * reach :] - values[..., : -2 * reach]) / (2 * reach * step))

    inner = slice(reach, -reach)
    heights = np.exp(-(scores[inner] ** 2) / 2) / np.sqrt(2 * np.pi)
    estimate = slopes(quantiles.ordered)
    drawn = None if quantiles.draws is None else slopes(quantiles.draws)
    least, most = symmetric_interval(slopes(quantiles.raw), drawn, level)

    # The steepest slope gives the least density.
    steepest = np.maximum(most, estimate)
    flattest = np.minimum(least, estimate)
    with np.errstate(divide="ignore", invalid="ignore"):
        density, lower, upper = heights / np.maximum([estimate, steepest, flattest], 0)

    order = slice(None, None, int(sign))
    axis = {"value": sign * quantiles.ordered[inner][order]}
    findings.add_curve("value_density", cdf.group, axis, (density[order],) * 2, (lower[order], upper[order]))
