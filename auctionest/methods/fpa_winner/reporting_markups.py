"""One group's bid density, bid function and mean markup. Signs are those of a sale until a table is written."""

import numpy as np

from auctionest.inference.bands import limits_in_logs, widened
from auctionest.methods.fpa_winner.value_fit import DENSITY, UNSORTED, ValueFit
from auctionest.numerics.arrays import Array
from auctionest.results.result import Findings
from auctionest.winners.line_ups import TINY
from auctionest.winners.reporting_checks import FEW_WINS


def _markup_limits(fit: ValueFit, index: int, level: float) -> Array:
    """The rows lower and upper, for v - b at each informative bid."""
    known = fit.informative[index]
    bids = fit.bids[known]
    markups = fit.values[index, known] - bids
    if fit.trial_limits is not None:
        return widened(fit.trial_limits.markups(index)[:, known], markups, markups)

    unsorted = fit.inversion.unsorted[index, known] - bids
    draws = None if fit.drawn is None else fit.drawn[:, UNSORTED, index][:, known] - bids
    return limits_in_logs(markups, unsorted, draws, level)


def add_bid_function(findings: Findings, fit: ValueFit, index: int, sign: float, level: float) -> None:
    """The rows of `bid_density` and `bid_function` at the group's informative bids, with pointwise bands."""
    group = fit.estimate.groups[index]
    known = fit.informative[index]
    rising = slice(None, None, int(sign))  # puts rows in increasing order of money
    bids = fit.bids[known]
    axis = {"bid": sign * bids[rising]}

    density = fit.inversion.density[index, known]
    draws = None if fit.drawn is None else fit.drawn[:, DENSITY, index][:, known]
    limits = limits_in_logs(density, density, draws, level)
    if fit.estimate.wins[index] < FEW_WINS:  # the bootstrap cannot see a density where no win was seen
        limits = np.full(limits.shape, np.nan)
    findings.add_curve("bid_density", group, axis, (density[rising], density[rising]), limits[:, rising])

    values = fit.values[index, known]
    shown = sign * values[rising]
    # A negative sign also swaps the lower limit with the upper.
    limits = sign * (bids + _markup_limits(fit, index, level))[rising]
    details = {"markup": (values - bids)[rising], "raw_value": sign * fit.by_hull[index, known][rising]}
    findings.add_curve("bid_function", group, axis | details, (shown, shown), limits[:, rising])


def add_markup(findings: Findings, fit: ValueFit, index: int, level: float) -> None:
    """The mean markup over the informative bids. Of a seldom winner's bids too little is known to average over."""
    estimate = fit.estimate
    group = estimate.groups[index]
    known = fit.informative[index]
    if known.sum() < 2:
        return
    bids = fit.bids[known]
    if estimate.wins[index] < FEW_WINS or not np.ptp(estimate.unrounded[index, known]):
        markups = fit.values[index, known] - bids
        lowest, highest = _markup_limits(fit, index, level)
        span = (markups.min(), markups.max())
        findings.add_estimate("informative_markup", group, span, (lowest.min(), highest.max()))
        return

    def mean(values: Array, cdfs: Array) -> Array:
        """Of v - b under the bids' distribution, by the trapezoid rule."""
        markups = values[..., known] - bids
        masses = np.maximum(np.diff(cdfs[..., known]), TINY)
        return np.average((markups[..., 1:] + markups[..., :-1]) / 2, axis=-1, weights=masses)

    markup = mean(fit.inversion.unsorted[index], estimate.unrounded[index])
    draws = None
    if fit.drawn is not None and estimate.unrounded_draws is not None:
        draws = mean(fit.drawn[:, UNSORTED, index], estimate.unrounded_draws[:, index])
    limits = limits_in_logs(markup, markup, draws, level)
    if fit.trial_limits is not None:
        lowest, highest = _markup_limits(fit, index, level)
        limits = widened(np.array([lowest.min(), highest.max()]), markup, markup)
    findings.add_estimate("informative_markup", group, markup, limits)
