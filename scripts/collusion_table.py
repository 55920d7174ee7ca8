"""Write data/collusion/bids.csv: 600 tenders among ten firms, of which 100 are under investigation.

On those every bid is 15% above the competitive one, so the overcharge is 1 - 1 / 1.15, or 13%, of what was paid. Such
bids look competitive, and pass both tests.
"""

from pathlib import Path

import numpy as np
import pandas as pd

LOTS, BIDS = 600, 4

rng = np.random.default_rng(0)
costs = rng.uniform(0.8, 1.2, (LOTS, BIDS))
bids = costs + (1.2 - costs) / BIDS  # the equilibrium for uniform costs
estimates = rng.lognormal(np.log(500), 0.5, LOTS).round()
investigated = rng.permutation(LOTS) < 100
firms = rng.permuted(np.tile(list("ABCDEFGHIJ"), (LOTS, 1)), axis=1)[:, :BIDS]

table = pd.DataFrame(
    {
        "auction": np.arange(1, LOTS + 1).repeat(BIDS),
        "bidder": firms.ravel(),
        "bid": (bids * (estimates * np.where(investigated, 1.15, 1))[:, None]).ravel().round(2),
        "estimate": estimates.astype(int).repeat(BIDS),
        "investigated": np.where(investigated, "yes", "no").repeat(BIDS),
    }
)
folder = Path(__file__).parents[1] / "data" / "collusion"
folder.mkdir(exist_ok=True)
table.to_csv(folder / "bids.csv", index=False)
