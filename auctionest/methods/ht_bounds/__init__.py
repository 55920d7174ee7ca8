"""Bounds from ascending auctions (Haile and Tamer 2003; Chesher and Rosen 2018)."""

from auctionest._compat import keep_old_names

keep_old_names(__name__)
