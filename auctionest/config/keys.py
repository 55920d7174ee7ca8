"""The keys of a settings class, with their defaults and their meanings."""

from dataclasses import dataclass

from pydantic import BaseModel

from auctionest.descriptions import described_in


@dataclass(frozen=True)
class Key:
    """`owner` is the class that describes it. A `default` of None is none, or one that the run works out."""

    name: str
    default: object
    meaning: str
    owner: type[BaseModel]


def keys_of(section: type[BaseModel]) -> list[Key]:
    """Those that no class describes are left out."""
    described: dict[str, tuple[str, type[BaseModel]]] = {}
    for owner in reversed(section.__mro__):
        if issubclass(owner, BaseModel) and owner.__module__.startswith("auctionest."):
            meanings = described_in(owner.__module__, owner.__name__)
            described |= {name: (meaning, owner) for name, meaning in meanings.items()}

    keys = []
    for name, field in section.model_fields.items():
        if name in described:
            default = None if field.is_required() else field.get_default(call_default_factory=True)
            meaning, owner = described[name]
            keys.append(Key(field.alias or name, default, meaning, owner))
    return keys
