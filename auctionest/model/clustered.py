"""Put the clusters' error into a run's statistics and its model.

Each function takes the same thing from every refit that leaves out one cluster, or None where a refit lacks it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from auctionest.inference.bands import OUTWARD
from auctionest.inference.cluster_error import ClusterError
from auctionest.inference.curves import Curve
from auctionest.inference.regression_error import moves_along
from auctionest.inference.replicates import Replicates
from auctionest.model.distribution import QUANTILE_RANKS, QUANTILE_SCORES, Distribution, within_sign
from auctionest.model.model import Bounds, Market, Model
from auctionest.model.statistics import CdfEstimate, Number, RevenueCurve, Series, Statistic
from auctionest.numerics.arrays import Array
from auctionest.theory.revenue import LEAST, MOST, Revenue

_MOST_AVERSION = 0.99
"""The clusters' error takes no draw of risk aversion beyond this. At 1, bids would not be shaded at all."""


def _moves(own: Replicates, refits: Sequence[Replicates | None]) -> Array:
    blank = np.full(np.shape(own.estimate), np.nan)
    return np.array([blank if refit is None else refit.estimate - own.estimate for refit in refits])


def clustered_statistic(own: Statistic, refits: Sequence[Any], error: ClusterError) -> Statistic:
    """The statistic with the clusters' error in its draws. The `refits` are of its own class."""
    if isinstance(own, CdfEstimate):
        return _cdf(own, refits, error)
    if isinstance(own, RevenueCurve):
        return _revenue(own, refits, error)
    if isinstance(own, Series):
        return _series(own, refits, error)
    return _number(own, _moves(own.replicates, [refit.replicates if refit else None for refit in refits]), error)


def _number(own: Number, moves: Array, error: ClusterError) -> Number:
    carried = error.carried_in_logs if own.in_logs else error.carried
    return replace(own, replicates=carried(own.replicates, moves))


def _series(own: Series, refits: Sequence[Series | None], error: ClusterError) -> Number:
    def shown(series: Series) -> Array:
        has_own_limits = own.known_limits is not None and series.shown is not None
        return np.asarray(series.shown if has_own_limits else series.replicates.estimate)

    def rising(series: Series) -> tuple[Array, Array]:
        order = np.argsort(series.points, kind="stable")
        return series.points[order], shown(series)[order]

    moves = moves_along(own.points, shown(own), [rising(refit) if refit else None for refit in refits])
    if own.known_limits is None:
        return _number(own, moves, error)
    return replace(own, known_limits=error.widened(own.known_limits, shown(own), moves))


def _cdf(own: CdfEstimate, refits: Sequence[CdfEstimate | None], error: ClusterError) -> CdfEstimate:
    """Quantiles move in money. A CDF moves in arcsin(sqrt(F)), the scale on which its bands are built."""
    quantiles, cdf = own.quantiles, own.cdf
    if quantiles is not None:
        curves = [
            (refit.quantiles.ranks, refit.quantiles.raw) if refit and refit.quantiles else None for refit in refits
        ]
        moves = moves_along(quantiles.ranks, quantiles.raw, curves)
        quantiles = replace(quantiles, draws=error.carried(Replicates(quantiles.raw, quantiles.draws), moves).draws)

    own = replace(own, quantiles=quantiles)
    if cdf is None:
        return own

    again = np.full((len(refits), len(own.grid)), np.nan)
    for row, refit in zip(again, refits, strict=True):
        if refit is not None and refit.cdf is not None:
            row[:] = np.interp(own.grid, refit.grid, refit.cdf.estimate)
    if cdf.draws is None:  # an allowance may give it bands of its own, as from a log of trials
        return replace(own, allowances=[*own.allowances, partial(_wider, own.grid, error.uniform_margin(again))])
    angles, of_refits = (np.arcsin(np.sqrt(shares.clip(0, 1))) for shares in (cdf.rows, again))
    drawn = error.carried(Replicates.of(angles), of_refits).rows[1:]
    return replace(own, cdf=Replicates(cdf.estimate, np.sin(drawn.clip(0, np.pi / 2)) ** 2))


def _wider(grid: Array, margin: Array, curve: Curve) -> Curve:
    """With each band moved out by the whole `margin`, which is given along the `grid`."""
    if curve.pointwise is None or curve.uniform is None:
        return curve
    outward = OUTWARD * np.interp(curve.grid, grid, margin)
    return replace(curve, pointwise=_rising(curve.pointwise + outward), uniform=_rising(curve.uniform + outward))


def _revenue(own: RevenueCurve, refits: Sequence[RevenueCurve | None], error: ClusterError) -> RevenueCurve:
    curves = [(refit.grid[refit.known], refit.terms.estimate[..., refit.known]) if refit else None for refit in refits]
    if own.region is None:
        return replace(own, terms=error.carried_along(own.terms, own.grid, own.known, curves))

    sides = np.s_[..., [LEAST, MOST], :]
    region = own.region.copy()
    with np.errstate(invalid="ignore"):  # an open side is infinite
        moves = moves_along(own.grid, own.terms.estimate, curves)
    region[sides] = error.widened(region[sides], own.terms.estimate[sides], moves[sides])
    terms = Revenue(*region)
    return replace(own, region=np.array(terms._replace(unsold=terms.unsold.clip(0, 1))))


def clustered_model(
    model: Model, refits: Sequence[Model | None], error_of: Callable[[str], ClusterError], whole: ClusterError
) -> Model:
    """The model with the clusters' error in all its replicates, and in the confidence regions of its bounds.

    Args:
        model: its numbers of lots have their draws already.
        error_of: gives the error for a market's name. It differs from the `whole` table's in the number of clusters.
    """
    by_name = [{own.name: own for own in refit.markets} if refit else {} for refit in refits]
    markets = []
    for market in model.markets:
        others = [refit.get(market.name) for refit in by_name]
        lots = whole.carried(market.lots.map(np.sqrt), np.sqrt([_lots_like(market, model, refit) for refit in refits]))
        lots = Replicates(market.lots.estimate, None if lots.draws is None else lots.draws**2)
        markets.append(replace(_market(market, others, error_of(market.name)), lots=lots))

    by_bidders = [{own.bidders: own for own in refit.bounds} if refit else {} for refit in refits]
    bounds = [_bounds(own, [refit.get(own.bidders) for refit in by_bidders], whole) for own in model.bounds]

    aversion = model.risk_aversion
    if aversion.draws is not None:
        drawn = whole.carried(
            aversion, _moves(aversion, [refit.risk_aversion if refit else None for refit in refits])
        ).rows[1:]
        aversion = Replicates(aversion.estimate, np.minimum(drawn, np.maximum(aversion.draws, _MOST_AVERSION)))
    return replace(model, markets=markets, bounds=bounds, risk_aversion=aversion)


def _lots_like(market: Market, model: Model, refit: Model | None) -> Array:
    """How many lots a refit has of each of the market's configurations, were it as large as the whole table."""
    if refit is None or not refit.markets:
        return np.full(len(market.configurations), np.nan)
    found = {
        configuration.tobytes(): lots
        for other in refit.markets
        if other.name == market.name
        for configuration, lots in zip(other.configurations, other.lots.estimate, strict=True)
    }
    total, in_refit = (sum(own.lots.estimate.sum() for own in one.markets) for one in (model, refit))
    return np.array([found.get(own.tobytes(), 0) * total / in_refit for own in market.configurations])


def _market(market: Market, refits: Sequence[Market | None], error: ClusterError) -> Market:
    changed: dict[str, Any] = {}
    for kind in ("values", "bids"):
        changed[kind] = {
            name: _distribution(own, [getattr(refit, kind, {}).get(name) for refit in refits], error)
            for name, own in getattr(market, kind).items()
        }
    if market.visitors is not None:
        moves = _moves(market.visitors, [refit.visitors if refit else None for refit in refits])
        changed["visitors"] = error.carried_in_logs(market.visitors, moves)
    if (layer := market.heterogeneity) is not None:
        moves = _moves(layer, [refit.heterogeneity if refit else None for refit in refits])
        scales, shifts = error.carried_in_logs(layer[0], moves[:, 0]), error.carried(layer[1], moves[:, 1])
        changed["heterogeneity"] = Replicates.of(np.stack([scales.rows, shifts.rows], axis=1))
    return replace(market, **changed)


def _distribution(own: Distribution, refits: Sequence[Distribution | None], error: ClusterError) -> Distribution:
    curves = [None if refit is None else (QUANTILE_SCORES, refit.quantiles.estimate) for refit in refits]
    known = QUANTILE_RANKS.clip(*own.identified) == QUANTILE_RANKS
    rows = np.sort(error.carried_along(own.quantiles, QUANTILE_SCORES, known, curves).rows)
    return replace(own, quantiles=Replicates.of(within_sign(rows, own.quantiles.estimate)))


def _bounds(own: Bounds, refits: Sequence[Bounds | None], error: ClusterError) -> Bounds:
    """The confidence region is widened, and its probabilities keep rising between 0 and 1."""
    if len(own.top) == 1:
        return own
    changed: dict[str, Any] = {}
    for name in ("top", "second", "expected_max"):
        estimate, region = getattr(own, name)
        curves = [(refit.grid, getattr(refit, name)[0]) if refit else None for refit in refits]
        with np.errstate(invalid="ignore"):  # an open side is infinite
            moves = moves_along(own.grid, estimate, curves)
            region = error.widened(region, estimate, moves)
        if name != "expected_max":
            region = _rising(region)
        changed[name] = np.array([estimate, region])
    return replace(own, **changed)


def _rising(band: Array) -> Array:
    """The narrowest band of rising probabilities that holds this one."""
    lower, upper = band.clip(0, 1)
    return np.array([np.minimum.accumulate(lower[::-1])[::-1], np.maximum.accumulate(upper)])


def without_error(model: Model) -> Model:
    """For a table whose clusters measure no error: no draws, and no confidence regions."""
    bounds = [
        replace(own, top=own.top[:1], second=own.second[:1], expected_max=own.expected_max[:1]) for own in model.bounds
    ]
    return replace(model.with_draws(0), bounds=bounds)
