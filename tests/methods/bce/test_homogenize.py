"""The regions include the error of `data.homogenize`."""

import numpy as np
import pandas as pd
import pytest

import auctionest
from benchmarks import markets
from tests.helpers import assert_close, numbers, read, row

HOMOGENIZE = {"covariates": ["size"], "log_covariates": ["size"]}


def both_ways(**bce):
    """With the regression, and with its fitted amounts taken as known.

    Size nearly tells the number of bidders, so its slope is uncertain, and with it each stratum's level.
    """
    rng = np.random.default_rng(0)
    counts = np.repeat([2, 3], 150)
    size = np.exp(counts + rng.normal(0, 0.05, 300))
    bids = np.where(np.arange(3) < counts[:, None], rng.uniform(2, 4, (300, 3)), np.nan)
    table = markets.bid_table(bids * size[:, None] / size.mean(), size=size)
    config = {"bce": {"bid_step": 1, "value_max": 6, "spacing": "trimmed"} | bce}
    fitted = read(table, homogenize=HOMOGENIZE)
    known = pd.DataFrame({"auction": fitted.auction_of_row, "bid": fitted["bid"]})
    homogenized = auctionest.bce(table, config | {"data": {"homogenize": HOMOGENIZE}}, jobs=1)
    return homogenized, auctionest.bce(known, config, jobs=1)


def test_every_region_widens_and_no_estimate_moves():
    family = {"name": "binomial", "p": {"from": 0.1, "to": 0.9, "points": 17}}
    wide, narrow = both_ways(family=family, counterfactual={})
    assert any("include that regression's error" in assumption for assumption in wide.assumptions)
    assert_close(numbers(wide)[:, :2], numbers(narrow)[:, :2], atol=1e-9)
    for name in ("mean", "counterfactual.welfare", "family.p"):
        assert np.ptp(row(wide, name, "n=2")[2:]) > 1.1 * np.ptp(row(narrow, name, "n=2")[2:])
    assert np.nanmin(numbers(wide)) >= 0

    members = wide.tables["parameter_set"].query("group == 'n=2' and in_region")["p"]
    assert len(members) > len(narrow.tables["parameter_set"].query("group == 'n=2' and in_region"))
    assert [members.min(), members.max()] == pytest.approx(row(wide, "family.p", "n=2")[2:], abs=0.1)
    steps = wide.tables["assumptions"].query("group == 'n=2'")
    assert steps["ci_lower"].iloc[0] == pytest.approx(row(wide, "mean", "n=2")[2])
