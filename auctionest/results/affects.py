"""Which estimates a failed check undermines, and so which it leaves standing.

A scope is a regular expression that the whole of an estimate's name must match.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from auctionest.verdicts import WHOLE, Verdict

NOTHING = "(?!)"
EVERYTHING = ".*"
INFERRED = r"(?!bid\.|observed\.|.*auctions_needed|.*min_tolerance|convexity_gap).*"
"""All that rests on the model. The rest describes the bids, or how well they fit."""
ADVICE = r"optimal_reserve|reserve_gain|sale_probability|safe_reserve.*"
OFFER = r"(slack\.)?offer\..*"
COUNTERFACTUALS = r"counterfactual\..*"
QUANTILE_NAMES = r"median|quantile\..*"
FAMILY = r"family\..*"
COEFFICIENTS = r"beta\..*"

SCOPES = {
    **dict.fromkeys(("scale-by", "outcome-covariate", "rounded-ids", "repeated-ids", "few-auctions"), EVERYTHING),
    **dict.fromkeys(("few-draws", "no-convergence"), EVERYTHING),
    **dict.fromkeys(("extrapolation", "lone-bidders", "no-trade"), ADVICE),
    "smoothness": QUANTILE_NAMES,
    "grid-edge": f"{FAMILY}|{COEFFICIENTS}",
    # The rows that these concern are left out or named, and what is estimated from the rest stands.
    **dict.fromkeys(("encoding", "decimal-mark", "short-rows", "stray-quotes", "unmatched-ids"), NOTHING),
    **dict.fromkeys(("dropped-rows", "spellings", "collinear"), NOTHING),
    # These say how the table was read, which may well be right.
    **dict.fromkeys(("hidden-bidders", "bare-list", "idle-transfers", "pooled-reserves"), NOTHING),
    # These say why a number is missing or wide. No wrong one is given.
    **dict.fromkeys(("few-wins", "not-identified", "vacuous-region", "uncoded"), NOTHING),
}
"""Each code's scope, unless a verdict has its own. That of a code that is not listed is INFERRED."""
LOCAL = ("few-auctions",)
"""A group's failure of these says nothing about all groups together."""
MINOR = 0.1
"""Nor does any other failure, if the groups that have it hold under this share of the auctions."""


def scope_of(verdict: Verdict) -> str:
    """The verdict's own scope, or else its code's."""
    return verdict.scope or SCOPES.get(verdict.code, INFERRED)


def with_affects(verdicts: list[Verdict], estimates: pd.DataFrame, auctions_in: Mapping[str, int]) -> list[Verdict]:
    """The verdicts, with `affects` and `groups` filled in for each failure that lacks them.

    `auctions_in` counts the auctions of all groups together, and of those for which the method gave a count.
    """

    def reached_by(verdict: Verdict) -> set[str]:
        """The groups that have this problem; and, unless they are minor, all groups together."""
        problem = (verdict.code, verdict.status, verdict.topic)
        groups = {other.group or WHOLE for other in verdicts if (other.code, other.status, other.topic) == problem}
        share = sum(auctions_in.get(group, math.inf) for group in groups) / auctions_in.get(WHOLE, 1)
        return groups if verdict.code in LOCAL or share < MINOR else groups | {WHOLE}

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
