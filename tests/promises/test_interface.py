"""Whatever a release offered is still offered, and the manual's page on Python names all of it."""

import re

import pytest

from tests.promises import interface


@pytest.fixture(scope="module")
def offered():
    return interface.offered()


def test_nothing_that_was_released_is_gone(offered):
    assert sorted(interface.released() - offered) == []


def test_all_that_is_offered_is_frozen(offered):
    assert sorted(offered - interface.released()) == [], "run `make freeze`"


def test_the_manual_names_every_export_parameter_and_attribute(root):
    words = set(re.findall(r"\w+", (root / "docs/python.md").read_text(encoding="utf-8")))
    names = {word for line in interface.python() for word in re.findall(r"(?:export |\w\.|\(\*?)(\w+)", line)}
    assert sorted(names - words - {"self"}) == []
