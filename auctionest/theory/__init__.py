"""Auction theory on arrays: inverting bids, equilibria, proceeds and the best reserve."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
