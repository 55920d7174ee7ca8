"""The homogenizing regression: its terms, and least squares with a penalty for many-level categories."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from auctionest.data.auctions import Auctions, extra
from auctionest.data.unsold import is_unsold
from auctionest.errors import ConfigError
from auctionest.numerics.arrays import TINY, Array

_MAX_TERMS = 2_000
"""The most levels that one category may have. The regression inverts a dense matrix with a row for each."""
_MAX_TYPES = 100
"""With more types of bidder than this, the types are not controlled for."""
_BLOCK_CELLS = 1_000_000
"""`own_pull` takes rows in blocks of about this many cells, rows times terms, since each block is made dense."""
_RANK_TOLERANCE = 1e-11
"""A direction counts toward the rank if its eigenvalue is above this share of the largest."""
_NULL_EIGENVALUE = 1e-9
"""Among columns of length one, a combination is zero if its squared length is below this."""
_NULL_WEIGHT = 1e-6
"""A column is in a span only if projecting that out adds more than this to its weight in the null space."""
_LEAST_KEPT = 1e-6
"""At least this share of a level's mean is kept, so that its penalty is finite."""
Terms = dict[str, sparse.sparray]
"""Sparse columns by name, with a row for each row of the auctions."""


def as_matrix(terms: Terms) -> sparse.csr_array:
    """The columns side by side, in their order: (rows, terms)."""
    return sparse.hstack(list(terms.values()), "csc").tocsr()


def _column(amounts: Array) -> sparse.csc_array:
    """Stored by column, like the dummies: columns of one format are joined without a sort."""
    rows = np.flatnonzero(amounts != 0).astype(np.int32)
    entries = np.asarray(amounts, dtype=float)[rows]
    return sparse.csc_array((entries, rows, np.array([0, len(rows)], np.int32)), shape=(len(amounts), 1))


def control_terms(auctions: Auctions) -> Terms:
    """The intercept, and terms for the configuration of bidders. Any that the others imply is left out."""
    controls = {"intercept": _column(np.ones(len(auctions.positions)))}
    controls |= _count_dummies(auctions)

    configuration = {name: _column(auctions[extra(name)]) for name in auctions.layout.count_columns}
    configuration |= _type_terms(auctions)
    for name, column in configuration.items():
        if column.nnz and not _within_span(as_matrix(controls), column)[0]:
            controls[name] = column
    return controls


def _count_dummies(auctions: Auctions) -> Terms:
    """Dummies for the number of bidders. An unsold lot counts with the smallest auctions."""
    if "potential_bidders" in auctions:  # how many of them meet a reserve is an outcome, and no control
        return dummies("potential_bidders", pd.Categorical(auctions["potential_bidders"].astype(int)))
    if not (auctions.layout.counts_matter and auctions.counts_bidders):
        return {}
    sold = ~is_unsold(auctions)
    counts = np.where(sold, auctions.n_bidders, auctions.n_bidders[sold].min())
    return dummies("n_bidders", pd.Categorical(counts[auctions.auction_of_row]))


def _type_terms(auctions: Auctions) -> Terms:
    """For each type of bidder: how many of the auction's rows have it, and whether the row itself does."""
    role = next((role for role in auctions.layout.types if role in auctions), None)
    if role is None:
        return {}
    labels = auctions[role].remove_unused_categories()
    if len(labels.categories) > _MAX_TYPES:
        return {}

    terms = {}
    for code, name in enumerate(labels.categories):
        is_of_type = labels.codes == code
        per_auction = np.bincount(auctions.auction_of_row, is_of_type)
        terms[f"number of {name}"] = _column(per_auction[auctions.auction_of_row])
        if auctions.layout.row != "history":
            terms[f"own {role}={name}"] = _column(is_of_type)
    return terms


def restating(controls: Terms, terms: Terms, used: Array) -> list[str]:
    """The terms that only restate the controls, in the `used` rows. Removing them would remove competition's effect."""
    if not terms or len(controls) == 1:
        return []
    marked = _within_span(as_matrix(controls)[used], as_matrix(terms)[used])
    return [name for name, inside in zip(terms, marked, strict=True) if inside]


def covariate_terms(auctions: Auctions, names: Sequence[str], logged: set[str]) -> Terms:
    """Each covariate less its mean. Those in `logged` are first taken in logs, and named `log(name)`."""
    terms = {}
    for name in names:
        column = np.log(auctions[extra(name)]) if name in logged else auctions[extra(name)]
        term = f"log({name})" if name in logged else name
        terms[term] = _column(column - column.mean())
    return terms


def dummies(name: str, labels: pd.Categorical, every: bool = False) -> Terms:
    """One column for each level but the first; or for `every` level."""
    if len(labels.categories) > _MAX_TERMS:
        raise ConfigError(
            f"data.homogenize.categorical: '{name}' has {len(labels.categories):,} levels; the limit is "
            f"{_MAX_TERMS:,}. List it under covariates, or merge levels."
        )
    rows = len(labels)
    matrix = sparse.csc_array((np.ones(rows), (np.arange(rows, dtype=np.int32), labels.codes)))
    levels = enumerate(labels.categories)
    return {f"{name}={level}": matrix[:, index : index + 1] for index, level in levels if index or every}


@dataclass(frozen=True)
class Regression:
    """`freedom` is how many terms each one counts for: 1, or less if it is penalized or redundant."""

    coefficients: Array
    residuals: Array
    inverse_gram: Array
    rank: int
    freedom: Array


def least_squares(matrix: sparse.csr_array, outcome: Array, penalties: Array | float = 0.0) -> Regression:
    """Minimize the squared residuals plus each penalty times its squared coefficient.

    With X the `matrix`, (rows, terms), and P the penalties on a diagonal, the coefficients are (X'X + P)^-1 X'y.
    The inverse leaves out collinear directions. The terms' `freedom` is the diagonal of (X'X + P)^-1 X'X.
    """
    gram = (matrix.T @ matrix).toarray()
    penalized = gram + np.eye(len(gram)) * penalties

    # With ones on the diagonal, the rank does not depend on the terms' units.
    norms = np.sqrt(np.diag(penalized))
    norms[norms == 0] = 1
    scale = np.outer(norms, norms)
    eigenvalues, vectors = np.linalg.eigh(penalized / scale)
    solid = eigenvalues > _RANK_TOLERANCE * eigenvalues[-1]
    inverse = (vectors[:, solid] / eigenvalues[solid]) @ vectors[:, solid].T / scale

    coefficients = inverse @ (matrix.T @ outcome)
    residuals = outcome - matrix @ coefficients
    freedom = (inverse * gram).sum(axis=1)
    return Regression(coefficients, residuals, inverse, int(solid.sum()), freedom)


def _within_span(base: sparse.csr_array, columns: sparse.csr_array) -> Array:
    """Which columns lie in the span of `base`: alone, or with others such that only their sum does.

    With B the base and C the columns, C'C - C'B (B'B)^-1 B'C is the Gram matrix of what B leaves of C. A combination
    of columns that lies in the span is in its null space.
    """
    cross = (base.T @ columns).toarray()
    own = (columns.T @ columns).toarray()
    base_inverse = np.linalg.pinv((base.T @ base).toarray(), hermitian=True)
    rest = own - cross.T @ base_inverse @ cross
    norms = np.sqrt(np.maximum(np.diag(own), TINY))

    def weight_in_null_space(gram: Array) -> Array:
        eigenvalues, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
        return np.square(vectors[:, eigenvalues < _NULL_EIGENVALUE]).sum(axis=1)

    # Columns that are collinear among themselves are in both null spaces, and do no harm.
    return weight_in_null_space(rest) > weight_in_null_space(own) + _NULL_WEIGHT


def shrinkage(levels: Array, residuals: Array, auction: Array) -> float:
    """The penalty that gives each level's best linear prediction: its mean times 1 - 1 / F.

    F is the ratio of the variance between levels to that within them, among the auctions' mean residuals. It is
    about 1 if the levels do not matter, and the penalty then removes them.

    Args:
        levels, residuals, auction: by row, the category's code, the residual without it, and the auction's index.
    """
    sizes = np.bincount(auction)
    seen = sizes > 0
    means = np.bincount(auction, residuals)[seen] / sizes[seen]

    level_of = np.zeros(len(sizes), dtype=int)
    level_of[auction] = levels
    level_of = np.unique(level_of[seen], return_inverse=True)[1]
    counts = np.bincount(level_of)
    level_means = np.bincount(level_of, means) / counts

    within = np.square(means - level_means[level_of]).sum() / max(len(means) - len(counts), 1)
    between = counts @ np.square(level_means - means.mean()) / max(len(counts) - 1, 1)
    if within <= 0:
        return 0.0

    # A penalty p keeps the share n / (n + p) of the mean of n rows.
    kept = max(1 - within / max(between, TINY), _LEAST_KEPT)
    rows_per_level = len(residuals) / len(counts)
    return float(rows_per_level * (1 - kept) / kept)


def clustered_scores(matrix: sparse.csr_array, fit: Regression, auction: Array) -> sparse.csr_array:
    """(auctions, terms): x e summed over each auction's rows. Weights w move b by inverse_gram @ scores.T @ w."""
    rows = np.arange(len(auction))
    residuals_by_auction = sparse.csr_array((fit.residuals, (auction, rows)))
    return residuals_by_auction @ matrix


def own_pull(matrix: sparse.csr_array, inverse_gram: Array, scores: sparse.csr_array, auction: Array) -> Array:
    """By row, the part of the fit that the residuals of the row's own auction cause: x' inverse_gram score."""
    pulls = np.zeros(len(auction))
    scored = np.flatnonzero(auction < scores.shape[0])
    n_blocks = 1 + len(scored) * scores.shape[1] // _BLOCK_CELLS
    for rows in np.array_split(scored, n_blocks):
        place, present = pd.factorize(auction[rows], sort=True)
        moves = scores[present] @ inverse_gram.T  # of the coefficients, by auction and term
        entries = matrix[rows].tocoo()
        products = entries.data * moves[place[entries.row], entries.col]
        pulls[rows] = np.bincount(entries.row, products, minlength=len(rows))
    return pulls


def standard_errors(scores: sparse.csr_array, fit: Regression) -> Array:
    """Clustered by auction: the root of the diagonal of G S'S G, for the inverse Gram matrix G and the scores S."""
    variances = np.diag(fit.inverse_gram @ (scores.T @ scores).toarray() @ fit.inverse_gram)
    return np.sqrt(np.maximum(variances, 0))


def random_effects(
    auction: Array, n_auctions: int, matrix: sparse.csr_array, outcome: Array, residuals: Array, penalties: Array
) -> tuple[sparse.csr_array, Regression, Array, dict[str, float]]:
    """Feasible GLS with an effect per auction, whose variance comes from the least-squares `residuals`.

    The mean residual of an auction of n rows has the reliability r = between / (between + within / n). Each row loses
    1 - sqrt(1 - r) times its auction's mean, and the predicted effect is r times the auction's mean residual.

    Returns:
        The quasi-demeaned regressors; the fit; each auction's predicted effect; and the standard deviations between
        and within auctions, in the units of `outcome`.
    """
    n_rows = len(auction)
    member = sparse.csr_array((np.ones(n_rows), (auction, np.arange(n_rows))), (n_auctions, n_rows))
    counts = member.sum(axis=1)
    sizes = np.maximum(counts, 1)

    means = member @ residuals / sizes
    squares_within = np.square(residuals - means[auction]).sum()
    within = max(squares_within / (n_rows - np.count_nonzero(counts)), TINY)
    between = max(np.mean(np.square(residuals)) - within, 0.0)
    reliability = between / (between + within / sizes)

    demeaning = member.T @ sparse.diags_array((1 - np.sqrt(1 - reliability)) / sizes)
    regressors = matrix - demeaning @ (member @ matrix)
    demeaned_outcome = outcome - demeaning @ (member @ outcome)
    fit = least_squares(regressors, demeaned_outcome, penalties * np.mean(1 - reliability))

    effects = reliability * (member @ (outcome - matrix @ fit.coefficients)) / sizes
    deviations = {"auction_effect_sd": np.sqrt(between), "within_auction_sd": np.sqrt(within)}
    return regressors, fit, effects, deviations
