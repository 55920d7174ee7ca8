"""The advice on a reserve, and other numbers of bidders beside the prices seen. Signs are those of a sale."""

from functools import partial

import numpy as np

from auctionest.checks import price_fit
from auctionest.checks.bidder_count import MIN_AUCTIONS
from auctionest.data.unsold import count_unsold, of_all_lots
from auctionest.inference.replicates import Replicates
from auctionest.methods.gpv.markets import Split
from auctionest.methods.gpv.reporting_checks import check_prices_seen
from auctionest.methods.gpv.statistics import Plan
from auctionest.methods.gpv.versions import Version
from auctionest.model.statistics import Number, Series
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.reporting import presume_lone_lots, presume_second_price
from auctionest.results.charts import cdf_chart, density_chart
from auctionest.results.result import Chart, Findings
from auctionest.theory.market_outcomes import price_cdf


def add_prices(findings: Findings, split: Split, version: Version) -> None:
    """The winning bids that the fitted bids predict, beside those seen."""
    price_fit.add_and_check(findings, split.prices, partial(price_cdf, version.markets), split.auctions.sign)


def describe_advice(findings: Findings, split: Split, own: float) -> None:
    """Record the format that the advice is for, and which lots it counts beside those that were fitted."""
    if split.has_types:
        presume_second_price(findings)
    lone = split.unfitted.get(1)
    if lone and np.isfinite(split.reserve):
        findings.assumptions.append(f"Proceeds count the {lone:,} lot(s) with one bidder.")
    elif lone:
        presume_lone_lots(findings, lone, split.auctions.sign * own + 0.0)
    if split.thin:
        findings.assumptions.append(
            f"Proceeds count the {sum(split.thin.values()):,} lot(s) whose number of bidders is too rare to fit, and "
            "take their bidders to be like the others."
        )


def add_counterfactuals(findings: Findings, split: Split, plan: Plan, numbers: list[Number], level: float) -> None:
    """The counterfactual `numbers`, beside the prices seen.

    An unsold lot brings the seller's own value, in those too.
    """
    if not plan.counterfactuals:
        return
    auctions = split.auctions
    sign = auctions.sign
    findings.statistics += numbers
    revenues = [number for number in numbers if number.name.endswith("revenue")]
    played = Replicates.of(np.column_stack([number.replicates.rows for number in revenues]))
    counts, seen, errors = _mean_prices_seen(split, plan)
    axis = {"n_bidders": plan.counterfactuals}
    typo_moves = np.array([number.typo_move for number in revenues])
    curve = Series(
        "counterfactual",
        "all",
        played,
        sign,
        typo_move=typo_moves,
        columns=axis | {"observed": seen, "auctions": counts},
    )
    findings.statistics.append(curve)
    check_prices_seen(findings, plan.counterfactuals, sign * played.estimate, curve.limits(level), seen, errors)

    too_few = [str(n) for n, lots in zip(plan.counterfactuals, counts, strict=True) if 0 < lots < MIN_AUCTIONS]
    if too_few:
        findings.presume(
            f"The counterfactual holds with {', '.join(too_few)} bidders. There observed.revenue rests on under "
            f"{MIN_AUCTIONS} auctions, which are too few to test it."
        )

    for index, n in enumerate(plan.counterfactuals):
        if counts[index]:
            findings.add_estimate("observed.revenue", f"n={n}", seen[index])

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


def _mean_prices_seen(split: Split, plan: Plan) -> tuple[Array, Array, Array]:
    """For each counterfactual number of bidders: the table's lots, their mean price, and its standard error.

    Prices have the table's signs. The mean is NaN without lots, and the error with under MIN_AUCTIONS.
    """
    sizes, proceeds = _seen(split, plan.own)
    by_size = [split.auctions.sign * proceeds[sizes == n] for n in plan.counterfactuals]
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


def add_value_charts(findings: Findings, word: str) -> None:
    """Of the values' CDF and density. `word` is value or cost."""
    findings.charts += [cdf_chart(word, caption="The band covers each curve as a whole."), density_chart(word)]


def lot_chart(multiplicative: bool) -> Chart:
    """Of the table `lot_cdf`."""
    labels = f"lot effect ({'a factor' if multiplicative else 'money'})", "probability of this effect or less"
    caption = "What a lot's quality does to all of its amounts. The band covers the curve as a whole."
    return Chart("lot_cdf", "The lots' qualities", "band", "lot_cdf", "lot", *labels, caption)
