"""What some lots bring under one format and preference, at any reserves. Signs are those of a sale.

A second-price auction's outcomes come at all reserves in one pass. A first-price auction's are those plus a gap, which
needs an equilibrium at each reserve. The gap is small and smooth, so among many reserves it is interpolated.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy
from scipy.special import ndtr

from auctionest.model.model import Rules
from auctionest.numerics.arrays import TINY, Array
from auctionest.numerics.cdf import Discrete
from auctionest.theory import minimax
from auctionest.theory.asymmetric.game import VALUE_SCORES, Game
from auctionest.theory.asymmetric.newton import Bids
from auctionest.theory.asymmetric.outcomes import PAID, WINS, WORTH, first_price, second_price
from auctionest.theory.asymmetric.solver import COARSE, FINE, Accuracy, equilibrium
from auctionest.theory.revenue import sums_onward

CROWD = 8
"""Among more bidders the gap is slight. Under free entry, the estimate solves for it at fewer reserves, and a draw
leaves it as it is in the estimate."""
MANY_CONFIGURATIONS = 20
"""With more, a draw integrates over fewer values."""
_COMMON = (VALUE_SCORES >= -2.5) & (VALUE_SCORES <= 3)
"""Marks the values among which the gap is solved for."""
_RANKS = np.concatenate([[0], ndtr(VALUE_SCORES), [1]])

Label = tuple[object, ...]
"""Names the same game in every replicate."""
NO_HETEROGENEITY = np.array([[1.0], [0.0], [1.0]])


@dataclass(frozen=True)
class Lots:
    """Lots whose bidders draw from the same distributions.

    Attributes:
        name: tells them from a world's other lots.
        values: by type, the quantiles at VALUE_SCORES.
        configurations: the number of bidders, by configuration and type.
        counts: how many lots have each.
        heterogeneity: three rows: factors on all of a lot's amounts, shifts of them, and the probability of each pair.
        fitted: whether the estimate used these lots.
        are_entrants: whether the configurations are all that free entry may bring about.
    """

    name: str
    values: Array
    configurations: Array
    counts: Array
    heterogeneity: Array = field(default_factory=lambda: NO_HETEROGENEITY)
    fitted: bool = True
    are_entrants: bool = False


@dataclass
class Solver:
    """Solves the games of one replicate, each only once. `starts` are another replicate's `solutions`.

    Under free entry, a coarse one leaves out the gap among more bidders than `crowd`.
    """

    accuracy: Accuracy
    crowd: int = CROWD
    starts: dict[Label, Bids] = field(default_factory=dict)
    solutions: dict[Label, Bids] = field(default_factory=dict)
    regret: float = 0.0
    _by_game: dict[Label, Bids] = field(default_factory=dict)

    @property
    def reserves(self) -> int:
        """The most reserves at which one game is solved."""
        return 22 if self.accuracy == FINE else 7

    def solved(self, game: Game, label: Label) -> Bids:
        parts = (game.values[:, ::20], game.configurations, game.shares)
        key = (*(part.tobytes() for part in parts), game.reserve)
        if key not in self._by_game:
            bids, regret = equilibrium(game, self.accuracy, self.starts.get(label))
            self._by_game[key] = bids
            self.regret = max(self.regret, regret / bids.payment)
        self.solutions[label] = self._by_game[key]
        return self._by_game[key]


@dataclass(frozen=True)
class Auction:
    """The `lots` under some `rules`, of which the reserve plays no part here.

    Attributes:
        factors: by type, what turns a bid into its score. It is the score that must meet the reserve.
        theta: the power in the bidders' utility.
        floor: the lowest bid, whatever the reserve. Without either, a lone bidder pays the seller's value.
        span: the least and the greatest reserve that will be asked for, with others that should be solved exactly.
    """

    lots: Lots
    rules: Rules
    factors: Array
    theta: float
    floor: float | None
    span: Array
    solver: Solver

    def totals(self, reserves: Array) -> Array:
        """By term, configuration, type and reserve: means over the lots' heterogeneity, in each type's own money."""
        scales, shifts, weights = self.lots.heterogeneity
        if shifts.any() and (self.factors != 1).any():  # a preference is a share of the whole bid, shift and all
            return np.asarray(
                sum(weight * own.totals(reserves) for weight, own in zip(weights, self._each_lot, strict=True))
            )
        found = self._mixed(self._table, self._points, self._relative(reserves))
        if self._has_lone_bidders and np.isneginf(reserves).any():
            own_value = self._relative(np.array([self.rules.seller_value]))
            lone = (self.lots.configurations.sum(axis=1) == 1)[:, None, None] & np.isneginf(reserves)
            found = np.where(lone, self._mixed(self._table, self._points, own_value), found)
        found[[PAID, WORTH]] /= self.factors[:, None]
        return found

    @cached_property
    def attainable(self) -> Array:
        """By configuration: E max(V1 - v0, 0), the gains from trade if the lot always went where it is worth most."""
        scales, shifts, _ = self.lots.heterogeneity
        own = self.rules.seller_value
        relative = ((own - shifts) / scales)[None]
        points = self._points_for(self.lots.values, relative)
        table = second_price(points, self._game(self.lots.values).log_cdfs(points), self.lots.configurations)
        wins, _, worth = self._mixed(table, points, relative).sum(axis=(2, 3))
        return np.asarray(worth - own * wins)

    @cached_property
    def _each_lot(self) -> list["Auction"]:
        """One auction without heterogeneity for each factor and shift."""
        parts = []
        for place, (scale, shift, _) in enumerate(self.lots.heterogeneity.T):
            name, values = f"{self.lots.name} {place}", scale * self.lots.values + shift
            floor = None if self.floor is None else scale * self.floor + shift
            parts.append(
                replace(self, lots=Lots(name, values, self.lots.configurations, self.lots.counts), floor=floor)
            )
        return parts

    @cached_property
    def _has_lone_bidders(self) -> bool:
        """Whether some bidder is alone, with nothing but a reserve to hold up their bid."""
        return self.floor is None and bool((self.lots.configurations.sum(axis=1) == 1).any())

    def _relative(self, reserves: Array) -> Array:
        """By reserve and heterogeneity: where the reserve stands among the private components."""
        scales, shifts, _ = self.lots.heterogeneity
        if self._has_lone_bidders and not self.rules.rivals_known:  # all must then allow for being alone
            reserves = np.where(np.isneginf(reserves), self.rules.seller_value, reserves)
        return np.asarray(
            np.maximum((reserves[:, None] - shifts) / scales, -np.inf if self.floor is None else self.floor)
        )

    def _mixed(self, table: Array, points: Array, relative: Array) -> Array:
        """A table along the `points`, read at these relative reserves and averaged over the heterogeneity."""
        scales, shifts, weights = self.lots.heterogeneity
        places = np.interp(relative, points, np.arange(len(points)))
        below = np.minimum(places.astype(int), len(points) - 2)
        columns = np.arange(len(relative))[:, None]

        def means(term: Array, factors: Array) -> Array:
            matrix = np.zeros((len(points), len(relative)))
            np.add.at(matrix, (below, columns), (below + 1 - places) * factors)
            np.add.at(matrix, (below + 1, columns), (places - below) * factors)
            return np.asarray(term @ matrix)

        amounts = means(table[[PAID, WORTH]], weights * scales) + means(table[WINS], weights * shifts)
        return np.array([means(table[WINS], weights), *amounts])

    @cached_property
    def _scored(self) -> Array:
        return np.asarray(self.factors[:, None] * self.lots.values)

    def _game(self, values: Array) -> Game:
        return Game(values, self.lots.configurations, self.lots.counts, theta=self.theta)

    @property
    def _stride(self) -> int:
        """Integrals use every so many of VALUE_SCORES. A stated market uses all, as its best reserve is one of them."""
        if self.lots.name == "stated" and len(self.lots.configurations) == 1:
            return 1
        return 20 if self.solver.accuracy == COARSE and len(self.lots.configurations) > MANY_CONFIGURATIONS else 4

    def _points_for(self, values: Array, reserves: Array) -> Array:
        """They span the values and the reserves, and have each of the reserves if those are few."""
        finite = np.unique(reserves[np.isfinite(reserves)])
        points = np.unique(values[:, :: self._stride])
        points = points[:: max(len(values) // 3, 1)]
        ends = [values.min(), values.max(), np.nextafter(values.max(), np.inf)]
        return np.unique([*points, *ends, *(finite if len(finite) < 50 else finite[[0, -1]])])

    @cached_property
    def _nodes(self) -> Array:
        """The relative reserves at which the gap is solved for."""
        wanted = np.unique(self._relative(self.span))
        if self._has_lone_bidders and self.rules.secret_reserve:
            wanted = np.union1d(wanted, self._relative(np.array([self.rules.seller_value])))
        lowest = min(self._scored.min(), wanted[np.isfinite(wanted)].min(initial=np.inf))
        wanted = np.unique(wanted.clip(lowest, self._scored.max()))
        if len(wanted) <= 2 and len(self.span) == 1:
            return wanted
        inner = np.quantile(self._scored[:, _COMMON], np.linspace(0, 1, self.solver.reserves))
        return np.unique(np.append(inner, wanted[[0, -1]]).clip(*wanted[[0, -1]]))

    @cached_property
    def _points(self) -> Array:
        reserves = self._relative(np.append(self.span, self.rules.seller_value))
        return np.union1d(self._points_for(self._scored, reserves), self._nodes)

    @cached_property
    def _table(self) -> Array:
        """By term, configuration, type and point: for the private components, in scores."""
        configurations, counts = self.lots.configurations, self.lots.counts
        table = second_price(self._points, self._game(self._scored).log_cdfs(self._points), configurations)
        for members in self._games():
            shares = counts[members] / counts[members].sum() if len(members) > 1 else np.ones(1)
            present = np.flatnonzero(configurations[members].any(axis=0))
            is_equivalent = len(present) == 1 and self.theta == 1 and self.rules.conduct == "bayes-nash"
            if is_equivalent and not self.rules.secret_reserve:
                continue
            game = Game(self._scored[present], configurations[members][:, present], shares, theta=self.theta)
            names = (self.factors, present, game.configurations)
            label = (self.lots.name, *(own.tobytes() for own in names), len(self._nodes))
            block = np.ix_(np.arange(3), members, present)
            in_second_price = np.einsum("c,kctp->ktp", shares, table[block])
            if self.rules.secret_reserve:
                table[block] += (self._under_secret_reserves(game, label) - in_second_price)[:, None]
            else:
                table[block] += self._gap(game, label, in_second_price)[:, None]
        return table

    def _games(self) -> list[Array]:
        """The first-price games with rivals. Each has the configurations that its bidders cannot tell apart."""
        sizes = self.lots.configurations.sum(axis=1)
        if self.rules.format == "second-price":
            return []
        if not self.rules.rivals_known:
            members = np.flatnonzero((sizes > 0) & (self.lots.counts > 0))
            return [members] if (sizes[members] > 1).any() else []
        most = self.solver.crowd if self.lots.are_entrants and self.solver.accuracy == COARSE else np.inf
        return list(np.flatnonzero((sizes > 1) & (sizes <= most))[:, None])

    def _under_secret_reserves(self, game: Game, label: Label) -> Array:
        """By term, type and point. Bids do not react to the reserve, and the best of them is then accepted or not."""
        if self.floor is not None:
            game = replace(game, reserve=self.floor)
        elif self._has_lone_bidders:
            game = replace(game, reserve=self._nodes[0])
        bids = self.solver.solved(game, label)
        amounts = np.maximum.accumulate(bids.amounts)
        edges = np.concatenate([amounts[:1], (amounts[1:] + amounts[:-1]) / 2, amounts[-1:]])
        from_edges = sums_onward(_first_price(game, bids))
        return np.apply_along_axis(lambda own: np.interp(self._points, edges, own), -1, from_edges)

    def _gap(self, game: Game, label: Label, in_second_price: Array) -> Array:
        """By term, type and point: what first price adds to the outcomes `in_second_price`."""
        nodes = self._nodes
        if self.lots.are_entrants and game.bidders.sum() > CROWD:
            nodes = np.union1d(nodes[::3], nodes[-1:])
        gaps = np.zeros((*in_second_price.shape[:2], len(nodes)))
        for place, (reserve, point) in enumerate(zip(nodes, self._points.searchsorted(nodes), strict=True)):
            under = replace(game, reserve=reserve)
            if under.has_sales and self.rules.conduct == "bayes-nash":
                outcomes = _first_price(under, self.solver.solved(under, (*label, place)))
                gaps[..., place] = outcomes.sum(axis=-1) - in_second_price[..., point]
            elif under.has_sales:
                gaps[PAID, 0, place] = _minimax_payment(under, self.rules.conduct) - in_second_price[PAID, 0, point]
        if len(nodes) == 1:
            return gaps
        curve = scipy.interpolate.PchipInterpolator(nodes, gaps, axis=-1)
        return np.asarray(curve(self._points.clip(*nodes[[0, -1]])))


@dataclass(frozen=True)
class Mixture:
    """`auctions` with the same configurations, which a lot is one of with these `shares`."""

    auctions: list[Auction]
    shares: Array

    @property
    def lots(self) -> Lots:
        return self.auctions[0].lots

    def totals(self, reserves: Array) -> Array:
        return np.tensordot(self.shares, [own.totals(reserves) for own in self.auctions], 1)

    @cached_property
    def attainable(self) -> Array:
        return np.asarray(self.shares @ [own.attainable for own in self.auctions])


def _first_price(game: Game, bids: Bids) -> Array:
    """As `first_price`, but a cell's winner has the mean of the values V(G) in it, and not the one at its middle.

    In a long tail those differ by more than a scenario changes the gains from trade.
    """
    values = np.pad(game.values, [(0, 0), (1, 1)], mode="edge")
    integrals = np.cumsum(np.diff(_RANKS) * (values[:, 1:] + values[:, :-1]) / 2, axis=1)
    at_edges = [np.interp(cdf, _RANKS, np.append(0, own)) for cdf, own in zip(bids.cdfs, integrals, strict=True)]
    outcomes = first_price(game, bids)
    outcomes[WORTH] = outcomes[WINS] * np.diff(at_edges) / np.maximum(np.diff(bids.cdfs), TINY)
    return outcomes


def _minimax_payment(game: Game, belief: minimax.Behaviour) -> float:
    """In the moment equilibrium of the values max(v, r), where whoever stays out counts as bidding the reserve r."""
    scores, values = VALUE_SCORES[::20], game.values[0, ::20]
    probabilities = np.diff(ndtr((scores[1:] + scores[:-1]) / 2), prepend=0, append=1)
    bidders = int(game.configurations[0, 0])
    revenue = minimax.solve(Discrete(np.maximum(values, game.reserve), probabilities), bidders, belief).revenue
    return float(revenue - game.reserve * np.exp(bidders * game.log_cdfs(np.array([game.reserve])).item()))
