"""The linear programs of `bce`, on bids that are rounded to a grid."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
