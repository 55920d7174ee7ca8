"""Settings that `fpa-winner` and `spa-fixedpoint` share, and those of their simulators."""

from typing import Annotated

from pydantic import Field

from auctionest.section import Flag, Positive, Section

Count = Annotated[int, Field(ge=1, le=1_000)]


class WinnerSettings(Section):
    bidders: dict[str, Count | str] | list[str | int] | None = None
    symmetric: Flag = False
    effective_support: float = Field(default=0.05, gt=0, lt=0.5)
    grid_points: int = Field(default=400, ge=10, le=2_000)
    seller_value: float | None = None
    experiment: Flag = False
    accuracy: float = Field(default=0.1, ge=0.01, lt=0.5)
    quantile_step: float = Field(default=0.1, ge=0.01, le=0.5)


BetaShape = Annotated[list[Positive], Field(min_length=2, max_length=2)]


class WinnerDesign(Section):
    auctions: int = Field(default=2_000, ge=1, le=10_000_000)
    n_bidders: int = Field(default=3, ge=2, le=26)
    shapes: list[BetaShape] = Field(default=[[1, 1], [2, 2], [2, 1], [1, 1.5]], min_length=1)
    presence: float = Field(default=1.0, ge=0.1, le=1)
    reserves: int = Field(default=0, ge=0, le=1_000)
