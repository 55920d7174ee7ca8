"""Reserve-price experiments: a log of trials by reserve, and which reserves to try next."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from auctionest.data.auctions import Auctions
from auctionest.errors import ConfigError, DataError
from auctionest.inference.resampling import bayesian_counts
from auctionest.numerics.arrays import Array
from auctionest.results.result import Findings
from auctionest.winners.outcomes import fixed_counts, winner_codes
from auctionest.winners.settings import WinnerSettings

MAX_RESERVES = 200


@dataclass(frozen=True)
class Trials:
    """`counts[outcome, reserve]`: one outcome per group, then no sale, then any other sale."""

    groups: list[str]
    line_up: Array
    reserves: Array
    counts: Array
    pooled: bool = False  # whether neighbouring reserves were merged

    @property
    def sizes(self) -> Array:
        return self.counts.sum(axis=0)

    def shares(self, rng: np.random.Generator | None = None) -> Array:
        """Each outcome's share at each reserve, or a Bayesian bootstrap draw of it."""
        counts = self.counts if rng is None else bayesian_counts(self.counts, rng)
        return counts / counts.sum(axis=0)


def read_trials(auctions: Auctions, settings: WinnerSettings, section: str, credited: Array | bool = True) -> Trials:
    """A sale counts for its winner only where `credited`. Reserves are signed as in a sale."""
    groups, winner = winner_codes(auctions, settings, section)
    counts = fixed_counts(groups, settings)
    if settings.symmetric or any(isinstance(count, str) for count in counts):
        raise ConfigError(f"An experiment needs one line-up of named bidders or types. Give {section}.bidders numbers.")
    outcome = np.where(winner < 0, len(groups), np.where(credited, winner, len(groups) + 1)).astype(int)
    tried = auctions.sign * auctions.first("reserve")
    reserves, cell = np.unique(tried, return_inverse=True)
    pooled = len(reserves) > min(MAX_RESERVES, max(len(tried) / 10, 20))
    if pooled:
        shares = np.linspace(0, 1, min(int(len(tried) ** 0.4), MAX_RESERVES) + 1)[1:-1]
        cell = np.unique(np.searchsorted(np.quantile(tried, shares), tried), return_inverse=True)[1]
        reserves = np.bincount(cell, tried) / np.bincount(cell)

    if len(reserves) < 2 or np.sum(counts) < 2:
        raise DataError(
            f"{auctions.ledger.source}: an experiment needs two reserves and two bidders at least. Try another "
            f"reserve, or list the bidders under {section}.bidders."
        )
    table = np.bincount(outcome * len(reserves) + cell, minlength=(len(groups) + 2) * len(reserves))
    return Trials(groups, np.array(counts), reserves, table.reshape(-1, len(reserves)).astype(float), pooled)


def add_next_reserves(
    findings: Findings, trials: Trials, curves: dict[str, Array], sign: float, level: float, public: bool = False
) -> None:
    """One step of the paper's bisection toward evenly spaced quantiles of each rising curve.

    A target is `found` when a reserve already tried comes within half a step of it, precisely enough;
    `repeat` asks for more trials there, and `new` for a reserve between the two that bracket it.
    """
    step, reserves = findings.settings.quantile_step, trials.reserves
    reach = reserves[-1] - reserves[0]
    lowest = max(reserves[0] - reach, 0.0) if sign > 0 else reserves[0] - reach
    highest = reserves[-1] + reach if sign > 0 else min(reserves[-1] + reach, 0.0)
    brackets = np.concatenate([[lowest], reserves, [highest]])
    targets = np.arange(1, int(np.ceil(1 / step - 1e-9))) * step
    for group, curve in curves.items():
        nearest = np.abs(curve - targets[:, None]).argmin(axis=1)
        close, above = np.abs(curve[nearest] - targets) <= step / 2, np.searchsorted(curve, targets)
        wanted = np.ceil(ndtri((1 + level) / 2) ** 2 * targets * (1 - targets) / (step / 2) ** 2)
        more = np.maximum(wanted - close * trials.sizes[nearest], 0).astype(np.int64)
        rows = {
            "group": group,
            "target": np.round(targets, 10),
            "reserve": sign * np.where(close, reserves[nearest], (brackets[above] + brackets[above + 1]) / 2),
            "trials": more,
            "status": np.where(close, np.where(more > 0, "repeat", "found"), "new"),
        }
        findings.add_rows("next_reserves", rows)
    reaction = "saw them" if public else "did not react to them"
    findings.assumptions.append(f"Reserves were chosen without regard to the bids, and bidders {reaction}.")
