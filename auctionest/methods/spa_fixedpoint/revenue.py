"""What second prices imply for revenue. Signs are those of a sale."""

import numpy as np

from auctionest.data.auctions import LONE, Auctions
from auctionest.inference.curves import Curve, beyond_the_data
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.methods.spa_fixedpoint.fits import PRICE_SHARES, TOP_CDF, Fit
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.numerics.doubtful import capped
from auctionest.results.result import Findings
from auctionest.theory.revenue import Revenue, mean_of_max, top_two_cdfs
from auctionest.winners.revenue import cdf_rows, counting_lone_bidders
from auctionest.winners.tally import Tally


def _last_point_reached(fit: Fit, amounts: Array) -> Array:
    """The index of the fit's last point at or below each amount, or else of its first."""
    return np.asarray(np.maximum(np.searchsorted(fit.grid, amounts, side="right") - 1, 0))


def curve_of_prices(fit: Fit, tally: Tally, curves: list[Curve], found: Replicates, own: float) -> RevenueCurve:
    """The price is the second-highest value, so E max(r, V2) comes from the prices as they are.

    Only P(V1 < r) needs the estimated CDFs. Beyond the informative range it is at most P(V2 < r). The `curves` must
    not be smoothed: proceeds are flat at their peak, so a small bias in one of the two terms moves it far. `found` has
    the rows of `Fit.draw`.
    """
    grid = np.union1d(fit.grid, own)
    at = _last_point_reached(fit, grid)
    informative = np.all([curve.informative for curve in curves], axis=0)
    below = curves[0].left_limits  # a value equal to the reserve meets it

    def terms(shares: Array, top: Array) -> Revenue:
        """`top` has the rows least and most."""
        unsold = np.minimum(below(top), below(np.cumsum(shares)))[:, at]
        return Revenue.from_prices(mean_of_max(grid, tally.means, shares), *unsold)

    top, shares = found.estimate[[TOP_CDF, PRICE_SHARES]]
    bounds = np.stack([curve.bounds for curve in curves], axis=1)
    shown = np.array(terms(shares, top_two_cdfs(bounds, fit.line_ups, fit.frequencies)[0]))
    replicates = found.map(lambda rows: terms(rows[PRICE_SHARES], beyond_the_data(rows[[TOP_CDF] * 2], informative)))

    # If prices were rounded, some of the values that seem to equal a reserve fall short of it.
    slack = (grid - own) * np.diff(top, prepend=0)[at] if tally.unit else 0.0
    # And in a long tail the highest prices may be mistyped without standing apart.
    trusted = capped(tally.means, shares, top=True)
    slack = slack + mean_of_max(grid, tally.means, shares) - mean_of_max(grid, trusted, shares)

    known = informative[at] & (grid >= fit.grid[0])
    second = np.cumsum(shares)[at]
    return RevenueCurve(
        grid,
        known,
        replicates,
        shown,
        revealed=second,
        slack=slack,
        alone=second - top[at],
        mean_bidders=fit.mean_bidders,
    )


def with_lone_bidders(
    findings: Findings, auctions: Auctions, curve: RevenueCurve, fit: Fit, cdfs: Replicates, own: float, runner: Runner
) -> RevenueCurve:
    """The curve with the lots that were dropped for having one bidder, who is like any other."""
    if not auctions.ledger.dropped[LONE]:
        return curve
    at = _last_point_reached(fit, curve.grid)
    seats = fit.frequencies @ fit.line_ups
    cdf = cdfs.map(lambda own_cdfs: seats / seats.sum() @ cdf_rows(own_cdfs, fit.informative)[..., at])
    return counting_lone_bidders(findings, auctions, curve, cdf, own, runner, testable="price" in auctions)
