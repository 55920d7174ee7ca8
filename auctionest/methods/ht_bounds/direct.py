"""Bounds on the two highest values straight from the bids, with no marginal distribution. Signs are those of a sale.

The runner-up's value lies between their bid and the ceiling, and the winner's is at least their bid. A lot shows this
only above its own reserve, so each point of the grid uses the lots whose reserve is at most that.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from auctionest.inference.bands import tightened
from auctionest.methods.ht_bounds.final_bids import FinalBids
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import lower_limit, upper_limit

SKEW_ALLOWANCE = 4
"""A mean's share of the error rate is divided by this, since prices are skewed and it must hold at all points."""


@dataclass(frozen=True)
class Direct:
    """Counts at each point x of the grid, among the `lots` whose reserve is at most x.

    `top` and `second` have two rows: the lots in which that value surely lies below x, and those in which it may.
    `moments` are by bound on V2 (floor, ceiling) and power (0, 1, 2): the sum over all lots of max(x, that bound) to
    that power, less the grid's middle point. `below_grid` sums how far each bound lies below the grid, in the lots
    without a reserve.
    """

    lots: Array
    top: Array
    second: Array
    moments: Array
    below_grid: Array

    def __add__(self, other: "Direct") -> "Direct":
        return Direct(*(getattr(self, name) + getattr(other, name) for name in self.__dataclass_fields__))

    @classmethod
    def of(cls, stratum: FinalBids, reserves: Array, grid: Array, seller_value: float, trusted: Array) -> "Direct":
        """Count one stratum's lots, each of which has one of the `reserves` (minus infinity for none).

        Floors on V2 are clipped to the pair `trusted`: a known lower limit, and the amount where outliers may start.
        """
        nothing = np.full(len(stratum), -np.inf)
        best = stratum.bids[:, -1] if stratum.size else nothing
        unsold = np.isinf(best)
        no_reserve = np.isinf(reserves)

        floor = np.clip(stratum.bids[:, -2] if stratum.size > 1 else nothing, *trusted)
        ceiling = np.where(unsold | (stratum.ceiling <= reserves), -np.inf, stratum.ceiling)
        if stratum.size < 2:  # without a reserve, a lone bidder is taken to pay the seller's value
            floor = ceiling = np.where(no_reserve, seller_value, -np.inf)

        # An unsold lot has no bid. Any other's highest value may be as high as one likes.
        return cls(
            lots=_at_or_below(reserves, grid),
            top=np.array([_at_or_below(reserves[unsold], grid), _seen_below(best, reserves, grid)]),
            second=np.array([_seen_below(bound, reserves, grid) for bound in (ceiling, floor)]),
            moments=np.array([_moments_of_max(bound, grid) for bound in (floor, ceiling)]),
            below_grid=np.array([np.maximum(grid[0] - bound[no_reserve], 0).sum() for bound in (ceiling, floor)]),
        )

    def bands(self, tail: float | None) -> Array:
        """On P(V1 < x) and P(V2 < x): the sample's shares, or limits that each fail with probability `tail`.

        The axes are the value (V1, V2), the side (lower, upper) and the point.
        """
        counts = np.array([self.top, self.second])
        lots = np.maximum(self.lots, 1)
        lower, upper = np.swapaxes(counts / lots, 0, 1)
        if tail is not None:
            lower = lower_limit(counts[:, 0], lots, tail)
            upper = upper_limit(counts[:, 1], lots, tail)
        upper = np.where(self.lots > 0, upper, 1)
        if tail is not None:  # limits that hold at all points may be carried along a rising CDF
            lower, upper = tightened(lower, upper)
        return np.stack([lower, upper], axis=1)

    def expected_max(self, grid: Array, error_rate: float | None) -> Array:
        """Bounds on E max(x, V2), with the rows least and most. They hold from the strictest reserve on.

        They are the means of max(x, floor) and max(x, ceiling). With an `error_rate`, each moves out by Student's t.
        """
        count, total, squares = np.swapaxes(self.moments, 0, 1)
        means = total / count
        if error_rate is not None:
            freedom = np.maximum(count - 1, 1)
            variances = np.maximum(squares / count - means**2, 0)
            errors = np.where(count > 1, np.sqrt(variances / freedom), np.inf)
            critical = -stdtrit(freedom, error_rate / 2 / SKEW_ALLOWANCE)

            # A tail in which no lot fell may still hold a few.
            unseen_share = -np.log(error_rate) / count[1]
            unseen = unseen_share * np.abs(means[1, 0] - grid + _middle(grid))

            outward = np.array([[-1], [1]])
            means += outward * errors * critical
            means[1] += unseen
        return np.maximum(means + _middle(grid), grid)


def _middle(grid: Array) -> float:
    """Amounts are measured from it, lest their squares lose their digits."""
    return float(grid[len(grid) // 2])


def _at_or_below(amounts: Array, grid: Array) -> Array:
    """How many amounts are at most each point. Sorting them is far quicker than looking each one up in the grid."""
    return np.sort(amounts).searchsorted(grid, side="right")


def _seen_below(amounts: Array, reserves: Array, grid: Array) -> Array:
    """At each point x: the lots whose amount is under x, and whose reserve is at most x.

    In each lot, the condition on the greater of the two implies the other.
    """
    reserve_is_greater = amounts < reserves
    by_reserve = _at_or_below(reserves[reserve_is_greater], grid)
    by_amount = np.sort(amounts[~reserve_is_greater]).searchsorted(grid, side="left")
    return np.asarray(by_reserve + by_amount)


def _moments_of_max(amounts: Array, grid: Array) -> Array:
    """By power (0, 1, 2) and point x: the sum over amounts of (max(x, amount) - the grid's middle) to that power."""
    rising = np.sort(amounts)
    at_or_below = rising.searchsorted(grid, side="right")
    above = len(amounts) - at_or_below
    falling = rising[at_or_below[0] :][::-1] - _middle(grid)  # the rest are at or below every point

    moments = [np.full(len(grid), float(len(amounts)))]
    for power in (1, 2):
        of_the_highest = np.append(0, np.cumsum(falling**power))
        moments.append(of_the_highest[above] + at_or_below * (grid - _middle(grid)) ** power)
    return np.array(moments)
