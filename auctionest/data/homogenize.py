"""Regress observed differences between auctions out of every amount.

The bid (or its log) is regressed on the covariates and on controls for the competition: the number of bidders, and
how many are of each type. Only the covariates' part is removed, measured from its sample mean, so that amounts stay
in money, at the table's average auction, and keep the effect of competition.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from auctionest.data import regression
from auctionest.data.auctions import Auctions, Ledger, extra
from auctionest.data.regression import Terms, as_matrix, control_terms, covariate_terms, dummies, restating
from auctionest.data.unsold import is_unsold, set_apart
from auctionest.errors import ConfigError, DataError
from auctionest.io import warnings
from auctionest.io.layout import AMOUNT_ROLES
from auctionest.io.settings import Homogenize
from auctionest.numerics.arrays import TINY, Array

MANY_LEVELS = 10
"""A category with fewer levels than this is never shrunk."""
AUCTIONS_PER_LEVEL = 20
"""A category with many levels, and fewer auctions for each than this, has its effects shrunk."""
LEAST_PENALTY = 1e-6
"""A shrunk category has a dummy for every level. They sum to the intercept, and only a penalty tells them from it."""
SAME_FIT = 1e-9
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
        """By draw and removed term: normal errors in the coefficients, with the covariance G (S'S + prior) G.

        G is the inverse Gram matrix, and S has the auctions' scores. The prior's part is what shrinkage leaves unknown.
        """
        middle = (self._scores.T @ self._scores).toarray() + np.diag(self._prior)
        sizes = np.sqrt(np.maximum(np.diag(middle), TINY))
        variances, axes = np.linalg.eigh(middle / np.outer(sizes, sizes))
        root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T * sizes
        return np.asarray(rng.standard_normal((draws, len(root))) @ root @ self._inverse_gram.T)

    def redrawn(self, weights: Array) -> Auctions:
        """The auctions under other coefficients, with a blank ledger. Standard normal `weights`, one per auction,
        draw those from their sampling distribution."""
        score = self._scores.T @ weights[: self._scores.shape[0]]
        coefficient_change = self._inverse_gram @ score
        return self._less(self._removed @ coefficient_change)

    def pulled_again(self) -> Auctions:
        """Each auction pulls the fit toward itself, and so ends up too near the average. This doubles that pull."""
        pull = regression.own_pull(self._removed, self._inverse_gram, self._scores, self.auctions.auction_of_row)
        return self._less(pull)

    def _less(self, change: Array) -> Auctions:
        changed = _without(self.auctions.take(None), change - change.mean(), self.form == "multiplicative")
        return set_apart(changed)


@dataclass(frozen=True)
class _Sample:
    """What is regressed. `used` marks rows of `auctions`; `outcome` and `auction` have an entry for each used row."""

    auctions: Auctions
    role: str
    multiplicative: bool
    used: Array
    outcome: Array
    auction: Array


@dataclass(frozen=True)
class _Design:
    """What it is regressed on, in the order of the terms. All but the `controls` are removed from the amounts.

    `plain` holds the dummies that have no penalty, and `shrunk` the others, by category.
    """

    controls: Terms
    covariates: list[str]
    plain: Terms
    shrunk: dict[str, Terms]

    def unpenalized(self, auctions: Auctions, logged: set[str]) -> Terms:
        """Every term but the shrunk ones, with the `logged` covariates in logs."""
        return self.controls | covariate_terms(auctions, self.covariates, logged) | self.plain


@dataclass(frozen=True)
class _Fitted:
    """`matrix` has every row of the auctions, fitted or not. `effects` are by auction, and zero unless random."""

    matrix: sparse.csr_array
    fit: regression.Regression
    scores: sparse.csr_array
    effects: Array
    prior: Array


def homogenize(auctions: Auctions, settings: Homogenize) -> Homogenized:
    """Fit the regression, and take its covariates' part out of every amount. The coefficients go into the ledger."""
    sample = _sample(auctions, settings)
    categories = {name: auctions[extra(name, label=True)].remove_unused_categories() for name in settings.categorical}

    design = _design(sample, settings.covariates, categories)
    design = _without_restated(sample, design)
    logged = _logged_covariates(sample, design, settings)
    terms, penalties = _penalized_terms(sample, design, logged, categories)

    fitted = _fit(sample, terms, penalties, settings.random_effect)
    _record(auctions.ledger, terms, fitted, len(design.controls), _centres(sample, design, logged, fitted))
    return _remove(sample, fitted, len(design.controls), settings)


def _sample(auctions: Auctions, settings: Homogenize) -> _Sample:
    """The bids, actions or prices; in logs if the form is multiplicative."""
    role = next((role for role in ("bid", "action", "price") if role in auctions), None)
    if role is None:
        raise ConfigError("data.homogenize needs bids, offers or prices, which a log of trials lacks. Remove it.")
    if is_unsold(auctions).all():
        raise DataError(f"{auctions.ledger.source}: only unsold lots are left. Check data.keep.")

    multiplicative = settings.form == "multiplicative"
    used = _rows_to_fit(auctions, role, multiplicative)
    outcome = np.log(auctions[role][used]) if multiplicative else auctions[role][used]
    return _Sample(auctions, role, multiplicative, used, outcome, auctions.auction_of_row[used])


def _rows_to_fit(auctions: Auctions, role: str, positive: bool) -> Array:
    """Rows with an amount. In an ascending auction only the best bid counts: low bids say little."""
    amounts = auctions[role]
    used = amounts > 0 if positive else np.isfinite(amounts)
    if auctions.layout.row == "history":
        better = np.minimum if auctions.procurement else np.maximum
        best = better.reduceat(amounts, auctions.starts[:-1])
        used &= amounts == best[auctions.auction_of_row]
    return used


def _design(sample: _Sample, covariates: list[str], categories: dict[str, pd.Categorical]) -> _Design:
    """Every term that the config asks for. There must be more observations than those."""
    auctions = sample.auctions
    controls = control_terms(auctions)

    plain: Terms = {}
    shrunk = {}
    for name, labels in categories.items():
        if _is_thin(labels, len(auctions)):
            shrunk[name] = dummies(name, labels, every=True)
        else:
            plain |= dummies(name, labels)

    free_levels = sum(len(labels.categories) - 1 for labels in categories.values())
    if sample.used.sum() <= len(controls) + free_levels + len(covariates):
        raise DataError(
            f"{auctions.ledger.source}: data.homogenize has as many terms as observations. Use fewer covariates."
        )
    return _Design(controls, covariates, plain, shrunk)


def _is_thin(labels: pd.Categorical, n_auctions: int) -> bool:
    n_levels = len(labels.categories)
    return n_levels >= MANY_LEVELS and n_auctions < AUCTIONS_PER_LEVEL * n_levels


def _without_restated(sample: _Sample, design: _Design) -> _Design:
    """Leave out, with a warning, the covariates and plain dummies that only restate who bid."""
    as_written = covariate_terms(sample.auctions, design.covariates, set())
    left_out = restating(design.controls, as_written, sample.used)
    left_out += restating(design.controls, design.plain, sample.used)
    if left_out:
        sample.auctions.ledger.verdicts.append(warnings.same_as_competition(left_out))

    covariates = [name for name in design.covariates if name not in left_out]
    plain = {term: column for term, column in design.plain.items() if term not in left_out}
    return replace(design, covariates=covariates, plain=plain)


def _residuals(sample: _Sample, design: _Design, logged: set[str]) -> Array:
    """For each used row, from least squares without the shrunk categories."""
    matrix = as_matrix(design.unpenalized(sample.auctions, logged))
    return regression.least_squares(matrix[sample.used], sample.outcome).residuals


def _logged_covariates(sample: _Sample, design: _Design, settings: Homogenize) -> set[str]:
    """Those that the config lists; by default, in logs form, each positive one whose log fits better."""
    positive = [name for name in settings.covariates if (sample.auctions[extra(name)] > 0).all()]
    if settings.log_covariates is not None:
        if unfit := [name for name in settings.log_covariates if name not in positive]:
            raise ConfigError(
                f"data.homogenize.log_covariates: '{unfit[0]}' must be one of the covariates, and above 0 "
                "in every row. Remove it, or leave rows out with data.keep."
            )
        return set(settings.log_covariates)
    if not sample.multiplicative:
        return set()

    def misfit(logged: set[str]) -> float:
        return float(np.square(_residuals(sample, design, logged)).sum())

    logged = set(positive) & set(design.covariates)
    for name in sorted(logged):
        if misfit(logged - {name}) <= misfit(logged) * (1 + SAME_FIT):
            logged.remove(name)
    return logged


def _penalized_terms(
    sample: _Sample, design: _Design, logged: set[str], categories: dict[str, pd.Categorical]
) -> tuple[Terms, Array]:
    """All the terms, and each one's ridge penalty. The levels of a shrunk category share one; the rest have none."""
    terms = design.unpenalized(sample.auctions, logged)
    penalties = np.zeros(len(terms))
    for name, levels in design.shrunk.items():
        level_of_row = categories[name].codes[sample.used]
        penalty = regression.shrinkage(level_of_row, _residuals(sample, design, logged), sample.auction)
        terms |= levels
        penalties = np.append(penalties, np.full(len(levels), max(penalty, LEAST_PENALTY)))
    return terms, penalties


def _fit(sample: _Sample, terms: Terms, penalties: Array, random_effect: bool) -> _Fitted:
    """Least squares; then, for a random effect, generalized least squares, whose variances go into the ledger."""
    auctions = sample.auctions
    matrix = as_matrix(terms)
    regressors = matrix if sample.used.all() else matrix[sample.used]
    fit = regression.least_squares(regressors, sample.outcome, penalties)

    effects = np.zeros(len(auctions))
    if random_effect:
        if auctions.layout.row != "bid" or len(sample.auction) == len(np.unique(sample.auction)):
            raise ConfigError("data.homogenize.random_effect needs several sealed bids per auction. Remove it.")
        regressors, fit, effects, auctions.ledger.variances = regression.random_effects(
            sample.auction, len(auctions), regressors, sample.outcome, fit.residuals, penalties
        )

    scores = regression.clustered_scores(regressors, fit, sample.auction)
    variance = np.square(np.bincount(sample.auction, fit.residuals)).sum() / len(sample.auction)
    return _Fitted(matrix, fit, scores, effects, penalties * variance)


def _centres(sample: _Sample, design: _Design, logged: set[str], fitted: _Fitted) -> Array:
    """Each term's mean over the rows, from which its effect is measured. NaN for a control, which is not removed."""
    centres = np.asarray(fitted.matrix.mean(axis=0))
    centres[: len(design.controls)] = np.nan
    for place, name in enumerate(design.covariates, start=len(design.controls)):  # their terms are centred already
        column = sample.auctions[extra(name)]
        centres[place] = np.mean(np.log(column) if name in logged else column)
    return centres


def _record(ledger: Ledger, terms: Terms, fitted: _Fitted, n_controls: int, centres: Array) -> None:
    """Enter the coefficients, how many terms are removed, and a warning if some are redundant."""
    fit = fitted.fit
    if fit.rank < len(terms):
        ledger.verdicts.append(warnings.collinear(len(terms) - fit.rank))
    errors = regression.standard_errors(fitted.scores, fit)
    ledger.coefficients = pd.DataFrame(
        {"term": list(terms), "coefficient": fit.coefficients, "std_error": errors, "centre": centres}
    )
    ledger.removed_terms = round(fit.freedom[n_controls:].sum())


def _remove(sample: _Sample, fitted: _Fitted, n_controls: int, settings: Homogenize) -> Homogenized:
    """Take out x'b over the terms after the controls, plus the auction's effect, measured from their mean."""
    removable = fitted.matrix[:, n_controls:]
    effect = fitted.effects[sample.auctions.auction_of_row]
    removed = removable @ fitted.fit.coefficients[n_controls:] + effect
    auctions = _without(sample.auctions, removed - removed.mean(), sample.multiplicative)

    if settings.random_effect:
        amounts = auctions[sample.role]
        with_effect = amounts * np.exp(effect) if sample.multiplicative else amounts + effect
        auctions = auctions.with_columns(with_effect=with_effect)
    inverse_gram = fitted.fit.inverse_gram[n_controls:]
    return Homogenized(
        auctions, settings.form, removable, inverse_gram, fitted.scores, fitted.prior, fitted.effects.std()
    )


def _without(auctions: Auctions, removed: Array, multiplicative: bool) -> Auctions:
    """Every amount less `removed`, or divided by its exponential. A transfer shifts only as far as there was trade."""
    factor = np.exp(removed) if multiplicative else np.ones(len(removed))
    shift = 0.0 if multiplicative else removed

    amounts = {}
    for key in (*AMOUNT_ROLES, *map(extra, auctions.layout.amounts)):
        if key in auctions:
            own_shift = shift * auctions["allocation"] if key == "transfer" else shift
            amounts[key] = (auctions[key] - own_shift) / factor

    if not multiplicative:
        amounts["shifted"] = removed + auctions.columns.get("shifted", 0.0)
    return auctions.with_columns(factor=factor * auctions.columns.get("factor", 1.0), **amounts)
