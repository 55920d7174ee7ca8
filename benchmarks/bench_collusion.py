"""`collusion` on a million bids of 1,000 firms, against a plain run of `gpv` on them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks import markets, rings
from benchmarks.harness import Measurement, auctionest_cost

LOTS, FIRMS, BIDS = 200_000, 1_000, 5


def measure(scratch: Path) -> Iterator[Measurement]:
    rng = np.random.default_rng(0)
    law = stats.lognorm(0.25)
    firms = np.concatenate([rings.entrants(rng, 1_000, FIRMS, BIDS) for _ in range(LOTS // 1_000)])
    bids = markets.first_price_bids(markets.draw_values(rng, law, LOTS, BIDS), law)
    table = scratch / "bids.parquet"
    markets.bid_table(bids, bidder=firms, suspect=np.arange(LOTS) % 20 == 0).to_parquet(table)

    plain, _ = auctionest_cost("gpv", table, "-o", scratch / "gpv")
    for name, settings in {"the tests": (), "with damages": ("--set", "collusion.suspect=suspect")}.items():
        elapsed, peak = auctionest_cost("collusion", table, "-o", scratch / "collusion", *settings)
        yield Measurement(
            f"{name}, times as long", elapsed / plain, f"{elapsed:.1f} s against {plain:.1f} s", at_most=20
        )
        yield Measurement(f"{name}, gigabytes", peak / 1024, "at its peak", at_most=2)
