"""A stratum's bounds and confidence region when nothing is assumed about the value distribution."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from auctionest.errors import ConfigError
from auctionest.methods.bce.programs.bounding import MEAN, SECOND_MOMENT, Moment
from auctionest.methods.bce.programs.choice import is_fast, value_program
from auctionest.methods.bce.regions.cutoff import Resampler
from auctionest.methods.bce.regions.finite_sample import FiniteSample
from auctionest.methods.bce.stratum import SAME_TOLERANCE, Bounds, Stratum
from auctionest.numerics.arrays import Array

ALLOWANCE = 1.5
"""Draws probe the set's edge in a few directions only, and so understate the tolerance that all of it needs."""


@dataclass(frozen=True)
class NonparametricFit:
    """Tolerances are in units of value_max; `cutoff` is NaN without draws. Lists are by marginal."""

    least: float
    tolerance: float
    cutoff: float
    bounds: list[Bounds]
    regions: list[Bounds]

    def feasible(self) -> dict[str, float]:
        """The tolerances of the "set" and of the "region", as far as they are not empty."""
        amounts = {"set": self.tolerance, "region": self.cutoff}
        return {name: max(x, self.least) for name, x in amounts.items() if x >= self.least - SAME_TOLERANCE}


def find_tolerances(stratum: Stratum, resampler: Resampler) -> NonparametricFit:
    """A fit without its bounds."""
    program = value_program(stratum)
    least = program.least_tolerance()
    tolerance, cutoff = least if stratum.tolerance is None else stratum.tolerance, np.nan
    if resampler.applies(stratum.counts):
        probes = [(probe, program.minimum(probe, max(tolerance, least))) for probe in _probes(stratum)]
        supremum = partial(_supremum, stratum, probes)
        cutoff = resampler.cutoff(f"{stratum.group}: draws for moments", stratum.counts, supremum, tolerance, ALLOWANCE)
    return NonparametricFit(least, tolerance, cutoff, [], [])


def fit_nonparametric(stratum: Stratum, resampler: Resampler) -> NonparametricFit:
    fit = find_tolerances(stratum, resampler)
    feasible, label = fit.feasible(), f"{stratum.group}: bounds"
    tables = dict(
        zip(feasible, resampler.runner.map(label, partial(_all_bounds, stratum), list(feasible.values())), strict=True)
    )
    if resampler.finite_sample:
        region = FiniteSample(stratum, resampler.method, resampler.level, resampler.summed_rows).bounds()
        tables |= {} if region is None else {"region": region[None]}
    bounds, regions = (
        [_in_money(table, stratum) for table in tables[name]] if name in tables else [Bounds()] * len(stratum.marginals)
        for name in ("set", "region")
    )
    return replace(fit, bounds=bounds, regions=regions)


def _probes(stratum: Stratum) -> list[Moment]:
    """The directions in which draws test the set's edge: the moments, and the CDF at three points."""
    cdfs = [Moment(step=1, point=int(point)) for point in np.unique(stratum.bid_quantiles([0.25, 0.6, 0.9]))]
    moments = [
        replace(moment, marginal=index)
        for index in range(len(stratum.marginals))
        for moment in (MEAN, SECOND_MOMENT, *cdfs)
    ]
    # With a common value, the greatest second moment goes with the greatest mean.
    return moments + [-moment for moment in moments if not (moment.square and stratum.model == "common")]


def _supremum(stratum: Stratum, probes: list[tuple[Moment, float]], draws: list[Array]) -> Array:
    program, greatest = value_program(stratum), np.zeros(len(draws))
    for probe, level in probes:  # one probe's optimum is a good start for its next draw
        for index, counts in enumerate(draws):
            program.reweight(counts)
            greatest[index] = max(greatest[index], program.tolerance_to_reach(probe, level))
    return greatest


def _all_bounds(stratum: Stratum, tolerance: float) -> Array:
    """By marginal, the rows: mean, second moment, standard deviation, then the CDF at each grid point."""
    program, tables = value_program(stratum), []
    for index in range(len(stratum.marginals)):
        cdf = program.cdf_bounds(tolerance, index)
        program = value_program(stratum) if is_fast(stratum) else program  # without the CDF's extra rows
        moments = [program.bounds(replace(moment, marginal=index), tolerance) for moment in (MEAN, SECOND_MOMENT)]
        tables.append(np.vstack([*moments, program.sd_bounds(tolerance, index), cdf]))
    return np.array(tables)


def _in_money(table: Array, stratum: Stratum) -> Bounds:
    unit = stratum.grid.value_max
    return Bounds({"mean": table[0] * unit, "second_moment": table[1] * unit**2, "sd": table[2] * unit}, table[3:].T)


def means_with_top(stratum: Stratum, top: int) -> Array | None:
    """Bounds on each marginal's mean, in money, had the grid `top` steps. NaN for an empty set; None if too large."""
    try:
        program = value_program(stratum.with_top(top))
    except ConfigError:
        return None
    least = program.least_tolerance()
    tolerance = least if stratum.tolerance is None else stratum.tolerance * stratum.grid.top / top
    if tolerance < least - SAME_TOLERANCE:
        return np.full((len(stratum.marginals), 2), np.nan)
    means = [
        program.bounds(replace(MEAN, marginal=index), max(tolerance, least)) for index in range(len(stratum.marginals))
    ]
    return np.array(means) * top * stratum.grid.step
