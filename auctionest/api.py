"""The Python interface: data and a config in, a Result out."""

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from auctionest.comparison.compare import Comparison, compare_results
from auctionest.config.document import ConfigSource, Document, read_document
from auctionest.config.schema import resolve_config
from auctionest.config.validation import validate
from auctionest.data.sources import Inputs
from auctionest.errors import ConfigError, DataError
from auctionest.guides import function_help
from auctionest.inference.runner import Runner
from auctionest.methods.moment_eq.equilibrium import Equilibrium, solve_in_money
from auctionest.methods.moment_eq.settings import Design
from auctionest.numerics.discrete import Discrete
from auctionest.pipeline import method_named, run
from auctionest.results.charts import FIGURE_KINDS
from auctionest.results.destination import claim
from auctionest.results.folder import read_result, write_result
from auctionest.results.result import Result, Simulation
from auctionest.threads import available_cores
from auctionest.verdicts import sentences
from auctionest.version import VERSION


class ArrowStream(Protocol):
    """A table that offers Arrow's stream interface, as pyarrow's and Polars' do."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


Data: TypeAlias = pd.DataFrame | ArrowStream | str | os.PathLike[str] | None
Function = TypeVar("Function", bound=Callable[..., Result])


def _with_help(function: Function) -> Function:
    """A method's docstring is made of the same words as its command's help."""
    function.__doc__ = function_help(function.__name__.replace("_", "-"))
    return function


@_with_help
def gpv(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    return _estimate("gpv", data, config, jobs)


@_with_help
def bce(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    return _estimate("bce", data, config, jobs)


@_with_help
def ht_bounds(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    return _estimate("ht-bounds", data, config, jobs)


@_with_help
def fpa_winner(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    return _estimate("fpa-winner", data, config, jobs)


@_with_help
def spa_fixedpoint(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    return _estimate("spa-fixedpoint", data, config, jobs)


@_with_help
def moment_eq(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    return _estimate("moment-eq", data, config, jobs)


def moment_equilibrium(values: Any, n_bidders: int, belief: str = "aggregate", side: str = "sale") -> Equilibrium:
    """Equilibrium bids and revenue for a sample of values or a frozen SciPy distribution.

    `belief` is aggregate, individual or bayes-nash.
    """
    validate(Design, read_document({"n_bidders": n_bidders, "behaviour": belief, "side": side}))
    if hasattr(values, "ppf"):
        distribution = Discrete.of_quantiles(values.ppf)
    elif np.size(values) and np.isfinite(values).all():
        distribution = Discrete.of_sorted(np.sort(np.asarray(values, dtype=float), axis=None))
    else:
        raise DataError("values is empty, or holds a missing or infinite number. Remove those.")
    return solve_in_money(distribution, n_bidders, belief, side == "procurement")


@_with_help
def menu(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None) -> Result:
    return _estimate("menu", data, config, jobs)


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a result folder."""
    return read_result(folder)


def save(
    result: Result, folder: str | os.PathLike[str], *, report: bool = True, figure_formats: Sequence[str] = ()
) -> None:
    """Write a result folder, as the command line does. `figure_formats` may add "pdf" and "svg" to the report's PNG."""
    kinds = [figure_formats] if isinstance(figure_formats, str) else list(figure_formats)
    for kind in kinds:
        if kind not in FIGURE_KINDS:
            raise ConfigError(f"figure_formats has '{kind}'. Give png, pdf or svg.")
    with claim(folder) as destination:
        write_result(result, destination, report, kinds)
    for message in sentences(destination.verdicts):
        warnings.warn(message, stacklevel=2)


def compare(*results: Result | str | os.PathLike[str]) -> Comparison:
    """Line up results or result folders, the earliest first. A folder goes by its name, and a Result by its method."""
    if len(results) < 2:
        raise ConfigError("There is nothing to compare. Give two results or more.")
    names = _distinct_names(results)
    loaded = (result if isinstance(result, Result) else load(result) for result in results)
    return compare_results(dict(zip(names, loaded, strict=True)))


def _distinct_names(results: Sequence[Result | str | os.PathLike[str]]) -> list[str]:
    """If short names clash, folders go by their paths. If those clash too, all are numbered."""
    names = [result.method if isinstance(result, Result) else Path(result).resolve().name for result in results]
    if len(set(names)) < len(names):
        names = [result.method if isinstance(result, Result) else os.fspath(result) for result in results]
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names, start=1)]
    return names


def simulate(method: str, design: ConfigSource = None, *, seed: int = 0) -> Simulation:
    """Draw a table with known truth for a method."""
    return run_simulation(method, read_document(design), seed)[0]


def _estimate(method: str, data: Data, config: ConfigSource, jobs: int | None) -> Result:
    if jobs is not None and jobs < 1:
        raise ConfigError("jobs must be at least 1.")
    frame = None if isinstance(data, str | os.PathLike | None) else _as_table(data)
    path = os.fspath(data) if isinstance(data, str | os.PathLike) else None
    checked = resolve_config(read_document(config), path, in_memory=frame is not None)
    runner = Runner(checked.seed, jobs or available_cores())
    return run(method, checked, Inputs(checked.data), runner, frame)


def _as_table(data: object) -> pd.DataFrame | pa.Table:
    """A pandas DataFrame as it is, and any other as an Arrow table."""
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "__arrow_c_stream__"):
        with suppress(pa.ArrowException, TypeError):
            return pa.table(data)
    collect = " Call collect() on a lazy frame." if hasattr(data, "collect") else ""
    raise ConfigError(
        f"data is a {type(data).__name__}. Pass a pandas or Polars DataFrame, an Arrow table or a path.{collect}"
    )


def run_simulation(name: str, document: Document, seed: int) -> tuple[Simulation, dict[str, Any]]:
    """The simulation, and a record of how it was drawn."""
    method = method_named(name)
    design = validate(method.part("settings").Design, document)
    simulation = method.part("simulate").simulate(design, np.random.default_rng(seed))
    record = {"method": name, "version": VERSION, "seed": seed, "design": design.model_dump(by_alias=True)}
    return simulation, record
