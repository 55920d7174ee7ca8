"""Unobserved auction heterogeneity (Theorem 3).

A component common to an auction cancels from differences, so the gap between the ceiling and
the m-th lowest bid is at least the gap between the second-highest and the m-th lowest private
component. That bounds their spread from above, and says nothing about their location. Whole values are exchangeable,
so `routes.values` bounds those.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy
from scipy.special import betaincinv

from auctionest.errors import DataError
from auctionest.inference.bands import NO_INTERVAL
from auctionest.methods.ht_bounds.final_bids import FinalBids, without_rare
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import lower_limit
from auctionest.results.findings import Chart, Findings

SHARES = np.linspace(0.05, 0.95, 19)
"""The quantiles of each gap at which its CDF is bounded."""
_UNIT_VARIANCE = {
    "normal": ("norm", 1.0),
    "logistic": ("logistic", np.sqrt(3) / np.pi),
    "uniform": ("uniform", np.sqrt(12)),
}
"""For each shape: its name in SciPy, and the scale at which its variance is one."""
_GAPS = np.concatenate([[0], np.geomspace(1e-4, 15, 250)])
"""Where a gap's CDF is tabulated, in standard deviations."""
_LEVELS = 400
"""The number of equally likely values of V_(m) over which that CDF is averaged."""


@dataclass(frozen=True)
class _Gaps:
    """In `counts[k]` of a stratum's auctions, the ceiling is within `points[k]` of the `rank`-th lowest bid."""

    stratum: FinalBids
    rank: int
    points: Array
    counts: Array


@cache
def _gap_cdf(shape: str, rank: int, size: int) -> Array:
    """P(V_(n-1) - V_(m) <= gap): at most one of the draws above V_(m) exceeds it by more."""
    name, scale = _UNIT_VARIANCE[shape]
    distribution = getattr(scipy.stats, name)(scale=scale)
    above = size - rank
    level = betaincinv(rank, above + 1, (np.arange(_LEVELS) + 0.5) / _LEVELS)  # F(V_(m))

    # By gap and level: the probability that one of the draws above V_(m) exceeds it by more than the gap.
    beyond = np.minimum(distribution.sf(distribution.ppf(level) + _GAPS[:, None]) / (1 - level), 1)
    none_beyond = (1 - beyond) ** above
    one_beyond = above * beyond * (1 - beyond) ** (above - 1)
    return (none_beyond + one_beyond).mean(axis=1)


def gap_quantile(shape: str, rank: int, size: int, probability: Array) -> Array:
    """Quantiles of V_(n-1) - V_(m) for independent draws with standard deviation one."""
    return np.interp(probability, _gap_cdf(shape, rank, size), _GAPS)


def bound_spread(findings: Findings, strata: list[FinalBids], level: float, source: str) -> None:
    """Report `private_sd`, and the floors under the gaps' CDFs from which it follows.

    If a share p of the gaps seen are at most g, so are at least that share of the private gaps. The standard deviation
    is then at most g / `gap_quantile`(p). The least of those limits counts.
    """
    all_gaps, ties = _count_gaps(strata)
    _check_gaps(findings, all_gaps, ties, source)

    claims = sum(len(gaps.points) for gaps in all_gaps)
    median_tail = 1 - 0.5 ** (1 / claims)  # Sidak's level for one half
    confident_tail = min((1 - level) / claims, median_tail)
    infers = findings.inference != "none"

    limits = []
    for gaps in all_gaps:
        auctions = len(gaps.stratum)
        shares = gaps.counts / auctions
        if findings.settings.estimator == "precision-corrected":
            shares = lower_limit(gaps.counts, auctions, median_tail)
        certain = lower_limit(gaps.counts, auctions, confident_tail)
        limits.append(_greatest_sd(gaps, findings.settings.shape, np.array([shares, certain])))

        group = f"{gaps.stratum.group}, rank {gaps.rank}"
        region = (certain, 1.0) if infers else NO_INTERVAL
        findings.add_curve("gap_cdf", group, {"gap": gaps.points}, (shares, 1.0), region)

    estimate, limit = np.min(limits, axis=0)
    findings.add_estimate("private_sd", "all", (0, estimate), (0, limit) if infers else NO_INTERVAL)
    _describe(findings)


def _count_gaps(strata: list[FinalBids]) -> tuple[list[_Gaps], int]:
    """For each stratum and each rank below the top two; and how many third-best bids reach their ceiling."""
    found = []
    ties = 0
    for stratum in sorted(without_rare(strata, fewest_bidders=3), key=len, reverse=True):
        third_best = stratum.size - 2
        for rank in range(third_best, 0, -1):
            bid = stratum.bids[:, rank - 1]
            unknown = np.full(len(bid), np.inf)
            gaps = np.sort(np.subtract(stratum.ceiling, bid, out=unknown, where=np.isfinite(bid)))
            if rank == third_best:
                ties += int((gaps <= 0).sum())

            points = np.unique(np.quantile(gaps, SHARES, method="inverted_cdf"))
            points = points[np.isfinite(points)]
            if len(points):
                found.append(_Gaps(stratum, rank, points, np.searchsorted(gaps, points, side="right")))
    return found, ties


def _check_gaps(findings: Findings, all_gaps: list[_Gaps], ties: int, source: str) -> None:
    """A few ties draw a warning. So many that a tested gap is zero would leave no spread at all, and are refused."""
    if not all_gaps:
        raise DataError(
            f"{source}: the model unobserved-heterogeneity needs auctions with three or more recorded bids. "
            "Give the losing bids too, or choose another ht_bounds.model."
        )
    if not ties:
        return
    cause = f"in {ties:,} auction(s) the third-best bid equals the price, which continuous values rule out"
    remedy = (
        "Set ht_bounds.increment to the minimum bid increment, or ht_bounds.rounding_unit to the unit to which bids "
        "were rounded."
    )
    if any(gaps.points[0] <= 0 for gaps in all_gaps):
        raise DataError(f"{source}: {cause}. {remedy}")
    findings.fail("rounding", f"The bound on private_sd may be too low: {cause}. {remedy}", scope="private_sd")


def _greatest_sd(gaps: _Gaps, shape: str, shares: Array) -> Array:
    """For each row of floors under the gap's CDF: the greatest standard deviation that meets them all."""
    standard = gap_quantile(shape, gaps.rank, gaps.stratum.size, shares)
    limits = np.divide(gaps.points, standard, out=np.full(standard.shape, np.inf), where=standard > 0)
    return limits.min(axis=1)


def _describe(findings: Findings) -> None:
    settings = findings.settings
    unit = "log money" if settings.logs else "money"
    findings.assumptions += [
        f"In {unit}, a value is a private component plus a component common to the auction, which may have any "
        "distribution. The level of the private components is then unknown, but that of their sum is bounded.",
        f"private_sd, in {unit}, also assumes independent {settings.shape} private components. It uses the gap "
        "between the price and one losing bid at a time, and so is an outer set.",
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
            caption="Lower bounds on the CDF of the gap between the second-best private component and one of lower "
            "rank. Rank 1 is the least competitive bidder. They assume no parametric form and no independence.",
            steps=True,
        )
    )
