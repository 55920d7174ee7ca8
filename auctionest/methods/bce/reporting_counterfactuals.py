"""Report the bounds on revenue, welfare and the bidders' surplus in another auction."""

from dataclasses import replace
from functools import partial

import numpy as np

from auctionest.errors import SolverError
from auctionest.inference.runner import Runner
from auctionest.methods.bce import families
from auctionest.methods.bce.bounds import hull
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.programs.counterfactual import METRICS, Experiment, counterfactual_bounds
from auctionest.methods.bce.programs.stated import Stated
from auctionest.methods.bce.regions.nonparametric import NonparametricFit
from auctionest.methods.bce.regions.parametric import ParametricFit
from auctionest.numerics.arrays import Array
from auctionest.results.amounts import number
from auctionest.results.parameter_set import parameter_grid
from auctionest.results.result import Findings

MOST_PROGRAMS = 6
"""A family's members are solved one by one if they are no more than this, and else as mixtures of neighbours."""
_BLANK = np.full((len(METRICS), 2), np.nan)


def stated_family(findings: Findings, grid: Grid, members: ParametricFit | None) -> dict[str, list[Stated]] | None:
    """The family's distributions in the "set" and in the "region", if the counterfactual is to use them."""
    settings = findings.settings
    if members is None or not settings.counterfactual.family:
        return None
    distributions = families.distributions(settings.family.name, parameter_grid(settings.family.axes()), grid)
    chosen = {"set": members.in_set, "region": members.in_region}
    return {
        name: [Stated(members=part) for part in np.array_split(distributions[marked], min(marked.sum(), MOST_PROGRAMS))]
        for name, marked in chosen.items()
        if marked is not None and marked.any()
    }


def _over_stated(stated: list[Stated], experiment: Experiment) -> Array:
    """By metric and side. A distribution that leaves the other auction no equilibrium is passed over."""
    found = []
    for one in stated:
        try:
            found.append(counterfactual_bounds([0.0], replace(experiment, stated=one))[0])
        except SolverError as error:
            if "must be feasible" not in str(error):
                raise
    return np.column_stack([np.min(found, axis=0)[:, 0], np.max(found, axis=0)[:, 1]]) if found else _BLANK


def add_counterfactuals(
    findings: Findings,
    experiments: list[Experiment],
    fit: NonparametricFit,
    runner: Runner,
    family: dict[str, list[Stated]] | None = None,
) -> None:
    first = experiments[0]
    group = first.stratum.group
    found: dict[str, Array] = {}
    stated = family
    if stated is None:
        stated = {"region": [Stated(fit.dual.halfspaces)]} if fit.dual and not fit.regions[0].empty else {}
        solve = partial(counterfactual_bounds, list(fit.feasible().values()))
        by_tolerance = np.array(runner.map(f"{group}: counterfactuals", solve, experiments)).transpose(1, 2, 3, 0)
        found = dict(zip(fit.feasible(), by_tolerance, strict=True))
    for name, distributions in stated.items():
        answers = runner.map(
            f"{group}: counterfactuals over the {name}", partial(_over_stated, distributions), experiments
        )
        found[name] = np.stack(answers, axis=-1)
    bounds, region = (found.get(name, np.stack([_BLANK] * len(experiments), axis=-1)) for name in ("set", "region"))

    reserves = np.array([experiment.reserve for experiment in experiments])
    for index, metric in enumerate(METRICS):
        limits = hull(region[index], bounds[index])
        findings.add_curve(metric, group, {"reserve": reserves}, bounds[index], limits)
        if len(reserves) == 1:
            findings.add_estimate(f"counterfactual.{metric}", group, bounds[index, :, 0], limits[:, 0])
    step = first.stride * first.stratum.grid.step
    findings.diagnose(group, counterfactual_bid_step=step)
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
            f"Its values come from the family. With over {MOST_PROGRAMS} points in a set, mixtures of neighbouring "
            "points count too, which makes the bounds an outer set."
        )
    if experiment.no_overbidding and stratum.model == "common":
        findings.presume(
            "bce.counterfactual.no_overbidding rules out bids above a common value, which bidders do not know. That "
            "excludes Milgrom and Weber's equilibrium."
        )
