"""`normality` and `price-rule`: tests of what `menu`'s narrower estimators assume."""

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from scipy.special import ndtri

from auctionest.checks.statistics import FALSE_ALARM
from auctionest.methods.menu.players import Players
from auctionest.numerics.arrays import Array
from auctionest.numerics.lattice import rounding_unit
from auctionest.verdicts import Remedy, Verdict, failed, passed

LEAST_DEPARTURE = 0.04
"""In standard deviations of one game's term: a skewness of 0.1, or an excess kurtosis of 0.2."""
PRICE_SLACK = 0.05
"""A price may miss the rule by this share of the offers' standard deviation, and by their rounding."""
MOST_EXCEPTIONS = 0.02
"""The share of the games at stake that may break the price rule."""


def _standardized(amounts: Array) -> Array:
    return np.asarray((amounts - amounts.mean()) / (amounts.std() or 1.0))


def check_normality(players: Players) -> Verdict:
    """If the own part and the shock are normal, so is the action x, and its Hermite polynomials H3 and H4 average zero.

    So do H2(x) e and H3(x) e, where e is the rival's action less its regression on x. These two look at the shock.
    """
    assert players.rival is not None
    own = _standardized(players.action)
    rival = _standardized(players.rival)
    residual = _standardized(rival - own * (own @ rival) / len(own))
    # Under normality He_k has the variance k!, so each term has the variance 1.
    hermite = hermeval(own, np.eye(5))
    second = hermite[2] / np.sqrt(2)
    third = hermite[3] / np.sqrt(6)
    fourth = hermite[4] / np.sqrt(24)
    terms = np.array([third, fourth, second * residual, third * residual])

    departures = terms.mean(axis=1)
    by_game = np.array([np.bincount(players.game, term - term.mean()) for term in terms])
    errors = np.maximum(np.linalg.norm(by_game, axis=1), np.sqrt(len(own))) / len(own)
    critical = -ndtri(FALSE_ALARM / (2 * len(terms)))
    clear = np.abs(departures) > critical * errors
    large = np.abs(departures) > LEAST_DEPARTURE

    skewness = players.direction * np.sqrt(6) * departures[0]
    kurtosis = np.sqrt(24) * departures[1]
    measured = f"the actions' skewness is {skewness:.2f} and their excess kurtosis {kurtosis:.2f}"
    if not (clear & large).any():
        return passed("normality", f"Own parts and shocks could be normal: {measured}.", players.group)
    message = (
        f"The own parts or the shocks are not normal: {measured}, or the rival's action bends with them. "
        "Values and gains can be far off."
    )
    return failed("normality", message, players.group, remedies=[Remedy("Set menu.shock: any.", {"menu.shock": "any"})])


def check_price_rule(players: Players, weight: float) -> Verdict:
    """Trade should happen when the offers meet, at `weight` times the player's own plus the rest of the other's."""
    assert players.rival is not None
    slack = PRICE_SLACK * players.action.std() + rounding_unit(np.sort(players.action))
    lead = players.action - players.rival
    wrong_trade = np.where(players.traded > 0, lead < -slack, lead > slack)
    price = weight * players.action + (1 - weight) * players.rival
    wrong_price = np.abs(players.paid - players.traded * price) > slack

    at_stake = int(np.count_nonzero((players.traded > 0) | (lead > 0)))
    share = np.count_nonzero(wrong_trade | wrong_price) / max(at_stake, 1)
    if share <= MOST_EXCEPTIONS:
        return passed(
            "price-rule", "Trades and prices follow from the two offers and menu.price_weight.", players.group
        )
    message = (
        f"{share:.0%} of the games that traded, or should have, do not follow the price rule. The values rest on it, "
        "and are wrong. Correct menu.price_weight, the weight on the buyer's offer."
    )
    remedy = Remedy("Or remove it.", {"menu.price_weight": None, "menu.estimator": None})
    return failed("price-rule", message, players.group, remedies=[remedy])
