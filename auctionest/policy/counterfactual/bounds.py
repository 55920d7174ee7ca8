"""Scenarios for a model of bounds. Only second-price outcomes move one way with the values, and so can be bounded."""

from functools import partial

import numpy as np
import pandas as pd

from auctionest.errors import ConfigError
from auctionest.model.model import Model
from auctionest.numerics.arrays import Array
from auctionest.policy.counterfactual.cases import Case, refuse_laxer_reserve, summed
from auctionest.policy.counterfactual.study import Worked
from auctionest.policy.valuation import PRICE, PROCEEDS, SOLD, BoundValuation
from auctionest.results.findings import INTERVAL_COLUMNS
from auctionest.verdicts import WHOLE

Parts = list[tuple[BoundValuation, float, float]]
"""Kinds of lot, each with how many there are and their mean number of bidders."""


def bounded(model: Model, cases: list[Case], with_limits: bool) -> Worked:
    """Each case's bounds, over all segments' lots. Those on a change are an outer set."""
    models = list(model.segments.values()) or [model]
    parts = [[_parts(case, own) for own in models] for case in cases]
    with_limits &= all(len(own.bounds[0].top) > 1 for own in models)
    lines = []
    baseline: dict[str, Array] = {}
    for case, own_parts in zip(cases, parts, strict=True):
        levels = _levels(case, models, own_parts)
        baseline = baseline or levels
        scenario = case.scenario
        is_same = scenario.reserve is None and scenario.bidders is None and not scenario.add_bidders
        changes = {
            f"change.{name}": 0 * np.nan_to_num(own) if is_same else levels[name] - own[:, ::-1]
            for name, own in baseline.items()
        }
        for name, own in (levels | (changes if levels is not baseline else {})).items():
            lines.append((name, case.group, *own[0], *(own[1] if with_limits else (np.nan, np.nan))))
    fit = {name: np.array([np.nan, *own[-1]]) for name, own in baseline.items()}
    return Worked(pd.DataFrame(lines, columns=["name", "group", *INTERVAL_COLUMNS]), fit=fit)


def _parts(case: Case, model: Model) -> Parts:
    """Raises ConfigError for what the bounds cannot answer."""
    scenario = case.scenario
    for key in ("exclude", "preference", "merge"):
        if getattr(scenario, key):
            raise ConfigError(
                f"{case.key}.{key} makes bidders differ, and ht-bounds has bounds only for symmetric ones. Estimate "
                "with spa-fixedpoint."
            )
    if scenario.entry == "free":
        raise ConfigError(
            f"{case.key}.entry: profits do not move one way with the bounds. Estimate with spa-fixedpoint."
        )
    is_independent = any(own.independent for own in model.bounds)
    if scenario.format == "first-price" and not is_independent:
        raise ConfigError(
            f"{case.key}.format: first price brings what second price does only if values are independent, which this "
            "run did not assume. Run ht-bounds with a model of independent values."
        )
    refuse_laxer_reserve(case, model.rules, model.rules.truncated)

    assert model.observed.bidders is not None
    sizes, lots = model.observed.bidders
    if scenario.bidders is None and not scenario.add_bidders and (whole := BoundValuation.of(model, None)):
        return [(whole, lots.sum(), np.average(sizes, weights=lots))]
    sizes, lots = summed(case.bidders(sizes[:, None], [WHOLE]), lots)
    parts = []
    for size, count in zip(sizes[:, 0].astype(int), lots, strict=True):
        if not size:
            raise ConfigError(f"{case.key}: no bidder is left on some lots. Check bidders and add_bidders.")
        if (valuation := BoundValuation.of(model, size)) is None:
            raise ConfigError(
                f"{case.key}: the run has no bounds for lots with {size} bidders, and its bidders may be dependent. "
                "Name a number that it has, or run ht-bounds with a model of independent values."
            )
        parts.append((valuation, count, size))
    return parts


def _levels(case: Case, models: list[Model], parts: list[Parts]) -> dict[str, Array]:
    """In money, by kind (the bounds and the confidence region) and side. `best` is the safest reserve."""
    sign, stated = models[0].rules.sign, case.scenario.reserve
    weights, sold, proceeds, kept, prices, bidders, chosen = [], [], [], [], [], [], []
    for model, own_parts in zip(models, parts, strict=True):
        size, own = model.observed.size, model.rules.seller_value
        for valuation, lots, mean_bidders in own_parts:
            reserves, shares = model.observed.reserves
            if stated is not None:
                reserves, shares = np.array([sign * stated if isinstance(stated, float) else -np.inf]), np.ones(1)
            if stated == "best":
                reserves = valuation.ranges(-1, reserves, np.array([own]))[1][0]
            ranges = np.array([valuation.ranges(kind, reserves, np.full(len(reserves), own))[0] for kind in (0, -1)])
            weights.append(lots)
            sold.append(ranges[:, :, SOLD] @ shares)
            proceeds.append(size * ranges[:, :, PROCEEDS] @ shares)
            prices.append(size * ranges[:, :, PRICE])
            kept.append(size * own * (1 - sold[-1]))
            bidders.append(np.full((2, 2), mean_bidders))
            chosen.append(np.full((2, 2), reserves[0]))

    mean = partial(np.average, axis=0, weights=weights)
    paid = mean(proceeds) - mean(np.sort(kept))[:, ::-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = paid[..., None] / mean(sold)[:, None]
    each = np.concatenate(prices, axis=-1)  # the mean price also lies among those of each kind of lot
    price = [
        np.fmax(ratios[:, 0].min(axis=1), each[:, 0].min(axis=1)),
        np.fmin(ratios[:, 1].max(axis=1), each[:, 1].max(axis=1)),
    ]
    order = slice(None, None, int(sign))
    return {
        "price": sign * np.transpose(price)[:, order],
        "proceeds": sign * mean(proceeds)[:, order],
        "sale_probability": mean(sold),
        "bidders": mean(bidders),
    } | ({"reserve": sign * mean(chosen)} if stated == "best" else {})
