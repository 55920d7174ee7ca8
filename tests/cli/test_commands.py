import json
import subprocess
import sys
from dataclasses import replace

import pytest

import auctionest
from auctionest import SolverError
from auctionest.numerics.lp import LinearProgram
from auctionest.results.storage.destination import claim
from tests.helpers import assert_same_result

QUICK = ("--set", "inference.draws=20")


@pytest.fixture
def bids(cli):
    assert cli("simulate", "bce", "-o", "sim", "--auctions", 100, "--set", "value_max=10").exit_code == 0
    return "sim/bids.csv"


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "auctionest", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"pandas", "scipy", "matplotlib", "numpy"}


def test_a_run_without_a_config_can_be_repeated_from_its_folder(cli, bids, tmp_path):
    first = cli("bce", bids, "-o", "one", "--seed", 5, "--json", *QUICK)
    assert first.exit_code == 0 and first.stdout == (tmp_path / "one" / "result.json").read_text()
    assert json.loads(first.stdout, parse_constant=pytest.fail)["seed"] == 5
    second = cli("bce", "-c", "one/config.yaml", "-o", "two", "--jobs", 1)
    assert "min_tolerance" in second.stdout and "\x1b" not in second.stderr
    # The checksum is of the config as given, before its defaults are filled in.
    assert_same_result(
        *(replace(auctionest.load(name), config_sha256="", settings_sha256="") for name in ("one", "two"))
    )


@pytest.mark.parametrize(
    "arguments, status, message",
    [
        (["bce"], 2, "No data was given"),
        (["bce", "sim/bids.csv", "-c", "absent.yaml"], 2, "absent.yaml"),
        (["bce", "sim/bids.csv", "--set", "seed"], 2, "KEY=VALUE"),
        (["bce", "sim/bids.csv", "--set", "inference.method=subsample"], 2, "'subsampling'"),
        (["simulate", "bse"], 2, "Did you mean 'bce'"),
        (["simulate", "bce", "--set", "n_bidders=9"], 2, "unknowns"),
        (["bce", "absent.csv"], 3, "absent.csv"),
        (["bce", "sim/bids.csv", "-o", "sim/bids.csv"], 5, "is a file"),
        (["bce", "sim/bids.csv", "-o", "sim/bids.csv/deeper"], 5, "Cannot write"),
        (["bce", "sim/bids.csv", "-o", "sim"], 5, "did not write"),
    ],
)
def test_exit_statuses(cli, bids, arguments, status, message):
    done = cli(*arguments)
    assert (done.exit_code, done.stdout) == (status, "")
    assert message in done.stderr and len(done.stderr.splitlines()) == 1


def test_a_solver_failure_leaves_earlier_results(cli, bids, monkeypatch):
    cli("bce", bids, "-o", "result", *QUICK)
    before = auctionest.load("result")

    def fail(self):
        raise SolverError("no optimum")

    monkeypatch.setattr(LinearProgram, "solve", fail)
    assert cli("bce", bids, "-o", "result").exit_code == 4
    assert_same_result(before, auctionest.load("result"))


def test_a_folder_in_use_is_refused(cli, bids):
    with claim("busy"):
        done = cli("bce", bids, "-o", "busy")
    assert done.exit_code == 5 and "in use" in done.stderr


def test_an_empty_set_is_a_result(cli, tmp_path):
    (tmp_path / "bids.csv").write_text("auction,bid\n1,1\n1,9\n")
    done = cli("bce", "bids.csv", "--set", "bce.tolerance=0", "--json")
    result = json.loads(done.stdout)
    assert (done.exit_code, result["status"], result["estimates"][0]["lower"]) == (0, "empty", None)
