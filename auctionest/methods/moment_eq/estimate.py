"""Run `moment-eq`."""

from functools import partial

import numpy as np
import pandas as pd

from auctionest.checks import smoothness
from auctionest.data.auctions import Auctions
from auctionest.data.layout import Layout
from auctionest.errors import ConfigError, DataError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.moment_eq import reporting_checks
from auctionest.methods.moment_eq.contest import add_contest
from auctionest.methods.moment_eq.draws import Fit, MinimaxDraws, minimax_margins
from auctionest.methods.moment_eq.gpv_fits import GpvFit, gpv_draw
from auctionest.methods.moment_eq.lot_effect import FEWEST_AUCTIONS, OwnBids
from auctionest.methods.moment_eq.minimax import Beliefs
from auctionest.methods.moment_eq.reporting import add_values
from auctionest.methods.moment_eq.reporting_prices import add_prices, among_independent_bids
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum, estimate_beliefs, stratify
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete
from auctionest.numerics.threads import in_threads
from auctionest.results.result import NO_INTERVAL, Findings
from auctionest.theory.bayes_nash import MIN_BIDS


def layouts(settings: Settings) -> list[Layout]:
    if settings.n_bidders is not None:
        return [Layout("record", ("bid",))]
    # Bids cannot depend on a number that bidders do not know, so homogenize must not control for it.
    known = settings.rivals_known
    if settings.heterogeneity != "none":
        return [Layout("bid", ("auction", "bid"), ("bidder", "n_bidders"))]
    return [
        Layout("bid", ("auction", "bid"), ("bidder", "n_bidders"), counts_matter=known),
        Layout("record", ("bid", "n_bidders"), counts_matter=known),
    ]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    findings = Findings(settings, inference.choose(["bayesian-bootstrap"]))
    if settings.estimator == "minimax" and not settings.rivals_known:
        raise ConfigError("moment_eq.rivals_known: false applies to the estimator gpv only. Remove it, or use gpv.")
    if settings.n_bidders is not None:
        auctions = auctions.with_columns(n_bidders=np.full(len(auctions), settings.n_bidders))
    # Bidders who do not know their number bid with the chance of being alone in mind.
    fewest = 2 if settings.rivals_known or auctions.n_bidders.max() < 2 else 1
    auctions = auctions.drop(auctions.n_bidders < fewest, "only one bidder", warn=False)
    findings.assumptions.append(
        f"Sealed first-price auctions among risk-neutral bidders with independent private {auctions.value_word}s "
        "from one distribution."
    )
    run = _run_minimax if settings.estimator == "minimax" else _run_gpv
    if settings.heterogeneity != "none":
        run = _run_beside_lots
        findings.fill(contest=False)  # its entrants know of no lot effect
    auctions, strata, values = run(findings, auctions, inference, runner)
    if settings.heterogeneity == "none":
        add_prices(findings, auctions, among_independent_bids(auctions, strata))

    if settings.rivals_known:
        state = findings.assumptions.append if "rivals_known" in settings.model_fields_set else findings.presume
        state("Bidders know how many they are.")
    reporting_checks.check_values(findings, auctions, strata, values, inference.level)

    _add_pseudo_values(findings, auctions, strata, values)
    if findings.settings.contest:
        by_size = strata if settings.rivals_known else stratify(auctions, auctions.n_bidders)
        add_contest(findings, [stratum for stratum in by_size if stratum.n_bidders > 1], auctions.sign)
        reporting_checks.check_contest(findings)
    return findings


def _add_pseudo_values(findings: Findings, auctions: Auctions, strata: list[Stratum], values: list[Array]) -> None:
    def by_row() -> Array:
        pseudo = values[0]
        if len(strata) > 1:
            pseudo = np.empty(len(auctions["bid"]))
            for stratum, own in zip(strata, values, strict=True):
                pseudo[stratum.rows] = own
        return 0.0 - pseudo if auctions.procurement else pseudo

    def ids_by_row() -> "Array | pd.Index":
        if pd.api.types.is_string_dtype(auctions.ids):
            return auctions.ids.repeat(auctions.sizes)
        return np.repeat(auctions.ids.to_numpy(dtype=np.int64), auctions.sizes)

    ids, pseudo = in_threads([ids_by_row, by_row], len(auctions.positions))
    findings.add_rows("pseudo_values", {"auction": ids, "bid": auctions["bid"], "value": pseudo})


def _without(auctions: Auctions, strata: list[Stratum], usable: list[bool], reason: str) -> Auctions:
    sizes = [np.flatnonzero(stratum.rivals) + 1 for stratum, ok in zip(strata, usable, strict=True) if not ok]
    return auctions.drop(np.isin(auctions.n_bidders, np.concatenate(sizes)), reason)


def _run_minimax(
    findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner
) -> tuple[Auctions, list[Stratum], list[Array]]:
    settings, sign = findings.settings, auctions.sign
    strata = stratify(auctions, auctions.n_bidders)
    rows = len(auctions.positions)
    in_threads([stratum.prepare for stratum in strata], rows)
    beliefs = estimate_beliefs(strata, settings.belief, settings.fence, settings.pool_beliefs)
    usable = [
        belief.separating and stratum.ordered[-1] >= belief.lower
        for belief, stratum in zip(beliefs, strata, strict=True)
    ]
    if not all(usable):
        reason = "too few different bids with this number of bidders to identify values"
        return _run_minimax(findings, _without(auctions, strata, usable, reason), inference, runner)

    inverted = in_threads([partial(_invert, *pair) for pair in zip(strata, beliefs, strict=True)], rows)
    values = [by_row for by_row, _ in inverted]
    ordered = [rising for _, rising in inverted]
    fits = []
    for stratum, belief, rising in zip(strata, beliefs, ordered, strict=True):
        fenced = len(stratum.bids) - len(rising)
        distribution = Discrete.of_sorted(rising)
        numbers = {"mean": distribution.mean, "markup": distribution.mean - stratum.ordered[fenced:].mean()}
        numbers |= {"belief.lower": belief.lower, "belief.moment": belief.moment}
        margins = minimax_margins(stratum.distribution, belief)
        fits.append(Fit(distribution.points, np.cumsum(distribution.chances), distribution, numbers, margins=margins))
        findings.diagnose(stratum.group, bids=len(stratum.bids), beyond_fence=fenced)
        if fenced:
            auctions.ledger.notes["bids beyond the fence, which have no value"] += fenced
        reporting_checks.check_ends(findings, stratum, belief, strata, sign)

    infer = findings.inference != "none"
    drawer = MinimaxDraws(strata, beliefs, settings) if infer else None
    fence_regions = add_values(
        findings,
        strata,
        fits,
        ordered,
        drawer,
        sign,
        inference.level,
        inference.draws,
        runner,
    )
    for stratum, belief in zip(strata, beliefs, strict=True):
        names = ["belief.lower", "belief.upper"][:: int(sign)]
        for side, end in enumerate((belief.lower, belief.upper)):
            # A pooled end is another stratum's extreme, and the fence is no extreme at all.
            owner = next((other for other in strata if other.ordered[-side] == end), None)
            region = fence_regions[stratum.group] if infer else np.array(NO_INTERVAL)
            if infer and owner is not None:
                # Half of the chance of error is left for the estimate of how fast the density dies away.
                beyond = owner.ends[side].beyond((1 + inference.level) / 2)
                outward = 2 * side - 1
                half_unit = owner.unit / 2
                region = np.sort(sign * (end + outward * np.array([-half_unit, beyond + half_unit])))
            findings.add_estimate(names[side], stratum.group, sign * end, np.maximum(region, min(sign * end, 0)))
    _describe_minimax(findings)
    if settings.fence:
        findings.assumptions.append("Losing bids beyond Tukey's fence are noise, and are left out of the distribution.")
    return auctions, strata, values


def _invert(stratum: Stratum, beliefs: Beliefs) -> tuple[Array, Array]:
    """The value behind each bid; and those within the fence, in rising order."""
    values = beliefs.values(stratum.bids)
    fenced = int(np.searchsorted(stratum.ordered, beliefs.lower))
    return values, np.sort(values)[: len(values) - fenced]


def _describe_minimax(findings: Findings) -> None:
    moment = "mean winning bid" if findings.settings.belief == "aggregate" else "mean bid"
    findings.assumptions.append(
        f"Bidders know only the number of bidders, the range of bids and the {moment}. They bid so as to minimize "
        "the most that they could regret."
    )


def _run_beside_lots(
    findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner
) -> tuple[Auctions, list[Stratum], list[Array]]:
    form = findings.settings.heterogeneity
    rare = np.bincount(auctions.n_bidders)[auctions.n_bidders] < FEWEST_AUCTIONS
    auctions = auctions.drop(rare, f"under {FEWEST_AUCTIONS} auctions have this number of bidders")
    if form == "multiplicative" and auctions["bid"].min() <= 0:
        raise DataError(f"{auctions.ledger.source}: a bid is not above zero. Set moment_eq.heterogeneity: additive.")
    strata = stratify(auctions, auctions.n_bidders)
    own_bids = OwnBids(auctions, strata, findings.settings)
    findings.diagnostics["iterations"] = own_bids.fit.iterations
    infer = findings.inference != "none"
    if infer:
        own_bids.prepare_draws()
    drawer = own_bids if infer else None
    add_values(findings, strata, own_bids(None), None, drawer, auctions.sign, inference.level, inference.draws, runner)
    add_prices(findings, auctions, own_bids.price_cdf)
    _describe_minimax(findings)
    findings.presume(
        f"A lot's quality is {form}, seen by its bidders, and independent of their own parts and of their number. "
        "Results are for a lot of average quality. The range of its bids is taken to leave out 0.1% at each end."
    )
    return auctions, strata, own_bids.pseudo_values()


def _run_gpv(
    findings: Findings, auctions: Auctions, inference: InferenceSettings, runner: Runner
) -> tuple[Auctions, list[Stratum], list[Array]]:
    settings = findings.settings
    strata = stratify(auctions, auctions.n_bidders, settings.rivals_known)
    tried = [GpvFit.of(stratum, settings) for stratum in strata]
    fits = [fit for fit in tried if fit is not None]
    if len(fits) < len(strata):
        reason = f"under {MIN_BIDS} bids with this number of bidders, or none left after trimming"
        usable = [fit is not None for fit in tried]
        return _run_gpv(findings, _without(auctions, strata, usable, reason), inference, runner)

    values = [fit.pseudo_values() for fit in fits]
    for fit, own in zip(fits, values, strict=True):
        trimmed = int(fit.cells.is_trimmed(fit.stratum.bids).sum())
        facts = {"bandwidth": fit.cells.bandwidth, "falling_share": fit.falling_share()}
        findings.verdicts.append(smoothness.check(auctions.sign * fit.cells.abrupt_bids(), fit.stratum.group))
        findings.diagnose(fit.stratum.group, bids=len(own), trimmed=trimmed, **facts)

    drawer = None if findings.inference == "none" else partial(gpv_draw, fits)
    add_values(
        findings, strata, gpv_draw(fits, None), None, drawer, auctions.sign, inference.level, inference.draws, runner
    )
    known = "" if settings.rivals_known else " They know only the distribution of their number."
    findings.assumptions += [
        f"Bidders play the Bayes-Nash equilibrium.{known}",
        "The most extreme bids' values are extrapolated, and the CDF is only bounded there. The mean and the markup "
        "follow from the most competitive bid, and their limits allow for how far beyond it bids could go.",
    ]
    return auctions, strata, values


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    return estimate(auctions, settings.model_copy(update={"contest": False}), NO_INFERENCE, Runner()).estimates()
