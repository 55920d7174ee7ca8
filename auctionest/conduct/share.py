"""The bound on the share of competitive auctions, as an estimate, with the figures of its evidence."""

import numpy as np

from auctionest.checks.table.isolated_winners import Share
from auctionest.inference.bands import NO_INTERVAL
from auctionest.numerics.arrays import Array
from auctionest.results.findings import Chart, Findings, Pair
from auctionest.verdicts import WHOLE

_BARS = 25
"""On each side of zero."""
_SHOWN = 0.9
"""The histogram reaches to this quantile of the winners' leads."""
_CURVE = 40
"""The number of limits on margins at which the bound is drawn."""


def add_share(findings: Findings, share: Share) -> None:
    """Record `competitive_share`. An untested table has the bounds 0 and 1, and no confidence limits."""
    least, most = share.margins
    limits = NO_INTERVAL if share.confident is None else (0, share.limit)
    findings.add_estimate("competitive_share", WHOLE, (0, share.upper), limits)
    findings.presume(
        f"A competing bidder's margin is from {100 * least:g}% to {100 * most:g}% of their bid (collusion.margin_min "
        "and margin_max), and they maximize expected profit in each auction alone. The bound on the competitive share "
        "rests on that."
    )
    findings.diagnostics["share"] = {
        "untested": share.untested,
        "auctions": share.auctions,
        "exempt": share.exempt,
        "margin_needed": None if share.confident is None else share.confident.margin_needed(),
    }
    _add_distances(findings, share.distances)
    _add_curve(findings, share)


def _add_distances(findings: Findings, distances: Array) -> None:
    distances = distances.round(12)  # so that ties are at zero exactly
    leads = distances[distances > 0]
    if not len(leads):
        return
    edges = np.quantile(leads, _SHOWN) * np.arange(-_BARS, _BARS + 1) / _BARS
    # A tie counts half on each side of zero.
    counts = (np.histogram(distances, edges)[0] + np.histogram(-distances, edges)[0][::-1]) / 2
    centres = (edges[1:] + edges[:-1]) / 2
    findings.add_rows("rival_distances", {"group": WHOLE, "percent": 100 * centres, "share": counts / len(distances)})
    chart = Chart(
        "rival_distances",
        "How far each bid is from its best rival",
        "histogram",
        "rival_distances",
        x="percent",
        x_label="lead over the best rival (% of own bid)",
        y_label="share of bids",
        caption="Winners are to the right of zero, and losers to the left. Bidders who cannot foresee their rivals' "
        "bids often win or lose narrowly. A gap at zero means that winners could have bid less aggressively and still "
        f"won. {1 - counts.sum() / len(distances):.0%} of bids lie further out.",
        y="share",
    )
    findings.charts.append(chart)


def _add_curve(findings: Findings, share: Share) -> None:
    if share.estimate is None:
        return
    least, most = share.margins
    margins = np.union1d(np.linspace(least, max(1, 2 * most), _CURVE + 1)[1:].round(12), [most])
    bounds = [share.estimate.share(margin) for margin in margins]
    limits: Pair = NO_INTERVAL
    if share.confident is not None:
        limits = (0, np.array([share.confident.share(margin) for margin in margins]))
    findings.add_curve("share_by_margin", WHOLE, {"margin_max": margins}, (0, np.array(bounds)), limits)
    findings.add_rows("stated_margin", {"group": WHOLE, "margin_max": [most], "mark": "stated limit"})
    chart = Chart(
        "share_by_margin",
        "The share of auctions that can be competitive",
        "band",
        "share_by_margin",
        x="margin_max",
        x_label="greatest margin allowed (share of the bid)",
        y_label="share of auctions",
        caption="The greater a winner's margin, the more they lose by risking the lot, and so the wider the leads that "
        "competition explains. This is an upper bound: a value of 1 does not show that the auctions were competitive.",
        marks="stated_margin",
    )
    findings.charts.append(chart)
