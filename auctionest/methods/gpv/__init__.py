"""`gpv`: the values behind sealed first-price bids under Bayes-Nash (Guerre, Perrigne and Vuong 2000)."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
