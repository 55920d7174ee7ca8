"""The other side of `painter`: a process that loads Matplotlib, and then draws each order that arrives.

Its arguments, if any, are the ends of two pipes for a twin to do the same through.
"""

import os
import pickle
import signal
import sys
from contextlib import suppress
from types import ModuleType
from typing import IO

from auctionest.startup import imported, on_a_roomy_stack, prepare_process

UNUSED_PART = "mpl_toolkits.mplot3d"
"""It is a sixth of Matplotlib's import. Matplotlib goes on without it if it finds this module empty."""


def main() -> None:
    """Serve standard input and output, until that input closes."""
    prepare_process()
    orders = sys.stdin.buffer
    answers = sys.stdout.buffer
    sys.stdout = sys.stderr
    sys.modules[UNUSED_PART] = ModuleType(UNUSED_PART)
    imported("auctionest.results.figures").warm_up()

    if sys.argv[1:]:
        twins_orders, twins_answers = map(int, sys.argv[1:])
        _fork_twin(twins_orders, twins_answers, not_its_own=(orders, answers))
    _serve(orders, answers)


def _fork_twin(orders: int, answers: int, not_its_own: tuple[IO[bytes], ...]) -> None:
    """Each closes the other's pipes, so that whoever waits on one learns when its process has stopped."""
    twin = os.fork()
    if not twin:
        try:
            for end in not_its_own:
                os.close(end.fileno())
            _serve(os.fdopen(orders, "rb"), os.fdopen(answers, "wb"))
        finally:
            os._exit(0)

    def end_both(*_: object) -> None:
        os.kill(twin, signal.SIGKILL)
        os.waitpid(twin, 0)
        os._exit(0)

    signal.signal(signal.SIGTERM, end_both)
    os.close(orders)
    os.close(answers)


def _serve(orders: IO[bytes], answers: IO[bytes]) -> None:
    from auctionest.results.figures import render

    with suppress(EOFError):
        while True:
            chart, tables, kind = pickle.load(orders)
            pickle.dump(render(chart, tables, kind), answers)
            answers.flush()


if __name__ == "__main__":
    on_a_roomy_stack(main)
