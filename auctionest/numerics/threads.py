"""Sorts and other long passes over a huge table, side by side. NumPy releases the interpreter lock for them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from auctionest.startup import available_cores

Answer = TypeVar("Answer")

HUGE = 1_000_000
"""With fewer rows than this, threads save less than they cost."""


def in_threads(passes: Sequence[Callable[[], Answer]], rows: int, sizes: Sequence[int] | None = None) -> list[Answer]:
    """Each pass's answer, in order. `rows` is the size of the table.

    Given the passes' `sizes`, the largest start first, so that the threads end together.
    """
    if rows < HUGE:
        return [one() for one in passes]
    order = sorted(range(len(passes)), key=lambda index: -sizes[index] if sizes else 0)
    with ThreadPoolExecutor(available_cores()) as pool:
        started = {index: pool.submit(passes[index]) for index in order}
        return [started[index].result() for index in range(len(passes))]
