import numpy as np
import pytest

from auctionest.theory.reserve_bounds import Payoffs, advise, bidder_surplus, range_of_cells
from tests.theory.textbook import assert_between, uniform_proceeds, uniform_top_two

GRID = np.linspace(0, 1, 101)


def two_uniform_bidders(doubt=0.0):
    """The best reserve is a half. It sells 3 / 4 of the lots, and raises the proceeds from 1 / 3 to 5 / 12."""
    proceeds = uniform_proceeds(GRID, 2) + np.array([[-doubt], [doubt]])
    sold = np.tile(1 - GRID**2, (2, 1))
    return Payoffs(GRID, proceeds, sold, proceeds - 1 / 3, proceeds[1].max() - proceeds[0])


@pytest.mark.parametrize("doubt, best, sold", [(0, [0.5, 0.5], [0.75, 0.75]), (0.01, [0.305, 0.595], [0.64, 0.91])])
def test_the_advice_for_two_uniform_bidders_is_myersons(doubt, best, sold):
    advice = advise(two_uniform_bidders(doubt), np.array(best))
    assert advice.gain == pytest.approx([1 / 12 - doubt, 1 / 12 + doubt])
    assert advice.sale_probability == pytest.approx(sold)
    assert (advice.safest, advice.loss) == pytest.approx((0.5, 2 * doubt))


def test_the_best_reserve_never_loses_money():
    assert advise(two_uniform_bidders(0.2), np.array([0, 1])).gain == pytest.approx([0, 1 / 12 + 0.2])


@pytest.mark.parametrize("best, below, sold", [([0.4, np.inf], False, [0, 0.84]), ([-1, 0.6], True, [0.64, 1])])
def test_an_open_range_leaves_the_gain_and_the_loss_without_limit(best, below, sold):
    advice = advise(two_uniform_bidders(), np.array(best), unbounded_below=below)
    assert [*advice.gain, advice.loss] == pytest.approx([1 / 12, np.inf, np.inf])
    assert advice.sale_probability == pytest.approx(sold)


def test_of_equally_safe_reserves_the_laxest_is_advised():
    rows = np.ones((2, 4))
    payoffs = Payoffs(np.arange(4.0), rows, rows, rows, np.array([0.5, 0.1 + 0.2, 0.3, 0.4]))
    assert advise(payoffs, np.array([0, 3])).safest == pytest.approx(1)


@pytest.mark.parametrize("n", [1, 2, 5])
def test_the_bidders_surplus_is_the_gains_from_trade_less_the_sellers_proceeds(n):
    top, second = uniform_top_two(GRID, n)
    alone = np.array([second - top] * 2)
    least, most = bidder_surplus(GRID, alone, 0.0)
    assert_between(least, n / (n + 1) * (1 - GRID ** (n + 1)) - uniform_proceeds(GRID, n), most)
    assert_between(0, most - least, GRID[1])
    assert bidder_surplus(GRID, alone, 0.25) == pytest.approx(np.array([least, most + 0.25]))


@pytest.mark.parametrize(
    "possible, open_above, single_peak, expected",
    [
        ([1, 2, 4], False, False, [1, 5]),
        ([1, 2, 4], True, False, [1, np.inf]),
        ([1, 2, 4], True, True, [1, 3]),
        ([4], True, True, [4, np.inf]),
        ([], True, False, [6, np.inf]),
        ([], False, False, [0, 6]),
    ],
)
def test_only_a_top_value_or_a_single_peak_limits_the_reserve_from_above(possible, open_above, single_peak, expected):
    cells = np.arange(6)
    found = range_of_cells(np.arange(7.0), np.isin(cells, possible), cells == 3, open_above, single_peak)
    assert found == pytest.approx(expected)
