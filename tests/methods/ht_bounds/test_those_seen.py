"""`population: seen`, on bid histories in which whoever comes too late leaves no row."""

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.numerics.cdf import QUANTILES
from benchmarks.coverage.ht_bounds import BOUNDED, SEEN, those_seen, values_of_those_seen
from tests.helpers import assert_close, assert_same_numbers, failed, holds, numbers, rescaled, shuffled
from tests.methods.ht_bounds.running import run


@pytest.fixture(scope="module")
def history():
    return those_seen(np.random.default_rng(0), 1_500)


def with_draws(table, jobs=1, **settings):
    return auctionest.ht_bounds(table, {"ht_bounds": SEEN | settings, "inference": {"draws": 50}}, jobs=jobs)


def test_the_bounds_are_means_over_auctions(history):
    found = run(history, **SEEN, estimator="plug-in").tables["value_cdf"]
    points = found["value"].to_numpy()
    lower, upper = [], []
    for _, bids in history.groupby(["auction", "bidder"])["bid"].max().groupby("auction"):
        lower.append((len(bids) - 1) / len(bids) * (bids.max() <= points))
        upper.append((bids.to_numpy()[:, None] <= points).mean(axis=0))
    assert_close(found[["lower", "upper"]].T, [np.mean(lower, axis=0), np.mean(upper, axis=0)])


def test_they_hold_the_values_of_those_seen_and_not_of_all_who_came(history):
    result = with_draws(history, value_max=100)
    values = values_of_those_seen()
    for name, share in QUANTILES.items():
        assert holds(result, name, np.quantile(values, share))
    assert holds(result, "mean", values.mean()) and not holds(result, "median", BOUNDED.median())
    band = result.tables["value_cdf"]
    truth = np.searchsorted(values, band["value"]) / len(values)
    assert (band["ci_lower"] <= truth).all() and (truth <= band["ci_upper"]).all()
    assert set(result.tables["revenue"]["group"]) == {"all"}


@pytest.mark.parametrize("model", ["ipv", "exchangeable"])
def test_the_warning_advises_settings_under_which_it_passes(history, model):
    (check,) = [own for own in run(history, model=model).checks if own["code"] == "unseen-bidders"]
    assert check["status"] == "failed"
    mended = run(history, **{key.removeprefix("ht_bounds."): value for key, value in check["remedy"].items()})
    assert not failed(mended) and any("those seen to bid" in text for text in mended.key_assumptions)


def test_order_labels_jobs_units_and_side(history):
    result = with_draws(history, value_max=128)
    renamed = shuffled(history.assign(auction=-history["auction"], bidder=99 - history["bidder"]))
    assert_same_numbers(with_draws(renamed, jobs=2, value_max=128), result)
    assert_close(numbers(with_draws(history.assign(bid=8 * history["bid"]), value_max=1_024)), rescaled(result, 8))

    sale = run(history, **SEEN, value_max=128).estimates.set_index("name").loc["median"]
    mirror = history.assign(bid=128 - history["bid"])
    bought = run(mirror, "procurement", **SEEN, value_max=128).estimates.set_index("name").loc["median"]
    assert_close([bought["ci_lower"], bought["ci_upper"]], [128 - sale["ci_upper"], 128 - sale["ci_lower"]], atol=0.5)


def test_reserves_that_vary_leave_out_no_one_who_bid(history):
    lowest = history.groupby("auction")["bid"].transform("min")
    found, plain = (run(table, **SEEN, estimator="plug-in") for table in (history.assign(reserve=lowest), history))
    assert_close(numbers(found)[1:5, :2], numbers(plain)[1:5, :2], atol=0.5)


def test_what_it_cannot_allow_for_is_refused(history):
    with pytest.raises(auctionest.ConfigError, match="needs model: exchangeable"):
        run(history, population="seen")
    with pytest.raises(auctionest.ConfigError, match="potential_bidders to none"):
        run(history.assign(reserve=1.0, potential_bidders=30), **SEEN)
    with pytest.raises(auctionest.ConfigError, match="no bounds for lots with 5 bidders"):
        run(history, **SEEN).counterfactual({"counterfactual": {"scenarios": {"five": {"bidders": 5}}}})


@pytest.mark.filterwarnings("ignore")
def test_a_new_lot_gets_the_price_of_the_lots_seen(history):
    price = history.groupby("auction")["bid"].max().mean()
    lot = run(history, **SEEN).predict(pd.DataFrame({"reserve": [5.0]})).iloc[0]
    assert 0.95 * price < lot["price_lower"] < price < lot["price_upper"] < 1.05 * price
