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
    """The grid for its spread."""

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
    """The other auction: `first-price`, `second-price` or `all-pay`."""

    reserve: Axis | None = None
    """Its reserve: a number, a list or `{from, to, points}`. Each is rounded to the grid."""

    n_bidders: int | None = Field(default=None, ge=2, le=20)
    """Its number of bidders; by default, as in the data. With private values and another number, only each bidder's own
    distribution carries over."""

    no_overbidding: Flag | None = None
    """Rules out bids above the value and, with private values, deviations to them. It is the default for `second-price`
    with private values. The loser may still bid low, so the lower bound on revenue can be 0. With a common value it
    would exclude the equilibrium of Milgrom and Weber, in which a bid may exceed the value."""

    bid_step: Positive | None = None
    """Its bid increment, a multiple of `bce.bid_step`. By default it is as fine as solves in seconds. A coarser one is
    a slightly different game."""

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
    """The step of the grid, to which bids are rounded half up. Values lie on the same grid, and so do the other bids
    that a bidder could have made. By default it is [fitted to the bids](bce.md#the-grid), and coarsened if the run
    would [take too long](bce.md#size-limits)."""

    value_min: NonNegative = 0.0
    """The lowest value or cost thought possible. In procurement, the bounds depend on it most."""

    value_max: Positive | None = None
    """The highest value or cost thought possible, on which upper bounds depend. By default, twice the highest bid that
    is not far out."""

    spacing: Literal["even", "trimmed", "widening"] | None = None
    """How the grid is laid out: `even`, `trimmed` or `widening`. By default it is
    [fitted to the bids](bce.md#the-grid)."""

    slack: Literal["regret", "per-constraint"] = "regret"
    """What the tolerance limits: `regret` or `per-constraint`. See [the tolerance](bce.md#the-tolerance)."""

    tolerance: Literal["minimal"] | NonNegative = "minimal"
    """How far the bids may be from an equilibrium, in money. `minimal` is the least at which some distribution fits."""

    family: Family | None = None
    """A shape to assume for the distribution, as `{name: lognormal}`. Each [parameter](bce.md#families) may be given a
    number, a list or `{from, to, points}`. One that is left out gets a default grid."""

    intersect_strata: Flag = False
    """`true` assumes that values do not depend on the number of bidders, and adds the group `all`. The strata's regions
    then share the chance of error (Bonferroni)."""

    named_bidders: Flag = False
    """`true` tells bidders apart by `group`, or else by `bidder`. Each line-up, such as `2 large + small`, is then a
    stratum."""

    symmetric: Flag = False
    """`true` gives named bidders with private values one distribution."""

    joint: Flag = False
    """`true` also bounds the joint distribution of private values."""

    winning_bid_only: Flag = False
    """`true` uses only the price and the number of bidders (Remark 1). A table without `bid` is always read so."""

    covariates: list[str] = Field(default_factory=list, max_length=6)
    """Columns by which to split the auctions into [cells](bce-models.md#covariates)."""

    bins: int = Field(default=4, ge=2, le=50)
    """A covariate with more values than this is cut at its quantiles, into so many parts."""

    counterfactual: Counterfactual | None = None
    """[Another auction](bce-models.md#counterfactuals), whose outcomes to bound."""

    summed_rows: Flag = True
    """For `hoeffding` and `bernstein`: also test that no one gains by "always bid b" or by "never bid". That
    [narrows the regions](bce.md#finite-samples)."""

    rivals_known: Flag = True
    """With `false`, bidders need not know their number. All auctions then form one stratum, those with one bidder
    too."""

    thin_strata: Literal["gather", "drop", "keep"] | None = None
    """What to do with strata of under 20 auctions. `gather` joins them into one, which assumes nothing more. With
    `drop`, or where the model cannot gather them, they are left out and counted. The default is `gather`, or `keep` if
    `bid_step` is stated."""

    monotone: Flag = False
    """For a common value: assume that its mean is no lower where every bid is at least as high. The estimate narrows at
    once, and the confidence region only with thousands of auctions."""

    no_overbidding: Flag = False
    """For private values: assume that no one bids above their value, or below their cost."""

    independent: Flag = False
    """For private values with a `family`: assume that they are independent draws from it (equation 11)."""

    density_min: Positive | None = None
    """For a common value: assume that its density is at least this, between its lowest and highest points. That adds
    `mean.density_bound`, from equation 58."""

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
