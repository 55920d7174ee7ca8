"""The first-price equilibrium of a `Game`, checked by what its bidders would gain from a best deviation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from auctionest.errors import SolverError
from auctionest.numerics.arrays import TINY, Array
from auctionest.numerics.interruption import stop_if_cancelled
from auctionest.theory.asymmetric.game import Game
from auctionest.theory.asymmetric.newton import Bids, mesh, solve_on


@dataclass(frozen=True)
class Accuracy:
    """The number of `cells` to begin with, the last `epsilon`, and the most `regret` as a share of the mean payment."""

    cells: int
    epsilon: float
    regret: float


FINEST = Accuracy(900, 2e-9, 1e-5)
"""Bids are then right to about four digits, far into the tails."""
FINE = Accuracy(300, 1e-7, 1e-5)
"""Revenue is then right to about five digits."""
COARSE = Accuracy(60, 1e-4, 1e-3)
"""For a starting point, and for the difference that a bootstrap draw makes."""
ATTEMPTS = ((-22, 0.3, 1), (-15, 0.6, 1), (-18, 0.5, 8), (-10, 0.8, 1), (-13, 0.7, 24))
"""For each in turn: the depth of the mesh, the factor by which epsilon falls, and the number of games that are solved
on the way from symmetric bidders to the real ones."""
COLD, WARM, REFINING = 0.1, 1e-3, 1e-5
"""The first epsilon: from a guess, from the solution of a game nearby, and from the same game's on a coarser mesh."""
MOST_REFINEMENTS = 8
"""How often the mesh may be refined."""
WIDEST = 0.02
"""A refinement cuts a cell that holds more than this share of a type's bids, or of the range of bids."""
TEST_VALUES = 161
"""The number of each type's values at which deviations are tried."""


def equilibrium(game: Game, accuracy: Accuracy = FINE, start: Bids | None = None) -> tuple[Bids, float]:
    """Solve, and refine the mesh until no bidder has much to gain by another bid.

    Args:
        game: the auction. Some value must be able to meet its reserve.
        accuracy: what is asked of the solution.
        start: the solution of a game that is near this one.

    Returns:
        The strategies, and their `regret`.

    Raises:
        SolverError: if no attempt passes the check.
    """
    least = np.inf
    with np.errstate(all="ignore"):
        for deepest, fall, stages in ATTEMPTS:
            if start is None and (accuracy.cells > COARSE.cells or stages > 1):
                start = _from_symmetry(game, deepest, fall, stages)
            bids = _solved(game, mesh(game, accuracy.cells, deepest), start, (WARM, accuracy.epsilon), fall)
            for _ in range(MOST_REFINEMENTS):
                if bids is None:
                    break
                gain = regret(game, bids)
                share = gain / bids.payment
                if share <= accuracy.regret:
                    return bids, gain
                least, bids = min(least, share), _solved(game, _refined(bids), bids, (REFINING, accuracy.epsilon), fall)
            start = None
    found = f"bidders could still gain {least:.1e} of revenue" if np.isfinite(least) else "the steps did not settle"
    raise SolverError(
        f"No first-price equilibrium was found: {found}. Distributions with gaps, or with very long tails, can do "
        "that. Smooth them, or use fewer types."
    )


def _solved(game: Game, log_top: Array, start: Bids | None, epsilons: tuple[float, float], fall: float) -> Bids | None:
    """From the start, with ever less trust in it; and failing that, from a guess."""
    stop_if_cancelled()
    first, last = epsilons
    while start is not None and first < COLD:
        if bids := solve_on(game, log_top, start, (first, last), fall):
            return bids
        first *= 30
    return solve_on(game, log_top, None, (COLD, last), fall)


def _from_symmetry(game: Game, deepest: float, fall: float, stages: int) -> Bids | None:
    """A coarse solution, through games whose quantiles move in so many stages from the types' mean to their own."""
    bids = None
    mean = game.values.mean(axis=0)
    for stage in range(1, stages + 1):
        nearer = replace(game, values=mean + (game.values - mean) * stage / stages) if stage < stages else game
        bids = _solved(nearer, mesh(nearer, COARSE.cells, deepest), bids, (WARM, COARSE.epsilon), fall) or bids
    return bids


def _refined(bids: Bids) -> Array:
    """A cell's regret grows with its mass times its range of bids. Those with the most are cut into more parts.

    Where rivals are uncertain, a cell in which few lots are won can still hold much of one type's bids, or of the range
    of bids. It is cut too.
    """
    steps = np.abs(np.diff(bids.amounts, prepend=bids.amounts[0], append=bids.amounts[-1]))
    sizes = np.sqrt(np.diff(np.exp(bids.log_top)) * (steps[1:] + steps[:-1]))
    widths = np.maximum(np.diff(bids.cdfs).max(axis=0), np.maximum(steps[1:], steps[:-1]) / (steps.sum() + TINY))
    parts = np.ceil(np.maximum(sizes / sizes.mean() / 1.5, widths / WIDEST)).clip(1, 8)
    return np.interp(np.arange(parts.sum() + 1), np.cumsum(np.append(0, parts)), bids.log_top)


def linear_strategies(game: Game, bids: Bids) -> tuple[Array, Array]:
    """Rising bids, from the lowest that can win; and by type, the CDF G at each. Between them, G is linear."""
    amounts = np.maximum.accumulate([game.lowest_bid[0], *bids.amounts, bids.amounts[-1]])
    return amounts, np.hstack([bids.cdfs[:, :1], bids.middles, bids.cdfs[:, -1:]])


def regret(game: Game, bids: Bids) -> float:
    """What all bidders together would gain on an average lot, if each alone changed to their best bid.

    Strategies are taken to be linear between the cells' middles. The values that are tried lie at other ranks than the
    mesh's, and the bids between the cells' own. Under risk aversion, a gain is the rise in the margin that has the same
    utility, times the probability of winning.

    Nobody is taken to bid above their value. Such bids cost a type nothing where it cannot win, and yet can hold up
    the others' bids, so a solution that rests on them must fail.

    Args:
        game: the auction.
        bids: the strategies.

    Returns:
        The gain, in money.
    """
    scores = np.linspace(-4.5, 4.5, TEST_VALUES)
    weights = np.exp(-(scores**2) / 2)
    log_ranks = log_ndtr(scores)
    values = game.quantiles(np.tile(log_ranks, (len(game.values), 1)))[0]
    amounts, cdfs = linear_strategies(game, bids)
    cdfs = np.maximum(cdfs, np.exp(game.log_cdfs(amounts)) * (amounts > amounts[0]))
    places = np.arange(len(amounts))

    def tried(at: Array) -> tuple[Array, Array]:
        """The bids at these places, and each type's K."""
        log_winning = game.winning(np.log([np.interp(at, places, own) for own in cdfs]))[1]
        return np.interp(at, places, amounts), np.exp(log_winning / game.theta)

    others, their_odds = tried(np.append(0, places[2:] - 0.5))
    total = 0.0
    for own, own_values in enumerate(values):
        made, odds = tried(np.interp(np.exp(log_ranks), cdfs[own], places))
        earned = (own_values - made) * odds[own] * (np.exp(log_ranks) > cdfs[own, 0])
        gains = (own_values[:, None] - others) * their_odds[own]
        best = gains.argmax(axis=1)
        lost = gains[np.arange(len(best)), best].clip(0) - earned
        odds_of_either = np.maximum(their_odds[own, best], odds[own]) + TINY
        total += game.bidders[own] * np.average(lost.clip(0) * odds_of_either ** (game.theta - 1), weights=weights)
    return float(total)
