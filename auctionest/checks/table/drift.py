"""The check `drift`: whether the amounts changed in level or in spread during the table's dates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from auctionest.checks.table.evidence import Evidence, amount_role, best_amounts
from auctionest.data.auctions import Auctions
from auctionest.data.dates import day_numbers, day_text
from auctionest.data.homogenize import level_multiplies
from auctionest.numerics.arrays import TINY, Array
from auctionest.numerics.change_point import FEWEST, centred, likeliest_change
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.results.findings import Chart, Findings
from auctionest.verdicts import WHOLE, Remedy, Verdict, failed, not_testable, passed

LEAST_SPREAD = 0.15
"""A change in spread by less than this share fails no check."""
WINSORIZED = 0.01
"""A change is measured on amounts that are winsorized by this share at each end, so that no outlier sets it."""
MOST_PERIODS = 60
"""The figure gathers the days into at most so many periods."""


@dataclass(frozen=True)
class Change:
    """The likeliest change in one `feature` of the amounts. Its `size` is a share of what that was before the `day`.

    The `p_value` allows for all the days, features and segments that were tried. `auctions` lie on that day or later.
    """

    feature: str
    day: float
    size: float
    p_value: float
    auctions: int
    least_size: float

    @property
    def is_found(self) -> bool:
        return self.p_value < FALSE_ALARM and abs(self.size) >= self.least_size


@dataclass(frozen=True)
class _Series:
    """An amount for each auction. Those of one class have the same number of bidders, and of the commonest type."""

    amounts: Array
    classes: Array
    days: Array
    clusters: Array | None

    def where(self, kept: Array) -> "_Series":
        clusters = None if self.clusters is None else pd.factorize(self.clusters[kept])[0]
        return _Series(self.amounts[kept], pd.factorize(self.classes[kept])[0], self.days[kept], clusters)

    @property
    def residuals(self) -> Array:
        """The amounts less their class's median."""
        return np.asarray(self.amounts - pd.Series(self.amounts).groupby(self.classes).transform("median"))

    def step(self, day: float) -> float:
        """How much higher the amounts are from a day on, by least squares within the classes."""
        residuals = self.residuals
        later = centred(1.0 * (self.days >= day), self.classes)
        return float(later @ residuals.clip(*np.quantile(residuals, [WINSORIZED, 1 - WINSORIZED])) / (later @ later))

    def share_of_mean(self, day: float) -> float:
        """That step, as a share of the mean size of the amounts before it."""
        earlier = np.abs(self.amounts[self.days < day])
        return self.step(day) / max(float(earlier.clip(max=np.quantile(earlier, 1 - WINSORIZED)).mean()), TINY)

    def change(self, feature: str, size: Callable[[float], float], least_size: float) -> Change | None:
        if len(self.amounts) < 2 * FEWEST:
            return None
        found = likeliest_change(self.amounts, self.classes, self.days, self.clusters)
        if found is None:
            return None
        return Change(feature, found.day, size(found.day), found.p_value, (self.days >= found.day).sum(), least_size)


def _series(evidence: Evidence) -> tuple[_Series, _Series | None, bool]:
    """Each auction's level; for sealed bids, their standard deviation within it; and whether both are in logs.

    The level is the mean of an auction's sealed bids, and otherwise its price or its best amount.
    """
    auctions = evidence.reading.cleaned
    role = str(amount_role(auctions))
    is_sealed = auctions.layout.row == "bid"
    amounts = auctions[role] if is_sealed else best_amounts(evidence, auctions)
    in_logs = bool((amounts > 0).mean() > 0.99) and (role == "action" or level_multiplies(auctions, "none"))
    if in_logs:
        amounts = np.log(np.where(amounts > 0, amounts, np.nan))

    within = None
    if is_sealed:
        squares = centred(amounts, auctions.auction_of_row) ** 2
        within = np.sqrt(np.bincount(auctions.auction_of_row, squares) / np.maximum(auctions.sizes - 1, 1))
        amounts = np.bincount(auctions.auction_of_row, amounts) / auctions.sizes
    days = day_numbers(auctions)
    clusters = auctions.first("cluster").codes if "cluster" in auctions else None
    level = _Series(amounts, _classes(auctions), days, clusters)
    usable = np.isfinite(amounts) & np.isfinite(days)
    spreads = None if within is None else replace(level, amounts=within).where(usable & (auctions.sizes > 1))
    return level.where(usable), spreads, in_logs


def _classes(auctions: Auctions) -> Array:
    """By auction, a number for its count of bidders, and for sealed bids for its count of the commonest type too."""
    counts = auctions.n_bidders if auctions.counts_bidders else np.zeros(len(auctions), dtype=int)
    if auctions.layout.row == "bid" and "group" in auctions:
        types = auctions["group"].codes
        commonest = np.bincount(auctions.auction_of_row, types == np.bincount(types).argmax()).astype(int)
        counts = counts * (commonest.max() + 1) + commonest
    return np.asarray(counts)


def changes(evidence: Evidence) -> list[Change]:
    """One for each feature that can be tested. The spread between auctions is tested after any change in level."""
    auctions = evidence.reading.cleaned
    if "date" not in auctions or amount_role(auctions) is None:
        return []
    levels, within, in_logs = _series(evidence)
    as_share = (lambda day: float(np.expm1(levels.step(day)))) if in_logs else levels.share_of_mean
    level = levels.change("level", as_share, evidence.settings.least_drift)
    if level is None:
        return []

    steady = replace(levels, amounts=levels.amounts - levels.step(level.day) * (levels.days >= level.day))
    spreads = {"spread": replace(steady, amounts=np.abs(steady.residuals)), "spread within auctions": within}
    others = [own.change(name, own.share_of_mean, LEAST_SPREAD) for name, own in spreads.items() if own is not None]
    tested = [level, *filter(None, others)]
    tests = len(tested) * evidence.reading.segments_in_all
    return [replace(change, p_value=min(change.p_value * tests, 1.0)) for change in tested]


def check(evidence: Evidence) -> list[Verdict]:
    """No verdict without the role `date`."""
    auctions = evidence.reading.cleaned
    if "date" not in auctions:
        return []
    tested = changes(evidence)
    if not tested:
        return [not_testable("drift", f"It needs bids or prices, and {FEWEST} auctions on each side of some day.")]

    noun = f"{amount_role(auctions)}s"
    found = [change for change in tested if change.is_found]
    if not found:
        level = tested[0]
        likeliest = f"{level.size:+.1%} from {day_text(level.day)}, with the p-value {level.p_value:.2g}"
        message = f"The {noun} show no change that is both clear and large. The likeliest in level is {likeliest}."
        return [passed("drift", message)]

    clauses = [
        f"{change.feature} {'rose' if change.size > 0 else 'fell'} by {abs(change.size):.1%} from "
        f"{day_text(change.day)} on ({change.auctions:,} auctions, p-value {change.p_value:.2g})"
        for change in found
    ]
    message = f"The {noun}' {', and their '.join(clauses)}. The estimate mixes the periods before and after."
    if "cluster" not in auctions:
        message += " If instead each day has a temporary shock of its own, name the date as data.columns.cluster too."
    since = day_text(max(change.day for change in found))
    remedy = Remedy(f"For the later period alone, keep the auctions from {since} on.", {"data.keep.date.min": since})
    # Each segment's date and size are worth reading, so their warnings are not merged.
    return [failed("drift", message, topic=message, remedies=[remedy])]


def add_tables(findings: Findings, evidence: Evidence) -> None:
    """The table `drift`, with every test; and `level_by_date`, with its figure."""
    tested = changes(evidence)
    if not tested:
        return
    columns = {name: [getattr(change, name) for change in tested] for name in ("size", "p_value", "auctions")}
    about = {"feature": [change.feature for change in tested], "date": [day_text(change.day) for change in tested]}
    findings.add_rows("drift", {"group": WHOLE, **about, **columns, "found": [change.is_found for change in tested]})

    levels, _, in_logs = _series(evidence)
    first = levels.days.min()
    length = np.ceil((np.ptp(levels.days) + 1) / MOST_PERIODS)
    medians = pd.Series(levels.residuals).groupby(first + (levels.days - first) // length * length).median()
    shown = 100 * np.expm1(medians) if in_logs else medians
    dates = [day_text(day) for day in medians.index]
    findings.add_rows("level_by_date", {"group": WHOLE, "date": dates, "level": shown.to_numpy()})
    noun = f"{amount_role(evidence.reading.cleaned)}s"
    period = "day" if length == 1 else f"{length:.0f} days"
    chart = Chart(
        "level_by_date",
        f"The {noun} over time",
        "lines",
        "level_by_date",
        x="date",
        x_label="date",
        y_label="% above the usual level" if in_logs else "above the usual level (money)",
        caption=f"The median of each {period}, against that of all auctions with as many bidders.",
    )
    findings.charts.append(chart)
