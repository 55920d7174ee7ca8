"""Regress observed differences between auctions out of every amount.

The bid (or its log) is regressed on the covariates and on controls for the competition: the number of bidders, and
how many are of each type. Only the covariates' part is removed, measured from its sample mean, so that amounts stay
in money, at the table's average auction, and keep the effect of competition.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from auctionest.data import regression, reporting
from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import AMOUNT_ROLES
from auctionest.data.settings import Homogenize
from auctionest.data.unsold import is_unsold, set_apart
from auctionest.errors import ConfigError, DataError
from auctionest.numerics.arrays import Array

MAX_TERMS = 2_000
MAX_TYPES = 100
MANY_LEVELS = 10
AUCTIONS_PER_LEVEL = 20
"""A category with many levels, and fewer auctions for each than this, has its effects shrunk."""

Terms = dict[str, Any]
"""Sparse columns by name, with a row for each row of the auctions."""


@dataclass(frozen=True)
class Homogenized:
    """`auctions` have the column `factor`, by which each row's amounts were divided; and if the form is additive,
    `shifted`, which was taken off them.

    With a random effect, their column `with_effect` holds the bids with only the covariates' part removed.
    """

    auctions: Auctions
    form: str
    _removed: Any
    _inverse_gram: Array
    _scores: Any

    @property
    def removes_terms(self) -> bool:
        return bool(self._removed.shape[1])

    def redrawn(self, weights: Array) -> Auctions:
        """The auctions under other coefficients, with a blank ledger. Standard normal `weights`, one per auction,
        draw those from their sampling distribution."""
        return self._less(self._removed @ (self._inverse_gram @ (self._scores.T @ weights[: self._scores.shape[0]])))

    def pulled_again(self) -> Auctions:
        """Each auction pulls the fit toward itself, and so ends up too near the average. This doubles that pull."""
        return self._less(
            regression.own_pull(self._removed, self._inverse_gram, self._scores, self.auctions.auction_of_row)
        )

    def _less(self, change: Array) -> Auctions:
        return set_apart(_without(self.auctions.take(None), change - change.mean(), self.form == "multiplicative"))


def homogenize(auctions: Auctions, settings: Homogenize) -> Homogenized:
    """The coefficients go into the ledger."""
    ledger = auctions.ledger
    multiplicative = settings.form == "multiplicative"
    role = next((role for role in ("bid", "action", "price") if role in auctions), None)
    if role is None:
        raise ConfigError("data.homogenize needs bids, offers or prices, which a log of trials lacks. Remove it.")
    if is_unsold(auctions).all():
        raise DataError(f"{ledger.source}: only unsold lots are left. Check data.keep.")
    used = _rows_to_fit(auctions, role, multiplicative)
    outcome = np.log(auctions[role][used]) if multiplicative else auctions[role][used]
    auction = auctions.auction_of_row[used]

    controls = _controls(auctions)
    categories = {name: auctions[extra(name, label=True)].remove_unused_categories() for name in settings.categorical}
    shrunk = [name for name, labels in categories.items() if _is_thin(labels, len(auctions))]
    levels = {name: _dummies(name, labels, every=name in shrunk) for name, labels in categories.items()}
    plain = {term: column for name in levels if name not in shrunk for term, column in levels[name].items()}
    if used.sum() <= len(controls) + sum(map(len, levels.values())) - len(shrunk) + len(settings.covariates):
        raise DataError(f"{ledger.source}: data.homogenize has as many terms as observations. Use fewer covariates.")

    as_written = _covariates(auctions, settings.covariates, set())
    left_out = _in_span(controls, as_written, used) + _in_span(controls, plain, used)
    if left_out:
        ledger.verdicts.append(reporting.same_as_competition(left_out))
    covariates = [name for name in settings.covariates if name not in left_out]
    plain = {term: column for term, column in plain.items() if term not in left_out}

    def residuals(logged: set[str]) -> Array:
        matrix = _matrix(controls | _covariates(auctions, covariates, logged) | plain)
        return regression.least_squares(matrix[used], outcome).residuals

    logged = _logged_covariates(auctions, settings, covariates, residuals)
    terms = controls | _covariates(auctions, covariates, logged) | plain
    penalties = np.zeros(len(terms))
    for name in shrunk:
        penalty = regression.shrinkage(categories[name].codes[used], residuals(logged), auction)
        terms |= levels[name]
        penalties = np.append(penalties, np.full(len(levels[name]), max(penalty, 1e-6)))

    matrix = _matrix(terms)
    regressors = matrix[used]
    fit = regression.least_squares(regressors, outcome, penalties)
    effects = np.zeros(len(auctions))
    if settings.random_effect:
        if auctions.layout.row != "bid" or len(auction) == len(np.unique(auction)):
            raise ConfigError("data.homogenize.random_effect needs several sealed bids per auction. Remove it.")
        found = regression.random_effects(auction, len(auctions), regressors, outcome, fit.residuals, penalties)
        regressors, fit, effects, ledger.variances = found
    if fit.rank < len(terms):
        ledger.verdicts.append(reporting.collinear(len(terms) - fit.rank))
    scores = regression.clustered_scores(regressors, fit, auction)
    errors = regression.standard_errors(scores, fit)
    ledger.coefficients = pd.DataFrame({"term": list(terms), "coefficient": fit.coefficients, "std_error": errors})
    ledger.removed_terms = round(fit.freedom[len(controls) :].sum())

    removable = matrix[:, len(controls) :]
    effect = effects[auctions.auction_of_row]
    removed = removable @ fit.coefficients[len(controls) :] + effect
    auctions = _without(auctions, removed - removed.mean(), multiplicative)
    if settings.random_effect:
        with_effect = auctions[role] * np.exp(effect) if multiplicative else auctions[role] + effect
        auctions = auctions.with_columns(with_effect=with_effect)
    return Homogenized(auctions, settings.form, removable, fit.inverse_gram[len(controls) :], scores)


def _without(auctions: Auctions, removed: Array, multiplicative: bool) -> Auctions:
    """Every amount less `removed`, or divided by its exponential."""
    factor = np.exp(removed) if multiplicative else np.ones(len(removed))
    shift = 0.0 if multiplicative else removed
    keys = [key for key in (*AMOUNT_ROLES, *map(extra, auctions.layout.amounts)) if key in auctions]
    shifts = {"transfer": shift * auctions["allocation"]} if "transfer" in auctions else {}
    amounts = {key: (auctions[key] - shifts.get(key, shift)) / factor for key in keys}
    if not multiplicative:
        amounts["shifted"] = removed + auctions.columns.get("shifted", 0.0)
    return auctions.with_columns(factor=factor * auctions.columns.get("factor", 1.0), **amounts)


def _rows_to_fit(auctions: Auctions, role: str, positive: bool) -> Array:
    """Rows with an amount. In an ascending auction only the best bid counts: low bids say little."""
    amounts = auctions[role]
    used = amounts > 0 if positive else np.isfinite(amounts)
    if auctions.layout.row == "history":
        best = (np.minimum if auctions.procurement else np.maximum).reduceat(amounts, auctions.starts[:-1])
        used &= amounts == best[auctions.auction_of_row]
    return used


def _matrix(terms: Terms) -> Any:
    return sparse.hstack(list(terms.values()), "csr")


def _column(amounts: Array) -> Any:
    return sparse.csr_array(np.asarray(amounts, dtype=float)[:, None])


def _controls(auctions: Auctions) -> Terms:
    """The intercept, and whatever of the line-up can move the amounts. Any that the others imply is left out."""
    layout = auctions.layout
    controls = {"intercept": _column(np.ones(len(auctions.positions)))}
    if "potential_bidders" in auctions:  # how many of them meet a reserve is an outcome, and no control
        controls |= _dummies("potential_bidders", pd.Categorical(auctions["potential_bidders"].astype(int)))
    elif layout.counts_matter and ("n_bidders" in auctions or layout.row in ("bid", "history")):
        sold = ~is_unsold(auctions)
        counts = np.where(sold, auctions.n_bidders, auctions.n_bidders[sold].min())
        controls |= _dummies("n_bidders", pd.Categorical(counts[auctions.auction_of_row]))
    line_up = {name: _column(auctions[extra(name)]) for name in layout.count_columns}
    role = next((role for role in layout.types if role in auctions), None)
    if role is not None and len((labels := auctions[role].remove_unused_categories()).categories) <= MAX_TYPES:
        for code, name in enumerate(labels.categories):
            is_one = labels.codes == code
            line_up[f"number of {name}"] = _column(
                np.bincount(auctions.auction_of_row, is_one)[auctions.auction_of_row]
            )
            if layout.row != "history":
                line_up[f"own {role}={name}"] = _column(is_one)
    for name, column in line_up.items():
        if column.nnz and not regression.within_span(_matrix(controls), column)[0]:
            controls[name] = column
    return controls


def _in_span(controls: Terms, terms: Terms, used: Array) -> list[str]:
    """The terms that only restate the controls. Removing them would remove the effect of competition."""
    if not terms or len(controls) == 1:
        return []
    marked = regression.within_span(_matrix(controls)[used], _matrix(terms)[used])
    return [name for name, inside in zip(terms, marked, strict=True) if inside]


def _covariates(auctions: Auctions, names: list[str], logged: set[str]) -> Terms:
    terms = {}
    for name in names:
        column = np.log(auctions[extra(name)]) if name in logged else auctions[extra(name)]
        terms[f"log({name})" if name in logged else name] = _column(column - column.mean())
    return terms


def _is_thin(labels: pd.Categorical, n_auctions: int) -> bool:
    return len(labels.categories) >= MANY_LEVELS and n_auctions < AUCTIONS_PER_LEVEL * len(labels.categories)


def _dummies(name: str, labels: pd.Categorical, every: bool = False) -> Terms:
    """One column for each level but the first; or for `every` level."""
    if len(labels.categories) > MAX_TERMS:
        raise ConfigError(
            f"data.homogenize.categorical: '{name}' has {len(labels.categories):,} levels; the limit is "
            f"{MAX_TERMS:,}. List it under covariates, or merge levels."
        )
    rows = len(labels)
    matrix = sparse.csc_array((np.ones(rows), (np.arange(rows), labels.codes)))
    return {f"{name}={level}": matrix[:, [index]] for index, level in enumerate(labels.categories) if index or every}


def _logged_covariates(
    auctions: Auctions, settings: Homogenize, covariates: list[str], residuals: Callable[[set[str]], Array]
) -> set[str]:
    """Those that the config lists; by default, in logs form, each positive one whose log fits better."""
    positive = [name for name in settings.covariates if (auctions[extra(name)] > 0).all()]
    if settings.log_covariates is not None:
        if unfit := [name for name in settings.log_covariates if name not in positive]:
            raise ConfigError(
                f"data.homogenize.log_covariates: '{unfit[0]}' must be one of the covariates, and above 0 "
                "in every row. Remove it, or leave rows out with data.keep."
            )
        return set(settings.log_covariates)

    def misfit(logged: set[str]) -> float:
        return float(np.square(residuals(logged)).sum())

    logged = set(positive if settings.form == "multiplicative" else []) & set(covariates)
    for name in sorted(logged):
        if misfit(logged - {name}) <= misfit(logged) * (1 + 1e-9):
            logged.remove(name)
    return logged
