"""Which pairs of firms bid closer together than independent firms would.

Only the order of an auction's bids is used, so nothing that shifts or stretches all of a lot's bids matters. Where
firms i and j meet others, let S be the share of those other bids that lie between theirs, ends included. Let U_i be
the probability that another firm's bid lies below i's. Then S has the mean |U_i - U_j|, and if the two bid
independently,

    E|U_i - U_j| >= (g_i + g_j) / 2,  where g_i = E|U_i - U_i'| for two independent bids of i.

That is Szekely's energy inequality. Among exchangeable firms g is 1/3. It is less for a firm that keeps to one place
in the order, be it first, last or in the middle, so each firm's g is estimated. A pair is flagged if its mean S is
both clearly and far below that bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from scipy.special import betaln, comb

from auctionest.numerics.arrays import TINY, Array, ranges

EXCHANGEABLE = 1 / 3
"""The mean of S if names are permuted within each auction. No pair is expected to have more."""
CLOSE = 0.75
"""A flag needs a mean S below this multiple of its bound, so that a huge sample flags no slight error in g."""
_FEWEST_BIDS = 3
"""A firm's g takes this many bids, each against two rivals or more besides its partner."""
_OTHERS = np.array([1, 2, 3, 4, 6, 10])
"""For the law of S, the number of other bids is rounded down to one of these, which only widens that law."""
_MEANS = np.linspace(0, EXCHANGEABLE, 201)
"""The mean of S under the null is rounded down to one of these."""
_TILTS = np.append(0, np.geomspace(0.01, 200, 80))
"""The points at which Chernoff's bound is tried. Each gives a valid bound."""
_BATCH = 300_000
"""About so many meetings are held in memory at a time."""


@dataclass(frozen=True)
class _Bids:
    """One entry for each named bid that has two rivals or more, sorted by auction and then by firm.

    `below` and `level` count the rivals' bids that are lower and equal. `usual` is the share of them that the firm's
    type and the rivals' strength would put below it. `later` counts the entries that follow in the same auction.
    """

    firm: Array
    cluster: Array | None
    rivals: Array
    below: Array
    level: Array
    usual: Array
    later: Array


def close_pairs(
    auction: Array, firm: Array, bid: Array, risk: float, types: Array | None = None, cluster: Array | None = None
) -> tuple[pd.DataFrame, int]:
    """Test each pair that met often enough, so that the probability of any false flag is at most `risk`.

    Args:
        auction, firm, bid: one entry for each bid. Codes are integers from 0, and a firm of -1 has no name.
        types: each bid's type of bidder.
        cluster: each bid's cluster. All of a pair's meetings in one cluster count as one.

    Returns:
        A row for each tested pair, and the number of pairs that met in an auction of three bids or more. The columns
        are the firms `bidder` < `rival`, `meetings`, the mean of S as `between`, its bound as `expected`, `p_value`,
        Bonferroni's `adjusted_p_value`, and `flagged`.
    """
    bids = _ranked(auction, firm, bid, types, cluster)
    own_terms = _terms(bids.below + bids.level / 2, bids.rivals, bids.usual)
    totals = _summed(bids.firm, own_terms, int(firm.max(initial=0)) + 1)
    batches = [_compared(bids, own_terms, totals, first, second, risk) for first, second in _meetings(bids)]
    pairs = pd.concat([table for table, _ in batches], ignore_index=True)

    pairs = pairs[_within_reach(pairs.pop("least_p_value").to_numpy(), risk)].reset_index(drop=True)
    pairs["adjusted_p_value"] = np.minimum(pairs["p_value"] * len(pairs), 1)
    pairs["flagged"] = (pairs["adjusted_p_value"] <= risk) & (pairs["between"] < CLOSE * pairs["expected"])
    return pairs, sum(met for _, met in batches)


def rings(bidder: Array, rival: Array) -> Array:
    """For each of these pairs, the number of the set of firms that they link: from 1, in the order of appearance."""
    codes, firms = pd.factorize(np.concatenate([bidder, rival]))
    first, second = np.split(codes, 2)
    links = scipy.sparse.coo_matrix((np.ones(len(first)), (first, second)), shape=(len(firms), len(firms)))
    _, component = scipy.sparse.csgraph.connected_components(links, directed=False)
    return np.asarray(pd.factorize(component[first])[0] + 1)


def _ranked(auction: Array, firm: Array, bid: Array, types: Array | None, cluster: Array | None) -> _Bids:
    """Place each bid among its rivals'. A firm that bids twice in an auction is nameless there."""
    sizes = np.bincount(auction)
    order = np.argsort(auction * len(bid) + np.unique(bid, return_inverse=True)[1], kind="stable")
    auction, firm, bid = auction[order], firm[order].astype(np.int64), bid[order]
    starts_tie = (np.diff(auction, prepend=-1) != 0) | (np.diff(bid, prepend=np.nan) != 0)
    tie = np.cumsum(starts_tie) - 1
    below = np.flatnonzero(starts_tie)[tie] - (np.cumsum(sizes) - sizes)[auction]
    level = np.bincount(tie)[tie] - 1

    named = np.flatnonzero((firm >= 0) & (sizes[auction] > 2))
    seat = auction[named] * (firm.max(initial=0) + 1) + firm[named]
    _, first_row, count = np.unique(seat, return_index=True, return_counts=True)
    kept = named[first_row[count == 1]]
    auction, firm, below, level = auction[kept], firm[kept], below[kept], level[kept]

    rivals = sizes[auction] - 1
    unit = firm if types is None else pd.factorize(firm * (int(types.max()) + 2) + types[order[kept]])[0]
    usual = _usual_places(auction, unit, (below + level / 2) / rivals, rivals)
    later = np.cumsum(np.bincount(auction))[auction] - np.arange(len(kept)) - 1
    return _Bids(firm, None if cluster is None else cluster[order[kept]], rivals, below, level, usual, later)


def _usual_places(auction: Array, unit: Array, place: Array, rivals: Array) -> Array:
    """For each firm and type, the regression of its `place` in the order on its rivals' mean places."""
    counts = np.maximum(np.bincount(unit), 1)

    def mean(column: Array) -> Array:
        return np.asarray((np.bincount(unit, column) / counts)[unit])

    own = mean(place)
    field = (np.bincount(auction, own - 0.5)[auction] - (own - 0.5)) / rivals
    field -= mean(field)
    slope = mean(field * place) / (mean(field**2) + 1e-9)
    return np.asarray(own + slope * field)


def _meetings(bids: _Bids) -> Iterator[tuple[Array, Array]]:
    """The two entries of each meeting, in one batch or more. No pair's meetings are split between batches."""
    batch_of_firm = np.cumsum(np.bincount(bids.firm, bids.later)) // _BATCH
    batch = batch_of_firm[bids.firm]
    for number in np.union1d(batch_of_firm, [0]):
        rows = np.flatnonzero((batch == number) & (bids.later > 0))
        yield np.repeat(rows, bids.later[rows]), ranges(rows + 1, bids.later[rows])


def _compared(
    bids: _Bids, own_terms: list[Array], totals: Array, first: Array, second: Array, risk: float
) -> tuple[pd.DataFrame, int]:
    """The pairs of one batch that met often enough for a p-value of `risk`, and the number of all its pairs."""
    n_firms = totals.shape[1]
    pair, keys = pd.factorize(bids.firm[first] * n_firms + bids.firm[second], sort=True)
    weight = np.ones(len(pair))
    if bids.cluster is not None:
        occasion, _ = pd.factorize(bids.cluster[first].astype(np.int64) * len(keys) + pair)
        weight = 1 / np.bincount(occasion)[occasion]

    # Among n exchangeable bids, two are neighbours with probability 2 / n.
    least_p_value = np.exp(np.bincount(pair, weight * np.log(2 / (bids.rivals[first] + 1))))
    enough = least_p_value <= risk
    kept = enough[pair]
    first, second, weight, pair = first[kept], second[kept], weight[kept], (np.cumsum(enough) - 1)[pair[kept]]
    bidder, rival = np.divmod(keys[enough], n_firms)
    n_pairs, least_p_value = len(bidder), least_p_value[enough]

    others = bids.rivals[first] - 1
    lows = bids.below[first], bids.below[second]
    highest = np.maximum(lows[0] + bids.level[first], lows[1] + bids.level[second])
    share = (highest - np.minimum(*lows) - 1) / others
    meetings = np.bincount(pair)
    occasions, total = _summed(pair, [weight, weight * share], n_pairs)

    bound, bound_variance = np.zeros((2, n_pairs))
    partner_below = (1 + np.sign(lows[0] - lows[1])) / 2
    usually_below = np.clip(0.5 + bids.usual[first] - bids.usual[second], 0, 1)
    sides = (bidder, first, partner_below, usually_below), (rival, second, 1 - partner_below, 1 - usually_below)
    for firm, rows, partner, usual_partner in sides:
        apart = totals[:, firm] - _summed(pair, [term[rows] for term in own_terms], n_pairs)
        usual = (bids.usual[rows] * (others + 1) - usual_partner) / others
        without_partner = _terms(bids.below[rows] + bids.level[rows] / 2 - partner, others, usual)
        together = _summed(pair, without_partner, n_pairs)
        least_p_value[apart[0] + together[0] < _FEWEST_BIDS] = 1
        difference, variance = _mean_difference(apart, together)
        bound += difference / 2
        bound_variance += variance / 4 * meetings / occasions
    expected = np.minimum(bound, EXCHANGEABLE)

    size_class = np.searchsorted(_OTHERS, others, side="right") - 1
    by_size = np.bincount(pair * len(_OTHERS) + size_class, weight, n_pairs * len(_OTHERS)).reshape(-1, len(_OTHERS))
    columns = {"bidder": bidder, "rival": rival, "meetings": meetings, "between": total / occasions}
    p_value = lower_tail(total, by_size, expected, bound_variance)
    table = pd.DataFrame(columns | {"expected": expected, "p_value": p_value, "least_p_value": least_p_value})
    return table, len(keys)


def _summed(codes: Array, columns: list[Array], size: int) -> Array:
    return np.array([np.bincount(codes, column, size) for column in columns], dtype=float)


def _terms(below: Array, others: Array, usual: Array) -> list[Array]:
    """What each bid adds to the sums behind the mean and variance of U: 1, y, y - usual, u and u^2.

    With y the share of N other bids below it, u = (y - usual)^2 - y (1 - y) / (N - 1) is unbiased for (U - usual)^2.
    That takes N >= 2, and a bid with fewer adds nothing.
    """
    counts = (others > 1).astype(float)
    place = counts * below / others
    residual = place - counts * usual
    square = residual**2 - place * (1 - place) / np.maximum(others - 1, 1)
    return [counts, place, residual, square, square**2]


def _mean_difference(apart: Array, together: Array) -> tuple[Array, Array]:
    """A firm's g and its sampling variance, from the sums of `_terms` without its partner and beside it.

    It is that of the Beta(a, b) law with U's mean and variance: 4 B(a + b, a + b) / ((a + b) B(a, a) B(b, b)).
    All the firm's bids give that variance, unless those beside its partner show it to be two standard errors less.
    """
    count, place, _, square, fourth = apart + together
    count = np.maximum(count, 1)
    noise = np.maximum(fourth / count - (square / count) ** 2, 0)
    within_apart, within_together = (own[3] - own[2] ** 2 / np.maximum(own[0], 1) for own in (apart, together))
    met = np.maximum(together[0], TINY**0.5)
    variance = np.minimum((within_apart + within_together) / count, within_together / met + 2 * np.sqrt(noise / met))

    mean = np.clip(place / count, 1e-3, 1 - 1e-3)
    greatest = mean * (1 - mean)
    variance = np.clip(variance, 1e-6, 0.99 * greatest)
    a, b = np.array([mean, 1 - mean]) * (greatest / variance - 1)
    difference = 4 / (a + b) * np.exp(betaln(a + b, a + b) - betaln(a, a) - betaln(b, b))
    return difference, (difference / (2 * variance)) ** 2 * noise / count


def lower_tail(total: Array, by_size: Array, mean: Array, mean_variance: Array) -> Array:
    """For each pair, the probability that its shares S add up to `total` or less.

    `by_size[pair, class]` counts its meetings with each of `_OTHERS` other bids. Each of those bids lies between the
    two with a probability drawn from Beta(1, 1 / mean - 1), which at the mean 1/3 is just the law of permuted names.
    The error in `mean` is normal, with the variance `mean_variance`. With K the log of E exp(-t sum S), the result is
    Chernoff's bound exp(t total + K(t)) at its best t, times Bahadur and Rao's factor for a sum that moves in steps
    of h, h / ((1 - exp(-t h)) sqrt(2 pi K''(t))), where that is below 1. The pair's coarsest step is taken for h.
    """
    level = np.searchsorted(_MEANS, mean, side="right") - 1
    error = by_size.sum(axis=1) ** 2 * mean_variance
    step = 1 / _OTHERS[np.argmax(by_size > 0, axis=1)]

    p_value = np.ones(len(total))
    for own in np.unique(level[level > 0]):
        rows = level == own
        cumulants, variances = _tilted(_MEANS[own])
        exponent = total[rows, None] * _TILTS + by_size[rows] @ cumulants + error[rows, None] * _TILTS**2 / 2
        best = exponent.argmin(axis=1)
        variance = (by_size[rows] * variances.T[best]).sum(axis=1) + error[rows]
        divisor = -np.expm1(-_TILTS[best] * step[rows]) / step[rows] * np.sqrt(2 * np.pi * variance)
        p_value[rows] = np.exp(np.minimum(exponent.min(axis=1), 0)) / np.maximum(divisor, 1)
    return p_value


def _tilted(mean: float) -> tuple[Array, Array]:
    """By class of size and by tilt t: log E exp(-t S), and the variance of S under the law tilted by exp(-t S)."""
    others = _OTHERS[:, None, None]
    between = np.arange(_OTHERS.max() + 1)[:, None]
    shape = 1 / mean - 1
    law = comb(others, between) * shape * np.exp(betaln(between + 1, np.maximum(others - between, 0) + shape))
    share = between / others
    tilted = law * np.exp(-share * _TILTS)
    mass, first, second = ((tilted * share**power).sum(axis=1) for power in range(3))
    return np.log(mass), np.maximum(second / mass - (first / mass) ** 2, 0)


def _within_reach(least_p_values: Array, risk: float) -> Array:
    """Tarone's rule: the pairs that could reach risk / K, for the least K that is no less than their number."""
    ordered = np.sort(least_p_values)
    divisors = np.arange(1, len(ordered) + 2)
    reaching = np.searchsorted(ordered, risk / divisors, side="right")
    return np.asarray(least_p_values <= risk / divisors[np.argmax(reaching <= divisors)])
