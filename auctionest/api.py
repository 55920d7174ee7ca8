"""The Python interface: data and a config in, a Result out."""

import os
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from auctionest.config.document import ConfigSource, Document, read_document
from auctionest.config.schema import Config, config_schema
from auctionest.config.validation import validate
from auctionest.data.files import open_table
from auctionest.data.prepare import prepare
from auctionest.errors import ConfigError, DataError, suggest
from auctionest.inference.resampling import draws_needed
from auctionest.inference.runner import Runner, available_cores
from auctionest.methods.catalog import METHODS, Method
from auctionest.results.destination import claim
from auctionest.results.folder import read_result, write_result
from auctionest.results.result import Result, Simulation, plain
from auctionest.version import VERSION

if TYPE_CHECKING:
    from auctionest.methods.moment_eq.equilibrium import Equilibrium

Data: TypeAlias = pd.DataFrame | str | os.PathLike[str] | None


def bce(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    """Bounds on values from first-price bids, under any information structure."""
    return _estimate("bce", data, config, jobs)


def ht_bounds(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    """Bounds on values, the best reserve price and covariate effects from ascending auctions."""
    return _estimate("ht-bounds", data, config, jobs)


def fpa_winner(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    """Each bidder's bids and values from first-price winners and prices."""
    return _estimate("fpa-winner", data, config, jobs)


def spa_fixedpoint(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    """Each bidder's values from second-price winners and prices."""
    return _estimate("spa-fixedpoint", data, config, jobs)


def moment_eq(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    """Values of first-price bidders who know only summary statistics, against Bayes-Nash."""
    return _estimate("moment-eq", data, config, jobs)


def moment_equilibrium(values: Any, n_bidders: int, belief: str = "aggregate", side: str = "sale") -> "Equilibrium":
    """Equilibrium bids and revenue for a sample of values or a frozen SciPy distribution.

    `belief` is aggregate, individual or bayes-nash.
    """
    from auctionest.methods.moment_eq.equilibrium import solve_in_money
    from auctionest.methods.moment_eq.settings import Design
    from auctionest.numerics.discrete import Discrete

    validate(Design, read_document({"n_bidders": n_bidders, "behaviour": belief, "side": side}))
    if hasattr(values, "ppf"):
        distribution = Discrete.of_quantiles(values.ppf)
    elif np.size(values) and np.isfinite(values).all():
        distribution = Discrete.of_sorted(np.sort(np.asarray(values, dtype=float), axis=None))
    else:
        raise DataError("values is empty, or holds a missing or infinite number. Remove those.")
    return solve_in_money(distribution, n_bidders, belief, side == "procurement")


def menu(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    """The value behind each action in any auction or bargaining game."""
    return _estimate("menu", data, config, jobs)


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a result folder."""
    return read_result(folder)


def save(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write a result folder, as the command line does."""
    with claim(folder) as destination:
        write_result(result, destination)


def simulate(method: str, design: ConfigSource = None, *, seed: int = 0) -> Simulation:
    """Draw a table with known truth for a method."""
    return run_simulation(method, read_document(design), seed)[0]


def _method(name: str) -> Method:
    if name not in METHODS:
        raise ConfigError(f"There is no method '{name}'. {suggest(name, METHODS)}")
    return METHODS[name]


def _estimate(method: str, data: Data, config: ConfigSource, jobs: int | None) -> Result:
    if jobs is not None and jobs < 1:
        raise ConfigError("jobs must be at least 1.")
    checked = resolve_config(read_document(config), data)
    return run(method, checked, Runner(checked.seed, jobs or available_cores()), data)


def resolve_config(document: Document, data: Data) -> Config:
    """Validate a config, with `data` in place of data.path."""
    if isinstance(data, pd.DataFrame):
        document.set("data.path", None, "data")
    elif isinstance(data, str | os.PathLike):
        document.set("data.path", os.fspath(data), "DATA")
    elif data is not None:
        raise ConfigError(f"data is a {type(data).__name__}. Pass a pandas DataFrame or a path.")
    config = validate(config_schema(), document)
    if config.data.path is None and data is None:
        raise ConfigError("No data was given. Name a file on the command line, or set data.path.")
    return config


def run(name: str, config: Config, runner: Runner, data: Data = None) -> Result:
    """Read, estimate, and assemble the Result."""
    method = _method(name)
    estimator, settings = method.part("estimate"), getattr(config, method.section)
    table = open_table(data if isinstance(data, pd.DataFrame) else config.data.path)
    auctions = prepare(table, estimator.layouts(settings), config.data)
    with threadpool_limits(1):  # sums in BLAS then do not depend on the machine's core count
        findings = estimator.estimate(auctions, settings, config.inference, runner)

    inference, warnings = config.inference, auctions.ledger.warnings + findings.warnings
    if config.data.homogenize is not None:
        findings.add_rows("homogenization", dict(auctions.ledger.coefficients))
        findings.diagnostics |= auctions.ledger.variances
        findings.assumptions.append(
            f"Covariates have the same {config.data.homogenize.form} effect on bids as on values. It was regressed "
            "out, so amounts are those of the average auction; confidence regions ignore that regression's error."
        )
    if runner.used_draws and inference.draws < draws_needed(inference.level):
        warnings.append(
            f"{inference.draws} draws are too few for a {inference.level:g} region, which will be too "
            f"small. Raise inference.draws to {draws_needed(inference.level)} at the very least."
        )
    filled: dict[str, Any] = config.model_dump(include=set(Config.model_fields), by_alias=True)
    filled["inference"]["method"] = findings.inference
    filled[method.section] = findings.settings.model_dump(by_alias=True)
    if config.data.path is not None:
        filled["data"]["path"] = os.path.realpath(config.data.path)
    tables = findings.tables()
    return Result(
        method=method.name,
        status="empty" if findings.empty else "ok",
        version=VERSION,
        seed=config.seed,
        input=plain(auctions.ledger.summary()),
        estimates=findings.estimates(),
        tables=tables,
        diagnostics=plain({"inference": findings.inference} | findings.diagnostics),
        warnings=list(dict.fromkeys(warnings)),
        assumptions=findings.assumptions,
        charts=[chart for chart in findings.charts if chart.table in tables],
        config=plain(filled),
    )


def run_simulation(name: str, document: Document, seed: int) -> tuple[Simulation, dict[str, Any]]:
    """The simulation, and a record of how it was drawn."""
    method = _method(name)
    design = validate(method.part("settings").Design, document)
    simulation = method.part("simulate").simulate(design, np.random.default_rng(seed))
    record = {"method": name, "version": VERSION, "seed": seed, "design": design.model_dump(by_alias=True)}
    return simulation, record
