"""The base of every config section, the value types that sections share, and paths relative to the config's folder."""

import copy
import math
import os
from collections.abc import Iterable, Iterator, Sized
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from auctionest.errors import ConfigError

_MAX_GRID_POINTS = 40_000
"""The most points on one axis, and on a whole grid of parameters."""


class Section(BaseModel):
    """Unknown keys and wrong types are errors. A choice may be in any case, and a count may be written as 1e3.

    The docstring under a field is that key's only description: the manual, `--help` and the schema all show it.
    """

    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, values: object) -> object:
        if not isinstance(values, dict):
            return values
        types = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
        return {key: _respelt(value, _allowed(types.get(key))) for key, value in values.items()}


def _allowed(annotation: object) -> list[object]:
    """The plain types and the literal choices anywhere in an annotation."""
    arguments = get_args(annotation)
    if get_origin(annotation) is Annotated:
        return _allowed(arguments[0])
    if not arguments:
        return [annotation]
    return [leaf for argument in arguments for leaf in _allowed(argument)]


def _respelt(value: object, allowed: list[object]) -> object:
    """A whole float as an int where only that is allowed, and a choice in lower case."""
    if isinstance(value, list):
        return [_respelt(item, allowed) for item in value]
    if isinstance(value, dict):
        return {key: _respelt(item, allowed) if isinstance(item, float) else item for key, item in value.items()}
    if isinstance(value, float) and value.is_integer() and int in allowed and float not in allowed:
        return int(value)
    if isinstance(value, str) and value.lower() in allowed:
        return value.lower()
    return value


def _yes_or_no(value: object) -> object:
    return {"yes": True, "no": False}.get(value.lower(), value) if isinstance(value, str) else value


Flag = Annotated[bool, BeforeValidator(_yes_or_no)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(gt=0, lt=1)]


class Span(Section):
    """Evenly spaced points, both ends included."""

    start: float = Field(alias="from")
    """The first point."""

    to: float
    """The last point."""

    points: int = Field(default=20, ge=1, le=_MAX_GRID_POINTS)
    """The number of points."""


Axis = Span | Annotated[list[float], Field(min_length=1, max_length=_MAX_GRID_POINTS)] | float


def axis_points(axis: Axis) -> list[float]:
    """The distinct points of an axis, in increasing order."""
    if isinstance(axis, Span):
        gaps = max(axis.points - 1, 1)
        points = (axis.start + (axis.to - axis.start) * index / gaps for index in range(axis.points))
        return sorted({float(f"{point:.12g}") for point in points})
    return sorted(set(axis)) if isinstance(axis, list) else [axis]


def check_grid_size(axes: Iterable[Sized]) -> None:
    """For a validator: raise ValueError if the axes have more than _MAX_GRID_POINTS combinations."""
    if (size := math.prod(map(len, axes))) > _MAX_GRID_POINTS:
        raise ValueError(f"the grid has {size:,} points; the limit is {_MAX_GRID_POINTS:,}. Use fewer.")


class ParametricFamily(Section):
    """A distribution's `name` and a grid for each parameter. A subclass adds one Axis field for each."""

    PARAMETERS: ClassVar[dict[str, tuple[str, ...]]]
    POSITIVE: ClassVar[tuple[str, ...]]

    name: str

    def axes(self) -> dict[str, list[float]]:
        """The points of each parameter that was given."""
        given = {field.alias or name: getattr(self, name) for name, field in type(self).model_fields.items()}
        return {name: axis_points(axis) for name, axis in given.items() if name != "name" and axis is not None}

    def with_defaults(self, spans: dict[str, tuple[float, float, int]]) -> Self:
        """With a (from, to, points) grid for each parameter that was left out."""
        filled = self.model_dump(by_alias=True, exclude_none=True)
        for name in self.PARAMETERS[self.name]:
            start, stop, points = spans[name]
            filled.setdefault(name, {"from": float(f"{start:.4g}"), "to": float(f"{stop:.4g}"), "points": points})
        try:
            return self.model_validate(filled)
        except ValidationError as error:
            raise ConfigError(f"family: with its default grids, {error.errors()[0]['ctx']['error']}") from None

    @model_validator(mode="after")
    def _check_axes(self) -> Self:
        known = self.PARAMETERS[self.name]
        for name, points in self.axes().items():
            if name not in known:
                raise ValueError(f"{self.name} has no '{name}'. Give {' and '.join(known)}.")
            if name in self.POSITIVE and points[0] <= 0:
                raise ValueError(f"{name} must be above 0. Start its grid higher.")
        check_grid_size(self.axes().values())
        return self


def rebase_paths(config: dict[str, Any], folder: Path) -> None:
    """Make a config's paths independent of the folder it was read from, in place."""
    for section in _sections_with_path(config):
        section["path"] = os.path.realpath(folder / os.path.expanduser(section["path"]))


def with_relative_paths(config: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A copy to be saved in `folder`. Paths in the same tree turn relative, so the tree can move."""
    config = copy.deepcopy(config)
    for section in _sections_with_path(config):
        path = Path(section["path"]).resolve()
        same_tree = path.parts[:2] == folder.parts[:2]
        section["path"] = Path(os.path.relpath(path, folder)).as_posix() if same_tree else str(path)
    return config


def _sections_with_path(config: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """`data` and `data.join`, where they name a file. The config may not have been validated, and "-" is stdin."""
    data = config.get("data")
    if not isinstance(data, dict):
        return
    for section in (data, data.get("join")):
        if isinstance(section, dict) and isinstance(section.get("path"), str) and section["path"] != "-":
            yield section
