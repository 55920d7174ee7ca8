"""Run `bce`: one stratum per configuration of bidders and covariate cell."""

import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.io.layout import Layout
from auctionest.methods.bce import checks, preparation
from auctionest.methods.bce.grid import family_distributions, on_points
from auctionest.methods.bce.programs.counterfactual import Experiment
from auctionest.methods.bce.regions import finite_sample, posterior, sets
from auctionest.methods.bce.regions.cross_fit import is_sampled
from auctionest.methods.bce.regions.cutoff import CROSS_FIT, POSTERIOR, RESAMPLING, Resampler
from auctionest.methods.bce.regions.sets import NonparametricFit, ParametricFit
from auctionest.methods.bce.report import bidders, description, estimates, sensitivity
from auctionest.methods.bce.report.counterfactuals import add_counterfactuals, stated_family
from auctionest.methods.bce.report.posterior import add_intersected_draws, add_set_draws
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.strata import Sample, Stratum, winning_bids
from auctionest.numerics.arrays import parameter_grid
from auctionest.numerics.cdf import QUANTILES
from auctionest.results.findings import Findings
from auctionest.verdicts import Verdict

MAIN_ESTIMATES = ("mean", "second_moment", "sd", *QUANTILES, "bidder_share")
"""What a run reports. Its `point_estimates` have other names, since they solve nothing."""


def layouts(settings: Settings) -> list[Layout]:
    """A row for each bid, or one for each auction with its price, in order of preference. Named bidders need bids."""
    covariates = tuple(settings.covariates)
    roles = ("bidder", "n_bidders", "group") if settings.named_bidders else ("bidder", "n_bidders")
    bids = Layout("bid", ("auction", "bid"), roles, numbers=covariates, counts_matter=settings.rivals_known)
    prices = Layout("auction", ("price", "n_bidders"), ("auction",), numbers=covariates)
    if settings.winning_bid_only:
        return [prices, bids]
    return [bids] if settings.named_bidders else [bids, prices]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """Bound the distribution of values in each stratum, over all that bidders might have known (Theorem 6)."""
    return _bounded(auctions, settings, inference, runner, cross_checks=True)


def refit(auctions: Auctions, settings: Settings) -> Findings:
    """The bounds that have confidence limits, without inference.

    The settings are a finished run's. Its grid is kept, even if a bid now lies beyond it.
    """
    if settings.spacing == "even":
        settings = settings.model_copy(update={"spacing": "trimmed"})
    return _bounded(auctions, settings, NO_INFERENCE, Runner(), cross_checks=False)


def _bounded(
    auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner, cross_checks: bool
) -> Findings:
    findings, auctions, samples, experiments = _prepared(auctions, settings, inference)
    strata = [sample.stratum for sample in samples]
    grid = strata[0].grid
    findings.value_limits = (grid.value_min, grid.value_max)

    description.describe(findings, grid, auctions)
    if settings.counterfactual:
        checks.check_counterfactual(findings, winning_bids(auctions), auctions.n_bidders, auctions.sign)

    # Bound each stratum by itself.
    resampler = preparation.resampler_for(findings, strata, inference, runner)
    fits = []
    draws = []
    for sample in samples:
        fit = _fit_stratum(findings, sample, resampler)
        if resampler.draws_posterior(sample.stratum.counts):
            draws.append(posterior.draw_sets(sample, resampler))
            add_set_draws(findings, sample.stratum, draws[-1])
            fit = posterior.with_credible_regions(fit, draws[-1], grid, resampler.level)
        estimates.add_stratum(findings, sample.stratum, fit, sample.mean_price)
        if cross_checks:
            _add_cross_checks(findings, sample, fit, resampler, stated_limit=settings.value_max is not None)
        if settings.joint:
            bidders.add_joint(findings, sample.stratum, fit, runner)
        fits.append(fit)

    # Add what follows from further assumptions.
    if settings.covariates:
        bidders.add_linear_mean(findings, samples, fits)
    if settings.intersect_strata:
        estimates.add_intersection(findings, grid, fits)
        if draws:
            add_intersected_draws(findings, grid, draws)
    members = _add_families(findings, strata, fits, resampler) if settings.family else {}
    if settings.counterfactual:
        for planned, fit, stratum in zip(experiments, fits, strata, strict=True):
            family = stated_family(findings, grid, members.get(stratum.group))
            add_counterfactuals(findings, planned, fit, runner, family)

    sensitivity.add_assumption_steps(findings, samples, fits, resampler)
    description.add_charts(findings, auctions.procurement)
    return findings


def _prepared(
    auctions: Auctions, settings: Settings, inference: InferenceSettings
) -> tuple[Findings, Auctions, list[Sample], list[list[Experiment]]]:
    """Round the bids to a grid, split the auctions into strata, and refuse what is too large. Nothing is solved."""
    findings = Findings(settings, inference.choose((CROSS_FIT, *RESAMPLING, POSTERIOR, *finite_sample.METHODS)))
    findings.fill(winning_bid_only=settings.winning_bid_only or "bid" not in auctions)
    checks.refuse_clashes(findings, clustered="cluster" in auctions)

    preparation.coarsen_to_fit(findings, auctions)
    auctions, grid = preparation.on_a_grid(findings, auctions)
    with preparation.explained(grid, findings.settings, stated_step=settings.bid_step is not None):
        samples = preparation.into_samples(findings, auctions, grid)
        strata = [sample.stratum for sample in samples]
        preparation.refuse_large_strata(findings, strata)
        experiments = preparation.experiments_for(settings, auctions, strata)
    return findings, auctions, samples, experiments


def rehearse(auctions: Auctions, settings: Settings, inference: InferenceSettings) -> list[Verdict]:
    """Raise the error with which a run would stop before it solves anything, or return its verdicts so far."""
    return _prepared(auctions, settings, inference)[0].verdicts


def _fit_stratum(findings: Findings, sample: Sample, resampler: Resampler) -> NonparametricFit:
    """One stratum's bounds and confidence region, with no family assumed."""
    settings = findings.settings
    fit = sets.fit_nonparametric(sample.stratum, resampler, sample.mean_price)
    if findings.inference != CROSS_FIT:
        return fit
    if is_sampled(sample):
        findings.approximations.add("sampled-bids")
    wide = bool(settings.family or settings.counterfactual or settings.joint)
    return sets.with_cross_fit(fit, sample, resampler, wide)


def _add_cross_checks(
    findings: Findings, sample: Sample, fit: NonparametricFit, resampler: Resampler, stated_limit: bool
) -> None:
    """What a stratum reports without confidence limits. `stated_limit` says whether the user chose value_max."""
    stratum = sample.stratum
    sensitivity.add_sensitivity(findings, stratum, fit, sample.mean_price, stated_limit, resampler.runner)
    sensitivity.add_quantile_bounds(findings, sample)
    sensitivity.add_first_order(findings, sample)
    if stratum.model == "private" and len(stratum.type_names) > 1:
        bidders.add_symmetry_test(findings, stratum, fit, resampler)


def _add_families(
    findings: Findings, strata: list[Stratum], fits: list[NonparametricFit], resampler: Resampler
) -> dict[str, ParametricFit]:
    """Test every point of the family against each stratum. Returns the fits by group."""
    family = findings.settings.family
    grid = strata[0].grid
    parameters = parameter_grid(family.axes())
    distributions = family_distributions(family.name, parameters, grid)
    tested = on_points(distributions, grid) if strata[0].model == "private" else distributions
    inner = parameters.iloc[:, -1].nunique()

    found = {}
    for stratum, fit in zip(strata, fits, strict=True):
        members = sets.fit_parametric(stratum, tested, inner, resampler)
        if resampler.draws_posterior(stratum.counts):
            members = posterior.with_parameter_draws(members, stratum, tested, inner, resampler)
        found[stratum.group] = sets.with_dual(members, fit.dual, distributions)
    if findings.settings.intersect_strata:
        found["all"] = sets.intersect_parametric(list(found.values()))

    for group, members in found.items():
        estimates.add_family(findings, group, grid, parameters, distributions, members)
    return found


def point_estimates(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """What outliers can move, without solving anything: the mean price, which bounds the mean, and a default limit."""
    findings = Findings(settings)
    findings.fill(winning_bid_only=settings.winning_bid_only or "bid" not in auctions)
    auctions, grid = preparation.on_a_grid(findings, auctions)

    # These names are worded to read well in a warning.
    findings.add_estimate("the mean price, which bounds the mean,", "all", winning_bids(auctions).mean())
    if settings.value_max is None:
        findings.add_estimate("the default bce.value_max", "all", grid.value_max)
    return findings.estimates()
