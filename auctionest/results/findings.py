"""What an estimator finds, before it is checked and becomes a Result."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from auctionest.data.auctions import Auctions
from auctionest.inference.bands import NO_INTERVAL
from auctionest.inference.settings import InferenceSettings
from auctionest.model.model import Model
from auctionest.model.statistics import Statistic
from auctionest.numerics.arrays import Array
from auctionest.verdicts import Remedies, Verdict, failed, sentences

Pair = Array | Sequence[float | Array]
"""A lower and an upper end: two numbers, or two arrays."""
INTERVAL_COLUMNS = ["lower", "upper", "ci_lower", "ci_upper"]
ESTIMATE_COLUMNS = ["name", "group", *INTERVAL_COLUMNS]
FIXED_ENTRY = "For the advice on a reserve, entry is taken as fixed: the same bidders come whatever the reserve."
"""The one key assumption that the terminal always shows."""
COUNTERFACTUAL = "counterfactual"
"""The `method` of a result that has scenarios."""
COLLUSION = "collusion"
"""That of a result that tests competition."""
DEFAULT_OWN_COST = "default_own_cost"
"""The key of the diagnostics that holds a buyer's own cost, if the config did not state it."""
OTHER_FORMAT = "advice_format"
"""The key of the diagnostics that names the format for which a reserve is advised, if that is not the table's."""


@dataclass(frozen=True)
class Chart:
    """How to draw a table; one panel per group.

    - `band`: the interval columns against `x`. The table named by `overlay` adds lines: each of
      its columns other than `group` and `x`. The table named by `marks` adds a vertical line at
      each `x`, labelled by its column `mark`.
    - `lines`: those lines alone, from `table`.
    - `set`: `in_set` and `in_region` over `x` and `y`, shaded by `shade`; without `y`, the
      curve of `shade` against `x`.
    - `bars`: the columns `y` and `shade` for each label in `x`.
    - `ranges`: the interval columns for each label in `x`. Here and in a `band`, `shade` is the legend's word for
      the span from `lower` to `upper`, where that is no pair of bounds.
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
    marks: str | None = None


@dataclass
class Findings:
    """Collects an estimator's output. `settings` is its section with every default worked out.

    `approximations` are keys of `auctionest.verdicts.APPROXIMATIONS`.
    `lone_lot_price` is what the advice takes a lot with one bidder and no reserve to go for, if a table can test that.
    `auctions_in` counts the auctions behind each group that is estimated from a part of the table.
    `statistics` have no limits yet: `policy.report.reported` turns them into estimates and tables. `model` is the fit.
    `used` are the auctions behind it, if it leaves out others than those with one bidder.
    `coefficients` are those of `data.homogenize`, if it fitted them again and its draws have their error.
    `value_limits` are the least and the greatest value that the settings allow.
    `clustered` says that the draws allow for the role `cluster`. A method that sets it is spared `methods.jackknife`.
    `no_limits` are the groups whose clusters measure no error.
    """

    settings: Any
    inference: str = "none"
    empty: bool = False
    diagnostics: dict[str, Any] = field(default_factory=dict)
    verdicts: list[Verdict] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    key_assumptions: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    _estimates: list[tuple[Any, ...]] = field(default_factory=list)
    _tables: dict[str, list[pd.DataFrame]] = field(default_factory=dict)
    lone_lot_price: float | None = None
    approximations: set[str] = field(default_factory=set)
    auctions_in: dict[str, int] = field(default_factory=dict)
    value_limits: tuple[float, float] = (-np.inf, np.inf)
    statistics: list[Statistic] = field(default_factory=list)
    model: Model | None = None
    used: Auctions | None = None
    coefficients: pd.DataFrame | None = None
    clustered: bool = False
    no_limits: set[str] = field(default_factory=set)

    @property
    def warnings(self) -> list[str]:
        """The messages of the checks that have failed so far, one for each problem."""
        return sentences(self.verdicts)

    def fail(
        self,
        code: str,
        message: str,
        group: str | None = None,
        topic: str = "",
        *,
        remedies: Remedies = (),
        scope: str | None = None,
    ) -> None:
        """Record a failed check, as `verdicts.failed` makes it."""
        self.verdicts.append(failed(code, message, group, topic, remedies=remedies, scope=scope))

    def presume(self, assumption: str) -> None:
        """Record an assumption that drives the answer and that the user did not choose. The terminal shows it."""
        self.assumptions.append(assumption)
        self.key_assumptions.append(assumption)

    def fill(self, **defaults: object) -> None:
        """Record settings that were worked out from the data."""
        self.settings = self.settings.model_copy(update=defaults)

    def draws(self, inference: InferenceSettings) -> int:
        """How many replicates to make: none without inference."""
        return 0 if self.inference == "none" else inference.draws

    def without_rows(self) -> "Findings":
        """A copy without estimates, tables or statistics. What is added to it leaves this one as it is."""
        lists: dict[str, Any] = {
            name: list(getattr(self, name)) for name in ("verdicts", "assumptions", "key_assumptions", "charts")
        }
        return replace(self, **lists, diagnostics=deepcopy(self.diagnostics), _estimates=[], _tables={}, statistics=[])

    def add_all(self, estimates: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> None:
        """Append rows that are ready."""
        self._estimates += estimates.itertuples(index=False, name=None)
        for name, table in tables.items():
            self._tables.setdefault(name, []).append(table)

    def add_estimate(self, name: str, group: str, bounds: ArrayLike, region: Pair = NO_INTERVAL) -> None:
        """`bounds` is a pair, or one number for a point-identified quantity."""
        self._estimates.append((name, group, *np.broadcast_to(bounds, 2), *region))

    def add_rows(self, table: str, columns: dict[str, Any]) -> None:
        """Append to a table, which need not exist yet. A single value fills its column."""
        self._tables.setdefault(table, []).append(pd.DataFrame(columns))

    def add_curve(self, table: str, group: str, axis: dict[str, Any], bounds: Pair, region: Pair = NO_INTERVAL) -> None:
        """Rows of intervals along an axis. `bounds` and `region` are each a pair of arrays."""
        intervals = dict(zip(INTERVAL_COLUMNS, (*bounds, *region), strict=True))
        self.add_rows(table, {"group": group, **axis, **intervals})

    def set_region(self, name: str, group: str, region: Pair) -> None:
        """Give confidence limits to an estimate, if it was added. An end that lies beyond them is brought within."""
        for index, row in enumerate(self._estimates):
            if row[:2] == (name, group):
                lower, upper = region
                ends = np.clip(row[2:4], lower, upper)
                self._estimates[index] = (name, group, *ends, lower, upper)

    def set_band(self, table: str, group: str, limits: Callable[[pd.DataFrame], Pair]) -> None:
        """The same for a curve. `limits` gives the pair of them for its rows."""
        for rows in self._tables.get(table, []):
            if (rows["group"] == group).all():
                lower, upper = limits(rows)
                ends = [np.clip(rows[end].to_numpy(), lower, upper) for end in ("lower", "upper")]
                rows[INTERVAL_COLUMNS] = np.column_stack([*ends, lower, upper])

    def diagnose(self, group: str, **statistics: object) -> None:
        """Record statistics of one group, under `diagnostics["groups"][group]`."""
        self.diagnostics.setdefault("groups", {}).setdefault(group, {}).update(statistics)

    def estimates(self) -> pd.DataFrame:
        """The groups stand in the order in which they first came."""
        estimates = _tidy(pd.DataFrame(self._estimates, columns=ESTIMATE_COLUMNS))
        first_came, _ = pd.factorize(estimates["group"])
        return estimates.iloc[np.argsort(first_came, kind="stable")].reset_index(drop=True)

    def table(self, name: str) -> pd.DataFrame:
        """One table's rows so far, as they were added: an end may still be infinite."""
        return pd.concat(self._tables[name], ignore_index=True)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table as it is reported, with NaN for an infinite end of an interval."""
        return {name: _tidy(self.table(name)) for name in self._tables}


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    """An end of an interval is a finite number or NaN, and never minus zero."""
    ends = {name: table[name].to_numpy(dtype=float) for name in INTERVAL_COLUMNS if name in table}
    return table.assign(**{name: np.where(np.isfinite(own), own + 0.0, np.nan) for name, own in ends.items()})


def plain(value: Any) -> Any:
    """The value in strict JSON types: NumPy unwrapped, and None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


@dataclass(frozen=True)
class Simulation:
    """A simulated table, the config that estimates from it, and the truth: name, group, value."""

    table: pd.DataFrame
    config: dict[str, Any]
    truth: list[tuple[str, str, float]]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
