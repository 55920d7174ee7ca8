"""Predictions for new lots, in each lot's own money.

A lot's reserve and seller's value are taken to the model's average lot, and its outcomes back again. The confidence
limits add in squares the error of the distributions and that of the lot's covariates. They then move out by as much as
another rule for the tails would move the estimate.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from auctionest.data.auctions import distinct_rows, stratify
from auctionest.inference.bands import MOST_LOG, widened
from auctionest.inference.runner import batches
from auctionest.io.settings import DataSettings
from auctionest.io.table import Table
from auctionest.model.model import Model
from auctionest.numerics.arrays import Array
from auctionest.policy.new_lots import (
    Flags,
    NewLots,
    bidders_of,
    lot_index,
    lot_terms,
    read_lots_to_predict,
    reserve_index,
)
from auctionest.policy.outcomes import Bidders, Tabulator
from auctionest.policy.valuation import BEST, GAIN, NAMES, PRICE, PROCEEDS, SOLD, BoundValuation, PointValuation
from auctionest.verdicts import Verdict, failed, passed

BLOCK_LOTS = 50_000
"""Lots are valued so many at a time, which keeps their arrays within a processor's cache."""
SPREAD_STEP = 0.04
"""The index of a lot's log spread is rounded to this."""
INDEX_STEP = 1e-4
"""A price's slope in the covariates' index is taken over this step."""
AT_THE_RESERVE = 1e-9
"""A reserve this near to the data's, for its size, is that one."""


@dataclass(frozen=True)
class Prediction:
    """`table` has a row for each lot.

    `seen` has their `price` and whether they `sold`, if the new table has outcomes. `scales_seller_value` says
    that the table has no such column, and that the run's one number became a different amount for each lot.
    """

    table: pd.DataFrame
    seen: pd.DataFrame | None
    flags: dict[str, int]
    verdicts: list[Verdict]
    scales_seller_value: bool = False


@dataclass(frozen=True)
class _Units:
    """A lot's amount in money, with the signs of a sale, is `factor` times the model's plus `shift`."""

    factor: Array
    shift: Array

    @classmethod
    def of(cls, model: Model, scale: Array, index: Array) -> "_Units":
        if model.covariates is None or model.covariates.multiplicative:
            return cls(scale * np.exp(index.clip(-MOST_LOG, MOST_LOG)), np.zeros(len(scale)))
        return cls(scale, scale * model.rules.sign * index)

    def of_model(self, amounts: Array) -> Array:
        return np.asarray((amounts - self.shift) / self.factor)

    def in_money(self, outcomes: Array, *, are_changes: bool = False) -> Array:
        """The last axis but one has the NAMES."""
        outcomes[..., [PRICE, PROCEEDS, BEST, GAIN], :] *= self.factor
        if not are_changes:
            outcomes[..., [PRICE, PROCEEDS, BEST], :] += self.shift
        return outcomes


@dataclass(frozen=True)
class _Lots:
    """Some lots of one model. `reserve` and `seller_value` are in money, with the signs of a sale."""

    model: Model
    members: Array
    scale: Array
    index: Array
    index_error: Array
    spread_index: Array
    reserve: Array
    seller_value: Array | None

    def take(self, chosen: Array) -> "_Lots":
        arrays = {name: own[chosen] for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def placed(self, errors: float = 0.0) -> tuple[_Units, Array, Array]:
        """Their units, reserves and seller's values in the model, were the index so many standard errors higher."""
        rules = self.model.rules
        units = _Units.of(self.model, self.scale, self.index + errors * self.index_error)
        reserves = units.of_model(self.reserve)
        if rules.reserve is not None:
            reserves[np.abs(reserves - rules.reserve) <= AT_THE_RESERVE * abs(rules.reserve)] = rules.reserve
        own = (
            np.full(len(reserves), rules.seller_value)
            if self.seller_value is None
            else units.of_model(self.seller_value)
        )
        return units, reserves, own


def predict(model: Model, table: Table, settings: DataSettings, config: dict[str, Any], section: str) -> Prediction:
    """Value each lot of a new `table`.

    Args:
        model: of the run.
        settings: the `data` section under which the table is read.
        config: the run's own, in which the method has this `section`.
    """
    stated = config[section].get("bidders") or {}
    counts = stated if isinstance(stated, dict) else dict.fromkeys(map(str, stated), 1)
    lots = read_lots_to_predict(
        table, settings, config, model, {name: own for name, own in counts.items() if isinstance(own, str)}
    )
    level = config["inference"]["level"]

    # By side (the estimate or its two bounds, and the two limits), outcome and lot.
    has_bounds = any(own.bounds for own in (model, *model.segments.values()))
    outcomes = np.full((4 if has_bounds else 3, len(NAMES), len(lots.auctions)), np.nan)
    others = {name: np.full(len(lots.auctions), np.nan) for name in ("seller_value", "bidders", "advised_reserve")}
    if has_bounds:
        others |= {name: np.full(len(lots.auctions), np.nan) for name in ("safe_reserve", "safe_reserve_loss")}

    models = [(model, np.arange(len(lots.auctions)))]
    if lots.segment is not None:
        names = lots.segment.categories
        segments = stratify(lots.segment.codes).items()
        models = [
            (model.segments[names[code]], own) for code, own in segments if code >= 0 and names[code] in model.segments
        ]
    for own_model, members in models:
        bidders = bidders_of(lots, members, own_model, settings, counts)
        _value(_of_model(lots, own_model, members), bidders, lots.flags, level, outcomes, others)

    rows = _table(lots, outcomes, others, model.rules.sign)
    seen = None
    if lots.price is not None:
        seen = pd.DataFrame({"price": lots.price, "sold": np.where(lots.has_outcome, np.isfinite(lots.price), np.nan)})
    flags = {name: int(where.sum()) for name, where in lots.flags.marked.items()}
    verdicts = lots.verdicts + _check_flags(rows, flags, int(lots.flags.blank.sum()))
    return Prediction(rows, seen, flags, verdicts, lots.seller_value is None and rows["seller_value"].nunique() > 1)


def _of_model(lots: NewLots, model: Model, members: Array) -> _Lots:
    sign = model.rules.sign
    index = errors = np.zeros(len(members))
    if model.covariates is not None:
        index, errors = lot_index(lots, members, model.covariates)
        if model.covariates.reserve is not None:
            index = index + reserve_index(lots, members, model.covariates)
    spread = lot_index(lots, members, model.spread.covariates)[0] if model.spread else np.zeros(len(members))
    reserve = np.nan_to_num(sign * lots.reserve[members], nan=-np.inf, neginf=-np.inf)
    own = None if lots.seller_value is None else sign * lots.seller_value[members]
    return _Lots(model, members, lots.scale[members], index, errors, spread, reserve, own)


def _groups(lots: _Lots, bidders: Array, flags: Flags) -> Iterator[tuple[Array, list[int], Bidders, Array | None]]:
    """Each group of lots with one prediction: its members, its bidders in two forms, and its classes of spread."""
    spread = lots.model.spread
    usable = np.flatnonzero(~flags.blank[lots.members])
    if not len(usable):
        return
    steps = np.rint(lots.spread_index[usable] / SPREAD_STEP).astype(int)
    kinds, which = distinct_rows(np.column_stack([bidders[usable] + 1, steps]) if spread else bidders[usable] + 1)
    for code, chosen in stratify(which).items():
        counts = (kinds[code, : bidders.shape[1]] - 1).tolist()
        present: Bidders = None if counts[0] < 0 else counts[0] if len(counts) == 1 else tuple(counts)
        yield usable[chosen], counts, present, spread.shares(SPREAD_STEP * kinds[code, -1]) if spread else None


def prices_together(model: Model, lots: NewLots, bidders: Array) -> tuple[Array, Array, Callable[[Array], Array]]:
    """Each lot's price given a sale, and the error of any sum of those, in which the lots err together.

    Args:
        bidders: as `bidders_of` gives them.

    Returns:
        The prices in money, with NaN where the flags say why; the factors by which the lots' amounts exceed the
        model's; and a function from a weight for each lot to how far the weighted sum of prices moves in each draw, and
        last under the two other rules for the tails.
    """
    rules, everyone = model.rules, np.arange(len(lots.auctions))
    own_lots, tabulator = _of_model(lots, model, everyone), Tabulator(model)
    units, reserves, _ = own_lots.placed()
    prices, slopes = np.full(len(everyone), np.nan), np.zeros(len(everyone))
    valued = []
    for group, _, present, shares in _groups(own_lots, bidders, lots.flags):
        valuation = PointValuation(tabulator.outcomes(present, shares), rules.seller_value, np.nan)
        some = replace(own_lots.take(group), index_error=np.full(len(group), INDEX_STEP))
        price, higher = (own.in_money(valuation.estimates(*rest))[PRICE] for own, *rest in map(some.placed, (0, 1)))
        prices[group], slopes[group] = price, (higher - price) / INDEX_STEP
        valued.append((group, valuation))
    if rules.reserve is not None:
        lots.flags.add("reserve-outside-data", reserves < rules.reserve, blank=rules.truncated)
    prices[lots.flags.blank] = np.nan

    def moves(weights: Array) -> Array:
        total = np.sum([own.price_moves(reserves[group], (weights * units.factor)[group]) for group, own in valued], 0)
        if (covariates := model.covariates) is not None and covariates.coefficients.draws is not None:
            gradient = (weights * slopes) @ lot_terms(
                lots, everyone, covariates
            ) - weights @ slopes * covariates.centres
            errors = covariates.coefficients.draws - covariates.coefficients.estimate
            total[1:-2] += errors[: tabulator.draws] @ gradient
        return np.asarray(rules.sign * total[1:])

    return rules.sign * prices, units.factor, moves


def _value(lots: _Lots, bidders: Array, flags: Flags, level: float, outcomes: Array, others: dict[str, Array]) -> None:
    """Fill in the `outcomes` and the `others` of one model's lots, one configuration of bidders at a time."""
    model = lots.model
    rules = model.rules
    tabulator = Tabulator(model)
    for group, counts, present, shares in _groups(lots, bidders, flags):
        everyone = np.ones(len(group), dtype=bool)
        valuation: PointValuation | BoundValuation | None
        if model.bounds:
            valuation = BoundValuation.of(model, None if present is None else sum(counts))
            is_new = present not in [own.bidders for own in model.bounds]
        else:
            valuation = PointValuation(tabulator.outcomes(present, shares), rules.seller_value, level)
            is_new = valuation.outcomes.is_new
        flags.add("new-bidders", everyone & is_new, lots.members[group], blank=valuation is None)
        others["bidders"][lots.members[group]] = np.nan if present is None else sum(counts)

        if valuation is None:
            continue
        for block in batches(group, BLOCK_LOTS):
            some = lots.take(block)
            if isinstance(valuation, PointValuation):
                found = _estimates(some, valuation, flags)
            else:
                found = _bounds(some, valuation, level, others)
            units, reserves, own = some.placed()
            others["seller_value"][some.members] = rules.sign * (units.factor * own + units.shift) + 0.0
            if rules.reserve is not None:
                is_lower = reserves < rules.reserve
                flags.add("reserve-outside-data", is_lower, some.members)
                if rules.truncated:  # nothing says how many more would then bid
                    found[:, [[PRICE], [SOLD], [PROCEEDS], [GAIN]], np.flatnonzero(is_lower)] = np.nan
            outcomes[..., some.members] = found
            others["advised_reserve"][some.members] = _advised(some, valuation, found)


def _advised(lots: _Lots, valuation: PointValuation | BoundValuation, found: Array) -> Array:
    """The reserve to set on each lot, in money. The last two sides of what was `found` are the confidence limits."""
    rules = lots.model.rules
    units, reserves, own = lots.placed()
    present = np.maximum(reserves, own)
    if rules.reserve is not None and rules.truncated:  # nothing shows that a lower one is as good
        present = np.maximum(present, rules.reserve)
    least_gain = np.where(np.isnan(found[-2, GAIN]), found[0, GAIN], found[-2, GAIN])
    advised = valuation.advised(present, own, least_gain / units.factor)
    in_money = np.where(advised == reserves, lots.reserve, units.factor * advised + units.shift)
    return np.asarray(rules.sign * in_money + 0.0)


def _estimates(lots: _Lots, valuation: PointValuation, flags: Flags) -> Array:
    """The estimate and its two limits, by outcome and lot, in money with the signs of a sale."""
    units, reserves, own = lots.placed()
    estimates = valuation.estimates(reserves, own)
    tabulated = valuation.outcomes
    tried = lots.model.rules.strictest_reserve
    strictest = max(tabulated.identified[1], -np.inf if tried is None else tried)
    flags.add("reserve-outside-data", reserves > strictest, lots.members)
    flags.add(
        "second-price",
        (reserves > tabulated.second_price_above) | np.isneginf(tabulated.second_price_above),
        lots.members,
    )
    lowest = -np.inf if lots.model.rules.reserve is None else lots.model.rules.reserve
    is_untried = (estimates[BEST] <= lowest) & (own < lowest)
    flags.add("best-reserve-outside-data", is_untried | (own > tabulated.identified[1]), lots.members)

    estimates = units.in_money(estimates)
    margins, down, up = units.in_money(valuation.margins(reserves, own), are_changes=True)
    if lots.index_error.any():
        other_units, *placed = lots.placed(errors=1)
        moves = other_units.in_money(valuation.estimates(*placed)) - estimates
        margins = np.hypot(margins, ndtri((1 + valuation.level) / 2) * moves)

    lower, upper = estimates - margins + down, estimates + margins + up
    lower[PRICE] = np.maximum(lower[PRICE], np.minimum(lots.reserve, estimates[PRICE]))
    lower[BEST] = np.maximum(lower[BEST], np.minimum(units.factor * own + units.shift, estimates[BEST]))
    lower[[SOLD, GAIN]] = np.maximum(lower[[SOLD, GAIN]], 0)
    upper[SOLD] = np.minimum(upper[SOLD], 1)
    return np.array([estimates, lower, upper])


def _bounds(lots: _Lots, valuation: BoundValuation, level: float, others: dict[str, Array]) -> Array:
    """The two bounds and the two limits, as `_estimates`. The limits hold at either end of the index's own interval."""

    def in_money(kind: int, errors: float) -> tuple[Array, Array, _Units]:
        units, reserves, own = lots.placed(errors)
        ranges, safe = valuation.ranges(kind, reserves, own)
        return units.in_money(ranges), safe, units

    bounds, _, _ = in_money(0, 0)
    limits, (safest, loss), units = in_money(-1, 0)
    others["safe_reserve"][lots.members] = lots.model.rules.sign * (units.factor * safest + units.shift) + 0.0
    others["safe_reserve_loss"][lots.members] = units.factor * loss
    if len(valuation.bounds.top) == 1:
        return np.concatenate([bounds, np.full(bounds.shape, np.nan)])
    for errors in ndtri([(1 - level) / 2, (1 + level) / 2]) if lots.index_error.any() else []:
        limits = widened(limits, *in_money(-1, errors)[0])
    return np.concatenate([bounds, widened(limits, *bounds)])


def _table(lots: NewLots, outcomes: Array, others: dict[str, Array], sign: float) -> pd.DataFrame:
    """An end that is open is blank. In procurement amounts change their sign, and so the two ends their places."""
    ids = lots.auctions.ids
    columns: dict[str, Any] = {"auction": ids if pd.api.types.is_string_dtype(ids) else ids.to_numpy(dtype=np.int64)}
    if lots.segment is not None:
        columns["segment"] = lots.segment
    columns |= {"reserve": lots.reserve, "seller_value": others.pop("seller_value"), "bidders": others.pop("bidders")}

    outcomes[np.isinf(outcomes)] = np.nan
    for place, name in enumerate(NAMES):
        turns = sign < 0 and place in (PRICE, PROCEEDS, BEST)
        *estimate, lower, upper = 0.0 - outcomes[:, place] if turns else outcomes[:, place]
        order = slice(None, None, -1 if turns else 1)
        if len(estimate) == 1:
            columns[name] = estimate[0]
        else:
            columns[name] = np.where(estimate[0] == estimate[1], estimate[0], np.nan)
            columns[f"{name}_min"], columns[f"{name}_max"] = estimate[order]
        columns[f"{name}_lower"], columns[f"{name}_upper"] = (lower, upper)[order]
    columns |= {name: np.where(np.isinf(own), np.nan, own) for name, own in others.items()}
    return pd.DataFrame(columns | {"flag": lots.flags.column()}, copy=False)


def _check_flags(rows: pd.DataFrame, flags: dict[str, int], blank: int) -> list[Verdict]:
    if not flags:
        return [passed("flagged-lots", "No lot is flagged.")]
    counts = "; ".join(f"{name}: {count:,}" for name, count in flags.items())
    without = f" {blank:,} of them have no prediction." if blank else ""
    flagged = int((rows["flag"] != "").sum())
    return [
        failed(
            "flagged-lots", f"{flagged:,} of {len(rows):,} lots are flagged ({counts}).{without} See the column flag."
        )
    ]
