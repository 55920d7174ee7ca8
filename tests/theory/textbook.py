"""Textbook auctions by quadrature and by brute force, in the signs of a sale: a cost c is the value -c."""

import numpy as np
from scipy import integrate


def midpoints(count):
    """The middles of so many equal cells between zero and one."""
    return (np.arange(count) + 0.5) / count


def equilibrium_bid(cdf, value, lowest, n_bidders, theta=1.0):
    """Riley and Samuelson's first-price bid, for the utility x^theta. `lowest` is the reserve, or the least value."""
    power = (n_bidders - 1) / theta
    return value - integrate.quad(lambda x: (cdf(x) / cdf(value)) ** power, lowest, value)[0]


def uniform_proceeds(reserve, n, seller_value=0.0):
    """Myerson's: the mean virtual value 2 v - 1 of the winner among n values on (0, 1), or else the seller's own."""
    return 2 * n / (n + 1) * (1 - reserve ** (n + 1)) - (1 - reserve**n) + seller_value * reserve**n


def uniform_top_two(points, n):
    """The CDFs of the highest and the second-highest of n values on (0, 1)."""
    return points**n, points**n + n * points ** (n - 1) * (1 - points)


def second_price_outcomes(values, reserves, seller_value):
    """What the seller gets, by lot and reserve. `values` are by lot and bidder."""
    ordered = np.sort(values, axis=1)
    return np.where(ordered[:, [-1]] >= reserves, np.maximum(ordered[:, [-2]], reserves), seller_value)


def assert_is_mean_of(draws, expected):
    """Within four standard errors. The draws are independent along the first axis."""
    error = draws.std(axis=0) / np.sqrt(len(draws))
    assert np.all(np.abs(draws.mean(axis=0) - expected) <= 4 * error), (draws.mean(axis=0), expected, error)


def assert_between(least, truth, most):
    """But for rounding error. A NaN is between nothing."""
    assert np.all((least <= truth + 1e-9) & (truth <= most + 1e-9)), (least, truth, most)
