"""What one case brings in one world, summed over its lots. Signs are those of a sale."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy.special import ndtri

from auctionest.numerics.arrays import TINY, Array
from auctionest.policy.auction import Auction, Lots, Mixture, Solver
from auctionest.policy.counterfactual.cases import Case
from auctionest.policy.counterfactual.entry import EntryGame, EntryTable, configurations_within
from auctionest.policy.counterfactual.settings import BASELINE, Scenario
from auctionest.policy.counterfactual.world import World
from auctionest.theory.asymmetric.game import VALUE_SCORES, Game
from auctionest.theory.asymmetric.outcomes import PAID, WORTH

LOTS, BIDDERS, PAYMENT, VALUE, KEPT, GAINS, ATTAINABLE, RESERVE, CROWDED, TYPE_WINS = range(10)
"""The totals: lots; bidders; what winners pay; what they value it at; the unsold lots' worth to the auctioneer; the
gains from trade; those that could be attained; the best reserve; the lots that have as many entrants as are listed; and
from the last place on, each type's wins."""
MONEY = [PAYMENT, VALUE, KEPT, GAINS, ATTAINABLE]
"""The totals that grow with a lot's size."""
AS_IT_IS = Case(BASELINE, BASELINE, Scenario())
SEARCH_ROUNDS = 4
"""The best reserve is sought among a few, and then so often again between the two beside the best of them."""

Outcomes = Callable[[Array], Array]
"""From reserves to the totals, by total and reserve."""


@dataclass(frozen=True)
class FittedEntry:
    """The baseline's entry: the `costs`, and the `logits` and the number of `lots` for each row of the `table`."""

    table: EntryTable
    game: EntryGame
    surplus: Array
    costs: Array
    logits: Array
    lots: Array


@dataclass(frozen=True)
class Calculator:
    """Works out cases in one `world`. `highest` is the strictest reserve that may be called best."""

    world: World
    solver: Solver
    highest: float

    def totals(self, case: Case, *, fitted_only: bool = False) -> Array:
        """With `fitted_only`, of just the lots that the estimate used."""
        rules, reserve = self.world.rules, case.scenario.reserve
        if reserve == "best":
            return self._at_the_best(case)
        reserves, shares = self.world.observed.reserves
        if reserve is not None:
            reserves, shares = np.array([rules.sign * reserve if isinstance(reserve, float) else -np.inf]), np.ones(1)
        return np.asarray(self._outcomes(case, reserves, fitted_only)(reserves) @ shares)

    def _at_the_best(self, case: Case) -> Array:
        """It is no lower than the seller's value, nor than a reserve below which the table shows no one."""
        world, rules = self.world, self.world.rules
        lowest = rules.seller_value
        if rules.reserve is not None and (rules.truncated or (case.is_free(world) and world.entry_costs is None)):
            lowest = max(lowest, rules.reserve)
        highest = max(self.highest, lowest)
        outcomes = self._outcomes(case, np.array([lowest, highest]))

        reserves = np.unique([lowest, *self._likely_reserves.clip(lowest, highest), highest])
        for _ in range(SEARCH_ROUNDS):
            found = outcomes(reserves)
            proceeds = found[PAYMENT] + found[KEPT]
            best = int(np.argmax(proceeds >= proceeds.max() - 1e-9 * np.abs(proceeds).max()))
            found[RESERVE] = reserves * found[LOTS]
            reserves = np.linspace(
                reserves[max(best - 1, 0)], reserves[min(best + 1, len(reserves) - 1)], self.solver.reserves
            )
        return np.asarray(found[:, best])

    @cached_property
    def _likely_reserves(self) -> Array:
        """Evenly spaced quantiles of the common values, on lots of all but the lowest heterogeneity."""
        lots = self.world.entrants[-1]  # those of the widest spread
        rising = np.argsort(lots.heterogeneity[:2].sum(axis=0))
        scales, shifts, _ = lots.heterogeneity[:, rising[len(rising) // 4 :: 3]]
        common = scales * lots.values[:, np.abs(VALUE_SCORES) < 2.5][:, ::20, None] + shifts
        return np.quantile(common, np.linspace(0, 1, self.solver.reserves))

    def _outcomes(self, case: Case, span: Array, fitted_only: bool = False) -> Outcomes:
        if case.is_free(self.world):
            return self._under_free_entry(case, span)
        auctions = [
            self._auction(case, replace(lots, configurations=case.bidders(lots.configurations, self.world.types)), span)
            for lots in self._markets
            if lots.fitted or not fitted_only
        ]
        return lambda reserves: np.sum(
            [self._summed(own, own.totals(reserves), own.lots.counts[:, None]) for own in auctions], axis=0
        )

    @cached_property
    def _markets(self) -> list[Lots]:
        """Those of fixed entry. In a stated market with entry costs, the entrants stay as they are in its baseline."""
        if self.world.entry_costs is None:
            return self.world.markets
        game, logits = self.entry.game, self.entry.logits
        return [
            replace(self.world.markets[0], configurations=game.configurations, counts=game.probabilities(logits)[0])
        ]

    def _auction(self, case: Case, lots: Lots, span: Array) -> Auction:
        """A merged bidder's value is the highest of its members'. It has a preference only if they all do."""
        world, scenario = self.world, case.scenario
        rules = replace(
            world.rules,
            format=scenario.format or world.rules.format,
            preference=world.rules.preference
            if scenario.preference is None
            else cast("dict[str, float]", scenario.preference),
            secret_reserve=world.rules.secret_reserve and scenario.reserve is None,
            rivals_known=(world.rules.rivals_known and not world.rules.truncated) or case.is_free(world),
        )
        factors = rules.score_factors(world.types)
        if scenario.merge is not None:
            members = case.members(world.types)
            lots = replace(lots, values=np.vstack([lots.values, _highest_of(lots.values, members)]))
            factors = np.append(factors, factors[members > 0][np.abs(np.log(factors[members > 0])).argmin()])
        if rules.conduct != "bayes-nash":
            rules = replace(rules, rivals_known=True)
        return Auction(lots, rules, factors, world.theta, world.floor, span, self.solver)

    def _summed(self, auction: Auction | Mixture, outcomes: Array, counts: Array) -> Array:
        """The totals, from an auction's `outcomes` and the `counts` of lots by configuration and reserve."""
        own = self.world.rules.seller_value
        counts = np.broadcast_to(counts, outcomes.shape[1::2])
        wins, paid, worth = np.einsum("kctr,cr->ktr", outcomes, counts)
        totals = np.zeros((TYPE_WINS + len(self.world.types) + 1, counts.shape[1]))
        totals[LOTS], totals[BIDDERS] = counts.sum(axis=0), auction.lots.configurations.sum(axis=1) @ counts
        totals[PAYMENT], totals[VALUE] = paid.sum(axis=0), worth.sum(axis=0)
        totals[KEPT] = own * (totals[LOTS] - wins.sum(axis=0))
        totals[GAINS], totals[ATTAINABLE] = totals[VALUE] - own * wins.sum(axis=0), auction.attainable @ counts
        totals[TYPE_WINS : TYPE_WINS + len(wins)] = wins
        totals[MONEY] *= self.world.observed.size
        return totals

    # Free entry

    def _entry_game(self, potential: Array) -> EntryGame:
        """With one pool for several types, each entrant's type is drawn as often as it bids in the table."""
        pools = np.eye(potential.shape[1])
        if self.world.entry.pools != self.world.types:
            bids = sum(own.counts @ own.configurations for own in self.world.markets)
            pools = np.reshape(bids / np.sum(bids), (-1, 1))
        return EntryGame(potential, configurations_within(potential, pools > 0), pools)

    def _of_entrants(self, case: Case, game: EntryGame, span: Array) -> Mixture:
        free = replace(case, scenario=case.scenario.model_copy(update={"entry": "free"}))
        configurations, counts = game.configurations, np.ones(len(game.configurations))
        classes = self.world.entrants
        auctions = [
            self._auction(free, replace(own, configurations=configurations, counts=counts), span) for own in classes
        ]
        return Mixture(auctions, np.concatenate([own.counts for own in classes]))

    @cached_property
    def entry(self) -> FittedEntry:
        """A table that lacks the lots without entrants stands for more lots than it has."""
        world = self.world
        table = EntryTable.of(world.entry)
        game = self._entry_game(table.potential)
        reserve = world.observed.reserves[0, :1]
        outcomes = self._of_entrants(AS_IT_IS, game, reserve).totals(reserve)[..., 0]
        surplus = np.maximum(outcomes[WORTH] - outcomes[PAID], 0) @ (game.pools > 0)
        if world.entry_costs is not None:
            costs = np.array([np.log(world.entry_costs), np.zeros(len(world.types))])
            return FittedEntry(table, game, surplus, costs, game.equilibrium(surplus, costs, table.logits), table.lots)
        costs, logits = table.fit(game, surplus)
        lots = table.lots / np.maximum(table.shares_seen(game, logits).sum(axis=1), 0.1)
        return FittedEntry(table, game, surplus, costs, logits, lots)

    def _under_free_entry(self, case: Case, span: Array) -> Outcomes:
        """The search for an equilibrium starts from the baseline's. A merged bidder has its members' lowest cost.

        Means are over all lots on offer, with any that the table lacks because no one entered.
        """
        entry, pools = self.entry, self.world.entry.pools
        game = self._entry_game(case.bidders(entry.table.potential, pools))
        auction = self._of_entrants(case, game, span)
        costs, start = entry.costs, np.where(entry.table.potential > 0, entry.logits, 0).clip(-4, 4)
        if case.scenario.merge is not None:
            cheapest = int(np.where(case.members(pools) > 0, costs[0], np.inf).argmin())
            costs, start = (np.hstack([own, own[:, [cheapest]]]) for own in (costs, start))
        sizes = game.configurations.sum(axis=1)
        is_cut = game.potential.sum(axis=1) > sizes.max()

        def outcomes(reserves: Array) -> Array:
            by_configuration = auction.totals(reserves)
            surpluses = np.maximum(by_configuration[WORTH] - by_configuration[PAID], 0)
            logits = [start]
            for own in np.moveaxis(surpluses, -1, 0):  # each reserve's search starts from the last one's equilibrium
                logits.append(game.equilibrium(own @ (game.pools > 0), costs, logits[-1].clip(-4, 4)))
            probabilities = np.array([game.probabilities(own) for own in logits[1:]])
            totals = self._summed(auction, by_configuration, (entry.lots @ probabilities).T)
            totals[CROWDED] = probabilities[..., sizes == sizes.max()].sum(axis=-1) @ (entry.lots * is_cut)
            return np.asarray(totals * entry.table.lots.sum() / entry.lots.sum())

        return outcomes


def _highest_of(values: Array, members: Array) -> Array:
    """The quantiles of the highest value among so many `members` of each type, whose CDF is the product of theirs."""
    points = np.unique(values[members > 0])
    log_cdf = members @ Game(values, members[None], np.ones(1)).log_cdfs(points)
    points, log_cdf = (own[points >= values[members > 0, 0].max()] for own in (points, log_cdf))
    return np.interp(VALUE_SCORES, -ndtri(np.maximum(-np.expm1(log_cdf), TINY)).clip(-9, 9), points)
