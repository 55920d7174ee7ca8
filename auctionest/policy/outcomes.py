"""What a model's lots would bring at each reserve, in every replicate. Signs are those of a sale.

Arrays are by row and reserve. The rows are the estimate, then its draws, and last the estimate under the two other
rules for the tails. A *payment* is the mean of the price on lots that sell, and of zero on the others.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import scipy
from scipy.special import ndtri

from auctionest.inference.replicates import Replicates
from auctionest.model.distribution import QUANTILE_RANKS, QUANTILE_SCORES, Distribution, cdf_at, within_sign
from auctionest.model.model import MOST_REPLICATES, SPREAD_CLASSES, Market, Model
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import LEAST_CDF, TINY, Array
from auctionest.numerics.cdf import Discrete
from auctionest.policy.auction import Auction, Lots, Solver
from auctionest.policy.preference import winning_bid_cdf
from auctionest.theory.asymmetric.game import VALUE_SCORES
from auctionest.theory.asymmetric.outcomes import PAID, WINS
from auctionest.theory.asymmetric.solver import COARSE
from auctionest.theory.equilibrium import FINE_RANKS, log_win_probability, paying_the_reserve, rivals_of, symmetric_bids
from auctionest.theory.minimax import solve
from auctionest.theory.private_components import HETEROGENEITY_SCORES, HETEROGENEITY_WEIGHTS
from auctionest.theory.revenue import sums_onward, top_two

GRID_SIZE = 400
"""The reserves at which outcomes are tabulated. They lie about evenly in the normal score of the values."""
TAILS = slice(-2, None)
"""The rows of the other rules for the tails."""
MINIMAX_DRAWS = 59
"""Under minimax each reserve needs an equilibrium in each replicate, so only so many draws are used."""
MINIMAX_RANKS = np.append(np.linspace(0, 0.9, 13), [0.95, 0.98])
"""The ranks of the reserves for which it is solved."""
FEWEST_LOTS = 10
"""A market with fewer lots gives way to all markets together."""
BINDS_FROM = 0.001
"""Without a reserve in the data, one that at most this share of the bids would miss is taken to change no bid."""

Bidders = int | tuple[int, ...] | None
"""A lot's number of bidders; or the number of each of the model's types; or None for the fitted participation."""


@dataclass(frozen=True)
class Outcomes:
    """For lots with some bidders, along the `grid`.

    Attributes:
        advised: the payment and the probability of no sale under a public reserve, from which the best is found.
            Among types whose bids were fitted directly, they are a second-price auction's, without any preference.
        actual: the same for a lot's own reserve. They come from the fitted bids, where those do not react to it.
        lone: the share of lots whose one bidder pays just the reserve, however low it is.
        identified: the least and the greatest reserve at which the data identifies the values' distributions.
        second_price_above: beyond this reserve, `actual` too is a second-price auction's in place of a first-price
            one's.
        is_new: whether the table had no lot with these bidders.
    """

    grid: Array
    advised: Array
    actual: Array
    lone: float
    identified: Array
    second_price_above: float
    is_new: bool


@dataclass(frozen=True)
class Tabulator:
    """Works out the `Outcomes` of one model."""

    model: Model
    _by_bidders: dict[Bidders, tuple[list[Market], bool, Array]] = field(default_factory=dict)

    @cached_property
    def draws(self) -> int:
        return self.model.draws if self.model.rules.conduct == "bayes-nash" else min(self.model.draws, MINIMAX_DRAWS)

    @cached_property
    def _fitted(self) -> list[Market]:
        return [market for market in self.model.markets if market.values]

    @cached_property
    def grid(self) -> Array:
        """It spans all values and bids on any lot, and has the data's reserve and the seller's value."""
        amounts = []
        for market in self._fitted:
            for own in (*market.values.values(), *market.bids.values()):
                amounts.append(own.quantiles.estimate)
                for layer in self.model.heterogeneity_of(market):
                    # The worst lot, the median one and the best.
                    scales, shifts = layer.estimate[:, :: len(HETEROGENEITY_SCORES) // 2]
                    amounts.append((np.outer(scales, amounts[-1]) + shifts[:, None]).ravel())
        points = np.quantile(np.concatenate(amounts), np.linspace(0, 1, GRID_SIZE))

        # A draw may reach beyond the estimate. It does not cross zero.
        beyond = np.ptp(points[[GRID_SIZE // 4, -GRID_SIZE // 4]]) * np.geomspace(0.01, 1, 10)
        points = within_sign(np.concatenate([points[0] - beyond, points, points[-1] + beyond]), points)
        rules = self.model.rules
        return np.unique([*points, rules.seller_value, rules.seller_value if rules.reserve is None else rules.reserve])

    def outcomes(self, bidders: Bidders, spread_shares: Array | None = None) -> Outcomes:
        """Of lots with these bidders. Markets count by their shares of such lots.

        `spread_shares` take the place of the table's own shares of the classes of spread.
        """
        if bidders not in self._by_bidders:
            markets, is_new = self._markets(bidders)
            self._by_bidders[bidders] = markets, is_new, np.array([self._of_market(market) for market in markets])
        markets, is_new, by_market = self._by_bidders[bidders]
        weights = np.ones(len(markets))
        if spread_shares is not None:
            weights = np.array([spread_shares[own.spread + 1] / SPREAD_CLASSES[own.spread] for own in markets])
        totals = weights @ [self._rows(market.lots).sum(axis=1) for market in markets]
        advised, actual = np.tensordot(weights, by_market, 1) / np.reshape(totals, (-1, 1))
        lone = sum(map(self._lone_lots, markets)) / sum(market.lots.estimate.sum() for market in markets)

        ranges = np.array(
            [self.model.on_any_lot(own.range, market) for market in markets for own in market.values.values()]
        )
        differ = [market for market in markets if market.bids and _has_types(market)]
        second_price_above = min(map(self._strictest_without_effect, differ), default=np.inf)
        if is_new and self.model.rules.preference and len(self.model.types) > 1 and not isinstance(bidders, tuple):
            second_price_above = -np.inf  # the types are pooled, which leaves the preference out
        identified = np.array([ranges[:, 0].min(), ranges[:, 1].max()])
        return Outcomes(self.grid, advised, actual, lone, identified, second_price_above, is_new)

    # Which markets serve

    def _markets(self, bidders: Bidders) -> tuple[list[Market], bool]:
        """Those that have such lots, each with only those; or else some made for them, which are then new."""
        found = self.model.markets if bidders is None else [self._only(own, bidders) for own in self.model.markets]
        classes = self.model.spread_classes

        def made(configuration: Array, lots: Replicates) -> list[Market]:
            return [
                self._made(configuration, Replicates.of(share * lots.rows), place) for place, share in classes.items()
            ]

        if found := [market for market in found if len(market.configurations)]:
            parts = ([market] if market.values else made(market.configurations[0], market.lots) for market in found)
            return [market for part in parts for market in part], False
        assert bidders is not None
        return made(np.atleast_1d(bidders), Replicates(np.ones(1))), True

    def _only(self, market: Market, bidders: int | tuple[int, ...]) -> Market:
        if isinstance(bidders, tuple):
            counts = dict(zip(self.model.types, bidders, strict=True))
            own = np.array([counts[name] for name in market.values] or [-1])
            matches = (market.configurations == own).all(axis=1) & (own.sum() == sum(bidders))
        else:
            matches = market.configurations.sum(axis=1) == bidders
        is_thin = (
            len(self.model.spread_classes) == 1 and market.lots.estimate.sum() < FEWEST_LOTS and not _has_types(market)
        )
        values = {} if is_thin else market.values
        return replace(market, configurations=market.configurations[matches], lots=market.lots[matches], values=values)

    def _made(self, configuration: Array, lots: Replicates, spread: int) -> Market:
        """For bidders that no fitted market has. Each type draws from all its markets together.

        Bidders who do not know their rivals bid as they always do. A `configuration` of one number has any types.
        """
        types = self.model.types
        if len(self._fitted) == 1 and len(configuration) == len(types):
            (market,) = self._fitted
            bids = {} if self.model.rules.rivals_known else market.bids
            return replace(market, configurations=configuration[None], lots=lots, bids=bids)

        pooled = partial(self.model.pooled, spread=spread)
        values = (
            {name: pooled([name]) for name in types} if len(configuration) == len(types) else {"all": pooled(types)}
        )
        nearest = min(
            self._fitted, key=lambda market: abs(market.configurations.sum(axis=1).mean() - configuration.sum())
        )
        return Market("all", configuration[None], lots, values, heterogeneity=nearest.heterogeneity, spread=spread)

    # One market's outcomes, summed over its lots

    def _rows(self, replicates: Replicates) -> Array:
        """With the estimate in the rows for which it has nothing else."""
        rows = replicates.rows[: self.draws + 1]
        return np.concatenate([rows, np.repeat(rows[:1], self.draws + 3 - len(rows), axis=0)])

    def _quantiles(self, distribution: Distribution) -> Array:
        return np.vstack([self._rows(distribution.quantiles)[: TAILS.start], distribution.with_other_tails()])

    def _cdfs(self, distributions: dict[str, Distribution]) -> Array:
        """By row, type and reserve."""
        return np.swapaxes(
            [[cdf_at(self.grid, row) for row in self._quantiles(own)] for own in distributions.values()], 0, 1
        )

    def _of_market(self, market: Market) -> Array:
        """By kind (advised, actual) and term (payment, unsold), and then by row and reserve."""
        rules = self.model.rules
        cdfs = self._cdfs(market.values)
        lots = self._rows(market.lots)
        is_first_price = rules.format == "first-price" and not _has_types(market) and not self._lone_lots(market)
        if is_first_price and rules.conduct != "bayes-nash" and market.configurations.min() > 1:
            advised = self._minimax(market, cdfs[:, 0], lots)
        elif is_first_price and (market.bids or self.model.risk_aversion.estimate or not rules.rivals_known):
            advised = self._first_price(market, cdfs[:, 0], lots)
        else:  # also for symmetric, risk-neutral bidders in a first-price auction, by revenue equivalence
            advised = self._second_price(market, cdfs, lots)
        if rules.format == "first-price" and _has_types(market) and not market.bids:
            advised += self._first_price_gap(market)[:, None] * lots.sum(axis=1, keepdims=True)

        actual = advised
        if market.bids and (rules.secret_reserve or _has_types(market) or rules.conduct != "bayes-nash"):
            unchanged = self.grid <= self._strictest_without_effect(market)
            actual = np.where(unchanged, self._from_fixed_bids(market, cdfs, lots), advised)

        outcomes = np.array([advised, actual])
        for layer in self.model.heterogeneity_of(market):
            outcomes = _over_heterogeneity(
                self.grid, outcomes, self._rows(layer), lots.sum(axis=1), self._lone_lots(market)
            )
        return outcomes

    def _lone_lots(self, market: Market) -> float:
        """Those with one bidder who pays the reserve. One who cannot tell that they are alone bids more."""
        if market.visitors is not None:
            return float(market.lots.estimate.sum() * market.visitors.estimate * np.exp(-market.visitors.estimate))
        is_lone = (market.configurations.sum(axis=1) == 1) & (self.model.rules.rivals_known or not market.bids)
        return float(market.lots.estimate @ is_lone)

    def _second_price(self, market: Market, cdfs: Array, lots: Array) -> Array:
        """The payment is E max(r, V2) - r P(V1 < r)."""
        if market.visitors is None:
            by_row = [top_two(own, market.configurations) for own in cdfs]
            top, second = np.swapaxes([counts @ np.array(own) for counts, own in zip(lots, by_row, strict=True)], 0, 1)
        else:  # a Poisson number lie above each reserve
            above = self._rows(market.visitors)[:, None] * (1 - cdfs[:, 0])
            top, second = lots * np.exp(-above), lots * np.exp(-above) * (1 + above)
        total = lots.sum(axis=1, keepdims=True)
        excess = sums_onward(np.diff(self.grid) * (total - _midway(second)))
        return np.array([excess + self.grid * (total - top), top])

    def _first_price_gap(self, market: Market) -> Array:
        """Among types: what first price and any preference add to a lot's payment, and to its probability of no sale.

        It is solved for in the estimate, and taken to be the same in each draw.
        """
        rules = self.model.rules
        values = np.array(
            [np.interp(VALUE_SCORES, QUANTILE_SCORES, own.quantiles.estimate) for own in market.values.values()]
        )
        shares = market.lots.estimate / market.lots.estimate.sum()
        lots = Lots(market.name, values, market.configurations, shares)
        theta = max(1 - float(self.model.risk_aversion.estimate), 0.1)
        by_format = []
        for own in (rules, replace(rules, format="second-price", preference={})):
            auction = Auction(
                lots, own, own.score_factors(market.values), theta, None, self.grid[[0, -1]], Solver(COARSE)
            )
            by_format.append(shares @ auction.totals(self.grid).sum(axis=2))
        gap = by_format[0] - by_format[1]
        return np.array([gap[PAID], -gap[WINS]])

    def _first_price(self, market: Market, cdfs: Array, lots: Array) -> Array:
        """For symmetric bidders, by the formula of `paying_the_reserve`.

        It starts from the fitted bids, so the tails of the values play no part. Below the data's reserve, and for a
        number of bidders that has no bids, it starts from the equilibrium of the values.
        """
        rules = self.model.rules
        sizes = market.configurations[:, 0].astype(int)
        believed = market if rules.rivals_known else self._fitted[0]
        rivals = rivals_of(believed.configurations[:, 0].astype(int), believed.lots.estimate)
        thetas = np.maximum(1 - self._rows(self.model.risk_aversion), LEAST_CDF)
        top = np.einsum("rc,rcg->rg", lots, cdfs[:, None] ** sizes[:, None])
        alone = [
            np.interp(ranks, FINE_RANKS, paying_the_reserve(sizes, counts, rivals, theta))
            for ranks, counts, theta in zip(cdfs, lots, thetas, strict=True)
        ]

        def payment(bids: Array) -> Array:
            return sums_onward(_midway(bids) * np.diff(top)) + np.maximum(self.grid - bids, 0) * np.array(alone)

        log_winning = log_win_probability(np.log(np.maximum(cdfs, TINY)), rivals)
        from_values = payment(symmetric_bids(self.grid, log_winning / thetas[:, None]))
        if not market.bids:
            return np.array([from_values, top])
        (fitted,) = market.bids.values()
        bids = [
            np.interp(ndtri(ranks), QUANTILE_SCORES, row)
            for ranks, row in zip(cdfs, self._quantiles(fitted), strict=True)
        ]
        first = 0 if rules.reserve is None or rules.secret_reserve else np.searchsorted(self.grid, rules.reserve)
        correction = (payment(np.array(bids)) - from_values)[:, np.maximum(np.arange(len(self.grid)), first)]
        return np.array([from_values + correction, top])

    def _from_fixed_bids(self, market: Market, value_cdfs: Array, lots: Array) -> Array:
        """The best of the fitted bids wins, if it meets the reserve. Whoever meets the data's public reserve bids.

        Under a preference the best score wins. That is right for a reserve that every bid meets, and no other is used.
        """
        rules = self.model.rules
        cdfs = self._cdfs(market.bids)
        if rules.reserve is not None and not rules.secret_reserve:
            cdf_at_reserve = value_cdfs[..., [np.searchsorted(self.grid, rules.reserve)]]
            cdfs = np.where(self.grid <= rules.reserve, cdf_at_reserve, np.maximum(cdfs, cdf_at_reserve))
        top = np.array(
            [counts @ top_two(own, market.configurations)[0] for counts, own in zip(lots, cdfs, strict=True)]
        )
        paid = top
        if rules.preference:
            points, factors = [self.grid] * len(market.bids), rules.score_factors(market.bids)
            paid = np.array(
                [
                    winning_bid_cdf(self.grid, points, own, factors, market.configurations, counts)
                    for counts, own in zip(lots, cdfs, strict=True)
                ]
            )
        return np.array([sums_onward(_midway(self.grid) * np.diff(paid)), top])

    def _strictest_without_effect(self, market: Market) -> float:
        """The strictest reserve under which the fitted bids are still made."""
        rules = self.model.rules
        if not market.bids:
            return -np.inf
        if rules.secret_reserve:
            return np.inf
        if rules.reserve is not None:
            return rules.reserve
        return min(float(np.interp(BINDS_FROM, QUANTILE_RANKS, own.quantiles.estimate)) for own in market.bids.values())

    def _minimax(self, market: Market, cdfs: Array, lots: Array) -> Array:
        """The moment equilibrium for the values max(v, r): whoever stays out counts as bidding the reserve.

        It is solved at a few reserves, and the mean price given a sale is interpolated between them.
        """
        n = int(market.configurations[0, 0])
        (values,) = market.values.values()
        probabilities = np.diff(_midway(QUANTILE_RANKS), prepend=0, append=1)
        prices = []
        for quantiles in self._quantiles(values):
            reserves = np.interp(MINIMAX_RANKS, QUANTILE_RANKS, quantiles)
            given_a_sale = []
            for reserve, rank in zip(reserves, MINIMAX_RANKS, strict=True):
                revenue = solve(
                    Discrete(np.maximum(quantiles, reserve), probabilities), n, self.model.rules.conduct
                ).revenue
                given_a_sale.append(reserve + (revenue - reserve) / (1 - rank**n))
            points, first = np.unique(np.append(reserves, quantiles[-1]), return_index=True)
            curve = scipy.interpolate.PchipInterpolator(points, np.append(given_a_sale, quantiles[-1])[first])
            prices.append(curve(self.grid.clip(points[0], points[-1])))
        return lots * np.array([np.array(prices) * (1 - cdfs**n), cdfs**n])


def _has_types(market: Market) -> bool:
    """Whether bidders of different types meet, or could for all that they know."""
    return len(market.values) > 1


def _midway(heights: Array) -> Array:
    return (heights[..., 1:] + heights[..., :-1]) / 2


def _over_heterogeneity(grid: Array, outcomes: Array, layer: Array, lots: Array, lone: float) -> Array:
    """The mean outcomes over lots whose amounts are scale * x + shift. `layer` is by row, and has those two."""
    mixed = np.zeros(outcomes.shape)
    for row, (scales, shifts) in enumerate(layer):
        points = (grid - shifts[:, None]) / scales[:, None]  # by heterogeneity: the reserve, on an average lot
        for kind, (payments, unsold) in enumerate(outcomes[:, :, row]):
            payment = np.interp(points, grid, payments) + lone * np.minimum(points - grid[0], 0)
            no_sale = np.interp(points, grid, unsold)
            mixed[kind, :, row] = HETEROGENEITY_WEIGHTS @ [
                scales[:, None] * payment + shifts[:, None] * (lots[row] - no_sale),
                no_sale,
            ]
    return mixed


def revenue_curve(model: Model) -> RevenueCurve:
    """What each reserve would bring on the table's own lots, for a method that has no formula of its own."""
    outcomes = Tabulator(model.with_draws(MOST_REPLICATES, np.random.default_rng(0))).outcomes(None)
    grid = outcomes.grid
    payment, unsold = outcomes.advised
    own = model.rules.seller_value
    reserves, shares = model.observed.reserves if model.observed.lots else ([model.rules.reserve or -np.inf], [1])
    baseline = np.array([np.interp(reserves, grid, row) for row in payment + own * unsold]) @ shares
    baseline += (model.rules.reserve is None) * outcomes.lone * (own - grid[0])
    terms = np.array([payment + grid * unsold, unsold, np.broadcast_to(baseline[:, None], unsold.shape)])

    # Each replicate gets the rows least, estimate and most. The tails widen them only where values are not identified.
    known = (grid >= outcomes.identified[0]) & (grid <= outcomes.identified[1])
    other_tails = np.where(known, 0, terms[:, TAILS] - terms[:, :1])
    other_tails[2] = 0
    offsets = np.stack(
        [other_tails.min(axis=1).clip(max=0), 0 * terms[:, 0], other_tails.max(axis=1).clip(min=0)], axis=1
    )
    rows = terms.swapaxes(0, 1)[: TAILS.start, :, None] + offsets
    alone = (np.gradient(terms[0, 0], grid) - unsold[0]).clip(0, 1)  # E max(r, V2) has the slope P(V2 < r)
    return RevenueCurve(grid, known, Replicates.of(rows), revealed=unsold[0], alone=alone)
