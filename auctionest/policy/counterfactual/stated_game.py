"""From the arguments of `first_price_equilibrium` to the game that it solves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from auctionest.data.preference import score_factor
from auctionest.errors import ConfigError
from auctionest.policy.counterfactual.settings import MOST_TYPES, Arguments
from auctionest.policy.counterfactual.world import by_type
from auctionest.theory.asymmetric.game import Game
from auctionest.theory.asymmetric.stated import FirstPriceEquilibrium, solve_stated, tabulated_values, with_presence

MOST_CONFIGURATIONS = 5_000
"""The most that bidders may be unsure among."""


def first_price_equilibrium_of(values: Mapping[str, Any], arguments: Arguments) -> FirstPriceEquilibrium:
    """A type that has no bidder plays no part, and is not among the equilibrium's."""
    if not isinstance(values, Mapping) or not 0 < len(values) <= MOST_TYPES:
        raise ConfigError(f"values must map from 1 to {MOST_TYPES} types of bidder to their distributions.")
    types = list(map(str, values))
    if len(set(types)) < len(types):
        raise ConfigError("values: two types have the same name when written as text. Rename one.")
    stated = [(arguments.bidders, 1.0)] if isinstance(arguments.bidders, dict) else arguments.bidders
    counts = np.reshape([by_type(own, types, "bidders") for own, _ in stated], (-1, len(types)))
    presence = by_type(dict.fromkeys(types, 1.0) | arguments.presence, types, "presence")
    if np.where(presence < 1, counts + 1, 1).prod(axis=1).sum() > MOST_CONFIGURATIONS:
        raise ConfigError(
            f"The bidders have over {MOST_CONFIGURATIONS:,} configurations. Set presence for fewer types."
        )
    if not counts.any():
        raise ConfigError("bidders: there is no bidder. Give some.")

    parts = [with_presence(own, presence) for own in counts]
    configurations = np.vstack([own for own, _ in parts]).astype(float)
    shares = np.concatenate([weight * own for (_, weight), (_, own) in zip(stated, parts, strict=True)])
    sizes = configurations.sum(axis=1)
    if arguments.reserve is None and (sizes == 1).any():
        raise ConfigError("A bidder may be alone, and without a reserve has no best bid. Give a reserve.")

    sign = arguments.sign
    present = configurations.sum(axis=0) > 0
    names = [name for name, is_there in zip(types, present, strict=True) if is_there]
    factors = score_factor(by_type(arguments.preference, types, "preference"), sign)[present]
    tables = [tabulated_values(str(name), own, sign) for name, own in values.items() if str(name) in names]
    game = Game(
        factors[:, None] * tables,
        configurations[sizes > 0][:, present],
        shares[sizes > 0] / shares[sizes > 0].sum(),
        -np.inf if arguments.reserve is None else sign * arguments.reserve,
        1 - arguments.risk_aversion,
    )
    return solve_stated(names, game, sign * factors, shares[sizes > 0].sum() / shares.sum())
