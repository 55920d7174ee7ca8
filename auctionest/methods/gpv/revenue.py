"""What each reserve would bring on the lots of `gpv`, in each replicate. Signs are those of a sale."""

from dataclasses import dataclass, replace

import numpy as np

from auctionest.data.unsold import count_unsold
from auctionest.inference.replicates import Replicates, Statistics
from auctionest.methods.gpv.first_order import Smoothed
from auctionest.methods.gpv.replicates import Replicate
from auctionest.methods.gpv.strata import Strata
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.theory.revenue import ESTIMATE, Revenue, believable_cdf
from auctionest.theory.strategies import Bidding, joined, risk_averse_first_price, second_price

RESERVE_POINTS = 200
"""The size of the grid of reserves: half in even steps, and half at quantiles of value."""
FLOOR_RANGES = 10
"""The point that stands for no reserve lies this many ranges of the known values below them all."""
BEYOND_RANGES = 0.1
"""The grid goes this share of their range past the highest."""


@dataclass(frozen=True)
class Reserves:
    """The `grid` of reserves, and what the estimate fixes of revenue at each.

    `known` are rising values that are estimated, and `spans` the ranks between which all of a stratum's are. `own` is
    the seller's value and `reserve` the data's. Revenue is a `first_price` auction's if bidders are symmetric.
    """

    grid: Array
    known: Array
    spans: list[tuple[float, float]]
    own: float
    reserve: float
    unfitted: dict[int, int]
    first_price: bool

    @classmethod
    def of(cls, strata: Strata, estimator: Smoothed, replicate: Replicate, own: float) -> "Reserves":
        """`replicate` is the estimate."""
        spans = estimator.spans()
        known = _known_values(replicate, spans)
        overlaps = [(max(low for low, _ in by_type), min(high for _, high in by_type)) for by_type in spans]
        grid = _reserve_grid(replicate, known, own, strata.reserve)
        return cls(grid, known, overlaps, own, strata.reserve, strata.unfitted, not strata.has_types)

    def statistics(self, replicate: Replicate, rng: np.random.Generator | None) -> Statistics:
        """The terms of `revenue`, and the probability that one value is `alone` above a reserve.

        A draw's `rng` redraws the numbers of unfitted lots too.
        """
        unfitted = np.array(list(self.unfitted.values()), dtype=float)
        if rng is not None:
            unfitted = rng.standard_gamma(unfitted)
        grid = self.grid
        markets = replicate.markets
        fitted = sum(market.lots.sum() for market in markets)
        lots = fitted + unfitted.sum()

        # The lots that were not fitted are shared among the markets, in proportion to their own lots.
        by_market = []
        for market, span in zip(markets, self.spans, strict=True):
            shares = unfitted * market.lots.sum() / fitted
            parts = [market, *(_of_size(market, n, share) for n, share in zip(self.unfitted, shares, strict=True))]
            if self.first_price and replicate.theta != 1:
                by_market.append(risk_averse_first_price(parts, grid, span, replicate.theta))
            else:
                by_market.append(second_price(joined(parts), grid, span))
        expected_max, least, unsold, most, alone = np.sum(by_market, axis=0) / lots

        # The proceeds at the data's own reserve, whose place on the grid is `first`.
        first = int(np.searchsorted(grid, self.reserve))
        if np.isfinite(self.reserve):
            empty = sum(market.lots @ ~market.configurations.any(axis=1) for market in markets) / lots
            for probability in (least, unsold, most):
                probability[first] = empty
            current = expected_max[first] - (self.reserve - self.own) * empty
        else:  # the grid starts below all values, and a lone bidder is taken to bring the seller's own
            current = expected_max[0] + (unsold + alone)[0] * (self.own - grid[0])

        revenue = Revenue.of(expected_max, np.array([least, unsold, most]), current)
        return {"revenue": np.array(revenue.unseen_below(grid, first, (unsold + alone)[first])), "alone": alone}

    def curve(self, found: dict[str, Replicates], strata: Strata) -> RevenueCurve:
        """The gain from a reserve below the public one has no bound if unsold lots are neither listed nor inferred."""
        grid = self.grid
        infers_unsold = any(lots.potential for lots in strata.markets)
        lacks_unsold = np.isfinite(strata.reserve) and not count_unsold(strata.auctions) and not infers_unsold
        unsold = Revenue(*found["revenue"].estimate).unsold[ESTIMATE]
        return RevenueCurve(
            grid,
            known=(grid >= max(self.known[0], strata.reserve)) & (grid <= self.known[-1]),
            terms=found["revenue"],
            revealed=np.maximum(unsold, believable_cdf(strata.prices, grid)),
            alone=found["alone"].estimate,
            lowest_bounded=strata.reserve if lacks_unsold else -np.inf,
        )


def _of_size(market: Bidding, n: int, lots: float) -> Bidding:
    """So many lots with n bidders of one type, who have the market's values. Types come as often as they do there."""
    configurations = n * np.eye(len(market.strategies), dtype=int)
    return replace(market, configurations=configurations, lots=market.n_bids * lots / market.n_bids.sum())


def _known_values(replicate: Replicate, spans: list[list[tuple[float, float]]]) -> Array:
    """Rising values within the spans."""
    pools = zip(replicate.strategies, (span for by_type in spans for span in by_type), strict=True)
    return np.sort(
        [np.interp(np.linspace(*span, RESERVE_POINTS // 4), own.ranks, own.ordered) for own, span in pools], axis=None
    )


def _reserve_grid(replicate: Replicate, known: Array, own: float, reserve: float) -> Array:
    """Its first point lies below every value, and so stands for no reserve. The rest are dense where values are."""
    floors = [strategy.ordered[0] for strategy in replicate.strategies]
    width = np.ptp(known)
    floor = min(*floors, own) - FLOOR_RANGES * width
    even = np.linspace(max(own, known[0] - width), known[-1], RESERVE_POINTS // 2)
    dense = np.quantile(known, np.linspace(0, 1, RESERVE_POINTS // 2))
    beyond = known[-1] + BEYOND_RANGES * width
    if known[-1] < 0:  # costs are positive, and so are the ceilings worth showing
        beyond = min(beyond, 0)
    return np.unique([floor, own, max(reserve, floor), *even, *dense, beyond])
