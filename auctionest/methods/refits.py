"""Add the error of `data.homogenize` to any method's findings.

The estimate is made again, without inference, under a few draws of the regression's coefficients. That takes 13 refits,
however many bootstrap draws there are. A refit's move is its estimate less the original one, and each replicate gets a
random combination of those moves. Bounds have no replicates, and their limits are widened by the same moves.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy

from auctionest.checks.model.sample_size import blurred
from auctionest.data.auctions import Auctions
from auctionest.data.homogenize import Homogenized
from auctionest.errors import AuctionestError
from auctionest.inference.bands import OUTWARD, order_free_labels
from auctionest.inference.regression_error import PAIRS, RegressionError, margin_and_bias, moves_along
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.catalog import Method
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import QUANTILES
from auctionest.policy.report import reported
from auctionest.results.findings import Findings
from auctionest.verdicts import Verdict

_STEP = "error of homogenize"
_ENDS = ["lower", "upper"]
_LIMITS = ["ci_lower", "ci_upper"]
Allowance = Callable[[Array, float], tuple[Array, Array]]
"""From the moves of some bounds and the level, to their margin of error and their bias."""


def with_homogenization(
    findings: Findings, homogenized: Homogenized, method: Method, inference: InferenceSettings, runner: Runner
) -> tuple[Findings, list[Verdict]]:
    """Add the regression of `data.homogenize`, and its sampling error, to a method's findings.

    Returns:
        New findings with the coefficients and wider limits; and a failure for each CDF whose bias from that error
        exceeds its margin of error.
    """
    level = inference.level
    wanted = findings.inference != "none" and homogenized.removes_terms
    is_fitted_again = findings.coefficients is not None
    refits = _refits(findings, homogenized, method, level, runner) if wanted and not is_fitted_again else []
    carrying = findings.without_rows()
    estimates, tables, statistics = findings.estimates(), findings.tables(), findings.statistics
    verdicts = []

    if refits:
        reports = [reported(refit, level) for refit in refits]
        refitted = [report.tables() for report in reports]
        verdicts = _check_blur(reported(findings, level).tables(), refitted, level)
        narrow, estimates = estimates, widen_estimates(estimates, [report.estimates() for report in reports], level)
        tables = {name: widen_curve(name, table, refitted, level) for name, table in tables.items()}
        if "parameter_set" in tables:
            tables["parameter_set"] = _widened_region(tables["parameter_set"], narrow, estimates)

        error = RegressionError.of(inference.draws, len(refits) // 2, level, runner.generator("regression error"))
        by_key = [{statistic.key: statistic for statistic in refit.statistics} for refit in refits]
        statistics = [own.with_error(error, [refit.get(own.key) for refit in by_key]) for own in statistics]  # type: ignore[misc]
        if findings.model is not None:
            carrying.model = findings.model.with_error(error, [refit.model for refit in refits])

    ledger = homogenized.auctions.ledger
    carrying.statistics = statistics
    carrying.add_all(
        estimates, tables | {"homogenization": findings.coefficients if is_fitted_again else ledger.coefficients}
    )
    carrying.diagnostics |= ledger.variances
    carrying.assumptions.append(
        f"Covariates have the same {homogenized.form} effect on bids as on values. It was regressed out, so amounts "
        f"are those of this table's average lot. Confidence regions "
        f"{'include' if refits or is_fitted_again else 'ignore'} that regression's error."
    )
    return carrying, verdicts


def estimate_again(method: Method, settings: Any, auctions: Auctions) -> Findings:
    """The method's estimate without inference, and without the work that bears on no confidence limit."""
    settings = settings.model_copy(update=dict.fromkeys(method.extras, False))
    module = method.part("estimate")
    if hasattr(module, "refit"):
        return module.refit(auctions, settings)
    return module.estimate(auctions, settings, NO_INFERENCE, Runner())


def _refits(
    findings: Findings, homogenized: Homogenized, method: Method, level: float, runner: Runner
) -> list[Findings]:
    """One with the pull toward the average doubled, then pairs with opposite draws; a pair that fails is left out.

    All have the settings that the run worked out, so that only the amounts differ.
    """
    refit = partial(estimate_again, method, findings.settings)

    # Each auction's weight goes by a label that does not depend on the order of the table's rows.
    auctions = homogenized.auctions
    role = next(role for role in ("bid", "action", "price") if role in auctions)
    _, ranks = np.unique(auctions[role], return_inverse=True)
    starts = auctions.starts[:-1]
    labels = order_free_labels(starts, ranks)[starts]
    factor = 1.0
    if findings.clustered and (clusters := homogenized.clusters):  # otherwise the jackknife allows for them
        labels, factor = homogenized.in_own_order(clusters.codes), clusters.factor(level)

    pairs = []
    for index in range(PAIRS):
        runner.announce(_STEP, 2 * index, 2 * PAIRS + 1)
        weights = factor * runner.generator("homogenize", index).standard_normal(len(labels))[labels]
        with suppress(AuctionestError):
            pairs += [refit(homogenized.redrawn(weights)), refit(homogenized.redrawn(-weights))]

    runner.announce(_STEP, 2 * PAIRS, 2 * PAIRS + 1)
    pulled = findings
    with suppress(AuctionestError):
        pulled = refit(homogenized.pulled_again())
    runner.announce(_STEP, 2 * PAIRS + 1, 2 * PAIRS + 1)
    return [pulled, *pairs] if pairs else []


def _informative_ends(rows: pd.DataFrame) -> Array:
    """By end and row. NaN for a bound that is only 0 or 1: where a CDF stops being known, its jump is no error."""
    ends = rows[_ENDS].to_numpy(dtype=float).T
    return np.where((ends == [[0], [1]]) & (ends[0] < ends[1]), np.nan, ends)


def _widened(rows: pd.DataFrame, moves: Array, level: float, allowance: Allowance) -> Array:
    """Each limit's distance from its bound becomes sqrt(distance^2 + margin^2), and it moves out by the bias too."""
    limits = rows[_LIMITS].to_numpy(dtype=float).T
    margin, bias = allowance(moves, level)
    distance = np.abs(limits - rows[_ENDS].to_numpy(dtype=float).T)
    return limits + OUTWARD * (np.nan_to_num(np.hypot(distance, margin) - distance) + bias)


def _keys(rows: pd.DataFrame) -> list[str]:
    """The columns before the interval: the group, and a name or the axes."""
    return list(rows.columns[: rows.columns.get_loc("lower")])


def _moves_by_key(rows: pd.DataFrame, refitted: list[pd.DataFrame]) -> Array:
    """By refit, end and row: the move to the refit's row with the same keys."""
    keys = rows[_keys(rows)]
    again = np.array([keys.merge(other, how="left")[_ENDS].to_numpy(dtype=float).T for other in refitted])
    return np.asarray(again - _informative_ends(rows))


def _widened_region(table: pd.DataFrame, narrow: pd.DataFrame, wide: pd.DataFrame) -> pd.DataFrame:
    """A family's region grows as the limits of its estimates `family.*` did, from `narrow` to `wide`.

    It gains the points within the new limits that differ from one of its own, in every parameter, by no more than
    that parameter's limits moved.
    """
    # The parameters come first, and tell the points apart. Later columns, such as the mean, follow from them.
    end = next(end for end in range(2, table.shape[1] + 1) if not table.iloc[:, :end].duplicated().any())
    columns = list(table.columns[1:end])
    before, after = (estimates.set_index(["group", "name"])[_LIMITS] for estimates in (narrow, wide))
    table = table.copy()
    for group, rows in table.groupby("group", sort=False):
        keys = [(group, f"family.{column}") for column in columns]
        old, new = (limits.reindex(keys).to_numpy() for limits in (before, after))
        inside = rows["in_region"].fillna(False).to_numpy(dtype=bool)
        if np.isfinite([old, new]).all() and inside.any():
            points = rows[columns].to_numpy(dtype=float)
            reach = np.maximum(np.abs(new - old).max(axis=1), 1e-12 * np.abs(points).max(axis=0) + 1e-300)
            distances, _ = scipy.spatial.KDTree(points[inside] / reach).query(points / reach, p=np.inf)
            within = ((new[:, 0] <= points) & (points <= new[:, 1])).all(axis=1)
            table.loc[rows.index, "in_region"] = inside | (within & (distances <= 1))
    return table


def widen_estimates(
    estimates: pd.DataFrame, refitted: list[pd.DataFrame], level: float, allowance: Allowance = margin_and_bias
) -> pd.DataFrame:
    """For estimates without replicates. `refitted` has each refit's.

    A quantile is no less than a lower one, so each limit holds for those beyond it too. A bound that jumps between
    refits would otherwise leave one quantile with a far wider limit than its neighbours.
    """
    keys = estimates[["name", "group"]]
    lower, upper = _widened(estimates, _moves_by_key(estimates, refitted), level, allowance)

    place = {key: index for index, key in enumerate(keys.itertuples(index=False, name=None))}
    for group in keys["group"].unique():
        for prefix in ("", "bid."):
            rows = [place[prefix + name, group] for name in QUANTILES if (prefix + name, group) in place]
            lower[rows] = np.where(np.isnan(lower[rows]), np.nan, np.fmax.accumulate(lower[rows]))
            upper[rows] = np.where(np.isnan(upper[rows]), np.nan, np.fmin.accumulate(upper[rows][::-1])[::-1])
    return estimates.assign(ci_lower=lower, ci_upper=upper)


def _moves_by_group(
    name: str, table: pd.DataFrame, refitted: list[dict[str, pd.DataFrame]]
) -> Iterator[tuple[str, Array, Array]]:
    """Each group, its rows and their moves. A table's second column is its axis."""
    axis = table.columns[1]
    others = []
    for tables in refitted:  # without inference there is no pointwise twin, but its estimate is the same
        other = tables.get(name.removesuffix("_pointwise"), table[:0]).sort_values(axis, kind="stable")
        others.append(
            {group: (rows[axis].to_numpy(), _informative_ends(rows)) for group, rows in other.groupby("group")}
        )

    for group, indices in table.groupby("group", sort=False).indices.items():
        rows = table.iloc[indices]
        curves = [other.get(group) for other in others]
        yield str(group), indices, moves_along(rows[axis].to_numpy(), _informative_ends(rows), curves)


def _has_band(table: pd.DataFrame) -> bool:
    return "ci_lower" in table and bool(table[_LIMITS].notna().any(axis=None))


def _is_along_one_axis(table: pd.DataFrame) -> bool:
    """Whether its rows are points on a line, between which a refit can be interpolated. Others go by their keys."""
    return pd.api.types.is_numeric_dtype(table.iloc[:, 1]) and "value_2" not in table


def widen_curve(
    name: str,
    table: pd.DataFrame,
    refitted: list[dict[str, pd.DataFrame]],
    level: float,
    allowance: Allowance = margin_and_bias,
) -> pd.DataFrame:
    """For a curve without replicates. A CDF's band stays between 0 and 1, and keeps rising."""
    if not _has_band(table):
        return table
    if not _is_along_one_axis(table):
        moves = _moves_by_key(table, [tables.get(name, table[:0]) for tables in refitted])
        ends = _widened(table, moves, level, allowance)
        lower, upper = np.clip(ends, 0, 1) if "_cdf" in name else ends
        return table.assign(ci_lower=lower, ci_upper=upper)

    limits = table[_LIMITS].to_numpy(copy=True).T
    for _, indices, moves in _moves_by_group(name, table, refitted):
        lower, upper = _widened(table.iloc[indices], moves, level, allowance)
        if "_cdf" in name:
            lower = np.fmin.accumulate(np.clip(lower, 0, 1)[::-1])[::-1]
            upper = np.fmax.accumulate(np.clip(upper, 0, 1))
        limits[:, indices] = np.where(np.isnan(limits[:, indices]), np.nan, [lower, upper])
    return table.assign(ci_lower=limits[0], ci_upper=limits[1])


def _check_blur(
    tables: dict[str, pd.DataFrame], refitted: list[dict[str, pd.DataFrame]], level: float
) -> list[Verdict]:
    """A warning for each CDF whose largest bias exceeds its largest margin of error."""
    verdicts = []
    for name, table in tables.items():
        if name.endswith("_cdf") and _has_band(table) and _is_along_one_axis(table):
            distances = np.abs(table[_LIMITS].to_numpy() - table[_ENDS].to_numpy()).T
            for group, indices, moves in _moves_by_group(name, table, refitted):
                margin, bias = margin_and_bias(moves, level)
                if bias.max() > np.hypot(distances[:, indices], margin).max():
                    verdicts.append(blurred(group, float(bias.max())))
    return verdicts
