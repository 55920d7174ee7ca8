"""Share a brief step with a forked copy of this process.

Such a step is made of short calls, between which threads only queue for the interpreter's lock. A copy has a lock of
its own, and nothing to import or to be sent. Whatever it does not deliver is done here, with the same numbers.
"""

import os
import pickle
import select
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, NoReturn, TypeVar

from auctionest.numerics.arrays import Array

Task = TypeVar("Task")

PATIENCE = 3.0
"""The partner is waited for so many times as long as our own half took. It may have copied a lock that was held."""
STANDARD_ERROR = 2
"""The last of the three files that every process has open."""


def alone(function: Callable[[Task], Array], tasks: dict[int, Task]) -> Iterator[tuple[int, Array]]:
    """Each task's number and answer, one after another in this thread."""
    return ((number, function(task)) for number, task in tasks.items())


def shared(function: Callable[[Task], Array], tasks: dict[int, Task]) -> Iterator[tuple[int, Array]]:
    """Each task's number and answer. The partner takes the later half, which is the smaller one."""
    if len(tasks) < 2:
        yield from alone(function, tasks)
        return
    numbers = list(tasks)
    middle = (len(numbers) + 1) // 2
    later = {number: tasks[number] for number in numbers[middle:]}

    with _partner(function, later) as line:
        start = time.monotonic()
        for number in numbers[:middle]:
            yield number, function(tasks[number])
        delivered = _received(line, PATIENCE * (time.monotonic() - start))

    for number, task in later.items():
        yield number, delivered[number] if number in delivered else function(task)


@contextmanager
def _partner(function: Callable[[Task], Array], tasks: dict[int, Task]) -> Iterator[IO[bytes]]:
    """The pipe by which its answers come. The partner ends with this block, and may never have started."""
    reading, writing = os.pipe()
    process = None
    with warnings.catch_warnings(), suppress(OSError):  # the system may have no room for another process
        warnings.simplefilter("ignore", DeprecationWarning)  # that other threads are not copied; it needs none
        process = os.fork()
    if process == 0:
        _work_and_end(function, tasks, writing)

    try:
        os.close(writing)
        with os.fdopen(reading, "rb") as line:
            yield line
    finally:
        if process is not None:
            _end(process)


def _work_and_end(function: Callable[[Task], Array], tasks: dict[int, Task], writing: int) -> NoReturn:
    """After an error it ends in silence. The first process then meets the same error, and reports it."""
    try:
        _close_files_but(writing)
        answers = {number: function(task) for number, task in tasks.items()}
        with os.fdopen(writing, "wb") as line:
            pickle.dump(answers, line)
    finally:
        os._exit(0)


def _close_files_but(kept: int) -> None:
    """If the first process is killed, the partner must not hold the lock on its folder."""
    for name in os.listdir("/dev/fd"):
        if int(name) > STANDARD_ERROR and int(name) != kept:
            with suppress(OSError):  # the listing itself is closed already
                os.close(int(name))


def _received(line: IO[bytes], seconds: float) -> dict[int, Array]:
    """The partner's answers by number; none if it has failed, or is late."""
    with suppress(EOFError, OSError, ValueError, pickle.PickleError):
        ready, _, _ = select.select([line], [], [], seconds)
        if ready:
            return dict(pickle.load(line))
    return {}


def _end(process: int) -> None:
    """The system takes a while to free its memory, so a thread waits for that."""

    def wait() -> None:
        with suppress(ChildProcessError):
            os.waitpid(process, 0)

    with suppress(ProcessLookupError):
        os.kill(process, signal.SIGKILL)
    threading.Thread(target=wait).start()
