"""The `menu` section of a config, and the design of its simulator."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from auctionest.config.section import Flag, Fraction, NonNegative, Positive, Section

FEW_ACTIONS = 15
"""With at most this many distinct actions, the default estimator is `discrete`."""
Role = Literal["buyer", "seller"]


class Settings(Section):
    """Whose actions the table has, how their menu is fitted, and what is known about the game."""

    role: Literal["buyer", "seller", "both"] | None = None
    """Whose actions these are: `buyer`, `seller` or [`both`](menu.md#both-sides-of-a-bargain). The default is `buyer`
    in a sale, `seller` in procurement, and `both` in a log of offers."""

    estimator: Literal["spline", "local-polynomial", "discrete", "price-rule"] | None = None
    """How the menu is fitted: `spline`, `local-polynomial`, `discrete` or `price-rule`. The default is
    [`spline`](menu.md#the-estimator), unless the actions are few, or `price_weight` or a correction needs another."""

    correction: Literal["none", "correlation", "heterogeneity"] = "none"
    """How to allow for dependence between players' actions: `none`, `correlation` or `heterogeneity`. See [dependent
    values](menu.md#dependent-values)."""

    rival_action: str | None = None
    """The column with the other player's action in the same game. The corrections need it, except in a table of bids or
    a log of offers."""

    reply: Literal["rank", "offer"] | None = None
    """In a [log of offers](menu.md#a-log-of-offers), the action of the side that moves second: `rank` or `offer`."""

    noisy_proxy: Flag = False
    """`true` if the action is only correlated with the value. Values are then not identified. The only result is
    `utility.csv`, the lower bound max(v P − M, 0) over the actions on the gain of a player with value v (Corollary
    5)."""

    bandwidth: Positive | None = None
    """The bandwidth of `local-polynomial`, in units of the action. Under `correlation` it is in units of the action's
    normal score. By default it is [chosen from the data](menu.md#local-polynomial)."""

    knots: int | None = Field(default=None, ge=2, le=30)
    """The number of knots in the spline of values. By default, Schwarz's criterion (BIC) chooses it."""

    counterparty_value: float | None = None
    """The other side's value, for its [take-it-or-leave-it offer](menu.md#gains-and-the-offer). Under `heterogeneity`
    the default is the mean of `rival_action`."""

    compare_with: str | None = None
    """A column to plot beside the estimated values."""

    shock: Literal["normal", "any"] = "normal"
    """Under `heterogeneity`, the distribution of the shock and of the actions net of it: `normal`, or `any` to assume
    no shape."""

    price_weight: Annotated[float, Field(ge=0, le=1)] | None = None
    """The weight of the buyer's offer in the price, if the [price rule](menu.md#price-rule) is known. It needs
    `rival_action`, or a log of offers."""

    value_range: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    """Known limits on both sides' values, as `[least, greatest]`. They narrow the bounds on `first_best_share`.
    Under `correlation` that estimate needs them."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed = {"correlation": "local-polynomial", "heterogeneity": "spline"}.get(self.correction)
        if needed and self.estimator not in (None, needed):
            raise ValueError(f"the correction for {self.correction} needs the estimator {needed}. Leave it out.")
        if needed and self.noisy_proxy:
            raise ValueError("a noisy proxy admits no correction. Remove one of the two.")
        if self.shock == "any" and self.correction != "heterogeneity":
            raise ValueError("shock belongs to the correction for heterogeneity. Set that, or remove shock.")
        if self.price_weight is not None or self.estimator == "price-rule":
            self._check_price_rule()
        if self.reply == "rank" and self.needs_two_offers:
            raise ValueError("reply: rank admits no correction and no price_weight. Remove one of the two.")
        if self.role == "both" or self.value_range is not None:
            self._check_both_sides()
        return self

    @property
    def needs_two_offers(self) -> bool:
        """Whether the estimator uses the other side's offer in each game."""
        return self.correction != "none" or self.price_weight is not None

    def _check_price_rule(self) -> None:
        if self.price_weight is None:
            raise ValueError("the estimator price-rule needs price_weight. Add it.")
        if self.correction != "none" or self.noisy_proxy or self.estimator not in (None, "price-rule"):
            raise ValueError("price_weight has its own estimator. Remove estimator, correction and noisy_proxy.")

    def _check_both_sides(self) -> None:
        if self.role not in ("both", None):
            raise ValueError("value_range needs role: both. Set that, or remove value_range.")
        if self.counterparty_value is not None:
            raise ValueError("counterparty_value is for one side. Remove it, or run each role on its own.")
        if self.value_range is not None and self.value_range[0] >= self.value_range[1]:
            raise ValueError("give value_range as [least, greatest].")


def default_estimator(settings: Settings, distinct_actions: int) -> str:
    """The one that a price rule or a correction needs; otherwise `discrete` for few actions, and `spline` for many."""
    if settings.price_weight is not None:
        return "price-rule"
    if settings.correction == "correlation":
        return "local-polynomial"
    return "discrete" if settings.correction == "none" and distinct_actions <= FEW_ACTIONS else "spline"


class Values(Section):
    """A normal distribution truncated to [0, 1]; uniform without `sd`."""

    mean: float = Field(default=0.5, ge=0, le=1)
    """The mean before truncation."""

    sd: Annotated[float, Field(ge=0.05)] | None = None
    """The standard deviation before truncation."""


class Design(Section):
    """A game whose players' values are known, for `auctionest simulate menu`."""

    auctions: int = Field(default=5_000, ge=1, le=10_000_000)
    """The number of games."""

    game: Literal["double-auction", "secret-reserve", "first-price"] = "double-auction"
    """The game: `double-auction`, `secret-reserve` or `first-price`. In the second, a seller's reserve meets a high
    bid, and a sale splits the difference. The third has two jointly normal bids."""

    role: Role = "buyer"
    """In the double auction: whose offers are the actions."""

    k: Fraction = 0.5
    """In the double auction and under a secret reserve: the weight of the seller's offer in the price.
    `menu.price_weight` is 1 − k."""

    buyer: Values = Values(mean=0.6, sd=0.3)
    """In the double auction: the buyers' values, as `{mean, sd}` of a normal within [0, 1], or `{}` for uniform. The
    defaults are the paper's."""

    seller: Values = Values(mean=0.5, sd=0.2)
    """In the double auction: the sellers' values, in the same form."""

    through: Annotated[list[Fraction], Field(min_length=3, max_length=3)] = [0.375, 0.625, 0.5]
    """Selects one of the double auction's many equilibria, by a point on it. In `[c, v, a]`, a seller with cost c and
    a buyer with value v both offer a."""

    shock_sd: NonNegative = 1.0
    """Under a secret reserve: the standard deviation of the unobserved heterogeneity."""

    correlation: float = Field(default=0.5, ge=0, lt=1)
    """In the first-price game: the correlation of the two bids."""
