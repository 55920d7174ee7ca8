import json
from pathlib import Path

import numpy as np
import pytest

import auctionest
from benchmarks.markets import bid_table
from tests.checks.tables import rng, sealed

RUN = ("moment-eq", "t.csv", "-o", "out", "--set", "inference.method=none")


@pytest.fixture
def dependent(cli):
    bid_table(sealed() * rng(1).uniform(1, 2, (400, 1))).to_csv("t.csv", index=False)


def test_strict_writes_the_result_and_exits_6(cli, dependent):
    lenient = cli(*RUN, "--quiet")
    assert lenient.exit_code == 0 and lenient.stderr.startswith("warning: ")
    assert lenient.stderr.endswith(" [dependence]\n")
    assert cli(*RUN, "--strict", "-o", "other").exit_code == 6
    assert auctionest.load("other").checks == json.loads(Path("out/result.json").read_text())["checks"]


def test_an_accepted_check_stays_in_the_report_and_out_of_the_mail(cli, dependent):
    done = cli(*RUN, "--strict", "--quiet", "--set", "accept=[dependence]")
    assert (done.exit_code, done.stdout, done.stderr) == (0, "", "")
    assert "dependence (accepted)" in Path("out/report.html").read_text() and auctionest.load("out").warnings
    with Path("t.csv").open("a") as file:
        file.write("999,\n")
    done = cli(*RUN, "--strict", "--quiet", "--set", "accept=dependence")
    assert done.exit_code == 6 and "[dropped-rows]" in done.stderr and "dependence" not in done.stderr


def test_a_skipped_run_still_fails_strict(cli, dependent):
    cli(*RUN)
    assert cli(*RUN, "--if-changed").exit_code == 0
    done = cli(*RUN, "--if-changed", "--strict")
    assert done.exit_code == 6 and "up to date" in done.stdout and "dependence" in done.stderr


def test_an_unknown_code_is_an_error(cli, dependent):
    Path("c.yaml").write_text("seed: 1\naccept: [dependance]\n")
    done = cli(*RUN, "-c", "c.yaml")
    assert done.exit_code == 2 and "c.yaml, line 2" in done.stderr and "'dependence'?" in done.stderr


def test_the_terminal_shows_what_was_presumed(cli, dependent):
    assert "Assumed: Bidders know the number of their rivals." in cli(*RUN).stdout
    assert "Assumed" not in cli(*RUN, "--set", "moment_eq.rivals_known=true").stdout


def test_check_runs_the_checks_that_need_no_estimate(cli, dependent):
    done = cli("check", "t.csv")
    assert done.exit_code == 0 and done.stdout.count("dependence, for ") == 1
    assert cli("check", "t.csv", "--strict").exit_code == 6
    assert cli("check", "t.csv", "--strict", "--set", "accept=[dependence]").exit_code == 0
    methods = {found["method"]: found for found in json.loads(cli("check", "t.csv", "--json").stdout)["methods"]}
    assert ("dependence", "failed") in [(check["code"], check["status"]) for check in methods["moment-eq"]["checks"]]


def test_a_stop_keeps_earlier_results_and_init_avoids_it(cli, dependent):
    cli(*RUN)
    before = Path("out/result.json").read_text()
    bids = sealed(100, procurement=True)
    table = bid_table(bids, winner=bids == bids.min(axis=1, keepdims=True)).rename(columns={"bid": "bid_amount"})
    table.assign(bid=np.arange(300)).to_csv("t.csv", index=False)
    assert cli(*RUN).exit_code == 3 and Path("out/result.json").read_text() == before
    cli("init", "t.csv", "-o", "c.yaml")
    assert cli(*RUN, "-c", "c.yaml", "--strict").exit_code == 0 and auctionest.load("out").of_costs
