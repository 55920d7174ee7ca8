"""What can be learnt of a run without making it: which checks its table fails, and whether it would stop."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

import pandas as pd

from auctionest.checks import few_auctions, lone_lots, outliers
from auctionest.checks.evidence import SAMPLE, Evidence
from auctionest.checks.precedence import settled
from auctionest.checks.screening import screen
from auctionest.config.schema import Config
from auctionest.data.prepare import Reading, read_table
from auctionest.data.table import Table
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE
from auctionest.methods.catalog import Method
from auctionest.policy.report import reported
from auctionest.segments import check_each
from auctionest.verdicts import WHOLE, Verdict


def table_verdicts(method: Method, settings: object, evidence: Evidence) -> list[Verdict]:
    """The checks that need no estimate: those of every method, and then this one's own."""
    verdicts: list[Verdict] = screen(evidence) + method.part("reporting_checks").table_checks(evidence, settings)
    return verdicts


@dataclass
class Rehearsal:
    """A method under a config, on a table. Each step raises the error with which a run would stop there.

    Estimates are made without inference, and from at most SAMPLE auctions. With `by`, one segment must do.
    """

    method: Method
    config: Config
    table: Table

    @cached_property
    def reading(self) -> Reading:
        return read_table(self.table, self._estimator.layouts(self._settings), self.config.data, self.config.by)

    @cached_property
    def of_table(self) -> list[Verdict]:
        """The verdicts that need no estimate."""

        def checked(part: Reading) -> list[Verdict]:
            evidence = self._evidence(part)
            verdicts = table_verdicts(self.method, self._settings, evidence) + outliers.check(evidence, None)
            return settled(part.auctions.ledger.verdicts + verdicts)

        return self._for_each(checked) + self.reading.auctions.ledger.check_drops()

    @cached_property
    def headlines(self) -> pd.DataFrame:
        """The method's quick estimates; with `by`, of the last segment that has any."""
        found = []

        def estimated(part: Reading) -> list[Verdict]:
            auctions = part.cleaned.sample(SAMPLE)
            if hasattr(self._estimator, "rehearse"):  # its quick estimates stop short of what a run may refuse
                self._estimator.rehearse(auctions, self._settings, self.config.inference)
            found.append(self._estimator.headlines(auctions, self._settings))
            return []

        self._for_each(estimated)
        return found[-1]

    @property
    def estimates(self) -> pd.DataFrame:
        """The names and groups of the main estimates that a run would give."""
        names = getattr(self._estimator, "MAIN_ESTIMATES", None)
        return self.headlines if names is None else pd.DataFrame({"name": names, "group": WHOLE})

    @cached_property
    def of_estimate(self) -> list[Verdict]:
        """The verdicts that need an estimate. A method that is too slow for that gives those that it can."""

        def estimated(part: Reading) -> list[Verdict]:
            auctions = part.cleaned.sample(SAMPLE)
            if hasattr(self._estimator, "rehearse"):
                return list(self._estimator.rehearse(auctions, self._settings, self.config.inference))
            findings = reported(
                self._estimator.estimate(auctions, self._settings, NO_INFERENCE, Runner()), NO_INFERENCE.level
            )
            of_lone_lots = lone_lots.check(self._evidence(part), findings.lone_lot_price)
            return [*findings.verdicts, *of_lone_lots, *few_auctions.check(findings)]

        return self._for_each(estimated)

    @property
    def _estimator(self) -> ModuleType:
        return self.method.part("estimate")

    @property
    def _settings(self) -> object:
        return getattr(self.config, self.method.section)

    def _evidence(self, part: Reading) -> Evidence:
        return Evidence.of(part, self.method.bidders_sell(self._settings))

    def _for_each(self, work: Callable[[Reading], list[Verdict]]) -> list[Verdict]:
        with self.reading.auctions.ledger.named_in_errors():
            return work(self.reading) if self.config.by is None else check_each(self.reading, work)
