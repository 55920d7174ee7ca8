"""Least squares on a sparse design, with a penalty for many-level categories and an effect per auction."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from auctionest.numerics.arrays import TINY, Array

BLOCK_CELLS = 1_000_000
"""`own_pull` takes rows in blocks of about this many cells, rows times terms, since each block is made dense."""
RANK_TOLERANCE = 1e-11
"""A direction counts toward the rank if its eigenvalue is above this share of the largest."""
NULL_EIGENVALUE = 1e-9
"""Among columns of length one, a combination is zero if its squared length is below this."""
NULL_WEIGHT = 1e-6
"""A column is in a span only if projecting that out adds more than this to its weight in the null space."""
LEAST_KEPT = 1e-6
"""At least this share of a level's mean is kept, so that its penalty is finite."""


@dataclass(frozen=True)
class Fit:
    """`freedom` is how many terms each one counts for: 1, or less if it is penalized or redundant."""

    coefficients: Array
    residuals: Array
    inverse_gram: Array
    rank: int
    freedom: Array


def least_squares(matrix: sparse.csr_array, outcome: Array, penalties: Array | float = 0.0) -> Fit:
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
    solid = eigenvalues > RANK_TOLERANCE * eigenvalues[-1]
    inverse = (vectors[:, solid] / eigenvalues[solid]) @ vectors[:, solid].T / scale

    coefficients = inverse @ (matrix.T @ outcome)
    residuals = outcome - matrix @ coefficients
    freedom = (inverse * gram).sum(axis=1)
    return Fit(coefficients, residuals, inverse, int(solid.sum()), freedom)


def within_span(base: sparse.csr_array, columns: sparse.csr_array) -> Array:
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
        return np.square(vectors[:, eigenvalues < NULL_EIGENVALUE]).sum(axis=1)

    # Columns that are collinear among themselves are in both null spaces, and do no harm.
    return weight_in_null_space(rest) > weight_in_null_space(own) + NULL_WEIGHT


def shrinkage(levels: Array, residuals: Array, auction: Array) -> float:
    """The penalty that gives each level's best linear prediction: its mean times 1 - 1 / F.

    F is the ratio of the variance between levels to that within them, among the auctions' mean residuals. It is
    about 1 if the levels do not matter, and the penalty then removes them.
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
    kept = max(1 - within / max(between, TINY), LEAST_KEPT)
    rows_per_level = len(residuals) / len(counts)
    return float(rows_per_level * (1 - kept) / kept)


def clustered_scores(matrix: sparse.csr_array, fit: Fit, auction: Array) -> sparse.csr_array:
    """By auction and term. With weights w by auction, the coefficients move by inverse_gram @ scores.T @ w."""
    rows = np.arange(len(auction))
    residuals_by_auction = sparse.csr_array((fit.residuals, (auction, rows)))
    return residuals_by_auction @ matrix


def own_pull(matrix: sparse.csr_array, inverse_gram: Array, scores: sparse.csr_array, auction: Array) -> Array:
    """By row, the part of the fit that the residuals of the row's own auction cause: x' inverse_gram score."""
    pulls = np.zeros(len(auction))
    scored = np.flatnonzero(auction < scores.shape[0])
    n_blocks = 1 + len(scored) * scores.shape[1] // BLOCK_CELLS
    for rows in np.array_split(scored, n_blocks):
        place, present = pd.factorize(auction[rows], sort=True)
        moves = scores[present] @ inverse_gram.T  # of the coefficients, by auction and term
        entries = matrix[rows].tocoo()
        products = entries.data * moves[place[entries.row], entries.col]
        pulls[rows] = np.bincount(entries.row, products, minlength=len(rows))
    return pulls


def standard_errors(scores: sparse.csr_array, fit: Fit) -> Array:
    """Clustered by auction: the root of the diagonal of G S'S G, for the inverse Gram matrix G and the scores S."""
    variances = np.diag(fit.inverse_gram @ (scores.T @ scores).toarray() @ fit.inverse_gram)
    return np.sqrt(np.maximum(variances, 0))


def random_effects(
    auction: Array, n_auctions: int, matrix: sparse.csr_array, outcome: Array, residuals: Array, penalties: Array
) -> tuple[sparse.csr_array, Fit, Array, dict[str, float]]:
    """Feasible GLS with an effect per auction: the quasi-demeaned regressors, the fit, the predicted effects, and
    the two standard deviations, which come from the least-squares residuals within and between auctions.

    The mean residual of an auction of n rows has the reliability r = between / (between + within / n). Each row loses
    1 - sqrt(1 - r) times its auction's mean, and the predicted effect is r times the auction's mean residual.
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
