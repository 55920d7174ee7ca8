import numpy as np
import pytest

from auctionest.theory.first_order import value_cdf_limits, value_limits
from tests.theory.textbook import assert_between, midpoints


def band(probabilities, doubt):
    return np.clip([probabilities - doubt, probabilities + doubt], 0, 1)


def test_known_chances_put_each_value_between_the_points_of_indifference():
    """Against one uniform rival, the bids b and c are equally good for the value b + c."""
    bids = np.array([0.1, 0.2, 0.35, 0.5])
    expected = [[-np.inf, 0.3, 0.55, 0.85], [0.3, 0.55, 0.85, np.inf]]
    assert value_limits(bids, 2 * bids, 2 * bids) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("shift", [0, -2], ids=["sale", "procurement"])
def test_the_limits_are_the_ends_of_the_values_for_which_no_other_bid_is_surely_better(shift):
    ranks = midpoints(12)
    bids = shift + 2 / 3 * ranks
    least, most = band(ranks**2, 0.02)
    values = shift + np.linspace(-1, 3, 4001)
    margins = values[:, None] - bids
    may_be_best = margins * most >= (margins * least).max(axis=1, keepdims=True)
    searched = np.array([values[column][[0, -1]] for column in may_be_best.T]).T
    limits = value_limits(bids, least, most)
    assert limits.clip(values[0], values[-1]) == pytest.approx(searched, abs=1.1e-3)  # a step of the search
    assert_between(limits[0], shift + ranks, limits[1])


def test_a_higher_bid_that_wins_no_more_often_than_the_one_before_is_best_at_no_value():
    probabilities = np.array([0.1, 0.5, 0.51, 0.9])
    floor, ceiling = value_limits(np.array([1.0, 2, 3, 4]), probabilities, probabilities)
    assert list(floor > ceiling) == [False, False, True, False]


@pytest.mark.parametrize("shift", [0, -2], ids=["sale", "procurement"])
@pytest.mark.parametrize("doubt", [0, 0.02])
def test_the_limits_on_the_cdf_hold_that_of_uniform_values(doubt, shift):
    ranks, values = midpoints(30), np.linspace(-0.2, 1.2, 57)
    limits = value_cdf_limits(shift + values, shift + 2 / 3 * ranks, band(ranks**2, doubt), band(ranks, doubt))
    assert_between(limits[0], values.clip(0, 1), limits[1])


def test_the_limits_on_the_cdf_close_in_as_the_known_bids_lie_closer():
    """A value v loses (v - a)^2 / 2 by bidding as the rank a does. A step h in rank hides at most v h / 2 or so."""
    values = np.array([0.3, 0.5, 0.8])
    for count in (400, 40_000):
        ranks = midpoints(count)
        least, most = value_cdf_limits(values, ranks / 2, band(ranks, 0), band(ranks, 0))
        assert most - least == pytest.approx(2 * np.sqrt(values / count), abs=2 / count)
