"""Bayes-Nash bids for lognormal values, with skewed heterogeneity, a public reserve or risk aversion."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from auctionest.errors import ConfigError
from auctionest.methods.gpv.settings import Design
from auctionest.numerics.arrays import Array
from auctionest.results.findings import Simulation
from auctionest.theory.strategies import Margins, median_margins
from auctionest.theory.value_spline import SCORES, equilibrium_above

LOT_SHAPE = 4
"""The shape parameter of the gamma distribution of log heterogeneity. Its skewness is 2 / sqrt(shape)."""


def simulate(design: Design, rng: np.random.Generator) -> Simulation:
    """Equilibrium bids, with a number of bidders drawn for each auction. The truth has the margins and the CDF."""
    if design.reserve is not None and design.lot_sd:
        raise ConfigError("gpv cannot simulate both a reserve and heterogeneity. Remove reserve, or lot_sd.")
    sign = -1.0 if design.side == "procurement" else 1.0
    values = sign * np.exp(sign * design.sigma * SCORES)
    reserve = -np.inf if design.reserve is None else sign * design.reserve
    choices = np.unique(design.n_bidders)

    # Bidders with the utility x^theta bid as risk-neutral ones would against 1 / theta times as many rivals.
    as_if = 1 + (choices - 1) / (1 - design.risk_aversion)
    scores, least, excess = equilibrium_above(values, np.full(len(choices), reserve), as_if)
    curves = least[:, None] + excess

    table = _table(design, rng, scores, curves, sign, reserve)

    parts = []
    for own_scores, bids, n in zip(scores, curves, choices, strict=True):
        ranks = ndtr(own_scores)
        parts.append(Margins.of(bids, np.interp(own_scores, SCORES, values), np.gradient(ranks), ranks ** (n - 1)))
    margin, winner_margin = median_margins(parts, choices).tolist()
    truth = [("margin", "all", margin), ("winner_margin", "all", winner_margin)]

    settings: dict[str, Any] = {"risk_aversion": design.risk_aversion}
    if design.lot_sd:
        settings["heterogeneity"] = "multiplicative"
        truth.append(("lot_share", "all", design.lot_sd**2 / (design.lot_sd**2 + design.sigma**2)))
    cdf = pd.DataFrame({"group": "all", "value": np.exp(design.sigma * SCORES), "cdf": ndtr(SCORES)})
    config = {"data": {"side": design.side}, "gpv": settings}
    return Simulation(table, config, [*truth, ("median", "all", 1.0)], {"true_cdf": cdf})


def _table(
    design: Design, rng: np.random.Generator, scores: Array, curves: Array, sign: float, reserve: float
) -> pd.DataFrame:
    """`curves` has a sale's bids at the normal `scores` of value, in a row for each number of bidders."""
    choices = np.unique(design.n_bidders)
    drawn = rng.integers(len(choices), size=design.auctions)
    sizes = choices[drawn]
    kind = np.repeat(drawn, sizes)
    auction = np.repeat(np.arange(design.auctions), sizes)

    own_scores = rng.standard_normal(len(kind))
    own_values = sign * np.exp(sign * design.sigma * own_scores)
    bids = np.empty(len(kind))
    for index, curve in enumerate(curves):
        bids[kind == index] = np.interp(own_scores[kind == index], scores[index], curve)

    centred = rng.gamma(LOT_SHAPE, size=design.auctions) - LOT_SHAPE
    factors = np.exp(design.lot_sd * centred / np.sqrt(LOT_SHAPE))
    amounts = {"bid": sign * bids * factors[auction], "true_value": sign * own_values * factors[auction]}
    table = pd.DataFrame({"auction": auction + 1, **amounts})
    if design.reserve is None:
        return table
    table = table.assign(reserve=design.reserve, potential_bidders=choices[kind])

    # Only those who meet the reserve have a row, but an unsold lot keeps one, with no bid.
    meets = own_values >= reserve
    table.loc[~meets, ["bid", "true_value"]] = np.nan
    is_unsold = table.groupby("auction")["bid"].transform("count") == 0
    return table[meets | (is_unsold & ~table["auction"].duplicated())].reset_index(drop=True)
