"""Bands for second-price values. Signs are those of a sale.

With U_i the CDF of the best of i's rivals, and k bidders of whom n_j are of group j,

    log F_i = (sum over j of n_j log U_j) / (k - 1) - log U_i,

so limits on every U give limits on every F. Arrays of limits have the rows lower and upper, by group and point.
"""

from dataclasses import replace

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.binomial import hoeffding_limits, lower_limit, upper_limit
from auctionest.winners.finite_sample import first_price
from auctionest.winners.finite_sample.band import Band, chosen_cells, layered, tops
from auctionest.winners.line_ups import among_equals
from auctionest.winners.tally import Tally
from auctionest.winners.trials import Trials

ROUNDS = 30
MOST_LINE_UPS = 10


def _cdfs_from_rivals(rivals: Array, line_up: Array) -> Array:
    powers = line_up / (line_up.sum() - 1) - np.eye(len(line_up))
    logs = np.log(np.clip(rivals, 1e-300, 1))
    return np.asarray(np.exp(np.minimum(np.maximum(powers, 0) @ logs + np.minimum(powers, 0) @ logs[::-1], 0)))


def from_trials(trials: Trials, scale: float, risk: float) -> list[Band]:
    """Bands that all hold but for the chance `risk`, had each outcome been seen `scale` times. Lemma 3.20 gives U."""
    shares = trials.shares()
    rivals = shares[-2] + shares[:-2] / trials.line_up[:, None]
    limits = hoeffding_limits(rivals, scale * trials.sizes, risk / (2 * rivals.size))
    rising = np.stack([Band.of(trials.reserves, *own).limits for own in limits.swapaxes(0, 1)], axis=1)
    return [Band.of(trials.reserves, *own) for own in _cdfs_from_rivals(rising, trials.line_up).swapaxes(0, 1)]


def from_prices(tally: Tally, scale: float, risk: float) -> list[Band]:
    """As `from_trials`. Bidders who differ get the narrowest limits that any of the commonest line-ups gives."""
    counts = scale * tally.counts
    cells = chosen_cells(tally, counts)
    frequencies = tally.line_up_counts(counts)
    if len(tally.groups) == 1:
        shares = np.cumsum(tally.price_shares(counts))[cells]
        limits = hoeffding_limits(shares, counts.sum(), risk / (2 * counts.sum()), spare=1)
        return [Band.of(tops(tally, cells), *among_equals(limits, tally.line_ups, frequencies, 2))]

    if (tally.line_ups.sum(axis=1) == 2).all():
        bands = first_price.bid_bands(*first_price.hazards_from_prices(_of_losers(tally), scale, risk))
        return [band.mirrored() for band in bands]

    common = np.argsort(-frequencies, kind="stable")[:MOST_LINE_UPS]
    limits = np.zeros((2, len(tally.groups), len(cells)))
    limits[1] = 1
    for index in common:
        present = tally.line_ups[index] > 0
        wins = tally.wins(counts * (tally.line_up == index))[present].cumsum(axis=1)[:, cells]
        found = _in_one_line_up(wins, tally.line_ups[index, present], risk / len(common))
        limits[0, present] = np.maximum(limits[0, present], found[0])
        limits[1, present] = np.minimum(limits[1, present], found[1])
    return [Band.of(tops(tally, cells), *own) for own in limits.swapaxes(0, 1)]


def _of_losers(tally: Tally) -> Tally:
    """Between two bidders the price is the loser's value. Negated, that is a first-price auction that they win."""
    losers = (tally.line_ups[tally.line_up] - np.eye(len(tally.groups))[tally.winner]).argmax(axis=1)
    bottoms = tally.edges if tally.exact else np.append(tally.edges[0], tally.edges[:-1])
    return replace(tally, edges=-bottoms[::-1], cell=len(bottoms) - 1 - tally.cell, winner=losers)


def _in_one_line_up(wins: Array, line_up: Array, risk: float) -> Array:
    """The paper's fixed point, on intervals. `wins` counts each group's at or below each point.

    With G_i the chance that one given bidder wins at a price up to x, U_i is the integral of dG_i / (1 - F_i).
    Limits on F give limits on U, and those narrower ones on F. Each round's limits hold, so none need converge.
    """
    auctions = wins[:, -1].sum()
    # The mass between any two of a group's prices has a Beta law, and the risk is shared among all such pairs.
    tail = risk / (len(wins) * (auctions + 2) ** 2)
    before = np.pad(wins[:, :-1], ((0, 0), (1, 0)))
    in_ranges = np.maximum(wins[:, None, :] - before[:, :, None], 0)
    masses = _mass_limits(in_ranges, auctions, tail) / line_up[:, None, None]
    won_below = masses[:, :, 0]
    won_above = _mass_limits(wins[:, -1:] - wins, auctions, tail)[0] / line_up[:, None]

    # Every loser's value is at most the price, and the winner's at least it.
    price_cdf = line_up @ won_below
    cdfs = np.array([price_cdf[0] - won_below[0], 1 - won_above])
    for _ in range(ROUNDS):
        cdfs = np.array([np.maximum.accumulate(cdfs[0], axis=1), np.minimum.accumulate(cdfs[1, :, ::-1], 1)[:, ::-1]])
        with np.errstate(divide="ignore"):
            weights = 1 / (1 - np.array([np.pad(cdfs[0, :, :-1], ((0, 0), (1, 0))), cdfs[1]]))
        rivals = np.array([list(map(layered, *side)) for side in zip(weights, masses, strict=True)])
        rivals[1] = np.minimum(rivals[1], price_cdf[1])
        found = np.array([cdfs, _cdfs_from_rivals(rivals, line_up), _cdfs_from_prices(rivals, price_cdf, line_up)])
        cdfs = np.array([found[:, 0].max(axis=0), found[:, 1].min(axis=0)])
    return cdfs


def _cdfs_from_prices(rivals: Array, price_cdf: Array, line_up: Array) -> Array:
    """The price's CDF is the sum of n_j U_j, less (k - 1) U_i F_i. At high prices that gives F more narrowly."""
    others = (line_up - np.eye(len(line_up))) @ rivals - price_cdf[::-1, None]
    ratios = others[:, None] / np.maximum(rivals, 1e-300)
    return (1 + np.array([ratios[0].min(axis=0), ratios[1].max(axis=0)])) / (line_up.sum() - 1)


def _mass_limits(counts: Array, auctions: float, tail: float) -> Array:
    """A range with c prices in it holds c - 1 gaps between prices, and lies within c + 1."""
    distinct, place = np.unique(counts, return_inverse=True)
    limits = [lower_limit(np.maximum(distinct - 1, 0), auctions, tail), upper_limit(distinct, auctions, tail)]
    return np.array(limits)[:, place.reshape(counts.shape)]
