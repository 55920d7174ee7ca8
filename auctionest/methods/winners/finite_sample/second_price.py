"""Bands for second-price values. Signs are those of a sale.

With U_i the CDF of the best of i's rivals, and k bidders of whom n_j are of group j,

    log F_i = (sum over j of n_j log U_j) / (k - 1) - log U_i,

so limits on every U give limits on every F. Arrays of limits have the rows lower and upper, by group and point.
"""

from dataclasses import replace

import numpy as np

from auctionest.inference.bands import tightened
from auctionest.methods.winners.finite_sample import first_price
from auctionest.methods.winners.finite_sample.band import Band, chosen_cells, layered, tops
from auctionest.methods.winners.tally import Tally, symmetric_cdf
from auctionest.methods.winners.trials import Trials, second_price_rivals
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import at_previous_point
from auctionest.numerics.significance import hoeffding_limits, lower_limit, upper_limit

_ROUNDS = 30
"""How often limits on F and on U narrow each other."""
_MOST_CONFIGURATIONS = 10
"""Only so many of the commonest configurations are used. They share the risk."""


def _cdfs_from_rivals(rivals: Array, configuration: Array) -> Array:
    """Limits on F from limits on U. A U with a positive power gives its limit on the same side, and else the other."""
    powers = configuration / (configuration.sum() - 1) - np.eye(len(configuration))
    logs = np.log(np.clip(rivals, 1e-300, 1))
    same_side = np.maximum(powers, 0) @ logs
    other_side = np.minimum(powers, 0) @ logs[::-1]
    return np.asarray(np.exp(np.minimum(same_side + other_side, 0)))


def _bands(points: Array, limits: Array) -> list[Band]:
    """Each group's band, from limits by side, group and point."""
    return [Band.of(points, lower, upper) for lower, upper in limits.swapaxes(0, 1)]


def from_trials(trials: Trials, scale: float, risk: float) -> list[Band]:
    """As `from_prices`, for a log of trials. Lemma 3.20 gives U."""
    rivals = second_price_rivals(trials)
    limits = hoeffding_limits(rivals, scale * trials.sizes, risk / (2 * rivals.size))
    rising = np.stack([band.limits for band in _bands(trials.reserves, limits)], axis=1)
    return _bands(trials.reserves, _cdfs_from_rivals(rising, trials.configuration))


def from_prices(tally: Tally, scale: float, risk: float) -> list[Band]:
    """By group: bands that all hold with probability 1 - `risk`, had each outcome been seen `scale` times."""
    if len(tally.groups) == 1:
        return [_for_symmetric_bidders(tally, scale, risk)]
    if (tally.configurations.sum(axis=1) == 2).all():
        return _for_two_bidders(tally, scale, risk)
    return _for_asymmetric_bidders(tally, scale, risk)


def _for_symmetric_bidders(tally: Tally, scale: float, risk: float) -> Band:
    """The price's CDF is a rising function of the one F, so limits on the first are limits on the second."""
    counts = scale * tally.counts
    cells = chosen_cells(tally, counts)
    auctions = counts.sum()
    price_cdf = tally.price_cdf(counts)[cells]

    # The points are themselves prices, so the risk is shared among both sides of every price.
    price_limits = hoeffding_limits(price_cdf, auctions, risk / (2 * auctions), spare=1)
    lower, upper = symmetric_cdf(
        price_limits, tally.configurations, tally.configuration_counts(counts), rank_from_top=2
    )
    return Band.of(tops(tally, cells), lower, upper)


def _for_two_bidders(tally: Tally, scale: float, risk: float) -> list[Band]:
    """Between two bidders the price is the loser's value. Negated, that is a first-price auction that they win."""
    losers = (tally.configurations[tally.configuration] - np.eye(len(tally.groups))[tally.winner]).argmax(axis=1)
    bottoms = tally.edges if tally.exact else np.append(tally.edges[0], tally.edges[:-1])
    negated = replace(tally, edges=-bottoms[::-1], cell=len(bottoms) - 1 - tally.cell, winner=losers)
    return [band.mirrored() for band in first_price.bid_bands(*first_price.hazards_from_prices(negated, scale, risk))]


def _for_asymmetric_bidders(tally: Tally, scale: float, risk: float) -> list[Band]:
    """The narrowest limits that any of the commonest configurations gives."""
    counts = scale * tally.counts
    cells = chosen_cells(tally, counts)
    commonest = np.argsort(-tally.configuration_counts(counts), kind="stable")[:_MOST_CONFIGURATIONS]

    lower = np.zeros((len(tally.groups), len(cells)))
    upper = np.ones(lower.shape)
    for index in commonest:
        present = tally.configurations[index] > 0
        own_counts = np.where(tally.configuration == index, counts, 0)
        wins = tally.wins(own_counts)[present].cumsum(axis=1)[:, cells]
        own_lower, own_upper = _in_one_configuration(wins, tally.configurations[index, present], risk / len(commonest))
        lower[present] = np.maximum(lower[present], own_lower)
        upper[present] = np.minimum(upper[present], own_upper)
    return _bands(tops(tally, cells), np.array([lower, upper]))


def _in_one_configuration(wins: Array, configuration: Array, risk: float) -> Array:
    """The paper's fixed point, on intervals. `wins` counts each group's at or below each point.

    With G_i the probability that one given bidder wins at a price up to x, U_i is the integral of dG_i / (1 - F_i).
    Limits on F give limits on U, and those narrower ones on F. Each round's limits hold, so none need converge.
    """
    auctions = wins[:, -1].sum()
    # The mass between any two of a group's prices has a Beta law, and the risk is shared among all such pairs.
    tail = risk / (len(wins) * (auctions + 2) ** 2)
    before = at_previous_point(wins)
    in_ranges = np.maximum(wins[:, None, :] - before[:, :, None], 0)
    masses = _mass_limits(in_ranges, auctions, tail) / configuration[:, None, None]
    won_below = masses[:, :, 0]
    won_above = _mass_limits(wins[:, -1:] - wins, auctions, tail)[0] / configuration[:, None]

    # Every loser's value is at most the price, and the winner's at least it.
    price_cdf = configuration @ won_below
    cdfs = np.array([price_cdf[0] - won_below[0], 1 - won_above])
    for _ in range(_ROUNDS):
        cdfs = tightened(*cdfs)
        # From one point to the next, F is at least its lower limit at the first, and at most its upper at the next.
        lower_before = at_previous_point(cdfs[0])
        with np.errstate(divide="ignore"):
            weights = 1 / (1 - np.array([lower_before, cdfs[1]]))

        rivals = np.empty(cdfs.shape)
        for side, group in np.ndindex(2, len(wins)):
            rivals[side, group] = layered(weights[side, group], masses[side, group])
        rivals[1] = np.minimum(rivals[1], price_cdf[1])

        found = np.array(
            [cdfs, _cdfs_from_rivals(rivals, configuration), _cdfs_from_prices(rivals, price_cdf, configuration)]
        )
        cdfs = np.array([found[:, 0].max(axis=0), found[:, 1].min(axis=0)])
    return cdfs


def _cdfs_from_prices(rivals: Array, price_cdf: Array, configuration: Array) -> Array:
    """The price's CDF H is the sum of n_j U_j, less (k - 1) U_i F_i. At high prices that gives F more narrowly:

    F_i = (1 + (sum of U_j over i's rivals - H) / U_i) / (k - 1).
    """
    excess = (configuration - np.eye(len(configuration))) @ rivals - price_cdf[::-1, None]
    # The excess may have either sign, so each of its limits is divided by both limits on U_i.
    ratios = excess[:, None] / np.maximum(rivals, 1e-300)
    extremes = np.array([ratios[0].min(axis=0), ratios[1].max(axis=0)])
    return (1 + extremes) / (configuration.sum() - 1)


def _mass_limits(counts: Array, auctions: float, tail: float) -> Array:
    """A range with c prices in it holds c - 1 gaps between prices, and lies within c + 1."""
    distinct, place = np.unique(counts, return_inverse=True)
    limits = [lower_limit(np.maximum(distinct - 1, 0), auctions, tail), upper_limit(distinct, auctions, tail)]
    return np.array(limits)[:, place.reshape(counts.shape)]
