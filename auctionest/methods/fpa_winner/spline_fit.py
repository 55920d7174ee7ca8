"""Values from first prices under public reserves, by maximum likelihood. Signs are those of a sale.

Bids depend on the reserve, so prices under different reserves cannot be pooled. The values are a spline, each market's
equilibrium follows from it, and the price's bin says between which ranks the highest value lay.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from auctionest.inference.resampling import bayesian_counts
from auctionest.methods.fpa_winner.markets import Markets
from auctionest.numerics.arrays import Array
from auctionest.numerics.hermite import interpolate
from auctionest.numerics.scoring import maximize
from auctionest.theory.value_spline import ValueSpline, equilibrium_above

STRAY = 1e-100
"""Added to the chance of each price bin. It is so small that the search keeps to values that can reach them all."""
DIFFERENCE = 1e-7
LOWEST_RANK = 0.02
FIRST_KNOT = 0.001
"""The rank below which no knot lies."""
MOST_KNOTS = 30
TOP_SHARE = 0.02
"""Of the sales: those beyond the last knot."""
MAX_ITERATIONS = 500


def bin_ranks(markets: Markets, values: Array) -> Array:
    """By record: the ranks of the values at its reserve, and at the two ends of its price bin."""
    scores, least, excess = equilibrium_above(values, markets.reserves, markets.sizes)
    # Bids leave the reserve as the square of the value's lead over it, so their root is the smoother scale.
    roots = np.sqrt(np.maximum(markets.edges - least[:, None], 0))
    ranks = np.column_stack([ndtr(scores[:, 0]), interpolate(roots, np.sqrt(excess), ndtr(scores))])
    start = np.maximum(markets.price_bin, 0)
    return np.array([ranks[markets.market, place] for place in (0, start, start + 1)])


def listed(markets: Markets, kept_out: Array) -> Array:
    """The chance that a record's lot is in the table. One without unsold lots may have left them out."""
    return np.maximum(1 - markets.sold.all() * kept_out ** markets.sizes[markets.market], 1e-3)


def _log_chances(markets: Markets, values: Array) -> Array:
    """If m of N met the reserve, the price is that of the best of m draws from above it."""
    kept_out, low, high = bin_ranks(markets, values)
    sizes = markets.sizes[markets.market]
    counted = markets.met >= 0
    drawn = np.where(counted, markets.met, sizes)
    floor = counted * kept_out
    in_bin = ((high - floor) / (1 - floor)) ** drawn - (np.maximum(low - floor, 0) / (1 - floor)) ** drawn
    sale = drawn * np.log1p(-floor) + (sizes - drawn) * np.log(kept_out) + np.log(np.maximum(in_bin, 0) + STRAY)
    return np.asarray(np.where(markets.sold, sale, sizes * np.log(kept_out)) - np.log(listed(markets, kept_out)))


@dataclass(frozen=True)
class SplineFit:
    """`scores` are by parameter and record, and `covariance` is the inverse of the information."""

    markets: Markets
    spline: ValueSpline
    parameters: Array
    scores: Array
    covariance: Array
    iterations: int

    @classmethod
    def of(cls, markets: Markets, support: float) -> "SplineFit":
        spline = _spline_for(markets, support)
        precision = spline.penalty.T @ spline.penalty + 1e-4 * np.eye(len(spline.knots) + 1)
        # The faint last term only steadies the steps; the objective leaves the level free.
        prior = spline.penalty.T @ spline.penalty

        def logs(parameters: Array) -> Array:
            return _log_chances(markets, spline.values(parameters))

        def objective(parameters: Array) -> float:
            return float(markets.counts @ logs(parameters) - parameters @ prior @ parameters / 2)

        @lru_cache(maxsize=1)
        def scores(point: tuple[float, ...]) -> Array:
            here = logs(np.array(point))
            return np.array([logs(point + shift) - here for shift in DIFFERENCE * np.eye(len(point))]) / DIFFERENCE

        def linearized(parameters: Array) -> tuple[Array, Array]:
            own = scores(tuple(parameters))
            return own @ markets.counts - prior @ parameters, (own * markets.counts) @ own.T + precision

        start = max(_starts(markets, spline), key=objective)
        remedy = "Check that the reserves are public and the lots alike, or keep one reserve with data.keep.reserve."
        parameters, iterations = maximize(objective, linearized, start, MAX_ITERATIONS, remedy)
        covariance = np.linalg.inv(linearized(parameters)[1])
        return cls(markets, spline, parameters, scores(tuple(parameters)), covariance, iterations)

    def draw(self, rng: np.random.Generator) -> Array:
        """Parameters and then counts. The penalty's own doubt is drawn too, which allows for what it smooths away."""
        counts = bayesian_counts(self.markets.counts, rng)
        penalty = self.spline.penalty
        pull = self.scores @ (counts - self.markets.counts) + rng.standard_normal(len(penalty)) @ penalty
        return np.concatenate([self.parameters + self.covariance @ pull, counts])


def _price_quantiles(markets: Markets, ranks: list[float]) -> Array:
    sold = markets.sold
    return np.quantile(markets.prices[sold], ranks, weights=markets.counts[sold], method="inverted_cdf")


def _spline_for(markets: Markets, support: float) -> ValueSpline:
    """The knots are as dense as the prices allow, and go on down to the laxest reserve, since bids depend on all values
    above it. Where the data says little about those, the prior's doubt then shows in the confidence limits."""
    size = markets.typical_size
    laxest = markets.counts * (markets.reserves[markets.market] == markets.reserves.min())
    unsold = laxest @ ~markets.sold / laxest.sum()
    kept_out = unsold ** (1 / size)
    if (markets.met >= 0).all():
        kept_out = 1 - laxest @ (markets.met / markets.sizes[markets.market]) / laxest.sum()
    # Even if the laxest reserve sold nothing, the others' sales need knots.
    highest = ndtri(1 - TOP_SHARE * max(1 - unsold, support) / size)
    lowest = min(ndtri(max(kept_out, FIRST_KNOT)), highest - 1)
    priced = min(ndtri(max(unsold, support) ** (1 / size)), highest - 1)
    spacing = (highest - priced) / np.clip(1.6 * (markets.counts @ markets.sold) ** 0.2, 3, 20)
    count = int(np.clip((highest - lowest) / spacing + 1, 4, MOST_KNOTS))
    first, last = _price_quantiles(markets, [0.1, 0.9])
    return ValueSpline(np.linspace(lowest, highest, count), float(last - first))


def _starts(markets: Markets, spline: ValueSpline) -> list[Array]:
    """Normal and skewed values of several spreads, around the median price."""
    median = _price_quantiles(markets, [0.5])[0] / spline.unit
    centred = spline.knots - spline.knots.mean()
    return [
        np.append(median + shift * spread, np.log(spread) + skew * centred)
        for spread in (0.5, 1, 2, 4, 16)
        for shift in (-1, 0, 1)
        for skew in (-0.5, 0, 0.5)
    ]
