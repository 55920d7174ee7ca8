"""What `gpv` reports beside its model: assumptions, each bid's value, the advice, and other numbers of bidders.

Signs are those of a sale.
"""

import numpy as np
import pandas as pd

from auctionest.checks.table.bidders import FEWEST_RANKED
from auctionest.data.auctions import Auctions
from auctionest.data.preference import has_won, winning_bids
from auctionest.data.unsold import count_unsold, of_all_lots
from auctionest.inference.replicates import Replicates
from auctionest.methods.gpv.checks import check_prices_seen
from auctionest.methods.gpv.first_order import Smoothed
from auctionest.methods.gpv.replicates import Replicate
from auctionest.methods.gpv.strata import Strata
from auctionest.model.statistics import Number, Series
from auctionest.numerics.arrays import Array
from auctionest.policy.advice import presume_lone_lots, presume_second_price
from auctionest.policy.preference import winning_bid_cdf
from auctionest.results.findings import Chart, Findings
from auctionest.results.wording import number
from auctionest.theory.strategies import price_cdf

POINTS = 60
"""The ranks, evenly spaced over its span, at which a bid function is given."""


def describe_auction(findings: Findings, auctions: Auctions, has_types: bool) -> None:
    """What both estimators assume."""
    settings = findings.settings
    value = auctions.value_word
    symmetry = "each type has one distribution" if has_types else "all have one distribution"
    findings.assumptions.append(
        f"Sealed first-price auctions, in the Bayes-Nash equilibrium. The {value}s are private and independent, "
        f"and {symmetry}."
    )
    if settings.risk_aversion == 0:
        findings.assumptions.append("Bidders are risk neutral.")
    else:
        findings.assumptions.append("Bidders have constant relative risk aversion: utility is a power of the gain.")
    if settings.heterogeneity != "none":
        findings.assumptions.append(
            f"Unobserved heterogeneity, a quality that all bidders see, is {settings.heterogeneity} and independent of "
            f"the private components of their {value}s. The {value}s shown are for a lot of average quality."
        )
        scaling = " For one that follows a lot's size or estimate, use data.scale_by." * ("scale" not in auctions)
        findings.presume(f"The advice is for one reserve on all lots, whatever their unobserved quality.{scaling}")
    if auctions.preference:
        how = "divided" if auctions.procurement else "multiplied"
        factors = " and ".join(f"{1 + p:g} for the type {name}" for name, p in auctions.preference.items())
        findings.assumptions.append(
            f"Bids are {how} by {factors} before they are compared. The best score wins, and the price is the "
            "winner's own bid."
        )


def describe(findings: Findings, strata: Strata, rivals_stated: bool) -> None:
    """For the kernel. `rivals_stated` says that the config sets `rivals_known`; otherwise that is a presumption."""
    settings = findings.settings
    describe_auction(findings, strata.auctions, strata.has_types)
    findings.assumptions.append("The estimator is the kernel: values follow from the smoothed density of the bids.")
    state = findings.assumptions.append if rivals_stated else findings.presume
    if not settings.rivals_known:
        state("Bidders know the probability of each configuration of bidders, but not who bids in their own auction.")
    elif any(lots.potential for lots in strata.markets):
        state("Bidders know how many could bid, and not how many meet the reserve.")
    else:
        state("Bidders know who else bids." if strata.has_types else "Bidders know the number of their rivals.")

    if np.isfinite(strata.reserve):
        _describe_reserve(findings, strata)


def _describe_reserve(findings: Findings, strata: Strata) -> None:
    auctions = strata.auctions
    value = auctions.value_word
    level = number(auctions.sign * strata.reserve)
    if strata.counts_everyone:
        findings.presume(
            f"The quantiles and the CDF are of everyone who could bid, and are identified only where {value}s meet the "
            f"public reserve of {level}. The mean, the markup and the margins are of those who did bid."
        )
    else:
        findings.presume(f"These are the {value}s that meet the public reserve of {level}. The others are never seen.")


def add_pseudo_values(
    findings: Findings, auctions: Auctions, signed: Array, beyond: Array, more: dict[str, Array] | None = None
) -> None:
    """A bid has `won` if none in its auction has a better score.

    Args:
        signed: each row's value, with the signs of a sale.
        beyond: whether that lies beyond the ranks at which values are estimated.
        more: further columns.
    """
    bids = auctions["bid"]
    values = auctions.sign * signed + 0.0
    ids = auctions.ids.repeat(auctions.sizes)
    labels = {"bidder": "bidder", "type": "group"}
    columns = {
        "auction": ids if pd.api.types.is_string_dtype(ids) else ids.to_numpy(dtype=np.int64),
        **{name: auctions[role].astype(object) for name, role in labels.items() if role in auctions},
        "won": has_won(auctions),
        "bid": bids,
        "value": values,
        "margin": np.divide(
            signed - auctions.sign * bids, np.abs(bids), out=np.full(len(bids), np.nan), where=bids != 0
        ),
        "table_bid": _in_the_tables_money(auctions, bids),
        "table_value": _in_the_tables_money(auctions, values),
        "extrapolated": beyond,
    }
    findings.add_rows("pseudo_values", columns | (more or {}))


def _in_the_tables_money(auctions: Auctions, amounts: Array) -> Array:
    """Undo `homogenize`, and then `scale_by`."""
    columns = auctions.columns
    scaled = amounts * columns.get("factor", 1.0) + columns.get("shifted", 0.0)
    return np.asarray(scaled * columns.get("scale", 1.0))


def add_bid_functions(findings: Findings, strata: Strata, estimator: Smoothed, replicate: Replicate) -> None:
    """Bid against value for each type in each market, over the ranks at which values are estimated."""
    sign = strata.auctions.sign
    for lots, market, spans in zip(strata.markets, replicate.markets, estimator.spans(), strict=True):
        for own, strategy, span in zip(lots.types, market.strategies, spans, strict=True):
            group = f"{strata.type_names[own]} in {lots.name}" if strata.has_types else lots.name
            ranks = np.linspace(*span, POINTS)[:: int(sign)]
            values = sign * np.interp(ranks, strategy.ranks, strategy.ordered)
            bids = sign * np.interp(ranks, strategy.ranks, strategy.bids)
            findings.add_rows("bid_function", {"group": group, "value": values, "bid": bids})
    findings.charts.append(bid_function_chart(strata.auctions.value_word))


def bid_function_chart(word: str) -> Chart:
    """`word` is "value" or "cost"."""
    labels = f"{word} (money)", "bid (money)"
    return Chart("bid_function", f"The bid at each {word}", "lines", "bid_function", "value", *labels)


def predicted_price_cdf(strata: Strata, replicate: Replicate, prices: Array) -> Array:
    """The share of the sold lots whose winning bid is at most each price, as the strategies imply."""
    if not strata.auctions.preference:
        return price_cdf(replicate.markets, prices)
    below = np.zeros(len(prices))
    total = 0.0
    for lots, market in zip(strata.markets, replicate.markets, strict=True):
        bids = [own.bids for own in market.strategies]
        ranks = [own.ranks for own in market.strategies]
        sold = market.configurations.any(axis=1)
        below += winning_bid_cdf(
            prices, bids, ranks, strata.score_factors(lots), market.configurations[sold], market.lots[sold]
        )
        total += market.lots[sold].sum()
    return below / total


def describe_advice(findings: Findings, strata: Strata, own: float) -> None:
    """Record the format that the advice is for, and which lots it counts beside those that were fitted."""
    if strata.has_types:
        presume_second_price(findings)
    if strata.has_types and strata.auctions.preference:
        findings.presume(
            "That second-price auction has no bid preference. The gain is over the same auction without a reserve, "
            "and not over the table's prices."
        )
    lone = strata.unfitted.get(1)
    if lone and np.isfinite(strata.reserve):
        findings.assumptions.append(f"Proceeds count the {lone:,} lot(s) with one bidder.")
    elif lone:
        presume_lone_lots(findings, lone, strata.auctions.sign * own + 0.0)
    if strata.thin:
        findings.assumptions.append(
            f"Proceeds count the {sum(strata.thin.values()):,} lot(s) whose number of bidders is too rare to fit, and "
            "take their bidders to be like the others."
        )


def add_counterfactuals(
    findings: Findings,
    auctions: Auctions,
    numbers: list[Number],
    own: float,
    level: float,
    counts_everyone: bool,
    shows_sizes: bool = True,
) -> None:
    """The counterfactual `numbers`, beside the prices seen. In both, an unsold lot brings the seller's `own` value.

    `counts_everyone` says that they count potential bidders, and `shows_sizes` that the table has such a count.
    """
    sizes = sorted(set(findings.settings.counterfactual_bidders))
    if not sizes:
        return
    sign = auctions.sign
    findings.statistics += numbers
    revenues = [number for number in numbers if number.name.endswith("revenue")]
    predicted = Replicates.of(np.column_stack([number.replicates.rows for number in revenues]))
    counts, seen, errors = _mean_prices_seen(auctions, [size * shows_sizes for size in sizes], own, counts_everyone)
    axis = {"n_bidders": sizes}
    typo_moves = np.array([number.typo_move for number in revenues])
    columns = axis | {"observed": seen, "auctions": counts}
    curve = Series("counterfactual", "all", predicted, sign, typo_move=typo_moves, columns=columns)
    findings.statistics.append(curve)
    check_prices_seen(findings, sizes, sign * predicted.estimate, curve.limits(level), seen, errors)

    too_few = [str(n) for n, lots in zip(sizes, counts, strict=True) if 0 < lots < FEWEST_RANKED]
    if too_few:
        findings.presume(
            f"The counterfactual with {', '.join(too_few)} bidders is not tested against observed.revenue, which there "
            f"rests on under {FEWEST_RANKED} auctions."
        )

    for index, n in enumerate(sizes):
        if counts[index]:
            findings.add_estimate("observed.revenue", f"n={n}", seen[index])

    findings.add_rows("observed_revenue", {"group": "all", **axis, "mean_price_seen": seen})
    findings.assumptions.append(
        f"Counterfactuals assume that the distribution of {auctions.value_word}s does not change with the "
        "number of bidders, and that bidders know it."
    )
    if len(counts) > 1:
        findings.charts.append(_counterfactual_chart("expense" if auctions.procurement else "revenue"))


def _counterfactual_chart(what: str) -> Chart:
    title = f"The expected {what} with each number of bidders"
    labels = "number of bidders", f"expected {what} (money)"
    caption = "The band is pointwise. The line is the mean price of the table's own auctions."
    return Chart(
        "counterfactual", title, "band", "counterfactual", "n_bidders", *labels, caption, overlay="observed_revenue"
    )


def _mean_prices_seen(
    auctions: Auctions, wanted: list[int], own: float, counts_everyone: bool
) -> tuple[Array, Array, Array]:
    """For each counterfactual number of bidders: the table's lots, their mean price, and its standard error.

    Prices have the table's signs. The mean is NaN without lots, and the error with under FEWEST_RANKED.
    """
    sizes, proceeds = auctions.sizes, auctions.sign * winning_bids(auctions)
    if counts_everyone:
        sizes = of_all_lots(auctions, "potential_bidders")
        proceeds = np.append(proceeds, np.full(count_unsold(auctions), own))
    by_size = [auctions.sign * proceeds[sizes == n] for n in wanted]
    counts = np.array([len(own) for own in by_size])
    means = np.array([own.mean() if len(own) else np.nan for own in by_size])
    errors = np.array([own.std() / np.sqrt(len(own)) if len(own) >= FEWEST_RANKED else np.nan for own in by_size])
    return counts, means, errors
