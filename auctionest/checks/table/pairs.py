"""`competition`, by pairs: two firms' sealed bids lie closer together than independent bids would."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.data.preference import scores
from auctionest.inference.pairs import close_pairs, rings
from auctionest.verdicts import Verdict, failed, listed, not_testable, passed

OTHER_CAUSES = (
    "Cover bids do that, but so do costs or information that two firms share, as neighbours, firms with one owner, "
    "or a firm and its subcontractor may."
)
UNSEEN = (
    "The test does not see cover bids far from the serious one, a ring of most of the bidders, or firms that take "
    "turns to stay away."
)
_EVIDENCE = ["meetings", "between", "expected", "p_value", "adjusted_p_value"]


@dataclass(frozen=True)
class Pairs:
    """`table` has a row for each pair that was tested, flagged pairs first and then by p-value.

    Its column `linked_group` numbers the `groups` from 1, and is 0 for a pair that is not flagged.
    Of the named `firms`, so many pairs `met` in an auction of three bids or more. `untested` says which pairs could
    not be tested, and why. `risk` is the probability of any false flag.
    """

    table: pd.DataFrame
    firms: int
    met: int
    untested: str | None
    risk: float

    @property
    def flagged(self) -> pd.DataFrame:
        return self.table[self.table["flagged"]]

    @property
    def groups(self) -> list[list[str]]:
        """The sets of firms that flagged pairs link."""
        return [sorted({*own["bidder"], *own["rival"]}) for _, own in self.flagged.groupby("linked_group")]


def tested_pairs(auctions: Auctions, risk: float) -> Pairs:
    """Test every pair of named firms in clean sealed bids. Under a preference, their scores are compared."""
    names, firm = _firms(auctions)
    rows = slice(None if len(names) else 0)
    types, cluster = (
        auctions[role].codes if role in auctions and len(names) else None for role in ("group", "cluster")
    )
    table, met = close_pairs(auctions.auction_of_row[rows], firm[rows], scores(auctions)[rows], risk, types, cluster)

    # Rounding keeps the last bits of a sum, which depend on the order of the rows, from ordering equal pairs.
    order = np.lexsort((table["between"].round(9), np.log(table["p_value"] + 1e-300).round(6), ~table["flagged"]))
    table = table.iloc[order].reset_index(drop=True)
    flagged = table[table["flagged"]]
    linked = np.zeros(len(table), dtype=int)
    linked[: len(flagged)] = rings(flagged["bidder"].to_numpy(), flagged["rival"].to_numpy())
    table = table.assign(bidder=names[table["bidder"]], rival=names[table["rival"]], linked_group=linked)
    untested = _untested(auctions, len(names), met, len(table))
    return Pairs(table[["bidder", "rival", "flagged", *_EVIDENCE, "linked_group"]], len(names), met, untested, risk)


def _firms(auctions: Auctions) -> tuple[pd.Index, np.ndarray]:
    """The names in alphabetical order, and each bid's place among them, which is -1 without a name."""
    if "bidder" not in auctions:
        return pd.Index([], dtype=str), np.full(len(auctions.positions), -1)
    bidder = auctions["bidder"]
    names = bidder.categories[np.bincount(bidder.codes[bidder.codes >= 0], minlength=len(bidder.categories)) > 0]
    names = names.sort_values()
    return names.astype(str), np.append(names.get_indexer(bidder.categories), -1)[bidder.codes]


def _untested(auctions: Auctions, firms: int, met: int, tested: int) -> str | None:
    if not firms:
        return (
            "No pair of firms was tested, since the bids have no names. If a column has them, name it with "
            "data.columns.bidder."
        )
    if not met:
        return "No pair of firms was tested, since no two named firms met in an auction with a third bid to compare."
    if tested == met:
        return None
    which = f"{met - tested:,} of the {met:,} pairs of firms that met were not tested"
    if not tested:
        which = f"None of the {met:,} pair(s) of firms that met was tested"
    clusters = ", and those in one cluster count as one" if "cluster" in auctions else ""
    return (
        f"{which}: they met too seldom for even the closest bids to be flagged, or too seldom faced two other rivals. "
        f"Only meetings with a third bidder count{clusters}."
    )


def check(pairs: Pairs) -> Verdict:
    """Fail if any pair is flagged."""
    if pairs.table.empty:
        return not_testable("competition", pairs.untested or "")
    tested = f"{len(pairs.table):,} pair(s) of firms tested"
    if pairs.flagged.empty:
        message = f"Of {tested}, none bids clearly and much closer together than independent firms would. {UNSEEN}"
        return passed("competition", message)

    top = pairs.flagged.iloc[0]
    groups = listed([f"({listed(group)})" for group in pairs.groups])
    return failed(
        "competition",
        f"Of {tested}, {len(pairs.flagged):,} bid closer together than independent firms would. They link these "
        f"firms: {groups}. In {top['meetings']:,} meetings of {top['bidder']} and {top['rival']}, "
        f"{top['between']:.0%} of the other bids lay between theirs, where {top['expected']:.0%} or more would be "
        f"expected. {OTHER_CAUSES} Estimates that take their bids to be independent and competitive may be far off.",
        topic="pairs",
    )
