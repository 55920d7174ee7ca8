"""The user's Python process, Matplotlib settings and terminal: we change none of them, and none stops a run."""

import json
import os
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pyarrow as pa
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import auctionest
from auctionest.cli import app as command_line
from auctionest.results.plots import figures
from tests.helpers import NO_INFERENCE

RUN = "fpa-winner bids.csv -o out --set inference.method=none"
QUICK_RUN = f"{RUN} --no-report"


@pytest.fixture(scope="module")
def table():
    table = auctionest.simulate("fpa-winner", {"auctions": 200}).table
    return table.assign(winner=table["winner"].map(dict(zip(table["winner"].unique(), ["Жук", "Zoë"], strict=True))))


@pytest.fixture(scope="module")
def result(table):
    return auctionest.fpa_winner(table, NO_INFERENCE)


@pytest.fixture
def shell(tmp_path, table, root):
    """Run a line of bash in a folder that has the table. `auctionest` in it is this checkout's."""
    table.to_csv(tmp_path / "bids.csv", index=False)

    def run(line, **variables):
        script = f'set -o pipefail; auctionest() {{ "$PYTHON" -m auctionest "$@"; }}; {line}'
        variables |= {"PYTHON": sys.executable, "PYTHONPATH": str(root)}
        done = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=os.environ | variables, capture_output=True)
        assert b"Traceback" not in done.stderr and b"Exception ignored" not in done.stderr, done.stderr.decode()
        return done

    return run


def test_importing_and_calling_change_nothing_in_the_process(shell, tmp_path):
    script = """
        import dataclasses, gc, logging, os, signal, sys, threading, warnings
        import matplotlib.figure, numpy, pandas, pyarrow.dataset, pydantic, scipy.stats
        from threadpoolctl import threadpool_info

        def state():
            return {
                "finders": list(sys.meta_path), "path": list(sys.path), "environment": dict(os.environ),
                "collector": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()),
                "dataclasses": dict(vars(dataclasses)), "streams": (sys.stdout, sys.stderr, sys.excepthook),
                "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGPIPE)],
                "threads": (threading.active_count(), pyarrow.cpu_count(), sys.getswitchinterval()),
                "pools": sorted((pool["filepath"], pool["num_threads"]) for pool in threadpool_info()),
                "numpy": (numpy.geterr(), numpy.random.get_state()[1].tolist()), "warnings": list(warnings.filters),
                "matplotlib": (matplotlib.rcParams.copy(), logging.getLogger("matplotlib").level),
            }

        matplotlib.rcParams.update({"backend": "svg", "font.size": 30})
        before = state()
        import auctionest
        auctionest.save(auctionest.fpa_winner("bids.csv", {"inference": {"draws": 40}}, jobs=2), "out")
        print([name for name, now in state().items() if now != before[name]])
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    assert shell('"$PYTHON" script.py').stdout.strip() == b"[]"


def test_runs_in_several_threads_put_the_libraries_limits_back(table):
    auctionest.fpa_winner(table, NO_INFERENCE)  # the first run may load a library, which is then listed too

    def limits():  # libraries are listed in no fixed order
        return {library["filepath"]: library["num_threads"] for library in threadpool_info()}, pa.cpu_count()

    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = limits()
        list(pool.map(lambda _: auctionest.fpa_winner(table, NO_INFERENCE, jobs=1), range(6)))
        assert limits() == before


@pytest.mark.parametrize("method", ["gpv", "bce", "ht-bounds"])
@pytest.mark.parametrize("jobs", [1, 2])
def test_jobs_limits_our_threads(cli, monkeypatch, method, jobs):
    cli("simulate", method, "--auctions", 100, "-o", "in")
    start, others, most = threading.Thread.start, threading.active_count(), [0]

    def counted(thread):
        start(thread)
        most.append(threading.active_count() - others)

    monkeypatch.setattr(threading.Thread, "start", counted)
    done = cli(method, "-c", "in/config.yaml", "-o", "out", "--jobs", jobs, "--no-report", "--quiet")
    assert done.exit_code == 0 and max(most) <= (0 if jobs == 1 else jobs)


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "inline", "Qt4Agg"])
def test_figures_ignore_the_backend_and_matplotlibrc(shell, tmp_path, result, backend):
    settings = "text.usetex: True\nbackend: Qt4Agg\nfigure.facecolor: black\nsavefig.dpi: 20\nsavefig.bbox: tight\n"
    (tmp_path / "matplotlibrc").write_text(settings)
    assert shell(f"auctionest {RUN}", MPLBACKEND=backend).returncode == 0
    assert (tmp_path / "out" / "figures" / "value_cdf.png").read_bytes() == result.figure()


def test_saving_from_several_threads_leaves_rcparams_alone(result, tmp_path):
    with matplotlib.rc_context({"font.size": 30, "lines.linewidth": 9}):
        before = matplotlib.rcParams.copy()
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda name: auctionest.save(result, tmp_path / name), "abc"))
        assert matplotlib.rcParams.copy() == before
    assert {(tmp_path / name / "figures" / "value_cdf.png").read_bytes() for name in "abc"} == {result.figure()}


def test_a_figure_that_fails_costs_only_itself(cli, table, monkeypatch):
    render = figures.render

    def fail_once(chart, *arguments):
        if chart.name == "value_cdf":
            raise RuntimeError("no fonts")
        return render(chart, *arguments)

    monkeypatch.setattr(figures, "render", fail_once)
    table.to_csv("bids.csv", index=False)
    done = cli(*RUN.split())
    assert done.exit_code == 0 and "[no-figure]" in done.stderr and "no fonts" in done.stderr
    assert len(auctionest.load("out").estimates) and os.path.exists("out/report.html")
    assert os.listdir("out/figures") and not os.path.exists("out/figures/value_cdf.png")


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_terminal_that_is_not_utf8_gets_the_summary(shell, encoding):
    done = shell(f"auctionest {QUICK_RUN} && auctionest gpv --help", PYTHONIOENCODING=encoding)
    assert done.returncode == 0 and b"median" in done.stdout + done.stderr and b"--jobs" in done.stdout


has_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


@pytest.mark.parametrize(
    ("streams", "status"),
    [
        ("2>&-", 0),
        (">&- 2>&-", 0),
        ("--json 2>&1 | true", 0),
        pytest.param("2>/dev/full", 0, marks=has_full_device),
        pytest.param("--json >/dev/full", 5, marks=has_full_device),
    ],
)
def test_a_stream_that_fails_loses_no_result(shell, tmp_path, streams, status):
    assert shell(f"auctionest {QUICK_RUN} {streams}").returncode == status
    assert json.loads((tmp_path / "out" / "result.json").read_text())["status"] == "ok"


@pytest.mark.parametrize("streams", ["2>&-", "2>&1 | true", pytest.param("2>/dev/full", marks=has_full_device)])
def test_an_error_keeps_its_status_though_it_cannot_be_shown(shell, streams):
    status = auctionest.DataError.exit_status
    assert shell(f"auctionest gpv absent.csv -o out {streams}").returncode == status


def test_typer_is_told_to_leave_patterns_alone(monkeypatch):
    options = {}
    monkeypatch.setattr(command_line, "app", lambda **given: options.update(given))
    command_line.main()
    assert options["windows_expand_args"] is False


@pytest.mark.parametrize("command", [[], ["gpv"], ["simulate"], ["check"], ["init"], ["schema"], ["compare"]])
def test_help_shows_no_type_beside_a_flag(cli, command):
    shown = cli(*command, "--help").stdout
    assert "--help" in shown and "<bool" not in shown.lower() and "BOOLEAN" not in shown
