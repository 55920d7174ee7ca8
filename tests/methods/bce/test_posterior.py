"""Posterior draws, where they are known in closed form.

Both bidders bid 2, with probability p, or both bid 5. A tie at b is an equilibrium if the mean value there is between b
and b + 2. So the mean's identified set is [5 - 3 p, 7 - 3 p], and p has the posterior Beta(12, 28).
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionest
from auctionest.methods.bce.grid import Grid, family_distributions
from reference.bce import TextbookLp
from tests.helpers import assert_close, assert_same_numbers, bid_table, failed, row, shuffled

TIES = bid_table([[2, 2]] * 12 + [[5, 5]] * 28)
LOWER_END = stats.beta(28, 12, loc=2, scale=3)


def run(table=TIES, draws=39, data=None, jobs=1, **bce):
    inference = {"method": "posterior", "draws": draws}
    config = {"data": data or {}, "inference": inference, "bce": {"bid_step": 1, "value_max": 8} | bce}
    return auctionest.bce(table, config, jobs=jobs)


def drawn(result, name, group="n=2"):
    table = result.tables["posterior"]
    return table.loc[(table["name"] == name) & (table["group"] == group), ["lower", "upper"]].to_numpy()


def test_draws_probabilities_and_limits_follow_the_beta_posterior():
    result = run(draws=200)
    assert list(result.tables["posterior"]) == ["draw", "name", "group", "lower", "upper"]
    lower, upper = drawn(result, "mean").T
    assert stats.kstest(lower, LOWER_END.cdf).pvalue > 0.001
    assert_close(upper, lower + 2, atol=1e-6)
    assert_close(drawn(result, "bidder_share")[:, 1], 2 / upper, atol=1e-6)  # the mean price is the lower end

    table = result.tables["posterior_probability"].query("name == 'mean'")
    expected = LOWER_END.cdf(table["value"]) - LOWER_END.cdf(table["value"] - 2)
    assert np.abs(table["probability"] - expected).max() < stats.kstwo(200).isf(0.001)

    least, most = row(result, "mean")[2:]
    assert 0.95 <= np.mean((least <= lower) & (upper <= most)) <= 0.97


def test_a_parameter_is_in_the_set_of_each_draw_that_it_fits():
    points = np.linspace(0.4, 0.8, 9)
    result = run(draws=19, tolerance=0.01, family={"name": "binomial", "p": list(points)})
    distributions = family_distributions("binomial", pd.DataFrame({"p": points}), Grid(1.0, 8))

    # The same draws at no tolerance reveal each one's p.
    shares = (5 - drawn(run(draws=19), "mean")[:, 0]) / 3
    programs = [TextbookLp({(2, 2): share, (5, 5): 1 - share}, 8, "regret") for share in shares]
    fits = np.array([[program.least_tolerance(one) <= 0.01 for one in distributions] for program in programs])
    probability = result.tables["parameter_set"]["probability"]
    assert_close(probability, fits.mean(axis=0))
    assert probability.between(0.1, 0.9).any()
    assert_close(drawn(result, "family.p"), [points[members][[0, -1]] for members in fits])


@pytest.mark.parametrize("settings", [{}, {"model": "private"}, {"winning_bid_only": True}])
def test_order_workers_and_units_change_nothing(settings):
    table = bid_table([[2, 2]] * 12 + [[1, 3]] * 8 + [[4, 4]] * 20)
    first = run(table, 12, value_max=5, **settings)
    assert_same_numbers(first, run(shuffled(table), 12, jobs=2, value_max=5, **settings))
    cents = run(table.assign(bid=100 * table["bid"]), 12, bid_step=100, value_max=500, **settings)
    assert_close(drawn(cents, "mean"), 100 * drawn(first, "mean"))


def test_procurement_mirrors_a_sale():
    """Mirroring swaps the two profiles. They are equally frequent, so a draw of p becomes one of 1 - p."""
    table = bid_table([[2, 2]] * 20 + [[5, 5]] * 20)
    sale = drawn(run(table, 12), "mean")
    bought = drawn(run(table.assign(bid=8 - table["bid"]), 12, {"side": "procurement"}), "mean")
    assert_close(8 - bought[:, ::-1], [7, 11] - sale, atol=1e-6)


def test_draws_in_which_nothing_fits_are_blank_and_counted():
    table = bid_table(np.random.default_rng(0).integers(0, 6, (60, 2)))
    tolerance = row(run(table, 2), "min_tolerance")[0]
    result = run(table, tolerance=tolerance)
    too_far = drawn(result, "min_tolerance")[:, 0] > tolerance
    assert list(np.isnan(drawn(result, "mean")[:, 0])) == list(too_far)
    assert result.diagnostics["groups"]["n=2"]["probability_empty"] == too_far.mean() > 0.5
    assert "posterior draws" in failed(result)["empty-set"]
    assert result.tables["mean_probability"]["probability"].max() <= 1 - too_far.mean() + 1e-12


def test_strata_are_intersected_draw_by_draw():
    table = bid_table([[2, 2]] * 12 + [[5, 5]] * 28 + [[3, 3, 3]] * 10 + [[5, 5, 5]] * 20)
    result = run(table, 19, intersect_strata=True)
    two, three, both = (drawn(result, "mean", group) for group in ("n=2", "n=3", "all"))
    assert_close(both, np.column_stack([np.maximum(two, three)[:, 0], np.minimum(two, three)[:, 1]]))


def test_what_it_cannot_allow_for_is_refused():
    with pytest.raises(auctionest.ConfigError, match=r"does not allow for bce\.counterfactual"):
        run(counterfactual={"reserve": 1})
    with pytest.raises(auctionest.ConfigError, match=r"does not allow for data\.columns\.cluster"):
        run(TIES.assign(year=TIES["auction"] % 5), data={"columns": {"cluster": "year"}})
