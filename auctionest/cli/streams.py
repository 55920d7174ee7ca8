"""Standard streams that never stop a command: not when closed or full, nor when their encoding lacks a character."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from auctionest.errors import OutputError

READER_LEFT = (errno.EPIPE, errno.EINVAL)
"""What a write gives once the reader has seen enough, as `head` has. The second is Windows's."""


class _Tolerant:
    """Passes text on to a stream, with escapes for characters that it cannot encode. `failure` is its first error."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        encoding = self._stream.encoding or "utf-8"
        with self._surviving():
            self._stream.write(str.encode(text, encoding, "backslashreplace").decode(encoding))
        return len(text)

    def flush(self) -> None:
        with self._surviving():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        """A stream that has failed is pointed at nothing, or Python would try its buffer again as it exits."""
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            with suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """Messages that cannot be shown are lost, and the command keeps its exit status.

    Only a standard output that fails for another cause than its reader's leaving, such as a full disk, is an error.
    """
    with ExitStack() as stack:
        # Python has None for a stream that was closed, as by `2>&-`.
        output = _Tolerant(sys.stdout or stack.enter_context(open(os.devnull, "w")))
        messages = _Tolerant(sys.stderr or stack.enter_context(open(os.devnull, "w")))
        stack.enter_context(redirect_stdout(output))
        stack.enter_context(redirect_stderr(messages))
        stack.callback(messages.flush)
        try:
            yield
        finally:
            output.flush()
            if output.failure and output.failure.errno not in READER_LEFT:
                cause = output.failure.strerror or output.failure
                print(f"error: Cannot write to standard output ({cause}). Any folder is complete.", file=sys.stderr)
                sys.exit(OutputError.exit_status)


def print_file(text: str) -> None:
    """Print what is meant to be saved as a file. Unless a terminal shows it, it is in UTF-8 whatever the locale."""
    if not sys.stdout.isatty() and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(text)
