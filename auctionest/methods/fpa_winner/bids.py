"""Each group's bid CDF from the wins above each price (Lemma 2.5)."""

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.hull import monotone
from auctionest.winners.trials import NO_SALE


def bid_cdfs(wins: Array, at_risk: Array, estimator: str) -> Array:
    """F_g at each cell's top. `at_risk` counts the group's bidders in auctions priced at or below it.

    `exponential` is the paper's exp(-sum of wins / at risk), and `product-limit` is Kaplan-Meier
    on negated prices. `grouped` takes each cell's prices as spread across it, dividing by the
    logarithmic mean of the numbers at risk at its two ends.
    """
    if estimator == "grouped":
        mean_at_risk = _logarithmic_means(at_risk)
        hazard = np.divide(wins, mean_at_risk, out=np.where(wins > 0, np.inf, 0), where=mean_at_risk > 0)
    else:
        hazard = np.divide(wins, at_risk, out=np.zeros(wins.shape), where=at_risk > 0)

    if estimator == "product-limit":
        return product_above(1 - np.minimum(hazard, 1))
    return product_above(np.exp(-hazard))


def _logarithmic_means(at_risk: Array) -> Array:
    """(b - a) / log(b / a), for the numbers a and b at each cell's ends. It is one where 0 < a = b."""
    before = np.pad(at_risk[:, :-1], ((0, 0), (1, 0)))
    growth = at_risk - before
    ratio = np.divide(growth, before, out=np.full(before.shape, np.inf), where=before > 0)
    return np.asarray(np.divide(growth, np.log1p(ratio), out=np.ones(before.shape), where=ratio > 0))


def product_above(factors: Array) -> Array:
    """By row and cell: the product of the factors of all later cells, which is one for the last."""
    from_the_top = np.cumprod(factors[:, :0:-1], axis=1)
    return np.pad(from_the_top[:, ::-1], ((0, 0), (0, 1)), constant_values=1)


def trial_cells(shares: Array, sizes: Array) -> tuple[Array, Array]:
    """From trials: each group's chance of winning between neighbouring reserves, and P(no sale).

    P(i wins | r) = H_i(infinity) - H_i(r) (Section 2.3). A last cell lies above every reserve.
    """
    winning = -monotone(-shares[:NO_SALE], sizes)  # it falls as the reserve rises
    winning /= max(winning[:, 0].sum(), 1)
    winning = np.pad(winning, ((0, 0), (0, 1)))

    wins_between = np.pad(-np.diff(winning), ((0, 0), (1, 0)))
    no_sale = np.maximum(1 - winning.sum(axis=0), 0)
    return wins_between, no_sale


def trial_bounds(wins: Array, no_sale: Array, line_up: Array) -> Array:
    """Bounds on the bid CDFs, by side, group and cell: between two reserves, a group's wins may come first or last."""
    before = np.append(0, no_sale[:-1])
    first = np.divide(before, before + wins, out=np.ones(wins.shape), where=wins > 0)
    last = np.divide(no_sale - wins, no_sale, out=np.ones(wins.shape), where=wins > 0)
    of_whole_group = np.array([product_above(np.clip(factors, 0, 1)) for factors in (first, last)])
    return of_whole_group ** (1 / line_up[:, None])
