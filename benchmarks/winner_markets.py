"""Winners and prices from the markets of `sealed_markets`, with the config that fits a family to them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.sealed_markets import TYPES, Market


@dataclass(frozen=True)
class Winners:
    """Under a reserve the table has the potential bidders; or if `uncounted`, the bids on the lots that sold."""

    market: Market
    second_price: bool

    @classmethod
    def of(cls, method, *options, **others):
        return cls(Market.of(*options, **others), method == "spa_fixedpoint")

    @property
    def method(self):
        return "spa_fixedpoint" if self.second_price else "fpa_winner"

    @property
    def config(self):
        market, of_bids = self.market, self.market.config
        section = {key: of_bids["gpv"][key] for key in ("seller_value", "heterogeneity")} | {"family": market.law}
        if "types" in market:
            section["bidders"] = {name: name for name in TYPES.tolist()}
        if not self.second_price and "types" in market:
            section["rivals_known"] = "unknown rivals" not in market
        data = {key: own for key, own in of_bids["data"].items() if key in ("side", "homogenize")}
        return {"data": data, self.method: section}

    def draw(self, rng, auctions):
        market = self.market
        lots, values, bids, is_strong = market.lots(rng, auctions)
        bidding = np.isfinite(bids)
        signed = np.where(bidding, market.sign * (values if self.second_price else bids), -np.inf)
        floor = market.sign * lots["reserve"] if "reserves" in market else -np.inf
        price = market.sign * np.maximum(np.sort(signed, axis=1)[:, -1 - self.second_price], floor)
        sold = bidding.any(axis=1)
        table = pd.DataFrame({"price": np.where(sold, price, np.nan), "x": lots["x"]})
        if "reserves" in market:
            table["reserve"] = lots["reserve"]

        if "types" in market:
            table["winner"] = np.where(sold, TYPES[is_strong[np.arange(auctions), signed.argmax(axis=1)]], None)
            is_counted = (bidding & (is_strong == kind) for kind in (0, 1))
            counts = [own.sum(axis=1) for own in is_counted] if "uncounted" in market else [lots[own] for own in TYPES]
            table[TYPES.tolist()] = np.transpose(counts)
        elif "reserves" not in market or "uncounted" in market:
            table["n_bidders"] = bidding.sum(axis=1)
        if "reserves" in market and "uncounted" not in market:
            table["potential_bidders"] = lots["potential_bidders"]
        return table[sold] if "uncounted" in market else table

    def truth(self):
        """By name and group."""
        return {
            key: true for key, true in self.market.truth().items() if not (self.second_price and "margin" in key[0])
        }
