"""`reserve`: a reserve binds, and the model does not allow for it.

The lots that show it best are those that a method drops: unsold ones, and those with one bid. So this check reads
the table as it was before any was dropped.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.checks.evidence import Evidence, greatest
from auctionest.checks.statistics import FALSE_ALARM, clearly_above
from auctionest.data.auctions import Auctions
from auctionest.numerics.arrays import Array
from auctionest.results.amounts import number
from auctionest.verdicts import Verdict, failed, not_testable, passed

TOUCHED = 0.02
"""The share of lots that must be unsold or sold at the reserve."""
TOKEN = 10
"""A reserve this many times laxer than the median amount is a token, such as an opening bid of one cent."""
NEAR = 0.05
"""A sealed bid is near the reserve if it clears it by this share of what the median bid does."""
ROUNDING = 1e-9


@dataclass(frozen=True)
class Binding:
    """`signs` says what shows that the reserve binds, and is empty if nothing does."""

    signs: list[str]
    lots: int
    varies: bool = False
    looks_reversed: bool = False


def find_binding(evidence: Evidence, *, sealed: bool) -> Binding | None:
    """None if the table shows no reserve. With `sealed`, bids are first-price; otherwise a lone bidder pays it."""
    read = evidence.read
    role = "bid" if "bid" in read and (sealed or "price" not in read) else "price"
    reserves = evidence.numbers("reserve")
    if reserves is None or not np.isfinite(reserves).any():
        return None if sealed or role != "price" else _pile_at_the_end(evidence)
    amounts = evidence.sign * np.where(np.isfinite(read[role]), read[role], np.nan)
    reserve = greatest(read, evidence.sign * np.where(np.isfinite(reserves), reserves, np.nan))
    best = greatest(read, amounts)
    live = _is_live(evidence, reserve, best)

    slack = ROUNDING * np.abs(reserve)
    unsold = np.isnan(best) | (best < reserve - slack)
    if "n_bidders" in read:
        unsold |= read.first("n_bidders") == 0
    at_reserve = best <= reserve + slack
    if not sealed and role == "bid" and "n_bidders" not in read:
        at_reserve |= evidence.bidders_among(np.isfinite(amounts)) == 1
    counts = {
        "sold at a price no better than the reserve": int((live & at_reserve & ~unsold).sum()),
        "have no bid that meets it": int((live & unsold).sum()),
    }
    signs = []
    if sum(counts.values()) >= max(TOUCHED * len(read), 2):
        signs = [f"{count:,} of {len(read):,} lots {what}" for what, count in counts.items() if count]
    elif sealed:
        by_row = np.where(live, reserve, np.nan)[read.auction_of_row]
        signs = crowding(amounts, by_row, role, read.sizes)
    varies = len(np.unique(np.nan_to_num(reserve, nan=-np.inf))) > 1
    return Binding(signs, len(read), varies, looks_reversed=bool((best < reserve - slack).mean() > 0.9))


def _is_live(evidence: Evidence, reserve: Array, best: Array) -> Array:
    """Which lots have a reserve that is more than a token. A ceiling of zero stands for none."""
    scale = evidence.read.first("scale") if "scale" in evidence.read else np.ones(len(best))
    scale = np.where(scale > 0, scale, np.nan)
    sizes = np.abs(best / scale)
    typical = np.median(sizes[np.isfinite(sizes)]) if np.isfinite(sizes).any() else 0.0
    level = np.abs(reserve / scale)
    return (level > 0) & (level < TOKEN * typical if evidence.lowest_wins else level > typical / TOKEN)


def crowding(amounts: Array, reserves: Array, role: str, sizes: Array | None = None) -> list[str]:
    """Under a public first-price reserve that binds, the lowest bids crowd just above it.

    If values merely start at the reserve, with a flat density, a share NEAR / 2 of all bids is near it, and at most
    NEAR^2 / 2 of winning bids. Twice the first, or 1% of winning bids, counts as crowding.

    Among many bidders the crowd is too thin to show. So where auctions' `sizes` vary, as they must if anyone is kept
    out, it is enough that bids go right down to the reserve, with half of that flat density.
    """
    known = np.isfinite(amounts) & np.isfinite(reserves)
    if not known.any():
        return []
    amounts, reserves = amounts[known], reserves[known]
    clearance = (amounts - reserves) / np.maximum(np.abs(amounts), np.abs(reserves))
    near = int((clearance <= NEAR * np.median(clearance)).sum())
    by_chance, least = (NEAR / 2, NEAR) if role == "bid" else (NEAR**2 / 2, 0.01)
    if role == "bid" and sizes is not None and np.ptp(sizes) > 0:
        by_chance, least = NEAR / 10, NEAR / 4
    if near < least * len(known) or not clearly_above(near, len(clearance), by_chance):
        return []
    return [f"{near / len(known):.0%} of {role}s crowd against it or fall short"]


def _pile_at_the_end(evidence: Evidence) -> Binding | None:
    """Without a column, a second price that is often exactly the least competitive one betrays a reserve."""
    prices = greatest(evidence.read, evidence.sign * evidence.read["price"])
    distinct, counts = np.unique(prices[np.isfinite(prices)], return_counts=True)
    if len(counts) < 2 or distinct[0] == 0:
        return None
    if counts[0] < max(TOUCHED * len(prices), 5) or counts[0] < 3 * counts[1:6].max():
        return None
    price = number(evidence.sign * distinct[0])
    return Binding([f"{counts[0]:,} of {len(prices):,} lots sold at {price}, and none beyond"], len(prices))


def check(evidence: Evidence, binding: Binding | None, harm: str, remedy: str) -> Verdict:
    if binding is None:
        return not_testable("reserve", "No column holds a reserve. None is taken to bind.")
    if not binding.signs:
        return passed("reserve", f"Nothing in {binding.lots:,} lots shows that the reserve binds.")
    remedies = [remedy]
    if binding.looks_reversed:
        other = "sale" if evidence.lowest_wins else "procurement"
        remedies = [
            f"Nearly all bids are on the wrong side of it: check data.columns.reserve, or set data.side: {other}."
        ]
    elif binding.varies:
        verb = "Tighten" if "reserve" in evidence.settings.keep else "Set"
        remedies.insert(0, f"{verb} data.keep.reserve to keep the lots whose reserve is too lax to bind, if any is.")
    return failed("reserve", f"The reserve binds: {', and '.join(binding.signs)}. {harm} {' '.join(remedies)}".strip())


def check_selection(evidence: Evidence) -> list[Verdict]:
    """Beside potential bidders, the number who bid is an outcome, and no ground for choosing lots."""
    auctions = evidence.reading.cleaned
    dropped = auctions.ledger.dropped["keep: n_bidders"]
    if "potential_bidders" not in auctions or dropped < TOUCHED * len(evidence.read):
        return []
    message = (
        f"data.keep.n_bidders leaves out {dropped:,} lots by how many met the reserve, so the {evidence.value_word}s "
        "of those kept are no random sample. Remove it, or choose lots with data.keep.potential_bidders."
    )
    return [failed("reserve", message, topic="selection")]


def check_unsold_are_listed(auctions: Auctions) -> list[Verdict]:
    """If a share q of the potential bidders is kept out, a lot with N of them goes unsold with about the chance q^N."""
    if auctions.unsold is not None:
        return []
    potential = auctions.first("potential_bidders")
    if "bid" in auctions or "n_bidders" in auctions:
        kept_out = 1 - auctions.n_bidders.sum() / potential.sum()
    else:  # where the price is the reserve, all but one were kept out
        alone = ((auctions["price"] == auctions["reserve"]) & (potential > 1)).mean()
        kept_out = (alone / potential.mean()) ** (1 / max(potential.mean() - 1, 1))
    expected = float((kept_out**potential).sum())
    if expected < max(-np.log(FALSE_ALARM), TOUCHED / 2 * len(auctions)):
        return []
    message = (
        f"The reserve keeps so many out that at least {expected:,.0f} lots should have gone unsold, and the table has "
        "none. Without them every bidder seems keener than they are. Add them, with a blank price or bid."
    )
    return [failed("reserve", message, topic="unsold")]


def lacks_unsold_lots(lone_share: float) -> Verdict:
    """Where many lots drew one bidder, others drew none. If reserves vary, leaving those out favours strict ones."""
    return failed(
        "reserve",
        f"{lone_share:.0%} of the lots drew one bidder and none drew no one, so the unsold lots seem to be missing. "
        "Proceeds then favour strict reserves. Add those lots with a blank price or bid, or keep similar reserves "
        "with data.keep.reserve.",
    )


def check_sealed(evidence: Evidence, binding: Binding | None) -> Verdict:
    """For a model of sealed bids that takes the bidders seen for all who came."""
    return check(evidence, binding, truncation_harm(evidence), sealed_remedy(evidence, binding))


def truncation_harm(evidence: Evidence) -> str:
    """What a reserve does to a model that takes the bidders seen for all who came."""
    direction = "low" if evidence.lowest_wins else "high"
    return (
        f"Those whom it keeps out are never seen, so {evidence.value_word}s come out too {direction}, and margins "
        "and the best reserve are biased."
    )


def sealed_remedy(evidence: Evidence, binding: Binding | None) -> str:
    if binding is not None and not binding.varies and "bid" in evidence.read:
        return "`auctionest gpv` allows for one public reserve."
    return "No setting allows for it; if the bias is tolerable, list reserve under accept."
