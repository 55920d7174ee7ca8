"""What is reported of the estimate, and of each draw. Signs are those of a sale."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from auctionest.inference.bands import symmetric_interval, widened
from auctionest.inference.runner import Generators, Runner
from auctionest.methods.gpv.smoothed import Smoothed
from auctionest.methods.gpv.versions import Estimator, Version
from auctionest.numerics.arrays import Array
from auctionest.numerics.stacks import Streams, column, dot, interp, side_by_side
from auctionest.reserve_advice.prospects import below_the_reserve
from auctionest.theory.market_outcomes import first_price, second_price
from auctionest.theory.play import Margins, Market, median_margins

GROUP_NUMBERS = ("margin", "winner_margin", "mean", "markup")
Facts = dict[str, Array]
"""What `Summary.facts` reports of a version, by name."""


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

    def facts(self, version: Version, lone: Array | float) -> Facts:
        """Each has a leading axis of draws if the version has one, unless it is the same in all."""
        markets = version.markets
        everyone = side_by_side([market.seats.sum(axis=-1) / (1 - market.kept_out) for market in markets])
        shares = everyone / column(everyone.sum(axis=-1))
        found = {
            "quantiles": self._quantiles(markets),
            "numbers": self._numbers(markets),
            "played": self._played(version, shares),
            "risk_aversion": np.array(1 - version.theta),
            "kept_out": dot(shares, side_by_side([market.kept_out for market in markets])),
            "lot_effect": np.empty(0) if version.lot_effect is None else version.lot_effect,
        }
        own_numbers = {name: np.array(number) for name, number in version.numbers.items()}
        return found | self._proceeds(markets, lone) | own_numbers

    def _quantiles(self, markets: list[Market]) -> Array:
        """(..., pool, rank): values at ranks among everyone who could bid."""
        pools = [(column(market.kept_out), play) for market in markets for play in market.plays]
        quantiles = []
        for ranks, (kept_out, play) in zip(self.ranks, pools, strict=True):
            among_bids = (ranks - kept_out) / (1 - kept_out)
            quantiles.append(interp(among_bids, play.ranks, play.values))
        return side_by_side(quantiles, -2)

    def _numbers(self, markets: list[Market]) -> Array:
        """(..., group, 5): GROUP_NUMBERS, and then what the mean may gain from bids beyond those seen."""
        margins = []
        means = []
        for market in markets:
            for play in market.plays:
                margins.append(Margins.of(play.bids, play.ordered, play.chances, play.winning, market.quality))
                means.append(side_by_side([play.mean_of(play.raw_values), play.mean_of(play.raw_markups), play.unseen]))

        seats = np.concatenate([market.seats for market in markets], axis=-1)
        rows = []
        for pools in self.groups.values():
            weights = seats[..., pools] / column(seats[..., pools].sum(axis=-1))
            medians = median_margins([margins[pool] for pool in pools], weights)
            averages = dot(weights[..., None, :], side_by_side([means[pool] for pool in pools]))
            rows.append(np.concatenate([medians, averages], axis=-1))
        return side_by_side(rows, -2)

    def _played(self, version: Version, shares: Array) -> Array:
        """(..., number of bidders, 2): the mean bid and the mean proceeds. `shares` are the markets' of all values."""
        rows = []
        for n in self.counterfactuals:
            outcomes = [first_price(market, n, version.theta, self.reserve, self.own) for market in version.markets]
            rows.append(dot(shares[..., None, :], side_by_side(outcomes)))
        return side_by_side(rows, -2) if rows else np.empty((0, 2))

    def _proceeds(self, markets: list[Market], lone: Array | float) -> Facts:
        """The `outlook` of `reserve_advice.prospects`, and the chance that one value is `alone` above a reserve."""
        grid = self.reserves
        contested = sum(market.lots.sum(axis=-1) for market in markets)
        lots = contested + lone

        def share_with(fewer_than: int) -> Array:
            """Of all lots, those in the markets that have so few bidders."""
            few = sum(market.lots @ (market.line_ups.sum(axis=1) < fewer_than) for market in markets)
            return np.asarray(few / lots)

        # The lone lots are shared among the markets, in proportion to their other lots.
        by_market = []
        for market, span in zip(markets, self.spans, strict=True):
            own_lone = lone * market.lots.sum(axis=-1) / contested
            by_market.append(second_price(_with_lone(market, own_lone), grid, span))
        per_lot = sum(by_market) / column(column(lots))
        floored, least, unsold, most, alone = np.moveaxis(per_lot, -2, 0)

        # The proceeds at the data's own reserve, whose place on the grid is `first`.
        first = int(np.searchsorted(grid, self.reserve))
        if np.isfinite(self.reserve):
            empty = share_with(fewer_than=1)
            for chance in (least, unsold, most):
                chance[..., first] = empty
            current = floored[..., first] - (self.reserve - self.own) * empty
        else:  # the grid starts below all values, and a lone bidder is taken to bring the seller's own
            single = lone / lots + share_with(fewer_than=2)
            current = floored[..., 0] + single * (self.own - grid[0])

        terms = [floored[..., None, :], side_by_side([least, unsold, most], -2), column(column(current))]
        outlook = below_the_reserve(side_by_side(terms, -3), grid, first, (unsold + alone)[..., first])
        return {"outlook": outlook, "alone": alone}

    def drawn(self, estimator: Estimator, rng: np.random.Generator) -> Array:
        """One draw's facts, laid end to end."""
        facts = self.facts(estimator.draw(rng), rng.standard_gamma(self.lone))
        return np.concatenate([np.ravel(fact) for fact in facts.values()])

    def drawn_together(self, estimator: Smoothed, point: Facts, generators: Generators) -> Array:
        """As `drawn`, with a row for each generator. `point` gives the shape of each fact."""
        streams = Streams(generators)
        facts = self.facts(estimator.draw(streams), streams.standard_gamma(self.lone))
        count = len(generators)
        stacks = [np.broadcast_to(facts[name], (count, *np.shape(fact))) for name, fact in point.items()]
        return np.hstack([stack.reshape(count, -1) for stack in stacks])


def _with_lone(market: Market, lone: Array | float) -> Market:
    """A lone bidder is of each type as often as the others are."""
    if not np.any(lone):
        return market
    line_ups = np.vstack([market.line_ups, np.eye(len(market.plays), dtype=int)])
    lone_by_type = market.seats * column(lone / market.seats.sum(axis=-1))
    return replace(market, line_ups=line_ups, lots=np.concatenate([market.lots, lone_by_type], axis=-1))


@dataclass(frozen=True)
class Estimates:
    """The facts of the estimate, those without possible typos, and those of the draws along a first axis."""

    point: Facts
    trusted: Facts
    draws: Facts | None
    level: float

    @classmethod
    def of(cls, summary: Summary, estimator: Estimator, draws: int, level: float, runner: Runner) -> "Estimates":
        """With no `draws`, the estimate alone. A smoothed estimator makes its draws in stacks."""
        point = summary.facts(estimator.estimate(), summary.lone)
        if not draws:
            return cls(point, point, None, level)

        if isinstance(estimator, Smoothed):
            stack = partial(summary.drawn_together, estimator, point)
            rows = runner.batched_draws("bootstrap", stack, draws, estimator.stack_size, long_calls=estimator.is_large)
        else:
            rows = runner.draws("bootstrap", partial(summary.drawn, estimator), draws)

        ends = np.cumsum([fact.size for fact in point.values()])
        columns = np.split(rows, ends[:-1], axis=1)
        drawn = {name: own.reshape(draws, *point[name].shape) for name, own in zip(point, columns, strict=True)}
        return cls(point, summary.facts(estimator.without_typos(), summary.lone), drawn, level)

    def drawn(self, name: str) -> Array | None:
        """One fact's draws, along a first axis; None without inference."""
        return None if self.draws is None else self.draws[name]

    def limits(self, name: str) -> Array:
        """The lower and the upper, along a first axis. They hold whether or not the doubtful bids were mistyped."""
        limits = symmetric_interval(self.point[name], self.drawn(name), self.level)
        without_typos = limits + self.trusted[name] - self.point[name]
        return widened(limits, *without_typos)
