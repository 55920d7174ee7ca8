import numpy as np
import pytest

from auctionest.theory.heterogeneity import Amounts, LotFit, LotLikelihood
from auctionest.theory.private_components import FreeParts, Scale, expected_values
from auctionest.theory.value_spline import SCORES, ValueSpline

SPLINE = ValueSpline(np.linspace(-3, 3, 6), unit=0.3)
NORMAL = np.zeros(6)
"""The log slopes at which own parts are normal, with the standard deviation 0.3."""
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
