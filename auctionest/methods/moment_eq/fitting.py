"""Run the estimator that the settings name, on the auctions that it can use. Signs are those of a sale."""

from functools import partial

import numpy as np

from auctionest.checks import equal_amounts, smoothness
from auctionest.data.auctions import Auctions
from auctionest.errors import DataError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.moment_eq import reporting_assumptions, reporting_checks
from auctionest.methods.moment_eq.draws import CELLS, Fit, MinimaxDraws, minimax_margins, minimax_numbers
from auctionest.methods.moment_eq.gpv_fits import GpvFit, gpv_draw
from auctionest.methods.moment_eq.lot_effect import FEWEST_AUCTIONS, OwnBids
from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.reporting import add_values
from auctionest.methods.moment_eq.reporting_bids import add_belief_ends
from auctionest.methods.moment_eq.reporting_prices import add_prices
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum, estimate_beliefs, stratify
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import MAX_POINTS, Discrete
from auctionest.results.result import Findings
from auctionest.theory.bayes_nash import MIN_BIDS

Inverted = tuple[Auctions, list[Stratum], list[Array]]
"""The auctions that were used, their strata, and the value behind each of a stratum's bids."""


def usable_auctions(auctions: Auctions, settings: Settings) -> Auctions:
    """With their numbers of bidders, and less those with one bidder who knew that they were alone."""
    if settings.n_bidders is not None:
        auctions = auctions.with_columns(n_bidders=np.full(len(auctions), settings.n_bidders))
    return auctions.without_lone_bidders(settings.rivals_known)


def run_estimator(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> Inverted:
    """Invert the bids, and add the values' estimates and the estimator's own assumptions to the findings."""
    if findings.settings.heterogeneity != "none":
        return _run_beside_lots(findings, auctions, inference, runner)
    if findings.settings.estimator == "minimax":
        return _run_minimax(findings, auctions, inference, runner)
    return _run_gpv(findings, auctions, inference, runner)


def _without(auctions: Auctions, strata: list[Stratum], usable: list[bool], reason: str) -> Auctions:
    """Drop the auctions of the strata that are not usable."""
    sizes = [stratum.sizes for stratum, ok in zip(strata, usable, strict=True) if not ok]
    return auctions.drop(np.isin(auctions.n_bidders, np.concatenate(sizes)), reason)


def _run_minimax(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> Inverted:
    settings = findings.settings
    sign = auctions.sign
    auctions, strata, beliefs = _identified_beliefs(auctions, settings)

    inverted = [_invert(stratum, belief) for stratum, belief in zip(strata, beliefs, strict=True)]
    values = [by_row for by_row, _, _ in inverted]
    ordered = [rising for _, rising, _ in inverted]
    fits = [fit for _, _, fit in inverted]

    for stratum, belief, rising in zip(strata, beliefs, ordered, strict=True):
        fenced = len(stratum.bids) - len(rising)
        findings.diagnose(stratum.group, bids=len(stratum.bids), beyond_fence=fenced)
        if fenced:
            auctions.ledger.notes["bids beyond the fence, which have no value"] += fenced
        reporting_checks.check_ends(findings, stratum, belief, strata, sign)

    drawer = None if findings.inference == "none" else MinimaxDraws(strata, beliefs, settings)
    most_bids = max(len(stratum.bids) for stratum in strata)
    if most_bids > MAX_POINTS:
        findings.approximations.add("pooled-bids")
    if drawer and most_bids > CELLS:
        findings.approximations.add("draws-on-cells")
    fence_regions = add_values(findings, strata, fits, ordered, drawer, sign, inference.level, inference.draws, runner)
    add_belief_ends(findings, strata, beliefs, fence_regions, sign, inference.level)
    reporting_assumptions.describe_minimax(findings)
    return auctions, strata, values


def _identified_beliefs(auctions: Auctions, settings: Settings) -> tuple[Auctions, list[Stratum], list[Beliefs]]:
    """Strata in which values are not identified are dropped. That may move pooled beliefs, so all are found again."""
    strata = stratify(auctions, auctions.n_bidders)
    beliefs = estimate_beliefs(strata, settings.belief, settings.fence, settings.pool_beliefs)
    usable = [
        belief.separating and stratum.ordered[-1] >= belief.lower
        for belief, stratum in zip(beliefs, strata, strict=True)
    ]
    if all(usable):
        return auctions, strata, beliefs
    reason = "too few different bids with this number of bidders to identify values"
    return _identified_beliefs(_without(auctions, strata, usable, reason), settings)


def _invert(stratum: Stratum, beliefs: Beliefs) -> tuple[Array, Array, Fit]:
    """The value behind each bid; those within the fence, in rising order; and their distribution."""
    values = beliefs.values(stratum.bids)
    inside = stratum.ordered[np.searchsorted(stratum.ordered, beliefs.lower) :]
    rising = np.sort(values)[: len(inside)]  # a fenced bid's value is NaN, which sorts last
    distribution = Discrete.of_sorted(rising)
    numbers = minimax_numbers(distribution.mean, inside.mean(), beliefs)
    margins = minimax_margins(stratum.distribution, beliefs)
    fit = Fit(distribution.points, np.cumsum(distribution.chances), distribution, numbers, margins=margins)
    return values, rising, fit


def _run_beside_lots(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> Inverted:
    auctions_by_size = np.bincount(auctions.n_bidders)
    rare = auctions_by_size[auctions.n_bidders] < FEWEST_AUCTIONS
    auctions = auctions.drop(rare, f"under {FEWEST_AUCTIONS} auctions have this number of bidders")
    if findings.settings.heterogeneity == "multiplicative" and auctions["bid"].min() <= 0:
        raise DataError(f"{auctions.ledger.source}: a bid is not above zero. Set moment_eq.heterogeneity: additive.")
    equal_amounts.refuse_for_lot_effect(auctions, "moment_eq", FEWEST_AUCTIONS)

    strata = stratify(auctions, auctions.n_bidders)
    own_bids = OwnBids(auctions, strata, findings.settings)
    findings.diagnostics["iterations"] = own_bids.fit.iterations

    drawer = None
    if findings.inference != "none":
        own_bids.prepare_draws()
        drawer = own_bids
    add_values(findings, strata, own_bids(None), None, drawer, auctions.sign, inference.level, inference.draws, runner)
    add_prices(findings, auctions, own_bids.price_cdf)
    reporting_assumptions.describe_minimax(findings)
    return auctions, strata, own_bids.pseudo_values()


def _run_gpv(findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner) -> Inverted:
    settings = findings.settings
    strata = stratify(auctions, auctions.n_bidders, settings.rivals_known)
    tried = [GpvFit.of(stratum, settings) for stratum in strata]
    fits = [fit for fit in tried if fit is not None]
    if len(fits) < len(strata):
        reason = f"under {MIN_BIDS} bids with this number of bidders, or none left after trimming"
        usable = [fit is not None for fit in tried]
        return _run_gpv(findings, _without(auctions, strata, usable, reason), inference, runner)

    values = [fit.pseudo_values() for fit in fits]
    for fit in fits:
        stratum = fit.stratum
        findings.verdicts.append(smoothness.check(auctions.sign * fit.cells.abrupt_bids(), stratum.group))
        findings.diagnose(
            stratum.group,
            bids=len(stratum.bids),
            trimmed=int(fit.cells.is_trimmed(stratum.bids).sum()),
            bandwidth=fit.cells.bandwidth,
            falling_share=fit.falling_share(),
        )

    estimates = gpv_draw(fits, None)
    drawer = None if findings.inference == "none" else partial(gpv_draw, fits)
    if drawer and any(fit.resampling.n_in_bulk for fit in fits):
        findings.approximations.add("normal-draws")
    add_values(findings, strata, estimates, None, drawer, auctions.sign, inference.level, inference.draws, runner)
    reporting_assumptions.describe_gpv(findings)
    return auctions, strata, values
