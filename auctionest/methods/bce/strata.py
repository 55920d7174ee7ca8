"""Split auctions by number of bidders, by their configuration if they are named, and by covariate cell."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.errors import DataError
from auctionest.methods.bce.game import OUT, Profiles, Slack, check_size
from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.settings import Settings
from auctionest.numerics.arrays import Array, cell_labels, ranges

SAME_TOLERANCE = 1e-8
"""Tolerances that differ by less than this share of value_max count as equal."""
_MAX_STRATA = 200
"""The most strata in a run."""
_THIN = 20
"""A stratum with fewer auctions is mostly noise."""


@dataclass(frozen=True)
class Stratum:
    """Auctions that share a distribution of values, as rounded bids, with the model that is assumed of them.

    `tolerance` is in units of value_max; None asks for the least that leaves a non-empty set. When only winning bids
    are seen, `profiles` span those that could lie behind them, and `winning_bids` gives the index of each
    profile's winning bid and the count of each.
    """

    group: str
    grid: Grid
    profiles: Profiles
    slack: Slack = "regret"
    tolerance: float | None = None
    model: str = "common"
    symmetric: bool = False
    type_names: tuple[str, ...] = ()
    winning_bids: tuple[Array, Array] | None = None
    no_overbidding: bool = False
    independent: bool = False

    @property
    def counts(self) -> Array:
        """How often each distinct observation was made."""
        return self.profiles.counts if self.winning_bids is None else self.winning_bids[1]

    @property
    def observation(self) -> Array:
        """Which observation each profile gives."""
        return np.arange(len(self.counts)) if self.winning_bids is None else self.winning_bids[0]

    @property
    def marginals(self) -> list[str]:
        """The group under which each value distribution is reported."""
        if self.model == "common" or self.symmetric or len(self.type_names) < 2:
            return [self.group]
        return [f"{name} in {self.group}" for name in self.type_names]

    @property
    def frequencies(self) -> Array:
        """Each profile's share; spread evenly where the data does not tell profiles apart."""
        return (self.counts / np.bincount(self.observation))[self.observation] / self.counts.sum()

    @property
    def mean_price(self) -> float:
        """The mean of the rounded winning bids, in money."""
        bids = self.profiles.bids
        winning = bids.min(axis=1) if self.profiles.procurement else bids.max(axis=1)
        return float(self.frequencies @ winning * self.grid.step)

    def with_counts(self, counts: Array) -> "Stratum":
        """The same observations with other weights."""
        if self.winning_bids is None:
            return replace(self, profiles=replace(self.profiles, counts=counts))
        return replace(self, winning_bids=(self.observation, counts))

    def values_open_to(self, bid: int) -> Array:
        """The steps that a private value may have, given the own bid in the signs of a sale."""
        support = self.grid.support
        worth = self.grid.top - support if self.profiles.procurement else support
        return support[worth >= min(bid, worth.max())] if self.no_overbidding else support

    def with_limits(self, low: int, top: int) -> "Stratum":
        """The same bids, with values between the steps `low` and `top`. `tolerance` is not rescaled to the new top."""
        grid = self.grid.with_limits(low, top)
        bids = self.profiles.bids
        bids = np.where(bids > self.grid.top, top + 1, bids)  # absent bidders in procurement
        profiles = replace(self.profiles, bids=bids, top=top, low=low, points=grid.points)
        moved = replace(self, grid=grid, profiles=profiles)
        if self.winning_bids is None:
            return moved
        prices = np.unique(self.profiles.bids[:, 0 if profiles.procurement else -1])
        return moved.behind(prices, self.counts)

    def behind(self, prices: Array, counts: Array) -> "Stratum":
        """With the spanning profiles that have one of these distinct, rising winning bids."""
        top = self.grid.top
        procurement = self.profiles.procurement
        n_bidders = self.profiles.bids.shape[1]
        best_price = top - prices[0] if procurement else prices[-1]  # in the signs of a sale
        remedy = "Raise bce.bid_step, or keep fewer bidders."
        bids = Profiles.spanning(np.arange(best_price + 1), n_bidders, top, procurement, remedy).bids

        winner = 0 if procurement else -1  # profiles are sorted
        bids = bids[np.isin(bids[:, winner], prices)]
        seen = np.searchsorted(prices, bids[:, winner])
        profiles = Profiles(bids, np.ones(len(bids)), top, procurement, low=self.grid.low)
        return replace(self, profiles=profiles, winning_bids=(seen, counts))

    def bid_quantiles(self, shares: Sequence[float] | Array) -> Array:
        """In grid steps, below the top of the grid."""
        bids = self.profiles.bids
        weights = np.repeat(self.frequencies, bids.shape[1])
        quantiles = np.quantile(bids.ravel(), shares, weights=weights, method="inverted_cdf")
        return np.minimum(quantiles, self.grid.top - 1)


@dataclass(frozen=True)
class Sample:
    """A stratum with what its programs do not need: unrounded bids, its configuration's name, its mean covariates.

    `bids` and `prices` are negated in procurement. `bids` is None if only winning bids are used, and minus infinity
    for an absent bidder.
    """

    stratum: Stratum
    bids: Array | None
    mean_price: float
    configuration: str
    covariates: Array
    prices: Array


def winning_bids(auctions: Auctions) -> Array:
    """One for each auction, in money: the highest bid, or in procurement the lowest."""
    if "bid" not in auctions:
        return auctions.first("price")
    return auctions.sign * np.maximum.reduceat(auctions.sign * auctions["bid"], auctions.starts[:-1])


def _types(auctions: Auctions, settings: Settings) -> tuple[Array, list[str]]:
    """Each row's type of bidder, and the types' names. Anonymous bidders are all of type 0, which has no name."""
    if not settings.named_bidders:
        return np.zeros(len(auctions.positions), dtype=int), []
    role = "group" if "group" in auctions else "bidder"
    if role not in auctions or auctions[role].isna().any():
        raise DataError(
            f"{auctions.ledger.source}: bce.named_bidders needs a name or a type for every bid. "
            "Name that column with data.columns.bidder or data.columns.group."
        )
    return auctions[role].codes.astype(int), list(auctions[role].categories)


def _covariates(auctions: Auctions, settings: Settings) -> Array:
    columns = (auctions.first(extra(name)) for name in settings.covariates)
    return np.column_stack([np.empty((len(auctions), 0)), *columns])


def stratum_labels(auctions: Auctions, settings: Settings) -> Array:
    """A number for each auction's stratum, in the order of the number of bidders, their configuration and the cell."""
    cells = np.zeros(len(auctions), dtype=int)
    if settings.covariates:
        cells = cell_labels(_covariates(auctions, settings), settings.bins)
    if not settings.rivals_known:
        return np.unique(cells, return_inverse=True)[1]

    types, names = _types(auctions, settings)
    if not names:
        size_and_cell = auctions.n_bidders * (cells.max() + 1) + cells
        return np.unique(size_and_cell, return_inverse=True)[1]

    # A configuration is an auction's types in rising order, filled up with -1.
    configurations = np.full((len(auctions), auctions.sizes.max()), -1)
    columns = np.arange(len(types)) - auctions.starts[auctions.auction_of_row]
    configurations[auctions.auction_of_row, columns] = types[np.lexsort((types, auctions.auction_of_row))]
    keys = np.column_stack([auctions.sizes, configurations, cells])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def settle_thin(auctions: Auctions, labels: Array, settings: Settings, may_gather: bool) -> tuple[Auctions, Array]:
    """Gather the thin strata into one, or leave them out; unless nothing would be left.

    Bids that are obedient for each number of bidders are obedient when pooled, so gathering assumes nothing more.
    """
    thin = np.bincount(labels)[labels] < _THIN
    if settings.thin_strata == "keep" or not thin.any():
        return auctions, labels
    if settings.thin_strata == "gather" and may_gather and thin.sum() >= _THIN:
        auctions.ledger.notes[f"auctions gathered from strata of under {_THIN}"] = int(thin.sum())
        return auctions, np.where(thin, labels.max() + 1, labels)
    if thin.all():
        return auctions, labels
    reason = f"its stratum has under {_THIN} auctions (see bce.thin_strata)"
    return auctions.drop(thin, reason, warn=False), labels[~thin]


def split(auctions: Auctions, grid: Grid, settings: Settings, labels: Array) -> list[Sample]:
    """A sample for each stratum, in the order of the `labels`, which say which stratum each auction is in."""
    only_winners = settings.winning_bid_only
    check_size("Strata", len(np.unique(labels)), _MAX_STRATA, "Merge bidders into types, or lower bce.bins.")
    prices = winning_bids(auctions)
    covariates = _covariates(auctions, settings)
    types, names = _types(auctions, settings)

    samples = []
    for label in np.unique(labels):
        own = np.flatnonzero(labels == label)
        sizes = auctions.n_bidders[own]
        signed_prices = auctions.sign * prices[own]
        if only_winners:  # everyone bids the price, until `behind` lists the profiles that could have given it
            bids = np.repeat(signed_prices[:, None], sizes[0], axis=1)
            kinds = np.zeros(sizes[0], dtype=int)
        else:
            bids, kinds = _bid_matrix(auctions, own, types)

        counted = Counter(names[kind] for kind in kinds) if names else Counter()
        configuration = _configuration_name(sizes, counted, complete=bool(np.isfinite(bids).all()))
        group = ", ".join([configuration, *_cell_name(settings.covariates, covariates[own])])

        _, column_types = np.unique(kinds, return_inverse=True)
        profiles = _profiles(bids, column_types, grid, auctions.procurement, settings)
        stratum = Stratum(
            group,
            grid,
            profiles,
            slack=settings.slack,
            tolerance=None if settings.tolerance == "minimal" else settings.tolerance / grid.value_max,
            model=settings.model,
            symmetric=settings.symmetric,
            type_names=tuple(counted),
            no_overbidding=settings.no_overbidding,
            independent=settings.independent,
        )
        if only_winners:
            stratum = stratum.behind(profiles.bids[:, 0], profiles.counts)

        # Sums are taken in sorted order, so that the order of the table's rows changes no digit.
        mean_price = float(np.sort(prices[own]).mean())
        centre = np.sort(covariates[own], axis=0).mean(axis=0)
        samples.append(
            Sample(stratum, None if only_winners else bids, mean_price, configuration, centre, signed_prices)
        )
    return samples


def _bid_matrix(auctions: Auctions, own: Array, types: Array) -> tuple[Array, Array]:
    """Some auctions' bids, one auction in each row and types side by side; and each column's type."""
    rows = ranges(auctions.starts[own], auctions.sizes[own])
    auction = np.repeat(np.arange(len(own)), auctions.sizes[own])
    present = np.unique(types[rows])
    least_width = 2 if len(present) == 1 else 1  # a lone bidder needs an absent one as a rival

    blocks = []
    kinds = []
    for kind in present:
        chosen = types[rows] == kind
        first_of_auction = np.searchsorted(auction[chosen], auction[chosen])
        column = np.arange(chosen.sum()) - first_of_auction
        width = max(column.max() + 1, least_width)
        block = np.full((len(own), width), -np.inf)
        block[auction[chosen], column] = auctions.sign * auctions["bid"][rows[chosen]]
        blocks.append(block)
        kinds += [kind] * width
    return np.hstack(blocks), np.array(kinds)


def _profiles(bids: Array, types: Array, grid: Grid, procurement: bool, settings: Settings) -> Profiles:
    """From bids in the signs of a sale. An absent bidder gets the step that is OUT in those signs."""
    present = np.isfinite(bids)
    steps = np.minimum(grid.round(np.abs(np.where(present, bids, 0))), grid.top)
    steps = np.where(present, steps, grid.top - OUT if procurement else OUT)
    profiles = Profiles.tally(steps, grid.top, procurement, types)
    return replace(profiles, low=grid.low, points=grid.points, padded=not present.all(), monotone=settings.monotone)


def _configuration_name(sizes: Array, counted: Counter[str], complete: bool) -> str:
    if counted and complete:
        return " + ".join(name if count == 1 else f"{count} {name}" for name, count in counted.items())
    return f"n={sizes.min()}" + (f" to {sizes.max()}" if np.ptp(sizes) else "")


def _cell_name(names: list[str], covariates: Array) -> list[str]:
    spans = zip(names, covariates.min(axis=0), covariates.max(axis=0), strict=True)
    return [f"{name}={low:.10g}" + (f" to {high:.10g}" if high > low else "") for name, low, high in spans]
