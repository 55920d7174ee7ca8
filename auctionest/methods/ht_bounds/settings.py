"""The `ht_bounds` section of a config, and the design of its simulator."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from auctionest.section import (
    Axis,
    Flag,
    NonNegative,
    ParametricFamily,
    Positive,
    Section,
    axis_points,
    check_grid_size,
)

MAX_CORRELATIONS = 50
MOST_JOINT_COVARIATES = 2
VALUE_MODELS = ("ipv", "exchangeable", "positive-dependence", "gaussian-copula")
Model = Literal["ipv", "exchangeable", "positive-dependence", "gaussian-copula", "unobserved-heterogeneity", "index"]


class Family(ParametricFamily):
    PARAMETERS = {
        "normal": ("mu", "sigma"),
        "lognormal": ("mu", "sigma"),
        "weibull": ("scale", "shape"),
        "uniform": ("centre", "width"),
    }
    POSITIVE = ("sigma", "scale", "shape", "width")

    name: Literal["normal", "lognormal", "weibull", "uniform"]
    mu: Axis | None = None
    sigma: Axis | None = None
    scale: Axis | None = None
    shape: Axis | None = None
    centre: Axis | None = None
    width: Axis | None = None


class Settings(Section):
    model: Model = "ipv"
    estimator: Literal["precision-corrected", "smoothed", "plug-in"] | None = None
    increment: NonNegative = 0.0
    increment_share: float = Field(default=0.0, ge=0, lt=1)
    increment_schedule: dict[NonNegative, NonNegative] | None = None
    increment_column: str | None = None
    rounding_unit: NonNegative | None = None
    jump_bids: Flag = True
    smoothing: Positive | None = None
    value_max: Positive | None = None
    seller_value: float | None = None
    single_peak: Flag = False
    grid_points: int = Field(default=400, ge=10, le=10_000)
    correlation: Axis | None = None
    family: Family | None = None
    common_sd: Axis | None = None
    exchangeable_bids: Flag = True
    tolerance: NonNegative | None = None
    logs: Flag = True
    shape: Literal["normal", "logistic", "uniform"] = "normal"
    covariates: list[str] = Field(default_factory=list, max_length=4)
    bins: int = Field(default=4, ge=2, le=50)
    test_points: int = Field(default=9, ge=1, le=30)
    beta: dict[str, Axis] | None = None

    @field_validator("increment_schedule", mode="before")
    @classmethod
    def _prices_as_numbers(cls, schedule: object) -> object:
        """A config's keys are read as text."""
        if not isinstance(schedule, dict):
            return schedule
        try:
            return {float(price): step for price, step in schedule.items()}
        except (TypeError, ValueError):
            raise ValueError("give each price from which a step holds, and the step: {0: 1, 100: 2.5}.") from None

    @property
    def increment_varies(self) -> bool:
        return bool(self.increment_share or self.increment_schedule or self.increment_column is not None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        needs = {"correlation": "gaussian-copula", "covariates": "index"}
        for key, model in needs.items():
            if self.model == model and getattr(self, key) in (None, []):
                raise ValueError(f"the model {model} needs ht_bounds.{key}. Add it.")
        if self.correlation is not None:
            points = axis_points(self.correlation)
            if points[0] < 0 or points[-1] >= 1 or len(points) > MAX_CORRELATIONS:
                raise ValueError(f"give correlation up to {MAX_CORRELATIONS} points, from 0 to below 1.")
        self._check_family()
        if self.estimator == "smoothed" and self.model in ("index", "unobserved-heterogeneity"):
            raise ValueError(f"the model {self.model} has no smoothed estimator. Choose another.")
        if self.beta is not None:
            if sorted(self.beta) != sorted(self.covariates):
                raise ValueError("beta needs one grid for each of the covariates. Give all, or leave beta out.")
            check_grid_size([axis_points(axis) for axis in self.beta.values()])
        return self

    def _check_family(self) -> None:
        has_common_part = self.model in ("unobserved-heterogeneity", "index")
        if self.family is None:
            if self.common_sd is not None or not self.exchangeable_bids:
                raise ValueError("common_sd and exchangeable_bids bear on the test of a family. Add ht_bounds.family.")
            return
        if self.model in ("exchangeable", "positive-dependence"):
            raise ValueError("a family needs a stated dependence. Remove it, or set model to ipv or gaussian-copula.")
        if self.common_sd is not None and (not has_common_part or axis_points(self.common_sd)[0] < 0):
            raise ValueError("common_sd is 0 or more, and for the models unobserved-heterogeneity and index.")
        if has_common_part and self.value_max is not None:
            raise ValueError("a family's common part has no limit. Remove value_max, or the family.")
        if self.model == "index" and not self.exchangeable_bids:
            raise ValueError("the model index uses ordered bids alone. Remove exchangeable_bids.")
        if self.model == "index" and len(self.covariates) > MOST_JOINT_COVARIATES:
            raise ValueError(
                f"with a family, {len(self.covariates)} covariates need a grid in {len(self.covariates) + 3} "
                f"dimensions. Use {MOST_JOINT_COVARIATES} at most."
            )


BidderCount = Annotated[int, Field(ge=2, le=100)]


class Design(Section):
    auctions: int = Field(default=2_000, ge=1, le=10_000_000)
    mechanism: Literal["jump", "button", "chesher-rosen"] = "jump"
    n_bidders: Annotated[list[BidderCount], Field(min_length=1)] | BidderCount = [2, 3, 4, 5]
    mu: float = 4.0
    sigma: Positive = 0.5
    correlation: float = Field(default=0.0, ge=0, lt=1)
    increment: NonNegative = 0.0
    jump: float = Field(default=0.2, ge=0.01, le=1)
