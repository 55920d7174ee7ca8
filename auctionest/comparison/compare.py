"""Line up several results, and find what moved from each to the next."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from auctionest.comparison.cautions import cautions
from auctionest.results.result import ESTIMATE_COLUMNS, INTERVAL_COLUMNS, Result, plain
from auctionest.verdicts import Check, merged, sentences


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
        return [change for change in self.changes if change["moved"]]


def compare_results(results: dict[str, Result]) -> Comparison:
    estimates = {run: _with_medians(result) for run, result in results.items()}
    no_curve = pd.DataFrame(columns=["group", "value", *INTERVAL_COLUMNS])
    curves = {run: result.tables.get("value_cdf", no_curve) for run, result in results.items()}
    # One method calls its only distribution "n=2" and another "all".
    only = {run: set(curve["group"]) for run, curve in curves.items()}
    if all(len(groups) == 1 for groups in only.values()) and len({result.method for result in results.values()}) > 1:
        for tables in (estimates, curves):
            for run, table in tables.items():
                tables[run] = table.replace({"group": dict.fromkeys(only[run], "all")})
    # And one stratum of all numbers of bidders, such as "n=1 to 8", is all.
    for run, groups in only.items():
        if len(groups) == 1 and re.fullmatch(r"n=\d+ to \d+", *groups) and any("all" in own for own in only.values()):
            for tables in (estimates, curves):
                tables[run] = tables[run].replace({"group": dict.fromkeys(groups, "all")})
    changes = [
        {"from": before, "to": after, **change}
        for before, after in pairwise(results)
        for change in _changes(estimates[before], estimates[after], results[before].method == results[after].method)
    ]
    stacked = _stacked(estimates)
    verdicts = cautions(results, stacked)
    return Comparison(results, stacked, _stacked(curves), plain(changes), sentences(verdicts), merged(verdicts))


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    filled = {run: table for run, table in tables.items() if len(table)} or tables
    return pd.concat(filled, names=["run"]).reset_index("run").reset_index(drop=True)


def _with_medians(result: Result) -> pd.DataFrame:
    """A result without a median gets the one that its bounds on the CDF imply, so that all share a row."""
    if "value_cdf" not in result.tables or (result.estimates["name"] == "median").any():
        return result.estimates
    medians = [
        (
            "median",
            group,
            *(rows["value"][rows[side] >= 0.5].min() for side in ("upper", "lower", "ci_upper", "ci_lower")),
        )
        for group, rows in result.tables["value_cdf"].groupby("group", sort=False)
    ]
    return pd.concat([result.estimates, pd.DataFrame(medians, columns=ESTIMATE_COLUMNS)], ignore_index=True)


def _changes(before: pd.DataFrame, after: pd.DataFrame, same_method: bool) -> list[dict[str, Any]]:
    """`moved` is None where the earlier run has no confidence interval, or one of the runs lacks the quantity.

    Another method's bounds may simply be wider, so they count as moved only if they miss the interval altogether.
    """
    old, new = (
        {(row[0], row[1]): np.array(row[2:]) for row in table.itertuples(index=False)} for table in (before, after)
    )
    changes = []
    for name, group in old | new:
        first, second = old.get((name, group)), new.get((name, group))
        if first is None or second is None:
            moved = None
        elif np.array_equal(first[:2], second[:2], equal_nan=True):
            continue
        else:
            (least, most), (lower, upper) = (
                np.where(np.isnan(x), [-np.inf, np.inf], x) for x in (first[2:], second[:2])
            )
            outside = lower < least or upper > most if same_method else upper < least or lower > most
            moved = None if np.isnan(first[2:]).all() else bool(outside)
        ends = [None if x is None else dict(zip(INTERVAL_COLUMNS, x, strict=True)) for x in (first, second)]
        changes.append({"name": name, "group": group, "before": ends[0], "after": ends[1], "moved": moved})
    return changes
