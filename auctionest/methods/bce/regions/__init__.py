"""The confidence regions of `bce`: cross-fitted dual bounds, resampling, and finite-sample bounds."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
