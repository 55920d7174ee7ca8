import numpy as np
import pytest

from auctionest.inference.bands import LEAST_SPREAD, margins, uniform_margin


@pytest.mark.parametrize("covered", [1, 40, 300])
def test_margins_against_leaving_out_each_draw_in_turn(covered):
    rng = np.random.default_rng(0)
    estimate = rng.standard_normal(300)
    errors = np.abs(rng.standard_t(2, (99, 300))) * np.linspace(0, 1, 300)
    where = np.arange(300) >= 300 - covered

    spread = np.sqrt((errors**2).mean(axis=0))
    floor = LEAST_SPREAD * spread[where].max()
    greatest = []
    for index, own in enumerate(errors):
        others = np.sqrt((np.delete(errors, index, axis=0) ** 2).mean(axis=0))
        greatest.append((own / np.maximum(others, floor))[where].max())
    pointwise = np.sort(errors, axis=0)[94]  # the 95th of 99
    uniform = np.maximum(sorted(greatest)[94] * np.maximum(spread, floor), pointwise)

    np.testing.assert_allclose(margins(estimate, estimate + errors, 0.95, where), [pointwise, uniform], atol=1e-9)
    np.testing.assert_allclose(uniform_margin(estimate, estimate + errors, 0.95, where), uniform, atol=1e-9)
    if covered == 1:
        assert (uniform == pointwise).any()
