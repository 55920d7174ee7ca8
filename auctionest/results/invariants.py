"""What holds of every result, and which of its estimates a failed check undermines.

- Confidence limits hold their estimate or bounds. The exception is a set that is empty or crossed, of which the run
  says so.
- Values lie within the limits that the config states for them. If a whole interval lies outside, `value-max` fails.
- A best reserve is not below the seller's own value, nor a best ceiling above the buyer's own cost.
- Shares lie between 0 and 1, and the limits of an amount that cannot be negative do not go below 0.

Each is imposed in the one way that is always valid: limits are widened, and what cannot be true is cut off. The
invariants of the opening sentences are in `report.answer`.

A failed check undermines the estimates in its scope: a regular expression that the whole of a name must match.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from auctionest.results.findings import INTERVAL_COLUMNS, Findings
from auctionest.results.wording import interval
from auctionest.verdicts import WHOLE, Verdict, failed

NOTHING = "(?!)"
EVERYTHING = ".*"
_INFERRED = r"(?!bid\.|observed\.|.*auctions_needed|.*min_tolerance|convexity_gap).*"
"""All that rests on the model. The rest describes the bids, or how well they fit."""
ADVICE = r"(optimal|advised|present)_reserve|reserve_gain|sale_probability|safe_reserve.*|as_good_.*|free_entry\..*"
OFFER = r"(slack\.)?offer\..*"
COUNTERFACTUALS = r"counterfactual\..*"
_QUANTILE_NAMES = r"median|quantile\..*"
FAMILY = r"family\..*"
COEFFICIENTS = r"beta\..*"
_SCOPES = {
    **dict.fromkeys(("scale-by", "outcome-covariate", "rounded-ids", "repeated-ids", "few-auctions"), EVERYTHING),
    **dict.fromkeys(("few-draws", "few-clusters", "no-convergence"), EVERYTHING),
    **dict.fromkeys(("extrapolation", "lone-bidders", "no-trade"), ADVICE),
    "smoothness": _QUANTILE_NAMES,
    "grid-edge": f"{FAMILY}|{COEFFICIENTS}",
    # The rows that these concern are left out or named, and what is estimated from the rest stands.
    **dict.fromkeys(("encoding", "decimal-mark", "short-rows", "stray-quotes", "unmatched-ids"), NOTHING),
    **dict.fromkeys(("dropped-rows", "spellings", "collinear", "stale"), NOTHING),
    # These say how the table was read, which may well be right.
    **dict.fromkeys(("hidden-bidders", "bare-list", "idle-transfers", "pooled-reserves"), NOTHING),
    # These say why a number is missing or wide. No wrong one is given.
    **dict.fromkeys(("few-wins", "not-identified", "vacuous-region", "uncoded"), NOTHING),
}
"""Each code's scope, unless a verdict has its own. That of a code that is not listed is _INFERRED."""
_MINOR = 0.1
"""A failure says nothing about all groups together if those that have it hold under this share of the auctions."""
_VALUES = rf"{_QUANTILE_NAMES}|mean(\..*)?|continuous\.median"
"""The estimates that are values, or costs."""
_NEVER_NEGATIVE = (
    r"(free_entry\.)?(optimal_reserve|reserve_gain)|(winner_)?margin|(informative_)?markup|private_sd|correlation"
    r"|(slack\.)?gains_from_trade|spread_sd"
    r"|second_moment|cross_moment|(family\.)?sd|family\.(sigma|lambda|p)|bidder_share|counterfactual\.(revenue|welfare)"
    r"|counterfactual\.bidder_surplus"
)
_AMOUNTS = ("assumptions", "mean_sd", "revenue", "welfare", "bidder_surplus")
"""The tables whose limits cannot be negative if values cannot."""


def scope_of(verdict: Verdict) -> str:
    """The verdict's own scope, or else its code's."""
    return verdict.scope or _SCOPES.get(verdict.code, _INFERRED)


def with_affects(verdicts: list[Verdict], estimates: pd.DataFrame, auctions_in: Mapping[str, int]) -> list[Verdict]:
    """The verdicts, with `affects` and `groups` filled in for each failure that lacks them.

    `auctions_in` counts the auctions of all groups together, and of those for which the method gave a count.
    """

    def reached_by(verdict: Verdict) -> set[str]:
        """The groups that have this problem; and all together, unless those are minor or merely small samples."""
        problem = (verdict.code, verdict.status, verdict.topic)
        groups = {other.group or WHOLE for other in verdicts if (other.code, other.status, other.topic) == problem}
        share = sum(auctions_in.get(group, math.inf) for group in groups) / auctions_in.get(WHOLE, 1)
        return groups if verdict.code in ("few-auctions", "few-clusters") or share < _MINOR else groups | {WHOLE}

    def filled(verdict: Verdict) -> Verdict:
        if verdict.status != "failed" or verdict.affects is not None:
            return verdict
        rows = estimates
        groups: list[str] = []
        is_reached = rows["group"].isin(reached_by(verdict))
        if verdict.group not in (None, WHOLE) and not is_reached.all():
            rows = rows[is_reached]
            groups = list(dict.fromkeys(rows["group"]))
        affects = [name for name in rows["name"].unique() if re.fullmatch(scope_of(verdict), name, re.DOTALL)]
        return replace(verdict, affects=affects, groups=groups if affects else [])

    return [filled(verdict) for verdict in verdicts]


def held_estimates(estimates: pd.DataFrame, findings: Findings, procurement: bool) -> pd.DataFrame:
    """The estimates, with every invariant imposed."""
    names = estimates["name"]
    least = np.full(len(estimates), -np.inf)
    most = np.full(len(estimates), np.inf)

    def limit(pattern: str, lowest: float = -np.inf, highest: float = np.inf) -> None:
        rows = names.str.fullmatch(f"(?:{pattern})").to_numpy(dtype=bool)
        least[rows] = np.maximum(least[rows], lowest)
        most[rows] = np.minimum(most[rows], highest)

    limit(_VALUES, *findings.value_limits)
    limit(r"(family\.)?sale_probability|lot_share.*|(private|courtesy)_share|kept_out|slack\.share", 0, 1)
    limit(r"risk_aversion|first_best_share|bidder_share|family\.p", highest=1)
    limit(_NEVER_NEGATIVE, 0)
    is_negative = estimates["lower"] < 0  # as among negative prices
    least[is_negative & names.str.fullmatch(f"(?:{_NEVER_NEGATIVE})")] = -np.inf
    if (own := getattr(findings.settings, "seller_value", None)) is not None:
        reserves = r"(family\.)?optimal_reserve|(safe|advised|present)_reserve|as_good_reserves"
        limit(reserves, *((-np.inf, own) if procurement else (own, np.inf)))

    ends = np.clip(estimates[INTERVAL_COLUMNS].to_numpy(dtype=float), least[:, None], most[:, None]) + 0.0
    return holding(estimates.assign(**dict(zip(INTERVAL_COLUMNS, ends.T, strict=True))), findings)


def held_table(name: str, table: pd.DataFrame, findings: Findings, procurement: bool) -> pd.DataFrame:
    """A table of the result, with the invariants that concern it imposed."""
    if "ci_lower" not in table:
        return table
    own = getattr(findings.settings, "seller_value", None)
    if name == "menu":
        table = table.assign(**{end: table[end].clip(*findings.value_limits) for end in INTERVAL_COLUMNS})
    if name in _AMOUNTS and own is None and findings.value_limits[0] >= 0:
        table = table.assign(ci_lower=table["ci_lower"].clip(lower=0))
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
    values = estimates[estimates["name"].str.fullmatch(f"(?:{_QUANTILE_NAMES})")]
    least = values["ci_lower"] if findings.inference != "none" else values["lower"]
    most = values["ci_upper"] if findings.inference != "none" else values["upper"]
    slack = 1e-9 * np.fmax(least.abs(), most.abs())  # floating-point error
    outside = values[(least > highest + slack) | (most < lowest - slack)]
    return [
        failed(
            "value-max",
            f"The data puts {row.name} at {interval(row.lower, row.upper)}, outside the range that the config "
            "allows for values. The reported estimate is cut off at the end of that range. Widen the range.",
            row.group,
            "outside",
        )
        for row in outside.drop_duplicates("group").itertuples()
    ]
