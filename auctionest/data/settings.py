"""The `data` section of a config."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from auctionest.section import Flag, Section

ISO_DATE = r"\d{4}-\d\d-\d\d"


def _number_as_name(value: Any) -> Any:
    """The columns of a table without a header are named 1, 2, and so on."""
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


ColumnName = Annotated[str, BeforeValidator(_number_as_name)]
IdColumns = ColumnName | Annotated[list[ColumnName], Field(min_length=1, max_length=10)]


def joined_name(names: str | list[str] | None) -> str | None:
    """The name of an id that may lie in several columns."""
    return " + ".join(names) if isinstance(names, list) else names


class Columns(Section):
    """The column that plays each role. A role left out is looked for under its own name."""

    auction: IdColumns | None = None
    bid: ColumnName | None = None
    bidder: ColumnName | None = None
    group: ColumnName | None = None
    n_bidders: ColumnName | None = None
    potential_bidders: ColumnName | None = None
    reserve: ColumnName | None = None
    winner: ColumnName | None = None
    price: ColumnName | None = None
    action: ColumnName | None = None
    allocation: ColumnName | None = None
    transfer: ColumnName | None = None

    @property
    def named(self) -> list[str]:
        """Every column that is named."""
        given = filter(None, self.model_dump().values())
        return [name for names in given for name in (names if isinstance(names, list) else [names])]


class Limits(Section):
    """Two numbers, or two dates."""

    min: float | str | None = None
    max: float | str | None = None

    @property
    def of_dates(self) -> bool:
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


Wanted = Limits | list[int | float | str | bool] | int | float | str | bool


class Homogenize(Section):
    covariates: list[ColumnName] = Field(default_factory=list, max_length=200)
    categorical: list[ColumnName] = Field(default_factory=list, max_length=20)
    form: Literal["multiplicative", "additive"] = "multiplicative"
    log_covariates: list[ColumnName] | None = None
    random_effect: Flag = False


class FileSettings(Section):
    """Where a table is and how it is written. What is left out is detected."""

    path: str | None = None
    sheet: str | int | None = None
    header_row: Annotated[int, Field(ge=1, le=1_000)] | Literal["none"] | None = None
    delimiter: Literal[",", ";", "\t", "tab", "|", " ", "space"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


class Join(FileSettings):
    on: IdColumns | None = None


class DataSettings(FileSettings):
    missing: list[str | int] | None = None
    ids_restart: Flag = False
    day_first: Flag | None = None
    join: Join | None = None
    columns: Columns = Columns()
    scale_by: ColumnName | None = None
    keep: dict[str, Wanted] = Field(default_factory=dict)
    groups: dict[str, Wanted] = Field(default_factory=dict)
    side: Literal["sale", "procurement"] = "sale"
    repeated_bidder: Literal["drop", "best", "distinct", "sum"] = "drop"
    hidden_names: list[str] = ["private", "hidden", "anonymous", "unknown"]
    hidden_bidder: Literal["drop", "distinct"] = "drop"
    homogenize: Homogenize | None = None

    @property
    def side_stated(self) -> bool:
        return "side" in self.model_fields_set
