"""Score predictions against the outcomes of the same lots."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from auctionest.errors import ConfigError, suggest
from auctionest.numerics.arrays import TINY
from auctionest.results.findings import INTERVAL_COLUMNS
from auctionest.results.wording import interval, number
from auctionest.verdicts import WHOLE, Verdict, failed, not_testable, passed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SCORED = ("price", "sale_probability", "proceeds")
CALIBRATION_BINS = 10
"""Lots are sorted by their prediction into at most so many bins."""
LOTS_PER_BIN = 30
"""A bin, or a group that is tested, has at least so many lots."""
STANDARD_ERRORS = 3.5
"""The check fails where the mean outcome lies so many standard errors outside the mean prediction's limits."""


@dataclass(frozen=True)
class Backtest:
    """Mean predictions beside mean outcomes.

    Both tables have the columns `name`, `lots`, `seen` and its `std_error`, the prediction's `lower` and `upper` (equal
    unless it is a pair of bounds), and their limits `ci_lower` and `ci_upper`. Prices are those of the lots that sold.

    Attributes:
        scores: by `group`: all lots, each segment and each number of bidders.
        calibration: by `bin` of lots with similar predictions.
    """

    scores: pd.DataFrame
    calibration: pd.DataFrame

    @classmethod
    def of(cls, predicted: pd.DataFrame, seen: pd.DataFrame) -> "Backtest":
        """`seen` has each lot's `price`, and whether it `sold`."""
        proceeds = seen["price"].fillna(predicted["seller_value"]).where(seen["sold"].notna())
        outcomes = dict(zip(SCORED, (seen["price"], seen["sold"], proceeds), strict=True))
        scores, bins = [], []
        for name, outcome in outcomes.items():
            ends = [f"{name}_min", f"{name}_max"] if f"{name}_min" in predicted else [name, name]
            rows = (
                predicted[[*ends, f"{name}_lower", f"{name}_upper"]]
                .set_axis(INTERVAL_COLUMNS, axis=1)
                .assign(seen=outcome)
            )
            centre = rows[["lower", "upper"]].mean(axis=1)
            is_scored = centre.notna() & outcome.notna()
            rows = rows.assign(gap=outcome - centre)[is_scored]
            if rows.empty:
                continue

            scores.append(_means(rows, np.zeros(len(rows))).assign(name=name, group=WHOLE))
            if "segment" in predicted:
                scores.append(
                    _means(rows, predicted["segment"][is_scored]).assign(
                        name=name, group=lambda own: own.index.astype(str)
                    )
                )
            by_bidders = _means(rows, predicted["bidders"][is_scored])
            scores.append(by_bidders.assign(name=name, group=[f"n={n:g}" for n in by_bidders.index]))

            count = int(np.clip(len(rows) // LOTS_PER_BIN, 1, CALIBRATION_BINS))
            cuts = np.quantile(centre[is_scored], np.linspace(0, 1, count + 1)[1:-1])
            by_bin = _means(rows, np.searchsorted(cuts, centre[is_scored]))
            bins.append(by_bin.assign(name=name, bin=np.arange(1, len(by_bin) + 1)))

        def table(parts: list[pd.DataFrame], label: str) -> pd.DataFrame:
            columns = ["name", label, "lots", "seen", "std_error", *INTERVAL_COLUMNS]
            return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)

        return cls(table(scores, "group"), table(bins, "bin"))

    def plot(self, name: str = "price", ax: "Axes | None" = None) -> "Axes":
        """Draw the calibration of one prediction: the mean outcome in each bin against the mean prediction.

        Args:
            name: `price`, `sale_probability` or `proceeds`.
            ax: the Matplotlib axes to draw on; by default those of a new figure.

        Returns:
            The axes.
        """
        from auctionest.results.plots.overlay import paint_calibration
        from auctionest.results.report.notebook import new_axes

        if name not in SCORED:
            raise ConfigError(f"A backtest has no figure '{name}'. {suggest(name, SCORED)}")
        ax = ax or new_axes()
        paint_calibration(ax, name, self.calibration[self.calibration["name"] == name])
        return ax

    def check(self) -> list[Verdict]:
        """Fail `backtest` for the group whose outcomes lie furthest from what was predicted, if significantly."""
        rows = self.scores[self.scores["lots"] >= LOTS_PER_BIN]
        if rows.empty:
            return [not_testable("backtest", f"Under {LOTS_PER_BIN} lots have both a prediction and an outcome.")]
        lower, upper = rows["ci_lower"].fillna(rows["lower"]), rows["ci_upper"].fillna(rows["upper"])
        misses = np.fmax(lower - rows["seen"], rows["seen"] - upper) / rows["std_error"].clip(lower=TINY)
        if not misses.max() > STANDARD_ERRORS:
            return [
                passed("backtest", "In every group, the outcomes agree with the predictions to within sampling error.")
            ]
        worst = rows.loc[misses.idxmax()]
        message = (
            f"The mean {worst['name']} is {number(worst['seen'])}, and {interval(worst['lower'], worst['upper'])} was "
            "predicted. That is more than sampling error explains, so the predictions may be off. The market has "
            "changed, the model does not fit, or the table lacks its unsold lots. Keep those in the table, or run the "
            "method again on recent lots."
        )
        return [failed("backtest", message, None if worst["group"] == WHOLE else worst["group"])]


def _means(rows: pd.DataFrame, labels: object) -> pd.DataFrame:
    """By label. An end that is open on any lot is open for their mean."""
    grouped = rows.groupby(labels, observed=True)
    lots = grouped.size()
    means = grouped.mean().where(grouped.count().eq(lots, axis=0))
    spread = grouped["gap"].std()
    if rows["seen"].isin([0, 1]).all():  # a share has sampling error even where every lot happened to sell
        share = means[["lower", "upper"]].mean(axis=1).clip(1 / lots, 1 - 1 / lots)
        spread = np.fmax(spread, np.sqrt(share * (1 - share)) * (means["seen"].isin([0, 1])))
    return means.assign(lots=lots, std_error=spread / np.sqrt(lots))
