"""What cross-fitted bounds say about a stratum's moments, CDF and the bidders' share, and about any distribution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from auctionest.methods.bce.bounds import Bounds, Halfspaces, bidder_share, cdf_within_limits, intersect, sd_range
from auctionest.methods.bce.regions.cross_fit import CrossFit
from auctionest.methods.bce.regions.moves import Direction
from auctionest.numerics.arrays import Array

_NORMAL_DRAWS = 4_000
"""So many draws give the quantile of the greatest of correlated normals."""
_LEAST_DIVISOR = 1e-100
"""Stands in for a spread of zero in a division."""
_MEAN = Direction(linear=1)
_CENTRES = 3
"""E(v - c)^2 is bounded at so many centres c, from which the limits on the standard deviation follow."""
_CROSSING = 1e-7
"""A scaled lower limit must exceed its upper limit by more than this for the model to be rejected."""
_TILTS = (0, 0.5, 1)
"""With a common value, the further directions are tilt v - (v - knot)+ for each of these."""


@dataclass(frozen=True)
class _Means:
    """Estimated means, with their influence functions by quantity and auction, which average to their errors."""

    estimates: Array
    influence: Array

    @classmethod
    def of(cls, scores: Array, weights: Array, ceilings: Array) -> "_Means":
        """Ratios of total scores to total `weights`, which are by auction or by quantity and auction.

        One more auction is added at the `ceilings`, so that a score that never varied is not taken to be certain.
        """
        weights = np.broadcast_to(weights, scores.shape)
        usual = weights.mean(axis=1, keepdims=True)
        ceilings = np.maximum(ceilings[:, None], scores.mean(axis=1, keepdims=True) / usual)
        scores = np.hstack([scores, ceilings * usual])
        weights = np.hstack([weights, usual])
        estimates = scores.sum(axis=1) / weights.sum(axis=1)
        return cls(estimates, (scores - estimates[:, None] * weights) / usual)

    def take(self, chosen: Array | slice) -> "_Means":
        """Only the chosen quantities, over the same auctions."""
        return _Means(self.estimates[chosen], self.influence[chosen])

    def upper(self, tail: float) -> Array:
        """Upper limits, each too low with probability `tail`: Student's, with the Cornish-Fisher term for skewness.

        With N auctions, it is the estimate plus (t + g (2 z^2 + 1) / (6 sqrt(N))) s / sqrt(N). Here t and z are
        Student's and the normal upper quantile, s is the influence's spread, and g its skewness if that is positive.
        """
        count = self.influence.shape[1]
        squares = np.square(self.influence)
        spread = np.sqrt(squares.sum(axis=1) / max(count - 1, 1))
        skewness = (squares * self.influence).mean(axis=1) / np.maximum(spread, _LEAST_DIVISOR) ** 3
        skewed = np.maximum(skewness, 0) * (2 * ndtri(tail) ** 2 + 1) / (6 * np.sqrt(count))
        return np.asarray(self.estimates + (skewed - stdtrit(count - 1, tail)) * spread / np.sqrt(count))

    def joint_upper(self, error: float, rng: np.random.Generator) -> Array:
        """Upper limits of which any is too low with probability `error`, by the maximum of correlated normals."""
        gram = self.influence @ self.influence.T
        norms = np.sqrt(np.diag(gram))
        varying = norms > 1e-9
        if not varying.any():
            return self.estimates

        correlations = gram / np.maximum(np.outer(norms, norms), _LEAST_DIVISOR)
        eigenvalues, vectors = np.linalg.eigh(correlations[varying][:, varying])
        root = vectors * np.sqrt(np.maximum(eigenvalues, 0)) @ vectors.T
        greatest = (rng.standard_normal((_NORMAL_DRAWS, len(root))) @ root).max(axis=1)

        # The tail lies between Bonferroni's and that of a single quantity.
        tail = ndtr(-np.quantile(greatest, 1 - error))
        return self.upper(float(np.clip(tail, error / len(root), error)))


@dataclass(frozen=True)
class DualRegion:
    """Lists are by marginal. `halfspaces` hold together at the level, and so for a whole set of distributions.

    `share` bounds the bidders' share, and `types_agree` says whether one distribution fits every type's limits.
    """

    bounds: list[Bounds]
    halfspaces: list[Halfspaces]
    share: Array
    types_agree: bool = True


def dual_region(fit: CrossFit, level: float, wide: bool) -> DualRegion:
    """With `wide`, the halfspaces get further directions, which tell the members of a family apart."""
    stratum = fit.sample.stratum
    kinds = _kinds(fit)
    directions, places = _in_one_list(_directions(fit, wide))
    ceilings = np.array([direction.overall(np.zeros(1))[0] for direction in directions])
    # One distribution for several types must meet all their limits at once.
    error = (1 - level) / (len(kinds) if stratum.symmetric or wide else 1)

    bounds = []
    halfspaces = []
    to_compare = []
    winners = np.zeros((2, len(fit.bids)))
    for kind in kinds:
        name = stratum.group if len(kinds) == 1 else f"{stratum.group}, type {kind}"
        scores, n_values = fit.scores(f"{name}: cross-fit", directions, kind)
        winners += scores[places["winner" if kind is not None else "mean"]]
        means = _Means.of(scores, n_values, ceilings)
        bounds.append(_bounds(fit, means, places, error))
        halfspaces.append(_halfspaces(fit, means, directions, places, error))
        if len(kinds) > 1:
            to_compare.append(_halfspaces(fit, means, directions, places, (1 - level) / len(kinds)))

    share = _share(fit, winners, level)
    agree = len(kinds) == 1 or Halfspaces.joined(to_compare).admit_any(stratum.grid.low)
    if stratum.symmetric and len(kinds) > 1:
        return DualRegion([intersect(bounds)], [Halfspaces.joined(halfspaces)], share, agree)
    return DualRegion(bounds, halfspaces, share, agree)


def mean_region(fit: CrossFit, level: float, label: str) -> list[Array]:
    """Limits on the mean alone, for each marginal."""
    stratum = fit.sample.stratum
    kinds = _kinds(fit)
    tail = (1 - level) / 2 / (len(kinds) if stratum.symmetric else 1)
    ceilings = np.array([1.0, 0.0])  # the most that v and -v can be

    found = []
    for kind in kinds:
        scores, n_values = fit.scores(f"{label}, {kind or 0}", [_MEAN, -_MEAN], kind)
        uppers = _Means.of(scores, n_values, ceilings).upper(tail)
        found.append(_in_money(fit, _interval(uppers)))
    if not stratum.symmetric:
        return found
    lower, upper = np.transpose(found)
    return [np.array([lower.max(), upper.min()])]


def _kinds(fit: CrossFit) -> list[int | None]:
    """The types of bidder that each have their own values; a lone None for a common value."""
    return [None] if fit.sample.stratum.model == "common" else np.unique(fit.types).tolist()


def _in_one_list(groups: dict[str, list[Direction]]) -> tuple[list[Direction], dict[str, Array]]:
    """All the directions, and the indices that each group has among them."""
    directions: list[Direction] = []
    places = {}
    for name, group in groups.items():
        places[name] = len(directions) + np.arange(len(group))
        directions += group
    return directions, places


def _halfspaces(
    fit: CrossFit, means: _Means, directions: list[Direction], places: dict[str, Array], error: float
) -> Halfspaces:
    """Limits on E f(v) for many directions f, of which any is too low with probability `error`."""
    chosen = np.concatenate([places[name] for name in ("mean", "cdf", "spread", "wide")])
    limits = means.take(chosen).joint_upper(error, fit.runner.generator("halfspaces"))
    values = fit.scaled(fit.sample.stratum.grid.values)
    # A value at the knot may count on either side of it, so the lesser is taken.
    functions = [np.minimum(*directions[index].on_both_sides(values)) for index in chosen]
    return Halfspaces(np.array(functions), limits)


def _directions(fit: CrossFit, wide: bool) -> dict[str, list[Direction]]:
    """Those of one group come in an order in which each program starts near the last one's solution."""
    private = fit.sample.stratum.model == "private"
    zero = float(fit.scaled(np.zeros(1))[0])
    squares = [Direction(-2 * centre, 1) for centre in (zero, *_centres(fit))]
    jumps = [Direction(jump=1, knot=knot) for knot in fit.knots]
    winner = Direction(linear=1, winner=True)

    further = []
    if wide and private:
        further = _with_negatives([Direction(hinge=1, knot=knot) for knot in fit.knots])
    elif wide:
        # With a common value any spread of it fits too, so only the least that a convex function can be says more.
        further = [Direction(tilt, hinge=-1, knot=knot) for tilt in _TILTS for knot in fit.knots[::2]]

    return {
        "mean": _with_negatives([_MEAN]),
        "winner": _with_negatives([winner]) if private else [],
        "second": _with_negatives(squares[:1]),
        "spread": _with_negatives(squares[1:]),
        "cdf": _with_negatives(jumps),
        "wide": further,
    }


def _with_negatives(directions: list[Direction]) -> list[Direction]:
    """An upper limit on the mean of -f is a lower one on that of f."""
    return directions + [-direction for direction in directions]


def _centres(fit: CrossFit) -> Array:
    """From the mean bid to Appendix A's limit on the mean."""
    price = float(np.clip(fit.prices.mean(), 0, 1))
    mean_bid = np.clip(fit.bids[np.isfinite(fit.bids)].mean(), 0, 1)
    return np.linspace(mean_bid, 2 * np.sqrt(price) - price, _CENTRES)


def _interval(uppers: Array) -> Array:
    """From upper limits on the means of f and of -f, for an f between 0 and 1."""
    return np.array([max(-uppers[1], 0), min(uppers[0], 1)])


def _in_money(fit: CrossFit, interval: Array) -> Array:
    """From scaled amounts. In procurement the two ends change places."""
    amounts = fit.origin + fit.unit * interval
    return amounts if fit.unit > 0 else amounts[::-1]


def _bounds(fit: CrossFit, means: _Means, places: dict[str, Array], error: float) -> Bounds:
    """Empty if any two limits cross, which rejects the model."""
    single = means.upper(error / 2)
    mean = _interval(single[places["mean"]])
    second = _second_moment(fit, single[places["second"]])
    sd, squares = _spread(fit, means.take(np.append(places["mean"], places["spread"])), error)

    above, not_above = means.take(places["cdf"]).joint_upper(error, fit.runner.generator("cdf")).reshape(2, -1)
    cdf = _cdf_band(fit, 1 - above, 1 + not_above)

    if mean[0] > mean[1] + _CROSSING or (cdf[0] > cdf[1] + _CROSSING).any():
        return Bounds()
    return Bounds({"mean": _in_money(fit, mean), "second_moment": second, "sd": sd}, cdf, squares=squares)


def _second_moment(fit: CrossFit, uppers: Array) -> Array:
    """In money, from upper limits on the means of f and of -f.

    Here f(v) = v^2 - 2 z v, with z the scaled amount of no money. The value's square is origin^2 + unit^2 f(v).
    """
    grid = fit.sample.stratum.grid
    lower = fit.origin**2 - fit.unit**2 * uppers[1]
    upper = fit.origin**2 + fit.unit**2 * uppers[0]
    return np.sort([max(lower, grid.value_min**2), min(upper, grid.value_max**2)])


def _spread(fit: CrossFit, means: _Means, error: float) -> tuple[Array, Array]:
    """Limits on the standard deviation, and the `squares` of `Bounds`, in money.

    `means` are those of v and -v, then of v^2 - 2 c v at each centre c, then of its negative at each.
    """
    uppers = means.joint_upper(error, fit.runner.generator("sd"))
    of_square, of_negative = uppers[2:].reshape(2, -1)
    centres = _centres(fit)
    least = (centres**2 - of_negative) * fit.unit**2
    greatest = (centres**2 + of_square) * fit.unit**2
    squares = np.array([fit.origin + fit.unit * centres, least, greatest])

    mean = _in_money(fit, _interval(uppers[:2]))
    return sd_range(mean, squares, fit.sample.stratum.grid), squares


def _cdf_band(fit: CrossFit, lower: Array, upper: Array) -> Array:
    """On the grid, from floors under P(v < knot) and ceilings over P(v <= knot) for the scaled value."""
    grid = fit.sample.stratum.grid
    points = fit.scaled(grid.values[grid.kept])

    # A CDF rises, so a floor holds from its knot on, and a ceiling up to its knot.
    floors = np.maximum.accumulate(np.concatenate([[0], np.clip(lower, 0, 1)]))
    ceilings = np.minimum.accumulate(np.append(np.clip(upper, 0, 1), 1)[::-1])[::-1]
    band = np.array([floors[np.searchsorted(fit.knots, points, "right")], ceilings[np.searchsorted(fit.knots, points)]])

    if fit.unit < 0:  # a high scaled value is a low cost
        band = 1 - band[::-1]
    return cdf_within_limits(band, grid)


def _share(fit: CrossFit, winners: Array, level: float) -> Array:
    """From the winner's mean value over the mean price. `winners` has psi for that value and its negative."""
    prices = fit.origin + fit.unit * fit.prices
    if prices.mean() <= 0:
        return np.full(2, np.nan)
    grid = fit.sample.stratum.grid
    procurement = fit.unit < 0
    if procurement:  # psi for the scaled value bounds the negative of the cost
        winners = winners[::-1]
    signs = np.array([[1], [-1]])
    in_money = signs * fit.origin + abs(fit.unit) * winners

    ceilings = np.array([grid.value_max, -grid.value_min]) / prices.mean()
    of_ratio, of_negative = _Means.of(in_money, prices, ceilings).upper((1 - level) / 2)
    return bidder_share(np.array([max(-of_negative, 0), of_ratio]), 1.0, procurement)
