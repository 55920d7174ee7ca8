"""Run `bce`: one stratum per number of bidders, line-up and covariate cell."""

from dataclasses import replace

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout
from auctionest.data.rules import drop_varying
from auctionest.errors import ConfigError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.bce import extensions, families, reporting, reporting_checks
from auctionest.methods.bce.grid import DEFAULT_STEPS, Grid, choose_grid
from auctionest.methods.bce.programs.choice import value_program
from auctionest.methods.bce.programs.counterfactual import plan_experiments
from auctionest.methods.bce.programs.joint import with_labels
from auctionest.methods.bce.regions import finite_sample
from auctionest.methods.bce.regions.cutoff import Resampler
from auctionest.methods.bce.regions.nonparametric import NonparametricFit, fit_nonparametric
from auctionest.methods.bce.regions.parametric import fit_parametric, intersect_parametric
from auctionest.methods.bce.settings import Family, Settings
from auctionest.methods.bce.splitting import Sample, split, winning_bids
from auctionest.methods.bce.stratum import Stratum, intersect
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
    reporting_checks.check_grid(findings, bids, grid)
    if settings.counterfactual:
        reporting_checks.check_counterfactual(findings, winning_bids(auctions), auctions.n_bidders, auctions.sign)
    resampler = _resampler(findings, strata, inference, runner)
    fits = [_add_stratum(findings, sample, resampler, settings.value_max is not None) for sample in samples]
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
    reporting_checks.check_sample_sizes(findings, strata, inference.draws, inference.level, level)
    return Resampler(
        findings.inference, level, inference.draws, inference.subsample_fraction, runner, settings.summed_rows
    )


def _add_stratum(findings: Findings, sample: Sample, resampler: Resampler, stated_limit: bool) -> NonparametricFit:
    stratum = sample.stratum
    fit = fit_nonparametric(stratum, resampler)
    reporting.add_stratum(findings, stratum, fit)
    reporting.add_sensitivity(findings, stratum, fit, sample.mean_price, stated_limit)
    extensions.add_first_order(findings, sample)
    if stratum.model == "private" and len(stratum.type_names) > 1:
        extensions.add_symmetry_test(findings, stratum, fit, resampler)
    if findings.settings.joint:
        extensions.add_joint(findings, stratum, fit, resampler.runner)
    return fit


def _add_intersection(findings: Findings, grid: Grid, fits: list[NonparametricFit]) -> None:
    bounds = intersect([fit.bounds[0] for fit in fits])
    inferred = [fit for fit in fits if findings.inference in finite_sample.METHODS or not np.isnan(fit.cutoff)]
    region = intersect([fit.regions[0] for fit in inferred or fits])
    reporting.add_bounds(findings, "all", grid, bounds, region)
    findings.assumptions.append(
        "Group 'all' assumes that values are the same in every stratum. It intersects their bounds, which is "
        "sharp for a common value's mean and an outer set otherwise."
    )
    reporting_checks.check_intersection(findings, bounds, [fit.regions[0] for fit in inferred], region)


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


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """What outliers can move, without solving anything: the mean price, which bounds the mean, and a default limit."""
    findings = Findings(settings)
    prices = winning_bids(auctions)
    findings.add_estimate("the mean price, which bounds the mean,", "all", prices.mean())
    if settings.value_max is None:
        bids = prices if settings.winning_bid_only or "bid" not in auctions else auctions["bid"]
        findings.add_estimate("the default bce.value_max", "all", 2 * bids.max())
    return findings.estimates()
