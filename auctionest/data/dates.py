"""Dates in a column, for `data.keep`."""

import re

import numpy as np
import pandas as pd

from auctionest.data.settings import ISO_DATE, Limits
from auctionest.errors import DataError
from auctionest.numerics.arrays import Array

_YEAR_FIRST = r"^(?P<year>\d{4})[-/.]?(?P<month>\d\d|\d(?=\D))[-/.]?(?P<day>\d\d?)(?:$|[ T])"
_YEAR_LAST = r"^(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{4})(?:$|[ T])"


def is_date(value: object) -> bool:
    """Whether a value in the config is text of the form 2026-04-08."""
    return isinstance(value, str) and bool(re.fullmatch(ISO_DATE, value))


def days_of(labels: pd.Index, day_first: bool | None = None) -> Array:
    """The day of each label, whatever its time; NaT for one that is no date.

    Whether 04/08/2026 is in April or in August is settled by `day_first`, or else by the other labels.
    """
    text = pd.Series(labels, dtype=object)
    year_first = text.str.extract(_YEAR_FIRST).astype(float)
    year_last = text.str.extract(_YEAR_LAST).astype(float)

    order_matters = year_last["year"].notna() & (year_last["first"] != year_last["second"])
    if day_first is None and order_matters.any():
        day_first = _shows_day_first(year_last, text[order_matters].iloc[0])
    order = {"first": "day", "second": "month"} if day_first else {"first": "month", "second": "day"}

    parts = year_first.fillna(year_last.rename(columns=order))
    spelt = [f"{year:04.0f}-{month:02.0f}-{day:02.0f}" for year, month, day in parts.to_numpy()]
    return pd.to_datetime(spelt, format="%Y-%m-%d", errors="coerce").to_numpy().astype("datetime64[D]")


def _shows_day_first(parts: pd.DataFrame, example: str) -> bool:
    """A number above 12 is no month. Exactly one of the two places must have one."""
    first_is_day = bool((parts["first"] > 12).any())
    second_is_day = bool((parts["second"] > 12).any())
    if first_is_day == second_is_day:
        raise DataError(f"in '{example}' the day or the month could come first. Set data.day_first to true or false.")
    return first_is_day


def within(labels: pd.Index, limits: Limits, day_first: bool | None) -> Array:
    """Which labels are dates within the limits, both days included."""
    days = days_of(labels, day_first)
    if np.isnat(days).any():
        raise DataError(f"'{labels[np.isnat(days)][0]}' is no date. Write dates as 2026-04-08 or 08/04/2026.")
    earliest = np.datetime64(str(limits.min or "0001-01-01"))
    latest = np.datetime64(str(limits.max or "9999-12-31"))
    return (days >= earliest) & (days <= latest)
