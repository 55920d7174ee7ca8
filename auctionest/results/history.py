"""A history of runs: the rows that a result adds to it, and the figures of a job over time."""

import datetime
import hashlib
from dataclasses import replace

import pandas as pd

from auctionest.results.findings import INTERVAL_COLUMNS, Chart
from auctionest.results.report import glossary
from auctionest.results.result import Result
from auctionest.results.wording import broadest
from auctionest.verdicts import WHOLE

HISTORY_FORMAT = 1
"""Of a history file. A later format is refused."""
COLUMNS = {
    "format_version": "int64",
    **dict.fromkeys(("series", "run", "date", "recorded", "method", "version"), "text"),
    "auctions": "int64",
    **dict.fromkeys(("kind", "name", "group"), "text"),
    **dict.fromkeys(INTERVAL_COLUMNS, "float64"),
    **dict.fromkeys(("status", "message"), "text"),
}
"""Each with its type."""
DRAWN = (
    "median",
    "mean",
    "margin",
    "advised_reserve",
    "first_best_share",
    "gains_from_trade",
    "proceeds",
    "competitive_share",
    "overcharge",
)
"""The estimates that get a figure. The mean gets one only if there is no median."""
RECORDED = (
    *DRAWN,
    "winner_margin",
    "optimal_reserve",
    "safe_reserve",
    "reserve_gain",
    "sale_probability",
    "price",
    "change.proceeds",
)
CHECKS_TABLE = "history_checks"
"""A result that was drawn with its history has this table."""


def run_id(result: Result) -> str:
    """The same for every run of one release on the same data and config, which all give one result."""
    return hashlib.sha256(f"{result.version} {result.config_sha256} {result.input['sha256']}".encode()).hexdigest()[:16]


def rows_of(result: Result, series: str) -> pd.DataFrame:
    """One for each headline estimate, and for each check. The date is the data's last, or without dates today's."""
    estimates = result.estimates[result.estimates["name"].isin(RECORDED)]
    is_headline = estimates.groupby("name")["group"].transform(lambda groups: groups.isin(broadest(groups)))
    checks = pd.DataFrame(result.checks, columns=["code", "group", "status", "message"])
    checks["status"] = checks["status"].mask(
        checks["code"].isin(result.accepted) & (checks["status"] == "failed"), "accepted"
    )
    checks["message"] = checks["message"].where(checks["status"].isin(["failed", "accepted"]))
    parts = [
        estimates[is_headline.astype(bool)].assign(kind="estimate"),
        checks.rename(columns={"code": "name"}).assign(kind="check"),
    ]
    now = datetime.datetime.now().astimezone()
    about = {
        "format_version": HISTORY_FORMAT,
        "series": series,
        "run": run_id(result),
        "date": result.diagnostics.get("dates", {}).get("last", now.date().isoformat()),
        "recorded": now.isoformat(timespec="seconds"),
        "method": result.method,
        "version": result.version,
        "auctions": result.input["auctions_used"],
    }
    return pd.concat(parts, ignore_index=True).assign(**about)[list(COLUMNS)]


def joined(history: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The history with one run's rows at its end; or the very same table, if it has that run."""
    if rows["run"].isin(history["run"]).any():
        return history
    return pd.concat([history, rows], ignore_index=True) if len(history) else rows


def with_history(result: Result, history: pd.DataFrame, series: str) -> Result:
    """The result with tables and charts of its own series, itself included. Of a day's runs the last is drawn."""
    rows = joined(history, rows_of(result, series))
    rows = rows[rows["series"] == series]
    rows = rows[rows["run"] == rows.groupby("date")["run"].transform("last")].sort_values("date", kind="stable")
    estimates = rows[rows["kind"] == "estimate"]
    names = [name for name in DRAWN if name in set(estimates["name"])]
    if "median" in names and "mean" in names:
        names.remove("mean")

    value = "cost" if result.of_costs else "value"
    caption = "Each run is drawn at the last day of its data. Runs whose windows overlap share most of their error."
    tables, charts = {}, []
    for name in names:
        table, label = f"history_{name}", glossary.label(name, value, result.method)
        own = estimates.loc[estimates["name"] == name, ["group", "date", *INTERVAL_COLUMNS]]
        tables[table] = own.reset_index(drop=True)
        charts.append(
            Chart(table, f"{label[0].upper()}{label[1:]}, over time", "band", table, "date", "date", label, caption)
        )

    failures = rows[rows["status"].isin(["failed", "accepted"])]
    counts = pd.crosstab(failures["date"], failures["name"]).reindex(rows["date"].unique(), fill_value=0)
    tables[CHECKS_TABLE] = counts.rename_axis(index="date", columns=None).reset_index().assign(group=WHOLE)
    if len(failures):
        title, caption = "Failed checks, over time", "Accepted ones are counted too."
        charts.append(Chart(CHECKS_TABLE, title, "lines", CHECKS_TABLE, "date", "date", "failures", caption))
    return replace(result, tables=result.tables | tables, charts=result.charts + charts)
