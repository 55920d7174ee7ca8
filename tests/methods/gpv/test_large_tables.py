import numpy as np
import pytest

import auctionest
from auctionest.numerics import weighted_counts
from tests.helpers import assert_same_numbers, numbers, shuffled


@pytest.fixture(scope="module")
def large():
    """One market, whose bulk is drawn from the normal law."""
    return auctionest.simulate("gpv", {"auctions": 12_000}).table[["auction", "bid"]]


@pytest.mark.parametrize(
    ("method", "settings"),
    [("gpv", {}), ("moment_eq", {"estimator": "gpv", "contest": False})],
    ids=["gpv", "moment-eq"],
)
def test_a_large_tables_limits_are_as_wide_as_with_a_weight_for_every_auction(large, method, settings, monkeypatch):
    config = {"inference": {"draws": 1_000}, method: settings | {"rivals_known": False}}
    quick = numbers(getattr(auctionest, method)(large, config))
    monkeypatch.setattr(weighted_counts, "LEAST_BULK", np.inf)
    exact = numbers(getattr(auctionest, method)(large, config))

    ratios = np.ptp(quick[:, 2:], axis=1) / np.ptp(exact[:, 2:], axis=1)
    assert np.nanmedian(np.abs(ratios - 1)) > 0
    # Two 95% quantiles of 1,000 draws each differ by about 4% by chance.
    assert np.nanmedian(ratios) == pytest.approx(1, abs=0.08)


def test_a_large_tables_numbers_depend_on_neither_row_order_nor_workers(large):
    config = {"gpv": {"rivals_known": False}}
    assert_same_numbers(auctionest.gpv(large, config, jobs=1), auctionest.gpv(shuffled(large), config, jobs=2), 1e-9)
