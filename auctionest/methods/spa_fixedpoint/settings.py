"""The `spa_fixedpoint` section of a config, and the design of its simulator."""

from typing import Literal

from pydantic import Field

from auctionest.config.section import Flag
from auctionest.methods.winners.settings import WinnerDesign, WinnerSettings


class Settings(WinnerSettings):
    """The keys under `spa_fixedpoint`, beyond those that it shares with `fpa_winner`."""

    estimator: Literal["fixed-point", "likelihood"] | None = None
    """`fixed-point` or `likelihood`. The default is `fixed-point`, unless the configuration of bidders varies, some
    type has under 10 wins, or there are reserves."""

    participation: Literal["counted", "arrivals"] = "counted"
    """`arrivals` for [online auctions](reserves.md#online-auctions), in which not all visitors bid. With `counted`, the
    table shows everyone who took part."""

    smooth: Flag | None = None
    """Whether to smooth the CDFs by a local quadratic fit. By default they are smoothed with three bidders or more,
    unless many prices tie. The bands are those of the unsmoothed estimate, widened to contain the smoothed one.
    Proceeds use the unsmoothed CDFs."""

    max_iterations: int = Field(default=5_000, ge=1, le=1_000_000)
    """The most iterations for one stage of the fixed point, or for the likelihood. An estimate that does not converge
    is an error, with exit status 4."""

    knots: int | None = Field(default=None, ge=2, le=400)
    """For the likelihood: the number of knots in each CDF. By default 1.5 × auctions^(1/3)."""

    paid_reserve: str = "paid_reserve"
    """For a log of trials: the yes/no column that says whether the winner paid the reserve."""


class Design(WinnerDesign):
    """The keys of `simulate spa-fixedpoint`, which are the shared ones alone."""
