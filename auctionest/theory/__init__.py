"""Auction theory on arrays: inverting bids, equilibria, proceeds and the best reserve."""
