"""Batches on a Dask cluster. A batch is a pure function of its task, so one that is run again gives the same answer."""

import logging
import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from threadpoolctl import threadpool_limits

from auctionest.errors import AuctionestError, ConfigError, SolverError
from auctionest.inference.runner import Task, Workers
from auctionest.numerics.arrays import Array
from auctionest.version import VERSION

if TYPE_CHECKING:
    import distributed

_Answer = TypeVar("_Answer")
CONNECT_SECONDS = 10
"""The scheduler has this long to answer."""
WORKER_SECONDS = 600
"""A queue may take this long to start the first worker."""
LOST_SECONDS = 60
"""A nanny restarts a worker far sooner than this."""
POLL_SECONDS = 2
"""While no batch finishes, the scheduler is asked this often whether it still has workers."""


def _apply(holder: list[Callable[[Task], Array]], task: list[Task], version: str) -> Array:
    """One batch, on a worker. The function and the task each come sealed in a list of one."""
    if version != VERSION:
        raise ConfigError(
            f"--scheduler: a worker has auctionest {VERSION}, and this is {version}. Install the same one."
        )
    threadpool_limits(1)  # never lifted: the limit is the process's, and another thread may be inside a batch
    return holder[0](task[0])


class _Sealed(list[Any]):
    """Dask looks inside plain containers for tasks of its own; it leaves a subclass alone."""


def _identity(holder: _Sealed) -> _Sealed:
    return holder


def _brief(error: Exception) -> str:
    return str(error).partition("\n")[0][:160] or "no answer"


def _within(seconds: float, call: Callable[[], _Answer]) -> _Answer:
    """Raise TimeoutError if `call` is slower. Dask waits for ever on a port that accepts and then says nothing."""
    outcome: Future[_Answer] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    return outcome.result(seconds)


def _as_finished(client: "distributed.Client", futures: list["distributed.Future"]) -> Iterator["distributed.Future"]:
    """Dask itself would wait for ever for a worker to come back."""
    finished: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    waiting = len(futures)
    last_seen = time.monotonic()
    while waiting:
        try:
            yield finished.get(timeout=POLL_SECONDS)
            waiting -= 1
            last_seen = time.monotonic()
        except queue.Empty:
            if _within(LOST_SECONDS + CONNECT_SECONDS, client.nthreads):
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > LOST_SECONDS:
                raise TimeoutError(f"all workers were lost, and none came within {LOST_SECONDS} s") from None


def _client(address: str) -> "distributed.Client":
    try:
        from distributed import Client
    except ImportError:
        raise ConfigError(
            "--scheduler needs Dask. Install auctionest with its extra: pip install '.[cluster]'."
        ) from None
    for name in ("distributed", "distributed.client"):  # Dask gives each a level of its own
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return _within(2 * CONNECT_SECONDS, lambda: Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"--scheduler: cannot reach {address} ({_brief(error)}). Start it with `dask scheduler`."
        ) from None


@contextmanager
def connect(address: str) -> Iterator[Workers]:
    """The workers of the scheduler at `address`, for a Runner. Any failure of the cluster becomes one of our errors."""
    client = _client(address)
    had_workers = False

    def workers(function: Callable[[Task], Array], tasks: dict[int, Task]) -> Iterator[tuple[int, Array]]:
        nonlocal had_workers
        if not tasks:
            return
        try:
            patience = LOST_SECONDS if had_workers else WORKER_SECONDS
            _within(patience + CONNECT_SECONDS, lambda: client.wait_for_workers(1, timeout=patience))
            had_workers = True
            # As a task, not as scattered data, the function can be made again if its worker dies.
            shared = client.submit(_identity, _Sealed([function]), pure=False)
            futures = {
                client.submit(_apply, shared, _Sealed([task]), VERSION, pure=False): index
                for index, task in tasks.items()
            }
            for future in _as_finished(client, list(futures)):
                yield futures.pop(future), future.result()
        except AuctionestError:
            raise
        except Exception as error:
            raise SolverError(
                f"The cluster at {address} failed ({type(error).__name__}: {_brief(error)}). Check that its scheduler "
                "and workers run and have auctionest, then run again: finished work is kept."
            ) from None

    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # advice to scatter, which would not survive a worker
        yield workers
