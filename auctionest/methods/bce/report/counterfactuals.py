"""Report the bounds on revenue, welfare and the bidders' surplus in another auction."""

from dataclasses import replace
from functools import partial

import numpy as np

from auctionest.errors import SolverError
from auctionest.inference.runner import Runner
from auctionest.methods.bce.bounds import hull
from auctionest.methods.bce.grid import Grid, family_distributions
from auctionest.methods.bce.programs.counterfactual import METRICS, Experiment, counterfactual_bounds
from auctionest.methods.bce.programs.explicit import Stated
from auctionest.methods.bce.regions.sets import NonparametricFit, ParametricFit
from auctionest.numerics.arrays import Array, parameter_grid
from auctionest.results.findings import Findings
from auctionest.results.wording import number

_MOST_PROGRAMS = 6
"""A family's members are solved one by one if they are no more than this, and else as mixtures of neighbours."""
_BLANK = np.full((len(METRICS), 2), np.nan)


def stated_family(findings: Findings, grid: Grid, members: ParametricFit | None) -> dict[str, list[Stated]] | None:
    """The family's distributions in the "set" and in the "region", if the counterfactual is to use them."""
    settings = findings.settings
    if members is None or not settings.counterfactual.family:
        return None
    distributions = family_distributions(settings.family.name, parameter_grid(settings.family.axes()), grid)

    stated = {}
    for name, marked in (("set", members.in_set), ("region", members.in_region)):
        if marked is not None and marked.any():
            parts = np.array_split(distributions[marked], min(marked.sum(), _MOST_PROGRAMS))
            stated[name] = [Stated(members=part) for part in parts]
    return stated


def _over_stated(stated: list[Stated], experiment: Experiment) -> Array:
    """By metric and side. A distribution that leaves the other auction no equilibrium is passed over."""
    found = []
    for one in stated:
        try:
            found.append(counterfactual_bounds([0.0], replace(experiment, stated=one))[0])
        except SolverError as error:
            if "must be feasible" not in str(error):
                raise
    if not found:
        return _BLANK
    lowest = np.min(found, axis=0)[:, 0]
    highest = np.max(found, axis=0)[:, 1]
    return np.column_stack([lowest, highest])


def _solve(
    experiments: list[Experiment], fit: NonparametricFit, runner: Runner, family: dict[str, list[Stated]] | None
) -> dict[str, Array]:
    """The bounds over the "set" and over the "region", as far as there are any: by metric, side and reserve."""
    group = experiments[0].stratum.group
    found: dict[str, Array] = {}
    stated = family or {}
    if family is None:
        tolerances = fit.feasible()
        solve = partial(counterfactual_bounds, list(tolerances.values()))
        by_reserve = np.array(runner.map(f"{group}: counterfactuals", solve, experiments))
        found = dict(zip(tolerances, np.moveaxis(by_reserve, 0, -1), strict=True))
        if fit.dual and not fit.regions[0].empty:
            stated = {"region": [Stated(fit.dual.halfspaces)]}

    for name, distributions in stated.items():
        label = f"{group}: counterfactuals over the {name}"
        answers = runner.map(label, partial(_over_stated, distributions), experiments)
        found[name] = np.stack(answers, axis=-1)
    return found


def add_counterfactuals(
    findings: Findings,
    experiments: list[Experiment],
    fit: NonparametricFit,
    runner: Runner,
    family: dict[str, list[Stated]] | None,
) -> None:
    """A table by reserve for each metric, and with one reserve `counterfactual.*` too (Theorem 5).

    `experiments` are one stratum's. Values are those that `fit` allows, or with `family` its members.
    """
    first = experiments[0]
    group = first.stratum.group
    found = _solve(experiments, fit, runner, family)
    blank = np.stack([_BLANK] * len(experiments), axis=-1)
    bounds = found.get("set", blank)
    region = found.get("region", blank)

    reserves = np.array([experiment.reserve for experiment in experiments])
    for index, metric in enumerate(METRICS):
        limits = hull(region[index], bounds[index])
        findings.add_curve(metric, group, {"reserve": reserves}, bounds[index], limits)
        if len(reserves) == 1:
            findings.add_estimate(f"counterfactual.{metric}", group, bounds[index, :, 0], limits[:, 0])

    findings.diagnose(group, counterfactual_bid_step=first.stride * first.stratum.grid.step)
    _describe(findings, first, family is not None)


def _describe(findings: Findings, experiment: Experiment, of_family: bool) -> None:
    stratum = experiment.stratum
    findings.assumptions.append(
        f"The counterfactual for {stratum.group} is a {experiment.rules.format} auction among {experiment.n_bidders} "
        f"bidders, with bids in steps of {number(experiment.stride * stratum.grid.step)}, any information and any "
        "equilibrium" + (", except that no one bids beyond the value." if experiment.no_overbidding else ".")
    )
    if of_family:
        findings.assumptions.append(
            f"Its values come from the family. If over {_MOST_PROGRAMS} parameter points fit the bids, mixtures of "
            "neighbouring points are allowed too, which makes the bounds an outer set."
        )
    if experiment.no_overbidding and stratum.model == "common":
        findings.presume(
            "bce.counterfactual.no_overbidding rules out bids above a common value, which bidders do not know. That "
            "excludes Milgrom and Weber's equilibrium."
        )
