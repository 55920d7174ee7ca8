"""Run the test of a parametric family: find a grid for its parameters, and report their set."""

import numpy as np
import pandas as pd

from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.ht_bounds import reporting_checks
from auctionest.methods.ht_bounds.coupling_test import CouplingTest
from auctionest.methods.ht_bounds.family_grid import FamilyGrid, check_edges, units_of
from auctionest.methods.ht_bounds.family_outcomes import Outcomes, add_outcomes
from auctionest.methods.ht_bounds.final_bids import MIN_AUCTIONS, Stratum, count_auctions
from auctionest.methods.ht_bounds.joint_law import JointLaw
from auctionest.methods.ht_bounds.labelled_bids import LabelledCells
from auctionest.methods.ht_bounds.sharp_set import Cells
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.results.parameter_set import add_parameter_set, parameter_chart, parameter_grid
from auctionest.results.result import Findings

GRID_POINTS = {2: (9, 25), 3: (7, 13)}
"""By the number of parameters: the points on each axis of a coarse grid, and of the final one."""
SOLVER_ERROR = 1e-9
"""A share of unmatched auctions may exceed a limit by this much, for the linear program's own error."""
FAR = 3
"""Among dependent values, a point is not solved exactly if it surely misses by this many standard errors more than the
region allows."""


def add_sharp_set(
    findings: Findings,
    strata: list[Stratum],
    support: Support,
    band: Array,
    inference: InferenceSettings,
    runner: Runner,
    shares: dict[int, float] | None = None,
    line_ups: list[Stratum] | None = None,
) -> None:
    """Put each point of a grid to Theorem 2's test, and report the set and what follows from it.

    `band` holds the pointwise bounds, which every member of the set must also meet.

    Proceeds are for a market with these `shares` of each number of bidders. `line_ups` have bids by name.
    """
    law = JointLaw.of(findings.settings, support)
    contested = [stratum for stratum in strata if stratum.size > 1]
    tested = [stratum for stratum in contested if len(stratum) >= MIN_AUCTIONS] or [max(contested, key=len)]
    test = CouplingTest(law, _cells(tested, line_ups), runner)
    cutoff = None if findings.inference == "none" else test.cutoff(inference)

    axes = _find_axes(findings, test, law, band, cutoff)
    parameters = parameter_grid(axes)
    unmatched = test.unmatched(parameters)
    cdfs = law.cdfs(parameters, support.grid)
    outside_band = np.maximum(band[0] - cdfs, cdfs - band[1]).max(axis=1)
    in_pointwise, in_set, in_region = _members(findings, unmatched, outside_band, test.standard_error, cutoff)

    more = {"in_pointwise": in_pointwise}
    add_parameter_set(
        findings, "all", parameters, unmatched, in_set, in_region, prefix="family.", more=more, widen=True
    )
    add_outcomes(findings, Outcomes(law, support, shares or {}), parameters, in_set, in_region)
    check_edges(findings, parameters, in_set, in_region)
    findings.diagnostics["parameter_points"] = {"in_pointwise_bounds": in_pointwise.sum(), "in_set": in_set.sum()}
    if not in_set.any():
        findings.empty |= in_region is None or not in_region.any()
        reporting_checks.warn_of_no_family(findings, unmatched.min())
    _describe(findings, law, axes, contested, tested, line_ups)


def _cells(strata: list[Stratum], line_ups: list[Stratum] | None) -> dict[str, Cells]:
    """What is to be coupled, by name: each stratum's ordered bids, and each line-up's named ones."""
    cells = {stratum.group: Cells(stratum) for stratum in strata}
    for place, line_up in enumerate(line_ups or (), start=1):
        cells[f"line-up {place}"] = LabelledCells(line_up)
    return cells


def _find_axes(
    findings: Findings, test: CouplingTest, law: JointLaw, band: Array, cutoff: float | None
) -> dict[str, list[float]]:
    """A grid around the set and the region. Among dependent values, this also tells the `test` which points are FAR."""
    widest = max(cutoff or 0, findings.settings.tolerance or 0)
    if law.shared:
        test.far = max(widest, FAR * test.standard_error) + FAR * test.standard_error

    def near(parameters: pd.DataFrame) -> Array:
        unmatched = test.unmatched(parameters)
        return unmatched <= max(widest, unmatched.min() + test.standard_error) + SOLVER_ERROR

    n_parameters = 3 if law.shared else 2
    return FamilyGrid(law, band).find(findings, near, GRID_POINTS[n_parameters])


def _members(
    findings: Findings, unmatched: Array, outside_band: Array, standard_error: float, cutoff: float | None
) -> tuple[Array, Array, Array | None]:
    """Masks of the grid's rows: within the pointwise bounds, in the set, and in the region if there is a `cutoff`.

    A row leaves a share of auctions `unmatched`, and its CDF lies up to `outside_band` beyond those bounds.
    """
    least_miss = float(np.maximum(unmatched, outside_band).min())
    tolerance = _tolerance(findings, least_miss, standard_error, cutoff)
    findings.fill(tolerance=tolerance)

    in_pointwise = outside_band <= tolerance
    in_set = in_pointwise & (unmatched <= tolerance + SOLVER_ERROR)
    if cutoff is None:
        return in_pointwise, in_set, None
    findings.diagnostics["coupling_cutoff"] = cutoff
    in_region = unmatched <= max(cutoff, tolerance) + SOLVER_ERROR
    return in_pointwise, in_set, in_region


def _tolerance(findings: Findings, least_miss: float, standard_error: float, cutoff: float | None) -> float:
    """By default a standard error; or that much beyond the best point's miss, if chance explains why none is so close.

    When bids nearly reveal values, even the true distribution leaves more than a standard error unmatched.
    """
    if findings.settings.tolerance is not None:
        return float(findings.settings.tolerance)
    if cutoff is None or not standard_error < least_miss <= cutoff:
        return standard_error
    reporting_checks.note_nearest_fit(findings, f"{findings.settings.family.name} distribution", least_miss)
    return min(least_miss + standard_error, cutoff)


def _describe(
    findings: Findings,
    law: JointLaw,
    axes: dict[str, list[float]],
    contested: list[Stratum],
    tested: list[Stratum],
    line_ups: list[Stratum] | None,
) -> None:
    auctions = count_auctions(contested)
    named = count_auctions(line_ups or [])
    if len(tested) < len(contested) or tested[-1].size > 3:
        kind = f"an outer set: the coupling test used the top three bids, in strata of {MIN_AUCTIONS} auctions or more"
    elif line_ups is None:
        kind = "sharp, up to the cells of the coupling test, if bids are exchangeable; otherwise it is an outer set"
    elif named < auctions:
        kind = f"an outer set: bids were coupled by name in only {named:,} of {auctions:,} auctions"
    else:
        kind = "sharp, up to the cells of the coupling test, whether or not bids are exchangeable"
    what = f"a {law.family} distribution"
    if law.shared == "common_sd":
        what = f"independent {law.family} private parts, and {common_part(law)}"
    findings.assumptions.append(f"Quantities named family.* also assume {what}. Their set is {kind}.")
    caption = "The tolerance is the share of auctions whose bids no values from that distribution can explain."
    findings.charts.append(
        parameter_chart(f"Parameters of the {law.family} family", axes, units_of(law, list(axes)), caption)
    )


def common_part(law: JointLaw) -> str:
    """The words for what an auction's bidders share, to follow those for their private parts."""
    part = "a lognormal common factor with the median 1" if law.logs else "a normal common part with the mean 0"
    return f"{part}, independent of them"
