"""Bounds from first-price bids under any information structure (Syrgkanis, Tamer and Ziani 2018)."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
