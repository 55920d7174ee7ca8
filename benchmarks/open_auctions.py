"""More simulated markets, for open auctions: jump bids, dependent values, and faults of recording.

Like markets.py, whose conventions it follows, this shares no code with the package.
"""

import numpy as np
from scipy import stats

from benchmarks.markets import proceeds_of, ranked

SCORES = np.linspace(-7, 7, 4_001)


class TwoPeaks:
    """Uniform on `low`, or with chance `keen` on `high`. It has the methods of a frozen SciPy distribution."""

    def __init__(self, low, high, keen):
        self.values = [*low, *high]
        self.shares = [0, 1 - keen, 1 - keen, 1]
        self._mean = (1 - keen) * np.mean(low) + keen * np.mean(high)

    def cdf(self, values):
        return np.interp(values, self.values, self.shares)

    def ppf(self, shares):
        return np.interp(shares, self.shares, self.values)

    def isf(self, shares):
        return self.ppf(1 - shares)

    def mean(self):
        return self._mean


class Mixture(TwoPeaks):
    """The law `low`, or with chance `keen` the law `high`."""

    def __init__(self, low, high, keen):
        self.values = np.unique([law.ppf(stats.norm.cdf(SCORES)) for law in (low, high)])
        self.shares = (1 - keen) * low.cdf(self.values) + keen * high.cdf(self.values)
        self._mean = (1 - keen) * low.mean() + keen * high.mean()


def jump_bids(rng, values, procurement=False, reach=0.2, silent=0.1):
    """Final bids of an open auction with jumps.

    A loser stops short of their value by up to a share `reach` of it, and with chance `silent` never bids. The winner
    jumps past the runner-up's value by up to that share, but not past their own.
    """
    sign = -1 if procurement else 1
    best = ranked(values, 1, procurement)[:, None]
    second = ranked(values, 2, procurement)[:, None]
    losing = values * (1 - sign * reach * rng.random(values.shape))
    losing[rng.random(values.shape) < silent] = np.nan
    winning = second + sign * rng.random(second.shape) * np.minimum(np.abs(best - second), reach * second)
    return np.where(values == best, winning, losing)


def mistype(rng, amounts, factors):
    """One auction for each of `factors` has all of its amounts multiplied by it."""
    slips = np.ones((len(amounts), 1))
    slips[rng.choice(len(amounts), len(factors), replace=False), 0] = factors
    return amounts * slips


def draw_dependent_values(rng, law, auctions, bidders, correlation):
    """As `draw_values`, with this correlation between the normal scores of an auction's values."""
    counts = rng.choice(np.atleast_1d(bidders), auctions)
    common = np.sqrt(correlation) * rng.standard_normal((auctions, 1))
    scores = common + np.sqrt(1 - correlation) * rng.standard_normal((auctions, counts.max()))
    return np.where(np.arange(counts.max()) < counts[:, None], law.ppf(stats.norm.cdf(scores)), np.nan)


def dependent_proceeds(law, bidders, seller_value, correlation):
    """As `second_price_proceeds` in a sale, for those values. Given the common score they are independent."""
    common, weights = np.polynomial.hermite_e.hermegauss(80)
    weights = weights / weights.sum()
    below = stats.norm.cdf((SCORES[:, None] - np.sqrt(correlation) * common) / np.sqrt(1 - correlation))
    counts = np.atleast_1d(bidders)
    top = np.mean([below**n @ weights for n in counts], axis=0)
    second = np.mean([(n * below ** (n - 1) - (n - 1) * below**n) @ weights for n in counts], axis=0)
    return proceeds_of(law.ppf(stats.norm.cdf(SCORES)), top, second, seller_value, 1)


def proceeds_of_sample(matrices, seller_value, procurement=False):
    """As `second_price_proceeds`, from very many auctions' values."""
    sign = -1 if procurement else 1
    top, second = (np.sort(np.concatenate([ranked(sign * x, place) for x in matrices])) for place in (1, 2))
    grid = np.linspace(second[0], top[-1], 50_000)
    cdfs = [np.searchsorted(amounts, grid) / len(amounts) for amounts in (top, second)]
    return proceeds_of(grid, *cdfs, seller_value, sign)


def gap_cdf(law, bidders, rank, gaps):
    """P(the second-highest of independent draws exceeds the `rank`-th lowest by at most each gap).

    Given the latter, the draws above it are independent, and at most one of them may lie beyond the gap.
    """
    above = bidders - rank
    lower = law.ppf(stats.beta(rank, above + 1).ppf((np.arange(2_000) + 0.5) / 2_000))
    beyond = law.sf(lower + np.asarray(gaps)[:, None]) / law.sf(lower)
    return stats.binom.cdf(1, above, beyond).mean(axis=1)
