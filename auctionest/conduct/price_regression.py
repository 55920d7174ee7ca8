"""The plain regression beside the model's overcharge: log prices on the flag, and on the controls of the fit."""

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from auctionest.checks.model.sample_size import FEWEST
from auctionest.data import regression
from auctionest.data.auctions import Auctions, extra
from auctionest.data.clusters import Clusters
from auctionest.data.preference import winning_bids
from auctionest.io.settings import Homogenize
from auctionest.numerics.arrays import Array


def flag_effect(
    auctions: Auctions, suspect: Array, settings: Homogenize, logged: set[str], level: float
) -> tuple[float, float, float] | None:
    """The b of log(price / size) = b suspect + x'c + e, with a row for each lot.

    x has the numbers of bidders, by type too, and the terms of `data.homogenize`. The standard error is robust, with
    the usual correction G / (G - 1) (N - 1) / (N - K) for G clusters, or else for G = N lots.

    Returns:
        b, its standard error and its margin of error. Those two are NaN if too few lots or clusters are suspect to show
        their own error. None if a price has no log, or if the controls alone tell which lots are suspect.
    """
    prices = winning_bids(auctions)
    by_row = regression.control_terms(auctions) | regression.covariate_terms(auctions, settings.covariates, logged)
    for name in settings.categorical:
        by_row |= regression.dummies(name, auctions[extra(name, label=True)].remove_unused_categories())
    lot = auctions.auction_of_row
    means = sparse.csr_array((1 / auctions.sizes[lot], (lot, np.arange(len(lot)))))
    controls = means @ regression.as_matrix({name: own for name, own in by_row.items() if not name.startswith("own ")})
    is_explained = np.allclose(regression.least_squares(controls, 1.0 * suspect).residuals, 0, atol=1e-6)
    if prices.min() <= 0 or is_explained:
        return None

    matrix = sparse.hstack([sparse.csr_array(1.0 * suspect[:, None]), controls], "csr")
    fit = regression.least_squares(matrix, np.log(prices))
    clusters = Clusters.of(auctions) or Clusters(np.arange(len(prices)))
    fewest = min(len(np.unique(clusters.codes[side])) for side in (suspect, ~suspect))
    if fewest < FEWEST or len(prices) <= fit.rank:
        return float(fit.coefficients[0]), np.nan, np.nan
    correction = clusters.count / (clusters.count - 1) * (len(prices) - 1) / (len(prices) - fit.rank)
    error = regression.standard_errors(regression.clustered_scores(matrix, fit, clusters.codes), fit)[0]
    error *= np.sqrt(correction)
    return float(fit.coefficients[0]), float(error), float(error * stdtrit(fewest - 1, (1 + level) / 2))
