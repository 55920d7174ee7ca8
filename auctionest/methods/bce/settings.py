"""The `bce` section of a config, and the design of its simulator."""

from typing import Literal, Self

from pydantic import Field, model_validator

from auctionest.config.section import Axis, Flag, NonNegative, ParametricFamily, Positive, Section, axis_points

_MAX_RESERVES = 200
"""The most reserves in a counterfactual, each of which is a program of its own."""


class Family(ParametricFamily):
    PARAMETERS = {
        "normal": ("mu", "sigma"),
        "lognormal": ("mu", "sigma"),
        "poisson": ("lambda",),
        "binomial": ("p",),
        "geometric": ("p",),
    }
    POSITIVE = ("sigma",)

    name: Literal["normal", "lognormal", "poisson", "binomial", "geometric"]
    """The shape of the distribution."""

    mu: Axis | None = None
    """The grid for the location of a normal, or of a lognormal's log."""

    sigma: Axis | None = None
    """The grid for the standard deviation of a normal, or of a lognormal's log."""

    rate: Axis | None = Field(default=None, alias="lambda")
    """The grid for a Poisson's mean, in money."""

    p: Axis | None = None
    """The grid for a binomial's or a geometric's probability."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for name, points in self.axes().items():
            if name in ("lambda", "p") and points[0] < 0:
                raise ValueError(f"{name} cannot be negative. Start its grid higher.")
            if name == "p" and points[-1] > 1:
                raise ValueError("p is a probability. End its grid at 1 or below.")
        return self


class Counterfactual(Section):
    format: Literal["first-price", "second-price", "all-pay"] = "first-price"
    """The format of the new auction: `first-price`, `second-price` or `all-pay`."""

    reserve: Axis | None = None
    """The new auction's reserve: a number, a list or `{from, to, points}`. Each is rounded to the grid."""

    n_bidders: int | None = Field(default=None, ge=2, le=20)
    """The new auction's number of bidders; by default, as in the data. With private values and a different number, only
    the marginal distribution of values carries over."""

    no_overbidding: Flag | None = None
    """`true` rules out bids above the value in the new auction. It is the default for `second-price` with private
    values, and under `bce.no_overbidding`."""

    bid_step: Positive | None = None
    """The new auction's bid increment, a multiple of `bce.bid_step`. With a common value, the default is the finest
    that solves in seconds. A coarser increment makes a slightly different game."""

    family: Flag = False
    """`true` uses only those distributions of `bce.family` that fit the bids."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.reserve is not None and len(axis_points(self.reserve)) > _MAX_RESERVES:
            raise ValueError(f"the limit is {_MAX_RESERVES} reserves. Use fewer.")
        return self


class Settings(Section):
    model: Literal["common", "private"] = "common"
    """`common` if the lot is worth the same to all its bidders, or `private`. With `private`, each bidder knows their
    own value, and perhaps more."""

    bid_step: Positive | None = None
    """The step of the grid on which bids, values and deviations lie. Bids are rounded to it, half up. By default it is
    [fitted to the bids](bce.md#the-grid), and coarsened if the run would [take too long](bce.md#size-limits)."""

    value_min: NonNegative = 0.0
    """The lowest value or cost thought possible. In procurement, the lower bounds depend heavily on it."""

    value_max: Positive | None = None
    """The highest value or cost thought possible, on which the upper bounds depend. By default, twice the highest bid
    that is not [outlying](bce.md#the-grid)."""

    spacing: Literal["even", "trimmed", "widening"] | None = None
    """How the grid's points are spaced: `even`, `trimmed` or `widening`. By default it is [fitted to the
    bids](bce.md#the-grid)."""

    slack: Literal["regret", "per-constraint"] = "regret"
    """How a departure from equilibrium is measured: `regret` or `per-constraint`. See [the
    tolerance](bce.md#the-tolerance)."""

    tolerance: Literal["minimal"] | NonNegative = "minimal"
    """How far the bids may be from an equilibrium, in money. `minimal` is the least at which some distribution fits."""

    family: Family | None = None
    """A parametric family for the distribution of values, such as `{name: lognormal}`. Give each
    [parameter](bce.md#families) a number, a list or `{from, to, points}`, or leave it to a default grid."""

    intersect_strata: Flag = False
    """`true` assumes that values do not depend on the number of bidders, and intersects the strata's bounds. The result
    is the group `all`. Each stratum's region then has α divided by the number of strata (Bonferroni)."""

    named_bidders: Flag = False
    """`true` tells bidders apart by `group`, or else by `bidder`. Each configuration of bidders, such as `2 large +
    small`, is then a stratum."""

    symmetric: Flag = False
    """`true` assumes that named bidders with private values all have the same distribution."""

    joint: Flag = False
    """`true` also bounds the joint distribution of private values."""

    winning_bid_only: Flag = False
    """`true` uses only the price and the number of bidders. A table without `bid` is always read that way."""

    covariates: list[str] = Field(default_factory=list, max_length=6)
    """Columns by which to split the auctions into [cells](bce-models.md#covariates)."""

    bins: int = Field(default=4, ge=2, le=50)
    """The number of quantile bins for a covariate that has more distinct values than this."""

    counterfactual: Counterfactual | None = None
    """A [new auction](bce-models.md#counterfactuals), whose revenue, welfare and bidder surplus are to be bounded."""

    summed_rows: Flag = True
    """For `hoeffding` and `bernstein`: also require that no one gains by always making one bid, or by never bidding.
    That [narrows the regions](bce.md#finite-samples)."""

    rivals_known: Flag = True
    """With `false`, bidders need not know their number. All auctions then form one stratum, including those with
    one bidder."""

    thin_strata: Literal["gather", "drop", "keep"] | None = None
    """What to do with strata of under 20 auctions: `gather`, `drop` or `keep`. The default is
    [`gather`](bce.md#small-strata), or `keep` if `bid_step` is stated."""

    monotone: Flag = False
    """For a common value: assume that its mean given the bids does not fall when any bid rises."""

    no_overbidding: Flag = False
    """For private values: assume that no one bids above their value, or below their cost."""

    independent: Flag = False
    """For private values with a `family`: assume that they are independent draws from it. A cross-fitted region does
    not use this."""

    density_min: Positive | None = None
    """For a common value: assume that its density is at least this, throughout its support. That adds the estimate
    `mean.density_bound`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        private = self.model == "private"
        wanted = self.counterfactual
        clashes = {
            "joint needs model: private": self.joint and self.model != "private",
            "winning_bid_only takes anonymous bidders": self.winning_bid_only and self.named_bidders,
            "intersect_strata takes no covariates": self.intersect_strata and bool(self.covariates),
            "named private values have no one mean to intersect, unless symmetric": (
                private and self.named_bidders and not self.symmetric and self.intersect_strata
            ),
            "monotone needs model: common": self.monotone and private,
            "density_min needs model: common": self.density_min is not None and private,
            "no_overbidding needs model: private, in which bidders know the value": self.no_overbidding and not private,
            "independent needs model: private and a family": self.independent and not (private and self.family),
            "counterfactual.family needs a family": bool(wanted and wanted.family and not self.family),
            "rivals_known: false takes no joint or independent values": (
                not self.rivals_known and (self.joint or self.independent)
            ),
            "with rivals_known: false, a counterfactual needs its n_bidders": bool(
                not self.rivals_known and wanted and wanted.n_bidders is None
            ),
            "spacing: widening takes no counterfactual, and no joint or independent values": (
                self.spacing == "widening" and bool(wanted or self.joint or self.independent)
            ),
        }
        for problem, found in clashes.items():
            if found:
                raise ValueError(f"{problem}. Change one of the two settings.")
        return self


class Design(Section):
    """A market whose equilibrium `simulate` solves for and draws from. The defaults follow the paper's Section 6."""

    auctions: int = Field(default=500, ge=1, le=10_000_000)
    """The number of auctions."""

    n_bidders: int = Field(default=2, ge=2, le=20)
    """The number of bidders."""

    side: Literal["sale", "procurement"] = "sale"
    """With `procurement` the lowest bid wins."""

    bid_step: Positive = 1.0
    """The step of bids and values."""

    value_max: Positive = 20.0
    """The highest value."""

    family: Family = Family(name="normal")
    """The distribution of values, with one number for each parameter. By default it is normal, with `mu` 4 and `sigma`
    1."""

    model: Literal["common", "private"] = "common"
    """`common` or `private`. Private values are independent, and need a `value_max` of 14 steps or fewer."""

    equilibrium: Literal["random", "least-revenue", "most-revenue"] = "random"
    """Which equilibrium to draw from: `random`, `least-revenue` or `most-revenue`."""

    equilibrium_seed: int = Field(default=0, ge=0)
    """Fixes the random equilibrium."""
