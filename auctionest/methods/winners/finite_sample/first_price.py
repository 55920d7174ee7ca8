"""Bands for first-price bids and values. Signs are those of a sale.

Both rest on limits for a bidder's hazard between two bids, L(a, b) = log F(b) - log F(a). Arrays of them have the rows
lower and upper, and are then by group, a and b. The last point lies above every bid.
"""

import numpy as np

from auctionest.methods.winners.finite_sample.band import Band, chosen_cells, layered, tops
from auctionest.methods.winners.tally import Tally
from auctionest.methods.winners.trials import OTHER_SALE, Trials
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import at_previous_point
from auctionest.numerics.significance import hoeffding_limits

_MOST_HAZARD = 500
"""Hazards are capped here, so that their exponentials stay finite."""


def hazards_from_prices(tally: Tally, scale: float, risk: float) -> tuple[Array, Array]:
    """The points, and limits that all hold with probability 1 - `risk`, had each outcome been seen `scale` times.

    Going down from a price b, a group's wins arrive at the rate Y dL, where Y of its bidders are in auctions with
    lower prices. So for any c above -Y,

        exp(sum over wins of log(1 + c / Y) - c L)

    is a martingale, and by Ville's inequality it ever exceeds 1 / p with probability at most p. A positive c gives a
    lower limit on L and a negative one an upper. The risk is shared among all groups, starts b and sizes of c.
    """
    counts = scale * tally.counts
    cells = chosen_cells(tally, counts)
    wins = tally.wins(counts)
    # Y falls within a cell, from the bidders priced up to its top to those priced below it.
    most = tally.present(counts).cumsum(axis=1)
    least = at_previous_point(most)
    sizes = 2.0 ** np.arange(np.log2(max(most.max(), 2)))  # of c

    # Half of the risk goes to the start above all prices, which gives the CDF itself.
    starts = np.append(np.full(len(cells), 2 * len(cells)), 2)
    penalty = np.log(2 * len(wins) * len(sizes) * starts / risk)  # log(1 / p), by start

    def between(terms: Array) -> Array:
        """Sums over the cells above a and up to b."""
        totals = np.cumsum(terms, axis=1)[:, np.append(cells, -1)]
        return np.asarray(totals[:, None, :] - totals[:, :, None])

    lower = np.zeros((len(wins), len(cells) + 1, len(cells) + 1))
    upper = np.full(lower.shape, np.inf)
    for size in sizes:
        rises = np.log1p(size / np.maximum(most, 1))
        # A point is itself a price, and the martingale starts only after it.
        first = np.pad(rises[:, cells], ((0, 0), (0, 1)))[:, None, :]
        lower = np.maximum(lower, (between(wins * rises) - first - penalty) / size)

        falls = -np.log1p(-size / np.where(least > size, least, np.inf))
        enough = most[:, np.append(cells, -1), None] > size
        upper = np.minimum(upper, np.where(enough, (between(wins * falls) + penalty) / size, np.inf))
    return tops(tally, cells), np.array([lower, upper])


def hazards_from_trials(trials: Trials, scale: float, risk: float) -> tuple[Array, Array]:
    """As `hazards_from_prices`. At a reserve r, no sale has probability H(r), and a group wins with probability W(r).

    Its n bidders' hazard is the integral of -dW / (n H).
    """
    shares = trials.shares()[:OTHER_SALE]
    limits = hoeffding_limits(shares, scale * trials.sizes, risk / (2 * shares.size))
    least_won, most_won = np.pad(limits[:, :-1], ((0, 0), (0, 0), (0, 1)))
    least_unsold, most_unsold = Band.of(trials.reserves, *limits[:, -1]).limits
    # From one reserve to the next, 1 / H is at least what it is at the next, and at most what it is at the first.
    with np.errstate(divide="ignore"):
        least_weights = 1 / np.append(most_unsold[1:], 1)
        most_weights = 1 / least_unsold

    points = len(trials.reserves) + 1
    hazards = np.zeros((2, len(trials.groups), points, points))
    for group, bidders in enumerate(trials.configuration):
        hazards[0, group] = _integrals(least_weights, least_won[group], most_won[group]) / bidders
        hazards[1, group] = _integrals(most_weights, most_won[group], least_won[group]) / bidders
    return trials.reserves, hazards


def _integrals(weights: Array, won_at_start: Array, won_at_end: Array) -> Array:
    """By a and b: one limit on the integral of -dW / H from a to b, from limits on 1 / H and on W at the two ends."""
    masses = np.maximum(won_at_start[:, None] - won_at_end, 0)
    integrals = np.zeros(masses.shape)
    for top in range(1, len(masses)):
        # `layered` needs weights that rise, and 1 / H rises going down from the top.
        downward = masses[:top, 1 : top + 1][::-1, ::-1].T
        integrals[:top, top] = layered(weights[:top][::-1], downward)[::-1]
    return integrals


def bid_bands(points: Array, hazards: Array) -> list[Band]:
    """By group: F(a) = exp(-L(a, b)) with b above every bid. The upper limit on L gives the lower one on F."""
    return [Band.of(points, np.exp(-most), np.exp(-least)) for least, most in hazards[..., :-1, -1].swapaxes(0, 1)]


def value_bands(points: Array, hazards: Array, configurations: Array) -> list[Band]:
    """With no smoothing. Whoever bids b prefers it to any a below and any c above, so with R the rivals' hazard,

        b + (b - a) / (exp(R(a, b)) - 1)  <=  v  <=  b + (c - b) / (1 - exp(-R(b, c))).

    R lies between its least and its greatest in the group's configurations.
    """
    gaps = points - points[:, None]
    in_order = gaps > 0
    finite = np.minimum(hazards[..., :-1, :-1], _MOST_HAZARD)
    bands = []
    for group, bids in enumerate(bid_bands(points, hazards)):
        rivals = configurations[configurations[:, group] > 0] - np.eye(configurations.shape[1])[group]
        least = np.tensordot(rivals, finite[0], 1).min(axis=0, initial=_MOST_HAZARD)
        most = np.tensordot(rivals, finite[1], 1).max(axis=0, initial=0).clip(1e-300, _MOST_HAZARD)

        # The two sides of the inequality, each for the other bid that makes it tightest.
        lowest = points + np.where(in_order, gaps / np.expm1(most), 0).max(axis=0)
        markups = np.divide(gaps, -np.expm1(-least), out=np.full(gaps.shape, np.inf), where=in_order & (least > 0))
        highest = points + markups.min(axis=1)

        # The CDF at v is at least that of any bid whose value must lie below v, and likewise from above.
        values = np.unique(np.concatenate([lowest, highest[np.isfinite(highest)]]))[:, None]
        lower = np.where(highest <= values, bids.limits[0], 0).max(axis=1)
        upper = np.where(lowest >= values, bids.limits[1], 1).min(axis=1)
        bands.append(Band.of(values[:, 0], lower, upper))
    return bands
