"""Each group's actions and outcomes as a buyer's, and their sums by bin of the action, resampled by whole games.

A seller who sells with probability q for an expected price r gets r - vq, like a buyer with value -v
who pays -r. So a seller's payments and values have their signs turned here and back in the report.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from auctionest.data.auctions import LONE, Auctions, extra
from auctionest.errors import ConfigError, DataError
from auctionest.inference.bands import order_free_labels
from auctionest.methods.menu.ranks import Ranking
from auctionest.methods.menu.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.numerics.smoothing import gaussian_average

MAX_GROUPS = 100
"""The most groups in a run. Each pair of a type and a number of bidders is one."""
BINS = 300
"""The most bins. Half of their edges are even in the action, and half in its rank."""
POINTS = 99
"""The number of actions at which a menu is reported."""
TAIL = 0.002
"""This share of the actions at each end, and MIN_TAIL at least, is left out, so that no extreme one sets a width."""
MIN_TAIL = 2
"""The fewest actions left out at each end."""
OUTLYING = 0.0005
"""One trade, and this share of the rest, may have an outlying action, and does not show where trade begins."""
MIN_ACTIONS = 8
"""A smooth menu needs this many distinct actions at which trade is uncertain."""
NOISE_WINDOWS = 20
"""The kernel that pools the bins' variances has a standard deviation of their number over this."""
MOST_TRUST = 20
"""No bin's variance is taken to be less than the median's over this."""
Scale = Literal["uniform", "exponential", "normal"]
SCALES: dict[Scale, Callable[[Array], Array]] = {
    "uniform": lambda ranks: ranks,
    "exponential": lambda ranks: -np.log1p(-ranks),
    "normal": ndtri,
}
"""A rank spreads bunched actions. With a long tail, the most aggressive actions crowd together while their values run
apart; against the rank's exponential or normal quantile, such values are nearly straight."""
MAX_BLOCKS = 1_000
"""The most random weights in one bootstrap draw."""


@dataclass(frozen=True)
class Players:
    """`action` is the data's times `direction`, so that trade rises with it. `game` is in increasing order.

    `n_bidders` is given for the symmetric bidders of a bid table. With a `ranking`, the action is a rank.
    """

    group: str
    action: Array
    traded: Array
    paid: Array
    game: Array
    direction: float
    rival: Array | None
    reference: Array | None
    n_bidders: int | None
    is_auction: bool
    ranking: Ranking | None = None

    def __len__(self) -> int:
        return len(self.action)

    @property
    def n_games(self) -> int:
        return int(np.count_nonzero(np.diff(self.game, prepend=-1)))

    def game_labels(self) -> Array:
        """Each row's game, numbered by its actions and outcomes, and so whatever the order of the table's rows."""
        action_ranks = np.unique(self.action, return_inverse=True)[1]
        payment_ranks = np.unique(self.paid, return_inverse=True)[1]
        ranks = (action_ranks * 2 + (self.traded > 0.5)) * len(self) + payment_ranks
        starts = np.flatnonzero(np.diff(self.game, prepend=-1))
        return order_free_labels(starts, ranks)

    def least_values(self, probability: Array, transfer: Array) -> Array:
        """A floor under the value at each item of a menu. No one pays more for a unit than it is worth: v >= T / P.

        That takes staying out to be free, so there is no floor where players pay without a trade.
        """
        floors = np.full(len(probability), -np.inf)
        if self.paid[self.traded == 0].any():
            return floors
        return np.divide(transfer, probability, out=floors, where=probability > 0)

    def prices(self) -> Array:
        """The payment for each unit traded, among those who traded."""
        trades = self.traded > 0
        return np.asarray(self.paid[trades] / self.traded[trades])


def _from_outcomes(auctions: Auctions, sign: float) -> Auctions:
    """Add the columns `traded` and `paid`. A transfer is paid in any case, and a price only on a trade."""
    source = auctions.ledger.source
    role = "transfer" if "transfer" in auctions else "price"
    auctions = auctions.with_columns(traded=auctions["allocation" if "allocation" in auctions else extra("sold")])
    unpriced = np.isnan(auctions[role]) & (auctions["traded"] > 0)
    auctions = auctions.drop(auctions.any(unpriced), f"a trade has no {role}")

    paid = np.nan_to_num(auctions[role])
    # Among residuals, the asks that trade may all be negative too.
    if sign < 0 and paid.max() <= 0 and paid.min() < 0 and not (auctions["action"] < 0).any():
        raise DataError(
            f"{source}: a seller's transfers are negative. Give the price received, and allocation 1 for a sale."
        )
    if role == "price":
        if idle := int(np.count_nonzero(paid[auctions["traded"] == 0])):
            auctions.ledger.notes["prices of rows without a trade, which were ignored"] = idle
        paid = paid * auctions["traded"]
    return auctions.with_columns(paid=sign * paid)


def _from_bids(auctions: Auctions, sign: float, mean_rival: bool) -> Auctions:
    """The best bid wins, and tied bidders share the good. The rival action is the best other bid, or their mean."""
    auctions = auctions.drop(auctions.sizes < 2, LONE, warn=False)
    bids = sign * auctions["bid"]
    auction = auctions.auction_of_row
    ordered = bids[np.lexsort((bids, auction))]
    ends = auctions.starts[1:]
    best = ordered[ends - 1][auction]
    second = ordered[ends - 2][auction]

    wins = bids == best
    traded = wins / np.bincount(auction, wins)[auction]
    rival = np.where(wins, second, best)
    if mean_rival:
        rival = (np.bincount(auction, bids)[auction] - bids) / (auctions.sizes[auction] - 1)
    return auctions.with_columns(action=auctions["bid"], traded=traded, paid=traded * bids, rival=sign * rival)


def read_players(auctions: Auctions, settings: Settings) -> tuple[Auctions, list[Players]]:
    """The table with its outcomes, and the players of each type and, in a bid table, of each number of bidders."""
    sign = 1.0 if settings.role == "buyer" else -1.0
    if "bid" in auctions:
        auctions = _from_bids(auctions, sign, mean_rival=settings.correction == "heterogeneity")
    else:
        auctions = _from_outcomes(auctions, sign)

    if settings.rival_action is not None:
        auctions = auctions.with_columns(rival=auctions[extra(settings.rival_action)])
    if settings.correction != "none" and "rival" not in auctions:
        raise ConfigError(
            f"menu.correction: {settings.correction} needs another player's action in the same game. "
            "Name its column with menu.rival_action."
        )

    game = auctions.auction_of_row
    sizes = auctions.sizes[game] if "bid" in auctions else np.zeros(len(game), dtype=int)
    types = auctions["group"].codes.astype(int) if "group" in auctions else np.zeros(len(game), dtype=int)
    keys = types * (sizes.max() + 1) + sizes

    groups = []
    for rows in rows_by_group(keys):
        groups.append(_one_group(auctions, rows, game[rows], int(sizes[rows[0]]), settings.compare_with))
    return auctions, groups


def rows_by_group(keys: Array) -> list[Array]:
    """The rows with each key, in the order of the keys."""
    distinct = np.unique(keys)
    if len(distinct) > MAX_GROUPS:
        raise ConfigError(
            f"There are {len(distinct):,} groups; the limit is {MAX_GROUPS}. Merge them with data.groups."
        )
    return [np.flatnonzero(keys == key) for key in distinct]


def _one_group(auctions: Auctions, rows: Array, game: Array, size: int, reference: str | None) -> Players:
    """The players in `rows`. In a bid table, their auctions all have `size` bidders."""
    is_auction = "bid" in auctions
    names = [auctions["group"][rows[0]]] if "group" in auctions else []
    if is_auction:
        names.append(f"n={size}")

    action = auctions["action"][rows]
    traded = auctions["traded"][rows]
    direction = _direction(action, traded)
    return Players(
        group=", ".join(names) or "all",
        action=direction * action,
        traded=traded,
        paid=auctions["paid"][rows],
        game=game,
        direction=direction,
        rival=direction * auctions["rival"][rows] if "rival" in auctions else None,
        reference=None if reference is None else auctions[extra(reference)][rows],
        n_bidders=size if is_auction and "group" not in auctions else None,
        is_auction=is_auction,
    )


def _direction(action: Array, traded: Array) -> float:
    """1 if actions above the median have at least as much trade beyond the mean as those below it; otherwise -1."""
    median = np.median(action)
    excess = traded - traded.mean()
    above = (action > median) @ excess
    below = (action < median) @ excess
    return 1.0 if above >= below else -1.0


class Totals:
    """Sums of outcomes by bin. Beyond MAX_BLOCKS games, games are dealt at random into that many blocks
    and resampled by block, so that a draw's cost does not grow with the sample.

    Ranks are estimates. So for ranked players the sums are kept by cell, and each draw ranks the cells afresh.
    """

    def __init__(self, players: Players, bins: Array, n_bins: int, outcomes: list[Array], resampled: bool) -> None:
        outcomes = [np.ones(len(bins)), *outcomes]
        self._ranking = players.ranking
        if self._ranking is not None:
            self._edges = np.append(0, np.cumsum(np.bincount(bins, minlength=n_bins))) / len(bins)
            bins, n_bins = self._ranking.cell, self._ranking.n_cells
        self.sums = self._by_bin(np.array([np.bincount(bins, outcome, n_bins) for outcome in outcomes]))
        if not resampled:
            return

        games = players.game_labels()
        if players.n_games > MAX_BLOCKS:  # like games have neighbouring labels, so the deal must be random
            block_of_game = np.random.default_rng(0).integers(MAX_BLOCKS, size=games.max() + 1)
            games = block_of_game[games]
        # A row for each outcome and bin, and a column for each block of games.
        cells = np.concatenate([bins + index * n_bins for index in range(len(outcomes))])
        blocks = np.tile(games, len(outcomes))
        shape = (len(outcomes) * n_bins, blocks.max() + 1)
        self._by_block = sparse.csr_array((np.concatenate(outcomes), (cells, blocks)), shape)

    def draw(self, rng: np.random.Generator | None) -> Array:
        """Rows: the count, then each outcome. Without `rng`, the sample's own."""
        if rng is None:
            return self.sums
        weights = rng.standard_exponential(self._by_block.shape[1])
        return self._by_bin(np.reshape(self._by_block @ weights, (len(self.sums), -1)))

    def _by_bin(self, sums: Array) -> Array:
        return sums if self._ranking is None else self._ranking.spread(sums, self._edges)


def _usual_range(action: Array) -> tuple[float, float]:
    """The least and greatest actions are always left out: if amounts are rounded, theirs are half-filled cells."""
    ordered = np.sort(action)
    tail = max(int(TAIL * len(action)), MIN_TAIL)
    low = max(ordered[tail], action[action > ordered[0]].min(initial=np.inf))
    high = min(ordered[-1 - tail], action[action < ordered[-1]].max(initial=-np.inf))
    return low, high


def _lowest(action: Array, outliers: bool) -> float:
    """The least action or, with `outliers`, the least after those that may be outliers. Infinite if there is none."""
    skipped = 1 + int(OUTLYING * len(action)) if outliers else 0
    return float(np.partition(action, skipped)[skipped]) if len(action) > skipped else np.inf


@dataclass(frozen=True)
class Binning:
    """Bins over the range in which trade is uncertain. `bins` is 0 below it and len(centres) + 1 above it."""

    bins: Array
    centres: Array
    points: Array

    @classmethod
    def of(cls, action: Array, traded: Array | None, outliers: bool = True) -> "Binning | None":
        """Without `traded` the range is that of all actions. None if it holds too few distinct ones.

        `outliers` says that a misrecorded action may seem to trade where none does. A bid cannot: it decides who wins.
        """
        low, high = _usual_range(action)
        if traded is not None:
            low = max(low, _lowest(action[traded > 0], outliers))
            high = min(high, -_lowest(-action[traded < 1], outliers))
        inside = np.sort(action[(action >= low) & (action <= high)])
        if len(np.unique(inside)) < MIN_ACTIONS:
            return None

        by_amount = np.linspace(low, high, BINS // 2)
        by_rank = np.quantile(inside, np.linspace(0, 1, BINS // 2), method="lower")
        edges = np.append(by_amount, by_rank)
        # Each bin starts at an action that was taken, so that none is empty.
        places = np.minimum(np.searchsorted(inside, edges), len(inside) - 1)
        firsts = np.unique(inside[places])
        bins = np.where(action > high, len(firsts) + 1, np.searchsorted(firsts, action, side="right"))

        size = len(firsts) + 2
        counts = np.bincount(bins, minlength=size)
        means = np.bincount(bins, action, size) / np.maximum(counts, 1)
        points = np.unique(np.quantile(inside, np.linspace(0.01, 0.99, POINTS)))
        return cls(bins, means[1:-1], points)

    def index(self, scale: Scale = "uniform") -> Array:
        """A scale to smooth on, from 0 to 1: half the action, and half a score of its rank."""
        counts = np.bincount(self.bins, minlength=len(self.centres) + 2)
        halves = [self.centres, SCALES[scale](_middle_ranks(counts))]
        return np.mean([(half - half[0]) / np.ptp(half) for half in halves], axis=0)

    def noise(self, players: Players, values: Array) -> Array:
        """By bin, the variance of a player's payment less the bin's value times their trade.

        Neighbouring bins are pooled, and no bin is trusted far more than the average one.
        """
        size = len(self.centres) + 2
        counts = np.bincount(self.bins, minlength=size)
        surplus = players.paid - np.pad(values, 1, mode="edge")[self.bins] * players.traded
        mean_surplus = np.bincount(self.bins, surplus, size) / np.maximum(counts, 1)
        surplus -= mean_surplus[self.bins]
        squares = np.bincount(self.bins, surplus**2, size)[1:-1]
        freedom = counts[1:-1] - 1.0
        if not squares.sum() > 0:
            return np.ones(size - 2)

        width = size / NOISE_WINDOWS
        near_squares, near_freedom = gaussian_average(np.array([squares, freedom]), width)
        pooled = near_squares / np.maximum(near_freedom, 1e-9)
        floor = np.median(pooled) / MOST_TRUST + 1e-6 * squares.sum() / freedom.sum()
        return np.maximum(pooled, floor)

    def cdf(self, counts: Array) -> Array:
        """The share of actions at or below each point."""
        return np.interp(self.points, self.centres, _middle_ranks(counts))


def _middle_ranks(counts: Array) -> Array:
    """The share of players before the middle of each inner bin."""
    return ((np.cumsum(counts) - counts / 2) / counts.sum())[1:-1]
