"""What is asked of a finished run: predictions for new lots, and counterfactuals."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
from pydantic import BaseModel

from auctionest.checks.model.sample_size import check_few_draws
from auctionest.config.document import Document
from auctionest.config.schema import config_schema, resolve_config, validate
from auctionest.data.auctions import Ledger
from auctionest.errors import ConfigError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.io.opening import open_table
from auctionest.io.settings import TODAY
from auctionest.io.sources import Inputs
from auctionest.io.table import find_column
from auctionest.methods.catalog import COLLUSION, METHODS
from auctionest.methods.segments import Estimated
from auctionest.pipeline import assembled, enough_memory, method_named
from auctionest.policy.counterfactual.report import counterfactual, has_bounds, refuse_before_work
from auctionest.policy.counterfactual.settings import StatedMarket
from auctionest.policy.new_lots import needed_columns
from auctionest.policy.predict import Prediction, predict
from auctionest.results import invariants
from auctionest.results.findings import COUNTERFACTUAL
from auctionest.results.invariants import with_affects
from auctionest.results.result import Result
from auctionest.results.wording import one_line
from auctionest.threads import libraries_limited
from auctionest.verdicts import WHOLE, Check, Verdict, codes_of, failed, failures, merged

FIXED_BY_THE_RUN = ("side", "scale_by", "homogenize", "groups", "outliers", "assumed_bidders", "preference")
"""The keys under `data` that cannot differ for a table of new lots."""
OF_THE_OLD_TABLE = ("assumed_bidders", "window_days", "as_of", "least_drift")
"""Those that do not carry over to it."""
MAY_DIFFER = ("data.path", "data.join.path", "inference.method", "moment_eq.contest", "spa_fixedpoint.smooth")
"""The keys in which a counterfactual's config need not match the run's: the command line or the run overrides them."""
FIRST_WITH_MODEL = (0, 11)
"""The release from which a result has a model."""


def predict_lots(result: Result, path: str | None, frame: pd.DataFrame | None, changes: Document) -> Prediction:
    """Read a new table under the run's own `data` section, with these `changes` to it, and predict its lots."""
    if result.model is None:
        raise ConfigError(_without_model(result))
    method = method_named(result.method)
    if path is None and frame is None:
        raise ConfigError("No table of new lots was given. Name one.")
    own = {key: value for key, value in deepcopy(result.config["data"]).items() if key not in OF_THE_OLD_TABLE}
    document = Document({"data": own}, changes.name)
    for key, value in changes.values.items():
        if key != "data" or (isinstance(value, dict) and (fixed := set(value) & set(FIXED_BY_THE_RUN))):
            named = key if key != "data" else f"data.{min(fixed)}"
            raise ConfigError(
                f"{changes.origin((key,))}: {named} is part of the model. To change it, run {result.method} again."
            )
        document.merge(key, value, changes.origin((key,)))
    settings = resolve_config(document, path, in_memory=frame is not None).data

    # The run's second table is looked up only for what the new one lacks.
    table = open_table(Inputs(settings.model_copy(update={"join": None})), frame)
    is_given = isinstance(changes.values.get("data"), dict) and "join" in changes.values["data"]
    if settings.join and (is_given or not all(find_column(table, name) for name in needed_columns(result.config))):
        table = open_table(Inputs(settings), frame)
    with enough_memory(table.source), libraries_limited(1):
        prediction = predict(result.model, table, settings, result.config, method.section)

    prediction.verdicts.extend(_own_warnings(result, "predictions", lambda check: bool(check["affects"])))
    return prediction


def _own_warnings(result: Result, what: str, matters: Callable[[Check], bool]) -> list[Verdict]:
    """One failure, if some of the run's own failed checks matter to what is asked of it."""
    undermining = [check for check in failures(result.checks, result.accepted) if matters(check)]
    if not undermining:
        return []
    codes = ", ".join(codes_of(undermining))
    return [
        failed("own-warnings", f"The run failed checks that may undermine these {what}: {codes}. Read its warnings.")
    ]


@dataclass(frozen=True)
class Scenarios:
    """A checked `config` of `auctionest counterfactual`, for a `result` or else for its stated market."""

    result: Result | None
    config: Any
    document: Document

    @classmethod
    def of(cls, result: Result | None, document: Document) -> "Scenarios":
        """The run's own `inference`, `seed` and `accept` hold, where the document sets none.

        Raises:
            ConfigError: for a scenario that is impossible, and for a setting that would be ignored.
        """
        given: Any = validate(config_schema(), document)
        market = given.counterfactual.market
        if result is None and market is None:
            raise ConfigError("There is no model. Name a result folder, or state a market under counterfactual.market.")
        if result is not None and result.model is None:
            raise ConfigError(_without_model(result))
        with _located_in(document):
            if result is not None and market is not None:
                raise ConfigError("counterfactual.market takes the place of a result, and one was given. Remove one.")
            earlier = {"data": {"side": market.side}} if result is None else result.config
            known = validate(config_schema(), Document(deepcopy(earlier)))
            _refuse_ignored(given, known, result)

            inference = known.inference.model_dump() | given.inference.model_dump(exclude_unset=True)
            if given.inference.method in ("auto", known.inference.method) and given.inference.method != "none":
                inference["method"] = "auto"  # the run's own procedure made the replicates
            shared = {
                "data": known.data,
                "inference": InferenceSettings(**inference),
                "seed": given.seed if "seed" in given.model_fields_set else known.seed,
                "accept": list(dict.fromkeys([*known.accept, *given.accept])),
            }
            config = given.model_copy(update=shared)
            refuse_before_work(result.model if result else None, config.counterfactual, config.inference)
        return cls(result, config, document)

    @cached_property
    def checksum(self) -> str:
        """Of all that bears on the answer: the config, and the run that gave the model."""
        own = self.config.model_dump_json(include={"inference", "seed", "accept", "counterfactual"})
        run = self.result
        source = "" if run is None else f"{run.version} {run.config_sha256} {run.input['sha256']}"
        return hashlib.sha256((own + source).encode()).hexdigest()

    @property
    def input(self) -> dict[str, Any]:
        """The account of the run's table. A stated market has none."""
        return Ledger("", 0).summary() if self.result is None else self.result.input

    def run(self, runner: Runner) -> Result:
        config, source = self.config, self.result
        with libraries_limited(runner.jobs), _located_in(self.document):
            findings = counterfactual(source.model if source else None, config.counterfactual, config.inference, runner)
        estimates = invariants.holding(findings.estimates(), findings)
        verdicts = findings.verdicts
        if draws := findings.diagnostics.get("draws"):
            verdicts += check_few_draws(config.inference.model_copy(update={"draws": draws}))
        if source is not None:
            findings.diagnostics["method"] = source.method
            accepting = replace(source, config=source.config | {"accept": config.accept})
            verdicts += _own_warnings(accepting, "scenarios", undermines_values)
        filled = config.model_dump(include={"data", "inference", "seed", "accept", "counterfactual"}, by_alias=True)
        found = Estimated(findings, estimates, findings.tables(), with_affects(verdicts, estimates, {}), [])
        return assembled(COUNTERFACTUAL, found, merged(found.verdicts), self.input, filled, self.checksum)


@contextmanager
def _located_in(document: Document) -> Iterator[None]:
    """Put the file and the line in front of a ConfigError that opens with a key."""
    try:
        yield
    except ConfigError as error:
        raise ConfigError(one_line(document.located(str(error)))) from None


def _refuse_ignored(given: Any, known: Any, result: Result | None) -> None:
    """`known` is the run's own config. Another method's section may be there, as in any config that serves several."""
    methods = METHODS.values() if result is None else [METHODS[result.method]]
    shared = given.model_fields_set & {"data", "by", "inference", *(method.section for method in methods)}
    has_own_draws = result is not None and result.model is not None and not has_bounds(result.model)
    for key, value in _differences(given, known, shared):
        if key in MAY_DIFFER:
            continue
        if result is None:
            name = key.partition(".")[2]
            remedy = f"Use counterfactual.market.{name}" if name in StatedMarket.model_fields else "Remove it"
            raise ConfigError(f"{key} does nothing for a stated market, which has no table and no draws. {remedy}.")
        if has_own_draws and key == "inference.draws" and value > known.inference.draws:
            raise ConfigError(
                f"{key} is {value:,}, but the limits come from the run's own {known.inference.draws:,} draws. Lower "
                f"it, or run {result.method} again with more."
            )
        if not (has_own_draws and key in ("inference.draws", "inference.level")):
            raise ConfigError(
                f"{key} is part of the model, and differs from the run's. To change it, run {result.method} again."
            )


def _differences(given: BaseModel, known: BaseModel, names: set[str]) -> Iterator[tuple[str, Any]]:
    """Each dotted key under these `names` that is set to something else than is `known`, with its value.

    A key that is null, `auto` or `today` is one for the run to work out, and so agrees with anything.
    """
    for name in sorted(names):
        own, theirs = getattr(given, name), getattr(known, name)
        if isinstance(own, BaseModel) and type(own) is type(theirs):
            yield from ((f"{name}.{key}", value) for key, value in _differences(own, theirs, own.model_fields_set))
        elif own not in (None, "auto", TODAY, theirs, [theirs]) and [own] != theirs:
            yield name, own


def undermines_values(check: Check) -> bool:
    """Whether a failure reaches beyond the run's own advice and counterfactuals, and beyond a few minor groups.

    Scenarios price a lot with one bidder as the advice does, so `lone-bidders` reaches them too.
    """
    if check["code"] == "lone-bidders":
        return bool(check.get("affects"))
    of_others = f"{invariants.ADVICE}|{invariants.COUNTERFACTUALS}|total\\..*"
    reaches_all = any(
        ", " not in group and (group == WHOLE or not group.startswith("n=")) for group in check.get("groups", [WHOLE])
    )
    return reaches_all and any(not re.fullmatch(of_others, name) for name in check.get("affects", ()))


def _without_model(result: Result) -> str:
    """Why nothing can be asked of a result, and the remedy."""
    method = result.method
    if method == COUNTERFACTUAL:
        return "This is the result of a counterfactual, which has no model. Give the result of the method itself."
    if method == COLLUSION.name:
        return "This is the result of collusion, which has no model. Run a method such as gpv, and give its result."
    if method in ("bce", "menu"):
        own = "under bce.counterfactual" if method == "bce" else "the estimates offer.*"
        return (
            f"{method} has no model of how prices follow from values, so it cannot predict lots or solve a scenario. "
            f"Use its own counterfactuals, {own}, or another method."
        )
    if tuple(map(int, result.version.split(".")[:2])) < FIRST_WITH_MODEL:
        return f"This result of auctionest {result.version} has no model. Run {method} again, with its config.yaml."
    if result.config.get("ht_bounds", {}).get("model") == "index":
        return (
            "ht_bounds.model: index bounds coefficients, and gives no bounds on prices. To predict, put the covariates "
            "under data.homogenize and use another model."
        )
    cause = (
        "its estimated set is empty"
        if result.status == "empty"
        else "it identifies no values that a reserve could meet"
    )
    return f"This run of {method} left no model, since {cause}. Its warnings have the remedies."
