import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from benchmarks import markets, reserve_markets
from tests.helpers import NO_INFERENCE, bid_table, row

LAW = stats.lognorm(0.5)
FOUR = {"data": {"assumed_bidders": 4}}


@pytest.fixture(scope="module")
def values():
    return markets.draw_values(np.random.default_rng(0), LAW, 2_000, 4)


@pytest.fixture(scope="module")
def prices(values):
    return markets.price_table(values, 2)[["price"]]


@pytest.mark.parametrize("method", ["spa_fixedpoint", "fpa_winner", "ht_bounds", "bce"])
def test_it_stands_for_a_column_of_counts(prices, method):
    run = getattr(auctionest, method)
    assumed = run(prices[:300], FOUR | NO_INFERENCE)
    pd.testing.assert_frame_equal(assumed.estimates, run(prices[:300].assign(n_bidders=4), NO_INFERENCE).estimates)
    assert "Every auction had 4 bidders" in assumed.assumptions[0]


def test_under_reserves_it_counts_those_kept_out(values):
    reserves = np.random.default_rng(1).choice([0.6, 0.9, 1.2], len(values))
    lots = reserve_markets.second_prices(values, reserves)[["price", "reserve"]]
    result = auctionest.spa_fixedpoint(lots, FOUR)
    assert result.input["auctions_used"] == len(values)
    _, _, lower, upper = row(result, "median")
    assert lower <= LAW.median() <= upper < 1.1 * lower


def test_a_table_that_counts_its_bidders_is_refused(prices, values):
    for table in (prices.assign(n_bidders=3), bid_table(values[:50])):
        with pytest.raises(auctionest.ConfigError, match="counts the bidders itself.*Remove the key"):
            auctionest.ht_bounds(table, FOUR)


def test_the_error_and_init_point_to_the_key_and_check_follows_it(cli, prices):
    prices.to_csv("t.csv", index=False)
    assert "data.assumed_bidders" in cli("spa-fixedpoint", "t.csv").stderr
    assert "# assumed_bidders: 4" in cli("init", "t.csv").stdout
    assert "yes  spa-fixedpoint" in cli("check", "t.csv", "--set", "data.assumed_bidders=4").stdout
    cli("init", "t.csv", "--set", "data.assumed_bidders=4", "-o", "t.yaml")
    assert cli("spa-fixedpoint", "-c", "t.yaml", "--no-report").exit_code == 0
