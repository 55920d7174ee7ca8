"""The identified set and confidence region for the parameters of a family (Section 5.2.2)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from auctionest.inference.resampling import critical_value
from auctionest.inference.runner import Runner, batches
from auctionest.methods.bce.programs.choice import fit_program, is_fast, value_program
from auctionest.methods.bce.programs.distribution_fit import FitProgram, has_few_atoms
from auctionest.methods.bce.regions.cutoff import Resampler
from auctionest.methods.bce.regions.dual_region import DualRegion
from auctionest.methods.bce.regions.finite_sample import FiniteSample
from auctionest.methods.bce.stratum import SAME_TOLERANCE, Stratum
from auctionest.numerics.arrays import Array

POINTS_PER_BATCH = 60
"""So many parameter points are solved in one task, on one warm program."""
POINTS_PER_SMALL_BATCH = 240
"""A small program takes as long to build as to solve at twenty points, so it gets more of them."""
NEAR_POINTS = 2
"""Draws also try so many of the best points outside the set."""
TIE_DIGITS = 9
"""In choosing those, tolerances that agree to so many digits tie, and the earlier point is taken."""
DRAWS_PER_BATCH = 25
"""So many draws are solved in one task, in which the largest spare the others most of their solves."""


@dataclass(frozen=True)
class ParametricFit:
    """`needed` is Q at each parameter point, in units of value_max; `in_region` is None without inference."""

    needed: Array
    in_set: Array
    in_region: Array | None
    cutoff: float = np.nan


def fit_parametric(stratum: Stratum, distributions: Array, inner: int, resampler: Resampler) -> ParametricFit:
    """The set is the points at which Q is within the tolerance, and a resampled region those within a cutoff.

    `distributions` has a row for each parameter point, and `inner` is the number of points of the last parameter.
    """
    needed = sweep(stratum, distributions, inner, resampler.runner)
    tolerance = float(needed.min()) if stratum.tolerance is None else stratum.tolerance
    in_set = needed <= tolerance + SAME_TOLERANCE

    if resampler.finite_sample:
        region = FiniteSample(stratum, resampler.method, resampler.level, resampler.summed_rows)
        return ParametricFit(needed, in_set, region.members(distributions, resampler.runner))
    if not resampler.applies(stratum.counts):
        return ParametricFit(needed, in_set, None)
    cutoff = _cutoff(stratum, distributions, needed, tolerance, resampler)
    return ParametricFit(needed, in_set, needed <= cutoff + SAME_TOLERANCE, cutoff)


def _cutoff(stratum: Stratum, distributions: Array, needed: Array, tolerance: float, resampler: Resampler) -> float:
    """The region's tolerance. Draws try the set or, if that is empty, the points that need the least."""
    best = needed <= max(tolerance, needed.min()) + SAME_TOLERANCE

    # Chance may have put points of the true set just outside. Their draws count by how far they move.
    outside_first = np.argsort(np.where(best, np.inf, np.round(needed, TIE_DIGITS)), kind="stable")
    near = outside_first[: min(NEAR_POINTS, (~best).sum())]

    critical_rank = int(critical_value(np.arange(1, resampler.draws + 1), resampler.level))
    largest = resampler.draws + 1 - critical_rank
    supremum = partial(_supremum, stratum, distributions[best], distributions[near], needed[near] - tolerance, largest)
    label = f"{stratum.group}: draws for parameters"
    return resampler.cutoff(label, stratum.counts, supremum, tolerance, batch=DRAWS_PER_BATCH)


def with_dual(fit: ParametricFit, dual: DualRegion | None, distributions: Array) -> ParametricFit:
    """The region is the members within all cross-fitted limits, and unless there is none, the estimate too."""
    if dual is None:
        return fit
    within = np.all([halfspaces.hold(distributions) for halfspaces in dual.halfspaces], axis=0)
    return replace(fit, in_region=within | (fit.in_set & np.any(within)))


def sweep(stratum: Stratum, distributions: Array, inner: int, runner: Runner) -> Array:
    """Q at every point. The last parameter, with `inner` points, runs to and fro to keep starts warm."""
    path = np.arange(len(distributions)).reshape(-1, inner)
    path[1::2] = path[1::2, ::-1]
    is_small = is_fast(stratum) and has_few_atoms(len(stratum.counts), stratum.grid.top)
    tasks = batches(distributions[path.ravel()], POINTS_PER_SMALL_BATCH if is_small else POINTS_PER_BATCH)
    found = runner.map(f"{stratum.group}: parameter grid", partial(_sweep_batch, stratum), tasks)
    return np.concatenate(found)[np.argsort(path.ravel())]


def _sweep_batch(stratum: Stratum, distributions: Array) -> Array:
    program = fit_program(stratum)
    return np.array([program.tolerance_at(distribution) for distribution in distributions])


def _supremum(
    stratum: Stratum, distributions: Array, near: Array, excess: Array, largest: int, draws: list[Array]
) -> Array:
    """Only the `largest` few draws can be the critical one. The others need only be shown to lie below those."""
    program = fit_program(stratum)
    greatest = np.zeros(len(draws))
    for index in _likely_order(stratum, draws):
        program.reweight(draws[index])
        if isinstance(program, FitProgram):
            floor = np.sort(greatest)[-largest] if largest < len(draws) else 0.0
            offsets = np.append(np.zeros(len(distributions)), excess)
            greatest[index] = program.greatest_tolerance(np.vstack([distributions, near]), offsets, floor)
            continue
        greatest[index] = program.greatest_tolerance(distributions)
        for distribution, beyond in zip(near, excess, strict=True):
            greatest[index] = max(greatest[index], program.tolerance_at(distribution) - beyond)
    return greatest


def _likely_order(stratum: Stratum, draws: list[Array]) -> Array:
    """Draws that need much slack without a family tend to need the most with one."""
    if not is_fast(stratum):
        return np.arange(len(draws))
    program = value_program(stratum)
    needed = []
    for counts in draws:
        program.reweight(counts)
        needed.append(program.least_tolerance())
    return np.argsort(needed, kind="stable")[::-1]


def intersect_parametric(fits: list[ParametricFit]) -> ParametricFit:
    """The points that fit every stratum. A stratum too small for inference does not narrow the region."""
    regions = [fit.in_region for fit in fits if fit.in_region is not None]
    return ParametricFit(
        np.max([fit.needed for fit in fits], axis=0),
        np.all([fit.in_set for fit in fits], axis=0),
        np.all(regions, axis=0) if regions else None,
    )
