"""The sentences that open a report say what its table says."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.results.findings import ESTIMATE_COLUMNS
from auctionest.results.report.answer import answer
from auctionest.results.report.page import report_html
from auctionest.results.wording import consequences
from tests.helpers import NO_INFERENCE

NAN = np.nan


@pytest.fixture(scope="module")
def plain():
    table = auctionest.simulate("spa-fixedpoint", {"auctions": 300, "n_bidders": 2}).table
    return replace(auctionest.spa_fixedpoint(table, NO_INFERENCE), checks=[])


def with_rows(result, *rows, **data):
    config = result.config | {"data": result.config["data"] | data}
    return replace(result, estimates=pd.DataFrame(rows, columns=ESTIMATE_COLUMNS), config=config)


def test_a_pattern_in_a_warning_stands_only_for_estimates_that_are_all_affected():
    names = ["overcharge", "overcharge.amount", "overcharge.regression", "quantile.10", "quantile.90", "mean", "sd"]
    assert consequences({"affects": names[:2]}, names) == [
        "Affects overcharge, overcharge.amount, and no other estimate."
    ]
    assert consequences({"affects": names[3:5]}, names) == ["Affects quantile.*, and no other estimate."]


def test_points_bounds_and_open_ends(plain):
    rows = [
        ("median", "n=2", 9, 9, 8, 10),
        ("median", "all", 0.9, 0.9, 0.8, 1.1),
        ("margin", "all", 0.05, 0.07, NAN, NAN),
        ("optimal_reserve", "all", 1.2, NAN, 1.1, NAN),
    ]
    assert answer(with_rows(plain, *rows, side="procurement", scale_by="Estimate")) == [
        "The median cost is 0.9 times Estimate (with 95% confidence, between 0.8 and 1.1).",
        "The median margin is between 5% and 7% of the bid (with no confidence limits).",
        "The best ceiling price is at least 1.2 times Estimate (with 95% confidence, at least 1.1).",
    ]


def test_groups_are_named_and_the_rest_counted(plain):
    rows = [("median", group, NAN, index, NAN, NAN) for index, group in enumerate("ABC")]
    expected = (
        "The median value is at most 0 for A (with no confidence limits), and at most 1 for B (with no confidence "
        "limits); the table of estimates has it for 1 more group."
    )
    assert answer(with_rows(plain, *rows)) == [expected]


def test_crossed_bounds_and_empty_sets_are_no_answer(plain):
    assert answer(with_rows(plain, ("median", "all", 2, 1, 0, 3))) == []
    assert answer(replace(plain, status="empty")) == []


def test_a_failed_check_is_the_last_word_unless_it_is_accepted(plain):
    checked = replace(plain, checks=[{"code": "reserve", "group": "all", "status": "failed", "message": "It binds."}])
    assert answer(checked)[-1].endswith("failed (reserve).")
    assert answer(replace(checked, config=checked.config | {"accept": ["reserve"]})) == answer(plain)


def failure(code, affects, **more):
    return {
        "code": code,
        "group": "all",
        "status": "failed",
        "message": code,
        "affects": affects,
        "remedy": None,
    } | more


def test_what_a_failed_check_undermines_is_left_out_and_named(plain):
    result = with_rows(plain, ("median", "all", 7, 7, 6, 8), ("optimal_reserve", "all", 52, NAN, 51, NAN))
    checked = replace(result, checks=[failure("extrapolation", ["optimal_reserve"])])
    assert answer(checked) == [
        "The median value is 7 (with 95% confidence, between 6 and 8).",
        "Left out here, as a failed check undermines it: the best reserve price.",
        "The tables keep it. Read the warnings first: 1 check failed (extrapolation).",
    ]
    assert answer(replace(checked, config=checked.config | {"accept": ["extrapolation"]})) == answer(result)


def test_a_failure_in_one_segment_leaves_the_others_in(plain):
    result = with_rows(plain, ("median", "a=1", 7, 7, 6, 8), ("median", "a=2", 9, 9, 8, 10))
    first, second, _ = answer(replace(result, checks=[failure("dependence", ["median"], groups=["a=1"])]))
    assert first.startswith("The median value is 9 for a=2") and second.endswith("the median value for a=1.")


def advice(gain):
    return [
        ("optimal_reserve", "all", 12, 12, 11, 13),
        ("reserve_gain", "all", *gain, 0, 3),
        ("sale_probability", "all", 0.8, 0.8, 0.7, 0.9),
        ("safe_reserve", "all", 11.5, 11.5, NAN, NAN),
        ("safe_reserve_loss", "all", 0.25, 0.25, NAN, NAN),
    ]


def test_the_advice_on_a_reserve_is_a_decision(plain):
    assert answer(with_rows(plain, *advice((2, 2)), homogenize={"covariates": ["size"]})) == [
        "For a lot with the table's average covariates, set the reserve price at 11.5.",
        "The best reserve price is 12 (with 95% confidence, between 11 and 13).",
        "If the same bidders come, it gains 2 a lot (with 95% confidence, between 0 and 3), and 80% of lots sell (with "
        "95% confidence, between 70% and 90%).",
    ]


def test_no_reserve_is_ordered_if_none_need_gain(plain):
    assert answer(with_rows(plain, *advice((0, 2))))[0] == (
        "For a lot like those in the table, no reserve price is sure to gain anything. The safest is 11.5, which loses "
        "at most 0.25 against the best."
    )


def test_the_report_opens_with_it_and_keeps_labels_as_text(plain):
    result = replace(with_rows(plain, ("median", "<i>A", 1, 1, NAN, NAN)), charts=[])
    page = report_html(result, {}, "")
    assert page.index("The median value is 1 for &lt;i&gt;A (") < page.index("What was assumed")
