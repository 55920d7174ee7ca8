"""The `bce` section of a config, and the design of its simulator."""

from typing import Literal, Self

from pydantic import Field, model_validator

from auctionest.section import Axis, Flag, NonNegative, ParametricFamily, Positive, Section, axis_points

MAX_RESERVES = 200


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


class Counterfactual(Section):
    format: Literal["first-price", "second-price", "all-pay"] = "first-price"
    reserve: Axis | None = None
    n_bidders: int | None = Field(default=None, ge=2, le=20)
    no_overbidding: Flag | None = None
    bid_step: Positive | None = None
    family: Flag = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.reserve is not None and len(axis_points(self.reserve)) > MAX_RESERVES:
            raise ValueError(f"the limit is {MAX_RESERVES} reserves. Use fewer.")
        return self


class Settings(Section):
    model: Literal["common", "private"] = "common"
    bid_step: Positive | None = None
    value_min: NonNegative = 0.0
    value_max: Positive | None = None
    spacing: Literal["even", "trimmed", "widening"] | None = None
    slack: Literal["regret", "per-constraint"] = "regret"
    tolerance: Literal["minimal"] | NonNegative = "minimal"
    family: Family | None = None
    intersect_strata: Flag = False
    named_bidders: Flag = False
    symmetric: Flag = False
    joint: Flag = False
    winning_bid_only: Flag = False
    covariates: list[str] = Field(default_factory=list, max_length=6)
    bins: int = Field(default=4, ge=2, le=50)
    counterfactual: Counterfactual | None = None
    summed_rows: Flag = True
    rivals_known: Flag = True
    thin_strata: Literal["gather", "drop", "keep"] | None = None
    monotone: Flag = False
    no_overbidding: Flag = False
    independent: Flag = False
    density_min: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        private = self.model == "private"
        wanted = self.counterfactual
        clashes = {
            "joint needs model: private": self.joint and self.model != "private",
            "winning_bid_only takes anonymous bidders": self.winning_bid_only and self.named_bidders,
            "intersect_strata takes no covariates": self.intersect_strata and bool(self.covariates),
            "named private values have no one mean to intersect, unless symmetric": (
                private and self.named_bidders and not self.symmetric and self.intersect_strata
            ),
            "monotone needs model: common": self.monotone and private,
            "density_min needs model: common": self.density_min is not None and private,
            "no_overbidding needs model: private, in which bidders know the value": self.no_overbidding and not private,
            "independent needs model: private and a family": self.independent and not (private and self.family),
            "counterfactual.family needs a family": bool(wanted and wanted.family and not self.family),
            "rivals_known: false takes no joint or independent values": (
                not self.rivals_known and (self.joint or self.independent)
            ),
            "with rivals_known: false, a counterfactual needs its n_bidders": bool(
                not self.rivals_known and wanted and wanted.n_bidders is None
            ),
            "spacing: widening takes no counterfactual, and no joint or independent values": (
                self.spacing == "widening" and bool(wanted or self.joint or self.independent)
            ),
        }
        for problem, found in clashes.items():
            if found:
                raise ValueError(f"{problem}. Change one of the two settings.")
        return self


class Design(Section):
    auctions: int = Field(default=500, ge=1, le=10_000_000)
    n_bidders: int = Field(default=2, ge=2, le=20)
    side: Literal["sale", "procurement"] = "sale"
    bid_step: Positive = 1.0
    value_max: Positive = 20.0
    family: Family = Family(name="normal")
    model: Literal["common", "private"] = "common"
    equilibrium: Literal["random", "least-revenue", "most-revenue"] = "random"
    equilibrium_seed: int = Field(default=0, ge=0)
