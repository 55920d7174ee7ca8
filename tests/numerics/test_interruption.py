"""A stop reaches into a solve. Each test asks for it from within the solve, so none depends on a clock."""

import signal
import threading

import numpy as np
import pytest

from auctionest.inference.runner import Runner
from auctionest.numerics.interruption import Cancelled
from auctionest.numerics.lp import LinearProgram


def program(at_first_iteration, interior_point=False):
    lp = LinearProgram()
    rng = np.random.default_rng(0)
    lp.add_rows((lp.add_columns(200, cost=-5 - rng.random(200)), rng.random((200, 200))), upper=1)
    if interior_point:
        lp.use_interior_point()
    waiting = [at_first_iteration]
    for callback in (lp._highs.cbSimplexInterrupt, lp._highs.cbIpmInterrupt):
        callback.subscribe(lambda event: waiting and waiting.pop()())
    return lp


@pytest.mark.parametrize("interior_point", [False, True])
def test_a_signal_ends_a_solve_in_the_main_thread(interior_point):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        lp = program(lambda: signal.raise_signal(signal.SIGINT), interior_point)
        with pytest.raises(KeyboardInterrupt):
            lp.solve()
        assert lp._highs.getModelStatus().name == "kInterrupt"
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert lp.solve().objective == pytest.approx(program(lambda: None).solve().objective)


def test_so_it_does_in_a_solve_that_is_shorter_than_an_earlier_one(monkeypatch):
    monkeypatch.setattr("auctionest.numerics.lp._UNHEARD", 0)
    lp = program(lambda: None)
    lp.solve()
    lp.set_column_bounds(np.arange(100, dtype=np.int32), 0, 1e-4)
    lp._highs.cbSimplexInterrupt.subscribe(lambda event: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            lp.solve()
    finally:
        signal.signal(signal.SIGINT, previous)


def test_a_run_that_ends_cancels_its_workers_solves():
    solving = threading.Event()
    ended = []

    def until_cancelled():
        """Holds the solve at its first iteration, while other solves show whether the run has ended."""
        solving.set()
        try:
            for _ in range(10_000):
                LinearProgram()._run()
        except Cancelled:
            ended.append("between solves")

    lp = program(until_cancelled)

    def task(index):
        if index:
            solving.wait(60)
            raise KeyboardInterrupt
        return lp.solve().values

    with pytest.raises(KeyboardInterrupt):
        Runner(jobs=2).map("solves", task, [0, 1])
    assert ended and lp._highs.getModelStatus().name == "kInterrupt"
