"""A group of a few auctions gets no confidence limits, however many bids it has."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.markets import bid_table
from tests.checks.tables import METHODS, bids_for, run, sealed
from tests.helpers import check_of, failed, row

LIMITS = ["ci_lower", "ci_upper"]


@pytest.mark.parametrize("method", ["gpv", "moment_eq", "fpa_winner"])
@pytest.mark.parametrize("auctions", [1, 2])
def test_a_rare_number_of_bidders(method, auctions):
    rare = bid_table(sealed(auctions, 25, seed=1))
    table = pd.concat([bid_table(sealed(300)), rare.assign(auction=rare["auction"] + 300)])
    result = run(method, table, draws=40, **({"estimator": "gpv"} if method == "moment_eq" else {}))
    for rows in (result.estimates, result.tables["value_cdf"]):
        assert rows.loc[rows["group"] == "n=25", LIMITS].isna().all(axis=None)
    assert np.isfinite(row(result, "median", "n=3")).all()
    check = check_of(result, "few-auctions")
    assert check["group"] == "n=25" and check.get("groups", ["n=25"]) == ["n=25"]
    assert "The median value is" in repr(result)


def test_a_rare_type():
    kinds = np.full((300, 12), "common")
    kinds[:3, :10] = "rare"
    result = run("gpv", bid_table(sealed(300, 12), group=kinds), draws=40, rivals_known=False)
    assert check_of(result, "few-auctions")["groups"] == ["rare"] and np.isnan(row(result, "median", "rare")[2:]).all()


@pytest.mark.parametrize("method", [method for method in METHODS if method not in ("bce", "menu")])
def test_a_whole_table_of_a_few_auctions(method):
    result = run(method, bid_table(bids_for(method, 8, 10)), draws=40)
    assert result.estimates[LIMITS].isna().all(axis=None) and "only 8 auctions" in failed(result)["few-auctions"]
