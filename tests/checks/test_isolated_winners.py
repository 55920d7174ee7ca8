"""The bound on the share of auctions that can be competitive, and the check `competition`."""

import numpy as np
import pandas as pd
import pytest

from auctionest.checks.table.isolated_winners import CLEARLY_BELOW, cheap_check, check, competitive_share
from auctionest.conduct.share import add_share
from auctionest.results.findings import Findings
from benchmarks import isolated_winners as designs
from benchmarks import markets
from benchmarks.isolated_winners import PROCUREMENT, read
from tests.checks.tables import rng
from tests.helpers import assert_often_enough, shuffled


def share_of(table, settings, margins=(0, 0.5), risk=0.025):
    return competitive_share(read(table, **settings), margins, risk)


def led_by(lead, auctions=1_000, sign=-1, **columns):
    """Two bids a lot, of which the better leads by this share of itself."""
    size = rng().uniform(1, 2, (auctions, 1))
    return markets.bid_table(size * [1, 1 - sign * lead], **columns)


def test_the_formula_solves_the_linear_program():
    found = np.array([designs.both_solutions(rng(seed), 0) for seed in range(30)])
    assert (found[:, 1] < 0.9).sum() >= 5
    np.testing.assert_allclose(found[:, 0], found[:, 1], atol=1e-7)

    found = np.array([designs.both_solutions(rng(seed), 0.15) for seed in range(30)])
    assert (found[:, 0] >= found[:, 1] - 1e-7).all()
    assert np.median(found[:, 0] - found[:, 1]) < 1e-7


@pytest.mark.parametrize(("side", "sign"), [("sale", 1), ("procurement", -1)])
def test_equal_leads_give_the_limit_for_no_event(side, sign):
    """Half of the risk goes to the first rank, and 1 / 19 to the exempt, since 1,000 auctions have 18 ranks."""
    share = share_of(led_by(0.05, sign=sign), {"side": side})
    close, exempt = 1 - (0.025 / np.array([2, 19])) ** (1 / 1_000)
    assert share.limit == pytest.approx(exempt + close * (1 + 0.5 / 0.05), rel=1e-4)
    assert 0 < share.upper < share.limit


def test_the_limit_holds_the_share_of_a_mixture_and_finds_the_ring():
    limits = np.array([share_of(*designs.mixture(rng(seed), 4_000, 0.5)).limit for seed in range(60)])
    assert_often_enough(limits >= 0.5, 0.975)
    assert limits.max() < CLEARLY_BELOW


@pytest.mark.parametrize("name", designs.WITHIN_LIMITS)
def test_competition_passes(name):
    assert check(share_of(*designs.WITHIN_LIMITS[name](rng(), 3_000))).status == "passed"


@pytest.mark.parametrize("name", ["margins of 500%", "two uniform costs", "minimax, lognormal costs"])
def test_the_cheap_check_allows_great_margins(name):
    table, settings = designs.BEYOND_LIMITS[name](rng(), 10_000)
    assert cheap_check(read(table, **settings)).status == "passed"


def test_a_ring_of_all_fails_both_checks():
    table, settings = designs.ring(rng(), 400)
    for verdict in (check(share_of(table, settings)), cheap_check(read(table, **settings))):
        assert (verdict.code, verdict.status, verdict.topic) == ("competition", "failed", "winners")


def test_equal_bids_fail_only_under_a_least_margin():
    assert share_of(led_by(0), PROCUREMENT).limit == 1
    share = share_of(led_by(0), PROCUREMENT, margins=(0.05, 0.5))
    assert 0.01 / 0.04 < share.limit < 0.01 / 0.04 + 0.02
    assert "margins below 5%" in check(share).message


@pytest.mark.parametrize("form", ["additive", "multiplicative"])
def test_order_units_and_homogenizing_change_nothing(form):
    table, settings = designs.ring(rng(), 1_000)
    table = table.assign(size=table.groupby("auction")["bid"].transform("mean"), bid=table["bid"].round(-2))
    expected = share_of(table, settings).limit
    assert expected < 0.9
    other = shuffled(table.assign(bid=table["bid"] / 7, auction=-table["auction"]))
    assert share_of(other, settings).limit == pytest.approx(expected, rel=1e-3)
    homogenized = settings | {"homogenize": {"covariates": ["size"], "form": form}}
    assert share_of(table, homogenized).limit == pytest.approx(expected, rel=1e-3)


def test_leads_are_between_scores():
    table = led_by(0.05, group=np.tile(["large", "small"], (1_000, 1)))
    assert share_of(table, PROCUREMENT).limit < 0.1
    assert share_of(table, PROCUREMENT | {"preference": {"small": 0.0499}}).limit == 1


def test_a_lead_of_one_step_is_no_lead():
    winning = rng().integers(15, 25, (2_000, 1)).astype(float)
    size = rng().lognormal(0, 1, 2_000)
    for steps, status in ((1, "passed"), (2, "failed")):
        bids = winning + np.array([0, steps])
        in_money = markets.bid_table(bids, size=size)
        in_shares = markets.bid_table(bids * size[:, None], size=size)
        for table in (in_money, in_shares):
            assert check(share_of(table, PROCUREMENT | {"scale_by": "size"})).status == status


def test_lone_bidders_and_zero_bids_count_as_competitive():
    lone = pd.DataFrame({"auction": -1 - np.arange(500), "bid": 1.0 + rng().random(500)})
    zeros = pd.DataFrame({"auction": 5_000 + np.arange(1_000) // 2, "bid": 0.0})
    share = share_of(pd.concat([led_by(0.05, sign=1), lone, zeros]), {})
    assert share.exempt == 1_000
    assert 0.5 < share.upper < share.limit < 0.6


def test_a_reserve_that_rivals_miss_limits_the_lead():
    table = led_by(0.05, sign=1)
    winning = table.groupby("auction")["bid"].transform("max")
    assert share_of(table.assign(reserve=0.9 * winning), {}).limit < 0.1
    assert share_of(table.assign(reserve=0.999 * winning), {}).limit == 1


def test_copies_in_a_cluster_add_nothing():
    table, _ = designs.mixture(rng(), 1_000, 0.7)
    copies = pd.concat([table.assign(letting=table["auction"], auction=table["auction"] + 1_000 * k) for k in range(5)])
    copies["bid"] *= rng().lognormal(0, 1, 5_000)[copies["auction"]]
    clustered = share_of(copies, {"columns": {"cluster": "letting"}}).limit
    assert clustered == pytest.approx(share_of(table, {}).limit, abs=0.03)
    assert share_of(copies, {}).limit < clustered - 0.05


@pytest.mark.parametrize(
    ("table", "settings", "words"),
    [
        (led_by(0.05, 20), {}, "too few"),
        (led_by(0.05).iloc[::2], {}, "No auction"),
        (markets.bid_table(rng().integers(1, 6, (500, 2)).astype(float)), {}, "too coarse"),
        (led_by(0.05, letting="one"), {"columns": {"cluster": "letting"}}, "one cluster"),
    ],
)
def test_what_cannot_be_tested_is_said(table, settings, words):
    share = share_of(table, settings)
    findings = Findings(None)
    add_share(findings, share)
    assert check(share).status == "not-testable"
    assert words in findings.diagnostics["share"]["untested"]
    np.testing.assert_array_equal(findings.estimates().iloc[0, 2:].astype(float), [0, 1, np.nan, np.nan])


@pytest.mark.parametrize("risk", [0.025, None])
def test_the_findings_agree_with_their_figures(risk):
    share = share_of(*designs.ring(rng(), 400), risk=risk)
    findings = Findings(None)
    add_share(findings, share)
    tables = findings.tables()
    curve = tables["share_by_margin"].set_index("margin_max")
    np.testing.assert_array_equal(curve.loc[0.5, ["upper", "ci_upper"]].astype(float), [share.upper, share.limit])
    assert curve["upper"].is_monotonic_increasing
    assert tables["rival_distances"].query("abs(percent) < 1.8")["share"].sum() == 0
    assert (check(share).status == "not-testable") == (risk is None)
