"""The value distributions of `spa-fixedpoint`, with their bands, and what they imply for proceeds."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.inference.curves import Curve, beyond_the_data, estimated_curve
from auctionest.inference.runner import Runner
from auctionest.methods.spa_fixedpoint.fits import Fit
from auctionest.numerics.arrays import Array
from auctionest.numerics.doubtful import capped
from auctionest.results.result import Findings
from auctionest.theory.proceeds import floored_price
from auctionest.winners.line_ups import top_two_cdfs
from auctionest.winners.reporting_checks import FEW_WINS
from auctionest.winners.revenue import Prospects, cdf_rows, counting_lone_bidders, prospects_of_tried
from auctionest.winners.tally import Tally


def value_curves(fit: Fit, shown: Array, draws: Array | None, atoms: Array, level: float) -> list[Curve]:
    """The bands are those of the unsmoothed estimate, widened to hold the CDFs that are `shown`."""
    curves = []
    for index in range(len(fit.groups)):
        own = None if draws is None else draws[:, index]
        informative = fit.informative[index]
        raw = estimated_curve(fit.grid, fit.cdfs[index], own, level, informative, fit.at_risk[index])
        curve = raw.stretched_to(beyond_the_data(shown[[index, index]], informative))
        if fit.worst_case is not None and fit.wins[index] < FEW_WINS:
            curve = _worst_case_curve(fit, index, None if draws is None else level)
        curves.append(curve.with_atoms(atoms))
    return curves


def _worst_case_curve(fit: Fit, index: int, level: float | None) -> Curve:
    """A loser's value is at most the price and a winner's at least it; the band is Dvoretzky-Kiefer-Wolfowitz's."""
    assert fit.worst_case is not None
    bounds, band = np.clip(fit.worst_case[index], 0, 1), None
    if level is not None:
        auctions = max(fit.frequencies[fit.line_ups[:, index] > 0].sum(), 1)
        band = np.clip(bounds + np.array([[-1], [1]]) * np.sqrt(np.log(2 / (1 - level)) / (2 * auctions)), 0, 1)
    return Curve(fit.grid, np.ones(len(fit.grid), dtype=bool), bounds, band, band)


def prospects_of_prices(fit: Fit, tally: Tally, curves: list[Curve], draws: Array | None, own: float) -> Prospects:
    """The price is the second-highest value, so E max(r, V2) comes from the prices as they are.

    Only P(V1 < r) needs the estimated CDFs. Beyond the informative range it is at most P(V2 < r).
    """
    grid = np.union1d(fit.grid, own)
    at = np.maximum(np.searchsorted(fit.grid, grid, side="right") - 1, 0)
    informative = np.all([curve.informative for curve in curves], axis=0)
    below = curves[0].left_limits  # a value equal to the reserve meets it

    def outlook(shares: Array, top: Array) -> Array:
        """`top` has the rows least and most."""
        least, most = np.minimum(below(top), below(np.cumsum(shares)))[:, at]
        floored = floored_price(grid, tally.means, shares)
        return np.array([[floored] * 3, [least, (least + most) / 2, most]])

    def top_cdf(cdfs: Array) -> Array:
        return top_two_cdfs(cdfs, fit.line_ups, fit.frequencies)[0]

    shares = tally.price_shares(tally.counts)
    bounds = np.array([top_cdf(np.array([curve.bounds[side] for curve in curves])) for side in (0, 1)])
    top = top_cdf(fit.cdfs)
    shown = outlook(shares, bounds)
    raw = outlook(shares, beyond_the_data(np.array([top, top]), informative))
    drawn = None
    if draws is not None:
        drawn = np.array([outlook(draw[-1], beyond_the_data(draw[[-2, -2]], informative)) for draw in draws])
    # If prices were rounded, some of the values that seem to equal a reserve fall short of it.
    slack = (grid - own) * np.diff(top, prepend=0)[at] if tally.unit else 0.0
    # And in a long tail the highest prices may be mistyped without standing apart.
    trusted = capped(tally.means, shares, top=True)
    slack = slack + floored_price(grid, tally.means, shares) - floored_price(grid, trusted, shares)
    known = informative[at] & (grid >= fit.grid[0])
    alone = (np.cumsum(shares) - top)[at]
    return Prospects(grid, known, shown, raw, drawn, np.cumsum(shares)[at], slack, alone=alone)


def with_lone_bidders(
    findings: Findings,
    auctions: Auctions,
    prospects: Prospects,
    fit: Fit,
    draws: Array | None,
    own: float,
    runner: Runner,
) -> Prospects:
    if not auctions.ledger.dropped["only one bidder"]:
        return prospects
    at = np.maximum(np.searchsorted(fit.grid, prospects.grid, side="right") - 1, 0)

    def rows(cdfs: Array) -> Array:
        return cdf_rows(cdfs[: len(fit.groups)], fit.informative)[..., at]

    drawn = None if draws is None else np.array([rows(draw) for draw in draws])
    seats = fit.frequencies @ fit.line_ups
    return counting_lone_bidders(findings, auctions, prospects, seats, rows(fit.cdfs), drawn, own, runner)


def prospects_of_trials(fit: Fit, curves: list[Curve], draws: Array | None, own: float = 0.0) -> Prospects:
    sizes = np.ones(len(fit.grid)) if fit.trials is None else fit.trials
    return prospects_of_tried(fit.grid, sizes, fit.cdfs, fit.informative, draws, fit.line_ups[0], own)
