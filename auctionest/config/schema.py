"""The whole config, with a section for each method; and its validation, which words the first fault for the user."""

import hashlib
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError, create_model, field_validator

from auctionest.config.collusion import Settings as Collusion
from auctionest.config.document import Document
from auctionest.config.section import Section
from auctionest.errors import ConfigError, KeyPath, suggest
from auctionest.inference.settings import InferenceSettings
from auctionest.io.settings import SAMPLE_KEYS, DataSettings, IdColumns
from auctionest.methods.catalog import METHODS, Method
from auctionest.policy.counterfactual.settings import Settings as Scenarios
from auctionest.verdicts import CODES

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

_Validated = TypeVar("_Validated", bound=BaseModel)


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
    """With every method's section, and those of `counterfactual` and `collusion`."""
    sections: dict[str, Any] = {}
    for method in METHODS.values():
        settings = method.part("settings").Settings
        sections[method.section] = (settings, settings())
    sections |= {"counterfactual": (Scenarios, Scenarios()), "collusion": (Collusion, Collusion())}
    return create_model("Config", __base__=Config, **sections)


def resolve_config(document: Document, path: str | None, *, in_memory: bool = False) -> Config:
    """Validate a config, with `path` in place of data.path; or with no path, for a table that is in memory."""
    if path is not None or in_memory:
        document.set("data.path", path, "DATA")
    config = validate(config_schema(), document)
    if config.data.path is None and not in_memory:
        raise ConfigError("No data was given. Name a file on the command line, or set data.path.")
    return config


def on_this_day(config: Config) -> Config:
    """With the date in place of `data.as_of: today`. So the checksum moves with the window, but not in a run."""
    return config.model_copy(update={"data": config.data.model_copy(update={"as_of": config.data.last_day})})


def series_of(config: Config, section: str) -> str:
    """A short checksum that a job's runs share from night to night: that of what it estimates, and how."""
    left_out: Any = {"data": {"path": True, "join": {"path"}, "as_of": True, "least_drift": True}}
    stated = config.model_dump_json(include={"data", "by", section}, exclude=left_out, exclude_defaults=True)
    return hashlib.sha256((section + stated).encode()).hexdigest()[:12]


def settings_sha256(config: Config, method: Method) -> str:
    """A checksum of what defines the model and the meaning of its estimates. Nightly runs of one config share it."""
    data = config.data.model_dump_json(
        exclude={**dict.fromkeys(SAMPLE_KEYS, True), "join": {"path"}}, exclude_defaults=True
    )
    own = getattr(config, method.section).model_dump_json(exclude_defaults=True)  # a later release has more keys
    return hashlib.sha256(f"{method.name}{data}{config.by}{own}".encode()).hexdigest()


def config_sha256(config: Config, method: Method) -> str:
    """A checksum of everything in a config that bears on a method's result. Where the data lies does not."""
    shared = config.model_dump_json(
        include=set(Config.model_fields), exclude={"data": {"path": True, "join": {"path"}}}
    )
    own = "".join(getattr(config, name).model_dump_json() for name in (method.section, *method.other_sections))
    # A side that was stated gets a warning where one left to the default stops the run.
    stated = str(config.data.side_stated)
    return hashlib.sha256((method.name + shared + own + stated).encode()).hexdigest()


def validate(schema: type[_Validated], document: Document) -> _Validated:
    """The document as settings, or a ConfigError that names one faulty key, where it was set, and a remedy."""
    _drop_empty_sections(schema, document.values)
    try:
        return schema.model_validate(document.values)
    except ValidationError as error:
        raise ConfigError(_explain(schema, document, error.errors())) from None


def _sections_in(annotation: object) -> list[type[BaseModel]]:
    """The settings classes anywhere in a type, such as the branches of a union."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for argument in get_args(annotation) for section in _sections_in(argument)]


def _fields(schema: type[BaseModel]) -> dict[str, Any]:
    """Each key's type, under the name by which a config spells it."""
    return {field.alias or name: field.annotation for name, field in schema.model_fields.items()}


def _drop_empty_sections(schema: type[BaseModel], values: dict[str, Any]) -> None:
    """A heading with nothing under it, as when its keys are commented out, means the defaults."""
    for name, annotation in _fields(schema).items():
        is_section = _sections_in(annotation) == [annotation]
        is_mapping = getattr(annotation, "__origin__", None) is dict
        is_empty = name in values and values[name] is None
        if is_section and isinstance(values.get(name), dict):
            _drop_empty_sections(annotation, values[name])
        elif is_empty and (is_section or is_mapping):
            del values[name]


def _known_keys(schema: type[BaseModel], path: KeyPath) -> list[str]:
    """The keys that may stand under `path`."""
    sections = [schema]
    for name in path:
        inner = [found for section in sections for found in _sections_in(_fields(section).get(str(name)))]
        sections = inner or sections
    return [key for section in sections for key in _fields(section)]


def _key_path(values: Any, fault: "ErrorDetails") -> KeyPath:
    """The fault's location without the names that pydantic gives to the branches of a union."""
    path: list[str | int] = []
    for part in fault["loc"]:
        in_mapping = isinstance(values, dict) and part in values
        in_list = isinstance(values, list) and isinstance(part, int)
        if in_mapping or in_list:
            path.append(part)
            values = values[part]
    if fault["type"] == "missing":
        path.append(fault["loc"][-1])
    return tuple(path)


def _explain(schema: type[BaseModel], document: Document, faults: list["ErrorDetails"]) -> str:
    located = [(_key_path(document.values, fault), fault) for fault in faults]
    # A misspelt key often causes the other faults; after that, the deepest is the most specific.
    path, fault = max(located, key=lambda pair: (pair[1]["type"] == "extra_forbidden", len(pair[0])))
    key = ".".join(map(str, path)) or "settings"
    start = f"{document.origin(path)}: {key}"
    if fault["type"] == "extra_forbidden":
        return f"{start} is not a known key. {suggest(str(path[-1]), _known_keys(schema, path[:-1]))}"
    if fault["type"] == "missing":
        return f"{start} is missing. Add it."
    if fault["type"] == "value_error":
        return f"{start}: {fault['ctx']['error']}"

    for where, other in located:
        if where == path and other["type"] == "too_long":
            return f"{start} is too long, and should have at most {other['ctx']['max_length']} items. Use fewer."

    # Each branch of a union has its own fault at this key.
    wanted = dict.fromkeys(_wanted(other) for where, other in located if where == path)
    return f"{start} is {str(fault['input'])[:60]!r}, but should {' or '.join(wanted)}."


def _wanted(fault: "ErrorDetails") -> str:
    """What the value should do or be, in words that follow "should"."""
    if fault["type"] in ("model_type", "dict_type"):
        return "hold 'key: value' pairs"
    if fault["type"] == "string_type":
        return "be text (quote a number)"
    return str(fault["msg"]).partition(" should ")[2] or str(fault["msg"])
