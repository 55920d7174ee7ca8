"""Bid CDFs and their bootstrap draws on one grid, from prices or from a reserve-price experiment."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from auctionest.checks.suspects import plausible_range
from auctionest.inference.resampling import bayesian_counts
from auctionest.inference.runner import Runner
from auctionest.methods.fpa_winner.bids import bid_cdfs, trial_bounds, trial_cells
from auctionest.methods.fpa_winner.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.winners.lots import Lots, reserve_cells, tallied
from auctionest.winners.outcomes import Outcomes
from auctionest.winners.tally import Tally, count_outcomes
from auctionest.winners.trials import Trials


@dataclass(frozen=True)
class OwnReserves:
    """The data's reserves, and the share of the lots at each. A `public` one is the same for all."""

    levels: Array
    shares: Array
    public: bool
    lacks_unsold: bool = False


@dataclass(frozen=True)
class BidEstimate:
    """Arrays are by group and bid, with the signs of a sale. `strictly_below` is P(bid < b).

    From prices, `means` has each cell's mean price. If they were rounded to a `unit`, `correction` turns the CDFs
    into those that take each price as spread over its step. Prices above `highest_plausible` stand apart from the rest.
    """

    groups: list[str]
    bids: Array
    cdfs: Array
    strictly_below: Array
    draws: Array | None
    at_risk: Array
    price_cdf: Array
    informative: Array
    wins: Array
    line_ups: Array
    frequencies: Array
    bounds: Array | None = None
    means: Array | None = None
    unit: float = 0.0
    correction: Array | float = 0.0
    highest_plausible: float = np.inf
    reserves: OwnReserves | None = None

    @property
    def unrounded(self) -> Array:
        return self.cdfs + self.correction

    @cached_property
    def unrounded_draws(self) -> Array | None:
        return None if self.draws is None else np.clip(self.draws + self.correction, 0, 1)


@dataclass(frozen=True)
class Unsold:
    """Lots that show only that all bids fell short of their reserve, counted by that and by line-up."""

    reserves: Array
    line_up: Array
    counts: Array

    @classmethod
    def none(cls) -> "Unsold":
        return cls(np.empty(0), np.empty(0, dtype=int), np.empty(0))

    def present(self, tally: Tally, counts: Array) -> Array:
        """By group and cell: the bidders who are known to lie below the prices from that cell on."""
        cell = np.searchsorted(tally.edges, self.reserves)
        seats = tally.line_ups[self.line_up].T * counts
        return np.array([np.bincount(cell, row, len(tally.edges) + 1)[:-1] for row in seats])


def _from_counts(tally: Tally, estimator: str, counts: Array, unsold: Array | float = 0.0) -> Array:
    return bid_cdfs(tally.wins(counts), (tally.present(counts) + unsold).cumsum(axis=1), estimator)


def _price_draw(tally: Tally, estimator: str, unsold: Unsold, rng: np.random.Generator) -> Array:
    counts = bayesian_counts(tally.counts, rng)
    return _from_counts(tally, estimator, counts, unsold.present(tally, bayesian_counts(unsold.counts, rng)))


def from_prices(
    tally: Tally, settings: Settings, draws: int, runner: Runner, unsold: Unsold | None = None
) -> BidEstimate:
    unsold = unsold or Unsold.none()

    def estimated(cells: Tally, estimator: str) -> Array:
        return _from_counts(cells, estimator, cells.counts, unsold.present(cells, unsold.counts))

    coarse = tally.coarsened(settings.grid_points)
    kept = np.searchsorted(tally.edges, coarse.edges)
    fine = estimated(tally, settings.estimator if tally.exact else "grouped")
    cdfs = fine[:, kept]
    drawn = None
    if draws:
        estimator = settings.estimator if coarse.exact else "grouped"
        drawn = runner.draws("bootstrap", partial(_price_draw, coarse, estimator, unsold), draws)
        drawn = np.clip(drawn + cdfs - estimated(coarse, estimator), 0, 1)
    at_risk = (coarse.present(coarse.counts) + unsold.present(coarse, unsold.counts)).cumsum(axis=1)
    wins = coarse.wins(coarse.counts)
    return BidEstimate(
        tally.groups,
        coarse.edges,
        cdfs,
        np.pad(fine, ((0, 0), (1, 0)))[:, kept] if tally.exact else cdfs,
        drawn,
        at_risk,
        wins.sum(axis=0).cumsum() / wins.sum(),
        (at_risk >= settings.effective_support * at_risk[:, -1:]) & (at_risk > 0),
        wins.sum(axis=1),
        tally.line_ups,
        tally.line_up_counts(tally.counts) + np.bincount(unsold.line_up, unsold.counts, len(tally.line_ups)),
        means=coarse.means,
        unit=tally.unit,
        correction=estimated(tally, "grouped")[:, kept] - cdfs if tally.unit else 0.0,
        highest_plausible=plausible_range(tally.edges)[1] if draws else np.inf,
    )


def from_lots(lots: Lots, settings: Settings, draws: int, runner: Runner) -> tuple[Tally, BidEstimate]:
    """Anonymous bidders who know their number get a group for each. Under a public reserve they cannot know it."""
    sold = lots.sold
    outcomes = Outcomes(lots.groups, lots.line_ups, lots.price, lots.winner, lots.line_up, lots.weight)
    if lots.groups == ["all"] and not lots.seen_only and len(lots.line_ups) > 1:
        sizes = lots.line_ups[:, 0]
        outcomes = replace(outcomes, groups=[f"n={n}" for n in sizes], line_ups=np.diag(sizes), winner=lots.line_up)
    kept = {name: getattr(outcomes, name)[sold] for name in ("price", "winner", "line_up", "weight")}
    tally = count_outcomes(replace(outcomes, **kept))
    levels, level = reserve_cells(lots.reserve, settings.grid_points)
    unsold = Unsold.none()
    if not sold.all():
        _, counts, (cell, line_up) = tallied(lots.weight[~sold], level[~sold], lots.line_up[~sold])
        unsold = Unsold(levels[cell], line_up, counts)
    estimate = from_prices(tally, settings, draws, runner, unsold)
    shares = np.bincount(level, lots.weight) / lots.weight.sum()
    public = settings.public_reserve is not False
    return tally, replace(
        estimate, means=None, reserves=OwnReserves(levels, shares, public, lots.seen_only and bool(sold.all()))
    )


def _from_shares(trials: Trials, rng: np.random.Generator | None = None) -> Array:
    wins, no_sale = trial_cells(trials.shares(rng), trials.sizes)
    return bid_cdfs(wins, np.outer(trials.line_up, no_sale), "grouped")[:, :-1]


def from_trials(trials: Trials, settings: Settings, draws: int, runner: Runner) -> BidEstimate:
    wins, no_sale = trial_cells(trials.shares(), trials.sizes)
    cdfs, everyone = _from_shares(trials), np.ones((len(trials.groups), 1))
    return BidEstimate(
        trials.groups,
        trials.reserves,
        cdfs,
        cdfs,
        runner.draws("bootstrap", partial(_from_shares, trials), draws) if draws else None,
        everyone * trials.sizes * no_sale[:-1],
        no_sale[:-1],
        everyone * no_sale[:-1] >= settings.effective_support,
        trials.counts[:-2].sum(axis=1),
        trials.line_up[None],
        np.ones(1),
        trial_bounds(wins, no_sale, trials.line_up)[..., :-1],
        reserves=OwnReserves(trials.reserves, trials.sizes / trials.sizes.sum(), public=False),
    )
