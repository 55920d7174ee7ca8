"""The `collusion` section of a config."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from auctionest.config.section import Section
from auctionest.io.settings import ColumnName, TypeName


class Settings(Section):
    """Tests of whether sealed bids are competitive, and the damage if they were not."""

    margin_min: Annotated[float, Field(ge=0, lt=1)] = 0
    """The least margin that a competing bidder would take: the gap between value and bid, as a share of the bid."""

    margin_max: Annotated[float, Field(gt=0, le=100)] = 0.5
    """The greatest such margin. The lower it is, the fewer auctions can be competitive."""

    suspect: ColumnName | None = None
    """A yes/no column that marks the lots whose overcharge is wanted. The other lots are taken to be competitive."""

    ring: list[TypeName] = Field(default_factory=list)
    """The names of bidders who are taken to have bid as one. The overcharge is then against their competing."""

    @model_validator(mode="after")
    def _check_margins(self) -> Self:
        if self.margin_min >= self.margin_max:
            raise ValueError("margin_min must be less than margin_max. Lower the first, or raise the second.")
        return self
