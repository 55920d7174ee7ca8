"""Each bidder's values from the winners and prices of second-price auctions."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
