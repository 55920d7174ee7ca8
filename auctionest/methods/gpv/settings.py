"""The `gpv` section of a config, and the design of its simulator."""

from typing import Annotated, Literal

from pydantic import Field

from auctionest.section import Flag, NonNegative, Positive, Section

BidderCount = Annotated[int, Field(ge=2, le=1_000)]
RiskAversion = Annotated[float, Field(ge=0, le=0.99)]


class Settings(Section):
    heterogeneity: Literal["none", "multiplicative", "additive"] = "none"
    risk_aversion: RiskAversion | Literal["estimate"] = 0.0
    seller_value: float | None = None
    rivals_known: Flag = True
    pool: Flag = False
    symmetric: Flag = False
    counterfactual_bidders: list[BidderCount] = Field(default_factory=list, max_length=50)
    bandwidth_factor: Positive = 1.0
    trim: float = Field(default=0.01, ge=0, lt=0.5)


class Design(Section):
    auctions: int = Field(default=1_000, ge=1, le=10_000_000)
    n_bidders: Annotated[list[BidderCount], Field(min_length=1, max_length=50)] | BidderCount = [2, 3, 4]
    side: Literal["sale", "procurement"] = "sale"
    sigma: float = Field(default=0.3, gt=0, le=2)
    lot_sd: NonNegative = 0.0
    reserve: Positive | None = None
    risk_aversion: RiskAversion = 0.0
