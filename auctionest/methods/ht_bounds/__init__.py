"""Bounds from ascending auctions (Haile and Tamer 2003; Chesher and Rosen 2018)."""
