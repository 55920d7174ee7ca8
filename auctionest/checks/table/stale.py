"""The check `stale`: whether the window's last days are empty, or far thinner than the days before them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr

from auctionest.data.dates import day_number, day_numbers, day_text
from auctionest.data.prepare import Reading
from auctionest.io import settings
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.results.wording import counted
from auctionest.verdicts import Verdict, failed, not_testable, passed

THIN = 0.5
"""Days with under this share of their usual auctions are far thinner."""
USUAL_DAYS = 56
"""What is usual is judged from so many days before the stretch that is tested, or four times its length if more."""
FEWEST_DAYS = 3
"""With fewer of those, nothing is usual."""
WEEK = 7
POISSON_VARIANCE = 0.25
"""That of the root of a Poisson count. Counts are taken to vary at least so much."""


@dataclass(frozen=True)
class _Stretch:
    """The last so many `days`, with the auctions `seen` in them and the number that is `usual`."""

    days: int
    seen: int
    usual: float
    p_value: float


def _last_days(counts: Array, days: int) -> _Stretch:
    """A t test of the roots of the last days' counts against those before, which may differ by the day of the week.

    A table whose auctions come in lumps has a large variance, and so may pause for long without failing.
    """
    earlier, recent = counts[:-days][-max(USUAL_DAYS, 4 * days) :], counts[-days:]
    period = WEEK if len(earlier) >= 2 * WEEK else 1
    weekday, own_weekday = np.split(np.arange(len(earlier) + days) % period, [len(earlier)])
    sizes, own_sizes = np.bincount(weekday), np.bincount(own_weekday, minlength=period)
    means = np.bincount(weekday, np.sqrt(earlier)) / sizes
    freedom = len(earlier) - period
    variance = max(np.square(np.sqrt(earlier) - means[weekday]).sum() / freedom, POISSON_VARIANCE)
    gap = np.sqrt(recent).sum() - own_sizes @ means
    error = np.sqrt(variance * (days + (own_sizes**2 / sizes).sum()))
    usual = own_sizes @ (np.bincount(weekday, earlier) / sizes)
    return _Stretch(days, int(recent.sum()), float(usual), float(stdtr(freedom, gap / error)))


def _stretches(days: Array, first: int, last: int) -> list[_Stretch]:
    """The last 1, 2, 4, ... days of the window, all of it, and any empty days at its end."""
    days = days[days <= last].astype(int)
    if not len(days):
        return []
    counts = np.bincount(days - days.min(), minlength=last - days.min() + 1)
    length, empty = last - first + 1, last - days.max()
    lengths = {length, empty, *(2**power for power in range(length.bit_length()))}
    return [_last_days(counts, own) for own in sorted(lengths) if 0 < own <= len(counts) - FEWEST_DAYS]


def check(reading: Reading) -> list[Verdict]:
    """For a table with a window: all its auctions that `data.keep` asks for, and if those pass, each segment's.

    Today is not over, so it is not judged.
    """
    window = reading.window
    if window is None:
        return []
    auctions = replace(reading, auctions=window.table).asked_for()
    days = day_numbers(auctions)
    last = window.last - (window.last == day_number(settings.today()))
    of_group: dict[str | None, Array] = {None: days}
    if reading.has_segments:
        segments = reading.segment_of(auctions)
        of_group |= {name: days[segments == name] for name in segments.categories}

    stretches = {group: _stretches(own, min(window.first, last), last) for group, own in of_group.items()}
    tests = sum(map(len, stretches.values()))
    if not tests:
        return [not_testable("stale", f"It needs {FEWEST_DAYS} earlier days, to tell how many auctions are usual.")]
    verdicts = []
    for group, own in stretches.items():
        thin = [one for one in own if one.p_value * tests < FALSE_ALARM and one.seen < THIN * one.usual]
        if thin:
            verdicts.append(_failure(min(thin, key=lambda one: one.p_value), last, group))
        if verdicts and group is None:
            break
    return verdicts or [passed("stale", f"The days up to {day_text(last)} have about as many auctions as is usual.")]


def _failure(stretch: _Stretch, last: int, group: str | None) -> Verdict:
    span = f"On {day_text(last)}"
    if stretch.days > 1:
        span = f"In the {stretch.days:,} days from {day_text(last - stretch.days + 1)} to {day_text(last)}"
    seen = counted(stretch.seen, "auction") if stretch.seen else "no auction"
    message = (
        f"{span} the table has {seen}, where about {stretch.usual:,.0f} are usual. The estimate rests on older ones. "
        "See whether the feed has stalled, or a file is incomplete."
    )
    return failed("stale", message, group)
