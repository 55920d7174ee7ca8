"""The description of a figure. It imports no table library, so that a drawing process starts quickly."""

from dataclasses import dataclass
from typing import Literal

INTERVAL_COLUMNS = ["lower", "upper", "ci_lower", "ci_upper"]


@dataclass(frozen=True)
class Chart:
    """How to draw a table; one panel per group.

    - `band`: the interval columns against `x`. The table named by `overlay` adds lines: each of
      its columns other than `group` and `x`.
    - `lines`: those lines alone, from `table`.
    - `set`: `in_set` and `in_region` over `x` and `y`, shaded by `shade`; without `y`, the
      curve of `shade` against `x`.
    - `bars`: the columns `y` and `shade` for each label in `x`.
    - `ranges`: the interval columns for each label in `x`.
    - `histogram`: a bar of the height `y` around each `x`.
    """

    name: str
    title: str
    kind: Literal["band", "lines", "set", "bars", "ranges", "histogram"]
    table: str
    x: str
    x_label: str
    y_label: str
    caption: str = ""
    y: str | None = None
    shade: str | None = None
    overlay: str | None = None
    steps: bool = False
