"""The `fpa_winner` section of a config, and the design of its simulator."""

from typing import Annotated, Literal

from pydantic import Field

from auctionest.section import Flag, Positive
from auctionest.winners.settings import WinnerDesign, WinnerSettings


class Settings(WinnerSettings):
    estimator: Literal["product-limit", "exponential", "grouped"] = "product-limit"
    smooth: Flag = False
    values: Literal["smoothed", "raw"] = "smoothed"
    bandwidth: float | None = Field(default=None, gt=0, le=1)
    pool: Flag = False
    public_reserve: Flag | None = None


def default_bandwidth(auctions: int) -> float:
    return round(min(0.35 * auctions**-0.2, 1), 4)


class Design(WinnerDesign):
    model: Literal["uniform-equilibrium", "beta-bids"] = "uniform-equilibrium"
    highest_values: Annotated[list[Positive], Field(min_length=2, max_length=2)] = [1.0, 2.0]
