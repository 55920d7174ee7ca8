import numpy as np
import pytest

import auctionest
from auctionest.methods.gpv.summary import Summary
from benchmarks.coverage.gpv import DESIGNS
from tests.helpers import assert_same_numbers

SMOOTHED = [design for design in DESIGNS if "heterogeneity" not in design.config.get("gpv", {})]


@pytest.mark.parametrize("design", SMOOTHED[::2], ids=lambda design: design.name)
def test_a_stack_of_draws_is_the_draws_one_by_one(design, monkeypatch):
    table = design.draw(np.random.default_rng(0), 300)
    config = design.config | {"inference": {"draws": 20}}
    stacked = auctionest.gpv(table, config)

    def one_by_one(summary, estimator, point, generators):
        return np.array([summary.drawn(estimator, generator) for generator in generators])

    monkeypatch.setattr(Summary, "drawn_together", one_by_one)
    assert_same_numbers(stacked, auctionest.gpv(table, config), rtol=1e-8)
