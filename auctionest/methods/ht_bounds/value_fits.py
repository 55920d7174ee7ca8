"""Bounds on the CDF under each kind of dependence that a model allows, and the kinds that the data leaves standing."""

from dataclasses import dataclass

import numpy as np

from auctionest.checks.statistics import FALSE_ALARM
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.ht_bounds.best_reserve import Market
from auctionest.methods.ht_bounds.correlations import copulas
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.methods.ht_bounds.implications import Implied, implications, union, without_certainty
from auctionest.methods.ht_bounds.pointwise import ROUNDING, PointwiseBounds, SortedColumns, crossing
from auctionest.methods.ht_bounds.proceeds import Marginal
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.numerics.order_statistics import Dependence, Exchangeable, Independent
from auctionest.results.result import Findings
from auctionest.section import axis_points

ANY_COPULA = ("exchangeable", "positive-dependence", "unobserved-heterogeneity")
"""The models whose bounds on the CDF allow any dependence."""


@dataclass(frozen=True)
class Fit:
    """The estimated bounds under one dependence and, with inference, their confidence `band`.

    Each has the rows lower and upper, along the support's grid.
    """

    dependence: Dependence
    estimate: Array
    band: Array | None

    @property
    def cautious(self) -> Array:
        """The confidence band, or without one the estimate."""
        return self.estimate if self.band is None else self.band


@dataclass(frozen=True)
class Standing:
    """The fits that the estimate, or the confidence region, does not rule out.

    `members` marks them among all fits, and `parts` has the band and the market of each. `implied` is the union of what
    follows from those.
    """

    members: Array
    parts: list[tuple[Array, Market]]
    implied: Implied

    def marginal(self, support: Support) -> Marginal:
        """The bands and the best reserves in the form that narrows proceeds, with the signs of a sale."""
        parts = [(without_certainty(band), market) for band, market in self.parts]
        return Marginal(parts, support.in_money(self.implied.estimates["optimal_reserve"]))


def fit_each_dependence(
    findings: Findings, columns: SortedColumns, support: Support, inference: InferenceSettings, runner: Runner
) -> list[Fit]:
    """One fit for each step of a grid of correlations, and a single one under any other model."""
    settings = findings.settings
    dependences = _dependences(settings)
    fits = []
    for index, dependence in enumerate(dependences, start=1):
        bounds = PointwiseBounds(columns, support, dependence)
        band = None
        if findings.inference == "bootstrap":
            label = f"band {index} of {len(dependences)}"
            band = bounds.band(bounds.bootstrap_tail(inference.level, inference.draws, runner, label))
        elif findings.inference == "bonferroni":
            band = bounds.band(bounds.bonferroni_tail(inference.level))
        fits.append(Fit(dependence, bounds.estimate(settings.estimator, settings.smoothing), band))
    return fits


def _dependences(settings: Settings) -> list[Dependence]:
    if settings.model == "gaussian-copula":
        assert settings.correlation is not None
        return copulas(axis_points(settings.correlation))
    return [Exchangeable() if settings.model in ANY_COPULA else Independent()]


def not_ruled_out(
    fits: list[Fit], support: Support, shares: dict[int, float], single_peak: bool
) -> tuple[Standing, Standing | None]:
    """For the estimate, and for the region if there is one. `shares` are of the lots, by their number of bidders.

    A dependence under which the bounds cross is ruled out. If they cross under all, those that cross least stay.
    """
    markets = [Market(fit.dependence, shares, support.seller_value) for fit in fits]

    def standing(bands: list[Array], members: Array) -> Standing:
        parts = [(bands[index], markets[index]) for index in np.flatnonzero(members)]
        return Standing(members, parts, implied_by(parts, support, single_peak))

    estimates = [fit.estimate for fit in fits]
    in_set = _least_crossing(estimates)
    estimate = standing(estimates, in_set)

    bands = [fit.band for fit in fits if fit.band is not None]
    if not bands:
        return estimate, None
    in_region = in_set | _least_crossing(bands)
    return estimate, standing(bands, in_region)


def implied_by(parts: list[tuple[Array, Market]], support: Support, single_peak: bool) -> Implied:
    """What follows if any one of these bands holds, each in its own market."""
    return union([implications(band, support, market, single_peak) for band, market in parts])


def _least_crossing(bands: list[Array]) -> Array:
    amounts = np.array([crossing(band) for band in bands])
    return amounts <= amounts.min() + ROUNDING


def crossing_beyond_chance(strata: list[Stratum], support: Support, dependence: Dependence) -> float:
    """How far these strata's band crosses, in probability, when its chance of error is FALSE_ALARM."""
    bounds = PointwiseBounds(SortedColumns(strata), support, dependence)
    return crossing(bounds.band(bounds.bonferroni_tail(1 - FALSE_ALARM)))
