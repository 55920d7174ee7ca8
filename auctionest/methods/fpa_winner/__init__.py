"""Each bidder's bids and values from the winners and prices of first-price auctions."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
