import numpy as np
import pytest

from auctionest.theory.strategies import (
    Bidding,
    BidStrategy,
    Heterogeneity,
    Margins,
    best_responses,
    in_order,
    median_margins,
)
from tests.theory.textbook import midpoints

RANKS = midpoints(1000)
PROBABILITIES = np.full(1000, 1e-3)


def test_values_that_fall_and_rise_are_put_in_order_with_their_distribution_kept():
    assert in_order(np.abs(2 * RANKS - 1), RANKS) == pytest.approx(RANKS, abs=2e-3)  # |2 U - 1| is uniform
    assert in_order(RANKS**2, RANKS) == pytest.approx(RANKS**2)


def test_the_same_bids_come_from_lower_values_if_bidders_are_averse_to_risk():
    """Against two uniform rivals, a bidder with the utility x^theta bids 2 v / (2 + theta)."""
    bids = 2 / 3 * RANKS
    neutral = BidStrategy(RANKS, PROBABILITIES, bids, RANKS - bids, RANKS**2, bids, RANKS - bids, unseen=0.1)
    for theta in (1, 0.4):
        strategy = neutral.with_power(theta)
        for values in (strategy.values, strategy.ordered, strategy.raw_values):
            assert 2 * values / (2 + theta) == pytest.approx(bids)
        assert strategy.unseen == pytest.approx(0.1 * theta)
    assert neutral.mean_of(neutral.values) == pytest.approx(1 / 2)
    assert neutral.mean_of(neutral.values, neutral.winning) == pytest.approx(3 / 4)


def test_quality_multiplies_and_then_shifts():
    quality = Heterogeneity(np.array([1.0, 2]), np.array([0.0, 4]), np.array([0.75, 0.25]))
    assert quality.mean_of(10) == pytest.approx(0.75 * 10 + 0.25 * 24)


def test_each_types_bids_are_counted_over_the_line_ups():
    assert list(Bidding([], [0, 1], np.array([[2, 0], [1, 3]]), np.array([10, 5])).n_bids) == [25, 15]


@pytest.mark.parametrize("own", [0, 1])
def test_each_bid_is_the_best_one_for_its_value_among_unequal_rivals_in_unknown_line_ups(own):
    def winning(b):
        """Weak bids have the CDF b, and strong ones b^3. A bidder is likelier to be where her type has more seats."""
        weak, strong = b, b**3
        return [(60 * weak + 20 * strong**2 + 10 * strong) / 90, (40 * weak * strong + 10 * weak) / 50][own]

    bids = np.array([0.2, 0.5, 0.9])
    cdfs, densities = np.array([bids, bids**3]), np.array([np.ones(3), 3 * bids**2])
    markups, probabilities = best_responses(
        own, cdfs, densities, np.array([[2, 0], [1, 2], [1, 1]]), np.array([30, 20, 10])
    )
    assert probabilities == pytest.approx(winning(bids))
    tried = np.linspace(0, 1, 10_001)
    profits = ((bids + markups)[:, None] - tried) * winning(tried)
    assert tried[profits.argmax(axis=1)] == pytest.approx(bids, abs=1e-4)


def test_markups_hold_where_the_chance_of_winning_underflows():
    bids = np.array([[1e-3, 0.5]])
    markups, _ = best_responses(0, bids, np.ones((1, 2)), np.array([[900]]), np.ones(1))
    assert markups == pytest.approx(bids[0] / 899)


def test_the_median_margins_of_uniform_costs():
    """Among three, the cost c bids (1 + 2 c) / 3. The median cost is a half, and the winner's 1 - 2^(-1/3)."""
    costs = 1 - RANKS
    margins = Margins.of(-(1 + 2 * costs) / 3, -costs, PROBABILITIES, RANKS**2)
    medians = np.array([0.5, 1 - 0.5 ** (1 / 3)])
    assert median_margins([margins], [1]) == pytest.approx((1 - medians) / (1 + 2 * medians), abs=1e-4)


@pytest.mark.parametrize("scales, shifts", [([1, 3], [0, 0]), ([1, 1], [0, 2])], ids=["scaled", "shifted"])
def test_median_margins_are_those_of_all_the_bids_written_out(scales, shifts):
    """One market has lots of two qualities, as 3 to 1. The other has plain lots, and half as many bids."""
    bids, values = 1 + RANKS / 2, 1 + RANKS
    quality = Heterogeneity(np.array(scales), np.array(shifts), np.array([0.75, 0.25]))
    parts = [
        Margins.of(bids, values, PROBABILITIES, RANKS, quality),
        Margins.of(bids, 1.1 * values, PROBABILITIES, RANKS),
    ]
    poor, good = (
        (values * scale + shift) / (bids * scale + shift) - 1 for scale, shift in np.transpose([scales, shifts])
    )
    written_out = np.concatenate(3 * [poor] + [good] + 2 * [1.1 * values / bids - 1])
    of_winners = np.repeat(written_out, np.tile(np.rint(100 * RANKS).astype(int), 6))
    assert median_margins(parts, [2, 1]) == pytest.approx([np.median(written_out), np.median(of_winners)], abs=1e-3)
