"""Help where people look for it: the shell, Python's prompt and a notebook."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import auctionest
from auctionest.cli.app import app
from auctionest.config.guides import GUIDES
from auctionest.methods.catalog import METHODS
from tests.helpers import NO_INFERENCE, assert_same_numbers


@pytest.fixture(scope="module")
def result():
    table = auctionest.simulate("spa-fixedpoint", {"auctions": 300, "n_bidders": 2}).table
    return auctionest.spa_fixedpoint(table.astype({"winner": str}).replace({"A": "<b>[red]A"}), NO_INFERENCE)


@pytest.mark.parametrize("name", METHODS)
def test_help_names_real_keys_and_columns(cli, name):
    method = METHODS[name]
    settings = method.part("settings").Settings
    assert set(GUIDES[name].keys) <= settings.model_fields.keys()
    forms = [{*layout.required, *layout.flags} for layout in method.part("estimate").layouts(settings())]
    for form in GUIDES[name].columns:
        assert set(form.partition(":")[0].split(", ")) in forms
    first_key = f"{method.section}.{next(iter(GUIDES[name].keys))}"
    assert first_key in cli(name, "--help").output
    assert first_key in getattr(auctionest, method.section).__doc__


def test_help_imports_no_numerical_library():
    code = "import sys; from auctionest.cli import app; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_the_shell_completes_commands(cli):
    asked = {"_AUCTIONEST_COMPLETE": "complete_bash", "COMP_WORDS": "auctionest sp", "COMP_CWORD": "1"}
    assert cli(env=asked, prog_name="auctionest").output.split() == ["spa-fixedpoint"]


def test_a_result_prints_its_summary_and_keeps_labels_as_text(result):
    assert "300 auctions used" in repr(result) and "<b>[red]A" in str(result)
    assert "&lt;b&gt;[red]A" in result._repr_html_() and "<b>[red]" not in result._repr_html_()


@pytest.mark.parametrize("kind, start", [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_a_result_draws_and_writes_a_figure(result, tmp_path, kind, start):
    path = tmp_path / f"figure.{kind}"
    assert result.figure("revenue", path)._repr_png_().startswith(b"\x89PNG")
    assert path.read_bytes().startswith(start)


def test_a_figure_that_cannot_be_made_says_why(result, tmp_path):
    with pytest.raises(auctionest.ConfigError, match="revenue"):
        result.figure("revenu")
    with pytest.raises(auctionest.ConfigError, match="svg"):
        result.figure(path=tmp_path / "figure.jpg")
    with pytest.raises(auctionest.OutputError, match="cannot be written"):
        result.figure(path=tmp_path / "absent" / "figure.png")


def test_no_report_writes_the_same_numbers_and_a_later_run_adds_the_report(cli):
    cli("simulate", "spa-fixedpoint", "--auctions", 300, "-o", "in")
    run = ("spa-fixedpoint", "in/bids.csv", "-o", "out", "--set", "inference.draws=20", "--if-changed")
    assert "Results: out" in cli(*run, "--no-report").output
    listed = json.loads(Path("out/result.json").read_text())["files"]
    assert {path.name for path in Path("out").iterdir()} == {*listed, "result.json"}
    assert "report.html" not in listed
    bare = auctionest.load("out")
    assert "up to date" in cli(*run, "--no-report").output
    assert "up to date" not in cli(*run).output
    assert Path("out/report.html").exists()
    assert_same_numbers(auctionest.load("out"), bare)


def test_the_overview_fits_a_screen_and_has_every_command(cli):
    lines = cli("--help").stdout.rstrip().splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 80
    assert {line[14:].split()[0] for line in lines[3:-3]} == set(typer.main.get_command(app).commands)
    assert lines[0] in cli().output
