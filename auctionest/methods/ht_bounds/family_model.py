"""Run the test of a parametric family: find a grid for its parameters, and report their set."""

from functools import partial

import numpy as np
import pandas as pd

from auctionest.checks import grid_edge
from auctionest.inference.resampling import critical_value
from auctionest.inference.runner import Runner, batches
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.ht_bounds import reporting_checks
from auctionest.methods.ht_bounds.family import family_cdf, first_guess
from auctionest.methods.ht_bounds.final_bids import MIN_AUCTIONS, Stratum
from auctionest.methods.ht_bounds.grid_search import GridSearch
from auctionest.methods.ht_bounds.settings import Family
from auctionest.methods.ht_bounds.sharp_set import Cells, sampling_errors, unmatched_shares
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.results.parameter_set import add_parameter_set, parameter_chart, parameter_grid
from auctionest.results.result import Findings

SEARCH_POINTS = 9
GRID_POINTS = 25
SOLVER_ERROR = 1e-9


class _CouplingTest:
    """The share of auctions left unmatched, in the worst of some strata.

    Each stratum is weighted by the root of its size, which puts their sampling errors on the scale of the largest.
    """

    def __init__(self, name: str, strata: list[Stratum], support: Support, runner: Runner) -> None:
        largest = max(map(len, strata))
        self.standard_error = float(0.5 / np.sqrt(largest))  # of a share of one half, the noisiest
        self._strata = [(stratum.group, Cells(stratum), np.sqrt(len(stratum) / largest)) for stratum in strata]
        self._cdf = partial(family_cdf, name, support=support)
        self._runner = runner
        self._known: dict[bytes, Array] = {}

    def unmatched(self, parameters: pd.DataFrame) -> Array:
        """One share for each row of a grid. No grid is done twice."""
        key = parameters.to_numpy().tobytes()
        if key not in self._known:
            shares = []
            for group, cells, weight in self._strata:
                label = f"{group}: coupling on grid {len(self._known) + 1}"
                tasks = batches(self._cdf(parameters, cells.edges), 100)
                shares.append(weight * np.concatenate(self._runner.map(label, partial(unmatched_shares, cells), tasks)))
            self._known[key] = np.max(shares, axis=0)
        return self._known[key]

    def cutoff(self, inference: InferenceSettings) -> float:
        """The most that sampling error leaves unmatched, at the confidence level."""
        errors = []
        for group, cells, weight in self._strata:
            draw = partial(sampling_errors, cells)
            errors.append(weight * self._runner.batched_draws(f"{group}: draws", draw, inference.draws, batch=50))
        return float(critical_value(np.max(errors, axis=0), inference.level))


def add_sharp_set(
    findings: Findings,
    strata: list[Stratum],
    support: Support,
    band: Array,
    inference: InferenceSettings,
    runner: Runner,
) -> None:
    """`band` holds the pointwise bounds, which every member of the set must also meet."""
    contested = [stratum for stratum in strata if stratum.size > 1]
    tested = [stratum for stratum in contested if len(stratum) >= MIN_AUCTIONS] or [max(contested, key=len)]
    test = _CouplingTest(findings.settings.family.name, tested, support, runner)
    cutoff = None if findings.inference == "none" else test.cutoff(inference)
    widest = max(cutoff or 0, findings.settings.tolerance or 0)
    family = _with_default_axes(findings.settings.family, test, widest, support, band)
    parameters = parameter_grid(family.axes())

    unmatched = test.unmatched(parameters)
    cdfs = family_cdf(family.name, parameters, support.grid, support)
    outside_band = np.maximum(band[0] - cdfs, cdfs - band[1]).max(axis=1)
    least_miss = float(np.maximum(unmatched, outside_band).min())
    tolerance = _tolerance(findings, least_miss, test.standard_error, cutoff)
    findings.fill(family=family, tolerance=tolerance)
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
    findings.verdicts += grid_edge.check("all", parameters, in_set, in_region, "ht_bounds.family")
    findings.diagnostics["parameter_points"] = {"in_pointwise_bounds": in_pointwise.sum(), "in_set": in_set.sum()}
    if not in_set.any():
        findings.empty |= in_region is None or not in_region.any()
        reporting_checks.warn_of_no_family(findings, unmatched.min())
    _describe(findings, family, sharp=len(tested) == len(contested) and tested[-1].size <= 3)


def _with_default_axes(family: Family, test: _CouplingTest, widest: float, support: Support, band: Array) -> Family:
    """With a grid for each parameter that was left out. It holds every point with at most `widest` unmatched."""

    def near(parameters: pd.DataFrame) -> Array:
        unmatched = test.unmatched(parameters)
        return unmatched <= max(widest, unmatched.min() + test.standard_error) + SOLVER_ERROR

    given = family.axes()
    guess = first_guess(family.name, support, band)
    missing = {name: ends for name, ends in guess.items() if name not in given}
    if not missing:
        return family
    names = [name for name in Family.model_fields if name in guess]
    search = GridSearch(near, names, given, Family.POSITIVE)
    return family.model_copy(update=search.spans(missing, SEARCH_POINTS, GRID_POINTS))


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


def _describe(findings: Findings, family: Family, sharp: bool) -> None:
    kind = "sharp, up to the cells of the coupling test"
    if not sharp:
        kind = f"an outer set: the coupling test used the top three bids, in strata of {MIN_AUCTIONS} auctions or more"
    findings.assumptions.append(
        f"Quantities named family.* also assume a {family.name} distribution. Their set is {kind}."
    )
    units = dict.fromkeys(family.axes(), "log money" if family.name == "lognormal" else "money") | {"shape": ""}
    caption = "The tolerance is the share of auctions whose bids no values from that distribution can explain."
    findings.charts.append(parameter_chart(f"Parameters of the {family.name} family", family.axes(), units, caption))
