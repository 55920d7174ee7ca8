"""Values of bidders who know only the range and a mean of bids (Kasberger 2022)."""
