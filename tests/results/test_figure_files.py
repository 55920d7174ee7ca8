import json

import pytest

import auctionest


@pytest.fixture(scope="module")
def result():
    simulation = auctionest.simulate("gpv", {"auctions": 200})
    return auctionest.gpv(simulation.table, simulation.config | {"inference": {"method": "none"}})


def test_figure_formats_from_the_command_line(cli, tmp_path):
    cli("simulate", "ht-bounds", "-o", "made", "--set", "auctions=100")
    job = ["ht-bounds", "-c", "made/config.yaml", "-o", "out", "--no-report", "--if-changed"]
    cli(*job)
    assert "up to date" not in cli(*job, "--figure-format", "pdf").stdout
    assert "up to date" in cli(*job, "--figure-format", "pdf").stdout
    listed = [name for name in json.loads((tmp_path / "out/result.json").read_text())["files"] if "figures/" in name]
    assert "figures/value_cdf.pdf" in listed
    assert sorted(listed) == sorted(f"figures/{path.name}" for path in (tmp_path / "out/figures").glob("*.pdf"))
    assert not (tmp_path / "out/report.html").exists()


def test_save_refuses_an_unknown_format(result, tmp_path):
    with pytest.raises(auctionest.ConfigError, match="png, pdf or svg"):
        auctionest.save(result, tmp_path / "out", figure_formats=["eps"])
