"""What second prices, or a log of trials, imply for proceeds. Signs are those of a sale."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.inference.curves import Curve, beyond_the_data
from auctionest.inference.runner import Runner
from auctionest.methods.spa_fixedpoint.fits import PRICE_SHARES, TOP_CDF, Fit
from auctionest.numerics.arrays import Array
from auctionest.numerics.doubtful import capped
from auctionest.results.result import Findings
from auctionest.theory.proceeds import floored_price
from auctionest.winners.line_ups import top_two_cdfs
from auctionest.winners.revenue import Prospects, cdf_rows, counting_lone_bidders, prospects_of_tried
from auctionest.winners.tally import Tally


def _last_point_reached(fit: Fit, amounts: Array) -> Array:
    """The index of the fit's last point at or below each amount, or else of its first."""
    return np.asarray(np.maximum(np.searchsorted(fit.grid, amounts, side="right") - 1, 0))


def prospects_of_prices(fit: Fit, tally: Tally, curves: list[Curve], draws: Array | None, own: float) -> Prospects:
    """The price is the second-highest value, so E max(r, V2) comes from the prices as they are.

    Only P(V1 < r) needs the estimated CDFs. Beyond the informative range it is at most P(V2 < r). The `curves` must
    not be smoothed: proceeds are flat at their peak, so a small bias in one of the two terms moves it far.
    """
    grid = np.union1d(fit.grid, own)
    at = _last_point_reached(fit, grid)
    informative = np.all([curve.informative for curve in curves], axis=0)
    below = curves[0].left_limits  # a value equal to the reserve meets it

    def outlook(shares: Array, top: Array) -> Array:
        """`top` has the rows least and most."""
        least, most = np.minimum(below(top), below(np.cumsum(shares)))[:, at]
        floored = floored_price(grid, tally.means, shares)
        return np.array([[floored] * 3, [least, (least + most) / 2, most]])

    def top_cdf(cdfs: Array) -> Array:
        return top_two_cdfs(cdfs, fit.line_ups, fit.frequencies)[0]

    def outlook_of_cdf(shares: Array, top: Array) -> Array:
        return outlook(shares, beyond_the_data(np.array([top, top]), informative))

    shares = tally.price_shares(tally.counts)
    lower, upper = np.stack([curve.bounds for curve in curves], axis=1)
    shown = outlook(shares, np.array([top_cdf(lower), top_cdf(upper)]))
    top = top_cdf(fit.cdfs)
    raw = outlook_of_cdf(shares, top)
    drawn = None if draws is None else np.array([outlook_of_cdf(draw[PRICE_SHARES], draw[TOP_CDF]) for draw in draws])

    # If prices were rounded, some of the values that seem to equal a reserve fall short of it.
    slack = (grid - own) * np.diff(top, prepend=0)[at] if tally.unit else 0.0
    # And in a long tail the highest prices may be mistyped without standing apart.
    trusted = capped(tally.means, shares, top=True)
    slack = slack + floored_price(grid, tally.means, shares) - floored_price(grid, trusted, shares)

    known = informative[at] & (grid >= fit.grid[0])
    second = np.cumsum(shares)[at]
    return Prospects(grid, known, shown, raw, drawn, second, slack, alone=second - top[at])


def with_lone_bidders(
    findings: Findings,
    auctions: Auctions,
    prospects: Prospects,
    fit: Fit,
    draws: Array | None,
    own: float,
    runner: Runner,
) -> Prospects:
    """The prospects with the lots that were dropped for having one bidder, who is like any other."""
    if not auctions.ledger.dropped["only one bidder"]:
        return prospects
    at = _last_point_reached(fit, prospects.grid)

    def rows(cdfs: Array) -> Array:
        return cdf_rows(cdfs[: len(fit.groups)], fit.informative)[..., at]

    drawn = None if draws is None else np.array([rows(draw) for draw in draws])
    seats = fit.frequencies @ fit.line_ups
    return counting_lone_bidders(findings, auctions, prospects, seats, rows(fit.cdfs), drawn, own, runner)


def prospects_of_trials(fit: Fit, curves: list[Curve], draws: Array | None, own: float = 0.0) -> Prospects:
    """The outlook at the reserves tried, from the fit's CDFs alone: `curves` play no part."""
    sizes = np.ones(len(fit.grid)) if fit.trials is None else fit.trials
    return prospects_of_tried(fit.grid, sizes, fit.cdfs, fit.informative, draws, fit.line_ups[0], own)
