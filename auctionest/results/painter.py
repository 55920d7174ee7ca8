"""Draw a run's figures, with the help of other processes where a core is free.

Matplotlib takes as long to import as a small run takes to estimate, and it cannot draw in two threads. So a helper is
started early and imports it meanwhile. On Linux it then forks a twin, which has nothing left to import. Whatever they
do not deliver is drawn here, with the same bytes.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, TYPE_CHECKING

from auctionest.startup import CAN_FORK

if TYPE_CHECKING:
    import pandas as pd

    from auctionest.results.chart import Chart

Order = tuple["Chart", str]
"""A chart, and the kind of file: png, pdf or svg."""

HEAD_START = 3
"""A lone helper draws about so many figures while this process would be importing Matplotlib."""

Line = tuple[IO[bytes], IO[bytes]]
"""To one drawing process: the pipe for its orders, and that for its answers."""


class Painter:
    """Without a `helper`, it draws everything itself. `twin` is the line to the helper's twin."""

    def __init__(self, helper: "subprocess.Popen[bytes] | None" = None, twin: Line | None = None) -> None:
        self._lines = [] if twin is None else [twin]
        if helper is not None and helper.stdin and helper.stdout:
            self._lines.append((helper.stdin, helper.stdout))

    def draw(self, orders: list[Order], tables: dict[str, "pd.DataFrame"]) -> list[bytes]:
        """The contents of each order's file."""
        return self.begin(orders, tables)()

    def begin(self, orders: list[Order], tables: dict[str, "pd.DataFrame"]) -> Callable[[], list[bytes]]:
        """Set the helpers to work. The function that this returns waits for them, and gives what `draw` gives."""
        waiting = deque(sorted(orders, key=lambda order: -_effort(order[0], tables)))  # so that all end together
        done: dict[Order, bytes] = {}
        pool = ThreadPoolExecutor()
        handovers = [pool.submit(_hand_over, line, waiting, tables, done) for line in self._lines]
        pool.shutdown(wait=False)

        def finish() -> list[bytes]:
            if len(handovers) == 1 and len(orders) > HEAD_START:
                _draw_here(waiting, tables, done)
            for handover in handovers:
                handover.result()
            if missing := deque(order for order in orders if order not in done):
                _draw_here(missing, tables, done)
            return [done[order] for order in orders]

        return finish


def _effort(chart: "Chart", tables: dict[str, "pd.DataFrame"]) -> int:
    """Roughly, the number of axes to draw. A panel of a parameter set has a colour bar beside it."""
    panels = int(tables[chart.table]["group"].nunique())
    return 2 * panels if chart.kind == "set" else panels


def _hand_over(line: Line, waiting: deque[Order], tables: dict[str, "pd.DataFrame"], done: dict[Order, bytes]) -> None:
    """Send orders one at a time, each with only the tables that it needs."""
    from auctionest.results.rows import Rows  # these import NumPy, and the helper must start first
    from auctionest.results.windows import tables_needed

    orders, answers = line
    with suppress(OSError, EOFError, ValueError, pickle.PickleError):  # it has stopped
        for chart, kind in _taken_from(waiting):
            needed = {name: Rows.of(tables[name]) for name in tables_needed(chart) if name in tables}
            pickle.dump((chart, needed, kind), orders)
            orders.flush()
            done[chart, kind] = pickle.load(answers)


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
    """The helpers end with this block, or as soon as this process dies and their pipes close."""
    with ExitStack() as stack:
        twin = None
        twins_ends: list[IO[bytes]] = []
        if with_helper and CAN_FORK:
            twins_orders, orders = _pipe(stack)
            answers, twins_answers = _pipe(stack)
            twin = (orders, answers)
            twins_ends = [twins_orders, twins_answers]

        helper = _start_helper(*(end.fileno() for end in twins_ends)) if with_helper else None
        for end in twins_ends:
            end.close()
        if helper is None:
            yield Painter()
        else:
            stack.callback(_stop, helper)
            yield Painter(helper, twin)


def _pipe(stack: ExitStack) -> tuple[IO[bytes], IO[bytes]]:
    """The end to read and the end to write, which are closed with the `stack`."""
    reading, writing = os.pipe()
    ends = os.fdopen(reading, "rb"), os.fdopen(writing, "wb")
    for end in ends:
        stack.callback(_close, end)
    return ends


def _close(end: IO[bytes]) -> None:
    with suppress(OSError):  # an order may be left in it, with nobody to read it
        end.close()


def _start_helper(*twins_ends: int) -> "subprocess.Popen[bytes] | None":
    """It finds modules where this process does, and nowhere else. Given the ends of two pipes, it forks a twin."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", "-m", "auctionest.results.painters_helper", *map(str, twins_ends)]
    with suppress(OSError):
        return subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            pass_fds=twins_ends,
        )
    return None


def _stop(helper: "subprocess.Popen[bytes]") -> None:
    """It ends its twin in turn."""
    helper.terminate()
    with suppress(OSError), helper:  # which closes its pipes and waits for it
        pass
