"""Lots with their reserves, sold or not. Signs are those of a sale."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from auctionest.data.auctions import Auctions, distinct_rows, extra, greatest
from auctionest.data.reserves import ROUNDING, TOUCHED, signed_reserves
from auctionest.data.unsold import count_unsold, of_all_lots
from auctionest.methods.winners import outcomes
from auctionest.methods.winners.settings import WinnerSettings
from auctionest.numerics.arrays import Array

UNKNOWN = -1
"""In `Lots.met`: the table does not say how many met the reserve."""
LEAST_LISTED = 1e-3
"""The floor under a lot's probability of being in a table that leaves out unsold lots. Likelihoods divide by it."""


@dataclass(frozen=True)
class Lots:
    """One entry per lot; tied winners have one each, and share its `weight`.

    `price` is NaN for an unsold lot, and `reserve` minus infinity for none. `configurations[configuration]` counts, by
    group, everyone who could have bid; or if `seen_only`, those who met the reserve. Of anonymous potential bidders,
    `met` says how many did, or is UNKNOWN.
    """

    groups: list[str]
    configurations: Array
    configuration: Array
    reserve: Array
    price: Array
    winner: Array
    met: Array
    weight: Array
    seen_only: bool

    @cached_property
    def sold(self) -> Array:
        return np.asarray(np.isfinite(self.price))

    @cached_property
    def sizes(self) -> Array:
        """By entry: the number of bidders in its configuration."""
        return np.asarray(self.configurations.sum(axis=1)[self.configuration])

    @property
    def at_reserve(self) -> Array:
        """By entry: whether it sold for its reserve, to within rounding."""
        return np.asarray(self.price <= self.reserve + ROUNDING * np.abs(self.price))


def read_lots(
    auctions: Auctions, settings: WinnerSettings, section: str, *, second_price: bool, symmetric: bool = False
) -> tuple[Auctions, Lots]:
    """The auctions used, and their lots. With `symmetric`, names and types are ignored."""
    auctions = _drop_impossible(auctions, second_price)

    symmetric = symmetric or not has_configurations(auctions, settings)
    if "winner" in auctions and not (symmetric and outcomes.count_role(auctions)):
        auctions, lots = _of_winners(auctions, settings, section, second_price)
        if symmetric:
            sizes, which = np.unique(lots.configurations.sum(axis=1), return_inverse=True)
            lots = replace(lots, groups=["all"], winner=np.zeros_like(lots.winner))
            lots = replace(lots, configurations=sizes[:, None], configuration=which[lots.configuration])
    elif symmetric:
        lots = _anonymous(auctions, second_price)
    else:
        lots = _of_bids(auctions, settings, section, second_price)
    seen_only = lots.seen_only and not _counts_everyone(lots, second_price)
    return auctions, replace(lots, seen_only=seen_only)


def _drop_impossible(auctions: Auctions, second_price: bool) -> Auctions:
    """Without the sales that contradict their own reserve, bids or number of bidders."""
    role = "bid" if "bid" in auctions else "price"
    best = greatest(auctions, auctions.sign * auctions[role])
    short = best < signed_reserves(auctions)[: len(auctions)] - ROUNDING * np.abs(best)
    auctions = auctions.drop(short, "the best amount does not meet the reserve")

    if second_price and "bid" in auctions and "price" in auctions:
        best = best[~short]
        beyond = auctions.sign * auctions.first("price") > best + ROUNDING * np.abs(best)
        auctions = auctions.drop(beyond, "the price beats every bid, so bids are missing")
    if "n_bidders" in auctions:
        auctions = auctions.drop(auctions.n_bidders == 0, "a lot with no bidder has a price")
    return auctions


def has_configurations(auctions: Auctions, settings: WinnerSettings) -> bool:
    """Whether the table tells who took part in each auction, and the config asks for it."""
    if settings.symmetric:
        return False
    if "winner" in auctions:
        return not outcomes.only_counts(auctions, settings)
    return "group" in auctions or ("bidder" in auctions and "potential_bidders" not in auctions)


def _counts_everyone(lots: Lots, second_price: bool) -> bool:
    """Whether the counts include bidders below the reserve: unsold lots have some, or lots sold at it have several."""
    impossible = ~lots.sold & (lots.sizes > 0)
    expected = ~lots.sold & (lots.sizes == 0)
    if second_price:
        impossible |= lots.at_reserve & (lots.sizes > 1)
        expected |= lots.sizes == 1
    return bool(impossible.mean() >= TOUCHED and impossible.sum() > expected.sum())


def _prices(auctions: Auctions, second_price: bool) -> Array:
    """Signed prices. From bids, a second price is max(reserve, second bid), or a lone bid if there is no reserve."""
    if "bid" not in auctions or not second_price or "price" in auctions:
        return outcomes.signed_prices(auctions, second_price)
    ordered = outcomes.sorted_bids(auctions)
    last = auctions.starts[1:] - 1
    reserves = signed_reserves(auctions)[: len(auctions)]
    second_bid = np.where(auctions.sizes > 1, ordered[last - 1], -np.inf)
    runner_up = np.maximum(second_bid, reserves)
    return np.where(np.isfinite(runner_up), runner_up, ordered[last])


def _padded(auctions: Auctions, column: Array, filler: float) -> Array:
    """A column of the sold lots, with an entry for each unsold one."""
    shape = (count_unsold(auctions), *column.shape[1:])
    return np.concatenate([column, np.full(shape, filler, dtype=column.dtype)])


def _anonymous(auctions: Auctions, second_price: bool) -> Lots:
    """Lots of one group, configured by the number of potential bidders or, failing that, of bidders seen."""
    price = _padded(auctions, _prices(auctions, second_price), np.nan)
    reserve = signed_reserves(auctions)
    seen = _padded(auctions, auctions.n_bidders, 0)
    sizes = seen
    met = np.full(len(price), UNKNOWN)
    if "potential_bidders" in auctions:
        sizes = of_all_lots(auctions, "potential_bidders").astype(int)
        is_counted = "n_bidders" in auctions or "bid" in auctions
        if "n_bidders" in auctions:
            seen = of_all_lots(auctions, "n_bidders").astype(int)
        # Counts that include people below the reserve say nothing about how many met it.
        unsold_with_bidders = np.isnan(price) & (seen > 0)
        at_reserve_with_rivals = second_price & (price <= reserve) & (seen > 1)
        impossible = unsold_with_bidders | at_reserve_with_rivals
        if is_counted and impossible.mean() < TOUCHED / 2 and (seen < sizes).any():
            met = np.where(np.isnan(price), 0, seen)

    configuration, distinct = pd.factorize(sizes, sort=True)
    return Lots(
        groups=["all"],
        configurations=distinct[:, None],
        configuration=configuration,
        reserve=reserve,
        price=price,
        winner=np.zeros(len(price), dtype=int),
        met=met,
        weight=np.ones(len(price)),
        seen_only="potential_bidders" not in auctions,
    )


def _of_winners(
    auctions: Auctions, settings: WinnerSettings, section: str, second_price: bool
) -> tuple[Auctions, Lots]:
    """From a table of named winners. Count columns are read again, since unsold lots have them too."""
    auctions, sold = outcomes.from_winners(auctions, settings, section, through_reserves=True)
    n_lots = len(auctions) + count_unsold(auctions)
    if sold.configuration is None:
        configurations = sold.configurations
        configuration = np.zeros(n_lots, dtype=int)
    else:
        columns = [
            of_all_lots(auctions, extra(count)) if isinstance(count, str) else np.full(n_lots, count)
            for count in outcomes.fixed_counts(sold.groups, settings)
        ]
        configurations, configuration = distinct_rows(np.column_stack(columns).astype(int).clip(0))

    price = _padded(auctions, _prices(auctions, second_price), np.nan)
    return auctions, Lots(
        groups=sold.groups,
        configurations=configurations,
        configuration=configuration,
        reserve=signed_reserves(auctions),
        price=price,
        winner=_padded(auctions, sold.winner.astype(int), 0),
        met=np.full(len(price), UNKNOWN),
        weight=np.ones(len(price)),
        seen_only=sold.configuration is not None and "potential_bidders" not in auctions,
    )


def _of_bids(auctions: Auctions, settings: WinnerSettings, section: str, second_price: bool) -> Lots:
    """From a table of bids. Only those who bid have a type, so the configurations count only them."""
    labels = outcomes.bid_groups(auctions, settings)
    assert labels is not None
    present = outcomes.present_by_group(auctions, labels, section)
    configurations, configuration = distinct_rows(_padded(auctions, present, 0))

    # There is an entry for each best bid, and then one for each unsold lot.
    won, winner, weight = outcomes.best_bidders(auctions, labels)
    lot = np.append(won, np.arange(len(auctions), len(configuration)))
    return Lots(
        groups=list(labels.categories),
        configurations=configurations.astype(int),
        configuration=configuration[lot],
        reserve=signed_reserves(auctions)[lot],
        price=_padded(auctions, _prices(auctions, second_price), np.nan)[lot],
        winner=_padded(auctions, winner.astype(int), 0),
        met=np.full(len(lot), UNKNOWN),
        weight=_padded(auctions, np.ones(len(won)) if weight is None else weight, 1),
        seen_only=True,
    )


def reserve_cells(reserves: Array, most: int) -> tuple[Array, Array]:
    """Rising levels, and each lot's among them. Beyond `most` different reserves, a level is a cell's mean."""
    cell, levels = pd.factorize(reserves, sort=True)
    if len(levels) <= most:
        return levels, cell

    at_level = np.bincount(cell)
    below = np.cumsum(at_level) - at_level / 2
    # Cells are equally many standard errors wide, and so narrower at the ends, where reserves lie further apart.
    angles = np.arcsin(np.sqrt(below / len(reserves))) / (np.pi / 2)
    merged = np.where(np.isinf(levels), -1, (angles * most).astype(int))  # lots without a reserve stay apart
    _, merged_cell = np.unique(merged, return_inverse=True)
    cell = merged_cell[cell]
    return np.bincount(cell, reserves) / np.bincount(cell), cell


def tallied(weight: Array, *columns: Array) -> tuple[Array, Array, list[Array]]:
    """Count lots by record, which is a distinct combination of entries in the integer `columns`.

    Returns:
        Each lot's record; each record's total weight; and for each column, each record's entry.
    """
    lowest = [int(column.min()) for column in columns]
    shape = [int(column.max()) - low + 1 for column, low in zip(columns, lowest, strict=True)]
    keys = np.zeros(len(weight), dtype=np.int64)
    for column, low, size in zip(columns, lowest, shape, strict=True):
        if size > 1:
            keys *= size
            keys += column
            keys -= low
    record, distinct = pd.factorize(keys, sort=True)
    entries = [entry + low for entry, low in zip(np.unravel_index(distinct, shape), lowest, strict=True)]
    return record, np.bincount(record, weight), entries
