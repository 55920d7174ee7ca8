"""The `moment_eq` section of a config, and the design of its simulator."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from auctionest.config.section import Flag, NonNegative, Positive, Section

BidderCount = Annotated[int, Field(ge=2, le=1_000)]


class Settings(Section):
    """What bidders are taken to know, and which predictions to make from their values."""

    estimator: Literal["minimax", "gpv"] = "minimax"
    """`minimax`, or `gpv` for Bayes-Nash."""

    belief: Literal["aggregate", "individual"] = "aggregate"
    """`aggregate` if bidders know the mean winning bid, or `individual` if they know the mean bid."""

    n_bidders: BidderCount | None = None
    """The number of bidders in every auction, for a table that is a bare list of bids."""

    fence: Flag = False
    """`true` leaves outliers among the losing bids out of the range that bidders believe in. Those are the bids beyond
    Tukey's fence, 1.5 interquartile ranges past the quartile. They still count in the mean, but get no value."""

    pool_beliefs: Flag = False
    """`true` estimates the range of bids from all numbers of bidders together. The least aggressive bid is then the
    same for every number, and the most aggressive one cannot recede as the number rises (Section 6.2 of the paper)."""

    counterfactual_bidders: list[BidderCount] = Field(default_factory=list, max_length=50)
    """Numbers of bidders whose bids and prices to predict, as `[2, 5]`."""

    seller_value: float | None = None
    """What a lot is worth to the auctioneer if it goes unsold. Given this, the run also advises on a reserve. For
    `predict` the default is 0 in a sale, and in procurement the highest price that is not an outlier."""

    contest: Flag = True
    """Whether to hold the [contest](moment-eq.md#the-contest). It needs two numbers of bidders with 30 bids each."""

    bandwidth_factor: Positive = 1.0
    """For the estimator `gpv`: a multiple of its [default bandwidth](gpv.md#settings)."""

    trim: float = Field(default=0.01, ge=0, lt=0.5)
    """For the estimator `gpv`: the share of bids at each end to which the density is not fitted."""

    rivals_known: Flag = True
    """For the estimator `gpv`: with `false`, bidders know only the probability of each number of bidders. All bids
    then form one group, and auctions with one bidder are used too."""

    heterogeneity: Literal["none", "multiplicative", "additive"] = "none"
    """`multiplicative` or `additive` allows for unobserved heterogeneity: a quality that only bidders see. See
    [what that does](moment-eq.md#unobserved-heterogeneity)."""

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
    """First-price auctions with Beta values, for `auctionest simulate moment-eq`."""

    auctions: int = Field(default=1_000, ge=1, le=10_000_000)
    """The number of auctions."""

    n_bidders: Annotated[list[BidderCount], Field(min_length=1, max_length=50)] | BidderCount = [2, 3, 4]
    """The number of bidders, or a list to draw it from."""

    behaviour: Literal["aggregate", "individual", "bayes-nash"] = "aggregate"
    """How people bid: `aggregate`, `individual` or `bayes-nash`."""

    side: Literal["sale", "procurement"] = "sale"
    """With `procurement` the lowest bid wins."""

    shape: Annotated[list[Positive], Field(min_length=2, max_length=2)] = [1.0, 1.0]
    """The two shape parameters of the values' Beta distribution."""

    lowest: NonNegative = 0.0
    """The lowest value."""

    width: Positive = 1.0
    """The highest value less the lowest."""
