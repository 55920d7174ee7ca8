"""Which of its two estimators `gpv` uses on a table, and why."""

import numpy as np

from auctionest.data.auctions import Auctions, bidders_by_type, distinct_rows
from auctionest.data.reserves import is_common, signed_reserves
from auctionest.data.unsold import potential_by_type
from auctionest.errors import ConfigError
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.strata import has_types, reserves_bind
from auctionest.theory.first_order import MIN_BIDS

MOST_LOST = 0.05
"""By default the kernel estimator is not used if it would drop more than this share of the auctions."""


def why_likelihood(auctions: Auctions, settings: Settings) -> str | None:
    """What calls for the likelihood, as words that follow "because of"; or None if the kernel estimator serves.

    Raises:
        ConfigError: if the settings ask for the kernel estimator, and for something that it cannot do.
    """
    typed = has_types(auctions, settings)
    binds = reserves_bind(auctions)
    needs = {
        "gpv.heterogeneity": settings.heterogeneity != "none",
        "gpv.family": settings.family is not None,
        "gpv.spread": settings.spread.is_set,
        "gpv.courtesy_bids": settings.courtesy_bids not in (None, 0),
        "an estimate of risk aversion among types": typed and settings.risk_aversion == "estimate",
        "data.preference under a binding reserve": bool(auctions.preference) and binds,
    }
    need = next((what for what, holds in needs.items() if holds), None)
    if settings.estimator == "kernel":
        if need:
            raise ConfigError(f"gpv.estimator: kernel cannot allow for {need}. Remove gpv.estimator.")
        return None
    if need or settings.estimator == "likelihood":
        return need or "gpv.estimator"

    if binds and not is_common(signed_reserves(auctions)):
        return "reserves that differ by lot"
    if settings.tunes_the_kernel or not typed:
        return None
    if binds and potential_by_type(auctions):
        return "each type's potential bidders under a reserve"
    if settings.rivals_known and not binds and _share_in_thin_configurations(auctions) > MOST_LOST:
        return "configurations of types that have too few bids of their own"
    return None


def _share_in_thin_configurations(auctions: Auctions) -> float:
    """Of the auctions with rivals: those in whose configuration some type has under MIN_BIDS bids in all."""
    present = bidders_by_type(auctions, auctions["group"].remove_unused_categories())[auctions.sizes > 1]
    if not len(present):
        return 0.0
    configurations, codes = distinct_rows(present)
    bids = configurations * np.bincount(codes)[:, None]
    return float(((bids > 0) & (bids < MIN_BIDS))[codes].any(axis=1).mean())
