"""`python -m benchmarks.coverage.summary FILE`: the short table of docs/coverage.md, from the full one."""

import sys

import numpy as np
import pandas as pd

TARGET = 0.93
STANDARD_ERRORS = 2


def shortfalls(table):
    """Statements that were wrong without a warning more often than TARGET allows, beyond Monte Carlo error."""
    error = np.sqrt(TARGET * (1 - TARGET) / table["runs"])
    return table[table["covered_or_warned"] < TARGET - STANDARD_ERRORS * error]


def summary(table):
    """Coverage is that of the statements in which most runs raised no warning."""
    lines = ["| method | designs | statements | mean coverage | lowest | short | mostly warned |", "|" + " --- |" * 7]
    for (held_out, method), rows in table.groupby(["held_out", "method"]):
        silent = rows[rows["warned"] < 0.5]
        common = silent[silent["runs"] >= silent["runs"].max() / 4]
        cells = [
            f"`{method}`",
            f"{rows['design'].nunique()} {'held out' if held_out else 'known'}",
            f"{len(rows):,}",
            f"{np.average(silent['covered'], weights=silent['runs']):.1%}" if len(silent) else "",
            f"{common['covered'].min():.0%}" if len(silent) else "",
            f"{len(shortfalls(rows))}",
            f"{len(rows) - len(silent):,}",
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(summary(pd.read_csv(sys.argv[1])))
