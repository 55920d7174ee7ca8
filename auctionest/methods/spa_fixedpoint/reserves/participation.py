"""The probability of a lot's outcome under each way of counting bidders. Signs are those of a sale.

A model takes cumulative hazards L = -log(1 - F), by group and record: at the reserve and at the price, with the log of
the slope at the price. It gives two log likelihoods, each valid alone: of who met the reserve, and of the contest.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import gammaln, logsumexp

from auctionest.methods.spa_fixedpoint.reserves.records import AT_RESERVE, Records
from auctionest.methods.winners.lots import LEAST_LISTED
from auctionest.numerics.arrays import LEAST_CDF, Array
from auctionest.theory.revenue import top_two

MOST_VISITORS = 10_000
"""The greatest mean number of visitors. With so many, about 18.6 are seen."""
_MOST_SEEN = 60
"""A greater number of bidders seen counts as this one."""
_LOG_MEANS = np.linspace(np.log(1e-4), np.log(MOST_VISITORS), 80)
"""The logs of the mean numbers of visitors at which the probabilities are tabulated."""
_FLOOR = 1e-8
"""No count is taken to be less likely than this, so that one odd lot cannot decide the mean."""


@cache
def _seen_by_mean() -> CubicSpline:
    """The log probability of each number seen, as a spline in the log of the mean number of visitors.

    The j-th visitor is seen with probability min(1, 2 / j), whoever else was. Their number is Poisson.
    """
    visitors = np.arange(int(1.1 * MOST_VISITORS))
    seen = np.zeros((len(visitors), _MOST_SEEN + 1))  # seen[j, k]: the probability that k of j visitors are seen
    seen[0, 0] = 1
    for turn in visitors[1:]:
        probability = min(1, 2 / turn)
        seen[turn] = (1 - probability) * seen[turn - 1]
        seen[turn, 1:] += probability * seen[turn - 1, :-1]

    log_poisson = np.outer(_LOG_MEANS, visitors) - gammaln(visitors + 1)
    poisson = np.exp(log_poisson - logsumexp(log_poisson, axis=1, keepdims=True))
    return CubicSpline(_LOG_MEANS, np.log(poisson @ seen + _FLOOR))


def log_probability_seen(seen: Array, log_mean: Array) -> Array:
    """log P(so many are `seen`), when the number of visitors who meet the reserve is Poisson with this log mean."""
    tabulated = log_mean.clip(_LOG_MEANS[0], _LOG_MEANS[-1])
    distinct, which = np.unique(tabulated, return_inverse=True)
    by_mean = _seen_by_mean()(distinct)
    return np.asarray(by_mean[which, np.minimum(seen, _MOST_SEEN)])


def _share_below(hazards: Array) -> Array:
    """F = 1 - exp(-L), kept above zero."""
    return np.asarray(np.maximum(-np.expm1(-hazards), LEAST_CDF))


@dataclass(frozen=True)
class Potential:
    """Everyone who could have bid is counted."""

    records: Records

    def log_probabilities(self, at_reserve: Array, at_price: Array, log_slopes: Array) -> Array:
        """The rows entry and contest, by record. The first of them that applies is conditional on being listed.

        If m of a group's N are counted as meeting the reserve r, entry has F(r)^(N - m) (1 - F(r))^m, and the contest
        is among m draws from above r. Otherwise the contest is among all N.
        """
        records = self.records
        counted = records.counted
        entry = ((records.size - records.met) * np.log(_share_below(at_reserve)) - records.met * at_reserve).sum(axis=0)
        contest = self._contest(at_price - np.where(counted, at_reserve, 0), log_slopes)

        listed = np.log(self.listed(at_reserve)) if records.fewest else 0.0
        return np.array([np.where(counted, entry - listed, 0), np.where(counted, contest, contest - listed)])

    def _contest(self, hazards: Array, log_slopes: Array) -> Array:
        """The winner lies above the price, times the density there of the best of the others who may have met it."""
        records = self.records
        won, rivals = self._winner_and_rivals
        below = _share_below(hazards)
        # That density is the product of the rivals' F, times the sum of their f / F.
        reverse_hazard = (rivals * np.exp(log_slopes - hazards) / below).sum(axis=0)
        in_order = (rivals * np.log(below) - won * hazards).sum(axis=0)
        logs = in_order + np.log(np.maximum(reverse_hazard, 1e-300))
        return np.where(records.contested, logs, 0)

    @cached_property
    def _winner_and_rivals(self) -> Array:
        """By group and record: one for the winner's group; and how many others may have met the reserve."""
        records = self.records
        won = np.arange(len(records.met))[:, None] == records.winner
        return np.array([won, np.maximum(records.met - won, 0)], dtype=float)

    def at_most(self, hazards: Array) -> Array:
        """By record: the probabilities that no one, and that at most one, lies above an amount with these hazards."""
        cdfs = _share_below(hazards).T[..., None]  # each record is one configuration, at one point
        return np.minimum(top_two(cdfs, self.records.size.T[:, None]), 1)[..., 0, 0]

    def listed(self, at_reserve: Array) -> Array:
        """The probability that such a lot is in the table."""
        fewest = self.records.fewest
        if not fewest:
            return np.ones(at_reserve.shape[1])
        too_few = self.at_most(at_reserve)[fewest - 1]
        return np.maximum(1 - too_few, LEAST_LISTED)

    def unsold(self, on_grid: Array, at_levels: Array, weights: Array) -> Array:
        """P(V1 < x) on the grid, over lots with these weights."""
        configurations = self.records.lots.configurations
        shares = np.ones(1)
        if len(configurations) > 1:
            shares = np.bincount(self.records.configuration, weights, len(configurations)) / weights.sum()
        return np.asarray(shares @ np.exp(configurations @ np.log(_share_below(on_grid))))


class SeenOnly(Potential):
    """Only those who met the reserve are counted. Given their number, their values are draws from above it."""

    def log_probabilities(self, at_reserve: Array, at_price: Array, log_slopes: Array) -> Array:
        contest = self._contest(at_price - at_reserve, log_slopes)
        return np.array([np.zeros(len(contest)), contest])

    def listed(self, at_reserve: Array) -> Array:
        return np.ones(at_reserve.shape[1])

    def unsold(self, on_grid: Array, at_levels: Array, weights: Array) -> Array:
        """At each x, over the lots whose reserve is at most x. The others do not show who lies just above it."""
        records = self.records
        configurations = records.lots.configurations
        shape = (len(records.levels), len(configurations))
        flat = np.bincount(records.level * len(configurations) + records.configuration, weights, shape[0] * shape[1])
        lots = flat.reshape(shape)

        unsold = np.zeros(len(records.grid))
        total = np.zeros(len(records.grid))
        for level, hazard, counts in zip(records.levels, at_levels.T, lots, strict=True):
            first = np.searchsorted(records.grid, level)
            present = np.flatnonzero(counts)
            logs = np.log(_share_below(on_grid[:, first:] - hazard[:, None]))
            unsold[first:] += counts[present] @ np.exp(configurations[present] @ logs)
            total[first:] += counts.sum()
        return np.asarray(unsold / np.maximum(total, LEAST_CDF))


class Arrivals(Potential):
    """Visitors come in turn, and are seen only if they can beat the standing price (Song 2004; Platt 2017).

    Their number is Poisson, and the mean number with values above x is m(x) = MOST_VISITORS exp(-L(x)).
    Then P(V2 < x) = exp(-m) (1 + m), and the numbers seen give m at the reserve.
    """

    def log_probabilities(self, at_reserve: Array, at_price: Array, log_slopes: Array) -> Array:
        """The rows of the number seen, and of the outcome.

        No sale has probability exp(-m) and a sale at the reserve m exp(-m). A price has the density m^2 exp(-m) L'.
        """
        records = self.records
        log_entering = np.log(MOST_VISITORS) - at_reserve[0]
        log_beyond = np.log(MOST_VISITORS) - at_price[0]
        log_unsold = -np.exp(log_entering)
        uncontested = np.where(records.outcome == AT_RESERVE, log_entering + log_unsold, log_unsold)
        contested = 2 * log_beyond - np.exp(log_beyond) + log_slopes[0]
        contest = np.where(records.contested, contested, uncontested)
        seen = log_probability_seen(records.size[0], log_entering)
        return np.array([seen, contest]) - np.log(self.listed(at_reserve))

    def at_most(self, hazards: Array) -> Array:
        mean = MOST_VISITORS * np.exp(-hazards[0])
        return np.array([np.exp(-mean), np.exp(-mean) * (1 + mean)])

    def unsold(self, on_grid: Array, at_levels: Array, weights: Array) -> Array:
        return np.asarray(self.at_most(on_grid)[0])
