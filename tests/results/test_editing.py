import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.methods.catalog import METHODS
from tests.helpers import NO_INFERENCE


@pytest.mark.parametrize("method", METHODS)
def test_a_tables_column_can_be_edited_and_no_other_changes(method):
    simulated = auctionest.simulate(method, {"auctions": 200})
    given = simulated.table.copy()
    result = getattr(auctionest, METHODS[method].section)(simulated.table, simulated.config | NO_INFERENCE)
    tables = [result.estimates, *result.tables.values()]
    expected = [table.copy() for table in tables]

    for table, copy in zip(tables, expected, strict=True):
        for place, name in enumerate(table.select_dtypes(np.number)):
            table.loc[0, name] = -7 - place
            copy.loc[0, name] = -7 - place
    for table, copy in zip(tables, expected, strict=True):
        pd.testing.assert_frame_equal(table, copy)
    pd.testing.assert_frame_equal(simulated.table, given)
