"""The list of methods. It imports none of them, so that `--help` is quick.

A method is a folder beside this file with three modules:

- `settings`: `Settings`, its config section, and `Design`, the settings of its simulator;
- `estimate`: `layouts(settings)`, the tables it accepts, and
  `estimate(auctions, settings, inference, runner)`, which returns `Findings`;
- `simulate`: `simulate(design, rng)`, which returns a `Simulation`.
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType


@dataclass(frozen=True)
class Method:
    name: str
    summary: str

    @property
    def section(self) -> str:
        """The name of its folder, its config section and its Python function."""
        return self.name.replace("-", "_")

    def part(self, module: str) -> ModuleType:
        return import_module(f"auctionest.methods.{self.section}.{module}")


METHODS = {
    method.name: method
    for method in [
        Method("bce", "Bounds on values from first-price bids, whatever the bidders knew."),
        Method("ht-bounds", "Bounds on values, the best reserve and covariate effects from ascending auctions."),
        Method("fpa-winner", "Each bidder's bids and values from first-price winners and prices."),
        Method("spa-fixedpoint", "Each bidder's values from second-price winners and prices."),
        Method("moment-eq", "Values of first-price bidders who know only summary statistics, against Bayes-Nash."),
        Method("menu", "The value behind each action in any auction or bargaining game."),
    ]
}
