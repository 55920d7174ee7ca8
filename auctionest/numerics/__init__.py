"""Numerical routines that know nothing of files or settings."""

from auctionest.moved import keep_old_names

keep_old_names(__name__)
