"""Sorts and other long passes over a huge table, side by side. NumPy releases the interpreter lock for them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from auctionest.startup import available_cores

Answer = TypeVar("Answer")

HUGE = 1_000_000
"""With fewer rows than this, threads save less than they cost."""


def in_threads(passes: Sequence[Callable[[], Answer]], rows: int) -> list[Answer]:
    """Each pass's answer, in order. `rows` is the size of the table."""
    if rows < HUGE:
        return [one() for one in passes]
    with ThreadPoolExecutor(available_cores()) as pool:
        return list(pool.map(lambda one: one(), passes))
