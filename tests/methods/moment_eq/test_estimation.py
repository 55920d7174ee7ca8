import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import auctionest
from tests.helpers import (
    NO_INFERENCE,
    EvenDraws,
    assert_close,
    assert_same_numbers,
    bid_table,
    failed,
    numbers,
    rescaled,
    row,
    shuffled,
)


def draw(**design):
    return auctionest.simulate("moment-eq", design)


def run(table, draws=0, data=None, jobs=1, **settings):
    inference = {"draws": draws} if draws else {"method": "none"}
    config = {"data": data or {}, "inference": inference, "moment_eq": {"contest": False} | settings}
    return auctionest.moment_eq(table, config, jobs=jobs)


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("belief", ["aggregate", "individual"])
def test_simulated_values_are_recovered(belief, side):
    simulated = draw(auctions=30_000, behaviour=belief, side=side, lowest=2)
    result = run(simulated.table, data={"side": side}, belief=belief, counterfactual_bidders=[6])
    assert np.abs(result.tables["pseudo_values"]["value"] - simulated.table["true_value"]).mean() < 0.005
    for name, group, value in simulated.truth:
        assert row(result, name, group)[0] == pytest.approx(value, abs=0.01)
    expected = auctionest.moment_equilibrium(stats.uniform(2), 6, belief, side).revenue
    assert row(result, "counterfactual.revenue")[0] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("settings", [{}, {"fence": True, "pool_beliefs": True}, {"estimator": "gpv"}])
def test_row_order_ids_workers_units_and_side(settings):
    table = draw(auctions=400, shape=[3, 2]).table
    first = run(table, 20, **settings)
    assert_same_numbers(
        first, run(shuffled(table.assign(auction=-table["auction"])), 20, jobs=3, **settings), rtol=1e-9
    )
    assert_close(numbers(run(table.assign(bid=table["bid"] * 64), 20, **settings)), rescaled(first, 64))
    bought = run(table.assign(bid=9 - table["bid"]), 20, {"side": "procurement"}, **settings)
    assert row(bought, "mean", "n=3") == pytest.approx(9 - row(first, "mean", "n=3")[[1, 0, 3, 2]])
    assert row(bought, "markup", "all") == pytest.approx(row(first, "markup", "all"))


def test_a_bare_list_takes_the_expected_highest_of_n_draws():
    bids = pd.DataFrame({"bid": [1.0, 2.0, 2.0, 4.0]})
    expected = np.mean([max(a, b, c) for a in bids["bid"] for b in bids["bid"] for c in bids["bid"]])
    for result in (run(bids, n_bidders=3), run(bids.assign(n_bidders=3))):
        assert row(result, "belief.moment")[0] == pytest.approx(expected)


def test_the_true_ends_lie_beyond_the_samples():
    result = run(draw(n_bidders=2).table, 50)
    lower, _, ci_lower, ci_upper = row(result, "belief.upper")
    assert lower == ci_lower < 0.49568 < ci_upper < 0.51


def test_an_extreme_bid_is_reported_and_fenced():
    table = draw(n_bidders=3, lowest=10).table
    clean, table.loc[0, "bid"] = run(table), 5.0
    assert not clean.warnings and "One bid, 5 in data row 1" in run(table).warnings[0]
    fenced = auctionest.moment_eq(table, NO_INFERENCE | {"data": {"outliers": "keep"}, "moment_eq": {"fence": True}})
    assert fenced.input["notes"] == {"bids beyond the fence, which have no value": 1}
    assert list(fenced.tables["pseudo_values"]["value"].isna()) == [True] + [False] * (len(table) - 1)
    assert row(fenced, "belief.lower")[0] == table["bid"].iloc[1:].min()
    assert row(fenced, "mean")[0] == pytest.approx(row(clean, "mean")[0], abs=0.005)


def test_pooled_beliefs_and_an_unidentified_stratum():
    table = bid_table([[2, 9], [3, 4], [1, 5, 6], [2, 3, 4], [7, 7, 7, 7]])
    assert "too few different bids" in run(table).warnings[0]
    pooled = run(table, pool_beliefs=True)
    assert [row(pooled, f"belief.{end}", "n=3")[0] for end in ("lower", "moment", "upper")] == [1, 5, 9]


def test_gpv_recovers_bayes_nash_values_whether_or_not_rivals_are_known():
    result = run(bid_table(EvenDraws().random((20_000, 3)) * 2 / 3), 50, estimator="gpv")
    band = result.tables["value_cdf"]
    assert len(band) > 50
    assert band["value"].clip(0, 1).between(band["ci_lower"] - 0.005, band["ci_upper"] + 0.005).all()
    assert row(result, "mean")[0] == pytest.approx(0.5, abs=0.01)
    # Half the auctions have two bidders and half four, so a bidder faces three rivals with chance 2/3.
    values = EvenDraws().random((10_000, 6))
    bids = values - (values / 6 + values**3 / 6) / (1 / 3 + 2 * values**2 / 3)
    pooled = run(bid_table([*bids[:, :2], *bids[:, 2:]]), estimator="gpv", rivals_known=False)
    assert row(pooled, "quantile.75")[0] == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize("behaviour", ["aggregate", "individual", "bayes-nash"])
def test_the_true_model_wins_the_contest(behaviour):
    table = draw(auctions=9000, behaviour=behaviour).table
    fit = run(table, contest=True).tables["fit"]
    overall = fit.query("group == 'all'").set_index("estimator")
    assert len(fit) == 20 and overall["l1_distance"].min() < 0.01
    assert overall["l1_distance"].idxmin() == overall["moment_distance"].idxmin() == behaviour


TIMBER = {
    "columns": {"auction": "auctionid", "bid": "actual_bid"},
    "scale_by": "adv_value",
    "keep": {"n_bidders": {"max": 8}, "bid": {"min": 1, "max": 10}},
}


@pytest.mark.parametrize("name, auctions", [("caltrans", 591), ("timber", 15_574)])
def test_real_data(real_data, root, name, auctions):
    contest = yaml.safe_load((root / "configs" / "caltrans-contest.yaml").read_text())
    config = {"data": TIMBER} if name == "timber" else contest
    result = auctionest.moment_eq(real_data(f"{name}.csv"), config | NO_INFERENCE)
    assert result.input["auctions_used"] == auctions and result.tables["fit"]["l1_distance"].between(0, 1).all()
    assert "and bayes-nash by" in failed(result)["contest"]


def test_bidders_who_may_be_alone_without_knowing_it():
    rng = np.random.default_rng(0)
    auction = np.repeat(np.arange(20_000), rng.choice([1, 2], 20_000, p=[0.4, 0.6]))
    values = rng.random(len(auction))
    table = pd.DataFrame({"auction": auction, "bid": 0.75 * values**2 / 2 / (0.25 + 0.75 * values)})
    result = run(table, 10, estimator="gpv", rivals_known=False, contest=True)
    assert [row(result, name)[0] for name in ("mean", "median")] == pytest.approx([0.5, 0.5], abs=0.02)


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_tied_bids_give_the_distribution_of_their_values(side):
    result = run(bid_table(np.random.default_rng(0).integers(11, 16, (3000, 3))), data={"side": side})
    values, curve = result.tables["pseudo_values"]["value"], result.tables["value_cdf"]
    np.testing.assert_allclose(curve["lower"], stats.ecdf(values).cdf.evaluate(curve["value"]), atol=1e-12)
    assert row(result, "median")[0] == pytest.approx(values.median())
