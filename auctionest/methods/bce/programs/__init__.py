"""The linear programs of `bce`, on bids that are rounded to a grid."""

from importlib import import_module


def __getattr__(name: str) -> object:
    """The released functions of `choice` can be imported from the package too."""
    if name in ("is_fast", "value_program", "fit_program"):
        return getattr(import_module(f"{__name__}.choice"), name)
    raise AttributeError(name)
