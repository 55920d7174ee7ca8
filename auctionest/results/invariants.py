"""What holds of every result, whichever method and whichever widening of its limits made it.

- Confidence limits hold their estimate or bounds. The exception is a set that is empty or crossed, of which the run
  says so.
- Values lie within the limits that the config states for them. If a whole interval lies outside, `value-max` fails.
- A best reserve is not below the seller's own value, nor a best ceiling above the buyer's own cost.
- Shares lie between 0 and 1, and the limits of an amount that cannot be negative do not go below 0.

Each is imposed in the one way that is always valid: limits are widened, and what cannot be true is cut off. The
invariants of the headline are in `answer`.
"""

import numpy as np
import pandas as pd

from auctionest.results.affects import QUANTILE_NAMES
from auctionest.results.amounts import interval
from auctionest.results.result import INTERVAL_COLUMNS, Findings
from auctionest.verdicts import Verdict, failed

ROUNDING = 1e-9
"""A value may pass its limit by this share, as floating-point error."""
VALUES = rf"{QUANTILE_NAMES}|mean(\..*)?|continuous\.median"
"""The estimates that are values, or costs."""
RESERVES = r"(family\.)?optimal_reserve|safe_reserve"
SHARES = r"(family\.)?sale_probability|lot_share.*|private_share|kept_out|slack\.share"
AT_MOST_ONE = r"risk_aversion|first_best_share"
NEVER_NEGATIVE = (
    r"optimal_reserve|reserve_gain|(winner_)?margin|(informative_)?markup|private_sd|correlation"
    r"|(slack\.)?gains_from_trade"
)


def held_estimates(estimates: pd.DataFrame, findings: Findings, procurement: bool) -> pd.DataFrame:
    """The estimates, with every invariant imposed."""
    names = estimates["name"]
    least = np.full(len(estimates), -np.inf)
    most = np.full(len(estimates), np.inf)

    def limit(pattern: str, lowest: float = -np.inf, highest: float = np.inf) -> None:
        rows = names.str.fullmatch(f"(?:{pattern})").to_numpy(dtype=bool)
        least[rows] = np.maximum(least[rows], lowest)
        most[rows] = np.minimum(most[rows], highest)

    limit(VALUES, *findings.value_limits)
    limit(SHARES, 0, 1)
    limit(AT_MOST_ONE, highest=1)
    limit(NEVER_NEGATIVE, 0)
    least[(estimates["lower"] < 0) & names.str.fullmatch(f"(?:{NEVER_NEGATIVE})")] = -np.inf  # as among negative prices
    if (own := getattr(findings.settings, "seller_value", None)) is not None:
        limit(RESERVES, *((-np.inf, own) if procurement else (own, np.inf)))

    ends = np.clip(estimates[INTERVAL_COLUMNS].to_numpy(dtype=float), least[:, None], most[:, None]) + 0.0
    return holding(estimates.assign(**dict(zip(INTERVAL_COLUMNS, ends.T, strict=True))), findings)


def held_table(name: str, table: pd.DataFrame, findings: Findings, procurement: bool) -> pd.DataFrame:
    """A table of the result, with the invariants that concern it imposed."""
    if "ci_lower" not in table:
        return table
    own = getattr(findings.settings, "seller_value", None)
    if name == "menu":
        table = table.assign(**{end: table[end].clip(*findings.value_limits) for end in INTERVAL_COLUMNS})
    if name == "revenue" and own is not None:  # no reserve in it brings less than keeping the lot would
        end, bound = ("ci_upper", np.minimum) if procurement else ("ci_lower", np.maximum)
        table = table.assign(**{end: bound(table[end], own)})
    return holding(table, findings)


def holding(table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """With each pair of limits widened to hold its bounds. A side without a bound then has no limit."""
    lower, upper, ci_lower, ci_upper = table[INTERVAL_COLUMNS].to_numpy(dtype=float).T
    is_empty = (np.isnan(lower) & np.isnan(upper)) | (lower > upper) | (ci_lower > ci_upper) | findings.empty
    return table.assign(
        ci_lower=np.where(is_empty, ci_lower, np.minimum(ci_lower, lower)),
        ci_upper=np.where(is_empty, ci_upper, np.maximum(ci_upper, upper)),
    )


def check(estimates: pd.DataFrame, findings: Findings) -> list[Verdict]:
    """Fail `value-max` where the data puts a value wholly outside its stated limits. Cutting it off would hide that."""
    lowest, highest = findings.value_limits
    values = estimates[estimates["name"].str.fullmatch(f"(?:{QUANTILE_NAMES})")]
    least = values["ci_lower"] if findings.inference != "none" else values["lower"]
    most = values["ci_upper"] if findings.inference != "none" else values["upper"]
    slack = ROUNDING * np.fmax(least.abs(), most.abs())
    outside = values[(least > highest + slack) | (most < lowest - slack)]
    return [
        failed(
            "value-max",
            f"The data puts {row.name} at {interval(row.lower, row.upper)}, outside the stated limits on values, "
            "and it is cut off there. Widen those limits.",
            row.group,
            "outside",
        )
        for row in outside.drop_duplicates("group").itertuples()
    ]
