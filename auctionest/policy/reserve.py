"""From a revenue curve and its replicates to the advice on a reserve. Signs are those of a sale."""

from dataclasses import dataclass, replace

import numpy as np

from auctionest.inference.bands import OUTWARD, critical_value, margins, widened
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.policy.heterogeneity import FLAT
from auctionest.theory.reserve_bounds import Advice, Payoffs, advise, undominated, with_choice
from auctionest.theory.revenue import ESTIMATE, LEAST, MOST, Revenue

ENDS = [LEAST, MOST]
"""The rows of a term that bound it."""


@dataclass(frozen=True)
class _Rows:
    """Proceeds, the probability of a sale and gains. The last two axes are the row and the reserve."""

    proceeds: Array
    sold: Array
    gains: Array

    @classmethod
    def of(cls, terms: Array, grid: Array, own: float) -> "_Rows":
        """From the seller's value on. Whatever is subtracted has its rows reversed: its most gives the least."""
        useful = slice(int(np.searchsorted(grid, own)), None)
        revenue = Revenue(*np.moveaxis(terms[..., useful], -3, 0))
        proceeds = revenue.proceeds(grid[useful], own)
        return cls(proceeds, 1 - revenue.unsold[..., ::-1, :], proceeds - revenue.baseline[..., ::-1, :])


def judge(curve: RevenueCurve, own: float, level: float) -> list[tuple[Payoffs, Advice]]:
    """The payoffs and the advice of the estimate and then, with inference, of the confidence region.

    Args:
        own: the seller's value.
        level: the confidence level.
    """
    grid = curve.grid
    reserves = grid[grid >= own]
    known = curve.known[grid >= own]
    shown = _Rows.of(np.array(curve.reported), grid, own)

    # A reserve below both today's and the known ones is judged by its lower bound. One above the known is not advised.
    present = max(curve.present, own)
    merits = np.where(known | (reserves >= present), shown.proceeds[ESTIMATE], shown.proceeds[LEAST])
    merits[reserves > reserves[known][-1]] = -np.inf

    def with_advice(payoffs: Payoffs, best: Array) -> tuple[Payoffs, Advice]:
        advice = advise(payoffs, best, unbounded_below=best[0] < curve.lowest_bounded)
        return payoffs, with_choice(advice, payoffs, merits, present, shown.gains[ESTIMATE, 0])

    is_best = np.arange(len(reserves)) == _peak(shown.proceeds[ESTIMATE], known)
    best = _reserve_range(reserves, known, is_best, own)
    estimate = _from_bounds(reserves, shown, known, best, own)
    found = [with_advice(estimate, best)]

    if curve.region is not None:
        any_reserve = np.array([own, np.inf])
        region = _holding(_from_bounds(reserves, _Rows.of(curve.region, grid, own), known, any_reserve, own), estimate)
        least, strictest = undominated(reserves, *region.proceeds)
        possible = np.array([least, np.inf if strictest == reserves[-1] else strictest])
        found.append(with_advice(region, widened(possible, *best)))
    elif curve.terms.draws is not None:
        raw = _Rows.of(curve.terms.estimate, grid, own)
        drawn = _Rows.of(curve.terms.draws, grid, own)
        peak = _peak(raw.proceeds[ESTIMATE], known)
        peaks = np.array([_peak(proceeds, known) for proceeds in drawn.proceeds[:, ESTIMATE]])
        possible = _reserve_range(reserves, known, _may_be_best(reserves, known, peak, peaks, level) | is_best, own)
        region = _from_draws(reserves, raw, drawn, known, possible, level, peak, peaks)
        regrets = region.regrets + _between_reserves(reserves, raw, np.isfinite(region.regrets), own)
        region = replace(region, proceeds=widened(region.proceeds, *estimate.proceeds), regrets=regrets)
        slack = np.broadcast_to(curve.slack, grid.shape)[grid >= own]
        region.proceeds[LEAST] = np.maximum(region.proceeds[LEAST] - slack, own)
        region.gains[LEAST] -= np.maximum(np.where(known, slack[peak], slack) - slack[0], 0)
        found.append(with_advice(region, possible))
    return found


def _peak(payoff: Array, known: Array) -> int:
    """The place of the greatest payoff among the `known` reserves."""
    return int(np.flatnonzero(known)[payoff[known].argmax()])


def _from_bounds(reserves: Array, rows: _Rows, known: Array, best: Array, own: float) -> Payoffs:
    """Payoffs from the rows least and most. A regret is the most of any reserve in `best`, less this one's least."""
    least, most = np.maximum(rows.proceeds[ENDS], own)
    may_be_best = (reserves >= best[0]) & (reserves <= best[1])
    choices = may_be_best & (reserves <= reserves[known][-1])
    regrets = np.where(choices, most[may_be_best].max() - least, np.inf)
    return Payoffs(reserves, np.array([least, most]), rows.sold[ENDS], rows.gains[ENDS], regrets)


def _from_draws(
    reserves: Array, raw: _Rows, drawn: _Rows, known: Array, best: Array, level: float, peak: int, peaks: Array
) -> Payoffs:
    """A uniform band on proceeds; and limits on the best reserve's gain and probability of a sale, were it each one.

    `peak` is the place of the estimate's best reserve, and `peaks` are the draws'. A regret is an upper quantile of
    the reserve's loss over the draws.
    """

    def at_the_best(estimate: Array, draws: Array) -> Array:
        """Confidence limits on a quantity at the best reserve, from the wider of two margins.

        One reads each draw at its own best reserve, and so includes the error in that reserve. The other reads it at
        the estimate's. Beyond the known reserves, the same margin goes around the bounds.
        """
        centre = estimate[ENDS, peak]
        readings = (draws[np.arange(len(draws)), :, peaks], draws[..., peak])
        margin = np.max([critical_value(np.abs(reading[:, ENDS] - centre), level) for reading in readings], axis=0)
        return np.asarray(np.where(known, centre[:, None], estimate[ENDS]) + OUTWARD * margin[:, None])

    # The rows least and most are laid end to end, so that one margin holds for both.
    _, margin = margins(raw.proceeds[ENDS].ravel(), drawn.proceeds[:, ENDS].reshape(len(peaks), -1), level)
    proceeds = raw.proceeds[ENDS] + OUTWARD * margin.reshape(2, -1)

    # Beyond what is known any loss is possible, so rivals there could not tell one choice from another.
    choices = (reserves >= best[0]) & (reserves <= min(best[1], reserves[known][-1]))
    losses = drawn.proceeds[:, MOST, choices].max(axis=1, keepdims=True) - drawn.proceeds[:, LEAST, choices]
    regrets = np.full(len(reserves), np.inf)
    regrets[choices] = critical_value(losses, (1 + level) / 2)

    # The reserves beside the best may be best too, even if no draw says so. On a coarse grid their sales differ.
    beside = known & (np.abs(np.arange(len(reserves)) - peak) <= 1)
    near = raw.sold[ENDS][:, beside]
    least, most = near + OUTWARD * critical_value(np.abs(drawn.sold[:, ENDS][..., beside] - near), level)
    sold = at_the_best(raw.sold, drawn.sold)
    sold = np.where(known, widened(sold, least.min(), most.max()), sold)
    return Payoffs(reserves, proceeds, sold, at_the_best(raw.gains, drawn.gains), regrets)


def _between_reserves(reserves: Array, rows: _Rows, choices: Array, own: float) -> float:
    """The most that a reserve between two `choices` could bring beyond the best of them.

    From r to the next reserve s, proceeds rise by at most (s - r) P(sale at r), and fall by at most (s - own) times
    the sales that are lost.
    """
    reserves, proceeds, sold = reserves[choices], rows.proceeds[ESTIMATE, choices], rows.sold[ESTIMATE, choices]
    from_below = proceeds[:-1] + np.diff(reserves) * sold[:-1]
    from_above = proceeds[1:] - (reserves[1:] - own) * np.diff(sold)
    return float(np.max(np.minimum(from_below, from_above) - proceeds.max(), initial=0))


def _holding(region: Payoffs, estimate: Payoffs) -> Payoffs:
    """The region, widened where it does not hold the estimate."""
    parts = {name: widened(getattr(region, name), *getattr(estimate, name)) for name in ("proceeds", "sold", "gains")}
    return replace(region, **parts)


def _may_be_best(reserves: Array, known: Array, peak: int, peaks: Array, level: float) -> Array:
    """The reserves as near to the estimate's best as a share `level` of the draws' best, and one more each way."""
    distances = np.abs(reserves - reserves[peak])
    # On an even grid, a reserve on each side is at that very distance, but for rounding error.
    close = distances <= critical_value(distances[peaks], level) * (1 + FLAT)
    return known & (np.convolve(close, np.ones(3))[1:-1] > 0)


def _reserve_range(reserves: Array, known: Array, chosen: Array, own: float) -> Array:
    """The chosen reserves' range. If it meets an end of what is known, the peak may lie beyond."""
    first, last = reserves[chosen][[0, -1]]
    lowest, highest = reserves[known][[0, -1]]
    least = own if first == lowest else first
    strictest = np.inf if last == highest else last
    return np.array([least, strictest])
