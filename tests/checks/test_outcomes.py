"""A column that is an outcome of the bidding is never advised, and fails a check where it is used."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.markets import bid_table, price_table
from tests.checks.tables import rng, run, sealed, values
from tests.helpers import check_of, failed, status

BIDS = sealed(600, 5, procurement=True)
BEST, SECOND = np.sort(BIDS)[:, :2].T
PROCUREMENT = {"side": "procurement"}
OUTCOMES = {
    "a fee in cents": (0.04 * BEST).round(2),
    "a tick from a schedule": np.digitize(BEST, [11, 12, 13]) * 0.25,
    "a band's name": np.array(["z", "a", "m"])[np.digitize(BEST, [11.5, 12.5])],
    "the runner-up": SECOND,
    "the mean": BIDS.mean(axis=1).round(1),
    "the standard deviation": BIDS.std(axis=1),
    "the coefficient of variation": (BIDS.std(axis=1) / BIDS.mean(axis=1)).round(3),
    "the lead": (SECOND - BEST) / BEST,
    "the skewness": stats.skew(BIDS, axis=1),
    "the kurtosis": stats.kurtosis(BIDS, axis=1, bias=False),
}


def homogenized(column):
    kind = "covariates" if column.dtype.kind == "f" else "categorical"
    return PROCUREMENT | {"homogenize": {kind: ["x"]}}


@pytest.mark.parametrize("column", OUTCOMES.values(), ids=OUTCOMES)
def test_an_outcome_is_not_advised_and_fails_when_used(column):
    table = bid_table(BIDS, x=column)
    assert "unlike-goods" not in failed(run("moment_eq", table, PROCUREMENT))
    check = check_of(run("gpv", table, homogenized(column)), "outcome-covariate")
    assert check["status"] == "failed" and "median" in check["affects"] and check["remedy"] == {"data.homogenize": None}


def test_a_discount_is_not_advised_but_the_estimate_behind_it_is():
    estimate = rng(1).lognormal(0, 0.2, 600)
    prices = price_table(values(600) * estimate[:, None], 2)
    table = prices.assign(guide=estimate, x=1 - prices["price"] / estimate)
    message = failed(run("spa_fixedpoint", table))["unlike-goods"]
    assert "'guide'" in message and "'x'" not in message


@pytest.mark.parametrize("spread", [0.3, 3])
def test_an_appraisal_is_no_outcome_however_well_it_predicts(spread):
    appraisal = rng(1).lognormal(0, spread, 600)
    table = bid_table(BIDS * appraisal[:, None], x=appraisal)
    assert "'x'" in failed(run("moment_eq", table, PROCUREMENT))["unlike-goods"]
    assert status(run("gpv", table, homogenized(appraisal)), "outcome-covariate") == "passed"


def test_kinds_of_lot_whose_prices_never_overlap_are_no_outcome():
    kind = rng(1).integers(0, 3, 600)
    names = np.array(["pen", "watch", "car"])[kind]
    table = bid_table(BIDS * 4.0 ** kind[:, None], x=names)
    assert status(run("gpv", table, homogenized(names)), "outcome-covariate") == "passed"


@pytest.mark.parametrize("method, settings", [("ht_bounds", {"model": "index"}), ("bce", {"bid_step": 5, "bins": 2})])
def test_a_models_own_covariates_are_checked(method, settings):
    bids = sealed(600, 2)
    table = bid_table(bids, x=np.digitize(bids.max(axis=1), [np.median(bids.max(axis=1))]))
    assert f"{method}.covariates" in failed(run(method, table, covariates=["x"], **settings))["outcome-covariate"]
