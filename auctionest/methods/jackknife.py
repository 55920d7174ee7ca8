"""Make any method's findings allow for the role `cluster`.

The estimate is made again without inference, once without each cluster, and with the coefficients of `data.homogenize`
that the other clusters give. `inference.cluster_error` turns the moves into errors. Statistics and the model carry them
in their replicates. Estimates without replicates have their limits widened.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from auctionest.checks.model.sample_size import EXACT, check_few_clusters, one_cluster, unmeasured
from auctionest.data.auctions import Auctions
from auctionest.data.clusters import MOST_BLOCKS, Clusters, lots_among
from auctionest.data.prepare import Reading
from auctionest.errors import AuctionestError, ConfigError
from auctionest.inference.cluster_error import ClusterError, effective_number
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.catalog import Method
from auctionest.methods.refits import estimate_again, widen_curve, widen_estimates
from auctionest.model.clustered import clustered_model, clustered_statistic, without_error
from auctionest.model.model import MOST_REPLICATES
from auctionest.numerics.arrays import Array
from auctionest.results.findings import Findings
from auctionest.verdicts import WHOLE

_STEP = "error of clusters"
_LIMITS = ["ci_lower", "ci_upper"]


def refuse_exact(procedure: str, auctions: Auctions) -> None:
    """Stop if the table has clusters, and the procedure's guarantee needs independent auctions."""
    if procedure in EXACT and "cluster" in auctions:
        raise ConfigError(
            f"data.columns.cluster: the limits of inference.method: {procedure} hold only for independent auctions. "
            "Set inference.method to a bootstrap if this model offers one, and otherwise to none. If the auctions are "
            "independent, remove data.columns.cluster."
        )


def cluster_error(clusters: Clusters | None, inference: InferenceSettings, runner: Runner) -> ClusterError | None:
    """The weights of the clusters' blocks in each draw. They are the same at every call."""
    if clusters is None:
        return None
    sizes = np.bincount(clusters.blocks)
    weights = runner.generator("clusters").standard_normal((inference.draws, len(sizes)))
    return ClusterError(weights, effective_number(sizes), inference.level)


def with_clusters(
    findings: Findings, reading: Reading, method: Method, inference: InferenceSettings, runner: Runner
) -> Findings:
    """Findings whose limits and replicates allow for the clusters, with the check `few-clusters`.

    They are returned as they are without the role or without inference. If they are `clustered` already, they get
    only the check.
    """
    clusters = None if findings.inference == "none" else Clusters.of(reading.cleaned)
    error = cluster_error(clusters, inference, runner)
    if clusters is None or error is None:
        return findings
    refuse_exact(findings.inference, reading.cleaned)
    findings.diagnostics["clusters"] = {"count": clusters.count, "effective": clusters.effective}
    findings.verdicts.append(check_few_clusters(clusters))
    findings.assumptions.append("Auctions in one cluster may share a shock. Different clusters are independent.")
    if clusters.count == 1:
        return _without_limits(findings)
    if findings.clustered:
        return findings

    if clusters.count > MOST_BLOCKS:
        findings.approximations.add("blocks-of-clusters")
    n_blocks = int(clusters.blocks.max()) + 1
    refits = []
    runner.announce(_STEP, 0, n_blocks)
    for block in range(n_blocks):
        refits.append(_refit(findings, reading, clusters.blocks != block, method))
        runner.announce(_STEP, block + 1, n_blocks)
    if (fitted := sum(refit is not None for refit in refits)) <= len(refits) / 2:
        findings.verdicts.append(unmeasured(len(refits) - fitted, len(refits)))
        return _without_limits(findings)
    return _carrying(findings, refits, error, runner)


def _without_limits(findings: Findings) -> Findings:
    model = findings.model and without_error(findings.model)
    return replace(findings, model=model, clustered=True, no_limits={WHOLE})


def _refit(findings: Findings, reading: Reading, kept: Array, method: Method) -> Findings | None:
    """The estimate from the `kept` lots, without what grows with the table. None if it cannot be made."""
    auctions = reading.cleaned if reading.homogenized is None else reading.homogenized.without(~kept)
    if not kept[: len(auctions)].any():
        return None
    try:
        refit = estimate_again(method, findings.settings, lots_among(auctions, kept))
    except AuctionestError:
        return None
    slim = replace(refit.without_rows(), statistics=refit.statistics, used=None)
    slim.add_all(refit.estimates(), {name: table for name, table in refit.tables().items() if "ci_lower" in table})
    return slim


def _clusters_by_group(findings: Findings, refits: Sequence[Findings | None]) -> dict[str, float]:
    """The effective number of clusters behind each group, from the auctions that it loses in each refit.

    The refits that lack the group share those that the others do not account for.
    """
    found = {}
    for group, total in findings.auctions_in.items():
        left = np.array([refit.auctions_in.get(group, np.nan) if refit else np.nan for refit in refits])
        lost = np.maximum(total - left, 0)
        sizes = np.nan_to_num(lost, nan=max(total - np.nansum(lost), 0) / max(np.isnan(lost).sum(), 1))
        if group != WHOLE and sizes.any():
            found[group] = effective_number(sizes)
    return found


def _carrying(findings: Findings, refits: Sequence[Findings | None], whole: ClusterError, runner: Runner) -> Findings:
    by_group = _clusters_by_group(findings, refits)
    carrying = replace(findings.without_rows(), clustered=True)
    carrying.no_limits = {group for group, effective in by_group.items() if effective <= 1}
    carrying.verdicts += map(one_cluster, sorted(carrying.no_limits))

    def error_of(group: str) -> ClusterError:
        is_fewer = 1 < by_group.get(group, np.inf) < whole.effective
        return replace(whole, effective=by_group[group]) if is_fewer else whole

    by_key = [{own.key: own for own in refit.statistics} if refit else {} for refit in refits]
    carrying.statistics = [
        clustered_statistic(own, [refit.get(own.key) for refit in by_key], error_of(own.key[1]))
        for own in findings.statistics
    ]
    if findings.model is not None:
        model = findings.model.with_draws(MOST_REPLICATES, runner.generator("participation"))
        carrying.model = clustered_model(model, [refit.model if refit else None for refit in refits], error_of, whole)

    carrying.add_all(*_widened_rows(findings, refits, error_of))
    return carrying


def _widened_rows(
    findings: Findings, refits: Sequence[Findings | None], error_of: Callable[[str], ClusterError]
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The estimates and the tables that have limits of their own, with those limits widened."""
    estimates = findings.estimates()
    estimates = _widened_by_name(
        estimates, [refit.estimates() if refit else estimates[:0] for refit in refits], error_of
    )

    refitted = [refit.tables() if refit else {} for refit in refits]
    tables = findings.tables()
    for name, table in tables.items():
        if "in_region" in table:  # the estimates have each parameter's limits, but no refit says which points belong
            table["in_region"] = pd.array([None] * len(table), dtype="boolean")
        if "ci_lower" not in table:
            continue
        if not pd.api.types.is_numeric_dtype(table.iloc[:, 1]):  # its axis has labels, which serve as names
            as_name = {table.columns[1]: "name"}
            own, *again = (one.get(name, table[:0]).rename(columns=as_name) for one in (tables, *refitted))
            table[_LIMITS] = _widened_by_name(own, again, error_of)[_LIMITS]
            continue
        for group, rows in table.groupby("group", sort=False):
            error = error_of(str(group))
            allowance = partial(_margin, error, name.endswith("_cdf"))
            table.loc[rows.index, _LIMITS] = widen_curve(name, rows, refitted, error.level, allowance)[_LIMITS]
    return estimates, tables


def _widened_by_name(
    estimates: pd.DataFrame, refitted: list[pd.DataFrame], error_of: Callable[[str], ClusterError]
) -> pd.DataFrame:
    """A set that is empty has no ends whose moves could be seen, and so loses its limits."""
    estimates = estimates.copy()
    for group, rows in estimates.groupby("group", sort=False):
        error = error_of(str(group))
        widened = widen_estimates(rows, refitted, error.level, partial(_margin, error, False))
        estimates.loc[rows.index, _LIMITS] = widened[_LIMITS]
    estimates.loc[estimates[["lower", "upper"]].isna().all(axis=1), _LIMITS] = np.nan
    return estimates


def _margin(error: ClusterError, uniform: bool, moves: Array, _level: float) -> tuple[Array, Array]:
    """As `margin_and_bias`. The jackknife allows for no bias."""
    margin = error.uniform_margin(moves) if uniform else error.margin(moves)
    return margin, np.zeros(margin.shape)
