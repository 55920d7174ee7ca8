"""Gains from trade with the outside option enforced, and the take-it-or-leave-it counterfactual (Section 6.2)."""

import numpy as np

from auctionest.numerics.arrays import Array


def utility(values: Array, probability: Array, transfer: Array) -> Array:
    """The best that each value can get from the menu or by staying out."""
    finite = np.where(np.isfinite(values), values, 0)
    best = np.maximum((finite[:, None] * probability - transfer).max(axis=1), 0)
    return np.where(np.isfinite(values), best, np.maximum(values, 0))


def gains_from_trade(fit: Array, counterparty_value: float | None, one_menu: bool) -> dict[str, float]:
    """From the identified part of a fit. Players beyond it are given the value at its nearer end.

    Without `one_menu`, as with correlated values, the outcomes of other actions are not open to a player.
    """
    probability, transfer, values, cdf = fit[:4]
    shares = np.diff(np.concatenate([[0], (cdf[1:] + cdf[:-1]) / 2, [1]]))
    own = utility(values, probability, transfer) if one_menu else np.maximum(values * probability - transfer, 0)
    found = {"gains_from_trade": float(shares @ own)}
    if counterparty_value is not None:
        offers = np.linspace(values.min(), values.max(), 400)
        accepting = 1 - np.interp(offers, np.sort(values), cdf)
        profit = (offers - counterparty_value) * accepting
        offer = offers[profit.argmax()] if profit.max() > 0 else max(counterparty_value, offers[-1])
        gains = float(shares @ np.maximum(values - offer, 0))
        found |= {
            "offer.price": offer,
            "offer.gains_from_trade": gains,
            "offer.change": gains - found["gains_from_trade"],
        }
    return found
