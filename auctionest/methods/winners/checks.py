"""The checks and warnings that both winner-only methods have."""

import numpy as np
import pandas as pd

from auctionest.checks.model.fit import check_rounding
from auctionest.checks.model.sample_size import leaving_out
from auctionest.checks.table import unlike_goods
from auctionest.checks.table.bidders import LEAST_SHARE, check_configuration, check_ranks, one_at_a_time
from auctionest.checks.table.evidence import Evidence
from auctionest.data.auctions import Auctions
from auctionest.methods.winners.outcomes import (
    FEW_WINS,
    are_anonymous,
    count_role,
    rivals_vary,
    signed_prices,
    type_role,
)
from auctionest.methods.winners.settings import WinnerSettings
from auctionest.methods.winners.tally import Tally
from auctionest.methods.winners.trials import Trials
from auctionest.numerics.arrays import Array, cell_labels
from auctionest.numerics.cdf import at_previous_point
from auctionest.numerics.significance import FALSE_ALARM, explained
from auctionest.results.findings import Findings
from auctionest.theory.revenue import top_two
from auctionest.verdicts import Remedies, Remedy, Verdict, listed, passed

_RESERVE_CLASSES = 10
"""Prices are ranked within strata: by number of bidders, and by at most so many classes of reserves."""
_MOST_TYPES_ADVISED = 3
"""The remedy for dependence keeps up to so many types apart. With more, it advises symmetry too."""

ONE_FOR_ALL_SIZES = (
    "The estimate assumes one distribution for every number of bidders, and so is biased for each. Better lots may "
    "draw more bidders."
)
"""The harm when the check `bidder-count` fails."""


def check_assumed_configuration(evidence: Evidence, settings: WinnerSettings, section: str) -> list[Verdict]:
    """The check that everyone who ever won bid in every auction. There is none if the config lists the bidders."""
    if "winner" not in evidence.used or settings.bidders is not None:
        return []
    return [check_configuration(evidence, section, settings.symmetric)]


def heterogeneity_remedy(auctions: Auctions, settings: WinnerSettings, section: str) -> Remedy:
    """The remedy for dependent bids. Prices alone cannot identify both heterogeneity and many types' parameters."""
    changes: dict[str, object] = {f"{section}.heterogeneity": "multiplicative"}
    if settings.family in (None, "spline"):
        changes = {f"{section}.family": "lognormal"} | changes
    role = type_role(auctions, settings)
    if role is not None and auctions[role].unique().size > _MOST_TYPES_ADVISED:
        changes[f"{section}.symmetric"] = True
    keys = " and ".join(f"{key}: {str(own).lower()}" for key, own in changes.items())
    return Remedy(f"Set {keys}, to allow for unobserved heterogeneity under that family.", changes, beside=True)


def check_unlike_goods(evidence: Evidence, settings: WinnerSettings, reserve_binds: bool) -> list[Verdict]:
    """Under heterogeneity goods may differ, though not so much that one reserve cannot serve them all."""
    if settings.heterogeneity != "none":
        return unlike_goods.check_one_reserve(evidence)
    return unlike_goods.check(evidence, reserve_binds=reserve_binds)


def check_rounded_prices(evidence: Evidence, harm: str, remedies: Remedies, *, second_price: bool) -> list[Verdict]:
    """The check `rounding`. Prices at the reserve tie for another reason, and are left to the check `reserve`."""
    auctions = evidence.written
    if "price" not in auctions:
        auctions = auctions.take(np.flatnonzero(auctions.sizes > 1))
    if not len(auctions):
        return []
    prices = auctions.sign * signed_prices(auctions, second_price)
    if "reserve" in auctions:
        prices = prices[prices != auctions.first("reserve")]
    return [check_rounding(prices, "price", harm, remedies)]


def check_bidder_count(
    findings: Findings, auctions: Auctions, tally: Tally, cdfs: Array, *, second_price: bool
) -> None:
    """If each group has one distribution, a price's rank in its predicted CDF is uniform in every configuration."""
    sizes = tally.configurations.sum(axis=1)
    if not rivals_vary(tally.configurations) or np.ptp(sizes) == 0:
        return

    top, second = top_two(cdfs, tally.configurations)
    price_cdfs = second if second_price else top
    ranks = (price_cdfs + at_previous_point(price_cdfs))[tally.configuration, tally.cell] / 2

    remedies = one_at_a_time(sizes[tally.configuration], tally.counts)
    harm = "Bids then depend on the rivals, which the estimate rules out, and so margins are biased."
    if second_price:
        harm = f"{ONE_FOR_ALL_SIZES} Or some bidders may go uncounted."
        words = "If visitors who cannot beat the standing price go unseen, set spa_fixedpoint.participation: arrivals."
        remedies.append(Remedy(words, {"spa_fixedpoint.participation": "arrivals"}, beside=True))
    if "winner" in auctions and "n_bidders" not in auctions:
        remedies = [Remedy("Run one configuration of bidders at a time, with data.keep on its columns.")]

    what = "prices beyond what competition gives"
    findings.verdicts.append(check_ranks(ranks, sizes[tally.configuration], tally.counts, what, harm, remedies))


def warn_of_few_wins(findings: Findings, groups: list[str], wins: Array) -> None:
    """Fail `few-wins` if some groups have under FEW_WINS, with the remedy that suits their kind."""
    seldom = {group: f"{group} ({count:.0f})" for group, count in zip(groups, wins, strict=True) if count < FEW_WINS}
    if not seldom:
        return
    if len(groups) == 1:
        remedies = [Remedy("More auctions would tell more.")]
    elif are_anonymous(groups):
        remedies = leaving_out(list(seldom), groups)
    else:
        remedies = [Remedy("Merge them into types with data.groups.")]
    message = f"Fewer than {FEW_WINS} wins: {listed(list(seldom.values()))}. The data only bounds their distributions."
    findings.fail("few-wins", message, remedies=remedies)


def warn_of_pooled_reserves(findings: Findings, trials: Trials) -> None:
    """Fail `pooled-reserves` if `read_trials` had to merge neighbouring reserves."""
    if trials.pooled:
        findings.approximations.add("merged-reserves")
        findings.fail(
            "pooled-reserves",
            f"Most reserves were tried only a few times, so neighbouring reserves were pooled into "
            f"{len(trials.reserves)} groups, which blurs the estimated CDFs. Repeat the reserves in next_reserves.csv.",
        )


def add_winners(findings: Findings, auctions: Auctions, section: str) -> None:
    """The table `winners`, and the check `symmetry`. Under symmetry, who wins is independent of the price."""
    if "winner" not in auctions or findings.settings.symmetric:
        return
    names = auctions.first("winner").remove_unused_categories()
    role = count_role(auctions)
    counts = np.zeros(len(auctions)) if role is None else auctions.first(role)
    reserves = np.nan_to_num(auctions.first("reserve")) if "reserve" in auctions else np.zeros(len(auctions))
    stratum = counts.astype(int) * (_RESERVE_CLASSES + 1) + cell_labels(reserves[:, None], _RESERVE_CLASSES)
    by_stratum = pd.Series(auctions.sign * auctions.first("price")).groupby(stratum)
    ranks = ((by_stratum.rank() - 0.5) / by_stratum.transform("size")).to_numpy()
    wins = np.bincount(names.codes)
    mean_ranks = np.bincount(names.codes, ranks) / wins
    rows = {"group": "all", "winner": names.categories.astype(str), "wins": wins, "price_rank": mean_ranks}
    findings.add_rows("winners", rows)
    findings.presume("All bidders share one distribution, since the table does not say who lost.")

    fit = explained(ranks, names.codes)
    measured = f"Who wins explains {fit.share:.1%} of the variation in prices among comparable lots"
    if fit.share < LEAST_SHARE or fit.p_value > FALSE_ALARM:
        findings.verdicts.append(passed("symmetry", f"{measured}, which is small or not significant."))
        return
    findings.fail(
        "symmetry",
        f"{measured} (winners.csv). Among symmetric bidders it would explain none. Bidders are asymmetric, or bid for "
        f"different goods, so the one estimated distribution is wrong for each. Give each type's number of bidders in "
        f"{section}.bidders, or control for the goods with data.homogenize.",
    )
