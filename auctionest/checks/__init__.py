"""Tests of a run's assumptions against its table. Each file holds one assumption: its test and its words."""

from auctionest.moved import keep_old_names

keep_old_names(__name__)
