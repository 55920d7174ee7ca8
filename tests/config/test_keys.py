"""Each key is described once, and the manual, the help and the schema all say that."""

import json
from collections import Counter
from pathlib import Path
from typing import get_args

import jsonschema
import pytest
import yaml
from pydantic import BaseModel

from auctionest.config.keys import keys_of, schema_text
from auctionest.config.schema import Config, config_schema
from auctionest.methods.catalog import METHODS
from scripts import key_tables

PAGES = sorted(key_tables.DOCS.glob("*.md"))
WRITTEN_INLINE = {"Span", "Limits", "Family", "Values"}
"""Sections of two or three keys, which the manual explains in the row of the key that holds them."""


def sections_within(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {annotation}.union(*(sections_within(field.annotation) for field in annotation.model_fields.values()))
    return set().union(*map(sections_within, get_args(annotation)))


SECTIONS = (sections_within(config_schema()) - {config_schema()}).union(
    [Config], *(sections_within(method.part("settings").Design) for method in METHODS.values())
)


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(schema_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def test_every_key_is_described():
    for section in SECTIONS:
        names = {field.alias or name for name, field in section.model_fields.items()}
        assert names == {key.name for key in keys_of(section)}, section


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_is_in_step(page):
    assert page.read_text(encoding="utf-8") == key_tables.in_step(page), "Run make docs."


def test_the_manual_lists_each_key_once():
    requests = [found["words"] for page in PAGES for found in key_tables.REQUEST.finditer(page.read_text("utf-8"))]
    listed = Counter((key.owner, key.name) for words in requests for key in key_tables.requested_keys(words))
    keys = [key for section in SECTIONS if section.__name__ not in WRITTEN_INLINE for key in keys_of(section)]
    assert listed == dict.fromkeys(((key.owner, key.name) for key in keys), 1)


def test_the_schema_accepts_every_shipped_and_written_config(validator, root):
    for path in [*root.glob("configs/*.yaml"), *root.glob("tests/samples/**/config.yaml")]:
        config = yaml.load(path.read_text(encoding="utf-8").replace(" on:", ' "on":'), yaml.SafeLoader)
        assert [error.message for error in validator.iter_errors(config)] == [], path


@pytest.mark.parametrize(
    "config, is_valid",
    [
        ({"gpv": None, "data": {"columns": None}, "accept": "dependence"}, True),
        ({"data": {"columns": {"auction": 1}, "header_row": "none"}, "gpv": {"pool": "yes"}}, True),
        ({"ht_bounds": {"increment_schedule": {"0": 1, "100": 2.5}}}, True),
        ({"gpv": {"heterogenity": "none"}}, False),
        ({"gpv": {"trim": 0.7}}, False),
        ({"bce": {"family": {"name": "cauchy"}}}, False),
        ({"accept": ["everything"]}, False),
    ],
)
def test_the_schema_agrees_with_the_program(cli, validator, config, is_valid):
    Path("config.yaml").write_text(json.dumps(config))
    assert validator.is_valid(config) == is_valid == (cli("check", "-c", "config.yaml").exit_code == 0)


def test_init_points_to_a_schema_that_explains_the_keys(cli, validator, root):
    cli("init", root / "data/gpv/bids.csv", "-o", "here/config.yaml")
    text = Path("here/config.yaml").read_text(encoding="utf-8")
    schema = Path("here", text.splitlines()[0].removeprefix("# yaml-language-server: $schema=")).read_text()
    assert schema == cli("schema").stdout
    assert "`procurement` if the lowest bid wins." in schema and ".md" not in schema
    assert validator.is_valid(yaml.safe_load(text))
