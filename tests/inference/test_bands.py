"""Bands against the normal law, where the right widths and coverage are known."""

import numpy as np
import pytest
from scipy.stats import norm

from auctionest.inference.bands import margins

SDS = np.linspace(1, 3, 20)


@pytest.mark.parametrize("covered", [1, 5, 20])
def test_independent_normal_errors_get_sidaks_band(covered):
    draws = SDS * np.random.default_rng(0).standard_normal((40_000, 20))
    pointwise, uniform = margins(np.zeros(20), draws, 0.95, np.arange(20) < covered)
    np.testing.assert_allclose(pointwise, norm.ppf(0.975) * SDS, rtol=0.025)
    np.testing.assert_allclose(uniform, norm.ppf((1 + 0.95 ** (1 / covered)) / 2) * SDS, rtol=0.025)


def test_errors_that_move_together_need_no_wider_band_than_one_point():
    draws = SDS * np.random.default_rng(0).standard_normal((5_000, 1))
    pointwise, uniform = margins(np.zeros(20), draws, 0.95)
    np.testing.assert_allclose(uniform, pointwise, rtol=0.001)


def test_a_band_from_few_draws_holds_a_fresh_path_as_often_as_it_claims():
    paths = np.random.default_rng(0).standard_normal((4_000, 40, 30)).cumsum(axis=-1)
    held = [(np.abs(fresh) <= margins(np.zeros(30), np.array(draws), 0.9)[1]).all() for fresh, *draws in paths]
    assert np.mean(held) == pytest.approx(0.9, abs=0.02)
