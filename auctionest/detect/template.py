"""A commented config, from what `check` found."""

import json
import re
import shlex
import textwrap
from typing import Any

from auctionest.config import document
from auctionest.detect.guesses import CHECK, meanings_of, words_in
from auctionest.results.wording import one_line

_SECTIONS = {
    "bce": [
        "model: common  # or private",
        "bid_step: 100  # bids are rounded to multiples of this",
        "value_min: 0  # the lowest value or cost thought possible",
        "value_max: 10000  # the highest; by default twice the highest usual bid",
    ],
    "ht-bounds": [
        "model: ipv  # or exchangeable, gaussian-copula, unobserved-heterogeneity, index",
        "increment: 0  # the minimum bid increment",
    ],
    "gpv": ["heterogeneity: none  # multiplicative allows for unobserved differences between lots"],
    "fpa-winner": ["symmetric: false  # true ignores who the bidders are"],
    "spa-fixedpoint": ["symmetric: false  # true ignores who the bidders are"],
    "moment-eq": ["belief: aggregate  # or individual", "fence: false  # true ignores outliers among losing bids"],
    "menu": ["role: buyer  # or seller", "estimator: spline  # or local-polynomial, discrete"],
}
_FIRST_CHOICE = {
    "sealed": ("gpv",),
    "history": ("ht-bounds",),
    "prices": ("fpa-winner", "spa-fixedpoint"),
    "offers": ("menu",),
    "unknown": ("gpv", "moment-eq", "fpa-winner", "spa-fixedpoint", "menu"),
}
_IF_OPEN = {"fpa-winner": "spa-fixedpoint", "gpv": "ht-bounds"}
"""The method to suggest instead, if the headers hint at open auctions."""
_SHOW_COMPETITION = {"bid", "action", "winner", "n_bidders", "potential_bidders"}
"""With none of these roles, a table says nothing of how many bid."""
_OPEN_WORDS = {"hammer", "closing", "opening", "starting"}
_DOUBT = re.compile(f"^{CHECK}(only a hint, )?")


def config_text(found: dict[str, Any], data: dict[str, Any], path: str = "config.yaml") -> str:
    """`data` holds the keys of the data section that are already settled. `path` is where the config will be."""
    named = data.pop("columns", {})
    lines = ["# A guess by `auctionest init`. Check the columns and the side; commented keys are optional.", "data:"]
    lines += [f"  {line}" for line in document.dump(data).splitlines() if data]
    lines.append("  columns:  # role: column")
    lines += _role_lines(found, named)
    keys = {key: guess for key, guess in found["guesses"]["keys"].items() if key not in data}
    lines += [_guess_line("  ", key, guess) for key, guess in keys.items()]
    is_log = found["guesses"]["shape"] == "offers"
    if "side" not in keys | data and not is_log:
        lines.append("  # side: procurement  # CHECK: set this if the lowest bid wins. The default is a sale.")
    if "scale_by" not in keys | data:
        lines.append("  # scale_by: COLUMN  # divide amounts by a size or an estimate")
    lines += _other_columns(found, named)
    lines += [
        "  # keep:  # whole auctions are kept or dropped",
        "  #   COLUMN: {min: 2}" if is_log else "  #   n_bidders: {min: 2}",
        "  # homogenize:  # regress out differences between auctions",
        "  #   covariates: [COLUMN]",
        "",
        "inference:",
        "  level: 0.95",
        "  draws: 200",
        "seed: 0",
    ]
    for method in found["methods"]:
        if method["suits"] and not found["guesses"]["unfit"]:
            lines += ["", f"{method['method'].replace('-', '_')}:  # for {method['for']}"]
            lines += _model_lines(method.get("model", {}), _SECTIONS.get(method["method"], []))
    lines += ["", *(one_line(f"# {line}") for line in next_step(found, path))]
    return "\n".join(lines) + "\n"


def next_step(found: dict[str, Any], path: str) -> list[str]:
    """What to run, ending with the command."""
    if unfit := found["guesses"]["unfit"]:
        return [one_line(unfit), "To see what each method makes of it:", f"auctionest check -c {shlex.quote(path)}"]
    suited = {method["method"]: method for method in found["methods"] if method["suits"]}
    choices = [name for name in (*_FIRST_CHOICE[found["guesses"]["shape"]], *suited) if name in suited]
    if not choices:
        return ["No method can use this table yet. To see why:", f"auctionest check -c {shlex.quote(path)}"]
    if_open = _IF_OPEN.get(choices[0], "")
    if if_open in suited and _hints_at_open_auctions(found):
        choices.insert(0, if_open)
    chosen = suited[choices[0]]
    first = [one_line(f"As it is, a run would stop: {chosen['refusal']}")] if chosen.get("refusal") else []
    return [*first, f"For {chosen['for']}, run:", f"auctionest {choices[0]} -c {shlex.quote(path)}"]


def _hints_at_open_auctions(found: dict[str, Any]) -> bool:
    """Whether a column is named like an opening bid or a hammer price. A closing date is no such hint."""
    return any(
        _OPEN_WORDS & set(words_in(name)) and meanings_of(name) & {"money", "bid"} and "time" not in meanings_of(name)
        for name in (column["name"] for column in found["columns"])
    )


def doubts(found: dict[str, Any], side_stated: bool = True) -> list[str]:
    """A line for each guess that the config uses, and that is only a hint; and one if nothing shows the side."""
    guesses = {f"data.columns.{role}": guess for role, guess in found["guesses"]["roles"].items()}
    guesses |= {f"data.{key}": guess for key, guess in found["guesses"]["keys"].items()}
    for method in found["methods"]:
        guesses |= method.get("model", {})
    lines = [
        one_line(f"Check {key}: {guess['value']} is only a hint ({_DOUBT.sub('', guess['evidence'])}).")
        for key, guess in guesses.items()
        if guess["firm"] and guess["evidence"].startswith(CHECK)
    ]
    if not side_stated and "data.side" not in guesses and found["guesses"]["shape"] != "offers":
        lines.append("Check data.side: nothing shows it, so this is taken for a sale, which the highest bid wins.")
    return lines


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def _guess_line(indent: str, key: str, guess: dict[str, Any]) -> str:
    value = guess["value"] if key in ("side", "repeated_bidder", "header_row") else _quoted(guess["value"])
    return f"{indent}{'' if guess['firm'] else '# '}{key}: {value}  # {_printable(guess['evidence'])}"


def _model_lines(model: dict[str, Any], optional: list[str]) -> list[str]:
    """A method's section: the dotted keys that the table calls for, and then as comments the `optional` others."""
    lines: list[str] = []
    for key, guess in model.items():
        _, *parents, name = key.split(".")
        lines += [line for parent in parents if (line := f"  {parent}:") not in lines]
        lines.append(_guess_line("  " * (1 + len(parents)), name, guess))
    written = {key.split(".")[1] for key in model}
    return lines + [f"  # {line}" for line in optional if line.split(":")[0] not in written]


def _role_lines(found: dict[str, Any], named: dict[str, Any]) -> list[str]:
    guessed = {role: guess for role, guess in found["guesses"]["roles"].items() if role not in named}
    lines = [f"    {role}: {_quoted(column)}" for role, column in named.items()]
    lines += [_guess_line("    ", role, guess) for role, guess in guessed.items()]
    by_own_name = {role: column for role, column in found["roles"].items() if role not in named | guessed}
    lines += [f"    {role}: {_quoted(column)}  # by its name" for role, column in by_own_name.items()]
    if not {"bid", "price", "action"} & set(found["roles"]):
        lines += [
            "    # No column of amounts was recognized. With a row for every bid, name auction and bid.",
            "    # With winning bids alone, name price, and winner or n_bidders.",
        ]
    elif "price" in found["roles"] and not _SHOW_COMPETITION & set(found["roles"]):
        lines += ["  # assumed_bidders: 4  # no column counts the bidders: name one as n_bidders, or assume a number"]
    return lines


def _other_columns(found: dict[str, Any], named: dict[str, Any]) -> list[str]:
    of_types = [str(name) for given in named.values() if isinstance(given, dict) for name in given.values()]
    with_role = {*found["roles"].values(), *of_types}
    others = [column["name"] for column in found["columns"] if column["name"] not in with_role]
    text = "Other columns: " + (", ".join(_printable(name).replace(" ", "\0") for name in others) or "none")
    wrapped = textwrap.wrap(text, 110, break_long_words=False, break_on_hyphens=False)
    return ["  # " + line.replace("\0", " ") for line in wrapped]
