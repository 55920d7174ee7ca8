"""From a revenue curve and its draws to the advice."""

import numpy as np

from auctionest.inference.replicates import Replicates
from auctionest.model.statistics import RevenueCurve
from auctionest.policy.reserve import judge


def test_the_advice_allows_for_a_best_reserve_between_those_on_the_grid():
    """Two bidders with uniform values, at a few reserves, and draws so exact that all have the same best one."""
    grid = np.array([0, 0.2, 0.4, 0.65, 0.9])
    terms = np.repeat(np.array([grid + (1 - grid) ** 3 / 3, grid**2, np.full(5, 1 / 3)])[:, None], 3, axis=1)
    draws = terms + np.random.default_rng(0).normal(0, 1e-5, (99, *terms.shape))
    _, (_, region) = judge(RevenueCurve(grid, np.ones(5, dtype=bool), Replicates(terms, draws)), 0.0, 0.95)
    np.testing.assert_allclose(region.best, [0.2, 0.65])
    np.testing.assert_allclose(region.sale_probability, 1 - region.best[::-1] ** 2, atol=1e-4)

    def proceeds(reserve):
        return 1 / 3 + reserve**2 - 4 * reserve**3 / 3

    # At most, the sales that are lost from 0.4 to 0.65 are all made just below 0.65.
    most = proceeds(0.65) + 0.65 * (0.65**2 - 0.4**2)
    assert region.safest == 0.4 and proceeds(0.5) - proceeds(0.4) <= region.loss
    np.testing.assert_allclose(region.loss, most - proceeds(0.4), atol=1e-4)
