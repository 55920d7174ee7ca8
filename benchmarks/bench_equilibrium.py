"""First-price equilibria among unlike bidders: how many are solved, how fast, and what a bootstrap draw costs."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import auctionest
from auctionest.errors import SolverError
from auctionest.model.distribution import QUANTILE_SCORES
from auctionest.theory.asymmetric.game import VALUE_SCORES, Game
from auctionest.theory.asymmetric.solver import COARSE, FINE, equilibrium
from benchmarks import random_markets
from benchmarks.harness import Measurement, seconds
from reference.first_price import audit, revenue_by_collocation

MARKETS = 1_000
SMOOTH_MARKETS = 30
ACCURACY = 1e-5
"""The relative error in revenue at which the two solvers are compared."""
FITS, DRAWS = 6, 20


def measure(scratch: Path) -> Iterator[Measurement]:
    yield from _random_markets()
    yield from _against_collocation()
    yield _replicates()


def _random_markets() -> Iterator[Measurement]:
    times, regrets, audits, unsolved = [], [], {}, []
    for seed in range(MARKETS):
        arguments = random_markets.market(seed)
        start = time.perf_counter()
        try:
            found = auctionest.first_price_equilibrium(**arguments)
        except SolverError:
            unsolved.append(seed)
            continue
        times.append(time.perf_counter() - start)
        regrets.append(found.regret / abs(found.revenue) if found.sale_probability else 0)
        if found.sale_probability and hasattr(arguments["values"]["a"], "pdf"):
            audited = audit(found.bid, **arguments)
            audits[seed] = audited.regret / audited.size

    median, slow = 1e3 * np.quantile(times, [0.5, 0.9])
    detail = f"{median:.0f} ms at the median, {slow:.0f} ms at the 90th percentile; unsolved seeds {unsolved}"
    yield Measurement("random markets not solved", len(unsolved), f"of {MARKETS:,}; {detail}", at_most=0)
    yield Measurement("largest regret over revenue", np.max(regrets), f"median {np.median(regrets):.1e}", at_most=1e-5)
    shares = np.array(list(audits.values()))
    detail = f"median {np.median(shares):.1e}; {(shares > 1e-5).sum()} of {len(shares)} over 1e-5"
    worst = list(audits)[shares.argmax()]
    yield Measurement("the same, by an audit of `bid`", shares.max(), f"seed {worst}; {detail}", at_most=1e-4)


def _against_collocation() -> Iterator[Measurement]:
    """The plain solver needs a common support and densities that stay positive. Its loosest good setting is timed."""
    rng = np.random.default_rng(0)
    pairs, errors = [], []
    for _ in range(SMOOTH_MARKETS):
        names = "abcd"[: rng.integers(2, 5)]
        values = {name: _smooth(rng) for name in names}
        bidders = {name: int(rng.integers(1, 4)) for name in names}
        ours = partial(auctionest.first_price_equilibrium, values, bidders)
        plain = partial(revenue_by_collocation, list(values.values()), list(bidders.values()))
        if (exact := plain(1e-6)) is None:
            continue
        errors.append(abs(ours().revenue / exact - 1))
        tolerances = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6)
        tolerance = next(own for own in tolerances if abs((plain(own) or 0) / exact - 1) < ACCURACY)
        pairs.append([seconds(ours, 2), seconds(partial(plain, tolerance), 2)])
    ours, plain = 1e3 * np.median(pairs, axis=0)
    detail = f"{ours:.0f} ms against {plain:.0f} ms, on the {len(pairs)} of {SMOOTH_MARKETS} markets where it converges"
    yield Measurement("times as long as solve_bvp", np.median(np.divide(*np.transpose(pairs))), detail, at_most=1)
    yield Measurement("largest relative difference in revenue", np.max(errors), "from solve_bvp", at_most=ACCURACY)


def _smooth(rng: np.random.Generator):
    """On [0, 1]: a power of the value, or a truncated normal."""
    if rng.random() < 0.5:
        return stats.powerlaw(rng.uniform(1, 3))
    mean, sd = rng.uniform(0.2, 0.8), rng.uniform(0.3, 1)
    return stats.truncnorm(-mean / sd, (1 - mean) / sd, mean, sd)


def _replicates() -> Measurement:
    cold, warm = [], []
    for seed in range(FITS):
        (market,) = random_markets.fitted(seed, ("sale", "procurement")[seed % 2], DRAWS).model.markets
        rows = np.stack([own.quantiles.rows for own in market.values.values()], axis=1)
        tables = [np.array([np.interp(VALUE_SCORES, QUANTILE_SCORES, own) for own in row]) for row in rows]

        def solve(values, accuracy, start=None, market=market):
            return equilibrium(Game(values, market.configurations, np.ones(1)), accuracy, start)[0]

        start = solve(tables[0], COARSE)
        cold += [seconds(partial(solve, own, FINE), 2) for own in tables[1:]]
        warm += [seconds(partial(solve, own, COARSE, start), 2) for own in tables[1:]]
    detail = f"{1e3 * np.mean(warm):.1f} ms against {1e3 * np.mean(cold):.1f} ms, over {len(warm)} draws of gpv"
    return Measurement("a replicate, as a share of a cold solve", sum(warm) / sum(cold), detail, at_most=1 / 3)
