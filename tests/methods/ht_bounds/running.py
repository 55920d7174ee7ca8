"""Quick runs of ht-bounds, for tests of the right values."""

import auctionest


def run(table, side="sale", data=None, **settings):
    config = {"data": {"side": side} | (data or {}), "inference": {"method": "bonferroni", "draws": 40}}
    return auctionest.ht_bounds(table, config | {"ht_bounds": settings}, jobs=1)
