"""The commands in the README and the tutorial run, and the tutorial's numbers are those that they give."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionest
from auctionest.methods.catalog import METHODS
from auctionest.results.report import glossary
from auctionest.results.report.answer import answer
from auctionest.verdicts import CODES
from tests.helpers import holds, row


@pytest.fixture
def follow(cli, root):
    def run(page):
        for folder in ("configs", "data"):
            shutil.copytree(root / folder, folder)
        text = (root / page).read_text(encoding="utf-8")
        lines = [line for block in re.findall(r"```sh\n(.*?)```", text, re.S) for line in block.splitlines()]
        commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("auctionest ")]
        assert len(commands) >= 3
        for command in commands:
            done = cli(*command, *["--jobs", 1] * (command[0] in (*METHODS, "counterfactual")))
            assert done.exit_code == 0, (command, done.stderr)
        return " ".join(text.split())

    return run


def test_the_readme(follow):
    for report in re.findall(r"`(out/\S+)`", follow("README.md")):
        assert Path(report).exists()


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
        for link in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), (page.name, link)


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
