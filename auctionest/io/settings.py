"""The `data` section of a config."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from auctionest.config.section import Flag, Section

ISO_DATE = r"\d{4}-\d\d-\d\d"
TODAY = "today"
UNSET = "none"
"""In place of a column's name, it says that no column plays the role."""


def _number_as_name(value: object) -> object:
    """The columns of a table without a header are named 1, 2, and so on. Types of bidder may be too."""
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


ColumnName = Annotated[str, BeforeValidator(_number_as_name), WithJsonSchema({"type": ["string", "integer"]})]
IdColumns = ColumnName | Annotated[list[ColumnName], Field(min_length=1, max_length=10)]
TypeName = Annotated[str, BeforeValidator(_number_as_name)]
ColumnsByType = Annotated[dict[TypeName, ColumnName], Field(min_length=1)]


def _listed(names: str | list[str] | dict[str, str]) -> list[str]:
    """The columns that are named for one role."""
    if isinstance(names, dict):
        return list(names.values())
    return names if isinstance(names, list) else [names]


def joined_name(names: str | list[str] | dict[str, str] | None) -> str | None:
    """The name of an id or a count that may lie in several columns."""
    return None if names is None else " + ".join(_listed(names))


class Columns(Section):
    """The column that plays each role. Most roles that are left out are looked for under their own names."""

    auction: IdColumns | None = None
    """The auction's id. It may be a list of columns."""

    bid: ColumnName | None = None
    """The amount bid."""

    bidder: ColumnName | None = None
    """Who bid."""

    group: ColumnName | None = None
    """The bidder's type, such as small or large."""

    n_bidders: ColumnName | None = None
    """How many took part in the auction."""

    potential_bidders: ColumnName | ColumnsByType | None = None
    """How many could have bid, including those whom a reserve excluded. It may map each type of bidder to a column, as
    `{small: SmallFirms, large: LargeFirms}`, and is then [their sum](config.md#potential-bidders-by-type)."""

    reserve: ColumnName | None = None
    """The reserve price; in procurement, the ceiling."""

    winner: ColumnName | None = None
    """Who won."""

    price: ColumnName | None = None
    """What the winner paid."""

    seller_value: ColumnName | None = None
    """What the lot is worth to the auctioneer, for [`predict`](predict.md). A run uses the column's
    mean, unless the method's key `seller_value` is set."""

    cluster: ColumnName | None = None
    """A label for auctions that share a shock, such as one letting. Confidence limits then
    [allow for that](config.md#clusters)."""

    date: ColumnName | None = None
    """When the auction took place; if its rows differ, the latest counts. It allows a [rolling window and the check
    `drift`](nightly.md)."""

    action: ColumnName | None = None
    """For `menu`: a player's offer or other move."""

    allocation: ColumnName | None = None
    """For `menu`: whether the player traded."""

    transfer: ColumnName | None = None
    """For `menu`: what the player paid, or was paid."""

    sender: ColumnName | None = None
    """In a [log of offers](input.md#a-log-of-offers): whether the buyer or the seller made the offer."""

    status: ColumnName | None = None
    """In a log of offers: whether the offer was accepted, declined or countered."""

    order: ColumnName | None = None
    """In a log of offers: the offer's round or timestamp. By default, a thread's rows are taken in their order."""

    @property
    def named(self) -> list[str]:
        """Every column that is named."""
        return [name for given in filter(None, self.model_dump().values()) for name in _listed(given)]

    @property
    def potential_by_type(self) -> dict[str, str]:
        """Each type's column of potential bidders. It is empty unless that role is a mapping."""
        return self.potential_bidders if isinstance(self.potential_bidders, dict) else {}

    @model_validator(mode="after")
    def _check_repeats(self) -> Self:
        names = list(self.potential_by_type.values())
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"potential_bidders has '{repeated[0]}' twice. Give each type its own column.")
        return self


class Limits(Section):
    """Two numbers, or two dates."""

    min: float | str | None = None
    """The least that is kept."""

    max: float | str | None = None
    """The greatest that is kept."""

    @property
    def of_dates(self) -> bool:
        """Whether the limits are dates, which are held as text."""
        return isinstance(self.min, str) or isinstance(self.max, str)

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        for end in (self.min, self.max):
            if self.of_dates and end is not None and not _is_day(str(end)):
                raise ValueError(f"'{end}' will not do as a limit. Give numbers, or dates written as 2026-04-08.")
        return self


def _is_day(text: str) -> bool:
    try:
        return datetime.date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False


def _as_day(value: object) -> str:
    text = str(value).lower().removesuffix(" 00:00:00")
    if text != TODAY and not _is_day(text):
        raise ValueError(f"'{value}' is no day. Write a date as 2026-04-08, or {TODAY}.")
    return text


def today() -> str:
    """By this machine's clock and time zone."""
    return datetime.date.today().isoformat()


Wanted = Limits | list[int | float | str | bool] | int | float | str | bool


class Homogenize(Section):
    covariates: list[ColumnName] = Field(default_factory=list, max_length=200)
    """Columns of numbers that describe the lot."""

    categorical: list[ColumnName] = Field(default_factory=list, max_length=20)
    """Columns of labels, which enter as dummies."""

    form: Literal["multiplicative", "additive"] = "multiplicative"
    """`multiplicative` regresses the logs of the amounts, and `additive` the amounts themselves."""

    log_covariates: list[ColumnName] | None = None
    """The covariates that enter in logs. By default, in the multiplicative form, each positive one whose log fits
    better."""

    random_effect: Flag = False
    """For sealed bids: also fit an effect for each auction, by generalized least squares, and remove its prediction.
    With few bids in an auction, that also removes some of the private components. So it corrects only partly for
    unobserved heterogeneity: see [`gpv.heterogeneity`](gpv.md#quality-that-the-table-lacks)."""

    @model_validator(mode="after")
    def _check_repeats(self) -> Self:
        for key, names in (("covariates", self.covariates), ("categorical", self.categorical)):
            if repeated := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"{key} has '{repeated[0]}' twice. List it once.")
        return self


def _as_list(value: object) -> object:
    """One label may stand for a list of them."""
    return value if isinstance(value, list) else [value]


_LABEL = {"type": ["string", "integer"]}
Labels = Annotated[
    list[TypeName], BeforeValidator(_as_list), WithJsonSchema({"anyOf": [_LABEL, {"type": "array", "items": _LABEL}]})
]


class Offers(Section):
    buyer: Labels = Field(default_factory=list)
    """The labels of `sender` that mean the buyer."""

    seller: Labels = Field(default_factory=list)
    """The labels of `sender` that mean the seller."""

    accepted: Labels = Field(default_factory=list)
    """The labels of `status` that mean that the offer was accepted."""

    declined: Labels = Field(default_factory=list)
    """The labels of `status` that mean that the offer was declined, or expired."""

    countered: Labels = Field(default_factory=list)
    """The labels of `status` that mean that the other side made a counter-offer."""

    @model_validator(mode="after")
    def _check_repeats(self) -> Self:
        for lists in ((self.buyer, self.seller), (self.accepted, self.declined, self.countered)):
            labels = [label for own in lists for label in set(own)]
            if repeated := sorted(label for label in labels if labels.count(label) > 1):
                raise ValueError(f"'{repeated[0]}' has two meanings. List it once.")
        return self


class FileSettings(Section):
    """Where a table is and how it is written. What is left out is detected."""

    path: str | None = None
    """The table. A path in a config file is relative to that file."""

    sheet: str | int | None = None
    """The sheet of a workbook. By default, the only one that has the columns."""

    header_row: Annotated[int, Field(ge=1, le=1_000)] | Literal["none"] | None = None
    """The row with the columns' names, counted from 1. By default, the row that names the most of the wanted columns.
    With `none`, columns go by their numbers: `columns: {auction: 1, bid: 3}`."""

    delimiter: Literal[",", ";", "\t", "tab", "|", " ", "space"] | None = None
    """What separates the cells: `","`, `";"`, `tab`, `"|"` or `space`. By default, the one that gives regular rows."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark: `"."` or `","`. By default it is told from the cells."""

    encoding: str | None = None
    """The text's encoding, such as `cp1252`. By default UTF-8 or UTF-16; failing those, a code page is guessed, with a
    warning."""


class Join(FileSettings):
    on: IdColumns | None = None
    """The second table's column of auction ids. By default it has the name of the first table's."""


class DataSettings(FileSettings):
    missing: list[str | int] | None = None
    """The cells that mean a missing value, as `[-999]`. A blank always does. By default so do `NA`, `N/A`, `NaN`,
    `null`, `none`, `-`, `?`, spreadsheet errors, and Stata's `.` and `.a` to `.z`, unless they are
    [labels](input.md#labels-that-look-missing)."""

    ids_restart: Flag = False
    """`true` if each of several files numbers its own auctions. Otherwise ids that recur draw a warning."""

    day_first: Flag | None = None
    """Whether `04/08/2026` is in August. By default it is told from dates such as `25/04/2026`. Only `keep` and
    the roles `date` and `order` read dates."""

    join: Join | None = None
    """A [second table](input.md#a-second-table), in which to look up columns that the first lacks."""

    columns: Columns = Columns()
    """Your own names for the columns, as `{bid: Amount}`. Most [roles](config.md#datacolumns) that are left out are
    looked for under their own names. One that is set to `none` is not looked for."""

    offers: Offers = Offers()
    """What the codes or unusual words in a [log of offers](input.md#a-log-of-offers) mean, as
    `{buyer: [0, 1], seller: 2}`."""

    assumed_bidders: Annotated[int, Field(ge=2, le=1_000)] | None = None
    """The number of bidders to assume in every auction, for a list of prices that has no count. Under a reserve it
    includes those who did not meet it. The answer rests on it, so try several and `compare` the runs."""

    scale_by: ColumnName | None = None
    """A column, such as a size or an appraisal, by which to divide bids, prices, reserves, actions and transfers."""

    keep: dict[str, Wanted] = Field(default_factory=dict)
    """Which auctions to use. For a role or a column, give a value, a list, or `{min, max}` with both ends included. A
    date is written `2026-04-08`, and stands for the whole day. An auction is kept only if all its rows pass."""

    window_days: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """Use only the auctions of so many days, up to and including `as_of`. It needs the role `date`."""

    as_of: Annotated[str, BeforeValidator(_as_day)] | None = None
    """The last day whose auctions are used: a date written as `2026-04-08`, or `today`. By default the table's last."""

    least_drift: Annotated[float, Field(ge=0, le=10)] = 0.02
    """The least change in the level of the amounts, as a share of it, for which the check `drift` fails."""

    groups: dict[str, Wanted] = Field(default_factory=dict)
    """Names for types of bidder, as `{small: 1, large: 0}`. Each has a condition, written as for `keep`, on the `group`
    or `winner` column. The first match counts."""

    side: Literal["sale", "procurement"] = "sale"
    """`procurement` if the lowest bid wins. "Value" then means cost."""

    preference: dict[TypeName, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)
    """For `gpv`: a bid preference that was in force, as `{small: 0.05}` for 5%. With a preference p from 0 to 1,
    that type's score is its bid times (1 + p) in a sale, and divided by (1 + p) in procurement. The best score wins,
    and the winner pays their own bid. See [what that needs](gpv.md#a-bid-preference)."""

    repeated_bidder: Literal["drop", "best", "distinct", "sum"] = "drop"
    """What to do when a bidder has two different sealed bids in one auction: `drop` the auction, keep the `best` bid,
    treat the rows as `distinct` bidders, or `sum` them as [line items](input.md#line-items)."""

    hidden_names: list[str] = ["private", "hidden", "anonymous", "unknown"]
    """Bidders' names that stand for many people, in upper or lower case. They count as missing, and are never
    merged."""

    hidden_bidder: Literal["drop", "distinct"] = "drop"
    """What to do with a nameless bid in a bid history: `drop` the auction, or count each such bid as a `distinct`
    bidder."""

    outliers: Literal["warn", "drop", "keep"] | None = None
    """What to do with the auctions that have an [outlier](input.md#outliers): keep them and `warn`, `drop` them,
    or `keep` them without a warning. By default a few gross ones are dropped as typos and any others are kept, with a
    warning either way if they move an estimate."""

    homogenize: Homogenize | None = None
    """Covariates whose effect on the amounts is [removed by regression](config.md#datahomogenize), so that different
    lots can be compared."""

    @property
    def side_stated(self) -> bool:
        """Whether the user wrote `side`, even as its default. If not, a table that contradicts it stops the run."""
        return "side" in self.model_fields_set

    @property
    def last_day(self) -> str | None:
        """`as_of`, with the date in place of `today`."""
        return today() if self.as_of == TODAY else self.as_of


SAMPLE_KEYS = ("path", "sheet", "keep", "window_days", "as_of")
"""The keys under `data` that only select the sample."""
