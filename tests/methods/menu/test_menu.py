import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import auctionest
from auctionest.methods.menu.simulate import equilibrium_path, offers
from reference.menu import local_quadratic_value
from tests.helpers import assert_close, assert_same_numbers, numbers, row, shuffled

UNIFORM = {"buyer": {}, "seller": {}}


def draw(seed=0, **design):
    return auctionest.simulate("menu", design, seed=seed)


def run(table, draws=0, data=None, jobs=1, **settings):
    inference = {"draws": draws} if draws else {"method": "none"}
    return auctionest.menu(table, {"data": data or {}, "inference": inference, "menu": settings}, jobs=jobs)


def error(result, truth, low, high):
    menu = result.tables["menu"].query(f"{low} <= action <= {high}")
    return np.sqrt(np.mean((menu["lower"].fillna(menu["upper"]) - truth(menu["action"])).to_numpy() ** 2))


def test_the_linear_equilibrium():
    s, b, p = equilibrium_path(stats.uniform(), stats.uniform(), 0.5, [0.375, 0.625, 0.5])
    np.testing.assert_allclose([2 * s / 3 + 1 / 4, 2 * b / 3 + 1 / 12], [p, p], atol=1e-3)


@pytest.mark.parametrize("k, through", [(0.5, [0.375, 0.625, 0.5]), (0.3, [0.3, 0.7, 0.45])])
def test_simulated_offers_are_best_responses(k, through):
    seller, buyer = stats.truncnorm(-2.5, 2.5, 0.5, 0.2), stats.truncnorm(-2, 4 / 3, 0.6, 0.3)
    shares = (np.arange(20_000) + 0.5) / 20_000
    asks, bids = offers(equilibrium_path(seller, buyer, k, through), seller.ppf(shares), buyer.ppf(shares))
    for index in (8_000, 12_000, 16_000):
        value, tried = buyer.ppf(shares[index]), np.append(np.linspace(0, 1, 201), bids[index])[:, None]
        payoffs = ((tried >= asks) * (value - k * asks - (1 - k) * tried)).mean(axis=1)
        assert payoffs[-1] > payoffs.max() - 1e-4
        value, tried = seller.ppf(shares[-index]), np.append(np.linspace(0, 1, 201), asks[-index])[:, None]
        payoffs = ((bids >= tried) * (k * tried + (1 - k) * bids - value)).mean(axis=1)
        assert payoffs[-1] > payoffs.max() - 1e-4


@pytest.mark.parametrize("games, reference", [(5_000, 0.025), (100_000, 0.0055)])
@pytest.mark.parametrize("role, shift, low, high", [("buyer", 1 / 12, 0.40, 0.68), ("seller", 1 / 4, 0.32, 0.60)])
def test_automatic_settings_beat_the_reference_errors(games, reference, role, shift, low, high):
    """The reference is a separately written local quadratic with a well-chosen bandwidth."""
    tables = [draw(seed, auctions=games, role=role, **UNIFORM).table for seed in range(30)]
    for estimator in ("spline", "local-polynomial"):
        results = (run(table, role=role, estimator=estimator) for table in tables)
        assert (
            np.mean([error(result, lambda offer: 1.5 * (offer - shift), low, high) for result in results]) <= reference
        )


def test_binning_reproduces_weighted_least_squares():
    table = draw(auctions=20_000, **UNIFORM).table.fillna(0)
    menu = run(table, estimator="local-polynomial", bandwidth=0.04).tables["menu"].query("0.42 < action < 0.6")
    expected = [local_quadratic_value(*table.to_numpy().T[:3], point, 0.04) for point in menu["action"]]
    np.testing.assert_allclose(menu["lower"], expected, atol=1e-3)


def test_the_papers_experiment():
    """Section 4.3: the bands hold the true value over most of the range, and the spline's menu is convex."""
    table = draw().table
    for estimator in ("local-polynomial", "spline"):
        result = run(table, 100, estimator=estimator, compare_with="true_value")
        both = result.tables["menu"].merge(result.tables["reference_values"])
        held = both["comparison"].between(both["ci_lower"].fillna(-np.inf), both["ci_upper"].fillna(np.inf))
        assert np.average(held, weights=np.gradient(both["action"])) > 0.8
        assert not result.warnings and "identified only" in result.key_assumptions[0]
    both = both.query("lower == upper")
    assert (np.diff(np.diff(both["transfer"]) / np.diff(both["probability"])) > -1e-3).all()
    assert np.isnan(row(result, "quantile.10")[0])  # these buyers never trade


@pytest.mark.parametrize("estimator", ["spline", "local-polynomial", "discrete"])
def test_row_order_spelling_workers_units_and_roles(estimator):
    table = draw(**UNIFORM).table
    table = table.assign(action=np.round(table["action"] * 10) / 10) if estimator == "discrete" else table
    first = run(table, 20, estimator=estimator)
    spelt = shuffled(table.assign(allocation=table["allocation"].map({1: "Yes", 0: "no"})))
    assert_same_numbers(
        first, run(spelt.rename(columns={"transfer": "price"}), 20, jobs=3, estimator=estimator), rtol=1e-6
    )
    scaled = run(table.assign(action=table["action"] * 128, transfer=table["transfer"] * 128), 20, estimator=estimator)
    units = np.where(first.estimates[["name"]] == "slack.share", 1, 128)
    assert_close(numbers(scaled), units * numbers(first), rtol=1e-5, atol=1e-9)
    mirrored = run(
        table.assign(action=1 - table["action"], transfer=1 - table["transfer"]), role="seller", estimator=estimator
    )
    assert row(mirrored, "median")[:2] == pytest.approx(1 - row(first, "median")[1::-1], abs=2e-3)
    assert mirrored.tables["menu"]["probability"].iloc[0] == pytest.approx(
        1 - first.tables["menu"]["probability"].iloc[-1]
    )


def test_whole_games_are_resampled():
    table = draw(auctions=3000, **UNIFORM).table.rename_axis("auction").reset_index()
    copies = pd.concat([table] * 9)
    widths = [
        np.ptp(row(run(rows, 100, knots=2), "median")[2:]) for rows in (table, copies, copies.drop(columns="auction"))
    ]
    assert widths[1] == pytest.approx(widths[0], rel=0.35) and widths[2] < widths[0] / 2


def items(*menu, size=1000):
    """Action i trades with the i-th probability, at the price that gives the i-th expected transfer."""
    traded = [(np.arange(size) < probability * size, probability, transfer) for probability, transfer in menu]
    return pd.concat(
        pd.DataFrame({"action": i, "allocation": x, "transfer": x * t / p}) for i, (x, p, t) in enumerate(traded)
    )


def test_discrete_bounds_raw_and_ironed():
    result = run(items((0.1, 0.1), (0.3, 0.5), (0.5, 1.9), (0.7, 2.1), size=20_000), 50)
    ironed, raw = (result.tables[name][["lower", "upper"]].to_numpy() for name in ("menu", "menu_raw"))
    np.testing.assert_allclose(ironed, [[np.nan, 2], [2, 4], [4, 4], [4, np.nan]])
    np.testing.assert_allclose(raw, [[np.nan, 2], [2, 4], [7, 1], [4, np.nan]])
    assert row(result, "convexity_gap")[0] == pytest.approx(0.6 / 4)
    assert "cross at 1 action" in result.key_assumptions[0] and "not convex" in result.warnings[0]
    between = result.tables["value_cdf"].query("2.5 < value < 3.5")
    assert (between[["lower", "upper"]] == [0.25, 0.5]).all(axis=None) and (between["ci_lower"] < 0.25).all()
    assert not run(items((0.1, 0.1), (0.3, 0.5), (0.5, 1.1)), 20).warnings


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_a_first_price_table(side):
    values = np.random.default_rng(0).random(90_000)
    bids = 2 * values / 3 if side == "sale" else 1 - 2 * (1 - values) / 3
    result = run(pd.DataFrame({"auction": np.arange(90_000) // 3, "bid": bids}), data={"side": side})
    assert row(result, "median", "n=3")[0] == pytest.approx(0.5, abs=0.01)
    assert row(result, "gains_from_trade")[0] == pytest.approx(1 / 12, abs=0.005)
    both = result.tables["menu"].merge(result.tables["reference_values"]).dropna(subset="Guerre-Perrigne-Vuong")
    assert (both["lower"] - both["Guerre-Perrigne-Vuong"]).abs().mean() < 0.02


def test_the_correction_for_correlation():
    table = draw(auctions=50_000, game="first-price").table.sort_values("bid")
    errors = [
        error(run(table, correction=name), lambda bid: np.interp(bid, table["bid"], table["true_value"]), 9, 11)
        for name in ("correlation", "none")
    ]
    assert errors[0] < 0.05 and errors[1] > 0.5


def test_the_correction_for_heterogeneity():
    simulated, high_bids = draw(auctions=135_000, game="secret-reserve"), stats.norm(10, 1.5)
    results = [run(simulated.table, **simulated.config["menu"]), run(simulated.table, role="seller")]
    errors = [error(result, lambda r: r - high_bids.sf(r) / high_bids.pdf(r) / 2, 9, 11) for result in results]
    assert errors[0] < 0.2 and errors[1] > 1
    assert results[0].diagnostics["groups"]["all"]["shock_sd"] == pytest.approx(1, abs=0.02)
    with pytest.raises(auctionest.ConfigError, match="menu.rival_action"):
        run(simulated.table, role="seller", correction="heterogeneity")


def test_gains_from_trade_and_an_offer():
    """In the linear equilibrium each side gains 9/128. A buyer with value 0.8 offers uniform sellers 0.4."""
    result = run(draw(auctions=200_000, role="seller", **UNIFORM).table, role="seller", counterparty_value=0.8)
    assert row(result, "gains_from_trade")[0] == pytest.approx(9 / 128, abs=0.002)
    assert row(result, "offer.price")[0] == pytest.approx(0.4, abs=0.015)
    assert row(result, "offer.gains_from_trade")[0] == pytest.approx(0.4**2 / 2, abs=0.006)


def test_a_noisy_proxy_bounds_utility_from_below():
    table = draw(auctions=100_000, **UNIFORM).table
    result = run(
        table.assign(action=table["action"] + np.random.default_rng(1).normal(0, 0.1, len(table))), 40, noisy_proxy=True
    )
    bound = result.tables["utility"].query("0.5 < value < 1")
    truth = (bound["value"] - 0.25) ** 2 / 2
    assert (bound["ci_lower"] <= truth).all() and (bound["lower"] > truth - 0.03).all()
    assert np.isnan(row(result, "median")).all() and "value_cdf" not in result.tables


def test_groups_and_unusable_rows():
    table = draw(**UNIFORM).table.assign(group=lambda rows: np.where(rows.index < 30, "few", "many"))
    table.loc[100, ["allocation", "transfer"]] = [1, np.nan]
    result = run(table)
    assert result.input["dropped"] == {"a trade has no transfer": 1}
    assert np.isnan(row(result, "median", "few")[0]) and "No value is identified in few" in result.warnings[-1]
    with pytest.raises(auctionest.DataError, match="no value is identified"):
        run(table.assign(allocation=0, transfer=0.0))
    with pytest.raises(auctionest.DataError, match="price received"):
        run(table.assign(transfer=-table["transfer"]), role="seller")


def test_timber(real_data, root):
    config = yaml.safe_load((root / "configs" / "timber-menu.yaml").read_text())
    result = run(real_data("timber.csv"), data=config["data"], **config["menu"])
    both = result.tables["menu"].merge(result.tables["reference_values"]).query("lower == upper")
    assert (both["lower"] > both["action"]).all()
    assert (both.query("1 < action < 1.3").eval("lower / `Guerre-Perrigne-Vuong`") - 1).abs().max() < 0.05


def test_gains_from_trade_with_correlated_values():
    table = draw(game="first-price", correlation=0.9, auctions=50_000).table
    won = table["bid"] == table.groupby("auction")["bid"].transform("max")
    truth = (won * (table["true_value"] - table["bid"])).mean()
    assert row(run(table, correction="correlation"), "gains_from_trade")[0] == pytest.approx(truth, abs=0.02)
