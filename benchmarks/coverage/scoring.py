"""One result against the truth. Whatever has a confidence limit is scored, and must have a truth to be scored by."""

from functools import partial

import numpy as np

from benchmarks.coverage.design import ANY

ROUNDING = 1e-7
COLUMNS = ["statement", "group", "headline", "held", "width", "error", "codes"]
MAIN_ESTIMATES = ("median", "margin", "optimal_reserve", "reserve_gain", "sale_probability")
"""The numbers with which a report opens, and that can be points."""
POINT = 0.1
"""Bounds count as a point if they are within this share of their limits' width."""
POINTWISE = ("_pointwise", "bid_function", "_density", "counterfactual", "menu", "menu_curve", "differences")
"""Tables whose band claims one point at a time. They score the share of points held; others, the whole curve."""


def _look_up(truths, name, group):
    for key in ((name, group), (name, ANY)):
        if key in truths:
            return truths[key]
    raise KeyError(f"the design gives no truth for {name} in group {group}")


def _true_estimate(truth, result, name, group):
    wanted = _look_up(truth.estimates, name, group)
    return wanted(result, group) if callable(wanted) else wanted


def _true_curve(truth, result, name, group, rows):
    """The truth for each of a table's rows. That of a difference between types follows from those of the types."""
    if name != "differences":
        return np.asarray(_look_up(truth.curves, name, group)(rows))
    true = partial(_true_estimate, truth, result)
    return np.array([true(row.name, group) - true(row.name, row.versus) for row in rows.itertuples()])


def _holds(rows, truth):
    """A side without a limit holds everything."""
    slack = ROUNDING * (1 + np.abs(truth))
    return ~(rows["ci_lower"].to_numpy() > truth + slack) & ~(rows["ci_upper"].to_numpy() < truth - slack)


def _widths(rows):
    return np.nan_to_num((rows["ci_upper"] - rows["ci_lower"]).to_numpy(), nan=np.inf)


def _error(row, truth):
    """The estimate less the truth, if it is a point. Bounds that are far narrower than their limits count as one."""
    is_point = row.upper - row.lower <= POINT * np.nan_to_num(row.ci_upper - row.ci_lower)
    return (row.lower + row.upper) / 2 - truth if is_point else np.nan


def score(result, truth, only_headlines=False):
    """A row of COLUMNS for each statement. A curve's width is the median over its points.

    An estimate is `warned` if a failed check names it under `affects`, and a curve if one names any in its group.
    """
    failures = [check for check in result.checks if check["status"] == "failed"]

    def warnings(name, group):
        reaching = (check for check in failures if group in check.get("groups", [group]))
        naming = (check for check in reaching if (name in check["affects"] if name else check["affects"]))
        return " ".join(sorted({check["code"] for check in naming}))

    scores = []
    limited = result.estimates.dropna(subset=["ci_lower", "ci_upper"], how="all")
    for (name, group), rows in limited.groupby(["name", "group"], sort=False):
        groups = result.estimates.loc[result.estimates["name"] == name, "group"]
        is_headline = name in MAIN_ESTIMATES and (group == "all" or "all" not in set(groups))
        if (only_headlines and not is_headline) or (truth.is_partial and (name, group) not in truth.estimates):
            continue
        wanted = _true_estimate(truth, result, name, group)
        (row,) = rows.itertuples()
        held = float(_holds(rows, wanted).all())
        scores.append((name, group, is_headline, held, _widths(rows)[0], _error(row, wanted), warnings(name, group)))

    for name, table in {} if only_headlines or truth.is_partial else result.tables.items():
        if "ci_lower" not in table:
            continue
        for group, rows in table.dropna(subset=["ci_lower", "ci_upper"], how="all").groupby("group", sort=False):
            held = _holds(rows, _true_curve(truth, result, name, group, rows))
            share = held.mean() if name.endswith(POINTWISE) else held.all()
            width = np.sort(_widths(rows))[len(rows) // 2]
            scores.append((f"{name}.csv", group, False, float(share), width, np.nan, warnings(None, group)))
    return scores
