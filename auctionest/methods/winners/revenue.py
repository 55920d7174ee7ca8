"""The revenue curve and the model that the bidders' CDFs give. Signs are those of a sale."""

from collections import Counter

import numpy as np

from auctionest.data.auctions import LONE, Auctions
from auctionest.inference.curves import beyond_the_data
from auctionest.inference.replicates import Replicates
from auctionest.methods.winners.outcomes import are_anonymous
from auctionest.model.distribution import Distribution
from auctionest.model.model import Market, Model, Rules, unfitted_markets
from auctionest.model.statistics import RevenueCurve
from auctionest.numerics.arrays import Array
from auctionest.theory.revenue import Revenue, top_two_cdfs


def cdf_rows(cdfs: Array, informative: Array) -> Array:
    """By row (lower, estimate, upper), group and point. Outside its informative range a CDF is only bounded."""
    bounds = [beyond_the_data(np.array([cdf, cdf]), own) for cdf, own in zip(cdfs, informative, strict=True)]
    lower, upper = np.swapaxes(bounds, 0, 1)
    return np.array([lower, cdfs, upper])


def curve_of_tried(
    reserves: Array, sizes: Array, cdfs: Replicates, informative: Array, configuration: Array, seller_value: float
) -> RevenueCurve:
    """The revenue curve of a log of trials, at its `reserves`.

    Args:
        sizes: the number of trials at each reserve.
        cdfs: of values, by group and reserve, as is the mask `informative`.
        configuration: the number of bidders in each group.
    """

    def terms(estimate: Array) -> Revenue:
        revenue = Revenue.from_values(
            reserves, cdf_rows(estimate, informative), configuration[None], np.ones(1), tried=True
        )
        return revenue.under_reserves(reserves, seller_value, sizes / sizes.sum())

    top, second = top_two_cdfs(cdfs.estimate, configuration[None], np.ones(1))
    return RevenueCurve(reserves, np.asarray(informative.all(axis=0)), cdfs.map(terms), alone=second - top)


def fitted_model(
    auctions: Auctions,
    rules: Rules,
    configurations: Array,
    lots: Array,
    values: dict[str, Distribution],
    bids: dict[str, Distribution] | None = None,
) -> Model:
    """The distributions are by group, in the order of the columns of `configurations`.

    Groups that are numbers of anonymous bidders are markets of one type each. Lots with a group that has no `values`
    keep only their number of bidders.
    """
    bids = bids or {}
    groups = list(bids or values)
    is_known = np.array([group in values for group in groups])
    fitted = ~configurations[:, ~is_known].any(axis=1)
    sizes = configurations.sum(axis=1)
    unfitted = Counter({1: auctions.ledger.dropped[LONE]})
    for size, count in zip(sizes[~fitted], lots[~fitted], strict=True):
        unfitted[int(size)] += count

    if are_anonymous(groups):
        markets = [
            Market.of(
                group,
                sizes[:, None],
                lots * ((column > 0) | (len(groups) == 1)),
                values={"all": values[group]},
                bids={"all": bids[group]} if bids else {},
            )
            for group, column in zip(groups, configurations.T, strict=True)
            if group in values
        ]
    else:
        known_bids = {group: own for group, own in bids.items() if group in values}
        markets = [Market.of("all", configurations[:, is_known], lots * fitted, values=values, bids=known_bids)]
    return Model(rules, markets + unfitted_markets(unfitted))
