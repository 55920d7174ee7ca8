"""What `--help` and Python's help say of each method. Nothing heavy is imported, so that both stay quick."""

from dataclasses import dataclass
from textwrap import fill

from auctionest.methods.catalog import METHODS

WIDTH = 100


@dataclass(frozen=True)
class Guide:
    """`columns` lists the forms of table, and `keys` the main keys of the method's own section."""

    columns: tuple[str, ...]
    keys: dict[str, str]


_BIDS = "auction, bid: a row for each bid"
_SELLER_VALUE = "the auctioneer's own value or cost, for the advice on a reserve"
_WINNERS = (
    "winner, price: a row for each auction",
    "price, n_bidders: the same, with bidders who are alike",
    "reserve, winner: a log of trials, with no winner if unsold",
)
_BIDDERS = "who took part, if not everyone who ever won"
GUIDES = {
    "gpv": Guide(
        (f"{_BIDS}; optionally bidder, group, reserve, potential_bidders",),
        {
            "heterogeneity": "multiplicative or additive, if bidders see a quality that the table lacks",
            "seller_value": _SELLER_VALUE,
            "counterfactual_bidders": "numbers of bidders whose prices to predict, as [2, 5]",
            "risk_aversion": "0 to below 1, or estimate",
        },
    ),
    "bce": Guide(
        (f"{_BIDS}; optionally bidder, group",),
        {
            "model": "common or private values",
            "value_max": "the highest value thought possible; upper bounds depend on it",
            "value_min": "the lowest",
            "family": "a parametric family to test, as {name: lognormal}",
        },
    ),
    "ht-bounds": Guide(
        (f"{_BIDS}, or each raise; optionally bidder, reserve", "price, n_bidders: a row for each auction"),
        {
            "model": "ipv, or exchangeable if values may be dependent",
            "increment": "the least raise",
            "value_max": "a known limit on values",
            "seller_value": _SELLER_VALUE,
        },
    ),
    "fpa-winner": Guide(
        _WINNERS,
        {"bidders": _BIDDERS, "seller_value": _SELLER_VALUE, "public_reserve": "whether bidders saw the reserves"},
    ),
    "spa-fixedpoint": Guide(
        (*_WINNERS[:2], "reserve, winner, paid_reserve: a log of trials"),
        {
            "bidders": _BIDDERS,
            "seller_value": _SELLER_VALUE,
            "participation": "arrivals, for online auctions in which not all visitors bid",
        },
    ),
    "moment-eq": Guide(
        (_BIDS,),
        {
            "belief": "aggregate if bidders know the mean winning bid, or individual for the mean bid",
            "fence": "true leaves out losing bids that lie far from the rest",
            "heterogeneity": "multiplicative or additive, if bidders see a quality that the table lacks",
        },
    ),
    "menu": Guide(
        ("action, allocation, price: a row for each player and game", _BIDS),
        {
            "role": "buyer, seller or both",
            "rival_action": "the column with the other player's action",
            "correction": "correlation or heterogeneity, if the two actions are dependent",
            "price_weight": "the weight of the buyer's offer in the price, if the rule is known",
        },
    ),
}


def _forms(name: str) -> list[str]:
    return [f"  {form}" for form in GUIDES[name].columns]


def _keys(name: str) -> list[str]:
    own = {f"{METHODS[name].section}.{key}": meaning for key, meaning in GUIDES[name].keys.items()}
    shared = {
        "data.side": "procurement, if the lowest bid wins",
        "data.columns": "your own names for the columns, as {bid: Amount}",
    }
    return [f"  {key}: {meaning}" for key, meaning in (own | shared).items()]


def shell_example(name: str) -> list[str]:
    return [f"auctionest simulate {name} -o out/simulated", f"auctionest {name} -c out/simulated/config.yaml"]


def command_help(name: str) -> str:
    """A paragraph that starts with a backspace keeps its lines."""
    sections = {
        "Columns, in any one of these forms:" if len(GUIDES[name].columns) > 1 else "Columns:": _forms(name),
        "Main keys, for the config or --set KEY=VALUE:": _keys(name),
        "Example:": [f"  {line}" for line in shell_example(name)],
    }
    paragraphs = ["\n".join(["\b", heading, *lines]) for heading, lines in sections.items()]
    return "\n\n".join([METHODS[name].summary, *paragraphs])


def function_help(name: str) -> str:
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
