"""Where figures are asked for. Matplotlib is first imported here, and its failures cost only the figure."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from auctionest.results.wording import one_line
from auctionest.verdicts import Verdict, failed

_importing = threading.Lock()


def _import_matplotlib() -> None:
    """Its import fails if MPLBACKEND names a backend that it does not know. Figures in files need none.

    So the variable is hidden from the import, and then given to Matplotlib for the user's own plots, if it is valid.
    """
    with _importing:
        if "matplotlib" in sys.modules:
            return
        backend = os.environ.pop("MPLBACKEND", None)
        try:
            import matplotlib
        finally:
            if backend is not None:
                os.environ["MPLBACKEND"] = backend
        if backend:
            with suppress(ValueError):
                matplotlib.rcParams["backend"] = backend


@contextmanager
def attempt(name: str, verdicts: list[Verdict]) -> Iterator[None]:
    """Draw the figure `name` within the block. If that fails, `verdicts` gets a warning and the caller goes on."""
    try:
        _import_matplotlib()
        yield
    except Exception as error:
        cause = one_line(f"{type(error).__name__}: {error}")[:160]
        message = f"The figure was not drawn ({cause}). The numbers are whole. Check that Matplotlib works here."
        verdicts.append(failed("no-figure", message, name))
