"""The tables of `inference.method: posterior`: each draw's bounds, and the probability that they hold a value."""

import numpy as np

from auctionest.methods.bce import checks
from auctionest.methods.bce.bounds import Bounds, intersect, quantile_range
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.regions.posterior import SetDraws, probability_within
from auctionest.methods.bce.strata import Stratum
from auctionest.numerics.arrays import Array, projection
from auctionest.numerics.cdf import QUANTILES
from auctionest.results.findings import Findings

_SHOWN = np.linspace(0, 1, 51)
"""The probability is tabulated at these quantiles of the draws' lower ends and upper ends, where it changes."""


def add_set_draws(findings: Findings, stratum: Stratum, draws: SetDraws) -> None:
    """Each marginal's moments and quantiles, the bidders' share and the least tolerance."""
    for group, by_draw in zip(stratum.marginals, draws.bounds, strict=True):
        _add_bounds(findings, group, stratum.grid, by_draw)
    _add_quantity(findings, "bidder_share", stratum.group, draws.shares)
    _add_draws(findings, "min_tolerance", stratum.group, np.column_stack([draws.least, draws.least]))

    empty = float(np.mean([bounds.empty for bounds in draws.bounds[0]]))
    findings.diagnose(stratum.group, probability_empty=empty)
    checks.check_empty_draws(findings, stratum.group, empty)


def add_intersected_draws(findings: Findings, grid: Grid, strata: list[SetDraws]) -> None:
    """The group "all". The strata's posteriors are independent, so their draws are intersected one by one."""
    by_draw = [intersect(list(parts)) for parts in zip(*(own.bounds[0] for own in strata), strict=True)]
    _add_bounds(findings, "all", grid, by_draw)
    findings.diagnose("all", probability_empty=np.mean([bounds.empty for bounds in by_draw]))


def add_parameter_draws(findings: Findings, group: str, columns: dict[str, Array], drawn: Array) -> None:
    """The range of each column over each draw's set. `drawn` marks the members, by draw and parameter point."""
    for name, values in columns.items():
        _add_quantity(findings, f"family.{name}", group, np.array([projection(values, members) for members in drawn]))
    findings.diagnose(group, family_probability_empty=1 - drawn.any(axis=1).mean())


def _add_bounds(findings: Findings, group: str, grid: Grid, by_draw: list[Bounds]) -> None:
    for name in ("mean", "second_moment", "sd"):
        _add_quantity(findings, name, group, np.array([bounds.of(name) for bounds in by_draw]))
    for name, probability in QUANTILES.items():
        ends = [quantile_range(grid, bounds, probability, on_grid=grid.points is None) for bounds in by_draw]
        _add_quantity(findings, name, group, np.array(ends))


def _add_draws(findings: Findings, name: str, group: str, ends: Array) -> None:
    rows = {"draw": np.arange(1, len(ends) + 1), "name": name, "group": group}
    findings.add_rows("posterior", rows | {"lower": ends[:, 0], "upper": ends[:, 1]})


def _add_quantity(findings: Findings, name: str, group: str, ends: Array) -> None:
    """`ends` has a row for each draw, which is NaN if its set is empty."""
    _add_draws(findings, name, group, ends)
    known = ends[np.isfinite(ends).all(axis=1)]
    if not len(known):
        return
    values = np.unique(np.quantile(known, _SHOWN, axis=0, method="nearest"))
    shares = probability_within(ends, values)
    findings.add_rows("posterior_probability", {"name": name, "group": group, "value": values, "probability": shares})
    if name == "mean":
        findings.add_rows("mean_probability", {"group": group, "mean": values, "probability": shares})
