import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from auctionest.errors import SolverError
from auctionest.inference import partner
from auctionest.inference.runner import Runner
from auctionest.startup import CAN_FORK

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="needs fork")
TASKS = {3: 1.0, 5: 2.0, 6: 3.0, 9: 4.0, 11: 5.0}


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(partner, "PATIENCE", 1e7)


def square_and_process(task):
    return np.array([task**2, os.getpid()])


def squares_and_where(answers):
    answers = dict(answers)
    return {key: answer[0] for key, answer in answers.items()}, [row[1] == os.getpid() for row in answers.values()]


def test_the_partner_does_the_later_half():
    squares, here = squares_and_where(partner.shared(square_and_process, TASKS))
    assert squares == {key: task**2 for key, task in TASKS.items()}
    assert here == [True, True, True, False, False]


@pytest.mark.parametrize("mishap", ["dies", "hangs", "never starts"])
def test_what_the_partner_does_not_deliver_is_done_here(monkeypatch, mishap):
    ours = os.getpid()
    before = set(psutil.Process().children())

    def work(task):
        if os.getpid() != ours:
            os._exit(1) if mishap == "dies" else time.sleep(600)
        return square_and_process(task)

    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(partner, "PATIENCE", 3)
    if mishap == "never starts":
        monkeypatch.setattr(os, "fork", refuse)
    squares, here = squares_and_where(partner.shared(work, TASKS))
    assert squares == {key: task**2 for key, task in TASKS.items()}
    assert all(here)
    _, alive = psutil.wait_procs(set(psutil.Process().children()) - before, timeout=30)
    assert not alive


def test_an_error_in_the_partners_half_is_raised_here():
    def work(task):
        if task == 5:
            raise SolverError("no root")
        return square_and_process(task)

    with pytest.raises(SolverError, match="no root"):
        list(partner.shared(work, TASKS))


@pytest.mark.parametrize("batch", [10, 30])
def test_draws_are_the_same_with_a_partner(monkeypatch, batch):
    monkeypatch.setattr("auctionest.inference.runner.WORTH_A_PARTNER", 0)
    monkeypatch.setattr("auctionest.inference.runner.BRIEF_BATCH", 60)
    monkeypatch.setattr("auctionest.inference.runner.BRIEF_STEP", 600)

    def draw(generators):
        return np.array([[rng.random(), os.getpid()] for rng in generators])

    alone = Runner(7, jobs=1, may_fork=True).batched_draws("step", draw, 60, batch)
    shared = Runner(7, jobs=2, may_fork=True).batched_draws("step", draw, 60, batch)
    assert (alone[:, 0] == shared[:, 0]).all()
    assert len(set(alone[:, 1])) == 1
    assert len(set(shared[:, 1])) == 2


@pytest.mark.parametrize(("method", "table"), [("spa-fixedpoint", "value_cdf.csv"), ("bce", "parameter_set.csv")])
def test_the_command_writes_the_same_numbers_as_a_call_from_python(cli, root, tmp_path, method, table):
    cli("simulate", method, "-o", "made", "--set", "auctions=300")
    job = [method, "-c", tmp_path / "made/config.yaml", "--no-report", "-o"]
    cli(*job, "called", "--jobs", "1")
    subprocess.run([sys.executable, "-m", "auctionest", *job, tmp_path / "own", "--jobs", "2"], check=True, cwd=root)
    for name in ("estimates.csv", table):
        assert (tmp_path / "own" / name).read_bytes() == (tmp_path / "called" / name).read_bytes()


def test_the_partner_holds_none_of_our_files(tmp_path):
    with open(tmp_path / "lock", "w") as ours:

        def is_open(_):
            return np.array([os.path.exists(f"/dev/fd/{ours.fileno()}")])

        assert [bool(answer[0]) for _, answer in partner.shared(is_open, {0: None, 1: None})] == [True, False]
