"""A named ring: where its members met, and the prices had they competed, when no clean lot shows how they would.

On each lot the ring's best bid is the serious one, and its others are cover. The ring is then one bidder with the best
of its k members' values, which has the CDF F^k. `gpv` recovers that, and the outsiders' values, from the serious bids
alone. The counterfactual puts k bidders with the CDF F in its place, and solves the equilibrium again.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from auctionest.conduct.but_for import ButFor
from auctionest.data.auctions import Auctions
from auctionest.data.unsold import potential_by_type
from auctionest.errors import ConfigError, SolverError, suggest
from auctionest.inference.runner import Runner, batches, stacked
from auctionest.model.model import Model
from auctionest.numerics.arrays import Array
from auctionest.policy.auction import Lots, Solver
from auctionest.policy.counterfactual.study import DRAWS_PER_BATCH
from auctionest.policy.counterfactual.totals import AS_IT_IS, PAYMENT, TYPE_WINS, Calculator
from auctionest.policy.counterfactual.world import Fitted, Row
from auctionest.policy.new_lots import NewLots
from auctionest.theory.asymmetric.game import LOG_RANKS
from auctionest.theory.asymmetric.solver import COARSE, FINE

MEMBER, OUTSIDER = "ring member", "outsider"
"""The types of bidder. Where the table has types of its own, outsiders keep those."""


def member_rows(auctions: Auctions, names: Sequence[str]) -> Array:
    """By row: whether it is the bid of one of the named firms.

    Raises:
        ConfigError: for a name that the table lacks, and for settings that go by the table's own types.
    """
    source = auctions.ledger.source
    if "bidder" not in auctions:
        raise ConfigError(f"collusion.ring needs bidders' names, which {source} lacks. Set data.columns.bidder.")
    if len(set(names)) < 2:
        raise ConfigError("collusion.ring names only one firm. Name at least two.")
    if auctions.preference or potential_by_type(auctions):
        raise ConfigError(
            "collusion.ring makes its members a type of their own, and so cannot allow for data.preference or for "
            "potential bidders by type. Mark the lots with collusion.suspect alone."
        )
    bidders = auctions["bidder"]
    known = bidders.categories.astype(str)
    for name in names:
        if name not in known:
            raise ConfigError(f"collusion.ring: {source} has no bidder '{name}'. {suggest(name, list(known))}")
    return np.isin(bidders.codes, known.get_indexer(pd.Index(names)))


def with_types(auctions: Auctions, is_member: Array, as_one: Array | None = None) -> Auctions:
    """With the members as a type. `as_one` has, by lot, how many of them bid as one, which is then their type."""
    types = auctions["group"].astype(object) if "group" in auctions else OUTSIDER
    own = np.full(len(auctions), MEMBER, dtype=object)
    for size in [] if as_one is None else np.unique(as_one[as_one > 1]):
        own[as_one == size] = _ring_of(size)
    return auctions.with_columns(group=pd.Categorical(np.where(is_member, own[auctions.auction_of_row], types)))


def _ring_of(size: int) -> str:
    return f"ring of {size}"


def without_cover(auctions: Auctions, is_member: Array, as_one: Array) -> Auctions:
    """The serious bids: on the lots where members bid `as_one`, all but their best are left out."""
    lot = auctions.auction_of_row
    rows = np.flatnonzero(is_member & (as_one[lot] > 1))
    rows = rows[np.lexsort((-auctions.sign * auctions["bid"][rows], lot[rows]))]
    is_cover = np.zeros(len(lot), dtype=bool)
    is_cover[rows[1:][np.diff(lot[rows]) == 0]] = True

    covers = np.maximum(as_one - 1, 0)[lot]
    counts = {role: auctions[role] - covers for role in ("n_bidders", "potential_bidders") if role in auctions}
    typed = with_types(auctions.take(None), is_member, as_one).with_columns(**counts)
    return typed.drop_rows(is_cover, "cover", warn=False)


def if_competing(model: Model, lots: NewLots, as_one: Array, runner: Runner) -> ButFor:
    """Each price, times the ratio of the model's mean prices without and with the ring, for that many members.

    As in any counterfactual, the estimate is solved finely, and each draw adds the difference that it makes coarsely.
    """
    assert lots.price is not None
    sizes = [size for size in np.unique(as_one[as_one > 1]).tolist() if _ring_of(size) in model.types]
    lots.flags.add("too-few-similar", (as_one > 1) & ~np.isin(as_one, sizes), blank=True)
    fitted, start = Fitted(model), Solver(COARSE)
    ratios, coarse = (_ratios(fitted, sizes, solver, 0) for solver in (Solver(FINE), start))
    rows: list[Row] = [*range(1, model.draws + 1), "low", "high"]
    work = partial(stacked, partial(_ratios_nearby, fitted, sizes, start))
    others = np.concatenate(runner.map("ring", work, batches(rows, DRAWS_PER_BATCH)))
    if np.isnan(others[-2:]).any():
        raise SolverError("No equilibrium was found under another rule for the tails. Set gpv.family.")

    prices = np.full(len(as_one), np.nan)
    for size, ratio in zip(sizes, ratios, strict=True):
        prices[as_one == size] = ratio * lots.price[as_one == size]
    moves = (others - coarse) @ [lots.price[as_one == size].sum() for size in sizes]
    return ButFor(prices, moves[np.isfinite(moves)])


def _ratios_nearby(fitted: Fitted, sizes: list[int], start: Solver, row: Row) -> Array:
    """From the estimate's solutions. NaN if the solver fails."""
    with suppress(SolverError):
        return _ratios(fitted, sizes, Solver(COARSE, starts=start.solutions), row)
    return np.full(len(sizes), np.nan)


def _ratios(fitted: Fitted, sizes: list[int], solver: Solver, row: Row) -> Array:
    """For each size of the ring: the mean price if its members compete, over that if they bid as one."""
    world = fitted.world(row, None)

    def price(place: int, members: int) -> float:
        present = [own for own in world.markets if own.fitted and own.configurations[:, place].any()]
        markets = [_split(own, place, members) for own in present]
        totals = Calculator(replace(world, markets=markets), solver, fitted.highest).totals(AS_IT_IS)
        return float(totals[PAYMENT] / totals[TYPE_WINS:].sum())

    places = [world.types.index(_ring_of(size)) for size in sizes]
    return np.array([price(place, size) / price(place, 1) for place, size in zip(places, sizes, strict=True)])


def _split(lots: Lots, place: int, members: int) -> Lots:
    """Those of the lots that have the type at `place`, with so many bidders for it whose best value is that type's."""
    present = lots.configurations[:, place] > 0
    values, configurations = lots.values.copy(), lots.configurations[present]
    values[place] = np.interp(members * LOG_RANKS, LOG_RANKS, values[place])
    configurations[:, place] = members
    name = f"{lots.name} {place} {members}"
    return replace(lots, name=name, values=values, configurations=configurations, counts=lots.counts[present])
