"""Bounds on what bidders value, with confidence regions, from auction bid tables."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from auctionest._compat import keep_old_names
from auctionest.errors import AuctionestError, ConfigError, DataError, OutputError, SolverError
from auctionest.version import VERSION as __version__

if TYPE_CHECKING:
    from auctionest.api import (
        Comparison,
        Result,
        Simulation,
        bce,
        check,
        collusion,
        compare,
        counterfactual,
        first_price_equilibrium,
        fpa_winner,
        gpv,
        ht_bounds,
        init,
        load,
        menu,
        moment_eq,
        moment_equilibrium,
        save,
        simulate,
        spa_fixedpoint,
    )

__all__ = [
    "AuctionestError",
    "Comparison",
    "ConfigError",
    "DataError",
    "OutputError",
    "Result",
    "Simulation",
    "SolverError",
    "__version__",
    "gpv",
    "bce",
    "ht_bounds",
    "fpa_winner",
    "spa_fixedpoint",
    "moment_eq",
    "moment_equilibrium",
    "menu",
    "counterfactual",
    "collusion",
    "first_price_equilibrium",
    "check",
    "init",
    "compare",
    "load",
    "save",
    "simulate",
]

keep_old_names(__name__)


def __getattr__(name: str) -> Any:
    """Import the numerical libraries on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'auctionest' has no attribute '{name}'")
    return getattr(import_module("auctionest.api"), name)


def __dir__() -> list[str]:
    return __all__
