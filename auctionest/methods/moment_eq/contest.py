"""The out-of-sample contest of Section 6.2: predict each number of bidders' bids from the others'."""

from typing import Any

import numpy as np

from auctionest.methods.moment_eq.equilibrium import solve
from auctionest.methods.moment_eq.gpv_fits import GpvFit
from auctionest.methods.moment_eq.settings import Belief, Settings
from auctionest.methods.moment_eq.strata import Stratum, estimate_beliefs
from auctionest.numerics.discrete import Discrete
from auctionest.results.result import Chart, Findings

MIN_BIDS = 30
MINIMAX: dict[str, tuple[Belief, bool]] = {
    "aggregate": ("aggregate", False),
    "individual": ("individual", False),
    "aggregate-fenced": ("aggregate", True),
    "individual-fenced": ("individual", True),
}


def _minimax_values(strata: list[Stratum], kind: Belief, fence: bool) -> list[tuple[Discrete, float]]:
    parts = []
    for stratum, beliefs in zip(strata, estimate_beliefs(strata, kind, fence, pooled=True), strict=True):
        inside = stratum.ordered[np.searchsorted(stratum.ordered, beliefs.lower) :]
        if beliefs.separating and len(inside):
            bids = Discrete.of_sorted(inside, 500)
            parts.append(
                (Discrete(beliefs.values(np.clip(bids.points, *inside[[0, -1]])), bids.chances), float(len(inside)))
            )
    return parts


def _gpv_values(stratum: Stratum, settings: Settings) -> list[tuple[Discrete, float]]:
    found = GpvFit.of(stratum, settings)
    return [] if found is None else [(found.fit().distribution, float(len(stratum.bids)))]


def l1_distance(first: Discrete, second: Discrete) -> float:
    """The area between two CDFs."""
    points = np.concatenate([first.points, second.points])
    order = np.argsort(points)
    return float(np.abs(np.cumsum(np.append(first.chances, -second.chances)[order]))[:-1] @ np.diff(points[order]))


def add_contest(findings: Findings, strata: list[Stratum], sign: float) -> None:
    strata = [stratum for stratum in strata if len(stratum.bids) >= MIN_BIDS]
    findings.diagnostics["contest_strata"] = [stratum.group for stratum in strata]
    if len(strata) < 2:
        return
    gpv = [_gpv_values(stratum, findings.settings) for stratum in strata]
    rows: list[tuple[Any, ...]] = []
    for index, target in enumerate(strata):
        others, seen = strata[:index] + strata[index + 1 :], target.distribution
        entrants: dict[str, Any] = {name: (_minimax_values(others, *rule), rule[0]) for name, rule in MINIMAX.items()}
        entrants["bayes-nash"] = (sum(gpv[:index] + gpv[index + 1 :], []), "bayes-nash")
        for name, (parts, behaviour) in entrants.items():
            mean = sd = area = np.nan
            if parts:
                values = Discrete.mixture(*zip(*parts, strict=True))
                predicted = Discrete(solve(values, target.n_bidders, behaviour).bids, values.chances)
                mean, sd, area = predicted.mean, predicted.sd, l1_distance(predicted, seen)
            sample_sd = float(target.ordered.std())
            distance = np.hypot(mean - seen.mean, sd - sample_sd)
            rows.append(
                (target.group, name, len(target.bids), sign * seen.mean, sample_sd, sign * mean, sd, distance, area)
            )
    for name in entrants:
        own = np.array([(row[2], *row[-2:]) for row in rows if row[1] == name])
        rows.append(
            ("all", name, int(own[:, 0].sum()), *[np.nan] * 4, *np.average(own[:, 1:], axis=0, weights=own[:, 0]))
        )
    rows.sort(key=lambda row: row[0] != "all")
    names = [
        "group",
        "estimator",
        "bids",
        "mean",
        "sd",
        "predicted_mean",
        "predicted_sd",
        "moment_distance",
        "l1_distance",
    ]
    findings.add_rows("fit", dict(zip(names, zip(*rows, strict=True), strict=True)))
    caption = (
        "Each number of bidders is predicted from the others; shorter bars are better. The first panel averages "
        "the rest, weighted by their bids."
    )
    title = "How far predicted bids are from the actual ones"
    findings.charts.append(
        Chart(
            "fit", title, "bars", "fit", "estimator", "distance (money)", "", caption, "moment_distance", "l1_distance"
        )
    )
