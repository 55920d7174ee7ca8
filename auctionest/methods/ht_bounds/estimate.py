"""Run `ht-bounds`."""

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout, with_reserves
from auctionest.data.rules import drop_varying
from auctionest.data.unsold import drop_unsold
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.ht_bounds.final_bids import Stratum, stratify, usable
from auctionest.methods.ht_bounds.heterogeneity import bound_spread
from auctionest.methods.ht_bounds.increments import in_words
from auctionest.methods.ht_bounds.index_model import bound_coefficients, with_full_cells
from auctionest.methods.ht_bounds.rounded_bids import divisors, find_unit
from auctionest.methods.ht_bounds.settings import VALUE_MODELS, Settings
from auctionest.methods.ht_bounds.value_models import bound_values
from auctionest.results.amounts import number
from auctionest.results.result import Findings


def layouts(settings: Settings) -> list[Layout]:
    covariates = tuple(settings.covariates) if settings.model == "index" else ()
    numbers = (*covariates, *filter(None, [settings.increment_column]))
    history = Layout("history", ("auction", "bid"), ("bidder", "n_bidders", "price"), ("price",), numbers)
    prices = Layout("auction", ("price", "n_bidders"), ("auction",), numbers=numbers)
    potential = Layout("auction", ("price", "potential_bidders", "reserve"), ("auction",), numbers=numbers)
    return [with_reserves(layout) for layout in (history, prices, potential)]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    offered = ("bootstrap", "bonferroni") if settings.model in VALUE_MODELS else ("bonferroni",)
    findings = Findings(settings, inference.choose(offered))
    findings.fill(estimator=settings.estimator or ("plug-in" if settings.model == "index" else "precision-corrected"))
    auctions = usable(drop_unsold(auctions) if settings.model == "index" else auctions)
    _describe(findings, auctions)

    def strata_of(auctions: Auctions) -> list[Stratum]:
        strata = _allow_for_rounding(findings, auctions, stratify(auctions, settings))
        findings.diagnostics["auctions"] = {stratum.group: len(stratum) for stratum in strata}
        return strata

    def scaled(strata: list[Stratum]) -> list[Stratum]:
        return [stratum.in_logs(auctions.sign) for stratum in strata] if settings.logs else strata

    if settings.model in VALUE_MODELS:
        bound_values(findings, auctions, strata_of(auctions), inference, runner)
    elif settings.model == "unobserved-heterogeneity":
        strata = strata_of(auctions)
        bound_spread(findings, scaled(strata), inference.level, auctions.ledger.source)
        bound_values(findings, auctions, strata, inference, runner)
    else:
        for name in settings.covariates:
            auctions = drop_varying(auctions, extra(name), name)
        auctions, labels = with_full_cells(auctions, settings)
        bound_coefficients(findings, auctions, scaled(strata_of(auctions)), labels, inference.level, runner)
    return findings


def _allow_for_rounding(findings: Findings, auctions: Auctions, strata: list[Stratum]) -> list[Stratum]:
    """A stated increment explains amounts on a lattice, so only without one are they taken to be rounded."""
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


def _describe(findings: Findings, auctions: Auctions) -> None:
    settings, value = findings.settings, auctions.value_word
    findings.assumptions.append(
        f"Open auctions in which no one bids beyond their {value}, and no one lets a rival win at a price they "
        f"would beat by the increment, {in_words(settings)}."
    )
    if not settings.jump_bids:
        findings.assumptions.append("The price is within one increment of the runner-up's last bid.")
    if "bid" in auctions and "bidder" not in auctions:
        findings.presume("There is no bidder column, so each row is taken as another bidder's final bid.")


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    if settings.model == "index":  # it uses only counts of auctions, which a few cannot move far
        return Findings(settings).estimates()
    levels = {"family": None, "model": settings.model if settings.model in VALUE_MODELS else "exchangeable"}
    return estimate(auctions, settings.model_copy(update=levels), NO_INFERENCE, Runner()).estimates()
