"""A million auctions with reserves and 200 draws, against the same values without reserves."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import auctionest
from benchmarks import markets, reserve_markets
from benchmarks.harness import Measurement, seconds

AUCTIONS = 1_000_000
LAW = stats.lognorm(0.5)
CONFIG = {"inference": {"draws": 200}}


def measure(scratch: Path) -> Iterator[Measurement]:
    rng = np.random.default_rng(0)
    values = markets.draw_values(rng, LAW, AUCTIONS, 4)
    reserves = rng.choice(np.linspace(0.5, 1.5, 200), AUCTIONS)
    tables = {
        "spa_fixedpoint": (markets.price_table(values, 2), reserve_markets.second_prices(values, reserves)),
        "fpa_winner": (
            markets.price_table(markets.first_price_bids(values, LAW), 1),
            reserve_markets.first_prices(values, reserves, LAW),
        ),
        "ht_bounds": (markets.bid_table(markets.button_bids(values)), reserve_markets.open_bids(values, reserves)),
    }
    for method, pair in tables.items():
        times = []
        for table in pair:
            table.to_parquet(scratch / "lots.parquet")
            times.append(seconds(partial(getattr(auctionest, method), scratch / "lots.parquet", CONFIG)))
        plain, censored = times
        detail = f"{censored:.1f} s against {plain:.1f} s"
        yield Measurement(f"{method}: with reserves, times as long", censored / plain, detail, at_most=6)
