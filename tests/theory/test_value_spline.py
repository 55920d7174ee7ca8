import numpy as np
import pytest
from scipy.special import ndtr

from auctionest.theory.value_spline import BEND, SCORES, ValueSpline, equilibrium_above
from tests.theory.textbook import equilibrium_bid

SPLINE = ValueSpline(np.linspace(-3, 3, 7), unit=2.0)


def test_a_constant_slope_gives_normal_values():
    assert SPLINE.values(np.append(5, np.full(7, np.log(1.5)))) == pytest.approx(10 + 3 * SCORES)


@pytest.mark.parametrize("sign", [1, -1], ids=["sale", "procurement"])
def test_a_linear_log_slope_gives_lognormal_values_that_go_on_straight_beyond_the_knots(sign):
    parameters = np.append(sign, np.log(0.5) + sign * 0.5 * SPLINE.knots)
    inner = SCORES.clip(-3, 3)
    slopes = np.exp(sign * 0.5 * inner)
    assert SPLINE.slopes(parameters, SCORES) == pytest.approx(slopes)
    assert SPLINE.values(parameters) == pytest.approx(2 * sign * slopes + slopes * (SCORES - inner), abs=1e-4)


def test_any_parameters_give_rising_values():
    for parameters in np.random.default_rng(0).normal(0, 3, (20, 8)):
        assert np.all(np.diff(SPLINE.values(parameters)) > 0)


def test_the_penalty_is_an_integral_of_roughness_which_ignores_location_and_scale():
    """With log v' = 4 + sin z over a full turn, its first and second derivatives each have the squared integral pi."""
    spline = ValueSpline(np.linspace(-np.pi, np.pi, 101), 1.0)
    roughness = np.square(spline.penalty @ np.append(7, 4 + np.sin(spline.knots))).sum()
    assert roughness == pytest.approx(2 * np.pi / BEND**2, rel=1e-3)


@pytest.mark.parametrize("shift", [0, -2], ids=["sale", "procurement"])
def test_uniform_values_bid_as_in_the_textbook_above_each_reserve(shift):
    reserves, sizes = np.array([-np.inf, 0.3, 0.3, 0.8]), np.array([3, 2, 6, 4])
    scores, least, excess = equilibrium_above(shift + ndtr(SCORES), shift + reserves, sizes)
    ranks = ndtr(scores)
    r, n = reserves.clip(0)[:, None], sizes[:, None]
    assert ranks[:, :1] == pytest.approx(r, abs=1e-4)
    expected = ranks - (ranks**n - r**n) / (n * ranks ** (n - 1))
    assert least[:, None] + excess == pytest.approx(shift + expected, abs=1e-3)


@pytest.mark.parametrize("sign", [1, -1], ids=["sale", "procurement"])
@pytest.mark.parametrize("n", [1, 2, 5])
def test_lognormal_values_bid_as_quadrature_says(n, sign):
    def cdf(value):
        return ndtr(sign * np.log(sign * value) / 0.5)

    scores, least, excess = equilibrium_above(sign * np.exp(sign * 0.5 * SCORES), np.array([sign * 0.9]), np.array([n]))
    values = sign * np.exp(sign * 0.5 * scores[0, ::20])
    expected = [equilibrium_bid(cdf, value, sign * 0.9, n) for value in values]
    assert least + excess[0, ::20] == pytest.approx(expected, rel=1e-3)


def test_a_reserve_above_all_values_is_all_that_anyone_bids():
    _, least, excess = equilibrium_above(ndtr(SCORES), np.array([2.0]), np.array([3]))
    assert least + excess[0] == pytest.approx(2)
