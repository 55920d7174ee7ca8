"""Line up several results, find what moved from each to the next, and say why some should not be compared."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from auctionest.numerics.arrays import Array
from auctionest.results.findings import ESTIMATE_COLUMNS, INTERVAL_COLUMNS, plain
from auctionest.results.result import Result
from auctionest.verdicts import Check, Verdict, failed, merged, sentences

UNIT_RATIO = 20
"""Medians that differ by more than this factor suggest that the runs' money units differ."""


def _homogenized(result: Result) -> str | None:
    used = result.config["data"].get("homogenize")
    if not used:
        return None
    columns = ", ".join(sorted([*used["covariates"], *used["categorical"]]))
    effect = " with a random effect" if used["random_effect"] else ""
    return f"{used['form']} in {columns}{effect}"


def _sample(result: Result) -> str:
    sample = f"{result.input['auctions_used']:,} auctions of table {result.input['sha256'][:8]}"
    conditions = result.config["data"].get("keep") or {}
    kept = " and ".join(f"{name} {_in_words(wanted)}" for name, wanted in conditions.items())
    return f"{sample} with {kept}" if kept else sample


def _in_words(wanted: object) -> str:
    """One condition of `data.keep`."""
    if not isinstance(wanted, dict):
        return str(wanted)
    ends = {"from": wanted.get("min"), "up to": wanted.get("max")}
    return " ".join(f"{word} {str(end).removesuffix('.0')}" for word, end in ends.items() if end is not None)


def _kind_of_value(result: Result) -> str:
    return "a common value" if result.config.get("bce", {}).get("model") == "common" else "private values"


_FACTS: list[tuple[str, Callable[[Result], object], str]] = [
    (
        "Units differ: data.scale_by",
        lambda result: result.config["data"].get("scale_by"),
        "Unless these mean the same, amounts cannot be compared.",
    ),
    (
        "Sides differ: the side",
        lambda result: "procurement" if result.of_costs else "sale",
        "Values and costs cannot be compared.",
    ),
    ("Homogenization differs: it", _homogenized, "The amounts describe different auctions."),
    ("Samples differ: the sample", _sample, "A difference may come from the data and not from the model."),
    ("Models differ in kind: the distribution", _kind_of_value, "These are different things to estimate."),
    ("Confidence levels differ: it", lambda result: result.config["inference"]["level"], "So do the widths."),
]
"""What runs should share: how the warning starts, how to read the fact from a result, and what follows if it
differs."""


def cautions(results: dict[str, Result], estimates: pd.DataFrame) -> list[Verdict]:
    """A comparison's warnings. `estimates` are those of all the results, stacked, with the column `run`."""
    return _differing_facts(results) + _differing_units(estimates) + _own_faults(results)


def _differing_facts(results: dict[str, Result]) -> list[Verdict]:
    found = []
    for start, fact, consequence in _FACTS:
        runs: dict[object, list[str]] = {}
        for run, result in results.items():
            runs.setdefault(fact(result) or "none", []).append(run)
        if len(runs) > 1:
            listed = "; ".join(f"{value} in {', '.join(names)}" for value, names in runs.items())
            found.append(failed("runs-differ", f"{start} is {listed}. {consequence}"))
    return found


def _differing_units(estimates: pd.DataFrame) -> list[Verdict]:
    medians = estimates[estimates["name"] == "median"].groupby("run").agg({"lower": "min", "upper": "max"})
    if not 0 < UNIT_RATIO * medians["upper"].min() < medians["lower"].max():
        return []
    message = (
        f"The median in {medians['lower'].idxmax()} is over {UNIT_RATIO} times that in "
        f"{medians['upper'].idxmin()}. Check that the money units are the same."
    )
    return [failed("runs-differ", message)]


def _own_faults(results: dict[str, Result]) -> list[Verdict]:
    found = []
    for run, result in results.items():
        if result.status == "empty":
            found.append(failed("empty-set", f"{run} has an empty set: the data rejects its model."))
        elif own := _not_accepted(result):
            found.append(failed("own-warnings", f"{run} has {own} warning(s) of its own; see its report."))
    return found


def _not_accepted(result: Result) -> int:
    accepted = {check["message"] for check in result.checks if check["code"] in result.accepted}
    return sum(warning not in accepted for warning in result.warnings)


@dataclass(frozen=True, eq=False)
class Comparison:
    """`estimates` and `value_cdf` are the results' own tables, stacked, with the column `run` in front."""

    results: dict[str, Result]
    estimates: pd.DataFrame
    value_cdf: pd.DataFrame
    changes: list[dict[str, Any]]
    warnings: list[str]
    checks: list[Check] = field(default_factory=list)

    @property
    def moved(self) -> list[dict[str, Any]]:
        """The changes in which an estimate left the confidence interval of the run before."""
        return [change for change in self.changes if change["moved"]]


def compare_results(results: dict[str, Result]) -> Comparison:
    """`results` are by the name of their run, the earliest first. Each is compared with the one before it."""
    estimates = {run: _with_medians(result) for run, result in results.items()}
    no_curve = pd.DataFrame(columns=["group", "value", *INTERVAL_COLUMNS])
    curves = {run: result.tables.get("value_cdf", no_curve) for run, result in results.items()}

    methods_differ = len({result.method for result in results.values()}) > 1
    for run, group in _groups_that_are_all(curves, methods_differ).items():
        renaming = {"group": {group: "all"}}
        estimates[run] = estimates[run].replace(renaming)
        curves[run] = curves[run].replace(renaming)

    changes = []
    for before, after in pairwise(results):
        same_method = results[before].method == results[after].method
        for change in _changes(estimates[before], estimates[after], same_method):
            changes.append({"from": before, "to": after, **change})

    stacked = _stacked(estimates)
    verdicts = cautions(results, stacked)
    return Comparison(results, stacked, _stacked(curves), plain(changes), sentences(verdicts), merged(verdicts))


def _groups_that_are_all(curves: dict[str, pd.DataFrame], methods_differ: bool) -> dict[str, str]:
    """By run: its only group, where that should stand beside the other runs' `all`."""
    groups = {run: set(curve["group"]) for run, curve in curves.items()}
    only = {run: next(iter(own)) for run, own in groups.items() if len(own) == 1}

    # One method calls its only distribution "n=2" and another "all".
    if methods_differ and len(only) == len(curves):
        return only
    # And one stratum of all numbers of bidders, such as "n=1 to 8", is all.
    if any("all" in own for own in groups.values()):
        return {run: group for run, group in only.items() if re.fullmatch(r"n=\d+ to \d+", group)}
    return {}


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    filled = {run: table for run, table in tables.items() if len(table)} or tables
    return pd.concat(filled, names=["run"]).reset_index("run").reset_index(drop=True)


def _with_medians(result: Result) -> pd.DataFrame:
    """A result without a median gets the one that its bounds on the CDF imply, so that all share a row."""
    if "value_cdf" not in result.tables or (result.estimates["name"] == "median").any():
        return result.estimates
    medians = []
    for group, rows in result.tables["value_cdf"].groupby("group", sort=False):
        # The upper side of a band reaches one half first, and so gives the lower end.
        ends = [rows["value"][rows[side] >= 0.5].min() for side in ("upper", "lower", "ci_upper", "ci_lower")]
        medians.append(("median", group, *ends))
    return pd.concat([result.estimates, pd.DataFrame(medians, columns=ESTIMATE_COLUMNS)], ignore_index=True)


def _changes(before: pd.DataFrame, after: pd.DataFrame, same_method: bool) -> list[dict[str, Any]]:
    """One for each estimate that differs.

    `moved` is None where the earlier run has no confidence interval, or one of the runs lacks the quantity.
    """
    old = _intervals(before)
    new = _intervals(after)
    changes = []
    for name, group in old | new:
        first = old.get((name, group))
        second = new.get((name, group))
        if first is None or second is None:
            moved = None
        elif np.array_equal(first[:2], second[:2], equal_nan=True):
            continue
        else:
            moved = _has_moved(first[2:], second[:2], same_method)
        changes.append({"name": name, "group": group, "before": _named(first), "after": _named(second), "moved": moved})
    return changes


def _intervals(estimates: pd.DataFrame) -> dict[tuple[str, str], Array]:
    """Each estimate's two bounds and two confidence limits, under its name and group."""
    return {(name, group): np.array(ends) for name, group, *ends in estimates.itertuples(index=False)}


def _has_moved(region: Array, bounds: Array, same_method: bool) -> bool | None:
    """Whether later bounds reach outside an earlier confidence interval.

    Another method's bounds may simply be wider, so they count as moved only if they miss the interval altogether.
    """
    if np.isnan(region).all():
        return None
    unbounded = [-np.inf, np.inf]
    least, most = np.where(np.isnan(region), unbounded, region)
    lower, upper = np.where(np.isnan(bounds), unbounded, bounds)
    if same_method:
        return bool(lower < least or upper > most)
    return bool(upper < least or lower > most)


def _named(ends: Array | None) -> dict[str, float] | None:
    return None if ends is None else dict(zip(INTERVAL_COLUMNS, ends, strict=True))
