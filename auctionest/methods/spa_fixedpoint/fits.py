"""The CDFs of values and their replicates, from prices or from a log of trials; and the revenue that they imply.

Signs are those of a sale.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.errors import SolverError
from auctionest.inference.bands import bayesian_counts
from auctionest.inference.curves import Curve, beyond_the_data
from auctionest.inference.replicates import Replicates
from auctionest.methods.spa_fixedpoint.fixed_point import cdfs_from_rivals, solve_fixed_point
from auctionest.methods.spa_fixedpoint.likelihood import Likelihood
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.methods.winners.tally import Tally
from auctionest.methods.winners.trials import Trials, read_trials, second_price_rivals
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import at_previous_point
from auctionest.numerics.extremes import capped
from auctionest.numerics.smoothing import monotone
from auctionest.theory.revenue import Revenue, highest_rival_cdf, mean_of_max, top_two_cdfs

TOP_CDF = -2
"""The row of a draw from prices that holds the CDF of the highest value."""
PRICE_SHARES = -1
"""The row that holds each cell's share of the prices."""
KNOTS_FACTOR = 1.5
"""By default a likelihood has this times auctions^(1/3) knots."""
FEWEST_KNOTS = 3
"""The floor under that default."""
MOST_KNOTS = 100
"""Its cap, for prices without reserves."""
Solver = Callable[[Array], Array]
"""From a tally's counts by record to the groups' CDFs."""


@dataclass(frozen=True)
class CdfFit:
    """Arrays are by group and grid point.

    A draw has the groups' CDFs. From prices it has two more rows: the CDF of the highest value, and each cell's
    share of the prices. It is NaN throughout if its solver did not converge. A log has so many `trials` at each point.
    `at_risk` is the number of observations that a CDF's point is worth. From prices, `worst_case` has the bounds that
    need no model, by group, side and point.
    """

    groups: list[str]
    grid: Array
    cdfs: Array
    draw: Callable[[np.random.Generator], Array]
    informative: Array
    at_risk: Array
    wins: Array
    configurations: Array
    frequencies: Array
    worst_case: Array | None = None
    trials: Array | None = None

    @property
    def mean_bidders(self) -> float:
        """The number in an auction, on average over the line-ups."""
        return float(np.average(self.configurations.sum(axis=1), weights=self.frequencies))


def default_knots(auctions: float, most: int) -> int:
    """What the key `knots` is if left blank, for a likelihood that allows at `most` so many."""
    return int(np.clip(KNOTS_FACTOR * auctions ** (1 / 3), FEWEST_KNOTS, most))


def _price_draw(tally: Tally, solve: Solver, rng: np.random.Generator) -> Array:
    counts = bayesian_counts(tally.counts, rng)
    try:
        cdfs = solve(counts)
    except SolverError:
        return np.full((len(tally.groups) + 2, len(tally.edges)), np.nan)
    return price_rows(tally, cdfs, counts)


def price_rows(tally: Tally, cdfs: Array, counts: Array) -> Array:
    """The groups' `cdfs`, and then the rows TOP_CDF and PRICE_SHARES, for a replicate with these `counts`."""
    top, _ = top_two_cdfs(cdfs, tally.configurations, tally.configuration_counts(counts))
    return np.vstack([cdfs, top, tally.price_shares(counts)])


def _by_fixed_point(tally: Tally, max_iterations: int, counts: Array) -> Array:
    return solve_fixed_point(tally.wins(counts), tally.configurations[0], max_iterations).cdfs


def _by_likelihood(likelihood: Likelihood, start: Array, counts: Array) -> Array:
    hazards, _ = likelihood.maximize(counts, start)
    return likelihood.cdfs(hazards, counts)


def _informative(price_cdfs: Array, margin: float) -> Array:
    """The cells that reach into the prices of a group's own auctions between the ranks `margin` and 1 - `margin`."""
    ends_high_enough = price_cdfs >= margin
    starts_low_enough = at_previous_point(price_cdfs) < 1 - margin
    return np.asarray(ends_high_enough & starts_low_enough)


def _share_at_risk(cdfs: Array, price_cdfs: Array, configurations: Array, frequencies: Array, margin: float) -> Array:
    """By group and cell: the share of its bidders that the estimate there is worth. It is the less of two.

    At low prices each CDF is worked out from every bidder's few wins, and so is as uncertain as all of them together:
    the chance that all rivals lie below is divided by the most bidders in a line-up. At high prices it is the share of
    the prices above, plus the `margin`.
    """
    beatable = np.maximum(highest_rival_cdf(cdfs, configurations, frequencies), price_cdfs / 2)
    at_low_prices = beatable / configurations.sum(axis=1).max()
    at_high_prices = 1 - price_cdfs + margin
    return np.asarray(np.minimum(at_low_prices, at_high_prices))


def _worst_case(present_below: Array, won_below: Array) -> Array:
    """Bounds on each CDF, by group, side and cell.

    Whoever lost at a price up to x had a value up to x. Whoever won at a price above x had a value above x.
    """
    seats = present_below[:, -1:]
    lost_below = present_below - won_below
    won_above = won_below[:, -1:] - won_below
    counts = np.stack([lost_below, seats - won_above], axis=1)
    return np.asarray(counts / np.maximum(seats, 1e-12)[:, None])


def _trial_cdfs(trials: Trials) -> Array:
    """F from U, with both made to rise. F counts for little where some U is near zero."""
    rivals = monotone(second_price_rivals(trials), trials.sizes)
    weights = trials.sizes * (rivals.min(axis=0) + 1e-6)
    return monotone(cdfs_from_rivals(rivals, trials.configuration), weights)


def _trial_draw(trials: Trials, cdfs: Array, raw: Array, rng: np.random.Generator) -> Array:
    """The error is that of `raw`, the estimate before it is made monotone; the monotone one's is too small."""
    return np.clip(cdfs + cdfs_from_rivals(second_price_rivals(trials, rng), trials.configuration) - raw, 0, 1)


def read_log(auctions: Auctions, settings: Settings) -> tuple[Auctions, Trials]:
    """The trials used, and their counts. A sale counts for its winner if they paid the reserve."""
    key = "price" if "price" in auctions else extra(settings.paid_reserve)
    auctions = auctions.drop(np.isnan(auctions[key]) & ~auctions["winner"].isna(), "a sale's payment is missing")
    payments = auctions[key]
    paid = np.isclose(payments, auctions["reserve"], rtol=1e-9, atol=0) if key == "price" else payments > 0
    return auctions, read_trials(auctions, settings, "spa_fixedpoint", paid)


def _last_point_reached(fit: CdfFit, amounts: Array) -> Array:
    """The index of the fit's last point at or below each amount, or else of its first."""
    return np.asarray(np.maximum(np.searchsorted(fit.grid, amounts, side="right") - 1, 0))


def curve_of_prices(fit: CdfFit, tally: Tally, curves: list[Curve], found: Replicates, own: float) -> RevenueCurve:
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
    shown = np.array(terms(shares, top_two_cdfs(bounds, fit.configurations, fit.frequencies)[0]))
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
