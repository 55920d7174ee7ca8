"""Which column, or pair of columns, tells a table's auctions apart."""

from dataclasses import dataclass

import numpy as np

from auctionest.advice.groups import NEARLY_ALL, Groups, joint_codes
from auctionest.advice.survey import Column
from auctionest.numerics.arrays import Array

FEW_ROWS = 30
"""An auction seldom has more rows than this, unless they are line items."""
CONVINCING = 3.5
"""Neither a name, nor rows that lie together, nor a few shared facts reach this score alone."""
FINALISTS = 4


@dataclass(frozen=True)
class AuctionId:
    columns: list[Column]
    groups: Groups
    score: float
    evidence: str


def find_auction_id(columns: list[Column]) -> AuctionId | None:
    """None if no column groups the rows, as when each is an auction."""
    singles = [judged([column], columns) for column in columns if _may_group(column)]
    return max((found for found in singles if found.score >= CONVINCING), key=_rank, default=None)


def find_pair(columns: list[Column], single: AuctionId | None) -> AuctionId | None:
    """Lots that are numbered afresh in each sale or year need two columns. A pair must clearly beat the best one."""
    parts = [column for column in columns if _may_group(column) and not column.means & {"bidder", "bid", "money"}]
    parts = sorted(parts, key=lambda column: -_togetherness(joint_codes([column])) - ("auction" in column.means))
    best = single
    for index, first in enumerate(parts[:FINALISTS]):
        for second in parts[index + 1 : FINALISTS]:
            pair = [column for column in columns if column is first or column is second]
            codes = joint_codes(pair)
            is_finer = len(np.unique(codes)) > 1.2 * max(len(column.labels.categories) for column in pair)
            found = judged(pair, columns) if is_finer and (codes >= 0).any() else None
            if found and found.score > max(CONVINCING, best.score + 0.5 if best else 0):
                best = found
    return best


def _rank(found: AuctionId) -> float:
    return round(found.score, 1)


def _may_group(column: Column) -> bool:
    distinct = len(column.labels.categories)
    return 1 < distinct <= 0.9 * len(column.labels) and column.labels.isna().mean() < 0.5 and not column.has_fractions


def _togetherness(codes: Array) -> float:
    """1 if each label's rows are adjacent, and about 0 if they lie anywhere."""
    known = codes[codes >= 0]
    by_chance = np.square(np.bincount(known) / len(known)).sum()
    most = 1 - (len(np.unique(known)) - 1) / max(len(known) - 1, 1)
    return float(np.clip(((known[1:] == known[:-1]).mean() - by_chance) / max(most - by_chance, 1e-9), 0, 1))


def judged(parts: list[Column], columns: list[Column]) -> AuctionId:
    """Each sign that the groups are auctions adds to the score, and each against takes from it."""
    codes = joint_codes(parts)
    groups = Groups.of(codes)
    others = [column for column in columns if column not in parts and len(column.labels.categories) > 1]
    typical = float(np.median(groups.sizes))
    together = _togetherness(codes)
    means = set().union(*(column.means for column in parts))
    shared = [column for column in others if groups.varying(column) <= 0.02]
    rows = "adjacent rows" if together > NEARLY_ALL else "rows"
    signs = [f"{len(np.unique(codes[codes >= 0])):,} groups, typically of {typical:g} {rows}"]
    score = 2 * together + 2 * (typical <= FEW_ROWS) + min(len(shared), 3) / 3 + 2 * len(shared) / max(len(others), 1)
    score += 2 * ("auction" in means) + 0.5 * ("id" in means) - 2 * (codes < 0).mean()
    score -= 3 * bool(
        means & {"bidder", "winner", "money", "estimate", "size", "count"} - ({"count"} if "id" in means else set())
    )
    if len(parts) == 1:
        score -= 1.5 * bool(means & {"time", "place"})
    if shared:
        signs.append(f"{len(shared)} other column(s) stay the same within them")
    if counter := next((column for column in others if groups.counted_by(column) >= NEARLY_ALL), None):
        score += 3
        signs.append(f"{counter.name} counts their rows")
    elif any(column.counts_bids and not groups.is_constant(column) for column in others) and not any(
        "bidder" in column.means and "count" not in column.means for column in others
    ):
        score -= 4  # each row has a count of its own, and so is an auction
    if flag := next((column for column in others if groups.marked_once(column)[0] >= NEARLY_ALL), None):
        score += 3
        signs.append(f"{flag.name} marks one row in each")
    if groups.sizes[groups.sizes > 1].sum() < 0.5 * len(groups.rows) and not counter:
        score -= 3
    return AuctionId(parts, groups, float(score), "; ".join(signs))
