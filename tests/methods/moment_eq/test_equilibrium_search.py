import numpy as np
import pytest

from auctionest.numerics.cdf import Discrete
from auctionest.theory.minimax import solve


@pytest.mark.parametrize("probability", [1e-9, 1e-4, 0.3, 0.999])
def test_two_values_have_a_closed_form_however_rare_the_high_one(probability):
    """With two bidders and individual beliefs, the value 1 bids u where m = u^2.

    The mean bid m is `probability` times u.
    """
    values = Discrete(np.array([0.0, 1.0]), np.array([1 - probability, probability]))
    assert solve(values, 2, "individual").beliefs == pytest.approx((0, probability**2, probability), rel=1e-6, abs=0)
