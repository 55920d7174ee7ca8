"""A stratum's bounds and confidence region: with nothing assumed of values, or for the parameters of a family."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from auctionest.errors import ConfigError
from auctionest.inference.bands import critical_value
from auctionest.inference.runner import Runner, batches
from auctionest.methods.bce.bounds import Bounds, bidder_share
from auctionest.methods.bce.programs.bounding import MEAN, SECOND_MOMENT, Moment, ValueBounds
from auctionest.methods.bce.programs.choice import bounding_program, fit_program, is_fast, value_program
from auctionest.methods.bce.programs.distribution_fit import FitProgram, has_few_atoms
from auctionest.methods.bce.regions import cross_fit
from auctionest.methods.bce.regions.cutoff import Resampler
from auctionest.methods.bce.regions.dual_region import DualRegion, dual_region
from auctionest.methods.bce.regions.finite_sample import FiniteSample
from auctionest.methods.bce.strata import SAME_TOLERANCE, Sample, Stratum
from auctionest.numerics.arrays import Array

_ALLOWANCE = 1.5
"""Draws probe the set's edge in a few directions only, and so understate the tolerance that all of it needs."""
_PROBED_RANKS = (0.25, 0.6, 0.9)
"""Draws probe the CDF at these quantiles of the bids."""
_PARTS = ("moments", "lower", "upper")
"""Solved side by side: the moments, and each bound on the CDF."""
_CENTRES = 7
"""So many tangents trace each edge of the set of means and standard deviations."""
_POINTS_PER_BATCH = 60
"""So many parameter points are solved in one task, on one warm program."""
_POINTS_PER_SMALL_BATCH = 240
"""A small program takes as long to build as to solve at twenty points, so it gets more of them."""
_NEAR_POINTS = 2
"""Draws also try so many of the best points outside the set."""
_DRAWS_PER_BATCH = 25
"""So many draws are solved in one task, in which the largest spare the others most of their solves."""


@dataclass(frozen=True)
class NonparametricFit:
    """Tolerances are in units of value_max; `cutoff` is NaN without draws. Lists are by marginal.

    `winner` bounds the winner's mean value, and `share_region` the bidders' share. `dual` is a cross-fitted region.
    """

    least: float
    tolerance: float
    cutoff: float
    bounds: list[Bounds]
    regions: list[Bounds]
    winner: Array = field(default_factory=lambda: np.full(2, np.nan))
    share_region: Array = field(default_factory=lambda: np.full(2, np.nan))
    dual: DualRegion | None = None

    def feasible(self) -> dict[str, float]:
        """The tolerances of the "set" and of the "region", as far as they are not empty."""
        amounts = {"set": self.tolerance, "region": self.cutoff}
        lowest = self.least - SAME_TOLERANCE
        return {name: max(amount, self.least) for name, amount in amounts.items() if amount >= lowest}


def find_tolerances(stratum: Stratum, resampler: Resampler) -> NonparametricFit:
    """A fit without its bounds."""
    probes = _probes(stratum) if resampler.applies(stratum.counts) else []
    (found,) = resampler.runner.map(f"{stratum.group}: least tolerance", partial(_least_and_levels, stratum), [probes])
    least, *levels = found.tolist()
    tolerance = least if stratum.tolerance is None else stratum.tolerance
    cutoff = np.nan
    if probes:
        supremum = partial(_supremum, stratum, list(zip(probes, levels, strict=True)))
        cutoff = resampler.cutoff(
            f"{stratum.group}: draws for moments", stratum.counts, supremum, tolerance, _ALLOWANCE
        )
    return NonparametricFit(least, tolerance, cutoff, [], [])


def _least_and_levels(stratum: Stratum, probes: list[Moment]) -> Array:
    """The least tolerance, and then each probe's least value over the set; if that is empty, at the least tolerance."""
    program = value_program(stratum)
    least = program.least_tolerance()
    return np.array([least, *(program.minimum(probe, max(stratum.tolerance or 0.0, least)) for probe in probes)])


def fit_nonparametric(stratum: Stratum, resampler: Resampler, mean_price: float) -> NonparametricFit:
    """The estimate, with a region from resampling or from a finite-sample bound."""
    if resampler.applies(stratum.counts):
        fit = find_tolerances(stratum, resampler)
        tolerances: dict[str, float | None] = dict(fit.feasible())
    else:
        fit = NonparametricFit(np.nan, np.nan, np.nan, [], [])
        tolerances = {"set": stratum.tolerance}

    # The moments take longest, so they go first, lest one worker be left alone with them.
    tasks = [(tolerance, part) for part in _PARTS for tolerance in tolerances.values()]
    answers = resampler.runner.map(f"{stratum.group}: bounds", partial(_part_of_bounds, stratum), tasks)
    found = {name: answers[index :: len(tolerances)] for index, name in enumerate(tolerances)}
    if np.isnan(fit.least):
        least = float(answers[0][0, 0])
        fit = replace(fit, least=least, tolerance=least if stratum.tolerance is None else stratum.tolerance)

    empty = [Bounds()] * len(stratum.marginals), np.full(2, np.nan)
    bounds, winner = _in_money(found["set"], stratum) if "set" in fit.feasible() else empty
    regions, winner_region = _in_money(found["region"], stratum) if "region" in found else empty
    if resampler.finite_sample:
        table = FiniteSample(stratum, resampler.method, resampler.level, resampler.summed_rows).bounds()
        if table is not None:
            regions = [Bounds(moments_in_money(table, stratum), cdf=table[3:].T)]

    share = bidder_share(winner_region, mean_price, stratum.profiles.procurement)
    return replace(fit, bounds=bounds, regions=regions, winner=winner, share_region=share)


def with_cross_fit(fit: NonparametricFit, sample: Sample, resampler: Resampler, wide: bool) -> NonparametricFit:
    """The regions are widened to hold the estimate, which is that of the rounded bids."""
    if len(sample.prices) < cross_fit.FEWEST_TO_CROSS_FIT:
        return fit
    dual = dual_region(cross_fit.CrossFit(sample, resampler.runner), resampler.level, wide)
    regions = [region.holding(bounds) for region, bounds in zip(dual.bounds, fit.bounds, strict=True)]
    return replace(fit, regions=regions, share_region=dual.share, dual=dual)


def _probes(stratum: Stratum) -> list[Moment]:
    """The directions in which draws test the set's edge: the moments, and the CDF at three points."""
    cdfs = [Moment(step=1, point=int(point)) for point in np.unique(stratum.bid_quantiles(_PROBED_RANKS))]
    moments = [
        replace(moment, marginal=index)
        for index in range(len(stratum.marginals))
        for moment in (MEAN, SECOND_MOMENT, *cdfs)
    ]
    # With a common value, the greatest second moment goes with the greatest mean.
    return moments + [-moment for moment in moments if not (moment.square and stratum.model == "common")]


def _supremum(stratum: Stratum, probes: list[tuple[Moment, float]], draws: list[Array]) -> Array:
    """For each draw of counts: the least tolerance at which it reaches the level of every probe."""
    program = value_program(stratum)
    greatest = np.zeros(len(draws))
    for probe, level in probes:  # one probe's optimum is a good start for its next draw
        for index, counts in enumerate(draws):
            program.reweight(counts)
            greatest[index] = max(greatest[index], program.tolerance_to_reach(probe, level))
    return greatest


def _part_of_bounds(stratum: Stratum, task: tuple[float | None, str]) -> Array:
    """A row for each marginal: the least tolerance, then the part. A tolerance of None is the least one."""
    tolerance, part = task
    program = bounding_program(stratum, at_least=tolerance is None)
    least = program.least_tolerance()
    if tolerance is not None and tolerance < least - SAME_TOLERANCE:
        return np.array([[least]])
    tolerance = max(least, tolerance or 0.0)

    rows = []
    for marginal in range(len(stratum.marginals)):
        if part == "moments":
            found = _moment_row(program, tolerance, marginal, stratum.model == "private")
        else:
            found = program.cdf_side(1 if part == "lower" else -1, tolerance, marginal)
        rows.append([least, *found])
    return np.array(rows)


def _moment_row(program: ValueBounds, tolerance: float, marginal: int, private: bool) -> Array:
    """Two ends each for the mean, the second moment, the sd and the winner's mean; then the three rows of squares."""
    mean = program.bounds(replace(MEAN, marginal=marginal), tolerance)
    second = program.bounds(replace(SECOND_MOMENT, marginal=marginal), tolerance)
    winner = program.bounds(replace(MEAN, winner=True), tolerance) if private else mean
    sd = program.sd_bounds(tolerance, marginal)

    # The centres reach beyond each end of the mean's interval by its width.
    centres = np.linspace(2 * mean[0] - mean[1], 2 * mean[1] - mean[0], _CENTRES)
    squares = program.square_bounds(centres, tolerance, marginal)
    return np.concatenate([mean, second, sd, winner, squares.ravel()])


def moments_in_money(table: Array, stratum: Stratum) -> dict[str, Array]:
    """In money, from the first three rows of a table that is in units of value_max."""
    unit = stratum.grid.value_max
    return {"mean": table[0] * unit, "second_moment": table[1] * unit**2, "sd": table[2] * unit}


def _in_money(parts: list[Array], stratum: Stratum) -> tuple[list[Bounds], Array]:
    """Each marginal's bounds, and those on the winner's mean value, from the _PARTS. The first is of `_moment_row`s."""
    unit = stratum.grid.value_max
    moment_rows, lowers, uppers = (part[:, 1:] for part in parts)  # without the least tolerance
    bounds = []
    for row, lower, upper in zip(moment_rows, lowers, uppers, strict=True):
        squares = row[8:].reshape(3, -1) * np.array([[unit], [unit**2], [unit**2]])
        bounds.append(Bounds(moments_in_money(row[:6].reshape(3, 2), stratum), np.array([lower, upper]), squares))
    return bounds, moment_rows[0, 6:8] * unit


def means_with_limits(stratum: Stratum, limits: tuple[int, int] | None = None) -> Array:
    """Bounds on each marginal's mean, in money, had values lain between these two steps; by default, the grid's own.

    They are NaN for an empty set. There are no rows if the problem is too large.
    """
    try:
        other = stratum.with_limits(*(limits or (stratum.grid.low, stratum.grid.top)))
        program = bounding_program(other, at_least=stratum.tolerance is None)
    except ConfigError:
        return np.empty((0, 2))

    # A stated tolerance stays the same in money, so as a share of value_max it changes.
    least = program.least_tolerance()
    tolerance = least if stratum.tolerance is None else stratum.tolerance * stratum.grid.top / other.grid.top
    if tolerance < least - SAME_TOLERANCE:
        return np.full((len(stratum.marginals), 2), np.nan)
    moments = [replace(MEAN, marginal=index) for index in range(len(stratum.marginals))]
    return np.array([program.bounds(moment, max(tolerance, least)) for moment in moments]) * other.grid.value_max


@dataclass(frozen=True)
class ParametricFit:
    """The identified set and confidence region for the parameters of a family (Section 5.2.2), by parameter point.

    `needed` is Q, the least tolerance at which a point fits, in units of value_max. `in_region` is None without
    inference. `drawn` is `in_set` for each posterior draw.
    """

    needed: Array
    in_set: Array
    in_region: Array | None
    cutoff: float = np.nan
    drawn: Array | None = None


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

    # Sampling error may have put points of the true set just outside. Their draws count by how far they move.
    # Among points that tie to nine digits, the earlier is taken.
    outside_first = np.argsort(np.where(best, np.inf, np.round(needed, 9)), kind="stable")
    near = outside_first[: min(_NEAR_POINTS, (~best).sum())]

    critical_rank = int(critical_value(np.arange(1, resampler.draws + 1), resampler.level))
    largest = resampler.draws + 1 - critical_rank
    supremum = partial(
        _supremum_over_family, stratum, distributions[best], distributions[near], needed[near] - tolerance, largest
    )
    label = f"{stratum.group}: draws for parameters"
    return resampler.cutoff(label, stratum.counts, supremum, tolerance, batch=_DRAWS_PER_BATCH)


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
    tasks = batches(distributions[path.ravel()], _POINTS_PER_SMALL_BATCH if is_small else _POINTS_PER_BATCH)
    found = runner.map(f"{stratum.group}: parameter grid", partial(_sweep_batch, stratum), tasks)
    return np.concatenate(found)[np.argsort(path.ravel())]


def _sweep_batch(stratum: Stratum, distributions: Array) -> Array:
    program = fit_program(stratum)
    return np.array([program.tolerance_at(distribution) for distribution in distributions])


def _supremum_over_family(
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
    drawn = [fit.drawn for fit in fits if fit.drawn is not None]
    return ParametricFit(
        np.max([fit.needed for fit in fits], axis=0),
        np.all([fit.in_set for fit in fits], axis=0),
        np.all(regions, axis=0) if regions else None,
        drawn=np.all(drawn, axis=0) if drawn else None,
    )
