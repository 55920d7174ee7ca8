"""Posterior draws of the identified set (Section 5.2.1, after Kline and Tamer 2016).

Under a vanishing Dirichlet prior, the posterior of the profiles' probabilities phi is Dirichlet(n_1, ..., n_B), where
n_j counts the auctions with profile j. Each draw of phi is mapped to its own set, as the sample is to the estimate
(equations 47 and 49). A stated tolerance holds in every draw, whose set may then be empty. Otherwise each has its own
least tolerance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from auctionest.inference.bands import bayesian_counts, critical_value, draws_needed
from auctionest.inference.runner import DRAWS_PER_BATCH, Generators, Runner, batches
from auctionest.methods.bce.bounds import Bounds, bidder_share, cdf_within_limits
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.programs.bounding import MEAN, SECOND_MOMENT
from auctionest.methods.bce.programs.choice import bounding_program
from auctionest.methods.bce.regions.cutoff import Resampler
from auctionest.methods.bce.regions.sets import NonparametricFit, ParametricFit, fit_parametric, moments_in_money
from auctionest.methods.bce.strata import SAME_TOLERANCE, Sample, Stratum
from auctionest.numerics.arrays import Array

_FIRST_CDF_ROW = 5
"""Before it, a draw's table has the mean, the second moment, the sd, the winner's mean and the least tolerance."""


@dataclass(frozen=True)
class SetDraws:
    """One stratum's draws. `bounds` is by marginal and draw, `shares` by draw and end, and `least` in money."""

    bounds: list[list[Bounds]]
    shares: Array
    least: Array


def draw_sets(sample: Sample, resampler: Resampler) -> SetDraws:
    """The bounds in each draw, with no family assumed."""
    stratum = sample.stratum
    unit = stratum.grid.value_max
    tables = _over_draws(stratum, "posterior draws", _table_of_bounds, resampler)

    def in_money(table: Array) -> Bounds:
        return Bounds() if np.isnan(table[0, 0]) else Bounds(moments_in_money(table, stratum), table[_FIRST_CDF_ROW:].T)

    # The mean price moves from the sample's as that of the rounded bids does.
    drawn = (_drawn(stratum, generator) for generator in _generators(stratum, resampler))
    prices = [sample.mean_price + own.mean_price - stratum.mean_price for own in drawn]
    winners = tables[:, 0, 3] * unit
    shares = [bidder_share(*pair, stratum.profiles.procurement) for pair in zip(winners, prices, strict=True)]
    bounds = [[in_money(table) for table in by_draw] for by_draw in tables.swapaxes(0, 1)]
    return SetDraws(bounds, np.maximum(shares, 0), tables[:, 0, 4, 0] * unit)


def _generators(stratum: Stratum, resampler: Resampler) -> Generators:
    """The same at every call, so that one draw has one phi in all that is reported."""
    return [resampler.runner.generator(f"{stratum.group}: posterior", draw) for draw in range(resampler.draws)]


def _drawn(stratum: Stratum, generator: np.random.Generator) -> Stratum:
    return stratum.with_counts(bayesian_counts(stratum.counts, generator))


def _over_draws(stratum: Stratum, step: str, solve: Callable[[Stratum], Array], resampler: Resampler) -> Array:
    """What `solve` finds under each draw of phi, along a first axis."""
    resampler.runner.used_draws = True
    tasks = batches(_generators(stratum, resampler), DRAWS_PER_BATCH)
    return np.concatenate(resampler.runner.map(f"{stratum.group}: {step}", partial(_batch, stratum, solve), tasks))


def _batch(stratum: Stratum, solve: Callable[[Stratum], Array], generators: Generators) -> Array:
    return np.array([solve(_drawn(stratum, generator)) for generator in generators])


def _table_of_bounds(stratum: Stratum) -> Array:
    """By marginal, quantity and end, in units of value_max. An empty set has only its least tolerance."""
    program = bounding_program(stratum, at_least=stratum.tolerance is None)
    least = program.least_tolerance()
    tables = np.full((len(stratum.marginals), _FIRST_CDF_ROW + len(program.points), 2), np.nan)
    tables[:, 4] = least
    if stratum.tolerance is not None and stratum.tolerance < least - SAME_TOLERANCE:
        return tables

    tolerance = max(least, stratum.tolerance or 0.0)
    for marginal, table in enumerate(tables):
        table[0] = program.bounds(replace(MEAN, marginal=marginal), tolerance)
        table[1] = program.bounds(replace(SECOND_MOMENT, marginal=marginal), tolerance)
        table[2] = program.sd_bounds(tolerance, marginal)
        table[3] = program.bounds(replace(MEAN, winner=True), tolerance) if stratum.model == "private" else table[0]
        table[_FIRST_CDF_ROW:] = program.cdf_bounds(tolerance, marginal)
    return tables


def with_credible_regions(fit: NonparametricFit, draws: SetDraws, grid: Grid, level: float) -> NonparametricFit:
    """Each holds the whole identified set with posterior probability `level`, given that the set is not empty.

    If any draws are empty, and too few others are left for that level, there is no region.
    """
    filled = np.array([not bounds.empty for bounds in draws.bounds[0]])
    if not _enough(filled, level):
        return fit
    regions = [
        _credible_bounds([bounds for bounds in by_draw if not bounds.empty], grid, level).holding(estimate)
        for by_draw, estimate in zip(draws.bounds, fit.bounds, strict=True)
    ]
    return replace(fit, regions=regions, share_region=_credible_interval(draws.shares[filled], level))


def _enough(filled: Array, level: float) -> bool:
    return bool(filled.all() or filled.sum() >= draws_needed(level))


def _credible_interval(ends: Array, level: float) -> Array:
    """From a row for each draw. Each end has half of the probability of error."""
    lower, upper = critical_value(ends * [-1, 1], (1 + level) / 2)
    return np.array([-lower, upper])


def _credible_bounds(draws: list[Bounds], grid: Grid, level: float) -> Bounds:
    """The CDF's band is the draws' median bounds, moved out by the one distance that holds the draws at all points."""
    moments = {name: _credible_interval(np.array([own.of(name) for own in draws]), level) for name in draws[0].moments}
    outward = np.array([[-1], [1]])
    cdfs = np.array([own.cdf for own in draws])
    centre = np.median(cdfs, axis=0)
    distance = max(float(critical_value((outward * (cdfs - centre)).max(axis=(1, 2)), level)), 0)

    return Bounds(moments, cdf_within_limits(np.clip(centre + outward * distance, 0, 1), grid))


def with_parameter_draws(
    fit: ParametricFit, stratum: Stratum, distributions: Array, inner: int, resampler: Resampler
) -> ParametricFit:
    """With the set of each draw, and a credible region: the most probable points, down to the probability at which
    they hold the whole set in a share `level` of the draws that have one."""
    solve = partial(_members, distributions, inner, replace(resampler, runner=Runner()))
    drawn = _over_draws(stratum, "posterior draws of the parameters", solve, resampler)
    filled = np.asarray(drawn.any(axis=1))
    if not _enough(filled, resampler.level):
        return replace(fit, drawn=drawn)

    # Each draw is judged by the others' probabilities, or the region would be too small for a new one.
    counts = drawn.sum(axis=0)
    least_probable = np.where(drawn[filled], counts - 1, len(drawn)).min(axis=1)
    threshold = max(-critical_value(-least_probable, resampler.level), 1)
    return replace(fit, drawn=drawn, in_region=fit.in_set | (counts >= threshold))


def _members(distributions: Array, inner: int, resampler: Resampler, stratum: Stratum) -> Array:
    return fit_parametric(stratum, distributions, inner, resampler).in_set


def probability_within(ends: Array, values: Array) -> Array:
    """For each value, the share of the draws whose bounds hold it. `ends` is by draw; an empty set holds nothing."""
    rounding = 1e-9 * np.abs(values).max(initial=0)
    return np.asarray(((ends[:, :1] <= values + rounding) & (values - rounding <= ends[:, 1:])).mean(axis=0))
