"""A first-price auction as a user states it, with named types and in money, and its equilibrium."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import ndtr

from auctionest.errors import ConfigError, DataError, SolverError, suggest
from auctionest.numerics.arrays import TINY, Array
from auctionest.theory.asymmetric.game import LOG_RANKS, VALUE_SCORES, Game
from auctionest.theory.asymmetric.newton import Bids
from auctionest.theory.asymmetric.outcomes import PAID, WINS, first_price
from auctionest.theory.asymmetric.solver import FINE, FINEST, equilibrium, linear_strategies
from auctionest.theory.equilibrium import symmetric_bids

SETTLED, RARE = 7.0, -13.0
"""Bids are read from the cells whose log probability is so much above the mesh's first, or else above the second."""
SLACK = 1e-5
"""The share of a type's bidders by which its bid function may differ from the CDF of bids that was checked."""


def tabulated_values(name: str, distribution: Any, sign: float) -> Array:
    """A distribution as a `Game` holds it.

    Args:
        name: its type's, for an error.
        distribution: a frozen SciPy distribution; or a sample, between whose distinct values the CDF is linear.
        sign: 1 for values, and -1 for costs.

    Returns:
        The quantiles at VALUE_SCORES, with the signs of a sale.
    """
    if hasattr(distribution, "pmf"):
        raise DataError(f"The values of '{name}' are discrete, and bidders would mix. Give a continuous distribution.")
    scores = sign * VALUE_SCORES
    try:
        if hasattr(distribution, "ppf"):
            lower = scores < 0
            quantiles = np.empty(len(scores))
            quantiles[lower], quantiles[~lower] = (
                distribution.ppf(ndtr(scores[lower])),
                distribution.isf(ndtr(-scores[~lower])),
            )
        else:
            (sample,) = np.atleast_2d(np.squeeze(np.asarray(distribution, dtype=float)))  # a row or a column
            distinct, counts = np.unique(sample, return_counts=True)
            middles = np.cumsum(counts) - counts / 2
            quantiles = np.interp(middles[0] + np.ptp(middles) * ndtr(scores), middles, distinct)
    except (TypeError, ValueError, IndexError):
        raise DataError(f"The values of '{name}' are no distribution. Give a frozen SciPy one, or a sample.") from None
    if not np.isfinite(quantiles).all():
        raise DataError(
            f"The values of '{name}' hold a missing or infinite number. Check the sample or the parameters."
        )
    if not np.ptp(quantiles):
        raise DataError(f"The values of '{name}' are all the same. Give a distribution with some spread.")
    return np.maximum.accumulate(sign * quantiles)


@dataclass(frozen=True)
class FirstPriceEquilibrium:
    """How each type bids, and what comes of it. Amounts are in money.

    Attributes:
        revenue: the mean payment, in which an unsold lot counts as zero.
        sale_probability: the probability that some bid meets the reserve.
        win_share: by type, its share of the lots that sell.
        regret: what all bidders together could gain on an average lot, if each alone changed to their best bid.
    """

    revenue: float
    sale_probability: float
    win_share: dict[str, float]
    regret: float
    _strategies: dict[str, tuple[Array, Array, float]] = field(repr=False)
    _reserve: float = field(repr=False)

    def bid(self, type: str, values: ArrayLike) -> Any:  # noqa: A002
        """The bids of a type.

        Args:
            type: its name.
            values: a number or an array. In procurement they are costs.

        Returns:
            The bids, in the same shape. A value that misses the reserve gets NaN, and one that meets it but cannot win
            bids itself.
        """
        if str(type) not in self._strategies:
            raise ConfigError(f"No bidder is of the type '{type}'. {suggest(str(type), self._strategies)}")
        thresholds, amounts, factor = self._strategies[str(type)]
        scored = factor * np.asarray(values, dtype=float)
        bids = np.minimum(np.interp(scored, thresholds, amounts), scored)
        return np.where(scored >= self._reserve, bids / factor, np.nan)[()]


def solve_stated(types: list[str], game: Game, factors: Array, with_bidders: float) -> FirstPriceEquilibrium:
    """Solve a game, and give its equilibrium in money.

    Args:
        types: the names of its types.
        game: the auction, in which each type's values are multiplied by its factor.
        factors: by type, what turns an amount in money into a score with the signs of a sale.
        with_bidders: the share of lots on which the game is played. The others have no bidder.

    Returns:
        The checked equilibrium.
    """
    at_reserve = np.array([game.reserve])
    strategies = {name: (at_reserve, at_reserve, factor) for name, factor in zip(types, factors, strict=True)}
    if not game.has_sales:
        return FirstPriceEquilibrium(0.0, 0.0, dict.fromkeys(types, np.nan), 0.0, strategies, game.reserve)

    # A type that never meets the reserve is no rival, and a lot with only such bidders has no bearing on any bid.
    active = np.flatnonzero(game.values[:, -1] > game.reserve)
    is_played = game.configurations[:, active].any(axis=1)
    played = game.shares[is_played].sum()
    game = replace(
        game,
        values=game.values[active],
        configurations=game.configurations[is_played][:, active],
        shares=game.shares[is_played] / played,
    )

    try:
        bids, regret = equilibrium(game, FINEST)
    except SolverError:  # a coarser mesh may settle, and must pass the same check
        bids, regret = equilibrium(game, FINE)
    totals = np.zeros((3, len(types)))
    totals[:, active] = with_bidders * played * first_price(game, bids).sum(axis=-1)
    for own, place in enumerate(active):
        strategies[types[place]] = (*_strategy(game, bids, own), factors[place])
    return FirstPriceEquilibrium(
        revenue=float((totals[PAID] / factors).sum()),
        sale_probability=float(totals[WINS].sum()),
        win_share=dict(zip(types, (totals[WINS] / totals[WINS].sum()).tolist(), strict=True)),
        regret=float(with_bidders * played * regret),
        _strategies=strategies,
        _reserve=game.reserve,
    )


def _strategy(game: Game, bids: Bids, own: int) -> tuple[Array, Array]:
    """Rising values of one type, and their bids.

    A cell's bid is made by the value whose rank is G at its middle. In the tails, where few bid, that value is read
    more exactly from those at the cell's edges, which are indifferent between two cells' bids, and so equal d(b K) /
    dK.
    """
    values = game.values[own]
    lowest, _ = game.lowest_bid
    odds = np.exp(game.winning(np.log(bids.middles))[1][own] / game.theta)
    rises = np.maximum(np.diff(odds), TINY**0.5)
    thresholds = bids.amounts[1:] + odds[:-1] * np.diff(bids.amounts) / rises

    # Where the winning bid's probability starts from nothing, the first cells are too wide to give the bids.
    is_settled = bids.log_top[1:-1] > min(bids.log_top[0] + SETTLED, RARE)
    cells = np.flatnonzero(is_settled)[1:]
    ranks, amounts = bids.middles[own, cells], np.maximum.accumulate(bids.amounts)[cells]
    thresholds = scipy.optimize.isotonic_regression(thresholds[is_settled], weights=rises[is_settled]).x
    least = np.interp(np.log(np.maximum(ranks - SLACK, TINY)), LOG_RANKS, values, left=-np.inf)
    most = np.interp(np.log(ranks + SLACK), LOG_RANKS, values, right=np.inf)
    thresholds = ((thresholds[1:] + thresholds[:-1]) / 2).clip(least, most)

    # Above the type's own highest bid the indifferent values go on rising, so that bid is found by coming down them.
    beyond = np.flatnonzero(thresholds > values[-1] + 2e-3 * game.spread)
    if len(beyond) > 2 and beyond[0]:
        first = beyond[0]
        slope = np.diff(amounts[beyond[1:3]])[0] / max(np.diff(thresholds[beyond[1:3]])[0], TINY**0.5)
        top = amounts[first + 1] - slope * (thresholds[first + 1] - values[-1])
        top = np.clip(top, np.interp(1 - SLACK, ranks, amounts), amounts[first])
        kept = (amounts < top) & (thresholds < values[-1])
        thresholds, amounts = np.append(thresholds[kept], values[-1]), np.append(amounts[kept], top)

    if bids.log_top[0] > game.winning(game.log_cdfs_at_lowest_bid)[0] + SETTLED:
        return _with_lowest_values(game, bids, own, thresholds, amounts)
    start = max(values[0], lowest) if game.lowest_bid[1] == own else lowest
    kept = thresholds > start
    return np.append(start, thresholds[kept]), np.append(lowest, amounts[kept])


def _with_lowest_values(game: Game, solved: Bids, own: int, thresholds: Array, amounts: Array) -> tuple[Array, Array]:
    """Values below the first threshold win under one lot in a million. They shade as symmetric bidders would.

    With uncertain rivals, those values may be a large share of a type, and their bids then keep a rival from bidding
    lower. So they bid no less than in the strategies that were checked.
    """
    lowest, _ = game.lowest_bid
    values = np.unique(np.append(game.values.clip(lowest, max(thresholds[0], lowest)), lowest))
    bids = symmetric_bids(values, game.winning(game.log_cdfs(values))[1][own], game.theta)
    bids = np.maximum.accumulate(np.maximum(bids, lowest))  # where W is flat, rounding alone moves them
    bids += (amounts[0] - bids[-1]) * (bids - lowest) / max(bids[-1] - lowest, TINY)
    if len(game.configurations) > 1:
        made, cdfs = linear_strategies(game, solved)
        checked = np.interp(np.exp(game.log_cdfs(values)[own]) - SLACK, cdfs[own], made)
        bids = np.maximum(bids, np.minimum(checked, amounts[0]))
    return np.append(values, thresholds[1:]), np.append(bids, amounts[1:])


def with_presence(counts: Array, presence: Array) -> tuple[Array, Array]:
    """The configurations of bidders who each come, or not, independently.

    Args:
        counts: by type, how many could come.
        presence: by type, the probability that each does.

    Returns:
        The configurations that may occur, and their probabilities.
    """
    choices = [np.arange(count + 1) if share < 1 else [count] for count, share in zip(counts, presence, strict=True)]
    configurations = np.stack(np.meshgrid(*choices, indexing="ij"), axis=-1).reshape(-1, len(counts))
    return configurations, scipy.stats.binom.pmf(configurations, counts, presence).prod(axis=1)
