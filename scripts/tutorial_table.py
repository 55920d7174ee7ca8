"""Write data/tutorial/lots.csv: simulated ascending auctions, saved as a spreadsheet in German would save them."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import auctionest

SIGMA, SELLER_VALUE, LOTS = 0.4, 0.8, 600

design = {"auctions": LOTS, "n_bidders": [2, 3, 4], "mu": 0, "sigma": SIGMA, "jump": 0.03}
bids = auctionest.simulate("ht-bounds", design).table
appraisal = 50 * np.random.default_rng(0).integers(10, 200, LOTS + 1)[bids["auction"]]
table = pd.DataFrame(
    {
        "Lot": [f"{number:04d}" for number in bids["auction"]],
        "Appraisal": appraisal,
        "n_bidders": bids["n_bidders"],
        "Final bid": [f"{amount:.2f} €".replace(".", ",") for amount in bids["bid"] * appraisal],
    }
)
table.loc[[17, 400, 1200], "Final bid"] = "n/a"
path = Path(__file__).parents[1] / "data" / "tutorial" / "lots.csv"
path.parent.mkdir(exist_ok=True)
path.write_text("Simulated machinery auctions\n\n" + table.to_csv(sep=";", index=False), encoding="utf-8")

values = stats.lognorm(SIGMA)
best = optimize.minimize_scalar(lambda price: (SELLER_VALUE - price) * values.sf(price), bounds=(SELLER_VALUE, 3)).x
print(f"Wrote {path.name}. In appraisals, the median value is 1 and the best reserve {best:.3f}.")
