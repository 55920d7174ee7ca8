"""Whatever a library raises while it reads a file becomes an error that names the file."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from auctionest.data.sources import too_large, unreadable
from auctionest.errors import AuctionestError, DataError

CAUSE_LENGTH = 200
"""A message quotes this many characters of a library's complaint."""


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Readers raise errors of every class on a damaged file. One that is written in Rust may also panic."""
    try:
        yield
    except AuctionestError:
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise unreadable(name, error) from None
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # it cannot be imported
            raise
        is_memory = isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM
        if is_memory or "Cannot allocate memory" in str(error):
            raise too_large(name) from None
        cause = " ".join(str(error).split())[:CAUSE_LENGTH]
        raise DataError(f"{name}: cannot be read ({cause}). It may be damaged or cut short: save it again.") from None
