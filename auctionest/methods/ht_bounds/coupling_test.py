"""The coupling test of every point of a grid, in several strata at once."""

from functools import partial

import numpy as np
import pandas as pd

from auctionest.errors import ConfigError
from auctionest.inference.resampling import critical_value
from auctionest.inference.runner import Runner, batches
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.ht_bounds.joint_law import BATCH, JointLaw
from auctionest.methods.ht_bounds.sharp_set import Cells, sampling_errors, unmatched_floors, unmatched_shares
from auctionest.numerics.arrays import Array

MOST_PROGRAMS = 50_000
"""On one grid of dependent values."""
DRAWS_PER_BATCH = 50
"""The bootstrap's draws are handed to the runner so many at a time."""


def _unmatched(cells: Cells, law: JointLaw, exact: bool, parameters: pd.DataFrame) -> Array:
    shares = unmatched_shares if exact else unmatched_floors
    return law.by_rows(
        parameters, lambda own, rows: shares(cells, own.conditional_cdfs(rows, cells.edges), own.weights)
    )


class CouplingTest:
    """The share of auctions left unmatched, in the worst of some strata, which are named by the keys of `strata`.

    Each stratum is weighted by the root of its size, which puts their sampling errors on the scale of the largest.
    A share above `far` is only known to be at least what is given.
    """

    def __init__(self, law: JointLaw, strata: dict[str, Cells], runner: Runner) -> None:
        largest = max(cells.counts.sum() for cells in strata.values())
        self.standard_error = float(0.5 / np.sqrt(largest))  # of a share of one half, the noisiest
        self.far = np.inf
        self._strata = [(group, cells, np.sqrt(cells.counts.sum() / largest)) for group, cells in strata.items()]
        self._law = law
        self._runner = runner
        self._known: dict[bytes, Array] = {}

    def unmatched(self, parameters: pd.DataFrame) -> Array:
        """One share for each row of a grid. No grid is done twice."""
        key = parameters.to_numpy().tobytes()
        if key not in self._known:
            self._refuse_if_large(len(parameters))
            self._known[key] = self._worst(parameters)
        return self._known[key]

    def _refuse_if_large(self, points: int) -> None:
        programs = points * len(self._strata)
        if self._law.shared and programs > MOST_PROGRAMS:
            raise ConfigError(
                f"ht_bounds.family: {points:,} points in {len(self._strata)} strata need {programs:,} linear programs; "
                f"the limit is {MOST_PROGRAMS:,}. Use fewer points, or set data.keep.n_bidders."
            )

    def _worst(self, parameters: pd.DataFrame) -> Array:
        """Cheap floors come first, for all strata, so that few programs are solved for a point that is far out."""
        worst = np.zeros(len(parameters))
        passes = (False, True) if np.isfinite(self.far) else (True,)
        for exact in passes:
            for group, cells, weight in self._strata:
                near = np.flatnonzero(worst <= self.far)
                if not len(near):
                    return worst
                label = f"{group}: {'coupling' if exact else 'screening'} on grid {len(self._known) + 1}"
                task = partial(_unmatched, cells, self._law, exact)
                shares = np.concatenate(self._runner.map(label, task, batches(parameters.iloc[near], BATCH)))
                worst[near] = np.maximum(worst[near], weight * shares)
        return worst

    def cutoff(self, inference: InferenceSettings) -> float:
        """The most that sampling error leaves unmatched, at the confidence level.

        Each edge is one of the sample's amounts, which resampling takes as fixed. It is allowed half an auction.
        """
        errors = []
        for group, cells, weight in self._strata:
            draw = partial(sampling_errors, cells)
            drawn = self._runner.batched_draws(f"{group}: draws", draw, inference.draws, batch=DRAWS_PER_BATCH)
            at_edges = len(cells.edges) / (2 * cells.counts.sum())
            errors.append(weight * (drawn + at_edges))
        return float(critical_value(np.max(errors, axis=0), inference.level))
