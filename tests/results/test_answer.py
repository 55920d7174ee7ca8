"""The sentences that open a report say what its table says."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.results.answer import answer
from auctionest.results.report import report_html
from auctionest.results.result import ESTIMATE_COLUMNS
from tests.helpers import NO_INFERENCE

NAN = np.nan


@pytest.fixture(scope="module")
def plain():
    table = auctionest.simulate("spa-fixedpoint", {"auctions": 300, "n_bidders": 2}).table
    return replace(auctionest.spa_fixedpoint(table, NO_INFERENCE), checks=[])


def with_rows(result, *rows, **data):
    config = result.config | {"data": result.config["data"] | data}
    return replace(result, estimates=pd.DataFrame(rows, columns=ESTIMATE_COLUMNS), config=config)


def test_points_bounds_and_open_ends(plain):
    rows = [
        ("median", "n=2", 9, 9, 8, 10),
        ("median", "all", 0.9, 0.9, 0.8, 1.1),
        ("margin", "all", 0.05, 0.07, NAN, NAN),
        ("optimal_reserve", "all", 1.2, NAN, 1.1, NAN),
    ]
    assert answer(with_rows(plain, *rows, side="procurement", scale_by="Estimate")) == [
        "The median cost is 0.9 times Estimate (with 95% confidence, between 0.8 and 1.1).",
        "The median margin is between 5% and 7% of the bid.",
        "The best ceiling price is at least 1.2 times Estimate (with 95% confidence, at least 1.1).",
    ]


def test_groups_are_named_and_the_rest_counted(plain):
    rows = [("median", group, NAN, index, NAN, NAN) for index, group in enumerate("ABC")]
    expected = "The median value is at most 0 for A, and at most 1 for B; the table has 1 more group."
    assert answer(with_rows(plain, *rows)) == [expected]


def test_crossed_bounds_and_empty_sets_are_no_answer(plain):
    assert answer(with_rows(plain, ("median", "all", 2, 1, 0, 3))) == []
    assert answer(replace(plain, status="empty")) == []


def test_a_failed_check_is_the_last_word_unless_it_is_accepted(plain):
    checked = replace(plain, checks=[{"code": "reserve", "group": "all", "status": "failed", "message": "It binds."}])
    assert answer(checked)[-1].endswith("failed (reserve).")
    assert answer(replace(checked, config=checked.config | {"accept": ["reserve"]})) == answer(plain)


def test_the_report_opens_with_it_and_keeps_labels_as_text(plain):
    result = replace(with_rows(plain, ("median", "<i>A", 1, 1, NAN, NAN)), charts=[])
    page = report_html(result, {}, "")
    assert page.index("The median value is 1 for &lt;i&gt;A.") < page.index("What was assumed")
