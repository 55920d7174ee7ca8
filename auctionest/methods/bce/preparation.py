"""From a table's auctions to the strata that are solved: which auctions count, on what grid, and within what sizes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.data.rules import drop_varying
from auctionest.errors import ConfigError
from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.bce import checks
from auctionest.methods.bce.game import MAX_PROFILES, TooLarge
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
from auctionest.methods.bce.programs.explicit import MAX_UNKNOWNS
from auctionest.methods.bce.programs.joint import with_labels
from auctionest.methods.bce.regions import finite_sample
from auctionest.methods.bce.regions.cutoff import CROSS_FIT, RESAMPLING, Resampler
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.strata import Sample, Stratum, settle_thin, split, stratum_labels, winning_bids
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
def explained(auctions: Auctions, grid: Grid, settings: Settings) -> Iterator[None]:
    """Around the steps that may refuse a program as too large. `settings` have their defaults filled in."""
    try:
        yield
    except TooLarge as error:
        if "bce.bid_step" not in str(error):
            raise
        # A stated step ends the trimming of outliers, and so can make the grid larger.
        advice = "" if settings.spacing == "even" else f"; with another step, set bce.spacing: {settings.spacing} too"
        sentences = [str(error), f"The grid now has steps of {grid.step:,.10g}, up to {grid.value_max:,.10g}{advice}."]
        if settings.winning_bid_only and not (settings.joint or settings.independent):  # these have tighter limits
            most = _most_bidders(auctions, grid, settings)
            if auctions.n_bidders.min() <= most < auctions.n_bidders.max():
                sentences.append(f"With data.keep.n_bidders: {{max: {most}}} it fits, though it may take many minutes.")
        raise TooLarge(" ".join(sentences)) from None


def _most_bidders(auctions: Auctions, grid: Grid, settings: Settings) -> int:
    """The most for which the profiles behind the winning bids fit. With B possible bids, n have C(B + n - 1, n)."""
    steps = max(grid.top, _EXPLICIT_STEPS)  # the default grid of the auctions that are kept may be this fine
    prices = winning_bids(auctions)
    losing_stretch = grid.value_max - prices.min() if auctions.procurement else prices.max()
    bids = math.ceil(steps * losing_stretch / grid.value_max) + 1
    limit = min(MAX_PROFILES, MAX_UNKNOWNS // (steps + 1)) if settings.model == "common" else MAX_PROFILES

    most = 1
    while most < auctions.n_bidders.max() and math.comb(bids + most, most + 1) <= limit:
        most += 1
    return most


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
