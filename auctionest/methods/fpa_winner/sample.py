"""Bid CDFs and their bootstrap draws on one grid, from prices or from a reserve-price experiment."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.data.reserves import TOUCHED, is_common, levels_of, signed_reserves
from auctionest.inference.bands import bayesian_counts
from auctionest.inference.replicates import Replicates
from auctionest.inference.runner import Runner
from auctionest.methods.fpa_winner.settings import Settings
from auctionest.methods.winners.lots import Lots, has_configurations, reserve_cells, tallied
from auctionest.methods.winners.outcomes import Outcomes
from auctionest.methods.winners.tally import Tally, count_outcomes
from auctionest.methods.winners.trials import NO_SALE, Trials
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import at_previous_point
from auctionest.numerics.extremes import plausible_range
from auctionest.numerics.smoothing import monotone

_Route = Literal["no reserve", "censored", "spline"]
"""`censored` is the paper's estimator, with unsold lots at risk. It needs one bid distribution for all lots: under one
public reserve, or under secret ones. `spline` solves for each reserve's equilibrium, among symmetric bidders."""


def choose_route(auctions: Auctions, settings: Settings) -> _Route:
    """Reserves are ignored unless they left a mark on the table, or the config says that bidders saw them."""
    levels = levels_of(auctions)
    if settings.public_reserve is False:
        return "censored" if levels.usable and levels.unsold else "no reserve"

    shows = levels.unsold >= TOUCHED or levels.cdf_at_reserve or levels.crowded
    counts_all = "potential_bidders" in auctions or "winner" in auctions
    matters = shows or settings.public_reserve or (counts_all and levels.unsold)
    if not (levels.usable and matters):
        return "no reserve"

    if not is_common(signed_reserves(auctions)):
        return "spline"
    if "potential_bidders" in auctions and not has_configurations(auctions, settings):
        return "spline"
    return "censored"


def _bid_cdfs(wins: Array, at_risk: Array, estimator: str) -> Array:
    """F_g at each cell's top. `at_risk` counts the group's bidders in auctions priced at or below it.

    `exponential` is the paper's exp(-sum of wins / at risk), and `product-limit` is Kaplan-Meier
    on negated prices. `grouped` takes each cell's prices as spread across it, dividing by the
    logarithmic mean (b - a) / log(b / a) of the numbers at risk at its two ends, or by one where 0 < a = b.
    """
    if estimator == "grouped":
        before = at_previous_point(at_risk)
        growth = at_risk - before
        ratio = np.divide(growth, before, out=np.full(before.shape, np.inf), where=before > 0)
        mean_at_risk = np.divide(growth, np.log1p(ratio), out=np.ones(before.shape), where=ratio > 0)
        hazard = np.divide(wins, mean_at_risk, out=np.where(wins > 0, np.inf, 0), where=mean_at_risk > 0)
    else:
        hazard = np.divide(wins, at_risk, out=np.zeros(wins.shape), where=at_risk > 0)

    if estimator == "product-limit":
        return _product_above(1 - np.minimum(hazard, 1))
    return _product_above(np.exp(-hazard))


def _product_above(factors: Array) -> Array:
    """By row and cell: the product of the factors of all later cells, which is one for the last."""
    from_the_top = np.cumprod(factors[:, :0:-1], axis=1)
    return np.pad(from_the_top[:, ::-1], ((0, 0), (0, 1)), constant_values=1)


def _trial_cells(shares: Array, sizes: Array) -> tuple[Array, Array]:
    """From trials: each group's probability of winning between neighbouring reserves, and P(no sale).

    P(i wins | r) = H_i(infinity) - H_i(r) (Section 2.3). A last cell lies above every reserve.
    """
    winning = -monotone(-shares[:NO_SALE], sizes)  # it falls as the reserve rises
    winning /= max(winning[:, 0].sum(), 1)
    winning = np.pad(winning, ((0, 0), (0, 1)))

    wins_between = np.pad(-np.diff(winning), ((0, 0), (1, 0)))
    no_sale = np.maximum(1 - winning.sum(axis=0), 0)
    return wins_between, no_sale


def _trial_bounds(wins: Array, no_sale: Array, configuration: Array) -> Array:
    """Bounds on the bid CDFs, by side, group and cell: between two reserves, a group's wins may come first or last."""
    before = np.append(0, no_sale[:-1])
    first = np.divide(before, before + wins, out=np.ones(wins.shape), where=wins > 0)
    last = np.divide(no_sale - wins, no_sale, out=np.ones(wins.shape), where=wins > 0)
    of_whole_group = np.array([_product_above(np.clip(factors, 0, 1)) for factors in (first, last)])
    return of_whole_group ** (1 / configuration[:, None])


@dataclass(frozen=True)
class _OwnReserves:
    """The data's reserves, and the share of the lots at each. A `public` one is the same for all.

    With `seen_only`, only the bidders who met it are counted.
    """

    levels: Array
    shares: Array
    public: bool
    seen_only: bool = False
    lacks_unsold: bool = False


@dataclass(frozen=True)
class BidEstimate:
    """Arrays are by group and bid, with the signs of a sale. `strictly_below` is P(bid < b).

    `draws` have a draw in front. `at_risk` counts the group's bidders in auctions priced at or below each bid.
    `price_cdf` is by bid, `wins` by group, and `frequencies` by configuration. Only trials give `bounds` on the CDFs.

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
    configurations: Array
    frequencies: Array
    bounds: Array | None = None
    means: Array | None = None
    unit: float = 0.0
    correction: Array | float = 0.0
    highest_plausible: float = np.inf
    reserves: _OwnReserves | None = None

    @cached_property
    def unrounded(self) -> Replicates:
        """The CDFs with each rounded price spread over its step."""
        draws = None if self.draws is None else np.clip(self.draws + self.correction, 0, 1)
        return Replicates(self.cdfs + self.correction, draws)


@dataclass(frozen=True)
class _Unsold:
    """Lots that show only that all bids fell short of their reserve, counted by that and by configuration."""

    reserves: Array
    configuration: Array
    counts: Array


_ALL_SOLD = _Unsold(np.empty(0), np.empty(0, dtype=int), np.empty(0))


def _at_risk(tally: Tally, unsold: _Unsold) -> Array:
    """By group and cell: the bidders in lots that sold at or below the cell's top, or went unsold at such a reserve."""
    present = tally.present(tally.counts)
    if len(unsold.counts):
        cell = np.searchsorted(tally.edges, unsold.reserves)
        n_bids = tally.configurations[unsold.configuration].T * unsold.counts
        present = present + np.array([np.bincount(cell, row, len(tally.edges) + 1)[:-1] for row in n_bids])
    return present.cumsum(axis=1)


def _cdfs(tally: Tally, unsold: _Unsold, estimator: str) -> Array:
    """The groups' bid CDFs at the cells' tops. Cells that hold several prices need `grouped`, whatever is asked."""
    return _bid_cdfs(tally.wins(tally.counts), _at_risk(tally, unsold), estimator if tally.exact else "grouped")


def _price_draw(tally: Tally, unsold: _Unsold, estimator: str, rng: np.random.Generator) -> Array:
    """CDFs from a Bayesian bootstrap draw of the counts: of the sales and then of the unsold lots."""
    drawn_tally = replace(tally, counts=bayesian_counts(tally.counts, rng))
    drawn_unsold = replace(unsold, counts=bayesian_counts(unsold.counts, rng))
    return _cdfs(drawn_tally, drawn_unsold, estimator)


def from_prices(
    tally: Tally, settings: Settings, draws: int, runner: Runner, unsold: _Unsold = _ALL_SOLD
) -> BidEstimate:
    """Lemma 2.5: F_g(b) is the product, over prices above b, of 1 - (the group's wins) / (its bidders at risk).

    The estimate uses every cell of the tally, and is reported at about `grid_points` of them. It is informative where
    the share `effective_support` of the group's bidders is at risk.
    """
    coarse = tally.coarsened(settings.grid_points)
    kept = np.searchsorted(tally.edges, coarse.edges)

    fine_cdfs = _cdfs(tally, unsold, settings.estimator)
    cdfs = fine_cdfs[:, kept]
    strictly_below = at_previous_point(fine_cdfs)[:, kept] if tally.exact else cdfs
    correction: Array | float = 0.0
    if tally.unit:
        correction = _cdfs(tally, unsold, "grouped")[:, kept] - cdfs

    drawn = None
    highest_plausible = np.inf
    if draws:
        # Draws are made on the coarse cells. Each one's error about the coarse estimate is added to the fine one.
        on_coarse = runner.draws("bootstrap", partial(_price_draw, coarse, unsold, settings.estimator), draws)
        drawn = np.clip(on_coarse + cdfs - _cdfs(coarse, unsold, settings.estimator), 0, 1)
        _, highest_plausible = plausible_range(tally.edges)

    wins = coarse.wins(coarse.counts)
    at_risk = _at_risk(coarse, unsold)
    all_bidders = at_risk[:, -1:]
    unsold_by_configuration = np.bincount(unsold.configuration, unsold.counts, len(tally.configurations))
    return BidEstimate(
        groups=tally.groups,
        bids=coarse.edges,
        cdfs=cdfs,
        strictly_below=strictly_below,
        draws=drawn,
        at_risk=at_risk,
        price_cdf=wins.sum(axis=0).cumsum() / wins.sum(),
        informative=(at_risk >= settings.effective_support * all_bidders) & (at_risk > 0),
        wins=wins.sum(axis=1),
        configurations=tally.configurations,
        frequencies=tally.configuration_counts(tally.counts) + unsold_by_configuration,
        means=coarse.means,
        unit=tally.unit,
        correction=correction,
        highest_plausible=highest_plausible,
    )


def from_lots(lots: Lots, settings: Settings, draws: int, runner: Runner) -> tuple[Tally, BidEstimate]:
    """The tally of the sales, and `from_prices` on it with the unsold lots at risk."""
    sold = lots.sold
    tally = count_outcomes(_sales(lots))
    levels, level = reserve_cells(lots.reserve, settings.grid_points)
    unsold = _ALL_SOLD
    if not sold.all():
        _, counts, (cell, configuration) = tallied(lots.weight[~sold], level[~sold], lots.configuration[~sold])
        unsold = _Unsold(levels[cell], configuration, counts)

    estimate = from_prices(tally, settings, draws, runner, unsold)
    reserves = _OwnReserves(
        levels=levels,
        shares=np.bincount(level, lots.weight) / lots.weight.sum(),
        public=settings.public_reserve is not False,
        seen_only=lots.seen_only,
        lacks_unsold=lots.seen_only and bool(sold.all()),
    )
    return tally, replace(estimate, means=None, reserves=reserves)


def _sales(lots: Lots) -> Outcomes:
    """Anonymous bidders who know their number get a group for each. Under a public reserve they cannot know it."""
    sold = lots.sold
    configuration = lots.configuration[sold]
    sales = Outcomes(
        lots.groups, lots.configurations, lots.price[sold], lots.winner[sold], configuration, lots.weight[sold]
    )
    if lots.groups == ["all"] and not lots.seen_only and len(lots.configurations) > 1:
        sizes = lots.configurations[:, 0]
        return replace(sales, groups=[f"n={n}" for n in sizes], configurations=np.diag(sizes), winner=configuration)
    return sales


def _from_shares(trials: Trials, rng: np.random.Generator | None = None) -> Array:
    """The bid CDFs at the reserves, or with `rng` a draw of them. P(no sale) stands for those at risk."""
    wins, no_sale = _trial_cells(trials.shares(rng), trials.sizes)
    at_risk = np.outer(trials.configuration, no_sale)
    return _bid_cdfs(wins, at_risk, "grouped")[:, :-1]


def from_trials(trials: Trials, settings: Settings, draws: int, runner: Runner) -> BidEstimate:
    """Section 2.3: the bid CDFs at secret reserves, with bounds for what happens between them.

    The probability of no sale at a reserve is the CDF of the price there.
    """
    wins, no_sale = _trial_cells(trials.shares(), trials.sizes)
    price_cdf = no_sale[:-1]  # the last cell lies above every reserve
    cdfs = _from_shares(trials)
    by_group = (len(trials.groups), 1)
    return BidEstimate(
        groups=trials.groups,
        bids=trials.reserves,
        cdfs=cdfs,
        strictly_below=cdfs,
        draws=runner.draws("bootstrap", partial(_from_shares, trials), draws) if draws else None,
        at_risk=np.tile(trials.sizes * price_cdf, by_group),
        price_cdf=price_cdf,
        informative=np.tile(price_cdf >= settings.effective_support, by_group),
        wins=trials.counts[:NO_SALE].sum(axis=1),
        configurations=trials.configuration[None],
        frequencies=np.ones(1),
        bounds=_trial_bounds(wins, no_sale, trials.configuration)[..., :-1],
        reserves=_OwnReserves(trials.reserves, trials.sizes / trials.sizes.sum(), public=False),
    )


def price_cdfs_by_winner(trials: Trials) -> dict[str, Array]:
    """For each group that ever wins: the CDF of its winning bids at the reserves, among those above the lowest."""
    wins, _ = _trial_cells(trials.shares(), trials.sizes)
    return {group: own.cumsum()[:-1] / own.sum() for group, own in zip(trials.groups, wins, strict=True) if own.any()}
