"""Run `bce`: one stratum per number of bidders."""

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.data.layout import Layout
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.bce import families, reporting
from auctionest.methods.bce.cutoff import MIN_AUCTIONS, Resampler
from auctionest.methods.bce.grid import Grid, choose_grid
from auctionest.methods.bce.nonparametric import fit_nonparametric
from auctionest.methods.bce.obedience import Profiles, build_obedience
from auctionest.methods.bce.parametric import fit_parametric, intersect_parametric
from auctionest.methods.bce.settings import Family, Settings
from auctionest.methods.bce.stratum import Stratum, intersect
from auctionest.numerics.arrays import Array
from auctionest.results.parameter_set import parameter_grid
from auctionest.results.result import Findings

INFERENCE = ("subsampling", "bayesian-bootstrap")


def layouts(settings: Settings) -> list[Layout]:
    return [Layout("bid", ("auction", "bid"), ("bidder", "n_bidders"))]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    method = inference.choose(INFERENCE)
    auctions = auctions.drop(auctions.sizes < 2, "only one bidder", warn=False)
    bids = np.sort(auctions["bid"])
    grid = choose_grid(bids, settings.bid_step, settings.value_max)
    family = settings.family and families.with_default_axes(settings.family, bids, grid)
    settings = settings.model_copy(update={"bid_step": grid.step, "value_max": grid.value_max, "family": family})
    strata = [_stratum(auctions, size, grid, settings) for size in np.unique(auctions.sizes)]

    findings = Findings(settings, method)
    reporting.describe(findings, settings, grid, auctions.procurement)
    _warn_if_coarse(findings, bids, grid)
    # The intersection covers only if every stratum's region does, so they share the error rate.
    level = 1 - (1 - inference.level) / (len(strata) if settings.intersect_strata else 1)
    resampler = Resampler(method, level, inference.draws, inference.subsample_fraction, runner)
    if few := [stratum.group for stratum in strata if stratum.profiles.counts.sum() < MIN_AUCTIONS]:
        findings.warnings.append(
            f"Fewer than {MIN_AUCTIONS} auctions in {', '.join(few)}: bounds there are mostly noise, and "
            "no confidence region is given. Leave them out with data.keep.n_bidders."
        )
    _add_nonparametric(findings, strata, resampler, settings.intersect_strata)
    if family is not None:
        _add_parametric(findings, strata, family, resampler, settings.intersect_strata)
    return findings


def _stratum(auctions: Auctions, size: int, grid: Grid, settings: Settings) -> Stratum:
    steps = np.minimum(grid.round(auctions.matrix("bid", size)), grid.top)
    profiles = Profiles.tally(steps, grid.top, auctions.procurement)
    tolerance = None if settings.tolerance == "minimal" else settings.tolerance / grid.value_max
    return Stratum(f"n={size}", grid, profiles, build_obedience(profiles, settings.slack), tolerance)


def _warn_if_coarse(findings: Findings, bids: Array, grid: Grid) -> None:
    steps = grid.round(bids)
    crowded = steps == np.bincount(steps).argmax()
    if crowded.mean() > 0.5 and np.ptp(bids[crowded]) > grid.step / 100:
        findings.warnings.append(
            f"{crowded.mean():.0%} of the bids round to the same grid point, so the bounds ignore how they "
            f"differ. Lower bce.bid_step (now {grid.step:,.10g}), or cap outliers with data.keep.bid."
        )


def _add_nonparametric(findings: Findings, strata: list[Stratum], resampler: Resampler, pooled: bool) -> None:
    fits = [fit_nonparametric(stratum, resampler) for stratum in strata]
    for stratum, fit in zip(strata, fits, strict=True):
        reporting.add_stratum(findings, stratum, fit)
    if not pooled:
        return
    bounds = intersect([fit.bounds for fit in fits])
    region = intersect([fit.region for fit in fits if not np.isnan(fit.cutoff)] or [fits[0].region])
    reporting.add_bounds(findings, "all", strata[0].grid, bounds, region)
    findings.assumptions.append(
        "Group 'all' assumes that values do not depend on the number of bidders. It intersects the strata's "
        "bounds, which is sharp for the mean and an outer set for the other quantities."
    )
    if bounds.empty:
        findings.warnings.append(
            "all: the strata's bounds do not overlap. Values may depend on the number of bidders; "
            "the confidence region, if it is not blank, shows that sampling error could explain it."
        )


def _add_parametric(
    findings: Findings, strata: list[Stratum], family: Family, resampler: Resampler, pooled: bool
) -> None:
    grid, parameters = strata[0].grid, parameter_grid(family.axes())
    distributions = families.distributions(family.name, parameters, grid)
    inner = parameters.iloc[:, -1].nunique()
    fits = {stratum.group: fit_parametric(stratum, distributions, inner, resampler) for stratum in strata}
    if pooled:
        fits["all"] = intersect_parametric(list(fits.values()))
    for group, fit in fits.items():
        reporting.add_family(findings, group, grid, parameters, distributions, fit)
