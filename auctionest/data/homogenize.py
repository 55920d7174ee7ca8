"""Regress observed differences between auctions out of every amount.

The bid (or its log) is regressed on the covariates and on a dummy for each number of bidders.
Only the covariates' part is removed, measured from its sample mean, so that amounts stay in
money, at the average auction, and keep the effect of competition.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from auctionest.data import reporting
from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import AMOUNT_ROLES
from auctionest.data.settings import Homogenize
from auctionest.errors import ConfigError, DataError
from auctionest.numerics.arrays import Array

MAX_TERMS = 2_000


@dataclass(frozen=True)
class _Fit:
    coefficients: Array
    residuals: Array
    inverse_gram: Array
    rank: int


def homogenize(auctions: Auctions, settings: Homogenize) -> Auctions:
    """Adds the column `factor`, by which each row's amounts were divided, and the ledger's coefficients.

    With a random effect, the column `with_effect` holds the bids with only the covariates' part removed.
    """
    source, multiplicative = auctions.ledger.source, settings.form == "multiplicative"
    role = next((role for role in ("bid", "action", "price") if role in auctions), None)
    if role is None:
        raise ConfigError("data.homogenize needs bids, offers or prices, which a log of trials lacks. Remove it.")
    used = _rows_to_fit(auctions, role, multiplicative)
    outcome = np.log(auctions[role][used]) if multiplicative else auctions[role][used]
    kept = {"intercept": sparse.csr_array(np.ones((len(used), 1)))}
    if "n_bidders" in auctions or auctions.layout.row in ("bid", "history"):
        kept |= _dummies("n_bidders", pd.Categorical(auctions.n_bidders[auctions.auction_of_row]))
    levels: dict[str, Any] = {}
    for name in settings.categorical:
        levels |= _dummies(name, auctions[extra(name, label=True)].remove_unused_categories())
    if used.sum() <= len(kept) + len(levels) + len(settings.covariates):
        raise DataError(f"{source}: data.homogenize has as many terms as observations. Use fewer covariates.")

    def design(logged: set[str]) -> tuple[list[str], Any]:
        numbers = {}
        for name in settings.covariates:
            column = np.log(auctions[extra(name)]) if name in logged else auctions[extra(name)]
            numbers[f"log({name})" if name in logged else name] = sparse.csr_array((column - column.mean())[:, None])
        return [*kept, *numbers, *levels], sparse.hstack([*kept.values(), *numbers.values(), *levels.values()], "csr")

    def misfit(logged: set[str]) -> float:
        return float(np.square(_least_squares(design(logged)[1][used], outcome).residuals).sum())

    names, matrix = design(_logged_covariates(auctions, settings, misfit))
    auction, regressors = auctions.auction_of_row[used], matrix[used]
    fit, effects = _least_squares(regressors, outcome), np.zeros(len(auctions))
    if settings.random_effect:
        regressors, fit, effects = _random_effects(auctions, auction, regressors, outcome, fit.residuals)
    if fit.rank < len(names):
        auctions.ledger.verdicts.append(reporting.collinear(len(names) - fit.rank))
    auctions.ledger.coefficients = pd.DataFrame(
        {
            "term": names,
            "coefficient": fit.coefficients,
            "std_error": _clustered_errors(regressors, fit, auction),
        }
    )
    removed = matrix[:, len(kept) :] @ fit.coefficients[len(kept) :] + effects[auctions.auction_of_row]
    removed -= removed.mean()
    factor, shift = (np.exp(removed), 0.0) if multiplicative else (np.ones(len(removed)), removed)
    keys = [key for key in (*AMOUNT_ROLES, *map(extra, auctions.layout.amounts)) if key in auctions]
    shifts = {"transfer": shift * auctions["allocation"]} if "transfer" in auctions else {}
    amounts = {key: (auctions[key] - shifts.get(key, shift)) / factor for key in keys}
    auctions.ledger.removed_terms = len(names) - len(kept)
    if settings.random_effect:
        effect = effects[auctions.auction_of_row]
        amounts["with_effect"] = amounts[role] * np.exp(effect) if multiplicative else amounts[role] + effect
    return auctions.with_columns(factor=factor, **amounts)


def _rows_to_fit(auctions: Auctions, role: str, positive: bool) -> Array:
    """Rows with an amount. In an ascending auction only the best bid counts: low bids say little."""
    amounts = auctions[role]
    used = amounts > 0 if positive else np.isfinite(amounts)
    if auctions.layout.row == "history":
        best = (np.minimum if auctions.procurement else np.maximum).reduceat(amounts, auctions.starts[:-1])
        used &= amounts == best[auctions.auction_of_row]
    return used


def _dummies(name: str, labels: pd.Categorical) -> dict[str, Any]:
    """One column for each level but the first."""
    if len(labels.categories) > MAX_TERMS:
        raise ConfigError(
            f"data.homogenize.categorical: '{name}' has {len(labels.categories):,} levels; the limit is "
            f"{MAX_TERMS:,}. List it under covariates, or merge levels."
        )
    rows = len(labels)
    matrix = sparse.csc_array((np.ones(rows), (np.arange(rows), labels.codes)))
    return {f"{name}={level}": matrix[:, [index]] for index, level in enumerate(labels.categories) if index}


def _logged_covariates(auctions: Auctions, settings: Homogenize, misfit: Any) -> set[str]:
    """Those that the config lists; by default, in logs form, each positive one whose log fits better."""
    positive = [name for name in settings.covariates if (auctions[extra(name)] > 0).all()]
    if settings.log_covariates is not None:
        if unfit := [name for name in settings.log_covariates if name not in positive]:
            raise ConfigError(
                f"data.homogenize.log_covariates: '{unfit[0]}' must be one of the covariates, and above 0 "
                "in every row. Remove it, or leave rows out with data.keep."
            )
        return set(settings.log_covariates)
    logged = set(positive if settings.form == "multiplicative" else [])
    for name in sorted(logged):
        if misfit(logged - {name}) <= misfit(logged) * (1 + 1e-9):
            logged.remove(name)
    return logged


def _least_squares(matrix: Any, outcome: Array) -> _Fit:
    gram = (matrix.T @ matrix).toarray()
    norms = np.sqrt(np.diag(gram))
    norms[norms == 0] = 1
    scale = np.outer(norms, norms)
    eigenvalues, vectors = np.linalg.eigh(gram / scale)
    solid = eigenvalues > 1e-11 * eigenvalues[-1]
    inverse = (vectors[:, solid] / eigenvalues[solid]) @ vectors[:, solid].T / scale
    coefficients = inverse @ (matrix.T @ outcome)
    return _Fit(coefficients, outcome - matrix @ coefficients, inverse, int(solid.sum()))


def _random_effects(
    auctions: Auctions, auction: Array, matrix: Any, outcome: Array, residuals: Array
) -> tuple[Any, _Fit, Array]:
    """Feasible GLS with an effect per auction: the quasi-demeaned regressors, the fit, and the predicted effects.

    The two variances come from the least-squares residuals, within and between auctions.
    """
    member = sparse.csr_array(
        (np.ones(len(auction)), (auction, np.arange(len(auction)))), (len(auctions), len(auction))
    )
    counts = member.sum(axis=1)
    sizes, spare = np.maximum(counts, 1), len(auction) - np.count_nonzero(counts)
    if auctions.layout.row != "bid" or not spare:
        raise ConfigError("data.homogenize.random_effect needs several sealed bids per auction. Remove it.")
    means = member @ residuals / sizes
    within = max(np.square(residuals - means[auction]).sum() / spare, 1e-300)
    between = max(np.mean(np.square(residuals)) - within, 0.0)
    auctions.ledger.variances = {"auction_effect_sd": np.sqrt(between), "within_auction_sd": np.sqrt(within)}
    reliability = between / (between + within / sizes)
    demeaning = member.T @ sparse.diags_array((1 - np.sqrt(1 - reliability)) / sizes)
    regressors = matrix - demeaning @ (member @ matrix)
    fit = _least_squares(regressors, outcome - demeaning @ (member @ outcome))
    return regressors, fit, reliability * (member @ (outcome - matrix @ fit.coefficients)) / sizes


def _clustered_errors(matrix: Any, fit: _Fit, auction: Array) -> Array:
    scores = sparse.csr_array((fit.residuals, (auction, np.arange(len(auction))))) @ matrix
    variances = np.diag(fit.inverse_gram @ (scores.T @ scores).toarray() @ fit.inverse_gram)
    return np.sqrt(np.maximum(variances, 0))
