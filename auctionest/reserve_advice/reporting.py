"""The estimates and the table that the advice on a reserve makes. What comes in has the signs of a sale."""

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.results.amounts import counted, number
from auctionest.results.answer import FIXED_ENTRY, OTHER_FORMAT
from auctionest.results.result import INTERVAL_COLUMNS, NO_INTERVAL, Findings
from auctionest.theory.decision import Advice

RANGES = ("optimal_reserve", "reserve_gain", "sale_probability")
"""The estimates that are intervals, with a confidence region."""
POINTS = ("safe_reserve", "safe_reserve_loss")
"""Those that are single numbers. They come from the region, if there is one."""


def add_advice(findings: Findings, sign: float, estimate: Advice | None, region: Advice | None = None) -> None:
    """Add the RANGES and the POINTS, in money. They are blank without an `estimate`, and where that is a negative
    ceiling.
    """
    if estimate is None or (sign < 0 < estimate.best[0]):
        for name in (*RANGES, *POINTS):
            findings.add_estimate(name, "all", NO_INTERVAL)
        return

    findings.presume(FIXED_ENTRY)

    def ranges(advice: Advice) -> tuple[Array, ...]:
        best = advice.best
        if sign < 0:  # a ceiling on the price, whose finite ends are held at zero or more
            best = -np.where(np.isfinite(best), np.minimum(best, 0), best)[::-1]
        return best, advice.gain, advice.sale_probability

    limits = [np.array(NO_INTERVAL)] * len(RANGES) if region is None else ranges(region)
    for name, bounds, limit in zip(RANGES, ranges(estimate), limits, strict=True):
        holding = (np.minimum(limit[0], bounds[0]), np.maximum(limit[1], bounds[1]))
        findings.add_estimate(name, "all", bounds, holding)

    cautious = region or estimate
    is_negative = sign < 0 < cautious.safest
    for name, amount in zip(POINTS, (sign * cautious.safest, cautious.loss), strict=True):
        findings.add_estimate(name, "all", np.nan if is_negative else amount)


def presume_second_price(findings: Findings) -> None:
    """Record that a table of first-price auctions gets advice for another format."""
    findings.diagnostics[OTHER_FORMAT] = "second-price"
    findings.presume(
        "The advice on a reserve is for a second-price auction. Among bidders who differ, a first-price auction brings "
        "other proceeds, and may have another best reserve."
    )


def presume_lone_lots(findings: Findings, lots: int, price: float, *, testable: bool = True) -> None:
    """Record that the advice counts so many `lots` with one bidder and no reserve, each at this `price` in money.

    It is `testable` if the table shows what they went for.
    """
    findings.presume(
        f"The advice on a reserve counts {counted(lots, 'lot')} with one bidder, who is like any other. Without a "
        f"reserve, such a lot goes for what it is worth to the auctioneer, {number(price)}."
    )
    if testable:
        findings.lone_lot_price = price


def add_proceeds(
    findings: Findings,
    group: str,
    sign: float,
    reserves: Array,
    proceeds: Array,
    region: Array | None,
    sold: Array,
    surplus: Array,
) -> None:
    """Rows of the table `revenue`, in rising order of money. Each band has the rows least and most."""
    order = slice(None, None, int(sign))  # in procurement it reverses the reserves, and each band's two rows
    limits = np.full(proceeds.shape, np.nan) if region is None else region
    intervals = sign * np.vstack([proceeds[order], limits[order]])
    columns = {"reserve": sign * reserves + 0.0, **dict(zip(INTERVAL_COLUMNS, intervals, strict=True))}
    for name, band in (("sale_probability", np.clip(sold, 0, 1)), ("bidder_surplus", surplus)):
        lower, upper = np.where(np.isfinite(band), band, np.nan)
        columns[f"{name}_lower"] = lower
        columns[f"{name}_upper"] = upper
    findings.add_rows("revenue", {"group": group} | {name: column[order] for name, column in columns.items()})
