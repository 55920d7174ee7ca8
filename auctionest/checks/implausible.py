"""`implausible`: negative costs, margins beyond belief, or bids that do not rise with value."""

import numpy as np

from auctionest.checks.statistics import FALSE_ALARM
from auctionest.numerics.arrays import Array
from auctionest.numerics.binomial import lower_limit, upper_limit
from auctionest.results.amounts import number
from auctionest.theory.revealed import value_limits
from auctionest.verdicts import Remedy, Verdict, failed, passed

BEYOND_BELIEF = 3
"""A typical value of this many bids, or a cost of this fraction. Two bidders with uniform values have 2."""
CLEARLY_NEGATIVE = 0.25
"""As a share of the median bid. Estimates of costs that start at zero stray a little below it."""
SOME = 0.02
"""The check fails if over this share of the bids imply a clearly negative cost."""
RANKS = np.linspace(0.05, 0.95, 19)
"""The quantiles of the bids at which a best response is looked for."""
ROUNDING = 1e-9
"""The limits on a value cross only if they do so by this share of the range of bids."""
TRIVIAL_CHANCE = 0.005
"""A chance of winning may be off by this much, besides its sampling error."""

_CAUSE = "Auctions probably differ in ways that all bidders see."
_REMEDIES = (
    Remedy("`auctionest bce` allows for that.", method="bce"),
    Remedy("If the table has columns that tell the lots apart, add them to data.homogenize."),
)


def check_margins(
    bids: Array, values: Array, weights: Array, procurement: bool, group: str, *, any_margin: bool = False
) -> Verdict:
    """Bids and the values behind them, in money, with the share of bids that each stands for.

    Outside an auction `any_margin` can be believed, and only a negative cost cannot.
    """
    known = np.isfinite(values) & (weights > 0)
    bids = bids[known]
    values = values[known]
    weights = weights[known]
    if not len(bids):
        return passed("implausible", "No bid has a value to judge.", group)

    bid = np.quantile(bids, 0.5, weights=weights, method="inverted_cdf")
    value = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
    word = "cost" if procurement else "value"
    measured = (
        f"Of the bids whose {word}s are estimated, the middle one is {number(bid)}, for a {word} of {number(value)}"
    )

    negative = np.average(values < -CLEARLY_NEGATIVE * abs(bid), weights=weights)
    if procurement and bid > 0 and negative > SOME:
        message = f"{negative:.0%} of bids imply a clearly negative cost, so margins are overstated. {_CAUSE}"
        return failed("implausible", message, group, "margins", remedies=_REMEDIES)

    too_wide = BEYOND_BELIEF * value < bid if procurement else value > BEYOND_BELIEF * bid
    if bid > 0 and too_wide and not any_margin:
        message = f"{measured}. Such a margin is beyond belief, and so are the {word}s. {_CAUSE}"
        return failed("implausible", message, group, "margins", remedies=_REMEDIES)
    return passed("implausible", f"{measured}.", group)


def never_best(bids: Array, least_chance: Array, most_chance: Array) -> Array:
    """Which bids are a best response at no value, even with their chance of winning at its upper limit."""
    least = np.maximum(least_chance - TRIVIAL_CHANCE, 0)
    most = np.minimum(most_chance + TRIVIAL_CHANCE, 1)
    floor, ceiling = value_limits(bids, least, most)
    return floor > ceiling + ROUNDING * np.ptp(bids)


def check_rising_bids(ordered: Array, rivals: Array, group: str) -> Verdict:
    """For symmetric bidders: from all bids in order, and the chance `rivals[k]` of facing k rivals.

    With G the CDF of bids, a bid b wins with the chance sum_k rivals[k] G(b)^k. Its lower limit loses every tie, and
    its upper limit wins them.
    """
    bids = np.unique(ordered[(RANKS * len(ordered)).astype(int)])
    tail = FALSE_ALARM / (2 * len(bids))
    below = lower_limit(np.searchsorted(ordered, bids), len(ordered), tail)
    up_to = upper_limit(np.searchsorted(ordered, bids, side="right"), len(ordered), tail)

    least = np.polynomial.polynomial.polyval(below, rivals)
    most = np.polynomial.polynomial.polyval(up_to, rivals)
    return check_rising(never_best(bids, least, most), group)


def check_rising(never: Array, group: str) -> Verdict:
    """`never` marks, among evenly spaced quantiles of the bids, those that are never a best response."""
    if not never.any():
        return passed("implausible", "Every bid is a best response at some value.", group)
    return failed(
        "implausible",
        f"About {never.mean():.0%} of bids are a best response at no value, so bids do not rise with value, and no "
        f"equilibrium gives them. The values near those bids mean nothing. {_CAUSE}",
        group,
        "rising",
        remedies=_REMEDIES,
    )
