"""Draw a run's figures, with the help of a second process where a core is free.

Matplotlib takes as long to import as a small run takes to estimate, and it cannot draw in two threads. So a helper is
started early and imports it meanwhile. Whatever the helper does not deliver is drawn here, with the same bytes.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from auctionest.results.result import Chart

Order = tuple["Chart", str]
"""A chart, and the kind of file: png, pdf or svg."""

HEAD_START = 3
"""The helper draws about so many figures while this process would be importing Matplotlib."""


class Painter:
    """Without a `helper`, it draws everything itself."""

    def __init__(self, helper: "subprocess.Popen[bytes] | None" = None) -> None:
        self._helper = helper

    def draw(self, orders: list[Order], tables: dict[str, "pd.DataFrame"]) -> list[bytes]:
        """The contents of each order's file."""
        waiting = deque(orders)
        done: dict[Order, bytes] = {}
        if self._helper is not None:
            pool = ThreadPoolExecutor(1)
            handing_over = pool.submit(self._hand_over, waiting, tables, done)
            pool.shutdown(wait=False)
            if len(orders) > HEAD_START:
                _draw_here(waiting, tables, done)
            handing_over.result()
        if missing := deque(order for order in orders if order not in done):
            _draw_here(missing, tables, done)
        return [done[order] for order in orders]

    def _hand_over(self, waiting: deque[Order], tables: dict[str, "pd.DataFrame"], done: dict[Order, bytes]) -> None:
        """Send orders to the helper one at a time, each with only the tables that it needs."""
        from auctionest.results.windows import tables_needed  # which imports pandas, and the helper must start first

        assert self._helper and self._helper.stdin and self._helper.stdout
        with suppress(OSError, EOFError, ValueError, pickle.PickleError):  # it has stopped
            for chart, kind in _taken_from(waiting):
                needed = {name: tables[name] for name in tables_needed(chart) if name in tables}
                pickle.dump((chart, needed, kind), self._helper.stdin)
                self._helper.stdin.flush()
                done[chart, kind] = pickle.load(self._helper.stdout)


def _draw_here(waiting: deque[Order], tables: dict[str, "pd.DataFrame"], done: dict[Order, bytes]) -> None:
    from auctionest.results.figures import render

    for chart, kind in _taken_from(waiting):
        done[chart, kind] = render(chart, tables, kind)


def _taken_from(waiting: deque[Order]) -> Iterator[Order]:
    """Two threads may take from one queue."""
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


@contextmanager
def painter(with_helper: bool) -> Iterator[Painter]:
    """The helper ends with this block, or as soon as this process dies and its input closes."""
    helper = _start_helper() if with_helper else None
    try:
        yield Painter(helper)
    finally:
        if helper is not None:
            helper.kill()
            with suppress(OSError), helper:  # which closes its pipes and waits for it
                pass


def _start_helper() -> "subprocess.Popen[bytes] | None":
    """It finds modules where this process does, and nowhere else."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", "-m", __name__]
    with suppress(OSError):
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
        )
    return None


def _serve() -> None:
    """The helper's side: draw each order that arrives."""
    from auctionest.startup import prepare_process

    prepare_process()
    answers = sys.stdout.buffer
    sys.stdout = sys.stderr
    from auctionest.results.figures import render, warm_up

    warm_up()
    with suppress(EOFError):
        while True:
            chart, tables, kind = pickle.load(sys.stdin.buffer)
            pickle.dump(render(chart, tables, kind), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
