"""One result against the truth. Whatever has a confidence limit is scored, and must have a truth to be scored by."""

import numpy as np

from benchmarks.coverage.design import ANY

ROUNDING = 1e-7
POINTWISE = ("_pointwise", "bid_function", "_density", "counterfactual", "menu", "menu_curve")
"""Tables whose band claims one point at a time. They score the share of points held; others, the whole curve."""


def _look_up(truths, name, group):
    for key in ((name, group), (name, ANY)):
        if key in truths:
            return truths[key]
    raise KeyError(f"the design gives no truth for {name} in group {group}")


def _holds(rows, truth):
    """A side without a limit holds everything."""
    slack = ROUNDING * (1 + np.abs(truth))
    return ~(rows["ci_lower"].to_numpy() > truth + slack) & ~(rows["ci_upper"].to_numpy() < truth - slack)


def _widths(rows):
    return np.nan_to_num((rows["ci_upper"] - rows["ci_lower"]).to_numpy(), nan=np.inf)


def score(result, truth):
    """Rows of statement, group, held and width. A curve's width is the median over its points."""
    scores = []
    limited = result.estimates.dropna(subset=["ci_lower", "ci_upper"], how="all")
    for (name, group), rows in limited.groupby(["name", "group"], sort=False):
        wanted = _look_up(truth.estimates, name, group)
        held = _holds(rows, wanted(result, group) if callable(wanted) else wanted)
        scores.append((name, group, float(held.all()), _widths(rows)[0]))
    for name, table in result.tables.items():
        if "ci_lower" not in table:
            continue
        for group, rows in table.dropna(subset=["ci_lower", "ci_upper"], how="all").groupby("group", sort=False):
            held = _holds(rows, np.asarray(_look_up(truth.curves, name, group)(rows)))
            share = held.mean() if name.endswith(POINTWISE) else held.all()
            scores.append((f"{name}.csv", group, float(share), np.sort(_widths(rows))[len(rows) // 2]))
    return scores
