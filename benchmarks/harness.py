"""Timing, peak memory, and the verdict on a target."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

REAL_DATA = Path(os.environ.get("AUCTIONEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


class Unavailable(Exception):
    """The benchmark cannot run here; the message says why."""


@dataclass(frozen=True)
class Measurement:
    name: str
    value: float
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return self.value >= self.at_least if self.at_least is not None else self.value <= (self.at_most or 0)

    def __str__(self) -> str:
        target = f">= {self.at_least:g}" if self.at_least is not None else f"<= {self.at_most:g}"
        return f"{'met   ' if self.met else 'MISSED'} {self.name}: {self.value:.3g} ({target}); {self.detail}"


def real_data(name: str) -> Path:
    if not (REAL_DATA / name).exists():
        raise Unavailable(f"{name} is absent; set AUCTIONEST_DATA to its folder")
    return REAL_DATA / name


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


_REPORT_COST = (
    "import resource, subprocess, sys, time;"
    "start = time.perf_counter();"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def process_cost(command: Sequence[object]) -> tuple[float, float]:
    """Seconds and peak megabytes of a command. A small launcher keeps our own memory out of its peak."""
    done = subprocess.run([sys.executable, "-c", _REPORT_COST, *map(str, command)], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    elapsed, peak = map(float, done.stdout.split())
    return elapsed, peak / (2**20 if sys.platform == "darwin" else 2**10)


def auctionest_cost(*arguments: object) -> tuple[float, float]:
    return process_cost([sys.executable, "-m", "auctionest", *arguments, "--quiet"])
