"""`extrapolation`: a recommended reserve, or a counterfactual, lies where there is next to no data."""

import numpy as np

from auctionest.checks.implausible import BEYOND_BELIEF
from auctionest.numerics.arrays import Array
from auctionest.results.affects import ADVICE, COUNTERFACTUALS
from auctionest.results.amounts import number
from auctionest.verdicts import Remedy, Verdict, failed, passed

NEXT_TO_NONE = 0.02
"""A reserve must be met in this share of the auctions."""
FEW = 5
"""It must also be met in this many; or in half of all, if that is fewer."""
MANY = 200
"""So many auctions are data enough, however small their share."""
FAR_MORE_BIDDERS = 2
"""A counterfactual may have this many times the most bidders seen."""


def _needed(total: float) -> float:
    """How many of so many auctions must meet a reserve."""
    return min(max(NEXT_TO_NONE * total, min(FEW, total / 2)), MANY)


def strictest_supported(prices: Array, counts: Array) -> float:
    """The highest reserve that enough auctions meet. `counts` says how many had each of the `prices`."""
    falling = np.argsort(prices)[::-1]
    reached = np.round(np.cumsum(counts[falling]))
    return float(prices[falling][np.searchsorted(reached, _needed(reached[-1]))])


def believable_cdf(prices: Array, grid: Array, weights: Array | None = None) -> Array:
    """Along the grid, the CDF of first-price winners' values at their most: a margin beyond belief supports nothing."""
    most = np.maximum(prices * BEYOND_BELIEF, prices / BEYOND_BELIEF)
    cells = np.searchsorted(grid, most, side="right")
    up_to = np.bincount(cells, weights, minlength=len(grid) + 1).cumsum()
    return up_to[:-1] / up_to[-1]


def check_reserve(
    reserve: float,
    prices: Array,
    sign: float,
    what: str,
    remedy: str,
    counts: Array | None = None,
    met: str = "met",
    scope: str = ADVICE,
) -> Verdict:
    """`reserve` and `prices` have the signs of a sale. `counts` says how many auctions had each price.

    Where the amounts are not prices, `met` says by what the reserve is met. `scope` has what rests on it.
    """
    counts = np.ones(len(prices)) if counts is None else counts
    total = round(float(counts.sum()))
    reached = round(float(counts[prices >= reserve].sum()))
    in_money = sign * reserve + 0.0  # adding zero turns -0.0 into 0.0
    measured = f"{what}, {number(in_money)}, is {met} in {reached:,} of {total:,} auctions"
    if sign < 0 and reserve > 0:
        message = f"{what}, {number(-reserve)}, is a negative ceiling, which no data supports. Do not act on it."
        return failed("extrapolation", f"{message} Costs are too spread out: see data.homogenize.", scope=scope)

    if reached >= _needed(total):
        return passed("extrapolation", f"{measured}.")
    return failed(
        "extrapolation",
        f"{measured}. What would happen there comes from the model and not the data, so do not act on it. {remedy}",
        scope=scope,
    )


def check_bidders(numbers: int | list[int], most_seen: int, key: str) -> Verdict:
    """With many bidders the price comes from the few keenest, of whom small auctions say little.

    `numbers` is the setting under `key`.
    """
    wanted = int(np.max(numbers))
    limit = FAR_MORE_BIDDERS * most_seen
    measured = f"A counterfactual has {wanted:,} bidders, and the largest auctions used have {most_seen:,}"
    if wanted <= limit:
        return passed("extrapolation", f"{measured}.")
    fewer = sorted({min(n, limit) for n in numbers}) if isinstance(numbers, list) else limit
    return failed(
        "extrapolation",
        f"{measured}. Its outcome rests on the keenest {2 / wanted:.0%} of bidders, and on their coming in such "
        f"numbers, which the data does not show.",
        remedies=[Remedy(f"Keep {key} to {limit:,} or fewer.", {key: fewer})],
        scope=COUNTERFACTUALS,
    )
