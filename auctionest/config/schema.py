"""The whole config: the shared sections, and one section for each method."""

import hashlib
from functools import cache
from typing import Any

from pydantic import Field, create_model, field_validator

from auctionest.codes import CODES
from auctionest.config.document import Document
from auctionest.config.validation import validate
from auctionest.data.settings import DataSettings, IdColumns
from auctionest.errors import ConfigError, suggest
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.catalog import METHODS, Method
from auctionest.section import Section


class Config(Section):
    """The keys that all methods share. `config_schema` adds a section for each method."""

    data: DataSettings = DataSettings()
    """Where the table is, and how to read it."""

    inference: InferenceSettings = InferenceSettings()
    """How to allow for sampling error."""

    seed: int = Field(default=0, ge=0)
    """Fixes every random draw."""

    by: IdColumns | None = None
    """A column, or a list of them. The method is run [once for each of their levels](config.md#segments)."""

    accept: list[str] = Field(default_factory=list)
    """The codes of [checks](checks.md) whose failure you have read and accept."""

    @field_validator("accept", mode="before")
    @classmethod
    def _as_list(cls, codes: object) -> object:
        """One code needs no brackets, and a key with nothing after it accepts none."""
        if codes is None:
            return []
        return [codes] if isinstance(codes, str) else codes

    @field_validator("accept")
    @classmethod
    def _known_codes(cls, codes: list[str]) -> list[str]:
        codes = [code.lower() for code in codes]
        for code in codes:
            if code not in CODES:
                raise ValueError(f"'{code}' is not the code of a check. {suggest(code, CODES)}")
        return codes


@cache
def config_schema() -> type[Config]:
    """With every method's section."""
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
    """A checksum of everything in a config that bears on a method's result. Where the data lies does not."""
    shared = config.model_dump_json(
        include=set(Config.model_fields), exclude={"data": {"path": True, "join": {"path"}}}
    )
    own = getattr(config, method.section).model_dump_json()
    # A side that was stated gets a warning where one left to the default stops the run.
    stated = str(config.data.side_stated)
    return hashlib.sha256((method.name + shared + own + stated).encode()).hexdigest()
