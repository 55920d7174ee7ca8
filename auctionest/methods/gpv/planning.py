"""Fix what the estimate and every draw will report: the groups, the ranks and the grid of reserves."""

import numpy as np

from auctionest.errors import ConfigError
from auctionest.inference.quantiles import ranks_across
from auctionest.methods.gpv.fitting import LONE
from auctionest.methods.gpv.markets import Split
from auctionest.methods.gpv.reporting_proceeds import reserve_grid
from auctionest.methods.gpv.smoothed import Smoothed
from auctionest.methods.gpv.summary import Summary
from auctionest.methods.gpv.versions import Estimator, Version
from auctionest.numerics.arrays import Array
from auctionest.reserve_advice.estimated import own_value
from auctionest.results.result import Findings

FAR_RANK = 0.0005
"""Pools are traced this far into their tails, so that a mixture lacks none of a pool that ends before the others."""


def plan_summary(findings: Findings, split: Split, estimator: Estimator, version: Version, known: Array) -> Summary:
    """`version` is the estimate, and `known` has its `reporting_proceeds.known_values`."""
    groups = _groups(split)
    if split.has_types:
        own_values = [name for name in groups if name != "all"]
    elif isinstance(estimator, Smoothed):
        own_values = list(groups)
    else:
        own_values = ["all"]

    # The rank a among a pool's bids is k + (1 - k) a among everyone, if a reserve keeps the share k out.
    spans = estimator.spans()
    kept_out = np.array([[market.kept_out] for market in version.markets for _ in market.plays])
    reported = kept_out + (1 - kept_out) * np.concatenate(spans)
    traced = kept_out + (1 - kept_out) * np.array([FAR_RANK, 1 - FAR_RANK])

    prices = split.prices if split.auctions.procurement else np.empty(0)  # a sale's default needs none
    own = own_value(findings, split.auctions, prices)
    lone = split.auctions.ledger.dropped[LONE]
    return Summary(
        groups=groups,
        own_values=own_values,
        ranks=np.array([ranks_across(*ends) for ends in traced]),
        reported=reported,
        spans=[_overlap(by_type) for by_type in spans],
        counterfactuals=sorted(set(findings.settings.counterfactual_bidders)),
        reserves=reserve_grid(version, known, own, split.reserve),
        own=own,
        reserve=split.reserve,
        unfitted=({1: lone} if lone else {}) | split.thin,
        first_price=not split.has_types,
    )


def _groups(split: Split) -> dict[str, list[int]]:
    """Each group's pools. The groups are all bids, and then each type or, among bidders who are alike, each market."""
    if split.has_types and "all" in split.type_names:
        raise ConfigError("A type of bidder is named 'all', which stands for all together. Rename it with data.groups.")
    names = [split.group_of(lots, own) for lots in split.markets for own in lots.types]
    groups = {"all": list(range(len(names)))}
    if len(names) > 1:
        for pool, name in enumerate(names):
            groups.setdefault(name, []).append(pool)
    return groups


def _overlap(spans: list[tuple[float, float]]) -> tuple[float, float]:
    return max(low for low, _ in spans), min(high for _, high in spans)
