"""A run lists the approximations that the size of its table set off, and no others."""

import pytest

import auctionest
from auctionest.methods.bce.regions import cross_fit
from auctionest.verdicts import APPROXIMATIONS
from tests.promises import runs


def made(method, auctions, settings=None, inference=None, design=None):
    simulation = auctionest.simulate(method, {"auctions": auctions} | (design or {}))
    section = method.replace("-", "_")
    config = simulation.config | {"inference": inference or {"draws": 5}}
    config[section] = config.get(section, {}) | (settings or {})
    return set(getattr(auctionest, section)(simulation.table, config, jobs=1).diagnostics["approximations"])


@pytest.mark.parametrize("method", ["bce", "ht-bounds", "fpa-winner", "spa-fixedpoint", "moment-eq", "menu", "gpv"])
def test_a_small_table_needs_none(method):
    assert made(method, 500 if method == "menu" else 60) == set()


@pytest.mark.parametrize(
    ("name", "method", "largest_without", "settings"),
    [
        ("blocks-of-games", "menu", 1_000, {}),
        ("pooled-prices", "fpa-winner", 400, {}),
        ("pooled-prices", "spa-fixedpoint", 100, {"grid_points": 100}),
        ("sampled-auctions", "ht-bounds", 20_000, {}),
    ],
)
def test_one_starts_at_the_size_that_the_manual_gives(name, method, largest_without, settings):
    assert name not in made(method, largest_without, settings)
    assert name in made(method, largest_without + 1, settings)


@pytest.mark.parametrize(("method", "settings"), [("gpv", {}), ("moment-eq", {"estimator": "gpv"})])
def test_normal_draws_are_listed_only_if_there_are_draws(method, settings):
    assert {"normal-draws", "thinned-rows"} <= made(method, 60_000, settings)
    assert "normal-draws" not in made(method, 60_000, settings, {"method": "none"})


def test_minimax_lists_its_blocks_and_its_cells():
    assert made("moment-eq", 2_500, {"contest": False}) == {"pooled-bids", "draws-on-cells"}


def test_a_sampled_region_is_listed(monkeypatch):
    monkeypatch.setattr(cross_fit, "MOST_BIDS", 100)
    assert made("bce", 60) == {"sampled-bids"}


def test_merged_reserves_are_listed():
    assert "merged-reserves" in runs.run("fpa-winner", "reserves, varying ceilings").diagnostics["approximations"]
    one = runs.run("fpa-winner", "reserves, one, potential bidders")
    assert "merged-reserves" not in one.diagnostics["approximations"]


def test_a_segments_approximation_is_the_runs():
    table = auctionest.simulate("fpa-winner", {"auctions": 600}).table
    table["region"] = ["east"] * 500 + ["west"] * 100
    result = auctionest.fpa_winner(table, {"by": "region", "inference": {"method": "none"}})
    assert list(result.diagnostics["approximations"]) == ["pooled-prices"]


def test_the_manual_has_each(root):
    page = (root / "docs" / "results.md").read_text(encoding="utf-8")
    assert [name for name in APPROXIMATIONS if f"| `{name}` |" not in page] == []
