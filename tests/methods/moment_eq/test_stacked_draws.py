import numpy as np
import pytest

import auctionest
from tests.helpers import assert_same_numbers


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("settings", [{}, {"belief": "individual", "fence": True, "pool_beliefs": True}])
@pytest.mark.parametrize("rounded", [False, True])
def test_stacked_draws_are_those_made_one_at_a_time(monkeypatch, side, settings, rounded):
    table = auctionest.simulate("gpv", {"auctions": 400, "n_bidders": [2, 3]}).table
    table["bid"] = np.round(table["bid"] ** 2, 1 if rounded else 9) + 1
    config = {"data": {"side": side}, "moment_eq": settings, "inference": {"draws": 51}}  # a last stack of one
    stacked = auctionest.moment_eq(table, config)

    def one_at_a_time(summary, drawer, generators):
        return np.array([summary.draw(drawer, generator) for generator in generators])

    monkeypatch.setattr("auctionest.methods.moment_eq.summary.Summary.drawn_together", one_at_a_time)
    assert_same_numbers(stacked, auctionest.moment_eq(table, config))
