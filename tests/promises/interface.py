"""What users' programs can rely on, as the package has it now. `released.txt` is the same list, frozen.

Each promise is one line of text, so that a release can add lines and a diff shows them. `make freeze` adds today's.
"""

import dataclasses
import inspect
import json
import re
import tempfile
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import scipy.stats
import typer.main
from pydantic import BaseModel

import auctionest
from auctionest.cli import console
from auctionest.cli.app import app
from auctionest.config.schema import config_schema
from auctionest.methods.catalog import METHODS
from auctionest.verdicts import CODES
from tests.promises import runs

RELEASED = Path(__file__).with_name("released.txt")


def released():
    return set(RELEASED.read_text(encoding="utf-8").splitlines())


def _parameters(name, function):
    """A parameter's place matters only if it can be passed by place."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        by_place = "" if parameter.kind == parameter.KEYWORD_ONLY else f" at {place}"
        yield f"parameter {name}({parameter.replace(annotation=parameter.empty)}){by_place}"


def _attributes(kind):
    fields = [field.name for field in dataclasses.fields(kind)]
    for name in {name for name in (*fields, *vars(kind)) if not name.startswith("_")}:
        yield f"attribute {kind.__name__}.{name}"
        if inspect.isfunction(vars(kind).get(name)):
            yield from _parameters(f"{kind.__name__}.{name}", vars(kind)[name])


def python():
    for name in auctionest.__all__:
        yield f"export {name}"
        offered = getattr(auctionest, name)
        if inspect.isfunction(offered):
            yield from _parameters(name, offered)
        elif dataclasses.is_dataclass(offered):
            yield from _attributes(offered)
            yield from _parameters(name, offered)
        elif inspect.isclass(offered):
            yield f"status {name} {offered.exit_status}"
    yield from _attributes(type(auctionest.moment_equilibrium([1, 2, 3], 2)))
    yield from _attributes(type(auctionest.first_price_equilibrium({"all": scipy.stats.uniform()}, {"all": 2})))


def commands():
    yield f"status --strict {console.CHECK_FAILED}"
    group = typer.main.get_command(app)
    for name, command in {"auctionest": group, **group.commands}.items():
        yield f"command {name}"
        for parameter in command.params:
            for spelling in parameter.opts:
                yield f"{'flag' if spelling.startswith('-') else 'argument'} {name} {spelling}"


def _leaves(annotation):
    """The classes and the choices anywhere in an annotation."""
    arguments = get_args(annotation)
    return [leaf for argument in arguments for leaf in _leaves(argument)] if arguments else [annotation]


def _keys(section, prefix):
    for name, field in section.model_fields.items():
        key = f"{prefix}{field.alias or name}"
        yield f"key {key}"
        for leaf in _leaves(field.annotation):
            if isinstance(leaf, str):
                yield f"choice {key} {leaf}"
            elif inspect.isclass(leaf) and issubclass(leaf, BaseModel):
                yield from _keys(leaf, f"{key}.")


def config():
    yield from _keys(config_schema(), "")
    for method in METHODS.values():
        yield from _keys(method.part("settings").Design, f"simulate.{method.name}.")
    yield from (f"code {code}" for code in CODES)


def _result_json():
    with tempfile.TemporaryDirectory() as scratch:
        auctionest.save(runs.run("gpv", "lognormal"), Path(scratch, "out"))
        return json.loads(Path(scratch, "out/result.json").read_text(encoding="utf-8"))


def results():
    """The stored numbers name every table, column and estimate, and `test_numbers` holds the runs to those."""
    for method in runs.CASES:
        for _, table, column in runs.stored(method, "columns").index:
            yield f"column {method} {table}.csv {column}"
        for _, name, _ in runs.stored(method, "estimates").index:
            yield f"estimate {method} {name}"
    document = _result_json()
    yield from (f"file {name}" for name in document["files"] if "/" not in name)
    yield from (f"result.json {key}" for key in document)
    yield from (f"result.json input.{key}" for key in document["input"])
    for part in ("estimates", "checks", "charts"):
        yield from (f"result.json {part}.{key}" for key in document[part][0])


def _with_entry():
    """Equilibrium bids of uniform values, from two regions with potential bidders."""
    rng = np.random.default_rng(0)
    potential = rng.integers(3, 5, 400)
    entrants = rng.binomial(potential, 0.7).clip(2)
    lots = np.repeat(np.arange(400), entrants)
    bids = rng.random(len(lots)) * (1 - 1 / entrants[lots])
    return pd.DataFrame({"auction": lots, "bid": bids, "potential_bidders": potential[lots], "region": lots % 2})


def counterfactuals():
    """Between them, these scenarios give every estimate and every table. A type's name stands as TYPE."""
    scenarios = {
        "merger": {"merge": ["all", "all"], "format": "second-price", "reserve": "best"},
        "free": {"entry": "free"},
        **{key: {key: [2, 3]} for key in ("bidders", "add_bidders")},
        "reserve": {"reserve": [0.2, 0.4]},
        "preference": {"preference": {"all": [0, 0.1]}},
    }
    for by in (None, "region"):
        run = auctionest.gpv(_with_entry(), by=by, inference={"method": "none"}, jobs=1)
        yield from (f"estimate gpv {name}" for name in run.estimates["name"] if name.startswith("free_entry."))
        result = run.counterfactual({"counterfactual": {"scenarios": scenarios}}, jobs=1)
        for name in result.estimates["name"]:
            yield f"estimate counterfactual {re.sub(r'(?<=win_share[.]).*', 'TYPE', name)}"
        for table, rows in result.tables.items():
            yield from (f"column counterfactual {table}.csv {column}" for column in rows)


def offered():
    return {*python(), *commands(), *config(), *results(), *counterfactuals()}


if __name__ == "__main__":
    RELEASED.write_text("".join(f"{line}\n" for line in sorted(released() | offered())), encoding="utf-8")
