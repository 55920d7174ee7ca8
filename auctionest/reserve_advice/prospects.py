"""From a point estimate and its draws to the advice on a reserve. Signs are those of a sale.

An "outlook" is an array by term, by row (least, estimate, most) and by point of a grid of reserves. Its terms are
E max(r, V2), P(V1 < r), and the proceeds under the data's own reserves, which are the same at every point.
"""

from dataclasses import dataclass, replace

import numpy as np

from auctionest.inference.bands import margins, widened
from auctionest.inference.resampling import critical_value
from auctionest.numerics.arrays import Array
from auctionest.theory.decision import Advice, Payoffs, advise
from auctionest.theory.proceeds import undominated

FLOORED = 0
"""An outlook's term E max(r, V2)."""
UNSOLD = 1
"""Its term P(V1 < r)."""
LEAST = 0
"""A term's first row."""
ESTIMATE = 1
"""Its middle row."""
MOST = 2
"""Its last row."""
OUTWARD = np.array([[-1], [1]])
"""The direction in which a margin moves a lower and an upper bound."""
ENDS = [LEAST, MOST]
"""The rows least and most."""


@dataclass(frozen=True)
class Prospects:
    """`shown` is the outlook to report, and `draws` vary around `raw`. The best reserve is sought where `known`.

    `revealed` is the CDF of the highest value that an auction reveals; None if reserves were tried outright.
    `slack` is how much lower proceeds may be because prices were rounded or mistyped. With `limits`, `raw` holds
    confidence limits already, and needs no draws. `alone` estimates P(V2 < r <= V1). Where the table lacks the lots
    that went unsold, nothing bounds the gain from a reserve under `laxest_bounded`.
    """

    grid: Array
    known: Array
    shown: Array
    raw: Array
    draws: Array | None
    revealed: Array | None = None
    slack: Array | float = 0.0
    limits: bool = False
    alone: Array | None = None
    laxest_bounded: float = -np.inf

    def with_lone_bidders(self, shares: Array, cdf: Array, drawn_cdfs: Array | None, own: float) -> "Prospects":
        """`shares` are that of the lots with one bidder, and then its draws. `cdf` has that bidder's three rows.

        Such a lot sells at the reserve or not at all. Without one it is taken to bring the seller's own value.
        """

        def mixed(outlook: Array, share: float, rows: Array) -> Array:
            lone = np.array(np.broadcast_arrays(self.grid, rows, own))
            return (1 - share) * with_current(outlook, self.grid, own) + share * lone

        draws = None
        if self.draws is not None and drawn_cdfs is not None:
            draws = np.array([mixed(*parts) for parts in zip(self.draws, shares[1:], drawn_cdfs, strict=True)])

        share = shares[0]
        alone = None
        if self.alone is not None:
            alone = (1 - share) * self.alone + share * (1 - cdf[MOST])
        shown = mixed(self.shown, share, cdf)
        raw = mixed(self.raw, share, cdf)
        return replace(self, shown=shown, raw=raw, draws=draws, alone=alone)


def with_current(outlook: Array, grid: Array, own: float, own_reserves: Array | None = None) -> Array:
    """Add the third term, if it lacks. The data has the shares `own_reserves` at the grid's points, or no reserve."""
    if len(outlook) > 2:
        return outlook
    floored, unsold = outlook
    current = floored[:, 0]
    if own_reserves is not None:
        forgone = np.sort((grid - own) * unsold, axis=0)
        current = (floored - forgone[::-1]) @ own_reserves
    return np.array(np.broadcast_arrays(floored, unsold, current[:, None]))


def below_the_reserve(outlook: Array, grid: Array, first: int, second_cdf: float) -> Array:
    """Before the point `first`, no value is seen. E max(r, V2) falls there at most at the rate P(V2 < grid[first])."""
    outlook = outlook.copy()
    fall = second_cdf * (grid[first] - grid[:first])
    shares = np.array([[0], [0.5], [1]])  # for the least, the estimate and the greatest
    outlook[FLOORED, :, :first] = outlook[FLOORED, :, first, None] - (1 - shares) * fall
    outlook[UNSOLD, :, :first] = shares * outlook[UNSOLD, MOST, first]
    return outlook


@dataclass(frozen=True)
class _Rows:
    """Proceeds, the chance of a sale and gains. The last two axes are the row and the reserve."""

    proceeds: Array
    sold: Array
    gains: Array

    @classmethod
    def of(cls, outlook: Array, grid: Array, own: float) -> "_Rows":
        """From the seller's value on. Whatever is subtracted has its rows reversed: its most gives the least."""
        useful = slice(int(np.searchsorted(grid, own)), None)
        floored, unsold, current = np.moveaxis(outlook[..., useful], -3, 0)
        proceeds = floored - (grid[useful] - own) * unsold[..., ::-1, :]
        return cls(proceeds, 1 - unsold[..., ::-1, :], proceeds - current[..., ::-1, :])


def judge(prospects: Prospects, own: float, level: float) -> list[tuple[Payoffs, Advice]]:
    """The estimate and then, with inference, the confidence region. `own` is the seller's value."""
    grid = prospects.grid
    reserves = grid[grid >= own]
    known = prospects.known[grid >= own]
    shown = _Rows.of(with_current(prospects.shown, grid, own), grid, own)
    raw = _Rows.of(with_current(prospects.raw, grid, own), grid, own)

    def with_advice(payoffs: Payoffs, best: Array) -> tuple[Payoffs, Advice]:
        return payoffs, advise(payoffs, best, unbounded_below=best[0] < prospects.laxest_bounded)

    is_best = np.arange(len(reserves)) == _peak(shown.proceeds[ESTIMATE], known)
    best = _reserve_range(reserves, known, is_best, own)
    estimate = _from_bounds(reserves, shown, known, best, own)
    found = [with_advice(estimate, best)]

    if prospects.limits:
        any_reserve = np.array([own, np.inf])
        region = _holding(_from_bounds(reserves, raw, known, any_reserve, own), estimate)
        laxest, strictest = undominated(reserves, *region.proceeds)
        possible = np.array([laxest, np.inf if strictest == reserves[-1] else strictest])
        found.append(with_advice(region, widened(possible, *best)))
    elif prospects.draws is not None:
        drawn = _Rows.of(np.array([with_current(draw, grid, own) for draw in prospects.draws]), grid, own)
        peak = _peak(raw.proceeds[ESTIMATE], known)
        peaks = np.array([_peak(proceeds, known) for proceeds in drawn.proceeds[:, ESTIMATE]])
        possible = _reserve_range(reserves, known, _may_be_best(reserves, known, peak, peaks, level) | is_best, own)
        region = _from_draws(reserves, raw, drawn, known, possible, level, peak, peaks)
        regrets = region.regrets + _between_reserves(reserves, raw, np.isfinite(region.regrets), own)
        region = replace(region, proceeds=widened(region.proceeds, *estimate.proceeds), regrets=regrets)

        slack = np.broadcast_to(prospects.slack, grid.shape)[grid >= own]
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
    """A uniform band on proceeds; and limits on the best reserve's gain and chance of a sale, were it each one.

    `peak` is the place of the estimate's best reserve, and `peaks` are the draws'. A regret is an upper quantile of
    the reserve's loss over the draws.
    """

    def at_the_best(estimate: Array, draws: Array) -> Array:
        """Each draw is read at its own best reserve, so the margin includes the error in that; and at the estimate's,
        where it may vary more. Beyond the known reserves, the same margin goes around the bounds."""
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

    # The reserves beside the best may be best too, even if no draw says so. Few reserves sell very unlike shares.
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
    close = distances <= critical_value(distances[peaks], level)
    return known & (np.convolve(close, np.ones(3))[1:-1] > 0)


def _reserve_range(reserves: Array, known: Array, chosen: Array, own: float) -> Array:
    """The chosen reserves' range. If it meets an end of what is known, the peak may lie beyond."""
    first, last = reserves[chosen][[0, -1]]
    lowest, highest = reserves[known][[0, -1]]
    laxest = own if first == lowest else first
    strictest = np.inf if last == highest else last
    return np.array([laxest, strictest])
