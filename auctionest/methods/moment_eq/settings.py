"""The `moment_eq` section of a config, and the design of its simulator."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from auctionest.section import Flag, NonNegative, Positive, Section

Belief = Literal["aggregate", "individual"]
BidderCount = Annotated[int, Field(ge=2, le=1_000)]


class Settings(Section):
    estimator: Literal["minimax", "gpv"] = "minimax"
    belief: Belief = "aggregate"
    n_bidders: BidderCount | None = None
    fence: Flag = False
    pool_beliefs: Flag = False
    counterfactual_bidders: list[BidderCount] = Field(default_factory=list, max_length=50)
    contest: Flag = True
    bandwidth_factor: Positive = 1.0
    trim: float = Field(default=0.01, ge=0, lt=0.5)
    rivals_known: Flag = True
    heterogeneity: Literal["none", "multiplicative", "additive"] = "none"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.heterogeneity == "none":
            return self
        if self.estimator == "gpv":
            raise ValueError("heterogeneity is for minimax bids here. Under Bayes-Nash, use `auctionest gpv`.")
        if self.fence or self.n_bidders is not None:
            raise ValueError("heterogeneity needs all of each auction's bids. Remove fence and n_bidders.")
        return self


class Design(Section):
    auctions: int = Field(default=1_000, ge=1, le=10_000_000)
    n_bidders: Annotated[list[BidderCount], Field(min_length=1, max_length=50)] | BidderCount = [2, 3, 4]
    behaviour: Literal["aggregate", "individual", "bayes-nash"] = "aggregate"
    side: Literal["sale", "procurement"] = "sale"
    shape: Annotated[list[Positive], Field(min_length=2, max_length=2)] = [1.0, 1.0]
    lowest: NonNegative = 0.0
    width: Positive = 1.0
