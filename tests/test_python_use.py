"""Keywords, `summary`, `plot`, `check` and `init`, as a user of statsmodels would try them."""

import json

import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import auctionest
from auctionest.cli.app import app
from tests.helpers import NO_INFERENCE, assert_same_numbers


@pytest.fixture(scope="module")
def table():
    return auctionest.simulate("gpv", {"auctions": 300, "side": "procurement"}).table.drop(columns="true_value")


CONFIG = {"data": {"side": "procurement"}} | NO_INFERENCE


def test_a_keyword_overrides_one_key_of_the_config(table):
    config = CONFIG | {"gpv": {"risk_aversion": 0.5, "trim": 0.02}}
    found = auctionest.gpv(table, config, risk_aversion=0.2, inference={"level": 0.9})
    assert_same_numbers(found, auctionest.gpv(table, CONFIG | {"gpv": {"risk_aversion": 0.2, "trim": 0.02}}))
    assert (found.config["inference"]["level"], found.config["inference"]["method"]) == (0.9, "none")
    assert config["gpv"]["risk_aversion"] == 0.5


def test_a_misspelt_keyword_is_refused_with_the_right_one(table):
    with pytest.raises(auctionest.ConfigError, match="the keyword risk_aversoin.*risk_aversion"):
        auctionest.gpv(table, CONFIG, risk_aversoin=0.2)


def test_the_summary_is_the_printed_text_and_has_other_forms(table):
    result = auctionest.gpv(table, CONFIG)
    summary = result.summary()
    assert str(summary) == repr(result) == summary.as_text() and "The median cost" in summary
    assert summary.as_latex().startswith(r"\begin{tabular}") and "<table" in summary._repr_html_()


def test_plot_draws_on_the_users_axes_and_keeps_labels_as_text(table):
    result = auctionest.gpv(table.assign(site=r"$\bad{$"), CONFIG, by="site")
    figure = Figure()
    for axes, chart in zip(figure.subplots(len(result.charts)), result.charts, strict=True):
        assert result.plot(chart.name, ax=axes) is axes
        assert axes.has_data() and axes.get_title().startswith(chart.title)
    figure.canvas.draw()
    figure.draw_without_rendering()
    with pytest.raises(auctionest.ConfigError, match="no group 'n=9'"):
        result.plot("value_cdf", figure.axes[0], group="n=9")


def test_plot_makes_its_own_axes(table):
    from matplotlib import pyplot

    axes = auctionest.gpv(table, CONFIG).plot("revenue")
    assert axes.get_xlabel() == "reserve price (money)" and axes.figure is pyplot.gcf()
    pyplot.close(axes.figure)


def test_check_returns_what_the_command_prints(table, tmp_path):
    table.to_csv(tmp_path / "bids.csv", index=False)
    printed = json.loads(CliRunner().invoke(app, ["check", str(tmp_path / "bids.csv"), "--json"]).stdout)
    assert auctionest.check(tmp_path / "bids.csv") == printed
    suits = [[method["suits"] for method in found["methods"]] for found in (auctionest.check(table), printed)]
    assert suits[0] == suits[1] and any(suits[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_init_gives_a_config_that_a_method_takes(table):
    named = table.rename(columns={"auction": "Tender", "bid": "Amount"})
    named["Won"] = named["Amount"] == named.groupby("Tender")["Amount"].transform("min")
    config = auctionest.init(named)
    assert config["data"]["side"] == "procurement" and config["data"]["columns"]["bid"] == "Amount"
    assert_same_numbers(auctionest.gpv(named, config, inference={"method": "none"}), auctionest.gpv(table, CONFIG))
