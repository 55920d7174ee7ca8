"""A real Dask scheduler and two workers, each a process of its own on 127.0.0.1."""

import json
import logging
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import distributed
import numpy as np
import psutil
import pytest

import auctionest
from auctionest.errors import ConfigError, SolverError
from auctionest.inference import cluster
from auctionest.inference.runner import Runner
from tests.helpers import assert_same_but_for_rounding

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def started_cluster(root, folder, workers):
    processes, contact = [], folder / "scheduler.json"
    environment = os.environ | {"PYTHONPATH": str(root), "DASK_TEMPORARY_DIRECTORY": str(folder)}

    def start(kind, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", "--scheduler-file", contact, *LOOPBACK]
        with (folder / f"{len(processes)}.log").open("w") as log:
            processes.append(subprocess.Popen([*command, *options], env=environment, stdout=log, stderr=log))

    try:
        start("scheduler", "--port", "0")
        for _ in range(workers):
            start("worker", "--no-nanny", "--nthreads", "1")
        deadline = time.monotonic() + 120
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert processes[0].poll() is None and time.monotonic() < deadline, (folder / "0.log").read_text()
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            if workers:
                client.wait_for_workers(workers, timeout=120)
            for process in processes:
                assert {link.laddr.ip for link in psutil.Process(process.pid).net_connections()} == {"127.0.0.1"}
        yield SimpleNamespace(address=address, scheduler=processes[0], workers=processes[1:])
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def dask(root, tmp_path_factory):
    with started_cluster(root, tmp_path_factory.mktemp("dask"), workers=2) as running:
        yield running


def batches_run(address):
    with distributed.Client(address, set_as_default=False) as client:
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("auctionest.results.plots.figures.render", lambda chart, tables, kind: b"")


@pytest.mark.parametrize("method", ["bce", "ht-bounds", "fpa-winner", "spa-fixedpoint", "moment-eq", "menu"])
def test_every_method_gives_the_numbers_of_a_serial_run(cli, dask, no_figures, method):
    cli("simulate", method, "-o", "data", "--auctions", 200)
    coarse = ["--set", "bce.family.mu=[2, 3, 4, 5]", "--set", "bce.family.sigma=[1, 2, 3]"] * (method == "bce")
    command = method, "-c", "data/config.yaml", "--set", "inference.draws=20", *coarse, "-q"
    before = batches_run(dask.address)
    serial = cli(*command, "-o", "serial", "--jobs", 1)
    spread = cli(*command, "-o", "spread", "--scheduler", dask.address)
    assert (serial.exit_code, spread.exit_code, spread.output) == (0, 0, serial.output)
    assert batches_run(dask.address) > before
    assert_same_but_for_rounding(auctionest.load("serial"), auctionest.load("spread"))


def test_a_worker_with_another_version_is_refused(dask, monkeypatch):
    monkeypatch.setattr(cluster, "VERSION", "0.0")
    with cluster.connect(dask.address) as workers, pytest.raises(ConfigError, match="this is 0.0"):
        Runner(cluster=workers).map("step", np.sqrt, [1.0])


def test_a_worker_killed_inside_a_batch_changes_no_number(dask, tmp_path):
    marker = tmp_path / "killed"

    def draw(generator):
        return generator.normal(size=3)

    fatal = Runner(seed=4).draws("bootstrap", draw, 100)[55, 0]

    def draw_or_die(generator):
        numbers = draw(generator)
        if numbers[0] == fatal and not marker.exists():
            marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), 9)
        return numbers

    with cluster.connect(dask.address) as workers:
        spread = Runner(seed=4, cluster=workers).draws("bootstrap", draw_or_die, 100)
    assert [worker.wait(60) for worker in dask.workers if worker.pid == int(marker.read_text())] == [-9]
    np.testing.assert_array_equal(spread, Runner(seed=4).draws("bootstrap", draw, 100))


def test_a_run_ends_when_the_last_worker_is_lost(root, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "LOST_SECONDS", 0.3)
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.1)
    with (
        started_cluster(root, tmp_path, workers=1) as small,
        cluster.connect(small.address) as workers,
        pytest.raises(SolverError, match="all workers were lost"),
    ):
        Runner(cluster=workers).map("step", lambda task: os.kill(os.getpid(), 9), [1.0])


def test_a_scheduler_without_workers_or_that_dies_gives_a_short_error(root, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.2)
    monkeypatch.setattr(cluster, "LOST_SECONDS", 0.2)
    logged = []
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handle", logged.append)
    with started_cluster(root, tmp_path, workers=0) as empty, cluster.connect(empty.address) as workers:
        with pytest.raises(SolverError, match="scheduler and workers run"):
            Runner(cluster=workers).map("step", np.sqrt, [1.0])

        def kill_scheduler(*arguments, **options):
            empty.scheduler.kill()
            return as_finished(*arguments, **options)

        as_finished = cluster._as_finished
        monkeypatch.setattr(distributed.Client, "wait_for_workers", lambda *arguments, **options: None)
        monkeypatch.setattr(cluster, "_as_finished", kill_scheduler)
        with pytest.raises(SolverError, match="finished work is kept") as failure:
            Runner(cluster=workers).map("step", np.sqrt, [1.0])
    assert "\n" not in str(failure.value) and not logged


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler_gives_a_short_error(cli, monkeypatch, listening):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    cli("simulate", "fpa-winner", "-o", "data", "--set", "auctions=300")
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:  # and never answering
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        run = cli("fpa-winner", "-c", "data/config.yaml", "--scheduler", address)
    assert run.exit_code == 2 and run.output.startswith(f"error: --scheduler: cannot reach {address}")
    assert run.output.count("\n") == 1 and not os.path.exists("out/fpa-winner")
