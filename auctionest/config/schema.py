"""The whole config: the shared sections, and one section for each method."""

from functools import cache
from typing import Any

from pydantic import Field, create_model

from auctionest.data.settings import DataSettings
from auctionest.inference.settings import InferenceSettings
from auctionest.methods.catalog import METHODS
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
