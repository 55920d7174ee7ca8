"""What is reported of the estimate, and of each draw. Signs are those of a sale."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from auctionest.inference.bands import symmetric_interval, widened
from auctionest.inference.runner import Runner
from auctionest.methods.gpv.versions import Estimator, Version
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.prospects import below_the_reserve
from auctionest.theory.market_outcomes import first_price, second_price
from auctionest.theory.play import Margins, Market, median_margins

GROUP_NUMBERS = ("margin", "winner_margin", "mean", "markup")
Facts = dict[str, Array]


@dataclass(frozen=True)
class Summary:
    """A pool is one type's bids in one market, and pools are counted market by market.

    `groups` lists the pools of each group that is reported; those in `own_values` have a distribution of their own.
    `ranks` are those of each pool's quantiles, among everyone who could bid, and `reported` has the ends between which
    they are estimated. `spans` has those of each market, among its bids. `lone` lots had one bidder, and say nothing
    about values. `reserves` is the grid for proceeds, `own` the seller's value and `reserve` the data's.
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
    lone: int

    def facts(self, version: Version, lone: float) -> Facts:
        markets = version.markets
        pools = [(market, play) for market in markets for play in market.plays]
        seats = np.concatenate([market.seats for market in markets])
        quantiles = [
            np.interp((ranks - market.kept_out) / (1 - market.kept_out), play.ranks, play.values)
            for ranks, (market, play) in zip(self.ranks, pools, strict=True)
        ]
        margins = [Margins.of(x.bids, x.ordered, x.chances, x.winning, market.quality) for market, x in pools]
        means = np.array([(x.mean_of(x.raw_values), x.mean_of(x.raw_markups), x.unseen) for _, x in pools])
        numbers = [
            [
                *median_margins([margins[pool] for pool in own], seats[own]),
                *(seats[own] @ means[own] / seats[own].sum()),
            ]
            for own in self.groups.values()
        ]
        everyone = np.array([market.seats.sum() / (1 - market.kept_out) for market in markets])
        shares = everyone / everyone.sum()
        played = [
            shares @ [first_price(market, n, version.theta, self.reserve, self.own) for market in markets]
            for n in self.counterfactuals
        ]
        found = {
            "quantiles": np.array(quantiles),
            "numbers": np.array(numbers),
            "played": np.reshape(played, (-1, 2)),
            "risk_aversion": np.array(1 - version.theta),
            "kept_out": np.array(shares @ [market.kept_out for market in markets]),
            "lot_effect": np.empty(0) if version.lot_effect is None else version.lot_effect,
        }
        return found | self._proceeds(markets, lone) | {name: np.array(x) for name, x in version.numbers.items()}

    def _proceeds(self, markets: list[Market], lone: float) -> Facts:
        """The `outlook` of `reserve_advice.prospects`, and the chance that one value is `alone` above a reserve."""
        grid = self.reserves
        lots = sum(market.lots.sum() for market in markets)
        rows = np.zeros((5, len(grid)))
        for market, span in zip(markets, self.spans, strict=True):
            rows += second_price(_with_lone(market, lone * market.lots.sum() / lots), grid, span)
        floored, least, unsold, most, alone = rows / (lots + lone)
        first = int(np.searchsorted(grid, self.reserve))
        if np.isfinite(self.reserve):
            empty = sum(market.lots[~market.line_ups.any(axis=1)].sum() for market in markets) / (lots + lone)
            least[first] = unsold[first] = most[first] = empty
            current = floored[first] - (self.reserve - self.own) * empty
        else:  # the grid starts below all values, and a lone bidder is taken to bring the seller's own
            single = lone + sum(market.lots[market.line_ups.sum(axis=1) < 2].sum() for market in markets)
            current = floored[0] + single / (lots + lone) * (self.own - grid[0])
        outlook = np.array([[floored] * 3, [least, unsold, most], np.full((3, len(grid)), current)])
        return {"outlook": below_the_reserve(outlook, grid, first, (unsold + alone)[first]), "alone": alone}

    def drawn(self, estimator: Estimator, rng: np.random.Generator) -> Array:
        facts = self.facts(estimator.draw(rng), rng.standard_gamma(self.lone))
        return np.concatenate([np.ravel(fact) for fact in facts.values()])


def _with_lone(market: Market, lone: float) -> Market:
    """A lone bidder is of each type as often as the others are."""
    if not lone:
        return market
    line_ups = np.vstack([market.line_ups, np.eye(len(market.plays), dtype=int)])
    lots = np.append(market.lots, lone * market.seats / market.seats.sum())
    return Market(market.plays, market.types, line_ups, lots, market.kept_out, market.quality)


@dataclass(frozen=True)
class Estimates:
    """The facts of the estimate, those without possible typos, and those of the draws along a first axis."""

    point: Facts
    trusted: Facts
    draws: Facts | None
    level: float

    @classmethod
    def of(cls, summary: Summary, estimator: Estimator, draws: int, level: float, runner: Runner) -> "Estimates":
        point = summary.facts(estimator.estimate(), summary.lone)
        if not draws:
            return cls(point, point, None, level)
        rows = runner.draws("bootstrap", partial(summary.drawn, estimator), draws)
        columns = np.split(rows, np.cumsum([fact.size for fact in point.values()])[:-1], axis=1)
        drawn = {name: own.reshape(draws, *point[name].shape) for name, own in zip(point, columns, strict=True)}
        return cls(point, summary.facts(estimator.without_typos(), summary.lone), drawn, level)

    def drawn(self, name: str) -> Array | None:
        return None if self.draws is None else self.draws[name]

    def limits(self, name: str) -> Array:
        """The lower and the upper, along a first axis. They hold whether or not the doubtful bids were mistyped."""
        limits = symmetric_interval(self.point[name], self.drawn(name), self.level)
        return widened(limits, *(limits + self.trusted[name] - self.point[name]))
