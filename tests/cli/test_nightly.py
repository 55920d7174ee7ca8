"""The manual's nightly job, and the history that it keeps."""

import re
import shlex
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.results.storage.history_file import HistoryFile
from benchmarks.drift import listings
from tests.cli.test_unattended import SCRIPT
from tests.helpers import row

RUN = ["spa-fixedpoint", "-c", "config.yaml", "-o", "out", "--jobs", "1", "--quiet", "--history", "history.csv"]
QUICK = [*RUN, "--no-report", "--if-changed"]
CONFIG = "data: {path: lots.csv, columns: {date: date}, window_days: 3, as_of: today}\ninference: {draws: 39}\n"


@pytest.fixture
def on_day(monkeypatch):
    return lambda day: monkeypatch.setattr("auctionest.io.settings.today", lambda: f"2026-11-{day:02}")


@pytest.fixture
def project(cli, on_day):
    listings(np.random.default_rng(0), 8, 60).query("category == 'phones'").to_csv("lots.csv", index=False)
    Path("config.yaml").write_text(CONFIG)
    on_day(5)


def dates():
    """Those of the history's runs."""
    return pd.read_csv("history.csv").drop_duplicates("run")["date"].tolist()


def test_the_manuals_job_is_silent_until_the_rise(cli, root, on_day, monkeypatch):
    """cron's line asks make for the recipe. Its auctionest commands run in this process, whose clock can be set."""
    blocks = dict(re.findall(r"```(yaml|make|crontab)\n(.*?)```", (root / "docs/nightly.md").read_text(), re.S))
    Path("config.yaml").write_text(blocks["yaml"])
    Path("Makefile").write_text(blocks["make"])
    Path("days").mkdir()
    clock = Path(".venv/bin/date")
    clock.parent.mkdir(parents=True)
    clock.touch(0o755)
    for name in ("MAKEFLAGS", "MAKELEVEL"):  # of a make that runs these tests
        monkeypatch.delenv(name, raising=False)
    job = blocks["crontab"].strip().split(maxsplit=5)[5].replace("/srv/auctions", shlex.quote(str(Path.cwd())))

    mail = {}
    for date, lots in listings(np.random.default_rng(0), 30, rise_on=19).groupby("date"):
        lots.to_parquet(f"days/{date:%F}.parquet", index=False)
        on_day(date.day)
        clock.write_text(f"#!/bin/sh\necho {date:%a}\n")
        mail[date.day] = ""
        for line in subprocess.check_output(f"{job} --dry-run", shell=True, text=True).splitlines():
            if not line.startswith("auctionest"):
                subprocess.run(line, shell=True, check=True)
                continue
            quicker = ["--jobs", "1", "--set", "inference.draws=39", *["--no-report"] * (date.day < 30)]
            done = cli(*shlex.split(line)[1:], *quicker * ("--history" in line))
            assert done.exit_code == 0
            mail[date.day] += done.stdout + done.stderr

    assert [mail[day] for day in range(1, 20)] == [""] * 19
    assert re.search(r"category=phones: The prices' level rose by .* from 2026-11-20 .*\[drift\]", mail[20] + mail[21])
    assert not re.search("consoles|watches", "".join(mail.values()))
    assert "[changed]" in mail[26] and "[drift]" not in mail[26]
    medians = auctionest.load("out/now").tables["history_median"].query("group == 'category=phones'")["lower"]
    assert len(medians) == 30 and medians.iloc[-1] / medians.iloc[18] == pytest.approx(1.1, abs=0.05)
    assert "Earlier runs" in Path("out/now/report.html").read_text(encoding="utf-8")


def test_a_result_is_added_once_and_a_window_that_ends_today_moves(cli, project, on_day):
    assert cli(*QUICK).exit_code == 0
    before = Path("history.csv").read_bytes(), Path("out/result.json").stat().st_mtime_ns
    assert cli(*QUICK).exit_code == 0
    assert (Path("history.csv").read_bytes(), Path("out/result.json").stat().st_mtime_ns) == before
    assert cli(*RUN, "--no-report").exit_code == 0 and dates() == ["2026-11-05"]

    on_day(6)
    assert cli(*QUICK).exit_code == 0 and dates() == ["2026-11-05", "2026-11-06"]
    result = auctionest.load("out")
    assert result.config["data"]["as_of"] == "2026-11-06"
    rows = pd.read_csv("history.csv").query("date == '2026-11-06'")
    assert rows.query("name == 'median'")["lower"].item() == pytest.approx(row(result, "median")[0])
    assert rows.query("kind == 'check'")["name"].tolist() == [check["code"] for check in result.checks]

    assert cli(*QUICK, "--set", "data.window_days=2").exit_code == 0
    assert len(dates()) == 3 and auctionest.load("out").tables["history_median"]["date"].tolist() == ["2026-11-06"]


@pytest.mark.parametrize(
    "mishap",
    [
        "after(history_file, 'write_csv', lambda: ([os.truncate(own, 900) for own in drafts()], kill()))",
        "after(folder, 'write_result', kill)",
        "after(history_file, 'write_whole', kill)",
    ],
)
def test_a_kill_during_the_update_loses_nothing(cli, project, root, monkeypatch, mishap):
    assert cli(*QUICK).exit_code == 0
    before = Path("history.csv").read_bytes()
    monkeypatch.setenv("PYTHONPATH", str(root))
    opening = "from auctionest.results.storage import history_file\ndrafts = lambda: pathlib.Path().glob('.h*[0-9]')\n"
    later = [*QUICK, "--set", "data.as_of=2026-11-06"]
    killed = subprocess.run([sys.executable, "-c", SCRIPT.format(mishap=opening + mishap), *later])
    assert killed.returncode == -signal.SIGKILL
    assert Path("history.csv").read_bytes().startswith(before) and len(dates()) == 1 + ("write_whole" in mishap)
    assert cli(*later).exit_code == 0 and dates() == ["2026-11-05", "2026-11-06"]
    assert not list(Path().glob(".h*[0-9]"))


def test_writers_take_turns(cli, project):
    assert cli(*QUICK).exit_code == 0
    result, rows = auctionest.load("out"), len(pd.read_csv("history.csv"))

    def add(number):
        HistoryFile(Path("history.csv"), "job").add(replace(result, config_sha256=str(number % 8)))

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(add, range(12)))
    assert pd.read_csv("history.csv").groupby("run").size().tolist() == [rows] * 9


def test_a_history_of_the_first_format_is_drawn_and_added_to(cli, project, root):
    sample = root / "tests/samples/history-1.csv"
    shutil.copy(sample, "history.csv")
    assert cli(*QUICK).exit_code == 0
    old = pd.read_csv(sample)
    pd.testing.assert_frame_equal(pd.read_csv("history.csv").head(len(old)), old)
    assert auctionest.load("out").tables["history_median"]["date"].tolist() == [f"2026-11-0{day}" for day in (3, 4, 5)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: "auction,bid\n1,2\n", "does not have the columns of a history"),
        (lambda text: text.replace("\n1,", "\n2,"), "Upgrade"),
        (lambda text: text.replace("2026-11-04", "04/11/2026"), "has no date"),
        (lambda text: text[:-30], "cannot be read as a history"),
    ],
)
def test_another_file_is_refused_before_the_run(cli, project, root, change, words):
    text = change((root / "tests/samples/history-1.csv").read_text())
    Path("history.csv").write_text(text)
    done = cli(*QUICK)
    assert done.exit_code == 5 and words in done.stderr
    assert Path("history.csv").read_text() == text and not Path("out").exists()


def test_a_history_inside_the_result_folder_is_refused(cli, project):
    done = cli(*QUICK, "--history", "out/history.csv")
    assert done.exit_code == 5 and "lies in the result folder" in done.stderr
