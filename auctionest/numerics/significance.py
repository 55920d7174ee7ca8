"""Exact limits on a probability, and the tests that several checks share.

A statistical check fails only if its evidence is both clear and large. It is clear when its p-value is
`FALSE_ALARM` or less. Each check sets its own least size, so that a huge sample does not turn a trivial
departure into a failure.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrc, betaincinv, fdtrc, rel_entr

from auctionest.numerics.arrays import Array

BISECTIONS = 40
"""They find Hoeffding's limits to within 2^-40, or about 1e-12."""
FALSE_ALARM = 0.005
"""For one check. A run makes several, and all of them together should seldom fail on clean data."""
NO_VARIATION = 1e-12
"""A sum of squares up to this is none at all. At least this share of any other lies within groups, so F is finite."""


def upper_limit(successes: Array, trials: ArrayLike, tail: ArrayLike) -> Array:
    """Clopper and Pearson's upper limit on a binomial probability, which fails at most a share `tail` of the time.

    It is the 1 - tail quantile of Beta(successes + 1, failures), and 1 where there is no failure.
    """
    successes, failures, tail = np.broadcast_arrays(successes, np.subtract(trials, successes), tail)
    limit = np.ones(successes.shape)
    below_one = failures > 1e-9
    limit[below_one] = betaincinv(successes[below_one] + 1, failures[below_one], 1 - tail[below_one])
    return limit


def lower_limit(successes: Array, trials: ArrayLike, tail: ArrayLike) -> Array:
    """The lower limit that matches `upper_limit`."""
    return 1 - upper_limit(np.subtract(trials, successes), trials, tail)


def score_limit(share: Array, trials: ArrayLike, z: float) -> Array:
    """Wilson's limit, upper for positive z: much cheaper than the exact one, and close to it.

    It is the p that solves p - share = z sqrt(p (1 - p) / trials).
    """
    spread = z * z / np.asarray(trials)
    margin = np.sign(z) * np.sqrt(spread * (share * (1 - share) + spread / 4))
    return np.clip((share + spread / 2 + margin) / (1 + spread), 0, 1)


def hoeffding_limits(means: Array, trials: ArrayLike, tail: float, spare: int = 0) -> Array:
    """Lower and upper limits for the expected mean of independent amounts between 0 and 1, which may differ in law.

    Each is the p at which exp(-trials KL(mean, p)) is `tail` (Hoeffding 1963, Theorem 1). The means are first moved
    outward by `spare` observations.
    """
    outward = np.reshape([-1, 1], (2,) + (1,) * means.ndim)
    centres = np.clip(means + outward * spare / np.asarray(trials), 0, 1)

    # Each limit lies between its centre and the end of the unit interval on its side.
    inside = centres
    outside = np.broadcast_to((1 + outward) / 2, centres.shape)
    for _ in range(BISECTIONS):
        middle = (inside + outside) / 2
        divergence = rel_entr(centres, middle) + rel_entr(1 - centres, 1 - middle)
        holds = np.asarray(trials) * divergence <= -np.log(tail)
        inside = np.where(holds, middle, inside)
        outside = np.where(holds, outside, middle)
    return outside


def dkw_margin(size: float, risk: float) -> float:
    """A sample's CDF is further than this from the true one, anywhere, with a probability of `risk` at most.

    It is sqrt(log(2 / risk) / (2 size)), by the Dvoretzky-Kiefer-Wolfowitz inequality.
    """
    return float(np.sqrt(np.log(2 / risk) / (2 * size)))


def clearly_above(count: int, total: int, share: float) -> bool:
    """Whether `count` events in `total` trials are too many for a probability of `share`."""
    return count > 0 and bool(bdtrc(count - 1, total, share) <= FALSE_ALARM)


def equal_classes(levels: Array, counts: Array, classes: int) -> Array:
    """Each entry's class, of about so many with as many observations each. `levels` are ordered integers from 0."""
    shares = np.bincount(levels, counts) / counts.sum()
    midpoints = np.cumsum(shares) - shares / 2
    return np.asarray((midpoints * classes).astype(int)[levels])


@dataclass(frozen=True)
class Explained:
    """The share of variance that lies between groups, adjusted for their number, and the F test's p-value."""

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
