from pathlib import Path

import pytest
from typer.testing import CliRunner

from auctionest.cli.app import app
from benchmarks.harness import REAL_DATA


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def real_data():
    """The path of a real data set, which the project may not redistribute."""

    def find(name):
        if not (REAL_DATA / name).exists():
            pytest.skip(f"{name} is absent; set AUCTIONEST_DATA to its folder")
        return REAL_DATA / name

    return find


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the command line in an empty folder. An unexpected exception fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments, **options: CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False, **options
    )
