"""Check a document against its schema, and word the first fault for the user."""

from typing import TYPE_CHECKING, Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from auctionest.config.document import Document
from auctionest.errors import ConfigError, KeyPath, suggest

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails
Validated = TypeVar("Validated", bound=BaseModel)


def validate(schema: type[Validated], document: Document) -> Validated:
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
