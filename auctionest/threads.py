"""How many threads a run uses: its own workers, and those of the libraries that it calls."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import pyarrow as pa
from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_limits = ExitStack()
_runs = 0


def available_cores() -> int:
    """Those that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def libraries_limited(jobs: int) -> Iterator[None]:
    """Within the block, pyarrow reads with at most `jobs` threads, and BLAS has one, so that its sums do not depend on
    the number of cores.

    Both limits belong to the whole process. Where runs overlap, the first sets them and the last puts them back.
    """
    global _runs
    with _lock:
        if not _runs:
            _limits.enter_context(threadpool_limits(1))
            _limits.callback(pa.set_cpu_count, pa.cpu_count())
            pa.set_cpu_count(min(jobs, pa.cpu_count()))
        _runs += 1
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if not _runs:
                _limits.close()
