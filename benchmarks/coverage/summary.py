"""`python -m benchmarks.coverage.summary FILE`: the short tables of docs/coverage.md, from the full one."""

import sys

import numpy as np
import pandas as pd

TARGET = 0.93
STANDARD_ERRORS = 2
WIDTH_TARGETS = {"optimal_reserve": 2, "reserve_gain": 2}
"""The most that a headline's width may be, over 3.92 standard deviations. That of any other is WIDTH_TARGET."""
WIDTH_TARGET = 1.5
FEWEST_POINTS = 8
"""No standard deviation is taken from fewer runs."""
SET_METHODS = ("bce", "ht-bounds")


def shortfalls(table):
    """Statements that were wrong without a warning more often than TARGET allows, beyond Monte Carlo error."""
    error = np.sqrt(TARGET * (1 - TARGET) / table["runs"])
    return table[~table["mistaken"] & (table["covered_or_warned"] < TARGET - STANDARD_ERRORS * error)]


def kinds(table):
    """Whether each statement is mostly a point, or bounds, or a curve."""
    is_point = (table["points"] >= table["runs"] / 2) & ~table["method"].isin(SET_METHODS)
    return np.select([table["statement"].str.endswith(".csv"), is_point], ["curves", "points"], "bounds")


def _markdown(headings, rows):
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (headings, ["---"] * len(headings), *rows))


def _mean(rows, column="covered"):
    return f"{np.average(rows[column], weights=rows['runs']):.1%}" if len(rows) else ""


def _by_method(table):
    """Coverage is that of the statements in which most runs raised no warning."""
    lines = []
    for method, rows in table.groupby("method"):
        silent = rows[rows["warned"] < 0.5]
        cells = [_mean(silent[silent["kind"] == kind]) for kind in ("points", "bounds", "curves")]
        counts = [len(shortfalls(rows)), len(rows) - len(silent)]
        lines.append([f"`{method}`", str(rows["design"].nunique()), f"{len(rows):,}", *cells, *map(str, counts)])
    return _markdown(["method", "designs", "statements", "points", "bounds", "curves", "short", "mostly warned"], lines)


def _point_headlines(table):
    rows = table[table["headline"] & (table["kind"] == "points") & (table["warned"] < 0.5)]
    return rows[rows["points"] >= FEWEST_POINTS]


def _headlines(table, keys):
    lines = []
    for key, rows in _point_headlines(table).groupby(keys):
        too_wide = rows["width_ratio"] > rows["statement"].map(WIDTH_TARGETS).fillna(WIDTH_TARGET)
        bias = (rows["bias"] / rows["sd"]).abs().median()
        ratio = rows["width_ratio"].median()
        figures = [str(len(rows)), _mean(rows), f"{bias:.2f}", f"{ratio:.2f}", str(too_wide.sum())]
        lines.append([*(f"`{part}`" if isinstance(part, str) else f"{part:,}" for part in key), *figures])
    return _markdown([*keys, "statements", "coverage", "bias in sd", "width ratio", "too wide"], lines)


def _mistakes(table):
    lines = []
    table = table.assign(wrong=1 - table["covered"], silent=1 - table["covered_or_warned"])
    for (design, method), rows in table.groupby(["design", "method"]):
        by_size = (rows[rows["auctions"] == size] for size in sorted(set(table["auctions"])))
        lines.append([design, f"`{method}`", *(_mean(own, share) for own in by_size for share in ("wrong", "silent"))])
    sizes = [f"{size:,}: {share}" for size in sorted(set(table["auctions"])) for share in ("wrong", "and silent")]
    return _markdown(["mistake", "method", *sizes], lines)


def summary(table):
    table = table.assign(kind=kinds(table))
    right = table[~table["mistaken"]]
    parts = [_by_method(right), _headlines(right, ["method", "statement"]), _headlines(right, ["auctions"])]
    return "\n\n".join([*parts, _mistakes(table[table["mistaken"]])])


if __name__ == "__main__":
    print(summary(pd.read_csv(sys.argv[1])))
