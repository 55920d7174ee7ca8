"""The overcharge against markets whose competitive prices are known, and what it must refuse."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import auctionest
from benchmarks.damages import Design

MARKED = Design("procurement", 200, (3, 4), suspect=60, markup=0.15, covariates=True)
RING = Design("procurement", 300, (4,), ring=3, firms=8)
ALWAYS = Design("sale", 400, (5,), ring=3, always=True)


def drawn(design):
    return design.draw(np.random.default_rng(0))


def run(table, design=MARKED, jobs=1, **changes):
    return auctionest.collusion(table, design.config | {"inference": {"draws": 39}} | changes, jobs=jobs)


def row(result, name="overcharge"):
    return result.estimates.set_index("name").loc[name, ["lower", "ci_lower", "ci_upper"]].to_numpy(dtype=float)


def failure(result, code):
    return next(check for check in result.checks if (check["code"], check["status"]) == (code, "failed"))


@pytest.fixture(scope="module")
def table():
    return drawn(MARKED)[0]


@pytest.fixture(scope="module")
def result(table):
    return run(table)


@pytest.mark.parametrize(
    ("design", "basis", "widest"),
    [
        (MARKED, "clean lots", 0.07),
        (replace(MARKED, side="sale"), "clean lots", 0.09),
        (RING, "clean lots", 0.06),
        (ALWAYS, "ring's bids", 0.02),
    ],
)
def test_it_finds_the_true_overcharge(design, basis, widest):
    table, truth = drawn(design)
    found = run(table, design)
    estimate, lower, upper = row(found)
    assert abs(estimate - truth) < 0.75 * (upper - lower) < 0.75 * widest  # three standard errors
    assert found.diagnostics["damages"]["basis"] == basis
    lots = found.tables["damages"]
    assert row(found, "overcharge.amount")[0] == pytest.approx(lots["overcharge"].sum())
    assert estimate == pytest.approx(lots["overcharge"].sum() / lots["paid"].sum())


def test_the_predictions_are_those_of_gpv_set_to_the_clean_lots_prices(table, result):
    fit = auctionest.gpv(table[table["suspect"] == 0], {"data": MARKED.config["data"], "inference": {"method": "none"}})
    lots = fit.predict(table).assign(paid=table.groupby("auction")["bid"].min().to_numpy())
    clean, suspect = lots[:140], lots[140:]
    misses = (clean["paid"] / clean["price"]).groupby(clean["bidders"]).mean()
    expected = suspect["price"] * suspect["bidders"].map(misses)
    np.testing.assert_allclose(result.tables["damages"]["predicted"], expected, rtol=1e-6)


def test_heterogeneity_that_the_fit_ignores_is_no_overcharge():
    design = Design("procurement", 1_500, (5,), suspect=500, unseen=0.2)
    estimate, lower, upper = row(run(drawn(design)[0], design, gpv={}))
    assert abs(estimate) < 0.75 * (upper - lower) < 0.05


def test_no_suspect_lot_informs_the_fit_or_is_dropped_for_being_dear(table, result):
    dear = table.assign(bid=table["bid"] * np.where(table["auction"] == 199, 1_000, 1))
    found = run(dear, data=MARKED.config["data"] | {"outliers": "drop"})
    np.testing.assert_allclose(found.tables["damages"]["predicted"], result.tables["damages"]["predicted"])


def test_order_labels_units_and_jobs_change_nothing(table, result):
    other = table.sample(frac=1, random_state=0).assign(bid=lambda own: 1_000 * own["bid"])
    other["auction"] = "lot " + other["auction"].astype(str)
    other["suspect"] *= ~other.duplicated("auction")  # one marked row is enough
    found = run(other, jobs=2)
    assert row(found)[0] == pytest.approx(row(result)[0])
    np.testing.assert_allclose(row(found), row(result), atol=0.002)
    assert row(found, "overcharge.amount")[0] == pytest.approx(1_000 * row(result, "overcharge.amount")[0])


def test_the_regression_is_least_squares_with_robust_errors(table, result):
    lots = table.groupby("auction").agg(
        {"bid": "min", "bidder": "size", "suspect": "max", "area": "max", "region": "max"}
    )
    terms = np.column_stack([lots["suspect"], np.log(lots["area"]), lots["bidder"], pd.get_dummies(lots["region"])])
    inverse = np.linalg.pinv(terms.astype(float))
    coefficients = inverse @ np.log(lots["bid"])
    error = np.linalg.norm(inverse[0] * (np.log(lots["bid"]) - terms @ coefficients)) * np.sqrt(200 / 194)
    found = result.diagnostics["damages"]["regression"]
    assert (found["coefficient"], found["std_error"]) == pytest.approx((coefficients[0], error))
    assert row(result, "overcharge.regression")[0] == pytest.approx(1 - np.exp(-coefficients[0]))


def test_a_shared_shock_widens_the_lots_own_error():
    design = Design("procurement", 300, (4,), suspect=100, shock=0.15)
    table, _ = drawn(design)
    errors = [run(table, own).diagnostics["damages"]["lots_error"] for own in (design, replace(design, shock=0))]
    assert 2 < errors[0] / errors[1] < 1.1 * np.sqrt(10)  # ten lots share each shock


def test_every_suspect_lot_is_accounted_for(table):
    odd = table[(table["auction"] != 197) | ~table.duplicated("auction")].copy()
    odd.loc[odd["auction"] == 198, "area"] = np.nan
    odd.loc[odd["auction"] == 199, "region"] = "east"
    odd.loc[odd["auction"] == 196, ["area", "bid"]] *= 100
    found = run(odd)
    assert len(found.tables["damages"]) == 60
    assert found.diagnostics["damages"]["lots"] == found.tables["damages"]["predicted"].count() == 57
    assert "one-bidder: 1; new-level:region: 1; dropped: 1" in failure(found, "flagged-lots")["message"]
    assert "outside-data:area" in failure(found, "extrapolation")["message"]
    assert "overcharge" in failure(found, "extrapolation")["affects"]


def test_the_failures_of_the_fit_reach_the_user(table):
    check = failure(run(table, data={"side": "procurement"}), "unlike-goods")
    assert check["affects"] == ["overcharge", "overcharge.amount"]


def test_a_segment_without_suspect_lots_is_named(table):
    found = run(table.assign(half=np.where(table["auction"] < 50, "early", "late")), by="half")
    assert found.estimates.query("name == 'overcharge'")["group"].tolist() == ["half=late"]
    assert "half=early" in failure(found, "not-identified")["message"]


def test_with_both_keys_the_ring_is_priced_on_the_marked_lots_where_it_met():
    table, _ = drawn(RING)
    table["suspect"] = (table["auction"] >= 200).astype(int)
    met = table["bidder"].isin(list("ABC")).groupby(table["auction"]).sum()[200:] > 1
    found = run(table, RING, collusion={"ring": list("ABC"), "suspect": "suspect"})
    assert (found.diagnostics["damages"]["lots"], found.diagnostics["damages"]["clean_lots"]) == (met.sum(), 200)
    assert (found.tables["damages"]["flag"] == "no-meeting").sum() == (~met).sum()


def test_the_amounts_of_cover_bids_play_no_part():
    table, _ = drawn(ALWAYS)
    members = table[table["bidder"] <= "C"]
    covers = members.index.difference(members.groupby("auction")["bid"].idxmax())
    other = table.assign(bid=table["bid"].mask(table.index.isin(covers), table["bid"] * 0.8))
    first, second = (row(run(own, ALWAYS, inference={"method": "none"}))[0] for own in (table, other))
    assert first == pytest.approx(second)


@pytest.mark.parametrize(
    ("flag", "settings", "words"),
    [
        (0, {"suspect": "suspect"}, "marks no usable lot"),
        (1, {"suspect": "suspect"}, "leaves 0 clean lots"),
        (0, {"ring": ["A", "nobody"]}, "no bidder 'nobody'"),
        (0, {"ring": ["A"]}, "only one firm"),
        (1, {"ring": list("ABCDE"), "suspect": "suspect"}, "met an outsider on 0 lots"),
    ],
)
def test_what_cannot_be_priced_is_refused(flag, settings, words):
    table, _ = drawn(Design("sale", 60, (5,), suspect=1, firms=5))
    with pytest.raises(auctionest.AuctionestError, match=words):
        auctionest.collusion(table.assign(suspect=flag), {"collusion": settings})


def test_brazil_agrees_with_the_plain_regression(root, real_data):
    found = auctionest.collusion(real_data("brazil.csv"), root / "configs/brazil.yaml", inference={"draws": 39})
    _, lower, upper = row(found)
    assert 0.1 < lower < row(found, "overcharge.regression")[0] < upper < 0.4
    assert found.diagnostics["damages"]["lots"] == 33
    assert failure(found, "extrapolation")
