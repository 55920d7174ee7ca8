"""A quick start and a quick exit. Imports are most of what a small run costs."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

OBJECTS_PER_COLLECTION = 200_000
"""At Python's own threshold, the collector walks the libraries' objects hundreds of times while they are imported."""


def available_cores() -> int:
    """Those that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def prepare_process() -> None:
    """For a process of our own, before NumPy is imported. A user's Python session is left as it is."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # estimates use one such thread anyway
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # nothing needs to be collected on the way out


@contextmanager
def collector_paused() -> Iterator[None]:
    """For imports, which make many objects and next to no garbage."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # this pair counts them as old, which spares them two collections
            gc.freeze()
            gc.unfreeze()
        if was_on:
            gc.enable()


def imported(name: str) -> ModuleType:
    """A module by its full name. The collector is paused for its first import."""
    if name in sys.modules:
        return import_module(name)
    with collector_paused():
        return import_module(name)
