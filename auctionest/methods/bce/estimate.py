"""Run `bce`: one stratum per number of bidders, line-up and covariate cell."""

from dataclasses import replace

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout
from auctionest.data.rules import drop_varying
from auctionest.errors import ConfigError
from auctionest.inference.resampling import draws_needed
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.bce import extensions, families, finite_sample, reporting
from auctionest.methods.bce.counterfactual import plan_experiments
from auctionest.methods.bce.cutoff import MIN_AUCTIONS, Resampler
from auctionest.methods.bce.grid import DEFAULT_STEPS, Grid, choose_grid
from auctionest.methods.bce.joint import with_labels
from auctionest.methods.bce.nonparametric import NonparametricFit, fit_nonparametric
from auctionest.methods.bce.parametric import fit_parametric, intersect_parametric
from auctionest.methods.bce.programs import value_program
from auctionest.methods.bce.settings import Family, Settings
from auctionest.methods.bce.strata import Sample, split, winning_bids
from auctionest.methods.bce.stratum import Stratum, intersect
from auctionest.numerics.arrays import Array
from auctionest.results.charts import revenue_chart
from auctionest.results.parameter_set import parameter_grid
from auctionest.results.result import Findings

RESAMPLING = ("bayesian-bootstrap", "subsampling")


def layouts(settings: Settings) -> list[Layout]:
    covariates, roles = tuple(settings.covariates), ("bidder", "n_bidders", *["group"] * settings.named_bidders)
    bids = Layout("bid", ("auction", "bid"), roles, numbers=covariates)
    prices = Layout("auction", ("price", "n_bidders"), ("auction",), numbers=covariates)
    return [prices, bids] if settings.winning_bid_only else [bids] if settings.named_bidders else [bids, prices]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    findings = Findings(settings, inference.choose(RESAMPLING + finite_sample.METHODS))
    auctions = auctions.drop(auctions.n_bidders < 2, "only one bidder", warn=False)
    for name in settings.covariates:
        auctions = drop_varying(auctions, extra(name), name)
    only_winners = settings.winning_bid_only or "bid" not in auctions
    if findings.inference in finite_sample.METHODS and (only_winners or settings.model == "private"):
        raise ConfigError(f"inference.method: {findings.inference} needs a common value and all bids. Use subsampling.")
    bids = np.sort(winning_bids(auctions) if only_winners else auctions["bid"])
    grid = choose_grid(bids, settings.bid_step, settings.value_max, _default_steps(settings, only_winners))
    family = settings.family and families.with_default_axes(settings.family, bids, grid)
    findings.fill(bid_step=grid.step, value_max=grid.value_max, family=family, winning_bid_only=only_winners)

    samples = split(auctions, grid, settings, only_winners)
    strata = [sample.stratum for sample in samples]
    for stratum in strata:  # whatever is too large is refused now, before anything is solved
        value_program(stratum)
        if settings.joint:
            with_labels(stratum)
    experiments = [plan_experiments(stratum, settings.counterfactual) for stratum in strata if settings.counterfactual]

    reporting.describe(findings, findings.settings, grid, auctions.procurement)
    _warn_if_coarse(findings, bids, grid)
    resampler = _resampler(findings, strata, inference, runner)
    fits = [_add_stratum(findings, sample, resampler) for sample in samples]
    for planned, fit in zip(experiments, fits, strict=False):
        extensions.add_counterfactuals(findings, planned, fit, runner)
    if experiments and len(experiments[0]) > 1:
        caption = "Over every information structure and equilibrium of the counterfactual auction."
        findings.charts.append(replace(revenue_chart(auctions.procurement), caption=caption))
    if settings.covariates:
        extensions.add_linear_mean(findings, samples, fits)
    if settings.intersect_strata:
        _add_intersection(findings, grid, fits)
    if family is not None:
        _add_parametric(findings, strata, family, resampler, settings.intersect_strata)
    return findings


def _default_steps(settings: Settings, only_winners: bool) -> int:
    """Programs with a variable for each value, or for each vector of values, need coarser grids."""
    if settings.model == "private" and (settings.joint or settings.counterfactual):
        return 12
    return 25 if only_winners or settings.model == "private" else DEFAULT_STEPS


def _resampler(findings: Findings, strata: list[Stratum], inference: InferenceSettings, runner: Runner) -> Resampler:
    """A statement that joins strata holds only if every stratum's region does, so they share the error rate."""
    settings = findings.settings
    level = 1 - (1 - inference.level) / (len(strata) if settings.intersect_strata or settings.covariates else 1)
    if findings.inference in RESAMPLING and draws_needed(inference.level) <= inference.draws < draws_needed(level):
        findings.warnings.append(
            f"The strata share the error rate, for which {inference.draws} draws are too few. "
            f"Raise inference.draws to {draws_needed(level)}."
        )
    if few := [stratum.group for stratum in strata if stratum.counts.sum() < MIN_AUCTIONS]:
        findings.warnings.append(
            f"Fewer than {MIN_AUCTIONS} auctions in {'; '.join(few)}: bounds there are mostly noise, and "
            "cannot be resampled. Leave them out with data.keep."
        )
    return Resampler(
        findings.inference, level, inference.draws, inference.subsample_fraction, runner, settings.summed_rows
    )


def _warn_if_coarse(findings: Findings, bids: Array, grid: Grid) -> None:
    steps = grid.round(bids)
    crowded = steps == np.bincount(steps).argmax()
    if crowded.mean() > 0.5 and np.ptp(bids[crowded]) > grid.step / 100:
        findings.warnings.append(
            f"{crowded.mean():.0%} of the bids round to the same grid point, so the bounds ignore how they "
            f"differ. Lower bce.bid_step (now {grid.step:,.10g}), or cap outliers with data.keep.bid."
        )


def _add_stratum(findings: Findings, sample: Sample, resampler: Resampler) -> NonparametricFit:
    stratum = sample.stratum
    fit = fit_nonparametric(stratum, resampler)
    reporting.add_stratum(findings, stratum, fit)
    reporting.add_sensitivity(findings, stratum, fit, sample.mean_price)
    extensions.add_first_order(findings, sample)
    if stratum.model == "private" and len(stratum.type_names) > 1:
        extensions.add_symmetry_test(findings, stratum, fit, resampler)
    if findings.settings.joint:
        extensions.add_joint(findings, stratum, fit, resampler.runner)
    return fit


def _add_intersection(findings: Findings, grid: Grid, fits: list[NonparametricFit]) -> None:
    bounds = intersect([fit.bounds[0] for fit in fits])
    inferred = [fit for fit in fits if findings.inference in finite_sample.METHODS or not np.isnan(fit.cutoff)]
    reporting.add_bounds(findings, "all", grid, bounds, intersect([fit.regions[0] for fit in inferred or fits]))
    findings.assumptions.append(
        "Group 'all' assumes that values are the same in every stratum. It intersects their bounds, which is "
        "sharp for a common value's mean and an outer set otherwise."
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
