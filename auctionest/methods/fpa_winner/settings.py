"""The `fpa_winner` section of a config, and the design of its simulator."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from auctionest.config.section import Flag, Positive
from auctionest.methods.winners.settings import WinnerDesign, WinnerSettings


class Settings(WinnerSettings):
    """The keys under `fpa_winner`, beyond those that it shares with `spa_fixedpoint`."""

    estimator: Literal["product-limit", "exponential", "grouped"] = "product-limit"
    """The estimator of the bid CDFs: `product-limit` (Kaplan-Meier), `exponential` (the paper's) or `grouped` (for
    rounded prices)."""

    smooth: Flag = False
    """`true` smooths the bids' CDFs by a local quadratic fit. That lowers the error if they are smooth, and blurs any
    jump. The bands are those of the unsmoothed estimate, widened to contain the smoothed one."""

    values: Literal["smoothed", "raw"] = "smoothed"
    """Which CDF of values is reported: the `smoothed` one, or the `raw` one that needs no bandwidth. The bands always
    come from the smoothed one."""

    bandwidth: float | None = Field(default=None, gt=0, le=1)
    """The amount of smoothing in values and densities, by default 0.35 × auctions^(−1/5). The kernel's width is
    proportional to it."""

    pool: Flag = False
    """`true` takes symmetric bidders' values to have one distribution for any number of bidders, and reports it as the
    group `all`. The check `bidder-count` tests that."""

    public_reserve: Flag | None = None
    """Whether bidders saw the table's [reserves](reserves.md#reserves-in-the-table). With prices, the default is that
    they did. A log of trials must say."""

    rivals_known: Flag | None = None
    """Under a `family`: whether bidders know their own auction's configuration of bidders. By default they do, unless
    there are several types and the configuration varies."""

    @model_validator(mode="after")
    def _check_rivals(self) -> Self:
        if self.rivals_known is not None and self.family is None:
            raise ValueError("rivals_known needs a family. Set one, or remove rivals_known.")
        return self


def default_bandwidth(auctions: int) -> float:
    """What the key `bandwidth` is if left blank: 0.35 auctions^(-1/5), to four places."""
    return round(min(0.35 * auctions**-0.2, 1), 4)


class Design(WinnerDesign):
    """The keys of `simulate fpa-winner`, beyond the shared ones."""

    model: Literal["uniform-equilibrium", "beta-bids"] = "uniform-equilibrium"
    """`uniform-equilibrium` has two bidders with uniform values. With `beta-bids`, there are `n_bidders`, whose bids
    follow `shapes`."""

    highest_values: Annotated[list[Positive], Field(min_length=2, max_length=2)] = [1.0, 2.0]
    """The upper ends of the two uniform distributions, which start at 0."""
