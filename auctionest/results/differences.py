"""The one test of a difference between two estimates: of two runs, two types of bidder, or two segments of `by`.

With standard errors s and t whose correlation is r, the difference d has the variance s^2 + t^2 - 2 r s t. The p-value
is that of |d| <= a least size, by Student's t, and Holm's method adjusts it for the number of tests.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr, stdtrit

from auctionest.inference.cluster_error import student_stretch
from auctionest.model.model import Model
from auctionest.numerics.arrays import Array
from auctionest.results.findings import ESTIMATE_COLUMNS, INTERVAL_COLUMNS
from auctionest.results.wording import MAIN_ESTIMATES
from auctionest.verdicts import WHOLE

TABLE = "differences"
COLUMNS = ["name", "group", "versus", *INTERVAL_COLUMNS, "p_value", "adjusted_p_value"]
ALL_PAIRS = 4
"""Up to so many types or segments are compared in all pairs. More are each compared with the largest."""
Key = tuple[str, str]
"""An estimate's name and group."""


@dataclass(frozen=True)
class Quantity:
    """An estimate, or a pair of bounds, with its sampling error.

    Attributes:
        bounds: the lower and the upper.
        errors: each replicate less the estimate. It is empty if there are only confidence limits.
        beyond: for each bound, the standard error that its limits allow for beyond the replicates' own; and at
            least the estimate's distance from their centre, as when it is rounded. It never cancels.
        freedom: the degrees of freedom with which the error is measured.
    """

    bounds: Array
    errors: Array
    beyond: Array
    freedom: float

    @property
    def spread(self) -> float:
        """The root mean square of the `errors`."""
        return float(np.sqrt(np.mean(self.errors**2))) if len(self.errors) else 0.0


def quantities(
    estimates: pd.DataFrame, model: Model | None, level: float, names: Collection[str] = MAIN_ESTIMATES
) -> dict[Key, Quantity]:
    """The named estimates of one segment that can be tested: those with bounds and limits on both sides."""
    sampling = model.sampling if model else None
    drawn: dict[Key, int] = {}
    stretch, freedom = 1.0, np.inf
    if sampling is not None:
        drawn = {key: index for index, key in enumerate(zip(sampling.names, sampling.groups, strict=True))}
        if sampling.clusters is not None:  # its errors hold Student's t at the run's level, and a test needs another
            stretch, freedom = student_stretch(sampling.clusters, level), max(sampling.clusters - 1, 1)

    found = {}
    rows = estimates.loc[estimates["name"].isin(names), ESTIMATE_COLUMNS].dropna()
    for name, group, *ends in rows.itertuples(index=False):
        bounds, limits = np.reshape(ends, (2, 2))
        if bounds[0] > bounds[1]:
            continue
        stated = np.abs(limits - bounds) / ndtri((1 + level) / 2) / stretch
        if sampling is not None and (name, group) in drawn:
            errors = sampling.errors[drawn[name, group]] / stretch
            off_centre = bounds.mean() - sampling.centres[drawn[name, group]]
            beyond = np.full(2, np.sqrt(max(stated.mean() ** 2 - np.mean(errors**2), off_centre**2)))
            found[name, group] = Quantity(bounds, errors, beyond, min(freedom, len(errors)))
        else:
            found[name, group] = Quantity(bounds, np.empty(0), stated, freedom)
    return found


def without_strata(keys: Iterable[Key]) -> list[Key]:
    """Without the strata by number of bidders, unless a quantity is estimated only in those."""
    keys = list(keys)
    whole = [key for key in keys if not re.search(r"(^|, )n=\d", key[1])]
    covered = {name for name, _ in whole}
    return [key for key in keys if key in whole or key[0] not in covered]


def difference(
    own: Quantity, other: Quantity, correlation: float | None, level: float, least: float = 0.0
) -> dict[str, Any]:
    """`own` less `other`: its bounds, its limits, and the `p_value` of its being within `least` of zero.

    Args:
        correlation: that of their replicates' errors. If it is None, the standard errors are added, which holds
            under any correlation.
    """
    bounds = own.bounds - other.bounds[::-1]
    if correlation is None:
        errors = np.hypot(own.spread, own.beyond) + np.hypot(other.spread, other.beyond[::-1])
    else:
        drawn = max(own.spread**2 + other.spread**2 - 2 * correlation * own.spread * other.spread, 0)
        errors = np.sqrt(drawn + own.beyond**2 + other.beyond[::-1] ** 2)
    freedom = min(own.freedom, other.freedom)
    limits = bounds + [-1, 1] * errors * stdtrit(freedom, (1 + level) / 2)

    # The bound nearest to zero lies so far from it. Without any error, as at an atom, nothing measures that distance.
    distances = bounds * [1, -1]
    side = int(distances.argmax())
    p_value = 1.0
    if errors[side] > 0:
        p_value = stdtr(freedom, (np.array([least, -least]) - distances[side]) / errors[side]).sum()
    return dict(zip(INTERVAL_COLUMNS, (*bounds, *limits), strict=True)) | {"p_value": min(float(p_value), 1.0)}


def adjusted(table: pd.DataFrame) -> pd.DataFrame:
    """With Holm's `adjusted_p_value`: the k-th least of m is multiplied by m - k + 1, and they keep their order."""
    p_values = table["p_value"].to_numpy(dtype=float)
    order = np.argsort(p_values, kind="stable")
    raised = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return table.assign(adjusted_p_value=np.minimum(raised, 1)[np.argsort(order)])


def pairs(sizes: Mapping[str, float]) -> list[tuple[str, str]]:
    """Each group to compare, with the one that it is compared with."""
    if len(sizes) <= ALL_PAIRS:
        return [(later, earlier) for earlier, later in combinations(sizes, 2)]
    largest = max(sizes, key=sizes.__getitem__)
    return [(name, largest) for name in sizes if name != largest]


def as_table(rows: list[dict[str, Any]]) -> dict[str, pd.DataFrame]:
    """The TABLE under its name, or nothing if there are no rows."""
    return {TABLE: adjusted(pd.DataFrame(rows, columns=COLUMNS))} if rows else {}


def between_types(estimates: pd.DataFrame, model: Model | None, level: float) -> dict[str, pd.DataFrame]:
    """Types are estimated from the same auctions in each replicate, so their errors are paired."""
    if model is None:
        return {}
    found = quantities(estimates, model, level)
    rows = []
    for name in MAIN_ESTIMATES:
        sizes = {own: model.bids_of([own])[1].sum() for own in model.types if own != WHOLE and (name, own) in found}
        for group, versus in pairs(sizes):
            own, other = found[name, group], found[name, versus]
            scale = own.spread * other.spread
            correlation = float(np.mean(own.errors * other.errors)) / scale if scale else None
            rows.append({"name": name, "group": group, "versus": versus} | difference(own, other, correlation, level))
    return as_table(rows)


def between_segments(
    found: Mapping[str, dict[Key, Quantity]],
    sizes: Mapping[str, float],
    independent: Callable[[str, str], bool],
    level: float,
) -> list[dict[str, Any]]:
    """Rows for all bidders together, or where those have no estimate, for each type that two segments have."""
    rows = []
    for segment, versus in pairs({name: size for name, size in sizes.items() if found[name]}):
        correlation = 0.0 if independent(segment, versus) else None
        shared = without_strata(key for key in found[segment] if key in found[versus])
        for name, group in shared:
            if group == WHOLE or (name, WHOLE) not in shared:
                labels = {"name": name, "group": label(segment, group), "versus": label(versus, group)}
                rows.append(
                    labels | difference(found[segment][name, group], found[versus][name, group], correlation, level)
                )
    return rows


def label(segment: str, group: str | None) -> str:
    """What a group of one segment is called in the whole result."""
    return segment if group is None or group == WHOLE else f"{segment}, {group}"
