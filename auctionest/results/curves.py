"""Report an estimated CDF: its tables and its quantiles."""

from typing import TYPE_CHECKING

from auctionest.numerics.cdf import QUANTILES
from auctionest.results.result import NO_INTERVAL, Findings

if TYPE_CHECKING:
    from auctionest.inference.curves import Curve


def add_cdf(findings: Findings, group: str, curve: "Curve", axis: str = "value") -> None:
    """The table `<axis>_cdf` with the uniform band, its twin with the pointwise band, and the quantiles."""
    points = {axis: curve.grid}
    uniform = NO_INTERVAL if curve.uniform is None else curve.uniform
    findings.add_curve(f"{axis}_cdf", group, points, curve.bounds, uniform)
    if curve.pointwise is not None:
        findings.add_curve(f"{axis}_cdf_pointwise", group, points, curve.bounds, curve.pointwise)

    prefix = "" if axis == "value" else f"{axis}."
    for name, probability in QUANTILES.items():
        findings.add_estimate(
            prefix + name,
            group,
            curve.quantile(curve.bounds, probability),
            curve.quantile(curve.pointwise, probability),
        )

    informative = curve.grid[curve.informative]
    ends = informative[[0, -1]] if len(informative) else None
    findings.diagnose(group, **{f"informative_{axis}s": ends})
