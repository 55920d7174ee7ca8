"""Run `bce`: one stratum per configuration of bidders and covariate cell."""

import pandas as pd

from auctionest.data.auctions import Auctions
from auctionest.inference.runner import Runner
from auctionest.inference.settings import NO_INFERENCE, InferenceSettings
from auctionest.io.layout import Layout
from auctionest.methods.bce import checks, preparation
from auctionest.methods.bce.grid import Grid, family_distributions, on_points
from auctionest.methods.bce.programs.counterfactual import plan_experiments
from auctionest.methods.bce.regions import finite_sample, sets
from auctionest.methods.bce.regions.cross_fit import is_sampled
from auctionest.methods.bce.regions.cutoff import CROSS_FIT, RESAMPLING, Resampler
from auctionest.methods.bce.regions.sets import NonparametricFit, ParametricFit
from auctionest.methods.bce.report import bidders, description, estimates, sensitivity
from auctionest.methods.bce.report.counterfactuals import add_counterfactuals, stated_family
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
    findings, auctions, grid, samples = _prepared(auctions, settings, inference)
    findings.value_limits = (grid.value_min, grid.value_max)
    strata = [sample.stratum for sample in samples]
    experiments = []
    if settings.counterfactual:
        experiments = [plan_experiments(stratum, settings.counterfactual) for stratum in strata]

    description.describe(findings, grid, auctions.procurement)
    if settings.counterfactual:
        checks.check_counterfactual(findings, winning_bids(auctions), auctions.n_bidders, auctions.sign)

    # Bound each stratum by itself.
    resampler = preparation.resampler_for(findings, strata, inference, runner)
    stated_limit = settings.value_max is not None
    fits = [_add_stratum(findings, sample, resampler, stated_limit) for sample in samples]

    # Add what follows from further assumptions.
    if settings.covariates:
        bidders.add_linear_mean(findings, samples, fits)
    if settings.intersect_strata:
        estimates.add_intersection(findings, grid, fits)
    members = _add_families(findings, strata, fits, resampler) if settings.family else {}
    for planned, fit, stratum in zip(experiments, fits, strata, strict=False):
        family = stated_family(findings, grid, members.get(stratum.group))
        add_counterfactuals(findings, planned, fit, runner, family)

    sensitivity.add_assumption_steps(findings, samples, fits, resampler)
    description.add_charts(findings, auctions.procurement)
    return findings


def refit(auctions: Auctions, settings: Settings) -> Findings:
    """The bounds that have confidence limits, without inference."""
    plain = settings.model_copy(update={"counterfactual": None, "joint": False})
    return estimate(auctions, plain, NO_INFERENCE, Runner())


def _prepared(
    auctions: Auctions, settings: Settings, inference: InferenceSettings
) -> tuple[Findings, Auctions, Grid, list[Sample]]:
    """Round the bids to a grid, split the auctions into strata, and refuse what is too large. Nothing is solved."""
    findings = Findings(settings, inference.choose((CROSS_FIT, *RESAMPLING, *finite_sample.METHODS)))
    findings.fill(winning_bid_only=settings.winning_bid_only or "bid" not in auctions)
    checks.refuse_clashes(findings)

    auctions, grid = preparation.on_a_grid(findings, auctions)
    with preparation.explained(auctions, grid, findings.settings):
        samples = preparation.into_samples(findings, auctions, grid)
        preparation.refuse_large_strata(findings, [sample.stratum for sample in samples])
    return findings, auctions, grid, samples


def rehearse(auctions: Auctions, settings: Settings, inference: InferenceSettings) -> list[Verdict]:
    """Raise the error with which a run would stop before it solves anything, or return its verdicts so far."""
    return _prepared(auctions, settings, inference)[0].verdicts


def _add_stratum(findings: Findings, sample: Sample, resampler: Resampler, stated_limit: bool) -> NonparametricFit:
    """Fit and report one stratum with no family assumed. `stated_limit` says whether the user chose value_max."""
    settings = findings.settings
    stratum = sample.stratum
    fit = sets.fit_nonparametric(stratum, resampler, sample.mean_price)
    if findings.inference == CROSS_FIT:
        wide = bool(settings.family or settings.counterfactual or settings.joint)
        fit = sets.with_cross_fit(fit, sample, resampler, wide)
        if is_sampled(sample):
            findings.approximations.add("sampled-bids")

    estimates.add_stratum(findings, stratum, fit, sample.mean_price)
    sensitivity.add_sensitivity(findings, stratum, fit, sample.mean_price, stated_limit, resampler.runner)
    sensitivity.add_quantile_bounds(findings, sample)
    sensitivity.add_first_order(findings, sample)
    if stratum.model == "private" and len(stratum.type_names) > 1:
        bidders.add_symmetry_test(findings, stratum, fit, resampler)
    if settings.joint:
        bidders.add_joint(findings, stratum, fit, resampler.runner)
    return fit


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
