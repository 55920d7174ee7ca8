"""Leave out the auctions that the model cannot use, with a count, and fit the rest."""

from dataclasses import replace

import numpy as np

from auctionest.checks import equal_amounts
from auctionest.checks.reserve_levels import short_of_reserve
from auctionest.data.auctions import LONE, Auctions
from auctionest.data.strata import without_thin
from auctionest.data.unsold import drop_unsold
from auctionest.errors import ConfigError
from auctionest.methods.gpv.bid_distribution import BidDistribution
from auctionest.methods.gpv.deconvolved import Deconvolved
from auctionest.methods.gpv.markets import Split, counts_potential, split
from auctionest.methods.gpv.reporting_checks import refuse_what_needs_equals
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.smoothed import Smoothed
from auctionest.numerics.arrays import Array
from auctionest.theory.gpv import MIN_BIDS

LOT_AUCTIONS = 50
"""The fewest from which a lot's quality can be told from the bidders' own parts."""
MOST_KINDS = 16
"""The most splines of bids that are fitted, under heterogeneity with types."""


def fit(
    auctions: Auctions, settings: Settings, reserve: float, with_draws: bool
) -> tuple[Split, Smoothed | Deconvolved]:
    """The markets that are left, and their estimator. `reserve` is that of `public_reserve`."""
    auctions = _usable(auctions, settings, reserve)
    if settings.heterogeneity == "none":
        return smoothed(auctions, settings, reserve)
    return _deconvolved(auctions, settings, with_draws)


def _usable(auctions: Auctions, settings: Settings, reserve: float) -> Auctions:
    """Bidders who cannot tell that they are alone bid with that chance in mind, so their auctions count."""
    has_reserve = np.isfinite(reserve)
    if has_reserve:
        auctions = auctions.drop(short_of_reserve(auctions), "a bid does not meet the reserve")
    if settings.heterogeneity == "multiplicative":
        auctions = auctions.drop(auctions.any(auctions["bid"] <= 0), "a bid is not above zero, and has no log")
    if counts_potential(auctions, settings, reserve) or (has_reserve and not settings.rivals_known):
        return auctions
    auctions = drop_unsold(auctions)
    if settings.rivals_known or settings.heterogeneity != "none" or auctions.sizes.max() < 2:
        return auctions.drop(auctions.sizes < 2, LONE, warn=False)
    return auctions


def _with_unsold_of(found: Split) -> Split:
    """Leave out the unsold lots whose number of potential bidders has no market."""
    auctions = found.auctions
    if auctions.unsold is None or not found.markets[0].potential:
        return found
    kept = np.isin(auctions.unsold.first("potential_bidders"), [lots.potential for lots in found.markets])
    if kept.all():
        return found
    drop_unsold(replace(auctions, unsold=auctions.unsold.take(np.flatnonzero(~kept))))
    unsold = auctions.unsold.take(np.flatnonzero(kept)) if kept.any() else None
    return replace(found, auctions=replace(auctions, unsold=unsold))


def smoothed(auctions: Auctions, settings: Settings, reserve: float = -np.inf) -> tuple[Split, Smoothed]:
    """The first two stages: strata, and the distribution of bids in each. Those too thin for a density are dropped."""
    thin_sizes: dict[int, int] = {}

    def distributions(left: Auctions) -> tuple[tuple[Split, list[BidDistribution]], list[Array], str]:
        found = split(left, settings, reserve)
        bids = [BidDistribution(found, lots, settings) for lots in found.markets]
        thin = [own for own in bids if not own.usable]
        if not found.has_types and not found.counts_everyone:
            thin_sizes.update({int(own.lots.line_ups.max()): len(own.lots.members) for own in thin})
        what = "of some type with this line-up" if found.has_types else "with this number of bidders"
        no_rival = "" if all(own.has_rivals for own in thin) else "no rival, or "
        return (found, bids), [own.lots.members for own in thin], f"{no_rival}under {MIN_BIDS} different bids {what}"

    _, (found, bids) = without_thin(auctions, distributions)
    refuse_what_needs_equals(found, settings)
    return _with_unsold_of(replace(found, thin=thin_sizes)), Smoothed(bids, settings.risk_aversion, len(found.bids))


def _deconvolved(auctions: Auctions, settings: Settings, with_draws: bool) -> tuple[Split, Deconvolved]:
    def strata(left: Auctions) -> tuple[Split, list[Array], str]:
        found = split(left, settings, -np.inf)
        thin = [lots.members for lots in found.markets if found.has_types and len(lots.members) < LOT_AUCTIONS]
        return found, thin, f"under {LOT_AUCTIONS} auctions with this line-up"

    _, found = without_thin(auctions, strata)
    source = found.auctions.ledger.source
    equal_amounts.refuse_for_lot_effect(found.auctions, "gpv", LOT_AUCTIONS)
    kinds = sum(len(lots.types) for lots in found.markets)
    if found.has_types and kinds > MOST_KINDS:
        raise ConfigError(
            f"{source} has {kinds} pairs of a type and a line-up; with gpv.heterogeneity the limit is {MOST_KINDS}. "
            "Merge types with data.groups, or set gpv.rivals_known: false."
        )
    refuse_what_needs_equals(found, settings)
    return found, Deconvolved(found, settings, with_draws)
