"""What each type wins, pays and values in either format. Signs are those of a sale.

Each function gives these three terms along a first axis. They are means over all lots, in which a lot that the type
does not win counts as zero.
"""

import numpy as np
from scipy.special import exprel

from auctionest.numerics.arrays import Array
from auctionest.theory.asymmetric.game import Game
from auctionest.theory.asymmetric.newton import Bids
from auctionest.theory.revenue import sums_onward

WINS, PAID, WORTH = range(3)
"""The terms: the probability of winning, the payment, and the value of what is won."""


def first_price(game: Game, bids: Bids) -> Array:
    """Each cell's winning bids are shared among the types in proportion to n_t W_t dG_t.

    Args:
        game: the auction.
        bids: its equilibrium.

    Returns:
        By term, type and cell.
    """
    log_middles = np.log(bids.middles)
    rates = game.bidders[:, None] * np.exp(game.winning(log_middles)[1]) * np.diff(bids.cdfs)
    wins = rates / rates.sum(axis=0) * np.diff(np.exp(bids.log_top))
    return np.array([wins, wins * bids.amounts, wins * game.quantiles(log_middles)[0]])


def second_price(points: Array, log_cdfs: Array, configurations: Array) -> Array:
    """The highest value wins, if it meets the reserve r.

    A type wins the share n_t d log F_t / d log P of each step of P, the product of the F_t^n_t. Its bidders pay the
    value of what they win, less their surplus, which is n_t times the integral above r of (1 - F_t) P / F_t.

    Args:
        points: rising reserves, which span the values.
        log_cdfs: log F, by type and point.
        configurations: the n_t, by configuration and type.

    Returns:
        By term, configuration, type and reserve.
    """
    counts = configurations[..., None]
    log_top = (configurations @ log_cdfs)[:, None]
    wins = counts * np.diff(log_cdfs) * np.exp(log_top[..., 1:]) * exprel(-np.diff(log_top))
    alone = counts * -np.expm1(log_cdfs) * np.exp(np.minimum(log_top - log_cdfs, 0))
    worth = wins * (points[1:] + points[:-1]) / 2
    surplus = np.diff(points) * (alone[..., 1:] + alone[..., :-1]) / 2
    return sums_onward(np.array([wins, worth - surplus, worth]))
