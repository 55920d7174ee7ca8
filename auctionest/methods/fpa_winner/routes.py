"""Which estimator a table's reserves call for."""

from typing import Literal

from auctionest.checks.reserve_levels import is_common, levels_of, signed_reserves
from auctionest.checks.reserve_signs import TOUCHED
from auctionest.data.auctions import Auctions
from auctionest.methods.fpa_winner.settings import Settings
from auctionest.winners.lots import has_line_ups

Route = Literal["no reserve", "censored", "spline"]
"""`censored` is the paper's estimator, with unsold lots at risk. It needs bids that are alike across lots: under one
public reserve, or under secret ones. `spline` solves for each reserve's equilibrium, among bidders who are alike."""


def choose_route(auctions: Auctions, settings: Settings) -> Route:
    """Reserves are ignored unless they left a mark on the table, or the config says that bidders saw them."""
    levels = levels_of(auctions)
    if settings.public_reserve is False:
        return "censored" if levels.usable and levels.unsold else "no reserve"

    shows = levels.unsold >= TOUCHED or levels.kept_out or levels.crowded
    counts_all = "potential_bidders" in auctions or "winner" in auctions
    matters = shows or settings.public_reserve or (counts_all and levels.unsold)
    if not (levels.usable and matters):
        return "no reserve"

    if not is_common(signed_reserves(auctions)):
        return "spline"
    if "potential_bidders" in auctions and not has_line_ups(auctions, settings):
        return "spline"
    return "censored"
