"""One group's place in the findings. It turns a buyer's signs back into the user's."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from auctionest.inference.curves import Curve
from auctionest.inference.runner import Runner
from auctionest.methods.menu.fits import Fits
from auctionest.methods.menu.gains import Bounds
from auctionest.methods.menu.players import Players
from auctionest.numerics.arrays import Array
from auctionest.results.curves import add_cdf
from auctionest.results.result import NO_INTERVAL, Findings


@dataclass(frozen=True)
class Report:
    """Once values are estimated, `identified` holds the actions at which they are identified, and the fits there.

    `sign` is 1 for buyers and -1 for sellers. `draws` is 0 without inference.
    """

    findings: Findings
    players: Players
    sign: float
    level: float
    draws: int
    runner: Runner
    identified: list[tuple[Array, Fits]] = field(default_factory=list)

    def bootstrap(self, draw: Callable[[np.random.Generator], Array]) -> Array | None:
        """The draws along a first axis; None without inference."""
        return self.runner.draws(f"{self.players.group}: bootstrap", draw, self.draws) if self.draws else None

    def money(self, interval: ArrayLike) -> Array:
        """A lower and an upper amount in the user's signs. A seller's are negated, and so change places."""
        ends = np.asarray(interval)
        return ends if self.sign > 0 else 0.0 - ends[::-1]

    def add_bounds(self, name: str, bounds: Bounds) -> None:
        """For gains and shares, whose signs are the same on both sides."""
        self.findings.add_estimate(name, self.players.group, bounds.estimate, bounds.region)

    def add_menu(self, table: str, actions: Array, outcomes: Array, bounds: Array, region: Array | None = None) -> None:
        """A seller's probability is that of keeping the good, and the transfer minus the price."""
        order = slice(None, None, int(self.players.direction))
        columns = {
            "action": 0.0 + self.players.direction * actions[order],
            "probability": self._chance_of_having(outcomes[0])[order],
            "transfer": 0.0 + outcomes[1][order],
        }
        limits = NO_INTERVAL if region is None else self.money(region)[:, order]
        self.findings.add_curve(table, self.players.group, columns, self.money(bounds)[:, order], limits)

    def add_curve(self, curve: Curve) -> None:
        """The CDF of values, given with a buyer's signs, and the quantiles read from it."""
        add_cdf(self.findings, self.players.group, curve if self.sign > 0 else curve.mirrored())

    def add_outcome_curve(self, fits: Fits, slopes: Array, raw: Array) -> None:
        """Transfer against probability. An error along the curve is none, so the band is for T - slope P.

        Each row of `slopes` is a slope that the curve may have at each point, and the band allows for them all.
        """
        group = self.players.group
        probability, transfer = fits.estimate[:2]

        def heights(fit: Array) -> Array:
            return fit[..., [1], :] - slopes * (fit[..., [0], :] - probability)

        order = np.argsort(self.sign * probability, kind="stable")
        lower, upper = fits.limits(heights)
        region = np.array([lower.min(axis=0), upper.max(axis=0)])[:, order]
        axis = {"probability": self._chance_of_having(probability)[order]}
        self.findings.add_curve("menu_curve", group, axis, (transfer[order], transfer[order]), region)

        order = np.argsort(self.sign * raw[0], kind="stable")
        chances = self._chance_of_having(raw[0])[order]
        self.findings.add_rows("menu_points", {"group": group, "probability": chances, "raw_means": raw[1][order]})

    def _chance_of_having(self, chance_of_trade: Array) -> Array:
        return chance_of_trade if self.sign > 0 else 1 - chance_of_trade
