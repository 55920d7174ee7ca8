"""Settings that `fpa-winner` and `spa-fixedpoint` share, and those of their simulators."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from auctionest.config.section import Flag, Positive, Section

Count = Annotated[int, Field(ge=1, le=1_000)]


class WinnerSettings(Section):
    """The keys that `fpa_winner` and `spa_fixedpoint` both have."""

    bidders: dict[str, Count | str] | list[str | int] | None = None
    """Who took part, if that is not everyone who ever won. Give a list of names; or for each type a count or a column
    of counts, as `{small: n_small, large: 2}`. The limits are 100 names and 5,000 configurations."""

    symmetric: Flag = False
    """`true` ignores names and types, and takes all bidders to be symmetric."""

    family: Literal["spline", "lognormal", "weibull", "normal"] | None = None
    """The distribution of each type's values, [fitted by likelihood](fpa-winner.md#a-family-of-distributions):
    `lognormal`, `weibull`, `normal` or `spline`. By default none is assumed."""

    heterogeneity: Literal["none", "multiplicative", "additive"] = "none"
    """`multiplicative` or `additive` allows for unobserved heterogeneity of that form. It needs a `family` other than
    `spline`, since only the functional form identifies it."""

    effective_support: float = Field(default=0.05, gt=0, lt=0.5)
    """The share of the least competitive prices that lies outside the informative range. With second prices, the same
    share of the most competitive ones does too."""

    grid_points: int = Field(default=400, ge=10, le=2_000)
    """The number of price cells, for the bands and the tables."""

    seller_value: float | None = None
    """What a lot is worth to the auctioneer if no bid meets the reserve. By default 0; in procurement, the highest
    price that is not an outlier."""

    experiment: Flag = False
    """`true` reads the table as a [log of trials](fpa-winner.md#reserve-price-experiments)."""

    accuracy: float = Field(default=0.1, ge=0.01, lt=0.5)
    """The half-width of the [distribution-free band](fpa-winner.md#a-guarantee-in-finite-samples) for which
    `auctions_needed` is forecast."""

    quantile_step: float = Field(default=0.1, ge=0.01, le=0.5)
    """For a log of trials: the spacing of the quantiles that the next reserves aim at."""

    @model_validator(mode="after")
    def _check_family(self) -> Self:
        if self.heterogeneity != "none" and self.family in (None, "spline"):
            raise ValueError(
                "heterogeneity needs a family, since prices alone cannot tell it from dispersion in private values. "
                "Set family to lognormal, weibull or normal."
            )
        return self


BetaShape = Annotated[list[Positive], Field(min_length=2, max_length=2)]


class WinnerDesign(Section):
    """The design keys that both simulators have: by default, named bidders who draw from Beta distributions."""

    auctions: int = Field(default=2_000, ge=1, le=10_000_000)
    """The number of auctions."""

    n_bidders: int = Field(default=3, ge=2, le=26)
    """The number of bidders."""

    shapes: list[BetaShape] = Field(default=[[1, 1], [2, 2], [2, 1], [1, 1.5]], min_length=1)
    """The two shape parameters of each bidder's Beta distribution. The list is reused in turn."""

    presence: float = Field(default=1.0, ge=0.1, le=1)
    """The probability that a bidder takes part. Every auction has at least two."""

    reserves: int = Field(default=0, ge=0, le=1_000)
    """If above 0, the table is a log of trials at that many different reserves."""
