"""The `Model` that a fit leaves behind."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtr

from auctionest.data.auctions import LONE, Auctions
from auctionest.inference.replicates import Replicates
from auctionest.methods.likelihood.statistics import Plan
from auctionest.methods.likelihood.table import Table
from auctionest.model.covariates import Covariates
from auctionest.model.distribution import Distribution
from auctionest.model.model import SPREAD_CLASSES, Market, Model, Rules, Spread, unfitted_markets
from auctionest.numerics.arrays import Array
from auctionest.theory.private_components import LOT_SPAN

SEEN_BELOW = 0.05
"""Values count as identified from the reserve below which this share of the lots have theirs."""
RARE_CONFIGURATION = 1e-4
"""Where types are drawn, a configuration that is rarer than this among lots of its size is left out."""


def identified_ranks(plan: Plan) -> list[tuple[float, float]]:
    """By type. No bid shows a value below the lowest reserves, as those stand among the private components.

    A spline that is fitted to prices also says little of the values that seldom set one.
    """
    fit = plan.fit
    by_reserve = plan.exposure(fit.primitives, None).lots.sum(axis=(0, 1))
    lowest = plan.reserves[np.searchsorted(np.cumsum(by_reserve), SEEN_BELOW * by_reserve.sum())]
    below = ndtr(fit.lattice.games.scores_of(fit.primitives, np.ones(1), np.array([[lowest]]))).ravel()
    if fit.lots.shows != "bids" and fit.parameters.specification.family == "spline":
        losers = fit.lots.participation.sizes @ fit.primitives.shares - (fit.lots.shows == "second price")
        below = np.maximum(below, SEEN_BELOW ** (1 / losers))
    return [(float(np.clip(own, LOT_SPAN[0], 0.95)), LOT_SPAN[1]) for own in below]


def fitted_model(plan: Plan, table: Table, auctions: Auctions, vectors: Replicates) -> Model:
    """A market for each stratum of the number of bidders and each class of spread.

    Args:
        auctions: on the average lot.
        vectors: the parameters, with their draws.
    """
    fit = plan.fit
    lots, parameters = fit.lots, fit.parameters
    participation = lots.participation
    primitives = [parameters.primitives(row) for row in vectors.rows]
    of_lot = participation.of_lot
    counts = fit.lot_weights.sum() * fit.primitives.shares
    if of_lot is not None and participation.known:
        counts = np.bincount(of_lot, fit.lot_weights)
    # Bidders who know their number, and not each other's types, make a market of each number.
    strata = np.arange(len(counts)) if lots.draws_types or of_lot is None else lots.strata
    strata = strata * participation.known

    sds = np.array(
        [np.hypot((lots.spread_terms @ own.spread_effects).std(), parameters.own_spread_sd(own)) for own in primitives]
    )
    classes = SPREAD_CLASSES if len(parameters.log_spreads) > 1 else {0: 1.0}
    ranks = identified_ranks(plan)
    values = {}
    for place in classes:
        rows = [plan.values(row, np.exp(np.sqrt(3) * place * sd)) for row, sd in zip(vectors.rows, sds, strict=True)]
        values[place] = {
            name: Distribution(Replicates.of(rows)[own], ranks[own]) for own, name in enumerate(plan.types)
        }

    markets = []
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        configurations, own_counts = participation.configurations[members], counts[members]
        if lots.draws_types:
            configurations, own_counts = _with_types(configurations[:, 0], own_counts, fit.primitives.type_shares)
        heterogeneity = None
        if parameters.specification.heterogeneity:
            effects = (lots.scale.heterogeneity(own.heterogeneity + own.size_effects[members[0]]) for own in primitives)
            heterogeneity = Replicates.of([[own.scales, own.shifts] for own in effects])
        sizes = dict.fromkeys(
            participation.sizes[members].astype(int)[np.argsort(participation.sizes[members])][[0, -1]]
        )
        name = f"n={' to '.join(map(str, sizes))}" if strata.any() else "all"
        for place, share in classes.items():
            own_name = name if len(classes) == 1 else f"{name}, {('narrow', 'typical', 'wide')[place + 1]} spread"
            others = {"values": values[place], "heterogeneity": heterogeneity, "spread": place}
            markets.append(Market.of(own_name, configurations, share * own_counts, **others))

    reserves = lots.scale.in_money(lots.reserves - lots.level_terms @ fit.primitives.level_effects)[
        np.isfinite(lots.reserves)
    ]
    rules = Rules.of(
        auctions,
        reserves.min(initial=np.inf) if lots.has_reserves else -np.inf,
        format="second-price" if lots.shows == "second price" else "first-price",
        seller_value=plan.seller_value,
        rivals_known=participation.known and not lots.draws_types,
        preference=auctions.preference,
    )
    if of_lot is None:  # how many bid is an outcome
        rules = replace(rules, count_roles=("potential_bidders",))

    spread = None
    if table.spread_terms[0]:
        slopes = Replicates.of([own.spread_effects for own in primitives])
        covariates = Covariates(True, table.spread_terms[0], {}, table.spread_terms[1], slopes)
        spread = Spread(covariates, parameters.own_spread_sd(fit.primitives), float(sds[0]))
    lone = auctions.ledger.dropped[LONE]
    return Model(
        rules,
        markets + unfitted_markets({1: lone}),
        risk_aversion=Replicates.of([1 - own.theta for own in primitives]),
        covariates=_covariates(table, Replicates.of([own.level_effects for own in primitives])),
        spread=spread,
    )


def _with_types(sizes: Array, lots: Array, shares: Array) -> tuple[Array, Array]:
    """The configurations that come of drawing each bidder's type, and their numbers of lots."""
    configurations, counts = [], []
    layer = np.zeros((1, len(shares)), dtype=int)
    for size in range(1, int(sizes.max()) + 1):
        layer = np.unique((layer[:, None] + np.eye(len(shares), dtype=int)).reshape(-1, len(shares)), axis=0)
        probabilities = scipy.stats.multinomial.pmf(layer, size, shares / shares.sum())
        is_common = probabilities >= min(RARE_CONFIGURATION, probabilities.max() / 100)
        layer, probabilities = layer[is_common], probabilities[is_common]
        configurations.append(layer)
        counts.append(lots[sizes == size].sum() * probabilities / probabilities.sum())
    return np.vstack(configurations), np.concatenate(counts)


def coefficient_table(table: Table, effects: Replicates) -> pd.DataFrame:
    """The table `homogenization`, with the likelihood's coefficients and errors in place of the regression's."""
    assert table.auctions.removed is not None
    names = table.covariate_terms[0]
    coefficients = table.auctions.removed.coefficients.set_index("term")
    coefficients.loc[names, "coefficient"] += table.scale.sign * effects.estimate[: len(names)]
    if effects.draws is not None:
        coefficients.loc[names, "std_error"] = effects.draws[:, : len(names)].std(axis=0)
    return coefficients.reset_index()


def _covariates(table: Table, effects: Replicates) -> Covariates | None:
    """None if the likelihood has no terms, so that any regression's own coefficients stand."""
    names, removed = table.covariate_terms[0], table.auctions.removed
    if not len(effects.estimate):
        return None
    found = Covariates(table.scale.multiplicative, [], {}, np.zeros(0), Replicates(np.zeros(0)))
    if removed is not None:
        terms = pd.Index(removed.coefficients.dropna(subset="centre")["term"])
        changes = np.zeros((len(effects.rows), len(terms)))
        changes[:, terms.get_indexer(names)] = table.scale.sign * effects.rows[:, : len(names)]
        found = Covariates.of(table.auctions, changes)
    if len(effects.estimate) > len(names):
        # The reserve's term is of the reserve as the regression left it, which a new lot does not show.
        slope = float(effects.estimate[-1])
        found = found.following_the_reserve(
            slope, table.scale.sign * table.reserve_term[0], Covariates.of(table.auctions) if removed else None
        )
    return found
