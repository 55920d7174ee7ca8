"""Run `ht-bounds`."""

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout
from auctionest.data.rules import drop_varying
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.ht_bounds.final_bids import Stratum, stratify, usable
from auctionest.methods.ht_bounds.heterogeneity import bound_spread
from auctionest.methods.ht_bounds.index_model import bound_coefficients, with_full_cells
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.methods.ht_bounds.value_models import bound_values
from auctionest.results.amounts import number
from auctionest.results.result import Findings

VALUE_MODELS = ("ipv", "exchangeable", "gaussian-copula")


def layouts(settings: Settings) -> list[Layout]:
    covariates = tuple(settings.covariates) if settings.model == "index" else ()
    return [
        Layout(
            "history", ("auction", "bid"), ("bidder", "n_bidders", "reserve", "price"), ("reserve", "price"), covariates
        ),
        Layout("auction", ("price", "n_bidders"), ("auction", "reserve"), ("reserve",), covariates),
    ]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    offered = ("bootstrap", "bonferroni") if settings.model in VALUE_MODELS else ("bonferroni",)
    findings = Findings(settings, inference.choose(offered))
    findings.fill(estimator=settings.estimator or ("plug-in" if settings.model == "index" else "precision-corrected"))
    auctions = usable(auctions)
    _describe(findings, auctions)

    def strata_of(auctions: Auctions) -> list[Stratum]:
        strata = stratify(auctions, settings)
        findings.diagnostics["auctions"] = {stratum.group: len(stratum) for stratum in strata}
        in_logs = settings.logs and settings.model not in VALUE_MODELS
        return [stratum.in_logs(auctions.sign) for stratum in strata] if in_logs else strata

    if settings.model in VALUE_MODELS:
        bound_values(findings, auctions, strata_of(auctions), inference, runner)
    elif settings.model == "unobserved-heterogeneity":
        bound_spread(findings, strata_of(auctions), inference.level, auctions.ledger.source)
    else:
        for name in settings.covariates:
            auctions = drop_varying(auctions, extra(name), name)
        auctions, labels = with_full_cells(auctions, settings)
        bound_coefficients(findings, auctions, strata_of(auctions), labels, inference.level, runner)
    return findings


def _describe(findings: Findings, auctions: Auctions) -> None:
    settings, value = findings.settings, auctions.value_word
    findings.assumptions.append(
        f"Open auctions in which no one bids beyond their {value}, and no one lets a rival win at a price they "
        f"would beat by the increment, {number(settings.increment)}."
    )
    if not settings.jump_bids:
        findings.assumptions.append("The price is within one increment of the runner-up's last bid.")
    if "bid" in auctions and "bidder" not in auctions:
        findings.assumptions.append("There is no bidder column, so each row is taken as another bidder's final bid.")
    if "reserve" not in auctions or not np.isfinite(auctions["reserve"]).any():
        return
    reserves, amounts = auctions["reserve"], auctions["bid" if "bid" in auctions else "price"]
    lowest, highest = np.nanmin(reserves), np.nanmax(reserves)
    findings.assumptions.append(
        f"Only {value}s that meet the reserve are seen; results describe that truncated distribution."
    )
    binds = np.isfinite(auctions.first("reserve")) if auctions.procurement else auctions.first("reserve") > 0
    if "bid" in auctions and (silent := np.count_nonzero(binds & (auctions.n_bidders > auctions.sizes))):
        findings.warnings.append(
            f"{silent:,} auction(s) have a reserve and more n_bidders than bids. Everyone counted is taken to have a "
            f"{value} that meets the reserve. If n_bidders includes people whom the reserve kept out, the bounds "
            "are wrong: count only those who meet it."
        )
    excluded = np.mean(amounts > lowest if auctions.procurement else amounts < highest)
    if excluded > 0.05:
        findings.warnings.append(
            f"Reserves run from {number(lowest)} to {number(highest)}, and {excluded:.0%} of the bids would not "
            "meet the strictest. The bounds mix differently truncated distributions: choose similar auctions "
            "with data.keep.reserve."
        )
    if settings.model not in VALUE_MODELS and highest > 0:
        findings.warnings.append(f"The model {settings.model} assumes that the reserve keeps no bidder out.")
