"""Run `bce`: one stratum per number of bidders, line-up and covariate cell."""

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions, extra
from auctionest.data.layout import Layout
from auctionest.data.rules import drop_varying
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.bce import cross_checks, families, reporting, reporting_bidders, reporting_checks, sensitivity
from auctionest.methods.bce.fitted_grid import fit_grid, within_grid
from auctionest.methods.bce.grid import DEFAULT_STEPS, Grid
from auctionest.methods.bce.programs.choice import check_sizes
from auctionest.methods.bce.programs.counterfactual import plan_experiments
from auctionest.methods.bce.programs.joint import with_labels
from auctionest.methods.bce.regions import finite_sample
from auctionest.methods.bce.regions.cutoff import RESAMPLING, Resampler
from auctionest.methods.bce.regions.nonparametric import NonparametricFit, fit_nonparametric, with_cross_fit
from auctionest.methods.bce.regions.parametric import ParametricFit, fit_parametric, intersect_parametric, with_dual
from auctionest.methods.bce.reporting_counterfactuals import add_counterfactuals, stated_family
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.splitting import Sample, settle_thin, split, stratum_labels, winning_bids
from auctionest.methods.bce.stratum import Stratum
from auctionest.results.parameter_set import parameter_grid
from auctionest.results.result import Findings

CROSS_FIT = "cross-fit"


def layouts(settings: Settings) -> list[Layout]:
    covariates = tuple(settings.covariates)
    roles = ("bidder", "n_bidders", *["group"] * settings.named_bidders)
    bids = Layout("bid", ("auction", "bid"), roles, numbers=covariates, counts_matter=settings.rivals_known)
    prices = Layout("auction", ("price", "n_bidders"), ("auction",), numbers=covariates)
    return [prices, bids] if settings.winning_bid_only else [bids] if settings.named_bidders else [bids, prices]


def estimate(auctions: Auctions, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    findings = Findings(settings, inference.choose((CROSS_FIT, *RESAMPLING, *finite_sample.METHODS)))
    findings.fill(winning_bid_only=settings.winning_bid_only or "bid" not in auctions)
    reporting_checks.refuse_clashes(findings)
    auctions, grid = _on_a_grid(findings, _usable(auctions, settings))
    samples = _samples(findings, auctions, grid)
    strata = [sample.stratum for sample in samples]

    # Whatever is too large is refused now, before anything is solved.
    for stratum in strata:
        check_sizes(stratum, resampled=findings.inference in RESAMPLING or settings.family is not None)
        if settings.joint or settings.independent:
            with_labels(stratum)
    experiments = [plan_experiments(stratum, settings.counterfactual) for stratum in strata if settings.counterfactual]

    reporting.describe(findings, findings.settings, grid, auctions.procurement)
    if settings.counterfactual:
        reporting_checks.check_counterfactual(findings, winning_bids(auctions), auctions.n_bidders, auctions.sign)
    resampler = _resampler(findings, strata, inference, runner)
    fits = [_add_stratum(findings, sample, resampler, settings.value_max is not None) for sample in samples]
    if settings.covariates:
        reporting_bidders.add_linear_mean(findings, samples, fits)
    if settings.intersect_strata:
        reporting.add_intersection(findings, grid, fits)
    members = _add_families(findings, strata, fits, resampler) if settings.family else {}
    for planned, fit, stratum in zip(experiments, fits, strata, strict=False):
        add_counterfactuals(findings, planned, fit, runner, stated_family(findings, grid, members.get(stratum.group)))
    sensitivity.add_assumption_steps(findings, samples, fits, resampler)
    reporting.add_charts(findings, auctions.procurement)
    return findings


def _usable(auctions: Auctions, settings: Settings) -> Auctions:
    """Bidders who do not know their number bid with the chance of being alone in mind."""
    fewest = 2 if settings.rivals_known or auctions.n_bidders.max() < 2 else 1
    auctions = auctions.drop(auctions.n_bidders < fewest, "only one bidder", warn=False)
    for name in settings.covariates:
        auctions = drop_varying(auctions, extra(name), name)
    return auctions


def _on_a_grid(findings: Findings, auctions: Auctions) -> tuple[Auctions, Grid]:
    settings = findings.settings
    bids = np.sort(winning_bids(auctions) if settings.winning_bid_only else auctions["bid"])
    needs_every_step = settings.winning_bid_only or settings.counterfactual or settings.joint or settings.independent
    may_widen = not needs_every_step and findings.inference not in finite_sample.METHODS
    grid, spacing = fit_grid(bids, settings, _default_steps(settings), may_widen)
    reporting_checks.check_grid(findings, bids, grid)
    findings.fill(
        bid_step=grid.step,
        value_max=grid.value_max,
        spacing=spacing,
        family=settings.family and families.with_default_axes(settings.family, bids[bids <= grid.value_max], grid),
        thin_strata=settings.thin_strata or ("gather" if settings.bid_step is None else "keep"),
    )
    return within_grid(auctions, grid), grid


def _default_steps(settings: Settings) -> int:
    """Programs with a variable for each value, or for each vector of values, need coarser grids."""
    if settings.model == "private" and (settings.joint or settings.counterfactual or settings.independent):
        return 12
    return 25 if settings.winning_bid_only or settings.model == "private" else DEFAULT_STEPS


def _samples(findings: Findings, auctions: Auctions, grid: Grid) -> list[Sample]:
    settings = findings.settings
    needs_one_size = settings.winning_bid_only or settings.counterfactual or settings.joint or settings.independent
    is_plain = not (needs_one_size or settings.named_bidders or settings.covariates)
    may_gather = is_plain and findings.inference in (CROSS_FIT, "none")
    auctions, labels = settle_thin(auctions, stratum_labels(auctions, settings), settings, may_gather)
    return split(auctions, grid, settings, settings.winning_bid_only, labels)


def _resampler(findings: Findings, strata: list[Stratum], inference: InferenceSettings, runner: Runner) -> Resampler:
    """A statement that joins strata holds only if every stratum's region does, so they share the error rate."""
    settings = findings.settings
    level = 1 - (1 - inference.level) / (len(strata) if settings.intersect_strata or settings.covariates else 1)
    reporting_checks.check_sample_sizes(findings, strata, inference.draws, inference.level, level)
    return Resampler(
        findings.inference, level, inference.draws, inference.subsample_fraction, runner, settings.summed_rows
    )


def _add_stratum(findings: Findings, sample: Sample, resampler: Resampler, stated_limit: bool) -> NonparametricFit:
    settings = findings.settings
    stratum = sample.stratum
    fit = fit_nonparametric(stratum, resampler, sample.mean_price)
    if findings.inference == CROSS_FIT:
        fit = with_cross_fit(fit, sample, resampler, bool(settings.family or settings.counterfactual or settings.joint))
    reporting.add_stratum(findings, stratum, fit, sample.mean_price)
    sensitivity.add_sensitivity(findings, stratum, fit, sample.mean_price, stated_limit, resampler.runner)
    cross_checks.add_quantile_bounds(findings, sample)
    cross_checks.add_first_order(findings, sample)
    if stratum.model == "private" and len(stratum.type_names) > 1:
        reporting_bidders.add_symmetry_test(findings, stratum, fit, resampler)
    if settings.joint:
        reporting_bidders.add_joint(findings, stratum, fit, resampler.runner)
    return fit


def _add_families(
    findings: Findings, strata: list[Stratum], fits: list[NonparametricFit], resampler: Resampler
) -> dict[str, ParametricFit]:
    family = findings.settings.family
    grid = strata[0].grid
    parameters = parameter_grid(family.axes())
    distributions = families.distributions(family.name, parameters, grid)
    tested = families.on_points(distributions, grid) if strata[0].model == "private" else distributions
    inner = parameters.iloc[:, -1].nunique()
    found = {
        stratum.group: with_dual(fit_parametric(stratum, tested, inner, resampler), fit.dual, distributions)
        for stratum, fit in zip(strata, fits, strict=True)
    }
    if findings.settings.intersect_strata:
        found["all"] = intersect_parametric(list(found.values()))
    for group, members in found.items():
        reporting.add_family(findings, group, grid, parameters, distributions, members)
    return found


def headlines(auctions: Auctions, settings: Settings) -> pd.DataFrame:
    """What outliers can move, without solving anything: the mean price, which bounds the mean, and a default limit."""
    findings = Findings(settings)
    findings.fill(winning_bid_only=settings.winning_bid_only or "bid" not in auctions)
    auctions, grid = _on_a_grid(findings, auctions)
    findings.add_estimate("the mean price, which bounds the mean,", "all", winning_bids(auctions).mean())
    if settings.value_max is None:
        findings.add_estimate("the default bce.value_max", "all", grid.value_max)
    return findings.estimates()
