import numpy as np
import pytest

import auctionest
from tests.helpers import NO_INFERENCE


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_the_cdf_is_that_of_the_pseudo_values_within_the_fence(side):
    table = auctionest.simulate("moment-eq", {"auctions": 9_000, "side": side}).table[["auction", "bid"]].copy()
    table["bid"] += 10
    table.loc[:9, "bid"] *= 0.1 if side == "sale" else 10
    config = NO_INFERENCE | {"data": {"side": side, "outliers": "keep"}, "moment_eq": {"fence": True, "contest": False}}
    result = auctionest.moment_eq(table, config)

    rows = result.tables["pseudo_values"]
    values = rows.loc[rows.groupby("auction")["bid"].transform("size") == 3, "value"]
    assert rows["value"].isna().any()
    curve = result.tables["value_cdf"].query("group == 'n=3'")
    shares = [(values.dropna() <= point).mean() for point in curve["value"]]
    np.testing.assert_allclose(curve["lower"], shares, atol=1e-12)
