"""The `gpv` section of a config, and the design of its simulator."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from auctionest.config.section import Flag, NonNegative, Positive, Section
from auctionest.io.settings import ColumnName

BidderCount = Annotated[int, Field(ge=2, le=1_000)]
RiskAversion = Annotated[float, Field(ge=0, le=0.99)]


class Spread(Section):
    """What moves the spread of values, beside their level."""

    covariates: list[ColumnName] = Field(default_factory=list, max_length=20)
    """Numeric columns in which the log of the spread is linear. A column that is positive and skewed enters in logs."""

    lot_effect: Flag = False
    """`true` allows for unobserved heterogeneity in the spread. Values then lie further apart on some lots than on
    others, for reasons that the table lacks."""

    @property
    def is_set(self) -> bool:
        return bool(self.covariates or self.lot_effect)

    @model_validator(mode="after")
    def _check_repeats(self) -> Self:
        if repeated := [name for name in self.covariates if self.covariates.count(name) > 1]:
            raise ValueError(f"covariates has '{repeated[0]}' twice. List it once.")
        return self


class Settings(Section):
    """What bidders see and know, their attitude to risk, and how their values are estimated."""

    estimator: Literal["kernel", "likelihood"] | None = None
    """`kernel` or `likelihood`. By default it is the kernel, unless the table or another key [calls for the
    likelihood](gpv.md#two-estimators)."""

    family: Literal["spline", "lognormal", "weibull", "normal"] | None = None
    """The distribution of each type's values, fitted by likelihood: `spline`, `lognormal`, `weibull` or `normal`. The
    likelihood's default is the spline."""

    spread: Spread = Spread()
    """What moves the [spread of values](gpv.md#lots-that-differ-in-spread), beside their level."""

    courtesy_bids: Annotated[float, Field(ge=0, le=0.3)] | Literal["estimate"] | None = None
    """The share of bids that are not best responses, up to 0.3, or `estimate`. The likelihood's default is to estimate
    it."""

    heterogeneity: Literal["none", "multiplicative", "additive"] = "none"
    """`multiplicative` or `additive` allows for unobserved heterogeneity: a quality that only bidders see. See
    [what that does](gpv.md#quality-that-the-table-lacks)."""

    risk_aversion: RiskAversion | Literal["estimate"] = 0.0
    """Relative risk aversion, from 0 to 0.99, or `estimate`. It is 1 − θ in the utility (v − b)^θ."""

    seller_value: float | None = None
    """What a lot is worth to the auctioneer if no bid meets the reserve. By default it is 0 in a sale, and in
    procurement the highest price that is not an outlier."""

    rivals_known: Flag = True
    """Whether bidders know how many rivals of each type they face. With `false` they know only the probability of each
    configuration of bidders, and auctions with one bidder are used too. Under a reserve and without
    `potential_bidders`, the kernel's default is `false`, and the likelihood [takes the better fit](gpv.md#reserves)."""

    pool: Flag = False
    """For the kernel: `true` reports one distribution of values for all numbers of bidders. The group `all` then
    averages the quantiles estimated at each number, and with `false` it mixes those distributions. Either way, margins,
    revenue and predictions use each number's own estimate."""

    symmetric: Flag = False
    """`true` ignores the column `group`, and takes all bidders to be symmetric."""

    counterfactual_bidders: list[BidderCount] = Field(default_factory=list, max_length=50)
    """Numbers of bidders whose bids and prices to predict, as `[2, 5]`. Under a reserve they count potential bidders,
    if the table has those."""

    bandwidth_factor: Positive = 1.0
    """For the kernel: more smoothing above 1, and less below. It multiplies the default bandwidth, which is
    6 × bids^(−1/5) in normal scores."""

    trim: float = Field(default=0.01, ge=0, lt=0.5)
    """For the kernel: the share of bids at each end to which the density is not fitted."""

    @property
    def tunes_the_kernel(self) -> bool:
        """Whether a key that only the kernel estimator reads differs from its default."""
        return any(getattr(self, key) != Settings.model_fields[key].default for key in ("bandwidth_factor", "trim"))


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
    """The standard deviation of the log of the unobserved heterogeneity, whose distribution is skewed."""

    reserve: Positive | None = None
    """A public reserve."""

    risk_aversion: RiskAversion = 0.0
    """1 − θ in the bidders' utility (v − b)^θ."""
