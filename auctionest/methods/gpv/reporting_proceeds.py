"""The advice on a reserve, and other numbers of bidders beside the prices seen. Signs are those of a sale."""

import numpy as np

from auctionest.checks import price_fit
from auctionest.checks.bidder_count import MIN_AUCTIONS
from auctionest.checks.extrapolation import believable_cdf
from auctionest.data.unsold import count_unsold, of_all_lots
from auctionest.methods.gpv.markets import Split
from auctionest.methods.gpv.reporting_checks import check_prices_seen
from auctionest.methods.gpv.summary import Estimates, Summary
from auctionest.methods.gpv.versions import Version
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.estimated import add_revenue
from auctionest.reserve_advice.prospects import ESTIMATE, UNSOLD, Prospects
from auctionest.reserve_advice.reporting import presume_lone_lots, presume_second_price
from auctionest.results.result import Chart, Findings
from auctionest.theory.market_outcomes import lots_priced_below

GRID_POINTS = 200
"""The size of the grid of reserves: half in even steps, and half at quantiles of value."""
RARE_QUALITY = 0.1
"""A quality is rare if its chance is at most this share of the likeliest one's."""
FLOOR_RANGES = 10
"""The point that stands for no reserve lies this many ranges of the known values below them all."""
BEYOND_RANGES = 0.1
"""The grid goes this share of their range past the highest."""


def add_prices(findings: Findings, split: Split, version: Version) -> None:
    """The winning bids that the fitted bids predict, beside those seen."""

    def price_cdf(points: Array) -> Array:
        by_market = [lots_priced_below(market, points) for market in version.markets]
        below, sold = zip(*by_market, strict=True)
        return np.asarray(np.sum(below, axis=0) / sum(sold))

    price_fit.add_and_check(findings, split.prices, price_cdf, split.auctions.sign)


def known_values(version: Version, spans: list[list[tuple[float, float]]]) -> Array:
    """Rising values within the spans, as they are on lots of all but the rarest qualities."""
    values = []
    for market, own_spans in zip(version.markets, spans, strict=True):
        quality = market.quality
        common = quality.chances > RARE_QUALITY * quality.chances.max()
        for play, span in zip(market.plays, own_spans, strict=True):
            inside = np.interp(np.linspace(*span, GRID_POINTS // 4), play.ranks, play.ordered)
            values.append(np.outer(quality.scales[common], inside) + quality.shifts[common, None])
    return np.sort(np.concatenate(values, axis=None))


def reserve_grid(version: Version, known: Array, own: float, reserve: float) -> Array:
    """Its first point lies below every value, and so stands for no reserve. The rest are dense where values are."""
    floors = [
        (market.quality.scales * play.ordered[0] + market.quality.shifts).min()
        for market in version.markets
        for play in market.plays
    ]
    width = np.ptp(known)
    floor = min(*floors, own) - FLOOR_RANGES * width
    even = np.linspace(max(own, known[0] - width), known[-1], GRID_POINTS // 2)
    dense = np.quantile(known, np.linspace(0, 1, GRID_POINTS // 2))
    beyond = known[-1] + BEYOND_RANGES * width
    if known[-1] < 0:  # costs are positive, and so are the ceilings worth showing
        beyond = min(beyond, 0)
    return np.unique([floor, own, max(reserve, floor), *even, *dense, beyond])


def add_advice(
    findings: Findings, split: Split, summary: Summary, estimates: Estimates, known: Array, is_refit: bool = False
) -> None:
    """Proceeds at each reserve, and the advice from them. They are informative across the `known` values.

    The gain from a laxer reserve than the public one has no bound if unsold lots are neither listed nor inferred.
    A refit's checks are never read, so it is spared the pass over the prices that one of them needs.
    """
    grid = summary.reserves
    outlook = estimates.point["outlook"]
    infers_unsold = any(lots.potential for lots in split.markets)
    lacks_unsold = np.isfinite(split.reserve) and not count_unsold(split.auctions) and not infers_unsold
    informative = (grid >= max(known[0], split.reserve)) & (grid <= known[-1])
    revealed = outlook[UNSOLD, ESTIMATE]
    if not is_refit:
        revealed = np.maximum(revealed, believable_cdf(split.prices, grid))
    prospects = Prospects(
        grid,
        informative,
        outlook,
        outlook,
        estimates.drawn("outlook"),
        revealed=revealed,
        alone=estimates.point["alone"],
        laxest_bounded=split.reserve if lacks_unsold else -np.inf,
    )
    add_revenue(findings, split.auctions, prospects, summary.own, estimates.level, "gpv")
    if not summary.first_price:
        presume_second_price(findings)

    lone = summary.unfitted.get(1)
    if lone and np.isfinite(split.reserve):
        findings.assumptions.append(f"Proceeds count the {lone:,} lot(s) with one bidder.")
    elif lone:
        presume_lone_lots(findings, lone, split.auctions.sign * summary.own + 0.0)
    if split.thin:
        findings.assumptions.append(
            f"Proceeds count the {sum(split.thin.values()):,} lot(s) whose number of bidders is too rare to fit, and "
            "take their bidders to be like the others."
        )


def add_counterfactuals(findings: Findings, split: Split, summary: Summary, estimates: Estimates) -> None:
    """An unsold lot brings the seller's own value, in the prices seen too."""
    if not summary.counterfactuals:
        return
    auctions = split.auctions
    sign = auctions.sign
    played = sign * estimates.point["played"]
    limits = np.sort(sign * estimates.limits("played"), axis=0)
    counts, seen, errors = _mean_prices_seen(split, summary)
    check_prices_seen(findings, summary.counterfactuals, played[:, 1], limits[..., 1], seen, errors)
    too_few = [str(n) for n, lots in zip(summary.counterfactuals, counts, strict=True) if 0 < lots < MIN_AUCTIONS]
    if too_few:
        findings.presume(
            f"The counterfactual holds with {', '.join(too_few)} bidders. There observed.revenue rests on under "
            f"{MIN_AUCTIONS} auctions, which are too few to test it."
        )

    for index, n in enumerate(summary.counterfactuals):
        for column, name in enumerate(("mean_bid", "revenue")):
            findings.add_estimate(f"counterfactual.{name}", f"n={n}", played[index, column], limits[:, index, column])
        if counts[index]:
            findings.add_estimate("observed.revenue", f"n={n}", seen[index])

    axis = {"n_bidders": summary.counterfactuals}
    findings.add_curve(
        "counterfactual", "all", axis | {"observed": seen, "auctions": counts}, (played[:, 1],) * 2, limits[..., 1]
    )
    findings.add_rows("observed_revenue", {"group": "all", **axis, "mean_price_seen": seen})
    findings.assumptions.append(
        f"Counterfactuals assume that the {auctions.value_word}s of all auctions together do not change with the "
        "number of bidders, and that bidders know it."
    )
    if len(counts) > 1:
        findings.charts.append(_counterfactual_chart("expense" if auctions.procurement else "revenue"))


def _counterfactual_chart(what: str) -> Chart:
    title = f"The expected {what} with each number of bidders"
    labels = "number of bidders", f"expected {what} (money)"
    caption = "The band covers one number at a time. The line is the mean price of the table's own auctions."
    return Chart(
        "counterfactual", title, "band", "counterfactual", "n_bidders", *labels, caption, overlay="observed_revenue"
    )


def _mean_prices_seen(split: Split, summary: Summary) -> tuple[Array, Array, Array]:
    """For each counterfactual number of bidders: the table's lots, their mean price, and its standard error.

    Prices have the table's signs. The mean is NaN without lots, and the error with under MIN_AUCTIONS.
    """
    sizes, proceeds = _seen(split, summary.own)
    by_size = [split.auctions.sign * proceeds[sizes == n] for n in summary.counterfactuals]
    counts = np.array([len(own) for own in by_size])
    means = np.array([own.mean() if len(own) else np.nan for own in by_size])
    errors = np.array([own.std() / np.sqrt(len(own)) if len(own) >= MIN_AUCTIONS else np.nan for own in by_size])
    return counts, means, errors


def _seen(split: Split, own: float) -> tuple[Array, Array]:
    """Each lot's number of bidders, or of potential ones, and its proceeds."""
    auctions = split.auctions
    if not split.counts_everyone:
        return auctions.sizes, split.prices
    unsold = np.full(count_unsold(auctions), own)
    return of_all_lots(auctions, "potential_bidders"), np.append(split.prices, unsold)
