"""From the minimax values of each replicate to the model, and to the statistics that are reported.

The groups are the strata and then, if there are several, their mixture. Signs are those of a sale.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from auctionest.data.auctions import LONE, Auctions
from auctionest.inference.curves import Curve, Quantiles, mixture
from auctionest.inference.replicates import Replicates, Statistics, replicate
from auctionest.inference.runner import Runner
from auctionest.methods.gpv.replicates import LOT_RANKS
from auctionest.methods.moment_eq.replicates import Inverted
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum
from auctionest.model.distribution import QUANTILE_RANKS, Distribution
from auctionest.model.model import Market, Model, Rules, unfitted_markets
from auctionest.model.statistics import CdfEstimate, Number, Statistic
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import Discrete
from auctionest.numerics.extremes import OUTLYING_SHARE
from auctionest.theory.minimax import solve
from auctionest.theory.private_components import LOT_SPAN
from auctionest.theory.strategies import median_margins

GRID_POINTS = 200
"""The quantiles in the grid of the CDF. It has half as many even steps besides."""
BULK = (0.005, 0.995)
"""The ranks between which those steps lie."""

_Replicate = Callable[[np.random.Generator | None], list[Inverted]]
"""Each stratum's values in one draw; or, given None, in the sample."""


@dataclass(frozen=True)
class Plan:
    """What the estimate fixes for every replicate.

    Values are reported as CDFs on the `grid`; or under unobserved heterogeneity, which leaves their tails unknown, as
    quantiles at LOT_RANKS. `atoms` are by group.
    """

    strata: list[Stratum]
    settings: Settings
    grid: Array
    atoms: list[Array]

    @classmethod
    def of(cls, strata: list[Stratum], settings: Settings, fits: list[Inverted], atoms: list[Array]) -> "Plan":
        """The grid has quantiles of all strata's values, even steps across their bulk, and each stratum's `atoms`."""
        pooled = Discrete.mixture([fit.values for fit in fits], [1.0] * len(fits))
        low, high = pooled.quantile(np.array(BULK))
        grid = np.append(pooled.quantile(np.linspace(0, 1, GRID_POINTS)), np.linspace(low, high, GRID_POINTS // 2))

        # Beyond every span the CDF is only bounded, and a little of that is enough to show.
        spans = np.array([fit.values.quantile(np.array(_span(settings))) for fit in fits])
        margin = (high - low) / 20
        grid = np.union1d(np.clip(grid, spans.min() - margin, spans.max() + margin), np.concatenate(atoms))
        return cls(strata, settings, grid, [*atoms, np.concatenate(atoms)])

    @property
    def bids(self) -> Array:
        """Each stratum's number of bids."""
        return np.array([len(stratum.bids) for stratum in self.strata])

    @property
    def groups(self) -> list[str]:
        return [stratum.group for stratum in self.strata] + ["all"] * (len(self.strata) > 1)

    @property
    def counterfactuals(self) -> list[int]:
        return sorted(set(self.settings.counterfactual_bidders))

    def pooled(self, fits: list[Inverted]) -> Discrete:
        """The values of all strata together."""
        return Discrete.mixture([fit.values for fit in fits], list(self.bids / self.bids.sum()))

    def with_mixture(self, by_stratum: list[Array] | list[list[float]]) -> Array:
        """A row for each stratum, and a last for their mean over bids."""
        return np.vstack([by_stratum, np.average(by_stratum, axis=0, weights=self.bids)])

    def statistics(self, fits: list[Inverted], rng: np.random.Generator | None = None) -> Statistics:
        """Of the estimate, or of one draw. Its `rng` varies the strata's numbers of auctions in the median margins."""
        weights = self.bids / self.bids.sum()
        if rng is not None and len(fits) > 1:
            auctions = self.bids / [stratum.n_bidders for stratum in self.strata]
            weights = weights * rng.standard_gamma(auctions) / auctions
        margins = [median_margins([fit.margins], [1.0]) for fit in fits]

        if self.settings.heterogeneity == "none":
            curves = [np.interp(self.grid, fit.values.points, fit.cdf) for fit in fits]
        else:
            curves = [np.interp(LOT_RANKS, fit.cdf, fit.values.points) for fit in fits]
        equilibria = [solve(self.pooled(fits), size, self.settings.belief) for size in self.counterfactuals]
        return {
            "curves": self.with_mixture(curves),
            "numbers": self.with_mixture([list(fit.numbers.values()) for fit in fits]),
            "margins": np.array([*margins, median_margins([fit.margins for fit in fits], weights)]),
            "counterfactuals": np.reshape([(outcome.mean_bid, outcome.revenue) for outcome in equilibria], (-1, 2)),
            "distributions": np.array(
                [[own.quantile(QUANTILE_RANKS) for own in (fit.values, fit.bids)] for fit in fits]
            ),
            "heterogeneity": np.array([[fit.heterogeneity.scales, fit.heterogeneity.shifts] for fit in fits]),
        }

    def replicated(
        self, estimate: Statistics, draw: _Replicate | None, draws: int, runner: Runner
    ) -> dict[str, Replicates]:
        """Draws are made on cells of bids, so their errors are measured from the estimate on those same cells."""
        if draw is None:
            return {name: Replicates(own) for name, own in estimate.items()}
        on_cells = replicate(partial(self._of_replicate, draw), draws, runner)
        return {name: own.around(estimate[name]) for name, own in on_cells.items()}

    def _of_replicate(self, draw: _Replicate, rng: np.random.Generator | None) -> Statistics:
        return self.statistics(draw(rng), rng)


def _span(settings: Settings) -> tuple[float, float]:
    """The ranks between which values are estimated."""
    return (0.0, 1.0) if settings.heterogeneity == "none" else LOT_SPAN


def listed(plan: Plan, found: dict[str, Replicates], names: list[str], sign: float) -> list[Statistic]:
    """Each group's margins, the numbers that have these `names`, and its CDF; and then the counterfactuals."""
    statistics: list[Statistic] = []
    for row, group in sorted(enumerate(plan.groups), key=lambda entry: entry[1] != "all"):
        for column, name in enumerate(("margin", "winner_margin")):
            statistics.append(Number(name, group, found["margins"][row, column], least=0, is_median=True))

    for row, cdf in enumerate(_value_cdfs(plan, found["curves"], sign)):
        for column, name in enumerate(names):
            own = Number(name, cdf.group, found["numbers"][row, column], sign)
            if name == "markup":  # a gain to the bidder, in procurement too
                statistics.append(replace(own, sign=1.0, least=0))
            elif name == "mean" or (cdf.group != "all" and (name == "belief.moment" or cdf.cdf is None)):
                statistics.append(own)  # the ends of a range that is seen have limits of their own
        statistics.append(cdf)

    for row, size in enumerate(plan.counterfactuals):
        for column, name in enumerate(("mean_bid", "revenue")):
            statistics.append(
                Number(f"counterfactual.{name}", f"n={size}", found["counterfactuals"][row, column], sign)
            )
    return statistics


def _value_cdfs(plan: Plan, curves: Replicates, sign: float) -> list[CdfEstimate]:
    """Quantiles do not average to the mixture's, so that is built from the strata's."""
    rows = zip(plan.groups, [*plan.bids, plan.bids.sum()], strict=False)
    cdfs = [CdfEstimate(group, sign, plan.grid, bids) for group, bids in rows]
    if plan.settings.heterogeneity == "none":
        rounded = any(stratum.unit for stratum in plan.strata)
        return [
            replace(cdf, cdf=curves[row], atoms_in_money=sign * plan.atoms[row], rounded=rounded)
            for row, cdf in enumerate(cdfs)
        ]
    parts = [Quantiles.of(LOT_RANKS, curves[row]) for row in range(len(plan.strata))]
    parts.append(mixture(parts, plan.bids / plan.bids.sum()))
    allowances = [partial(Curve.doubting_lowest, share=OUTLYING_SHARE)]
    return [replace(cdf, quantiles=part, allowances=allowances) for cdf, part in zip(cdfs, parts, strict=False)]


def fitted_model(plan: Plan, found: dict[str, Replicates], auctions: Auctions, own: float) -> Model:
    """A market for each stratum. Its bidders go on playing minimax. `own` is the seller's value."""
    settings = plan.settings
    markets = []
    for row, stratum in enumerate(plan.strata):
        rising = found["distributions"][row].map(np.sort)
        values, bids = ({"all": Distribution(rising[kind], _span(settings))} for kind in (0, 1))
        heterogeneity = None if settings.heterogeneity == "none" else found["heterogeneity"][row]
        lots = np.array([len(stratum.bids) / stratum.n_bidders])
        configuration = np.array([[stratum.n_bidders]])
        markets.append(
            Market.of(stratum.group, configuration, lots, values=values, bids=bids, heterogeneity=heterogeneity)
        )
    rules = Rules.of(auctions, format="first-price", seller_value=own, conduct=settings.belief)
    return Model(rules, markets + unfitted_markets({1: auctions.ledger.dropped[LONE]}))
