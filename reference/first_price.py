"""First-price auctions among unlike bidders, plainly: a textbook solver, and an audit of any bid functions."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_bvp, trapezoid
from scipy.special import ndtr


def revenue_by_collocation(distributions, counts, tolerance, start=1e-3):
    """The revenue of a sale among known rivals with a common support, or None if `solve_bvp` does not converge.

    As in Fibich and Gavish (2011), the variable is the first type's value v, so that the interval is fixed. The
    unknowns are the bid b, and the other types' values that make the same bid. The first-order conditions are

        d log F_t(v_t) / db = (the sum of n_s / (v_s - b)) / (N - 1) - 1 / (v_t - b).

    All values meet at the top. The equations are singular at the bottom, so they begin the share `start` of the way up,
    with the margin that the first type has where each CDF is a power.
    """
    low, high = distributions[0].support()
    counts = np.asarray(counts, dtype=float)

    def hazards(values):
        return np.array([own.pdf(at) / own.cdf(at) for own, at in zip(distributions, values, strict=True)])

    def slopes(v, unknowns):
        values = np.vstack([v, unknowns[1:]])
        inverse_margins = 1 / (values - unknowns[0])
        rates = (counts @ inverse_margins / (counts.sum() - 1) - inverse_margins) / hazards(values.clip(max=high))
        return np.vstack([np.ones(len(v)), rates[1:]]) / rates[0]

    first = low + start * (high - low)
    powers = (first - low) * hazards(np.full(len(counts), first))
    rivals = counts @ powers - powers[0]

    def guess(v):
        return low + (v - low) * rivals / (rivals + 1)

    def ends(bottom, top):
        return np.append(bottom[0] - guess(first), top[1:] - high)

    v = low + (high - low) * np.geomspace(start, 1, 40)
    with np.errstate(all="ignore"):
        found = solve_bvp(slopes, ends, v, np.vstack([guess(v), *[v] * (len(counts) - 1)]), tol=tolerance)
    if not found.success:
        return None
    v = np.linspace(first, high, 2001)
    bids, *others = found.sol(v)
    cdfs = [own.cdf(at) ** n for own, at, n in zip(distributions, [v, *others], counts, strict=True)]
    return float(trapezoid(bids, np.prod(cdfs, axis=0)))


class Audit(NamedTuple):
    """`regret` is in money, and `size` is the mean size of the winning bid."""

    regret: float
    revenue: float
    size: float
    sale_probability: float
    win_share: dict


def audit(bid, values, bidders, reserve=None, preference=None, risk_aversion=0.0, side="sale", points=3001):
    """What the strategies `bid(type, values)` bring, and what each bidder could gain by the best of many other bids.

    The other arguments are those of `first_price_equilibrium`, with SciPy distributions. Amounts are compared as
    scores, of which the highest wins. Under risk aversion, a gain in utility counts as the margin that is worth as
    much.
    """
    sign, theta = 1 if side == "sale" else -1, 1 - risk_aversion
    stated = [(bidders, 1.0)] if isinstance(bidders, dict) else bidders
    counts = np.array([[own.get(name, 0) for name in values] for own, _ in stated])
    shares = np.array([share for _, share in stated]) / sum(share for _, share in stated)
    factors = [sign * (1 + (preference or {}).get(name, 0)) ** sign for name in values]
    least = -np.inf if reserve is None else sign * reserve

    def rank_of(distribution, amount):
        return distribution.cdf(amount) if sign > 0 else distribution.sf(amount)

    # Each type's ranks run from that of the reserve, and crowd toward both ends.
    tables = []
    for (name, own), factor in zip(values.items(), factors, strict=True):
        out = rank_of(own, least / factor)
        ranks = out + (1 - out) * ndtr(np.linspace(-5, 5.5, points))
        amounts = own.ppf(ranks) if sign > 0 else own.isf(ranks)
        is_in = np.isfinite(amounts) & (factor * amounts > least) & (out < 1)
        tables.append((out, ranks[is_in], factor * amounts[is_in], factor * bid(name, amounts[is_in])))

    def winning(own, scores):
        """The expected number of the type's bidders who would win with each score."""
        cdfs = [np.interp(scores, made, ranks) if len(made) else np.ones(len(scores)) for _, ranks, _, made in tables]
        rivals = (counts - np.eye(len(tables))[own]).clip(0)
        return (shares * counts[:, own]) @ np.prod(np.array(cdfs) ** rivals[..., None], axis=1)

    others = np.concatenate([made[::4] for *_, made in tables])
    others = np.append(others, np.linspace(max(least, 2 * others.min() - np.median(others)), np.median(others), 300))
    regret, revenue, size, wins = 0.0, 0.0, 0.0, {}
    for own, (name, factor, (_, ranks, worth, made)) in enumerate(zip(values, factors, tables, strict=True)):
        odds = winning(own, made)
        wins[name] = trapezoid(odds, ranks)
        revenue += trapezoid(odds * made / factor, ranks)
        size += trapezoid(odds * np.abs(made / factor), ranks)

        some, their_odds = slice(None, None, 7), winning(own, others)
        utilities = (worth[some, None] - others) * their_odds ** (1 / theta)
        lost = utilities.max(axis=1) - ((worth - made) * odds ** (1 / theta))[some]
        either = np.maximum(their_odds[utilities.argmax(axis=1)], odds[some]).clip(1e-30)
        regret += trapezoid(lost.clip(0) * either ** (1 - 1 / theta), ranks[some]) / abs(factor)
    sold = sum(wins.values())
    return Audit(regret, revenue, size, sold, {name: own / sold for name, own in wins.items()})
