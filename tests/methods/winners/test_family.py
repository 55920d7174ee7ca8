"""The key `family` of both winner-only methods, against simulated truth and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import auctionest
from auctionest import ConfigError
from auctionest.results.report.answer import answer
from benchmarks.winner_markets import Winners
from tests.helpers import EvenDraws, assert_close, check_of, failed, holds, numbers, row, shuffled, status

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
both = pytest.mark.parametrize("method", ["fpa_winner", "spa_fixedpoint"])


def run(market, table, draws=0, data=None, jobs=1, **changes):
    config = market.config | {"inference": {"draws": draws} if draws else {"method": "none"}}
    config["data"] |= data or {}
    config[market.method] |= changes
    return getattr(auctionest, market.method)(table, config, jobs=jobs)


@both
@pytest.mark.parametrize(
    ("options", "others"),
    [
        (("covariate", "reserves"), {"law": "weibull", "procurement": True, "slack": 0.0}),
        (("uncounted",), {"bidders": (3,)}),
        (("types", "unknown rivals"), {"bidders": (2, 3)}),
        (("lot effect",), {"bidders": (2, 6)}),
    ],
    ids=["covariate and reserves", "uncounted", "types", "heterogeneity"],
)
def test_the_truth_is_recovered(method, options, others):
    market = Winners.of(method, *options, **others)
    result = run(market, market.draw(EvenDraws(), 1_024))
    for (name, group), true in market.truth().items():
        assert row(result, name, group)[0] == pytest.approx(true, rel=0.1 if "margin" in name else 0.025), name
    assert not failed(result)
    assert ("nonparametric_cdf" in result.tables) == ("lot effect" not in options)


def test_second_prices_give_the_maximum_of_the_exact_likelihood():
    market = Winners.of("spa_fixedpoint", bidders=(2, 5))
    table = market.draw(np.random.default_rng(0), 400)
    logs, n = np.log(table["price"]), table["n_bidders"]

    def loss(own):
        law = stats.norm(*own)
        return -(law.logpdf(logs) + (n - 2) * law.logcdf(logs) + law.logsf(logs)).sum()

    exact = optimize.minimize(loss, [0, 0.25], method="Nelder-Mead").x
    result = run(market, table)
    assert [row(result, f"family.{name}")[0] for name in ("mu", "sigma")] == pytest.approx(exact, abs=0.002)


@both
def test_a_family_closes_the_median_that_prices_alone_leave_open(method):
    market = Winners.of(method, bidders=(6,))
    table = market.draw(EvenDraws(), 128)
    plain, result = run(market, table, 40, family=None), run(market, table, 40)
    assert np.isnan(row(plain, "median")[2]) and f"{method}.family: lognormal" in " ".join(answer(plain))
    assert holds(result, "median", 1) and np.ptp(row(result, "median")[2:]) < 0.1
    assert holds(result, "family.sigma", 0.25) and status(result, "family") == "passed"
    assert_close(row(result, "nonparametric.quantile.75"), row(plain, "quantile.75"))
    assert {"nonparametric_cdf", "family_cdf"} <= result.tables.keys()

    lot = pd.DataFrame({"n_bidders": [6]})
    assert result.predict(lot)["price"].item() == pytest.approx(table["price"].mean(), rel=0.01)


@both
def test_a_wrong_family_fails(method):
    market = Winners.of(method, law="power", bidders=(4,))
    result = run(market, market.draw(EvenDraws(), 256), family="lognormal")
    assert check_of(result, "family")["remedy"] == {f"{method}.family": "spline"}


@both
def test_heterogeneity_that_is_ignored_is_noticed(method):
    market = Winners.of(method, "lot effect", bidders=(2, 6))
    table = market.draw(EvenDraws(), 1_024)
    assert check_of(run(market, table, heterogeneity="none"), "dependence")["remedy"] == {
        f"{method}.heterogeneity": "multiplicative"
    }
    allowed = run(market, table, grid_points=100)
    assert "functional form separates it" in " ".join(allowed.key_assumptions)
    assert f"{method}.grid_points" in failed(allowed)["unused-setting"]


def test_heterogeneity_that_prices_hardly_tell_from_values_fails():
    market = Winners.of("spa_fixedpoint", "lot effect", bidders=(4,))
    assert "hardly separate" in failed(run(market, market.draw(EvenDraws(), 128)))["extrapolation"]


@both
def test_row_order_labels_money_and_jobs_do_not_matter(method):
    market = Winners.of(method, "types", "unknown rivals", bidders=(2,))
    table = market.draw(EvenDraws(), 256)
    first = run(market, table)
    assert set(first.tables["nonparametric_cdf"]["group"]) == {"weak", "strong"}
    other = table.assign(price=100 * table["price"], winner=table["winner"].map({"weak": "a", "strong": "b"}))
    second = run(market, shuffled(other), jobs=2, seller_value=50, bidders={"a": "weak", "b": "strong"})
    for old, new in (("weak", "a"), ("strong", "b")):
        assert row(second, "median", new)[0] == pytest.approx(100 * row(first, "median", old)[0], rel=1e-3)


@both
def test_procurement_mirrors_a_sale(method):
    market = Winners.of(method, bidders=(2, 4))
    table = market.draw(EvenDraws(), 256).assign(x=np.random.default_rng(0).normal(size=256))
    data = {"homogenize": {"covariates": ["x"], "form": "additive"}}
    sale = run(market, table, data=data, family="normal")
    mirrored = table.assign(price=2 - table["price"])
    bought = run(market, mirrored, data=data | {"side": "procurement"}, family="normal", seller_value=1.5)
    assert row(bought, "quantile.25")[0] == pytest.approx(2 - row(sale, "quantile.75")[0], rel=1e-3)


def test_a_table_of_bids_gives_what_its_winners_do():
    market = Winners.of("fpa_winner", bidders=(2, 4))
    bids = market.market.draw(EvenDraws(), 256)[["auction", "bid"]]
    winners = bids.groupby("auction")["bid"].agg(price="max", n_bidders="size")
    assert_close(numbers(run(market, bids)), numbers(run(market, winners)))


def test_what_a_family_cannot_allow_for_is_refused():
    market = Winners.of("fpa_winner", "reserves", slack=0.0)
    table = market.draw(EvenDraws(), 128)
    names = pd.DataFrame({"winner": np.arange(130) % 13, "price": np.linspace(1, 2, 130)})
    trials = pd.DataFrame({"winner": ["a", "b", None] * 20, "reserve": np.arange(60) % 4 + 1})
    for own, changes, message in [
        (table, {"public_reserve": False}, "these are secret"),
        (table, {"family": "spline", "heterogeneity": "additive"}, "heterogeneity needs a family"),
        (table, {"family": None, "rivals_known": True}, "rivals_known needs a family"),
        (names, {}, "13 bidders or types; a family serves at most 12"),
        (trials, {}, "is a log of trials"),
    ]:
        with pytest.raises(ConfigError, match=message):
            run(market, own, **changes)
    with pytest.raises(ConfigError, match="assumes no family"):
        auctionest.fpa_winner(table, market.config, inference={"method": "distribution-free"})
    with pytest.raises(ConfigError, match="needs the bidders counted"):
        auctionest.spa_fixedpoint(table, {"spa_fixedpoint": {"family": "normal", "participation": "arrivals"}})
