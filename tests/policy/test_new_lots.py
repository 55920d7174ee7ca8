"""How new lots are read, flagged, written and scored."""

import json
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import auctionest
from auctionest.cli.app import app
from auctionest.policy.valuation import NAMES
from benchmarks import markets, predictions, reserve_markets
from tests.helpers import NO_INFERENCE, assert_close, row, shuffled

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LAW = predictions.LOGNORMAL
DATA = {
    "columns": {"reserve": "Start", "price": "Paid"},
    "homogenize": {"covariates": ["size"], "categorical": ["region"]},
}
NUMBERS = [f"{name}{end}" for name in NAMES for end in ("", "_lower", "_upper")]


def listings(count, seed, rise=1.0):
    rng = np.random.default_rng(seed)
    lots = predictions.traits(rng, count)
    values = rise * markets.draw_values(rng, LAW, count, [2, 4])
    table = reserve_markets.second_prices(values, LAW.ppf(rng.uniform(0.05, 0.8, count)))
    table[["price", "reserve"]] *= lots[["worth"]].to_numpy()
    return table.rename(columns={"reserve": "Start", "price": "Paid"}).join(lots[["size", "region"]])


@pytest.fixture(scope="module")
def result():
    return auctionest.spa_fixedpoint(listings(2_000, 0), {"data": DATA}, seller_value=60, inference={"draws": 40})


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "result"
    auctionest.save(result, path, report=False)
    return path


@pytest.fixture
def lots():
    return listings(300, 1).drop(columns=["Paid", "n_bidders"])


def command(*arguments):
    return CliRunner().invoke(app, ["predict", *map(str, arguments)])


def test_a_loaded_folder_predicts_exactly_as_memory_does(result, folder, lots):
    found = result.predict(lots)
    assert found[NUMBERS].notna().all(axis=None)
    pd.testing.assert_frame_equal(auctionest.load(folder).predict(lots), found, check_exact=True)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_the_command_writes_what_python_returns(result, folder, lots, tmp_path, kind):
    lots.to_csv(tmp_path / "new.csv", index=False, sep=";", decimal=",")
    done = command(folder, tmp_path / "new.csv", "-o", tmp_path / f"out.{kind}")
    assert done.exit_code == 0 and "300 lots read" in done.stdout
    written = getattr(pd, f"read_{kind}")(tmp_path / f"out.{kind}")
    assert_close(written[NUMBERS], result.predict(lots)[NUMBERS], rtol=1e-9)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new.csv", f"out.{kind}"]


def test_a_lots_prediction_depends_on_no_other_lot(result, lots):
    lots = lots.assign(auction=np.arange(len(lots)), cost=0.6 * lots["Start"])
    config = {"data": {"columns": {"seller_value": "cost"}}}
    whole = result.predict(lots, config).set_index("auction")
    some = result.predict(shuffled(lots)[:7], config).set_index("auction")
    assert_close(some[NUMBERS], whole.loc[some.index, NUMBERS], rtol=1e-9)
    assert_close(whole["seller_value"], lots["cost"])


def test_money_units_scale_every_amount(result, lots):
    table = listings(2_000, 0)
    table[["Paid", "Start"]] *= 1_000
    other = auctionest.spa_fixedpoint(table, {"data": DATA}, seller_value=60_000, inference={"draws": 40})
    factors = [1 if name.startswith("sale") else 1_000 for name in NUMBERS]
    assert_close(
        other.predict(lots.assign(Start=1_000 * lots["Start"]))[NUMBERS] / factors,
        result.predict(lots)[NUMBERS],
        1e-4,
        1e-6,
    )


def test_the_coefficients_can_be_applied_by_hand(result, lots):
    terms = result.tables["homogenization"].dropna(subset="centre").set_index("term")
    columns = pd.DataFrame(
        {"log(size)": np.log(lots["size"]), "region=1": lots["region"] == 1, "region=2": lots["region"] == 2}
    )
    index = (columns.astype(float) - terms["centre"]) @ terms["coefficient"]
    assert_close(result.predict(lots)["seller_value"], 60 * np.exp(index), rtol=1e-9)


@pytest.mark.parametrize(
    ("column", "cell", "flag", "predicted"),
    [
        ("region", 9, "new-level:region", False),
        ("region", None, "missing:region", False),
        ("size", None, "missing:size", False),
        ("size", "big", "missing:size", False),
        ("size", 0, "not-positive:size", False),
        ("size", 500, "outside-data:size", True),
        ("Start", None, "missing:Start", True),
        ("Start", "ask", "not-a-number:Start", False),
        ("Start", -5, "negative:Start", False),
        ("Start", 1e6, "reserve-outside-data", True),
        ("potential_bidders", None, "missing:bidders", True),
        ("potential_bidders", 2.5, "not-a-count:bidders", False),
        ("potential_bidders", 9, "new-bidders", True),
    ],
)
def test_a_doubtful_lot_is_flagged_on_its_row_and_counted(result, lots, tmp_path, column, cell, flag, predicted):
    lots = lots[result.predict(lots)["flag"].to_numpy() == ""].reset_index(drop=True)
    spoilt = lots.astype(object)
    spoilt.loc[3, column] = cell
    spoilt.to_csv(tmp_path / "new.csv", index=False)
    with pytest.warns(UserWarning, match=f"1 of {len(lots)} lots are flagged .*{flag}: 1"):
        found = result.predict(tmp_path / "new.csv")
    assert flag in found["flag"][3].split("; ") and found.loc[3, list(NAMES)].notna().all() == predicted
    assert_close(found[NUMBERS].drop(3), result.predict(lots)[NUMBERS].drop(3), rtol=1e-9)


def test_a_covariate_far_from_its_mean_has_wider_limits(result):
    found = result.predict(pd.DataFrame({"size": [1, 40], "region": 1, "Start": np.nan, "potential_bidders": 4}))
    usual, far = (found["price_upper"] - found["price_lower"]) / found["price"]
    assert far > 2 * usual


def test_a_column_that_the_model_needs_is_an_error_and_a_reserve_a_warning(result, lots):
    with pytest.raises(auctionest.DataError, match="no column 'size', which the model needs"):
        result.predict(lots.drop(columns="size"))
    with pytest.warns(UserWarning) as caught:
        result.predict(lots.drop(columns="Start"))
    assert any("no column 'Start' for the reserve" in str(own.message) for own in caught)
    renamed = result.predict(lots.rename(columns={"Start": "Opening"}), {"data": {"columns": {"reserve": "Opening"}}})
    assert_close(renamed[NUMBERS], result.predict(lots)[NUMBERS])


@pytest.mark.parametrize("config", [{"data": {"side": "procurement"}}, {"spa_fixedpoint": {"seller_value": 1}}])
def test_a_setting_of_the_model_cannot_be_changed_afterwards(result, lots, config):
    with pytest.raises(auctionest.ConfigError, match="is part of the model"):
        result.predict(lots, config)


def test_the_command_says_when_it_scales_the_sellers_value(folder, lots, tmp_path):
    lots.assign(cost=lots["size"]).to_csv(tmp_path / "lots.csv", index=False)
    job = (folder, tmp_path / "lots.csv", "-o", tmp_path / "out.csv")
    assert "adjusted for that lot's size" in command(*job).stdout
    own = command(*job, "--set", "data.columns.seller_value=cost")
    assert own.exit_code == 0 and "adjusted for" not in own.stdout


def test_a_column_named_seller_value_plays_no_role_unless_the_config_says_so(result, lots):
    assert_close(result.predict(lots.assign(seller_value=1))[NUMBERS], result.predict(lots)[NUMBERS])
    table = markets.price_table(
        markets.draw_values(np.random.default_rng(0), LAW, 500, 3), 2, seller_value=np.tile([40, 80], 250)
    )
    assert auctionest.spa_fixedpoint(table, NO_INFERENCE).config["spa_fixedpoint"]["seller_value"] == 0
    named = auctionest.spa_fixedpoint(table, NO_INFERENCE | {"data": {"columns": {"seller_value": "seller_value"}}})
    assert named.config["spa_fixedpoint"]["seller_value"] == 60
    low, high = named.predict(table[:2])["best_reserve"]
    assert low < row(named, "optimal_reserve")[0] < high


@pytest.mark.parametrize(("rise", "status"), [(1.0, 0), (1.1, 6)])
def test_outcomes_are_scored_and_a_changed_market_fails_the_backtest(folder, tmp_path, rise, status):
    new = listings(3_000, 2, rise)
    new.to_csv(tmp_path / "new.csv", index=False)
    done = command(folder, tmp_path / "new.csv", "-o", tmp_path / "out.csv")
    assert ("[backtest]" in done.stderr) == bool(status)
    scores = pd.read_csv(tmp_path / "out.scores.csv").set_index(["name", "group"])
    assert scores.loc[("price", "n=4"), "seen"] == pytest.approx(new.loc[new["potential_bidders"] == 4, "Paid"].mean())
    assert scores.loc[("sale_probability", "all"), "seen"] == pytest.approx(new["Paid"].notna().mean())
    assert (tmp_path / "out.calibration.png").read_bytes().startswith(b"\x89PNG")
    if status:
        assert command(folder, tmp_path / "new.csv", "-o", tmp_path / "out.csv", "--strict").exit_code == status


def test_a_backtest_from_bids_takes_the_formats_own_price():
    values = markets.draw_values(np.random.default_rng(0), LAW, 600, [2, 3])
    for method, bids, place in (("gpv", markets.first_price_bids(values, LAW), 1), ("spa_fixedpoint", values, 2)):
        table = markets.bid_table(bids)
        backtest = getattr(auctionest, method)(table, NO_INFERENCE).backtest(table)
        assert backtest.scores["seen"][0] == pytest.approx(markets.ranked(bids, place).mean())
        assert list(backtest.scores["group"][:3]) == ["all", "n=2", "n=3"]


def test_a_failed_write_leaves_the_earlier_file(folder, lots, tmp_path, monkeypatch):
    lots.to_csv(tmp_path / "new.csv", index=False)
    (tmp_path / "out.csv").write_text("earlier")

    def disk_full(table, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("auctionest.results.storage.csv_text.write_csv", disk_full)
    done = command(folder, tmp_path / "new.csv", "-o", tmp_path / "out.csv")
    assert done.exit_code == auctionest.OutputError.exit_status and "No space left" in done.stderr
    assert (tmp_path / "out.csv").read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("out", "words"), [("out.xlsx", "ends in .csv"), ("new.csv", "new lots itself"), (None, "result folder")]
)
def test_a_bad_destination_is_refused(folder, lots, tmp_path, out, words):
    lots.to_csv(tmp_path / "new.csv", index=False)
    done = command(folder, tmp_path / "new.csv", "-o", tmp_path / out if out else folder / "out.csv")
    assert done.exit_code == auctionest.OutputError.exit_status and words in done.stderr


def test_a_result_without_a_model_says_why(root, result, lots):
    old = auctionest.load(root / "tests/samples/0.4.0/gpv")
    assert old.model is None
    with pytest.raises(auctionest.ConfigError, match="Run gpv again"):
        old.predict(lots)
    with pytest.raises(auctionest.ConfigError, match="cannot predict lots"):
        replace(result, method="bce", model=None).predict(lots)


def test_a_damaged_model_is_refused(folder, tmp_path):
    shutil.copytree(folder, tmp_path / "copy")
    (tmp_path / "copy/model.parquet").write_bytes(b"PAR1")
    with pytest.raises(auctionest.DataError, match="damaged"):
        auctionest.load(tmp_path / "copy")


def test_the_models_size_does_not_grow_with_the_table(folder, tmp_path):
    larger = auctionest.spa_fixedpoint(listings(20_000, 0), {"data": DATA}, seller_value=60, inference={"draws": 40})
    auctionest.save(larger, tmp_path / "larger", report=False)
    for name in ("model.json", "model.parquet"):
        assert (tmp_path / "larger" / name).stat().st_size < 1.1 * (folder / name).stat().st_size
    assert json.loads((folder / "model.json").read_text())["rules"]["format"] == "second-price"


def test_segments_of_several_columns_have_their_own_models_and_a_total():
    rng = np.random.default_rng(0)
    table = markets.price_table(
        markets.draw_values(rng, LAW, 2_400, 3),
        2,
        site=np.tile(["a", "=b"], 1_200),
        year=np.repeat([2025, 2026], 1_200),
    )
    table["price"] *= np.where(table["year"] == 2026, 10, 1)
    result = auctionest.spa_fixedpoint(table, by=["year", "site"], inference={"draws": 40})
    names = ["year=2025, site==b", "year=2025, site=a", "year=2026, site==b", "year=2026, site=a"]
    assert list(result.model.segments) == names

    gains = np.array([row(result, "reserve_gain", name) for name in names]) * 600
    total = row(result, "total.reserve_gain", "total")
    assert_close(total[:2], gains[:, :2].sum(axis=0))
    assert total[1] < total[3] < gains[:, 3].sum()
    assert row(result, "total.proceeds")[0] == pytest.approx(table["price"].sum() + total[0], rel=0.005)

    with warnings.catch_warnings(record=True):
        found = result.predict(pd.DataFrame({"Year": [2026, 2025, 2027, 2025], "site": ["a", "=b", "a", None]}))
    seen = table.groupby(["year", "site"])["price"].mean()
    assert_close(found["price"], [seen[2026, "a"], seen[2025, "=b"], np.nan, np.nan], rtol=0.01)
    assert list(found["flag"][2:]) == ["new-segment", "missing:segment"]


def test_a_lot_that_the_run_would_not_have_kept_is_flagged_and_another_good_is_not_predicted(lots):
    table = listings(600, 0).assign(item="watch", year=2020)
    keep = {"item": "watch", "year": {"max": 2020}}
    result = auctionest.spa_fixedpoint(table, {"data": DATA | {"keep": keep}}, inference=NO_INFERENCE["inference"])
    found = result.predict(lots.head(3).assign(item=["watch", "watch", "clock"], year=[2020, 2021, 2020]))
    assert found["flag"].str.findall(r"keep:\w+").tolist() == [[], ["keep:year"], ["keep:item"]]
    assert found["price"].notna().tolist() == [True, True, False]
