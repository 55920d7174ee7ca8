"""How a long computation in compiled code learns that its run is to stop.

Python runs a signal's handler only in the main thread, and only between its own instructions. So a worker thread is
told through an event. In the main thread, the handler runs when the compiled code calls back, and its exception is held
until that code has returned, since HiGHS would swallow it.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_worker = threading.local()


class Cancelled(BaseException):
    """Ends a worker's task, whose answer no one waits for any longer."""


def watch(stop: threading.Event) -> None:
    """From now on, this worker thread's tasks are cancelled once `stop` is set."""
    _worker.stop = stop


def _is_cancelled() -> bool:
    return hasattr(_worker, "stop") and _worker.stop.is_set()


def stop_if_cancelled() -> None:
    """Raise Cancelled in a worker whose run has ended."""
    if _is_cancelled():
        raise Cancelled


@contextmanager
def interruptible() -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether to stop, for compiled code to call. The cause is raised after the block."""
    if threading.current_thread() is not threading.main_thread():
        yield _is_cancelled
        stop_if_cancelled()
        return

    handlers = {int(number): found for number in signal.valid_signals() if callable(found := signal.getsignal(number))}
    raised: list[BaseException] = []

    def holding(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as cause:
            raised.append(cause)

    try:
        for number in handlers:
            signal.signal(number, holding)
        yield lambda: bool(raised)
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is holding:  # a handler may have set another in its own place
                signal.signal(number, handler)
    if raised:
        raise raised[0]
