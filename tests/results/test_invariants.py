"""What holds of every result, on seeded tables of every size, side and flaw."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.results import invariants
from auctionest.results.findings import ESTIMATE_COLUMNS, INTERVAL_COLUMNS, Findings
from auctionest.results.report.answer import answer
from auctionest.results.report.phrases import percentage
from auctionest.results.wording import number
from auctionest.verdicts import failures, undermines
from benchmarks import markets
from tests.checks.tables import METHODS, SEALED_METHODS

NAN = np.nan
LAWS = [stats.lognorm(0.4, scale=10), stats.uniform(5, 10), stats.weibull_min(2, loc=4, scale=8)]
SUBJECTS = {
    r"The median (?:value|cost)": ("median", number),
    r"The mean (?:value|cost)": ("mean", number),
    r"The median margin": ("margin", percentage),
    r"The best (?:reserve|ceiling) price": ("optimal_reserve", number),
}


def random_run(method, seed):
    """The result, and the limits on values and the auctioneer's own value that its config states."""
    rng = np.random.default_rng([seed, METHODS.index(method)])
    law = LAWS[rng.integers(len(LAWS))]
    procurement = bool(seed % 2)
    auctions = rng.choice([150, 300] if method == "menu" else [25, 60, 300])
    values = markets.draw_values(rng, law, auctions, 2 if method == "bce" else [2, 3, 3, 3, 4][seed % 3 :])
    is_sealed = method in SEALED_METHODS
    bids = markets.first_price_bids(values, law, procurement) if is_sealed else markets.button_bids(values, procurement)

    size = rng.uniform(1, 1.5, auctions)
    data = {"side": "procurement" if procurement else "sale"}
    if seed % 3 == 0:
        data["homogenize"] = {"covariates": ["size"]}
    if seed % 4 < 2:
        bids = bids * size[:, None]

    settings = {}
    if method in ("bce", "ht_bounds"):
        settings["value_max"] = float(np.ceil(1.2 * np.nanmax(bids) / 4) * 4)
    if method == "bce":
        settings["bid_step"] = 4
    elif method not in ("moment_eq", "menu"):
        settings["seller_value"] = float(law.ppf(rng.uniform(0.2, 0.8)))
    config = {"data": data, "inference": {"draws": 40}, "seed": seed, method: settings}
    return getattr(auctionest, method)(markets.bid_table(bids, size=size), config, jobs=1), settings


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", METHODS)
def test_every_result_holds_them(method, seed):
    result, settings = random_run(method, seed)
    estimates = result.estimates
    assert estimates[INTERVAL_COLUMNS].notna().any(axis=None)

    for table in (estimates, *(table for table in result.tables.values() if "ci_lower" in table)):
        outside = (table["ci_lower"] > table["lower"]) | (table["ci_upper"] < table["upper"])
        is_explained = result.status == "empty" or "crossed-bounds" in {check["code"] for check in result.checks}
        assert not (outside & ~(is_explained & (table["lower"] > table["upper"]))).any() or result.status == "empty"

    def ends(pattern):
        return estimates.loc[estimates["name"].str.fullmatch(pattern), INTERVAL_COLUMNS]

    assert not (ends(r"mean.*|median|quantile.*") > settings.get("value_max", np.inf)).any(axis=None)
    if "seller_value" in settings:
        sign = -1 if result.of_costs else 1
        assert not (sign * (ends("optimal_reserve|safe_reserve") - settings["seller_value"]) < 0).any(axis=None)
    assert_headline_agrees(result)


def assert_headline_agrees(result):
    """Each number that it quotes is the table's, is undermined by no failed check, and has limits or says not."""
    sentences = answer(result)
    failing = failures(result.checks)
    for subject, (name, wording) in SUBJECTS.items():
        for sentence in (one for one in sentences if re.match(f"{subject} is ", one)):
            rows = [row for row in result.estimates.itertuples() if row.name == name]
            quoted = [row for row in rows if row.group == "all"] or [row for row in rows if row.group in sentence]
            assert quoted
            for row in quoted:
                assert not any(undermines(check, name, row.group) for check in failing)
                ends = (row.lower, row.upper, row.ci_lower, row.ci_upper)
                assert all(wording(end) in sentence for end in ends if not np.isnan(end))
                assert "no confidence limits" in sentence or not np.isnan(ends[2:]).all()
    if sentences:
        assert all(check["code"] in sentences[-1] for check in failing)
    assert sum(line.startswith("Assumed:") for line in repr(result).splitlines()) <= 5


def held(*rows, procurement=False, own=None, **found):
    findings = Findings(SimpleNamespace(seller_value=own), "bootstrap", **found)
    estimates = pd.DataFrame([(name, "all", *ends) for name, *ends in rows], columns=ESTIMATE_COLUMNS)
    ends = invariants.held_estimates(estimates, findings, procurement)[INTERVAL_COLUMNS]
    return ends.to_numpy().tolist(), invariants.check(estimates, findings)


def test_limits_are_widened_to_hold_their_bounds():
    ends, _ = held(("sd", 1, 5, 2, 4), ("sd", 1, NAN, 0, 9), ("sd", 3, 2, 2.5, 2.6), ("sd", NAN, NAN, 1, 2))
    np.testing.assert_equal(ends, [[1, 5, 1, 5], [1, NAN, 0, NAN], [3, 2, 2.5, 2.6], [NAN, NAN, 1, 2]])


def test_what_cannot_be_true_is_cut_off():
    rows = [
        ("optimal_reserve", 3, 3, -1, 9),
        ("sale_probability", 0.9, 0.9, -0.1, 1.2),
        ("mean.first_order", 2, 99, 1, 99),
    ]
    assert held(*rows, own=2, value_limits=(0, 10)) == ([[3, 3, 2, 9], [0.9, 0.9, 0, 1], [2, 10, 1, 10]], [])
    assert held(rows[0], own=5, procurement=True)[0] == [[3, 3, 0, 5]]


def test_a_value_wholly_outside_its_limits_is_not_cut_off_in_silence():
    ends, (verdict,) = held(("median", 12, 12, 11, 13), value_limits=(0, 10))
    assert ends == [[10] * 4] and (verdict.code, verdict.status) == ("value-max", "failed")


@pytest.mark.parametrize("procurement, own, expected", [(False, 1, [2, 2, 1, 9]), (True, 3, [2, 2, -9, 3])])
def test_no_limit_on_proceeds_is_worse_than_keeping_the_lot(procurement, own, expected):
    revenue = pd.DataFrame({"lower": [2.0], "upper": 2.0, "ci_lower": -9.0, "ci_upper": 9.0})
    findings = Findings(SimpleNamespace(seller_value=own))
    assert invariants.held_table("revenue", revenue, findings, procurement).iloc[0].tolist() == expected
