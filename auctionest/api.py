"""The Python interface: data and a config in, a Result out."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from auctionest.conduct import run as conduct
from auctionest.config.document import ConfigSource, Document, parse, read_document
from auctionest.config.guides import function_help
from auctionest.config.schema import Config, on_this_day, resolve_config, validate
from auctionest.detect.check import check_table
from auctionest.detect.template import config_text, doubts
from auctionest.errors import ConfigError, DataError
from auctionest.inference.runner import Runner
from auctionest.io.sources import Inputs
from auctionest.methods.catalog import COLLUSION, METHODS, Method
from auctionest.methods.moment_eq.settings import Design
from auctionest.numerics.cdf import Discrete
from auctionest.pipeline import method_named, run
from auctionest.policy.backtest import Backtest
from auctionest.policy.counterfactual.settings import Arguments
from auctionest.policy.counterfactual.stated_game import first_price_equilibrium_of
from auctionest.policy.predict import Prediction
from auctionest.questions import Scenarios, predict_lots
from auctionest.results.changes import LEAST_CHANGE, Watch
from auctionest.results.compare import Comparison, compare_results
from auctionest.results.findings import Simulation
from auctionest.results.result import Result
from auctionest.results.storage.destination import claim
from auctionest.results.storage.folder import read_result, write_result
from auctionest.results.tables import FIGURE_KINDS
from auctionest.theory.asymmetric.stated import FirstPriceEquilibrium
from auctionest.theory.minimax import Equilibrium, solve_in_money
from auctionest.threads import available_cores
from auctionest.verdicts import failures, merged, sentences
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
def gpv(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None, **settings: Any) -> Result:
    return _estimate(METHODS["gpv"], data, config, jobs, settings)


@_with_help
def bce(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None, **settings: Any) -> Result:
    return _estimate(METHODS["bce"], data, config, jobs, settings)


@_with_help
def ht_bounds(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None, **settings: Any) -> Result:
    return _estimate(METHODS["ht-bounds"], data, config, jobs, settings)


@_with_help
def fpa_winner(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None, **settings: Any) -> Result:
    return _estimate(METHODS["fpa-winner"], data, config, jobs, settings)


@_with_help
def spa_fixedpoint(
    data: Data = None, config: ConfigSource = None, *, jobs: int | None = None, **settings: Any
) -> Result:
    return _estimate(METHODS["spa-fixedpoint"], data, config, jobs, settings)


@_with_help
def moment_eq(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None, **settings: Any) -> Result:
    return _estimate(METHODS["moment-eq"], data, config, jobs, settings)


def moment_equilibrium(values: Any, n_bidders: int, belief: str = "aggregate", side: str = "sale") -> Equilibrium:
    """The symmetric equilibrium of a first-price auction.

    Args:
        values: a sample of values, or a frozen SciPy distribution.
        n_bidders: their number.
        belief: `aggregate`, `individual` or `bayes-nash`.
        side: `sale` or `procurement`.

    Returns:
        The `bids` at the `values`, the `mean_bid`, the `revenue` and the `beliefs`.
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
def menu(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None, **settings: Any) -> Result:
    return _estimate(METHODS["menu"], data, config, jobs, settings)


def collusion(data: Data = None, config: ConfigSource = None, *, jobs: int | None = None, **settings: Any) -> Result:
    """Test that sealed first-price bids are competitive, and price the damage if they were not.

    Args:
        data: a DataFrame, an Arrow table or a path, with a row for each bid.
        config: a nested mapping, or the path of a YAML file.
        jobs: the number of workers, by default one per core. The numbers do not depend on it.
        settings: keys of the section `collusion`, or `inference`, `seed`, `by` or `accept`. They override the config.

    Returns:
        A Result with the estimate `competitive_share` and, given bidders' names, the table `pairs`. With `suspect` or
        `ring` it also has the estimate `overcharge`.
    """
    return _estimate(COLLUSION, data, config, jobs, settings)


def first_price_equilibrium(
    values: Mapping[str, Any],
    bidders: Mapping[str, int] | Sequence[tuple[Mapping[str, int], float]],
    *,
    reserve: float | None = None,
    preference: Mapping[str, float] | None = None,
    risk_aversion: float = 0.0,
    side: str = "sale",
    presence: Mapping[str, float] | None = None,
) -> FirstPriceEquilibrium:
    """The Bayes-Nash equilibrium of a first-price auction among types of bidder with independent private values.

    Args:
        values: by type, a frozen SciPy distribution or a sample. In procurement they are costs.
        bidders: the number of each type. For bidders who do not know their rivals, a list of such mappings, each in a
            pair with its probability.
        reserve: a public reserve; in procurement, a ceiling. Under a preference, a bid's score must meet it.
        preference: by type, a share p. Its bids are scored times (1 + p), or in procurement divided by (1 + p).
        risk_aversion: 1 - theta in the utility x^theta, from 0 to 0.9.
        side: `sale` or `procurement`.
        presence: by type, the probability that each of its bidders comes, unknown to the others. By default 1.

    Returns:
        `bid(type, values)`; the `revenue`, which is the mean payment; the `sale_probability`; each type's
        `win_share`; and the `regret`, which is what all bidders could gain by deviating, in money.

    Raises:
        SolverError: if no solution is found whose regret is under 1e-5 of the mean payment.
    """
    keys = {"reserve": reserve, "preference": preference, "risk_aversion": risk_aversion, "side": side}
    document = read_document(keys | {"bidders": bidders, "presence": presence})
    document.name = "first_price_equilibrium"
    return first_price_equilibrium_of(values, validate(Arguments, document))


def counterfactual(
    result: Result | str | os.PathLike[str] | None = None, config: ConfigSource = None, *, jobs: int | None = None
) -> Result:
    """What other rules would bring, as `auctionest counterfactual` finds it.

    Args:
        result: a Result or its folder; or None, for the market that the config states.
        config: a nested mapping or a YAML file, with the section `counterfactual`.
        jobs: the number of workers, by default one per core.

    Returns:
        A Result whose groups are `baseline` and the scenarios.
    """
    source = result if result is None or isinstance(result, Result) else load(result)
    scenarios = Scenarios.of(source, read_document(config))
    return scenarios.run(_runner(scenarios.config.seed, jobs))


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a result folder, of this format or an earlier one.

    Args:
        folder: one that a run or `save` wrote.

    Returns:
        The Result, with its model if the folder has one.
    """
    return read_result(folder)


def save(
    result: Result,
    folder: str | os.PathLike[str],
    *,
    report: bool = True,
    figure_formats: Sequence[str] = (),
    titles: bool = True,
) -> None:
    """Write a result folder, whole or not at all, as the command line does.

    Args:
        result: what a method or `load` returned.
        folder: it is replaced, if a run wrote it.
        report: whether to write report.html and its figures.
        figure_formats: "pdf" and "svg", beside the report's PNG.
        titles: False leaves the titles off the files in figures/.
    """
    kinds = [figure_formats] if isinstance(figure_formats, str) else list(figure_formats)
    for kind in kinds:
        if kind not in FIGURE_KINDS:
            raise ConfigError(f"figure_formats has '{kind}'. Give png, pdf or svg.")
    with claim(folder) as destination:
        write_result(result, destination, report, kinds, titles)
    for message in sentences(destination.verdicts):
        warnings.warn(message, stacklevel=2)


def compare(
    *results: Result | str | os.PathLike[str],
    test: Sequence[str] = (),
    least_change: float = LEAST_CHANGE,
    accept: Sequence[str] = (),
) -> Comparison:
    """Lay results side by side, and test whether the market changed from each to the next.

    Args:
        results: Results or folders, the earliest first. A folder goes by its name, and a Result by its method.
        test: the names of the estimates to test; by default `median` and `margin`.
        least_change: the share of the earlier estimate below which a change does not matter.
        accept: codes of checks to accept, beside those in the runs' configs.

    Returns:
        Their estimates in one table, what `moved`, the tested `differences`, and the `checks`.
    """
    if len(results) < 2:
        raise ConfigError("There is nothing to compare. Give two results or more.")
    names = _distinct_names(results)
    loaded = (result if isinstance(result, Result) else load(result) for result in results)
    test, accept = ([words] if isinstance(words, str) else words for words in (test, accept))
    return compare_results(dict(zip(names, loaded, strict=True)), Watch(test, least_change), accept)


def _distinct_names(results: Sequence[Result | str | os.PathLike[str]]) -> list[str]:
    """If short names clash, folders go by their paths. If those clash too, all are numbered."""
    names = [result.method if isinstance(result, Result) else Path(result).resolve().name for result in results]
    if len(set(names)) < len(names):
        names = [result.method if isinstance(result, Result) else os.fspath(result) for result in results]
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names, start=1)]
    return names


def simulate(method: str, design: ConfigSource = None, *, seed: int = 0) -> Simulation:
    """Draw a table with known truth.

    Args:
        method: the command's name, such as `ht-bounds`.
        design: the simulator's keys, as a mapping or a YAML file.
        seed: fixes the draw.

    Returns:
        The `table`, a `config` that estimates from it, and the `truth`.
    """
    return run_simulation(method, read_document(design), seed)[0]


def check(data: Data = None, config: ConfigSource = None) -> dict[str, Any]:
    """Describe a table, say which methods can read it, and check their assumptions, as `auctionest check` does.

    Args:
        data: a DataFrame, an Arrow table or a path.
        config: a nested mapping, or the path of a YAML file.

    Returns:
        What `auctionest check --json` prints: the `columns`, `roles`, `problems` and, under `methods`, each one's
        checks.
    """
    checked, frame = _resolved(data, read_document(config))
    return check_table(checked, frame=frame)


def init(data: Data, config: ConfigSource = None) -> dict[str, Any]:
    """Guess a config from a table, as `auctionest init` does. Each doubtful guess is issued as a Python warning.

    Args:
        data: a DataFrame, an Arrow table or a path.
        config: keys under `data` that are settled already.

    Returns:
        The config as a nested mapping, which every method takes.
    """
    checked, frame = _resolved(data, read_document(config))
    found = check_table(checked, follow_flags=True, frame=frame)
    settled = {key: value for key, value in checked.data.model_dump(exclude_unset=True).items() if value is not None}
    for message in filter(None, [found["guesses"]["unfit"], *doubts(found, checked.data.side_stated)]):
        warnings.warn(message, stacklevel=2)
    guessed: dict[str, Any] = parse(config_text(found, settled), "init")[0]
    return guessed


def predicted(result: Result, data: Data, config: ConfigSource) -> Prediction:
    """The work of `Result.predict`."""
    prediction = predict_lots(result, *_source(data), read_document(config))
    for check in failures(merged(prediction.verdicts), result.accepted):
        warnings.warn(check["message"], stacklevel=3)
    return prediction


def backtested(result: Result, data: Data, config: ConfigSource) -> Backtest:
    """The work of `Result.backtest`."""
    prediction = predicted(result, data, config)
    if prediction.seen is None:
        raise DataError("The table has no prices or bids to score against. Name them with data.columns.")
    return Backtest.of(prediction.table, prediction.seen)


def _source(data: Data) -> tuple[str | None, pd.DataFrame | pa.Table | None]:
    """The path, or else the table in memory."""
    if isinstance(data, str | os.PathLike):
        return os.fspath(data), None
    return None, None if data is None else _as_table(data)


def _resolved(data: Data, document: Document) -> tuple[Config, pd.DataFrame | pa.Table | None]:
    path, frame = _source(data)
    return resolve_config(document, path, in_memory=frame is not None), frame


def _estimate(method: Method, data: Data, config: ConfigSource, jobs: int | None, settings: dict[str, Any]) -> Result:
    """A keyword is a key of the method's own section or, failing that, one that all methods share."""
    section = method.section
    document = read_document(config)
    for key, value in read_document(settings).values.items():
        document.merge(key if key in Config.model_fields else f"{section}.{key}", value, f"the keyword {key}")
    checked, frame = _resolved(data, document)
    checked, inputs, runner = on_this_day(checked), Inputs(checked.data), _runner(checked.seed, jobs)
    if method is COLLUSION:
        return conduct.run(checked, inputs, runner, frame)
    return run(method.name, checked, inputs, runner, frame)


def _runner(seed: int, jobs: int | None) -> Runner:
    if jobs is not None and jobs < 1:
        raise ConfigError("jobs must be at least 1.")
    return Runner(seed, jobs or available_cores())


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
