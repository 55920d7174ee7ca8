"""The counts and sums behind the bounds on proceeds, against their definitions, lot by lot."""

import numpy as np
import pytest

from auctionest.methods.ht_bounds.direct import Direct
from auctionest.methods.ht_bounds.final_bids import FinalBids

LOTS = 300
GRID = np.arange(2.0, 15.0)
NO_LIMITS = np.array([-np.inf, np.inf])


@pytest.mark.parametrize("share_with_reserve", [0, 0.5, 1])
def test_counts_and_moments_match_their_definitions_where_amounts_tie_with_the_grid(share_with_reserve):
    rng = np.random.default_rng(0)
    reserves = np.where(rng.random(LOTS) < share_with_reserve, rng.integers(0, 12, LOTS), -np.inf)
    bids = np.sort(rng.integers(0, 34, (LOTS, 3)) / 2, axis=1)
    bids[bids < reserves[:, None]] = -np.inf
    best = bids[:, -1]
    floor = bids[:, -2]
    stated_ceiling = np.maximum(floor + 1, reserves)

    found = Direct.of(FinalBids(bids, stated_ceiling, np.arange(LOTS)), reserves, GRID, 0.0, NO_LIMITS)

    unsold = np.isinf(best)
    ceiling = np.where(unsold | (stated_ceiling <= reserves), -np.inf, stated_ceiling)
    middle = GRID[len(GRID) // 2]
    for place, x in enumerate(GRID):
        seen = reserves <= x
        assert found.lots[place] == seen.sum()
        assert list(found.top[:, place]) == [unsold[seen].sum(), (best[seen] < x).sum()]
        assert list(found.second[:, place]) == [(ceiling[seen] < x).sum(), (floor[seen] < x).sum()]
        sums = [[((np.maximum(x, bound) - middle) ** power).sum() for power in range(3)] for bound in (floor, ceiling)]
        np.testing.assert_allclose(found.moments[..., place], sums, rtol=1e-12)
