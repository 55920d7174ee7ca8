"""What the likelihood reports: its assumptions, its estimates and its tables."""

import numpy as np
from scipy.special import ndtri

from auctionest.data.auctions import Auctions
from auctionest.methods.gpv import report
from auctionest.methods.gpv.likelihood.table import BidTable
from auctionest.methods.likelihood.bids import BID_SCORES
from auctionest.methods.likelihood.fit import Fit
from auctionest.methods.likelihood.statistics import FEWEST_LOTS, RARE_SIZE, Plan
from auctionest.results.findings import Chart, Findings
from auctionest.theory.private_components import LOT_SPAN
from auctionest.verdicts import WHOLE

MOST_BID_FUNCTIONS = 8
"""Among types, bid functions are given for so many kinds of bid: the most common."""


def describe(findings: Findings, table: BidTable, fit: Fit, why: str, rivals_stated: bool) -> None:
    """`why` says what called for the likelihood, and `rivals_stated` that the config sets `rivals_known`."""
    settings, lots = findings.settings, fit.lots
    participation, value = lots.participation, table.auctions.value_word
    shape = "a spline" if settings.family in (None, "spline") else f"{settings.family}"
    findings.presume(
        f"The estimator is the likelihood, because of {why}. The {value}s' distribution is {shape}, and the same for "
        "any number of bidders."
    )
    report.describe_auction(findings, table.auctions, len(table.types) > 1)

    state = findings.assumptions.append if rivals_stated else findings.presume
    who = "who could bid, and not who meets the reserve" if lots.has_reserves else "who else bids"
    if not participation.known:
        state("Bidders know the probability of each configuration of bidders, but not who bids in their own auction.")
    elif len(table.types) == 1 or lots.draws_types:
        which = "could bid, and not how many meet the reserve" if lots.has_reserves else "they are"
        state(f"Bidders know how many {which}.")
    else:
        state(f"Bidders know {who}.")

    if lots.has_reserves:
        findings.presume(
            "The quantiles and the CDF are of everyone who could bid. The mean, the markup and the margins are of "
            "the table's own bids."
        )
    if participation.of_lot is None:
        findings.presume(
            f"The table lacks the potential bidders, so their numbers are estimated. The share of {value}s that would "
            "miss every reserve is then extrapolated from the fitted distribution."
        )
    unseen = "unsold lots" if participation.fewest == 1 else f"lots with under {participation.fewest} bids"
    if participation.fewest:
        findings.presume(f"The table is taken to lack the {unseen}, and no others. The fit allows for that.")
    said = {
        "Only those who bid show their type, so each potential bidder's is taken to be random.": lots.draws_types,
        "The seller sees part of a lot's quality, so the reserve is a covariate of it.": table.reserve_term[1].size,
        "Under the preference, it is a bid's score that must meet the reserve.": lots.has_reserves
        and lots.preferences.any(),
        f"The spread of {value}s differs by lot. Quantiles are for a lot of median spread, and margins for all lots.": (
            settings.spread.is_set
        ),
        "A few bids may be courtesy bids or mistakes, which rivals do not expect.": settings.courtesy_bids != 0,
        "The coefficients of data.homogenize are fitted again in the likelihood, whose limits include their error.": (
            table.covariate_terms[0]
        ),
    }
    findings.assumptions += [text for text, applies in said.items() if applies]


def add_bid_functions(findings: Findings, plan: Plan, table: BidTable) -> None:
    """On a lot of the median spread, with the level and the reserve that are typical of those that drew bids."""
    fit = plan.fit
    lattice, primitives, scale = fit.lattice, fit.primitives, table.scale
    lots, games = lattice.lots, lattice.games
    standing, level = plan.typical_lot
    strategies = lattice.strategies(fit.vector, np.array([standing]), np.ones(1))
    shown = np.flatnonzero(np.abs(BID_SCORES) <= ndtri(LOT_SPAN[1]))[:: int(scale.sign)]
    shares = np.bincount(games.of_configuration, primitives.shares)[games.kinds[:, 0]]
    kinds = np.argsort(-shares, kind="stable")[: MOST_BID_FUNCTIONS if len(plan.types) > 1 else None]
    for kind in np.sort(kinds[shares[kinds] >= RARE_SIZE * shares.max()]):
        game, own = games.kinds[kind]
        counts = lots.participation.configurations[game].astype(int)
        market = (
            f"n={counts[0]}"
            if len(counts) == 1
            else " + ".join(f"{count} {name}" for count, name in zip(counts, plan.types, strict=True) if count)
        )
        market = market if lots.participation.known else WHOLE
        values, bids = (
            scale.sign * scale.in_money(level + positions[kind, 0, 0, shown] - lots.preferences[own])
            for positions in (strategies.values, strategies.bids)
        )
        group = f"{plan.types[own]} in {market}" if len(plan.types) > 1 else market
        findings.add_rows("bid_function", {"group": group, "value": values, "bid": bids})
    findings.charts.append(report.bid_function_chart(table.auctions.value_word))


def add_pseudo_values(findings: Findings, plan: Plan, table: BidTable, auctions: Auctions) -> None:
    """A bid does not show how much of it is the lot's. Its value is the mean, given all its auction's bids."""
    markups, scores, is_best_response = plan.fit.by_bid
    scale = table.scale
    values = scale.in_money(scale.of_money(scale.sign * auctions["bid"]) + markups)
    beyond = (np.abs(scores) > ndtri(LOT_SPAN[1])) | (is_best_response < 0.5)
    values = np.minimum(values, 0) if plan.has_positive_costs else values
    report.add_pseudo_values(findings, auctions, values, beyond, {"best_response": is_best_response})


def price_chart() -> Chart:
    """Of the mean prices in the table `price_by_bids`."""
    labels = "number of bids", "mean price (money)"
    caption = "Prices are those of the average lot, capped at the model's 1st and 99th percentiles."
    caption += f" A number of bids that has under {FEWEST_LOTS} auctions is left out."
    return Chart(
        "price_by_bids", "The price with each number of bids", "lines", "mean_price_by_bids", "n_bids", *labels, caption
    )
