"""The minimax bid by brute force: every bid against every two-point bid distribution on a grid."""

import numpy as np


def minimax_bid(value, lower, moment, upper, n_bidders, kind, points=161):
    """Rivals bid x1 <= moment <= x2. A best response pays just above one of them; a tie counts as lost."""
    low = np.linspace(lower, moment, points)[:, None]
    high = np.linspace(moment + 1e-9, upper, points)[None, :]
    share = (high - moment) / (high - low)
    all_low = share ** ((n_bidders - 1) / n_bidders if kind == "aggregate" else n_bidders - 1)
    best = np.maximum(np.maximum(all_low * (value - low), value - high), 0)
    bids = np.concatenate([low.ravel(), high.ravel()])
    losses = [(best - np.where(bid > high, 1, np.where(bid > low, all_low, 0)) * (value - bid)).max() for bid in bids]
    return bids[np.argmin(losses)]
