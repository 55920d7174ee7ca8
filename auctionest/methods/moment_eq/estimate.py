"""Run `moment-eq`."""

import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.data.layout import Layout
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.moment_eq import reporting_checks
from auctionest.methods.moment_eq.contest import add_contest
from auctionest.methods.moment_eq.fitting import run_estimator, usable_auctions
from auctionest.methods.moment_eq.reporting_assumptions import describe_auctions, describe_reserve, describe_rivals
from auctionest.methods.moment_eq.reporting_bids import add_pseudo_values
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import by_bidders
from auctionest.policy.outcomes import revenue_curve
from auctionest.policy.report import reported
from auctionest.reserve_advice.estimated import add_revenue, own_value
from auctionest.results.result import Findings


def layouts(settings: Settings) -> list[Layout]:
    """Bids by auction, or a bare list of bids with their number of bidders. A lot effect needs the auctions."""
    optional = ("bidder", "n_bidders", "seller_value")
    if settings.n_bidders is not None:
        return [Layout("record", ("bid",))]
    if settings.heterogeneity != "none":
        return [Layout("bid", ("auction", "bid"), optional, ("seller_value",))]

    # Bids cannot depend on a number that bidders do not know, so homogenize must not control for it.
    known = settings.rivals_known
    return [
        Layout("bid", ("auction", "bid"), optional, ("seller_value",), counts_matter=known),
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

    auctions, values = run_estimator(findings, auctions, inference, runner)
    describe_rivals(findings, settings)
    strata = by_bidders(auctions)
    reporting_checks.check_values(findings, auctions, strata, values, inference.level)
    add_pseudo_values(findings, auctions, values)
    if settings.seller_value is not None and findings.model is not None:
        own = own_value(findings, auctions, values)
        add_revenue(findings, auctions, revenue_curve(findings.model), own, "moment_eq")
        describe_reserve(findings)

    if findings.settings.contest:
        add_contest(findings, auctions, [stratum for stratum in strata if stratum.n_bidders > 1])
        reporting_checks.check_contest(findings)
    return findings


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    findings = estimate(
        auctions, settings.model_copy(update={"contest": False, "seller_value": None}), NO_INFERENCE, Runner()
    )
    return reported(findings, NO_INFERENCE.level).estimates()
