"""One run at a time in a result folder."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_BUSY = (errno.EAGAIN, errno.EACCES)


class BusyError(Exception):
    """Another process holds the lock."""


@contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Hold a lock that ends with the process. It gives False, and holds none, if the file system has no locks."""
    lock = _on_windows if sys.platform == "win32" else _with_flock
    with lock(path) as held:
        yield held


@contextmanager
def _with_flock(path: Path) -> Iterator[bool]:
    """filelock takes a file system's refusal for a lock that is held, or falls back on one that outlives a crash."""
    import fcntl

    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:
        if not path.exists():
            raise
        descriptor = os.open(path, os.O_RDONLY)  # a colleague's
    try:
        held = True
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _BUSY:
                raise BusyError from None
            held = False
        yield held
    finally:
        os.close(descriptor)


@contextmanager
def _on_windows(path: Path) -> Iterator[bool]:
    from filelock import FileLock, Timeout

    try:
        lock = FileLock(path, blocking=False).acquire()
    except Timeout:
        raise BusyError from None
    with lock:
        yield True
