"""Split the auctions into markets, within which each type of bidder has one bid strategy. Signs are those of a sale."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import gammaln, xlogy

from auctionest.data.auctions import LONE, Auctions, bidders_by_type, distinct_rows, stratify
from auctionest.data.preference import score_factor, winning_bids
from auctionest.data.reserves import TOUCHED, is_common, levels_of, signed_reserves
from auctionest.data.unsold import count_unsold, of_all_lots
from auctionest.errors import ConfigError
from auctionest.methods.gpv.settings import Settings
from auctionest.numerics.arrays import Array

MOST_TYPES = 20
"""The most types of bidder in a run."""
LEAST_MEAN_BIDS = 1.0001
"""A floor on the mean number of bids on a sold lot. At exactly 1, the share who bid would be zero."""


@dataclass(frozen=True)
class Stratum:
    """One market's lots. `members` index the auctions, and `configuration` gives each one's row of `configurations`.

    That counts who bid, for each of the `types` present. `unsold` lots had no bid. `potential` is the number who could
    have bid under a reserve, if bidders know it; and `total_potential` is that number summed over the lots, if the
    table has it. In a `bare` list of bids each member is one bid, and so a fraction of a lot.
    """

    name: str
    members: Array
    types: list[int]
    configurations: Array
    configuration: Array
    unsold: int = 0
    potential: int = 0
    total_potential: float = 0.0
    bare: bool = False

    @property
    def lots_per_member(self) -> Array:
        """By configuration: 1, or in a bare list one over its number of bidders."""
        return 1 / self.configurations.sum(axis=1) if self.bare else np.ones(len(self.configurations))

    @cached_property
    def counts(self) -> Array:
        """The lots of each configuration, and then the unsold ones."""
        return np.append(np.bincount(self.configuration) * self.lots_per_member, self.unsold)

    def entry(self, counts: Array) -> tuple[Array, Array, float]:
        """Configurations and their numbers of lots, from `counts` like its own; and F(r) at the reserve.

        Of N potential bidders, a binomial number bid. If the table lacks the unsold lots, they are inferred.
        """
        configurations = np.vstack([self.configurations, np.zeros_like(self.configurations[0])])
        lots = counts.sum()
        mean_bids = counts @ configurations.sum(axis=1) / lots
        if not self.potential:
            if not self.total_potential:
                return configurations, counts, 0.0
            mean_potential = self.total_potential / self.counts.sum()
            return configurations, counts, max(1 - mean_bids / mean_potential, 0)

        n = self.potential
        bidding = mean_bids / n if self.unsold else _share_bidding(mean_bids, n)
        cdf_at_reserve = max(1 - bidding, 0)

        sizes = np.arange(n + 1)
        log_ways = gammaln(n + 1) - gammaln(sizes + 1) - gammaln(n - sizes + 1)
        probabilities = np.exp(log_ways + xlogy(sizes, bidding) + xlogy(n - sizes, cdf_at_reserve))
        share_seen = 1 if self.unsold else probabilities[1:].sum()
        return sizes[:, None], probabilities * lots / share_seen, cdf_at_reserve


def _share_bidding(mean_bids: float, n: int) -> float:
    """The p at which the lots with a bid have this mean number: n p / (1 - (1 - p)^n)."""
    if mean_bids >= n - 1e-9:
        return 1.0
    target = max(mean_bids, LEAST_MEAN_BIDS)
    return float(brentq(lambda p: n * p / (1 - (1 - p) ** n) - target, 1e-9, 1))


@dataclass(frozen=True)
class Strata:
    """`type_of_row` indexes `type_names`. `reserve` is the one that the model allows for, or minus infinity.

    Among symmetric bidders, `thin` counts by their number of bidders the auctions that were too few to fit.
    """

    auctions: Auctions
    markets: list[Stratum]
    type_names: list[str]
    type_of_row: Array
    reserve: float
    thin: dict[int, int] = field(default_factory=dict)

    def rows(self, market: Stratum, own_type: int) -> Array:
        """The places, among all bids, of one type's in one market."""
        is_member = np.zeros(len(self.auctions), dtype=bool)
        is_member[market.members] = True
        return np.flatnonzero(is_member[self.auctions.auction_of_row] & (self.type_of_row == own_type))

    def group_of(self, market: Stratum, own_type: int) -> str:
        """The name under which those bids are reported: the type's, or the market's if bidders are symmetric."""
        return self.type_names[own_type] if self.has_types else market.name

    def auctions_by_group(self) -> dict[str, int]:
        """In how many auctions each group has a bid."""
        counts: Counter[str] = Counter()
        for lots in self.markets:
            for own, present in zip(lots.types, lots.configurations.T > 0, strict=True):
                counts[self.group_of(lots, own)] += int(lots.counts[:-1] @ present + 1e-9)
        return dict(counts)

    @cached_property
    def bids(self) -> Array:
        """Every bid, negated in procurement."""
        return np.asarray(self.auctions.sign * self.auctions["bid"])

    @cached_property
    def prices(self) -> Array:
        """Each auction's winning bid."""
        return self.auctions.sign * winning_bids(self.auctions)

    def score_factors(self, market: Stratum) -> Array:
        """For each of a market's types: what turns its bids into scores. Without a preference it is 1."""
        preference = np.array([self.auctions.preference.get(self.type_names[own], 0.0) for own in market.types])
        return score_factor(preference, self.auctions.sign)

    @property
    def unfitted(self) -> dict[int, int]:
        """By their number of bidders: the lots that say nothing about values, but count toward proceeds."""
        lone = self.auctions.ledger.dropped[LONE]
        return ({1: lone} if lone else {}) | self.thin

    @property
    def has_types(self) -> bool:
        return len(self.type_names) > 1

    @property
    def counts_everyone(self) -> bool:
        """Whether the markets count the potential bidders, and so those below the reserve."""
        return any(lots.potential or lots.total_potential for lots in self.markets)


def reserves_bind(auctions: Auctions) -> bool:
    """Whether the table's reserves keep anyone from bidding."""
    levels = levels_of(auctions)
    return levels.usable and (levels.cdf_at_reserve or levels.crowded or levels.unsold >= TOUCHED)


def public_reserve(auctions: Auctions) -> float:
    """The one reserve of all lots, if it binds; otherwise minus infinity."""
    reserves = signed_reserves(auctions)
    return float(reserves.min()) if reserves_bind(auctions) and is_common(reserves) else -np.inf


def has_types(auctions: Auctions, settings: Settings) -> bool:
    """Whether the column `group` tells bidders apart, and the settings let it."""
    return "group" in auctions and not settings.symmetric and len(auctions["group"].unique()) > 1


def counts_potential(auctions: Auctions, settings: Settings, reserve: float) -> bool:
    """Bidders below the reserve have no type, so their number serves only among symmetric bidders."""
    return bool(np.isfinite(reserve)) and "potential_bidders" in auctions and not has_types(auctions, settings)


def knows_rivals(auctions: Auctions, settings: Settings, reserve: float) -> bool:
    """Unless the config says so, bidders cannot know how many of their rivals meet a reserve."""
    if "rivals_known" in settings.model_fields_set or np.isinf(reserve):
        return settings.rivals_known
    return counts_potential(auctions, settings, reserve)


def split(auctions: Auctions, settings: Settings, reserve: float) -> Strata:
    """Bidders who know their rivals make a market of each configuration, or of each number of potential bidders."""
    names, type_of_row, present = types_of(auctions, settings)
    configurations, configuration = distinct_rows(present)

    def market(name: str, members: Array, unsold: int = 0, potential: int = 0, total: float = 0.0) -> Stratum:
        own, used = pd.factorize(configuration[members], sort=True)
        types = np.flatnonzero(configurations[used].any(axis=0))
        own_configurations = configurations[used][:, types].astype(int)
        is_bare = auctions.layout.row == "record"
        return Stratum(name, members, types.tolist(), own_configurations, own, unsold, potential, total, is_bare)

    everyone = None
    if counts_potential(auctions, settings, reserve):
        everyone = of_all_lots(auctions, "potential_bidders").astype(int)
    if not settings.rivals_known:
        total = 0.0 if everyone is None else float(everyone.sum())
        markets = [market("all", np.arange(len(auctions)), count_unsold(auctions), total=total)]
    elif everyone is not None:
        sold, unsold = np.split(everyone, [len(auctions)])
        markets = [market(f"n={n}", members, int((unsold == n).sum()), n) for n, members in stratify(sold).items()]
    else:
        markets = [
            market(_name(configurations[index], names), members) for index, members in stratify(configuration).items()
        ]
    return Strata(auctions, markets, names, type_of_row, reserve)


def types_of(auctions: Auctions, settings: Settings) -> tuple[list[str], Array, Array]:
    """The types' names, each bid's type, and the count of bids by auction and type."""
    if not has_types(auctions, settings):
        return ["all"], np.zeros(len(auctions.positions), dtype=int), auctions.n_bidders[:, None]

    labels = auctions["group"].remove_unused_categories()
    names = [str(name) for name in labels.categories]
    if len(names) > MOST_TYPES:
        raise ConfigError(
            f"{auctions.ledger.source} has {len(names):,} types of bidder; the limit is {MOST_TYPES}. Merge them "
            "with data.groups, or set gpv.symmetric: true."
        )
    return names, labels.codes.astype(int), bidders_by_type(auctions, labels)


def _name(configuration: Array, names: list[str]) -> str:
    if len(names) == 1:
        return f"n={configuration[0]}"
    return " + ".join(f"{count} {name}" for count, name in zip(configuration, names, strict=True) if count)
