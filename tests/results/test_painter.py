import json
import os
import subprocess
import sys

import psutil
import pytest

import auctionest
from auctionest.results import painter as painting


@pytest.fixture(scope="module")
def result():
    simulation = auctionest.simulate("gpv", {"auctions": 200})
    return auctionest.gpv(simulation.table, simulation.config | {"inference": {"method": "none"}})


def test_a_helper_draws_the_same_bytes(result, monkeypatch):
    orders = [(result.main_chart, kind) for kind in ("png", "pdf", "svg")]
    alone = painting.Painter().draw(orders, result.tables)
    monkeypatch.setattr(painting, "_draw_here", None)  # so the helper must draw them all
    with painting.painter(with_helper=True) as helped:
        assert helped.draw(orders, result.tables) == alone
    assert [image[:4] for image in alone] == [b"\x89PNG", b"%PDF", b"<?xm"]


@pytest.mark.skipif(not painting.CAN_FORK, reason="there is no twin")
@pytest.mark.parametrize("killed", ["neither", "helper", "twin"])
def test_a_helper_and_its_twin_stand_in_for_each_other_and_leave_no_process(result, monkeypatch, killed):
    orders = [(chart, "png") for chart in result.charts[:3]]
    alone = painting.Painter().draw(orders, result.tables)
    earlier = psutil.Process().children(recursive=True)
    with painting.painter(with_helper=True) as helped:
        assert helped.draw(orders, result.tables) == alone
        helper, twin = (one for one in psutil.Process().children(recursive=True) if one not in earlier)
        if killed == "neither":
            monkeypatch.setattr(painting, "_draw_here", None)
        else:
            (helper if killed == "helper" else twin).kill()
        assert helped.draw(orders, result.tables) == alone
    assert not helper.is_running()
    if killed != "helper":  # an orphan is the system's to clear away
        assert not twin.is_running()


def test_a_helper_that_has_died_costs_no_figure(result):
    orders = [(result.main_chart, "png")]
    with subprocess.Popen([sys.executable, "-c", ""], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as dead:
        assert painting.Painter(dead).draw(orders, result.tables) == painting.Painter().draw(orders, result.tables)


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


def test_the_command_writes_the_same_folder_with_a_helper(cli, root, tmp_path):
    cli("simulate", "gpv", "-o", "made", "--auctions", 200, "--set", "n_bidders=3")
    job = ["gpv", "-c", "made/config.yaml", "--set", "inference.method=none", "-q", "--jobs", "2", "-o"]
    cli(*job, "alone")
    subprocess.run(
        [sys.executable, "-m", "auctionest", *job, "helped"], check=True, env=os.environ | {"PYTHONPATH": str(root)}
    )
    assert (tmp_path / "helped/report.html").read_bytes() == (tmp_path / "alone/report.html").read_bytes()


def test_a_drawing_process_does_not_wait_for_pandas(root):
    script = "import sys, auctionest.results.figures; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=root)
