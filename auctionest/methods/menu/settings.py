"""The `menu` section of a config, and the design of its simulator."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from auctionest.section import Flag, Fraction, NonNegative, Positive, Section

FEW_ACTIONS = 15
Role = Literal["buyer", "seller"]


class Settings(Section):
    role: Literal["buyer", "seller", "both"] | None = None
    estimator: Literal["spline", "local-polynomial", "discrete", "price-rule"] | None = None
    correction: Literal["none", "correlation", "heterogeneity"] = "none"
    rival_action: str | None = None
    noisy_proxy: Flag = False
    bandwidth: Positive | None = None
    knots: int | None = Field(default=None, ge=2, le=30)
    counterparty_value: float | None = None
    compare_with: str | None = None
    shock: Literal["normal", "any"] = "normal"
    price_weight: Annotated[float, Field(ge=0, le=1)] | None = None
    value_range: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed = {"correlation": "local-polynomial", "heterogeneity": "spline"}.get(self.correction)
        if needed and self.estimator not in (None, needed):
            raise ValueError(f"the correction for {self.correction} needs the estimator {needed}. Leave it out.")
        if needed and self.noisy_proxy:
            raise ValueError("a noisy proxy admits no correction. Remove one of the two.")
        if self.shock == "any" and self.correction != "heterogeneity":
            raise ValueError("shock belongs to the correction for heterogeneity. Set that, or remove shock.")
        if self.price_weight is not None or self.estimator == "price-rule":
            self._check_price_rule()
        if self.role == "both" or self.value_range is not None:
            self._check_both_sides()
        return self

    def _check_price_rule(self) -> None:
        if self.price_weight is None:
            raise ValueError("the estimator price-rule needs price_weight. Add it.")
        if self.rival_action is None:
            raise ValueError("price_weight needs the other side's offer. Name its column with rival_action.")
        if self.correction != "none" or self.noisy_proxy or self.estimator not in (None, "price-rule"):
            raise ValueError("price_weight has its own estimator. Remove estimator, correction and noisy_proxy.")

    def _check_both_sides(self) -> None:
        if self.role != "both":
            raise ValueError("value_range serves the role both. Set that, or remove value_range.")
        if self.rival_action is None:
            raise ValueError("the role both needs the seller's offer. Name its column with rival_action.")
        if self.counterparty_value is not None:
            raise ValueError("counterparty_value is of one side. Remove it, or run each role on its own.")
        if self.value_range is not None and self.value_range[0] >= self.value_range[1]:
            raise ValueError("give value_range as [least, greatest].")


def default_estimator(settings: Settings, distinct_actions: int) -> str:
    if settings.price_weight is not None:
        return "price-rule"
    if settings.correction == "correlation":
        return "local-polynomial"
    return "discrete" if settings.correction == "none" and distinct_actions <= FEW_ACTIONS else "spline"


class Values(Section):
    """A normal distribution truncated to [0, 1]; uniform without `sd`."""

    mean: float = Field(default=0.5, ge=0, le=1)
    sd: Annotated[float, Field(ge=0.05)] | None = None


class Design(Section):
    auctions: int = Field(default=5_000, ge=1, le=10_000_000)
    game: Literal["double-auction", "secret-reserve", "first-price"] = "double-auction"
    role: Role = "buyer"
    k: Fraction = 0.5
    buyer: Values = Values(mean=0.6, sd=0.3)
    seller: Values = Values(mean=0.5, sd=0.2)
    through: Annotated[list[Fraction], Field(min_length=3, max_length=3)] = [0.375, 0.625, 0.5]
    shock_sd: NonNegative = 1.0
    correlation: float = Field(default=0.5, ge=0, lt=1)
