"""The prices that a fitted model predicts, beside those that were seen. Signs are those of a sale."""

import numpy as np

from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import step_cdf
from auctionest.results.result import Chart, Findings

SHOWN = np.linspace(0.01, 0.99, 99)
"""The shares of the prices seen at which the two are compared."""
INDEPENDENT_BIDS = (
    "The prediction takes bids to be independent, apart from any lot effect in the model. If the prices seen are "
    "less competitive than predicted, bids move together more than it allows."
)


def seen_prices(prices: Array) -> tuple[Array, Array]:
    """Points that span the prices, and the share of prices at or below each."""
    ordered = np.sort(prices)
    points = np.unique(ordered[(SHOWN * len(ordered)).astype(int)])
    return points, step_cdf(ordered, points)


def points_shown(price_cdf: Array, informative: Array) -> Array:
    """For prices that are already on a grid: the indices of the points at which to compare."""
    indices = np.unique(np.minimum(np.searchsorted(price_cdf, SHOWN), len(price_cdf) - 1))
    return np.asarray(indices[informative[indices]])


def add_price_fit(findings: Findings, sign: float, points: Array, seen: Array, predicted: Array, caption: str) -> None:
    """`seen` and `predicted` are CDFs at the rising `points`. Bounds are given as two rows: the least and the most."""
    if len(points) < 2:
        return
    cdfs = np.vstack([predicted, seen])
    if sign < 0:  # a price is at most -p if the turned one is above the point before p
        points = -points[1:][::-1]
        cdfs = 1 - cdfs[:, :-1][:, ::-1]
    *ends, seen = cdfs

    if len(ends) == 1:
        names = ["predicted"]
    elif sign < 0:
        names = ["most_predicted", "least_predicted"]
    else:
        names = ["least_predicted", "most_predicted"]
    lines = dict(zip(names, ends, strict=True))
    findings.add_rows("price_fit", {"group": "all", "price": points, **lines, "seen": seen})

    chart = Chart(
        "price_fit",
        "Prices: predicted and seen",
        "lines",
        "price_fit",
        x="price",
        x_label="price (money)",
        y_label="probability of this price or less",
        caption=caption,
    )
    findings.charts.append(chart)
