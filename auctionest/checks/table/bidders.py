"""Checks of who bids: `bidder-count`, `line-up` and `unseen-bidders`."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from auctionest.checks.table.evidence import Evidence
from auctionest.inference.curves import Quantiles
from auctionest.numerics.arrays import Array, own_scores, rank_shares
from auctionest.numerics.significance import FALSE_ALARM, equal_classes, explained
from auctionest.results.invariants import ADVICE
from auctionest.verdicts import Remedies, Remedy, Verdict, failed, not_testable, passed

LEAST_SHARE = 0.01
"""Of the variance: the groups' centres then differ by a tenth of a standard deviation."""
CLASSES = 4
"""Numbers of bidders are gathered into about this many classes of equal size, so that rare ones count too."""
FEWEST_RANKED = 20
"""With fewer auctions than this, ranks are not tested."""
CAUSES = (
    "There are three usual causes: unknown rivals, when bidders do not know how many they face; common values, under "
    "which they guard against the winner's curse; and entry, by which better lots draw more bidders."
)
_MANY_WINNERS = 8
"""Few markets have more bidders than this who never miss an auction."""
_EXPECTED_WINS = 15
"""A bidder who wins nothing, where their overall share would give them this many wins, was not there."""
_OFTEN_LOWER = 0.1
"""A column of counts contradicts the assumed configuration if it is lower in over this share of the auctions."""
_MARKET_NAMES = r"(auction|sale|letting|tender)?(year|date|period|month|region|market|district|county|area|state)"
_COUNT_NAMES = r"((n|no|num|number|count|total)(of)?)?(bids|bidders|offers|tenders)(received)?|(bid|bidder)count"
_HISTORY = 0.1
"""A table is a bid history if bidders bid again in this share of its auctions, and in two at least."""


def one_at_a_time(sizes: Array, counts: Array | None = None) -> list[Remedy]:
    """Estimate each number of bidders apart, or else the commonest alone. `counts` weigh the `sizes`."""
    commonest = int(np.bincount(sizes, counts).argmax())
    return [
        Remedy("Run each number of bidders by itself with by: n_bidders.", {"by": "n_bidders"}),
        Remedy("Run one number of bidders at a time with data.keep.n_bidders.", {"data.keep.n_bidders": commonest}),
    ]


def check_ranks(ranks: Array, sizes: Array, counts: Array, what: str, harm: str, remedies: Remedies) -> Verdict:
    """Test by analysis of variance that `ranks` have one distribution at every number of bidders.

    Args:
        ranks, sizes, counts: each entry's rank or normal score, its number of bidders, and its number of auctions.
        what: what the ranks are of, for the message.
    """
    distinct, which = np.unique(sizes, return_inverse=True)
    if counts.sum() < FEWEST_RANKED:
        return not_testable("bidder-count", f"There are under {FEWEST_RANKED} auctions.")

    classes = which if len(distinct) <= CLASSES else equal_classes(which, counts, CLASSES)
    fit = explained(ranks, classes, counts)
    measured = f"The number of bidders explains {fit.share:.1%} of the variation in {what}"
    if fit.share < LEAST_SHARE or fit.p_value > FALSE_ALARM:
        return passed("bidder-count", f"{measured}, which is small or within sampling error.")
    return failed("bidder-count", f"{measured}, and should explain none. {harm}", remedies=remedies)


def check_bids(evidence: Evidence, harm: str, remedies: Remedies, types: str | None = None) -> list[Verdict]:
    """For bidders who are taken not to know their number, and whose bids then cannot depend on it.

    `types` is the role whose labels have their own distributions.
    """
    auctions = evidence.used
    sizes = auctions.n_bidders[auctions.auction_of_row]
    if np.ptp(sizes) == 0:
        return []
    kinds = np.zeros(len(sizes), dtype=int) if types is None else auctions[types].codes
    scores = np.empty(len(sizes))
    for kind in np.unique(kinds):
        scores[kinds == kind] = own_scores(auctions["bid"][kinds == kind])
    return [check_ranks(scores, sizes, np.ones(len(sizes)), "bids", harm, remedies)]


def check_medians(
    medians: Array,
    errors: Array,
    weights: Array,
    spread: float,
    harm: str,
    remedies: Remedies,
    what: str = "The median",
) -> Verdict:
    """Test that a quantile of values is the same at every number of bidders.

    Cochran's Q is the sum of ((median - pooled) / error)^2, where the pooled median weights by precision.

    Args:
        medians, errors, weights: by number of bidders, the estimate, its standard error and its weight in the sample.
        spread: the standard deviation of values, against which the differences must also be large.
    """
    usable = np.isfinite(medians) & np.isfinite(errors) & (errors > 0)
    if usable.sum() < 2 or not spread > 0:
        return not_testable("bidder-count", "It needs confidence limits for two numbers of bidders at least.")
    medians = medians[usable]
    errors = errors[usable]
    weights = weights[usable]
    pooled = np.average(medians, weights=errors**-2.0)
    statistic = np.square((medians - pooled) / errors).sum()
    p_value = chdtrc(len(medians) - 1, statistic)
    centre = np.average(medians, weights=weights)
    between = np.average((medians - centre) ** 2, weights=weights)
    measured = f"{what} runs from {medians.min():.4g} to {medians.max():.4g} across numbers of bidders"
    if between < LEAST_SHARE * spread**2 or p_value > FALSE_ALARM:
        return passed("bidder-count", f"{measured}, which is small or within sampling error.")
    return failed("bidder-count", f"{measured}, by more than sampling error explains. {harm}", remedies=remedies)


def check_quantiles(
    parts: list[Quantiles], weights: Array, sign: float, harm: str, remedies: Remedies, spread: float | None = None
) -> Verdict:
    """Apply `check_medians` at the middle of the ranks that every number of bidders identifies.

    Args:
        parts: by number of bidders, the quantiles of values in the signs of a sale.
        spread: by default the standard deviation of values in the part with the greatest weight.
    """
    if len(parts) < 2:
        return not_testable("bidder-count", "It needs two numbers of bidders with enough auctions.")

    first_shared = max(part.ranks[0] for part in parts)
    last_shared = min(part.ranks[-1] for part in parts)
    rank = (first_shared + last_shared) / 2
    values = np.array([np.interp(rank, part.ranks, part.raw) for part in parts])
    errors = np.array([np.nan if part.draws is None else part.draws_at(np.array([rank])).std() for part in parts])
    if spread is None:
        largest = parts[int(weights.argmax())]
        spread = float(np.sqrt(np.cov(largest.ordered, aweights=np.gradient(largest.ranks))))
    return check_medians(sign * values, errors, weights, spread, harm, remedies, "A middle quantile")


def check_configuration(evidence: Evidence, section: str, symmetric: bool) -> Verdict:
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
        if counts is not None and (short := (counts < winners).mean()) > _OFTEN_LOWER:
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

    if winners > _MANY_WINNERS:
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
    if len(labels.categories) > len(labels) / 100:  # with so few rows each, pool them in the order of their labels
        markets = (rank_shares(markets) * 4).astype(int)

    wins = pd.crosstab(markets, evidence.used["winner"].codes).to_numpy()  # by market and winner
    expected = np.outer(wins.sum(axis=1), wins.sum(axis=0)) / wins.sum()
    absent = (wins == 0) & (expected >= _EXPECTED_WINS)
    return int(absent.any(axis=0).sum())


def check_unseen_bidders(
    evidence: Evidence, *, in_spa: bool = False, own_remedy: Remedy | None = None, advice_holds: bool = False
) -> Verdict:
    """In an open auction, someone who comes after the price has passed their value leaves no row.

    `in_spa` says that the run is `spa-fixedpoint`'s, and `advice_holds` that its advice on a reserve needs no count.
    `own_remedy` is a setting of another method's own, beside which `spa-fixedpoint` is offered.
    """
    read = evidence.read
    unknown = not_testable("unseen-bidders", "The table does not show whether everyone who came is counted.")
    has_counts = "n_bidders" in read
    if "bid" not in read or not ("bidder" in read or has_counts):
        return unknown

    seen = evidence.bidders_among(np.ones(len(read.positions), dtype=bool))
    if has_counts and (silent := int((read.first("n_bidders") > seen).sum())):
        return passed("unseen-bidders", f"n_bidders counts people who never bid, in {silent:,} auctions.")
    repeating = int((seen < read.sizes).sum())
    if repeating < max(_HISTORY * len(read), 2):
        return unknown

    direction = "low" if evidence.lowest_wins else "high"
    remedy = (
        "n_bidders never exceeds those seen; make it count everyone who came."
        if has_counts
        else "If you know how many came, name that column with data.columns.n_bidders."
    )
    arrivals = {"spa_fixedpoint.participation": "arrivals", "spa_fixedpoint.symmetric": True}
    words = "`auctionest spa-fixedpoint` infers the others with spa_fixedpoint.participation: arrivals."
    inferring = Remedy(words, arrivals, None if in_spa else "spa-fixedpoint", beside=own_remedy is not None)
    return failed(
        "unseen-bidders",
        f"Bidders bid again in {repeating:,} of {len(read):,} auctions, so this is a bid history. It shows "
        f"{seen.mean():.1f} bidders an auction, and misses anyone who came after the price had passed their "
        f"{evidence.value_word}. With too few counted, {evidence.value_word}s come out too {direction}, even as a "
        f"description of the bidders who are seen.{evidence.guess_of('bidder')}",
        remedies=[*filter(None, [own_remedy]), inferring, Remedy(remedy)],
        scope=f"(?!{ADVICE}).*" if advice_holds else None,
    )
