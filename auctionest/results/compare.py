"""Set several results side by side, find what moved or changed, and say why some should not be compared."""

import os
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from auctionest.errors import ConfigError, suggest
from auctionest.numerics.arrays import Array
from auctionest.results.changes import Watch, same_model
from auctionest.results.findings import ESTIMATE_COLUMNS, INTERVAL_COLUMNS, plain
from auctionest.results.paper import typeset
from auctionest.results.paper.rows import Choice, Labelled, Names
from auctionest.results.paper.table import paper_table
from auctionest.results.report.notebook import figure_of_runs
from auctionest.results.result import Result
from auctionest.verdicts import CODES, Check, Verdict, failed, merged, sentences

_UNIT_RATIO = 20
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


_SHARED: list[tuple[str, Callable[[Result], object], str]] = [
    (
        "Units differ: data.scale_by",
        lambda result: result.config["data"].get("scale_by"),
        "Unless these are the same unit, the amounts cannot be compared.",
    ),
    (
        "Sides differ: the side",
        lambda result: "procurement" if result.of_costs else "sale",
        "Values and costs cannot be compared.",
    ),
    ("Homogenization differs: data.homogenize", _homogenized, "The runs' amounts describe different lots."),
    ("Samples differ: the sample", _sample, "A difference may come from the data and not from the model."),
    ("Models differ in kind: what is estimated", _kind_of_value, "Their distributions cannot be compared."),
    (
        "Confidence levels differ: inference.level",
        lambda result: result.config["inference"]["level"],
        "The widths of the intervals cannot be compared.",
    ),
]
"""What runs should share: how the warning starts, how to read it from a result, and what a difference means."""


def _is_one_series(results: dict[str, Result]) -> bool:
    """Whether all are runs of one config, whose samples are then meant to differ."""
    return all(
        same_model(before, after) and before.config["data"].get("keep") == after.config["data"].get("keep")
        for before, after in pairwise(results.values())
    )


def _cautions(results: dict[str, Result], estimates: pd.DataFrame, accepted: Collection[str]) -> Iterator[Verdict]:
    """A comparison's warnings. `estimates` are those of all the results, stacked, with the column `run`."""
    for start, read, consequence in _SHARED:
        if read is _sample and _is_one_series(results):
            continue
        runs: dict[object, list[str]] = {}
        for run, result in results.items():
            runs.setdefault(read(result) or "none", []).append(run)
        if len(runs) > 1:
            listed = "; ".join(f"{value} in {', '.join(names)}" for value, names in runs.items())
            yield failed("runs-differ", f"{start} is {listed}. {consequence}")

    medians = estimates[estimates["name"] == "median"].groupby("run").agg({"lower": "min", "upper": "max"})
    if 0 < _UNIT_RATIO * medians["upper"].min() < medians["lower"].max():
        yield failed(
            "runs-differ",
            f"The median in {medians['lower'].idxmax()} is over {_UNIT_RATIO} times that in "
            f"{medians['upper'].idxmin()}. Check that the money units are the same.",
        )

    for run, result in results.items():
        known = {check["message"] for check in result.checks if check["code"] in accepted}
        if result.status == "empty":
            yield failed("empty-set", f"{run} has an empty set: the data rejects its model.")
        elif own := sum(warning not in known for warning in result.warnings):
            yield failed("own-warnings", f"{run} has {own} warning(s) of its own; see its report.")


@dataclass(frozen=True, eq=False)
class Comparison:
    """`estimates` and `value_cdf` are the results' own tables, stacked, with the column `run` in front.

    `differences` has the evidence of the check `changed`, with a row for each test. `accepted` are the codes that
    any run's config accepts, or the caller.
    """

    results: dict[str, Result]
    estimates: pd.DataFrame
    value_cdf: pd.DataFrame
    changes: list[dict[str, Any]]
    warnings: list[str]
    checks: list[Check] = field(default_factory=list)
    differences: pd.DataFrame = field(default_factory=pd.DataFrame)
    accepted: list[str] = field(default_factory=list)

    @property
    def moved(self) -> list[dict[str, Any]]:
        """The changes in which an estimate left the confidence interval of the run before."""
        return [change for change in self.changes if change["moved"]]

    def as_latex(self, *, rows: Labelled = (), groups: Labelled = (), columns: Names = ()) -> str:
        """The table for a paper, as LaTeX that needs no package.

        Args:
            rows: names of estimates, in which * stands for any text; by default the headline rows. A mapping gives
                each its label.
            groups: likewise, the groups to show for each.
            columns: a name for each run, in order.

        Returns:
            The text of table.tex.
        """
        return typeset.as_latex(paper_table(self.results, self.estimates, Choice(rows, groups, columns)))

    def as_markdown(self, *, rows: Labelled = (), groups: Labelled = (), columns: Names = ()) -> str:
        """The same table as Markdown.

        Args:
            rows, groups, columns: as for `as_latex`.

        Returns:
            The text of table.md.
        """
        return typeset.as_markdown(paper_table(self.results, self.estimates, Choice(rows, groups, columns)))

    def figure(self, path: str | os.PathLike[str] | None = None, *, columns: Names = (), title: bool = True) -> bytes:
        """Draw the runs' distributions of values over each other.

        Args:
            path: a file that ends in .png, .pdf or .svg, to which it is written too.
            columns: a name for each run in the legend, in order.
            title: False leaves the title to a caption.

        Returns:
            A PNG, which a notebook shows.
        """
        names = Choice(columns=columns).names(self.results)
        return figure_of_runs(self.results, self.value_cdf.assign(run=self.value_cdf["run"].map(names)), path, title)


def compare_results(results: dict[str, Result], watch: Watch | None = None, accept: Collection[str] = ()) -> Comparison:
    """`results` are by the name of their run, the earliest first. Each is compared with the one before it."""
    accepted = _accepted(results, accept)
    estimates = {run: _with_medians(result) for run, result in results.items()}
    differences, of_changes = (watch or Watch()).tested(
        {run: replace(result, estimates=estimates[run]) for run, result in results.items()}
    )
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
    verdicts = [*_cautions(results, stacked, accepted), *of_changes]
    warnings, checks = sentences(verdicts), merged(verdicts)
    return Comparison(results, stacked, _stacked(curves), plain(changes), warnings, checks, differences, accepted)


def _accepted(results: dict[str, Result], accept: Collection[str]) -> list[str]:
    codes = [code.lower() for code in accept]
    for code in codes:
        if code not in CODES:
            raise ConfigError(f"accept: '{code}' is not the code of a check. {suggest(code, CODES)}")
    return list(dict.fromkeys([*codes, *(code for result in results.values() for code in result.accepted)]))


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
    old, new = (
        {(name, group): np.array(ends) for name, group, *ends in estimates.itertuples(index=False)}
        for estimates in (before, after)
    )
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
