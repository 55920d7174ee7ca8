"""The least raise at each auction's price."""

import numpy as np

from auctionest.data.auctions import Auctions, extra
from auctionest.errors import ConfigError, DataError
from auctionest.methods.ht_bounds.rounded_bids import divisors
from auctionest.methods.ht_bounds.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.results.amounts import number

ON_A_STEP = 1e-9
"""A price that was divided and multiplied back may fall this short of the step at which it was."""


def increments(auctions: Auctions, members: Array, prices: Array, settings: Settings) -> Array | float:
    """The largest of the stated increments, in the units of `prices`, which belong to the auctions `members`.

    A schedule and a column are in the table's own money. `increment` is in money per `data.scale_by`.
    """
    factor = auctions.first("factor")[members] if "factor" in auctions else 1.0
    if not settings.increment_varies:
        return settings.increment / factor
    if "shifted" in auctions and (settings.increment_share or settings.increment_schedule):
        raise ConfigError(
            "An additive data.homogenize hides the prices on which ht_bounds' increment depends. "
            "Give ht_bounds.increment_column instead."
        )
    divisor = np.broadcast_to(divisors(auctions), len(auctions))[members]
    found = np.maximum(settings.increment / factor, settings.increment_share * np.abs(prices))
    if settings.increment_schedule:
        starts, steps = np.array(sorted(settings.increment_schedule.items())).T
        as_written = np.abs(prices) * divisor
        step = np.searchsorted(starts, as_written * (1 + ON_A_STEP), side="right") - 1
        found = np.maximum(found, steps[step.clip(0)] / divisor)
    if settings.increment_column is not None:
        stated = np.maximum.reduceat(auctions[extra(settings.increment_column)], auctions.starts[:-1])[members]
        if (stated < 0).any():
            raise DataError(
                f"{auctions.ledger.source}: column '{settings.increment_column}' is negative in auction "
                f"{auctions.ids[members[stated.argmin()]]}. Give the size of each step, also in procurement."
            )
        found = np.maximum(found, stated / divisor)
    return np.asarray(found)


def in_words(settings: Settings) -> str:
    """The stated increments as a phrase, such as "the larger of 1 and 5% of the price"."""
    parts = []
    if settings.increment or not settings.increment_varies:
        parts.append(number(settings.increment))
    if settings.increment_share:
        parts.append(f"{number(100 * settings.increment_share)}% of the price")
    if settings.increment_schedule:
        parts.append("the schedule's step")
    if settings.increment_column is not None:
        parts.append(f"column '{settings.increment_column}'")
    return parts[0] if len(parts) == 1 else "the larger of " + " and ".join(parts)
