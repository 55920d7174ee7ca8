"""Checks of the reserve price: `reserve` and `lone-bidders`.

`reserve` fails if a reserve binds, or depends on the lot, and the model does not allow for it. The lots that show this
best are those that a method drops: unsold ones, and those with one bid. So it reads the table before any is dropped.
"""

from dataclasses import dataclass

import numpy as np

from auctionest.checks.table.bidders import CLASSES, FEWEST_RANKED, LEAST_SHARE
from auctionest.checks.table.evidence import Evidence, amount_role, best_amounts
from auctionest.data.auctions import Auctions, greatest
from auctionest.data.reserves import TOKEN, TOUCHED, beyond_token, crowding_at_live, signed_reserves, standing
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import FALSE_ALARM, equal_classes, explained
from auctionest.results.invariants import ADVICE
from auctionest.results.wording import counted, number
from auctionest.verdicts import Remedies, Remedy, Verdict, failed, not_testable, passed

_MIN_TOUCHED = 2
"""However small the table, fewer lots than this that are unsold or at the reserve show nothing."""
_REVERSED = 0.9
"""If over this share of the lots fall short of the reserve, the column or the side is probably wrong."""
_MIN_PILE = 5
"""Without a column of reserves, at least this many lots must share the least competitive price."""
_PILE_HEIGHT = 3
"""They must also be this many times as many as at any of the next five prices."""
_ONE_RESERVE = Remedy("`auctionest gpv` allows for one public reserve.", method="gpv")
RESERVES_THAT_VARY = Remedy("`auctionest fpa-winner` allows for reserves that vary.", method="fpa-winner")
BETTER_LOTS = "Better lots seem to get stricter reserves, and the estimate takes reserves to be independent of values."
MAKE_ALIKE = (
    "Make the lots comparable with data.scale_by or data.homogenize, or keep similar reserves with data.keep.reserve."
)
_MATERIAL = 0.01
"""The share of the mean price by which proceeds may be off. Gains from a reserve are mostly a few times that."""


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
    written = evidence.numbers("reserve")
    if written is None or not np.isfinite(written).any():
        return None if sealed or role != "price" else _pile_at_the_end(evidence)

    amounts = _signed(evidence, read[role])
    reserves = greatest(read, _signed(evidence, written))
    best = greatest(read, amounts)
    live = _is_live(evidence, reserves, best)

    short, at_reserve = standing(best, reserves, size=reserves)
    unsold = np.isnan(best) | short
    if "n_bidders" in read:
        unsold |= read.first("n_bidders") == 0
    if not sealed and role == "bid" and "n_bidders" not in read:
        at_reserve |= evidence.bidders_among(np.isfinite(amounts)) == 1

    touched = {
        "sold at a price no better than the reserve": int((live & at_reserve & ~unsold).sum()),
        "have no bid that meets it": int((live & unsold).sum()),
    }
    signs = []
    if sum(touched.values()) >= max(TOUCHED * len(read), _MIN_TOUCHED):
        signs = [f"{count:,} of {len(read):,} lots {what}" for what, count in touched.items() if count]
    elif sealed:
        signs = crowding_at_live(read, amounts, reserves, live, role)
    varies = len(np.unique(np.nan_to_num(reserves, nan=-np.inf))) > 1
    return Binding(signs, len(read), varies, looks_reversed=bool(short.mean() > _REVERSED))


def _signed(evidence: Evidence, money: Array) -> Array:
    """In the signs of a sale, with NaN for whatever is not finite."""
    return evidence.sign * np.where(np.isfinite(money), money, np.nan)


def _is_live(evidence: Evidence, reserve: Array, best: Array) -> Array:
    """Which lots have a reserve that is more than a token. A ceiling of zero stands for none."""
    scale = evidence.read.first("scale") if "scale" in evidence.read else np.ones(len(best))
    scale = np.where(scale > 0, scale, np.nan)
    sizes = np.abs(best / scale)
    typical = np.median(sizes[np.isfinite(sizes)]) if np.isfinite(sizes).any() else 0.0
    level = np.abs(reserve / scale)
    return (level > 0) & beyond_token(level, typical, evidence.lowest_wins)


def _pile_at_the_end(evidence: Evidence) -> Binding | None:
    """Without a column, a second price that is often exactly the least competitive one betrays a reserve."""
    prices = greatest(evidence.read, evidence.sign * evidence.read["price"])
    distinct, counts = np.unique(prices[np.isfinite(prices)], return_counts=True)
    if len(counts) < 2 or distinct[0] == 0:
        return None

    pile = counts[0]
    if pile < max(TOUCHED * len(prices), _MIN_PILE) or pile < _PILE_HEIGHT * counts[1:6].max():
        return None
    price = number(evidence.sign * distinct[0])
    return Binding([f"{pile:,} of {len(prices):,} lots sold at {price}, and none beyond"], len(prices))


def check(evidence: Evidence, binding: Binding | None, harm: str, remedies: Remedies) -> Verdict:
    """The verdict on what `find_binding` found. The `harm` and the `remedies` are the method's own."""
    if binding is None:
        return not_testable("reserve", "No column holds a reserve. None is taken to bind.")
    guess = evidence.guess_of("reserve")
    if not binding.signs:
        return passed("reserve", f"Nothing in {binding.lots:,} lots shows that the reserve binds.{guess}")

    if binding.looks_reversed and guess and evidence.side_stated:
        name = evidence.guessed_column("reserve")
        message = f"Nearly all bids are on the wrong side of column '{name}', so it is not taken for a reserve."
        return not_testable("reserve", message)

    message = f"The reserve binds: {', and '.join(binding.signs)}.{guess} {harm}"
    if binding.looks_reversed:
        other = "sale" if evidence.lowest_wins else "procurement"
        message += " Nearly all bids are on the wrong side of it: check data.columns.reserve."
        return failed("reserve", message, remedies=[Remedy(f"Or set data.side: {other}.", {"data.side": other})])

    remedies = [*remedies, *_keeping_slack_reserves(evidence)] if binding.varies else remedies
    if column := evidence.guessed_column("reserve"):
        naming = Remedy("Name it with data.columns.reserve.", {"data.columns.reserve": column})
        remedies = [naming, *(_after(naming, remedy) if remedy.needs_trial else remedy for remedy in remedies)]
    return failed("reserve", message, remedies=remedies)


def _after(first: Remedy, then: Remedy) -> Remedy:
    return Remedy(f"{first.words} {then.words}", {**first.settings, **then.settings}, then.method)


def _keeping_slack_reserves(evidence: Evidence) -> list[Remedy]:
    """Keep the lots whose reserve nearly all amounts meet, or else those whose reserve is only a token."""
    used = evidence.used
    amounts = used[str(amount_role(used))] * used.columns.get("factor", 1.0) + used.columns.get("shifted", 0.0)
    end = "min" if evidence.lowest_wins else "max"
    limits = (
        np.nanquantile(amounts, 1 - TOUCHED if evidence.lowest_wins else TOUCHED),
        np.nanmedian(amounts) * TOKEN**-evidence.sign,
    )
    words = "Keep the lots whose reserve does not bind, with data.keep.reserve."
    return [Remedy(words, {f"data.keep.reserve.{end}": float(f"{limit:.3g}")}) for limit in limits]


def check_selection(evidence: Evidence, allows_least: bool = False) -> list[Verdict]:
    """Beside potential bidders, the number who bid is an outcome, and no ground for choosing lots.

    A model that `allows_least` has potential bidders in any case, and allows for a least number of bids.
    """
    auctions = evidence.reading.cleaned
    dropped = auctions.ledger.dropped["keep: n_bidders"]
    if dropped < TOUCHED * len(evidence.read) or not (allows_least or "potential_bidders" in auctions):
        return []
    if allows_least and evidence.read.n_bidders.max() <= auctions.n_bidders.max():
        return []
    message = (
        f"data.keep.n_bidders leaves out {dropped:,} lots by how many met the reserve, so the {evidence.value_word}s "
        "of those kept are no random sample."
    )
    others = evidence.settings.model_dump(exclude_unset=True)["keep"]
    del others["n_bidders"]
    remedy = Remedy("Remove it, or choose lots with data.keep.potential_bidders.", {"data.keep": others})
    return [failed("reserve", message, topic="selection", remedies=[remedy])]


def check_unsold_are_listed(auctions: Auctions) -> list[Verdict]:
    """Fail if the table lacks the unsold lots that it implies: with N potential bidders, a share F(r)^N of all."""
    if auctions.unsold is not None:
        return []
    potential = auctions.first("potential_bidders")
    if "bid" in auctions or "n_bidders" in auctions:
        cdf_at_reserve = 1 - auctions.n_bidders.sum() / potential.sum()
    else:  # where the price is the reserve, all values but one lie below it
        alone = ((auctions["price"] == auctions["reserve"]) & (potential > 1)).mean()
        cdf_at_reserve = (alone / potential.mean()) ** (1 / max(potential.mean() - 1, 1))

    # Where so many are expected, none at all has a probability of about exp(-expected).
    expected = float((cdf_at_reserve**potential).sum())
    if expected < max(-np.log(FALSE_ALARM), TOUCHED / 2 * len(auctions)):
        return []
    message = (
        f"The reserve excludes so many bidders that at least {expected:,.0f} lots should have gone unsold, and the "
        "table has none. Without them, bidders seem more competitive than they are. Add them, with a blank price or "
        "bid."
    )
    return [failed("reserve", message, topic="unsold")]


def lacks_unsold_lots(lone_share: float) -> Verdict:
    """Where many lots drew one bidder, others drew none. If reserves vary, leaving those out favours strict ones."""
    return failed(
        "reserve",
        f"{lone_share:.0%} of the lots drew one bidder, yet none drew zero, so the unsold lots seem to be missing. "
        "Strict reserves then seem to bring more than they do. Add those lots with a blank price or bid, or keep "
        "similar reserves with data.keep.reserve.",
        scope=ADVICE,
    )


def check_sealed(evidence: Evidence, binding: Binding | None, harm: str | None = None) -> Verdict:
    """For a model of sealed bids that takes the bidders seen for all who came."""
    return check(evidence, binding, harm or truncation_harm(evidence), [_ONE_RESERVE, RESERVES_THAT_VARY])


def truncation_harm(evidence: Evidence) -> str:
    """What a reserve does to a model that takes the bidders seen for all who came."""
    direction = "low" if evidence.lowest_wins else "high"
    return (
        f"Bidders who do not meet it are never seen, so {evidence.value_word}s come out too {direction}, and margins "
        "and the best reserve are biased."
    )


def check_ranks(ranks: Array, counts: Array, reserves: Array) -> list[Verdict]:
    """A failure if the ranks of outcomes depend on the reserve, by analysis of variance across classes of reserve.

    Args:
        ranks: of each entry's outcome, among the outcomes that its reserve allows.
        counts, reserves: each entry's number of lots, and their reserve.
    """
    _, level = np.unique(reserves, return_inverse=True)
    fit = explained(ranks, equal_classes(level, counts, CLASSES), counts)
    if fit.share < LEAST_SHARE or fit.p_value > FALSE_ALARM:
        return []
    measured = f"The reserve explains {fit.share:.1%} of the variation in outcomes, beyond the effect of truncation."
    return [failed("reserve", f"{measured} {BETTER_LOTS} {MAKE_ALIKE}")]


def check_ascending(evidence: Evidence, increments: Array | float = 0.0) -> list[Verdict]:
    """Test that reserves are exogenous, with no model of values: a reserve r <= c changes no price above c.

    But a reserve does fix the steps on which prices lie. So each price is spread uniformly over its step, and c must
    clear the step that begins at the reserve. `increments` is that step in money, for all auctions or for each.
    """
    auctions = evidence.used
    prices = auctions.sign * best_amounts(evidence, auctions)
    reserves = signed_reserves(auctions)[: len(auctions)]
    shares = np.empty(len(prices))
    shares[np.lexsort((reserves, prices))] = np.random.default_rng(0).random(len(prices))  # in any order of the rows
    prices = prices + shares * increments
    clear_from = reserves + increments

    cuts = np.nanquantile(prices, (0.25, 0.5, 0.75), method="lower")  # the c that keeps the most lots is used
    kept = max(((clear_from <= cut) & (prices > cut) for cut in cuts), key=np.count_nonzero)
    count = np.count_nonzero(kept)
    if count < FEWEST_RANKED:
        return []
    ranks = np.searchsorted(np.sort(prices[kept]), prices[kept]) / count
    return check_ranks(ranks, np.ones(count), reserves[kept])


def check_lone_lots(evidence: Evidence, assumed: float | None) -> list[Verdict]:
    """Fail if lots with one bidder and no reserve did not bring what the advice on a reserve takes them to bring.

    A lone bidder could have such a lot for its worth to the auctioneer. A reserve earns most there, so the advice can
    rest on these lots alone. `assumed` is their price in the advice, in money; None if it counts no such lot.
    """
    if assumed is None:
        return []
    auctions = evidence.used
    prices = auctions.first("price") if "price" in auctions else best_amounts(evidence, auctions)
    has_no_reserve = np.isinf(signed_reserves(auctions)[: len(auctions)])
    lone = (auctions.n_bidders == 1) & has_no_reserve & np.isfinite(prices)
    if not lone.any():
        return []

    seen = float(prices[lone].mean())
    measured = (
        f"The advice takes a lot with one bidder and no reserve to go for {number(assumed)}, and "
        f"{counted(int(lone.sum()), 'such lot')} went for {number(seen)} on average."
    )
    excess = auctions.sign * (seen - assumed) * lone.mean()  # per lot, over all lots
    if abs(excess) <= _MATERIAL * np.nanmean(np.abs(prices)):
        return [passed("lone-bidders", measured)]

    direction = "high" if excess > 0 else "low"
    message = (
        f"{measured} That puts the mean price off by {number(abs(excess))}, so reserve_gain is too {direction} and "
        "the best reserve is biased. If a reserve held those prices, name it with data.columns.reserve."
    )
    words = "To advise on the other lots alone, set data.keep.n_bidders.min: 2."
    return [failed("lone-bidders", message, remedies=[Remedy(words, {"data.keep.n_bidders.min": 2})])]
