"""Batches on a Dask cluster. A batch is a pure function of its task, so one that is run again gives the same answer."""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from auctionest.errors import AuctionestError, ConfigError, SolverError
from auctionest.inference.runner import Workers
from auctionest.numerics.arrays import Array
from auctionest.version import VERSION

CONNECT_SECONDS = 10
WORKER_SECONDS = 600


def _apply(holder: list[Callable[[Any], Array]], task: list[Any], version: str) -> Array:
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


def _within(seconds: float, call: Callable[[], Any]) -> Any:
    """Raise TimeoutError if `call` is slower. Dask waits for ever on a port that accepts and then says nothing."""
    outcome: Future[Any] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    return outcome.result(seconds)


@contextmanager
def connect(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise ConfigError(
            "--scheduler needs Dask. Install auctionest with its extra: pip install '.[cluster]'."
        ) from None
    for name in ("distributed", "distributed.client"):  # Dask gives each a level of its own
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = _within(2 * CONNECT_SECONDS, lambda: Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"--scheduler: cannot reach {address} ({_brief(error)}). Start it with `dask scheduler`."
        ) from None

    def workers(function: Callable[[Any], Array], tasks: dict[int, Any]) -> Iterator[tuple[int, Array]]:
        if not tasks:
            return
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
            # As a task, not as scattered data, the function can be made again if its worker dies.
            shared = client.submit(_identity, _Sealed([function]), pure=False)
            futures = {
                client.submit(_apply, shared, _Sealed([task]), VERSION, pure=False): index
                for index, task in tasks.items()
            }
            for future in as_completed(futures, loop=client.loop):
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
