"""What cross-fitted bounds say about a stratum's moments, CDF and the bidders' share, and about any distribution."""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.bce.bounds import Bounds, Halfspaces, bidder_share, sd_range
from auctionest.methods.bce.regions.cross_fit import CrossFit
from auctionest.methods.bce.regions.directions import Direction
from auctionest.methods.bce.regions.mean_limits import Means
from auctionest.numerics.arrays import Array

MEAN = Direction(linear=1)
CENTRES = 3
CROSSING = 1e-7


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
    kinds: list[int | None] = [None] if stratum.model == "common" else np.unique(fit.types).tolist()
    groups = _directions(fit, wide)
    directions = [direction for group in groups.values() for direction in group]
    ends = np.cumsum([len(group) for group in groups.values()])
    places = {name: np.arange(end - len(groups[name]), end) for name, end in zip(groups, ends, strict=True)}
    ceilings = np.array([direction.overall(np.zeros(1))[0] for direction in directions])
    # One distribution for several types must meet all their limits at once.
    error = (1 - level) / (len(kinds) if stratum.symmetric or wide else 1)

    bounds = []
    halfspaces: list[Halfspaces] = []
    to_compare: list[Halfspaces] = []
    winners = np.zeros((2, len(fit.bids)))
    for kind in kinds:
        name = stratum.group if len(kinds) == 1 else f"{stratum.group}, type {kind}"
        scores, seats = fit.scores(f"{name}: cross-fit", directions, kind)
        winners += scores[places["winner" if kind is not None else "mean"]]
        means = Means.of(scores, seats, ceilings)
        bounds.append(_bounds(fit, means, places, error))
        shared = np.concatenate([places[name] for name in ("mean", "cdf", "spread", "wide")])
        for found, chance in ((halfspaces, error), (to_compare, (1 - level) / len(kinds))):
            limits = means.take(shared).joint_upper(chance, fit.runner.generator("halfspaces"))
            values = fit.scaled(stratum.grid.values)
            found.append(Halfspaces(np.array([_on_grid(directions[index], values) for index in shared]), limits))
    share = _share(fit, winners, level)
    agree = len(kinds) == 1 or Halfspaces.joined(to_compare).admit_any(stratum.grid.low)
    if stratum.symmetric and len(kinds) > 1:
        return DualRegion([Bounds.common_to(bounds)], [Halfspaces.joined(halfspaces)], share, agree)
    return DualRegion(bounds, halfspaces, share, agree)


def mean_region(fit: CrossFit, level: float, label: str) -> list[Array]:
    """Limits on the mean alone, for each marginal."""
    stratum = fit.sample.stratum
    kinds: list[int | None] = [None] if stratum.model == "common" else np.unique(fit.types).tolist()
    tail = (1 - level) / 2 / (len(kinds) if stratum.symmetric else 1)
    found = []
    for kind in kinds:
        scores, seats = fit.scores(f"{label}, {kind or 0}", [MEAN, -MEAN], kind)
        found.append(_in_money(fit, _interval(Means.of(scores, seats, np.array([1.0, 0.0])).upper(tail))))
    return [np.array([np.max(found, axis=0)[0], np.min(found, axis=0)[1]])] if stratum.symmetric else found


def _on_grid(direction: Direction, values: Array) -> Array:
    """A value at the knot may count on either side of it, so the lesser is taken."""
    return np.minimum(direction.at(values), direction.at(values, (values >= direction.knot) & (direction.knot < 1)))


def _directions(fit: CrossFit, wide: bool) -> dict[str, list[Direction]]:
    """Those of one group come in an order in which each program starts near the last one's solution."""
    private = fit.sample.stratum.model == "private"
    zero = float(fit.scaled(np.zeros(1))[0])
    squares = [Direction(-2 * centre, 1) for centre in (zero, *_centres(fit))]
    jumps = [Direction(jump=1, knot=knot) for knot in fit.knots]
    hinges = [Direction(hinge=1, knot=knot) for knot in fit.knots[:: 1 if private else 2] if wide]
    winner = Direction(linear=1, winner=True)
    # With a common value any spread of it fits too, so only the least that a convex function can be says more.
    tilted = [Direction(tilt, hinge=-1, knot=hinge.knot) for tilt in (0, 0.5, 1) for hinge in hinges]
    return {
        "mean": [MEAN, -MEAN],
        "winner": [winner, -winner] * private,
        "second": [squares[0], -squares[0]],
        "spread": squares[1:] + [-square for square in squares[1:]],
        "cdf": jumps + [-jump for jump in jumps],
        "wide": hinges + [-hinge for hinge in hinges] if private else tilted,
    }


def _centres(fit: CrossFit) -> Array:
    """From the mean bid to Appendix A's limit on the mean."""
    price = float(np.clip(fit.prices.mean(), 0, 1))
    return np.linspace(np.clip(fit.bids[np.isfinite(fit.bids)].mean(), 0, 1), 2 * np.sqrt(price) - price, CENTRES)


def _interval(uppers: Array) -> Array:
    """From upper limits on the means of f and of -f, for an f between 0 and 1."""
    return np.array([max(-uppers[1], 0), min(uppers[0], 1)])


def _in_money(fit: CrossFit, interval: Array) -> Array:
    return (fit.origin + fit.unit * interval)[:: int(np.sign(fit.unit))]


def _bounds(fit: CrossFit, means: Means, places: dict[str, Array], error: float) -> Bounds:
    """Empty if any two limits cross, which rejects the model."""
    grid = fit.sample.stratum.grid
    single = means.upper(error / 2)
    mean = _interval(single[places["mean"]])
    second = fit.origin**2 + fit.unit**2 * single[places["second"]][::-1] * [-1, 1]
    second = np.array([max(second[0], grid.value_min**2), min(second[1], grid.value_max**2)])

    together = means.take(np.append(places["mean"], places["spread"])).joint_upper(error, fit.runner.generator("sd"))
    centres = _centres(fit)
    greatest, least = together[2:].reshape(2, -1)
    squares = np.array([centres, centres**2 - least, centres**2 + greatest]) * [[1], [fit.unit**2], [fit.unit**2]]
    squares[0] = fit.origin + fit.unit * centres
    sd = sd_range(_in_money(fit, _interval(together)), squares, grid)

    above, not_above = means.take(places["cdf"]).joint_upper(error, fit.runner.generator("cdf")).reshape(2, -1)
    cdf = _cdf_band(fit, 1 - above, 1 + not_above)
    crossed = mean[0] > mean[1] + CROSSING or (cdf[0] > cdf[1] + CROSSING).any()
    if crossed:
        return Bounds()
    return Bounds({"mean": _in_money(fit, mean), "second_moment": np.sort(second), "sd": sd}, cdf, squares=squares)


def _cdf_band(fit: CrossFit, lower: Array, upper: Array) -> Array:
    """On the grid, from floors under P(v < knot) and ceilings over P(v <= knot) for the scaled value."""
    grid = fit.sample.stratum.grid
    points = fit.scaled(grid.values[grid.kept])
    lower = np.maximum.accumulate(np.concatenate([[0], np.clip(lower, 0, 1)]))
    upper = np.minimum.accumulate(np.append(np.clip(upper, 0, 1), 1)[::-1])[::-1]
    band = np.array([lower[np.searchsorted(fit.knots, points, "right")], upper[np.searchsorted(fit.knots, points)]])
    band = band if fit.unit > 0 else 1 - band[::-1]
    band[:, grid.kept < grid.low] = 0
    band[:, -1] = 1
    return band


def _share(fit: CrossFit, winners: Array, level: float) -> Array:
    """From the winner's mean value over the mean price. `winners` has psi for that value and its negative."""
    prices = fit.origin + fit.unit * fit.prices
    if prices.mean() <= 0:
        return np.full(2, np.nan)
    grid = fit.sample.stratum.grid
    signs = np.array([[1], [-1]])
    in_money = signs * fit.origin + abs(fit.unit) * winners[:: int(np.sign(fit.unit))]
    ceilings = np.array([grid.value_max, -grid.value_min]) / prices.mean()
    greatest, least = Means.of(in_money, prices, ceilings).upper((1 - level) / 2)
    return bidder_share(np.array([max(-least, 0), greatest]), 1.0, fit.unit < 0)
