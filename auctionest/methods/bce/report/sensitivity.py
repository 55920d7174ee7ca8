"""How much the bounds owe to the limits on values and to each assumption; and the paper's bounds that need no grid."""

from dataclasses import replace
from functools import partial

import numpy as np

from auctionest.inference.curves import estimated_curve
from auctionest.inference.runner import Runner
from auctionest.methods.bce import checks
from auctionest.methods.bce.bounds import hull
from auctionest.methods.bce.closed_form import first_order_values, greatest_density, mean_bounds, quantile_bound
from auctionest.methods.bce.programs.choice import is_fast
from auctionest.methods.bce.regions.cross_fit import CrossFit
from auctionest.methods.bce.regions.cutoff import Resampler
from auctionest.methods.bce.regions.dual_region import mean_region
from auctionest.methods.bce.regions.sets import NonparametricFit, means_with_limits
from auctionest.methods.bce.strata import SAME_TOLERANCE, Sample, Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import rearranged
from auctionest.results.findings import INTERVAL_COLUMNS, Findings
from auctionest.results.wording import number

_VALUE_MAX_FACTORS = (0.5, 0.75, 1.5, 2, 4)
"""The mean is bounded again with value_max times each of these."""
_SMALL_PROGRAM = 500
"""With more bid profiles than this, only twice value_max is tried, so that the figure costs less than the estimate."""
_THEOREM_10 = (
    "continuous.* (Theorem 10) is not robust to information: it assumes that a bidder knows no more about the rivals "
    "than their own bid reveals."
)


def add_sensitivity(
    findings: Findings, stratum: Stratum, fit: NonparametricFit, mean_price: float, stated_limit: bool, runner: Runner
) -> None:
    """The bounds on the mean as a function of value_max and, in procurement, of the floor under costs."""
    if fit.bounds[0].empty:
        return

    grid = stratum.grid
    other_floor = _other_floor(stratum)
    limits = _other_limits(stratum, other_floor)
    solved = runner.map(f"{stratum.group}: other limits", partial(means_with_limits, stratum), limits)
    means = {pair: found for pair, found in zip(limits, solved, strict=True) if found.size}
    means[grid.low, grid.top] = np.array([bounds.of("mean") for bounds in fit.bounds])

    by_top = {top: means[low, top] for low, top in sorted(means) if low == grid.low}
    by_floor = {low: means[low, top] for low, top in sorted(means) if top == grid.top}
    for index, group in enumerate(stratum.marginals):
        for name, curve in (("value_max", by_top), ("value_min", by_floor)):
            if name == "value_max" or len(curve) > 1:
                axis = {name: np.array(list(curve)) * grid.step}
                findings.add_curve(name, group, axis, np.array([found[index] for found in curve.values()]).T)

        own = by_top[grid.top][index]
        doubled = by_top[2 * grid.top][index] if 2 * grid.top in by_top else None
        if doubled is not None:
            findings.diagnose(group, mean_at_twice_value_max=doubled)
        checks.check_value_max(findings, group, grid, own, doubled, stated_limit)
        if other_floor != grid.low and other_floor in by_floor:
            checks.check_value_min(findings, group, grid, own, other_floor, by_floor[other_floor][index])

    if stratum.model == "common" and not stratum.profiles.padded:
        _add_closed_form(findings, stratum, mean_price, np.array(list(by_top)))


def _other_floor(stratum: Stratum) -> int:
    """The step to which the check of value_min moves the floor: half the one that the user chose.

    Without one, a floor halfway up to the lowest bid shows what the floor of zero does.
    """
    profiles = stratum.profiles
    return (stratum.grid.low or int(profiles.bids[profiles.present].min())) // 2


def _other_limits(stratum: Stratum, other_floor: int) -> list[tuple[int, int]]:
    """Pairs of a floor and a top, in steps, at which to bound the mean again. Each changes one of the two."""
    grid = stratum.grid
    profiles = stratum.profiles
    bids = profiles.bids[profiles.present]

    tops = {2 * grid.top}
    floors = {other_floor}
    if is_fast(stratum) and len(profiles.bids) <= _SMALL_PROGRAM:
        tops = {max(round(grid.top * factor), int(bids.max()), grid.low + 1) for factor in _VALUE_MAX_FACTORS}
        floors |= {0, int(bids.min()) * 3 // 4}

    limits = [(grid.low, top) for top in sorted(tops)]
    if profiles.procurement or grid.low:
        limits += [(low, grid.top) for low in sorted(floors)]
    return [(low, top) for low, top in limits if (low, top) != (grid.low, grid.top) and low < top]


def _add_closed_form(findings: Findings, stratum: Stratum, mean_price: float, tops: Array) -> None:
    """Appendix A's bounds at each of the `tops`. They are for a floor of zero, so money is measured from value_min."""
    grid = stratum.grid
    limits = tops * grid.step
    n_bidders = stratum.profiles.bids.shape[1]
    lower, upper = grid.value_min + mean_bounds(
        mean_price - grid.value_min, limits - grid.value_min, n_bidders, stratum.profiles.procurement
    )
    here = tops == grid.top
    findings.add_estimate("mean.closed_form", stratum.group, (lower[here][0], upper[here][0]))
    lines = {"closed_form_lower": lower, "closed_form_upper": upper}
    findings.add_rows("value_max_closed_form", {"group": stratum.group, "value_max": limits, **lines})


def add_assumption_steps(
    findings: Findings, samples: list[Sample], fits: list[NonparametricFit], resampler: Resampler
) -> None:
    """The table `assumptions`: the mean's bounds as each assumption in the config is added to those before it."""
    estimates = findings.estimates().set_index(["name", "group"])[INTERVAL_COLUMNS]
    for sample, fit in zip(samples, fits, strict=True):
        steps = _steps(sample.stratum)
        if len(steps) == 1 and findings.settings.family is None:
            continue
        rows = _under_weaker_models(sample, list(steps.values())[:-1], fit, resampler)

        for index, group in enumerate(sample.stratum.marginals):
            names = list(steps)
            found = [*(row[index] for row in rows), estimates.loc["mean", group].to_numpy()]
            if findings.settings.family is not None:
                independent = ", independent" if findings.settings.independent else ""
                names.append(f"+ {findings.settings.family.name} family{independent}")
                found.append(estimates.loc["family.mean", sample.stratum.group].to_numpy())
            ends = np.array(found).T
            findings.add_curve("assumptions", group, {"assumption": names}, ends[:2], ends[2:])


def _under_weaker_models(
    sample: Sample, strata: list[Stratum], fit: NonparametricFit, resampler: Resampler
) -> list[Array]:
    """For each of the strata, a row for each marginal: the mean's two bounds, then its two confidence limits."""
    if not strata:
        return []
    label = f"{sample.stratum.group}: fewer assumptions"
    rows = []
    for index, means in enumerate(resampler.runner.map(label, means_with_limits, strata)):
        if not means.size:  # too large to solve
            rows.append(np.full((len(fit.bounds), len(INTERVAL_COLUMNS)), np.nan))
            continue
        regions = np.full(means.shape, np.nan)
        if fit.dual is not None:
            weaker = CrossFit(replace(sample, stratum=strata[index]), resampler.runner)
            limits = np.array(mean_region(weaker, resampler.level, f"{label} {index}"))
            regions = hull(limits.T, means.T).T
        rows.append(np.hstack([means, regions]))
    return rows


def _steps(stratum: Stratum) -> dict[str, Stratum]:
    """From the weakest model to the stratum's own."""
    plain = replace(stratum, profiles=replace(stratum.profiles, monotone=False), no_overbidding=False)
    steps = {"equilibrium": plain.with_limits(0, stratum.grid.top)}
    if stratum.grid.low:
        steps[f"+ value_min {number(stratum.grid.value_min)}"] = plain
    if stratum.profiles.monotone or stratum.no_overbidding:
        steps["+ monotone" if stratum.profiles.monotone else "+ no_overbidding"] = stratum
    return steps


def add_quantile_bounds(findings: Findings, sample: Sample) -> None:
    """Equation 58, and with bce.density_min the bound behind equation 66. The mean price is the other end."""
    stratum = sample.stratum
    if stratum.model != "common" or stratum.profiles.padded:
        return
    sign = -1 if stratum.profiles.procurement else 1
    lowest, highest = sorted([sign * stratum.grid.value_min, sign * stratum.grid.value_max])
    n_bidders = stratum.profiles.bids.shape[1]

    furthest = partial(quantile_bound, np.sort(sample.prices), n_bidders, lowest, highest)
    price = sample.mean_price
    findings.add_estimate("mean.quantile_bound", stratum.group, _from_price_outward(price, furthest(None), sign))

    if (density := findings.settings.density_min) is not None:
        ends = _from_price_outward(price, furthest(density), sign)
        findings.add_estimate("mean.density_bound", stratum.group, ends)
        if ends[0] > ends[1] + SAME_TOLERANCE * stratum.grid.value_max:
            possible = greatest_density(furthest, sign * price, density)
            checks.warn_of_impossible_density(findings, stratum.group, ends, possible)


def _from_price_outward(price: float, furthest: float, sign: int) -> tuple[float, float]:
    """An interval in money. `furthest` has the signs of a sale: it is the upper end, and in procurement the lower."""
    return (price, furthest) if sign > 0 else (-furthest, price)


def add_first_order(findings: Findings, sample: Sample) -> None:
    """Private values by Theorem 10; with a common value, the same formula bounds the mean (Appendix A.2)."""
    stratum = sample.stratum
    bids = sample.bids
    if bids is None or stratum.profiles.padded:
        return
    sign = -1 if stratum.profiles.procurement else 1
    types = stratum.profiles.column_types
    for index, group in enumerate(stratum.marginals):
        found = first_order_values(bids, (types == index) | (len(stratum.marginals) == 1))
        if found is None:
            continue
        points, values, cdf = found
        if stratum.model == "common":
            winning = np.sort(bids.max(axis=1))
            markups = np.interp(winning, points, values - points)
            bound = float((winning + markups).mean())
            findings.add_estimate("mean.first_order", group, _from_price_outward(np.nan, bound, sign))
        else:
            _add_continuous_values(findings, group, points, values, cdf, sign)


def _add_continuous_values(findings: Findings, group: str, bids: Array, values: Array, cdf: Array, sign: int) -> None:
    """Theorem 10's tables and median. In procurement, `sign` is -1: amounts are negated, and so put in reverse."""
    findings.add_rows("continuous_values", {"group": group, "bid": sign * bids[::sign], "value": sign * values[::sign]})

    values, cdf = rearranged(values, cdf)
    curve = estimated_curve(values, cdf, None, 0, np.ones(len(cdf), dtype=bool), 0)
    if sign < 0:
        curve = curve.mirrored()
    findings.add_rows(
        "continuous_cdf", {"group": group, "value": curve.grid, "estimate_for_continuous_bids": curve.bounds[0]}
    )
    findings.add_estimate("continuous.median", group, curve.quantile(curve.bounds, 0.5))
    if _THEOREM_10 not in findings.assumptions:
        findings.presume(_THEOREM_10)
