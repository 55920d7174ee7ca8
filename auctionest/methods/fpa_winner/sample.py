"""Bid CDFs and their bootstrap draws on one grid, from prices or from a reserve-price experiment."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from auctionest.checks.suspects import plausible_range
from auctionest.inference.resampling import bayesian_counts
from auctionest.inference.runner import Runner
from auctionest.methods.fpa_winner.bids import bid_cdfs, trial_bounds, trial_cells
from auctionest.methods.fpa_winner.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.winners.tally import Tally
from auctionest.winners.trials import Trials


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

    @property
    def unrounded(self) -> Array:
        return self.cdfs + self.correction

    @cached_property
    def unrounded_draws(self) -> Array | None:
        return None if self.draws is None else np.clip(self.draws + self.correction, 0, 1)


def _from_counts(tally: Tally, estimator: str, counts: Array) -> Array:
    return bid_cdfs(tally.wins(counts), tally.present(counts).cumsum(axis=1), estimator)


def _price_draw(tally: Tally, estimator: str, rng: np.random.Generator) -> Array:
    return _from_counts(tally, estimator, bayesian_counts(tally.counts, rng))


def from_prices(tally: Tally, settings: Settings, draws: int, runner: Runner) -> BidEstimate:
    coarse = tally.coarsened(settings.grid_points)
    kept = np.searchsorted(tally.edges, coarse.edges)
    fine = _from_counts(tally, settings.estimator if tally.exact else "grouped", tally.counts)
    cdfs, drawn = fine[:, kept], None
    if draws:
        estimator = settings.estimator if coarse.exact else "grouped"
        drawn = runner.draws("bootstrap", partial(_price_draw, coarse, estimator), draws)
        drawn = np.clip(drawn + cdfs - _from_counts(coarse, estimator, coarse.counts), 0, 1)
    at_risk, wins = coarse.present(coarse.counts).cumsum(axis=1), coarse.wins(coarse.counts)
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
        tally.line_up_counts(tally.counts),
        means=coarse.means,
        unit=tally.unit,
        correction=_from_counts(tally, "grouped", tally.counts)[:, kept] - cdfs if tally.unit else 0.0,
        highest_plausible=plausible_range(tally.edges)[1] if draws else np.inf,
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
    )
