import numpy as np
import pytest
from scipy.special import ndtr

from auctionest.theory.first_order import known_rivals
from auctionest.theory.heterogeneity import Amounts, LotFit, LotLikelihood
from auctionest.theory.private_components import POWER_SD, STEEPEST, EquilibriumParts, FreeParts, Scale, expected_values
from auctionest.theory.value_spline import SCORES, ValueSpline
from tests.theory.textbook import equilibrium_bid

SPLINE = ValueSpline(np.linspace(-3, 3, 6), unit=0.3)
NORMAL = np.zeros(6)
"""The log slopes at which own parts are normal, with the standard deviation 0.3."""
CHOSEN = [100, 180, 220, 300]
"""The places of the scores -2, 0, 1 and 3."""
ANY_SCALE = pytest.mark.parametrize(
    "scale", [Scale(False, 1), Scale(True, 1), Scale(True, -1)], ids=["added", "multiplied", "multiplied costs"]
)


@pytest.mark.parametrize("sign", [1, -1], ids=["sale", "procurement"])
def test_a_multiplying_quality_adds_on_the_log_scale_and_keener_stays_higher(sign):
    money, logs = sign * np.array([0.5, 1, 8]), sign * np.log(2) * np.array([-1, 0, 3])
    assert Scale(True, sign).of_money(money) == pytest.approx(logs)
    assert Scale(True, sign).in_money(logs) == pytest.approx(money)
    assert np.isfinite(Scale(True, sign).in_money(np.array([-1e4, 1e4]))).all()
    assert Scale(False, sign).of_money(money) == pytest.approx(money)
    assert Scale(False, sign).in_money(money) == pytest.approx(money)


def test_free_parts_differ_in_median_and_spread_at_no_cost_in_the_prior():
    parts = FreeParts(SPLINE, kinds=2)
    parameters = np.concatenate([NORMAL, [5], NORMAL + np.log(2)])
    assert parts.amounts(parameters) == pytest.approx(np.array([0.3 * SCORES, 1.5 + 0.6 * SCORES]))
    assert parts.penalty @ parameters == pytest.approx(0, abs=1e-9)


@ANY_SCALE
@pytest.mark.parametrize("theta", [1.0, 0.4])
def test_bids_are_those_of_the_equilibrium_for_each_number_of_bidders(theta, scale):
    parts = EquilibriumParts.of(SPLINE, scale, [known_rivals(2), known_rivals(6)], theta)
    values = scale.in_money(0.3 * SCORES)

    def cdf(value):
        return ndtr(scale.of_money(value) / 0.3)

    expected = np.array([[equilibrium_bid(cdf, v, values[0], n, theta) for v in values[CHOSEN]] for n in (2, 6)])
    assert parts.bids(NORMAL)[:, CHOSEN] == pytest.approx(expected, abs=2e-4)
    assert scale.in_money(parts.amounts(NORMAL))[:, CHOSEN] == pytest.approx(expected, abs=2e-4)


@ANY_SCALE
def test_no_bidder_gains_by_another_bid_when_averse_to_risk_and_unsure_of_the_rivals(scale):
    parts = EquilibriumParts.of(SPLINE, scale, [np.array([0, 0.7, 0, 0, 0.3])], theta=None)
    parameters = np.array([0.3, 0, -0.2, 0.1, 0.4, 0.2, np.log(0.6)])
    values, (bids,) = scale.in_money(parts.values(parameters)), parts.bids(parameters)
    winning = 0.7 * ndtr(SCORES) + 0.3 * ndtr(SCORES) ** 4
    utilities = np.maximum(values[CHOSEN, None] - bids, 0) ** 0.6 * winning
    assert list(utilities.argmax(axis=1)) == CHOSEN


def test_among_very_many_bidders_the_markup_is_the_reverse_hazard_shared_among_the_rivals():
    (bids,) = EquilibriumParts.of(SPLINE, Scale(False, 1), [known_rivals(1001)], 1.0).bids(NORMAL)
    assert -bids[180] == pytest.approx(0.3 * 0.5 * np.sqrt(2 * np.pi) / 1000, rel=0.02)  # at the median value, zero


def test_an_estimated_power_has_a_lognormal_prior():
    parts = EquilibriumParts.of(SPLINE, Scale(False, 1), [known_rivals(3)], theta=None)
    parameters = np.append(NORMAL, np.log(0.5))
    assert parts.power(parameters) == pytest.approx(0.5)
    assert np.linalg.norm(parts.penalty @ parameters) == pytest.approx(np.log(2) / POWER_SD)


def test_log_values_rise_no_faster_than_the_cap():
    parts = EquilibriumParts.of(SPLINE, Scale(True, 1), [known_rivals(3)], 1.0)
    assert parts.values(NORMAL + 20) == pytest.approx(STEEPEST * SCORES)


@ANY_SCALE
def test_a_markup_that_is_the_same_for_all_own_parts_is_put_on_each_bid(scale):
    """It is 0.1 in money if quality adds, and a tenth of the bid if it multiplies."""
    rng = np.random.default_rng(0)
    amounts = (rng.normal(2, 0.5, (100, 1)) + rng.normal(0, 0.3, (100, 3))).ravel()
    data = Amounts(amounts, np.arange(0, 301, 3), np.zeros(300, dtype=int), np.zeros(100, dtype=int))
    likelihood = LotLikelihood(data, FreeParts(SPLINE, 1))
    fit = LotFit(likelihood, np.zeros(likelihood.penalty.shape[1]), np.empty(0), 0)

    def value_of(bids):
        return bids + 0.1 * (np.abs(bids) if scale.multiplicative else 1)

    bids, own_bids = scale.in_money(amounts), scale.in_money(0.3 * SCORES[None])
    assert expected_values(fit, scale, bids, own_bids, value_of(own_bids)) == pytest.approx(value_of(bids))
