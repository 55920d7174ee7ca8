"""Simulated markets with reserves, unsold lots and visitors who go unseen.

Like markets.py, whose conventions it follows, this shares no code with the package. An unsold lot has a blank amount.
"""

import numpy as np
import pandas as pd

from benchmarks import markets


class Meeting:
    """The values of a `law` that meet a reserve. It has the methods of a frozen SciPy distribution."""

    def __init__(self, law, reserve, procurement=False):
        self.law = law
        self.low, self.high = (0, law.cdf(reserve)) if procurement else (law.cdf(reserve), 1)

    def cdf(self, values):
        return np.clip((self.law.cdf(values) - self.low) / (self.high - self.low), 0, 1)

    def ppf(self, shares):
        return self.law.ppf(self.low + (self.high - self.low) * shares)

    def isf(self, shares):
        return self.ppf(1 - shares)

    def mean(self):
        return self.ppf((np.arange(1_000_000) + 0.5) / 1_000_000).mean()


def meeting(values, reserves, procurement=False):
    """The values, with an empty seat for whoever cannot meet their lot's reserve."""
    meets = values <= reserves[:, None] if procurement else values >= reserves[:, None]
    return np.where(meets, values, np.nan)


def _lots(values, met, reserves, price):
    counts = {"n_bidders": np.isfinite(met).sum(axis=1), "potential_bidders": np.isfinite(values).sum(axis=1)}
    return pd.DataFrame({"price": price, "reserve": reserves, **counts})


def second_prices(values, reserves, procurement=False):
    """One row per lot. A lone bidder pays the reserve."""
    met = meeting(values, reserves, procurement)
    runner_up = markets.ranked(met, 2, procurement)
    price = np.where(np.isnan(runner_up), reserves, runner_up)
    return _lots(values, met, reserves, np.where(np.isnan(met).all(axis=1), np.nan, price))


def sealed_bids(values, reserves, law, procurement=False):
    """Equilibrium bids under each lot's public reserve."""
    bids = np.empty(values.shape)
    for reserve in np.unique(reserves):
        rows = reserves == reserve
        bids[rows] = markets.first_price_bids(values[rows], law, procurement, reserve)
    return bids


def first_prices(values, reserves, law, procurement=False):
    """One row per lot, under public reserves."""
    bids = sealed_bids(values, reserves, law, procurement)
    return _lots(values, bids, reserves, markets.ranked(bids, 1, procurement))


def with_unsold_rows(bids, reserves, **columns):
    """One row per bid, and one for each unsold lot. A column has one entry per lot."""
    shown = np.isfinite(bids)
    shown[:, 0] |= ~shown.any(axis=1)
    lot, seat = np.nonzero(shown)
    by_lot = {name: column[lot] for name, column in {"reserve": reserves, **columns}.items()}
    return pd.DataFrame({"auction": lot, "bid": bids[lot, seat], **by_lot})


def open_bids(values, reserves, procurement=False):
    """The final bids of a button auction that starts at the reserve."""
    met = meeting(values, reserves, procurement)
    price = second_prices(values, reserves, procurement)["price"].to_numpy()
    bids = (np.maximum if procurement else np.minimum)(met, price[:, None])
    return with_unsold_rows(bids, reserves, potential_bidders=np.isfinite(values).sum(axis=1))


def arrivals(rng, law, mean_visitors, reserves):
    """One row per lot. Visitors come in turn, and are seen only if they beat the reserve and the standing price."""
    counts = rng.poisson(mean_visitors, len(reserves))
    best = np.full(len(reserves), -np.inf)
    runner_up = best.copy()
    seen = np.zeros(len(reserves), dtype=int)
    for turn in range(counts.max()):
        value = law.ppf(rng.random(len(reserves)))
        bids = (turn < counts) & (value >= reserves) & (value > runner_up)
        seen += bids
        runner_up = np.where(bids, np.minimum(best, value), runner_up)
        best = np.where(bids, np.maximum(best, value), best)
    price = np.where(seen > 0, np.maximum(runner_up, reserves), np.nan)
    return pd.DataFrame({"price": price, "reserve": reserves, "n_bidders": seen})


def arrivals_proceeds(law, mean_visitors, seller_value):
    """As `markets.second_price_proceeds`, for a Poisson number of bidders."""
    ranks = markets.even_in_log_odds()
    above = mean_visitors * (1 - ranks)
    return markets.proceeds_of(law.ppf(ranks), np.exp(-above), np.exp(-above) * (1 + above), seller_value, 1)
