"""`python -m scripts.held_out`: how well the two studies' models predict the prices of auctions that they did not see.

Beside each is a simpler model, which adds only unobserved heterogeneity to symmetric, independent values.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import auctionest
from benchmarks.harness import real_data

CONFIGS = Path(__file__).parents[1] / "configs"
STUDIES = {"caltrans.csv": ("caltrans-preference.yaml", 2), "timber.csv": ("timber.yaml", 8)}
"""Each table's config, and the number of parts into which its auctions are dealt. One is fitted, and another scored."""


def simpler(config):
    data = {key: own for key, own in config["data"].items() if key not in ("groups", "preference")}
    data["columns"] = {role: data["columns"][role] for role in ("auction", "bidder", "bid") if role in data["columns"]}
    return {"data": data, "gpv": {key: config["gpv"][key] for key in ("heterogeneity", "seller_value")}}


def log_errors(config, fitted, scored):
    """By auction: the log of the predicted price over the price paid."""
    columns, data = config["data"]["columns"], config["data"]
    result = auctionest.gpv(fitted, config, inference={"method": "none"})
    predicted = result.predict(scored).astype({"auction": str}).set_index("auction")["price"]
    bids = scored.astype({columns["auction"]: str}).groupby(columns["auction"])[columns["bid"]]
    paid = bids.min() if data.get("side") == "procurement" else bids.max()
    return np.log(predicted / paid[bids.size() > 1]).dropna()


def main():
    warnings.simplefilter("ignore")
    for name, (file, parts) in STUDIES.items():
        config = yaml.safe_load((CONFIGS / file).read_text(encoding="utf-8"))
        table, data = pd.read_csv(real_data(name)), config["data"]
        auction = table[data["columns"]["auction"]]
        if limits := data["keep"].get("bid"):
            is_plain = (table[data["columns"]["bid"]] / table[data["scale_by"]]).between(limits["min"], limits["max"])
            table = table[is_plain.groupby(auction).transform("all")]
        part = pd.factorize(auction[table.index], sort=True)[0] % parts
        models = {"this model": config, "simpler model": simpler(config)}
        errors = pd.DataFrame({key: log_errors(own, table[part == 0], table[part == 1]) for key, own in models.items()})
        for key, own in errors.dropna().items():
            rmse = np.sqrt(np.mean(own**2))
            print(f"{name}, {key}: {len(own):,} auctions, root mean squared error {rmse:.3f}, mean {own.mean():+.3f}")


if __name__ == "__main__":
    main()
