import threading
import time

import numpy as np
import pytest

from auctionest.inference.bands import critical_value
from auctionest.inference.runner import Runner


def uniform(rng):
    return rng.random()


def test_draws_depend_on_seed_and_label_but_not_on_workers():
    reports = []
    draws = Runner(1, progress=lambda *report: reports.append(report)).draws("a", uniform, 25)
    assert len(set(draws)) == 25 and reports[-1] == ("a", 3, 3)
    assert (Runner(1, jobs=4).draws("a", uniform, 25) == draws).all()
    assert not set(draws) & {*Runner(2).draws("a", uniform, 25), *Runner(1).draws("b", uniform, 25)}


def test_critical_value_is_the_exact_order_statistic():
    assert critical_value(np.arange(1.0, 100), 0.95) == 95
    assert critical_value(np.arange(1.0, 6), 0.95) == 5


def test_slow_batches_run_side_by_side():
    both = threading.Barrier(2, timeout=30)
    assert sorted(Runner(jobs=2).map("a", lambda _: both.wait(), range(2))) == [0, 1]


def test_a_run_that_ends_stops_its_workers_between_two_draws():
    started, made = threading.Event(), []

    def draw(rng):
        started.set()
        made.append(rng.random())
        return time.sleep(0.01) or 0.0

    def batch(index):
        if index:
            started.wait(30)
            raise KeyboardInterrupt
        return Runner().draws("long", draw, 3_000)

    with pytest.raises(KeyboardInterrupt):
        Runner(jobs=2).map("a", batch, range(2))
    assert 0 < len(made) < 3_000
