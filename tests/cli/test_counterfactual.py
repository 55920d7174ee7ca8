"""`auctionest counterfactual` as a user meets it: refusals, configs, folders, flags, sentences and figures."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.figure import Figure

import auctionest
from auctionest import ConfigError
from auctionest.inference.runner import Runner
from auctionest.policy.counterfactual.study import Study
from auctionest.results.report import glossary
from auctionest.results.report.answer import answer
from auctionest.results.storage.checkpoints import Checkpoints
from tests.helpers import assert_same_but_for_rounding, assert_same_result, failed, numbers, row
from tests.inference.test_cluster import batches_run, started_cluster

UNIFORM = {"name": "uniform", "low": 0, "high": 1}
MARKET = {"values": {"weak": UNIFORM, "strong": UNIFORM | {"high": 2}}, "bidders": {"weak": 1, "strong": 1}}
OPEN = {"open": {"format": "second-price", "reserve": 0.4}}
RUN = ("counterfactual", "-c", "config.yaml", "-o", "out", "--no-report", "--jobs", 1)


def config_of(scenarios=OPEN, market=None, **keys):
    return {"counterfactual": {"scenarios": scenarios} | ({"market": market} if market else {})} | keys


def write(config):
    Path("config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Result folders. That of gpv has equilibrium bids of uniform values, and potential bidders."""
    rng = np.random.default_rng(0)
    potential = rng.integers(3, 5, 500)
    entrants = rng.binomial(potential, 2.6 / potential)
    lots = np.repeat(np.arange(500), entrants * (entrants > 1))
    bids = rng.random(len(lots)) * (1 - 1 / entrants[lots])
    table = pd.DataFrame({"auction": lots, "bid": bids, "potential_bidders": potential[lots], "region": lots % 2})
    options = {"inference": {"draws": 20}, "jobs": 1}
    ascending = auctionest.simulate("ht-bounds", {"auctions": 200})
    results = {
        "gpv": auctionest.gpv(table, seed=3, **options),
        "by": auctionest.gpv(table[["auction", "bid", "region"]], by="region", inference={"method": "none"}, jobs=1),
        "bounds": auctionest.ht_bounds(ascending.table, ascending.config, **options),
        "stated": auctionest.counterfactual(None, config_of(market=MARKET)),
    }
    folder = tmp_path_factory.mktemp("runs")
    for name, result in results.items():
        auctionest.save(result, folder / name, report=False)
    return folder


@pytest.fixture
def refused(cli, runs, monkeypatch):
    """The message of a run that must stop before any work, and leave the last result as it is."""
    shutil.copytree(runs / "stated", "out")
    monkeypatch.setattr(Study, "work", lambda *_: pytest.fail("work began"))

    def run(config, *arguments):
        write(config)
        done = cli(*RUN, *arguments)
        assert (done.exit_code, done.stdout) == (2, ""), done.output
        assert done.stderr.startswith("error: ") and done.stderr.count("\n") == 1 and len(done.stderr) < 320
        assert contents("out") == contents(runs / "stated")
        return done.stderr

    return run


@pytest.mark.parametrize(
    "scenario, line, message",
    [
        ({"exclude": ["week"]}, 4, "x.exclude: there is no type of bidder 'week'. Did you mean 'weak'?"),
        ({"format": "first-price", "preference": {"tiny": 0.1}}, 5, "x.preference: there is no type of bidder 'tiny'"),
        ({"bidders": 3}, 4, "x.bidders: there are several types of bidder. Name them"),
        ({"exclude": ["weak", "strong"]}, 3, "x: no bidder is left on any lot. Check"),
        ({"bidders": {"weak": [0, 2]}}, 3, "x: no bidder is left"),
        ({"merge": ["weak", "weak"]}, 4, "x.merge: no lot has all of weak, weak. Name"),
        ({"bidders": {"weak": 201}}, 5, "x.bidders.weak is '201', but should be less than or equal to 200"),
        ({"reserve": list(range(51))}, 4, "x.reserve is too long, and should have at most 50 items. Use fewer."),
        ({"reserve": [0, 1], "bidders": {"weak": [2, 3]}}, 3, "x: two settings have lists"),
        ({"entry": "free"}, 4, "x.entry: free entry needs lots on which some potential bidders stayed out"),
        ({"exclude": ["weak"], "preference": {"weak": 0.1}}, 3, "x: 'weak' is under exclude, so preference would do"),
        ({"reserv": 1}, 4, "x.reserv is not a known key. Did you mean 'reserve'?"),
    ],
)
def test_an_impossible_scenario_names_its_line(refused, scenario, line, message):
    said = refused(config_of({"x": scenario}, MARKET))
    assert said.startswith(f"error: config.yaml, line {line}: counterfactual.scenarios.{message}")


@pytest.mark.parametrize(
    "config, message",
    [
        (config_of({f"s{n}": {} for n in range(51)}, MARKET), "scenarios is too long, and should have at most 50"),
        (config_of({f"s{n}": {"reserve": list(range(50))} for n in range(5)}, MARKET), "250 points; the limit is 200"),
        (config_of({"baseline": {}}, MARKET), "a scenario is named baseline"),
        (config_of({"all": {}}, MARKET), "a scenario is named all"),
        (config_of(market=MARKET | {"values": {f"t{n}": UNIFORM for n in range(21)}}), "at most 20 items"),
        (config_of(market=MARKET | {"bidders": {"weak": 0}}), "market.bidders: there is no bidder"),
        (config_of(market=MARKET | {"entry_cost": {"weak": 0.1}}), "entry_cost lacks 'strong'"),
        (config_of(market=MARKET, data={"side": "procurement"}), "Use counterfactual.market.side."),
        (config_of(market=MARKET, gpv={"seller_value": 1}), "Use counterfactual.market.seller_value."),
        (config_of(market=MARKET, by="region"), "by does nothing for a stated market"),
        (config_of(market=MARKET, inference={"draws": 50}), "inference.draws does nothing"),
    ],
)
def test_a_stated_market_has_limits(refused, config, message):
    said = refused(config)
    assert said.startswith("error: config.yaml, line ") and message in said


@pytest.mark.parametrize(
    "run, config, message",
    [
        ("gpv", config_of(market=MARKET), "line 6: counterfactual.market takes the place of a result"),
        ("gpv", config_of(data={"side": "procurement"}), "line 7: data.side is part of the model"),
        ("gpv", config_of(data={"preference": {"all": 0.1}}), "line 7: data.preference is part of the model"),
        ("gpv", config_of(gpv={"seller_value": 0.3}), "line 7: gpv.seller_value is part of the model"),
        (
            "gpv",
            config_of(by="region"),
            "line 6: by is part of the model, and differs from the run's. To change it, run",
        ),
        ("gpv", config_of(inference={"draws": 50}), "line 7: inference.draws is 50, but the limits come from the run"),
        ("gpv", config_of(inference={"method": "subsampling"}), "line 7: inference.method: this estimator does not"),
        ("gpv", {}, "There is no scenario. Add one"),
        ("bounds", config_of(inference={"level": 0.8}), "line 7: inference.level is part of the model"),
        ("bounds", config_of({"x": {"merge": ["all", "all"]}}), "line 4: counterfactual.scenarios.x.merge makes"),
        ("bounds", config_of({"x": {"entry": "free"}}), "line 4: counterfactual.scenarios.x.entry: profits"),
        ("stated", config_of(), "the result of a counterfactual, which has no model. Give the result of the method"),
    ],
)
def test_what_a_result_cannot_answer(refused, runs, run, config, message):
    assert message in refused(config, runs / run)


@pytest.mark.parametrize(
    "sample, message",
    [
        ("0.4.0/bce", "under bce.counterfactual"),
        ("0.4.0/menu", "the estimates offer.*"),
        ("0.4.0/gpv", "has no model. Run gpv again"),
        ("format-1", "under bce.counterfactual"),
        ("format-2", "has no model. Run moment-eq again"),
    ],
)
def test_a_folder_without_a_model(refused, root, sample, message):
    assert message in refused(config_of(), root / "tests/samples" / sample)


def test_no_model_and_a_fault_in_a_flag(refused):
    assert "There is no model. Name a result folder" in refused(config_of())
    said = refused(config_of(market=MARKET), "--set", "counterfactual.scenarios.y.exclude=[z]")
    assert said.startswith("error: --set: counterfactual.scenarios.y.exclude: there is no type")
    with pytest.raises(ConfigError, match="no type of bidder 'z'"):
        auctionest.counterfactual(None, config_of({"y": {"exclude": ["z"]}}, MARKET))


def test_the_folder_of_the_model_is_never_replaced(cli, runs):
    write(config_of())
    before = contents(runs / "gpv")
    assert cli(*RUN, runs / "gpv", "-o", runs / "gpv").exit_code == 5 and contents(runs / "gpv") == before


@pytest.mark.parametrize("run", [None, "gpv", "by", "bounds"])
def test_the_written_config_runs_again_and_the_folder_loads_whole(cli, runs, run):
    config = config_of(OPEN | {"sweep": {"reserve": [1, 0.5]}}, None if run else MARKET)
    source = [runs / run] if run else []
    write(config)
    assert cli(*RUN, *source).exit_code == cli(*RUN, *source, "-c", "out/config.yaml", "-o", "again").exit_code == 0
    result = auctionest.load("out")
    assert contents("again")["estimates.csv"] == contents("out")["estimates.csv"]
    assert list(result.estimates["group"].unique()) == ["baseline", "open", "sweep: reserve=0.5", "sweep: reserve=1"]
    assert ("segments" in result.tables) == (run == "by")
    assert all(glossary.label(name, "value", result.method) for name in result.estimates["name"])

    in_python = auctionest.counterfactual(source[0] if run else None, config, jobs=1)
    np.testing.assert_array_equal(numbers(in_python), numbers(result))
    auctionest.save(in_python, "saved", report=False)
    assert_same_result(in_python, auctionest.load("saved"))


@pytest.mark.parametrize("run", ["gpv", "by", "bounds"])
def test_the_runs_own_config_takes_scenarios(cli, runs, run):
    Path("config.yaml").write_text((runs / run / "config.yaml").read_text() + yaml.safe_dump(config_of()))
    assert cli(*RUN, runs / run).exit_code == 0
    expected = auctionest.load(runs / run).counterfactual(config_of(), jobs=1)
    np.testing.assert_array_equal(numbers(auctionest.load("out")), numbers(expected))


def test_fewer_draws_another_level_or_no_limits(runs):
    def width(**inference):
        result = auctionest.counterfactual(runs / "gpv", config_of(inference=inference), jobs=1)
        return np.ptp(row(result, "proceeds", "open")[2:]), failed(result)

    assert width(level=0.5)[0] < width()[0] and np.isnan(width(method="none")[0])
    assert "few-draws" in width(draws=5)[1]


def test_compare_and_predict(cli, runs):
    write(config_of(market=MARKET | {"bidders": {"weak": 2, "strong": 1}}))
    cli(*RUN)
    done = cli("compare", runs / "stated", "out", "-o", "compared")
    assert done.exit_code == 0 and "change.proceeds" in done.stdout and "Tables: compared" in done.stdout
    Path("lots.csv").write_text("n_bidders\n3\n")
    done = cli("predict", "out", "lots.csv", "-o", "predictions.csv")
    assert done.exit_code == 2 and "has no model" in done.stderr and not Path("predictions.csv").exists()


def test_json_strict_and_if_changed(cli, runs):
    write(config_of(inference={"draws": 5}))
    command = (*RUN, runs / "gpv", "--if-changed")
    done = cli(*command, "--json", "--strict")
    assert done.exit_code == 6 and "[few-draws]" in done.stderr
    assert done.stdout == Path("out/result.json").read_text() and json.loads(done.stdout)["method"] == "counterfactual"
    assert cli(*command).stdout == "out is up to date.\n" and cli(*command, "--strict").exit_code == 6
    assert cli(*command, "--strict", "--set", "accept=few-draws").exit_code == 0
    write(config_of())
    assert "Results: out" in cli(*command).stdout
    assert "Results: out" in cli(*RUN, runs / "by", "--if-changed").stdout


def test_the_seed_is_the_runs_and_moves_only_the_limits_of_entry(cli, runs):
    write(config_of({"free": {"entry": "free", "reserve": 0.2}}, inference={"draws": 5}))
    cli(*RUN, runs / "gpv")
    cli(*RUN, runs / "gpv", "--seed", 8, "-o", "other")
    first, second = auctionest.load("out"), auctionest.load("other")
    assert (first.seed, second.seed) == (3, 8)
    assert row(first, "price", "baseline").tolist() == row(second, "price", "baseline").tolist()
    assert row(first, "entry_cost")[3] != row(second, "entry_cost")[3]
    assert any("not to be selective" in text for text in first.key_assumptions)
    assert not any("Entry is fixed" in text for text in first.assumptions)


def test_an_interrupted_run_resumes(cli, runs, monkeypatch):
    write(config_of())
    keep, kept = Checkpoints.keep, []

    def keep_and_stop_once(self, index, found):
        keep(self, index, found)
        kept.append(index)
        if len(kept) == 2:
            raise KeyboardInterrupt

    cli(*RUN, runs / "gpv", "-o", "unbroken")
    monkeypatch.setattr(Checkpoints, "keep", keep_and_stop_once)
    assert cli(*RUN, runs / "gpv").exit_code == 130 and not Path("out").exists()
    assert "resumed after 2 of 5" in cli(*RUN, runs / "gpv").stderr
    assert kept == [0, 1, 2, 3, 4] and contents("out") == contents("unbroken")


def test_a_cluster_gives_the_same_numbers(cli, runs, root, tmp_path, monkeypatch):
    write(config_of(OPEN | {"merger": {"merge": ["all", "all"], "bidders": 3}}))
    cli(*RUN, runs / "gpv", "-o", "serial")
    monkeypatch.setattr(Runner, "_completed", lambda *_: pytest.fail("a batch ran here"))
    with started_cluster(root, tmp_path, workers=1) as cluster:
        assert cli(*RUN, runs / "gpv", "--scheduler", cluster.address).exit_code == 0
        assert batches_run(cluster.address) >= 5
    assert_same_but_for_rounding(auctionest.load("serial"), auctionest.load("out"))


def test_hostile_names_stay_text(cli):
    name, kind = "=<script>$\\x_{$&.a", "@<b>$^$%"
    market = {"values": {kind: UNIFORM, "b": UNIFORM}, "bidders": {kind: 1, "b": 1}, "format": "second-price"}
    write(config_of({name: {"add_bidders": {kind: 1}}, name + "\x1b[2J": {"bidders": {kind: [2, 3]}}}, market))
    done = cli("counterfactual", "-c", "config.yaml", "-o", "out", "--figure-format", "svg")
    assert (done.exit_code, done.stderr) == (0, "") and name in done.stdout and "\x1b" not in done.stdout

    page, latex = Path("out/report.html").read_text(), Path("out/estimates.tex").read_text()
    assert "<script>" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert r"=\textless{}script\textgreater{}\$\textbackslash{}x\_\{\$\&.a" in latex and "\x1b" not in latex
    for path in Path("out").glob("*.csv"):
        assert not pd.read_csv(path).select_dtypes(exclude="number").stack().str.match("[=@]").any()
    assert {name, "baseline"} < set(auctionest.load("out").estimates["group"])
    for figure in ("changes", "sweep_bidders"):
        assert not list(ElementTree.parse(f"out/figures/{figure}.svg").iterfind(".//{*}script"))


def test_the_sentences_say_what_changes_and_which_way():
    market = {"values": {"all": UNIFORM}, "bidders": 2, "side": "procurement", "seller_value": 1}
    scenarios = {"a": {"add_bidders": [1, 2]}, "a: b": {"format": "second-price"}, "c": {"reserve": 0.5}}
    assert answer(auctionest.counterfactual(None, config_of(scenarios, market))) == [
        "In the baseline, the buyer's cost is 0.6667 a lot. Every lot is awarded.",
        'Under "a" (2 more bidders, the best of 2 tried), the buyer\'s cost falls by 0.2667 a lot, or 40%. Every lot '
        "is awarded.",
        'Under "a: b" (second price), the buyer\'s cost stays the same. Every lot is awarded.',
        'Under "c" (a ceiling of 0.5), the buyer\'s cost falls by 0.08333 a lot, or 12.5%. Of the lots, 75% are '
        "awarded, at a mean price of 0.4444.",
    ]


def test_a_reserve_that_no_one_meets_is_said_and_drawn():
    result = auctionest.counterfactual(None, config_of({"x": {"reserve": 5}, "y": {"reserve": [4, 5]}}, MARKET))
    assert answer(result)[1].endswith("or 100%. No lot sells.")
    assert all(result.figure(chart.name) for chart in result.charts)


def test_the_figure_of_changes_shows_points_and_zero(runs):
    axes = auctionest.load(runs / "stated").plot("changes", Figure().add_subplot())
    dots, zero = axes.lines
    assert dots.get_marker() == "o" and list(zero.get_xdata()) == [0, 0]
    assert axes.get_xlim()[0] < 0 < dots.get_xdata()[0] < axes.get_xlim()[1]


def test_the_runs_own_warnings_come_first(runs):
    run = auctionest.load(runs / "gpv")
    check = {"code": "lone-bidders", "status": "failed", "message": "", "group": "all", "affects": ["reserve_gain"]}
    result = replace(run, checks=[check]).counterfactual(config_of(inference={"method": "none"}))
    assert "lone-bidders" in failed(result)["own-warnings"] == answer(result)[0]


def test_the_advice_on_a_reserve_gives_both_cases_of_entry(runs):
    run = auctionest.load(runs / "gpv")
    said = " ".join(answer(run))
    assert "if entry stays as it is, set the reserve price at" in said
    assert "If entry responds to profits, then at a reserve price of" in said and "proceeds fall by" in said
    fixed, free = [line for line in str(run).splitlines() if line.startswith("Assumed:")][:2]
    assert "For the advice on a reserve, entry is taken as fixed" in fixed and "For free_entry.*" in free
