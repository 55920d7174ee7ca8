"""The Result that users get."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from auctionest.model.model import Model
from auctionest.results.findings import Chart
from auctionest.verdicts import Check

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from auctionest.policy.backtest import Backtest
    from auctionest.results.report.notebook import Summary


class EstimateRow(Protocol):
    """One row of `Result.estimates`, as `itertuples` gives it."""

    name: str
    group: str
    lower: float
    upper: float
    ci_lower: float
    ci_upper: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of one run. A side with no bound, or with no inference, is NaN.

    `checks` lists what was tested, and `warnings` holds the messages of those that failed. `key_assumptions` are
    those of `assumptions` that drive the answer although the user did not choose them. `model` is the fit, and None
    for `bce`, `menu`, an empty set, and a folder of format 1 or 2.
    """

    method: str
    status: str
    version: str
    seed: int
    input: dict[str, Any]
    estimates: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    diagnostics: dict[str, Any]
    warnings: list[str]
    assumptions: list[str]
    charts: list[Chart]
    config: dict[str, Any]
    config_sha256: str = ""
    checks: list[Check] = field(default_factory=list)
    key_assumptions: list[str] = field(default_factory=list)
    model: Model | None = None
    settings_sha256: str = ""

    @property
    def accepted(self) -> list[str]:
        """The codes that the config accepts."""
        return list(self.config.get("accept") or [])

    @property
    def of_costs(self) -> bool:
        """Whether the bidders sell, so that their values are costs."""
        return self.config["data"]["side"] == "procurement" or self.config.get("menu", {}).get("role") == "seller"

    @property
    def segments(self) -> list[str]:
        """The groups into which `by` divided the table, such as "region=north". Without `by` there are none."""
        return list(self.diagnostics.get("segments", ()))

    @property
    def main_chart(self) -> Chart | None:
        """The distribution of values, or else the first chart."""
        for chart in self.charts:
            if chart.name == "value_cdf":
                return chart
        return self.charts[0] if self.charts else None

    def figure(
        self, name: str | None = None, path: str | os.PathLike[str] | None = None, *, title: bool = True
    ) -> bytes:
        """Draw one of `charts` whole, as the report does.

        Args:
            name: the chart's; by default the distribution of values.
            path: a file that ends in .png, .pdf or .svg, to which it is written too.
            title: False leaves the title to a caption.

        Returns:
            A PNG, which a notebook shows.
        """
        from auctionest.results.report import notebook  # it imports this module

        return notebook.figure(self, name, path, title)

    def plot(
        self, name: str | None = None, ax: "Axes | None" = None, *, group: str | None = None, title: bool = True
    ) -> "Axes":
        """Draw one panel of one of `charts` on Matplotlib axes, in the user's own style.

        Args:
            name: the chart's; by default the distribution of values.
            ax: the axes to draw on; by default those of a new figure.
            group: one group alone, or a panel's heading; by default all bidders together, or else the first panel.
            title: False leaves the axes' title as it is.

        Returns:
            The axes.
        """
        from auctionest.results.report import notebook

        return notebook.plot(self, name, ax, group, title)

    def summary(self) -> "Summary":
        """What a run prints, with its warnings.

        Returns:
            The text. A notebook shows it as HTML, and it has `as_text()`, `as_html()` and `as_latex()`.
        """
        from auctionest.results.report import notebook

        return notebook.Summary(self)

    def predict(self, table: Any, config: Any = None) -> pd.DataFrame:
        """Predict new lots from the fitted `model`. Each failed check is also issued as a Python warning.

        Args:
            table: a DataFrame, an Arrow table or a path. It is read as the run's own table was.
            config: a mapping or a YAML file with the keys under `data` that differ for this table.

        Returns:
            A row for each lot, in its own money: `price` given a sale, `sale_probability` and `proceeds` at its own
            reserve; `best_reserve` and `reserve_gain`; their limits `NAME_lower` and `NAME_upper`; and its `flag`.

        Raises:
            ConfigError: if the result has no model.
        """
        from auctionest import api  # reading a table lies above this module

        return api.predicted(self, table, config).table

    def backtest(self, table: Any, config: Any = None) -> "Backtest":
        """Score the predictions for new lots against their outcomes.

        Args:
            table, config: as for `predict`. The table must have prices or bids.

        Returns:
            The `scores` and the `calibration` as DataFrames, and a `plot` of the latter.
        """
        from auctionest import api

        return api.backtested(self, table, config)

    def counterfactual(self, config: Any, *, jobs: int | None = None) -> "Result":
        """What other rules would bring, by the fitted `model`.

        Args:
            config: a mapping or a YAML file, with the section `counterfactual`.
            jobs: the number of workers, by default one per core.

        Returns:
            A Result whose groups are `baseline` and the scenarios.

        Raises:
            ConfigError: if the result has no model, or a scenario is impossible.
        """
        from auctionest import api

        return api.counterfactual(self, config, jobs=jobs)

    def __repr__(self) -> str:
        from auctionest.results.report import notebook

        return notebook.as_text(self)

    def _repr_html_(self) -> str:
        from auctionest.results.report import notebook

        return notebook.as_html(self)
