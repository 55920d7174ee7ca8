"""Finished batches on disk, beside the result folder, so that an interrupted run can go on."""

import hashlib
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from auctionest.numerics.arrays import Array


class Checkpoints:
    """`identity` names the data, config and version. Work saved under any other is thrown away.

    Saving is a courtesy: if it fails, as on a full disk, the run goes on without it.
    """

    def __init__(self, folder: Path, identity: Callable[[], str]) -> None:
        self.folder = folder
        self._identity = identity
        self._steps = 0

    def start(self, label: str) -> dict[int, Array]:
        """Begin the next step, and return the batches that an earlier run finished of it, by number."""
        run = self.folder / _digest(self._identity())[:24]
        if not self._steps and not run.exists():
            self.clear()
        self._steps += 1
        self._step = run / f"{self._steps}-{_digest(label)[:12]}"
        done = {}
        for path in self._step.glob("*.npz"):
            with suppress(Exception), np.load(path, allow_pickle=False) as saved:  # a damaged batch is done again
                done[int(path.stem)] = saved["answer"]
        return done

    def keep(self, index: int, answer: Array) -> None:
        """Save one batch of the present step. It gets its name only once it is written."""
        with suppress(OSError):
            self._step.mkdir(parents=True, exist_ok=True)
            with (self._step / "partial").open("wb") as file:
                np.savez(file, answer=answer)  # the archive's checksum exposes a torn write
            (self._step / "partial").replace(self._step / f"{index}.npz")

    def clear(self) -> None:
        """Delete all saved work, of this run and of any other."""
        shutil.rmtree(self.folder, ignore_errors=True)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
