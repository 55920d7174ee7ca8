"""Try a failed check's remedies on the table, without making the run, and offer only those that work.

A remedy works if it changes the config, the run would then go through, and the check no longer fails. No other
assumption may fail in its place, as far as the table shows without an estimate, unless that failure concerns only the
advice on a reserve. Nor does it work if it leaves next to no auctions.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import pandas as pd

from auctionest.checks.model.sample_size import check_few_auctions
from auctionest.checks.precedence import settled
from auctionest.checks.table import competition, outliers, reserve, stale
from auctionest.checks.table.evidence import Evidence
from auctionest.checks.table.screening import screen
from auctionest.config.document import read_document
from auctionest.config.schema import Config, config_schema, validate
from auctionest.data.auctions import SAMPLE, Auctions
from auctionest.data.prepare import Reading, read_table
from auctionest.errors import AuctionestError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE
from auctionest.io.layout import Layout
from auctionest.io.table import Table
from auctionest.methods.catalog import METHODS, Method
from auctionest.methods.segments import check_each
from auctionest.policy.report import reported
from auctionest.results.invariants import ADVICE, scope_of
from auctionest.verdicts import ASSUMPTIONS, WHOLE, Remedy, Verdict, untried

NOTHING_HELPS = Remedy(
    "No setting or other method was found to mend this on this table. If you judge it harmless, list it under accept."
)
_ENOUGH = 100
"""A remedy must leave so many auctions, or else half of them."""


def table_verdicts(method: Method, settings: object, evidence: Evidence) -> list[Verdict]:
    """The checks that need no estimate: those of every method, and then this one's own."""
    return screen(evidence) + competition.check(evidence) + method.part("checks").table_checks(evidence, settings)


@dataclass
class Rehearsal:
    """A method under a config, on a table. Each step raises the error with which a run would stop there.

    Estimates are made without inference, and from at most SAMPLE auctions. With `by`, one segment must do.
    """

    method: Method
    config: Config
    table: Table

    def layouts(self) -> list[Layout]:
        """The kinds of table that the command accepts."""
        return list(self._estimator.layouts(self._settings))

    def table_checks(self, evidence: Evidence) -> list[Verdict]:
        """The command's checks of one segment, as far as they need no estimate."""
        return table_verdicts(self.method, self._settings, evidence) + outliers.check(evidence, None)

    @cached_property
    def reading(self) -> Reading:
        return read_table(self.table, self.layouts(), self.config.data, self.config.by)

    @cached_property
    def of_table(self) -> list[Verdict]:
        """The verdicts that need no estimate."""

        def checked(part: Reading) -> list[Verdict]:
            verdicts = self.table_checks(self._evidence(part))
            return settled(part.auctions.ledger.verdicts + verdicts, accepted=self.config.accept)

        return self._for_each(checked) + self.reading.auctions.ledger.check_drops() + stale.check(self.reading)

    @cached_property
    def point_estimates(self) -> pd.DataFrame:
        """The method's quick estimates; with `by`, of the last segment that has any."""
        found = []

        def estimated(part: Reading) -> list[Verdict]:
            auctions = self._sample(part)
            if hasattr(self._estimator, "rehearse"):  # its quick estimates stop short of what a run may refuse
                self._estimator.rehearse(auctions, self._settings, self.config.inference)
            found.append(self._estimator.point_estimates(auctions, self._settings))
            return []

        self._for_each(estimated)
        return found[-1]

    @property
    def estimates(self) -> pd.DataFrame:
        """The names and groups of the main estimates that a run would give."""
        names = getattr(self._estimator, "MAIN_ESTIMATES", None)
        return self.point_estimates if names is None else pd.DataFrame({"name": names, "group": WHOLE})

    @cached_property
    def of_estimate(self) -> list[Verdict]:
        """The verdicts that need an estimate. A method that is too slow for that gives those that it can."""

        def estimated(part: Reading) -> list[Verdict]:
            auctions = self._sample(part)
            if hasattr(self._estimator, "rehearse"):
                return list(self._estimator.rehearse(auctions, self._settings, self.config.inference))
            findings = reported(
                self._estimator.estimate(auctions, self._settings, NO_INFERENCE, Runner()), NO_INFERENCE.level
            )
            of_lone_lots = reserve.check_lone_lots(self._evidence(part), findings.lone_lot_price)
            return [*findings.verdicts, *of_lone_lots, *check_few_auctions(findings)]

        return self._for_each(estimated)

    @property
    def _estimator(self) -> ModuleType:
        return self.method.part("estimate")

    @property
    def _settings(self) -> object:
        return getattr(self.config, self.method.section)

    def _sample(self, part: Reading) -> Auctions:
        """An estimator that is slow under some settings says how many auctions it can be tried on."""
        most = getattr(self._estimator, "most_in_a_trial", lambda *_: SAMPLE)
        return part.cleaned.sample(most(part.cleaned, self._settings))

    def _evidence(self, part: Reading) -> Evidence:
        return Evidence.of(part, self.method.bidders_sell(self._settings))

    def _for_each(self, work: Callable[[Reading], list[Verdict]]) -> list[Verdict]:
        with self.reading.auctions.ledger.named_in_errors():
            return work(self.reading) if self.config.by is None else check_each(self.reading, work)


@dataclass(frozen=True)
class _Outcome:
    """What a trial found. The rehearsal itself, which holds a whole reading of the table, is not kept."""

    runs: bool
    verdicts: Sequence[Verdict] = ()


@dataclass
class Trials:
    """Tries remedies for a run that used so many `auctions`, and reached the verdicts `of_table` before estimating."""

    method: Method
    config: Config
    table: Table
    auctions: int
    of_table: Sequence[Verdict]
    rehearsal: type[Rehearsal] = Rehearsal
    _outcomes: dict[str, _Outcome] = field(default_factory=dict)

    def offer(self, verdict: Verdict) -> list[Remedy]:
        """The first setting that works, or else each other method that does; and the advice that needs no trial."""
        candidates = [remedy for remedy in verdict.remedies if remedy.needs_trial]
        if not candidates:
            return untried(verdict)
        setting = self._first_setting(verdict.code, candidates, {})
        others = [remedy for remedy in candidates if remedy.beside]
        if setting is None:
            others += [
                remedy for remedy in candidates if remedy.method not in (None, self.method.name) and not remedy.beside
            ]
        working = [setting] if setting else []
        working += [remedy for remedy in others if self._works(verdict.code, remedy)]
        return [*working, *untried(verdict)] if working else [*untried(verdict), NOTHING_HELPS]

    def _first_setting(self, code: str, candidates: Sequence[Remedy], earlier: Mapping[str, Any]) -> Remedy | None:
        """If the check still fails after a remedy, and then has another, the two are joined. `earlier` is the first."""
        for remedy in candidates:
            if not remedy.is_own_setting or remedy.settings.keys() & earlier.keys():
                continue
            settings = {**earlier, **remedy.settings}
            outcome = self._outcome(self.method, settings, code)
            still = _failures(outcome.verdicts, {code})
            if outcome.runs and not still:
                return replace(remedy, settings=settings)
            if still and not earlier and (more := self._first_setting(code, still[0].remedies, settings)):
                return replace(more, words=f"{remedy.words} {more.words}")
        return None

    def _works(self, code: str, remedy: Remedy) -> bool:
        outcome = self._outcome(METHODS[remedy.method or self.method.name], remedy.settings, code)
        return outcome.runs and not _failures(outcome.verdicts, {code, "winner", "side"})

    def _outcome(self, method: Method, settings: Mapping[str, Any], code: str) -> _Outcome:
        key = json.dumps([method.name, code, settings], sort_keys=True)
        if key not in self._outcomes:
            try:
                self._outcomes[key] = self._tried(method, settings, code)
            except (AuctionestError, MemoryError):
                self._outcomes[key] = _Outcome(runs=False)
        return self._outcomes[key]

    def _tried(self, method: Method, settings: Mapping[str, Any], code: str) -> _Outcome:
        """The cheapest steps come first, and the first that rules the remedy out ends the trial."""
        config = _changed(self.config, settings)

        # `by` and `scale_by` take one column each, and the user's own is there for a reason.
        columns = ((self.config.by, config.by), (self.config.data.scale_by, config.data.scale_by))
        replaces_a_column = any(None not in (old, new) and old != new for old, new in columns)
        is_set_already = method == self.method and _stated(config) == _stated(self.config)
        if is_set_already or replaces_a_column:
            return _Outcome(runs=False)

        rehearsal = self.rehearsal(method, config, self.table)
        verdicts = rehearsal.of_table
        left = rehearsal.reading.auctions.ledger.summary()["auctions_used"]
        # A remedy may break no assumption, other than those that fail already or that cannot be tested.
        standing = set(ASSUMPTIONS) - {verdict.code for verdict in self.of_table if verdict.status != "passed"}
        broken = [one for one in _failures(verdicts, standing - {code}) if scope_of(one) != ADVICE]
        if broken or left < min(_ENOUGH, self.auctions / 2):
            return _Outcome(runs=False)
        if _failures(verdicts, {code}):
            return _Outcome(False, verdicts)
        if _failures(self.of_table, {code}) or method != self.method:
            return _Outcome(rehearsal.point_estimates is not None, verdicts)
        return _Outcome(True, verdicts + rehearsal.of_estimate)


def called_for(rehearsal: Rehearsal, codes: Sequence[str]) -> list[tuple[Mapping[str, Any], Verdict]]:
    """The method's own settings that mend these checks of the table in turn, each with the failure that called for it.

    Of the remedies that mend a failure, the first is taken after which the fewest of these checks fail.
    """
    found = []
    for code in codes:
        for failure in _failures(rehearsal.of_table, {code})[:1]:
            if mending := _mending(rehearsal, failure):
                settings, rehearsal = min(mending, key=lambda own: len(_failures(own[1].of_table, set(codes))))
                found.append((settings, failure))
    return found


def _mending(rehearsal: Rehearsal, failure: Verdict) -> list[tuple[Mapping[str, Any], Rehearsal]]:
    """The settings in the method's own section after which this check no longer fails, each with its rehearsal."""
    found = []
    for remedy in failure.remedies:
        if not (remedy.is_own_setting and all(key.startswith(rehearsal.method.section) for key in remedy.settings)):
            continue
        with suppress(AuctionestError):
            trial = replace(rehearsal, config=_changed(rehearsal.config, remedy.settings))
            if not _failures(trial.of_table, {failure.code}):
                found.append((remedy.settings, trial))
    return found


def _changed(config: Config, settings: Mapping[str, Any]) -> Config:
    document = read_document(_stated(config))
    for key, value in settings.items():
        document.set(key, value, "a remedy")
    return validate(config_schema(), document)


def _stated(config: Config) -> dict[str, Any]:
    return config.model_dump(exclude_unset=True, by_alias=True)


def _failures(verdicts: Sequence[Verdict], codes: set[str]) -> list[Verdict]:
    return [verdict for verdict in verdicts if verdict.status == "failed" and verdict.code in codes]
