"""What `fpa-winner` and `spa-fixedpoint` have in common."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.methods.winners import tally
from tests.helpers import assert_close, assert_same_numbers, numbers, rescaled, row, shuffled

BETAS = dict(zip("ABCD", [stats.beta(1, 1), stats.beta(2, 2), stats.beta(2, 1), stats.beta(1, 1.5)], strict=True))

# The largest CDF error between the 5th and 95th percentiles of price, at 2,000 and 100,000 auctions,
# from a separate implementation. Each is a mean of five samples.
REFERENCE_ERRORS = {
    "fpa-winner": {2: (0.031, 0.0035), 3: (0.040, 0.0043), 4: (0.043, 0.0045)},
    "spa-fixedpoint": {2: (0.022, 0.0033), 3: (0.037, 0.0072), 4: (0.073, 0.0144)},
}


class Method:
    def __init__(self, name):
        self.name, self.section = name, name.replace("-", "_")
        self.axis, self.design = ("bid", {"model": "beta-bids"}) if name == "fpa-winner" else ("value", {})

    def draw(self, seed=0, **design):
        return auctionest.simulate(self.name, self.design | design, seed=seed)

    def run(self, table, draws=0, data=None, jobs=1, **settings):
        inference = {"draws": draws} if draws else {"method": "none"}
        config = {"data": data or {}, "inference": inference, self.section: settings}
        return getattr(auctionest, self.section)(table, config, jobs=jobs)

    def curve(self, result, twin=""):
        curve = result.tables[f"{self.axis}_cdf{twin}"].rename(columns={self.axis: "x"})
        return curve.assign(truth=[BETAS[group].cdf(x) for group, x in zip(curve["group"], curve["x"], strict=True)])

    def error(self, table, tail=0.05, **settings):
        curve = self.run(table, **settings).tables[f"{self.axis}_cdf"]
        curve = curve[curve[self.axis].between(*table["price"].quantile([tail, 1 - tail]))]
        return max(
            np.abs(rows[["lower", "upper"]].to_numpy() - BETAS[group].cdf(rows[[self.axis]])).max()
            for group, rows in curve.groupby("group")
        )


@pytest.fixture(params=REFERENCE_ERRORS)
def method(request):
    return Method(request.param)


@pytest.mark.parametrize("bidders", [2, 3, 4])
def test_errors_match_the_reference_and_fall_with_the_sample(method, bidders):
    """To match is to be no worse than the reference by more than the standard error of a mean of five."""
    means = []
    for size, reference in zip((2_000, 100_000), REFERENCE_ERRORS[method.name][bidders], strict=True):
        tables = (method.draw(seed, auctions=size, n_bidders=bidders).table for seed in range(12))
        errors = [method.error(table, smooth=True) for table in tables]
        assert np.mean(errors) <= reference + np.std(errors, ddof=1) / np.sqrt(5)
        means.append(np.mean(errors))
    assert means[1] < means[0] / 3


def test_bands_hold_the_truth_and_nothing_is_extrapolated(method):
    result = method.run(method.draw().table, draws=100)
    uniform, pointwise = method.curve(result), method.curve(result, "_pointwise")
    assert uniform["truth"].between(uniform["ci_lower"], uniform["ci_upper"]).all()
    assert pointwise["truth"].between(pointwise["ci_lower"], pointwise["ci_upper"]).mean() > 0.8
    assert (uniform["ci_lower"] <= pointwise["ci_lower"]).all()
    assert 0.02 < (pointwise["ci_upper"] - pointwise["ci_lower"]).median() < 0.1
    for group, rows in uniform.groupby("group"):
        below = rows[rows["x"] < result.diagnostics["groups"][group][f"informative_{method.axis}s"][0]]
        assert len(below) and (below["lower"] == 0).all() and below["upper"].nunique() == 1
        assert all(rows[side].is_monotonic_increasing and rows[side].between(0, 1).all() for side in ("lower", "upper"))


def test_row_order_labels_workers_and_units(method):
    table = method.draw(auctions=800).table
    first = method.run(table, draws=20)
    renamed = shuffled(table.assign(winner="firm " + table["winner"].astype(str)))
    assert_same_numbers(first, method.run(renamed, draws=20, jobs=3))
    assert_close(
        numbers(method.run(table.assign(price=table["price"] * 1024), draws=20)), rescaled(first, 1024), rtol=1e-6
    )
    reordered = method.run(table.assign(winner=table["winner"].map({"A": "z", "B": "y", "C": "x"})))
    assert row(reordered, "median", "z")[0] == pytest.approx(row(first, "median", "A")[0], abs=1e-6)


def test_procurement_mirrors_a_sale(method):
    table = method.draw(auctions=20_000).table
    sale = method.run(table)
    bought = method.run(table.assign(price=5 - table["price"]), data={"side": "procurement"})
    assert row(bought, "quantile.25", "B")[:2] == pytest.approx(5 - row(sale, "quantile.75", "B")[:2], abs=2e-3)


def test_line_ups_that_vary_and_a_full_table_agree(method):
    rng = np.random.default_rng(0)
    parts = [
        pd.DataFrame({"auction": np.arange(6000), "group": name, "bid": BETAS[name].rvs(6000, rng)}) for name in "ABBC"
    ]
    bids = pd.concat(parts, ignore_index=True).sample(frac=0.75, random_state=0)
    bids = bids[bids.groupby("auction")["bid"].transform("size") > 1].sort_values("bid")
    by_auction = bids.groupby("auction")
    price = by_auction["bid"].agg(lambda x: x.iloc[-1 if method.axis == "bid" else -2])
    outcomes = pd.crosstab(bids["auction"], bids["group"]).assign(winner=by_auction["group"].last(), price=price)
    bidders = {name: name for name in "ABC"}
    assert_same_numbers(method.run(bids), method.run(outcomes, bidders=bidders))
    assert method.error(outcomes, tail=0.1, bidders=bidders) < 0.05


def test_anonymous_bidders_have_a_closed_form(method):
    table = method.draw(auctions=20_000, n_bidders=4, shapes=[[2, 2]]).table
    anonymous = table[["price"]].assign(n_bidders=4)
    result = method.run(anonymous, smooth=False)
    assert_same_numbers(result, method.run(table, symmetric=True, smooth=False))
    curve = result.tables[f"{method.axis}_cdf"].query("lower == upper")
    price_cdf = stats.ecdf(table["price"]).cdf.evaluate(curve[method.axis])
    expected = price_cdf**0.25 if method.axis == "bid" else stats.beta(3, 2).ppf(price_cdf)
    np.testing.assert_allclose(curve["lower"], expected, atol=1e-3)


def test_binning_a_large_sample_changes_little(method, monkeypatch):
    table = method.draw(auctions=50_000).table
    exact = method.run(table)
    monkeypatch.setattr(tally, "MAX_EXACT_CELLS", 100)
    monkeypatch.setattr(tally, "BINNED_CELLS", 2_000)
    assert row(method.run(table), "median", "B")[0] == pytest.approx(row(exact, "median", "B")[0], abs=2e-3)


def test_a_bidder_who_never_wins_gets_bounds(method):
    result = method.run(method.draw(auctions=300).table, draws=20, bidders=["A", "B", "C", "D"])
    assert any("Fewer than 10 wins: D (0)" in warning for warning in result.warnings)
    curve = method.curve(result).query("group == 'D'")
    assert (curve["lower"] < curve["upper"]).iloc[:-1].all() and curve["ci_lower"].iloc[len(curve) // 10] < 0.9
    assert row(result, "median", "D")[0] != row(result, "median", "D")[1]


def test_an_experiment_recovers_the_truth_and_bisects_toward_its_quantiles(method):
    result = method.run(method.draw(auctions=100_000, reserves=15).table, draws=60, experiment=True)
    curve = method.curve(result)
    assert curve["truth"].between(curve["lower"] - 0.05, curve["upper"] + 0.05).all()
    assert (curve["ci_upper"] - curve["ci_lower"]).median() < 0.25

    rng, log, reserves = np.random.default_rng(0), [], [0.3, 0.9]
    for _ in range(6):
        for reserve in reserves:
            bids = np.array([BETAS[name].rvs(2000, rng) for name in "ABC"])
            winner = np.where(bids.max(axis=0) >= reserve, np.array(list("ABC"))[bids.argmax(axis=0)], None)
            paid = np.where(np.sort(bids, axis=0)[-2] < reserve, "yes", "no")
            log.append(pd.DataFrame({"reserve": reserve, "winner": winner, "paid_reserve": paid}))
        plan = method.run(pd.concat(log), quantile_step=0.25).tables["next_reserves"]
        reserves = plan.query("status != 'found'")["reserve"].unique()
    plan = plan[plan["group"] == ("all" if method.axis == "bid" else "B")]
    reached = np.prod([BETAS[name].cdf(plan["reserve"]) for name in ("ABC" if method.axis == "bid" else "B")], axis=0)
    assert (plan["status"] == "found").all() and np.abs(reached - plan["target"]).max() < 0.16


@pytest.mark.parametrize(
    "extra, settings, message",
    [
        ({}, {"bidders": ["A", "B"]}, "the winner 'C' is not in"),
        ({"n_bidders": 5}, {"bidders": ["A", "B", "C"]}, "disagrees with n_bidders"),
        ({"winner": "A"}, {}, "fewer than two bidders"),
        ({"winner": range(200)}, {}, "200 different winners"),
    ],
)
def test_line_ups_that_cannot_be_right(method, extra, settings, message):
    with pytest.raises(auctionest.AuctionestError, match=message):
        method.run(method.draw(auctions=200).table.assign(**extra), **settings)


def test_each_number_of_bidders_is_inverted_only_within_its_own_prices():
    rng, sizes = np.random.default_rng(0), np.repeat([3, 4], 300)
    lowest = 0.7 + 0.4 * rng.beta(1, sizes)
    table = pd.DataFrame({"price": lowest + (1.1 - lowest) / sizes, "n_bidders": sizes})
    result = auctionest.fpa_winner(table, {"data": {"side": "procurement"}, "inference": {"method": "none"}})
    assert result.tables["bid_function"]["lower"].min() > 0.6 and not result.warnings
