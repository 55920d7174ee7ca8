"""The checks and warnings that both winner-only methods have."""

import numpy as np

from auctionest.checks import bidder_count, few_auctions, line_up, rounding
from auctionest.checks.evidence import Evidence
from auctionest.data.auctions import Auctions
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import at_previous_point
from auctionest.results.result import Findings
from auctionest.theory.revenue import top_two
from auctionest.verdicts import Remedies, Remedy, Verdict, listed
from auctionest.winners.outcomes import signed_prices
from auctionest.winners.settings import WinnerSettings
from auctionest.winners.tally import Tally
from auctionest.winners.trials import Trials

FEW_WINS = 10
"""A group with fewer wins than this gets a warning, and bounds in place of an estimate."""


def check_line_up(evidence: Evidence, settings: WinnerSettings, section: str) -> list[Verdict]:
    """The check that everyone who ever won bid in every auction. There is none if the config lists the bidders."""
    if "winner" not in evidence.used or settings.bidders is not None:
        return []
    return [line_up.check(evidence, section, settings.symmetric)]


def check_rounding(evidence: Evidence, harm: str, remedies: Remedies, *, second_price: bool) -> list[Verdict]:
    """Prices at the reserve tie for another reason, and are left to that check."""
    auctions = evidence.written
    if "price" not in auctions:
        auctions = auctions.take(np.flatnonzero(auctions.sizes > 1))
    if not len(auctions):
        return []
    prices = auctions.sign * signed_prices(auctions, second_price)
    if "reserve" in auctions:
        prices = prices[prices != auctions.first("reserve")]
    return [rounding.check(prices, "price", harm, remedies)]


def check_bidder_count(
    findings: Findings, auctions: Auctions, tally: Tally, cdfs: Array, *, second_price: bool
) -> None:
    """If each group has one distribution, a price's rank within its own line-up is uniform in every line-up."""
    sizes = tally.line_ups.sum(axis=1)
    in_several = ((tally.line_ups > 0).sum(axis=0) > 1).any()
    if not in_several or np.ptp(sizes) == 0:
        return

    top, second = top_two(cdfs, tally.line_ups)
    price_cdfs = second if second_price else top
    ranks = (price_cdfs + at_previous_point(price_cdfs)) / 2

    if second_price:
        harm = (
            "One distribution is fitted to all of them, and holds for none. Better lots may draw more bidders, or "
            "some bidders may go uncounted."
        )
    else:
        harm = "Bids then depend on the rivals, which the estimate rules out, and so margins are biased."
    remedies = bidder_count.one_at_a_time(sizes[tally.line_up], tally.counts)
    if second_price:
        words = "If visitors who cannot beat the standing price go unseen, set spa_fixedpoint.participation: arrivals."
        remedies.append(Remedy(words, {"spa_fixedpoint.participation": "arrivals"}, beside=True))
    if "winner" in auctions and "n_bidders" not in auctions:
        remedies = [Remedy("Run one line-up at a time, with data.keep on its columns.")]

    verdict = bidder_count.check_ranks(
        ranks[tally.line_up, tally.cell],
        sizes[tally.line_up],
        tally.counts,
        "prices beyond what competition gives",
        harm,
        remedies,
    )
    findings.verdicts.append(verdict)


def are_anonymous(groups: list[str]) -> bool:
    """Whether the groups are all bidders together or numbers of bidders, and not names or types."""
    return all(group == "all" or group.startswith("n=") for group in groups)


def warn_of_few_wins(findings: Findings, groups: list[str], wins: Array) -> None:
    """Fail `few-wins` if some groups have under FEW_WINS, with the remedy that suits their kind."""
    seldom = [f"{group} ({count:.0f})" for group, count in zip(groups, wins, strict=True) if count < FEW_WINS]
    if not seldom:
        return
    if len(groups) == 1:
        remedies = [Remedy("More auctions would tell more.")]
    elif are_anonymous(groups):
        rare = [group for group, count in zip(groups, wins, strict=True) if count < FEW_WINS]
        remedies = few_auctions.leaving_out(rare, groups)
    else:
        remedies = [Remedy("Merge them into types with data.groups.")]
    message = f"Fewer than {FEW_WINS} wins: {listed(seldom)}. The data only bounds their distributions."
    findings.fail("few-wins", message, remedies=remedies)


def warn_of_pooled_reserves(findings: Findings, trials: Trials) -> None:
    """Fail `pooled-reserves` if `read_trials` had to merge neighbouring reserves."""
    if trials.pooled:
        findings.approximations.add("merged-reserves")
        findings.fail(
            "pooled-reserves",
            f"Most reserves were tried only a few times, so neighbours were pooled into {len(trials.reserves)} "
            "groups, which blurs the curves. next_reserves.csv says which to repeat.",
        )
