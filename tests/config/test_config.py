import numpy as np
import pytest

from auctionest import ConfigError
from auctionest.config.document import dump, parse, read_document
from auctionest.config.schema import config_schema, validate


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides):
        (tmp_path / "c.yaml").write_text(text)
        return validate(config_schema(), read_document(tmp_path / "c.yaml", overrides))

    return load


def test_paths_numbers_and_overrides(load, tmp_path):
    config = load("data:\n  path: a/b.csv\n  keep:\ninference:\nbce:\n  bid_step: 1e3\n", "bce.tolerance=2.5")
    assert config.data.path == str(tmp_path.resolve() / "a" / "b.csv")
    assert (config.bce.bid_step, config.bce.tolerance, config.inference.draws) == (1000, 2.5, 200)


def test_numpy_values_and_tuples_pass_in_a_mapping():
    document = read_document(
        {"seed": np.int64(3), "bce": {"family": {"name": "normal", "mu": np.arange(2), "sigma": (1, 2)}}}
    )
    assert validate(config_schema(), document).bce.family.axes() == {"mu": [0, 1], "sigma": [1, 2]}


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}, *a{i - 1}]\n" for i in range(1, 15))


@pytest.mark.parametrize(
    "text, message",
    [
        ("bce:\n  bidstep: 1\n", "line 2: bce.bidstep is not a known key. Did you mean 'bid_step'"),
        (
            "bce:\n  family:\n    name: normal\n    mu: {form: 1, to: 2}\n",
            "line 4: bce.family.mu.form.*'from'",
        ),
        ("bce:\n  family:\n    mu: 1\n", "line 2: bce.family.name is missing"),
        ("seed: 1\nseed: 2\n", "line 2: 'seed' is already set on line 1"),
        ("bce:\n\tbid_step: 1\n", "line 2: YAML does not allow tabs"),
        ("bce:\n  bid_step: true\n", "line 2: bce.bid_step is 'True', but should be a valid number"),
        ("bce:\n  tolerance: least\n", "should be 'minimal' or be a valid number"),
        ("inference:\n  level: 95\n", "line 2: inference.level is '95', but should be less than 1"),
        ("inference:\n  draws: 1000000000\n", "less than or equal to 100000"),
        ("bce: [1\n", "not valid YAML"),
        ("- 1\n", "a set of 'key: value' lines"),
        ("seed: !!python/object/apply:math.sqrt [4]\n", "seed is '.4.', but should be a valid integer"),
        pytest.param("a: " + "[" * 5000 + "]" * 5000, "nested more than 20", id="deep"),
        ("a: &a [*a]\n", "nested more than 20"),
        pytest.param(BOMB, "aliases are expanded", id="aliases"),
        pytest.param("#" * 1_000_001, "may have 1,000,000 bytes", id="large"),
    ],
)
def test_errors(load, text, message):
    with pytest.raises(ConfigError, match=f"c.yaml.*{message}"):
        load(text)


def test_an_override_is_blamed_for_its_own_error(load):
    with pytest.raises(ConfigError, match="^--set: bce.bid_step is '-1'"):
        load("bce:\n  bid_step: 1\n", "bce.bid_step=-1")


def test_dump_reads_back():
    document = {"a": ["1e3", "007", "no", "null", "", "x: y", 1e-7, 1e22, 3, None, True]}
    assert parse(dump(document), "test")[0] == document
