"""Unobserved auction heterogeneity (Theorem 3).

A component common to an auction cancels from differences, so the gap between the ceiling and
the m-th lowest bid is at least the gap between the second-highest and the m-th lowest private
component. That bounds their spread from above, and says nothing about their location. Whole values are exchangeable,
so `value_models` bounds those.
"""

from functools import cache

import numpy as np
import scipy
from scipy.special import betaincinv

from auctionest.errors import DataError
from auctionest.methods.ht_bounds import reporting_checks
from auctionest.methods.ht_bounds.final_bids import Stratum, without_rare
from auctionest.numerics.arrays import Array
from auctionest.numerics.binomial import lower_limit
from auctionest.results.result import NO_INTERVAL, Chart, Findings

SHARES = np.linspace(0.05, 0.95, 19)
_UNIT_VARIANCE = {
    "normal": ("norm", 1.0),
    "logistic": ("logistic", np.sqrt(3) / np.pi),
    "uniform": ("uniform", np.sqrt(12)),
}
"""For each shape: its name in SciPy, and the scale at which its variance is one."""
_GAPS = np.concatenate([[0], np.geomspace(1e-4, 15, 250)])


@cache
def _gap_cdf(shape: str, rank: int, size: int) -> Array:
    """P(V_(n-1) - V_(m) <= gap): at most one of the draws above V_(m) exceeds it by more."""
    name, scale = _UNIT_VARIANCE[shape]
    distribution = getattr(scipy.stats, name)(scale=scale)
    above = size - rank
    level = betaincinv(rank, above + 1, (np.arange(400) + 0.5) / 400)
    beyond = np.minimum(distribution.sf(distribution.ppf(level) + _GAPS[:, None]) / (1 - level), 1)
    return ((1 - beyond) ** above + above * beyond * (1 - beyond) ** (above - 1)).mean(axis=1)


def gap_quantile(shape: str, rank: int, size: int, probability: Array) -> Array:
    """Quantiles of V_(n-1) - V_(m) for independent draws with standard deviation one."""
    return np.interp(probability, _gap_cdf(shape, rank, size), _GAPS)


def bound_spread(findings: Findings, strata: list[Stratum], level: float, source: str) -> None:
    settings, rows, ties = findings.settings, [], 0
    for stratum in sorted(without_rare(strata, fewest_bidders=3), key=len, reverse=True):
        for rank in range(stratum.size - 2, 0, -1):
            bid = stratum.bids[:, rank - 1]
            gaps = np.sort(np.subtract(stratum.ceiling, bid, out=np.full(len(bid), np.inf), where=np.isfinite(bid)))
            ties += int((gaps <= 0).sum()) if rank == stratum.size - 2 else 0
            points = np.unique(np.quantile(gaps, SHARES, method="inverted_cdf"))
            if len(points := points[np.isfinite(points)]):
                rows.append((stratum, rank, points, np.searchsorted(gaps, points, side="right")))
    if not rows:
        raise DataError(
            f"{source}: the model unobserved-heterogeneity needs auctions with three or more recorded bids. "
            "Give the losing bids too, or choose another ht_bounds.model."
        )
    if ties:
        if any(points[0] <= 0 for _, _, points, _ in rows):
            cause, remedy = reporting_checks.tied_gaps(ties)
            raise DataError(f"{source}: {cause}. {remedy}")
        reporting_checks.warn_of_tied_gaps(findings, ties)

    claims = sum(len(points) for _, _, points, _ in rows)
    infer, unit = findings.inference != "none", "log money" if settings.logs else "money"
    limits = []
    for stratum, rank, points, counts in rows:
        shares = counts / len(stratum)
        if settings.estimator == "precision-corrected":
            shares = lower_limit(counts, len(stratum), 1 - 0.5 ** (1 / claims))
        certain = lower_limit(counts, len(stratum), min((1 - level) / claims, 1 - 0.5 ** (1 / claims)))
        standard = gap_quantile(settings.shape, rank, stratum.size, np.array([shares, certain]))
        limits.append(np.divide(points, standard, out=np.full(standard.shape, np.inf), where=standard > 0).min(axis=1))
        group = f"{stratum.group}, rank {rank}"
        findings.add_curve("gap_cdf", group, {"gap": points}, (shares, 1.0), (certain, 1.0) if infer else NO_INTERVAL)
    estimate, limit = np.min(limits, axis=0)
    findings.add_estimate("private_sd", "all", (0, estimate), (0, limit) if infer else NO_INTERVAL)
    findings.assumptions += [
        f"In {unit}, a value is a private component plus a component common to the auction, which may have any "
        "distribution. The level of the private components is then unknown, but that of their sum is bounded.",
        f"private_sd, in {unit}, also assumes independent {settings.shape} private components. It uses one gap "
        "at a time, and so is an outer set.",
    ]
    findings.charts.append(
        Chart(
            "gap_cdf",
            "How close private components must be",
            "band",
            "gap_cdf",
            x="gap",
            x_label=f"gap to the second best ({unit})",
            y_label="probability of this gap or less",
            caption="Rank 1 is the least competitive bidder. These bounds assume no shape and no independence.",
            steps=True,
        )
    )
