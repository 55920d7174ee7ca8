"""What `--help` and Python's help say of each method. No numerical library is imported."""

from dataclasses import dataclass
from textwrap import fill

from auctionest.config.keys import keys_of
from auctionest.io.settings import DataSettings
from auctionest.methods.catalog import COLLUSION, METHODS


@dataclass(frozen=True)
class Guide:
    """`columns` lists the forms of table, and `keys` the main keys of the method's own section."""

    columns: tuple[str, ...]
    keys: tuple[str, ...]


_BIDS = "auction, bid: a row for each bid"
_WINNERS = (
    "winner, price: a row for each auction",
    "price, n_bidders: the same, with symmetric bidders",
    "reserve, winner: a log of trials, with no winner if unsold",
)
GUIDES = {
    "gpv": Guide(
        (f"{_BIDS}; optionally bidder, group, reserve, potential_bidders",),
        ("heterogeneity", "seller_value", "counterfactual_bidders", "risk_aversion"),
    ),
    "bce": Guide((f"{_BIDS}; optionally bidder, group",), ("model", "value_max", "value_min", "family")),
    "ht-bounds": Guide(
        (f"{_BIDS}, or each raise; optionally bidder, reserve", "price, n_bidders: a row for each auction"),
        ("model", "increment", "value_max", "seller_value"),
    ),
    "fpa-winner": Guide(_WINNERS, ("bidders", "family", "seller_value", "public_reserve")),
    "spa-fixedpoint": Guide(
        (*_WINNERS[:2], "reserve, winner, paid_reserve: a log of trials"),
        ("bidders", "family", "seller_value", "participation"),
    ),
    "moment-eq": Guide((_BIDS,), ("belief", "fence", "heterogeneity")),
    "menu": Guide(
        (
            "action, allocation, price: a row for each player and game",
            "action, sender, status: a log of offers, with auction and order",
            _BIDS,
        ),
        ("role", "rival_action", "correction", "price_weight"),
    ),
}

COLLUSION_HELP = f"""{COLLUSION.summary}

\b
Columns:
  {_BIDS}; with bidder, pairs of firms are tested too

\b
Main keys, for the config or --set KEY=VALUE:
  collusion.margin_max: The greatest margin that a competing bidder would take.
  collusion.suspect: A yes/no column that marks the lots whose overcharge is wanted.
  collusion.ring: The names of bidders who are taken to have bid as one.
  data.side: procurement if the lowest bid wins.

\b
Example:
  auctionest collusion bids.csv --set data.side=procurement --set collusion.suspect=investigated
"""

JOBS = {
    "Estimate": {
        "gpv": "Values and margins from sealed first-price bids",
        "bce": "Bounds from those bids, whatever bidders knew",
        "moment-eq": "Values if bidders know only a range and a mean",
        "fpa-winner": "Values from first-price winners and prices",
        "ht-bounds": "Bounds on values from ascending auctions",
        "spa-fixedpoint": "Values from second-price winners and prices",
        "menu": "Values from offers in any trading game",
    },
    "Check": {
        "init": "Guess a config from a table",
        "check": "Test a table against each method's assumptions",
        "simulate": "Write a table whose truth is known",
        "schema": "Print the config's JSON Schema, for an editor",
    },
    "Predict": {"predict": "Prices and reserves for new lots"},
    "Ask what if": {"counterfactual": "Another format, reserve, preference or merger"},
    "Test conduct": {"collusion": "Signs of a ring, and the overcharge"},
    "Run nightly": {"compare": "Test whether the market changed between runs"},
    "Publish": {"compare -o": "A table and a figure of runs, for a paper"},
}
"""The commands, by what a user wants."""


def overview() -> str:
    """What `auctionest --help` prints. It fits a screen of 24 lines and 80 columns."""
    rows = [
        f"{'' if place else job:14}{command:16}{words}"
        for job, commands in JOBS.items()
        for place, (command, words) in enumerate(commands.items())
    ]
    lines = [
        "Usage: auctionest COMMAND [ARGUMENTS]",
        "Bounds on what bidders value, with confidence regions, from auction bid tables.",
        "",
        *rows,
        "",
        "Start with `auctionest init TABLE`. Each command has its own --help.",
        "Other options: --version, --install-completion, --show-completion.",
    ]
    return "\n".join(lines) + "\n"


def _forms(name: str) -> list[str]:
    return [f"  {form}" for form in GUIDES[name].columns]


def _keys(name: str) -> list[str]:
    """Each with the first sentence of its description."""
    method = METHODS[name]
    own = {key.name: key for key in keys_of(method.part("settings").Settings)}
    of_data = {key.name: key for key in keys_of(DataSettings)}
    keys = {f"{method.section}.{key}": own[key] for key in GUIDES[name].keys}
    keys |= {f"data.{key}": of_data[key] for key in ("side", "columns")}
    return [f"  {path}: {key.first_sentence}" for path, key in keys.items()]


def command_help(name: str) -> str:
    """A paragraph that starts with a backspace keeps its lines."""
    columns = "Columns, in any one of these forms:" if len(GUIDES[name].columns) > 1 else "Columns:"
    sections = {
        columns: _forms(name),
        "Main keys, for the config or --set KEY=VALUE:": _keys(name),
        "Example:": [
            f"  auctionest simulate {name} -o out/simulated",
            f"  auctionest {name} -c out/simulated/config.yaml",
        ],
    }
    paragraphs = ["\n".join(["\b", heading, *lines]) for heading, lines in sections.items()]
    return "\n\n".join([METHODS[name].summary, *paragraphs])


def function_help(name: str) -> str:
    """The docstring of a method's Python function."""
    lines = [
        fill(METHODS[name].summary, width=100),
        "",
        "data: a pandas or Polars DataFrame, an Arrow table or a path. Its columns are",
        *_forms(name),
        "config: a nested mapping, or the path of a YAML file. Its main keys are",
        *_keys(name),
        "jobs: the number of workers, by default one per core. The numbers do not depend on it.",
        f"Any other keyword is a key of the section {METHODS[name].section}, or `inference`, `seed`, `by` or `accept`.",
        "It overrides the config.",
        "",
        "Returns a Result. Print it for a summary; its `estimates` and `tables` are DataFrames, and",
        "`warnings` has the checks that failed. Raises ConfigError, DataError or SolverError.",
        "",
        "Example:",
        f'  simulated = auctionest.simulate("{name}")',
        f"  print(auctionest.{METHODS[name].section}(simulated.table, simulated.config))",
    ]
    return "\n".join(lines)
