"""The table `lot_effect`: how the advice moves if part of the variance is the lot's, which prices cannot reveal."""

import numpy as np
from scipy.special import ndtri

from auctionest.model.model import Rules
from auctionest.model.statistics import RevenueCurve
from auctionest.results.amounts import number
from auctionest.results.result import Findings
from auctionest.theory.normal_lots import NormalLots
from auctionest.theory.revenue import ESTIMATE

LOT_SHARES = (0, 0.25, 0.5, 0.75)
"""The lot's shares of the variance of log values, one for each row of the table."""
MOST_BIDDERS = 40
"""A larger number of bidders is taken as this one."""
MOST_SD = 3
"""No table is made if the fitted standard deviation of log values reaches this."""
MIN_POINTS = 3
"""The fewest different points of the estimated CDF to which a lognormal is fitted."""
LEAST_SPAN = 0.01
"""In normal scores: no slope can be fitted over less."""
FLAT = 1e-9
"""Proceeds within this share of the greatest differ from it only by rounding error."""


def add_lot_effect(findings: Findings, curve: RevenueCurve, n_bidders: float, safest: float, rules: Rules) -> None:
    """Each row has the best reserve under that share, and what following the `safest` would lose against it."""
    sign = rules.sign
    market = _lognormal(curve, int(np.clip(round(n_bidders), 2, MOST_BIDDERS)), sign, rules.format == "first-price")
    if market is None:
        return

    outcomes = [_outcome(market.with_lot_share(share), rules.seller_value, safest) for share in LOT_SHARES]
    best, losses, proceeds = np.array(outcomes).T
    columns = {"lot_share": LOT_SHARES, "optimal_reserve": sign * best, "proceeds": sign * proceeds}
    findings.add_rows("lot_effect", {"group": "all", **columns, "safe_reserve_loss": losses})

    half = LOT_SHARES.index(0.5)
    findings.presume(
        "The lots are alike. Were half of the variance a quality that bidders see and the table lacks, the best "
        f"reserve would be about {number(sign * best[half])}, and safe_reserve would lose "
        f"{losses[half] / abs(proceeds[half]):.1%} against it (lot_effect.csv)."
    )


def _lognormal(curve: RevenueCurve, n_bidders: int, sign: float, first_price: bool) -> NormalLots | None:
    """The lognormal values whose highest is distributed most like the estimated one.

    One bidder's CDF is the n-th root of the highest value's. Log values are regressed on its normal scores, each
    weighted by the probability near it.
    """
    top = curve.reported.unsold[ESTIMATE].clip(0, 1)
    cdf = top ** (1 / n_bidders)
    amounts = sign * curve.grid
    usable = curve.known & (amounts > 0) & (top > 0) & (cdf < 1)
    if len(np.unique(top[usable])) < MIN_POINTS:
        return None

    scores = ndtri(cdf[usable])
    weights = np.sqrt(np.abs(np.gradient(top[usable])))
    if np.count_nonzero(weights) < MIN_POINTS or np.ptp(scores[weights > 0]) < LEAST_SPAN:
        return None

    slope, mean = np.polyfit(scores, np.log(amounts[usable]), 1, w=weights)
    sd = sign * slope
    return NormalLots(mean, sd, n_bidders, sign, first_price) if 0 < sd < MOST_SD else None


def _outcome(market: NormalLots, own: float, followed: float) -> tuple[float, float, float]:
    """The best reserve, what the reserve that is `followed` loses against it, and its proceeds."""
    reserves, proceeds = market.proceeds(own)
    useful = np.append(own, reserves[reserves > own])
    at_useful = np.interp(useful, reserves, proceeds)
    most = float(at_useful.max())
    # Where proceeds are flat to rounding error, the laxest reserve is as good as any.
    best = useful[np.argmax(at_useful >= most - FLAT * abs(most))]
    loss = max(most - np.interp(followed, reserves, proceeds), 0)
    return best, loss, most
