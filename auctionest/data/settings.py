"""The `data` section of a config."""

from typing import Literal

from pydantic import Field

from auctionest.section import Flag, Section


class Columns(Section):
    """The column that plays each role. A role left out is looked for under its own name."""

    auction: str | None = None
    bid: str | None = None
    bidder: str | None = None
    group: str | None = None
    n_bidders: str | None = None
    reserve: str | None = None
    winner: str | None = None
    price: str | None = None
    action: str | None = None
    allocation: str | None = None
    transfer: str | None = None


class Limits(Section):
    min: float | None = None
    max: float | None = None


Wanted = Limits | list[int | float | str | bool] | int | float | str | bool


class Homogenize(Section):
    covariates: list[str] = Field(default_factory=list, max_length=200)
    categorical: list[str] = Field(default_factory=list, max_length=20)
    form: Literal["multiplicative", "additive"] = "multiplicative"
    log_covariates: list[str] | None = None
    random_effect: Flag = False


class FileSettings(Section):
    """Where a table is and how it is written. What is left out is detected."""

    path: str | None = None
    sheet: str | int | None = None
    header_row: int | None = Field(default=None, ge=1, le=1_000)
    delimiter: Literal[",", ";", "\t", "tab", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


class Join(FileSettings):
    on: str | None = None


class DataSettings(FileSettings):
    missing: list[str | int] | None = None
    ids_restart: Flag = False
    join: Join | None = None
    columns: Columns = Columns()
    scale_by: str | None = None
    keep: dict[str, Wanted] = Field(default_factory=dict)
    groups: dict[str, Wanted] = Field(default_factory=dict)
    side: Literal["sale", "procurement"] = "sale"
    repeated_bidder: Literal["drop", "best", "distinct"] = "drop"
    hidden_names: list[str] = ["private", "hidden", "anonymous", "unknown"]
    hidden_bidder: Literal["drop", "distinct"] = "drop"
    homogenize: Homogenize | None = None

    @property
    def side_stated(self) -> bool:
        return "side" in self.model_fields_set
