"""Seeded draws and grid points, run in parallel with the same numbers at any worker count.

Work is cut into batches whose size does not depend on the number of workers, and every draw
has its own random stream, fixed by the seed, the step's label and the draw's index. Workers
are threads: HiGHS and NumPy release the interpreter lock.
"""

import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from auctionest.numerics.arrays import Array
from auctionest.numerics.interruption import stop_if_cancelled, watch

Task = TypeVar("Task")
Answer = TypeVar("Answer")

DRAWS_PER_BATCH = 10
"""By default. A batch is what one worker takes at a time, and what is saved for an interrupted run."""
Progress = Callable[[str, int, int], None]
"""Called with a step's label, the batches finished, and the batches in all."""

Generators = Sequence[np.random.Generator]


Workers = Callable[[Callable[[Any], Array], dict[int, Any]], Iterator[tuple[int, Array]]]
"""Applies a function to numbered tasks elsewhere, and yields the answers as they come."""


Each = Callable[[Callable[[Any], None], Sequence[Any]], None]
"""Calls a function for each of some tasks, in any order. No two of them may write to one place."""


class SavedWork(Protocol):
    """Finished batches, kept so that an interrupted run can go on."""

    def start(self, label: str) -> dict[int, Array]:
        """Begin the next step, and return what an earlier run finished of it."""

    def keep(self, index: int, answer: Array) -> None:
        """Save one batch of the step that was last begun."""


@dataclass
class Runner:
    """Runs a method's batches: in `jobs` threads, or on a `cluster`. `used_draws` records whether any were draws."""

    seed: int = 0
    jobs: int = 1
    progress: Progress | None = None
    cluster: Workers | None = None
    saved: SavedWork | None = None
    used_draws: bool = False

    def generator(self, label: str, index: int = 0) -> np.random.Generator:
        """The random stream of one draw of one step. It does not depend on what else was drawn."""
        return np.random.default_rng([self.seed, zlib.crc32(label.encode()), index])

    def map(self, label: str, function: Callable[[Task], Array], tasks: Sequence[Task]) -> list[Array]:
        """function(task) for each task, in order. Labels must differ within a run."""
        done = self.saved.start(label) if self.saved else {}
        if done:
            label += f" (resumed after {len(done)} of {len(tasks)} batches)"
        self.announce(label, len(done), len(tasks))

        waiting = {index: task for index, task in enumerate(tasks) if index not in done}
        workers = self.cluster or self._completed
        for index, answer in workers(function, waiting):
            done[index] = answer
            if self.saved:
                self.saved.keep(index, answer)
            self.announce(label, len(done), len(tasks))
        return [done[index] for index in range(len(tasks))]

    def each(self, function: Callable[[Task], None], tasks: Sequence[Task]) -> None:
        """For the brief parts of one computation. They run in local threads, and are neither shown nor saved."""
        for _ in self._completed(function, dict(enumerate(tasks))):
            pass

    def draws(self, label: str, draw: Callable[[np.random.Generator], ArrayLike], count: int) -> Array:
        """One row per draw."""
        return self.batched_draws(label, partial(stacked, draw), count)

    def batched_draws(
        self, label: str, draw_batch: Callable[[Generators], Array], count: int, batch: int = DRAWS_PER_BATCH
    ) -> Array:
        """As `draws`, for a function that shares set-up, such as a warm model, across a batch."""
        self.used_draws = True
        generators = [self.generator(label, index) for index in range(count)]
        return np.concatenate(self.map(label, draw_batch, batches(generators, batch)))

    def _completed(self, function: Callable[[Task], Answer], tasks: dict[int, Task]) -> Iterator[tuple[int, Answer]]:
        """Each task's number and answer as it finishes. One job needs no other thread than this one."""
        if self.jobs == 1 or len(tasks) < 2:
            yield from ((index, function(task)) for index, task in tasks.items())
            return
        stop = threading.Event()
        pool = ThreadPoolExecutor(self.jobs, initializer=watch, initargs=(stop,))
        try:
            futures = {pool.submit(function, task): index for index, task in tasks.items()}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            stop.set()  # a task that is still running ends at its next `stop_if_cancelled`
            pool.shutdown(cancel_futures=True)

    def announce(self, label: str, done: int, total: int) -> None:
        """Show the progress of a step."""
        if self.progress:
            self.progress(label, done, total)


def one_by_one(function: Callable[[Task], None], tasks: Sequence[Task]) -> None:
    """The `Each` that uses no thread."""
    for task in tasks:
        stop_if_cancelled()
        function(task)


def batches(items: Any, size: int) -> list[Any]:
    """Consecutive slices of a list or an array."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def stacked(function: Callable[[Task], ArrayLike], tasks: Iterable[Task]) -> Array:
    """A row for each task. A worker whose run has ended stops between two."""
    found = []
    for task in tasks:
        stop_if_cancelled()
        found.append(function(task))
    return np.array(found)
