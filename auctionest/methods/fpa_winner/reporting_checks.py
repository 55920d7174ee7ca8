"""The checks and warnings of `fpa-winner`."""

import numpy as np
from scipy.special import ndtri

from auctionest.checks import bidder_count, dependence, implausible, reserve, unlike_goods
from auctionest.checks.evidence import Evidence
from auctionest.checks.statistics import FALSE_ALARM
from auctionest.data.auctions import Auctions
from auctionest.inference.quantiles import Quantiles
from auctionest.methods.fpa_winner.sample import BidEstimate
from auctionest.methods.fpa_winner.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.results.result import Findings
from auctionest.verdicts import Verdict
from auctionest.winners import reporting_checks as shared
from auctionest.winners.line_ups import highest_rival_cdf
from auctionest.winners.tally import Tally


def table_checks(evidence: Evidence, settings: Settings) -> list[Verdict]:
    auctions = evidence.used
    verdicts = shared.check_line_up(evidence, settings, "fpa_winner")
    if "reserve" in auctions.layout.required:
        return verdicts
    named = [role for role in ("group", "bidder") if role in auctions and not settings.symmetric]
    verdicts.append(dependence.check(evidence, types=next(iter(named), None)))

    verdicts.append(reserve.check_sealed(evidence, reserve.find_binding(evidence, sealed=True)))
    verdicts += unlike_goods.check(evidence, reserve_binds=verdicts[-1].status == "failed")

    harm = f"{evidence.value_word.capitalize()}s assume continuous bids, and are unreliable near it."
    remedy = "`auctionest bce` takes bids on a grid."
    if settings.estimator != "grouped":
        remedy = f"If prices were rounded, use fpa_winner.estimator: grouped. {remedy}"
    return verdicts + shared.check_rounding(evidence, harm, remedy, second_price=False)


def check_prices(findings: Findings, auctions: Auctions, tally: Tally, bids: BidEstimate) -> None:
    """What the estimate assumes of the rivals, and whether the prices agree."""
    if lone := auctions.ledger.dropped["only one bidder"]:
        remedy = "With all bids, `auctionest moment-eq` with gpv and moment_eq.rivals_known: false allows for that."
        findings.fail(
            "lone-bidders",
            f"{lone:,} auction(s) with one bidder are left out, which assumes that bidders know when they are alone. "
            f"If they do not, markups are understated. {remedy}",
        )
    if ((tally.line_ups > 0).sum(axis=0) > 1).any():
        findings.presume(
            "Line-ups vary, and a group's bids do not depend on its rivals, as when bidders cannot see who else bids."
        )
    elif "winner" not in auctions:
        findings.presume("Bidders know how many they are.")
    coarse = tally.coarsened(findings.settings.grid_points)
    shared.check_bidder_count(findings, auctions, coarse, bids.cdfs, second_price=False)


def check_values(findings: Findings, auctions: Auctions, bids: BidEstimate, values: Array) -> None:
    """`values` are by group and bid, with the signs of a sale."""
    sign = auctions.sign
    rival_cdfs = highest_rival_cdf(bids.cdfs, bids.line_ups, bids.frequencies)
    errors = None
    if bids.draws is not None:
        errors = np.std([highest_rival_cdf(draw, bids.line_ups, bids.frequencies) for draw in bids.draws[:50]], axis=0)
    for index, group in enumerate(bids.groups):
        known = np.flatnonzero(bids.informative[index])
        if len(known) < 2 or bids.wins[index] < shared.FEW_WINS:
            continue
        weights = np.diff(bids.cdfs[index], prepend=0)[known]
        amounts = sign * bids.bids[known], sign * values[index, known]
        findings.verdicts.append(implausible.check_margins(*amounts, weights, auctions.procurement, group))
        if errors is None:
            continue
        tested = np.unique(known[(implausible.RANKS * len(known)).astype(int)])
        margin = -ndtri(FALSE_ALARM / (2 * len(tested) * len(bids.groups))) * errors[index, tested]
        # A bid that ties may lose, so its least chance is that of beating the point before.
        least = np.append(0, rival_cdfs[index])[tested] - margin
        most = rival_cdfs[index, tested] + margin
        findings.verdicts.append(
            implausible.check_rising(implausible.never_best(bids.bids[tested], least, most), group)
        )


def check_pooling(findings: Findings, parts: list[Quantiles], weights: Array, sign: float) -> None:
    """Numbers of bidders are compared at the middle of the ranks that all of them reach."""
    if len(parts) < 2:
        return
    rank = np.array([(max(part.ranks[0] for part in parts) + min(part.ranks[-1] for part in parts)) / 2])
    values = np.array([np.interp(rank[0], part.ranks, part.raw) for part in parts])
    errors = np.array([np.nan if part.draws is None else part.draws_at(rank).std() for part in parts])
    largest = parts[int(weights.argmax())]
    spread = np.sqrt(np.cov(largest.ordered, aweights=np.gradient(largest.ranks)))
    harm = "Group 'all' takes it to be the same, and holds for none."
    verdict = bidder_count.check_medians(
        sign * values, errors, weights, float(spread), harm, "Turn fpa_winner.pool off.", "A middle quantile"
    )
    findings.verdicts.append(verdict)


def warn_of_few_prices(findings: Findings, needed: int) -> None:
    findings.fail(
        "not-identified",
        f"Values need {needed} different prices or reserves at least; only bids are estimated. Add auctions or trials.",
    )
