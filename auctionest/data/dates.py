"""Dates as people write them, the role `date`, and the rolling window."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions, greatest
from auctionest.errors import DataError
from auctionest.io.settings import DataSettings
from auctionest.numerics.arrays import Array

_YEAR_FIRST = r"^(?P<year>\d{4})[-/.]?(?P<month>\d\d|\d(?=\D))[-/.]?(?P<day>\d\d?)$"
_YEAR_LAST = r"^(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{4})(?:$|[ T])"
_TIME = r"(?<=\d{4})[ T].*|(?<=[-/.]\d\d)[ T]\d.*|(?<=[-/.]\d)[ T]\d.*"
"""What follows a date in a timestamp."""
_WITH_MONTH_NAME = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
"""The forms of a date with an English month, once its punctuation is made spaces."""
_UNIX_TIMES = {r"[3-9]\d{8}|[12]\d{9}": "s", r"[3-9]\d{11}|[12]\d{12}": "ms"}
"""Seconds or milliseconds since 1970, from 1979 to 2065. Smaller numbers are more likely something else."""
_MOST_UNREAD = 0.5
"""If more than this share of the auctions have no date, the column is taken to hold none."""


def day_comes_first(text: pd.Series, day_first: bool | None) -> bool:
    """Whether 04/08/2026 is in August. That is settled by `day_first`, or else by the other dates."""
    year_last = text.str.extract(_YEAR_LAST).astype(float)
    order_matters = year_last["year"].notna() & (year_last["first"] != year_last["second"])
    if day_first is None and order_matters.any():
        day_first = bool((year_last["first"] > 12).any())  # a number above 12 is no month
        if day_first == (year_last["second"] > 12).any():
            raise DataError(
                f"in '{text[order_matters].iloc[0]}' the day or the month could come first. Set data.day_first to "
                "true or false."
            )
    return bool(day_first)


def days_of(labels: pd.Index, day_first: bool | None) -> Array:
    """The day of each label as it is written, whatever its time and zone; NaT for one that is no date."""
    codes, distinct = pd.factorize(pd.Series(labels, dtype=object).str.replace(_TIME, "", regex=True))
    text = pd.Series(distinct, dtype=object)
    year_first = text.str.extract(_YEAR_FIRST).astype(float)
    year_last = text.str.extract(_YEAR_LAST).astype(float)
    day_first = day_comes_first(text, day_first)
    order = {"first": "day", "second": "month"} if day_first else {"first": "month", "second": "day"}

    def parsed(spelt: object, form: str) -> Array:
        return np.asarray(pd.to_datetime(spelt, format=form, errors="coerce")).astype("datetime64[D]")

    parts = year_first.fillna(year_last.rename(columns=order))
    days = parsed([f"{year:04.0f}-{month:02.0f}-{day:02.0f}" for year, month, day in parts.to_numpy()], "%Y-%m-%d")
    words = text.str.findall(r"\d+|[A-Za-z]+").str.join(" ")
    for form in _WITH_MONTH_NAME:
        days = np.where(np.isnat(days), parsed(words, form), days)
    for digits, unit in _UNIX_TIMES.items():
        numbers = pd.to_numeric(text.where(text.str.fullmatch(digits)))
        days = np.where(np.isnat(days), pd.to_datetime(numbers, unit=unit).to_numpy().astype("datetime64[D]"), days)
    return np.asarray(days[codes])


def dated(auctions: Auctions, column: str, day_first: bool | None) -> Auctions:
    """With one label such as 2026-04-08 in all rows of an auction: its latest day, which is when it ended."""
    labels = auctions["date"]
    where = f"{auctions.ledger.source}, column '{column}'"
    try:
        days = _as_numbers(days_of(labels.categories, day_first), labels.codes)
    except DataError as error:
        raise DataError(f"{where}: {error}") from None

    codes, distinct = pd.factorize(greatest(auctions, days), sort=True)
    if (codes < 0).mean() > _MOST_UNREAD:
        unread = np.flatnonzero(np.isnan(days) & (labels.codes >= 0))
        cause = f"most of the {len(auctions):,} auctions have no date"
        if len(unread):
            cause = f"'{labels[unread[0]]}' in data row {auctions.positions[unread[0]] + 1:,} is no date, and {cause}"
        raise DataError(f"{where}: {cause}. Write dates as 2026-04-08, or name another column as data.columns.date.")
    spelt = distinct.astype("datetime64[D]").astype(str)
    return auctions.with_columns(date=pd.Categorical.from_codes(codes[auctions.auction_of_row], spelt))


def _as_numbers(days: Array, codes: Array) -> Array:
    return np.append(np.where(np.isnat(days), np.nan, days.astype(float)), np.nan)[codes]


def day_numbers(auctions: Auctions) -> Array:
    """By auction: the days since 1970-01-01, or NaN. The auctions are `dated`."""
    labels = auctions.first("date")
    return _as_numbers(np.asarray(labels.categories, dtype="datetime64[D]"), labels.codes)


def day_text(number: float) -> str:
    """One of the `day_numbers`, as 2026-04-08."""
    return str(np.datetime64(int(number), "D"))


def day_number(text: str) -> int:
    """The inverse of `day_text`."""
    return int(np.datetime64(text, "D").astype(int))


@dataclass(frozen=True)
class Window:
    """The days from `first` to `last`, both included, as `day_numbers`. `table` has the auctions of every day."""

    first: int
    last: int
    table: Auctions

    @classmethod
    def of(cls, auctions: Auctions, settings: DataSettings) -> "Window | None":
        """None unless the settings give its length or its end."""
        if settings.window_days is None and settings.as_of is None:
            return None
        days = day_numbers(auctions)
        last = int(np.nanmax(days)) if settings.last_day is None else day_number(settings.last_day)
        first = int(np.nanmin(days)) if settings.window_days is None else last - settings.window_days + 1
        return cls(min(first, last), last, auctions)

    def auctions(self) -> Auctions:
        """Those within it. The others are counted as dropped."""
        days = day_numbers(self.table)
        if not ((days >= self.first) & (days <= self.last)).any():
            raise DataError(
                f"{self.table.ledger.source}: no auction lies in the window from {day_text(self.first)} to "
                f"{day_text(self.last)}. The table's dates run from {day_text(np.nanmin(days))} to "
                f"{day_text(np.nanmax(days))}. If its feed has not stalled, change data.as_of or data.window_days."
            )
        auctions = self.table.drop(np.isnan(days), "date is missing or unreadable")
        auctions = auctions.drop(day_numbers(auctions) < self.first, f"before {day_text(self.first)}", warn=False)
        return auctions.drop(day_numbers(auctions) > self.last, f"after {day_text(self.last)}", warn=False)


def span_of(auctions: Auctions, window: Window | None) -> dict[str, str]:
    """The `first` and the `last` day of the window, or without one of the auctions."""
    days = day_numbers(auctions) if window is None else np.array([window.first, window.last])
    return {"first": day_text(np.nanmin(days)), "last": day_text(np.nanmax(days))}
