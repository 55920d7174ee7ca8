"""Run `ht-bounds`."""

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout, with_reserves
from auctionest.data.rules import drop_varying
from auctionest.data.unsold import drop_unsold
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.methods.ht_bounds.final_bids import usable
from auctionest.methods.ht_bounds.heterogeneity import bound_spread
from auctionest.methods.ht_bounds.index_model import bound_coefficients, with_full_cells
from auctionest.methods.ht_bounds.preparation import on_additive_scale, prepare_strata
from auctionest.methods.ht_bounds.reporting_values import describe_bidding
from auctionest.methods.ht_bounds.settings import VALUE_MODELS, Settings
from auctionest.methods.ht_bounds.value_models import bound_values
from auctionest.results.result import Findings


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

    That is the distribution of values; under `unobserved-heterogeneity` also the spread of their private parts; and
    under `index` the covariates' coefficients instead.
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
        strata = on_additive_scale(prepare_strata(findings, auctions), settings, auctions.sign)
        bound_coefficients(findings, auctions, strata, labels, inference.level, runner)
        return findings

    strata = prepare_strata(findings, auctions)
    if settings.model == "unobserved-heterogeneity":
        scaled = on_additive_scale(strata, settings, auctions.sign)
        bound_spread(findings, scaled, inference.level, auctions.ledger.source)
    bound_values(findings, auctions, strata, inference, runner)
    return findings


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """The main estimates without inference, by which outliers are judged."""
    if settings.model == "index":  # it uses only counts of auctions, which a few cannot move far
        return Findings(settings).estimates()
    model = settings.model if settings.model in VALUE_MODELS else "exchangeable"
    quick = settings.model_copy(update={"family": None, "model": model})
    return estimate(auctions, quick, NO_INFERENCE, Runner()).estimates()
