"""What `init` and `check` make of a table, with the evidence for each guess."""

from dataclasses import dataclass, field
from typing import Any, Literal

from auctionest.data.settings import DataSettings

Shape = Literal["sealed", "history", "prices", "unknown"]

CHECK = "CHECK: "
"""The start of the evidence for a guess that rests on a name, or on a single sign."""
POTENTIAL = f"{CHECK}small whole numbers, named like a count of those who could have bid"


@dataclass(frozen=True)
class Guess:
    """One that is not `firm` is only proposed, in a comment."""

    value: Any
    evidence: str
    firm: bool = True

    @classmethod
    def of(cls, value: Any, evidence: str, *, borne_out: bool) -> "Guess":
        """A guess that is marked unless a second sign bears it out."""
        return cls(value, evidence if borne_out else CHECK + evidence)


@dataclass
class Guesses:
    """`roles` are for `data.columns`, and `keys` for the rest of `data`. `unfit` says why no method fits."""

    shape: Shape = "unknown"
    roles: dict[str, Guess] = field(default_factory=dict)
    keys: dict[str, Guess] = field(default_factory=dict)
    unfit: str | None = None

    def applied_to(self, settings: DataSettings) -> DataSettings:
        """The settings with every firm guess that they do not state themselves."""
        stated = settings.columns.model_dump(exclude_none=True)
        roles = {role: guess.value for role, guess in self.roles.items() if guess.firm} | stated
        keys = {key: guess.value for key, guess in self.keys.items() if guess.firm}
        keys = {key: value for key, value in keys.items() if key not in settings.model_fields_set}
        return settings.model_copy(update=keys | {"columns": settings.columns.model_copy(update=roles)})
