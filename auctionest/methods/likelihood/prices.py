"""The lattice for lots that show only who won and the price.

With H_t the CDF of a bid of the type t, and n_t the lot's number of those, the type w wins at a price in dy with the
probability

    n_w dH_w(y) times the product of the rivals' H(y)          in first price,
    n_w (1 - H_w(y)) times d of the product of the rivals' H(y)    in second price, where bids are values.

If the table counts those who met the reserve, H is of their bids. Otherwise it is of all potential bidders', and starts
from F(r) at the reserve. A second price is the reserve itself if no rival meets that.
"""

from functools import cached_property

import numpy as np

from auctionest.data.auctions import distinct_rows
from auctionest.methods.likelihood.bids import Strategies
from auctionest.methods.likelihood.lattice import Lattice
from auctionest.methods.likelihood.lots import Lots
from auctionest.numerics.arrays import TINY, Array


def kinds_of_price(lots: Lots) -> tuple[Array, Array]:
    """The distinct kinds, each a game, a winner's type and the bidders by type; and each sold lot's, by its game.

    A lot whose configuration is not seen has one for every game. Any other has just one.
    """
    participation, sold = lots.participation, lots.sizes > 0
    games = np.arange(len(participation.sizes)) * participation.known
    shown = np.column_stack([lots.types, lots.entered[sold]]).astype(int)
    if participation.of_lot is not None:
        kinds, codes = distinct_rows(np.column_stack([games[participation.of_lot[sold]], shown]))
        return kinds, codes[:, None]
    distinct, codes = distinct_rows(shown)
    count = games.max() + 1
    kinds = np.column_stack([np.tile(np.arange(count), len(distinct)), np.repeat(distinct, count, axis=0)])
    return kinds, count * codes[:, None] + np.arange(count)


class PriceLattice(Lattice):
    """Its table of bids holds the density of the price and the winner's type."""

    @cached_property
    def _kinds(self) -> tuple[Array, Array]:
        return kinds_of_price(self.lots)

    @property
    def kind_count(self) -> int:
        return len(self._kinds[0])

    def kinds_of(self, rows: Array, configurations: Array) -> Array:
        games = self.games.of_configuration[configurations] * (self.lots.participation.of_lot is None)
        return np.asarray(self._kinds[1][rows[..., None], games])

    def _in_bins(self, cdfs: Array, strategies: Strategies) -> Array:
        kinds, types = self._kinds[0], np.arange(self.lots.entered.shape[1])
        below = strategies.below * (not self.lots.counts_entrants)
        found = np.empty((len(kinds), *cdfs.shape[1:-1], cdfs.shape[-1] - 1))
        for game in np.unique(kinds[:, 0]):
            own = kinds[:, 0] == game
            in_bins = _second_prices if self.lots.shows == "second price" else _first_prices
            # A type that the game lacks reads another's bids, and has no bidder to use them.
            by_type = below + (1 - below) * cdfs[self.games.kind_of[game, types]]
            found[own] = in_bins(by_type.clip(TINY), kinds[own, 1], kinds[own, 2:])
        return found


def _first_prices(cdfs: Array, winners: Array, bidders: Array) -> Array:
    """The rise in the highest bid's CDF over each bin, which the types share in proportion to n dH / H.

    Args:
        cdfs: H, by type and along the edges of the bins.
        winners, bidders: by kind of price, the winner's type and the number of each type.
    """
    rises = np.diff(np.exp(np.tensordot(bidders, np.log(cdfs), 1)))
    hazards = np.diff(cdfs) / (cdfs[..., 1:] + cdfs[..., :-1])
    of_winners = bidders[np.arange(len(winners)), winners].reshape(-1, 1, 1, 1) * hazards[winners]
    return np.asarray(rises * of_winners / np.maximum(np.tensordot(bidders, hazards, 1), TINY))


def _second_prices(cdfs: Array, winners: Array, bidders: Array) -> Array:
    """The rise in the second-highest bid's CDF, which the types share in proportion to n (1 - H) dU.

    U is the product of a winner's rivals' H. The first bin also has the lots on which no rival meets the reserve.
    """
    logs = np.log(cdfs)
    second = np.exp(np.tensordot(bidders, logs, 1))
    total, of_winners = np.full(second[..., 1:].shape, TINY), np.empty(second[..., 1:].shape)
    for own, counts in enumerate(bidders.T):
        rivals = counts.reshape(-1, 1, 1, 1) * np.exp(np.tensordot((bidders - np.eye(len(cdfs))[own]).clip(0), logs, 1))
        rivals[..., 0] = 0
        second += (1 - cdfs[own]) * rivals
        wins = (1 - (cdfs[own, ..., 1:] + cdfs[own, ..., :-1]) / 2) * np.diff(rivals)
        total += wins
        of_winners[winners == own] = wins[winners == own]
    return np.asarray(np.diff(second).clip(0) * of_winners / total)
