"""Scenarios for a model of bounds. Only second-price outcomes are monotone in the values, and so can be bounded."""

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
                f"{case.key}.{key} makes bidders asymmetric, and ht-bounds has bounds only for symmetric ones. "
                "Estimate with spa-fixedpoint."
            )
    if scenario.entry == "free":
        raise ConfigError(
            f"{case.key}.entry: profits are not monotone in the distribution of values, so its bounds do not bound "
            "entry. Estimate with spa-fixedpoint."
        )
    is_independent = any(own.independent for own in model.bounds)
    if scenario.format == "first-price" and not is_independent:
        raise ConfigError(
            f"{case.key}.format: the two formats have the same revenue only if values are independent, which this run "
            "did not assume. Run ht-bounds with a model of independent values."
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
                f"{case.key}: the run has no bounds for lots with {size} bidders, and its values may be dependent. "
                "Name a number that it has, or run ht-bounds with a model of independent values."
            )
        parts.append((valuation, count, size))
    return parts


def _levels(case: Case, models: list[Model], parts: list[Parts]) -> dict[str, Array]:
    """In money, by kind (the bounds and the confidence region) and side. `best` is the safest reserve."""
    sign = models[0].rules.sign
    kinds = [
        _of_one_kind(case, model, valuation, bidders)
        for model, own_parts in zip(models, parts, strict=True)
        for valuation, _, bidders in own_parts
    ]
    weights = [lots for own_parts in parts for _, lots, _ in own_parts]
    means = {name: np.average([own[name] for own in kinds], 0, weights) for name in kinds[0] if name != "prices"}
    paid = means["proceeds"] - means["kept"][:, ::-1]
    price = _mean_price(paid, means["sold"], np.concatenate([own["prices"] for own in kinds], axis=-1))
    order = slice(None, None, int(sign))
    return {
        "price": sign * price[:, order],
        "proceeds": sign * means["proceeds"][:, order],
        "sale_probability": means["sold"],
        "bidders": means["bidders"],
    } | ({"reserve": sign * means["reserve"]} if case.scenario.reserve == "best" else {})


def _of_one_kind(case: Case, model: Model, valuation: BoundValuation, bidders: float) -> dict[str, Array]:
    """By kind and side, over the lots' reserves. `kept` is the unsold lots' worth, and `prices` are by reserve too."""
    stated, size, own = case.scenario.reserve, model.observed.size, model.rules.seller_value
    reserves, shares = model.observed.reserves
    if stated is not None:
        reserves, shares = np.array([model.rules.sign * stated if isinstance(stated, float) else -np.inf]), np.ones(1)
    if stated == "best":
        reserves = valuation.ranges(-1, reserves, np.array([own]))[1][0]
    ranges = np.array([valuation.ranges(kind, reserves, np.full(len(reserves), own))[0] for kind in (0, -1)])
    sold = ranges[:, :, SOLD] @ shares
    return {
        "sold": sold,
        "proceeds": size * ranges[:, :, PROCEEDS] @ shares,
        "prices": size * ranges[:, :, PRICE],
        "kept": np.sort(size * own * (1 - sold)),
        "bidders": np.full((2, 2), bidders),
        "reserve": np.full((2, 2), reserves[0]),
    }


def _mean_price(paid: Array, sold: Array, prices: Array) -> Array:
    """It is paid / sold, and it also lies among the `prices` of each kind of lot."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = paid[..., None] / sold[:, None]
    lower = np.fmax(ratios[:, 0].min(axis=1), prices[:, 0].min(axis=1))
    upper = np.fmin(ratios[:, 1].max(axis=1), prices[:, 1].max(axis=1))
    return np.column_stack([lower, upper])
