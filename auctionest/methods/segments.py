"""The config key `by`: one estimate for each level of a column, set side by side."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from auctionest.config.section import Section
from auctionest.data.prepare import Reading
from auctionest.errors import AuctionestError, ConfigError
from auctionest.model.model import Model
from auctionest.numerics.arrays import Array
from auctionest.results import differences
from auctionest.results.differences import label
from auctionest.results.findings import INTERVAL_COLUMNS, Findings
from auctionest.verdicts import WHOLE, Verdict, failed

_Done = TypeVar("_Done")

_TOTAL = "total"
"""The group of the sums over all segments."""
_TOTALS = ["total.proceeds", "total.reserve_gain"]
"""Over the table's lots, in its own money: the proceeds if each segment had its best reserve, and their gain."""
_NAMED = ("group", "versus")
"""The columns of the table of differences that name a group."""


@dataclass(frozen=True)
class Estimated:
    """What a run found in a table, or in one segment of it."""

    findings: Findings
    estimates: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    verdicts: list[Verdict]
    of_table: list[Verdict]
    """Those of the verdicts that needed no estimate."""
    units: float = 0.0
    """An amount for each lot, times this, is a total in the table's own money."""


def _for_each(reading: Reading, work: Callable[[Reading], _Done]) -> tuple[dict[str, _Done], list[Verdict]]:
    """What the work gave, by segment, and the verdicts on the whole table.

    A segment on which the work fails fails a check, and its rows are counted as dropped.
    """
    ledger = reading.auctions.ledger
    segments = reading.segments()
    verdicts = list(ledger.verdicts)
    parts = {}
    errors = []
    for name, segment in segments.items():
        own = segment.auctions.ledger
        try:
            with own.named_in_errors():
                parts[name] = work(segment)
            ledger.dropped += own.dropped
            ledger.rows_dropped += own.rows_dropped
            ledger.notes += own.notes
            ledger.unusable = own.unusable | ledger.unusable
        except AuctionestError as error:
            errors.append(error)
            reason = f"{name} could not be estimated"
            ledger.dropped[reason] += len(segment.auctions)
            ledger.rows_dropped[reason] += len(segment.auctions.positions)
            verdicts.append(failed("not-identified", f"There is no estimate. {error}", name, topic="segment"))

    if not parts:
        first = errors[0]
        if isinstance(first, ConfigError):
            raise first
        raise type(first)(f"{next(iter(segments))}: {first}")
    return parts, verdicts


def check_each(reading: Reading, check: Callable[[Reading], list[Verdict]]) -> list[Verdict]:
    """The verdicts on the whole table, and then each segment's under its name."""
    parts, verdicts = _for_each(reading, check)
    return verdicts + [_within(name, verdict) for name, own in parts.items() for verdict in own]


def side_by_side(
    reading: Reading, settings: Section, estimate: Callable[[Reading], Estimated], level: float
) -> Estimated:
    """Estimate each segment, and stack what they give. A group is then named by its segment too."""
    done, verdicts = _for_each(reading, lambda segment: (estimate(segment), _clusters(segment)))
    parts = {name: part for name, (part, _) in done.items()}
    for name, part in parts.items():
        verdicts += [_within(name, verdict, part.estimates["group"].unique()) for verdict in part.verdicts]

    tables = {}
    for table in dict.fromkeys(table for part in parts.values() for table in part.tables):
        tables[table] = _stacked({name: part.tables.get(table) for name, part in parts.items()})
    tables |= _differences(parts, {name: clusters for name, (_, clusters) in done.items()}, level)
    estimates = _stacked({name: part.estimates for name, part in parts.items()})
    estimates = pd.concat([estimates, *_totals(list(parts.values()))], ignore_index=True)
    findings = _joined(settings, {name: part.findings for name, part in parts.items()})
    of_table = [verdict for part in parts.values() for verdict in part.of_table]
    return Estimated(findings, estimates, tables, verdicts, of_table)


def _clusters(segment: Reading) -> set[str]:
    """The labels of its clusters."""
    lots = [part for part in (segment.cleaned, segment.cleaned.unsold) if part is not None and "cluster" in part]
    return {name for part in lots for name in part["cluster"].unique()}


def _differences(parts: dict[str, Estimated], clusters: dict[str, set[str]], level: float) -> dict[str, pd.DataFrame]:
    """Between segments, which are independent unless they share a cluster; and then between each one's types."""
    found = {name: differences.quantities(part.estimates, part.findings.model, level) for name, part in parts.items()}
    sizes = {name: part.findings.auctions_in[WHOLE] for name, part in parts.items()}
    rows = differences.between_segments(found, sizes, lambda one, other: not clusters[one] & clusters[other], level)
    for name, part in parts.items():
        if differences.TABLE in part.tables:
            for row in part.tables[differences.TABLE].to_dict("records"):
                rows.append({str(key): label(name, own) if key in _NAMED else own for key, own in row.items()})
    return differences.as_table(rows)


def _totals(parts: list[Estimated]) -> list[pd.DataFrame]:
    """The _TOTALS, if every segment has the advice on a reserve. Their errors are independent, and add in squares.

    Clusters may span segments, and then the errors are added as they are, which holds under any correlation.
    """
    if not all("revenue" in part.tables for part in parts):
        return []

    def per_lot(part: Estimated) -> list[Array]:
        curve = part.tables["revenue"].pipe(lambda rows: rows[rows["group"] == WHOLE])[INTERVAL_COLUMNS].to_numpy()
        is_cost = part.findings.model is not None and part.findings.model.rules.sign < 0
        gain = part.estimates.loc[part.estimates["name"] == "reserve_gain", INTERVAL_COLUMNS].to_numpy()[0]
        return [curve.min(axis=0) if is_cost else curve.max(axis=0), gain]

    totals = np.array([part.units * np.array(per_lot(part)) for part in parts])  # by segment, total and column
    bounds = totals[..., :2].sum(axis=0)
    power = 1 if any(part.findings.clustered for part in parts) else 2
    margins = np.linalg.norm(totals[..., 2:] - totals[..., :2], power, axis=0)
    limits = np.maximum(bounds + [-1, 1] * margins, totals[..., 2:3].sum(axis=0))
    return [pd.DataFrame(np.hstack([bounds, limits]), columns=INTERVAL_COLUMNS).assign(name=_TOTALS, group=_TOTAL)]


def _within(segment: str, verdict: Verdict, every_group: Iterable[str] = ()) -> Verdict:
    """A segment's verdict, with a topic by which it merges with the like verdicts of other segments."""
    opening = "".join(filter(str.isalpha, verdict.message))[:12]  # messages that start the same are one problem
    groups = [label(segment, group) for group in verdict.groups or every_group] if verdict.affects else []
    if verdict.affects and "reserve_gain" in verdict.affects:
        verdict = replace(verdict, affects=[*verdict.affects, *_TOTALS])
        groups.append(_TOTAL)
    return replace(verdict, group=label(segment, verdict.group), topic=verdict.topic or opening, groups=groups)


def _stacked(tables: dict[str, pd.DataFrame | None]) -> pd.DataFrame:
    parts = []
    for segment, table in tables.items():
        if table is not None:
            groups = table["group"] if "group" in table else [WHOLE] * len(table)
            parts.append(table.assign(group=[label(segment, group) for group in groups]))
    return pd.concat(parts, ignore_index=True)


def _joined(settings: Section, parts: dict[str, Findings]) -> Findings:
    """The config keeps the user's settings. What each segment worked out from them is among its diagnostics."""
    stated = settings.model_dump(by_alias=True)
    diagnostics = {}
    for name, findings in parts.items():
        filled = findings.settings.model_dump(by_alias=True)
        worked_out = {key: value for key, value in filled.items() if value != stated[key]}
        diagnostics[name] = findings.diagnostics | {"settings": worked_out}

    charts = {chart.name: chart for findings in parts.values() for chart in findings.charts}
    models = {name: findings.model for name, findings in parts.items() if findings.model is not None}
    return Findings(
        settings,
        next(iter(parts.values())).inference,
        empty=any(findings.empty for findings in parts.values()),
        diagnostics={"segments": diagnostics},
        assumptions=_shared_first({name: findings.assumptions for name, findings in parts.items()}),
        key_assumptions=_shared_first({name: findings.key_assumptions for name, findings in parts.items()}),
        charts=list(charts.values()),
        approximations={name for findings in parts.values() for name in findings.approximations},
        model=Model(next(iter(models.values())).rules, segments=models) if models else None,
    )


def _shared_first(sentences: dict[str, list[str]]) -> list[str]:
    """The sentences that all segments have, once. Then each segment's others, under its name."""
    first = next(iter(sentences.values()))
    shared = [text for text in first if all(text in own for own in sentences.values())]
    others = [f"{name}: {text}" for name, own in sentences.items() for text in own if text not in shared]
    return shared + others
