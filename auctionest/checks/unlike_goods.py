"""`unlike-goods`: a column that was not used explains much of the amounts, or they span orders of magnitude."""

from dataclasses import dataclass

import numpy as np

from auctionest.checks.evidence import SAMPLE, Evidence, amount_role, best_amounts, greatest, varies_within
from auctionest.checks.statistics import FALSE_ALARM, Explained, explained
from auctionest.data.auctions import Auctions
from auctionest.data.layout import ROLES
from auctionest.numerics.arrays import Array
from auctionest.numerics.ranks import own_scores, rank_shares
from auctionest.results.amounts import number
from auctionest.verdicts import Verdict, failed, not_testable, passed

MUCH = 0.2
"""The check fails if one column clearly explains this share of the variation between auctions."""
MIN_AUCTIONS = 20
"""The fewest auctions that the check, or a column, needs; and the fewest a level, for whole numbers to be tried as
codes.
"""
BINS = 10
"""A column of numbers is cut by rank into at most this many bins."""
AUCTIONS_PER_BIN = 10
"""It gets fewer bins if they would hold under this many auctions each."""
VARYING = 0.05
"""A column that varies within over this share of the auctions does not describe them."""
MOSTLY_TREND = 0.7
"""Whole numbers are quantities, and not codes, if a trend in their ranks gives this share of what they explain."""
WIDE_SPAN = 100
"""The ratio of the 95th to the 5th percentile. Prices among lognormal values with a log sd of 1 give about 15."""
LONG_TOP = 5
"""The 95th percentile must also be this many medians: amounts that merely come close to zero are no sign."""
SAME_ORDER = 0.98
"""A column that moves with the outcome between this share of neighbours is that outcome again, such as a fee."""
SAME_AMOUNT = 1e-4
MOSTLY_SAME = 0.8
"""So is one that equals it in this share of auctions, to within SAME_AMOUNT of its size."""
WIDE_GAP = 4
"""Amounts fall into two heaps if none lies between one and this multiple of it."""
NEAR_ZERO = 0.1
"""Such a gap counts only if the 5th percentile is above this share of the 25th: near zero, ratios are large."""
AUCTIONS_PER_VALUE = 10
"""A column can be the outcome again only if it has fewer auctions than this for each of its values."""
MOSTLY_CHANGING = 0.5
"""It must also change between more than this share of the neighbours whose outcomes differ."""
RUNNERS_UP = 3
"""So many further columns are named."""

_OUTCOME_NAMES = (
    r"true.*|.*(bidders|bids|winner|winning|margin|markup|profit|revenue|surplus|spread).*"
    r"|(second|low|lowest|high|highest|mean|average|median|top|best|final)(bid|price|offer).*|sold|won|paidreserve"
)


@dataclass(frozen=True)
class _Candidate:
    name: str
    is_number: bool
    fit: Explained


def check(evidence: Evidence, *, reserve_binds: bool = False) -> list[Verdict]:
    """A reserve that binds moves prices without telling goods apart, so its column is then passed over."""
    auctions = evidence.used
    if amount_role(auctions) is None:
        return []
    if len(auctions) < MIN_AUCTIONS:
        return [not_testable("unlike-goods", f"There are under {MIN_AUCTIONS} auctions.")]

    candidates = _candidates(evidence, reserve_binds)
    clear = [found for found in candidates if found.fit.p_value <= FALSE_ALARM / len(candidates)]
    strongest = max(clear, key=lambda found: found.fit.share, default=None)
    harm = (
        f"Differences between goods then pass for differences between bidders: the {evidence.value_word}s are those "
        "of a mixture, and a margin or a reserve suits none of the goods."
    )
    if strongest is not None and strongest.fit.share >= MUCH:
        message = (
            f"Column '{strongest.name}', which the run does not use, explains {strongest.fit.share:.0%} of the "
            f"variation between auctions. {harm} If it is known before bidding, {_remedy(evidence, strongest)}."
            f"{_runners_up(clear, strongest)}"
        )
        return [failed("unlike-goods", message)]

    if span := _wide_span(best_amounts(evidence, auctions)):
        keys = "data.homogenize" if evidence.settings.scale_by else "data.scale_by or data.homogenize"
        message = (
            f"Auctions' amounts run from {number(span[0])} to {number(span[1])}, even without the extreme 5% at "
            f"each end. {harm} Give a size or an appraisal to {keys}, or choose like goods with data.keep."
        )
        return [failed("unlike-goods", message)]

    if not candidates:
        return [not_testable("unlike-goods", "No unused column describes the auctions. Goods are taken to be alike.")]
    most = max(found.fit.share for found in candidates)
    rows = evidence.others.surveyed_rows
    where = f", in the first {rows:,} rows" if rows < len(evidence.reading.auctions.positions) else ""
    message = f"No unused column clearly explains {MUCH:.0%} of the variation; the most is {most:.0%}{where}."
    return [passed("unlike-goods", message)]


def _runners_up(clear: list[_Candidate], strongest: _Candidate) -> str:
    """The strongest column may be an outcome, which the user cannot act on. So the next ones are named too."""
    others = [found for found in clear if found is not strongest and found.fit.share >= MUCH]
    others.sort(key=lambda found: -found.fit.share)
    named = [f"'{found.name}' {found.fit.share:.0%}" for found in others[:RUNNERS_UP]]
    return f" Others that explain much: {', '.join(named)}." if named else ""


def _remedy(evidence: Evidence, column: _Candidate) -> str:
    if not column.is_number:
        return "run one level at a time with data.keep, or list it under data.homogenize.categorical"
    scaling = "" if evidence.settings.scale_by else ", or for a size or an appraisal set data.scale_by"
    return f"list it under data.homogenize.covariates{scaling}"


def _wide_span(amounts: Array) -> tuple[float, float] | None:
    """The 5th and 95th percentiles, if even their inner confidence limits are far apart, or a wide gap parts them."""
    doubt = 2 * np.sqrt(0.05 * 0.95 / len(amounts))  # two standard errors of either percentile's rank
    low, inner_low, median, inner_high, high = np.quantile(amounts, [0.05, 0.05 + doubt, 0.5, 0.95 - doubt, 0.95])
    wide = inner_low > 0 and inner_high >= WIDE_SPAN * inner_low and inner_high >= LONG_TOP * median

    central = np.unique(amounts[(amounts >= low) & (amounts <= high)])
    parted = (
        len(central) > MIN_AUCTIONS
        and low > NEAR_ZERO * np.quantile(amounts, 0.25) > 0
        and (central[1:] > WIDE_GAP * central[:-1]).any()
    )
    return (low, high) if wide or parted else None


def _candidates(evidence: Evidence, reserve_binds: bool) -> list[_Candidate]:
    """How much each unused fact about an auction explains of its best amount, given its number of bidders."""
    others = evidence.others
    roles = {others.of_role(role) for role in ROLES if role != "reserve"}
    roles.add(others.likely("price"))
    if reserve_binds:
        roles.add(others.likely("reserve"))
    outcomes = roles | set(others.matching(_OUTCOME_NAMES))
    names = [name for name in others.names if name not in outcomes]
    if not names:
        return []

    auctions = _surveyed(evidence)
    if len(auctions) < MIN_AUCTIONS:
        return []
    best = best_amounts(evidence, auctions)
    scores = own_scores(best)
    strata = np.unique(auctions.n_bidders, return_inverse=True)[1]
    stratum_means = np.bincount(strata, scores) / np.bincount(strata)
    scores -= stratum_means[strata]
    found = (_candidate(evidence, auctions, name, scores, best) for name in names)
    return [candidate for candidate in found if candidate is not None]


def _surveyed(evidence: Evidence) -> Auctions:
    """A sample of the auctions that begin within the rows for which the other columns were read."""
    cleaned = evidence.reading.cleaned
    rows = evidence.others.surveyed_rows
    if rows >= len(evidence.reading.auctions.positions):
        return evidence.used
    # Auctions are in the order of their first rows, so those that are wanted come first.
    heads = np.asarray(cleaned.positions[cleaned.starts[:-1][:rows]])
    return cleaned.take(np.flatnonzero(heads < rows)).sample(SAMPLE)


def _candidate(evidence: Evidence, auctions: Auctions, name: str, scores: Array, best: Array) -> _Candidate | None:
    """None for a column that varies within auctions, says nothing, or repeats the outcome."""
    positions = _surveyed_positions(evidence, auctions)
    column = evidence.others.numbers(name, positions)
    is_number = column is not None
    if column is None:
        labels = evidence.others.labels(name, positions)
        if labels is None:
            return None
        column = np.where(labels.codes < 0, np.nan, labels.codes)

    facts = greatest(auctions, column)
    known = np.isfinite(facts)
    if known.sum() < MIN_AUCTIONS or varies_within(auctions, column).sum() > VARYING * len(auctions):
        return None
    facts = facts[known]
    if facts.min() == facts.max():
        return None
    if is_number and any(repeats(facts, outcome[known]) for outcome in _before_homogenizing(auctions, best)):
        return None
    return _fitted(name, facts, scores[known], is_number)


def _before_homogenizing(auctions: Auctions, best: Array) -> list[Array]:
    """The best amounts as they are used and, if that differs, as they were. A column may repeat either."""
    if "factor" not in auctions:
        return [best]
    shift = auctions.first("shifted") if "shifted" in auctions else 0.0
    return [best, best * auctions.first("factor") + shift]


def _surveyed_positions(evidence: Evidence, auctions: Auctions) -> Array:
    """Each row's place in the input. A row beyond those surveyed takes that of its auction's first row."""
    positions = np.asarray(auctions.positions)
    heads = positions[auctions.starts[:-1]]
    return np.where(positions < evidence.others.surveyed_rows, positions, heads[auctions.auction_of_row])


def _fitted(name: str, facts: Array, scores: Array, is_number: bool) -> _Candidate:
    """What one fact for each auction explains of the `scores`: by level, or for numbers in bins of their ranks."""
    distinct, levels = np.unique(facts, return_inverse=True)
    by_level = explained(scores, levels)
    if not is_number or len(distinct) <= 2:
        return _Candidate(name, is_number=False, fit=by_level)

    ranks = rank_shares(facts)
    n_bins = min(BINS, len(facts) // AUCTIONS_PER_BIN)
    by_bin = explained(scores, (ranks * n_bins).astype(int))
    if (facts % 1).any():
        return _Candidate(name, is_number=True, fit=by_bin)

    # Whole numbers are codes, whose order means nothing, unless a trend gives most of what they explain.
    fit = by_level if len(distinct) <= len(facts) / MIN_AUCTIONS else by_bin
    trend = np.corrcoef(ranks, scores)[0, 1] ** 2 if np.ptp(scores) else 0.0
    return _Candidate(name, is_number=bool(trend > MOSTLY_TREND * fit.share), fit=fit)


def mostly_equal(facts: Array, outcome: Array) -> bool:
    """Whether facts are the outcome, to within SAME_AMOUNT, in over the share MOSTLY_SAME of the auctions."""
    return bool(np.isclose(facts, outcome, rtol=SAME_AMOUNT, atol=0).mean() > MOSTLY_SAME)


def repeats(facts: Array, outcome: Array) -> bool:
    """Whether facts mostly are the outcome; or nearly always rise, or nearly always fall, in the outcome's order."""
    if mostly_equal(facts, outcome):
        return True
    if len(np.unique(facts)) <= len(facts) / AUCTIONS_PER_VALUE:
        return False

    # Neighbours with equal outcomes show nothing, and nor do those with equal facts, as with a count of units.
    differ = np.diff(np.sort(outcome)) > 0
    for signed in (facts, -facts):
        changes = np.diff(signed[np.lexsort((signed, outcome))])[differ]
        moves = changes[changes != 0]
        if len(moves) > MOSTLY_CHANGING * len(changes) and (moves > 0).mean() > SAME_ORDER:
            return True
    return False
