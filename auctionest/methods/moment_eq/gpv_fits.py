"""A stratum's values under Bayes-Nash, for the sample and for its bootstrap draws. Signs are those of a sale."""

from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from auctionest.inference.resampling import THIN
from auctionest.methods.moment_eq.draws import Fit
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.discrete import Discrete
from auctionest.numerics.weighted_counts import WeightedCounts
from auctionest.theory.bayes_nash import BidCells, at_edges, rank_ratio
from auctionest.theory.play import Margins, in_order

UNSEEN = "unseen"
"""Among a fit's numbers: how much the mean and the markup would rise with the bids beyond the highest seen."""


class GpvFit:
    """One stratum's bids, gathered in cells. `markups` are value less bid, at the edges between the cells."""

    def __init__(self, stratum: Stratum, cells: BidCells, counterfactuals: list[int]) -> None:
        self.stratum = stratum
        self.cells = cells
        self._counterfactuals = counterfactuals
        self.markups = cells.markups(cells.shares, stratum.rivals)

    @classmethod
    def of(cls, stratum: Stratum, settings: Settings) -> "GpvFit | None":
        """None if the stratum has too few bids for a density."""
        cells = BidCells.of(stratum.ordered, settings.bandwidth_factor, settings.trim)
        return None if cells is None else cls(stratum, cells, sorted(set(settings.counterfactual_bidders)))

    def pseudo_values(self) -> Array:
        """The value behind each bid."""
        cells = self.cells
        values = in_order(cells.edges + self.markups, np.cumsum(cells.shares)[:-1])
        return cells.pseudo_values(self.stratum.bids, values)

    def falling_share(self) -> float:
        """The share of bids at which the estimated value falls as the bid rises."""
        falls = np.diff(self.cells.edges + self.markups) < 0
        both_kept = self.cells.kept[1:] & self.cells.kept[:-1]
        return float(self.cells.shares[1:-1][falls & both_kept].sum())

    def typo_moves(self) -> tuple[dict[str, float], Array]:
        """How the mean, the markup and the counterfactuals move if the least competitive bids were mistyped."""
        shares = self.cells.shares
        rivals = self.stratum.rivals
        trusted = self.cells.without_typos()
        markup = trusted.mean_markup(shares, rivals) - self.cells.mean_markup(shares, rivals)
        mean_bid = float(shares @ (trusted.means - self.cells.means))
        played = [
            np.subtract(trusted.equilibrium(shares, rivals, size), self.cells.equilibrium(shares, rivals, size))
            for size in self._counterfactuals
        ]
        return {"mean": mean_bid + markup, "markup": markup}, np.reshape(played, (-1, 2))

    def fit(self, rng: np.random.Generator | None = None) -> Fit:
        """The estimate, or with `rng` a draw in which whole auctions get Bayesian bootstrap weights."""
        cells = self.cells
        shares = cells.shares
        rivals = self.stratum.rivals
        if rng is not None:
            shares, rivals = self._resampled(rng)

        markups = cells.markups(shares, rivals)
        markup = cells.mean_markup(shares, rivals)
        unseen = 0.0
        if rng is not None:
            top_ratio = float(rank_ratio(np.ones(1), rivals)[0])
            markup += top_ratio * cells.unit * rng.choice([-0.5, 0.5])  # the top bid was rounded too
            unseen = top_ratio * cells.top.beyond(rng.random())
        numbers = {"mean": float(shares @ cells.means) + markup, "markup": markup, UNSEEN: unseen}

        # Values should rise with bids. Sorting them, with their shares, gives their distribution where they do not.
        values = cells.edges + markups
        order = np.argsort(values, kind="stable")
        chances = at_edges(shares)
        distribution = Discrete(values[order], chances[order])

        ranks = np.cumsum(shares)[:-1]
        margins = Margins.of(cells.edges, in_order(values, ranks), chances, polynomial.polyval(ranks, rivals))
        played = np.array([cells.equilibrium(shares, rivals, size) for size in self._counterfactuals])
        typo_moves = self.typo_moves() if rng is None else None
        return Fit(values, ranks, distribution, numbers, cells.span, played, typo_moves, margins)

    def _resampled(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The cells' shares of the bids, and the chance of each number of rivals."""
        counts, seats = np.split(self.resampling.draw(rng), [len(self.cells.means)])
        rivals = seats / seats.sum() if len(seats) else self.stratum.rivals
        return counts / counts.sum(), rivals

    @cached_property
    def resampling(self) -> WeightedCounts:
        """Each auction's bids by cell; and then by their number of rivals, if those chances were estimated too."""
        stratum = self.stratum
        sizes = np.bincount(stratum.cluster)
        auctions = len(sizes)
        if auctions < THIN and np.count_nonzero(stratum.rivals) == 1:
            bids = len(stratum.bids)
            return WeightedCounts(self.cells.binning(stratum.ordered, np.arange(bids), bids))
        rows = [self.cells.binning(stratum.bids, stratum.cluster, auctions)]
        if stratum.starts is not None and np.count_nonzero(stratum.rivals) > 1:
            places = (sizes - 1, np.arange(auctions))
            rows.append(sparse.csr_array((sizes.astype(float), places), shape=(len(stratum.rivals), auctions)))
        return WeightedCounts(sparse.vstack(rows, "csr"))


def gpv_draw(fits: list[GpvFit], rng: np.random.Generator | None) -> list[Fit]:
    """One draw for all strata; or, without `rng`, the estimate."""
    return [fit.fit(rng) for fit in fits]
