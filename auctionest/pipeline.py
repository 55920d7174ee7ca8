"""The steps of a run, from a checked config to its Result. The command line and the Python functions share them."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from auctionest.checks import few_draws, lone_lots, outliers
from auctionest.checks.evidence import Evidence
from auctionest.checks.precedence import settled
from auctionest.checks.screening import screen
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
from auctionest.results.charts import in_units
from auctionest.results.result import Findings, Result, plain
from auctionest.section import Section
from auctionest.segments import Estimated, side_by_side
from auctionest.startup import reuse_freed_memory
from auctionest.table_figures import add_table_figures
from auctionest.verdicts import Verdict, merged, sentences
from auctionest.version import VERSION


def method_named(name: str) -> Method:
    """Raises ConfigError for an unknown name."""
    if name not in METHODS:
        raise ConfigError(f"There is no method '{name}'. {suggest(name, METHODS)}")
    return METHODS[name]


@contextmanager
def _reading(
    inputs: Inputs, layouts: list[Layout], frame: pd.DataFrame | None, by: str | None = None
) -> Iterator[Reading]:
    """The checksum is worked out while the table is read and cleaned."""

    def checksum() -> str:
        digests = []
        if frame is not None:
            digests.append(in_memory(frame, inputs.settings).sha256())
        if inputs.main or inputs.joined:
            digests.append(inputs.sha256)
        return combined(digests)

    table = open_table(inputs, frame)
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(checksum)
        try:
            reading = read_table(table, layouts, inputs.settings, by)
            yield reading
        except MemoryError:
            raise too_large(table.source) from None
        reading.auctions.ledger.sha256 = digest.result()


def read_auctions(inputs: Inputs, layouts: list[Layout], frame: pd.DataFrame | None = None) -> Auctions:
    """A table's usable auctions, without any check of a method's assumptions."""
    with _reading(inputs, layouts, frame) as reading:
        return reading.cleaned


def _screened(method: Method, settings: Section, reading: Reading) -> tuple[Evidence, list[Verdict]]:
    evidence = Evidence.of(reading, method.bidders_sell(settings))
    return evidence, screen(evidence)


def _estimated(
    method: Method, config: Config, runner: Runner, evidence: Evidence, verdicts: list[Verdict]
) -> Estimated:
    """Check and estimate a table that has been screened, with those `verdicts`."""
    estimator = method.part("estimate")
    settings = getattr(config, method.section)
    reading = evidence.reading
    auctions = reading.cleaned
    with threadpool_limits(1):  # sums in BLAS then do not depend on the machine's core count
        verdicts = verdicts + method.part("reporting_checks").table_checks(evidence, settings)
        findings = estimator.estimate(auctions, settings, config.inference, runner)
        estimates = findings.estimates()
        add_table_figures(findings, evidence.used)

        headlines = partial(estimator.headlines, settings=settings)
        of_outliers = outliers.check(evidence, method.losing_bids, headlines, estimates, method.same_headlines)
        of_lone_lots = lone_lots.check(evidence, findings.lone_lot_price)
        verdicts = settled(auctions.ledger.verdicts + verdicts + of_outliers + findings.verdicts + of_lone_lots)
        if reading.homogenized is None:
            return Estimated(findings, estimates, findings.tables(), verdicts)
        estimates, tables, of_regression = add_homogenization(
            findings, reading.homogenized, method, config.inference.level, runner
        )
    return Estimated(findings, estimates, tables, verdicts + of_regression)


def run(name: str, config: Config, inputs: Inputs, runner: Runner, frame: pd.DataFrame | None = None) -> Result:
    """Read, estimate, and assemble the Result."""
    reuse_freed_memory()
    method = method_named(name)
    settings = getattr(config, method.section)
    layouts = method.part("estimate").layouts(settings)

    def estimate_segment(segment: Reading) -> Estimated:
        return _estimated(method, config, runner, *_screened(method, settings, segment))

    # A whole table is screened inside the block, while its checksum is still being worked out.
    with _reading(inputs, layouts, frame, config.by) as reading:
        whole = _screened(method, settings, reading) if config.by is None else None
    if whole is None:
        found = side_by_side(reading, settings, estimate_segment)
    else:
        found = _estimated(method, config, runner, *whole)

    verdicts = found.verdicts
    if runner.used_draws:
        verdicts = verdicts + few_draws.check(config.inference)
    return _result(method, config, reading, found, verdicts)


def _filled_config(method: Method, config: Config, findings: Findings) -> dict[str, Any]:
    """The shared keys and the method's own section, with what the run worked out and with absolute paths."""
    filled = config.model_dump(include=set(Config.model_fields), by_alias=True)
    filled["inference"]["method"] = findings.inference
    filled[method.section] = findings.settings.model_dump(by_alias=True)
    rebase_paths(filled, Path.cwd())
    return filled


def _result(method: Method, config: Config, reading: Reading, found: Estimated, verdicts: list[Verdict]) -> Result:
    findings = found.findings
    scale_by = config.data.scale_by
    guessed = assumed_bidders.assumption(config.data)
    charts = [
        replace(chart, x_label=in_units(chart.x_label, scale_by), y_label=in_units(chart.y_label, scale_by))
        for chart in findings.charts
        if chart.table in found.tables
    ]
    return Result(
        method=method.name,
        status="empty" if findings.empty else "ok",
        version=VERSION,
        seed=config.seed,
        input=plain(reading.auctions.ledger.summary()),
        estimates=found.estimates,
        tables=found.tables,
        diagnostics=plain({"inference": findings.inference} | findings.diagnostics),
        warnings=sentences(verdicts),
        checks=merged(verdicts),
        key_assumptions=guessed + findings.key_assumptions,
        assumptions=guessed + findings.assumptions,
        charts=charts,
        config=plain(_filled_config(method, config, findings)),
        config_sha256=config_sha256(config, method),
    )
