"""The density of values, by smoothing their estimated CDF. Signs are those of a sale until it is reported."""

from dataclasses import dataclass

import numpy as np

from auctionest.inference.replicates import Replicates
from auctionest.model.statistics import Series
from auctionest.numerics.arrays import Array
from auctionest.numerics.density import RankDensity, default_bandwidth
from auctionest.results.charts import density_chart
from auctionest.results.result import Findings

FEWEST_CELLS = 6
"""A group gets a density only if its CDF rises in so many usable cells."""
FEWEST_WINS = 50
"""And only if it has so many wins."""
EVEN_SHARE = 0.02
"""So much of an even spread is mixed into the scale of ranks, to part cells in which the estimate is flat."""
WORTH = 0.5
"""A price says about this much about the density of values, beside a value that is seen."""
INNER_RANKS = (0.02, 0.98)
"""The density is fitted only where the CDF lies between these."""


@dataclass(frozen=True)
class Densities:
    """`grid` holds the CDFs' points. If prices were rounded to a `unit`, each CDF is that of half a unit further."""

    findings: Findings
    grid: Array
    sign: float
    unit: float = 0.0

    def add(self, group: str, replicates: Replicates, informative: Array, wins: float) -> None:
        """Nothing is added for a group that wins too seldom, or that is known at too few points."""
        cdf, draws = replicates.estimate, replicates.draws
        known = informative & (cdf > INNER_RANKS[0]) & (cdf < INNER_RANKS[1])
        usable = known[1:] & known[:-1]
        masses = np.diff(cdf)
        if wins < FEWEST_WINS or np.count_nonzero(masses[usable] > 0) < FEWEST_CELLS:
            return

        edges = self.grid + self.unit / 2
        ranks = (1 - EVEN_SHARE) * np.maximum.accumulate(cdf) + EVEN_SHARE * np.linspace(0, 1, len(cdf))
        masses = np.maximum(masses, 0)
        fit = RankDensity(edges, ranks, masses, usable, default_bandwidth(wins), count=wins, observations=WORTH * wins)

        ends_a_usable_cell = np.append(usable, False) | np.append(False, usable)
        shown = np.flatnonzero(ends_a_usable_cell)
        density = np.exp(fit.log_density[shown])
        drawn = None if draws is None else np.exp([fit.moved(np.diff(draw))[shown] for draw in draws])
        if fit.abrupt[shown].any():
            drawn = None
            self.findings.presume(
                f"{group}: the density changes abruptly, as with two peaks. value_density.csv blurs that, and has no "
                "confidence limits. Nothing else rests on it."
            )

        axis = {"value": 0.0 + self.sign * edges[shown]}
        self.findings.statistics.append(
            Series("value_density", group, Replicates(density, drawn), in_logs=True, columns=axis)
        )
        if (chart := density_chart("value" if self.sign > 0 else "cost")) not in self.findings.charts:
            self.findings.charts.append(chart)
