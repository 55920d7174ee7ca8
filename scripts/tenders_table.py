"""Write data/tutorial/tenders.csv: simulated sealed tenders, whose jobs differ in a way that no column shows."""

from pathlib import Path

import numpy as np
import pandas as pd

import auctionest

TENDERS, FIRMS = 800, 30

design = {"auctions": TENDERS, "side": "procurement", "n_bidders": [3, 4, 5], "sigma": 0.15, "lot_sd": 0.2}
simulated = auctionest.simulate("gpv", design)
bids = simulated.table
rng = np.random.default_rng(0)
tender = pd.factorize(bids["auction"])[0]
estimate = 1_000 * np.round(rng.lognormal(5.5, 0.8, TENDERS))[tender]
firms = rng.random((TENDERS, FIRMS)).argsort(axis=1)[tender, bids.groupby("auction").cumcount()]
table = pd.DataFrame(
    {
        "Tender": [f"T-{number + 1:04d}" for number in tender],
        "Firm": [f"Firm {number + 1}" for number in firms],
        "Estimate": [f"${amount:,.0f}" for amount in estimate],
        "Offer": [f"${amount:,.0f}" for amount in bids["bid"] * estimate],
        "Awarded": np.where(bids["bid"] == bids.groupby("auction")["bid"].transform("min"), "yes", "no"),
    }
)
path = Path(__file__).parents[1] / "data" / "tutorial" / "tenders.csv"
table.to_csv(path, index=False)
print(f"Wrote {path.name}. The truth, for a job of average difficulty: {simulated.truth}")
