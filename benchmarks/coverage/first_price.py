"""The truth about a bidder in a first-price auction."""

from dataclasses import dataclass

import numpy as np

from benchmarks.coverage.design import Truth, distribution

RANKS = (np.arange(100_000) + 0.5) / 100_000


def bidder(group, law, values, bids):
    """The truth about one group, from its rising bid function."""

    def value_of(amounts):
        return np.interp(amounts, bids, values)

    def bid_of(share):
        return np.interp(law.ppf(share), values, bids)

    def density(rows):
        at = rows["bid"].to_numpy()
        step = 1e-4 * (bid_of(0.75) - bid_of(0.25))
        return (law.cdf(value_of(at + step)) - law.cdf(value_of(at - step))) / (2 * step)

    all_bids = bid_of(RANKS)
    markups = np.abs(law.ppf(RANKS) - all_bids)

    def informative_markup(result, group):
        shown = result.tables["bid_function"].query("group == @group")["bid"]
        return markups[(all_bids >= shown.min()) & (all_bids <= shown.max())].mean()

    curves = {("bid_function", group): lambda rows: value_of(rows["bid"]), ("bid_density", group): density}
    return (
        distribution(law.cdf, law.ppf, group)
        | distribution(lambda amounts: law.cdf(value_of(amounts)), bid_of, group, "bid")
        | Truth({("informative_markup", group): informative_markup}, curves)
    )


@dataclass(frozen=True)
class Pool:
    """Equally likely values, their bids and their chances of winning; and how many such bids there are."""

    values: np.ndarray
    bids: np.ndarray
    winning: np.ndarray
    seats: float = 1.0


def margins(group, pools):
    """The median gap between value and bid as a share of the bid: over all bids, and over winning ones."""
    shares = np.concatenate([np.abs(pool.values / pool.bids - 1) for pool in pools])
    weights = {
        "margin": np.concatenate([np.full(len(pool.bids), pool.seats) for pool in pools]),
        "winner_margin": np.concatenate([pool.seats * pool.winning for pool in pools]),
    }
    return Truth(
        {(name, group): np.quantile(shares, 0.5, weights=own, method="inverted_cdf") for name, own in weights.items()}
    )
