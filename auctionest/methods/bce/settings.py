"""The `bce` section of a config, and the design of its simulator."""

from typing import Literal, Self

from pydantic import Field, model_validator

from auctionest.section import Axis, Flag, NonNegative, ParametricFamily, Positive, Section


class Family(ParametricFamily):
    PARAMETERS = {
        "normal": ("mu", "sigma"),
        "lognormal": ("mu", "sigma"),
        "poisson": ("lambda",),
        "binomial": ("p",),
        "geometric": ("p",),
    }
    POSITIVE = ("sigma",)

    name: Literal["normal", "lognormal", "poisson", "binomial", "geometric"]
    mu: Axis | None = None
    sigma: Axis | None = None
    rate: Axis | None = Field(default=None, alias="lambda")
    p: Axis | None = None

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for name, points in self.axes().items():
            if name in ("lambda", "p") and points[0] < 0:
                raise ValueError(f"{name} cannot be negative. Start its grid higher.")
            if name == "p" and points[-1] > 1:
                raise ValueError("p is a probability. End its grid at 1 or below.")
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
