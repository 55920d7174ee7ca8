"""A huge table's strata are worked on in threads, which must change nothing."""

import pandas as pd

import auctionest
from auctionest.numerics import threads
from tests.methods.ht_bounds.running import run


def test_strata_in_threads_give_the_same_tables(monkeypatch):
    table = auctionest.simulate("ht-bounds", {"auctions": 400, "mechanism": "button"}).table[["auction", "bid"]]
    assert table.groupby("auction").size().nunique() > 2
    plain = run(table)

    monkeypatch.setattr(threads, "HUGE", 0)
    threaded = run(table)

    pd.testing.assert_frame_equal(threaded.estimates, plain.estimates, check_exact=True)
    assert threaded.tables.keys() == plain.tables.keys()
    for name, expected in plain.tables.items():
        pd.testing.assert_frame_equal(threaded.tables[name], expected, check_exact=True)
