"""A quick start and a quick exit. Imports are most of what a small run costs."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from types import ModuleType

OBJECTS_PER_COLLECTION = 200_000
"""At Python's own threshold, the collector walks the libraries' objects hundreds of times while they are imported."""
MIDDLING_BYTES = 16_000_000
"""A few columns of a table with some hundred thousand rows."""
UNUSED_MODULES = ("numpy.f2py", "numpy.testing")
"""SciPy copies every name in NumPy, and so imports these. That takes a tenth as long as importing pandas."""


def reuse_freed_memory() -> None:
    """Spare a run from asking the system afresh for each middling array, and from touching every page of it anew.

    The GNU allocator keeps freed blocks for reuse only up to the size of the largest that was freed so far. Elsewhere
    this does nothing.
    """
    bytes(MIDDLING_BYTES)


def available_cores() -> int:
    """Those that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def prepare_process() -> None:
    """For a process of our own, before NumPy is imported. A user's Python session is left as it is."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # estimates use one such thread anyway
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # the search for them reads every package's metadata
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # nothing needs to be collected on the way out
    sys.meta_path.insert(0, _OnFirstUse())


class _OnFirstUse:
    """Finds the UNUSED_MODULES as Python would, but puts off running them until something in them is used."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in UNUSED_MODULES else None
        if spec is not None and spec.loader is not None:
            spec.loader = LazyLoader(spec.loader)
        return spec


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


@contextmanager
def _unused_put_off() -> Iterator[None]:
    finder = _OnFirstUse()
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


def imported(name: str) -> ModuleType:
    """A module by its full name. Its first import pauses the collector, and puts off the UNUSED_MODULES."""
    if name in sys.modules:
        return import_module(name)
    with collector_paused(), _unused_put_off():
        return import_module(name)
