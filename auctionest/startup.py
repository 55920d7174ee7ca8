"""A quick start and a quick exit. Imports are most of what a small run costs."""

import atexit
import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from types import ModuleType

from auctionest.import_shortcuts import ForNumPyOnly, OnFirstUse, compile_methods_on_first_use

OBJECTS_PER_COLLECTION = 200_000
"""At Python's own threshold, the collector walks the libraries' objects hundreds of times while they are imported."""
MIDDLING_BYTES = 16_000_000
"""A few columns of a table with some hundred thousand rows."""
UNUSED_MODULES = ("numpy.f2py", "numpy.testing")
"""SciPy copies every name in NumPy, and so imports these. That takes a tenth as long as importing pandas."""
UNUSED_BY_COMMANDS = (*UNUSED_MODULES, "importlib.metadata._adapters")
"""The last brings in a parser of e-mail. Pydantic imports it for its plugins, which commands turn off."""
FRAME_SLOTS = 70_000
"""A frame so large gets a block of a megabyte, of which it leaves nearly half to the calls below it."""
CAN_FORK = sys.platform == "linux"
"""Windows has no fork, and macOS's own libraries do not survive one."""

_is_own_process = False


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
    sys.meta_path.insert(0, OnFirstUse(UNUSED_BY_COMMANDS))
    sys.meta_path.insert(0, ForNumPyOnly())
    compile_methods_on_first_use()


def run_and_exit(command: Callable[[], None]) -> None:
    """Run a command that is all that this process is for, and end without taking the libraries apart.

    Python first waits for threads and calls what the libraries registered with `atexit`, as it always does.
    """
    global _is_own_process
    _is_own_process = True
    status: int | None = None

    def leave() -> None:
        if status is None:
            return
        with suppress(OSError, ValueError, AttributeError):  # Python's own exit then deals with the stream
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)

    atexit.register(leave)  # the first to be registered is the last to be called
    try:
        on_a_roomy_stack(command)
    except SystemExit as stop:
        if isinstance(stop.code, int):
            status = stop.code
        raise


def on_a_roomy_stack(command: Callable[[], None]) -> None:
    """Python keeps frames in small blocks, and asks the system for a new one whenever a call crosses a block's end.

    Deep imports do that thousands of times. Under one large frame, all calls fit in one block.
    """

    def call() -> None:
        command()

    call.__code__ = call.__code__.replace(co_stacksize=FRAME_SLOTS)
    call()


def may_fork() -> bool:
    """Only under `run_and_exit`. Another program that calls ours may hold things that must not be copied."""
    return CAN_FORK and _is_own_process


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
    finder = OnFirstUse(UNUSED_MODULES)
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
