"""Simulated markets with known truth. They share no code with the package, so that its faults cannot hide in them.

Distributions are frozen SciPy ones. A matrix of values has one auction per row, and NaN for an empty seat.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

GRID = 40_001
TAIL = 1e-9


def even_in_log_odds():
    """Rising ranks that reach far into both tails."""
    return 1 / (1 + np.exp(np.linspace(-np.log(TAIL), np.log(TAIL), GRID)))


def draw_values(rng, law, auctions, bidders):
    """`bidders` is a number, or a list from which each auction's number is drawn."""
    counts = rng.choice(np.atleast_1d(bidders), auctions)
    values = law.ppf(rng.random((auctions, counts.max())))
    return np.where(np.arange(counts.max()) < counts[:, None], values, np.nan)


@cache
def bid_function(law, bidders, procurement=False, reserve=None):
    """The Bayes-Nash first-price bid, as values and the bids at them.

    In a sale, b(v) = v - (integral from the reserve to v of F^(n - 1)) / F(v)^(n - 1). Procurement is its mirror.
    """
    ranks = even_in_log_odds()
    values = law.isf(ranks) if procurement else law.ppf(ranks)
    if reserve is not None:
        inside = values < reserve if procurement else values > reserve
        first = law.sf(reserve) if procurement else law.cdf(reserve)
        values = np.append(reserve, values[inside])
        ranks = np.append(max(first, TAIL), ranks[inside])
    winning = ranks ** (bidders - 1)
    areas = np.diff(values) * (winning[1:] + winning[:-1]) / 2
    bids = values - np.append(0, np.cumsum(areas)) / winning
    order = slice(None, None, -1 if procurement else 1)
    return values[order], bids[order]


def first_price_bids(values, law, procurement=False, reserve=None):
    """Bidders know how many could bid. Those who cannot meet a public reserve make no bid."""
    counts = np.isfinite(values).sum(axis=1)
    bids = np.full(values.shape, np.nan)
    for count in np.unique(counts):
        rows = counts == count
        bids[rows] = np.interp(values[rows], *bid_function(law, count, procurement, reserve))
    if reserve is not None:
        bids[values > reserve if procurement else values < reserve] = np.nan
    return bids


def ranked(amounts, place, procurement=False):
    """Each auction's best (place 1) or second-best (place 2) amount."""
    sign = 1 if procurement else -1
    return sign * np.sort(sign * amounts, axis=1)[:, place - 1]


def button_bids(values, procurement=False):
    """Final bids of an open auction that stops at the runner-up's value."""
    return (np.maximum if procurement else np.minimum)(values, ranked(values, 2, procurement)[:, None])


def bid_table(bids, **columns):
    """One row per bid. A column is a matrix like the bids, one entry per auction, or one number."""
    auction, seat = np.nonzero(np.isfinite(bids))
    table = pd.DataFrame({"auction": auction, "bid": bids[auction, seat]})
    for name, column in columns.items():
        dimensions = np.ndim(column)
        table[name] = column if dimensions == 0 else column[auction] if dimensions == 1 else column[auction, seat]
    return table


def price_table(amounts, place, procurement=False, **columns):
    """One row per auction: its best or second-best amount, and its number of bidders."""
    counts = np.isfinite(amounts).sum(axis=1)
    return pd.DataFrame({"price": ranked(amounts, place, procurement), "n_bidders": counts, **columns})


def second_price_proceeds(law, bidders, seller_value, procurement=False):
    """A second-price auction's expected proceeds, or cost, as a function of the reserve; and the best reserve.

    In a sale, proceeds are E max(r, V2) - (r - v0) P(V1 < r). `bidders` may be a list of equally likely numbers.
    """
    sign = -1 if procurement else 1
    ranks = even_in_log_odds()
    values = -law.isf(ranks) if procurement else law.ppf(ranks)
    counts = np.atleast_1d(bidders)[:, None]
    top = (ranks**counts).mean(axis=0)
    second = (counts * ranks ** (counts - 1) - (counts - 1) * ranks**counts).mean(axis=0)
    return proceeds_of(values, top, second, seller_value, sign)


@dataclass(frozen=True)
class Proceeds:
    """A function of the reserve, in money. The fields have the signs of a sale."""

    values: np.ndarray
    payoff: np.ndarray
    unsold: np.ndarray
    sign: int

    def __call__(self, reserves):
        return self.sign * np.interp(self.sign * np.asarray(reserves), self.values, self.payoff)

    def sale_probability(self, reserve):
        return 1 - np.interp(self.sign * reserve, self.values, self.unsold)


def proceeds_of(values, top, second, seller_value, sign):
    """From the CDFs of the two highest values, in the signs of a sale."""
    pieces = np.diff(values) * (1 - (second[1:] + second[:-1]) / 2)
    excess = np.append(np.cumsum(pieces[::-1])[::-1], 0)
    payoff = values + excess - (values - sign * seller_value) * top
    best = values[np.where(values >= sign * seller_value, payoff, -np.inf).argmax()]
    return Proceeds(values, payoff, top, sign), sign * best


def first_price_proceeds(law, bidders, seller_value, procurement=False, theta=1.0):
    """As `second_price_proceeds`, in a first-price auction whose bidders know their number and have utility x^theta.

    Under the reserve r, the bid is v - (I(v) - I(r)) / F(v)^k, where k = (n - 1) / theta and I is the integral of F^k.
    """
    sign = -1 if procurement else 1
    ranks = even_in_log_odds()
    values = -law.isf(ranks) if procurement else law.ppf(ranks)

    def onward(amounts, n):
        """The integral from each value on, against the CDF of the highest."""
        return np.append(np.cumsum(((amounts[1:] + amounts[:-1]) / 2 * np.diff(ranks**n))[::-1])[::-1], 0)

    payoffs = []
    for n in np.atleast_1d(bidders):
        powers = ranks ** ((n - 1) / theta)
        integral = np.append(0, np.cumsum(np.diff(values) * (powers[1:] + powers[:-1]) / 2))
        paid = onward(values - integral / powers, n) + integral * onward(1 / powers, n)
        payoffs.append(paid + sign * seller_value * ranks**n)
    payoff = np.mean(payoffs, axis=0)
    best = values[np.where(values >= sign * seller_value, payoff, -np.inf).argmax()]
    top = (ranks ** np.atleast_1d(bidders)[:, None]).mean(axis=0)
    return Proceeds(values, payoff, top, sign), sign * best


def unequal_proceeds(laws, seller_value):
    """As `second_price_proceeds`, in a sale to one bidder from each of the `laws`."""
    ranks = even_in_log_odds()
    values = np.unique([law.ppf(ranks) for law in laws])
    cdfs = np.array([law.cdf(values) for law in laws])
    top = cdfs.prod(axis=0)
    alone = sum((1 - cdfs[index]) * np.delete(cdfs, index, axis=0).prod(axis=0) for index in range(len(laws)))
    return proceeds_of(values, top, top + alone, seller_value, 1)
