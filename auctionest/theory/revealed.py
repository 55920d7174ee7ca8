"""What best responses reveal when chances of winning are known only within limits. Signs are those of a sale."""

import numpy as np

from auctionest.numerics.arrays import Array


def value_limits(bids: Array, least_chance: Array, most_chance: Array) -> Array:
    """The least and the greatest value at which each bid can be a best response.

    Bid j beats bid k at the value v only if (v - b_j) U_j >= (v - b_k) L_k. Where U_j > L_k that is a floor on v,
    and where U_j < L_k a ceiling.
    """
    # By own bid j (row) and other bid k (column).
    own = most_chance[:, None]
    gain = own - least_chance
    extra_cost = bids[:, None] * own - bids * least_chance
    indifferent = np.divide(extra_cost, gain, out=np.zeros(gain.shape), where=gain != 0)

    floor = indifferent.max(axis=1, where=gain > 0, initial=-np.inf)
    ceiling = indifferent.min(axis=1, where=gain < 0, initial=np.inf)
    return np.array([floor, ceiling])


def value_cdf_limits(values: Array, bids: Array, chances: Array, bid_cdf: Array) -> Array:
    """Limits on the CDF of values, from limits at a few bids on the chance of winning and on the bids' own CDF.

    A bid between two of those wins no more often than the higher, and costs no less than the lower. If even that is
    worse than one of the known bids, a value does not bid there. Bids rise with values, so the lowest and the highest
    stretch left to a value bound its rank.
    """
    least, most = chances
    margins = values[:, None] - bids
    assured = np.maximum((margins * least).max(axis=1), 0)  # by the best of the known bids, or by not bidding
    at_best = margins * np.append(most[1:], 1)  # in the stretch above each known bid

    # The lowest stretch starts at zero in a sale. In procurement it has no end, and cannot be ruled out.
    in_lowest = (bids[0] < 0) | (np.maximum(values, 0) * most[0] >= assured)
    possible = np.column_stack([in_lowest, at_best >= assured[:, None]])
    lowest = possible.argmax(axis=1)
    highest = len(bids) - possible[:, ::-1].argmax(axis=1)

    least_rank_at_start = np.append(0, bid_cdf[0])
    most_rank_at_end = np.append(bid_cdf[1], 1)
    return np.array([least_rank_at_start[lowest], most_rank_at_end[highest]])
