"""The checks `drift` and `stale`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.numerics.change_point import FEWEST, likeliest_change, normal_scores
from benchmarks.drift import FIRST_DAY, failures, listings, tenders
from tests.helpers import check_of, shuffled, status

QUICK = {"inference": {"method": "none"}}


def dated(**settings):
    return QUICK | {"data": {"columns": {"date": "date"}, **settings}}


def test_the_day_is_that_of_a_regression_on_each_and_the_p_value_bounds_that_of_permutations():
    rng = np.random.default_rng(0)
    days, classes = np.arange(200) // 5, rng.integers(0, 3, 200)
    amounts = rng.standard_cauchy(200) + 10 * classes + 1.2 * (days >= 25)
    tried = np.arange(FEWEST // 5, 41 - FEWEST // 5)
    dummies = np.eye(3)[classes]
    steps = 1.0 * (days[:, None] >= tried)
    steps -= dummies @ np.linalg.lstsq(dummies, steps, rcond=None)[0]
    steps /= np.linalg.norm(steps, axis=0)
    scores = normal_scores(amounts, classes)
    found = likeliest_change(amounts, classes, days)
    assert found.day == tried[np.abs(scores @ steps).argmax()]

    permuted = np.tile(scores, (40_000, 1))
    for own in range(3):
        permuted[:, classes == own] = rng.permuted(permuted[:, classes == own], axis=1)
    exact = (np.abs(permuted @ steps).max(axis=1) >= np.abs(scores @ steps).max()).mean()
    assert exact > 0 and 0.7 * exact < found.p_value < 2.5 * exact


def test_with_a_cluster_a_day_and_one_day_to_try_it_is_the_t_test_of_their_means():
    rng = np.random.default_rng(1)
    clusters = np.arange(120) // 10
    amounts, classes = rng.normal(size=120) + rng.normal(size=12)[clusters], np.zeros(120, dtype=int)
    means = normal_scores(amounts, classes).reshape(12, 10).mean(axis=1)
    found = likeliest_change(amounts, classes, 1.0 * (clusters >= 5), clusters)
    assert found.p_value == pytest.approx(stats.ttest_ind(means[:5], means[5:]).pvalue)


def test_a_rise_is_dated_sized_and_placed_and_its_remedy_mends_it():
    table = listings(np.random.default_rng(2), 7, rise_on=4)
    result = auctionest.spa_fixedpoint(table, dated(), by="category", jobs=1)
    (found,) = result.tables["drift"].query("found").itertuples()
    assert (found.group, found.feature, found.date, found.auctions) == ("category=phones", "level", "2026-11-05", 300)
    assert found.size == pytest.approx(0.1, abs=0.04)  # three standard errors
    check = check_of(result, "drift")
    assert check["group"] == "category=phones" and "category=watches" not in check["groups"]
    assert check["remedy"] == {"data.keep.date.min": "2026-11-05"}
    mended = auctionest.spa_fixedpoint(table, dated(keep={"date": {"min": "2026-11-05"}}), by="category", jobs=1)
    assert status(mended, "drift") == "passed"


def test_row_order_units_and_side_change_nothing():
    table = tenders(np.random.default_rng(3), np.full(12, 25), spread_from=8)

    def tests(own, **settings):
        return auctionest.gpv(own, dated(scale_by="size", **settings), jobs=1).tables["drift"]

    first = tests(table)
    assert first.query("found")["feature"].tolist() == ["spread within auctions"]
    assert first.query("found")["size"].item() == pytest.approx(-0.4, abs=0.15)
    pd.testing.assert_frame_equal(first, tests(shuffled(table.assign(bid=table["bid"] * 100))), check_exact=False)
    pd.testing.assert_frame_equal(first, tests(table, side="procurement"), check_exact=False)


def test_what_the_config_explains_is_no_drift():
    rng = np.random.default_rng(4)
    growing = tenders(rng, np.full(60, 15), trend=1.0)
    assert failures(growing) == {("drift", None)}
    assert failures(growing, homogenize={"covariates": ["size"]}) == failures(growing, scale_by="size") == set()
    shocked = tenders(rng, np.full(30, 60), shock=0.2)
    assert failures(shocked, scale_by="size") == {("drift", None)}
    assert failures(shocked, scale_by="size", columns={"cluster": "date"}) == set()


def test_a_clear_change_that_is_too_small_to_matter_passes():
    table = listings(np.random.default_rng(5), 2, 20_000, rise_on=1, rise=0.012).query("category == 'phones'")
    assert failures(table) == set() and failures(table, least_drift=0.005) == {("drift", None)}


def test_every_method_has_the_check():
    table = tenders(np.random.default_rng(6), np.full(10, 30), bidders=(2,))
    table["bid"] *= np.where(table["date"] >= "2026-11-06", 1.3, 1) / table.pop("size")
    found = auctionest.check(table, dated())["methods"]
    assert [[check["status"] for check in own["checks"] if check["code"] == "drift"] for own in found] == [
        ["failed"]
    ] * 7


def test_a_stalled_feed_or_segment_and_a_thin_day():
    table = listings(np.random.default_rng(7), 20, 30)
    last = table["date"] == "2026-11-20"
    assert failures(table, "category", window_days=7) == set()
    assert failures(table, "category", window_days=7, as_of="2026-11-21") == {("stale", None)}
    assert failures(table[~last | (table.index % 5 == 0)], window_days=7) == {("stale", None)}
    vanished = table[(table["category"] != "phones") | (table["date"] < "2026-11-12")]
    assert failures(vanished, "category", window_days=7) == {("stale", "category=phones")}
    late = table[(table["category"] != "phones") | ~last]
    assert failures(late, window_days=7, keep={"category": "phones"}) == {("stale", None)}


def test_weekends_and_today_may_be_empty(monkeypatch):
    table = tenders(np.random.default_rng(8), 20 * (np.arange(26) % 7 < 5))
    stale = [failures(table, scale_by="size", window_days=14, as_of=str(FIRST_DAY + day)) for day in (26, 27, 28)]
    assert stale == [set(), set(), {("stale", None)}]
    for day, expected in ((28, set()), (29, {("stale", None)})):
        monkeypatch.setattr("auctionest.io.settings.today", lambda day=day: str(FIRST_DAY + day))
        assert failures(table, scale_by="size", window_days=14, as_of="today") == expected
