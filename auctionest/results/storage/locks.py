"""A lock between processes, which ends with the one that holds it."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path


class BusyError(Exception):
    """Another process holds the lock."""


class LockedOutError(Exception):
    """The file system has locks, but this user may not take the one on the given file."""


def locked(path: Path) -> AbstractContextManager[bool]:
    """Hold the lock on this file, without waiting. It gives False, and holds none, if the file system has no locks."""
    return _on_windows(path) if sys.platform == "win32" else _with_flock(path)


@contextmanager
def _with_flock(path: Path) -> Iterator[bool]:
    """filelock takes a file system's refusal for a lock that is held, or falls back on one that outlives a crash.

    NFS gives only a shared lock on a file that we may not write, such as a colleague's. That keeps out its owner, and
    a second file keeps out the others who share it.
    """
    import fcntl

    with ExitStack() as stack:
        descriptor = _open(path)
        stack.callback(os.close, descriptor)
        refusal = _refusal(descriptor, fcntl.LOCK_EX)
        if refusal == errno.EBADF and not _refusal(descriptor, fcntl.LOCK_SH):
            second = _open(path.with_name(f"{path.name}.shared"))
            stack.callback(os.close, second)
            refusal = _refusal(second, fcntl.LOCK_EX)
        if refusal == errno.EBADF:
            raise LockedOutError(path)
        yield not refusal


def _open(path: Path) -> int:
    """A descriptor of the lock file, for writing if we may. A new one is empty, and anyone may write it."""
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        try:
            return os.open(path, os.O_RDWR)
        except PermissionError:
            return os.open(path, os.O_RDONLY)
    with suppress(OSError):
        os.fchmod(descriptor, 0o666)  # whatever the umask
    return descriptor


def _refusal(descriptor: int, kind: int) -> int | None:
    """Take the lock, or return the code with which the file system refuses. Raises BusyError if another holds it."""
    import fcntl

    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise BusyError from None
        return error.errno
    return None


@contextmanager
def _on_windows(path: Path) -> Iterator[bool]:
    from filelock import FileLock, Timeout

    try:
        lock = FileLock(path, blocking=False).acquire()
    except Timeout:
        raise BusyError from None
    with lock:
        yield True
