"""The keys of a config, with their defaults and meanings: for help, and as a JSON Schema for editors."""

import inspect
import json
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from auctionest.config.schema import config_schema
from auctionest.config.section import Section
from auctionest.methods.catalog import COLLUSION, METHODS
from auctionest.policy.counterfactual.settings import Settings as Scenarios
from auctionest.verdicts import CODES
from auctionest.version import VERSION

if TYPE_CHECKING:
    from pydantic_core import core_schema

FILE_NAME = "auctionest.schema.json"
_NULL = {"type": "null"}


@dataclass(frozen=True)
class Key:
    """`meaning` is Markdown, and `owner` the class that describes the key.

    A `default` of None is none, or one that the run works out.
    """

    name: str
    default: object
    meaning: str
    owner: type[BaseModel]

    @property
    def without_links(self) -> str:
        """The meaning for a terminal or an editor, where the manual that a link leads to is not at hand."""
        return re.sub(r"\[([^\]]+)\]\([^)]+\)", r"\1", self.meaning)

    @property
    def first_sentence(self) -> str:
        """Of the meaning, as plain text."""
        return self.without_links.replace("`", "").partition(". ")[0].removesuffix(".")


def keys_of(section: type[BaseModel]) -> list[Key]:
    """Those that no class describes are left out."""
    described: dict[str, tuple[str, type[BaseModel]]] = {}
    owners = [owner for owner in reversed(section.__mro__) if issubclass(owner, Section)]
    for owner in owners:
        for name in inspect.get_annotations(owner).keys() & owner.model_fields.keys():
            if description := owner.model_fields[name].description:
                described[name] = " ".join(description.split()), owner

    keys = []
    for name, field in section.model_fields.items():
        if name in described:
            default = None if field.is_required() else field.get_default(call_default_factory=True)
            keys.append(Key(field.alias or name, default, *described[name]))
    return keys


class _Described(GenerateJsonSchema):
    """With the keys' own words, and with the looser spellings that a config may use."""

    def model_schema(self, schema: "core_schema.ModelSchema") -> dict[str, Any]:
        found = super().model_schema(schema)
        section: type[BaseModel] = schema["cls"]
        for key in keys_of(section):
            entry = found["properties"][key.name]
            entry["description"] = key.without_links
            if isinstance(key.default, BaseModel | dict):  # a heading may have nothing under it
                found["properties"][key.name] = _or_empty(entry)
        return found

    def bool_schema(self, schema: object) -> dict[str, Any]:
        return {"enum": [True, False, "yes", "no"]}

    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def _or_empty(entry: dict[str, Any]) -> dict[str, Any]:
    """A key's schema that also allows null, with its description moved outside."""
    description = entry.pop("description")
    entry.pop("default", None)
    return {"description": description, "anyOf": [entry, _NULL]}


def schema_text() -> str:
    """The contents of the schema's file."""
    schema = config_schema().model_json_schema(schema_generator=_Described)
    keys = schema["properties"]
    for method in (*METHODS.values(), COLLUSION):
        keys[method.section] = _or_empty(keys[method.section] | {"description": method.summary})

    keys["counterfactual"] = _or_empty(keys["counterfactual"] | {"description": Scenarios.__doc__})

    code = {"enum": sorted(CODES)}
    codes = [code, {"type": "array", "items": code}, _NULL]
    keys["accept"] = {"description": keys["accept"]["description"], "anyOf": codes}

    # The heading comes twice: to stand first in the file, and to replace pydantic's own title.
    heading = {"$schema": _Described.schema_dialect, "title": f"A config of auctionest {VERSION}"}
    return json.dumps(heading | schema | heading, indent=2) + "\n"
