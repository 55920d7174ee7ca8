"""Checks that the sample is large enough: `few-auctions`, `few-clusters`, `few-draws` and `overfit`.

A group's size counts auctions, and not bids. The bootstrap resamples whole auctions, so it sees no error at all in a
group of one, however many bids it has, and too little in a group of a few.
"""

import re

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.data.clusters import Clusters
from auctionest.inference.bands import draws_needed
from auctionest.inference.settings import InferenceSettings
from auctionest.results.findings import Findings
from auctionest.results.invariants import COUNTERFACTUALS
from auctionest.results.wording import counted
from auctionest.verdicts import WHOLE, Remedy, Verdict, failed, passed

FEWEST = 10
"""A group with fewer auctions than this gets no limits."""
FEW_CLUSTERS = 20
"""With a smaller effective number of clusters, the limits lean on the shocks being about normal."""
EXACT = ("bonferroni", "distribution-free", "hoeffding", "bernstein")
"""The procedures that are valid at any size, for independent auctions."""
_AUCTIONS_PER_TERM = 20
"""At this many, the regression takes 5% of the variance between auctions by chance alone."""


def _thin(findings: Findings) -> dict[str, int]:
    """The groups that are too small, with their numbers of auctions. If the whole table is, it stands for all."""
    if findings.inference in EXACT:
        return {}
    thin = {group: count for group, count in findings.auctions_in.items() if count < FEWEST}
    return {WHOLE: thin[WHOLE]} if WHOLE in thin else thin


def check_few_auctions(findings: Findings) -> list[Verdict]:
    """A verdict for each group that is too small. A counterfactual for that number of bidders does not rest on it."""
    thin = _thin(findings)
    if WHOLE in thin:
        message = f"There are only {counted(thin[WHOLE], 'auction')}, so estimates are mostly noise and have no limits."
        return [failed("few-auctions", message, topic="table", remedies=[Remedy("Add auctions.")])]

    remedies = leaving_out(list(thin), list(findings.auctions_in))
    harm = f"With under {FEWEST}, a group's own estimates are mostly noise, and have no confidence limits."
    return [
        failed(
            "few-auctions",
            f"It has {counted(count, 'auction')}. {harm}",
            group,
            "groups",
            remedies=remedies,
            scope=f"(?!{COUNTERFACTUALS}).*",
        )
        for group, count in thin.items()
    ]


def leaving_out(rare: list[str], groups: list[str]) -> list[Remedy]:
    """Groups that go by their number of bidders, or of potential ones, can be left out. Types can be merged."""

    def sizes(names: list[str]) -> set[int]:
        return {int(found[1]) for name in names if (found := re.search(r"(?:^|, )n=(\d+)$", name))}

    if not sizes(rare):
        return [Remedy("Merge rare types with data.groups.")]
    common = sorted(sizes(groups) - sizes(rare))
    keys = ("data.keep.n_bidders", "data.keep.potential_bidders")
    return [Remedy(f"To leave such groups out, set {key}.", {key: common}) for key in keys]


def without_limits(findings: Findings, table: pd.DataFrame) -> pd.DataFrame:
    """The estimates, or a curve, with blank confidence limits in the groups that are too small."""
    thin = {*_thin(findings), *findings.no_limits}
    if not thin or "ci_lower" not in table:
        return table
    blank = pd.Series(True, table.index) if WHOLE in thin else table["group"].isin(thin)
    if "name" in table and WHOLE not in thin:
        blank &= ~table["name"].str.fullmatch(COUNTERFACTUALS)
    return table.assign(**{end: table[end].mask(blank, np.nan) for end in ("ci_lower", "ci_upper")})


def check_few_clusters(clusters: Clusters) -> Verdict:
    """Unequal clusters count for fewer than there are."""
    remedies = [Remedy("Add auctions from other clusters, or name finer ones if those share no shock.")]
    if clusters.count == 1:
        message = "All auctions are in one cluster, so nothing measures its shock, and estimates have no limits."
        return failed("few-clusters", message, remedies=remedies)
    evidence = f"There are {clusters.count:,} clusters, which are worth {clusters.effective:,.1f} of equal size."
    if clusters.effective >= FEW_CLUSTERS:
        return passed("few-clusters", evidence)
    harm = f"With under {FEW_CLUSTERS}, confidence limits are wide and only rough, since few shocks measure the error."
    return failed("few-clusters", f"{evidence} {harm}", remedies=remedies)


def one_cluster(group: str) -> Verdict:
    """For a group whose auctions are all in one of the table's clusters."""
    message = "Its auctions are all in one cluster, so its own estimates have no confidence limits."
    return failed("few-clusters", message, group, "groups", scope=f"(?!{COUNTERFACTUALS}).*")


def unmeasured(failures: int, refits: int) -> Verdict:
    """For a table that is too small to be estimated without one of its clusters."""
    message = (
        f"Leaving out one cluster at a time, {failures} of {refits} estimates could not be made. So the error is not "
        "measured, and estimates have no limits."
    )
    return failed("few-clusters", message, remedies=[Remedy("Add auctions from other clusters.")])


def check_few_draws(inference: InferenceSettings) -> list[Verdict]:
    """One failed verdict if there are fewer draws than the level needs, and otherwise none at all."""
    needed = draws_needed(inference.level)
    if inference.draws >= needed:
        return []
    message = f"{inference.draws} draws are too few for a {inference.level:g} region, which will be too small."
    return [failed("few-draws", message, remedies=[more_draws(needed)])]


def more_draws(needed: int) -> Remedy:
    return Remedy(f"Raise inference.draws to {needed} at the very least.", {"inference.draws": needed}, certain=True)


def check_overfit(auctions: Auctions) -> Verdict:
    """k irrelevant terms fitted to N auctions absorb a share k / N of the variance between them."""
    terms = auctions.ledger.removed_terms
    evidence = f"data.homogenize fits {terms:,} term(s) to {len(auctions):,} auctions"
    if len(auctions) >= _AUCTIONS_PER_TERM * terms:
        return passed("overfit", f"{evidence}.")
    return failed(
        "overfit",
        f"{evidence}, and so removes about {min(terms / len(auctions), 1):.0%} of the variance between auctions by "
        f"chance. {auctions.value_word.capitalize()}s come out too concentrated, and margins too small. Aim for "
        f"{_AUCTIONS_PER_TERM} auctions for each term: merge rare levels in the table, keep only the common ones with "
        "data.keep, or take terms out of data.homogenize.",
    )


def blurred(group: str, bias: float) -> Verdict:
    """For a CDF that the regression's own error moves by more than sampling does."""
    return failed(
        "overfit",
        "Sampling error in the coefficients of data.homogenize adds noise to the amounts, and biases a CDF by up to "
        f"about {bias:.2f}: more than its margin of error. The band allows for that only roughly. Merge levels, or use "
        "fewer terms.",
        group,
        "blur",
    )
