"""The test of a difference: between nights, types and segments."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.model.sampling import Sketch
from auctionest.results.differences import Quantity, adjusted, difference, pairs
from tests.helpers import check_of, read, row, shuffled

QUICK = {"inference": {"draws": 39}}


def bids(first, last, factor=1.0):
    """Some of 6,000 lots, numbered from 0 in each table. Three bidders have values uniform from 100 to 200."""
    amounts = (100 + 200 / 3 * np.random.default_rng(0).random((6000, 3)))[first:last]
    return pd.DataFrame({"auction": np.arange(last - first).repeat(3), "bid": factor * amounts.ravel()})


def run(table, **config):
    """Without its own warnings, which are no matter here."""
    return replace(auctionest.gpv(table, QUICK | config, jobs=1), warnings=[])


def sketch(table):
    auctions = read(table)
    return Sketch.of(auctions, auctions)


@pytest.fixture(scope="module")
def nights():
    return {"a": run(bids(0, 400)), "b": run(bids(80, 480)), "risen": run(bids(400, 800, 1.1))}


def test_a_paired_difference_has_the_error_of_the_paired_draws():
    first, noise = np.random.default_rng(1).normal(size=(2, 500))
    second = 0.8 * first + noise
    own, other = (Quantity(np.full(2, at), errors, np.zeros(2), 500) for at, errors in ((5, first), (3, second)))
    found = difference(own, other, np.mean(first * second) / own.spread / other.spread, 0.9)
    error = np.sqrt(np.mean((first - second) ** 2))
    assert (found["ci_lower"], found["ci_upper"]) == pytest.approx(stats.t.interval(0.9, 500, 2, error))
    assert found["p_value"] == pytest.approx(2 * stats.t.sf(2 / error, 500))


def test_bounds_differ_only_if_they_are_apart():
    def bounds(*ends):
        return Quantity(np.array(ends), np.empty(0), np.full(2, 0.1), np.inf)

    overlapping = difference(bounds(2, 9), bounds(1, 3), 0, 0.95)
    assert (overlapping["lower"], overlapping["upper"], overlapping["p_value"]) == (-1, 8, 1)
    assert difference(bounds(1, 3), bounds(4, 9), 0, 0.95)["p_value"] < 1e-6
    assert difference(bounds(1, 3), bounds(4, 9), 0, 0.95, least=1.5)["p_value"] > 0.5


def test_holm_and_the_choice_of_pairs():
    table = adjusted(pd.DataFrame({"p_value": [0.04, 0.01, 0.03, 0.6]}))
    assert list(table["adjusted_p_value"]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert len(pairs(dict.fromkeys("abcd", 1))) == 6
    assert pairs(dict(zip("abcde", [1, 9, 2, 3, 4], strict=True))) == [(name, "b") for name in "acde"]


@pytest.mark.parametrize("first, last, shared", [(0, 3000, 3000), (500, 3500, 2500), (3000, 6000, 0), (0, 900, 900)])
def test_a_sketch_counts_shared_auctions_without_ids(first, last, shared):
    # One standard error is at most about 45 lots.
    assert sketch(bids(0, 3000)).shared_with(sketch(shuffled(bids(first, last)))) == pytest.approx(shared, abs=135)


@pytest.mark.parametrize("step", [1, 3, 10])
def test_rounded_bids_are_not_taken_for_shared_auctions(step):
    one, other = (sketch(own.assign(bid=(own["bid"] / step).round())) for own in (bids(0, 3000), bids(3000, 6000)))
    assert one.shared_with(other) < 90


def test_shared_auctions_narrow_the_limits_and_survive_homogenize():
    size = np.random.default_rng(2).normal(0, 0.5, 480).repeat(3)
    table = bids(0, 480).assign(size=size, bid=lambda own: own["bid"] * np.exp(size))
    config = {"data": {"homogenize": {"covariates": ["size"]}}}
    before, after = run(table[:1200], **config), run(table[240:], **config)
    median = auctionest.compare(before, after).differences.set_index("name").loc["median"]
    assert median["shared"] == pytest.approx(0.8)
    # The average lot's size has the standard error 0.5 / sqrt(400), of which the overlap leaves sqrt(2 * 0.2).
    assert median["ci_upper"] - median["upper"] == pytest.approx(2 * 150 * 0.025 * np.sqrt(0.4), rel=0.35)


def test_a_nightly_comparison_speaks_only_of_a_change(cli, nights):
    for name, result in nights.items():
        auctionest.save(result, name, report=False)
    quiet = cli("compare", "a", "b", "--quiet", "--strict")
    assert (quiet.exit_code, quiet.stdout, quiet.stderr) == (0, "", "")
    assert "Test of a change, passed" in cli("compare", "a", "b").stdout

    loud = cli("compare", "a", "risen", "--quiet", "--strict")
    assert (loud.exit_code, loud.stdout) == (6, "") and "median rose" in loud.stderr and "[changed]" in loud.stderr
    median = json.loads(cli("compare", "a", "risen", "--json", "--test", "median").stdout)["differences"]
    assert len(median) == 1 and median[0]["changed"]
    before, after = (row(nights[name], "median", "all")[0] for name in ("a", "risen"))
    assert median[0]["ci_lower"] < median[0]["lower"] == pytest.approx(after - before)
    for flags in (["--accept", "changed"], ["--least-change", 0.2], ["--test", "margin"]):
        done = cli("compare", "a", "risen", "-q", "--strict", *flags)
        assert (done.exit_code, done.stderr) == (0, "")
    for flags in (["--accept", "chnged"], ["--least-change", 5], ["--test", "medain"]):
        assert cli("compare", "a", "b", *flags).exit_code == 2


def test_the_later_config_accepts_for_both_runs(nights):
    lone = pd.concat([bids(0, 400), pd.DataFrame({"auction": [999], "bid": [np.nan]})])
    before = auctionest.gpv(lone, QUICK, jobs=1)
    after = run(bids(400, 800, 1.1), accept=[check["code"] for check in before.checks] + ["changed"], seed=4)
    assert check_of(auctionest.compare(before, nights["b"]), "own-warnings")
    comparison = auctionest.compare(before, after)
    assert [check["code"] for check in comparison.checks] == ["changed"] and "changed" in comparison.accepted


def test_another_model_is_not_a_change(nights):
    comparison = auctionest.compare(nights["a"], run(bids(400, 800, 1.1), gpv={"risk_aversion": 0.3}))
    assert check_of(comparison, "changed")["status"] == "not-testable"
    assert "Samples differ" in check_of(comparison, "runs-differ")["message"]


def test_limits_serve_without_replicates_unless_they_are_one_sided(nights):
    before, after = (replace(nights[name], model=None) for name in ("a", "risen"))
    assert check_of(auctionest.compare(before, after), "changed")["status"] == "failed"
    open_above = replace(after, estimates=after.estimates.assign(upper=np.nan, ci_upper=np.nan))
    assert check_of(auctionest.compare(before, open_above), "changed")["status"] == "not-testable"


@pytest.mark.parametrize("folder", ["format-1", "format-2", "format-3", "0.4.0/bce", "0.4.0/menu", "0.4.0/ht-bounds"])
def test_an_old_folder_has_not_changed_from_itself(folder):
    path = Path(__file__).parents[1] / "samples" / folder
    assert check_of(auctionest.compare(path, path), "changed")["status"] != "failed"


def test_units_row_order_and_side_leave_the_test_alone(nights):
    found = auctionest.compare(nights["a"], nights["b"], least_change=0).differences
    cents = [run(shuffled(bids(first, first + 400, 100))) for first in (0, 80)]
    assert list(auctionest.compare(*cents, least_change=0).differences["p_value"]) == pytest.approx(found["p_value"])

    tables = [bids(first, first + 400).assign(bid=lambda own: 400 - own["bid"]) for first in (0, 80)]
    mirrored = auctionest.compare(*(run(own, data={"side": "procurement"}) for own in tables), test="median")
    median = found[found["name"] == "median"]
    assert mirrored.differences["ci_lower"].item() == pytest.approx(-median["ci_upper"].item(), rel=0.05)


def in_segments(first, factor):
    table = pd.concat([bids(first, first + 300), bids(first + 300, first + 600, factor)], ignore_index=True)
    lot = table.index // 3
    return table.assign(auction=lot, shop=np.where(lot < 300, "a", "a, <b>"), day=lot % 20, own_day=lot // 15)


def test_segments_differ_and_change_one_by_one(tmp_path):
    before, after = run(in_segments(0, 1), by="shop"), run(in_segments(600, 1.2), by="shop")
    changed = auctionest.compare(before, after).differences.query("changed")
    assert list(zip(changed["name"], changed["group"], strict=True)) == [("median", "shop=a, <b>")]

    median = after.tables["differences"].set_index("name").loc["median"]
    assert (median["group"], median["versus"]) == ("shop=a, <b>", "shop=a")
    assert median["ci_lower"] < 30 < median["ci_upper"] and median["adjusted_p_value"] < 1e-6
    auctionest.save(replace(after, charts=[]), tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text()
    assert "Differences between groups" in page and "<b>" not in page


@pytest.mark.parametrize("cluster, power", [("day", 1), ("own_day", 2)])
def test_errors_of_segments_add_up_if_clusters_span_them(cluster, power):
    result = run(in_segments(0, 1), by="shop", data={"columns": {"cluster": cluster}})
    medians, found = (own.query("name == 'median'") for own in (result.estimates, result.tables["differences"]))
    margins, margin = ((own["ci_upper"] - own["ci_lower"]) / 2 for own in (medians, found))
    assert margin.item() == pytest.approx(np.linalg.norm(margins, power), rel=0.15)


def test_types_differ_by_their_estimates():
    result = run(
        pd.read_parquet(Path(__file__).parents[1] / "promises/tables/gpv-weak-and-strong-line-ups-vary.parquet")
    )
    medians = result.estimates.query("name == 'median'").set_index("group")["lower"]
    found = result.tables["differences"].set_index("name").loc["median"]
    assert found["lower"] == pytest.approx(medians[found["group"]] - medians[found["versus"]])
    assert {found["group"], found["versus"]} == {"weak", "strong"} and found["adjusted_p_value"] < 0.01


def test_a_median_that_steps_to_the_next_rounded_price_has_not_changed():
    def prices(shift):
        second = stats.lognorm(0.25, scale=200 + shift).ppf(stats.beta(2, 2).ppf(np.linspace(0.001, 0.999, 3000)))
        return pd.DataFrame({"n_bidders": 3, "price": 10 * np.round(second / 10)})

    runs = [auctionest.spa_fixedpoint(prices(shift), QUICK, jobs=1) for shift in (4.5, 5.5)]
    median = auctionest.compare(*runs, least_change=0).differences.iloc[0]
    assert median["lower"] == pytest.approx(10) and median["ci_lower"] < 1 and not median["changed"]
