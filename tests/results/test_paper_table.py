import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import auctionest
from auctionest.results.findings import INTERVAL_COLUMNS
from auctionest.results.report.glossary import FAILURES
from auctionest.verdicts import CODES
from tests.helpers import NO_INFERENCE, row

QUICK = {"inference": {"draws": 19}}
ODD_NAMES = [
    "100% of $x_1$ & {more} #1",
    r"\input{x} ~^<|>",
    "a_long_folder_name_version_12",
    "W" * 30,
    "word " * 20,
    "[*]",
]


@pytest.fixture(scope="module")
def bids():
    table = auctionest.simulate("gpv", {"auctions": 300, "n_bidders": [2, 3]}).table[["auction", "bid"]]
    return table.assign(group=np.where(table.groupby("auction").cumcount() == 0, "mill", "logger"))


@pytest.fixture(scope="module")
def six(bids):
    plain = bids[["auction", "bid"]]
    step = float(plain["bid"].max()) / 8
    return [
        auctionest.gpv(plain, QUICK, jobs=1),
        auctionest.moment_eq(plain, QUICK, jobs=1, contest=False),
        auctionest.fpa_winner(bids, QUICK, jobs=1),
        auctionest.ht_bounds(plain, QUICK, jobs=1),
        auctionest.bce(plain, NO_INFERENCE, jobs=1, bid_step=step),
        auctionest.menu(bids, QUICK, jobs=1),
    ]


def cells(markdown):
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in markdown.splitlines() if line.startswith("|")]


def labelled(markdown):
    return {label: rest for label, *rest in cells(markdown) if label}


def with_failure(result, code, affects, **more):
    check = {"code": code, "group": "all", "status": "failed", "message": "", "affects": affects, "remedy": None}
    return replace(result, checks=[check | more])


def with_config(result, section, **keys):
    return replace(result, config=result.config | {section: result.config[section] | keys})


def in_other_money(result, factor):
    return replace(result, estimates=result.estimates.assign(**result.estimates[INTERVAL_COLUMNS] * factor))


def pages(latex, folder, as_float=True):
    """Compile it, and fail if anything sticks out of the page or of its cell."""
    body = rf"\begin{{table}}\caption{{A caption}}{latex}\end{{table}}" if as_float else latex
    (folder / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=100).stdout
    assert not re.search(r"^!|Overfull|Float too large", log, re.M), log
    return int(re.search(r"Output written on paper.pdf \((\d+) page", log)[1])


needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


@needs_latex
@pytest.mark.parametrize(("factor", "columns"), [(1, ()), (-2e4, ODD_NAMES)])
def test_six_models_fit_one_page(six, tmp_path, factor, columns):
    latex = auctionest.compare(*(in_other_money(result, factor) for result in six)).as_latex(columns=columns)
    assert latex.count(r"\begin{tabular}") == 1 and "mill" in latex
    assert pages(latex, tmp_path) == 1


@needs_latex
def test_a_table_too_large_for_a_page_comes_in_parts(six, tmp_path):
    latex = auctionest.compare(*six, *six[:3]).as_latex(rows=["*"], groups=["*"])
    assert pages(latex, tmp_path, as_float=False) > 2


@needs_latex
def test_old_folders_of_every_method_make_a_table(root, tmp_path):
    folders = sorted(path.parent for path in (root / "tests/samples").rglob("result.json"))
    assert pages(auctionest.compare(*folders).as_latex(), tmp_path, as_float=False)


@pytest.mark.parametrize("factor", [1e-6, 1, 1e5])
def test_the_numbers_are_the_runs_own_with_intervals_beneath(six, factor):
    runs = [in_other_money(result, factor) for result in (six[0], six[3])]
    _, _, top, bottom, auctions, *_ = cells(auctionest.compare(*runs).as_markdown(rows=["median"]))
    assert top[0] == "Median value" and auctions[1:] == [f"{run.input['auctions_used']}" for run in runs]
    for run, estimate, interval in zip(runs, top[1:], bottom[1:], strict=True):
        shown = [float(own.replace(",", "")) for own in re.findall(r"[\d.,]+", f"{estimate} {interval}")]
        expected = row(run, "median", "all")
        np.testing.assert_allclose(shown, expected[4 - len(shown) :], rtol=0.01)
        assert estimate.startswith("[") == (expected[0] < expected[1]) and interval.startswith("(")


def test_every_run_has_a_number_and_no_code_name_shows(six):
    markdown = auctionest.compare(*six).as_markdown()
    body = cells(markdown[: markdown.index("| Auctions")])[2:]
    assert all(any(re.search(r"\d", line[column]) for line in body) for column in range(1, 7))
    assert len(body) < 45 and not re.search(r"[_.=]", "".join(line[0] for line in body))


def test_a_failed_check_marks_just_the_cells_that_it_undermines(six):
    first = with_failure(six[0], "outliers", ["median"], groups=["n=2"])
    second = with_failure(six[1], "dropped-rows", [])
    markdown = auctionest.compare(first, second).as_markdown(rows=["median", "mean"], groups=["all", "n=*"])
    marked = [(line[0], index) for line in cells(markdown) for index, cell in enumerate(line) if "<sup>" in cell]
    assert marked == [("&emsp;2 bidders", 1)] and markdown.index("<sup>") < markdown.index("Mean value")
    assert "<sup>a</sup>outliers move the estimates" in markdown and "rows were dropped in (2)" in markdown
    assert set(FAILURES) <= set(CODES)


def test_a_mark_follows_a_group_that_compare_calls_all(bids, six):
    pairs = bids[bids.groupby("auction")["bid"].transform("size") == 2][["auction", "bid"]]
    bounds = auctionest.bce(pairs, NO_INFERENCE, jobs=1, bid_step=float(pairs["bid"].max()) / 8)
    bounds = with_failure(bounds, "value-max", ["mean"], groups=["n=2"])
    rows = labelled(auctionest.compare(bounds, replace(six[3], checks=[])).as_markdown(rows=["mean"]))
    assert ["<sup>" in cell for cell in rows["Mean value"]] == [True, False]


def test_only_settings_that_differ_and_were_chosen_are_shown(six):
    def settings(*runs):
        rows = labelled(auctionest.compare(*runs).as_markdown())
        return {label: rows[label] for label in list(rows)[list(rows).index("Auctions") + 1 :]}

    gpv, winners = six[0], six[2]
    assert settings(gpv, gpv) == {}
    assert settings(gpv, with_config(gpv, "gpv", risk_aversion=0.5)) == {"Risk aversion": ["0", "0.5"]}
    wider = with_config(winners, "fpa_winner", bandwidth=0.9)
    assert list(settings(winners, wider)) == ["Bandwidth"]
    fewer = with_config(wider, "data", keep={"n_bidders": {"min": 3}})  # its bandwidth may follow from its sample
    assert settings(winners, fewer) == {"Numbers of bidders": ["all", "from 3"]}


def test_values_and_costs_never_share_a_row(six):
    rows = labelled(auctionest.compare(six[0], with_config(six[0], "data", side="procurement")).as_markdown())
    assert rows["Median value"][1] == rows["Median cost"][0] == "" and rows["Side"] == ["sale", "procurement"]


def test_the_command_takes_rows_groups_and_columns(cli, six):
    for name, result in zip("ab", six, strict=False):
        auctionest.save(result, name, report=False)
    options = ["--row", "margin=Markup, %", "--row", "quantile.*", "--group", "n=3=Three", "--column", "A&B"]
    assert cli("compare", "a", "b", "-o", "out", *options, "--column", "C", "--no-titles").exit_code == 0
    comparison = auctionest.compare("a", "b")
    choice = {"rows": {"margin": "Markup, %", "quantile.*": ""}, "groups": {"n=3": "Three"}, "columns": ["A&B", "C"]}
    latex = Path("out/table.tex").read_text("utf-8")
    assert latex == comparison.as_latex(**choice) and Path("out/table.md").read_text("utf-8") == comparison.as_markdown(
        **choice
    )
    assert latex.index(r"A\&B") < latex.index(r"Markup, \%") < latex.index("Three") < latex.index("10th percentile")
    assert Path("out/value_cdf.png").read_bytes() == comparison.figure(columns=["A&B", "C"], title=False)

    for arguments, message in [
        (["--row", "mean"], "Add -o FOLDER"),
        (["-o", "out", "--row", "medain"], "'median'"),
        (["-o", "out", "--column", "A"], "a name of its own"),
        (["-o", "out", "--all", "--row", "mean"], "one or the other"),
        (["-o", "out", "--row", "optimal_reserve", "--group", "n=2"], "no estimate among"),
    ]:
        done = cli("compare", "a", "b", *arguments)
        assert done.exit_code == 2 and message in " ".join(done.stderr.split())
    assert Path("out/table.tex").read_text("utf-8") == latex

    cli("compare", "a", "b", "-o", "out", "--all")
    shown = {(name.replace("\\", ""), group) for name, group, *_ in cells(Path("out/table.md").read_text("utf-8"))}
    assert shown >= set(zip(comparison.estimates["name"], comparison.estimates["group"], strict=True))
