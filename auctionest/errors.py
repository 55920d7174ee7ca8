"""Errors meant for the user. Each names a cause and a remedy, and carries an exit status."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_LISTED = 20
"""A message lists at most so many known names."""

KeyPath = tuple[str | int, ...]
"""The keys and list indices that lead from the top of a config to one value, by which a fault is located."""


class AuctionestError(Exception):
    """Root of every error that auctionest raises on purpose."""

    exit_status = 1


class ConfigError(AuctionestError):
    """The command line or the config is wrong."""

    exit_status = 2


class DataError(AuctionestError):
    """The table cannot be read, or cannot support the method."""

    exit_status = 3


class SolverError(AuctionestError):
    """A solver failed or an iteration did not converge."""

    exit_status = 4


class OutputError(AuctionestError):
    """The output folder is locked, not writable, or not ours."""

    exit_status = 5


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them when none is near."""
    names = {str(name).lower(): str(name) for name in known}
    if nearest := get_close_matches(word.lower(), names, n=1):
        return f"Did you mean '{names[nearest[0]]}'?"
    listed = list(names.values())
    more = ", ..." if len(listed) > MOST_LISTED else ""
    return f"Choose from: {', '.join(listed[:MOST_LISTED])}{more}."
