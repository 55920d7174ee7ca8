"""The checks and warnings of `fpa-winner`."""

import numpy as np
from scipy.special import ndtri

from auctionest.checks.model.fit import ON_A_GRID
from auctionest.checks.model.plausibility import RANKS, check_margins, check_rising, never_best
from auctionest.checks.table import dependence, reserve
from auctionest.checks.table.bidders import check_quantiles
from auctionest.checks.table.evidence import Evidence, is_log_of_trials
from auctionest.data.auctions import LONE, Auctions
from auctionest.inference.curves import Quantiles
from auctionest.methods.fpa_winner.sample import BidEstimate, choose_route
from auctionest.methods.fpa_winner.settings import Settings
from auctionest.methods.winners.checks import (
    check_assumed_configuration,
    check_bidder_count,
    check_rounded_prices,
    check_unlike_goods,
    heterogeneity_remedy,
)
from auctionest.methods.winners.lots import Lots
from auctionest.methods.winners.outcomes import FEW_WINS, only_counts, rivals_vary, type_role
from auctionest.methods.winners.report import describe_reserves
from auctionest.methods.winners.tally import Tally
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.results.findings import Findings
from auctionest.results.invariants import NOTHING
from auctionest.theory.revenue import highest_rival_cdf
from auctionest.verdicts import Remedy, Verdict, failed

_ERROR_DRAWS = 50
"""So many bootstrap draws give the standard errors of the probabilities of winning, in `check_values`."""


def table_checks(evidence: Evidence, settings: Settings) -> list[Verdict]:
    """The checks that need no estimate: configurations, dependence, reserves, unlike goods and rounding."""
    auctions = evidence.used
    verdicts = check_assumed_configuration(evidence, settings, "fpa_winner")
    if is_log_of_trials(auctions):
        return verdicts + _check_reserves_were_secret(settings)

    route = choose_route(evidence.reading.cleaned, settings)
    if settings.heterogeneity == "none":
        ways = [heterogeneity_remedy(auctions, settings, "fpa_winner"), *dependence.OTHER_METHODS]
        types = type_role(auctions, settings)
        verdicts.append(dependence.check(evidence, types=types, remedies=ways, by_reserve=route == "spline"))
    verdicts += reserve.check_selection(evidence)

    binding = reserve.find_binding(evidence, sealed=True)
    if route == "no reserve":
        remedies = [
            Remedy("If bidders saw it, set fpa_winner.public_reserve: true.", {"fpa_winner.public_reserve": True}),
            Remedy("An unsold lot's price must be blank."),
        ]
        verdicts.append(reserve.check(evidence, binding, reserve.truncation_harm(evidence), remedies))
    verdicts += check_unlike_goods(evidence, settings, binding is not None and bool(binding.signs))

    harm = f"{evidence.value_word.capitalize()}s assume continuous bids, and are unreliable near it."
    if settings.estimator != "grouped":
        harm += " If prices were rounded, fpa_winner.estimator: grouped reduces the bias, but does not remove it."
    return verdicts + check_rounded_prices(evidence, harm, [ON_A_GRID], second_price=False)


def _check_reserves_were_secret(settings: Settings) -> list[Verdict]:
    """Fail unless the config says whether bidders saw the reserves. No log shows it, and the results differ widely."""
    if settings.public_reserve is not None:
        return []
    message = (
        "The reserves were taken to be secret, so that bids did not react to them. If bidders saw them, values and "
        "the best reserve come out far too high. Set fpa_winner.public_reserve to true or false."
    )
    return [failed("reserve", message)]


def check_lots(findings: Findings, auctions: Auctions, lots: Lots, tally: Tally, bids: BidEstimate) -> None:
    """What the route `censored` assumes of reserves and rivals, and whether the lots agree."""
    describe_reserves(findings, auctions, lots, float(lots.reserve.min()), lots.seen_only)
    if lots.seen_only:
        findings.presume(
            "Bidders know the probability that each configuration of bidders meets the reserve, but not who meets it "
            "in their own auction."
        )
        coarse = tally.coarsened(findings.settings.grid_points)
        check_bidder_count(findings, auctions, coarse, bids.cdfs, second_price=False)
    elif lots.sold.all():
        findings.fail(
            "reserve",
            "The reserve binds, and no lot is unsold. If unsold lots were left out, every bidder seems more "
            "aggressive than they are. Add them, with a blank winner and price.",
        )


def warn_of_pooled_bidders(findings: Findings) -> None:
    """Fail `reserve`: the table tells bidders apart, and the spline had to treat them as symmetric."""
    findings.fail(
        "reserve",
        "The table tells bidders apart, but under public reserves that vary the estimator needs symmetric bidders. It "
        "fitted one distribution to all of them, which hides any differences.",
        remedies=[
            Remedy("Run one reserve at a time with by: reserve.", {"by": "reserve"}),
            Remedy("If they are symmetric, set fpa_winner.symmetric: true.", {"fpa_winner.symmetric": True}),
        ],
    )


def check_prices(findings: Findings, auctions: Auctions, tally: Tally, bids: BidEstimate) -> None:
    """What the estimate assumes of the rivals, and whether the prices agree."""
    if lone := auctions.ledger.dropped[LONE]:
        words = "`auctionest gpv` with gpv.rivals_known: false allows for that."
        findings.fail(
            "lone-bidders",
            f"{lone:,} auction(s) with one bidder are left out, which assumes that bidders know when they are alone. "
            "If they do not, markups are understated.",
            remedies=[Remedy(words, {"gpv.rivals_known": False}, "gpv")],
            scope=NOTHING,
        )
    if rivals_vary(tally.configurations):
        findings.presume(
            "The configuration of bidders varies, and a type's bids do not depend on it, as when bidders cannot see "
            "who else bids."
        )
    elif "winner" not in auctions or only_counts(auctions, findings.settings):
        findings.presume("Bidders know the number of bidders in their auction.")
    coarse = tally.coarsened(findings.settings.grid_points)
    check_bidder_count(findings, auctions, coarse, bids.cdfs, second_price=False)


def check_values(findings: Findings, auctions: Auctions, bids: BidEstimate, values: Array) -> None:
    """Whether the margins are plausible, and each bid could be best for some value.

    `values` are by group and bid, with the signs of a sale.
    """
    sign = auctions.sign
    rival_cdfs = highest_rival_cdf(bids.cdfs, bids.configurations, bids.frequencies)
    errors = None
    if bids.draws is not None:
        drawn = [highest_rival_cdf(draw, bids.configurations, bids.frequencies) for draw in bids.draws[:_ERROR_DRAWS]]
        errors = np.std(drawn, axis=0)

    for index, group in enumerate(bids.groups):
        known = np.flatnonzero(bids.informative[index])
        if len(known) < 2 or bids.wins[index] < FEW_WINS:
            continue
        weights = np.diff(bids.cdfs[index], prepend=0)[known]
        amounts = sign * bids.bids[known], sign * values[index, known]
        findings.verdicts.append(check_margins(*amounts, weights, auctions.procurement, group))
        if errors is None:
            continue

        tested = np.unique(known[(RANKS * len(known)).astype(int)])
        margin = -ndtri(FALSE_ALARM / (2 * len(tested) * len(bids.groups))) * errors[index, tested]
        # A bid that ties may lose, so its least probability is that of beating the point before.
        least = np.append(0, rival_cdfs[index])[tested] - margin
        most = rival_cdfs[index, tested] + margin
        never = never_best(bids.bids[tested], least, most)
        findings.verdicts.append(check_rising(never, group))


def check_pooling(findings: Findings, parts: list[Quantiles], weights: Array, sign: float) -> None:
    """Whether the values' quantiles, one of the `parts` for each number of bidders, agree as `pool` assumes."""
    if len(parts) > 1:
        harm = "Group 'all' assumes one distribution for every number of bidders, and so is biased for each."
        remedy = Remedy("Turn fpa_winner.pool off.", {"fpa_winner.pool": False})
        findings.verdicts.append(check_quantiles(parts, weights, sign, harm, [remedy]))
