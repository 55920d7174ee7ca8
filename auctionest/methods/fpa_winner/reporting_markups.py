"""One group's bid density, bid function and mean markup. Signs are those of a sale until a table is written."""

from dataclasses import replace

import numpy as np

from auctionest.inference.bands import widened
from auctionest.inference.replicates import Replicates
from auctionest.methods.fpa_winner.value_fit import DENSITY, UNSORTED, ValueFit
from auctionest.model.statistics import Number, Series
from auctionest.numerics.arrays import LEAST_CDF, Array
from auctionest.results.result import Findings
from auctionest.winners.reporting_checks import FEW_WINS


def bid_series(
    group: str, bids: Array, density: Replicates, markups: Replicates, raw_values: Array, sign: float
) -> list[Series]:
    """The tables `bid_density` and `bid_function` at these `bids`. `markups` are v - b."""
    axis = {"bid": sign * bids}
    columns = axis | {"markup": markups.estimate, "raw_value": sign * raw_values}
    return [
        Series("bid_density", group, density, in_logs=True, columns=axis),
        Series("bid_function", group, markups, sign, in_logs=True, columns=columns, offset=bids),
    ]


def mean_markup(markups: Array, cdf: Array) -> float:
    """Under the bids' distribution, by the trapezoid rule."""
    return float(np.average((markups[1:] + markups[:-1]) / 2, weights=np.maximum(np.diff(cdf), LEAST_CDF)))


def add_bid_function(findings: Findings, fit: ValueFit, index: int, sign: float, level: float) -> None:
    """The density and the value at each of the group's informative bids, and the mean markup over them."""
    group = fit.estimate.groups[index]
    known = fit.informative[index]
    bids = fit.bids[known]
    wins_seldom = fit.estimate.wins[index] < FEW_WINS
    density = fit.inverted[DENSITY, index][known]
    if wins_seldom:  # the bootstrap cannot see a density where no win was seen
        density = Replicates(density.estimate)

    markups = fit.values[index, known] - bids
    unsorted = fit.inverted[UNSORTED, index][known].map(lambda values: values - bids)
    limits = None if fit.trial_limits is None else widened(fit.trial_limits.markups(index)[:, known], markups, markups)
    of_density, function = bid_series(group, bids, density, unsorted, fit.by_hull[index, known], sign)
    function = replace(function, columns=function.columns | {"markup": markups}, shown=markups, known_limits=limits)
    findings.statistics += [of_density, function]
    if known.sum() < 2:
        return

    cdf = fit.bid_cdfs[index][known]
    if wins_seldom or not np.ptp(cdf.estimate):  # too little is known of its bids to average over them
        lowest, highest = function.limits(level)
        findings.add_estimate(
            "informative_markup", group, (markups.min(), markups.max()), (lowest.min(), highest.max())
        )
    elif limits is not None:
        markup = mean_markup(unsorted.estimate, cdf.estimate)
        findings.add_estimate(
            "informative_markup", group, markup, (min(limits.min(), markup), max(limits.max(), markup))
        )
    else:
        findings.statistics.append(Number("informative_markup", group, unsorted.map(mean_markup, cdf), in_logs=True))
