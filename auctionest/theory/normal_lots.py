"""How a lot effect that prices cannot reveal would move the best reserve, when log values are normal.

A log value is y + a, where the lot's part y is seen by all its bidders, and has a given share of the variance. For
each share, the mean and the variance are those that keep the mean and the variance of log prices as they are.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr

from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import gaussian_copula
from auctionest.theory.equilibrium import symmetric_bids
from auctionest.theory.revenue import second_price_payoff

_EDGES = np.linspace(-6, 6, 601)
_SCORES = (_EDGES[1:] + _EDGES[:-1]) / 2
"""Normal scores of a bidder's keenness."""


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
        """Its mean and variance, for a lot of median quality whose median value is one."""
        ranks = ndtr(_EDGES)
        n = self.n_bidders
        prices = self._values(_SCORES, private_sd)
        if self.first_price:
            prices = symmetric_bids(prices, (n - 1) * log_ndtr(_SCORES))
            chances = np.diff(ranks**n)
        else:  # the price is the second-highest value
            chances = np.diff(n * ranks ** (n - 1) - (n - 1) * ranks**n)
        logs = np.log(np.abs(prices))
        mean = float(chances @ logs)
        return mean, float(chances @ (logs - mean) ** 2)

    def with_lot_share(self, share: float) -> "NormalLots":
        """The market whose prices look like this one's, which has no lot effect."""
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
