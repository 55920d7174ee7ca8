"""Print Tables 2 and 3 of Chesher and Rosen (2018) from our simulation of their design."""

import numpy as np

import auctionest

for auctions in (10_000, 90_000):
    table = auctionest.simulate("ht-bounds", {"mechanism": "chesher-rosen", "auctions": auctions}).table
    for points in (4, 9):
        settings = {"model": "index", "covariates": ["x1", "x2"], "test_points": points}
        result = auctionest.ht_bounds(table, {"ht_bounds": settings})
        print(f"{auctions:,} auctions, L({points + 2}):", np.round(result.diagnostics["lists"]["n=3"], 2))
        print(result.estimates.round(3).to_string(index=False))
