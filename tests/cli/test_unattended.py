"""Runs that nobody watches: killed, out of disk, repeated, resumed, and started by make."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import auctionest
from auctionest.cli import estimate
from auctionest.cli.console import ProgressLog
from auctionest.inference.runner import Runner
from auctionest.results.storage.checkpoints import Checkpoints
from tests.helpers import assert_same_result

RUN = ["bce", "bids.csv", "-c", "config.yaml", "-o", "out", "--jobs", "1"]
CONFIG = "inference: {draws: 20}\nbce: {model: common, bid_step: 1, value_max: 12}\n"
# A grid of more than three batches, so that a kill before the last three falls inside it.
FAMILY = "{name: normal, mu: {from: 0, to: 12, points: 33}, sigma: {from: 0.5, to: 6, points: 33}}"
SWEEP = CONFIG.replace("12}", "12, family: " + FAMILY + "}")

# The command line in a process of its own, without figures, after some lines that arrange a mishap.
SCRIPT = """
import os, pathlib, resource, shutil, signal, sys
from unittest.mock import Mock
sys.modules["auctionest.results.plots.figures"] = Mock(render=lambda chart, tables, kind: b"")
from auctionest.cli.app import main
from auctionest.results.storage import checkpoints, destination, folder

def after(owner, name, action, when=lambda *arguments: True):
    original = getattr(owner, name)
    def patched(*arguments, **options):
        answer = original(*arguments, **options)
        if when(*arguments):
            action()
        return answer
    setattr(owner, name, patched)

kill = lambda: os.kill(os.getpid(), signal.SIGKILL)
terminate = lambda: os.kill(os.getpid(), signal.SIGTERM)
{mishap}
main()
"""
BETWEEN_RENAMES = """
destination._exchange = lambda *paths: False
after(pathlib.Path, "rename", {}, lambda source, target: target.name == ".out.old")
"""


@pytest.fixture(autouse=True)
def project(cli, root, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(root))
    monkeypatch.setattr("auctionest.results.plots.figures.render", lambda chart, tables, kind: b"")
    rows = [f"{auction},{bid}" for auction in range(90) for bid in (1 + auction % 3, 1 + auction // 3 % 3)]
    Path("bids.csv").write_text("\n".join(["auction,bid", *rows, ""]))
    Path("config.yaml").write_text(CONFIG)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    return tmp_path_factory.mktemp("first") / "out"


@pytest.fixture
def previous(cli, first_run):
    """The files of an earlier run, which is made once and copied."""
    if not first_run.exists():
        assert cli(*RUN).exit_code == 0
        shutil.copytree("out", first_run)
    shutil.copytree(first_run, "out", dirs_exist_ok=True)
    return contents("out")


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def leftovers():
    return {path.name for path in Path().glob(".out.*")} - {".out.lock"}


def command(mishap, *options):
    return [sys.executable, "-c", SCRIPT.format(mishap=mishap), *RUN, "--quiet", *options]


def run_with(mishap, *options):
    return subprocess.run(command(mishap, *options), capture_output=True, text=True, timeout=300)


def append(name, text):
    Path(name).write_text(Path(name).read_text() + text)


@pytest.mark.parametrize(
    "mishap, status, message",
    [
        ("after(folder, 'write_csv', kill)", -signal.SIGKILL, ""),
        (BETWEEN_RENAMES.format("terminate"), 143, "error: stopped by SIGTERM.*\n"),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))", 5, r"error: Cannot write out \(.*too large.*\n"),
    ],
    ids=["SIGKILL while writing", "SIGTERM between the renames", "out of disk"],
)
def test_a_mishap_leaves_the_previous_results(cli, previous, mishap, status, message):
    run = run_with(mishap, "--seed", "1")
    assert run.returncode == status and re.fullmatch(message, run.stderr), run.stderr
    assert contents("out") == previous
    assert cli(*RUN, "--seed", 1).exit_code == 0 and auctionest.load("out").seed == 1
    assert not leftovers()


def test_sigkill_between_the_renames(cli, previous):
    before = auctionest.load("out")
    assert run_with(BETWEEN_RENAMES.format("kill"), "--seed", "1").returncode == -signal.SIGKILL
    assert not Path("out").exists()
    assert_same_result(before, auctionest.load("out"))
    assert cli(*RUN, "--if-changed").output == "out is up to date.\n"
    assert contents("out") == previous


def test_sigkill_after_the_exchange_leaves_the_new_results(cli, previous):
    mishap = "after(shutil, 'rmtree', kill, lambda path: '\"seed\": 1' in open('out/result.json').read())"
    assert run_with(mishap, "--seed", "1").returncode == -signal.SIGKILL
    assert auctionest.load("out").seed == 1
    assert cli(*RUN, "--seed", 1, "--if-changed").output == "out is up to date.\n"


def test_a_second_run_is_refused_and_sigterm_stops_the_first(cli, previous):
    pause = "after(checkpoints.Checkpoints, 'keep', lambda: (print('working', flush=True), sys.stdin.read()))"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command(pause, "--seed", "1", "--jobs", "2"), text=True, **pipes) as first:
        assert first.stdout.readline() == "working\n"
        second = cli(*RUN, "--seed", 2)
        saved = contents(".out.resume")
        first.terminate()
        assert first.communicate(timeout=120)[1] == "error: stopped by SIGTERM. Run the same command again to go on.\n"
    assert second.exit_code == 5 and "in use by another run" in second.output
    assert first.returncode == 143 and len(saved) == 1 and contents("out") == previous


def test_sigterm_that_a_library_turns_into_another_error(cli, monkeypatch):
    def interrupted_import(*arguments):
        try:
            signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)
        except BaseException:
            raise ImportError("initialization failed") from None

    monkeypatch.setattr(estimate._Job, "run", interrupted_import)
    assert cli(*RUN).exit_code == 143


def test_a_standard_output_that_is_full_gives_a_short_error(previous):
    arguments = [sys.executable, "-m", "auctionest", *RUN, "--if-changed", "--json"]
    limited = ["sh", "-c", 'ulimit -f 0; exec "$@" > printed.json', "sh", *arguments]
    run = subprocess.run(limited, capture_output=True, text=True)
    assert run.returncode == 5 and re.fullmatch("error: Cannot write to standard output.*\n", run.stderr), run.stderr


def test_another_programs_result_json_is_not_ours(cli):
    Path("out").mkdir()
    Path("out/thesis.tex").write_text("mine")
    Path("out/result.json").write_text(json.dumps({"files": ["thesis.tex"]}))
    before = contents("out")
    assert cli(*RUN).exit_code == 5 and contents("out") == before


def test_if_changed_is_silent_and_loads_no_numerical_library(previous):
    os.utime("bids.csv")
    append("config.yaml", "# a comment\nmenu: {}\n")
    written = Path("out/result.json").stat().st_mtime_ns
    arguments = [sys.executable, "-X", "importtime", "-m", "auctionest", *RUN, "--if-changed", "--quiet"]
    run = subprocess.run(arguments, capture_output=True, text=True, check=True)
    lines = run.stderr.splitlines()
    assert run.stdout == "" and all(line.startswith("import time:") for line in lines)
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "pydantic" in imported and not imported & {"numpy", "pandas", "scipy", "pyarrow", "matplotlib", "highspy"}
    assert Path("out/result.json").stat().st_mtime_ns == written


def change(what, monkeypatch):
    if what == "data":
        append("bids.csv", "90,1\n90,2\n")
    elif what == "config":
        append("config.yaml", "seed: 7\n")
    elif what == "version":
        monkeypatch.setattr(estimate, "VERSION", "99")
        monkeypatch.setattr("auctionest.pipeline.VERSION", "99")
    elif what in ("estimates.csv", "report.html"):
        os.truncate(f"out/{what}", 60 if what.endswith("csv") else 0)
    else:
        Path("out/estimates.tex").unlink()


@pytest.mark.parametrize("what", ["data", "config", "version", "estimates.csv", "report.html", "missing file"])
def test_if_changed_runs_once_after_a_change(cli, previous, monkeypatch, what):
    change(what, monkeypatch)
    assert "Report:" in cli(*RUN, "--if-changed").output
    assert cli(*RUN, "--if-changed").output == "out is up to date.\n"
    assert cli(*RUN, "--if-changed", "--json").output == Path("out/result.json").read_text()


@pytest.fixture
def computed(monkeypatch):
    """The batches that were worked out in this process, as opposed to read from disk."""
    batches, completed = [], Runner._completed

    def counting(self, function, tasks, **options):
        for index, answer in completed(self, function, tasks, **options):
            batches.append(index)
            yield index, answer

    monkeypatch.setattr(Runner, "_completed", counting)
    return batches


def test_a_killed_sweep_resumes_with_the_same_numbers(cli, computed):
    Path("config.yaml").write_text(SWEEP)
    assert cli(*RUN, "-o", "unbroken").exit_code == 0
    total = len(computed)
    mishap = f"after(checkpoints.Checkpoints, 'keep', kill, lambda *_, n=iter(range(1, 999)): next(n) == {total - 3})"
    assert run_with(mishap).returncode == -signal.SIGKILL
    computed.clear()
    assert re.search(r"parameter grid \(resumed after", cli(*RUN, "--jobs", 2).output)
    assert len(computed) == 3 and not leftovers()
    assert contents("out") == contents("unbroken")


def interrupt(cli, monkeypatch, batches, *arguments):
    keep, kept = Checkpoints.keep, []

    def keep_then_stop(self, index, answer):
        keep(self, index, answer)
        kept.append(index)
        if len(kept) == batches:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "keep", keep_then_stop)
        assert cli(*arguments).exit_code == 130


@pytest.mark.parametrize("method", ["ht-bounds", "fpa-winner", "spa-fixedpoint", "moment-eq", "menu"])
def test_a_bootstrap_resumes_with_the_same_numbers(cli, computed, monkeypatch, method):
    cli("simulate", method, "-o", "data", "--auctions", 200)
    arguments = method, "-c", "data/config.yaml", "--set", "inference.draws=120", "--jobs", 1, "-o"
    cli(*arguments, "unbroken")
    total = len(computed)
    computed.clear()
    interrupt(cli, monkeypatch, total - 1, *arguments, "out")
    assert cli(*arguments, "out").exit_code == 0
    assert len(computed) == total and contents("out") == contents("unbroken")


@pytest.mark.parametrize("what", ["data", "config", "version", "damage"])
def test_saved_work_is_not_reused_after_a_change(cli, computed, monkeypatch, what):
    interrupt(cli, monkeypatch, 1, *RUN)
    [saved] = Path(".out.resume").rglob("*.npz")
    saved.write_bytes(saved.read_bytes()[:-30]) if what == "damage" else change(what, monkeypatch)
    computed.clear()
    cli(*RUN, "-o", "unbroken")
    total = len(computed)
    assert cli(*RUN).exit_code == 0
    assert len(computed) == 2 * total and contents("out") == contents("unbroken")


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_manuals_make_rule(root, tmp_path, monkeypatch):
    [rule] = re.findall(r"```make\n(.*?)```", (root / "docs" / "unattended.md").read_text(), re.DOTALL)
    Path("Makefile").write_text(rule)
    Path("auctionest").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m auctionest "$@"\n')
    Path("auctionest").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    for name in ("MAKEFLAGS", "MAKELEVEL"):  # of a make that runs these tests
        monkeypatch.delenv(name, raising=False)

    def make(option):
        run = subprocess.run(["make", option], capture_output=True, text=True)
        return run.returncode, run.stdout + run.stderr

    assert make("--silent") == (0, "")
    assert auctionest.load("out/bce").status == "ok" and make("--question") == (0, "")
    written = Path("out/bce/report.html").stat().st_mtime_ns
    os.utime("out/bce/result.json", (0, 0))
    assert make("--question") == (1, "") and make("--silent") == (0, "") and make("--question") == (0, "")
    assert Path("out/bce/report.html").stat().st_mtime_ns == written


def test_a_long_step_says_how_much_time_it_has_left(capsys):
    times = iter([0, 5, 20, 30, 100, 101])
    log = ProgressLog(lambda: next(times))
    for done in (0, 1, 2, 3, 16, 20):
        log("bootstrap", done, 20)
    assert capsys.readouterr().err.splitlines() == [
        "working: bootstrap, 10%, about 3 min left",
        "working: bootstrap, 80%, about 25 s left",
        "done: bootstrap",
    ]
