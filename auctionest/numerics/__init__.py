"""Numerical routines that know nothing of files or settings."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
