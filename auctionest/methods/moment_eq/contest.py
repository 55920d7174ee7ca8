"""The out-of-sample contest of Section 6.2: predict each number of bidders' bids from the others'."""

from typing import NamedTuple

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.errors import DataError
from auctionest.methods.gpv.estimate import smoothed
from auctionest.methods.gpv.settings import Settings as GpvSettings
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum, estimate_beliefs
from auctionest.numerics.cdf import Discrete
from auctionest.theory.minimax import Behaviour, Belief, solve
from auctionest.theory.strategies import Bidding

MIN_BIDS = 30
"""A number of bidders takes part if it has this many bids."""
VALUE_POINTS = 500
"""A stratum's minimax values are summed up in this many points."""
MINIMAX: dict[str, tuple[Belief, bool]] = {
    "aggregate": ("aggregate", False),
    "individual": ("individual", False),
    "aggregate-fenced": ("aggregate", True),
    "individual-fenced": ("individual", True),
}
"""The minimax entrants by name: each one's belief, and whether it uses the fence."""
_Part = tuple[Discrete, float]
"""One stratum's values, and the number of bids behind them."""


class Score(NamedTuple):
    """A row of fit.csv. Means have the table's signs."""

    group: str
    estimator: str
    bids: int
    mean: float
    sd: float
    predicted_mean: float
    predicted_sd: float
    moment_distance: float
    l1_distance: float


def scores(auctions: Auctions, strata: list[Stratum], settings: Settings) -> list[Score]:
    """Each entrant's average, and then its score on each stratum as predicted from the other strata."""
    sign = auctions.sign
    gpv = _gpv_values(auctions, settings)
    rows = []
    for index, target in enumerate(strata):
        others = strata[:index] + strata[index + 1 :]
        for name, (kind, fence) in MINIMAX.items():
            rows.append(_score(name, _minimax_values(others, kind, fence), kind, target, sign))
        others_gpv = [gpv[other.group] for other in others if other.group in gpv]
        rows.append(_score("bayes-nash", others_gpv, "bayes-nash", target, sign))
    return [_average(name, rows) for name in (*MINIMAX, "bayes-nash")] + rows


def _minimax_values(strata: list[Stratum], kind: Belief, fence: bool) -> list[_Part]:
    """Under pooled beliefs, for each stratum in which values are identified."""
    parts = []
    for stratum, beliefs in zip(strata, estimate_beliefs(strata, kind, fence, pooled=True), strict=True):
        inside = stratum.ordered[np.searchsorted(stratum.ordered, beliefs.lower) :]
        if beliefs.separating and len(inside):
            bids = Discrete.of_sorted(inside, VALUE_POINTS)
            values = beliefs.values(np.clip(bids.points, inside[0], inside[-1]))
            parts.append((Discrete(values, bids.probabilities), float(len(inside))))
    return parts


def gpv_settings(settings: Settings, rivals_known: bool) -> GpvSettings:
    """Those under which the stages of `gpv` make this method's Bayes-Nash estimate."""
    return GpvSettings(rivals_known=rivals_known, bandwidth_factor=settings.bandwidth_factor, trim=settings.trim)


def values_of(market: Bidding) -> Discrete:
    """Values should rise with bids. Sorting them, with their shares, gives their distribution where they do not."""
    (strategy,) = market.strategies
    order = np.argsort(strategy.values, kind="stable")
    return Discrete(strategy.values[order], strategy.probabilities[order])


def _gpv_values(auctions: Auctions, settings: Settings) -> dict[str, _Part]:
    """By stratum, for those whose bids have a density."""
    try:
        found, estimator = smoothed(auctions.take(None), gpv_settings(settings, rivals_known=True))
    except DataError:  # none has
        return {}
    markets = zip(found.markets, estimator.replicate(None).markets, strict=True)
    return {lots.name: (values_of(market), float(market.n_bids[0])) for lots, market in markets}


def l1_distance(first: Discrete, second: Discrete) -> float:
    """The area between two CDFs."""
    points = np.concatenate([first.points, second.points])
    order = np.argsort(points)
    steps = np.append(first.probabilities, -second.probabilities)[order]
    gaps = np.abs(np.cumsum(steps))
    return float(gaps[:-1] @ np.diff(points[order]))


def _score(name: str, parts: list[_Part], behaviour: Behaviour, target: Stratum, sign: float) -> Score:
    """The equilibrium bids for the mixture of `parts`, set against the target's. Without parts there is none."""
    seen = target.distribution
    mean = sd = area = np.nan
    if parts:
        values = Discrete.mixture([own for own, _ in parts], [bids for _, bids in parts])
        predicted = Discrete(solve(values, target.n_bidders, behaviour).bids, values.probabilities)
        mean = predicted.mean
        sd = predicted.sd
        area = l1_distance(predicted, seen)

    sample_sd = float(target.ordered.std())
    distance = np.hypot(mean - seen.mean, sd - sample_sd)
    return Score(target.group, name, len(target.bids), sign * seen.mean, sample_sd, sign * mean, sd, distance, area)


def _average(name: str, rows: list[Score]) -> Score:
    """One entrant's distances over all strata, weighted by their bids."""
    own = np.array([(row.bids, row.moment_distance, row.l1_distance) for row in rows if row.estimator == name])
    bids = own[:, 0]
    distance, area = np.average(own[:, 1:], axis=0, weights=bids)
    return Score("all", name, int(bids.sum()), np.nan, np.nan, np.nan, np.nan, distance, area)
