"""Tests of a run's assumptions against its table."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
