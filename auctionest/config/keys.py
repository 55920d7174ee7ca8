"""The keys of a settings class, with their defaults and their meanings."""

import inspect
import re
from dataclasses import dataclass

from pydantic import BaseModel

from auctionest.section import Section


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
