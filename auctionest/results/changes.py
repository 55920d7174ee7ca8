"""The check `changed`: whether the market differs between two runs of one model, by more than sampling explains."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from auctionest.errors import ConfigError, suggest
from auctionest.io.settings import SAMPLE_KEYS
from auctionest.model.model import Model
from auctionest.results.differences import Key, Quantity, adjusted, difference, label, quantities, without_strata
from auctionest.results.findings import INTERVAL_COLUMNS
from auctionest.results.result import Result
from auctionest.results.wording import MAIN_ESTIMATES, interval, number
from auctionest.verdicts import WHOLE, Verdict, failed, listed, not_testable, passed

LEAST_CHANGE = 0.02
"""By default, a change of less than this share of the earlier estimate does not matter."""
FALSE_ALARMS = 0.01
"""`changed` fails if an adjusted p-value is below this."""
MOST_SHARED = 0.9
"""No greater overlap is counted. A quantile moves in steps, so its error does not vanish as the overlap nears 1."""
COLUMNS = ["from", "to", "name", "group", *INTERVAL_COLUMNS, "shared", "least", "p_value"]


def same_model(before: Result, after: Result) -> bool:
    """Whether two runs have one method and one config, apart from what selects the sample, and from inference."""
    if before.method != after.method:
        return False
    if before.settings_sha256 and after.settings_sha256:
        return before.settings_sha256 == after.settings_sha256

    def settings(result: Result) -> dict[str, Any]:
        """Of an older folder. They include what the run worked out from its data."""
        kept = {key: value for key, value in result.config.items() if key not in ("inference", "seed", "accept")}
        return kept | {"data": {key: value for key, value in kept["data"].items() if key not in SAMPLE_KEYS}}

    return bool(before.config_sha256 and before.config_sha256 == after.config_sha256) or (
        settings(before) == settings(after)
    )


@dataclass(frozen=True)
class Watch:
    """What to test: the estimates with these `names`, for a change of more than the share `least` of the earlier."""

    names: Collection[str] | None = None
    least: float = LEAST_CHANGE

    def tested(self, results: dict[str, Result]) -> tuple[pd.DataFrame, list[Verdict]]:
        """The differences from each run to the next, and the verdicts on them."""
        self._validate(results.values())
        rows, verdicts = [], []
        for start, end in pairwise(results):
            before, after = results[start], results[end]
            if not same_model(before, after):
                reason = "differ in their method or settings, so a difference need not be a change in the market"
            elif own := [{"from": start, "to": end} | row for row in self._differences(before, after)]:
                rows += own
                continue
            else:
                reason = f"share no estimate of {' or '.join(self._names)} with confidence limits on both sides"
            verdicts.append(not_testable("changed", f"{start} and {end} {reason}."))

        table = adjusted(pd.DataFrame(rows, columns=COLUMNS))
        table["changed"] = table["adjusted_p_value"] < FALSE_ALARMS
        return table, verdicts + self._verdicts(table)

    @property
    def _names(self) -> Collection[str]:
        return self.names or MAIN_ESTIMATES

    def _validate(self, results: Collection[Result]) -> None:
        if not 0 <= self.least < 1:
            raise ConfigError(f"The least change is {self.least:g}. Give a share from 0 to under 1, as 0.05 for 5%.")
        known = list(dict.fromkeys(name for result in results for name in result.estimates["name"]))
        for name in self.names or ():
            if name not in known:
                raise ConfigError(f"No run has the quantity '{name}' to test. {suggest(name, known)}")

    def _differences(self, before: Result, after: Result) -> Iterator[dict[str, Any]]:
        """An estimate is about a mean over its auctions. So with c shared among n and m, the correlation is
        c / sqrt(n m), and a change in the new auctions moves the later estimate by 1 - c / m of its size."""
        earlier = self._by_segment(before)
        for segment, (model, found) in self._by_segment(after).items():
            old_model, old = earlier.get(segment, (None, {}))
            correlation = shared = 0.0
            if model and model.sampling and old_model and old_model.sampling:
                first, second = old_model.sampling.sketch, model.sampling.sketch
                count = first.shared_with(second)
                correlation, shared = count / np.sqrt(first.lots * second.lots), count / second.lots

            for name, group in without_strata(key for key in found if key in old):
                own, other = found[name, group], old[name, group]
                least = self.least * np.abs(other.bounds).max() * (1 - min(shared, MOST_SHARED))
                evidence = difference(own, other, min(correlation, MOST_SHARED), _level(after), least)
                whole_name = group if segment is None else label(segment, group)
                yield {"name": name, "group": whole_name, "shared": shared, "least": least} | evidence

    def _by_segment(self, result: Result) -> dict[str | None, tuple[Model | None, dict[Key, Quantity]]]:
        """Each segment's model and quantities. A run without `by` has the one segment None."""
        estimates, model = result.estimates, result.model
        segments = result.diagnostics.get("segments")
        if not segments:
            return {None: (model, quantities(estimates, model, _level(result), self._names))}

        found: dict[str | None, tuple[Model | None, dict[Key, Quantity]]] = {}
        for segment in sorted(segments, key=len, reverse=True):  # one level's name may begin with another's
            is_own = (estimates["group"] + ", ").str.startswith(f"{segment}, ")
            rows, estimates = estimates[is_own], estimates[~is_own]
            rows = rows.assign(group=[group[len(segment) + 2 :] or WHOLE for group in rows["group"]])
            own = model.segments.get(segment) if model else None
            found[segment] = own, quantities(rows, own, _level(result), self._names)
        return {segment: found[segment] for segment in segments}

    def _verdicts(self, table: pd.DataFrame) -> list[Verdict]:
        """A failure for each estimate that changed, so that each is named with its size."""
        if table.empty:
            return []
        if not table["changed"].any():
            tested = listed([f"{row['name']} ({row['group']})" for row in table.to_dict("records")])
            lowest = table["adjusted_p_value"].min()
            message = (
                f"There is no evidence of a change of over {100 * self.least:g}% in {tested}. "
                f"The smallest adjusted p-value is {lowest:.2g}."
            )
            if untested := [name for name in self.names or () if name not in set(table["name"])]:
                message += f" Without confidence limits on both sides, {listed(untested)} could not be tested."
            return [passed("changed", message)]
        return [_failure(row) for row in table[table["changed"]].to_dict("records")]


def _level(result: Result) -> float:
    return float(result.config["inference"]["level"])


def _failure(row: dict[Any, Any]) -> Verdict:
    rose = row["lower"] > 0
    sign = 1 if rose else -1
    least, most = sorted([sign * row["lower"], sign * row["upper"]])
    size = number(least) if least == most else f"at least {number(least)}"
    limits = interval(*sorted([sign * row["ci_lower"], sign * row["ci_upper"]]))
    message = (
        f"{row['name']} {'rose' if rose else 'fell'} by {size} from {row['from']} to {row['to']}, with the confidence "
        f"interval {limits} and an adjusted p-value of {row['adjusted_p_value']:.1g}."
    )
    if row["shared"] >= 0.05:
        message += f" {row['shared']:.0%} of the auctions are in both runs, so the change among the new ones is larger."
    return failed("changed", message, row["group"], topic=message)
