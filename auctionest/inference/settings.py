"""The `inference` section of a config."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, Field

from auctionest.config.section import Fraction, Section
from auctionest.errors import ConfigError, suggest

MAX_DRAWS = 100_000
"""The most that `inference.draws` may ask for."""


class InferenceSettings(Section):
    method: Annotated[str, AfterValidator(lambda name: name.lower())] = "auto"
    """How to find confidence limits: `none`, or a procedure that the method's page offers. `auto` is the narrowest that
    [covers](coverage.md) on data shaped like real data."""

    level: Fraction = 0.95
    """The confidence level."""

    draws: int = Field(default=200, ge=2, le=MAX_DRAWS)
    """The number of bootstrap draws or subsamples."""

    subsample_fraction: float = Field(default=0.25, gt=0, le=0.5)
    """The share of the auctions in a subsample."""

    def choose(self, offered: Sequence[str]) -> str:
        """The procedure to run, or "none". `auto` is the first one offered."""
        known = ["auto", "none", *offered]
        if self.method not in known:
            raise ConfigError(
                f"inference.method: this estimator does not offer '{self.method}'. {suggest(self.method, known)}"
            )
        if self.method != "auto":
            return self.method
        return offered[0] if offered else "none"


NO_INFERENCE = InferenceSettings(method="none")
