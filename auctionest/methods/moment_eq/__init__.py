"""Values of bidders who know only the range and a mean of bids (Kasberger 2022)."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
