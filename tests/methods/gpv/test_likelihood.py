"""The likelihood against simulated truth. `make pairs` runs each pair of options by itself."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest import ConfigError
from auctionest.inference.runner import Runner
from auctionest.methods.gpv.likelihood import estimate
from benchmarks.sealed_markets import OPTIONS, Market, errors, pairs
from tests.helpers import (
    EvenDraws,
    assert_close,
    check_of,
    failed,
    holds,
    numbers,
    row,
    shuffled,
    status,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TOGETHER = {
    "all": Market.of(*set(OPTIONS) - {"estimated risk aversion"}, procurement=True, bidders=(2, 3)),
    "risk under reserves": Market.of("estimated risk aversion", "uncounted", "seller sees", "covariate", "family"),
    "risk among types": Market.of(
        "estimated risk aversion", "preference", "own spread", "spread covariate", "courtesy bids", "family"
    ),
    "a spline among types": Market.of("preference", "lot effect", "covariate", "risk aversion", law="weibull"),
}


def run(market, table, draws=0, **changes):
    config = market.config | {"inference": {"draws": draws} if draws else {"method": "none"}}
    config["data"] |= changes.pop("data", {})
    config["gpv"] |= changes
    return auctionest.gpv(table, config, jobs=1)


def test_every_pair_of_options_is_in_some_market():
    held = {frozenset(pair) for market in TOGETHER.values() for pair in combinations(market.options, 2)}
    assert [pair for pair in pairs() if frozenset(pair) not in held] == []


@pytest.mark.parametrize("market", TOGETHER.values(), ids=TOGETHER)
def test_options_together_recover_the_truth(market):
    """Twice the way to a limit is about four standard errors, which none of some thirty estimates should pass."""
    result, found = errors(market, EvenDraws(), 1_024, draws=20)
    assert result.diagnostics["estimator"] == "likelihood"
    assert (found["of_limit"] < 2).all(), found
    assert found.loc["margin", "relative"].abs().max() < 0.15, found
    assert not failed(result).keys() & {"no-convergence", "spread", "dependence", "reserve"}
    # These courtesy bids follow another law than the model's, which a spline can tell from a family.
    assert "courtesy bids" in market or "family" not in failed(result)


def test_the_scores_are_the_slopes_of_the_likelihood(monkeypatch):
    market = Market.of("seller sees", "uncounted", "spread covariate", "covariate", "courtesy bids", law="power")
    fits = []
    fitted = estimate.fit
    monkeypatch.setattr(estimate, "fit", lambda lots, model, _: fits.append(fitted(lots, model, Runner())) or fits[0])
    run(market, market.draw(EvenDraws(), 256), rivals_known=False)
    likelihood, rng = fits[0].likelihood, np.random.default_rng(0)
    point = fits[0].vector + rng.normal(0, 0.02, len(fits[0].vector))
    for direction in rng.normal(size=(3, len(point))):
        slopes = (likelihood.logs(point + 1e-7 * direction) - likelihood.logs(point - 1e-7 * direction)) / 2e-7
        assert np.linalg.norm(likelihood.scores(point) @ direction - slopes) < 0.01 * np.linalg.norm(slopes)


def test_a_covariate_that_is_noise_leaves_the_reserve_allowed_for():
    market = Market.of("reserves")
    table = market.draw(EvenDraws(), 1_024)
    plain = run(market, table, estimator=None, family=None)
    noisy = run(market, table, estimator=None, family=None, data={"homogenize": {"covariates": ["x"]}})
    assert row(noisy, "margin", "all")[0] == pytest.approx(row(plain, "margin", "all")[0], rel=0.02)
    assert row(noisy, "margin", "all")[0] == pytest.approx(market.truth()["margin", "all"], rel=0.05)
    assert "reserves that differ by lot" in " ".join(noisy.key_assumptions)


def test_thin_configurations_of_types_are_all_used():
    market = Market.of("types", bidders=(2, 3, 4, 5, 6))
    result = run(market, market.draw(EvenDraws(), 128), estimator=None, family=None)
    assert (result.diagnostics["estimator"], result.input["auctions_used"]) == ("likelihood", 128)


def test_courtesy_bids_do_not_set_the_tails():
    market = Market.of("courtesy bids", procurement=True)
    table = market.draw(EvenDraws(), 1_024)
    allowed, ignored = run(market, table), run(market, table, courtesy_bids=0)
    true = market.law_of(0).mean()
    assert abs(row(allowed, "mean")[0] - true) < abs(row(ignored, "mean")[0] - true) / 2
    assert 0.02 < row(allowed, "courtesy_share")[0] < 0.06


def test_a_family_has_its_parameters_and_is_tested_against_the_spline():
    market = Market.of("family", law="weibull")
    table = market.draw(EvenDraws(), 1_024)
    right = run(market, table, draws=40)
    assert status(right, "family") == "passed"
    assert holds(right, "family.shape", 4.8) and holds(right, "family.scale", np.log(2) ** (-1 / 4.8))
    assert check_of(run(market, table, family="lognormal"), "family")["remedy"] == {"gpv.family": "spline"}


def test_costs_are_not_negative():
    costs = EvenDraws().random((512, 2)) - 0.05
    table = pd.DataFrame({"auction": np.repeat(np.arange(512), 2), "bid": (0.95 + costs.ravel()) / 2})
    settings = {"data": {"side": "procurement"}, "gpv": {"heterogeneity": "additive"}, "inference": {"draws": 20}}
    result = auctionest.gpv(table, settings)
    assert result.tables["pseudo_values"]["value"].min() >= 0
    assert not result.tables["value_cdf"].query("value < 0")["lower"].any()
    assert result.estimates["ci_lower"].min() >= 0


def test_row_order_labels_and_money_do_not_matter_among_types_under_reserves():
    market = Market.of("types", "reserves", "family", bidders=(2,))
    table = market.draw(EvenDraws(), 256)
    first = run(market, table)
    other = table.assign(auction=-table["auction"], bid=100 * table["bid"], reserve=100 * table["reserve"])
    second = run(market, shuffled(other), seller_value=50)
    is_margin = first.estimates["name"].str.endswith("margin")
    assert_close(numbers(second)[is_margin], numbers(first)[is_margin], rtol=1e-3)
    assert row(second, "median", "weak")[0] == pytest.approx(100 * row(first, "median", "weak")[0], rel=1e-3)


def test_clusters_widen_the_limits():
    market = Market.of("lot effect", "family")
    table = market.draw(EvenDraws(), 512).assign(letting=lambda own: own["auction"] % 16)
    table["bid"] *= np.random.default_rng(0).lognormal(0, 0.2, 16)[table["letting"]]
    widths = [
        np.ptp(row(run(market, table, draws=40, data={"columns": columns}), "median")[2:])
        for columns in ({}, {"cluster": "letting"})
    ]
    assert widths[1] > 2.5 * widths[0]


def test_clusters_that_share_a_number_of_bidders_widen_the_margins_limits():
    market = Market.of("family", bidders=(2, 6))
    table = market.draw(EvenDraws(), 1_024)
    table["letting"] = 10 * table.groupby("auction")["bid"].transform("size") + table["auction"] % 6
    widths = [
        np.ptp(row(run(market, table, draws=40, data={"columns": columns}), "winner_margin", "all")[2:])
        for columns in ({}, {"cluster": "letting"})
    ]
    assert widths[1] > 2.5 * widths[0]


@pytest.mark.parametrize(("options", "expected"), [((), "passed"), (("lot effect",), "failed")])
def test_dependence_tells_a_lots_level_from_its_spread(options, expected):
    market = Market.of("own spread", "family", *options, bidders=(2, 3))
    result = run(market, market.draw(EvenDraws(), 1_024), heterogeneity="none")
    assert status(result, "dependence") == expected


def test_a_coefficients_error_allows_for_heterogeneity_that_grows_with_its_covariate():
    market = Market.of("covariate", "family", bidders=(4,))
    table, rng = market.draw(EvenDraws(), 1_024), np.random.default_rng(0)
    x = table.groupby("auction")["x"].first().to_numpy()
    table["bid"] *= np.exp(0.3 * np.sqrt(0.2 + 0.8 * x**2) * rng.standard_normal(len(x)))[table["auction"]]
    found = run(market, table, draws=200, heterogeneity="multiplicative").tables["homogenization"].set_index("term")
    means = np.log(table["bid"]).groupby(table["auction"]).mean()
    white = np.linalg.norm(x * (means - np.polyval(np.polyfit(x, means, 1), x))) / (x @ x)
    assert found.loc["x", "std_error"] == pytest.approx(white, rel=0.3)


def test_a_table_that_lacks_most_of_its_lots_says_so():
    market = Market.of("uncounted", "lot effect", "family", bidders=(2,), slack=-0.1)
    table = market.draw(EvenDraws(), 2_048)
    result = run(market, table[table["auction"].duplicated(keep=False)])
    assert "drew too few bids" in failed(result)["extrapolation"]
    assert "margin" not in check_of(result, "extrapolation")["affects"]
    # The model has the lots with one bid, so the table's mean price is no test of its baseline.
    scenarios = result.counterfactual({"counterfactual": {"scenarios": {"more": {"add_bidders": 1}}}})
    assert status(scenarios, "baseline") == "not-testable"


def test_scenarios_cover_lots_of_every_spread():
    market = Market.of("spread covariate", "family")
    table = market.draw(EvenDraws(), 1_024)
    table["potential_bidders"] = 6
    scenarios = {"scenarios": {"open": {"format": "second-price", "entry": "free"}}}
    found = auctionest.counterfactual(run(market, table), {"counterfactual": scenarios})
    price = table.groupby("auction")["bid"].max().mean()
    assert row(found, "price", "baseline")[0] == pytest.approx(price, rel=0.01)
    assert row(found, "change.proceeds", "open")[0] == pytest.approx(0, abs=0.002)  # by revenue equivalence


def test_no_setting_is_ignored():
    market = Market.of("lot effect")
    table = market.draw(EvenDraws(), 128)
    assert "gpv.trim" in failed(run(market, table, trim=0.05))["unused-setting"]
    with pytest.raises(ConfigError, match="kernel cannot allow for gpv.heterogeneity"):
        run(market, table, estimator="kernel")
