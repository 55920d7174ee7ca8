import math

import pytest

from auctionest import SolverError
from auctionest.numerics.roots import root_between


@pytest.mark.parametrize(
    ("function", "low", "high", "root", "most_calls"),
    [
        (lambda x: x * x - 2, 0, 2, math.sqrt(2), 12),
        (lambda x: math.log(x / 1e-40), 1e-60, 1, 1e-40, 160),
        (lambda x: 1e9 - math.exp(x), -5, 50, math.log(1e9), 20),
        (lambda x: (x - 0.3) ** 9, 0, 1, 0.3, 60),
        (lambda x: 1 if x > 0.7 else -1, 0, 1, 0.7, 60),
        (lambda x: x, 0, 1, 0, 2),
        (lambda x: x - 1, 0, 1, 1, 2),
    ],
)
def test_known_roots_in_few_steps(function, low, high, root, most_calls):
    calls = []
    found = root_between(lambda x: calls.append(x) or function(x), low, high)
    assert found == pytest.approx(root, rel=2e-13, abs=0)
    assert len(calls) <= most_calls
    assert all(low <= x <= high for x in calls)


def test_no_change_of_sign_is_an_error():
    with pytest.raises(SolverError, match="No root lies between 2 and 3"):
        root_between(lambda x: x * x - 2, 2, 3)


def test_a_function_with_a_hole_has_no_root():
    with pytest.raises(SolverError, match="no meaning at 0.5"):
        root_between(lambda x: math.nan if 0 < x < 1 else x - 0.3, 0, 1)
