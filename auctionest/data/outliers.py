"""The one rule for outliers, which every method follows: `data.outliers`.

An outlier is an amount that stands apart from the rest (`plausible_range`), after `scale_by` and `homogenize`. Its
auction is dropped whole or kept whole, and no amount is ever changed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import Auctions, extra, greatest, least
from auctionest.data.threads import COUNTER, DERIVED_FROM
from auctionest.numerics.arrays import Array
from auctionest.numerics.extremes import FEW, plausible_range
from auctionest.numerics.lattice import THINNED, rounding_unit

REASON = "an amount is an outlier (see data.outliers)"
"""Under this, the ledger counts the auctions that are dropped."""
_TYPOS = 0.002
"""By default, outliers in up to this share of the auctions are taken for typos. More may be a kind of lot."""
_FEWEST_TYPOS = 2
"""In a small table, the limit is this many auctions."""
_MOST_BEST_BIDS = 0.2
"""Where one bid of each auction is looked at, at most this share of them can be outliers at each end."""


@dataclass(frozen=True)
class Outliers:
    """`rows` index the rows of the auctions. Their amounts, in the column `key`, lie outside `plausible`."""

    key: str
    rows: Array
    plausible: tuple[float, float]


@dataclass(frozen=True)
class Screening:
    """What the rule found in `auctions`, which still include the outliers, and whether it `dropped` those.

    `marked` says by auction whether it has an outlier.
    """

    auctions: Auctions
    found: list[Outliers]
    marked: Array
    dropped: bool


def screened(auctions: Auctions, as_read: Auctions, rule: str | None) -> Screening:
    """Apply `data.outliers`, the `rule`. The table `as_read` shows how the amounts were rounded."""
    found = [outliers for outliers in _find(auctions, as_read) if len(outliers.rows)]
    marked = np.zeros(len(auctions), dtype=bool)
    for outliers in found:
        marked[np.searchsorted(auctions.starts, outliers.rows, side="right") - 1] = True
    count = int(marked.sum())
    is_gross = any(_is_gross(auctions[outliers.key][outliers.rows], *outliers.plausible) for outliers in found)
    are_typos = is_gross and count <= max(_TYPOS * len(auctions), _FEWEST_TYPOS)
    return Screening(auctions, found, marked, dropped=count > 0 and (rule == "drop" or (rule is None and are_typos)))


def _is_gross(amounts: Array, lowest: float, highest: float) -> bool:
    """Whether one is off by a factor of two or more. Less may be real, as in the one auction with very many bidders."""
    nearest = np.clip(amounts, lowest, highest)
    return bool((np.abs(amounts - nearest) >= np.minimum(np.abs(amounts), np.abs(nearest))).any())


def _find(auctions: Auctions, as_read: Auctions) -> Iterator[Outliers]:
    """In each column of amounts that the estimate uses."""
    stride = max(len(auctions.positions) // THINNED, 1)
    divisors = [auctions[key][::stride] for key in ("scale", "factor") if key in auctions]
    divisor = float(np.median(np.prod(divisors, axis=0)))

    for key in ("bid", "action", "price", "transfer", COUNTER, *map(extra, auctions.layout.other_actions)):
        if key not in auctions:
            continue
        written = as_read[key if key in as_read else DERIVED_FROM[key]]
        unit = rounding_unit(written) / divisor
        if auctions.layout.row == "history":
            yield from _in_open_auctions(auctions, key, unit)
            continue
        amounts = _telling_amounts(auctions, key)
        lowest, highest = plausible_range(amounts, FEW, unit)
        yield Outliers(key, np.flatnonzero((amounts < lowest) | (amounts > highest)), (lowest, highest))


def _telling_amounts(auctions: Auctions, key: str) -> Array:
    """A column, with NaN where its entry may be anything: a payment without a trade, or a lone bidder's price."""
    amounts = auctions[key]
    if key in ("price", "transfer") and "action" in auctions:
        return np.where(amounts == 0, np.nan, amounts)
    if key == "price" and "reserve" in auctions:
        amounts = np.where(amounts == auctions["reserve"], np.nan, amounts)
    if key == "price" and "n_bidders" in auctions:
        typical = np.nanmedian(amounts[:: max(len(amounts) // THINNED, 1)]) if np.isfinite(amounts).any() else 0.0
        amounts = np.where((auctions["n_bidders"] == 1) & (auctions.sign * (amounts - typical) < 0), np.nan, amounts)
    return np.asarray(amounts)


def _in_open_auctions(auctions: Auctions, key: str, unit: float) -> Iterator[Outliers]:
    """A losing bid in an open auction may be as far behind as its bidder likes, and so may a lone bidder's.

    An outlier is then a best amount that is too competitive; or, among rivals, a best or second-best that is too far
    behind; or a worst bid that is too competitive, as when a whole auction is in other units.
    """
    sign = auctions.sign
    signed = sign * auctions[key]
    heads = auctions.starts[:-1]
    few = min(FEW * len(signed) / len(auctions), _MOST_BEST_BIDS)

    def beyond(by_auction: Array, *, top: bool) -> Outliers:
        """At one end, in the signs of a sale. The range is found in money, where a lost digit shows as a ratio."""
        lowest, highest = plausible_range(sign * by_auction, few, unit)
        lowest, highest = (-np.inf, highest) if top == (sign > 0) else (lowest, np.inf)
        apart = np.flatnonzero((sign * by_auction < lowest) | (sign * by_auction > highest))
        rows = [heads[at] + (signed[heads[at] : auctions.starts[at + 1]] == by_auction[at]).argmax() for at in apart]
        return Outliers(key, np.array(rows, dtype=int), (lowest, highest))

    best = greatest(auctions, signed)
    contested = auctions.n_bidders > 1
    yield beyond(best, top=True)
    yield beyond(np.where(contested, best, np.nan), top=False)
    if key == "price":
        return

    is_best = signed == np.repeat(best, auctions.sizes)
    second = greatest(auctions, np.where(is_best, np.nan, signed))
    yield beyond(np.where(np.add.reduceat(is_best, heads) > 1, best, second), top=False)
    worst = least(auctions, signed)
    for size in np.flatnonzero(np.bincount(auctions.sizes)):
        if size > 1:
            yield beyond(np.where(auctions.sizes == size, worst, np.nan), top=True)
