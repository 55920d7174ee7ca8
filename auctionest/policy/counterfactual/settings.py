"""The `counterfactual` section of a config, and the arguments of `first_price_equilibrium`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from auctionest.config.section import Positive, Section
from auctionest.io.settings import TypeName
from auctionest.verdicts import WHOLE

MOST_TYPES = 20
"""The most types of bidder in a market."""
MOST_BIDDERS = 200
"""The most bidders of a type that a scenario or a stated market may name."""
MOST_SCENARIOS = 50
"""The most scenarios in a run, and the most points in a sweep."""
MOST_CASES = 200
"""The most of both together, where a sweep counts as its number of points."""
BASELINE = "baseline"
"""The group of the rules as they are."""

Format = Literal["first-price", "second-price"]
Count = Annotated[int, Field(ge=0, le=MOST_BIDDERS)]
Change = Annotated[int, Field(ge=-MOST_BIDDERS, le=MOST_BIDDERS)]
Preference = Annotated[float, Field(ge=0, le=1)]
_SWEEP = Field(min_length=1, max_length=MOST_SCENARIOS)
Counts = Count | Annotated[list[Count], _SWEEP]
Changes = Change | Annotated[list[Change], _SWEEP]
_PARAMETERS = {
    "uniform": ("low", "high"),
    "normal": ("mu", "sigma"),
    "lognormal": ("mu", "sigma"),
    "weibull": ("scale", "shape"),
    "pareto": ("scale", "shape"),
    "beta": ("a", "b", "low", "high"),
}


class Scenario(Section):
    """What differs from the baseline. A list of numbers in place of one sweeps that setting."""

    format: Format | None = None
    """`first-price`, or `second-price`, which includes ascending auctions."""

    reserve: float | Literal["best", "none"] | Annotated[list[float], _SWEEP] | None = None
    """A public reserve; in procurement, a ceiling. `best` is the one with the greatest proceeds in this scenario, and
    `none` removes the data's."""

    bidders: Counts | dict[TypeName, Counts] | None = None
    """The number of bidders on every lot, or the number of each type. A type that is left out has none."""

    add_bidders: Changes | dict[TypeName, Changes] | None = None
    """The number of bidders to add to every lot, or the number of each type. A negative number removes bidders."""

    exclude: list[TypeName] = Field(default_factory=list, max_length=MOST_TYPES)
    """The types that may not bid, as in a set-aside."""

    preference: dict[TypeName, Preference | Annotated[list[Preference], _SWEEP]] | None = None
    """By type, a bid preference as in `data.preference`. It takes the place of the data's, and `{}` removes that."""

    merge: Annotated[list[TypeName], Field(min_length=2, max_length=MOST_TYPES)] | None = None
    """The types of the bidders who merge, with one entry for each bidder. On lots that have them all, they bid as one,
    with the best of their values. Among symmetric bidders, `[all, all]` merges two."""

    entry: Literal["fixed", "free"] | None = None
    """With `free`, entry responds to expected profits, and the keys above count potential bidders. The default is
    `fixed`, unless a stated market has an `entry_cost`."""

    @property
    def sweeps(self) -> list[tuple[str, str | None, list[float]]]:
        """Each list of numbers, with its key and any type."""
        found: list[tuple[str, str | None, list[float]]] = []
        for key in ("reserve", "bidders", "add_bidders", "preference"):
            given = getattr(self, key)
            by_type = given if isinstance(given, dict) else {None: given}
            found += [(key, name, sorted(set(own))) for name, own in by_type.items() if isinstance(own, list)]
        return found

    @model_validator(mode="after")
    def _check_sweeps(self) -> Self:
        if len(self.sweeps) > 1:
            raise ValueError("two settings have lists, and a scenario sweeps only one. Make a scenario for each.")
        return self

    @model_validator(mode="after")
    def _check_excluded(self) -> Self:
        for key in ("bidders", "add_bidders", "preference", "merge"):
            given = getattr(self, key)
            named = [name for name, own in given.items() if own] if isinstance(given, dict) else given
            for name in self.exclude:
                if isinstance(named, list) and name in named:
                    raise ValueError(f"'{name}' is under exclude, so {key} would do nothing for it. Remove one.")
        return self


class Values(Section):
    """A family of distributions, and its parameters."""

    name: Literal["uniform", "normal", "lognormal", "weibull", "pareto", "beta"]
    """`uniform`, `normal`, `lognormal`, `weibull`, `pareto` or `beta`."""

    low: float | None = None
    """The least value of a uniform or a beta."""

    high: float | None = None
    """The greatest value of a uniform or a beta."""

    mu: float | None = None
    """The mean of a normal, or of a lognormal's log."""

    sigma: Positive | None = None
    """The standard deviation of a normal, or of a lognormal's log."""

    scale: Positive | None = None
    """The scale of a Weibull, or the least value of a Pareto."""

    shape: Positive | None = None
    """The shape of a Weibull or a Pareto."""

    a: Positive | None = None
    """A beta's first parameter."""

    b: Positive | None = None
    """A beta's second parameter."""

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        needed = _PARAMETERS[self.name]
        if set(self.model_dump(exclude_none=True)) != {"name", *needed}:
            raise ValueError(f"{self.name} takes {', '.join(needed)}. Give just those.")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError("low must be less than high. Change one.")
        if self.name == "pareto" and (self.shape or 0) <= 1:
            raise ValueError("a Pareto whose shape is at most 1 has no mean. Raise shape.")
        return self


class StatedRules(Section):
    """What a stated market shares with the arguments of `first_price_equilibrium`."""

    side: Literal["sale", "procurement"] = "sale"
    """`procurement` if the lowest bid wins. Values are then costs."""

    reserve: float | None = None
    """A public reserve; in procurement, a ceiling."""

    preference: dict[TypeName, Preference] = Field(default_factory=dict)
    """By type, a bid preference as in `data.preference`."""

    risk_aversion: float = Field(default=0.0, ge=0, le=0.9)
    """1 − θ in the bidders' utility (v − b)^θ, up to 0.9."""

    @property
    def sign(self) -> float:
        return 1.0 if self.side == "sale" else -1.0


class Arguments(StatedRules):
    """Those of `first_price_equilibrium`, but for the values."""

    bidders: dict[TypeName, Count] | list[Annotated[tuple[dict[TypeName, Count], Positive], Field(strict=False)]]
    presence: dict[TypeName, Annotated[float, Field(gt=0, le=1)]] = Field(default_factory=dict)


class StatedMarket(StatedRules):
    """Independent private values, and the rules of the baseline."""

    values: dict[TypeName, Values | Annotated[list[float], Field(min_length=2)]] = Field(
        min_length=1, max_length=MOST_TYPES
    )
    """By type, a distribution such as `{name: uniform, low: 0, high: 1}`, or a list with a sample of values."""

    bidders: Count | dict[TypeName, Count]
    """The number of each type, or one number if there is one type."""

    format: Format = "first-price"
    """`first-price` or `second-price`."""

    seller_value: float | None = None
    """What an unsold lot is worth to the auctioneer. By default 0; in procurement, the ceiling or else the 99.9th
    percentile of the costliest type's costs."""

    entry_cost: Positive | dict[TypeName, Positive] | None = None
    """What a bidder pays to learn their value: one number, or one for each type. `bidders` then counts the potential
    bidders."""


class Settings(Section):
    """What another rule would bring, for `auctionest counterfactual`. The methods do not read it."""

    scenarios: dict[TypeName, Scenario] = Field(default_factory=dict, max_length=MOST_SCENARIOS)
    """Each scenario, under a name of your own other than `baseline` and `all`."""

    market: StatedMarket | None = None
    """Stated distributions, in place of a result."""

    @model_validator(mode="after")
    def _check_scenarios(self) -> Self:
        if BASELINE in self.scenarios:
            raise ValueError(f"a scenario is named {BASELINE}, which stands for the rules as they are. Rename it.")
        if WHOLE in self.scenarios:
            raise ValueError(f"a scenario is named {WHOLE}, which in results stands for every group. Rename it.")
        cases = sum(len(own.sweeps[0][2]) if own.sweeps else 1 for own in self.scenarios.values())
        if cases > MOST_CASES:
            raise ValueError(f"the scenarios and sweeps have {cases} points; the limit is {MOST_CASES}. Use fewer.")
        return self
