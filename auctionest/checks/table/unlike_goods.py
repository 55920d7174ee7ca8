"""`unlike-goods`: a column that was not used explains much of the amounts, or they span orders of magnitude."""

from dataclasses import dataclass, replace

import numpy as np

from auctionest.checks.table.evidence import Evidence, amount_role, best_amounts, varies_within
from auctionest.checks.table.outcomes import Outcomes
from auctionest.data.auctions import SAMPLE, Auctions, greatest, least
from auctionest.io.layout import ROLE_NAMES, ROLES
from auctionest.io.settings import Homogenize
from auctionest.numerics.arrays import Array, own_scores, rank_shares
from auctionest.numerics.significance import FALSE_ALARM, Explained, explained
from auctionest.results.invariants import ADVICE
from auctionest.results.wording import number
from auctionest.verdicts import Remedy, Verdict, failed, not_testable, passed

_MUCH = 0.2
"""The check fails if one column clearly explains this share of the variation between auctions."""
_FEWEST_TO_EXPLAIN = 20
"""The fewest auctions for the check, for a column, and for each level of whole numbers that are tried as codes."""
_VARYING = 0.05
"""A column that varies within over this share of the auctions does not describe them."""
_MOSTLY_TREND = 0.7
"""Whole numbers are quantities, and not codes, if a trend in their ranks gives this share of what they explain."""
_WIDE_SPAN = 100
"""The ratio of the 95th to the 5th percentile. Prices among lognormal values with a log sd of 1 give about 15."""
_LONG_TOP = 5
"""The 95th percentile must also be this many medians: amounts that merely come close to zero are no sign."""
_WIDE_GAP = 4
"""Amounts fall into two heaps if none lies between one and this multiple of it."""
_NEAR_ZERO = 0.1
"""Such a gap counts only if the 5th percentile is above this share of the 25th: near zero, ratios are large."""
_UNLIKE_LOTS = 3
"""One reserve in money suits no lot if all bids on a tenth of the lots are so many times all those on another tenth."""
_RUNNERS_UP = 3
"""So many further columns are named."""
_NO_COLUMN = "The table has no column that tells the goods apart. Add a size or an appraisal, for data.scale_by."

_OUTCOME_NAMES = (
    r"true.*|.*(bidders|bids|winner|winning|margin|markup|profit|revenue|surplus|spread|rebate|discount|saving).*"
    r"|(second|low|lowest|high|highest|mean|average|median|top|best|final)(bid|price|offer).*|sold|won|paidreserve"
)


@dataclass(frozen=True)
class _Candidate:
    """`entries` has the column's entry for each auction, or its label's code. `is_number` is false for codes too."""

    name: str
    is_number: bool
    fit: Explained
    entries: Array
    are_labels: bool


def check(evidence: Evidence, *, reserve_binds: bool = False) -> list[Verdict]:
    """A reserve that binds moves prices without telling goods apart, so its column is then passed over."""
    auctions = evidence.used
    if amount_role(auctions) is None:
        return []
    if len(auctions) < _FEWEST_TO_EXPLAIN:
        return [not_testable("unlike-goods", f"There are under {_FEWEST_TO_EXPLAIN} auctions.")]

    candidates = _candidates(evidence, reserve_binds)
    strong = _strong(candidates)
    harm = (
        f"Differences between goods are then mistaken for differences between bidders: the {evidence.value_word}s are "
        "those of a mixture, and a margin or a reserve suits none of the goods."
    )
    if strong:
        others = [f"'{found.name}' {found.fit.share:.0%}" for found in strong[1 : 1 + _RUNNERS_UP]]
        message = (
            f"Column '{strong[0].name}', which the run does not use, explains {strong[0].fit.share:.0%} of the "
            f"variation between auctions. {harm}"
        )
        message += f" Others that explain much: {', '.join(others)}." if others else ""
        return [failed("unlike-goods", message, remedies=_remedies(evidence, strong))]

    if span := _wide_span(best_amounts(evidence, auctions)):
        message = (
            f"Auctions' amounts run from {number(span[0])} to {number(span[1])}, even without the extreme 5% at "
            f"each end. {harm} {_NO_COLUMN}"
        )
        return [failed("unlike-goods", message)]

    if not candidates:
        return [
            not_testable("unlike-goods", "No unused column describes the auctions. Goods are taken to be identical.")
        ]
    most = max(found.fit.share for found in candidates)
    rows = evidence.others.surveyed_rows
    where = f", in the first {rows:,} rows" if rows < len(evidence.reading.auctions.positions) else ""
    message = f"No unused column clearly explains {_MUCH:.0%} of the variation; the most is {most:.0%}{where}."
    return [passed("unlike-goods", message)]


def check_one_reserve(evidence: Evidence) -> list[Verdict]:
    """For a model that allows for heterogeneous lots, but whose advice is one reserve for them all."""
    auctions = evidence.used
    role = "bid" if "bid" in auctions else "price"
    low = np.quantile(greatest(auctions, auctions[role]), 0.1)
    high = np.quantile(least(auctions, auctions[role]), 0.9)
    if not high > _UNLIKE_LOTS * low > 0:
        return []
    message = (
        f"On a tenth of the lots no {role} is above {number(low)}, and on another tenth none is below {number(high)}. "
        "The model allows for that, but its advice is one reserve in money for all lots, which then suits none of them."
    )
    remedies = _remedies(evidence, _strong(_candidates(evidence, reserve_binds=False))) or [Remedy(_NO_COLUMN)]
    return [failed("unlike-goods", message, remedies=remedies, scope=ADVICE)]


def _strong(candidates: list[_Candidate]) -> list[_Candidate]:
    """Those that clearly explain much, the strongest first."""
    clear = [found for found in candidates if found.fit.p_value <= FALSE_ALARM / len(candidates)]
    return sorted((found for found in clear if found.fit.share >= _MUCH), key=lambda found: -found.fit.share)


def _remedies(evidence: Evidence, strong: list[_Candidate]) -> list[Remedy]:
    """Take out the strongest column, or else the strongest few together; or divide by it, or split by it."""
    if not strong:
        return []
    stated = evidence.settings.homogenize or Homogenize()

    def taking_out(columns: list[_Candidate]) -> Remedy:
        lists = {
            "covariates": [found.name for found in columns if found.is_number],
            "categorical": [found.name for found in columns if not found.is_number],
        }
        settings = {f"data.homogenize.{key}": getattr(stated, key) + names for key, names in lists.items() if names}
        names = " and ".join(f"'{found.name}'" for found in columns)
        return Remedy(f"If known before bidding, {names} can be taken out with {' and '.join(settings)}.", settings)

    name = strong[0].name
    last = Remedy(f"If '{name}' is known before bidding, run each level by itself with the key by.", {"by": name})
    if strong[0].is_number:
        last = Remedy(f"If '{name}' is a size or an appraisal, set data.scale_by.", {"data.scale_by": name})
    remedies = [taking_out(strong[:1]), taking_out(strong[: 1 + _RUNNERS_UP]), last]
    levels = strong[0].entries[np.isfinite(strong[0].entries)]
    if not strong[0].is_number and len(levels) < _FEWEST_TO_EXPLAIN * len(np.unique(levels)):
        keeping = f"To study only the common ones, list them, as in data.keep.{name}=[A, B]."
        remedies.append(Remedy(f"The levels of '{name}' have few auctions each. {keeping}"))
    return remedies


def _wide_span(amounts: Array) -> tuple[float, float] | None:
    """The 5th and 95th percentiles, if even their inner confidence limits are far apart, or a wide gap parts them."""
    margin = 2 * np.sqrt(0.05 * 0.95 / len(amounts))  # two standard errors of either percentile's rank
    low, inner_low, median, inner_high, high = np.quantile(amounts, [0.05, 0.05 + margin, 0.5, 0.95 - margin, 0.95])
    wide = inner_low > 0 and inner_high >= _WIDE_SPAN * inner_low and inner_high >= _LONG_TOP * median

    central = np.unique(amounts[(amounts >= low) & (amounts <= high)])
    parted = (
        len(central) > _FEWEST_TO_EXPLAIN
        and low > _NEAR_ZERO * np.quantile(amounts, 0.25) > 0
        and (central[1:] > _WIDE_GAP * central[:-1]).any()
    )
    return (low, high) if wide or parted else None


def _candidates(evidence: Evidence, reserve_binds: bool) -> list[_Candidate]:
    """How much each unused column explains of an auction's best amount, given its number of bidders.

    An outcome of the bidding explains much, and must never be advised. So those that explain much are tested for that.
    """
    others = evidence.others
    roles = {others.of_role(role) for role in ROLES if role != "reserve"}
    roles |= {others.likely("price"), *others.matching(ROLE_NAMES["price"])}
    if reserve_binds:
        roles.add(others.likely("reserve"))
    outcomes = roles | set(others.matching(_OUTCOME_NAMES))
    names = [name for name in others.names if name not in outcomes]
    if not names:
        return []

    auctions = _surveyed(evidence)
    if len(auctions) < _FEWEST_TO_EXPLAIN:
        return []
    scores = own_scores(best_amounts(evidence, auctions))
    strata = np.unique(auctions.n_bidders, return_inverse=True)[1]
    stratum_means = np.bincount(strata, scores) / np.bincount(strata)
    scores -= stratum_means[strata]

    # A row beyond those surveyed takes the place in the input of its auction's first row.
    positions = np.asarray(auctions.positions)
    heads = positions[auctions.starts[:-1]]
    positions = np.where(positions < others.surveyed_rows, positions, heads[auctions.auction_of_row])
    found = [candidate for name in names if (candidate := _candidate(evidence, auctions, positions, name, scores))]

    bidding = Outcomes(evidence, auctions)
    numbers = {candidate.name: candidate.entries for candidate in found if not candidate.are_labels}
    if "reserve" in auctions:
        numbers["reserve"] = bidding.as_written("reserve")[auctions.starts[:-1]]

    def is_outcome(candidate: _Candidate) -> bool:
        if bidding.followed_by(candidate.entries, is_number=not candidate.are_labels):
            return True
        return not candidate.are_labels and bidding.combines(candidate.entries, numbers.values())

    return [candidate for candidate in found if candidate.fit.share < _MUCH or not is_outcome(candidate)]


def _surveyed(evidence: Evidence) -> Auctions:
    """A sample of the auctions that begin within the rows for which the other columns were read."""
    cleaned = evidence.reading.cleaned
    rows = evidence.others.surveyed_rows
    if rows >= len(evidence.reading.auctions.positions):
        return evidence.used
    # Auctions are in the order of their first rows, so those that are wanted come first.
    heads = np.asarray(cleaned.positions[cleaned.starts[:-1][:rows]])
    return cleaned.take(np.flatnonzero(heads < rows)).sample(SAMPLE)


def _candidate(evidence: Evidence, auctions: Auctions, positions: Array, name: str, scores: Array) -> _Candidate | None:
    """None for a column that varies within auctions, or says nothing."""
    column = evidence.others.numbers(name, positions)
    is_number = column is not None
    if column is None:
        labels = evidence.others.labels(name, positions)
        if labels is None:
            return None
        column = np.where(labels.codes < 0, np.nan, labels.codes)

    entries = greatest(auctions, column)
    known = np.isfinite(entries)
    if known.sum() < _FEWEST_TO_EXPLAIN or varies_within(auctions, column).sum() > _VARYING * len(auctions):
        return None
    if not np.ptp(entries[known]):
        return None
    is_quantity, fit = _fitted(entries[known], scores[known], is_number)
    if "cluster" in auctions:
        by_cluster = _among_clusters(entries[known], scores[known], auctions.first("cluster").codes[known], is_number)
        fit = replace(fit, p_value=max(fit.p_value, by_cluster))
    return _Candidate(name, is_quantity, fit, entries, are_labels=not is_number)


def _among_clusters(entries: Array, scores: Array, clusters: Array, is_number: bool) -> float:
    """For a column that is constant within each cluster, such as a date: the p-value with one mean for each cluster.

    It is 0 for any other column.
    """
    _, firsts, codes = np.unique(clusters, return_index=True, return_inverse=True)
    if (entries != entries[firsts][codes]).any():
        return 0.0
    return _fitted(entries[firsts], np.bincount(codes, scores) / np.bincount(codes), is_number)[1].p_value


def _fitted(entries: Array, scores: Array, is_number: bool) -> tuple[bool, Explained]:
    """Whether the entries, one for each auction, are quantities; and what they explain of the `scores`.

    Labels explain by level, and numbers in bins of their ranks.
    """
    distinct, levels = np.unique(entries, return_inverse=True)
    by_level = explained(scores, levels)
    if not is_number or len(distinct) <= 2:
        return False, by_level

    ranks = rank_shares(entries)
    n_bins = min(10, len(entries) // 10)  # deciles, or fewer bins of ten auctions each
    by_bin = explained(scores, (ranks * n_bins).astype(int))
    if (entries % 1).any():
        return True, by_bin

    # Whole numbers are codes, whose order means nothing, unless a trend gives most of what they explain.
    fit = by_level if len(distinct) <= len(entries) / _FEWEST_TO_EXPLAIN else by_bin
    trend = np.corrcoef(ranks, scores)[0, 1] ** 2 if np.ptp(scores) else 0.0
    return bool(trend > _MOSTLY_TREND * fit.share), fit
