"""The steps of a run, from a checked config to its Result. The command line and the Python functions share them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from auctionest.approximations import APPROXIMATIONS
from auctionest.checks import few_auctions, few_draws, lone_lots, outliers
from auctionest.checks.evidence import Evidence
from auctionest.checks.precedence import settled
from auctionest.config.schema import Config, config_sha256
from auctionest.data import assumed_bidders
from auctionest.data.auctions import Auctions
from auctionest.data.files.opening import open_table
from auctionest.data.files.typed import in_memory
from auctionest.data.layout import Layout
from auctionest.data.prepare import Reading, read_table
from auctionest.data.sources import Inputs, combined, too_large
from auctionest.errors import ConfigError, suggest
from auctionest.inference.runner import Runner
from auctionest.methods.catalog import METHODS, Method
from auctionest.paths import rebase_paths
from auctionest.regression_error import add_homogenization
from auctionest.rehearsal import table_verdicts
from auctionest.remedies import Trials
from auctionest.results import invariants
from auctionest.results.affects import with_affects
from auctionest.results.charts import in_units
from auctionest.results.result import Findings, Result, plain
from auctionest.segments import Estimated, side_by_side
from auctionest.table_figures import add_table_figures
from auctionest.threads import libraries_limited
from auctionest.verdicts import WHOLE, Check, failures, merged
from auctionest.version import VERSION


def method_named(name: str) -> Method:
    """Raises ConfigError for an unknown name."""
    if name not in METHODS:
        raise ConfigError(f"There is no method '{name}'. {suggest(name, METHODS)}")
    return METHODS[name]


def _read(inputs: Inputs, layouts: list[Layout], frame: pd.DataFrame | None, by: str | None = None) -> Reading:
    """The table as read, with the checksum of all that it came from in its ledger."""
    table = open_table(inputs, frame)
    with _enough_memory(table.source):
        reading = read_table(table, layouts, inputs.settings, by)
    digests = [] if frame is None else [in_memory(frame, inputs.settings).sha256()]
    if inputs.main or inputs.joined:
        digests.append(inputs.sha256)
    reading.auctions.ledger.sha256 = combined(digests)
    return reading


@contextmanager
def _enough_memory(source: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise too_large(source) from None


def read_auctions(inputs: Inputs, layouts: list[Layout], frame: pd.DataFrame | None = None) -> Auctions:
    """A table's usable auctions, without any check of a method's assumptions."""
    reading = _read(inputs, layouts, frame)
    with _enough_memory(reading.auctions.ledger.source):
        return reading.cleaned


def _estimated(method: Method, config: Config, runner: Runner, reading: Reading) -> Estimated:
    """Check and estimate a table, or one segment of it."""
    estimator = method.part("estimate")
    settings = getattr(config, method.section)
    ledger = reading.auctions.ledger
    with _enough_memory(ledger.source):
        evidence = Evidence.of(reading, method.bidders_sell(settings))
        of_table = table_verdicts(method, settings, evidence)
    findings = estimator.estimate(reading.cleaned, settings, config.inference, runner)
    add_table_figures(findings, evidence.used)
    findings.approximations |= evidence.approximations
    findings.auctions_in[WHOLE] = ledger.summary()["auctions_used"]

    headlines = partial(estimator.headlines, settings=settings)
    verdicts = ledger.verdicts + of_table
    verdicts += outliers.check(evidence, headlines, findings.estimates(), method.same_headlines)
    verdicts += findings.verdicts + lone_lots.check(evidence, findings.lone_lot_price)
    verdicts = settled(verdicts, keeps_outliers=config.data.outliers == "keep")

    estimates, tables = findings.estimates(), findings.tables()
    if reading.homogenized is not None:
        estimates, tables, of_regression = add_homogenization(
            findings, reading.homogenized, method, config.inference.level, runner
        )
        verdicts += of_regression
    verdicts += few_auctions.check(findings) + invariants.check(estimates, findings)

    sells = evidence.lowest_wins
    estimates = few_auctions.without_limits(findings, invariants.held_estimates(estimates, findings, sells))
    for name, table in tables.items():
        tables[name] = few_auctions.without_limits(findings, invariants.held_table(name, table, findings, sells))
    return Estimated(findings, estimates, tables, with_affects(verdicts, estimates, findings.auctions_in), of_table)


def run(name: str, config: Config, inputs: Inputs, runner: Runner, frame: pd.DataFrame | None = None) -> Result:
    """Read, estimate, try the remedies for the checks that failed, and assemble the Result."""
    method = method_named(name)
    settings = getattr(config, method.section)
    layouts = method.part("estimate").layouts(settings)
    estimate = partial(_estimated, method, config, runner)

    with libraries_limited(runner.jobs):
        reading = _read(inputs, layouts, frame, config.by)
        ledger = reading.auctions.ledger
        with ledger.named_in_errors():
            found = estimate(reading) if config.by is None else side_by_side(reading, settings, estimate)

        verdicts = ledger.check_drops() + found.verdicts
        if runner.used_draws:
            verdicts += few_draws.check(config.inference)
        trials = Trials(method, config, reading.table, ledger.summary()["auctions_used"], found.of_table)
        checks = merged(with_affects(verdicts, found.estimates, {}), trials.offer)
    return _result(method, config, reading, found, checks)


def _filled_config(method: Method, config: Config, findings: Findings) -> dict[str, Any]:
    """The shared keys and the method's own section, with what the run worked out and with absolute paths."""
    filled = config.model_dump(include=set(Config.model_fields), by_alias=True)
    filled["inference"]["method"] = findings.inference
    filled[method.section] = findings.settings.model_dump(by_alias=True)
    rebase_paths(filled, Path.cwd())
    return filled


def _result(method: Method, config: Config, reading: Reading, found: Estimated, checks: list[Check]) -> Result:
    findings = found.findings
    scale_by = config.data.scale_by
    guessed = assumed_bidders.assumption(config.data)
    charts = [
        replace(chart, x_label=in_units(chart.x_label, scale_by), y_label=in_units(chart.y_label, scale_by))
        for chart in findings.charts
        if chart.table in found.tables
    ]
    made = {name: APPROXIMATIONS[name] for name in sorted(findings.approximations)}
    return Result(
        method=method.name,
        status="empty" if findings.empty else "ok",
        version=VERSION,
        seed=config.seed,
        input=plain(reading.auctions.ledger.summary()),
        estimates=found.estimates,
        tables=found.tables,
        diagnostics=plain({"inference": findings.inference} | findings.diagnostics | {"approximations": made}),
        warnings=[check["message"] for check in failures(checks)],
        checks=plain(checks),
        key_assumptions=guessed + findings.key_assumptions,
        assumptions=guessed + findings.assumptions,
        charts=charts,
        config=plain(_filled_config(method, config, findings)),
        config_sha256=config_sha256(config, method),
    )
