"""The simulated designs, and the truth that a region must hold in each."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import auctionest
from auctionest.methods.bce.settings import Design as BceDesign
from auctionest.methods.bce.simulate import population

BOOTSTRAP = ("bayesian-bootstrap",)
BCE_ANY_MODEL = ("cross-fit", "subsampling", "bayesian-bootstrap", "posterior")


@dataclass(frozen=True)
class Study:
    """`identified` is false where the data only bounds the truth; the region must then hold the whole set."""

    method: str
    name: str
    design: dict[str, Any]
    options: tuple[str, ...] = BOOTSTRAP
    quantity: str = "median"
    settings: dict[str, Any] = field(default_factory=dict)
    identified: bool = True
    axis: str = "value"
    draws: int = 99

    def draw(self, auctions: int, seed: int) -> auctionest.Simulation:
        return auctionest.simulate(self.method, self.design | {"auctions": auctions}, seed=seed)

    def run(self, table: pd.DataFrame, config: dict[str, Any], inference: dict[str, Any], **more: Any) -> Any:
        section = self.method.replace("-", "_")
        config = config | {section: config.get(section, {}) | self.settings | more, "inference": inference}
        return getattr(auctionest, section)(table, config, jobs=1)


def _bce(name: str, design: dict[str, Any], family: dict[str, Any] | None, options: tuple[str, ...]) -> Study:
    return Study("bce", name, design, options, "mean", {"family": family}, identified=False, draws=39)


_ALL_BCE = (*BCE_ANY_MODEL, "hoeffding", "bernstein")
STUDIES = [
    _bce(
        "normal, 2 bidders",
        {"value_max": 12, "family": {"name": "normal", "mu": 4, "sigma": 1}},
        {"name": "normal", "mu": [2, 3, 4, 5, 6], "sigma": [0.5, 1, 2]},
        _ALL_BCE,
    ),
    _bce(
        "Poisson costs, 3 bidders",
        {"value_max": 8, "n_bidders": 3, "side": "procurement", "family": {"name": "poisson", "lambda": 3}},
        {"name": "poisson", "lambda": [1, 1.5, 2, 2.5, 3, 3.5, 4, 5]},
        _ALL_BCE,
    ),
    _bce(
        "private values",
        {"value_max": 6, "model": "private", "family": {"name": "binomial", "p": 0.5}},
        None,
        BCE_ANY_MODEL,
    ),
    Study("ht-bounds", "jump bids", {}, ("bootstrap", "bonferroni"), identified=False),
    Study("ht-bounds", "button auction", {"mechanism": "button", "n_bidders": [3, 4]}, ("bootstrap", "bonferroni")),
    Study("fpa-winner", "uniform, unequal", {"highest_values": [1, 2]}),
    Study("fpa-winner", "uniform, equal", {"highest_values": [1, 1]}),
    Study("fpa-winner", "Beta bids, 3 bidders", {"model": "beta-bids"}, quantity="bid.median", axis="bid"),
    Study("spa-fixedpoint", "Beta, 3 bidders", {}),
    Study("spa-fixedpoint", "reserve experiment", {"reserves": 10}),
    Study("moment-eq", "aggregate, uniform", {"n_bidders": 3}),
    Study("moment-eq", "individual, Beta", {"n_bidders": 4, "behaviour": "individual", "shape": [2, 3]}),
    Study("moment-eq", "Bayes-Nash (gpv), uniform", {"n_bidders": 3, "behaviour": "bayes-nash"}),
    Study("menu", "double auction", {}),
    Study("menu", "secret reserve", {"game": "secret-reserve"}),
    Study("menu", "correlated first-price", {"game": "first-price"}),
]


@dataclass(frozen=True)
class Target:
    """Intervals by group: for the quantity, and along the CDF. `parameters` marks the identified grid points."""

    quantity: pd.DataFrame
    curve: pd.DataFrame
    parameters: np.ndarray | None = None


def target(study: Study) -> Target:
    sample = study.draw(10, 0)
    if study.identified:
        truth = pd.DataFrame(sample.truth, columns=["name", "group", "lower"]).eval("upper = lower")
        curve = sample.tables["true_cdf" if study.axis == "value" else "true_bid_cdf"]
        return Target(truth[truth["name"] == study.quantity], curve.assign(lower=curve["cdf"], upper=curve["cdf"]))
    if study.method == "bce":
        # The tolerance absorbs the rounding of frequencies, and makes the target a little too wide if anything.
        limit = study.run(_in_proportion(study), sample.config, {"method": "none"}, tolerance=1e-4)
    else:
        limit = study.run(study.draw(1_000_000, 10**6).table, sample.config, {"method": "none"})
    assert limit.estimates.loc[limit.estimates["name"] == study.quantity, ["lower", "upper"]].notna().all(axis=None)
    parameters = limit.tables["parameter_set"]["in_set"].to_numpy() if "parameter_set" in limit.tables else None
    return Target(limit.estimates[limit.estimates["name"] == study.quantity], limit.tables["value_cdf"], parameters)


def _in_proportion(study: Study) -> pd.DataFrame:
    """Two million auctions with the equilibrium's own frequencies."""
    truth = population(BceDesign.model_validate(study.design))
    bids = np.repeat(truth.grid.values[truth.profiles.bids], np.rint(truth.profiles.counts * 2e6).astype(int), axis=0)
    return pd.DataFrame({"auction": np.repeat(np.arange(len(bids)), bids.shape[1]), "bid": bids.ravel()})
