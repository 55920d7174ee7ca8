"""The shortcut to Q against the textbook linear program, which knows nothing of it."""

import numpy as np
import pytest
from scipy.optimize import linprog

from auctionest.methods.bce.game import Profiles
from auctionest.methods.bce.programs.distribution_fit import FitProgram
from auctionest.methods.bce.programs.obedience import build_obedience
from auctionest.methods.bce.programs.one_deviation import OneDeviation, nearest_fitting_means
from reference.bce import TextbookLp, symmetrized

TOP = 12
GRID = np.linspace(0, 1, TOP + 1)


def bell(centre, spread):
    heights = np.exp(-(((GRID - centre) / spread) ** 2) / 2)
    return heights / heights.sum()


def least_miss(means, weights, distribution):
    """How far a probability must be missed, at the least, by a distribution that is a spread of the means."""
    shares = weights / weights.sum()
    stop_loss = np.maximum(GRID - GRID[:, None], 0)
    eye, ones = np.eye(TOP + 1), np.ones((TOP + 1, 1))
    rows = np.block([[eye, -ones], [-eye, -ones], [-stop_loss, 0 * ones]])
    limits = [*distribution, *-distribution, *-shares @ np.maximum(means[:, None] - GRID, 0)]
    sums = np.array([[*ones[:, 0], 0], [*GRID, 0]])
    return linprog([0] * (TOP + 1) + [1], rows, limits, sums, [1, shares @ means]).fun


@pytest.mark.parametrize("procurement", [False, True])
@pytest.mark.parametrize("n_bidders", [2, 3])
def test_the_floor_is_below_q_and_is_q_where_means_attain_it(n_bidders, procurement):
    bids = np.random.default_rng(n_bidders).binomial(7, 0.3, size=(20, n_bidders))
    bids = TOP - bids if procurement else bids
    profiles = Profiles.tally(bids, TOP, procurement)
    obedience = build_obedience(profiles, "per-constraint")
    weights = obedience.weights(profiles.counts)
    shortcut = OneDeviation(obedience, weights)
    textbook = TextbookLp(symmetrized(bids), TOP, "per-constraint", procurement)

    attained = 0
    for distribution in (bell(centre, spread) for centre in (0, 0.3, 0.7, 1) for spread in (0.05, 0.3)):
        q = textbook.least_tolerance(distribution) / TOP
        floor = shortcut.floor(distribution)
        assert floor.tolerance <= q + 1e-7
        means = shortcut.attaining_means(distribution, floor, np.full(len(weights), 0.5))
        if means is not None:
            attained += 1
            assert floor.tolerance == pytest.approx(q, abs=1e-7)
            assert least_miss(means, weights, distribution) <= floor.tolerance + 1e-9
        if q > 1e-6:
            assert shortcut.means_within(distribution, 0.99 * q, np.full(len(weights), 0.5)) is None
    assert attained


@pytest.mark.parametrize("slack", ["regret", "per-constraint"])
def test_the_greatest_tolerance_is_that_of_solving_every_distribution(slack):
    rng = np.random.default_rng(0)
    profiles = Profiles.tally(rng.binomial(7, 0.3, size=(200, 2)), TOP)
    program = FitProgram(build_obedience(profiles, slack), profiles.counts)
    distributions = np.array([bell(centre, 0.2) for centre in (0.2, 0.3, 0.4, 0.5)])
    excess = np.array([0, 0, 0.002, 0.01])
    for _ in range(5):
        program.reweight(rng.binomial(profiles.counts, 0.3).astype(float))  # some profiles are not drawn
        solved = np.array([program._solved_at(distribution) for distribution in distributions])
        assert program.greatest_tolerance(distributions, excess) == pytest.approx((solved - excess).max(), abs=1e-8)


def test_means_far_outside_the_grid_are_projected_row_by_row():
    means = np.array([-9.0, 0.2, 0.4, 12.0])
    distributions = np.array([bell(0.2, 0.1), bell(0.8, 0.3)])
    together = nearest_fitting_means(means, np.ones(4), distributions)
    apart = [nearest_fitting_means(means, np.ones(4), one[None])[0] for one in distributions]
    np.testing.assert_allclose(together, apart, atol=1e-12)
    np.testing.assert_allclose(together.mean(axis=1), distributions @ GRID)
