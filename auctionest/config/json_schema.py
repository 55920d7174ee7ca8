"""A JSON Schema of the config, with which an editor completes keys, explains them and marks mistakes."""

import json
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from auctionest.codes import CODES
from auctionest.config.keys import keys_of
from auctionest.config.schema import config_schema
from auctionest.methods.catalog import METHODS
from auctionest.version import VERSION

if TYPE_CHECKING:
    from pydantic_core import core_schema
FILE_NAME = "auctionest.schema.json"
NOTHING = {"type": "null"}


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
    return {"description": description, "anyOf": [entry, NOTHING]}


def schema_text() -> str:
    """The contents of the schema's file."""
    schema = config_schema().model_json_schema(schema_generator=_Described)
    keys = schema["properties"]
    for method in METHODS.values():
        keys[method.section] = _or_empty(keys[method.section] | {"description": method.summary})

    code = {"enum": sorted(CODES)}
    codes = [code, {"type": "array", "items": code}, NOTHING]
    keys["accept"] = {"description": keys["accept"]["description"], "anyOf": codes}

    # The heading comes twice: to stand first in the file, and to replace pydantic's own title.
    heading = {"$schema": _Described.schema_dialect, "title": f"A config of auctionest {VERSION}"}
    return json.dumps(heading | schema | heading, indent=2) + "\n"
