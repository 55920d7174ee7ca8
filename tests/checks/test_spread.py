import numpy as np
import pytest

import auctionest
from benchmarks.sealed_markets import Market
from tests.helpers import EvenDraws, check_of, row, shuffled, status

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NO_INFERENCE = {"inference": {"method": "none"}}
BY_Z = {"data": {"homogenize": {"covariates": ["x", "z"]}}}


def table_of(*options, lots=1_024):
    return Market.of(*options, bidders=(4,)).draw(EvenDraws(), lots)


def test_a_covariate_that_moves_the_spread_fails_and_its_remedy_gives_the_truth():
    market = Market.of("spread covariate", bidders=(4,))
    table = market.draw(EvenDraws(), 1_024)
    check = check_of(auctionest.gpv(table, BY_Z | NO_INFERENCE), "spread")
    assert check["status"] == "failed" and check["remedy"] == {"gpv.spread.covariates": ["z"]}
    mended = auctionest.gpv(table, BY_Z | NO_INFERENCE, spread={"covariates": ["z"]})
    assert status(mended, "spread") == "passed"
    assert row(mended, "winner_margin", "all")[0] == pytest.approx(market.truth()["winner_margin", "all"], rel=0.05)


def test_another_method_is_sent_to_gpv():
    check = check_of(auctionest.moment_eq(table_of("spread covariate"), BY_Z | NO_INFERENCE), "spread")
    assert check["status"] == "failed" and "`auctionest gpv` allows for it" in check["message"]


@pytest.mark.parametrize("options", [(), ("lot effect",), ("covariate", "types"), ("courtesy bids",), ("reserves",)])
def test_one_spread_passes(options):
    found = auctionest.check(table_of(*options), BY_Z)["methods"][0]
    assert [check["status"] for check in found["checks"] if check["code"] == "spread"] == ["passed"]


def test_init_writes_the_model_that_the_checks_call_for():
    table = table_of("own spread", "lot effect", lots=2_048)[["auction", "bid"]]
    for own in (table, shuffled(table)):
        assert auctionest.init(own)["gpv"] == {"heterogeneity": "multiplicative", "spread": {"lot_effect": True}}
    assert auctionest.init(table_of()[["auction", "bid"]])["gpv"] is None


def test_init_takes_the_form_of_heterogeneity_that_leaves_one_spread():
    table = table_of()[["auction", "bid"]]
    table["bid"] += np.random.default_rng(0).exponential(3, 1_024)[table["auction"]]
    assert auctionest.init(table)["gpv"] == {"heterogeneity": "additive"}
