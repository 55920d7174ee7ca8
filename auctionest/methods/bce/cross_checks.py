"""Report what the paper gives beside its linear programs: Appendix A's bounds on the mean, and Theorem 10."""

import numpy as np

from auctionest.inference.curves import estimated_curve
from auctionest.methods.bce.closed_form import first_order_values, quantile_bound
from auctionest.methods.bce.splitting import Sample
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import rearranged
from auctionest.results.result import Findings

THEOREM_10 = (
    "continuous.* (Theorem 10) is not robust to information: it assumes that a bidder knows no more about the rivals "
    "than their own bid reveals."
)


def add_quantile_bounds(findings: Findings, sample: Sample) -> None:
    """Equation 58, and with bce.density_min the bound behind equation 66. The mean price is the other end."""
    stratum = sample.stratum
    if stratum.model != "common" or stratum.profiles.padded:
        return
    sign = -1 if stratum.profiles.procurement else 1
    lowest, highest = sorted([sign * stratum.grid.value_min, sign * stratum.grid.value_max])
    n_bidders = stratum.profiles.bids.shape[1]

    densities = {"mean.quantile_bound": None}
    if findings.settings.density_min is not None:
        densities["mean.density_bound"] = findings.settings.density_min
    for name, density in densities.items():
        furthest = quantile_bound(np.sort(sample.prices), n_bidders, lowest, highest, density)
        findings.add_estimate(name, stratum.group, _from_price_outward(sample.mean_price, furthest, sign))


def _from_price_outward(price: float, furthest: float, sign: int) -> tuple[float, float]:
    """An interval in money. `furthest` has the signs of a sale: it is the upper end, and in procurement the lower."""
    return (price, furthest) if sign > 0 else (-furthest, price)


def add_first_order(findings: Findings, sample: Sample) -> None:
    """Private values by Theorem 10; with a common value, the same formula bounds the mean (Appendix A.2)."""
    stratum = sample.stratum
    bids = sample.bids
    if bids is None or stratum.profiles.padded:
        return
    sign = -1 if stratum.profiles.procurement else 1
    types = stratum.profiles.column_types
    for index, group in enumerate(stratum.marginals):
        found = first_order_values(bids, (types == index) | (len(stratum.marginals) == 1))
        if found is None:
            continue
        points, values, cdf = found
        if stratum.model == "common":
            winning = np.sort(bids.max(axis=1))
            markups = np.interp(winning, points, values - points)
            bound = float((winning + markups).mean())
            findings.add_estimate("mean.first_order", group, _from_price_outward(np.nan, bound, sign))
        else:
            _add_continuous_values(findings, group, points, values, cdf, sign)


def _add_continuous_values(findings: Findings, group: str, bids: Array, values: Array, cdf: Array, sign: int) -> None:
    """Theorem 10's tables and median. In procurement, `sign` is -1: amounts are negated, and so put in reverse."""
    findings.add_rows("continuous_values", {"group": group, "bid": sign * bids[::sign], "value": sign * values[::sign]})

    values, cdf = rearranged(values, cdf)
    curve = estimated_curve(values, cdf, None, 0, np.ones(len(cdf), dtype=bool), 0)
    if sign < 0:
        curve = curve.mirrored()
    findings.add_rows(
        "continuous_cdf", {"group": group, "value": curve.grid, "estimate_for_continuous_bids": curve.bounds[0]}
    )
    findings.add_estimate("continuous.median", group, curve.quantile(curve.bounds, 0.5))
    if THEOREM_10 not in findings.assumptions:
        findings.presume(THEOREM_10)
