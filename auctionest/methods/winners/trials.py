"""Reserve-price experiments: a log of trials, counted by reserve and outcome."""

from dataclasses import dataclass

import numpy as np

from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError, DataError
from auctionest.inference.bands import bayesian_counts
from auctionest.methods.winners.outcomes import fixed_counts, winner_codes
from auctionest.methods.winners.settings import WinnerSettings
from auctionest.numerics.arrays import Array

NO_SALE = -2
"""The row of no sale, in the counts and the shares of `Trials`. The groups' rows come before it."""
OTHER_SALE = -1
"""The row of the sales that count for no group."""
_MAX_RESERVES = 200
"""The most reserves that a log keeps apart. Beyond that, neighbours are pooled."""
_FEW_RESERVES = 20
"""Up to so many reserves are never pooled."""
_TRIALS_PER_RESERVE = 10
"""More are pooled if they average fewer trials than this."""


@dataclass(frozen=True)
class Trials:
    """`counts[outcome, reserve]`: one outcome per group, then no sale, then any other sale."""

    groups: list[str]
    configuration: Array
    reserves: Array
    counts: Array
    pooled: bool = False  # whether neighbouring reserves were merged

    @property
    def sizes(self) -> Array:
        """The number of trials at each reserve."""
        return self.counts.sum(axis=0)

    def shares(self, rng: np.random.Generator | None = None) -> Array:
        """Each outcome's share at each reserve, or a Bayesian bootstrap draw of it."""
        counts = self.counts if rng is None else bayesian_counts(self.counts, rng)
        return counts / counts.sum(axis=0)


def second_price_rivals(trials: Trials, rng: np.random.Generator | None = None) -> Array:
    """By group and reserve: U_j(r), the CDF of the best rival's value, or with `rng` a draw of it.

    Lemma 3.20: in second price, U_j(r) = P(no sale) + P(bidder j wins and pays the reserve).
    """
    shares = trials.shares(rng)
    return shares[NO_SALE] + shares[:NO_SALE] / trials.configuration[:, None]


def read_trials(auctions: Auctions, settings: WinnerSettings, section: str, credited: Array | bool = True) -> Trials:
    """A sale counts for its winner only where `credited`. Reserves are signed as in a sale."""
    groups, winner = winner_codes(auctions, settings, section)
    counts = fixed_counts(groups, settings)
    if settings.symmetric or any(isinstance(count, str) for count in counts):
        raise ConfigError(
            f"A log of trials needs the same named bidders or types in every trial. Give {section}.bidders numbers in "
            f"place of columns, and remove {section}.symmetric."
        )

    no_sale = len(groups)
    other_sale = len(groups) + 1
    if_sold = np.where(credited, winner, other_sale)
    outcome = np.where(winner < 0, no_sale, if_sold).astype(int)

    tried = auctions.sign * auctions.first("reserve")
    reserves, cell = np.unique(tried, return_inverse=True)
    pooled = len(reserves) > min(_MAX_RESERVES, max(len(tried) / _TRIALS_PER_RESERVE, _FEW_RESERVES))
    if pooled:  # into trials^0.4 pools of about equal size, each at its mean reserve
        pools = min(int(len(tried) ** 0.4), _MAX_RESERVES)
        cuts = np.quantile(tried, np.linspace(0, 1, pools + 1)[1:-1])
        _, cell = np.unique(np.searchsorted(cuts, tried), return_inverse=True)
        reserves = np.bincount(cell, tried) / np.bincount(cell)

    if len(reserves) < 2 or np.sum(counts) < 2:
        raise DataError(
            f"{auctions.ledger.source}: an experiment needs two reserves and two bidders at least. Try another "
            f"reserve, or list the bidders under {section}.bidders."
        )
    table = np.bincount(outcome * len(reserves) + cell, minlength=(len(groups) + 2) * len(reserves))
    return Trials(groups, np.array(counts), reserves, table.reshape(-1, len(reserves)).astype(float), pooled)
