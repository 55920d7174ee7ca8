"""Long tails, typos, rare line-ups and stubborn solvers, against markets whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.errors import SolverError
from auctionest.methods.spa_fixedpoint.likelihood import Likelihood
from auctionest.methods.winners import tally
from auctionest.methods.winners.outcomes import Outcomes
from benchmarks import markets
from tests.helpers import NO_INFERENCE, failed, row

LAW = stats.lognorm(0.4)
FEW_DRAWS = {"inference": {"draws": 59}}
METHODS = ["fpa_winner", "spa_fixedpoint"]


def prices(method, law=LAW, auctions=3000, bidders=3):
    values = markets.draw_values(np.random.default_rng(0), law, auctions, bidders)
    if method == "spa_fixedpoint":
        return markets.price_table(values, 2)
    return markets.price_table(markets.first_price_bids(values, law), 1)


def run(method, table, config=FEW_DRAWS, **settings):
    return getattr(auctionest, method)(table, config | {method: settings}, jobs=1)


@pytest.mark.parametrize("law", [stats.lognorm(1), stats.pareto(2.5)], ids=["lognormal", "Pareto"])
@pytest.mark.parametrize("method", METHODS)
def test_revenue_without_a_reserve_is_the_mean_price(method, law):
    table = prices(method, law)
    first = run(method, table, NO_INFERENCE).tables["revenue"].iloc[0]
    assert first["reserve"] == 0
    assert [first["lower"], first["upper"]] == pytest.approx([table["price"].mean()] * 2, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_long_tail_is_estimated_up_to_the_ninetieth_percentile(method):
    law = stats.lognorm(1)
    result = run(method, prices(method, law, 40_000, 6), NO_INFERENCE)
    assert row(result, "quantile.75")[:2] == pytest.approx(law.ppf(0.75), rel=0.03)
    assert row(result, "quantile.90")[:2] == pytest.approx(law.ppf(0.9), rel=0.04)


@pytest.mark.parametrize("factor", [10, 0.1])
@pytest.mark.parametrize("method", METHODS)
def test_one_mistyped_price_moves_no_reserve_or_quantile(method, factor):
    table = prices(method)
    mistyped = table.assign(price=table["price"] * np.where(table.index == 7, factor, 1))
    before, after = (run(method, each, NO_INFERENCE, seller_value=0.8) for each in (table, mistyped))
    outermost = "quantile.90" if method == "fpa_winner" else "quantile.25"
    for name in ("optimal_reserve", "median", "quantile.75", outermost):
        assert row(after, name)[:2] == pytest.approx(row(before, name)[:2], rel=0.01)


def test_mistyped_prices_are_not_proof_of_high_bids():
    table = prices("fpa_winner", auctions=9000)
    highest = table["price"].max()
    table.loc[:7, "price"] *= 10
    band = run("fpa_winner", table).tables["bid_cdf"]
    assert (band.loc[band["bid"] >= highest, "ci_upper"] == 1).all()
    assert (band.loc[band["bid"] < table["price"].quantile(0.9), "ci_upper"] < 1).all()


def test_smoothing_only_widens_the_band_for_bids():
    plain, smooth = (run("fpa_winner", prices("fpa_winner"), smooth=flag).tables["bid_cdf"] for flag in (False, True))
    assert not np.allclose(plain["lower"], smooth["lower"])
    assert (smooth["ci_lower"] <= plain["ci_lower"]).all()
    assert (smooth["ci_upper"] >= plain["ci_upper"]).all()


@pytest.mark.parametrize("method", METHODS)
def test_one_auction_with_a_rare_number_of_bidders_spoils_nothing(method):
    table = prices(method)
    joined = pd.concat([table, prices(method, auctions=1, bidders=9)], ignore_index=True)
    before, after = (run(method, each, NO_INFERENCE, seller_value=0.8) for each in (table, joined))
    assert row(after, "optimal_reserve")[:2] == pytest.approx(row(before, "optimal_reserve")[:2], rel=0.03)


def test_pooling_numbers_of_bidders_narrows_the_interval():
    result = run("fpa_winner", prices("fpa_winner", auctions=9000, bidders=[2, 3, 4]), pool=True)
    assert row(result, "quantile.75", "all")[0] == pytest.approx(LAW.ppf(0.75), rel=0.03)
    widths = {group: np.ptp(row(result, "quantile.75", group)[2:]) for group in ("all", "n=2", "n=3")}
    assert widths["all"] < min(widths["n=2"], widths["n=3"])


def test_a_bidder_with_one_win_gets_no_tight_markup():
    table = prices("fpa_winner", stats.uniform(), 1000, 2).drop(columns="n_bidders")
    table["winner"] = ["rare"] + ["A", "B"] * 499 + ["A"]
    result = run("fpa_winner", table)
    widths = {group: np.ptp(row(result, "informative_markup", group)[2:]) for group in ("rare", "A")}
    assert widths["rare"] > 5 * widths["A"]


def test_the_likelihood_copes_with_prices_that_nearly_tie():
    table = prices("spa_fixedpoint", auctions=600, bidders=[2, 3, 4])
    table.loc[:99, "price"] = 1 + 1e-15 * np.arange(100)
    tied = table.assign(price=table["price"].round(12))
    near, exact = (run("spa_fixedpoint", each, NO_INFERENCE, estimator="likelihood") for each in (table, tied))
    assert row(near, "quantile.75")[:2] == pytest.approx(row(exact, "quantile.75")[:2], rel=0.02)


@pytest.mark.parametrize(("stubborn", "warns"), [({5}, False), (set(range(5, 25)), True)])
def test_draws_that_do_not_converge_are_counted(monkeypatch, stubborn, warns):
    maximize = Likelihood.maximize
    calls = iter(range(1000))

    def sometimes(self, counts, start, *tolerance):
        if next(calls) in stubborn:
            raise SolverError("stuck")
        return maximize(self, counts, start, *tolerance)

    monkeypatch.setattr(Likelihood, "maximize", sometimes)
    result = run("spa_fixedpoint", prices("spa_fixedpoint", auctions=300, bidders=[2, 3]))
    assert result.diagnostics["draws_not_converged"] == len(stubborn)
    assert np.isfinite(row(result, "median")).all()
    assert ("no-convergence" in failed(result)) == warns


def test_binned_cells_keep_every_auction_and_the_mean_price(monkeypatch):
    rng = np.random.default_rng(0)
    prices = rng.random(5_000)
    winners, configurations = rng.integers(2, size=(2, 5_000))
    outcomes = Outcomes(list("ABC"), np.array([[1, 1, 1], [2, 1, 1]]), prices, winners, configurations)
    monkeypatch.setattr(tally, "MAX_EXACT_CELLS", 1_000)
    monkeypatch.setattr(tally, "BINNED_CELLS", 100)
    binned = tally.count_outcomes(outcomes)
    assert not binned.exact and len(binned.edges) == 100
    assert binned.price_shares(binned.counts) @ binned.means == pytest.approx(prices.mean())
    below = binned.wins(binned.counts).cumsum(axis=1)
    assert below[1].tolist() == [np.sum((prices <= edge) & (winners == 1)) for edge in binned.edges]
