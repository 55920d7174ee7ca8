import numpy as np
import pandas as pd
import pytest

from auctionest import DataError
from benchmarks.markets import bid_table, ranked
from tests.checks.tables import METHODS, rng, run, sealed
from tests.helpers import failed, status

BIDS = sealed(200, procurement=True)
LOWEST = ranked(BIDS, 1, True)[:, None] == BIDS
NAMES = np.tile(list("abc"), (200, 1))
FORMS = {
    "flag": {"winner": LOWEST.astype(int)},
    "words": {"Awarded": np.where(LOWEST, "Yes", "No")},
    "cross": {"won": np.where(LOWEST, "x", None)},
    "name": {"winner": NAMES[LOWEST], "bidder": NAMES},
    "status": {"status": np.where(LOWEST, "Win", np.where(rng().random(BIDS.shape) < 0.05, "withdrawn", "Loss"))},
    "allocation": {"allocation": LOWEST.astype(float)},
    "price": {"winning_bid": BIDS.min(axis=1)},
    "rank": {"Bid Rank": BIDS.argsort().argsort() + 1},
}


@pytest.mark.parametrize("method", METHODS)
def test_low_winners_stop_a_sale_that_was_not_stated(method):
    table = bid_table(BIDS, **FORMS["flag"])
    with pytest.raises(DataError, match="lowest bid as the winner in 200 of 200.*data.side: procurement"):
        run(method, table)
    assert "200 of 200" in failed(run(method, table, {"side": "sale"}))["side"]
    right = run(method, table, {"side": "procurement"})
    assert status(right, "side") == status(right, "winner") == "passed"


@pytest.mark.parametrize("form", FORMS)
def test_every_way_to_mark_a_winner(form):
    with pytest.raises(DataError, match="data.side"):
        run("moment_eq", bid_table(BIDS, **FORMS[form]))


def test_high_winners_contradict_procurement():
    table = bid_table(BIDS, winner=ranked(BIDS, 1)[:, None] == BIDS)
    assert "Set data.side: sale" in failed(run("moment_eq", table, {"side": "procurement"}))["side"]


def test_a_seller_role_states_the_side():
    assert status(run("menu", bid_table(BIDS, **FORMS["flag"]), role="seller"), "side") == "passed"


def test_a_flag_about_whole_auctions_says_nothing():
    table = bid_table(BIDS, awarded=rng().integers(0, 2, 200))
    assert status(run("moment_eq", table), "side") == "not-testable"


@pytest.mark.parametrize("method", METHODS)
def test_a_preference_lets_the_best_bid_lose(method):
    scores = BIDS * [0.9, 1, 1]
    won = scores == scores.min(axis=1, keepdims=True)
    result = run(method, bid_table(BIDS, winner=won), {"side": "procurement"})
    assert f"the lowest bid loses in {(won != LOWEST).any(axis=1).sum()} of 200" in failed(result)["winner"]
    assert status(result, "side") == "passed"


def test_a_few_disqualified_bids_are_no_failure():
    won = LOWEST.copy()
    won[:4] = np.roll(won[:4], 1, axis=1)
    assert status(run("moment_eq", bid_table(BIDS, winner=won), {"side": "procurement"}), "winner") == "passed"


def test_a_wide_table_numbers_its_winner():
    wide = pd.DataFrame(BIDS, columns=["bid1", "bid2", "bid3"]).assign(winner=BIDS.argmin(axis=1) + 1)
    with pytest.raises(DataError, match="data.side"):
        run("moment_eq", wide)
