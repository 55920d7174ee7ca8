"""Run `ht-bounds`."""

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions, extra
from auctionest.data.rules import drop_varying
from auctionest.data.unsold import drop_unsold
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.io.layout import Layout, with_reserves
from auctionest.methods.ht_bounds.final_bids import FinalBids, divisors, find_unit, floors_and_ceilings, usable
from auctionest.methods.ht_bounds.report import describe_bidding
from auctionest.methods.ht_bounds.routes.heterogeneity import bound_spread
from auctionest.methods.ht_bounds.routes.index import bound_coefficients, with_full_cells
from auctionest.methods.ht_bounds.routes.values import bound_values
from auctionest.methods.ht_bounds.settings import VALUE_MODELS, Settings
from auctionest.results.findings import Findings
from auctionest.results.wording import number


def layouts(settings: Settings) -> list[Layout]:
    """The tables that it reads: bids; prices with a count of bidders; or prices with reserves and potential bidders."""
    covariates = tuple(settings.covariates) if settings.model == "index" else ()
    increments = (settings.increment_column,) if settings.increment_column else ()
    numbers = (*covariates, *increments)
    history = Layout("history", ("auction", "bid"), ("bidder", "n_bidders", "price"), ("price",), numbers)
    prices = Layout("auction", ("price", "n_bidders"), ("auction",), numbers=numbers)
    potential = Layout("auction", ("price", "potential_bidders", "reserve"), ("auction",), numbers=numbers)
    return [with_reserves(layout) for layout in (history, prices, potential)]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """Turn bids into floors and ceilings on values, and bound what the model identifies.

    That is the distribution of values; under `unobserved-heterogeneity` also the spread of their private components;
    and under `index` the covariates' coefficients instead.
    """
    offered = ("bootstrap", "bonferroni") if settings.model in VALUE_MODELS else ("bonferroni",)
    findings = Findings(settings, inference.choose(offered))
    default_estimator = "plug-in" if settings.model == "index" else "precision-corrected"
    findings.fill(estimator=settings.estimator or default_estimator)

    findings.value_limits = (-np.inf, settings.value_max or np.inf)

    auctions = usable(drop_unsold(auctions) if settings.model == "index" else auctions)
    describe_bidding(findings, auctions)

    if settings.model == "index":
        for name in settings.covariates:
            auctions = drop_varying(auctions, extra(name), name)
        auctions, labels = with_full_cells(auctions, settings)
        strata = _on_additive_scale(_prepare_strata(findings, auctions), settings, auctions.sign)
        bound_coefficients(findings, auctions, strata, labels, inference.level, runner)
        return findings

    strata = _prepare_strata(findings, auctions)
    if settings.model == "unobserved-heterogeneity":
        scaled = _on_additive_scale(strata, settings, auctions.sign)
        bound_spread(findings, scaled, inference.level, auctions.ledger.source)
    bound_values(findings, auctions, strata, inference, runner)
    return findings


def point_estimates(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    if settings.model == "index":  # it uses only counts of auctions, which a few cannot move far
        return Findings(settings).estimates()
    model = settings.model if settings.model in VALUE_MODELS else "exchangeable"
    quick = settings.model_copy(update={"family": None, "model": model})
    return estimate(auctions, quick, NO_INFERENCE, Runner()).estimates()


def _prepare_strata(findings: Findings, auctions: Auctions) -> list[FinalBids]:
    """Floors and ceilings in money that allow for rounding. The diagnostics get each stratum's number of auctions."""
    strata = _allow_for_rounding(findings, auctions, floors_and_ceilings(auctions, findings.settings))
    findings.diagnostics["auctions"] = {stratum.group: len(stratum) for stratum in strata}
    return strata


def _on_additive_scale(strata: list[FinalBids], settings: Settings, sign: float) -> list[FinalBids]:
    """On the scale where an index or heterogeneity adds to values: logs, or with `logs: false` money."""
    return [stratum.in_logs(sign) for stratum in strata] if settings.logs else strata


def _allow_for_rounding(findings: Findings, auctions: Auctions, strata: list[FinalBids]) -> list[FinalBids]:
    """The strata, loosened by the stated rounding unit or by one that the best bids show.

    A stated increment explains amounts on a lattice, so only without one are they taken to be rounded.
    """
    settings = findings.settings
    unit = settings.rounding_unit
    if unit is None:
        contested = [stratum for stratum in strata if stratum.size > 1]
        best_bids = np.concatenate([stratum.bids[:, -1] for stratum in contested])
        members = np.concatenate([stratum.members for stratum in contested])
        unit = find_unit(auctions, best_bids, members)
        if unit and (settings.increment or settings.increment_varies):
            findings.presume(
                f"Amounts come in steps of {number(unit)}, and are taken as bid. If they were rounded afterwards, "
                "set ht_bounds.rounding_unit."
            )
            return strata
    if not unit:
        return strata

    state = findings.presume if settings.rounding_unit is None else findings.assumptions.append
    state(f"Amounts are rounded to {number(unit)}, so each may be off by that much (ht_bounds.rounding_unit).")
    errors = np.broadcast_to(unit / divisors(auctions), len(auctions))
    return [stratum.loosened(errors[stratum.members]) for stratum in strata]
