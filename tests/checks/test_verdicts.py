"""The shape of `checks`, and what must not change it."""

import numpy as np
import pytest

from auctionest import verdicts
from benchmarks.markets import bid_table
from tests.checks.tables import METHODS, bids_for, rng, run, values
from tests.helpers import failed, shuffled

FINE = {"bce": {"bid_step": 2, "value_max": 30}}


def troubled(method):
    size = rng(1).uniform(1, 2, 400)
    table = bid_table(bids_for(method) * size[:, None], size=size)
    table.loc[0, "bid"] = np.nan
    return table


@pytest.mark.parametrize("method", METHODS)
def test_every_warning_is_a_failed_check(method):
    result = run(method, troubled(method))
    assert all(
        list(check)[:6] == ["code", "group", "status", "message", "affects", "remedy"] for check in result.checks
    )
    assert {check["status"] for check in result.checks} == {"passed", "failed", "not-testable"}
    assert result.warnings == [check["message"] for check in result.checks if check["status"] == "failed"]
    assert set(result.key_assumptions) <= set(result.assumptions)


@pytest.mark.parametrize("method", METHODS)
def test_a_clean_table_raises_no_warning(method):
    assert not failed(
        run(method, bid_table(bids_for(method, 8000), noise=rng(1).random(8000)), draws=20, **FINE.get(method, {}))
    )


@pytest.mark.parametrize("method", ["moment_eq", "fpa_winner", "spa_fixedpoint", "ht_bounds"])
def test_row_order_and_money_units_change_no_verdict(method):
    table = troubled(method)
    results = [run(method, other) for other in (table, shuffled(table), table.assign(bid=table["bid"] * 1e6))]
    first, *others = ([(check["code"], check["status"]) for check in result.checks] for result in results)
    assert others == [first, first]


def test_ten_strata_with_one_problem_give_one_warning():
    bids = np.where(np.isnan(values(600, list(range(2, 12)))), np.nan, rng().integers(3, 5, (600, 11)))
    result = run("bce", bid_table(bids), bid_step=1, value_max=4, tolerance=0, family={"name": "binomial", "p": 0.1})
    (check,) = (check for check in result.checks if "bce.family" in check["message"])
    assert check["group"] == "all" and "and 5 more" in check["message"]


def test_merging_keeps_different_problems_apart():
    found = verdicts.merged(
        [
            verdicts.passed("grid-edge", "Inside.", "n=2"),
            verdicts.failed("grid-edge", "At mu.", "n=3", "mu"),
            verdicts.failed("grid-edge", "At sigma.", "n=3", "sigma"),
            verdicts.failed("grid-edge", "At mu.", "n=4", "mu"),
        ]
    )
    assert [(check["group"], check["message"]) for check in found] == [
        ("all", "n=3: At mu. Likewise in n=4."),
        ("n=3", "n=3: At sigma."),
    ]


def test_a_code_must_be_listed():
    with pytest.raises(ValueError, match="not listed"):
        verdicts.failed("made-up", "")
