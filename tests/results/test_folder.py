import errno
import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest

import auctionest
from auctionest.methods.catalog import METHODS
from auctionest.results.report.answer import answer
from auctionest.results.storage import destination, folder
from tests.helpers import assert_close, assert_same_result, row


@pytest.fixture(scope="module")
def sample(root):
    return root / "tests" / "samples" / "format-1"


@pytest.fixture
def result(sample):
    return replace(auctionest.load(sample), charts=[])


def test_format_1_opens_whole_and_can_be_written_again(sample, tmp_path):
    result = auctionest.load(sample)
    stored = json.loads((sample / "result.json").read_text())
    assert all((sample / name).exists() for name in stored["files"])
    assert list(row(result, "mean")) == [stored["estimates"][0][key] for key in result.estimates.columns[2:]]
    assert set(result.tables) == {"value_cdf", "parameter_set"} and result.config["bce"]["value_max"] == 20
    auctionest.save(result, tmp_path / "copy")
    assert_same_result(result, auctionest.load(tmp_path / "copy"))
    report = (tmp_path / "copy" / "report.html").read_text()
    assert report.count("data:image/png") == 3 and "http" not in report.replace("base64", " ").split("<img")[0]


def test_text_is_guarded_and_read_back(result, tmp_path):
    names = ["=1+1", "'quoted", "-2", "007", "NA", "a,b\nc", "@x"]
    result = replace(result, tables={"names": pd.DataFrame({"group": names, "=x": -1.5})}, warnings=["<b>"])
    auctionest.save(result, tmp_path / "out")
    assert (tmp_path / "out" / "names.csv").read_text().startswith("group,'=x\n\"'=1+1\",-1.5\n")
    assert "&lt;b&gt;" in (tmp_path / "out" / "report.html").read_text()
    assert_same_result(result, auctionest.load(tmp_path / "out"))


@pytest.mark.parametrize("atomic", [True, False])
def test_replacement_is_whole_or_not_at_all(result, tmp_path, monkeypatch, atomic):
    if not atomic:
        monkeypatch.setattr(destination, "_exchange", lambda first, second: False)
    auctionest.save(result, tmp_path / "out")
    smaller = replace(result, tables={})
    auctionest.save(smaller, tmp_path / "out")
    assert not (tmp_path / "out" / "value_cdf.csv").exists()

    def disk_full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(folder, "write_csv", disk_full)
    with pytest.raises(auctionest.OutputError, match="No space left"):
        auctionest.save(result, tmp_path / "out")
    assert_same_result(smaller, auctionest.load(tmp_path / "out"))
    assert {path.name for path in tmp_path.iterdir()} <= {"out", ".out.lock"}


def test_a_folder_with_a_users_file_is_left_alone(result, tmp_path):
    auctionest.save(result, tmp_path / "out")
    (tmp_path / "out" / "notes.txt").write_text("mine")
    with pytest.raises(auctionest.OutputError, match="notes.txt"):
        auctionest.save(result, tmp_path / "out")
    assert (tmp_path / "out" / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    "content, message",
    [(None, "Give a folder"), ("{", "damaged"), ('{"format_version": 99, "version": "9"}', "Upgrade")],
)
def test_a_folder_that_cannot_be_loaded(sample, tmp_path, content, message):
    shutil.copytree(sample, tmp_path / "out")
    manifest = tmp_path / "out" / "result.json"
    manifest.unlink() if content is None else manifest.write_text(content)
    with pytest.raises(auctionest.DataError, match=message):
        auctionest.load(tmp_path / "out")


def test_format_1_warnings_become_checks_without_a_code(sample):
    result = auctionest.load(sample)
    assert result.warnings and [check["message"] for check in result.checks] == result.warnings
    assert {(check["code"], check["status"]) for check in result.checks} == {("uncoded", "failed")}


def test_format_2_opens_whole_and_can_be_written_again(root, tmp_path):
    sample = root / "tests" / "samples" / "format-2"
    result = auctionest.load(sample)
    stored = json.loads((sample / "result.json").read_text())
    assert stored["format_version"] == 2 and all((sample / name).exists() for name in stored["files"])
    assert result.checks == stored["checks"] and result.key_assumptions and result.accepted == ["dependence"]
    auctionest.save(result, tmp_path / "copy")
    assert_same_result(result, auctionest.load(tmp_path / "copy"))


def test_format_3_opens_whole_and_predicts_as_it_did(root, tmp_path):
    sample = root / "tests" / "samples" / "format-3"
    result = auctionest.load(sample)
    stored = json.loads((sample / "result.json").read_text())
    assert stored["format_version"] == 3 and all((sample / name).exists() for name in stored["files"])
    auctionest.save(result, tmp_path / "copy", report=False)
    assert_same_result(result, auctionest.load(tmp_path / "copy"))

    expected = pd.read_csv(sample.with_name("format-3-predictions.csv"))
    found = result.predict(expected[["size", "n_bidders", "reserve"]])
    outcomes = expected.columns.drop(["size", "n_bidders"])
    assert_close(found[outcomes], expected[outcomes], rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_released_folder_of_each_method_opens_whole(root, tmp_path, method):
    sample = root / "tests" / "samples" / "0.4.0" / method
    stored = json.loads((sample / "result.json").read_text())
    assert sorted(path.name for path in sample.iterdir()) == sorted(["result.json", *stored["files"]])
    result = auctionest.load(sample)
    assert (result.method, result.version) == (method, "0.4.0")
    for name, table in {"estimates": result.estimates, **result.tables}.items():
        written = pd.read_csv(sample / f"{name}.csv").select_dtypes("float")
        pd.testing.assert_frame_equal(table[written.columns].astype(float), written)
    assert answer(result) and result.figure().startswith(b"\x89PNG")
    auctionest.save(result, tmp_path / "copy", report=False)
    assert_same_result(result, auctionest.load(tmp_path / "copy"))


def test_the_samples_hold_no_stray_file(root):
    assert list((root / "tests" / "samples").rglob(".*")) == []
