"""`make docs`: write the manual's tables of config keys from the settings classes.

A page asks for a table with a pair of comments. The first names a section, and may list some of its keys:

    <!-- keys: bce.counterfactual format reserve -->
    <!-- end -->

`simulate.METHOD` is that method's design. Without a list, the table has the keys that the class itself defines.
"""

import re
from pathlib import Path
from typing import get_args

import yaml
from pydantic import BaseModel

from auctionest.config.keys import keys_of
from auctionest.config.schema import Config, config_schema
from auctionest.methods.catalog import METHODS
from auctionest.methods.winners.settings import WinnerSettings

DOCS = Path(__file__).parents[1] / "docs"
HEADINGS = {"top": "key", "winners": "key under `fpa_winner` or `spa_fixedpoint`", "simulate": "design key"}
OF_NAMED = {"counterfactual.scenarios": "key of a scenario"}
REQUEST = re.compile(r"(<!-- keys: (?P<words>[^>]*) -->\n).*?(<!-- end -->)", re.S)


def section_at(path):
    if path == "top":
        return Config
    if path == "winners":
        return WinnerSettings
    if path.startswith("simulate."):
        return METHODS[path.removeprefix("simulate.")].part("settings").Design
    section = config_schema()
    for name in path.split("."):
        annotation = section.model_fields[name].annotation
        kinds = (annotation, *get_args(annotation))
        section = next(kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel))
    return section


def requested_keys(words):
    path, *names = words.split()
    section = section_at(path)
    keys = {key.name: key for key in keys_of(section)}
    return [keys[name] for name in names] or [key for key in keys.values() if key.owner is section]


def default_text(default):
    if default is None or isinstance(default, BaseModel) or default in ([], {}):
        return ""
    if isinstance(default, int | float) and not isinstance(default, bool):
        return f"{default:,g}"
    return "`" + yaml.safe_dump([default], default_flow_style=True).strip()[1:-1] + "`"


def table(words, page):
    path = words.split()[0]
    heading = HEADINGS.get(path.partition(".")[0], OF_NAMED.get(path, f"key under `{path}`"))
    keys = requested_keys(words)
    rows = [[heading, "default", "meaning"], ["---"] * 3]
    for key in keys:
        meaning = key.meaning.replace("|", "\\|").replace(f"]({page}#", "](#")
        rows.append([f"`{key.name}`", default_text(key.default), meaning])
    if not any(default for _, default, _ in rows[2:]):
        rows = [[name, meaning] for name, _, meaning in rows]
    return "".join("| " + " | ".join(row) + " |\n" for row in rows).replace("|  |", "| |")


def in_step(page):
    """The page's text, with its tables as the classes have them now."""
    text = page.read_text(encoding="utf-8")
    return REQUEST.sub(lambda found: f"{found[1]}\n{table(found['words'], page.name)}\n{found[3]}", text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(in_step(page), encoding="utf-8")
