"""The table `lot_effect`: how the advice moves if part of the variance is the lot's, which prices cannot reveal."""

import numpy as np
from scipy.special import ndtri

from auctionest.reserve_advice.prospects import Prospects
from auctionest.results.amounts import number
from auctionest.results.result import Findings
from auctionest.theory.decision import Advice
from auctionest.theory.normal_lots import NormalLots

LOT_SHARES = (0, 0.25, 0.5, 0.75)
MOST_BIDDERS = 40
MOST_SD = 3
MIN_POINTS = 3
LEAST_SPAN = 0.01
"""In normal scores: no slope can be fitted over less."""


def add_lot_effect(
    findings: Findings,
    prospects: Prospects | None,
    advice: Advice | None,
    own: float,
    n_bidders: float,
    sign: float,
    *,
    first_price: bool,
) -> None:
    """Each row has the best reserve under that share, and what following `safe_reserve` would lose against it."""
    if prospects is None or advice is None:
        return
    market = _lognormal(prospects, int(np.clip(round(n_bidders), 2, MOST_BIDDERS)), sign, first_price)
    if market is None:
        return
    best, losses, proceeds = np.array([_outcome(market.with_lot_share(x), own, advice.safest) for x in LOT_SHARES]).T
    columns = {"lot_share": LOT_SHARES, "optimal_reserve": sign * best, "proceeds": sign * proceeds}
    findings.add_rows("lot_effect", {"group": "all", **columns, "safe_reserve_loss": losses})
    findings.presume(
        "The lots are alike. Were half of the variance a quality that bidders see and the table lacks, the best "
        f"reserve would be about {number(sign * best[2])}, and safe_reserve would lose "
        f"{losses[2] / abs(proceeds[2]):.1%} against it (lot_effect.csv)."
    )


def _lognormal(prospects: Prospects, n_bidders: int, sign: float, first_price: bool) -> NormalLots | None:
    """The lognormal values whose highest is distributed most like the estimated one."""
    top = prospects.shown[1, 1].clip(0, 1)
    usable = prospects.known & (sign * prospects.grid > 0) & (top > 0) & (top ** (1 / n_bidders) < 1)
    if len(np.unique(top[usable])) < MIN_POINTS:
        return None
    scores = ndtri(top[usable] ** (1 / n_bidders))
    weights = np.sqrt(np.abs(np.gradient(top[usable])))
    if np.count_nonzero(weights) < MIN_POINTS or np.ptp(scores[weights > 0]) < LEAST_SPAN:
        return None
    slope, mean = np.polyfit(scores, np.log(sign * prospects.grid[usable]), 1, w=weights)
    return NormalLots(mean, sign * slope, n_bidders, sign, first_price) if 0 < sign * slope < MOST_SD else None


def _outcome(market: NormalLots, own: float, followed: float) -> tuple[float, float, float]:
    reserves, proceeds = market.proceeds(own)
    useful = np.append(own, reserves[reserves > own])
    at_useful = np.interp(useful, reserves, proceeds)
    most = float(at_useful.max())
    # Where proceeds are flat to rounding error, the laxest reserve is as good as any.
    best = useful[np.argmax(at_useful >= most - 1e-9 * abs(most))]
    return best, max(most - np.interp(followed, reserves, proceeds), 0), most
