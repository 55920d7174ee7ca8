"""Checks that the data supports an answer: `implausible`, `extrapolation` and `grid-edge`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import FALSE_ALARM, lower_limit, upper_limit
from auctionest.results.invariants import ADVICE, COUNTERFACTUALS
from auctionest.results.wording import number
from auctionest.theory.first_order import value_limits
from auctionest.theory.revenue import BEYOND_BELIEF, auctions_needed
from auctionest.verdicts import Remedy, Verdict, failed, passed

_CLEARLY_NEGATIVE = 0.25
"""As a share of the median bid. Estimates of costs that start at zero fall a little below it."""
_NEGATIVE_SHARE = 0.02
"""The check fails if over this share of the bids imply a clearly negative cost."""
RANKS = np.linspace(0.05, 0.95, 19)
"""The quantiles of the bids at which a best response is looked for."""
_TRIVIAL_PROBABILITY = 0.005
"""A probability of winning may be off by this much, besides its sampling error."""
_CAUSE = "Auctions probably differ in ways that all bidders see and the model lacks."
_REMEDIES = (
    Remedy("`auctionest bce` allows for that.", method="bce"),
    Remedy("If the table has columns that tell the lots apart, add them to data.homogenize."),
)


def check_margins(
    bids: Array, values: Array, weights: Array, procurement: bool, group: str, *, any_margin: bool = False
) -> Verdict:
    """Fail if many costs are clearly negative, or if the median value and the median bid are implausibly far apart.

    Args:
        bids, values: each bid and the value or cost behind it, in money. A value that is not finite is left out.
        weights: the share of all bids for which each entry stands.
        any_margin: test only for negative costs, as in a game that is no auction.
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
    measured = f"Of the bids whose {word}s are estimated, the median is {number(bid)}, for a {word} of {number(value)}"

    negative = np.average(values < -_CLEARLY_NEGATIVE * abs(bid), weights=weights)
    if procurement and bid > 0 and negative > _NEGATIVE_SHARE:
        message = f"{negative:.0%} of bids imply a clearly negative cost, so margins are overstated. {_CAUSE}"
        return failed("implausible", message, group, "margins", remedies=_REMEDIES)

    too_wide = BEYOND_BELIEF * value < bid if procurement else value > BEYOND_BELIEF * bid
    if bid > 0 and too_wide and not any_margin:
        message = f"{measured}. Such a margin is beyond belief, and so are the {word}s. {_CAUSE}"
        return failed("implausible", message, group, "margins", remedies=_REMEDIES)
    return passed("implausible", f"{measured}.", group)


def never_best(bids: Array, least_probability: Array, most_probability: Array) -> Array:
    """Which bids are a best response at no value, given confidence limits on each one's probability of winning."""
    least = np.maximum(least_probability - _TRIVIAL_PROBABILITY, 0)
    most = np.minimum(most_probability + _TRIVIAL_PROBABILITY, 1)
    floor, ceiling = value_limits(bids, least, most)
    return floor > ceiling + 1e-9 * np.ptp(bids)  # beyond floating-point error


def check_rising_bids(ordered: Array, rivals: Array, group: str) -> Verdict:
    """Test that the bids of symmetric bidders are best responses.

    With G the CDF of bids, a bid b wins with probability sum_k rivals[k] G(b)^k. The lower limit of that probability
    loses every tie, and the upper limit wins them.

    Args:
        ordered: all bids, in increasing order and in the signs of a sale.
        rivals: `rivals[k]` is the probability of facing k rivals.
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


def check_reserve(
    reserve: float,
    prices: Array,
    sign: float,
    what: str,
    remedy: str,
    counts: Array | None = None,
    met: str = "met",
    scope: str = ADVICE,
    residuals: bool = False,
) -> Verdict:
    """Fail if too few auctions reach a recommended reserve for the data to show what would happen there.

    Args:
        reserve, prices: in the signs of a sale, which are money times `sign`.
        what, met, remedy: the message reads "`what` is `met` in k of N auctions", and ends with the `remedy`.
        counts: the number of auctions at each price; by default one.
        scope: the pattern of the estimates that rest on this reserve.
        residuals: the amounts have an arbitrary zero, so a ceiling may be negative.
    """
    counts = np.ones(len(prices)) if counts is None else counts
    total = round(float(counts.sum()))
    reached = round(float(counts[prices >= reserve].sum()))
    in_money = sign * reserve + 0.0  # adding zero turns -0.0 into 0.0
    measured = f"{what}, {number(in_money)}, is {met} in {reached:,} of {total:,} auctions"
    if sign < 0 and reserve > 0 and not residuals:
        message = f"{what}, {number(-reserve)}, is a negative ceiling, which no data supports. Do not act on it."
        return failed("extrapolation", f"{message} Costs are too spread out: see data.homogenize.", scope=scope)

    if reached >= auctions_needed(total):
        return passed("extrapolation", f"{measured}.")
    return failed(
        "extrapolation",
        f"{measured}. What would happen there comes from the model and not the data, so do not act on it. {remedy}",
        scope=scope,
    )


def check_bidders(numbers: int | list[int], most_seen: int, key: str) -> Verdict:
    """Fail if a counterfactual has over twice the most bidders seen. `numbers` is the setting under `key`.

    With many bidders the price comes from the upper tail of values, of which small auctions say little.
    """
    wanted = int(np.max(numbers))
    limit = 2 * most_seen
    measured = f"A counterfactual has {wanted:,} bidders, and the largest auctions used have {most_seen:,}"
    if wanted <= limit:
        return passed("extrapolation", f"{measured}.")
    fewer = sorted({min(n, limit) for n in numbers}) if isinstance(numbers, list) else limit
    return failed(
        "extrapolation",
        f"{measured}. Its outcome rests on the most competitive {2 / wanted:.0%} of bidders, and on that many "
        "entering. The data says little about either.",
        remedies=[Remedy(f"Keep {key} to {limit:,} or fewer.", {key: fewer})],
        scope=COUNTERFACTUALS,
    )


def check_grid_edge(
    group: str,
    parameters: pd.DataFrame,
    in_set: Array,
    in_region: Array | None,
    key: str,
    natural_limits: Mapping[str, tuple[float, ...]] | None = None,
) -> list[Verdict]:
    """A failure for each end of a parameter's grid that the identified set or its confidence region touches.

    Args:
        parameters: a row for each point of the grid, whose config key is `key`.
        in_set, in_region: a flag for each row. `in_region` is None without inference.
        natural_limits: by parameter, the ends beyond which it cannot go, and which are no cause for warning.
    """
    verdicts = []
    for name in parameters:
        values = parameters[name].to_numpy()
        if not values.min() < values.max():  # a fixed parameter has no edge
            continue
        natural = (natural_limits or {}).get(name, ())
        for edge in sorted({values.min(), values.max()} - set(natural)):
            on_edge = values == edge
            if in_set[on_edge].any():
                what = "set"
            elif in_region is not None and in_region[on_edge].any():
                what = "confidence region"
            else:
                continue
            message = (
                f"The {what} touches the edge of the grid at {name} = {edge:,.6g}, so that end comes from the "
                f"grid and not from the data. Extend {key}.{name}."
            )
            verdicts.append(failed("grid-edge", message, group, f"{name} {edge}"))
    return verdicts or [passed("grid-edge", "The set lies inside its grid.", group)]
