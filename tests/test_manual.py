"""The manual's commands run, and the numbers that it quotes are those that they give."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import auctionest
from auctionest.cli.app import app
from auctionest.config.document import read_document
from auctionest.config.schema import config_schema, validate
from auctionest.methods.catalog import METHODS
from auctionest.results.report import glossary
from auctionest.results.report.answer import answer
from auctionest.verdicts import CODES
from scripts.demo import OTHER_COMMANDS
from scripts.manual import commands_of, needs_real_table
from tests.helpers import holds, row

ROOT = Path(__file__).parents[1]
RUNS = (*METHODS, "counterfactual", "collusion")
FOLLOWED = ("tutorial", "tutorial-tenders", "predict", "counterfactual")
"""The pages whose commands have tests of their own."""
OTHER_PAGES = sorted(page.name for page in ROOT.glob("docs/*.md") if page.stem not in FOLLOWED and commands_of(page))


@pytest.fixture
def checkout(cli, root):
    for folder in ("configs", "data"):
        shutil.copytree(root / folder, folder)


@pytest.fixture
def follow(cli, root, checkout):
    def run(page):
        commands = commands_of(root / page)
        assert len(commands) >= 3
        for command in commands:
            done = cli(*command, *["--jobs", 1] * (command[0] in RUNS))
            assert done.exit_code == 0, (command, done.stderr)
        return " ".join((root / page).read_text(encoding="utf-8").split())

    return run


def test_the_readme(follow):
    text = follow("README.md")
    assert Path("out/lots/report.html").exists()
    sentences = [*answer(auctionest.load("out/lots")), *answer(auctionest.load("out/options"))[-2:]]
    assert [sentence for sentence in sentences if sentence not in text] == []


@pytest.mark.parametrize("page", OTHER_PAGES)
def test_a_pages_commands_run(cli, root, checkout, page):
    """Those on real tables are slow, and left to `make manual`. Here only their options and configs are read."""
    of_real_tables = set()
    for command in commands_of(root / "docs" / page):
        if of_real_tables & set(command) or needs_real_table(command):
            assert cli(*command, "--help").exit_code == 0
            if "-c" in command:
                validate(config_schema(), read_document(command[command.index("-c") + 1]))
            of_real_tables |= {command[command.index("-o") + 1]} if "-o" in command else set()
            continue
        quicker = ["--jobs", 1, "--no-report", "--set", "inference.draws=20"] * (command[0] in METHODS)
        done = cli(*command, *quicker)
        assert done.exit_code == 0, (command, done.stderr)


def test_the_demos_other_commands_are_silent_and_are_all_that_there_are(cli, checkout):
    commands = list(map(shlex.split, OTHER_COMMANDS))
    for command in commands:
        done = cli(*command, *["--jobs", 1, "--no-report"] * (command[0] in RUNS))
        assert (done.exit_code, done.stderr) == (0, ""), command
    assert {*METHODS, *(command[0] for command in commands)} == set(typer.main.get_command(app).commands)


def test_the_tutorial(follow, root):
    text = follow("docs/tutorial.md")
    assert " ".join((root / "configs/tutorial.yaml").read_text().split("\n", 1)[1].split()) in text
    bounds, point = auctionest.load("out/bounds"), auctionest.load("out/point")
    assert "between {:.2f} and {:.2f} appraisals".format(*row(bounds, "median")[2:]) in text
    assert f"at least {row(bounds, 'optimal_reserve')[2]:.2f}" in text
    assert (
        "at {:.2f}, and with 95% confidence between {:.2f} and {:.2f}".format(*row(point, "optimal_reserve")[1:])
        in text
    )
    assert {f"{row(run, 'safe_reserve')[0]:.2f} times the appraisal" in text for run in (bounds, point)} == {True}
    assert f"adds {row(point, 'reserve_gain')[0]:.2f} appraisals" in text
    revenue = point.tables["revenue"]
    proceeds = np.interp([0.8, 1, 1.2, 1.4, 1.6], revenue["reserve"], revenue["lower"])
    assert " | ".join(f"{amount:.2f}" for amount in proceeds) in text


def test_the_tutorial_on_tenders(follow):
    text = follow("docs/tutorial-tenders.md")
    plain, jobs = auctionest.load("out/plain"), auctionest.load("out/jobs")
    assert {sentence in text for sentence in (*answer(plain), answer(jobs)[1])} == {True}
    assert "{:.1%}, and with 95% confidence between {:.1%} and {:.1%}".format(*row(plain, "margin", "all")[1:]) in text
    assert not jobs.warnings
    assert f"`winner_margin` is {row(jobs, 'winner_margin', 'all')[0]:.0%}" in text
    prices = (row(jobs, "counterfactual.revenue", f"n={count}")[0] for count in (3, 4))
    assert "from {:.2f} estimates with three bidders to {:.2f} with four".format(*prices) in text


def test_links_lead_somewhere(root):
    for page in [root / "README.md", *root.glob("docs/*.md")]:
        for link, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
            target = page.parent / link if link else page
            assert target.exists(), (page.name, link)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
                anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
                assert anchor in anchors, (page.name, link, anchor)


@pytest.mark.parametrize("method", METHODS)
def test_each_demo_is_silent_and_explained_and_its_page_shows_its_answer(root, method):
    result = getattr(auctionest, METHODS[method].section)(None, root / f"configs/demo-{method}.yaml", jobs=1)
    assert not result.warnings
    assert method in glossary.METHODS
    names = result.estimates["name"]
    assert [name for name in names if not glossary.meanings([name], "value") or not glossary.label(name, "value")] == []
    assert answer(result)
    for page in [f"docs/{method}.md", *["README.md"] * (method == "gpv")]:
        assert "\n".join(answer(result)) in (root / page).read_text(encoding="utf-8")


def test_the_readme_links_every_page(root):
    text = (root / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in root.glob("docs/*.md") if f"(docs/{page.name}" not in text] == []


def test_every_code_has_one_row_in_the_manual(root):
    tables = re.findall(
        r"^\| code \|.*?\n\n", (root / "docs/checks.md").read_text(encoding="utf-8") + "\n", re.M | re.S
    )
    rows = re.findall(r"^\| `([a-z-]+)` \|", "".join(tables), re.M)
    assert sorted(rows) == sorted(CODES)


def test_the_page_on_predictions(follow):
    text = follow("docs/predict.md")
    columns = pd.read_csv("out/predictions.csv").columns.str.replace(r".*_(lower|upper)$", r"NAME_\1", regex=True)
    assert [name for name in columns if f"`{name}`" not in text] == []
    assert all(Path(f"out/predictions.{name}").exists() for name in ("scores.csv", "calibration.png"))


def test_the_page_on_counterfactuals(follow, root):
    text = follow("docs/counterfactual.md")
    result = auctionest.load("out/scenarios")
    assert [sentence for sentence in answer(result) if sentence not in text] == []
    for name in ("demo-scenarios", "demo-counterfactual"):
        assert " ".join((root / f"configs/{name}.yaml").read_text().split("\n", 1)[1].split()) in text
    names = {name.removeprefix("change.").partition(".")[0] for name in result.estimates["name"]}
    names |= {name.replace("sweep_reserve", "sweep_KEY") for name in result.tables}
    assert [name for name in names if f"`{name}" not in text] == []


def test_the_page_on_collusion_shows_its_demos_answer(root):
    result = auctionest.collusion(None, root / "configs/demo-collusion.yaml", jobs=1)
    assert not result.warnings and holds(result, "overcharge", 1 - 1 / 1.15)
    assert "\n".join(answer(result)) in (root / "docs/collusion.md").read_text(encoding="utf-8")
