"""The `gpv` section of a config, and the design of its simulator."""

from typing import Annotated, Literal

from pydantic import Field

from auctionest.config.section import Flag, NonNegative, Positive, Section

BidderCount = Annotated[int, Field(ge=2, le=1_000)]
RiskAversion = Annotated[float, Field(ge=0, le=0.99)]


class Settings(Section):
    """What bidders see and know, their attitude to risk, and how their bids are smoothed."""

    heterogeneity: Literal["none", "multiplicative", "additive"] = "none"
    """`multiplicative` or `additive`, if bidders see a quality that the table lacks. See
    [what that does](gpv.md#quality-that-the-table-lacks)."""

    risk_aversion: RiskAversion | Literal["estimate"] = 0.0
    """From 0 to below 1, or `estimate`. It is 1 − θ in the utility x^θ, and multiplies every markup by θ."""

    seller_value: float | None = None
    """What a lot is worth to the auctioneer if no bid meets the reserve. By default 0; in procurement, the highest
    price that does not stand apart from the rest."""

    rivals_known: Flag = True
    """Whether bidders know who they are up against. With `false` they know only how often each line-up comes. All bids
    of a type then have one distribution, and auctions with one bidder count. Under a reserve the default is `false`,
    unless the table has `potential_bidders`."""

    pool: Flag = False
    """`true` takes values to be the same for any number of bidders. The group
    `all` then averages their quantiles. Otherwise it is their mixture."""

    symmetric: Flag = False
    """`true` ignores the column `group`, and takes all bidders to be alike."""

    counterfactual_bidders: list[BidderCount] = Field(default_factory=list, max_length=50)
    """Numbers of bidders whose bids and prices to predict, as `[2, 5]`. Under a reserve they count potential bidders,
    if the table has those."""

    bandwidth_factor: Positive = 1.0
    """More smoothing above 1, and less below. It multiplies the default bandwidth, which is 6 × bids^(−1/5) in normal
    scores."""

    trim: float = Field(default=0.01, ge=0, lt=0.5)
    """The share of bids at each end to which the density is not fitted."""


class Design(Section):
    """First-price auctions with lognormal values, for `auctionest simulate gpv`."""

    auctions: int = Field(default=1_000, ge=1, le=10_000_000)
    """The number of auctions."""

    n_bidders: Annotated[list[BidderCount], Field(min_length=1, max_length=50)] | BidderCount = [2, 3, 4]
    """The number of bidders, or a list to draw it from."""

    side: Literal["sale", "procurement"] = "sale"
    """With `procurement` the lowest bid wins."""

    sigma: float = Field(default=0.3, gt=0, le=2)
    """The standard deviation of log values, which are normal with the mean 0."""

    lot_sd: NonNegative = 0.0
    """The standard deviation of the log of a lot's quality, which is skewed."""

    reserve: Positive | None = None
    """A public reserve."""

    risk_aversion: RiskAversion = 0.0
    """1 − θ in the bidders' utility x^θ."""
