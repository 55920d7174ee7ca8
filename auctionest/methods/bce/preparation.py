"""From a table's auctions to the strata that are solved: which auctions count, on what grid, and within what sizes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.data.rules import drop_varying
from auctionest.errors import ConfigError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.bce import checks
from auctionest.methods.bce.game import TooLarge
from auctionest.methods.bce.grid import (
    DEFAULT_STEPS,
    MAX_STEPS,
    STEP_ROUNDING,
    Grid,
    choose_grid,
    lattice_step,
    step_dividing,
    with_default_axes,
)
from auctionest.methods.bce.programs.choice import check_sizes
from auctionest.methods.bce.programs.counterfactual import Experiment, plan_experiments
from auctionest.methods.bce.programs.joint import with_labels
from auctionest.methods.bce.regions import finite_sample
from auctionest.methods.bce.regions.cutoff import CROSS_FIT, RESAMPLING, Resampler
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.strata import Sample, Stratum, settle_thin, split, stratum_labels, winning_bids
from auctionest.methods.bce.workload import AFFORDABLE, estimates_needed, stratum_work
from auctionest.numerics.arrays import Array, round_up_nicely
from auctionest.numerics.extremes import plausible_range
from auctionest.results.findings import Findings

_HIGH_RANK = 0.98
"""A bid is an outlier if it lies as far beyond this quantile as that lies beyond the median."""
_RESOLVED = 5
"""A grid resolves the bids if it has so many steps between their quartiles."""
_STEPS_BETWEEN_QUARTILES = 10
"""Aimed at, before the step is rounded up."""
_NEAR = 0.75
"""In interquartile ranges: beyond about this distance from the median, a widening grid's steps grow in proportion."""
_PRIVATE_VECTOR_STEPS = 12
"""The most steps of a default grid, when a program has an unknown for each vector of private values."""
_EXPLICIT_STEPS = 25
"""The same, when it has one for each value."""
_ROUND_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
"""A grid that must be coarser has one of these steps, times a power of ten."""
_FEWEST_STEPS = 4
"""No grid is made coarser than this."""


def _default_steps(settings: Settings) -> int:
    """Programs with a variable for each value, or for each vector of values, need coarser grids."""
    if settings.model == "private" and (settings.joint or settings.counterfactual or settings.independent):
        return _PRIVATE_VECTOR_STEPS
    if settings.winning_bid_only or settings.model == "private":
        return _EXPLICIT_STEPS
    return DEFAULT_STEPS


def _fit_grid(bids: Array, settings: Settings, may_widen: bool) -> tuple[Grid, str]:
    """The grid and its spacing, for sorted bids."""
    even_steps = _default_steps(settings)
    step = settings.bid_step
    value_max = settings.value_max
    if bids[0] < 0 or settings.spacing == "even" or (settings.spacing is None and step is not None):
        return _with_floor(choose_grid(bids, step, value_max, even_steps), settings), "even"

    highest = _highest_usual(bids) if value_max is None else value_max
    within = bids[bids <= highest] if value_max is None or settings.spacing else bids
    if not len(within):
        raise ConfigError(f"Every bid is above bce.value_max ({value_max:,.10g}). Raise it.")
    first, median, third = np.quantile(bids, [0.25, 0.5, 0.75])
    spread = third - first

    if settings.spacing == "trimmed" or step is None:
        even = choose_grid(within, step, value_max, even_steps)
        on_lattice = lattice_step(np.append(within, even.value_max), even.value_max, even_steps) is not None
        resolves = even.step * _RESOLVED <= spread or first == third or on_lattice
        if settings.spacing == "trimmed" or (settings.spacing is None and (resolves or not may_widen)):
            spacing = "even" if bids[-1] <= even.value_max else "trimmed"
            return _with_floor(even, settings), spacing

    if step is None:
        reach = value_max or 2 * float(within[-1])
        step = round_up_nicely(max(spread / _STEPS_BETWEEN_QUARTILES, reach / MAX_STEPS))
        if value_max is not None:
            step = step_dividing(value_max, step)
    grid = _with_floor(choose_grid(within, step, value_max), settings)
    return replace(grid, points=_widening_points(grid, median, spread)), "widening"


def _widening_points(grid: Grid, median: float, spread: float) -> tuple[int, ...]:
    """The steps nearest to median + d sinh(k step / d) for whole k, and the grid's ends and floor.

    They are one step apart at the median, and spread out beyond the distance d from it.
    """
    near = max(_NEAR * spread, 2 * grid.step)
    arguments = np.arange(-grid.top, grid.top + 1) * grid.step / near
    arguments = arguments[np.abs(arguments) < 20]  # further points lie far outside any grid
    points = np.rint((median + near * np.sinh(arguments)) / grid.step)

    # The last of the growing steps would leave a sliver below the top. So they end a tenth of the way to the median.
    end = 0.9 * grid.top + 0.1 * median / grid.step
    points = points[(points > 0) & (points < end)].astype(int)
    return tuple(np.union1d(points, [0, grid.low, grid.top]).tolist())


def _highest_usual(bids: Array) -> float:
    """The amount up to which sorted bids are not outliers, and at most the highest of them."""
    median, high = np.quantile(bids, [0.5, _HIGH_RANK], method="lower")
    fence = 2 * high - median if high > median else np.inf
    _, plausible = plausible_range(bids)
    return float(min(fence, plausible, bids[-1]))


def _with_floor(grid: Grid, settings: Settings) -> Grid:
    """A floor between two steps is lowered to the first, which assumes less."""
    low = int(np.floor(settings.value_min / grid.step + STEP_ROUNDING))
    if low >= grid.top:
        raise ConfigError(f"bce.value_min must lie below bce.value_max ({grid.value_max:,.10g}). Lower it.")
    return replace(grid, low=low)


def _within_grid(auctions: Auctions, grid: Grid) -> Auctions:
    """Without the auctions whose winning bid lies beyond the grid. A losing bid beyond it counts as its top.

    No deviation within the grid would have won such a sale, so leaving it out changes no one else's gains.
    """
    limit = grid.value_max + grid.step / 2
    auctions = auctions.drop(winning_bids(auctions) >= limit, "the winning bid is above bce.value_max")
    if "bid" not in auctions:
        return auctions

    beyond = auctions["bid"] >= limit
    if not beyond.any():
        return auctions
    auctions.ledger.notes["losing bids above bce.value_max, which count as that"] = int(beyond.sum())
    return auctions.with_columns(bid=np.where(beyond, grid.value_max, auctions["bid"]))


@contextmanager
def explained(grid: Grid, settings: Settings, stated_step: bool) -> Iterator[None]:
    """Around the steps that may refuse a program as too large. `settings` have their defaults filled in."""
    try:
        yield
    except TooLarge as error:
        if "bce.bid_step" not in str(error):
            raise
        now = f"The grid now has steps of {grid.step:,.10g}, up to {grid.value_max:,.10g}"
        if not stated_step:
            cause = str(error).partition(" Raise ")[0]
            remedy = "Use fewer bidders, with data.keep.n_bidders or bce.counterfactual.n_bidders."
            raise TooLarge(f"{cause} {now}, and no coarser one fits either. {remedy}") from None
        # A stated step ends the trimming of outliers, and so can make the grid larger.
        advice = "" if settings.spacing == "even" else f"; with another step, set bce.spacing: {settings.spacing} too"
        raise TooLarge(f"{error} {now}{advice}. Without bce.bid_step, the run looks for a step that fits.") from None


def coarsen_to_fit(findings: Findings, auctions: Auctions) -> None:
    """If no step is stated and the default grid would take too long, fill in the finest round step that would not.

    If even the coarsest takes too long, it is the coarsest within the limits on size. With none, nothing changes.
    """
    settings = findings.settings
    if settings.bid_step is not None:
        return
    default = Findings(settings, findings.inference)
    kept, grid = on_a_grid(default, auctions.take(None))
    with suppress(TooLarge):
        if _work(default, kept, grid) <= AFFORDABLE:
            return

    chosen = None
    as_default = {key: getattr(default.settings, key) for key in ("spacing", "thin_strata")}
    for step in _coarser_steps(grid, settings.value_max):
        coarser = settings.model_copy(update=as_default | {"bid_step": step})
        trial = Findings(coarser, findings.inference)
        with suppress(ConfigError):  # too large, or at odds with a stated floor, reserve or increment
            work = _work(trial, *on_a_grid(trial, auctions.take(None)))
            chosen = coarser
            if work <= AFFORDABLE:
                break
    if chosen is not None:
        findings.settings = chosen
        checks.note_coarser_grid(findings, grid.step, chosen.bid_step)


def _coarser_steps(grid: Grid, value_max: float | None) -> list[float]:
    """Round steps above the grid's own, rising, that leave it _FEWEST_STEPS or more. They divide a stated limit."""
    exponents = range(math.floor(math.log10(grid.step)), math.ceil(math.log10(grid.value_max)) + 1)
    steps = {float(f"{digits}e{exponent}") for exponent in exponents for digits in _ROUND_STEPS}
    if value_max is not None:
        steps = {float(step_dividing(value_max, step)) for step in steps}
    longest = grid.value_max / (_FEWEST_STEPS - 0.5)
    return sorted(step for step in steps if grid.step * (1 + STEP_ROUNDING) < step <= longest)


def _work(findings: Findings, auctions: Auctions, grid: Grid) -> float:
    """The forecast for the whole run. Raises TooLarge if a program exceeds a limit on size."""
    repeats = 1 if findings.inference == "none" else estimates_needed(auctions)
    strata = [sample.stratum for sample in into_samples(findings, auctions, grid)]
    refuse_large_strata(findings, strata)
    planned = zip(strata, experiments_for(findings.settings, auctions, strata), strict=True)

    work = 0.0
    for stratum, experiments in planned:
        work += stratum_work(stratum, experiments, findings.settings, findings.inference)
        if repeats > 1:
            work += (repeats - 1) * stratum_work(stratum, experiments, findings.settings, "none")
    return work


def experiments_for(settings: Settings, auctions: Auctions, strata: list[Stratum]) -> list[list[Experiment]]:
    """By stratum and reserve; without a counterfactual, each stratum's list is empty."""
    wanted = settings.counterfactual
    repeats = len(strata) * estimates_needed(auctions)
    return [plan_experiments(stratum, wanted, repeats) if wanted else [] for stratum in strata]


def on_a_grid(findings: Findings, auctions: Auctions) -> tuple[Auctions, Grid]:
    """The usable auctions that lie within the grid, and the grid. The defaults that follow from it are recorded."""
    settings = findings.settings
    auctions = auctions.without_lone_bidders(settings.rivals_known)
    for name in settings.covariates:
        auctions = drop_varying(auctions, extra(name), name)

    bids = np.sort(winning_bids(auctions) if settings.winning_bid_only else auctions["bid"])
    may_widen = not _lists_all_combinations(settings) and findings.inference not in finite_sample.METHODS
    grid, spacing = _fit_grid(bids, settings, may_widen)
    checks.check_grid(findings, bids, grid)

    findings.fill(
        bid_step=grid.step,
        value_max=grid.value_max,
        spacing=spacing,
        family=settings.family and with_default_axes(settings.family, bids[bids <= grid.value_max], grid),
        thin_strata=settings.thin_strata or ("gather" if settings.bid_step is None else "keep"),
    )
    return _within_grid(auctions, grid), grid


def into_samples(findings: Findings, auctions: Auctions, grid: Grid) -> list[Sample]:
    """One for each stratum, after the thin ones are gathered or left out."""
    settings = findings.settings
    is_plain = not (_lists_all_combinations(settings) or settings.named_bidders or settings.covariates)
    may_gather = is_plain and findings.inference in (CROSS_FIT, "none")
    auctions, labels = settle_thin(auctions, stratum_labels(auctions, settings), settings, may_gather)
    return split(auctions, grid, settings, labels)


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
    checks.check_sample_sizes(findings, strata, inference.draws, inference.level, level)
    return Resampler(
        findings.inference, level, inference.draws, inference.subsample_fraction, runner, settings.summed_rows
    )
