"""An estimate with its bootstrap replicates, and the confidence interval of any statistic of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from auctionest.inference.bands import symmetric_interval
from auctionest.inference.runner import Runner
from auctionest.numerics.arrays import Array

Statistics = dict[str, Array]
"""What is computed from one replicate, by name."""


@dataclass(frozen=True)
class Replicates:
    """`draws` has the shape of the `estimate`, behind a first axis for the draw. It is None without inference."""

    estimate: Array
    draws: Array | None = None

    @classmethod
    def of(cls, rows: ArrayLike | Sequence[ArrayLike]) -> "Replicates":
        """The inverse of `rows`."""
        rows = np.ascontiguousarray(rows, dtype=float)
        return cls(rows[0], rows[1:] if len(rows) > 1 else None)

    @property
    def rows(self) -> Array:
        """The estimate and then each draw, along a first axis."""
        first = np.asarray(self.estimate)[None]
        return first if self.draws is None else np.concatenate([first, self.draws])

    def __getitem__(self, index: Any) -> "Replicates":
        """The same part of the estimate and of each draw."""
        return Replicates(self.estimate[index], None if self.draws is None else self.draws[:, *np.index_exp[index]])

    def map(self, statistic: Callable[..., ArrayLike], *others: "Replicates") -> "Replicates":
        """A statistic of each replicate. It gets that replicate of the `others` as further arguments."""
        rows = zip(self.rows, *(other.rows for other in others), strict=True)
        return Replicates.of([statistic(*row) for row in rows])

    def around(self, estimate: Array) -> "Replicates":
        """Another estimate, with the same errors."""
        return Replicates(estimate, None if self.draws is None else estimate + (self.draws - self.estimate))

    def interval(self, level: float) -> Array:
        """The estimate, less and plus the `level` quantile of |draw - estimate|. NaN without draws."""
        return symmetric_interval(self.estimate, self.draws, level)


def replicate(
    statistics: Callable[[np.random.Generator | None], Statistics], draws: int, runner: Runner
) -> dict[str, Replicates]:
    """Each statistic with so many draws. `statistics` gives the estimate for None, and a draw for a generator."""
    estimates = statistics(None)
    if not draws:
        return {name: Replicates(estimate) for name, estimate in estimates.items()}

    rows = runner.draws("bootstrap", partial(_end_to_end, statistics), draws)
    ends = np.cumsum([np.size(estimate) for estimate in estimates.values()])
    return {
        name: Replicates(estimate, drawn.reshape(draws, *np.shape(estimate)))
        for (name, estimate), drawn in zip(estimates.items(), np.split(rows, ends[:-1], axis=1), strict=True)
    }


def _end_to_end(statistics: Callable[[np.random.Generator], Statistics], rng: np.random.Generator) -> Array:
    return np.concatenate([np.ravel(statistic) for statistic in statistics(rng).values()])
