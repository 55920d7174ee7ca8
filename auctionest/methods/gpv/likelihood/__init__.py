"""`gpv` by the likelihood: the table of bids as that takes it, and what is reported and checked of bids alone."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
