"""The `ht_bounds` section of a config, and the design of its simulator."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from auctionest.config.section import (
    Axis,
    Flag,
    NonNegative,
    ParametricFamily,
    Positive,
    Section,
    axis_points,
    check_grid_size,
)

MAX_CORRELATIONS = 50
"""The most points on a grid of correlations. Each step between them is a fit of its own."""
MOST_JOINT_COVARIATES = 2
"""With a family, each covariate adds an axis to a grid that has three already."""
VALUE_MODELS = ("ipv", "exchangeable", "positive-dependence", "gaussian-copula")
"""The models that bound whole values and nothing else."""
Model = Literal["ipv", "exchangeable", "positive-dependence", "gaussian-copula", "unobserved-heterogeneity", "index"]


class Family(ParametricFamily):
    PARAMETERS = {
        "normal": ("mu", "sigma"),
        "lognormal": ("mu", "sigma"),
        "weibull": ("scale", "shape"),
        "uniform": ("centre", "width"),
    }
    POSITIVE = ("sigma", "scale", "shape", "width")

    name: Literal["normal", "lognormal", "weibull", "uniform"]
    """The shape of the distribution."""

    mu: Axis | None = None
    """The grid for the location of a normal, or of a lognormal's log."""

    sigma: Axis | None = None
    """The grid for its spread."""

    scale: Axis | None = None
    """The grid for a Weibull's scale."""

    shape: Axis | None = None
    """The grid for a Weibull's shape."""

    centre: Axis | None = None
    """The grid for a uniform's middle."""

    width: Axis | None = None
    """The grid for a uniform's width."""


class Settings(Section):
    model: Model = "ipv"
    """The dependence among one auction's values: `ipv` for none, or `exchangeable` for any. There are
    [four more](ht-bounds.md#models)."""

    population: Literal["all", "seen"] = "all"
    """Whose values are bounded: those of `all` who came, or only of those `seen` to bid. The second is for
    [bid histories](ht-bounds.md#bid-histories), and needs the model `exchangeable`."""

    estimator: Literal["precision-corrected", "smoothed", "plug-in"] | None = None
    """`precision-corrected`, `smoothed` or `plug-in`: see
    [how the bounds are estimated](ht-bounds.md#how-the-bounds-are-estimated). The default is the first, but `plug-in`
    for the model `index`."""

    increment: NonNegative = 0.0
    """The minimum bid increment. If you state it in several ways, the largest counts in each auction."""

    increment_share: float = Field(default=0.0, ge=0, lt=1)
    """The minimum bid increment, as a share of the price."""

    increment_schedule: dict[NonNegative, NonNegative] | None = None
    """The minimum bid increment from each price on, in the table's own money, as `{0: 1, 100: 2.5}`."""

    increment_column: str | None = None
    """A column with each auction's minimum bid increment, in the table's own money."""

    rounding_unit: NonNegative | None = None
    """The unit to which the table's amounts were rounded; 0 asserts that they are exact. By default it is found from
    the prices, or is 0 if there is an increment."""

    jump_bids: Flag = True
    """`false` asserts that the price is within an increment of the runner-up's last bid."""

    smoothing: Positive | None = None
    """For the estimator `smoothed`: the λ in its weights, which Haile and Tamer call ρ. By default it is √auctions. A
    larger one is nearer to `plug-in`."""

    value_max: Positive | None = None
    """A known upper limit on values, or on costs. Without it, some quantities have
    [no upper bound](ht-bounds.md#open-ends)."""

    seller_value: float | None = None
    """What a lot is worth to the auctioneer if no bid meets the reserve. By default 0. In procurement the default is
    `value_max` or the table's reserve; failing those, it is the highest bid apart from outliers and the top 0.1% of
    auctions."""

    single_peak: Flag = False
    """`true` asserts that proceeds have one peak as the reserve varies. Under `ipv` it asserts that
    (r − v₀)(1 − F(r)) has one peak."""

    grid_points: int = Field(default=400, ge=10, le=10_000)
    """The number of points at which the CDF is bounded."""

    correlation: Axis | None = None
    """For `gaussian-copula`: the correlation, or a grid for it as a list or `{from, to, points}`. A grid also allows
    any correlation between its points."""

    family: Family | None = None
    """A parametric family to [test against the bids](ht-bounds.md#the-sharp-set): `normal` or `lognormal` (`mu`,
    `sigma`), `weibull` (`scale`, `shape`) or `uniform` (`centre`, `width`). A parameter without a grid gets one by
    search."""

    common_sd: Axis | None = None
    """With a `family`, under `unobserved-heterogeneity` or `index`: a grid for the standard deviation of the
    unobserved heterogeneity. By default it is found by search."""

    exchangeable_bids: Flag = True
    """`false` also tests a `family` against each named bidder's own bids."""

    tolerance: NonNegative | None = None
    """How far, in probability, a point [on a grid](ht-bounds.md#sets-on-a-grid) may violate an inequality and still be
    in the estimated set. By default 1 / (2√auctions) for a family, and 0 for `index`."""

    logs: Flag = True
    """Whether `index` and `unobserved-heterogeneity` work on the logs of amounts."""

    shape: Literal["normal", "logistic", "uniform"] = "normal"
    """For `private_sd`: the distribution of the private component. It may be `normal`, `logistic` or `uniform`."""

    covariates: list[str] = Field(default_factory=list, max_length=4)
    """For `index`: up to four columns, whose coefficients are bounded. Auctions are split into cells by them."""

    bins: int = Field(default=4, ge=2, le=50)
    """The most cells for one covariate. One with more distinct values is cut at its quantiles."""

    test_points: int = Field(default=9, ge=1, le=30)
    """For `index`: the number of finite ends of the intervals that are tested. The default is the paper's choice."""

    beta: dict[str, Axis] | None = None
    """For `index`: a grid for each covariate's coefficient. By default it is found by search."""

    family_beta: dict[str, Axis] | None = None
    """For `index` with a `family`: the coefficients' grid in the joint set. By default it is `beta` if you state that,
    and is otherwise found by search."""

    @field_validator("increment_schedule", mode="before")
    @classmethod
    def _prices_as_numbers(cls, schedule: object) -> object:
        """A config's keys are read as text."""
        if not isinstance(schedule, dict):
            return schedule
        try:
            return {float(price): step for price, step in schedule.items()}
        except (TypeError, ValueError):
            raise ValueError("give each price from which a step holds, and the step: {0: 1, 100: 2.5}.") from None

    @property
    def increment_varies(self) -> bool:
        """Whether a share, a schedule or a column makes the increment differ between auctions."""
        return bool(self.increment_share or self.increment_schedule or self.increment_column is not None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        needs = {"correlation": "gaussian-copula", "covariates": "index"}
        for key, model in needs.items():
            if self.model == model and getattr(self, key) in (None, []):
                raise ValueError(f"the model {model} needs ht_bounds.{key}. Add it.")
        if self.correlation is not None:
            points = axis_points(self.correlation)
            if points[0] < 0 or points[-1] >= 1 or len(points) > MAX_CORRELATIONS:
                raise ValueError(f"give correlation up to {MAX_CORRELATIONS} points, from 0 to below 1.")
        self._check_family()
        if self.estimator == "smoothed" and self.model in ("index", "unobserved-heterogeneity"):
            raise ValueError(f"the model {self.model} has no smoothed estimator. Choose another.")
        if self.population == "seen" and self.model != "exchangeable":
            raise ValueError(
                "those seen are no random sample of bidders, so population: seen needs model: exchangeable. Set that."
            )
        if self.family_beta is not None and (self.family is None or self.model != "index"):
            raise ValueError("family_beta is for a family under the model index. Remove it.")
        for key in ("beta", "family_beta"):
            if (axes := getattr(self, key)) is not None:
                if sorted(axes) != sorted(self.covariates):
                    raise ValueError(f"{key} needs one grid for each of the covariates. Give all, or leave {key} out.")
                check_grid_size([axis_points(axis) for axis in axes.values()])
        return self

    def _check_family(self) -> None:
        has_common_part = self.model in ("unobserved-heterogeneity", "index")
        if self.family is None:
            if self.common_sd is not None or not self.exchangeable_bids:
                raise ValueError("common_sd and exchangeable_bids bear on the test of a family. Add ht_bounds.family.")
            return
        if self.model in ("exchangeable", "positive-dependence"):
            raise ValueError("a family needs a stated dependence. Remove it, or set model to ipv or gaussian-copula.")
        if self.common_sd is not None and (not has_common_part or axis_points(self.common_sd)[0] < 0):
            raise ValueError("common_sd is 0 or more, and for the models unobserved-heterogeneity and index.")
        if has_common_part and self.value_max is not None:
            raise ValueError("with a family, values under this model have no limit. Remove value_max, or the family.")
        if self.model == "index" and not self.exchangeable_bids:
            raise ValueError("the model index uses ordered bids alone. Remove exchangeable_bids.")
        if self.model == "index" and len(self.covariates) > MOST_JOINT_COVARIATES:
            raise ValueError(
                f"with a family, {len(self.covariates)} covariates need a grid in {len(self.covariates) + 3} "
                f"dimensions. Use {MOST_JOINT_COVARIATES} at most."
            )


BidderCount = Annotated[int, Field(ge=2, le=100)]


class Design(Section):
    auctions: int = Field(default=2_000, ge=1, le=10_000_000)
    """The number of auctions."""

    mechanism: Literal["jump", "button", "chesher-rosen"] = "jump"
    """How people bid: `jump`, `button`, or `chesher-rosen`. In a button auction each loser drops out at their value.
    The last is the paper's design, and uses only `auctions`."""

    n_bidders: Annotated[list[BidderCount], Field(min_length=1)] | BidderCount = [2, 3, 4, 5]
    """The number of bidders, or a list to draw it from."""

    mu: float = 4.0
    """The mean of log values, which are normal."""

    sigma: Positive = 0.5
    """Their standard deviation."""

    correlation: float = Field(default=0.0, ge=0, lt=1)
    """Their correlation within an auction."""

    increment: NonNegative = 0.0
    """The minimum bid increment."""

    jump: float = Field(default=0.2, ge=0.01, le=1)
    """The largest jump bid, as a share of the gap between the least allowed bid and the bidder's value."""
