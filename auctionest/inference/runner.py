"""Seeded draws and grid points, run in parallel with the same numbers at any worker count.

Work is cut into batches whose size does not depend on the number of workers, and every draw
has its own random stream, fixed by the seed, the step's label and the draw's index. Workers
are threads: HiGHS and NumPy release the interpreter lock. A brief step may use a `partner` instead.
"""

import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from auctionest.inference import partner
from auctionest.numerics.arrays import Array
from auctionest.startup import available_cores as available_cores

Task = TypeVar("Task")

DRAWS_PER_BATCH = 10
"""By default. A batch is what one worker takes at a time, and what is saved for an interrupted run."""
BRIEF_BATCH = 0.1
"""In seconds. A batch that takes less is mostly made of short calls, between which threads only queue for the lock."""
BRIEF_STEP = 1.0
"""A step of such batches runs in one thread, if it will take less than so many seconds."""
WORTH_A_PARTNER = 0.08
"""In seconds. A partner costs nearly half of this, and saves half of what is left of a step."""
MANY_WEIGHTS = 5_000
"""A draw that needs so many random weights spends its time in long calls."""
Progress = Callable[[str, int, int], None]
"""Called with a step's label, the batches finished, and the batches in all."""

Generators = Sequence[np.random.Generator]


Workers = Callable[[Callable[[Any], Array], dict[int, Any]], Iterator[tuple[int, Array]]]
"""Applies a function to numbered tasks elsewhere, and yields the answers as they come."""


class SavedWork(Protocol):
    """Finished batches, kept so that an interrupted run can go on."""

    def start(self, label: str) -> dict[int, Array]:
        """Begin the next step, and return what an earlier run finished of it."""

    def keep(self, index: int, answer: Array) -> None:
        """Save one batch of the step that was last begun."""


@dataclass
class Runner:
    """Runs a method's batches: in `jobs` threads, or on a `cluster`. `used_draws` records whether any were draws.

    `may_fork` allows a partner. It is for a process of our own, on a system where forking is safe.
    """

    seed: int = 0
    jobs: int = 1
    progress: Progress | None = None
    cluster: Workers | None = None
    saved: SavedWork | None = None
    used_draws: bool = False
    may_fork: bool = False

    def generator(self, label: str, index: int = 0) -> np.random.Generator:
        """The random stream of one draw of one step. It does not depend on what else was drawn."""
        return np.random.default_rng([self.seed, zlib.crc32(label.encode()), index])

    def map(
        self,
        label: str,
        function: Callable[[Task], Array],
        tasks: Sequence[Task],
        long_calls: bool = False,
        sizable: bool = False,
    ) -> list[Array]:
        """function(task) for each task, in order. Labels must differ within a run.

        `long_calls` says that even a brief task spends its time in a few calls, so that threads gain. `sizable` says
        that a task is worth a partner. Of two such, a partner takes one at once, since none is left to time first.
        """
        if sizable and len(tasks) == 2 and self.may_fork and self.jobs > 1:
            return self._step(label, function, tasks, partner.shared)
        return self._step(label, function, tasks, partial(self._completed, long_calls=long_calls))

    def _step(self, label: str, function: Callable[[Task], Array], tasks: Sequence[Task], here: Workers) -> list[Array]:
        """As `map`. Without a cluster, the work is done by the workers `here`."""
        done = self.saved.start(label) if self.saved else {}
        if done:
            label += f" (resumed after {len(done)} of {len(tasks)} batches)"
        self._report(label, len(done), len(tasks))

        waiting = {index: task for index, task in enumerate(tasks) if index not in done}
        workers = self.cluster or here
        for index, answer in workers(function, waiting):
            done[index] = answer
            if self.saved:
                self.saved.keep(index, answer)
            self._report(label, len(done), len(tasks))
        return [done[index] for index in range(len(tasks))]

    def draws(
        self, label: str, draw: Callable[[np.random.Generator], ArrayLike], count: int, long_calls: bool = False
    ) -> Array:
        """One row per draw."""
        return self.batched_draws(label, partial(_each, draw), count, long_calls=long_calls)

    def batched_draws(
        self,
        label: str,
        draw_batch: Callable[[Generators], Array],
        count: int,
        batch: int = DRAWS_PER_BATCH,
        long_calls: bool = False,
    ) -> Array:
        """As `draws`, for a function that shares set-up, such as a warm model, across a batch."""
        self.used_draws = True
        generators = [self.generator(label, index) for index in range(count)]
        tasks = batches(generators, batch)
        return np.concatenate(self.map(label, draw_batch, tasks, long_calls, sizable=not long_calls))

    def _completed(
        self, function: Callable[[Task], Array], tasks: dict[int, Task], long_calls: bool = False
    ) -> Iterator[tuple[int, Array]]:
        """Each task's number and answer as it finishes, from this process's own threads."""
        if self.jobs == 1 or len(tasks) < 2:
            yield from partner.alone(function, tasks)
            return
        (first, first_task), *rest = tasks.items()
        pool = ThreadPoolExecutor(min(self.jobs, len(tasks)))
        try:
            start = time.monotonic()
            futures = {pool.submit(function, first_task): first}
            patience = min(BRIEF_BATCH, BRIEF_STEP / len(tasks))
            if not long_calls and (finished := wait(futures, patience).done):
                seconds_left = (time.monotonic() - start) * len(rest)
                yield first, finished.pop().result()
                workers = partner.shared if self.may_fork and seconds_left > WORTH_A_PARTNER else partner.alone
                yield from workers(function, dict(rest))
                return
            futures |= {pool.submit(function, task): index for index, task in rest}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            pool.shutdown(cancel_futures=True)

    def _report(self, label: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(label, done, total)


def batches(items: Any, size: int) -> list[Any]:
    """Consecutive slices of a list or an array."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def _each(draw: Callable[[np.random.Generator], ArrayLike], generators: Generators) -> Array:
    return np.array([draw(generator) for generator in generators])
