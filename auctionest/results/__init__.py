"""The Result, and how it is written, loaded, printed and drawn."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
