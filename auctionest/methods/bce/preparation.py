"""From a table's auctions to the strata that are solved: which auctions count, on what grid, and within what sizes."""

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.data.rules import drop_varying
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.bce import families, reporting_checks
from auctionest.methods.bce.fitted_grid import default_steps, fit_grid, within_grid
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.programs.choice import check_sizes
from auctionest.methods.bce.programs.joint import with_labels
from auctionest.methods.bce.regions import finite_sample
from auctionest.methods.bce.regions.cutoff import CROSS_FIT, RESAMPLING, Resampler
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.splitting import Sample, settle_thin, split, stratum_labels, winning_bids
from auctionest.methods.bce.stratum import Stratum
from auctionest.results.result import Findings


def usable(auctions: Auctions, settings: Settings) -> Auctions:
    """Without the auctions that have one bidder, or within which a covariate varies."""
    auctions = auctions.without_lone_bidders(settings.rivals_known)
    for name in settings.covariates:
        auctions = drop_varying(auctions, extra(name), name)
    return auctions


def on_a_grid(findings: Findings, auctions: Auctions) -> tuple[Auctions, Grid]:
    """The auctions that lie within the grid, and the grid. The defaults that follow from it are recorded."""
    settings = findings.settings
    bids = np.sort(winning_bids(auctions) if settings.winning_bid_only else auctions["bid"])
    may_widen = not _lists_all_combinations(settings) and findings.inference not in finite_sample.METHODS
    grid, spacing = fit_grid(bids, settings, default_steps(settings), may_widen)
    reporting_checks.check_grid(findings, bids, grid)

    findings.fill(
        bid_step=grid.step,
        value_max=grid.value_max,
        spacing=spacing,
        family=settings.family and families.with_default_axes(settings.family, bids[bids <= grid.value_max], grid),
        thin_strata=settings.thin_strata or ("gather" if settings.bid_step is None else "keep"),
    )
    return within_grid(auctions, grid), grid


def into_samples(findings: Findings, auctions: Auctions, grid: Grid) -> list[Sample]:
    """One for each stratum, after the thin ones are gathered or left out."""
    settings = findings.settings
    is_plain = not (_lists_all_combinations(settings) or settings.named_bidders or settings.covariates)
    may_gather = is_plain and findings.inference in (CROSS_FIT, "none")
    auctions, labels = settle_thin(auctions, stratum_labels(auctions, settings), settings, may_gather)
    return split(auctions, grid, settings, settings.winning_bid_only, labels)


def _lists_all_combinations(settings: Settings) -> bool:
    """Whether a program runs over all profiles or vectors of values. It needs every step, and one number of bidders."""
    return bool(settings.winning_bid_only or settings.counterfactual or settings.joint or settings.independent)


def refuse_large_strata(findings: Findings, strata: list[Stratum]) -> None:
    """Raise a ConfigError if a stratum's programs would be too large. Nothing is solved."""
    settings = findings.settings
    for stratum in strata:
        check_sizes(stratum, resampled=findings.inference in RESAMPLING or settings.family is not None)
        if settings.joint or settings.independent:
            with_labels(stratum)


def resampler_for(findings: Findings, strata: list[Stratum], inference: InferenceSettings, runner: Runner) -> Resampler:
    """A statement that joins strata holds only if every stratum's region does, so they share the error rate."""
    settings = findings.settings
    n_joined = len(strata) if settings.intersect_strata or settings.covariates else 1
    level = 1 - (1 - inference.level) / n_joined
    reporting_checks.check_sample_sizes(findings, strata, inference.draws, inference.level, level)
    return Resampler(
        findings.inference, level, inference.draws, inference.subsample_fraction, runner, settings.summed_rows
    )
