"""A stratum's bounds and confidence region when nothing is assumed about the value distribution."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from auctionest.methods.bce.cutoff import Resampler
from auctionest.methods.bce.moments import MEAN, SECOND_MOMENT, Envelope, MomentProgram, cdf_at
from auctionest.methods.bce.obedience import build_obedience
from auctionest.methods.bce.stratum import SAME_TOLERANCE, Bounds, Stratum
from auctionest.numerics.arrays import Array


@dataclass(frozen=True)
class NonparametricFit:
    """Tolerances are in units of value_max; `cutoff` is NaN without inference."""

    least: float
    tolerance: float
    cutoff: float
    bounds: Bounds
    region: Bounds


def fit_nonparametric(stratum: Stratum, resampler: Resampler) -> NonparametricFit:
    counts = stratum.profiles.counts
    program = MomentProgram(stratum.obedience, counts)
    least = program.least_tolerance()
    tolerance = least if stratum.tolerance is None else stratum.tolerance
    cutoff = np.nan
    if resampler.applies(counts):
        probes = [(probe, program.minimum(probe, max(tolerance, least))) for probe in _probes(stratum)]
        supremum = partial(_supremum, stratum, probes)
        cutoff = resampler.cutoff(f"{stratum.group}: draws for moments", counts, supremum, tolerance)
    feasible = [amount for amount in (tolerance, cutoff) if amount >= least - SAME_TOLERANCE]
    tasks = [max(amount, least) for amount in feasible]
    tables = resampler.runner.map(f"{stratum.group}: bounds", partial(_all_bounds, stratum), tasks)
    found = {amount: _in_money(table, stratum) for amount, table in zip(feasible, tables, strict=True)}
    return NonparametricFit(least, tolerance, cutoff, found.get(tolerance, Bounds()), found.get(cutoff, Bounds()))


def _probes(stratum: Stratum) -> list[Envelope]:
    """The directions in which draws test the set's edge: the moments, and the CDF at three points."""
    profiles = stratum.profiles
    weights = np.repeat(profiles.counts, profiles.bids.shape[1])
    points = np.quantile(profiles.bids.ravel(), [0.25, 0.6, 0.9], weights=weights, method="inverted_cdf")
    cdfs = [cdf_at(int(point), profiles.top) for point in np.unique(np.minimum(points, profiles.top - 1))]
    return [*MEAN, SECOND_MOMENT[0], *(side for cdf in cdfs for side in cdf)]


def _supremum(stratum: Stratum, probes: list[tuple[Envelope, float]], draws: list[Array]) -> Array:
    program = MomentProgram(stratum.obedience, stratum.profiles.counts)
    greatest = np.zeros(len(draws))
    for index, counts in enumerate(draws):
        program.reweight(counts)
        greatest[index] = max(program.tolerance_to_reach(probe, level) for probe, level in probes)
    return greatest


def _all_bounds(stratum: Stratum, tolerance: float) -> Array:
    """Rows: mean, second moment, standard deviation, then the CDF at each grid point."""
    program = MomentProgram(stratum.obedience, stratum.profiles.counts)
    mean, cdf = program.bounds(MEAN, tolerance), program.cdf_bounds(tolerance)
    program = MomentProgram(stratum.obedience, stratum.profiles.counts)
    return np.vstack([mean, program.bounds(SECOND_MOMENT, tolerance), program.sd_bounds(tolerance), cdf])


def _in_money(table: Array, stratum: Stratum) -> Bounds:
    unit = stratum.grid.value_max
    return Bounds({"mean": table[0] * unit, "second_moment": table[1] * unit**2, "sd": table[2] * unit}, table[3:].T)


def mean_with_top(stratum: Stratum, top: int) -> Array:
    """The bounds on the mean, in money, had the grid `top` steps; NaN if that set is empty."""
    profiles = replace(stratum.profiles, top=top)
    program = MomentProgram(build_obedience(profiles, stratum.obedience.slack), profiles.counts)
    least = program.least_tolerance()
    tolerance = least if stratum.tolerance is None else stratum.tolerance * stratum.grid.top / top
    if tolerance < least - SAME_TOLERANCE:
        return np.full(2, np.nan)
    return np.array(program.bounds(MEAN, max(tolerance, least))) * top * stratum.grid.step
