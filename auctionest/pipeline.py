"""The steps of a run, from a checked config to its Result. The command line and the Python functions share them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from auctionest.checks.model.sample_size import FEWEST, check_few_auctions, check_few_draws, without_limits
from auctionest.checks.precedence import settled
from auctionest.checks.remedies import Trials, table_verdicts
from auctionest.checks.table import drift, outliers, reserve, stale
from auctionest.checks.table.evidence import Evidence
from auctionest.config.schema import Config, config_sha256, settings_sha256
from auctionest.config.section import rebase_paths
from auctionest.data.auctions import Auctions
from auctionest.data.dates import span_of
from auctionest.data.prepare import Reading, read_table
from auctionest.data.unsold import count_unsold, of_all_lots
from auctionest.errors import ConfigError, DataError, suggest
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.io import reshape
from auctionest.io.formats.typed import in_memory
from auctionest.io.layout import Layout
from auctionest.io.opening import open_table
from auctionest.io.sources import Inputs, combined, too_large
from auctionest.methods.catalog import METHODS, Method
from auctionest.methods.jackknife import cluster_error, refuse_exact, with_clusters
from auctionest.methods.refits import with_homogenization
from auctionest.methods.segments import Estimated, side_by_side
from auctionest.methods.table_figures import add_table_figures
from auctionest.model.covariates import Covariates
from auctionest.model.model import MOST_REPLICATES, Model
from auctionest.model.sampling import Sampling
from auctionest.policy.counterfactual.advice import add_free_entry
from auctionest.policy.report import reported
from auctionest.results import invariants
from auctionest.results.differences import between_types
from auctionest.results.findings import Findings, plain
from auctionest.results.invariants import with_affects
from auctionest.results.result import Result
from auctionest.results.tables import in_units
from auctionest.threads import libraries_limited
from auctionest.verdicts import APPROXIMATIONS, WHOLE, Check, Verdict, failures, merged
from auctionest.version import VERSION


def method_named(name: str) -> Method:
    """Raises ConfigError for an unknown name."""
    if name not in METHODS:
        raise ConfigError(f"There is no method '{name}'. {suggest(name, METHODS)}")
    return METHODS[name]


def read_inputs(
    inputs: Inputs, layouts: list[Layout], frame: pd.DataFrame | None, by: str | list[str] | None = None
) -> Reading:
    """The table as read, with the checksum of all that it came from in its ledger."""
    table = open_table(inputs, frame)
    with enough_memory(table.source):
        reading = read_table(table, layouts, inputs.settings, by)
    digests = [] if frame is None else [in_memory(frame, inputs.settings).sha256()]
    if inputs.main or inputs.joined:
        digests.append(inputs.sha256)
    reading.auctions.ledger.sha256 = combined(digests)
    return reading


@contextmanager
def enough_memory(source: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise too_large(source) from None


def read_auctions(inputs: Inputs, layouts: list[Layout], frame: pd.DataFrame | None = None) -> Auctions:
    """A table's usable auctions, without any check of a method's assumptions."""
    reading = read_inputs(inputs, layouts, frame)
    with enough_memory(reading.auctions.ledger.source):
        return reading.cleaned


def estimated(method: Method, config: Config, runner: Runner, reading: Reading) -> Estimated:
    """Check and estimate a table, or one segment of it."""
    estimator = method.part("estimate")
    settings = getattr(config, method.section)
    ledger = reading.auctions.ledger
    refuse_exact(config.inference.method, reading.auctions)
    with enough_memory(ledger.source):
        evidence = Evidence.of(reading, method.bidders_sell(settings))
        of_table = table_verdicts(method, settings, evidence)
    level = config.inference.level
    settings = _with_seller_value(settings, reading.cleaned, method)
    fitted = estimator.estimate(reading.cleaned, settings, config.inference, runner)
    fitted.approximations |= evidence.approximations
    fitted.auctions_in[WHOLE] = ledger.summary()["auctions_used"]

    of_regression: list[Verdict] = []
    if reading.homogenized is not None:
        fitted, of_regression = with_homogenization(fitted, reading.homogenized, method, config.inference, runner)
    fitted = with_clusters(fitted, reading, method, config.inference, runner)
    findings = reported(fitted, level)
    add_table_figures(findings, evidence.used)
    drift.add_tables(findings, evidence)
    findings.model = _completed(findings, reading, config.inference, runner)
    add_free_entry(findings, level, runner)
    if (model := findings.model) is not None:
        rng = runner.generator("average lot")
        sampling = Sampling.of(fitted.statistics, reading.auctions, reading.cleaned, model.draws, rng)
        findings.model = replace(model, sampling=sampling)
    estimates, tables = findings.estimates(), findings.tables()

    point_estimates = partial(estimator.point_estimates, settings=settings)
    verdicts = (
        ledger.verdicts + of_table + outliers.check(evidence, point_estimates, estimates, method.same_point_estimates)
    )
    verdicts += findings.verdicts + reserve.check_lone_lots(evidence, findings.lone_lot_price)
    verdicts = settled(verdicts, config.data.outliers == "keep", config.accept) + of_regression

    verdicts += check_few_auctions(findings) + invariants.check(estimates, findings)

    sells = evidence.lowest_wins
    estimates = without_limits(findings, invariants.held_estimates(estimates, findings, sells))
    for name, table in tables.items():
        tables[name] = without_limits(findings, invariants.held_table(name, table, findings, sells))
    return Estimated(
        findings,
        estimates,
        tables | between_types(estimates, findings.model, level),
        with_affects(verdicts, estimates, findings.auctions_in),
        of_table,
        _units(reading.cleaned, findings),
    )


def _with_seller_value(settings: Any, auctions: Auctions, method: Method) -> Any:
    """Proceeds are linear in the seller's value. So where that has a column, one reserve for all needs its mean."""
    if "seller_value" not in auctions or settings.seller_value is not None:
        return settings
    values = of_all_lots(auctions, "seller_value")
    if np.isnan(values).all():
        raise DataError(
            f"{auctions.ledger.source}: the column of seller's values is empty. Check data.columns.seller_value, or "
            f"set {method.section}.seller_value."
        )
    return settings.model_copy(update={"seller_value": float(np.nanmean(values))})


def _completed(findings: Findings, reading: Reading, inference: InferenceSettings, runner: Runner) -> Model | None:
    """The method's model, with draws of participation, what it keeps of the table, and the covariates' effects.

    A set that is empty leaves no model, and a table that is too small for confidence limits leaves one without draws.
    """
    if findings.model is None or findings.empty:
        return None
    draws = min(findings.draws(inference), MOST_REPLICATES) * (findings.auctions_in[WHOLE] >= FEWEST)
    draws *= WHOLE not in findings.no_limits
    model = findings.model.with_draws(draws, runner.generator("participation"))
    model = model.with_observed(reading.cleaned, findings.used)
    if (regression := reading.homogenized) is None or model.covariates is not None:
        return model
    errors = np.pad(regression.errors(draws, runner.generator("covariates")), [(1, 0), (0, 0)])
    if error := cluster_error(regression.clusters, inference, runner):
        errors = error.carried(Replicates.of(errors), regression.jackknife_moves()).rows
    return replace(model, covariates=Covariates.of(regression.auctions, errors, regression.effect_sd))


def _units(auctions: Auctions, findings: Findings) -> float:
    """What turns an amount for each lot into a total in the table's own money: the lots, times their mean size."""
    markets = findings.model.markets if findings.model else []
    lots = sum(market.lots.estimate.sum() for market in markets) or len(auctions) + count_unsold(auctions)
    sizes = [of_all_lots(auctions, key) for key in ("scale", "factor") if key in auctions]
    return float(lots * np.mean(np.prod(sizes, axis=0)))


def run(name: str, config: Config, inputs: Inputs, runner: Runner, frame: pd.DataFrame | None = None) -> Result:
    """Read, estimate, try the remedies for the checks that failed, and assemble the Result."""
    method = method_named(name)
    settings = getattr(config, method.section)
    layouts = method.part("estimate").layouts(settings)
    estimate = partial(estimated, method, config, runner)

    with libraries_limited(runner.jobs):
        reading = read_inputs(inputs, layouts, frame, config.by)
        ledger = reading.auctions.ledger
        with ledger.named_in_errors():
            if config.by is None:
                found = estimate(reading)
            else:
                found = side_by_side(reading, settings, estimate, config.inference.level)

        verdicts = ledger.check_drops() + stale.check(reading) + found.verdicts
        if runner.used_draws:
            verdicts += check_few_draws(config.inference)
        trials = Trials(method, config, reading.table, ledger.summary()["auctions_used"], found.of_table)
        checks = merged(with_affects(verdicts, found.estimates, {}), trials.offer)

    findings = found.findings
    for assumptions in (findings.assumptions, findings.key_assumptions):
        assumptions[:0] = reshape.assumption(config.data)
    add_dates(findings, reading)
    filled = filled_config(method, config, findings)
    result = assembled(name, found, checks, ledger.summary(), filled, config_sha256(config, method))
    return replace(result, settings_sha256=settings_sha256(config, method))


def add_dates(findings: Findings, reading: Reading) -> None:
    """Record the days that the run covers, given the role `date`. A history goes by the last."""
    if "date" in reading.auctions:
        findings.diagnostics["dates"] = span_of(reading.auctions, reading.window)


def filled_config(method: Method, config: Config, findings: Findings) -> dict[str, Any]:
    """The shared keys and the method's own section, with what the run worked out and with absolute paths."""
    filled = config.model_dump(include=set(Config.model_fields), by_alias=True)
    filled["inference"]["method"] = findings.inference
    filled |= config.model_dump(include=set(method.other_sections), by_alias=True)
    filled[method.section] = findings.settings.model_dump(by_alias=True)
    rebase_paths(filled, Path.cwd())
    return filled


def assembled(
    method: str, found: Estimated, checks: list[Check], account: dict[str, Any], config: dict[str, Any], checksum: str
) -> Result:
    """The Result. `account` is the ledger's, and `config` has its defaults filled in."""
    findings = found.findings
    scale_by = config["data"]["scale_by"]
    charts = [
        replace(chart, x_label=in_units(chart.x_label, scale_by), y_label=in_units(chart.y_label, scale_by))
        for chart in findings.charts
        if chart.table in found.tables
    ]
    made = {name: APPROXIMATIONS[name] for name in sorted(findings.approximations)}
    return Result(
        method=method,
        status="empty" if findings.empty else "ok",
        version=VERSION,
        seed=config["seed"],
        input=plain(account),
        estimates=found.estimates,
        tables=found.tables,
        diagnostics=plain({"inference": findings.inference} | findings.diagnostics | {"approximations": made}),
        warnings=[check["message"] for check in failures(checks)],
        checks=plain(checks),
        key_assumptions=findings.key_assumptions,
        assumptions=findings.assumptions,
        charts=charts,
        config=plain(config),
        config_sha256=checksum,
        model=findings.model,
    )
