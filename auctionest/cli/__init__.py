"""Commands: parse, call, print."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
