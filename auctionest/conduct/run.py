"""The steps of `auctionest collusion`, from a checked config to its Result."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from auctionest.checks.remedies import Rehearsal, Trials
from auctionest.checks.table import competition, isolated_winners, pairs, stale
from auctionest.checks.table.evidence import Evidence
from auctionest.checks.table.screening import screen
from auctionest.conduct.damages import add_damages
from auctionest.conduct.pairs import add_pairs
from auctionest.conduct.share import add_share
from auctionest.config.collusion import Settings
from auctionest.config.schema import config_sha256
from auctionest.data.prepare import Reading
from auctionest.inference.runner import Runner
from auctionest.io.layout import Layout, with_reserves
from auctionest.io.sources import Inputs
from auctionest.methods.catalog import COLLUSION
from auctionest.methods.segments import Estimated, side_by_side
from auctionest.pipeline import add_dates, assembled, enough_memory, filled_config, read_inputs
from auctionest.results import invariants
from auctionest.results.findings import Findings
from auctionest.results.invariants import NOTHING, with_affects
from auctionest.results.result import Result
from auctionest.threads import libraries_limited
from auctionest.verdicts import WHOLE, Remedy, Verdict, merged


def _layout(settings: Settings) -> Layout:
    flags = () if settings.suspect is None else (settings.suspect,)
    optional = ("bidder", "n_bidders", "group")
    return with_reserves(Layout("bid", ("auction", "bid"), optional, flags=flags, preference_refusal=None))


class _Rehearsal(Rehearsal):
    """A remedy's trial. It repeats the checks of the table, and neither the tests of competition nor the damages."""

    def layouts(self) -> list[Layout]:
        return [_layout(getattr(self.config, COLLUSION.section))]

    def table_checks(self, evidence: Evidence) -> list[Verdict]:
        return screen(evidence)

    @cached_property
    def point_estimates(self) -> pd.DataFrame:
        return pd.DataFrame()

    @cached_property
    def of_estimate(self) -> list[Verdict]:
        return []


def _offer(trials: Trials, verdict: Verdict) -> list[Remedy]:
    """Another method is no remedy here, since none of them tests for collusion."""
    own = [remedy for remedy in verdict.remedies if remedy.is_own_setting or not remedy.needs_trial]
    return trials.offer(replace(verdict, remedies=tuple(own)))


def _test_competition(findings: Findings, reading: Reading, config: Any) -> None:
    """Each of the two tests may give a false alarm half as often as the confidence level allows, in any segment."""
    auctions = reading.cleaned
    risk = (1 - config.inference.level) / 2 / reading.segments_in_all
    of_pairs = pairs.tested_pairs(auctions, risk)
    margins = config.collusion.margin_min, config.collusion.margin_max
    share = isolated_winners.competitive_share(auctions, margins, None if findings.inference == "none" else risk)
    add_pairs(findings, of_pairs)
    add_share(findings, share)

    findings.verdicts += competition.combined([pairs.check(of_pairs), isolated_winners.check(share)], scope=NOTHING)


def _tested(config: Any, runner: Runner, reading: Reading) -> Estimated:
    """Test a table, or one segment of it."""
    findings = Findings(config.collusion, config.inference.choose(["bayesian-bootstrap"]))
    ledger = reading.auctions.ledger
    with enough_memory(ledger.source):
        evidence = Evidence.of(reading)
        of_table = screen(evidence)
        findings.auctions_in[WHOLE] = ledger.summary()["auctions_used"]
        _test_competition(findings, reading, config)
        add_damages(findings, reading, config, runner)
    estimates = invariants.holding(findings.estimates(), findings)
    verdicts = with_affects(ledger.verdicts + of_table + findings.verdicts, estimates, {})
    return Estimated(findings, estimates, findings.tables(), verdicts, of_table)


def run(config: Any, inputs: Inputs, runner: Runner, frame: pd.DataFrame | None = None) -> Result:
    """Read the bids, test them, price the damage if the config asks for that, and assemble the Result."""
    test = partial(_tested, config, runner)
    with libraries_limited(runner.jobs):
        reading = read_inputs(inputs, [_layout(config.collusion)], frame, config.by)
        ledger = reading.auctions.ledger
        with ledger.named_in_errors():
            level = config.inference.level
            found = test(reading) if config.by is None else side_by_side(reading, config.collusion, test, level)
        verdicts = ledger.check_drops() + stale.check(reading) + found.verdicts
        used = ledger.summary()["auctions_used"]
        trials = Trials(COLLUSION, config, reading.table, used, found.of_table, _Rehearsal)
        checks = merged(with_affects(verdicts, found.estimates, {}), partial(_offer, trials))
    add_dates(found.findings, reading)
    filled = filled_config(COLLUSION, config, found.findings)
    return assembled(COLLUSION.name, found, checks, ledger.summary(), filled, config_sha256(config, COLLUSION))
