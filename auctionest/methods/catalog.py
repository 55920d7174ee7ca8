"""The list of methods. It imports none of them, so that `--help` is quick.

A method is a folder beside this file with four modules:

- `settings`: `Settings`, its config section, and `Design`, the settings of its simulator;
- `estimate`: `layouts(settings)`, the tables it accepts,
  `estimate(auctions, settings, inference, runner)`, which returns `Findings`, and
  `point_estimates(auctions, settings)`, quick estimates by which outliers are judged; and, if it can skip work
  that bears on no confidence limit, `refit(auctions, settings)` for the error of `homogenize`;
- `checks`: `table_checks(evidence, settings)`, and the words of its warnings;
- `simulate`: `simulate(design, rng)`, which returns a `Simulation`.
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType


@dataclass(frozen=True)
class Method:
    """What is known of an estimator without importing it. `name` is its command, and `summary` its line in the help."""

    name: str
    summary: str
    setting: str
    """The auctions for which it is meant, which no table can reveal."""
    extras: tuple[str, ...] = ()
    """Flags among its settings for work that bears on no confidence limit, which a refit turns off."""
    same_point_estimates: bool = False
    """Whether its `point_estimates` are just its estimates, so that the whole table needs no second run."""
    other_sections: tuple[str, ...] = ()
    """The sections of the config, beside its own, that bear on its result."""

    @property
    def section(self) -> str:
        """The name of its folder, its config section and its Python function."""
        return self.name.replace("-", "_")

    def bidders_sell(self, settings: object) -> bool:
        """Whether its own settings make the bidders sellers, whatever `data.side` says."""
        return getattr(settings, "role", None) == "seller"

    def part(self, module: str) -> ModuleType:
        """One of its four modules."""
        return import_module(f"auctionest.methods.{self.section}.{module}")


METHODS = {
    method.name: method
    for method in [
        Method(
            "gpv",
            "Values, margins and a best reserve from sealed first-price bids, under Bayes-Nash.",
            "sealed first-price bids, with independent private values",
            same_point_estimates=True,
        ),
        Method(
            "bce",
            "Bounds on values from first-price bids, whatever the bidders knew.",
            "sealed first-price bids, with unknown information",
        ),
        Method(
            "ht-bounds",
            "Bounds on values, the best reserve and covariate effects from ascending auctions.",
            "ascending auctions",
        ),
        Method(
            "fpa-winner",
            "Each bidder's bids and values from first-price winners and prices.",
            "first-price or Dutch auctions among independent bidders",
        ),
        Method(
            "spa-fixedpoint",
            "Each bidder's values from second-price winners and prices.",
            "second-price or English auctions among independent bidders",
        ),
        Method(
            "moment-eq",
            "Values of first-price bidders who know only summary statistics, against Bayes-Nash.",
            "sealed first-price bids, from bidders who know little about their rivals",
            extras=("contest",),
        ),
        Method(
            "menu",
            "The value behind each action in any auction or bargaining game.",
            "any trading game, with private values",
        ),
    ]
}
COLLUSION = Method(
    "collusion",
    "Test that sealed bids are competitive, and price the damage if they were not.",
    "sealed first-price bids",
    other_sections=("gpv",),
)
"""It reads a table and writes a result as the methods do. It estimates no values, and its code is in `conduct`."""
