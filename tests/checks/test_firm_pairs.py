"""Pairs of firms in tables: rings are found, competitors are left alone, and what cannot be tested is said."""

import numpy as np
import pandas as pd
import pytest

from auctionest.checks.table import pairs as firm_pairs
from auctionest.conduct.pairs import add_pairs
from auctionest.results.findings import Findings
from benchmarks.rings import COMPETITIVE, RISK, UNTRIED, competitive, read, ring
from tests.helpers import assert_often_enough, shuffled


def pairs_of(table, **settings):
    return firm_pairs.tested_pairs(read(table, **settings), RISK)


@pytest.fixture(scope="module")
def rigged():
    return ring(np.random.default_rng(0))


def test_a_ring_is_found_with_exactly_its_members():
    groups = [pairs_of(ring(np.random.default_rng(seed))).groups for seed in range(10)]
    assert_often_enough([own == [["0", "1", "2"]] for own in groups], 0.95)


def test_competitors_are_left_alone():
    designs = (COMPETITIVE | UNTRIED).values()
    statuses = [firm_pairs.check(pairs_of(design(np.random.default_rng(0)))).status for design in designs]
    assert_often_enough([status != "failed" for status in statuses], 1 - RISK)


def test_order_units_side_and_lots_own_scales_change_nothing(rigged):
    expected = pairs_of(rigged).table
    stretched = rigged.assign(bid=1000 * rigged["bid"] ** (1 + rigged["auction"] % 3))
    pd.testing.assert_frame_equal(pairs_of(shuffled(stretched)).table, expected)
    pd.testing.assert_frame_equal(pairs_of(rigged.assign(bid=1 / rigged["bid"]), side="sale").table, expected)


def test_names_change_nothing(rigged):
    renamed = pairs_of(rigged.assign(bidder=[f"firm {99 - code}" for code in rigged["bidder"]]))
    assert renamed.groups == [["firm 97", "firm 98", "firm 99"]]
    np.testing.assert_allclose(renamed.table["p_value"], pairs_of(rigged).table["p_value"])


def test_a_preference_compares_scores(rigged):
    typed = rigged.assign(group=np.where(rigged["bidder"] == 0, "small", "large"))
    raised = typed.assign(bid=typed["bid"] * np.where(typed["bidder"] == 0, 1.5, 1))
    pd.testing.assert_frame_equal(pairs_of(raised, preference={"small": 0.5}).table, pairs_of(typed).table)


def test_copies_of_a_lot_in_one_cluster_count_once():
    lots = competitive(np.random.default_rng(0), 200)
    copies = pd.concat(lots.assign(auction=lots["auction"] * 20 + copy, cluster=lots["auction"]) for copy in range(20))
    assert pairs_of(copies.drop(columns="cluster")).groups
    clustered = pairs_of(copies)
    assert len(clustered.table) == 66
    assert not clustered.groups


def test_a_firm_is_never_paired_with_itself(rigged):
    found = pairs_of(rigged.replace({"bidder": {1: 0}}), repeated_bidder="distinct")
    assert (found.table["bidder"] != found.table["rival"]).all()
    assert found.groups == [["0", "2"]]


@pytest.mark.parametrize(
    ("design", "change", "reason"),
    [
        ({}, lambda table: table.drop(columns="bidder"), "no names"),
        ({}, lambda table: table.assign(bidder=None), "no names"),
        ({"sizes": (1, 2)}, None, "a third bid"),
        ({"lots": 1}, None, "None of the 10 pair"),
        ({"firms": 3, "sizes": (3, 3)}, None, "too seldom faced two other rivals"),
    ],
)
def test_what_cannot_be_tested_is_said(design, change, reason):
    table = competitive(np.random.default_rng(0), **design)
    found = pairs_of(change(table) if change else table)
    verdict = firm_pairs.check(found)
    assert verdict.status == "not-testable"
    assert reason in verdict.message

    findings = Findings(None)
    add_pairs(findings, found)
    assert findings.tables()["pairs"].empty
    assert list(findings.tables()["pairs"])[:3] == ["bidder", "rival", "flagged"]
    assert findings.diagnostics["pairs"]["untested"] == verdict.message
    assert not findings.charts


def test_the_evidence_is_reported_with_flagged_pairs_first(rigged):
    found = pairs_of(rigged)
    verdict = firm_pairs.check(found)
    assert (verdict.code, verdict.status, verdict.topic) == ("competition", "failed", "pairs")
    assert "(0; 1; 2)" in verdict.message

    findings = Findings(None)
    add_pairs(findings, found)
    table = findings.tables()["pairs"]
    assert table["flagged"].tolist() == [True] * 3 + [False] * 63
    assert table["linked_group"].tolist() == [1] * 3 + [0] * 63
    counts = {"firms": 12, "met": 66, "tested": 66, "flagged": 3}
    assert findings.diagnostics["pairs"] == counts | {"groups": [["0", "1", "2"]], "untested": None}
    assert findings.charts[0].table in findings.tables()
