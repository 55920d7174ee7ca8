"""The base of every config section, and the value types that sections share."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

MAX_GRID_POINTS = 40_000


class Section(BaseModel):
    """Unknown keys and wrong types are errors; nothing is coerced."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def _yes_or_no(value: Any) -> Any:
    return {"yes": True, "no": False}.get(value.lower(), value) if isinstance(value, str) else value


Flag = Annotated[bool, BeforeValidator(_yes_or_no)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(gt=0, lt=1)]


class Span(Section):
    """Evenly spaced points, both ends included."""

    start: float = Field(alias="from")
    to: float
    points: int = Field(default=20, ge=1, le=MAX_GRID_POINTS)


Axis = Span | Annotated[list[float], Field(min_length=1, max_length=MAX_GRID_POINTS)] | float


def axis_points(axis: Axis) -> list[float]:
    """The distinct points of an axis, in increasing order."""
    if isinstance(axis, Span):
        gaps = max(axis.points - 1, 1)
        points = (axis.start + (axis.to - axis.start) * index / gaps for index in range(axis.points))
        return sorted({float(f"{point:.12g}") for point in points})
    return sorted(set(axis)) if isinstance(axis, list) else [axis]
