"""How unobserved heterogeneity, which prices cannot reveal, would move the best reserve: the table `lot_effect`.

Log values are taken to be normal. Each is u + a: the heterogeneity u, which all of a lot's bidders see and which has a
given share of the variance, plus a private component. For each share, the mean and the variance of log values are those
that keep the mean and the variance of log prices.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr, ndtri

from auctionest.model.model import Rules
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import gaussian_copula
from auctionest.results.findings import Findings
from auctionest.results.wording import number
from auctionest.theory.equilibrium import symmetric_bids
from auctionest.theory.reserve_bounds import Advice
from auctionest.theory.revenue import ESTIMATE, second_price_payoff

_EDGES = np.linspace(-6, 6, 601)
_SCORES = (_EDGES[1:] + _EDGES[:-1]) / 2
"""Normal scores of a bidder's rank, with the signs of a sale."""
LOT_SHARES = (0, 0.25, 0.5, 0.75)
"""The heterogeneity's shares of the variance of log values, one for each row of the table."""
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


@dataclass(frozen=True)
class NormalLots:
    """A value with the score z is sign * exp(mean + sign * sd * z), in the signs of a sale."""

    mean: float
    sd: float
    n_bidders: int
    sign: float
    first_price: bool
    lot_share: float = 0.0

    def _values(self, scores: Array, sd: float) -> Array:
        return self.sign * np.exp(self.sign * sd * scores)

    def _log_price(self, private_sd: float) -> tuple[float, float]:
        """Its mean and variance, for the median lot, whose median value is one."""
        ranks = ndtr(_EDGES)
        n = self.n_bidders
        prices = self._values(_SCORES, private_sd)
        if self.first_price:
            prices = symmetric_bids(prices, (n - 1) * log_ndtr(_SCORES))
            probabilities = np.diff(ranks**n)
        else:  # the price is the second-highest value
            probabilities = np.diff(n * ranks ** (n - 1) - (n - 1) * ranks**n)
        logs = np.log(np.abs(prices))
        mean = float(probabilities @ logs)
        return mean, float(probabilities @ (logs - mean) ** 2)

    def with_lot_share(self, share: float) -> "NormalLots":
        """The market whose prices look like this one's, which has no heterogeneity."""
        mean, variance = self._log_price(self.sd)

        def excess(sd: float) -> float:
            return self._log_price(sd * np.sqrt(1 - share))[1] + share * sd**2 - variance

        sd = float(brentq(excess, 0, np.sqrt(variance / share))) if share else self.sd
        shift = mean - self._log_price(sd * np.sqrt(1 - share))[0]
        return NormalLots(self.mean + shift, sd, self.n_bidders, self.sign, self.first_price, share)

    def proceeds(self, seller_value: float) -> tuple[Array, Array]:
        """Reserves, and a second-price auction's proceeds at each."""
        reserves = np.exp(self.mean) * self._values(_EDGES, self.sd)
        copula = gaussian_copula(self.lot_share)
        n = self.n_bidders
        top = copula.order_cdf(ndtr(_EDGES), n, n, most=True)
        second = copula.order_cdf(ndtr(_EDGES), n - 1, n, most=True)
        # The mean of the lower and the upper sum is the trapezoid rule.
        sums = [second_price_payoff(reserves, top, second, seller_value, most) for most in (False, True)]
        return reserves, np.mean(sums, axis=0)


def add_heterogeneity_table(
    findings: Findings, curve: RevenueCurve, n_bidders: float, advice: Advice, rules: Rules
) -> None:
    """Each row has the best reserve under one share, and what the safest and the advised reserve lose against it."""
    sign = rules.sign
    market = _lognormal(curve, int(np.clip(round(n_bidders), 2, MOST_BIDDERS)), sign, rules.format == "first-price")
    if market is None:
        return

    followed = np.array([advice.safest, advice.choice.advised if advice.choice else advice.safest])
    outcomes = [_outcome(market.with_lot_share(share), rules.seller_value, followed) for share in LOT_SHARES]
    best, proceeds, safe_loss, advised_loss = np.array(outcomes).T
    columns = {"lot_share": LOT_SHARES, "optimal_reserve": sign * best, "proceeds": sign * proceeds}
    losses = {"safe_reserve_loss": safe_loss, "advised_reserve_loss": advised_loss}
    findings.add_rows("lot_effect", {"group": "all", **columns, **losses})

    half = LOT_SHARES.index(0.5)
    value = "value" if sign > 0 else "cost"
    findings.presume(
        "There is no unobserved heterogeneity, which prices alone cannot confirm. If differences between lots made up "
        f"half of the variance of log {value}s, the best reserve would be about {number(sign * best[half])}, and "
        f"advised_reserve would lose {advised_loss[half] / abs(proceeds[half]):.1%} against it (lot_effect.csv)."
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


def _outcome(market: NormalLots, own: float, followed: Array) -> Array:
    """The best reserve, its proceeds, and then what each of the reserves that may be `followed` loses against it."""
    reserves, proceeds = market.proceeds(own)
    useful = np.append(own, reserves[reserves > own])
    at_useful = np.interp(useful, reserves, proceeds)
    most = float(at_useful.max())
    # Where proceeds are flat to rounding error, the lowest reserve is as good as any.
    best = useful[np.argmax(at_useful >= most - FLAT * abs(most))]
    losses = np.maximum(most - np.interp(followed, reserves, proceeds), 0)
    return np.array([best, most, *losses])
