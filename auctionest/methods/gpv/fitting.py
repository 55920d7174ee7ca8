"""Leave out the auctions that the model cannot use, with a count, and fit the rest."""

from dataclasses import replace

import numpy as np

from auctionest.checks import equal_amounts
from auctionest.checks.reserve_levels import short_of_reserve
from auctionest.data.auctions import Auctions
from auctionest.data.unsold import drop_unsold
from auctionest.errors import ConfigError
from auctionest.methods.gpv.deconvolved import Deconvolved
from auctionest.methods.gpv.markets import Lots, Split, counts_potential, split
from auctionest.methods.gpv.reporting_checks import refuse_what_needs_equals
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.smoothed import Smoothed, SmoothedMarket
from auctionest.theory.bayes_nash import MIN_BIDS

LONE = "only one bidder"
LOT_AUCTIONS = 50
"""The fewest from which a lot's quality can be told from the bidders' own parts."""
MOST_KINDS = 16
"""The most splines of bids that are fitted, under heterogeneity with types."""


def fit(auctions: Auctions, settings: Settings, reserve: float) -> tuple[Split, Smoothed | Deconvolved]:
    """The markets that are left, and their estimator. `reserve` is that of `markets.public_reserve`."""
    auctions = _usable(auctions, settings, reserve)
    if settings.heterogeneity == "none":
        return _smoothed(split(auctions, settings, reserve), settings)
    return _deconvolved(split(auctions, settings, reserve), settings)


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


def _without(found: Split, thin: list[Lots], reason: str) -> Auctions:
    auctions = found.auctions
    marked = np.isin(np.arange(len(auctions)), np.concatenate([lots.members for lots in thin]))
    return auctions.drop(marked, reason)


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


def _smoothed(found: Split, settings: Settings) -> tuple[Split, Smoothed]:
    """Markets too thin for a density are dropped, and the rest split again."""
    markets = [SmoothedMarket(found, lots, settings) for lots in found.markets]
    if thin := [market for market in markets if not market.usable]:
        what = "of some type with this line-up" if found.has_types else "with this number of bidders"
        reason = f"under {MIN_BIDS} different bids {what}"
        if not all(market.has_rivals for market in thin):
            reason = f"no rival, or {reason}"
        auctions = _without(found, [market.lots for market in thin], reason)
        rest = split(auctions, settings, found.reserve)
        if not found.has_types and not found.counts_everyone:
            rest = replace(rest, thin={int(market.lots.line_ups.max()): len(market.lots.members) for market in thin})
        return _smoothed(rest, settings)
    refuse_what_needs_equals(found, settings)
    return _with_unsold_of(found), Smoothed(markets, settings, len(found.bids))


def _deconvolved(found: Split, settings: Settings) -> tuple[Split, Deconvolved]:
    source = found.auctions.ledger.source
    thin = [lots for lots in found.markets if len(lots.members) < LOT_AUCTIONS]
    if found.has_types and thin:
        auctions = _without(found, thin, f"under {LOT_AUCTIONS} auctions with this line-up")
        return _deconvolved(split(auctions, settings, found.reserve), settings)

    equal_amounts.refuse_for_lot_effect(found.auctions, "gpv", LOT_AUCTIONS)
    kinds = sum(len(lots.types) for lots in found.markets)
    if found.has_types and kinds > MOST_KINDS:
        raise ConfigError(
            f"{source} has {kinds} pairs of a type and a line-up; with gpv.heterogeneity the limit is {MOST_KINDS}. "
            "Merge types with data.groups, or set gpv.rivals_known: false."
        )
    refuse_what_needs_equals(found, settings)
    return found, Deconvolved(found, settings)
