"""Bidders' names stay text in every output."""

import csv
import re
from html.parser import HTMLParser

import pandas as pd
import pytest
from matplotlib.text import Text

import auctionest
from auctionest.results.findings import Chart
from auctionest.results.plots import figures
from tests.helpers import NO_INFERENCE, assert_same_result

LATEX = {
    "=1+1": "=1+1",
    "<b>": r"\textless{}b\textgreater{}",
    "A&B_$x$": r"A\&B\_\$x\$",
    "_hidden": r"\_hidden",
    r"$\oops{$ 5%": r"\$\textbackslash{}oops\{\$ 5\%",
}
NAMES = list(LATEX)


@pytest.fixture(scope="module")
def result():
    table = auctionest.simulate("fpa-winner", {"model": "beta-bids", "n_bidders": len(NAMES), "shapes": [[1, 1]]}).table
    table["winner"] = table["winner"].cat.rename_categories(NAMES)
    result = auctionest.fpa_winner(table, NO_INFERENCE)
    result.charts[1:] = []
    return result


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("names") / "out"
    auctionest.save(result, path)
    return path


def test_load_returns_the_names_unchanged(result, folder):
    loaded = auctionest.load(folder)
    assert set(loaded.estimates["group"]) >= set(NAMES) and set(loaded.tables["value_cdf"]["group"]) == set(NAMES)
    assert_same_result(result, loaded)


def test_no_csv_cell_is_a_formula(folder):
    cells = {cell for path in folder.glob("*.csv") for row in csv.reader(path.read_text().splitlines()) for cell in row}
    assert cells >= {"'=1+1", *NAMES[1:]}
    assert not [cell for cell in cells if cell.startswith("=")]


def test_html_shows_the_names_as_text(folder):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, attributes: tags.append(tag), texts.append
    parser.feed((folder / "report.html").read_text())
    assert set(texts) >= set(NAMES) and "b" not in tags


def test_latex_escapes_the_names(folder):
    text = (folder / "estimates.tex").read_text()
    rows = [re.split(r"(?<!\\)&", line) for line in text.splitlines() if line.endswith(r"\\")]
    assert {len(row) for row in rows} == {4}
    assert {row[1].strip() for row in rows} >= set(LATEX.values())
    assert not re.search(r"(?<!\\)[$%_#]", text)


@pytest.fixture
def drawn(monkeypatch):
    """The strings that reach the renderer as plain text."""
    plain, preprocess = set(), Text._preprocess_math

    def record(self, text):
        text, is_math = preprocess(self, text)
        if not is_math:
            plain.add(text)
        return text, is_math

    monkeypatch.setattr(Text, "_preprocess_math", record)
    return plain


def test_panels_are_titled_with_the_names(result, drawn):
    figures.render(result.charts[0], result.tables)
    assert drawn >= set(NAMES)


def test_a_legend_skips_no_column(drawn):
    """Legends name columns, with spaces for underscores; matplotlib would skip a label that starts with one."""
    table = pd.DataFrame({"group": "all", "x": [0.0, 1.0]} | {name: [0.0, 1.0] for name in NAMES})
    figures.render(Chart("lines", "Title", "lines", "lines", "x", "x", "y"), {"lines": table})
    assert drawn >= {name.replace("_", " ") for name in NAMES}
