"""The third stage of `gpv`: values from the first-order condition (Guerre, Perrigne and Vuong 2000).

With Q the quantile function of a type's bids and W(a) the probability that its bid of rank a wins, the value at that
rank is

    v(a) = Q(a) + theta R(a) Q'(a),     R = W / W',   which is a / (n - 1) among n symmetric bidders.

Symmetry is the case of one type. Values need the slope Q', and so a density. Their averages do not: for any weight w,

    the integral of v w = the integral of Q w + theta times the integral of R w dQ,

so means and revenue come from the bids as they are, with no smoothing. Signs are those of a sale.

Under a preference, a type's score is f times its bid. Its bid b then beats a rival's bids below b f / f_rival, which
changes W and nothing else.
"""

from dataclasses import replace

import numpy as np

from auctionest.methods.gpv.bid_distribution import BidDistribution
from auctionest.methods.gpv.replicates import Replicate
from auctionest.numerics.arrays import Array
from auctionest.numerics.density import MIN_CELLS, BidCells, at_edges
from auctionest.theory.strategies import Bidding, BidStrategy, best_responses

LEAST_POWER = 0.01
"""Where bids do not rise with the number of bidders, theta would be zero or less."""


class Smoothed:
    """The kernel estimator. `known` marks, by stratum and type, where values are estimated."""

    def __init__(self, bids: list[BidDistribution], risk_aversion: float | str, n_rows: int) -> None:
        self.bids = bids
        self.known = [_known(own) for own in bids]
        self._risk_aversion = risk_aversion
        self._n_rows = n_rows

    def spans(self) -> list[list[tuple[float, float]]]:
        """By market and type: the ranks between which values are estimated, and beyond which they are bounded."""

        def span(cells: BidCells, known: Array) -> tuple[float, float]:
            ranks = np.cumsum(cells.shares)[:-1][known]
            return float(ranks[0]), float(ranks[-1])

        return [list(map(span, bids.cells, known)) for bids, known in zip(self.bids, self.known, strict=True)]

    def without_typos(self) -> Replicate:
        """The estimate if the least competitive bids were outliers."""
        return self.replicate(None, without_typos=True)

    def replicate(self, rng: np.random.Generator | None, *, without_typos: bool = False) -> Replicate:
        """The estimate, or with `rng` a draw of it as sampling error might have moved it."""
        neutral = [_inverted(*own, rng, without_typos) for own in zip(self.bids, self.known, strict=True)]
        theta = _estimated_theta(neutral) if isinstance(self._risk_aversion, str) else 1 - self._risk_aversion
        markets = [
            replace(market, strategies=[own.with_power(theta) for own in market.strategies]) for market in neutral
        ]
        return Replicate(markets, theta)

    def pseudo_values(self) -> tuple[Array, Array]:
        """For each row: the value behind its bid, and whether that lies beyond the span."""
        values = np.empty(self._n_rows)
        beyond = np.empty(self._n_rows, dtype=bool)
        for own, market, spans in zip(self.bids, self.replicate(None).markets, self.spans(), strict=True):
            for rows, bids, cells, strategy, span in zip(
                own.rows, own.bids, own.cells, market.strategies, spans, strict=True
            ):
                first, last = np.interp(span, strategy.ranks, strategy.bids)
                values[rows] = cells.pseudo_values(bids, strategy.ordered)
                beyond[rows] = (bids < first) | (bids > last)
        return values, beyond


def _inverted(
    bids: BidDistribution, known: list[Array], rng: np.random.Generator | None, without_typos: bool
) -> Bidding:
    """Each type's risk-neutral best response to one replicate of a stratum's bids."""
    all_cells = [cells.without_typos() for cells in bids.cells] if without_typos else bids.cells
    shares, counts = bids.replicate(rng)
    configurations, lots, cdf_at_reserve = bids.lots.entry(counts)
    ranks = [np.cumsum(own)[:-1] for own in shares]
    densities = [cells.densities(own) for cells, own in zip(all_cells, shares, strict=True)]

    strategies = []
    for own, cells in enumerate(all_cells):
        cdfs, slopes = _at_own_bids(own, all_cells, ranks, densities, configurations, bids.score_factors)
        markups, winning = best_responses(own, cdfs, slopes, configurations, lots)
        held = cells.held(markups, known[own])
        strategies.append(_strategy(cells, shares[own], held, markups * densities[own], winning, rng))
    return Bidding(strategies, bids.lots.types, configurations, lots, cdf_at_reserve)


def _known(bids: BidDistribution) -> list[Array]:
    """For each type: the edges within its own trimming, up to where most rivals that matter are trimmed."""
    ranks = [np.cumsum(cells.shares)[:-1] for cells in bids.cells]
    densities = [cells.densities(cells.shares) for cells in bids.cells]
    configurations, lots, _ = bids.lots.entry(bids.lots.counts)
    found = []
    for own, cells in enumerate(bids.cells):
        cdfs, slopes = _at_own_bids(own, bids.cells, ranks, densities, configurations, bids.score_factors)
        rivals = (lots * configurations[:, own]) @ (configurations - np.eye(len(cdfs))[own])
        hazards = rivals[:, None] * slopes / cdfs
        last_scores = bids.score_factors * [other.edges[other.kept][-1] for other in bids.cells]
        guessed = bids.score_factors[own] * cells.edges > last_scores[:, None]
        is_known = cells.kept & ((hazards * guessed).sum(axis=0) <= hazards.sum(axis=0) / 2)
        found.append(is_known if is_known.sum() > MIN_CELLS else cells.kept)
    return found


def _at_own_bids(
    own: int,
    all_cells: list[BidCells],
    ranks: list[Array],
    densities: list[Array],
    configurations: Array,
    factors: Array,
) -> tuple[Array, Array]:
    """By type and edge: the probability that a bid at an edge of the type `own` beats that type's, and its slope.

    With r = f_own / f, the ratio of their score `factors`, those are G(r b) and r g(r b).

    Above a rival type's bids its density is zero. If only such rivals remain, as happens by chance where all types
    share a top bid, it is held as it was.
    """
    edges = all_cells[own].edges
    beyond = 0.0 if configurations[:, own].max() > 1 else None
    cdfs = []
    slopes = []
    for other, cells in enumerate(all_cells):
        is_own = other == own
        ratio = factors[own] / factors[other]
        tying = ratio * edges
        cdfs.append(ranks[own] if is_own else np.interp(tying, cells.edges, ranks[other]))
        density = densities[own] if is_own else np.interp(tying, cells.edges, densities[other], right=beyond)
        slopes.append(ratio * density)
    return np.array(cdfs), np.array(slopes)


def _strategy(
    cells: BidCells, shares: Array, markups: Array, ratios: Array, winning: Array, rng: np.random.Generator | None
) -> BidStrategy:
    """`ratios` are the markups times the density. The integral of a markup is that of its ratio against the bids."""
    probabilities = at_edges(shares)
    rises = np.diff(cells.means)
    unseen = 0.0
    if rng is not None:
        rises[-1] += cells.unit * (rng.integers(2) - 0.5)  # the top bid was rounded too
        unseen = ratios[-1] * cells.top.beyond(rng.random())
    raw_bids = at_edges(shares * cells.means) / probabilities
    ranks = np.cumsum(shares)[:-1]
    raw_markups = ratios * rises / probabilities
    return BidStrategy(ranks, probabilities, cells.edges, markups, winning, raw_bids, raw_markups, unseen)


def _estimated_theta(neutral: list[Bidding]) -> float:
    """Theta, from markets with the same values and with the risk-neutral markups (Guerre, Perrigne and Vuong 2009).

    A weighted mean of values, A + theta B, is the same in each market, where A is that of bids and B that of the
    neutral markups. The weight a (1 - a) on the rank a leaves out the extreme bids. Both A and B have errors, so the
    slope of one on the other is found with the number of bidders as an instrument.
    """
    strategies = [market.strategies[0] for market in neutral]
    bids = np.array([own.mean_of(own.raw_bids, own.ranks * (1 - own.ranks)) for own in strategies])
    markups = np.array([own.mean_of(own.raw_markups, own.ranks * (1 - own.ranks)) for own in strategies])
    n_bids = np.array([market.n_bids[0] for market in neutral])

    # theta = -Cov(z, A) / Cov(z, B), over markets weighted by their numbers of bids, with z = 1 / (n - 1).
    instrument = np.array([1 / (market.configurations.max() - 1) for market in neutral])
    mean_instrument = n_bids @ instrument / n_bids.sum()
    contrast = n_bids * (instrument - mean_instrument)
    theta = -(contrast @ bids) / (contrast @ markups)
    return float(max(theta, LEAST_POWER))
