"""Add the error of `data.homogenize` to any method's findings.

The estimate is made again, without inference, under a few draws of the regression's coefficients. So the passes over
the table are 13, however many draws there are. Each replicate then gets a combination of the refits' moves. Bounds have
no replicates, and their limits are widened by the same moves.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionest.checks.model.sample_size import blurred
from auctionest.data.auctions import Auctions
from auctionest.data.homogenize import Homogenized
from auctionest.errors import AuctionestError
from auctionest.inference.bands import OUTWARD, order_free_labels
from auctionest.inference.regression_error import RegressionError, margin_and_bias, moves_along
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.catalog import Method
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import QUANTILES
from auctionest.policy.report import reported
from auctionest.results.findings import Findings
from auctionest.verdicts import Verdict

_PAIRS = 6
"""Few, since each costs two whole estimates. Student's t allows for their small number."""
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
    wanted = method.refits and findings.inference != "none" and homogenized.removes_terms
    is_fitted_again = findings.coefficients is not None
    refits = _refits(findings, homogenized, method, level, runner) if wanted and not is_fitted_again else []
    carrying = findings.without_rows()
    estimates, tables, statistics = findings.estimates(), findings.tables(), findings.statistics
    verdicts = []

    if refits:
        reports = [reported(refit, level) for refit in refits]
        refitted = [report.tables() for report in reports]
        verdicts = _check_blur(reported(findings, level).tables(), refitted, level)
        estimates = widen_estimates(estimates, [report.estimates() for report in reports], level)
        tables = {name: widen_curve(name, table, refitted, level) for name, table in tables.items()}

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
        f"are those of this table's average auction; confidence regions "
        f"{'include' if refits or is_fitted_again else 'ignore'} that "
        "regression's error."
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
    for index in range(_PAIRS):
        weights = factor * runner.generator("homogenize", index).standard_normal(len(labels))[labels]
        with suppress(AuctionestError):
            pairs += [refit(homogenized.redrawn(weights)), refit(homogenized.redrawn(-weights))]

    pulled = findings
    with suppress(AuctionestError):
        pulled = refit(homogenized.pulled_again())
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


def widen_estimates(
    estimates: pd.DataFrame, refitted: list[pd.DataFrame], level: float, allowance: Allowance = margin_and_bias
) -> pd.DataFrame:
    """For estimates without replicates. `refitted` has each refit's.

    A quantile is no less than a lower one, so each limit holds for those beyond it too. A bound that jumps between
    refits would otherwise leave one quantile with a far wider limit than its neighbours.
    """
    keys = estimates[["name", "group"]]
    again = np.array([keys.merge(other, how="left")[_ENDS].to_numpy(dtype=float).T for other in refitted])
    lower, upper = _widened(estimates, again - _informative_ends(estimates), level, allowance)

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
        if name.endswith("_cdf") and _has_band(table):
            distances = np.abs(table[_LIMITS].to_numpy() - table[_ENDS].to_numpy()).T
            for group, indices, moves in _moves_by_group(name, table, refitted):
                margin, bias = margin_and_bias(moves, level)
                if bias.max() > np.hypot(distances[:, indices], margin).max():
                    verdicts.append(blurred(group, float(bias.max())))
    return verdicts
