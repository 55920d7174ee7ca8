"""The checks and warnings of `bce`."""

import numpy as np

from auctionest.checks.model.plausibility import check_bidders, check_reserve
from auctionest.checks.model.sample_size import more_draws
from auctionest.checks.table import outcomes, reserve, unlike_goods
from auctionest.checks.table.evidence import Evidence
from auctionest.config.section import axis_points
from auctionest.errors import ConfigError
from auctionest.inference.bands import draws_needed
from auctionest.methods.bce.bounds import Bounds
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.regions import finite_sample
from auctionest.methods.bce.regions.cutoff import CROSS_FIT, FEWEST_TO_RESAMPLE, POSTERIOR, RESAMPLING
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.strata import Stratum
from auctionest.numerics.arrays import Array
from auctionest.results.findings import Findings
from auctionest.results.invariants import COEFFICIENTS, COUNTERFACTUALS, FAMILY, NOTHING
from auctionest.results.wording import interval, number
from auctionest.verdicts import Remedy, Verdict, listed, not_testable, passed

_CROWDED = 0.5
"""The check `rounding` fails if more than this share of the bids round to one point, and they differ."""
_SPARSE = 0.1
"""The check `sparse-bids` fails if more than this share of the auctions have a profile that no other has."""
_SENSITIVE_SHARE = 0.05
"""A bound is said to be driven by value_max if doubling it moves the bound by this share of the upper one."""
_CROSS_FITTING = Remedy("Use inference.method: auto.", {"inference.method": "auto"})
_MINIMAL_TOLERANCE = Remedy("Set bce.tolerance: minimal.", {"bce.tolerance": "minimal"})


def table_checks(evidence: Evidence, settings: Settings) -> list[Verdict]:
    """The checks that need no estimate: a reserve that binds, and heterogeneous goods."""
    binding = reserve.find_binding(evidence, sealed=True)
    harm = (
        "bce ignores the reserve: it lets bidders deviate to bids that the reserve ruled out, and counts only the "
        "bidders who met it. So the bounds may miss the truth."
    )
    verdict = reserve.check_sealed(evidence, binding, harm)
    unlike = unlike_goods.check(evidence, reserve_binds=verdict.status == "failed")
    return [verdict, *unlike, *outcomes.check_covariates(evidence, "bce.covariates", settings.covariates)]


def refuse_clashes(findings: Findings, clustered: bool) -> None:
    """Raise a ConfigError for settings that the inference method, or a table of winning bids, cannot serve."""
    settings = findings.settings
    method = findings.inference
    if method in finite_sample.METHODS and (settings.winning_bid_only or settings.model == "private"):
        raise ConfigError(f"inference.method: {method} needs a common value and all bids. Use cross-fit.")
    if method == POSTERIOR:
        unserved = {"bce.counterfactual": settings.counterfactual, "bce.joint": settings.joint}
        for key, used in (unserved | {"data.columns.cluster": clustered}).items():
            if used:
                raise ConfigError(f"inference.method: {method} does not allow for {key}. Use cross-fit.")
    for key, wanted in (("monotone", settings.monotone), ("rivals_known: false", not settings.rivals_known)):
        if wanted and settings.winning_bid_only:
            raise ConfigError(f"bce.{key} needs the losing bids too. Remove it.")
        if wanted and method not in (CROSS_FIT, "none"):
            raise ConfigError(f"inference.method: {method} does not allow for bce.{key}. Use cross-fit.")


def check_grid(findings: Findings, bids: Array, grid: Grid) -> None:
    """Fail `rounding` if the grid is so coarse that most bids, though they differ, fall on one point."""
    steps = grid.round(bids)
    distinct, counts = np.unique(steps, return_counts=True)  # an outlier may lie billions of steps out
    crowded = steps == distinct[counts.argmax()]
    if crowded.mean() > _CROWDED and np.ptp(bids[crowded]) > grid.step / 100:  # closer bids count as equal
        finer = float(f"{bids[crowded].std():.1g}")
        findings.fail(
            "rounding",
            f"{crowded.mean():.0%} of the bids round to the same grid point, so the bounds ignore how they differ.",
            remedies=[
                Remedy(f"Lower bce.bid_step (now {grid.step:,.10g}).", {"bce.bid_step": finer}),
                Remedy("If a few bids are far above the rest, cap them with data.keep.bid."),
            ],
        )
    else:
        findings.verdicts.append(passed("rounding", f"The bids fall on {len(distinct):,} grid points."))


def note_coarser_grid(findings: Findings, default: float, step: float) -> None:
    """For a default step that was raised, so that the run fits the limits on size and time."""
    findings.diagnostics["coarsened_from_bid_step"] = default
    findings.presume(
        f"The grid was coarsened from steps of {number(default)} to {number(step)}, so that the run fits in memory and "
        "takes a few minutes at most. The estimate is that of the rounded bids. State bce.bid_step for a finer grid."
    )


def check_counterfactual(findings: Findings, prices: Array, sizes: Array, sign: float) -> None:
    """Whether its bidders or reserve go beyond the data. `prices` and `sizes` are by auction; a sale has `sign` 1."""
    wanted = findings.settings.counterfactual
    if wanted.n_bidders is not None:
        key = "bce.counterfactual.n_bidders"
        findings.verdicts.append(check_bidders(wanted.n_bidders, int(sizes.max()), key))
    if wanted.reserve is not None:
        strictest = max(sign * point for point in axis_points(wanted.reserve))
        what = "The strictest counterfactual reserve"
        remedy = "Its bounds depend heavily on bce.value_max; narrow bce.counterfactual.reserve."
        verdict = check_reserve(strictest, sign * prices, sign, what, remedy, scope=COUNTERFACTUALS)
        findings.verdicts.append(verdict)


def check_sample_sizes(
    findings: Findings, strata: list[Stratum], draws: int, level: float, shared_level: float
) -> None:
    """`shared_level` is what each stratum's region needs for a statement that joins them to hold at `level`."""
    resampled = findings.inference in (*RESAMPLING, POSTERIOR)
    if resampled and draws_needed(level) <= draws < draws_needed(shared_level):
        findings.fail(
            "few-draws",
            f"The strata's regions must all hold at once, so each needs a level of {100 * shared_level:.4g}%. For "
            f"that level {draws} draws are too few, so the regions are too small.",
            remedies=[more_draws(draws_needed(shared_level))],
        )
    if resampled:
        for stratum in strata:
            _check_sparse(findings, stratum)

    gathering = Remedy("Set bce.thin_strata: gather.", {"bce.thin_strata": "gather"})
    for stratum in strata:
        if stratum.counts.sum() < FEWEST_TO_RESAMPLE:
            findings.fail(
                "few-auctions",
                f"Fewer than {FEWEST_TO_RESAMPLE} auctions: bounds are mostly noise, and may have no confidence "
                "region.",
                stratum.group,
                remedies=[gathering if len(strata) > 1 else Remedy("Add auctions.")],
            )


def _check_sparse(findings: Findings, stratum: Stratum) -> None:
    """The share of auctions whose profile occurs once estimates the probability of a new one (Good 1953)."""
    alone = (stratum.counts == 1).sum() / stratum.counts.sum()
    measured = f"In {alone:.0%} of auctions the profile of rounded bids occurs in no other auction"
    if alone <= _SPARSE:
        findings.verdicts.append(passed("sparse-bids", f"{measured}.", stratum.group))
        return
    message = (
        f"{measured}. Deviations then look profitable only because they are fitted to single auctions. Resampling "
        "cannot detect that bias, so its regions miss the truth far more often than their level says."
    )
    findings.fail("sparse-bids", message, stratum.group, remedies=[_CROSS_FITTING])


def check_intersection(findings: Findings, bounds: Bounds, regions: list[Bounds], region: Bounds) -> None:
    """`regions` are those of the strata that have one, and `region` is their intersection."""
    if len(regions) < 2 or any(own.empty for own in regions):
        findings.verdicts.append(not_testable("bidder-count", "It needs confidence regions for two strata at least."))
    elif region.empty:
        means = listed([interval(*own.of("mean")) for own in regions])
        findings.fail(
            "bidder-count",
            f"The strata's confidence regions do not overlap (for the mean: {means}), so values depend on the number "
            f"of bidders, and group 'all' is empty.",
            remedies=[Remedy("Turn bce.intersect_strata off.", {"bce.intersect_strata": False})],
        )
        return
    else:
        findings.verdicts.append(passed("bidder-count", "The strata's confidence regions overlap."))
    if bounds.empty:
        findings.fail(
            "empty-set",
            "The strata's bounds do not overlap, so group 'all' has no estimate. If it has a confidence region, "
            "sampling error could explain the gap. If not, turn bce.intersect_strata off.",
            scope=NOTHING,
        )


def warn_of_empty_set(findings: Findings, group: str, tolerance: float, least: float) -> None:
    """For a stated `tolerance` below the `least` that the bids need. Both are in money."""
    message = (
        f"The estimate is blank, as nothing fits at bce.tolerance = {number(tolerance)}. The least tolerance that "
        f"leaves a non-empty set is {number(least)}."
    )
    findings.fail("empty-set", message, group, "tolerance", remedies=[_MINIMAL_TOLERANCE])


def check_empty_draws(findings: Findings, group: str, share: float) -> None:
    """Fail if the posterior makes an empty set more probable than not. `share` is that of the draws."""
    if share > 0.5:
        message = (
            f"In {share:.0%} of the posterior draws nothing fits at bce.tolerance = "
            f"{number(findings.settings.tolerance)}. The credible limits use only the other draws, and are blank if "
            "those are too few."
        )
        findings.fail("empty-set", message, group, "posterior", remedies=[_MINIMAL_TOLERANCE])


def warn_of_impossible_density(findings: Findings, group: str, ends: tuple[float, float], greatest: float) -> None:
    """For bounds that cross at bce.density_min. `greatest` is a density at which they do not, or 0 if there is none."""
    message = (
        f"No distribution with a density of at least bce.density_min = {number(findings.settings.density_min)} can "
        f"give these prices: the lower end of mean.density_bound, {number(ends[0])}, is above its upper end, "
        f"{number(ends[1])}."
    )
    remedy = f"Lower bce.density_min to {greatest:g} or less, or remove it." if greatest else "Remove bce.density_min."
    findings.fail("crossed-bounds", f"{message} {remedy}", group, scope=r"mean\.density_bound")


def warn_of_empty_family(findings: Findings, group: str, least: float) -> None:
    """For a stated tolerance below the `least`, in money, that any point of the family needs."""
    message = f"No point of bce.family is in the set. The nearest needs bce.tolerance = {number(least)}."
    findings.fail("empty-set", message, group, "family", remedies=[_MINIMAL_TOLERANCE], scope=FAMILY)


def warn_of_no_linear_mean(findings: Findings, configuration: str) -> None:
    """For a configuration of bidders in which no line passes through every cell's bounds on the mean."""
    message = (
        "beta.* is blank, as no linear mean fits every cell's bounds. If the confidence region is not blank, "
        "sampling error can explain that; otherwise try fewer bce.bins or other bce.covariates."
    )
    findings.fail("empty-set", message, configuration, "linear mean", scope=COEFFICIENTS)


def check_finite_sample(findings: Findings, stratum: Stratum, bounds: Bounds, region: Bounds) -> None:
    """Fail if the region is empty, or if the mean's is wider than both half of value_max and twice the estimate."""
    method = findings.inference
    if region.empty:
        message = f"The {method} region is empty, which rejects the model. Check data.side and bce.value_max."
        findings.fail("empty-set", message, stratum.group, "region")
        return

    estimate_width = np.nan_to_num(np.ptp(bounds.of("mean")))
    if np.ptp(region.of("mean")) > max(stratum.grid.value_max / 2, 2 * estimate_width):
        message = (
            f"With {stratum.counts.sum():,} auctions the {method} region is valid but close to vacuous. It needs "
            "about 100,000."
        )
        findings.fail("vacuous-region", message, stratum.group, remedies=[_CROSS_FITTING])


def check_value_max(
    findings: Findings, group: str, grid: Grid, mean: Array, doubled: Array | None, stated: bool
) -> None:
    """A limit that the user stated is their assumption; one that we chose, and that matters, is a failure."""
    if doubled is None:
        findings.verdicts.append(not_testable("value-max", "The problem is too large to solve at twice bce.value_max."))
        if not stated:
            findings.presume(f"No value exceeds {number(grid.value_max)}, the default bce.value_max.")
        return
    move = (
        f"Doubling it to {number(2 * grid.value_max)} moves the mean from {interval(*mean)} to "
        f"{interval(doubled[0], doubled[1], 'an empty set')}."
    )
    if not _is_sensitive(mean, doubled):
        findings.verdicts.append(passed("value-max", f"bce.value_max matters little. {move}", group))
    elif stated:
        message = f"You chose bce.value_max, and it drives the bounds. {move}"
        findings.verdicts.append(passed("value-max", message, group))
        _presume_once(findings, "bce.value_max", group, move)
    else:
        message = (
            f"bce.value_max drives the bounds, and was left to its default. {move} "
            "Set it to a limit that you can defend."
        )
        findings.fail("value-max", message, group)


def check_value_min(findings: Findings, group: str, grid: Grid, mean: Array, other: int, moved: Array) -> None:
    """`moved` is the mean with the floor at the step `other`. A floor of zero assumes nothing, so this never fails."""
    move = (
        f"Moving it from {number(grid.value_min)} to {number(other * grid.step)} moves the mean from "
        f"{interval(*mean)} to {interval(moved[0], moved[1], 'an empty set')}."
    )
    drives = _is_sensitive(mean, moved)
    verdict = "drives the bounds" if drives else "matters little"
    findings.verdicts.append(passed("value-min", f"bce.value_min {verdict}. {move}", group))
    if drives:
        _presume_once(findings, "bce.value_min", group, move)


def _is_sensitive(mean: Array, moved: Array) -> bool:
    return not np.abs(moved - mean).max() <= _SENSITIVE_SHARE * mean[1]  # so NaN, an empty set, counts as a move


def _presume_once(findings: Findings, key: str, group: str, move: str) -> None:
    if not any(assumption.startswith(f"{key} drives") for assumption in findings.key_assumptions):
        findings.presume(f"{key} drives the bounds in {group}. {move}")


def warn_of_rejection(findings: Findings, group: str) -> None:
    """For a cross-fitted region that is empty. The result is marked as empty too."""
    message = (
        "The cross-fitted confidence limits cross, which rejects the model: no values within the limits make these "
        "bids an equilibrium. Check data.side, bce.value_min and bce.value_max, and drop any further assumption."
    )
    findings.empty = True
    findings.fail("empty-set", message, group, "rejected")


def warn_of_rejected_family(findings: Findings, group: str) -> None:
    """For a family that has an estimate, but no point within the cross-fitted limits."""
    message = (
        "No point of bce.family lies in the confidence region, so the data rejects every point tried. The estimates "
        "family.* are only those of the points that fit least badly. Use a finer or wider grid of parameters, or "
        "another family."
    )
    findings.fail("empty-set", message, group, "family region", scope=FAMILY)


def warn_of_asymmetry(findings: Findings, group: str, least: float, cutoff: float) -> None:
    """`least` is the tolerance that symmetry needs, and `cutoff` the region's: in money, and NaN without draws."""
    pooled = findings.settings.symmetric
    remedy = Remedy("Keep bce.named_bidders on in other runs.")
    if pooled:
        remedy = Remedy("Turn bce.symmetric off.", {"bce.symmetric": False})
    evidence = f"That needs a tolerance of {number(least)}, and sampling error explains only {number(cutoff)}"
    if np.isnan(cutoff):
        evidence = "No distribution lies within every type's confidence limits"
    message = (
        f"The data rejects one value distribution for all bidders. {evidence}. Bounds that assume symmetric bidders "
        "may then miss every type's distribution."
    )
    findings.fail("symmetry", message, group, remedies=[remedy], scope=None if pooled else NOTHING)
