"""The linear programs of `bce`, on bids that are rounded to a grid."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    """This was once a module, which held what `choice` holds."""
    if name in ("is_fast", "value_program", "fit_program"):
        return getattr(import_module(f"{__name__}.choice"), name)
    raise AttributeError(name)
