"""Run the test of a parametric family: find a grid for its parameters, and report their set.

Each member of the set is one joint law, and so has one mean, one revenue curve and one best reserve. Signs are those of
a sale until these are reported. With T and S the CDFs of the highest and the second-highest value, and v0 the seller's
own, a reserve r >= v0 gives the proceeds

    v0 + (integral of 1 - S from v0 up) + (integral of S from v0 to r) - (r - v0) T(r).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import maximum_filter

from auctionest.config.section import axis_points
from auctionest.inference.bands import NO_INTERVAL
from auctionest.inference.runner import Runner, batches
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.ht_bounds import checks
from auctionest.methods.ht_bounds.final_bids import THIN_STRATUM, FinalBids, count_auctions
from auctionest.methods.ht_bounds.parametric.family import BATCH, LOG_SPREADS, JointLaw, first_guess, units_of
from auctionest.methods.ht_bounds.parametric.grid_search import GridSearch, Ranges
from auctionest.methods.ht_bounds.parametric.sharp_set import Cells, CouplingTest, LabelledCells
from auctionest.methods.ht_bounds.settings import Family
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import TINY, Array, parameter_grid
from auctionest.results.findings import Findings
from auctionest.results.tables import add_parameter_set, parameter_chart, revenue_chart
from auctionest.theory.reserve_bounds import TIE
from auctionest.theory.revenue import top_two

BULK_POINTS = 150
"""So many of the support's grid points serve for the integrals, and as reserves."""
TAIL = np.geomspace(0.01, 1_000, 70)
"""Points beyond the bids, in multiples of their range."""
GRID_POINTS = {2: (9, 25), 3: (7, 13)}
"""By the number of parameters: the points on each axis of a coarse grid, and of the final one."""
SOLVER_ERROR = 1e-9
"""A share of unmatched auctions may exceed a limit by this much, for the linear program's own error."""
FAR = 3
"""Among dependent values, a point is not solved exactly if it surely misses by this many standard errors more than the
region allows."""


def family_axes(
    findings: Findings,
    law: JointLaw,
    band: Array,
    near: Callable[[pd.DataFrame], Array],
    points: tuple[int, int],
    coefficients: Ranges,
) -> dict[str, list[float]]:
    """Each parameter's axis: as stated, or found by search and then recorded in the settings.

    A correlation is searched for within the range of its grid, whose own points may all miss a thin set.

    Args:
        band: rough bounds on the CDF of values, from which the search starts.
        near: marks the rows of a grid that are in the set, or nearest to it.
        points: on each axis of a coarse grid, and of the final one.
        coefficients: a first range for each of an index's coefficients, whose axes come first.
    """
    settings = findings.settings
    fixed = settings.family.axes()
    guess = first_guess(settings.family.name, law.support, band)
    names = [*coefficients, *(name for name in Family.model_fields if name in guess)]

    limits: Ranges = {}
    if law.shared == "correlation":
        correlations = axis_points(settings.correlation)
        names.append("correlation")
        guess["correlation"] = limits["correlation"] = (correlations[0], correlations[-1])
        if len(correlations) == 1:
            fixed["correlation"] = correlations
    elif law.shared == "common_sd":
        names.append("common_sd")
        guess["common_sd"] = (0.0, _quartile_range(law, band))
        limits["common_sd"] = (0.0, np.inf)
        if settings.common_sd is not None:
            fixed["common_sd"] = axis_points(settings.common_sd)

    missing = {name: ends for name, ends in (coefficients | guess).items() if name not in fixed}
    spans = GridSearch(near, names, fixed, Family.POSITIVE, limits).spans(missing, *points) if missing else {}

    of_family = {name: span for name, span in spans.items() if name in Family.model_fields}
    family = settings.family.model_copy(update=of_family)
    findings.fill(family=family, common_sd=spans.get("common_sd", settings.common_sd))
    return {name: fixed.get(name) or axis_points(spans[name]) for name in names}


def _quartile_range(law: JointLaw, band: Array) -> float:
    """The widest interquartile range that the band allows, on the scale of the heterogeneity."""
    grid = law.support.grid
    quartiles = np.array([np.interp(0.25, band[1], grid), np.interp(0.75, band[0], grid)])
    if law.logs:
        logs = np.log(np.maximum(np.abs(quartiles), TINY))
        return float(np.clip(np.ptp(logs), *LOG_SPREADS))
    return float(np.ptp(quartiles) or np.ptp(grid))


@dataclass(frozen=True)
class Outcomes:
    """The mean, proceeds and best reserve over a family's set. `shares` are of the lots, by number of bidders."""

    law: JointLaw
    support: Support
    shares: dict[int, float]

    @property
    def points(self) -> Array:
        """Where CDFs are integrated: a thinned grid and long tails, within the known limits, and the seller's value."""
        grid = self.support.grid
        bulk = grid[np.linspace(0, len(grid) - 1, BULK_POINTS).astype(int)]
        tails = np.append(grid[0] - np.ptp(grid) * TAIL, grid[-1] + np.ptp(grid) * TAIL)
        return np.unique(np.append(np.clip([*bulk, *tails], *self.law.support.limits), self.support.seller_value))

    @property
    def reserves(self) -> Array:
        """The last of the `points`, from the seller's value on."""
        return np.asarray(self.points[self.points >= self.support.seller_value])

    def _mean_and_proceeds(self, law: JointLaw, parameters: pd.DataFrame) -> Array:
        """For each row: the mean value, and then the proceeds at each of `reserves`."""
        points = self.points
        reserves = self.reserves
        own = self.support.seller_value
        weights = law.weights
        cdfs = law.conditional_cdfs(parameters, points)
        means = points[0] + np.trapezoid(1 - weights @ cdfs, points)

        # Given the shared part, values are independent.
        sizes, shares = np.array(list(self.shares.items())).reshape(-1, 2).T
        given_shared = top_two(cdfs[..., None, -len(reserves) :], sizes[:, None])
        top, second = (weights @ (shares @ own) for own in given_shared)

        without_reserve = np.asarray(own + np.trapezoid(1 - second, reserves))
        gains = cumulative_trapezoid(second, reserves, initial=0) - (reserves - own) * top
        return np.column_stack([means, without_reserve[:, None] + gains])

    def bounds(
        self, parameters: pd.DataFrame, members: Array | None, runner: Runner, label: str
    ) -> dict[str, Array] | None:
        """The least and greatest over the members, and over the grid points next to them. `label` names the step."""
        if members is None or not members.any():
            return None
        # The set ends somewhere before the next grid point, in any direction.
        shape = [parameters[name].nunique() for name in parameters]
        nearby = parameters[maximum_filter(members.reshape(shape), size=3, mode="nearest").ravel()]
        task = partial(self.law.by_rows, work=self._mean_and_proceeds)
        found = np.vstack(runner.map(label, task, batches(nearby, BATCH)))
        means, proceeds = found[:, 0], found[:, 1:]

        most = proceeds.max(axis=1)
        is_best = proceeds >= (most - TIE * np.abs(most))[:, None]
        first, last = np.flatnonzero(is_best.any(axis=0))[[0, -1]]
        reserves = np.append(self.reserves, np.inf)
        return {
            "mean": np.array([means.min(), means.max()]),
            "optimal_reserve": reserves[[max(first - 1, 0), last + 1]],
            "proceeds": np.array([most.min(), most.max()]),
            "curve": np.array([proceeds.min(axis=0), proceeds.max(axis=0)]),
        }


def _add_outcomes(
    findings: Findings,
    outcomes: Outcomes,
    parameters: pd.DataFrame,
    in_set: Array,
    in_region: Array | None,
    runner: Runner,
) -> None:
    """Without `outcomes.shares`, the lots are not one market, and only the mean is given."""
    support = outcomes.support
    estimate = outcomes.bounds(parameters, in_set, runner, "proceeds over the set")
    region = outcomes.bounds(parameters, in_region, runner, "proceeds over the region")

    def in_money(found: dict[str, Array] | None, name: str) -> Array:
        return np.array(NO_INTERVAL) if found is None else support.in_money(found[name])

    advises = bool(outcomes.shares) and support.limits[0] <= support.seller_value < support.grid[-1]
    names = ("mean", "optimal_reserve", "proceeds") if advises else ("mean",)
    for name in names:
        findings.add_estimate(f"family.{name}", "all", in_money(estimate, name), in_money(region, name))

    if advises and (estimate or region):
        shown = np.flatnonzero(outcomes.reserves <= support.grid[-1])
        if support.sign < 0:  # in rising order of money
            shown = shown[::-1]
        curves = [NO_INTERVAL if found is None else in_money(found, "curve")[:, shown] for found in (estimate, region)]
        findings.add_curve("family_revenue", "all", {"reserve": 0.0 + support.sign * outcomes.reserves[shown]}, *curves)
        chart = revenue_chart(support.sign < 0)
        title = f"{chart.title}, within the family"
        findings.charts.append(replace(chart, name="family_revenue", table="family_revenue", title=title))


def add_sharp_set(
    findings: Findings,
    strata: list[FinalBids],
    support: Support,
    band: Array,
    inference: InferenceSettings,
    runner: Runner,
    shares: dict[int, float] | None,
    configurations: list[FinalBids] | None,
) -> None:
    """Put each point of a grid to Theorem 2's test, and report the set and what follows from it.

    Args:
        band: the pointwise bounds on the CDF, which every member of the set must also meet.
        shares: of the lots by number of bidders, for proceeds. None if the lots are not one market.
        configurations: bids by named bidder, if these are to be tested too.
    """
    law = JointLaw.of(findings.settings, support)
    contested = [stratum for stratum in strata if stratum.size > 1]
    tested = [stratum for stratum in contested if len(stratum) >= THIN_STRATUM] or [max(contested, key=len)]
    cells = {stratum.group: Cells(stratum) for stratum in tested}
    for place, configuration in enumerate(configurations or (), start=1):
        cells[f"line-up {place}"] = LabelledCells(configuration)  # the name seeds its draws
    test = CouplingTest(law, cells, runner)
    cutoff = None if findings.inference == "none" else test.cutoff(inference)

    widest = max(cutoff or 0, findings.settings.tolerance or 0)
    if law.shared:
        test.far = max(widest, FAR * test.standard_error) + FAR * test.standard_error

    def near(parameters: pd.DataFrame) -> Array:
        unmatched = test.unmatched(parameters)
        return unmatched <= max(widest, unmatched.min() + test.standard_error) + SOLVER_ERROR

    axes = family_axes(findings, law, band, near, GRID_POINTS[3 if law.shared else 2], coefficients={})
    parameters = parameter_grid(axes)
    unmatched = test.unmatched(parameters)
    task = partial(_outside_band, law, band)
    outside_band = np.concatenate(runner.map("the family against the bounds", task, batches(parameters, BATCH)))
    tolerance = _tolerance(findings, float(np.maximum(unmatched, outside_band).min()), test.standard_error, cutoff)
    findings.fill(tolerance=tolerance)

    in_pointwise = outside_band <= tolerance
    in_set = in_pointwise & (unmatched <= tolerance + SOLVER_ERROR)
    in_region = None
    if cutoff is not None:
        findings.diagnostics["coupling_cutoff"] = cutoff
        in_region = unmatched <= max(cutoff, tolerance) + SOLVER_ERROR

    more = {"in_pointwise": in_pointwise}
    add_parameter_set(
        findings, "all", parameters, unmatched, in_set, in_region, prefix="family.", more=more, widen=True
    )
    _add_outcomes(findings, Outcomes(law, support, shares or {}), parameters, in_set, in_region, runner)
    checks.check_edges(findings, parameters, in_set, in_region)
    findings.diagnostics["parameter_points"] = {"in_pointwise_bounds": in_pointwise.sum(), "in_set": in_set.sum()}
    if not in_set.any():
        findings.empty |= in_region is None or not in_region.any()
        checks.warn_of_no_family(findings, unmatched.min())
    _describe(findings, law, axes, contested, tested, configurations)


def _outside_band(law: JointLaw, band: Array, parameters: pd.DataFrame) -> Array:
    """For each row: the most by which its CDF leaves the band, in probability."""
    cdfs = law.cdfs(parameters, law.support.grid)
    return np.asarray(np.maximum(band[0] - cdfs, cdfs - band[1]).max(axis=1))


def _tolerance(findings: Findings, least_miss: float, standard_error: float, cutoff: float | None) -> float:
    """By default a standard error; or that much beyond the best point's miss, if sampling error explains that miss.

    When bids nearly reveal values, even the true distribution leaves more than a standard error unmatched.
    """
    if findings.settings.tolerance is not None:
        return float(findings.settings.tolerance)
    if cutoff is None or not standard_error < least_miss <= cutoff:
        return standard_error
    checks.note_nearest_fit(findings, f"{findings.settings.family.name} distribution", least_miss)
    return min(least_miss + standard_error, cutoff)


def _describe(
    findings: Findings,
    law: JointLaw,
    axes: dict[str, list[float]],
    contested: list[FinalBids],
    tested: list[FinalBids],
    configurations: list[FinalBids] | None,
) -> None:
    auctions = count_auctions(contested)
    named = count_auctions(configurations or [])
    if len(tested) < len(contested) or tested[-1].size > 3:
        kind = f"an outer set: the test used the top three bids, and numbers of bidders with {THIN_STRATUM}+ auctions"
    elif configurations is None:
        kind = "sharp, up to the grouping of amounts into ranges, if bids are exchangeable, and otherwise an outer set"
    elif named < auctions:
        kind = f"an outer set: bids were tested by bidder's name in only {named:,} of {auctions:,} auctions"
    else:
        kind = "sharp, up to the grouping of amounts into ranges, whether or not bids are exchangeable"
    what = f"a {law.family} distribution"
    if law.shared == "common_sd":
        what = f"independent {law.family} private components, and {common_part(law)}"
    findings.assumptions.append(f"Quantities named family.* also assume {what}. Their set is {kind}.")
    caption = "The tolerance is the share of auctions whose bids no values from that distribution can explain."
    findings.charts.append(
        parameter_chart(f"Parameters of the {law.family} family", axes, units_of(law, list(axes)), caption)
    )


def common_part(law: JointLaw) -> str:
    """The words for the unobserved heterogeneity, to follow those for the private components."""
    shape = "a lognormal factor with the median 1" if law.logs else "a normal term with the mean 0"
    return f"unobserved heterogeneity that is {shape}, independent of them"
