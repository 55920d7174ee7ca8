"""`line-up`: everyone who ever won is taken to bid everywhere, and that is implausible."""

import numpy as np
import pandas as pd

from auctionest.checks.evidence import Evidence
from auctionest.numerics.ranks import rank_shares
from auctionest.verdicts import Remedy, Verdict, failed, not_testable, passed

MANY_WINNERS = 8
"""Few markets have more bidders than this who never miss an auction."""
EXPECTED_WINS = 15
"""A bidder who wins nothing, where their overall share would give them this many wins, was not there."""
OFTEN_LOWER = 0.1
"""A column of counts contradicts the line-up if it is lower in over this share of the auctions."""
ROWS_PER_MARKET = 100
"""Periods or places with fewer rows than this, on average, are pooled."""
POOLED_MARKETS = 4
"""They are pooled, in the order of their labels, into this many parts of about equal size."""
_MARKET_NAMES = r"(auction|sale|letting|tender)?(year|date|period|month|region|market|district|county|area|state)"
_COUNT_NAMES = r"((n|no|num|number|count|total)(of)?)?(bids|bidders|offers|tenders)(received)?|(bid|bidder)count"


def check(evidence: Evidence, section: str, symmetric: bool) -> Verdict:
    """For a table that names only winners, with no list of bidders in the config."""
    auctions = evidence.reading.cleaned
    wins = np.bincount(evidence.used["winner"].codes + 1)[1:]  # without the lots that name no winner
    winners = np.count_nonzero(wins)
    if "n_bidders" in auctions or "potential_bidders" in auctions:
        return passed("line-up", "The table states each auction's number of bidders.")

    assumed = f"All {winners:,} who ever won are taken to bid in every auction"
    harm = (
        f"With fewer rivals than that, {evidence.value_word}s lie far from these estimates, and margins are "
        "understated."
    )
    anonymous = "" if symmetric else f" and set {section}.symmetric: true"
    listed = Remedy(f"If you know who bid where, give each bidder a column of counts under {section}.bidders.")

    for name in evidence.others.matching(_COUNT_NAMES):
        counts = evidence.others.numbers(name, evidence.used.positions)
        if counts is not None and (short := (counts < winners).mean()) > OFTEN_LOWER:
            settings = {"data.columns.n_bidders": name} | ({} if symmetric else {f"{section}.symmetric": True})
            return failed(
                "line-up",
                f"{assumed}, but column '{name}' is lower in {short:.0%} of them. {harm}",
                remedies=[Remedy(f"Name it as data.columns.n_bidders{anonymous}.", settings), listed],
            )

    for name in evidence.others.matching(_MARKET_NAMES):
        if absent := _absent_somewhere(evidence, name):
            return failed(
                "line-up",
                f"{assumed}, but {absent:,} of them win often for some values of column '{name}' and never for "
                f"others. {harm}",
                remedies=[Remedy(f"Run each market by itself with by: {name}.", {"by": name}), listed],
            )

    if winners > MANY_WINNERS:
        return failed(
            "line-up",
            f"{assumed}, which is hard to believe of so many. {harm} Add each auction's number of bidders as "
            f"data.columns.n_bidders{anonymous}. If they do all bid, list them under {section}.bidders.",
        )
    return not_testable("line-up", f"{assumed}. The table does not show who lost.")


def _absent_somewhere(evidence: Evidence, name: str) -> int:
    """How many winners are missing from a whole period or place. Many periods are taken in quarters of the table."""
    labels = evidence.others.labels(name, evidence.used.positions)
    if labels is None:
        return 0
    markets = labels.codes
    if len(labels.categories) > len(labels) / ROWS_PER_MARKET:
        markets = (rank_shares(markets) * POOLED_MARKETS).astype(int)

    # By market and winner.
    wins = pd.crosstab(markets, evidence.used["winner"].codes).to_numpy()
    expected = np.outer(wins.sum(axis=1), wins.sum(axis=0)) / wins.sum()
    absent = (wins == 0) & (expected >= EXPECTED_WINS)
    return int(absent.any(axis=0).sum())
