"""The `bce` section of a config, and the design of its simulator."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from auctionest.section import MAX_GRID_POINTS, Axis, Flag, NonNegative, Positive, Section, axis_points

PARAMETERS = {
    "normal": ("mu", "sigma"),
    "lognormal": ("mu", "sigma"),
    "poisson": ("lambda",),
    "binomial": ("p",),
    "geometric": ("p",),
}


class Family(Section):
    name: Literal["normal", "lognormal", "poisson", "binomial", "geometric"]
    mu: Axis | None = None
    sigma: Axis | None = None
    rate: Axis | None = Field(default=None, alias="lambda")
    p: Axis | None = None

    def axes(self) -> dict[str, list[float]]:
        """The points of each parameter that was given."""
        given = {"mu": self.mu, "sigma": self.sigma, "lambda": self.rate, "p": self.p}
        return {name: axis_points(axis) for name, axis in given.items() if axis is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        axes = self.axes()
        for name, points in axes.items():
            if name not in PARAMETERS[self.name]:
                raise ValueError(f"{self.name} has no '{name}'. Give {' and '.join(PARAMETERS[self.name])}.")
            if name == "sigma" and points[0] <= 0:
                raise ValueError("sigma must be above 0. Start its grid higher.")
            if name in ("lambda", "p") and points[0] < 0:
                raise ValueError(f"{name} cannot be negative. Start its grid higher.")
            if name == "p" and points[-1] > 1:
                raise ValueError("p is a probability. End its grid at 1 or below.")
        if (size := math.prod(map(len, axes.values()))) > MAX_GRID_POINTS:
            raise ValueError(f"the grid has {size:,} points; the limit is {MAX_GRID_POINTS:,}. Use fewer.")
        return self


class Settings(Section):
    model: Literal["common"] = "common"
    bid_step: Positive | None = None
    value_max: Positive | None = None
    slack: Literal["regret", "per-constraint"] = "regret"
    tolerance: Literal["minimal"] | NonNegative = "minimal"
    family: Family | None = None
    intersect_strata: Flag = False


class Design(Section):
    auctions: int = Field(default=500, ge=1, le=10_000_000)
    n_bidders: int = Field(default=2, ge=2, le=20)
    side: Literal["sale", "procurement"] = "sale"
    bid_step: Positive = 1.0
    value_max: Positive = 20.0
    family: Family = Family(name="normal")
    equilibrium: Literal["random", "least-revenue", "most-revenue"] = "random"
    equilibrium_seed: int = Field(default=0, ge=0)
