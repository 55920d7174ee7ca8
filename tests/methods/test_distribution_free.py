"""Bands that hold in finite samples, for the two methods that see only winners and prices."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.methods.winners.finite_sample import first_price, second_price
from auctionest.methods.winners.outcomes import Outcomes
from auctionest.methods.winners.tally import count_outcomes
from auctionest.methods.winners.trials import Trials
from auctionest.numerics.significance import hoeffding_limits, lower_limit, upper_limit
from benchmarks import markets
from tests.helpers import assert_close, numbers, row, shuffled

FREE = {"inference": {"method": "distribution-free"}}
LAWS = [stats.pareto(1, loc=-1), stats.beta(0.3, 0.3, scale=3), stats.lognorm(1)]


def rng(seed=0):
    return np.random.default_rng(seed)


def amounts(laws, auctions, seed):
    return np.column_stack([law.ppf(ranks) for law, ranks in zip(laws, rng(seed).random((3, auctions)), strict=False)])


def tally_of(drawn, place):
    bidders = drawn.shape[1]
    prices = np.sort(drawn)[:, -place]
    return count_outcomes(Outcomes(list("ABC")[:bidders], np.ones((1, bidders), int), prices, drawn.argmax(axis=1)))


def all_hold(bands, laws):
    truths = [law.cdf(band.points) for band, law in zip(bands, laws, strict=True)]
    return all(((band.limits[0] <= x) & (x <= band.limits[1])).all() for band, x in zip(bands, truths, strict=True))


def test_hoeffding_limits_lie_just_outside_the_exact_ones():
    counts = np.array([0, 1, 30, 99, 100])
    lower, upper = hoeffding_limits(counts / 100, 100, 0.01)
    gaps = np.array([lower_limit(counts, 100, 0.01) - lower, upper - upper_limit(counts, 100, 0.01)])
    assert (gaps > -1e-9).all() and gaps.max() < 0.04


@pytest.mark.parametrize("auctions", [15, 400])
@pytest.mark.parametrize("bidders", [2, 3])
def test_bands_hold_for_wild_distributions_at_any_size(auctions, bidders):
    """Even at a level of one half, where a band that was only roughly right would fail."""
    laws = LAWS[:bidders]
    held = []
    for seed in range(20):
        drawn = amounts(laws, auctions, seed)
        bids = first_price.bid_bands(*first_price.hazards_from_prices(tally_of(drawn, 1), 1, 0.5))
        held.append([all_hold(bids, laws), all_hold(second_price.from_prices(tally_of(drawn, 2), 1, 0.5), laws)])
    assert np.mean(held, axis=0).min() >= 0.5


def test_bands_close_in_on_the_truth():
    laws = LAWS[::2]
    drawn = amounts(laws, 100_000, 0)
    bids = first_price.bid_bands(*first_price.hazards_from_prices(tally_of(drawn, 1), 1, 0.05))
    for bands in (bids, second_price.from_prices(tally_of(drawn, 2), 1, 0.05)):
        assert all_hold(bands, laws)
        assert max(band.half_width() for band in bands) < 0.04


def test_exact_shares_of_trials_give_the_bid_cdfs():
    """Bids are uniform and Beta(2, 1), so the first wins above r with the chance (1 - r^3) / 3."""
    reserves = np.linspace(0.2, 0.99, 80)
    shares = np.array([(1 - reserves**3) / 3, 2 * (1 - reserves**3) / 3, reserves**3, 0 * reserves])
    trials = Trials(["A", "B"], np.ones(2, int), reserves, shares)
    bands = first_price.bid_bands(*first_price.hazards_from_trials(trials, 1e12, 0.05))
    assert all_hold(bands, [stats.uniform(), stats.beta(2, 1)])
    assert max(band.half_width() for band in bands) < 0.02


@pytest.mark.parametrize("procurement", [False, True])
@pytest.mark.parametrize("place, method", [(1, auctionest.fpa_winner), (2, auctionest.spa_fixedpoint)])
def test_a_run_holds_the_values_whatever_the_order_and_units(place, method, procurement):
    law = stats.uniform(1, 1)
    values = markets.draw_values(rng(), law, 20_000, 3)
    table = markets.price_table(
        markets.first_price_bids(values, law, procurement) if place == 1 else values, place, procurement
    )
    config = FREE | {"data": {"side": "procurement" if procurement else "sale"}}
    result = method(table, config, jobs=1)
    band = result.tables["value_cdf"]
    assert law.cdf(band["value"]).clip(band["ci_lower"], band["ci_upper"]).tolist() == law.cdf(band["value"]).tolist()
    assert 1.35 < row(result, "median")[2] < 1.5 < row(result, "median")[3] < 1.65
    assert_close(numbers(method(shuffled(table), config, jobs=1)), numbers(result))
    in_cents = method(table.assign(price=100 * table["price"]), config, jobs=1)
    assert_close(row(in_cents, "median"), 100 * row(result, "median"), rtol=1e-6)


def test_the_forecast_of_auctions_gives_the_accuracy():
    def run(auctions):
        table = markets.price_table(markets.draw_values(rng(), stats.lognorm(1), auctions, 3), 2)
        return auctionest.spa_fixedpoint(table, FREE | {"spa_fixedpoint": {"accuracy": 0.04}}, jobs=1)

    band = run(int(row(run(300), "auctions_needed")[0])).tables["value_cdf"].query("0.25 < lower < 0.75")
    assert (band["ci_upper"] - band["ci_lower"]).max() / 2 == pytest.approx(0.04, abs=0.012)


@pytest.mark.parametrize("method", [auctionest.fpa_winner, auctionest.spa_fixedpoint])
def test_prices_under_reserves_are_refused(method):
    prices = rng().random(300)
    table = pd.DataFrame({"price": np.where(prices > 0.4, prices, np.nan), "reserve": 0.4, "potential_bidders": 3})
    with pytest.raises(auctionest.ConfigError, match="Use bayesian-bootstrap"):
        method(table, FREE)
