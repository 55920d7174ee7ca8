"""From the scenarios of a config to the cases that are worked out. What cannot be is refused before any work."""

from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import distinct_rows
from auctionest.errors import ConfigError
from auctionest.model.model import Rules
from auctionest.numerics.arrays import Array
from auctionest.policy.counterfactual.entry import configurations_within
from auctionest.policy.counterfactual.settings import BASELINE, MOST_TYPES, Scenario, Settings
from auctionest.policy.counterfactual.world import World, by_type
from auctionest.results.wording import number

MOST_GAMES = 500
"""The most configurations among types for which one case solves a first-price auction."""


@dataclass(frozen=True)
class Case:
    """A scenario, or one point of its sweep, in which no setting is a list.

    Attributes:
        group: its name in the results.
        name: its scenario's.
        swept: the key that the scenario sweeps, and its number here.
    """

    group: str
    name: str
    scenario: Scenario
    swept: tuple[str, float] | None = None

    @property
    def key(self) -> str:
        return f"counterfactual.scenarios.{self.name}"

    @property
    def merged_type(self) -> str | None:
        """The name of the bidder that a merger makes."""
        return None if self.scenario.merge is None else "+".join(self.scenario.merge)

    def is_free(self, world: World) -> bool:
        """Whether entry responds."""
        return self.scenario.entry == "free" or (self.scenario.entry is None and world.entry_costs is not None)

    def bidders(self, configurations: Array, types: list[str]) -> Array:
        """The configurations after `bidders`, `add_bidders`, `exclude` and `merge`, in that order.

        A merger adds a last column, for its own type.
        """
        scenario = self.scenario
        if scenario.bidders is not None:
            configurations = 0 * configurations + by_type(scenario.bidders, types, f"{self.key}.bidders")
        if scenario.add_bidders is not None:
            configurations = configurations + by_type(scenario.add_bidders, types, f"{self.key}.add_bidders")
        allowed = 1 - by_type(dict.fromkeys(scenario.exclude, 1), types, f"{self.key}.exclude")
        configurations = configurations.clip(0) * allowed
        if scenario.merge is None:
            return np.asarray(configurations)
        members = self.members(types)
        joins = (configurations >= members).all(axis=1, keepdims=True)
        return np.hstack([configurations - joins * members, joins])

    def members(self, types: list[str]) -> Array:
        """By type: how many of its bidders merge."""
        names = self.scenario.merge or []
        return by_type({name: names.count(name) for name in names}, types, f"{self.key}.merge")


def cases_of(settings: Settings) -> list[Case]:
    """The baseline, and then the scenarios in their order."""
    if not settings.scenarios and settings.market is None:
        raise ConfigError(
            "There is no scenario. Add one under counterfactual.scenarios, as in {open: {format: second-price}}."
        )
    cases = [Case(BASELINE, BASELINE, Scenario())]
    for name, scenario in settings.scenarios.items():
        if not scenario.sweeps:
            cases.append(Case(name, name, scenario))
        for key, own_type, points in scenario.sweeps:
            for point in points:
                setting = point if own_type is None else getattr(scenario, key) | {own_type: point}
                group = f"{name}: {key}{'' if own_type is None else f'.{own_type}'}={point:.10g}"
                cases.append(Case(group, name, scenario.model_copy(update={key: setting}), (key, point)))
    groups = [case.group for case in cases]
    if repeated := [group for group in groups if groups.count(group) > 1]:
        raise ConfigError(f"counterfactual.scenarios: '{repeated[0]}' also names a point of a sweep. Rename it.")
    return cases


def summed(configurations: Array, counts: Array) -> tuple[Array, Array]:
    """The distinct configurations, and the lots of each."""
    distinct, codes = distinct_rows(configurations.astype(int))
    return distinct.astype(float), np.bincount(codes, counts)


def refuse_impossible(case: Case, worlds: list[World]) -> None:
    """`worlds` are the estimates of all segments."""
    scenario, key = case.scenario, case.key
    left = []
    for world in worlds:
        _refuse_for_world(case, world)
        entry = world.observed.entry
        if entry is not None and case.is_free(world):
            left.append(case.bidders(entry.potential, entry.pools))
        else:
            left += [case.bidders(own.configurations, world.types) for own in world.markets]
    if not any(own.any() for own in left):
        raise ConfigError(f"{key}: no bidder is left on any lot. Check bidders, add_bidders and exclude.")
    if scenario.merge is not None and not any(own[:, -1].any() for own in left):
        raise ConfigError(f"{key}.merge: no lot has all of {', '.join(scenario.merge)}. Name bidders who meet.")


def _refuse_for_world(case: Case, world: World) -> None:
    scenario, key, rules = case.scenario, case.key, world.rules
    if len(world.types) > MOST_TYPES:
        raise ConfigError(
            f"The model has {len(world.types)} types of bidder; the limit for a counterfactual is {MOST_TYPES}. Merge "
            "them with data.groups, and run the method again."
        )
    if case.merged_type in world.types:
        raise ConfigError(f"{key}.merge: a type is named '{case.merged_type}' already. Rename it with data.groups.")
    by_type(scenario.preference or {}, world.types, f"{key}.preference")

    is_first_price = (scenario.format or rules.format) == "first-price"
    is_free = case.is_free(world)
    if is_first_price and rules.conduct != "bayes-nash" and scenario.merge is not None:
        raise ConfigError(
            f"{key}.merge: minimax bidders have an equilibrium only if they are symmetric. Add format: second-price, "
            "or estimate with gpv."
        )

    refuse_laxer_reserve(case, rules, rules.truncated or (is_free and world.entry_costs is None))
    if is_free:
        _refuse_free_entry(case, world)
    elif world.entry_costs is None and is_first_price and rules.rivals_known:
        games = sum(
            ((case.bidders(own.configurations, world.types) > 0).sum(axis=1) > 1).sum() for own in world.markets
        )
        if games > MOST_GAMES:
            raise ConfigError(
                f"{key}: the lots have {games:,} configurations of types, and the limit for first price is "
                f"{MOST_GAMES}. Merge types with data.groups, and run the method again."
            )


def refuse_laxer_reserve(case: Case, rules: Rules, sees_no_others: bool) -> None:
    """For a case that `sees_no_others` than the bidders who met the data's reserve."""
    stated = case.scenario.reserve
    if rules.reserve is None or not sees_no_others or stated in (None, "best"):
        return
    if not isinstance(stated, float) or rules.sign * stated < rules.reserve - 1e-9 * abs(rules.reserve):
        remedy = "or name data.columns.potential_bidders" if rules.truncated else "or use entry: fixed"
        raise ConfigError(
            f"{case.key}.reserve: the table shows only the bidders who met {number(rules.sign * rules.reserve)} (its "
            "most lenient reserve, in the units of the estimates). Nothing says who would bid under a "
            f"{'lower reserve' if rules.sign > 0 else 'higher ceiling'}. Give a stricter one, {remedy}."
        )


def _refuse_free_entry(case: Case, world: World) -> None:
    scenario, entry = case.scenario, world.observed.entry
    start = f"{case.key}.entry: free entry needs"
    if entry is None:
        raise ConfigError(
            f"{start} lots on which some potential bidders stayed out. Name data.columns.potential_bidders and run "
            "the method again; or for a stated market, give entry_cost."
        )
    if world.rules.strictest_reserve != world.rules.reserve and len(world.observed.reserves[0]) > 1:
        raise ConfigError(
            f"{start} one reserve for all lots, or none: staying out cannot otherwise be told from missing the "
            "reserve. Use entry: fixed, or choose lots with data.keep."
        )
    changes_types = scenario.exclude or scenario.merge or dict in (type(scenario.bidders), type(scenario.add_bidders))
    if entry.pools != world.types and changes_types:
        raise ConfigError(
            f"{start} each type's potential bidders, for a scenario that changes one type. Map each type to its column "
            "in data.columns.potential_bidders."
        )
    pools = np.eye(len(world.types)) if entry.pools == world.types else np.ones((len(world.types), 1))
    listed = configurations_within(entry.potential, pools).sum(axis=1).max()
    needed = entry.potential if world.entry_costs is not None else entry.entrants
    if entry.lots @ (needed.sum(axis=1) > listed) > 0.01 * entry.lots.sum():
        raise ConfigError(
            f"{start} an equilibrium for every configuration of entrants, and with these types that is feasible only "
            f"up to {listed:.0f} bidders. Use fewer types, or entry: fixed."
        )
