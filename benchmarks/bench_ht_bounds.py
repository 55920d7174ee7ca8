"""`ht-bounds`: a million auctions against reading and sorting; the index region against recomputing."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow.parquet

import auctionest
from auctionest.methods.ht_bounds.parametric.index import intervals
from benchmarks.harness import Measurement, seconds
from reference.ht_bounds import contiguous_unions, index_violation

NO_INFERENCE = {"inference": {"method": "none"}}


def measure(scratch: Path) -> Iterator[Measurement]:
    path = scratch / "bids.parquet"
    table = auctionest.simulate("ht-bounds", {"auctions": 1_000_000, "mechanism": "button"}).table
    table[["auction", "bid"]].to_parquet(path)
    floor = seconds(lambda: np.sort(pyarrow.parquet.read_table(path)["bid"].to_numpy()), 5)
    ours = seconds(lambda: auctionest.ht_bounds(path, NO_INFERENCE), 5)
    yield Measurement(
        "a million auctions, times reading and sorting", ours / floor, f"{ours:.2f} s against {floor:.2f} s", at_most=6
    )

    table = auctionest.simulate("ht-bounds", {"auctions": 10_000, "mechanism": "chesher-rosen"}).table
    grid = {"x1": {"from": -1.5, "to": -0.5, "points": 50}, "x2": {"from": 0.5, "to": 1.5, "points": 50}}
    config = {"ht_bounds": {"model": "index", "covariates": ["x1", "x2"], "beta": grid}} | NO_INFERENCE
    ours = seconds(lambda: auctionest.ht_bounds(table, config, jobs=1))
    found = auctionest.ht_bounds(table, config).tables["parameter_set"].iloc[::25]

    bids = np.sort(
        np.nan_to_num(np.log(table.pivot(index="auction", columns="bidder", values="bid").to_numpy()), nan=-np.inf)
    )
    covariates = table.groupby("auction")[["x1", "x2"]].first().to_numpy()
    cells, centred = (covariates + 1) @ [3, 1], covariates - covariates.mean(axis=0)
    limits = np.array([-np.inf, *np.quantile(bids[:, 1:], np.arange(1, 10) / 10, method="inverted_cdf"), np.inf])
    needed = [(-np.inf, limits[low], limits[low], limits[high]) for low, high in zip(*intervals(11), strict=True)]
    for unions in (contiguous_unions(limits, 3), needed):
        excess = []

        def recompute(unions=unions, excess=excess):
            excess += [index_violation(bids, centred, cells, beta, unions) for beta in found[["x1", "x2"]].to_numpy()]

        theirs = 25 * seconds(recompute, 1)
        np.testing.assert_allclose(found["tolerance"], np.maximum(excess, 0), atol=1e-12)
        detail = f"{ours:.2f} s against {theirs:.1f} s (timed on 100 of the 2,500 points)"
        yield Measurement(
            f"index region, times faster than recomputing {len(unions)} inequalities",
            theirs / ours,
            detail,
            at_least=20,
        )
