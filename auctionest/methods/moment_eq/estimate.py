"""Run `moment-eq`."""

import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.data.layout import Layout
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.moment_eq import reporting_checks
from auctionest.methods.moment_eq.contest import add_contest
from auctionest.methods.moment_eq.fitting import run_estimator, usable_auctions
from auctionest.methods.moment_eq.reporting_assumptions import describe_auctions, describe_rivals
from auctionest.methods.moment_eq.reporting_bids import add_pseudo_values
from auctionest.methods.moment_eq.reporting_prices import add_prices, among_independent_bids
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import stratify
from auctionest.results.result import Findings


def layouts(settings: Settings) -> list[Layout]:
    """Bids by auction, or a bare list of bids with their number of bidders. A lot effect needs the auctions."""
    if settings.n_bidders is not None:
        return [Layout("record", ("bid",))]
    if settings.heterogeneity != "none":
        return [Layout("bid", ("auction", "bid"), ("bidder", "n_bidders"))]

    # Bids cannot depend on a number that bidders do not know, so homogenize must not control for it.
    known = settings.rivals_known
    return [
        Layout("bid", ("auction", "bid"), ("bidder", "n_bidders"), counts_matter=known),
        Layout("record", ("bid", "n_bidders"), counts_matter=known),
    ]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """The value behind each bid, under minimax or Bayes-Nash, and the contest between the two (Kasberger 2022)."""
    findings = Findings(settings, inference.choose(["bayesian-bootstrap"]))
    reporting_checks.refuse_unknown_rivals(settings)
    if settings.heterogeneity != "none":
        findings.fill(contest=False)  # its entrants know of no lot effect
    auctions = usable_auctions(auctions, settings)
    describe_auctions(findings, auctions)

    auctions, strata, values = run_estimator(findings, auctions, inference, runner)
    findings.auctions_in |= {stratum.group: len(stratum.bids) // stratum.n_bidders for stratum in strata}
    if settings.heterogeneity == "none":
        add_prices(findings, auctions, among_independent_bids(auctions, strata))
    describe_rivals(findings, settings)
    reporting_checks.check_values(findings, auctions, strata, values, inference.level)
    add_pseudo_values(findings, auctions, strata, values)

    if findings.settings.contest:
        by_size = strata if settings.rivals_known else stratify(auctions, auctions.n_bidders)
        add_contest(findings, [stratum for stratum in by_size if stratum.n_bidders > 1], auctions.sign)
        reporting_checks.check_contest(findings)
    return findings


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return estimate(auctions, settings.model_copy(update={"contest": False}), NO_INFERENCE, Runner()).estimates()
