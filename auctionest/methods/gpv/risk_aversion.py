"""Risk aversion from how bids rise with the number of bidders (Guerre, Perrigne and Vuong 2009)."""

import numpy as np

from auctionest.theory.play import Market

LEAST_POWER = 0.01
"""Where bids do not rise with the number of bidders, theta would be zero or less."""


def power_of(neutral: list[Market]) -> float:
    """Theta, from markets with the same values and with the markups of risk-neutral bidders.

    A weighted mean of values, A + theta B, is the same in each market, where A is that of bids and B that of the
    neutral markups. The weight a (1 - a) on the rank a leaves out the extreme bids. Both A and B have errors, so the
    slope of one on the other is found with the number of bidders as an instrument.
    """
    plays = [market.plays[0] for market in neutral]
    weights = [play.ranks * (1 - play.ranks) for play in plays]
    bids = np.array([play.mean_of(play.raw_bids, own) for play, own in zip(plays, weights, strict=True)])
    markups = np.array([play.mean_of(play.raw_markups, own) for play, own in zip(plays, weights, strict=True)])
    seats = np.array([market.seats[0] for market in neutral])

    # theta = -Cov(z, A) / Cov(z, B), over markets weighted by their seats, with z = 1 / (n - 1).
    instrument = np.array([1 / (market.line_ups.max() - 1) for market in neutral])
    mean_instrument = seats @ instrument / seats.sum()
    contrast = seats * (instrument - mean_instrument)
    theta = -(contrast @ bids) / (contrast @ markups)
    return float(max(theta, LEAST_POWER))
