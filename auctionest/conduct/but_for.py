"""The but-for price: what some lots would have cost under competition, from a fit to the clean ones.

A lot's prediction is the model's, plus the mean amount by which the model misses the clean lots with about as many
bidders. So a fault of the model that all lots share does not pass for an overcharge.

The sum of the predictions errs in two ways. The fit's error is common to all lots, and comes from the model's
replicates. And each lot's price, clean or suspect, varies around its expectation.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from auctionest.data.auctions import Auctions, stratify
from auctionest.data.clusters import Clusters
from auctionest.data.preference import winning_bids
from auctionest.data.unsold import is_unsold
from auctionest.errors import DataError
from auctionest.inference.cluster_error import student_stretch
from auctionest.io.settings import DataSettings
from auctionest.model.model import Model
from auctionest.numerics.arrays import TINY, Array
from auctionest.policy.new_lots import FAR_OUTSIDE, Flags, NewLots, bidders_of
from auctionest.policy.predict import prices_together

NEIGHBOURS = 50
"""A lot's residual has the mean and variance of at least so many clean lots', the nearest in number of bidders."""


@dataclass(frozen=True)
class ButFor:
    """In the table's money.

    Attributes:
        prices: by lot; NaN where there is none.
        moves: how far their sum over the suspect lots moves in each draw, and last under two other rules for the tails.
        lots_error: the standard error that single lots' prices add, as they vary around their expectations.
    """

    prices: Array
    moves: Array
    lots_error: float = 0.0

    @property
    def fit_error(self) -> float:
        """The root mean square of the draws' moves. NaN without draws."""
        draws = self.moves[:-2]
        return float(np.sqrt(np.mean(np.square(draws)))) if len(draws) else np.nan

    def limits(self, level: float) -> Array:
        """What to add to the sum for its two limits: the errors in squares, and beyond them the other tails."""
        margin = ndtri((1 + level) / 2) * np.hypot(self.fit_error, self.lots_error)
        tails = np.append(self.moves[-2:], 0)
        return np.array([tails.min() - margin, tails.max() + margin])


def as_new_lots(usable: Auctions) -> NewLots:
    """The lots as `predict` takes them, back in money. One that did not sell has no price, and is flagged."""
    scale = usable.first("scale") if "scale" in usable else np.ones(len(usable))
    reserve = scale * (usable.first("reserve") if "reserve" in usable else np.nan)
    flags = Flags(len(usable))
    flags.add("unsold", is_unsold(usable), blank=True)
    paid = scale * winning_bids(usable)
    return NewLots(usable, None, scale, reserve, None, paid, np.ones(len(usable), dtype=bool), flags, [])


def from_clean_lots(
    model: Model, lots: NewLots, suspect: Array, clean: Array, settings: DataSettings, level: float
) -> ButFor:
    """Predict every lot from the `model` of the `clean` ones, and flag those that lie outside their range."""
    assert lots.price is not None
    bidders = bidders_of(lots, np.arange(len(suspect)), model, settings.model_copy(update={"groups": {}}), {})
    counts = bidders.sum(axis=1)
    is_alone = (counts == 1) & np.isnan(lots.reserve) & model.rules.rivals_known
    lots.flags.add("one-bidder", is_alone, blank=True)  # with neither a rival nor a reserve, nothing sets a price
    prices, factors, moves = prices_together(model, lots, bidders)
    suspect, clean = suspect & np.isfinite(prices), clean & np.isfinite(prices)
    if not clean.any():
        raise DataError(f"{lots.auctions.ledger.source}: no clean lot can be predicted. Check data.columns.")

    lots.flags.add("outside-data:bidders", (counts < counts[clean].min()) | (counts > counts[clean].max()))
    if settings.scale_by is not None:
        lots.flags.add(f"outside-data:{settings.scale_by}", _far_outside(lots.scale, clean))
    elif model.covariates is None:  # only its price then shows a lot's size
        lots.flags.add("outside-data:price", _far_outside(lots.price, clean))

    # A weight is what one more unit of a lot's model price would add to the sum over the suspect lots.
    residuals = (lots.price - prices) / factors
    weights, means, deviations = 1.0 * suspect, np.zeros(len(counts)), np.zeros(len(counts))
    for count, members in stratify(counts).items():
        distances = np.abs(counts - count)
        near = clean & (distances <= np.sort(distances[clean])[:NEIGHBOURS][-1])
        means[members], deviations[members] = residuals[near].mean(), residuals[near].std()
        weights[near] -= factors[members][suspect[members]].sum() / near.sum() / factors[near]

    terms = 0 if model.covariates is None else np.count_nonzero(model.covariates.coefficients.estimate)
    inflation = np.sqrt(clean.sum() / max(clean.sum() - terms - 1, 1))
    shares = np.where(suspect | clean, weights * factors * deviations * inflation, 0)
    scores = (residuals - means) / np.maximum(deviations, TINY)
    return ButFor(prices + factors * means, moves(weights), _lots_error(lots.auctions, shares, scores, clean, level))


def _far_outside(sizes: Array, clean: Array) -> Array:
    """As `predict` flags a covariate. Positive sizes are compared in logs."""
    sizes = np.log(sizes) if np.nanmin(sizes) > 0 else sizes
    least, most = sizes[clean].min(), sizes[clean].max()
    return np.asarray(np.abs(sizes - sizes.clip(least, most)) > FAR_OUTSIDE * (most - least))


def _lots_error(auctions: Auctions, shares: Array, scores: Array, clean: Array, level: float) -> float:
    """The standard error of sum_i s_i z_i: the root of (1 - rho) sum_i s_i^2 + rho sum_g (sum of s_i in cluster g)^2.

    s are the `shares`, and z the residuals in standard deviations, which are the `scores` of the clean lots. rho is the
    correlation of two of those in one cluster, or 1 if no two share one. Few clean lots or clusters measure all this
    poorly, so the root is stretched as Student's t stretches the normal law.
    """
    variance, measured_by = np.square(shares).sum(), float(clean.sum())
    if clusters := Clusters.of(auctions.take(np.flatnonzero(clean))):
        products = np.square(np.bincount(clusters.codes, scores[clean])).sum() - np.square(scores[clean]).sum()
        pairs = clusters.sizes @ (clusters.sizes - 1)
        rho = np.clip(products / pairs, 0, 1) if pairs else 1
        together = np.bincount(pd.factorize(auctions.first("cluster").codes)[0], shares)
        variance, measured_by = (1 - rho) * variance + rho * np.square(together).sum(), clusters.effective
    return float(np.sqrt(variance) * student_stretch(measured_by, level))
