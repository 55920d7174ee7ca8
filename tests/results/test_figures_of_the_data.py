import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.methods.table_figures import bar_edges
from auctionest.results.plots.windows import window
from auctionest.results.report.page import panels
from auctionest.results.report.summary import estimate_rows
from auctionest.results.tables import cdf_chart
from tests.helpers import NO_INFERENCE, bid_table


def uniform_bids(side, lot_sd=0.0):
    """Three bids, uniform on [1, 2], times a lot's quality."""
    rng = np.random.default_rng(0)
    bids = rng.uniform(1, 2, (3_000, 3)) * rng.lognormal(0, lot_sd, (3_000, 1))
    return bid_table(bids), NO_INFERENCE | {"data": {"side": side}}


def largest_gap(result):
    fit = result.tables["price_fit"]
    return (fit["predicted"] - fit["seen"]).abs().max()


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("method", ["gpv", "moment_eq", "fpa_winner", "spa_fixedpoint"])
def test_predicted_and_seen_prices_are_those_of_the_closed_form(method, side):
    fit = getattr(auctionest, method)(*uniform_bids(side)).tables["price_fit"]
    share = fit["price"] - 1
    truth = share**3 if side == "sale" else 1 - (1 - share) ** 3
    if method == "spa_fixedpoint":
        truth = 3 * share**2 - 2 * share**3
    assert len(fit) > 50
    for line in ("predicted", "seen"):  # Dvoretzky-Kiefer-Wolfowitz at 99.9%, and one step of the grid
        np.testing.assert_allclose(fit[line], truth, atol=0.036 + 0.01)


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("method", ["gpv", "moment_eq"])
def test_a_lot_effect_opens_a_gap_until_it_is_modelled(method, side):
    table, config = uniform_bids(side, lot_sd=0.4)
    function = getattr(auctionest, method)
    assert largest_gap(function(table, config)) > 0.15
    assert largest_gap(function(table, config | {method: {"heterogeneity": "multiplicative"}})) < 0.046


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_the_prices_seen_lie_within_those_that_the_bounds_allow(side):
    fit = auctionest.ht_bounds(*uniform_bids(side)).tables["price_fit"]
    assert (fit["least_predicted"] <= fit["seen"] + 0.046).all() and (
        fit["seen"] <= fit["most_predicted"] + 0.046
    ).all()
    assert (fit["most_predicted"] - fit["least_predicted"]).max() < 0.9


def test_the_bars_count_the_table():
    rng = np.random.default_rng(0)
    table = pd.concat([bid_table(rng.integers(7, size=(100, 2))), bid_table(rng.integers(7, size=(50, 3)))])
    table["auction"] += 1_000 * (np.arange(len(table)) >= 200)
    tables = auctionest.ht_bounds(table, NO_INFERENCE).tables
    assert tables["bidders_seen"][["n_bidders", "share"]].to_numpy().tolist() == [[2, 2 / 3], [3, 1 / 3]]
    np.testing.assert_allclose(tables["amounts_seen"]["amount"], np.arange(7))
    np.testing.assert_allclose(tables["amounts_seen"]["share"], table["bid"].value_counts(normalize=True).sort_index())


def test_a_typo_does_not_squeeze_the_bars():
    assert bar_edges(np.append(np.linspace(1, 2, 50), 1e6))[[0, -1]].tolist() == [1, 2]


def test_side_by_side_has_every_estimate_once():
    simulation = auctionest.simulate("gpv", {"auctions": 600, "n_bidders": [2, 3, 4, 5, 6]})
    result = auctionest.gpv(simulation.table, NO_INFERENCE)
    found = panels(result)
    assert [panel.groups for panel in found] == [["all"], ["n=2", "n=3", "n=4"], ["n=5", "n=6"]]
    cells = [(name, group, *texts) for x in found for name, row in x.cells.items() for group, texts in row.items()]
    assert sorted(cells) == sorted(estimate_rows(result))


def test_a_figure_of_values_reaches_the_prices():
    """Among a hundred bidders, prices lie where the CDF is already above 0.97."""
    values = np.geomspace(1, 1e4, 2_000)
    cdf = pd.DataFrame({"group": "all", "value": values, "lower": 1 - 1 / values, "upper": 1 - 1 / values})
    prices = pd.DataFrame({"group": "all", "amount": np.linspace(40, 300, 30), "share": 1 / 30})
    _, highest = window(cdf_chart("value"), cdf, {"value_cdf": cdf, "amounts_seen": prices})
    assert 300 < highest < 350


def test_a_long_tail_does_not_squeeze_a_figure():
    """Pareto's distribution with the index 1 has its quartiles at 4/3 and 4."""
    values = np.geomspace(1, 1e4, 2_000)
    cdf = pd.DataFrame({"group": "all", "value": values, "lower": 1 - 1 / values, "upper": 1 - 1 / values})
    lowest, highest = window(cdf_chart("value"), cdf, {"value_cdf": cdf})
    assert lowest < 1 and highest == pytest.approx(1.05 * (3 + 4 * 8 / 3) + 1, rel=0.01)
