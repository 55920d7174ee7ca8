"""Figures of the table itself, which every method's report shows: its amounts, bidders and reserves."""

import numpy as np

from auctionest.checks.table.evidence import amount_role
from auctionest.data.auctions import SAMPLE, Auctions
from auctionest.data.reserves import is_common, present_reserve, signed_reserves
from auctionest.numerics.arrays import Array
from auctionest.numerics.lattice import rounding_unit
from auctionest.results.findings import Chart, Findings
from auctionest.results.plots.windows import FAR_OUT, OUTERMOST

_BARS = 40
"""The bars in the histogram of amounts. Rounded amounts may have fewer, or one more."""
_MOST_HIDDEN = 0.02
"""No more than this share at each end is left out for being far out. A larger heap is part of the story."""


def add_table_figures(findings: Findings, auctions: Auctions) -> None:
    """`auctions` are those that the method was given, or a sample of them."""
    sampled = f" From {SAMPLE:,} of the auctions, drawn at random." if len(auctions) == SAMPLE else ""
    if role := amount_role(auctions):
        _add_amounts(findings, auctions, role, sampled)
    if auctions.counts_bidders:
        _add_bidders(findings, auctions, sampled)
    _add_marks(findings, auctions)


def _add_marks(findings: Findings, auctions: Auctions) -> None:
    """For the figure of revenue: the reserve that is advised, and the table's own, where most lots have one."""
    estimates = findings.estimates()
    advised = estimates.loc[estimates["name"] == "advised_reserve", "lower"].dropna()
    if advised.empty:
        return
    marks = {"advised": advised.iloc[0]}
    reserves = signed_reserves(auctions)
    today = present_reserve(reserves)
    if np.isfinite(today):
        marks["today's reserve" if is_common(reserves) else "today's median reserve"] = auctions.sign * today
    findings.add_rows("revenue_marks", {"group": "all", "mark": list(marks), "reserve": list(marks.values())})


def _add_amounts(findings: Findings, auctions: Auctions, role: str, sampled: str) -> None:
    amounts = auctions[role][np.isfinite(auctions[role])]
    if not len(amounts) or not np.ptp(amounts):
        return
    edges = bar_edges(amounts)
    centres = (edges[1:] + edges[:-1]) / 2
    shares = np.histogram(amounts, edges)[0] / len(amounts)
    findings.add_rows("amounts_seen", {"group": "all", "amount": centres, "share": shares})

    homogenized = ", once homogenized" if "factor" in auctions else ""
    chart = Chart(
        "amounts_seen",
        f"The {role}s{homogenized}",
        "histogram",
        "amounts_seen",
        x="amount",
        x_label=role if role == "action" else f"{role} (money)",
        y_label=f"share of {role}s",
        caption=f"Up to {_MOST_HIDDEN:.0%} of the {role}s at each end are not drawn.{sampled}",
        y="share",
    )
    findings.charts.append(chart)


def bar_edges(amounts: Array) -> Array:
    """Even bars over the bulk. Those of rounded amounts hold whole steps, lest some hold one more than others."""
    tails = [[share, 1 - share] for share in (OUTERMOST, _MOST_HIDDEN, 0.25)]
    outermost, needed, (first, third) = np.quantile(amounts, tails, method="nearest")
    reach = FAR_OUT * (third - first)
    lowest = np.clip(first - reach, outermost[0], needed[0])
    highest = np.clip(third + reach, needed[1], outermost[1])
    inside = amounts[(amounts >= lowest) & (amounts <= highest)] if lowest < highest else amounts

    span = float(np.ptp(inside))
    unit = rounding_unit(amounts)
    if not unit:
        return np.linspace(inside.min(), inside.max(), _BARS + 1)
    width = unit * np.ceil(span / unit / _BARS)
    bars = int((span + unit / 2) // width) + 1
    return np.asarray(inside.min() - unit / 2 + width * np.arange(bars + 1))


def _add_bidders(findings: Findings, auctions: Auctions, sampled: str) -> None:
    sizes, counts = np.unique(auctions.n_bidders, return_counts=True)
    findings.add_rows("bidders_seen", {"group": "all", "n_bidders": sizes, "share": counts / counts.sum()})
    if len(sizes) > 1:
        chart = Chart(
            "bidders_seen",
            "The number of bidders",
            "histogram",
            "bidders_seen",
            x="n_bidders",
            x_label="number of bidders",
            y_label="share of auctions",
            caption=f"This includes any auctions that the method then cannot use.{sampled}",
            y="share",
        )
        findings.charts.append(chart)
