"""Value distributions that are stated outright, and not through the bids: for counterfactuals and joint values."""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.bce.bounds import Halfspaces
from auctionest.methods.bce.programs.explicit import ExplicitProgram
from auctionest.methods.bce.stratum import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import LinearProgram

DUST = 1e-9
"""A probability below this is within the solver's feasibility tolerance of zero."""


@dataclass(frozen=True)
class Stated:
    """Each marginal lies within its `halfspaces`; or all are one mixture of the `members`, which are rows."""

    halfspaces: list[Halfspaces] | None = None
    members: Array | None = None


class StatedProgram(ExplicitProgram):
    """It has no use for a tolerance. `mixture` holds the members' weights."""

    def __init__(self, stratum: Stratum, stated: Stated) -> None:
        grid = stratum.grid
        self.stratum = stratum
        self.top = grid.top
        self.size = 1
        self.lp = lp = LinearProgram()
        self.tolerance = lp.add_columns(1)

        self.marginals = [halfspaces.add_distribution(lp, grid.low) for halfspaces in stated.halfspaces or ()]
        if stated.members is not None:
            self.mixture = lp.add_columns(len(stated.members))
            lp.add_rows((self.mixture, np.ones((1, len(self.mixture)))), lower=1, upper=1)
            self.marginals = [self.define(grid.top + 1, (self.mixture, without_dust(stated.members).T))]

    def marginal_of(self, seat: int) -> Array:
        """That of the bidder in a column of the stratum's profiles."""
        if len(self.marginals) == 1:
            return self.marginals[0]
        return self.marginals[self.stratum.profiles.column_types[seat]]


def without_dust(distributions: Array) -> Array:
    """Without the probabilities that the solver would take for zero."""
    kept = np.where(distributions < DUST, 0, distributions)
    return kept / kept.sum(axis=-1, keepdims=True)
