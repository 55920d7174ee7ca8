"""Named winners who must be taken to be alike, because the table does not say who lost to them."""

import numpy as np
import pandas as pd

from auctionest.checks.bidder_count import LEAST_SHARE
from auctionest.checks.statistics import FALSE_ALARM, explained
from auctionest.data.auctions import Auctions
from auctionest.numerics.arrays import Array, cell_labels
from auctionest.results.result import Findings
from auctionest.verdicts import passed
from auctionest.winners.outcomes import count_role

LOSERS_UNKNOWN = "the table does not say who lost"
"""Why bidders are taken to be alike, for `add_winners`."""
RESERVE_CLASSES = 10
"""Prices are ranked among lots with like reserves, in at most so many classes."""


def add_winners(findings: Findings, auctions: Auctions, why: str, section: str) -> None:
    """The table `winners`, and the check `symmetry`. Among equals, who wins says nothing about the price."""
    if "winner" not in auctions or findings.settings.symmetric:
        return
    names = auctions.first("winner").remove_unused_categories()
    by_like_lots = pd.Series(auctions.sign * auctions.first("price")).groupby(_like_lots(auctions))
    ranks = ((by_like_lots.rank() - 0.5) / by_like_lots.transform("size")).to_numpy()
    wins = np.bincount(names.codes)
    mean_ranks = np.bincount(names.codes, ranks) / wins
    rows = {"group": "all", "winner": names.categories.astype(str), "wins": wins, "price_rank": mean_ranks}
    findings.add_rows("winners", rows)
    findings.presume(f"All bidders share one distribution, since {why}.")

    fit = explained(ranks, names.codes)
    measured = f"Who wins explains {fit.share:.1%} of the variation in prices among like lots"
    if fit.share < LEAST_SHARE or fit.p_value > FALSE_ALARM:
        findings.verdicts.append(passed("symmetry", f"{measured}, which is little or within chance."))
        return
    findings.fail(
        "symmetry",
        f"{measured}, and should explain none (winners.csv). Bidders differ, or seek different goods, so one "
        f"distribution holds for none of them. Give each type's counts in {section}.bidders, or use data.homogenize.",
    )


def _like_lots(auctions: Auctions) -> Array:
    """A label for each number of bidders and class of reserves."""
    role = count_role(auctions)
    counts = np.zeros(len(auctions)) if role is None else auctions.first(role)
    reserves = np.nan_to_num(auctions.first("reserve")) if "reserve" in auctions else np.zeros(len(auctions))
    reserve_class = cell_labels(reserves[:, None], RESERVE_CLASSES)
    return np.asarray(counts.astype(int) * (RESERVE_CLASSES + 1) + reserve_class)
