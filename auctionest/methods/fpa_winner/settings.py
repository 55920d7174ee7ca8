"""The `fpa_winner` section of a config, and the design of its simulator."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from auctionest.config.section import Flag, Positive
from auctionest.methods.winners.settings import WinnerDesign, WinnerSettings


class Settings(WinnerSettings):
    """The keys under `fpa_winner`, beyond those that it shares with `spa_fixedpoint`."""

    estimator: Literal["product-limit", "exponential", "grouped"] = "product-limit"
    """How bids are estimated. `product-limit` is Kaplan-Meier's estimator on negated prices, `exponential` is the
    paper's, and `grouped` is for rounded prices. Beyond 200,000 distinct prices, `grouped` runs on 10,000 cells."""

    smooth: Flag = False
    """`true` smooths the bids' CDFs by a local quadratic fit. That lowers the error if they are smooth, and blurs any
    jump. The bands are those of the unsmoothed estimate, widened to hold it."""

    values: Literal["smoothed", "raw"] = "smoothed"
    """`smoothed`, or `raw` for slopes of the convex hull, which need no bandwidth but converge slowly. Bands always
    come from the smoothed version."""

    bandwidth: float | None = Field(default=None, gt=0, le=1)
    """For values and densities, which are smoothed [as under `gpv`](gpv.md#the-estimator). By default 0.35 ×
    auctions^(−1/5). Twice that gives a kernel twice as wide."""

    pool: Flag = False
    """For anonymous bidders: `true` takes values to be the same for any number of bidders, and adds the group `all`.
    The check `bidder-count` tests that."""

    public_reserve: Flag | None = None
    """Whether bidders saw the table's [reserves](reserves.md#reserves-in-the-table)."""

    rivals_known: Flag | None = None
    """Under a `family`: whether bidders know who they are up against. By default they do, unless they have types."""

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
    """`uniform-equilibrium` has two bidders with uniform values. With `beta-bids`, bids follow `shapes`."""

    highest_values: Annotated[list[Positive], Field(min_length=2, max_length=2)] = [1.0, 2.0]
    """The tops of the two uniform distributions."""
