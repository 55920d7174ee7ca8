"""What a run of `gpv` assumes, in words."""

import numpy as np

from auctionest.methods.gpv.markets import Split
from auctionest.results.amounts import number
from auctionest.results.result import Findings


def describe(findings: Findings, split: Split, rivals_stated: bool) -> None:
    """`rivals_stated` says that the config sets `rivals_known`. Otherwise what bidders know is a presumption."""
    settings = findings.settings
    auctions = split.auctions
    value = auctions.value_word
    alike = "each type has one distribution" if split.has_types else "all have one distribution"
    findings.assumptions.append(
        f"Sealed first-price auctions, in the Bayes-Nash equilibrium. The {value}s are private and independent, "
        f"and {alike}."
    )

    state = findings.assumptions.append if rivals_stated else findings.presume
    if not settings.rivals_known:
        state("Bidders know how often each line-up comes, and not who bids in their own auction.")
    elif any(lots.potential for lots in split.markets):
        state("Bidders know how many could bid, and not how many meet the reserve.")
    else:
        state("Bidders know who else bids." if split.has_types else "Bidders know how many they are.")

    if settings.risk_aversion == 0:
        findings.assumptions.append("Bidders are risk neutral.")
    else:
        findings.assumptions.append("Utility is a power of the gain.")
    if settings.heterogeneity != "none":
        findings.assumptions.append(
            f"A quality that all bidders see has a {settings.heterogeneity} effect on their {value}s, and is "
            f"independent of their own parts. The {value}s shown are for a lot of average quality."
        )
        findings.presume(
            "The advice is for one reserve on all lots, whatever their quality. For one that follows a lot's size or "
            "estimate, use data.scale_by."
        )
    if np.isfinite(split.reserve):
        _describe_reserve(findings, split)


def _describe_reserve(findings: Findings, split: Split) -> None:
    auctions = split.auctions
    value = auctions.value_word
    level = number(auctions.sign * split.reserve)
    if split.counts_everyone:
        findings.presume(
            f"The quantiles and the CDF are of everyone who could bid, from the public reserve of {level} on. The "
            "mean, the markup and the margins are of those who did."
        )
    else:
        findings.presume(f"These are the {value}s that meet the public reserve of {level}. The others are never seen.")
