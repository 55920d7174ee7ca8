"""Trading games whose menus are known. Like `markets`, they share no code with the package.

A game can draw a table, and can list its types on a fine grid of ranks, from which every true number follows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import markets

RANKS = 1 / (1 + np.exp(np.linspace(18, -18, 40_001)))
"""From 1e-8 to 1 - 1e-8, and dense in the tails, where a long one holds much of a mean."""


@dataclass(frozen=True)
class Types:
    """At each of RANKS: the value, which rises; the action; the chance of trade; and the expected payment."""

    value: np.ndarray
    action: np.ndarray
    trade: np.ndarray
    payment: np.ndarray
    sells: bool = False


@dataclass(frozen=True)
class FirstPrice:
    """Symmetric bidders with independent values. Bids are written to the nearest `unit`."""

    law: object
    bidders: int
    procurement: bool = False
    unit: float | None = None

    def types(self):
        values = self.law.ppf(RANKS)
        bids = np.interp(values, *markets.bid_function(self.law, self.bidders, self.procurement))
        winning = (1 - RANKS if self.procurement else RANKS) ** (self.bidders - 1)
        return Types(values, bids, winning, winning * bids, self.procurement)

    def draw(self, rng, auctions):
        values = markets.draw_values(rng, self.law, auctions, self.bidders)
        bids = markets.first_price_bids(values, self.law, self.procurement)
        return markets.bid_table(bids if self.unit is None else np.round(bids / self.unit) * self.unit)


@dataclass(frozen=True)
class CorrelatedFirstPrice:
    """Two bids are lognormal with a Gaussian copula. The value behind a bid b is b + G(b | b) / g(b | b)."""

    spread: float
    correlation: float

    def types(self):
        scores = stats.norm.ppf(RANKS)
        bids = np.exp(self.spread * scores)
        rival_sd = np.sqrt(1 - self.correlation**2)
        lead = scores * (1 - self.correlation) / rival_sd
        winning = stats.norm.cdf(lead)
        markups = self.spread * bids * rival_sd * winning / stats.norm.pdf(lead)
        return Types(bids + markups, bids, winning, winning * bids)

    def draw(self, rng, auctions):
        covariance = [[1, self.correlation], [self.correlation, 1]]
        return markets.bid_table(np.exp(self.spread * rng.multivariate_normal([0, 0], covariance, auctions)))


@dataclass(frozen=True)
class DoubleAuction:
    """Chatterjee and Samuelson's (1983) linear equilibrium for uniform values, with the weight `k` on the bid."""

    k: float
    sells: bool
    shows_rival: bool = False

    def bid(self, values):
        return values / (1 + self.k) + self.k * (1 - self.k) / (2 * (1 + self.k))

    def ask(self, values):
        return values / (2 - self.k) + (1 - self.k) / 2

    def types(self):
        if self.sells:
            asks = self.ask(RANKS)
            trade = np.clip((self.bid(1) - asks) * (1 + self.k), 0, 1)
            price = self.k * (asks + self.bid(1)) / 2 + (1 - self.k) * asks
            return Types(RANKS, asks, trade, trade * price, sells=True)
        bids = self.bid(RANKS)
        trade = np.clip((bids - self.ask(0)) * (2 - self.k), 0, 1)
        price = self.k * bids + (1 - self.k) * (bids + self.ask(0)) / 2
        return Types(RANKS, bids, trade, trade * price)

    def draw(self, rng, auctions):
        bids = self.bid(rng.random(auctions))
        asks = self.ask(rng.random(auctions))
        price = np.where(bids >= asks, self.k * bids + (1 - self.k) * asks, np.nan)
        own, rival = (asks, bids) if self.sells else (bids, asks)
        table = pd.DataFrame({"action": own, "allocation": 1 * (bids >= asks), "price": price})
        return table.assign(rival=rival) if self.shows_rival else table

    def first_best_share(self):
        values = (np.arange(2_000) + 0.5) / 2_000
        gaps = values[:, None] - values
        return (gaps * (self.bid(values)[:, None] >= self.ask(values))).sum() / np.maximum(gaps, 0).sum()


@dataclass(frozen=True)
class ShockedOffers:
    """An offer meets a normal rival's offer, and a shock shifts both and the price. It is normal, or has `shape`.

    The price has the weight `k` on the player's own offer. Types are those of a game whose shock is zero.
    """

    own: object
    rival: object
    shock_sd: float
    k: float
    sells: bool
    shape: object = None

    def types(self):
        offers = self.own.ppf(RANKS)
        side = -1 if self.sells else 1
        trade = self.rival.sf(offers) if self.sells else self.rival.cdf(offers)
        density = self.rival.pdf(offers)
        rivals_part = self.rival.mean() * trade - side * self.rival.var() * density
        payment = self.k * offers * trade + (1 - self.k) * rivals_part
        return Types(offers + side * self.k * trade / density, offers, trade, payment, self.sells)

    def draw(self, rng, auctions):
        shocks = rng.normal(0, self.shock_sd, auctions)
        if self.shape is not None:
            shocks = self.shock_sd * (self.shape.ppf(rng.random(auctions)) - self.shape.mean()) / self.shape.std()
        own = self.own.ppf(rng.random(auctions)) + shocks
        rival = self.rival.ppf(rng.random(auctions)) + shocks
        traded = own <= rival if self.sells else own >= rival
        price = np.where(traded, self.k * own + (1 - self.k) * rival, np.nan)
        return pd.DataFrame({"action": own, "allocation": 1 * traded, "price": price, "rival": rival})


@dataclass(frozen=True)
class FewOffers:
    """A buyer names one of a few `prices`, which a seller with a cost from `costs` takes or leaves."""

    law: object
    costs: object
    prices: tuple[float, ...]

    def best_offer(self, values):
        prices = np.array(self.prices)
        return prices[((values[:, None] - prices) * self.costs.cdf(prices)).argmax(axis=1)]

    def types(self):
        values = self.law.ppf(RANKS)
        offers = self.best_offer(values)
        trade = self.costs.cdf(offers)
        return Types(values, offers, trade, trade * offers)

    def draw(self, rng, auctions):
        offers = self.best_offer(self.law.ppf(rng.random(auctions)))
        traded = self.costs.ppf(rng.random(auctions)) <= offers
        return pd.DataFrame({"action": offers, "allocation": 1 * traded, "price": np.where(traded, offers, np.nan)})


def offer_log(first, second, opener, reply, agreed):
    """A row for each offer. `reply` answers the `first`; if it is "countered", the `second` is `agreed` or declined."""
    threads = np.arange(len(first))
    other = {"buyer": "seller", "seller": "buyer"}[opener]
    opening = pd.DataFrame({"thread": threads, "round": 1, "side": opener, "offer": first, "status": reply})
    status = np.where(agreed, "accepted", "declined")
    counters = pd.DataFrame({"thread": threads, "round": 2, "side": other, "offer": second, "status": status})
    return pd.concat([opening, counters[reply == "countered"]]).sort_values(["thread", "round"], ignore_index=True)


@dataclass(frozen=True)
class SplitTheDifference:
    """`DoubleAuction(0.5)` as a log: an ask, a bid and, if they meet, their mean. A normal shock shifts all three."""

    shock_sd: float = 0.0
    buyers = sellers = stats.uniform()

    def draw(self, rng, auctions):
        game = DoubleAuction(0.5, sells=False)
        bids, asks = game.bid(rng.random(auctions)), game.ask(rng.random(auctions))
        meet = bids >= asks
        log = offer_log(asks, bids, "seller", np.full(auctions, "countered"), meet)
        deals = log[log["status"] == "accepted"].assign(round=3, side="seller", offer=((bids + asks) / 2)[meet])
        log = pd.concat([log.replace({"status": {"accepted": "countered"}}), deals])
        if self.shock_sd:
            log["offer"] += self.shock_sd * rng.standard_normal(auctions)[log["thread"]]
        return log.sort_values(["thread", "round"], ignore_index=True)

    def types(self, side):
        return DoubleAuction(0.5, sells=side == "seller").types()

    def first_best_share(self):
        return 27 / 32


@dataclass(frozen=True)
class Haggling:
    """One side names a price. The other accepts it, declines it, or counters once. Both respond best.

    A counter-offer that asks for the concession g is accepted with the probability 1 - g / `patience`. A buyer with the
    value v who is asked p then counters with (v + p - patience) / 2; but accepts if v > p + patience, and declines if
    v < p - patience. The opener's best price is found by brute force. If the buyer opens, all is mirrored.
    """

    buyers: object
    sellers: object
    patience: float
    opener: str = "seller"

    def _signed(self, opener_ranks, replier_ranks):
        """The opener's values and the replier's, in the signs of a game that the seller opens."""
        if self.opener == "seller":
            return self.sellers.ppf(opener_ranks), self.buyers.ppf(replier_ranks)
        return -self.buyers.ppf(opener_ranks), -self.sellers.ppf(replier_ranks)

    def _outcomes(self, prices, values):
        """The chance of trade, and its price."""
        chance = np.clip((values - prices + self.patience) / (2 * self.patience), 0, 1)
        return chance, prices - self.patience * (1 - chance)

    @cached_property
    def _grid(self):
        """The two sides' values at even ranks, and the opener's best price at each of theirs."""
        ranks = (np.arange(1_000) + 0.5) / 1_000
        costs, values = self._signed(ranks, ranks)
        prices = np.linspace(values.min() - self.patience, values.max() + self.patience, 4_001)
        chance, paid = self._outcomes(prices[:, None], values)
        profits = (chance * paid).mean(axis=1) - costs[:, None] * chance.mean(axis=1)
        order = np.argsort(costs)
        return costs[order], values, prices[profits.argmax(axis=1)][order]

    def draw(self, rng, auctions):
        costs, values = self._signed(rng.random(auctions), rng.random(auctions))
        prices = np.interp(costs, self._grid[0], self._grid[2])
        chance, counters = self._outcomes(prices, values)
        reply = np.select([chance == 1, chance == 0], ["accepted", "declined"], "countered")
        sign = 1 if self.opener == "seller" else -1
        return offer_log(sign * prices, sign * counters, self.opener, reply, rng.random(auctions) < chance)

    def types(self, side):
        """The opener's action is their price, and the other side's is the rank of their value."""
        costs, values, prices = self._grid
        sign = 1 if self.opener == "seller" else -1
        own = (self.sellers if side == "seller" else self.buyers).ppf(RANKS)
        chance, paid = self._outcomes(prices[:, None], np.sort(values))
        opens = side == self.opener
        along, axis = (costs, 1) if opens else (np.sort(values), 0)
        trade, payment = (np.interp(sign * own, along, one.mean(axis=axis)) for one in (chance, chance * paid))
        action = sign * np.interp(sign * own, costs, prices) if opens else RANKS
        return Types(own, action, trade, sign * payment, side == "seller")

    def first_best_share(self):
        costs, values, prices = self._grid
        gaps = values - costs[:, None]
        return (gaps * self._outcomes(prices[:, None], values)[0]).sum() / np.maximum(gaps, 0).sum()
