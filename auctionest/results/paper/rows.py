"""Which estimates a table for a paper shows: the headline rows, or those that the user chose."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from auctionest.errors import ConfigError, suggest
from auctionest.results.findings import COUNTERFACTUAL
from auctionest.results.result import Result
from auctionest.results.wording import MAIN_ESTIMATES, MOST_TYPES, broadest, without_type
from auctionest.verdicts import WHOLE

Names = Sequence[str]
Labelled = Sequence[str] | Mapping[str, str]
"""Names or patterns. A mapping gives each a label, and an empty label keeps ours."""
Key = tuple[str, str]
"""An estimate's name and its group."""

_HEADLINES = (
    *MAIN_ESTIMATES,
    *("price", "change.proceeds", "optimal_reserve", "mean", "reserve_gain", "total.reserve_gain", "risk_aversion"),
    *("lot_share", "correlation", "beta.*", "first_best_share", "bidder_share", "proceeds", "change.price"),
    *("quantile.25", "quantile.75", "efficiency", "bidder_surplus", "gains_from_trade"),
)
"""In order of interest. A table that is too long for a page loses the last first."""
_READING_ORDER = (
    *("median", "mean", "quantile.*", "margin", "risk_aversion", "lot_share", "correlation", "beta.*", "*_share"),
    *("price", "change.price", "proceeds", "change.proceeds", "*"),
)
_MOST_GROUPS = 8
"""Of one run, for one headline quantity."""


@dataclass(frozen=True)
class Choice:
    """The user's `rows` and `groups`, and their names for the runs' `columns`. What is empty is left to us."""

    rows: Labelled = ()
    groups: Labelled = ()
    columns: Names = ()

    def names(self, runs: Collection[str]) -> dict[str, str]:
        """Each run's heading."""
        names = [self.columns] if isinstance(self.columns, str) else list(map(str, self.columns or runs))
        if len(names) != len(runs) or len(set(names)) != len(runs):
            raise ConfigError(
                f"There are {len(runs)} runs, and {len(set(names))} different name(s) for their columns. "
                "Give each run a name of its own, in order."
            )
        return dict(zip(runs, names, strict=True))


def _matching(pattern: str, names: Iterable[str]) -> list[str]:
    """Only * is special, since a user's names may hold brackets and question marks."""
    expression = ".*".join(map(re.escape, pattern.split("*")))
    return [name for name in names if re.fullmatch(expression, name, re.DOTALL)]


def _in_order_of(patterns: Iterable[str], names: Collection[str]) -> list[str]:
    return list(dict.fromkeys(name for pattern in patterns for name in _matching(pattern, names)))


def chosen(wanted: Labelled, column: pd.Series) -> dict[str, str]:
    """The entries of the estimates' `name` or `group` that are wanted, in that order, each with the user's label."""
    patterns = [wanted] if isinstance(wanted, str) else wanted
    labels = patterns if isinstance(patterns, Mapping) else dict.fromkeys(patterns, "")
    known = list(column.unique())
    what = "estimate" if column.name == "name" else "group"
    found: dict[str, str] = {}
    for pattern, label in labels.items():
        matches = [pattern] if pattern in known else _matching(pattern, known)
        if not matches:
            raise ConfigError(f"None of the runs has the {what} '{pattern}'. {suggest(pattern, known)}")
        if label and len(matches) > 1:
            raise ConfigError(f"'{pattern}' matches {len(matches)} {what}s, which cannot share a label. Name each.")
        found |= {name: label for name in matches if label or name not in found}
    return found


def _leading(result: Result, groups: list[str], with_types: bool) -> list[str]:
    """Of one run's groups for one quantity: the broadest, and perhaps its few types. Every scenario counts."""
    if result.method == COUNTERFACTUAL:
        return groups
    parts = {group: without_type(group, result.segments) for group in groups}
    types = [group for group, (place, name) in parts.items() if name and place in (WHOLE, *result.segments)]
    if not with_types or len({parts[group][1] for group in types}) > MOST_TYPES:
        types = []
    broad = broadest(groups)
    return [group for group in groups if group in broad or group in types]


def blocks_of(
    results: Mapping[str, Result], estimates: pd.DataFrame, choice: Choice
) -> tuple[list[Key], list[list[Key]]]:
    """The rows that must be shown, and blocks of further rows in order of interest, for as long as there is room.

    Rows that the user chose must all be shown, and so must each run's first headline quantity.
    """
    names = list(chosen(choice.rows, estimates["name"]))
    if choice.groups:
        groups = chosen(choice.groups, estimates["group"])
        estimates = estimates[estimates["group"].isin(groups) & (estimates["name"].isin(names) if names else True)]
        for column, wanted in (("name", names), ("group", list(groups))):
            _check_each_is_met(choice.rows if column == "name" else choice.groups, wanted, estimates[column])

    def block(name: str, with_types: bool, runs: Iterable[str] = results) -> list[Key]:
        rows = estimates[estimates["name"] == name]
        keys = []
        for run in runs:
            own = list(rows.loc[rows["run"] == run, "group"])
            if not choice.groups:
                own = _leading(results[run], own, with_types)[: None if names else _MOST_GROUPS]
            keys += [(name, group) for group in own]
        return list(dict.fromkeys(keys))

    if names:
        return [key for name in names for key in block(name, True)], []
    required = []
    for run, own in estimates.groupby("run", sort=False)["name"]:
        required += block(_in_order_of([*_HEADLINES, "*"], own.unique())[0], False, [run])
    headlines = _in_order_of(_HEADLINES, estimates["name"].unique())
    blocks = [block(name, False) for name in headlines]
    for place, name in ((0, "median"), (4, "margin")):  # of single types
        blocks.insert(place, block(name, True))
    return list(dict.fromkeys(required)), blocks


def _check_each_is_met(patterns: Labelled, wanted: list[str], left: pd.Series) -> None:
    """Refuse a row that none of the chosen groups has, or the reverse, if it was asked for by its full name."""
    for name in wanted:
        if name in patterns and not (left == name).any():
            raise ConfigError(f"'{name}' has no estimate among the chosen rows and groups. Add one, or leave it out.")
    if left.empty:
        raise ConfigError("None of the chosen groups has any of the chosen rows. Choose others.")


def in_reading_order(keys: Iterable[Key], estimates: pd.DataFrame, choice: Choice) -> dict[str, list[str]]:
    """The groups of each quantity. The user's order holds; ours starts with the values, and with all bidders."""
    groups: dict[str, set[str]] = {}
    for name, group in keys:
        groups.setdefault(name, set()).add(group)
    names = list(chosen(choice.rows, estimates["name"])) or _in_order_of(_READING_ORDER, groups)
    order = list(chosen(choice.groups, estimates["group"]))
    if not order:
        strata = [group for group in estimates["group"].unique() if re.fullmatch(r"n=\d+( to \d+)?", group)]
        others = [group for group in estimates["group"].unique() if group not in strata and group != WHOLE]
        order = [WHOLE, *others, *sorted(strata, key=lambda group: int(group[2:].split()[0]))]
    return {name: [group for group in order if group in groups[name]] for name in names if name in groups}
