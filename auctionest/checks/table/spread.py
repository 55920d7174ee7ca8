"""`spread`: an auction's bids lie further apart on some lots than on others, under a model with one spread for all.

The gaps between a lot's own bids do not depend on its level, seen or not. So they show its spread, without a model.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import ndtri

from auctionest.checks.table.dependence import cells_of, clustered_error
from auctionest.checks.table.evidence import Evidence
from auctionest.data.auctions import Auctions, extra
from auctionest.numerics.arrays import Array, own_scores
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.verdicts import Remedy, Verdict, failed, not_testable, passed

LEAST_SLOPE = 0.15
"""The least change in the log spread, for a standard deviation of a covariate, that fails the check."""
LEAST_SD = 0.25
"""Of the log spread, for reasons that the table lacks."""
FEWEST_LOTS = 50
"""Each test needs so many lots: with two bids for a covariate, and with four for the lots' own spread."""
MOST_BIDS = 30
"""Lots with more bids, which have very many pairs, are left out."""
TIE = 0.05
"""This share of the mean gap is added to each, so that ties have a log."""
_HARM = (
    "The model gives all lots one spread, so it mistakes the lots with a wide one for a long tail of the distribution, "
    "and the winners' margin is too high."
)


@dataclass(frozen=True)
class _Gaps:
    """For the `lots` with some pairs of bids: the `means` of their centred log gaps, and their numbers of `bids`.

    `products` are the mean products of two gaps that share no bid, and NaN on a lot with under four bids.
    """

    lots: Array
    bids: Array
    means: Array
    products: Array


def check(
    evidence: Evidence,
    in_logs: bool,
    *,
    types: str | None = None,
    by_reserve: bool = False,
    covariates: Collection[str] = (),
    lot_effect: bool = False,
    method: str | None = None,
) -> list[Verdict]:
    """Test each covariate of the level and the column `scale_by`, and then whether lots differ in spread beyond those.

    Args:
        in_logs: whether the lot's level multiplies its bids.
        types, by_reserve: as for `dependence.check`. A reserve narrows the spread by how high it stands among the
            values, which the table does not show. So under one, only covariates are tested.
        covariates, lot_effect: what the model allows for already.
        method: "gpv" if the run is another method's, and so the remedy is to run that one.
    """
    auctions = evidence.used
    gaps = _gaps(auctions, in_logs, types) if "bid" in auctions else None
    if gaps is None or len(gaps.lots) < FEWEST_LOTS:
        return [not_testable("spread", f"It needs {FEWEST_LOTS} auctions with two bids.")]

    columns = {name: own[gaps.lots] for name, own in _columns(evidence, covariates)}
    columns = {name: own_scores(own) for name, own in columns.items() if np.ptp(own)}
    moving = _moving(auctions, gaps, columns, covariates, by_reserve)
    explained = _explained(gaps, [columns[name] for name in (*covariates, *moving) if name in columns])
    own_sd = 0.0 if lot_effect or by_reserve else _own_sd(auctions, gaps, explained)
    if not moving and not own_sd:
        return [passed("spread", "How far an auction's bids lie apart differs little by lot, beyond what is modelled.")]

    found, keys = [], []
    settings: dict[str, object] = {}
    if moving:
        name = max(moving, key=lambda own: abs(moving[own]))
        direction = "wider" if moving[name] > 0 else "narrower"
        found.append(f"is {abs(np.expm1(moving[name])):.0%} {direction} for each standard deviation of '{name}'")
        settings["gpv.spread.covariates"] = [*covariates, *moving]
        keys.append(f"gpv.spread.covariates: [{', '.join([*covariates, *moving])}]")
    if own_sd:
        found.append(f"differs by about {own_sd:.0%} for reasons that the table lacks")
        settings["gpv.spread.lot_effect"] = True
        keys.append("gpv.spread.lot_effect: true")
    words = f"`auctionest gpv` allows for it with {' and '.join(keys)}." if method else f"Set {' and '.join(keys)}."
    message = f"The spread of an auction's bids {', and '.join(found)}. {_HARM}"
    return [failed("spread", message, remedies=[Remedy(words, settings, method)])]


def _gaps(auctions: Auctions, in_logs: bool, types: str | None) -> _Gaps | None:
    """Bids are first centred by type. Their log gaps are then centred among the lots with the same number of bids."""
    amounts = np.log(np.where(auctions["bid"] > 0, auctions["bid"], np.nan)) if in_logs else auctions["bid"].copy()
    is_usable = ~auctions.any(np.isnan(amounts))
    if types is not None:
        cells = np.unique(cells_of(auctions, types, by_reserve=False), return_inverse=True)[1]
        amounts -= (np.bincount(cells, np.nan_to_num(amounts)) / np.bincount(cells))[cells]

    parts = []
    for size in np.unique(auctions.sizes[is_usable & (auctions.sizes > 1) & (auctions.sizes <= MOST_BIDS)]):
        lots = np.flatnonzero(is_usable & (auctions.sizes == size))
        first, second = np.triu_indices(size, 1)
        bids = amounts[auctions.starts[lots, None] + np.arange(size)]
        gaps = np.abs(bids[:, first] - bids[:, second])
        if len(lots) < 5 or not gaps.any():
            continue
        logs = np.log(gaps + TIE * gaps.mean())
        logs -= logs.mean()
        # All products of two gaps, less those of gaps that share a bid.
        by_bid = logs @ (np.eye(size)[first] + np.eye(size)[second])
        products = logs.sum(axis=1) ** 2 - (by_bid**2).sum(axis=1) + (logs**2).sum(axis=1)
        count = len(first) * (size - 2) * (size - 3) / 2
        parts.append((lots, np.full(len(lots), size), logs.mean(axis=1), products / (count or np.nan)))
    return _Gaps(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


def _columns(evidence: Evidence, covariates: Collection[str]) -> Iterator[tuple[str, Array]]:
    """By name: each auction's mean of the columns that could move its spread."""
    auctions, settings = evidence.used, evidence.settings
    names = [*covariates, *(settings.homogenize.covariates if settings.homogenize else [])]
    keys = {name: extra(name) for name in names}
    if isinstance(settings.scale_by, str):
        keys.setdefault(settings.scale_by, "scale")
    for name, key in keys.items():
        if key in auctions:
            yield name, np.bincount(auctions.auction_of_row, auctions[key]) / auctions.sizes


def _moving(
    auctions: Auctions, gaps: _Gaps, columns: dict[str, Array], modelled: Collection[str], by_reserve: bool
) -> dict[str, float]:
    """The covariates that move the log spread, with the slope of each. They are added one by one, the clearest first.

    Each is in normal scores, and is tested given those that are in the model or have been added.
    """
    weights = np.sqrt(gaps.bids - 1.0)
    scores = dict(columns)
    controls = [np.ones(len(weights)), *(scores.pop(name) for name in modelled if name in scores)]
    if by_reserve:
        standing = own_scores(np.nan_to_num(auctions.first("reserve")[gaps.lots]))
        controls += [standing, standing**2]

    moving: dict[str, float] = {}
    critical = -ndtri(FALSE_ALARM / 2 / max(len(scores), 1))
    while scores:
        basis = scipy.linalg.orth(weights[:, None] * np.transpose(controls))
        tests = {}
        for name, own in scores.items():
            term, outcome = (one - basis @ (basis.T @ one) for one in (weights * own, weights * gaps.means))
            if term @ term > 0.01 * (weights @ weights):  # else it all but repeats the controls
                slope = term @ outcome / (term @ term)
                influences = term * (outcome - slope * term) / (term @ term)
                error = _error(auctions, gaps.lots, influences)
                tests[name] = (abs(slope) / max(LEAST_SLOPE, critical * error), float(slope))
        clearest = max(tests, key=tests.__getitem__, default=None)
        if clearest is None or tests[clearest][0] < 1:
            break
        moving[clearest] = tests[clearest][1]
        controls.append(scores.pop(clearest))
    return moving


def _explained(gaps: _Gaps, columns: list[Array]) -> float:
    """The variance of the log spread that these covariates account for."""
    terms = np.column_stack([np.ones(len(gaps.lots)), *columns])
    return float(np.var(terms @ np.linalg.lstsq(terms, gaps.means)[0]))


def _own_sd(auctions: Auctions, gaps: _Gaps, explained: float) -> float:
    """The standard deviation of the log spread, beyond the variance `explained`; 0 if it is small or within chance.

    Given the spread, two gaps that share no bid are independent. So the covariance of their logs is its variance.
    """
    has_four = gaps.bids >= 4
    if has_four.sum() < FEWEST_LOTS:
        return 0.0
    products, weights = gaps.products[has_four], gaps.bids[has_four] - 3.0
    variance = np.average(products, weights=weights)
    influences = weights * (products - variance) / weights.sum()
    error = _error(auctions, gaps.lots[has_four], influences)
    left = variance - explained
    return float(np.sqrt(left)) if left > max(LEAST_SD**2, -ndtri(FALSE_ALARM) * error) else 0.0


def _error(auctions: Auctions, lots: Array, influences: Array) -> float:
    """The standard error of a statistic on which these lots have such influences. Clusters can only raise it."""
    return max(float(np.linalg.norm(influences)), clustered_error(auctions, lots, influences))
