"""The grid for a family's parameters, for the one that links the bidders, and for any coefficients."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionest.checks import grid_edge
from auctionest.methods.ht_bounds.family import first_guess
from auctionest.methods.ht_bounds.grid_search import GridSearch, Ranges
from auctionest.methods.ht_bounds.joint_law import JointLaw
from auctionest.methods.ht_bounds.settings import Family
from auctionest.numerics.arrays import TINY, Array
from auctionest.results.result import Findings
from auctionest.section import axis_points

NEARLY_PERFECT = 0.99
"""A grid of correlations cannot hold 1, so one that reaches this far needs no extending."""
LOG_SPREADS = (0.01, 2)
"""The least and the greatest end of the first guess at `common_sd`, in logs."""


@dataclass(frozen=True)
class FamilyGrid:
    """`band` holds rough bounds on the CDF of values, from which the search starts."""

    law: JointLaw
    band: Array

    def find(
        self,
        findings: Findings,
        near: Callable[[pd.DataFrame], Array],
        points: tuple[int, int],
        coefficients: Ranges | None = None,
    ) -> dict[str, list[float]]:
        """Each parameter's axis. `points` are those on each axis of a coarse grid and of the final one.

        A correlation is searched for within the range of its grid, whose own points may all miss a thin set.
        """
        settings = findings.settings
        coefficients = coefficients or {}
        fixed = settings.family.axes()
        guess = first_guess(settings.family.name, self.law.support, self.band)
        names = [*coefficients, *(name for name in Family.model_fields if name in guess)]

        limits: Ranges = {}
        if self.law.shared == "correlation":
            correlations = axis_points(settings.correlation)
            names.append("correlation")
            guess["correlation"] = limits["correlation"] = (correlations[0], correlations[-1])
            if len(correlations) == 1:
                fixed["correlation"] = correlations
        elif self.law.shared == "common_sd":
            names.append("common_sd")
            guess["common_sd"] = (0.0, self._quartile_range())
            limits["common_sd"] = (0.0, np.inf)
            if settings.common_sd is not None:
                fixed["common_sd"] = axis_points(settings.common_sd)

        missing = {name: ends for name, ends in (coefficients | guess).items() if name not in fixed}
        search = GridSearch(near, names, fixed, Family.POSITIVE, limits)
        spans = search.spans(missing, *points) if missing else {}

        own = {name: span for name, span in spans.items() if name in Family.model_fields}
        family = settings.family.model_copy(update=own)
        findings.fill(family=family, common_sd=spans.get("common_sd", settings.common_sd))
        return {name: fixed.get(name) or axis_points(spans[name]) for name in names}

    def _quartile_range(self) -> float:
        """The widest that the band allows, on the common part's scale."""
        grid = self.law.support.grid
        quartiles = np.array([np.interp(0.25, self.band[1], grid), np.interp(0.75, self.band[0], grid)])
        if self.law.logs:
            logs = np.log(np.maximum(np.abs(quartiles), TINY))
            return float(np.clip(np.ptp(logs), *LOG_SPREADS))
        return float(np.ptp(quartiles) or np.ptp(grid))


def check_edges(findings: Findings, parameters: pd.DataFrame, in_set: Array, in_region: Array | None) -> None:
    """Warn of each axis whose edge the set touches. Zero is no edge for a link, nor is a NEARLY_PERFECT correlation."""
    for name in parameters:
        values = parameters[name].to_numpy()
        natural = {"common_sd": (0.0,), "correlation": (0.0, *values[values >= NEARLY_PERFECT])}
        key = "ht_bounds.family" if name in Family.model_fields else "ht_bounds"
        findings.verdicts += grid_edge.check("all", parameters[[name]], in_set, in_region, key, natural)


def units_of(law: JointLaw, names: list[str]) -> dict[str, str]:
    """Each parameter's unit, for a chart's axes. A shape and a correlation have none."""
    units = dict.fromkeys(names, "log money" if law.family == "lognormal" else "money")
    return units | {"shape": "", "correlation": "", "common_sd": "log money" if law.logs else "money"}
