"""A forecast of how long a run takes, by which its default grid is chosen.

It goes by the sizes of the programs and never by a clock, so the grid is the same on every machine. Work is in units of
about one second on one core. Each kind of program takes (size / scale)^power of them, within a factor of about three.
"""

from contextlib import suppress
from typing import NamedTuple

from auctionest.data.auctions import Auctions
from auctionest.data.clusters import MOST_BLOCKS
from auctionest.inference.regression_error import PAIRS
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.bce.game import Rules, TooLarge, find_deviations
from auctionest.methods.bce.programs.choice import is_fast, separates
from auctionest.methods.bce.programs.counterfactual import Experiment
from auctionest.methods.bce.programs.joint import with_labels
from auctionest.methods.bce.programs.obedience import build_obedience
from auctionest.methods.bce.regions.cutoff import POSTERIOR, RESAMPLING
from auctionest.methods.bce.settings import Settings
from auctionest.methods.bce.strata import Stratum
from auctionest.numerics.arrays import parameter_grid

AFFORDABLE = 60.0
"""The most work that a default grid may take."""


class _Growth(NamedTuple):
    scale: float
    power: float

    def work(self, size: float) -> float:
        return float((size / self.scale) ** self.power)


_COMMON = _Growth(8_000, 1.5)
"""All the bounds on a common value, by the entries of the obedience rows."""
_MONOTONE = _Growth(2_200, 1.5)
"""The same, with rows that put the profiles in order."""
_SEPARABLE = _Growth(200_000, 1.0)
"""All the bounds on private values, by the entries of the separate parts."""
_EXPLICIT = {"common": _Growth(4_200, 1.25), "private": _Growth(1_900, 1.25)}
"""All the bounds of a program with an unknown for each value, by its unknowns."""
_JOINT = _Growth(1_300, 2.0)
"""The bounds on a joint distribution, by its unknowns."""
_PRIVATE_COUNTERFACTUAL = _Growth(10_000, 1.5)
"""One reserve with private values, by its unknowns."""
_PER_POINT = 1 / 120
"""The share of a program's work that testing one point of a family takes."""
_PER_DRAW = 1 / 15
"""The same for one resampling draw, or one reserve of a counterfactual."""
_DRAWS = InferenceSettings().draws
"""The forecast is for the default number of draws, so that asking for more leaves the grid as it is."""


def estimates_needed(auctions: Auctions) -> int:
    """The run's own, and those that measure the error of `homogenize` and of clusters."""
    return 1 + (2 * PAIRS + 1) * (auctions.removed is not None) + MOST_BLOCKS * ("cluster" in auctions)


def stratum_work(stratum: Stratum, experiments: list[Experiment], settings: Settings, inference: str) -> float:
    """The work of one estimate for one stratum, with its draws."""
    whole = _whole_program(stratum)
    work = _separate_parts(stratum) if separates(stratum) else whole
    joint = _joint_program(stratum) if settings.joint or settings.independent else 0.0
    if settings.joint:
        work += joint
    if settings.family is not None:
        work += len(parameter_grid(settings.family.axes())) * _PER_POINT * (joint if settings.independent else whole)

    for experiment in experiments:
        work += _PER_DRAW * whole
        if stratum.model == "private":
            atoms = (len(experiment.actions) * len(stratum.grid.kept)) ** experiment.n_bidders
            work += _PRIVATE_COUNTERFACTUAL.work(atoms)

    if inference == POSTERIOR:
        return work * (1 + _DRAWS)
    return work + _DRAWS * _PER_DRAW * whole * (inference in RESAMPLING)


def _whole_program(stratum: Stratum) -> float:
    """The work of all the bounds, in one program for the whole stratum."""
    if is_fast(stratum):
        growth = _MONOTONE if stratum.profiles.monotone else _COMMON
        return growth.work(build_obedience(stratum.profiles, stratum.slack).winning.nnz)

    n_values = len(stratum.grid.kept)
    if stratum.winning_bids is None:
        return _EXPLICIT["private"].work(len(find_deviations(stratum.profiles, Rules()).cell_bid) * n_values)

    # The check of value_max bounds the mean at twice the limit. In procurement, losing bids then have far more room.
    n_profiles = float(len(stratum.profiles.bids))
    with suppress(TooLarge):
        n_profiles += len(stratum.with_limits(stratum.grid.low, 2 * stratum.grid.top).profiles.bids) / 5
    return _EXPLICIT[stratum.model].work(n_profiles * n_values)


def _separate_parts(stratum: Stratum) -> float:
    return _SEPARABLE.work(len(find_deviations(stratum.profiles, Rules()).cell) * len(stratum.grid.kept))


def _joint_program(stratum: Stratum) -> float:
    n_profiles, n_bidders = with_labels(stratum).profiles.bids.shape
    return _JOINT.work(n_profiles * len(stratum.grid.kept) ** n_bidders)
