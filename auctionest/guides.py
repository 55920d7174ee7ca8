"""What `--help` and Python's help say of each method. Nothing heavy is imported, so that both stay quick."""

from dataclasses import dataclass
from textwrap import fill

from auctionest.descriptions import described_in, first_sentence
from auctionest.methods.catalog import METHODS

WIDTH = 100
"""A method's summary is wrapped to this many characters in Python's help."""


@dataclass(frozen=True)
class Guide:
    """`columns` lists the forms of table, and `keys` the main keys of the method's own section.

    `inherits` is the module and the name of a class that describes some of them.
    """

    columns: tuple[str, ...]
    keys: tuple[str, ...]
    inherits: tuple[str, str] | None = None


_BIDS = "auction, bid: a row for each bid"
_WINNERS = (
    "winner, price: a row for each auction",
    "price, n_bidders: the same, with bidders who are alike",
    "reserve, winner: a log of trials, with no winner if unsold",
)
_WINNER_SETTINGS = ("auctionest.winners.settings", "WinnerSettings")
GUIDES = {
    "gpv": Guide(
        (f"{_BIDS}; optionally bidder, group, reserve, potential_bidders",),
        ("heterogeneity", "seller_value", "counterfactual_bidders", "risk_aversion"),
    ),
    "bce": Guide(
        (f"{_BIDS}; optionally bidder, group",),
        ("model", "value_max", "value_min", "family"),
    ),
    "ht-bounds": Guide(
        (f"{_BIDS}, or each raise; optionally bidder, reserve", "price, n_bidders: a row for each auction"),
        ("model", "increment", "value_max", "seller_value"),
    ),
    "fpa-winner": Guide(
        _WINNERS,
        ("bidders", "seller_value", "public_reserve"),
        _WINNER_SETTINGS,
    ),
    "spa-fixedpoint": Guide(
        (*_WINNERS[:2], "reserve, winner, paid_reserve: a log of trials"),
        ("bidders", "seller_value", "participation"),
        _WINNER_SETTINGS,
    ),
    "moment-eq": Guide(
        (_BIDS,),
        ("belief", "fence", "heterogeneity"),
    ),
    "menu": Guide(
        ("action, allocation, price: a row for each player and game", _BIDS),
        ("role", "rival_action", "correction", "price_weight"),
    ),
}


def _forms(name: str) -> list[str]:
    return [f"  {form}" for form in GUIDES[name].columns]


def _keys(name: str) -> list[str]:
    """Each with the first sentence of its description."""
    guide = GUIDES[name]
    section = METHODS[name].section
    own = described_in(f"auctionest.methods.{section}.settings", "Settings")
    if guide.inherits:
        own = own | described_in(*guide.inherits)
    of_data = described_in("auctionest.data.settings", "DataSettings")
    meanings = {f"{section}.{key}": own[key] for key in guide.keys}
    meanings |= {f"data.{key}": of_data[key] for key in ("side", "columns")}
    return [f"  {key}: {first_sentence(meaning)}" for key, meaning in meanings.items()]


def shell_example(name: str) -> list[str]:
    """Two commands that run a method without any data of the user's."""
    return [f"auctionest simulate {name} -o out/simulated", f"auctionest {name} -c out/simulated/config.yaml"]


def command_help(name: str) -> str:
    """A paragraph that starts with a backspace keeps its lines."""
    columns = "Columns, in any one of these forms:" if len(GUIDES[name].columns) > 1 else "Columns:"
    sections = {
        columns: _forms(name),
        "Main keys, for the config or --set KEY=VALUE:": _keys(name),
        "Example:": [f"  {line}" for line in shell_example(name)],
    }
    paragraphs = ["\n".join(["\b", heading, *lines]) for heading, lines in sections.items()]
    return "\n\n".join([METHODS[name].summary, *paragraphs])


def function_help(name: str) -> str:
    """The docstring of a method's Python function."""
    lines = [
        fill(METHODS[name].summary, WIDTH),
        "",
        "data: a pandas or Polars DataFrame, an Arrow table or a path. Its columns are",
        *_forms(name),
        "config: a nested mapping, or the path of a YAML file. Its main keys are",
        *_keys(name),
        "jobs: the number of workers, by default one per core. The numbers do not depend on it.",
        "",
        "Returns a Result. Print it for a summary; its `estimates` and `tables` are DataFrames, and",
        "`warnings` has the checks that failed. Raises ConfigError, DataError or SolverError.",
        "",
        "Example:",
        f'  simulated = auctionest.simulate("{name}")',
        f"  print(auctionest.{METHODS[name].section}(simulated.table, simulated.config))",
    ]
    return "\n".join(lines)
