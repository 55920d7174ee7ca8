"""Least squares on a sparse design, with a penalty for many-level categories and an effect per auction."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from auctionest.numerics.arrays import Array

BLOCK_CELLS = 4_000_000


@dataclass(frozen=True)
class Fit:
    """`freedom` is how many terms each one counts for: 1, or less if it is penalized or redundant."""

    coefficients: Array
    residuals: Array
    inverse_gram: Array
    rank: int
    freedom: Array


def least_squares(matrix: Any, outcome: Array, penalties: Array | float = 0.0) -> Fit:
    """Minimize the squared residuals plus each penalty times its squared coefficient."""
    gram = (matrix.T @ matrix).toarray()
    penalized = gram + np.eye(len(gram)) * penalties
    norms = np.sqrt(np.diag(penalized))
    norms[norms == 0] = 1
    scale = np.outer(norms, norms)
    eigenvalues, vectors = np.linalg.eigh(penalized / scale)
    solid = eigenvalues > 1e-11 * eigenvalues[-1]
    inverse = (vectors[:, solid] / eigenvalues[solid]) @ vectors[:, solid].T / scale
    coefficients = inverse @ (matrix.T @ outcome)
    return Fit(coefficients, outcome - matrix @ coefficients, inverse, int(solid.sum()), (inverse * gram).sum(axis=1))


def within_span(base: Any, columns: Any) -> Array:
    """Which columns lie in the span of `base`: alone, or with others such that only their sum does."""
    cross = (base.T @ columns).toarray()
    own = (columns.T @ columns).toarray()
    rest = own - cross.T @ np.linalg.pinv((base.T @ base).toarray(), hermitian=True) @ cross
    norms = np.sqrt(np.maximum(np.diag(own), 1e-300))

    def null_space(gram: Array) -> Array:
        eigenvalues, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
        return np.square(vectors[:, eigenvalues < 1e-9]).sum(axis=1)

    # Columns that are collinear among themselves are in both null spaces, and do no harm.
    return null_space(rest) > null_space(own) + 1e-6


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
    kept = max(1 - within / max(between, 1e-300), 1e-6)
    return float(len(residuals) / len(counts) * (1 - kept) / kept)


def clustered_scores(matrix: Any, fit: Fit, auction: Array) -> Any:
    """By auction and term. With weights w by auction, the coefficients move by inverse_gram @ scores.T @ w."""
    return sparse.csr_array((fit.residuals, (auction, np.arange(len(auction))))) @ matrix


def own_pull(matrix: Any, inverse_gram: Array, scores: Any, auction: Array) -> Array:
    """By row, the part of the fit that the residuals of the row's own auction cause: x' inverse_gram score."""
    pulls = np.zeros(len(auction))
    scored = np.flatnonzero(auction < scores.shape[0])
    for rows in np.array_split(scored, 1 + len(scored) * scores.shape[1] // BLOCK_CELLS):
        pulls[rows] = scores[auction[rows]].multiply(matrix[rows] @ inverse_gram).sum(axis=1)
    return pulls


def standard_errors(scores: Any, fit: Fit) -> Array:
    variances = np.diag(fit.inverse_gram @ (scores.T @ scores).toarray() @ fit.inverse_gram)
    return np.sqrt(np.maximum(variances, 0))


def random_effects(
    auction: Array, n_auctions: int, matrix: Any, outcome: Array, residuals: Array, penalties: Array
) -> tuple[Any, Fit, Array, dict[str, float]]:
    """Feasible GLS with an effect per auction: the quasi-demeaned regressors, the fit, the predicted effects, and
    the two standard deviations, which come from the least-squares residuals within and between auctions."""
    member = sparse.csr_array((np.ones(len(auction)), (auction, np.arange(len(auction)))), (n_auctions, len(auction)))
    counts = member.sum(axis=1)
    sizes = np.maximum(counts, 1)
    means = member @ residuals / sizes
    within = max(np.square(residuals - means[auction]).sum() / (len(auction) - np.count_nonzero(counts)), 1e-300)
    between = max(np.mean(np.square(residuals)) - within, 0.0)
    reliability = between / (between + within / sizes)
    demeaning = member.T @ sparse.diags_array((1 - np.sqrt(1 - reliability)) / sizes)
    regressors = matrix - demeaning @ (member @ matrix)
    fit = least_squares(regressors, outcome - demeaning @ (member @ outcome), penalties * np.mean(1 - reliability))
    effects = reliability * (member @ (outcome - matrix @ fit.coefficients)) / sizes
    return regressors, fit, effects, {"auction_effect_sd": np.sqrt(between), "within_auction_sd": np.sqrt(within)}
