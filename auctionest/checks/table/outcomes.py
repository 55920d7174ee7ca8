"""`outcome-covariate` and `scale-by`: a column that is taken to describe the lots is an outcome of their bidding.

Taking out an outcome takes out the very differences that reveal values. A covariate known before bidding predicts
the bids with error, however well. An outcome follows some statistic of its auction's bids exactly.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaln

from auctionest.checks.table.evidence import Evidence, amount_role
from auctionest.data.auctions import Auctions, extra, greatest
from auctionest.data.preference import winning_bids
from auctionest.numerics.arrays import Array, rank_shares
from auctionest.verdicts import Remedy, Verdict, failed, not_testable, passed

_FEWEST_WITH_RIVALS = 20
"""Only auctions with rivals count: a lone bidder pays the reserve, which would then pass for an outcome."""
_SAME_AMOUNT = 1e-4
_MOSTLY_SAME = 0.8
"""A column is an outcome if it is a fixed multiple of one in this share of the auctions, to within _SAME_AMOUNT."""
_SAME_ORDER = 0.98
"""It also is if, with the auctions sorted by that outcome, this share of its changes have one sign."""
_ORDER_TELLS_FROM = 100
"""Fewer lots of very different sizes can be in just the order of their appraisals."""
_SHUFFLE_PROBABILITY = 1e-9
"""A column with few different entries is judged by its order only if a shuffle would be in order less often."""
_SAME_SHAPE = 0.98
"""Nothing that is known before bidding predicts the shape of a few bids with this rank correlation."""
_GAP = 10
"""Kinds of lot may have prices that do not overlap. A gap then parts them, of this many times the median spacing."""


@dataclass
class Outcomes:
    """The statistics of the bids in some of the `auctions` that a run uses; with `per_unit`, after scaling too."""

    evidence: Evidence
    auctions: Auctions
    per_unit: bool = True

    def followed_by(self, column: Array, *, is_number: bool = True) -> str | None:
        """The words for an outcome that a `column`, by auction, follows. Labels come as their codes."""
        if not is_number:  # their order is that of their typical amounts
            column = pd.Series(self._winning).groupby(column).transform("median").to_numpy()
        for words, outcome in self._in_money.items():
            if self._follows(column, outcome):
                return words
        for words, shape in self._shapes.items():
            if is_number and _rank_correlation(column, shape) > _SAME_SHAPE:
                return words
        return None

    def combines(self, column: Array, others: Iterable[Array]) -> bool:
        """Whether a `column` follows the best amount set against one of the `others`, as a discount does.

        That other column then follows the amount set against this one, too. Of the two, the one that was known before
        bidding is taken to be the one that predicts the amount better.
        """
        own = _rank_correlation(column, self._winning)
        return any(
            self._follows(column, combined)
            for other in others
            if _rank_correlation(other, self._winning) > own
            for combined in (self._winning / np.where(other == 0, np.nan, other), self._winning - other)
        )

    @cached_property
    def contested(self) -> Array:
        """By auction: whether it had rivals."""
        auctions = self.auctions
        return auctions.n_bidders > 1 if auctions.counts_bidders else np.ones(len(auctions), dtype=bool)

    def _follows(self, column: Array, outcome: Array) -> bool:
        known = self.contested & np.isfinite(column) & np.isfinite(outcome)
        column = column[known]
        mantissas, exponents = np.frexp(outcome[known])
        outcome = np.ldexp(mantissas.round(10), exponents)  # so that ties survive undoing scale_by and homogenize
        if len(column) < _FEWEST_WITH_RIVALS or not np.ptp(column) or not np.ptp(outcome):
            return False
        return _is_multiple(column, outcome) or (len(column) >= _ORDER_TELLS_FROM and _is_in_order(column, outcome))

    def as_written(self, role: str) -> Array:
        """A role's amounts by row, before `scale_by` and `homogenize`."""
        columns = self.auctions.columns
        scaled = columns[role] * columns.get("factor", 1.0) + columns.get("shifted", 0.0)
        return np.asarray(scaled * columns.get("scale", 1.0))

    @cached_property
    def _ranked(self) -> pd.DataFrame:
        """Each row's amount as written, with its auction and its place there, from 0 for the most competitive."""
        auctions = self.auctions
        amounts = self.as_written(str(amount_role(auctions)))
        order = np.lexsort((-self.evidence.sign * amounts, auctions.auction_of_row))
        places = np.arange(len(order)) - auctions.starts[auctions.auction_of_row]
        return pd.DataFrame({"auction": auctions.auction_of_row, "place": places, "amount": amounts[order]})

    def _at(self, place: int) -> Array:
        rows = self._ranked[self._ranked["place"] == place].set_index("auction")
        return rows["amount"].reindex(range(len(self.auctions))).to_numpy()

    @cached_property
    def _best(self) -> Array:
        return self._at(0)

    @cached_property
    def _winning(self) -> Array:
        """The best amount or, under a preference, the bid with the best score."""
        return winning_bids(self.auctions, self.as_written("bid")) if self.auctions.preference else self._best

    @cached_property
    def _in_money(self) -> dict[str, Array]:
        """The outcomes that are amounts of money, under the words for each."""
        auctions = self.auctions
        role = str(amount_role(auctions))
        by_auction = self._ranked.groupby("auction")["amount"]
        found = {role: self._best}
        if len(auctions.positions) > len(auctions):
            found = {f"best {role}": self._best, f"second-best {role}": self._at(1)}
            statistics = {"mean": "mean", "median": "median", "worst": "last", "standard deviation of the": "std"}
            found |= {f"{words} {role}": by_auction.agg(name).to_numpy() for words, name in statistics.items()}
            found[f"range of {role}s"] = np.abs(found[f"worst {role}"] - self._best)
            found[f"lead of the best {role}"] = np.abs(self._at(1) - self._best)
        if auctions.preference:
            found["winning bid"] = self._winning
        if "price" in auctions:
            found["price"] = greatest(auctions, self.as_written("price"))
        if "scale" in auctions and self.per_unit:
            found |= {f"scaled {words}": outcome / auctions.first("scale") for words, outcome in found.items()}
        return found

    @cached_property
    def _shapes(self) -> dict[str, Array]:
        """The outcomes without a unit that describe how an auction's bids lie, as the screens for collusion do."""
        if len(self.auctions.positions) == len(self.auctions):
            return {}
        ranked = self._ranked
        by_auction = ranked.groupby("auction")["amount"]
        of_losers = ranked[ranked["place"] > 0].groupby("auction")["amount"]
        lead = (self._at(1) - by_auction.first()).abs()
        squares = (ranked["amount"] - by_auction.transform("mean")) ** 2
        kurtosis = (squares**2).groupby(ranked["auction"]).mean() / squares.groupby(ranked["auction"]).mean() ** 2
        n = by_auction.size().where(lambda size: size > 3)
        found = {
            "coefficient of variation": by_auction.std() / by_auction.mean(),
            "relative range of bids": (by_auction.max() - by_auction.min()) / by_auction.mean(),
            "relative lead of the best bid": lead / self._best,
            "lead over the losers' spread": lead / of_losers.std(),
            "skewness of bids": by_auction.skew(),
            "kurtosis of bids": kurtosis,
            "adjusted kurtosis of bids": (n - 1) / (n - 2) / (n - 3) * ((n + 1) * (kurtosis - 3) + 6),
        }
        return {words: shape.to_numpy(dtype=float) for words, shape in found.items()}


def _is_multiple(column: Array, outcome: Array) -> bool:
    """Whether the column mostly is the outcome, or the outcome with a fee or in other units."""
    ratios = column / np.where(outcome == 0, np.nan, outcome)
    same = np.isclose(ratios, np.nanmedian(ratios), rtol=_SAME_AMOUNT, atol=0)
    return bool(same.mean() > _MOSTLY_SAME and len(np.unique(column[same])) >= _FEWEST_WITH_RIVALS / 2)


def _is_in_order(column: Array, outcome: Array) -> bool:
    """Whether the column rises or falls with the outcome: smoothly, or in steps as a tick or a band of prices does."""
    _, counts = np.unique(column, return_counts=True)
    if gammaln(counts + 1).sum() - gammaln(len(column) + 1) > np.log(_SHUFFLE_PROBABILITY):
        return False
    spacings = np.diff(np.sort(outcome))
    for signed in (column, -column):
        steps = np.diff(signed[np.lexsort((signed, outcome))])
        telling = (steps != 0) & (spacings > 0)  # neighbours that tie in either show nothing
        if telling.any() and (steps[telling] > 0).mean() > _SAME_ORDER:
            return bool(np.median(spacings[telling]) <= _GAP * np.median(spacings[spacings > 0]))
    return False


def _rank_correlation(first: Array, second: Array) -> float:
    """In absolute value, where both are known; zero if too few are."""
    known = np.isfinite(first) & np.isfinite(second)
    if known.sum() < _FEWEST_WITH_RIVALS or not np.ptp(first[known]) or not np.ptp(second[known]):
        return 0.0
    return abs(float(np.corrcoef(rank_shares(first[known]), rank_shares(second[known]))[0, 1]))


def _harm(evidence: Evidence) -> str:
    return (
        f"That is an outcome of the bidding. Controlling for it removes the very differences that reveal "
        f"{evidence.value_word}s, so the estimates mean nothing."
    )


def check_scale(evidence: Evidence) -> list[Verdict]:
    """For the column of `data.scale_by`, if there is one."""
    name = evidence.settings.scale_by
    auctions = evidence.used
    if name is None or amount_role(auctions) is None:
        return []
    outcomes = Outcomes(evidence, auctions, per_unit=False)
    if outcomes.contested.sum() < _FEWEST_WITH_RIVALS:
        return [not_testable("scale-by", f"There are under {_FEWEST_WITH_RIVALS} auctions with rivals.")]
    words = outcomes.followed_by(greatest(auctions, auctions["scale"]))
    if words is None:
        return [passed("scale-by", f"Column '{name}' does not repeat an outcome.")]

    message = f"data.scale_by divides by '{name}', which follows each auction's {words}. {_harm(evidence)}"
    advice = "Name a size or an appraisal that is known before bidding, or remove the key."
    return [failed("scale-by", message, remedies=[Remedy(advice, {"data.scale_by": None}, certain=True)])]


def check_homogenize(evidence: Evidence) -> list[Verdict]:
    """For the columns of `data.homogenize`. The remedy leaves the others in."""
    wanted = evidence.settings.homogenize
    assert wanted is not None

    def without(names: list[str]) -> dict[str, object]:
        lists = wanted.model_dump(include={"covariates", "categorical", "log_covariates"}, exclude_none=True)
        kept = {key: [name for name in own if name not in names] for key, own in lists.items()}
        if not any(kept.values()) and not wanted.random_effect:
            return {"data.homogenize": None}
        return {f"data.homogenize.{key}": own for key, own in kept.items() if own != lists[key]}

    return check_covariates(evidence, "data.homogenize", wanted.covariates, wanted.categorical, without)


def check_covariates(
    evidence: Evidence,
    key: str,
    numbers: Sequence[str],
    labels: Sequence[str] = (),
    without: Callable[[list[str]], dict[str, object]] | None = None,
) -> list[Verdict]:
    """For the columns that the config lists under `key`. `without` gives the settings that leave some of them out."""
    auctions = evidence.used
    if not (numbers or labels) or amount_role(auctions) is None:
        return []
    outcomes = Outcomes(evidence, auctions)
    if outcomes.contested.sum() < _FEWEST_WITH_RIVALS:
        return [not_testable("outcome-covariate", f"There are under {_FEWEST_WITH_RIVALS} auctions with rivals.")]

    followed = {name: outcomes.followed_by(greatest(auctions, auctions[extra(name)])) for name in numbers}
    for name in labels:
        followed[name] = outcomes.followed_by(auctions.first(extra(name, label=True)).codes, is_number=False)
    names = [name for name, words in followed.items() if words]
    if not names:
        return [passed("outcome-covariate", f"No column of {key} repeats an outcome.")]

    found = "; ".join(f"'{name}' follows each auction's {followed[name]}" for name in names)
    settings = {key: [name for name in numbers if name not in names]} if without is None else without(names)
    remedy = Remedy(f"Take {'it' if len(names) == 1 else 'them'} out of {key}.", settings)
    return [failed("outcome-covariate", f"In {key}, {found}. {_harm(evidence)}", remedies=[remedy])]
