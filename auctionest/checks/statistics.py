"""The tests that several checks share.

A statistical check fails only if its evidence is both clear and large. It is clear when chance would give it with
probability `FALSE_ALARM` or less. Each check sets its own least size, so that a huge sample does not turn a trivial
departure into a failure.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, fdtrc

from auctionest.numerics.arrays import Array

FALSE_ALARM = 0.005
"""For one check. A run makes several, and all of them together should seldom fail on clean data."""
NO_VARIATION = 1e-12
"""A sum of squares up to this is none at all. At least this share of any other lies within groups, so F is finite."""


def clearly_above(count: int, total: int, share: float) -> bool:
    """Whether `count` events in `total` trials are too many for a chance of `share`."""
    return count > 0 and bool(bdtrc(count - 1, total, share) <= FALSE_ALARM)


def equal_classes(levels: Array, counts: Array, classes: int) -> Array:
    """Each entry's class, of about so many with as many observations each. `levels` are ordered integers from 0."""
    shares = np.bincount(levels, counts) / counts.sum()
    midpoints = np.cumsum(shares) - shares / 2
    return np.asarray((midpoints * classes).astype(int)[levels])


@dataclass(frozen=True)
class Explained:
    """The share of variance that lies between groups, beyond what chance gives, and the F test's p-value."""

    share: float = 0.0
    p_value: float = 1.0


def explained(outcome: Array, groups: Array, counts: Array | None = None) -> Explained:
    """One-way analysis of variance, with the adjusted share 1 - (within / (N - k)) / (total / (N - 1)).

    `groups` are integers from 0. `counts` says how many observations each entry stands for.
    """
    counts = np.ones(len(outcome)) if counts is None else counts
    sizes = np.bincount(groups, counts)
    n_groups = np.count_nonzero(sizes)
    n_observations = counts.sum()
    if n_groups < 2 or n_observations < 2 * n_groups:
        return Explained()

    centred = outcome - np.average(outcome, weights=counts)
    total = counts @ centred**2
    if total <= NO_VARIATION:
        return Explained()
    seen = sizes > 0
    sums = np.bincount(groups, counts * centred)[seen]
    between = (sums**2 / sizes[seen]).sum()
    within = max(total - between, NO_VARIATION * total)

    noise = within / (n_observations - n_groups)
    share = 1 - noise / (total / (n_observations - 1))
    f_statistic = between / (n_groups - 1) / noise
    p_value = fdtrc(n_groups - 1, n_observations - n_groups, f_statistic)
    return Explained(max(float(share), 0.0), float(p_value))
