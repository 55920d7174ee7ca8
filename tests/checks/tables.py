"""Tables for the checks' tests, and a way to run any method on them."""

import numpy as np
from scipy import stats

import auctionest
from benchmarks import markets

WEIBULL = stats.weibull_min(3, loc=5, scale=10)
SEALED_METHODS = ["gpv", "bce", "fpa_winner", "moment_eq", "menu"]
OPEN_METHODS = ["ht_bounds", "spa_fixedpoint"]
METHODS = SEALED_METHODS + OPEN_METHODS
_QUICK = {"bce": {"bid_step": 5, "value_max": 60}}


def rng(seed=0):
    return np.random.default_rng(seed)


def values(auctions=400, bidders=3, seed=0):
    return markets.draw_values(rng(seed), WEIBULL, auctions, bidders)


def sealed(auctions=400, bidders=3, procurement=False, reserve=None, seed=0):
    return markets.first_price_bids(values(auctions, bidders, seed), WEIBULL, procurement, reserve)


def bids_for(method, auctions=400, bidders=3):
    """What bidders would do in the method's own kind of auction."""
    return sealed(auctions, bidders) if method in SEALED_METHODS else markets.button_bids(values(auctions, bidders))


def run(method, table, data=None, draws=0, **settings):
    inference = {"draws": draws} if draws else {"method": "none"}
    config = {"data": data or {}, "inference": inference, method: settings or _QUICK.get(method, {})}
    return getattr(auctionest, method)(table, config, jobs=1)
