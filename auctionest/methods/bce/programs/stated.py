"""Value distributions that are stated outright, and not through the bids: for counterfactuals and joint values."""

from dataclasses import dataclass

import numpy as np

from auctionest.methods.bce.bounds import Halfspaces
from auctionest.methods.bce.programs.explicit import ExplicitProgram
from auctionest.methods.bce.stratum import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.lp import LinearProgram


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
        self.marginals = []
        for halfspaces in stated.halfspaces or ():
            self.marginals.append(lp.add_columns(grid.top + 1, upper=np.arange(grid.top + 1) >= grid.low))
            lp.add_rows((self.marginals[-1], np.ones((1, grid.top + 1))), lower=1, upper=1)
            halfspaces.restrict(lp, self.marginals[-1])
        if stated.members is not None:
            self.mixture = lp.add_columns(len(stated.members))
            lp.add_rows((self.mixture, np.ones((1, len(self.mixture)))), lower=1, upper=1)
            self.marginals = [self.define(grid.top + 1, (self.mixture, without_dust(stated.members).T))]

    def marginal_of(self, seat: int) -> Array:
        """That of the bidder in a column of the stratum's profiles."""
        return self.marginals[self.stratum.profiles.column_types[seat] if len(self.marginals) > 1 else 0]


def without_dust(distributions: Array) -> Array:
    """Without the probabilities that the solver would take for zero."""
    kept = np.where(distributions < 1e-9, 0, distributions)
    return kept / kept.sum(axis=-1, keepdims=True)
