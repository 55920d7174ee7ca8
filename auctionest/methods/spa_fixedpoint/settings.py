"""The `spa_fixedpoint` section of a config, and the design of its simulator."""

from typing import Literal

from pydantic import Field

from auctionest.section import Flag
from auctionest.winners.settings import WinnerDesign, WinnerSettings


class Settings(WinnerSettings):
    estimator: Literal["fixed-point", "likelihood"] | None = None
    participation: Literal["counted", "arrivals"] = "counted"
    smooth: Flag | None = None
    max_iterations: int = Field(default=5_000, ge=1, le=1_000_000)
    knots: int | None = Field(default=None, ge=2, le=400)
    paid_reserve: str = "paid_reserve"


class Design(WinnerDesign):
    pass
