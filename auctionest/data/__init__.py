"""From a table to validated auctions: cleaning, outliers, strata and `homogenize`."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
