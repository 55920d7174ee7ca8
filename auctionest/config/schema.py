"""The whole config: the shared sections, and one section for each method."""

import hashlib
from functools import cache
from typing import Any

from pydantic import Field, create_model

from auctionest.config.document import Document
from auctionest.config.validation import validate
from auctionest.data.settings import DataSettings
from auctionest.errors import ConfigError
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.catalog import METHODS, Method
from auctionest.section import Section


class Config(Section):
    data: DataSettings = DataSettings()
    inference: InferenceSettings = InferenceSettings()
    seed: int = Field(default=0, ge=0)


@cache
def config_schema() -> type[Config]:
    sections: dict[str, Any] = {}
    for method in METHODS.values():
        settings = method.part("settings").Settings
        sections[method.section] = (settings, settings())
    return create_model("Config", __base__=Config, **sections)


def resolve_config(document: Document, path: str | None, *, in_memory: bool = False) -> Config:
    """Validate a config, with `path` in place of data.path; or with no path, for a table that is in memory."""
    if path is not None or in_memory:
        document.set("data.path", path, "DATA")
    config = validate(config_schema(), document)
    if config.data.path is None and not in_memory:
        raise ConfigError("No data was given. Name a file on the command line, or set data.path.")
    return config


def config_sha256(config: Config, method: Method) -> str:
    """A checksum of everything in a config that bears on a method's numbers. Where the data lies does not."""
    shared = config.model_dump_json(
        include=set(Config.model_fields), exclude={"data": {"path": True, "join": {"path"}}}
    )
    return hashlib.sha256(
        (method.name + shared + getattr(config, method.section).model_dump_json()).encode()
    ).hexdigest()
