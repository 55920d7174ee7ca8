"""Quick runs of ht-bounds, for tests of the right values."""

import numpy as np

import auctionest
from tests.helpers import row


def run(table, side="sale", data=None, **settings):
    config = {"data": {"side": side} | (data or {}), "inference": {"method": "bonferroni", "draws": 40}}
    return auctionest.ht_bounds(table, config | {"ht_bounds": settings}, jobs=1)


def holds(result, name, truth):
    """Whether the confidence interval holds the truth. It must have a limit on at least one side."""
    lower, upper = row(result, name)[2:]
    return np.isfinite([lower, upper]).any() and not (lower > truth or upper < truth)
