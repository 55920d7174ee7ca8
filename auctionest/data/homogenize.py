"""Regress observed differences between auctions out of every amount.

The bid (or its log) is regressed on the covariates and on controls for the competition: the number of bidders, and
how many are of each type. Only the covariates' part is removed, measured from its sample mean, so that amounts stay
in money, at the table's average auction, and keep the effect of competition.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from auctionest.data import regression
from auctionest.data.auctions import Auctions, Ledger, Removed, extra
from auctionest.data.clusters import Clusters
from auctionest.data.regression import Terms, as_matrix, control_terms, covariate_terms, dummies, restating
from auctionest.data.threads import COUNTER
from auctionest.data.unsold import is_unsold, set_apart
from auctionest.errors import ConfigError, DataError
from auctionest.io.layout import AMOUNT_ROLES
from auctionest.io.settings import Homogenize
from auctionest.numerics.arrays import TINY, Array
from auctionest.verdicts import failed, listed

_MANY_LEVELS = 10
"""A category with fewer levels than this is never shrunk."""
_AUCTIONS_PER_LEVEL = 20
"""A category with many levels, and fewer auctions for each than this, has its effects shrunk."""
_LEAST_PENALTY = 1e-6
"""A shrunk category has a dummy for every level. They sum to the intercept, and only a penalty tells them from it."""
_SAME_FIT = 1e-9
"""A covariate's log fits better only if it lowers the squared residuals by more than this share."""


@dataclass(frozen=True)
class Homogenized:
    """`auctions` have the column `factor`, by which each row's amounts were divided; and if the form is additive,
    `shifted`, which was taken off them.

    With a random effect, their column `with_effect` holds the bids with only the covariates' part removed.
    """

    auctions: Auctions
    form: str
    _removed: sparse.csr_array  # (rows, removed terms)
    _inverse_gram: Array  # (removed terms, all terms)
    _scores: sparse.csr_array  # (auctions up to the last that was fitted, all terms)
    _prior: Array  # by term: what its penalty adds to the variance of the scores
    effect_sd: float

    @property
    def removes_terms(self) -> bool:
        """False if the regression has only controls. Its coefficients then move no amount."""
        return bool(self._removed.shape[1])

    def errors(self, draws: int, rng: np.random.Generator) -> Array:
        """Normal draws of the error in the removed terms' coefficients, with the covariance G (S'S + prior) G.

        G is the inverse Gram matrix, and S has the auctions' scores. The prior's part is what shrinkage leaves unknown.

        Returns:
            (draws, removed terms), in the units of the coefficients.
        """
        middle = (self._scores.T @ self._scores).toarray() + np.diag(self._prior)
        sizes = np.sqrt(np.maximum(np.diag(middle), TINY))
        variances, axes = np.linalg.eigh(middle / np.outer(sizes, sizes))
        root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T * sizes
        return np.asarray(rng.standard_normal((draws, len(root))) @ root @ self._inverse_gram.T)

    def redrawn(self, weights: Array) -> Auctions:
        """The auctions homogenized with the coefficients b + G S'w in place of b, and with a blank ledger.

        Args:
            weights: w, one for each auction. Standard normal ones draw from the sampling distribution of b.
        """
        return self._less(self._removed @ self._change(weights))

    @cached_property
    def clusters(self) -> Clusters | None:
        """Those of the auctions, with the unsold lots set apart. None without the role."""
        return Clusters.of(set_apart(self.auctions)) if "cluster" in self.auctions else None

    def in_own_order(self, by_lot: Array) -> Array:
        """From an entry for each auction and then each unsold lot, to the order of `auctions`, in which they mix."""
        return by_lot[np.argsort(np.argsort(is_unsold(self.auctions), kind="stable"))]

    def without(self, left_out: Array) -> Auctions:
        """All the lots, homogenized with the coefficients that they give without the marked ones, to first order.

        Amounts are still those of the whole table's average auction. `left_out` has the unsold lots last.
        """
        return self.redrawn(self._leaving_out(left_out))

    def jackknife_moves(self) -> Array:
        """(blocks, removed terms): how the coefficients change without each block of the clusters."""
        assert self.clusters is not None
        blocks = self.clusters.blocks
        return np.array([self._change(self._leaving_out(blocks == block)) for block in range(blocks.max() + 1)])

    def _leaving_out(self, left_out: Array) -> Array:
        """The weights w: -1 / (1 - s) for lots that are left out and make up the share s, and 0 for the others."""
        return -1.0 * self.in_own_order(left_out) / max(1 - left_out.mean(), TINY)

    def _change(self, weights: Array) -> Array:
        return np.asarray(self._inverse_gram @ (self._scores.T @ weights[: self._scores.shape[0]]))

    def pulled_again(self) -> Auctions:
        """The auctions with each one's influence on its own fitted value, x' G s, removed a second time.

        That influence leaves homogenized amounts too near their mean. Doubling it shows the bias that it causes.
        """
        pull = regression.own_pull(self._removed, self._inverse_gram, self._scores, self.auctions.auction_of_row)
        return self._less(pull)

    def _less(self, change: Array) -> Auctions:
        changed = without_effect(self.auctions.take(None), change - change.mean(), self.form == "multiplicative")
        return set_apart(changed)


def homogenize(auctions: Auctions, settings: Homogenize) -> Homogenized:
    """Fit the regression, and take x'b and any random effect out of every amount. The ledger gets the coefficients."""
    ledger = auctions.ledger
    role = next((role for role in ("bid", "action", "price") if role in auctions), None)
    if role is None:
        raise ConfigError("data.homogenize needs bids, offers or prices, which a log of trials lacks. Remove it.")
    if is_unsold(auctions).all():
        raise DataError(f"{ledger.source}: only unsold lots are left. Check data.keep.")
    multiplicative = settings.form == "multiplicative"
    used = _rows_to_fit(auctions, role, multiplicative)
    outcome = np.log(auctions[role][used]) if multiplicative else auctions[role][used]
    auction = auctions.auction_of_row[used]

    # Least squares; then, for a random effect, generalized least squares.
    controls = control_terms(auctions)
    terms, penalties, covariate_means = _design(auctions, settings, controls, used, outcome)
    matrix = as_matrix(terms)
    regressors = matrix if used.all() else matrix[used]
    fit = regression.least_squares(regressors, outcome, penalties)
    effects = np.zeros(len(auctions))
    if settings.random_effect:
        if auctions.layout.row != "bid" or len(auction) == len(np.unique(auction)):
            raise ConfigError("data.homogenize.random_effect needs several sealed bids per auction. Remove it.")
        regressors, fit, effects, ledger.variances = regression.random_effects(
            auction, len(auctions), regressors, outcome, fit.residuals, penalties
        )
    scores = regression.clustered_scores(regressors, fit, auction)
    prior = penalties * (np.square(np.bincount(auction, fit.residuals)).sum() / len(auction))
    del regressors  # which may be a second copy of the matrix

    # Each term's effect is measured from its mean over the rows. A control has no centre, since it is not removed.
    n_controls = len(controls)
    centres = np.asarray(matrix.mean(axis=0))
    centres[:n_controls] = np.nan
    for place, mean in enumerate(covariate_means, start=n_controls):  # their terms are centred already
        centres[place] = mean
    _record(ledger, terms, fit, _standard_errors(auctions, scores, fit), centres)
    ledger.removed_terms = round(fit.freedom[n_controls:].sum())

    removable = matrix[:, n_controls:]
    effect = effects[auctions.auction_of_row]
    removed = removable @ fit.coefficients[n_controls:] + effect
    auctions = without_effect(auctions, removed - removed.mean(), multiplicative)
    auctions = replace(auctions, removed=Removed(settings, ledger.coefficients))
    if settings.random_effect:
        with_effect = auctions[role] * np.exp(effect) if multiplicative else auctions[role] + effect
        auctions = auctions.with_columns(with_effect=with_effect)
    return Homogenized(auctions, settings.form, removable, fit.inverse_gram[n_controls:], scores, prior, effects.std())


def _rows_to_fit(auctions: Auctions, role: str, positive: bool) -> Array:
    """Rows with an amount. In an ascending auction only the best bid counts: low bids say little."""
    amounts = auctions[role]
    used = amounts > 0 if positive else np.isfinite(amounts)
    if auctions.layout.row == "history":
        better = np.minimum if auctions.procurement else np.maximum
        best = better.reduceat(amounts, auctions.starts[:-1])
        used &= amounts == best[auctions.auction_of_row]
    return used


def _design(
    auctions: Auctions, settings: Homogenize, controls: Terms, used: Array, outcome: Array
) -> tuple[Terms, Array, list[float]]:
    """The terms (controls, covariates, dummies, shrunk dummies), their ridge penalties, and the covariates' means."""
    categories = {name: auctions[extra(name, label=True)].remove_unused_categories() for name in settings.categorical}
    plain: Terms = {}
    shrunk = {}
    for name, labels in categories.items():
        n_levels = len(labels.categories)
        if n_levels >= _MANY_LEVELS and len(auctions) < _AUCTIONS_PER_LEVEL * n_levels:
            shrunk[name] = dummies(name, labels, every=True)
        else:
            plain |= dummies(name, labels)

    free_levels = sum(len(labels.categories) - 1 for labels in categories.values())
    if used.sum() <= len(controls) + free_levels + len(settings.covariates):
        raise DataError(
            f"{auctions.ledger.source}: data.homogenize has as many terms as observations. Use fewer covariates."
        )

    left_out = restating(controls, covariate_terms(auctions, settings.covariates, set()), used)
    left_out += restating(controls, plain, used)
    if left_out:
        message = (
            f"data.homogenize: {len(left_out):,} term(s) are collinear with the numbers or types of bidders "
            f"({listed(left_out)}). They were left out, since removing their effect would remove that of competition. "
            "Take them out of the config."
        )
        auctions.ledger.verdicts.append(failed("collinear", message))
    covariates = [name for name in settings.covariates if name not in left_out]
    plain = {term: column for term, column in plain.items() if term not in left_out}

    def unpenalized(logged: set[str]) -> Terms:
        return controls | covariate_terms(auctions, covariates, logged) | plain

    def residuals(logged: set[str]) -> Array:
        return regression.least_squares(as_matrix(unpenalized(logged))[used], outcome).residuals

    logged = _logged_covariates(auctions, settings, covariates, residuals)
    terms = unpenalized(logged)
    penalties = np.zeros(len(terms))
    for name, levels in shrunk.items():
        penalty = regression.shrinkage(categories[name].codes[used], residuals(logged), auctions.auction_of_row[used])
        terms |= levels
        penalties = np.append(penalties, np.full(len(levels), max(penalty, _LEAST_PENALTY)))
    means = [np.mean(np.log(auctions[extra(name)]) if name in logged else auctions[extra(name)]) for name in covariates]
    return terms, penalties, means


def _logged_covariates(
    auctions: Auctions, settings: Homogenize, covariates: list[str], residuals: Callable[[set[str]], Array]
) -> set[str]:
    """Those that the config lists; by default, in the multiplicative form, each positive one whose log fits better."""
    positive = [name for name in settings.covariates if (auctions[extra(name)] > 0).all()]
    if settings.log_covariates is not None:
        if unfit := [name for name in settings.log_covariates if name not in positive]:
            raise ConfigError(
                f"data.homogenize.log_covariates: '{unfit[0]}' must be one of the covariates, and above 0 "
                "in every row. Remove it, or leave rows out with data.keep."
            )
        return set(settings.log_covariates)
    if settings.form != "multiplicative":
        return set()

    logged = set(positive) & set(covariates)
    for name in sorted(logged):
        if np.square(residuals(logged - {name})).sum() <= np.square(residuals(logged)).sum() * (1 + _SAME_FIT):
            logged.remove(name)
    return logged


def _standard_errors(auctions: Auctions, scores: sparse.csr_array, fit: regression.Regression) -> Array:
    """Clustered by auction. With G clusters, by cluster and times sqrt(G / (G - 1)), wherever that is larger.

    It is smaller for a dummy of a cluster, whose scores add up to zero within it.
    """
    errors = regression.standard_errors(scores, fit)
    if "cluster" not in auctions:
        return errors
    codes, labels = pd.factorize(auctions.first("cluster").codes[: scores.shape[0]])
    if len(labels) == 1:
        return np.full(len(errors), np.nan)
    members = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
    by_cluster = regression.standard_errors(members @ scores, fit) * np.sqrt(len(labels) / (len(labels) - 1))
    return np.maximum(errors, by_cluster)


def _record(ledger: Ledger, terms: Terms, fit: regression.Regression, errors: Array, centres: Array) -> None:
    """Enter the coefficients, and a warning if some terms are redundant."""
    if fit.rank < len(terms):
        message = (
            f"data.homogenize: {len(terms) - fit.rank:,} term(s) are constant or collinear, so their separate "
            "coefficients mean nothing. Remove the redundant ones."
        )
        ledger.verdicts.append(failed("collinear", message))
    ledger.coefficients = pd.DataFrame(
        {"term": list(terms), "coefficient": fit.coefficients, "std_error": errors, "centre": centres}
    )


def level_multiplies(auctions: Auctions, heterogeneity: str) -> bool:
    """Whether a lot's level is a factor on its bids. Unless a setting says otherwise, it is if they are positive."""
    if heterogeneity != "none":
        return heterogeneity == "multiplicative"
    is_additive = auctions.removed is not None and auctions.removed.settings.form == "additive"
    return not is_additive and bool((auctions["bid" if "bid" in auctions else "price"] > 0).mean() > 0.99)


def without_effect(auctions: Auctions, removed: Array, multiplicative: bool) -> Auctions:
    """Every amount less `removed`, or divided by its exponential. A transfer shifts only as far as there was trade."""
    factor = np.exp(removed) if multiplicative else np.ones(len(removed))
    shift = 0.0 if multiplicative else removed

    amounts = {}
    for key in (*AMOUNT_ROLES, COUNTER, *map(extra, auctions.layout.amounts)):
        if key in auctions:
            own_shift = shift * auctions["allocation"] if key == "transfer" else shift
            amounts[key] = (auctions[key] - own_shift) / factor

    if not multiplicative:
        amounts["shifted"] = removed + auctions.columns.get("shifted", 0.0)
    return auctions.with_columns(factor=factor * auctions.columns.get("factor", 1.0), **amounts)
