"""What is reported of the estimate, and of each draw. Signs are those of a sale."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from auctionest.inference.bands import symmetric_interval, widened
from auctionest.inference.runner import Runner
from auctionest.methods.gpv.versions import Estimator, Version
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.prospects import below_the_reserve
from auctionest.theory.market_outcomes import first_price, joined, risk_averse_first_price, second_price
from auctionest.theory.play import Margins, Market, median_margins

GROUP_NUMBERS = ("margin", "winner_margin", "mean", "markup")
Facts = dict[str, Array]
"""What `Summary.facts` reports of a version, by name."""


@dataclass(frozen=True)
class Summary:
    """A pool is one type's bids in one market, and pools are counted market by market.

    `groups` lists the pools of each group that is reported; those in `own_values` have a distribution of their own.
    `ranks` are those of each pool's quantiles, among everyone who could bid, and `reported` has the ends between which
    they are estimated. `spans` has those of each market, among its bids. `unfitted` counts, by their number of
    bidders, the lots that say nothing about values but count toward proceeds. `reserves` is the grid for proceeds,
    `own` the seller's value and `reserve` the data's. Proceeds are a `first_price` auction's if bidders are alike.
    """

    groups: dict[str, list[int]]
    own_values: list[str]
    ranks: Array
    reported: Array
    spans: list[tuple[float, float]]
    counterfactuals: list[int]
    reserves: Array
    own: float
    reserve: float
    unfitted: dict[int, int]
    first_price: bool

    def facts(self, version: Version, rng: np.random.Generator | None = None) -> Facts:
        """Of the estimate; or of one draw, whose `rng` then redraws the numbers of unfitted lots too."""
        unfitted = np.array(list(self.unfitted.values()), dtype=float)
        if rng is not None:
            unfitted = rng.standard_gamma(unfitted)
        markets = version.markets
        everyone = np.array([market.seats.sum() / (1 - market.kept_out) for market in markets])
        shares = everyone / everyone.sum()
        found = {
            "quantiles": self._quantiles(markets),
            "numbers": self._numbers(markets),
            "played": self._played(version, shares),
            "risk_aversion": np.array(1 - version.theta),
            "kept_out": shares @ [market.kept_out for market in markets],
            "lot_effect": np.empty(0) if version.lot_effect is None else version.lot_effect,
        }
        own_numbers = {name: np.array(number) for name, number in version.numbers.items()}
        return found | self._proceeds(version, unfitted) | own_numbers

    def _quantiles(self, markets: list[Market]) -> Array:
        """By pool and rank: values at ranks among everyone who could bid."""
        pools = [(market.kept_out, play) for market in markets for play in market.plays]
        quantiles = []
        for ranks, (kept_out, play) in zip(self.ranks, pools, strict=True):
            among_bids = (ranks - kept_out) / (1 - kept_out)
            quantiles.append(np.interp(among_bids, play.ranks, play.values))
        return np.array(quantiles)

    def _numbers(self, markets: list[Market]) -> Array:
        """For each group: GROUP_NUMBERS, and then what the mean may gain from bids beyond those seen."""
        margins = []
        means = []
        for market in markets:
            for play in market.plays:
                margins.append(Margins.of(play.bids, play.ordered, play.chances, play.winning, market.quality))
                means.append([play.mean_of(play.raw_values), play.mean_of(play.raw_markups), play.unseen])

        seats = np.concatenate([market.seats for market in markets])
        rows = []
        for pools in self.groups.values():
            weights = seats[pools] / seats[pools].sum()
            medians = median_margins([margins[pool] for pool in pools], weights)
            averages = weights @ [means[pool] for pool in pools]
            rows.append(np.concatenate([medians, averages]))
        return np.array(rows)

    def _played(self, version: Version, shares: Array) -> Array:
        """For each number of bidders: the mean bid and proceeds. `shares` are the markets' of all values."""
        rows = []
        for n in self.counterfactuals:
            outcomes = [first_price(market, n, version.theta, self.reserve, self.own) for market in version.markets]
            rows.append(shares @ outcomes)
        return np.reshape(rows, (-1, 2))

    def _proceeds(self, version: Version, unfitted: Array) -> Facts:
        """The `outlook` of `reserve_advice.prospects`, and the chance that one value is `alone` above a reserve."""
        grid = self.reserves
        markets = version.markets
        fitted = sum(market.lots.sum() for market in markets)
        lots = fitted + unfitted.sum()

        # The lots that were not fitted are shared among the markets, in proportion to their own lots.
        by_market = []
        for market, span in zip(markets, self.spans, strict=True):
            shares = unfitted * market.lots.sum() / fitted
            parts = [market, *(_of_size(market, n, share) for n, share in zip(self.unfitted, shares, strict=True))]
            if self.first_price and version.theta != 1:
                by_market.append(risk_averse_first_price(parts, grid, span, version.theta))
            else:
                by_market.append(second_price(joined(parts), grid, span))
        floored, least, unsold, most, alone = np.sum(by_market, axis=0) / lots

        # The proceeds at the data's own reserve, whose place on the grid is `first`.
        first = int(np.searchsorted(grid, self.reserve))
        if np.isfinite(self.reserve):
            empty = sum(market.lots @ ~market.line_ups.any(axis=1) for market in markets) / lots
            for chance in (least, unsold, most):
                chance[first] = empty
            current = floored[first] - (self.reserve - self.own) * empty
        else:  # the grid starts below all values, and a lone bidder is taken to bring the seller's own
            current = floored[0] + (unsold + alone)[0] * (self.own - grid[0])

        outlook = np.array(np.broadcast_arrays(floored, np.array([least, unsold, most]), current))
        outlook = below_the_reserve(outlook, grid, first, (unsold + alone)[first])
        return {"outlook": outlook, "alone": alone}

    def drawn(self, estimator: Estimator, rng: np.random.Generator) -> Array:
        """One draw's facts, laid end to end."""
        facts = self.facts(estimator.draw(rng), rng)
        return np.concatenate([np.ravel(fact) for fact in facts.values()])


def _of_size(market: Market, n: int, lots: float) -> Market:
    """So many lots with n bidders of one type, who have the market's values. Types come as often as they do there."""
    line_ups = n * np.eye(len(market.plays), dtype=int)
    return replace(market, line_ups=line_ups, lots=market.seats * lots / market.seats.sum())


@dataclass(frozen=True)
class Estimates:
    """The facts of the estimate, those without possible typos, and those of the draws along a first axis."""

    point: Facts
    trusted: Facts
    draws: Facts | None
    level: float

    @classmethod
    def of(cls, summary: Summary, estimator: Estimator, draws: int, level: float, runner: Runner) -> "Estimates":
        """With no `draws`, the estimate alone."""
        point = summary.facts(estimator.estimate())
        if not draws:
            return cls(point, point, None, level)

        rows = runner.draws("bootstrap", partial(summary.drawn, estimator), draws)
        ends = np.cumsum([fact.size for fact in point.values()])
        columns = np.split(rows, ends[:-1], axis=1)
        drawn = {name: own.reshape(draws, *point[name].shape) for name, own in zip(point, columns, strict=True)}
        return cls(point, summary.facts(estimator.without_typos()), drawn, level)

    def drawn(self, name: str) -> Array | None:
        """One fact's draws, along a first axis; None without inference."""
        return None if self.draws is None else self.draws[name]

    def limits(self, name: str) -> Array:
        """The lower and the upper, along a first axis. They hold whether or not the doubtful bids were mistyped."""
        limits = symmetric_interval(self.point[name], self.drawn(name), self.level)
        without_typos = limits + self.trusted[name] - self.point[name]
        return widened(limits, *without_typos)
