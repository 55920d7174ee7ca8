"""The obedience inequalities of Theorem 6, with one unknown per bid profile.

Utility is affine in the common value, so a bidder's gain from a deviation depends on the
value only through its conditional mean m(b) given the bid profile b. The unknown used here
is the value mass z(b) = weight(b) m(b). The matrix then does not depend on the weights, and
a resampled data set changes only bounds.

Money is measured in units of value_max. Weights average one over profiles, which keeps
every variable of order one however many profiles there are.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse

from auctionest.errors import ConfigError
from auctionest.numerics.arrays import Array, ranges
from auctionest.numerics.lp import LinearProgram, identity, selector

Slack = Literal["regret", "per-constraint"]

MAX_COEFFICIENTS = 5_000_000
MAX_PROFILES = 20_000


@dataclass(frozen=True)
class Profiles:
    """Distinct sorted bid profiles, in grid steps, and how many auctions had each."""

    bids: Array
    counts: Array
    top: int
    procurement: bool = False

    @classmethod
    def tally(cls, bids: Array, top: int, procurement: bool = False) -> "Profiles":
        """From one row of bids per auction."""
        distinct, counts = np.unique(np.sort(bids, axis=1), axis=0, return_counts=True)
        return cls(distinct, counts, top, procurement)


def rivals(bids: Array) -> tuple[Array, Array]:
    """For each bidder of each profile: the highest rival bid, and how many rivals made it."""
    ordered = np.sort(bids, axis=1)
    first, second = ordered[:, -1:], ordered[:, -2:-1]
    best = np.where(bids == first, second, first)
    at_first, at_second = (bids == first).sum(1, keepdims=True), (bids == second).sum(1, keepdims=True)
    return best, np.where(best == first, at_first, at_second) - (bids == best)


def win_probability(bid: Array, best_rival: Array, tied_rivals: Array) -> Array:
    """The highest bid wins, and ties split evenly."""
    return (bid > best_rival) + (bid == best_rival) / (tied_rivals + 1)


@dataclass(frozen=True)
class Obedience:
    """One row per (own bid, deviation): the gain is `winning @ value_mass - paying @ weights`."""

    winning: Any
    paying: Any
    own_bid: Array
    top: int
    slack: Slack

    @property
    def n_profiles(self) -> int:
        return int(self.winning.shape[1])

    def weights(self, counts: Array) -> Array:
        return counts * (self.n_profiles / counts.sum())

    def tolerance_needed(self, weights: Array, means: Array) -> Array:
        """The slack that each row of conditional means, `means[k, profile]`, needs to be obedient."""
        gains = self.winning @ (means * weights).T - (self.paying @ weights)[:, None]
        firsts = np.flatnonzero(np.diff(self.own_bid, prepend=-1))
        best = np.maximum(np.maximum.reduceat(gains, firsts, axis=0), 0)
        return (best.sum(0) if self.slack == "regret" else best.max(0)) / self.n_profiles


def build_obedience(profiles: Profiles, slack: Slack) -> Obedience:
    """Rows averaged over bidders, for the only deviations that can be best.

    Between two neighbouring rival maxima every bid wins the same auctions and the lowest pays
    least, so 0, each rival maximum and one step above it are enough.
    """
    top, (n_profiles, n_bidders) = profiles.top, profiles.bids.shape
    bids = top - profiles.bids if profiles.procurement else profiles.bids
    best, tied = (array.ravel() for array in rivals(bids))
    own = bids.ravel()
    candidates = np.stack([np.zeros_like(best), best, np.minimum(best + 1, top)])
    row_own, row_deviation = np.divmod(np.unique(own * (top + 1) + candidates), top + 1)
    first = np.searchsorted(row_own, own)
    lengths = np.searchsorted(row_own, own, side="right") - first
    if lengths.sum() > MAX_COEFFICIENTS or n_profiles > MAX_PROFILES:
        raise ConfigError(
            f"With {n_bidders} bidders the problem has {n_profiles:,} bid profiles and {lengths.sum():,} "
            f"coefficients; the limits are {MAX_PROFILES:,} and {MAX_COEFFICIENTS:,}. Raise bce.bid_step."
        )
    seat, row = np.repeat(np.arange(len(own)), lengths), ranges(first, lengths)
    wins = win_probability(own, best, tied)[seat]
    would_win = win_probability(row_deviation[row], best[seat], tied[seat])

    def matrix(entries: Array) -> Any:
        shape = (len(row_own), n_profiles)
        built = sparse.csr_array((entries / n_bidders, (row, seat // n_bidders)), shape=shape)
        built.data[np.abs(built.data) < 1e-12] = 0
        return built

    winning = matrix(would_win - wins)
    paying = matrix((would_win * row_deviation[row] - wins * own[seat]) / top)
    if profiles.procurement:  # the mirrored sale has value 1 - cost
        winning, paying = -winning, paying - winning
    return Obedience(winning, paying, np.unique(row_own, return_inverse=True)[1], top, slack)


class ObedientProgram:
    """A linear program over value masses that are obedient up to a variable tolerance."""

    def __init__(self, obedience: Obedience, counts: Array) -> None:
        self.obedience, self.size = obedience, obedience.n_profiles
        self.lp = lp = LinearProgram()
        self.mass = lp.add_columns(self.size)
        self.tolerance = lp.add_columns(1)
        own = obedience.own_bid
        if obedience.slack == "regret":
            regrets = lp.add_columns(own.max() + 1)
            allowance = regrets, selector(own, len(regrets), -1.0)
            lp.add_rows((regrets, np.ones((1, len(regrets)))), (self.tolerance, identity(1, -1.0)), upper=0)
        else:
            allowance = self.tolerance, -np.ones((len(own), 1))
        self._gains = lp.add_rows((self.mass, obedience.winning), allowance)
        ObedientProgram.reweight(self, counts)

    def reweight(self, counts: Array) -> None:
        """Give the profiles other frequencies, as a resampling draw does."""
        self.weights = self.obedience.weights(counts)
        self.lp.set_column_bounds(self.mass, 0, self.weights)
        self.lp.set_row_bounds(self._gains, upper=self.obedience.paying @ self.weights)

    def means(self, values: Array) -> Array:
        """Conditional mean values m(b) at a solution; 0 for a profile without weight."""
        means = np.divide(values[self.mass], self.weights, out=np.zeros(self.size), where=self.weights > 0)
        return np.clip(means, 0, 1)
