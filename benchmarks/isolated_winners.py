"""`python -m benchmarks.isolated_winners`: the bound on the competitive share, in simulations and on public data.

Exits with status 1 if it differs from the linear program, or if a limit or a check errs more than its risk allows.
"""

import argparse
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import auctionest
from auctionest.checks.table.isolated_winners import CHEAP_RISK, cheap_check, check, competitive_share
from auctionest.data.prepare import read_table
from auctionest.io.formats.typed import in_memory
from auctionest.io.layout import Layout, with_reserves
from auctionest.io.settings import DataSettings
from auctionest.numerics.cdf import Discrete
from auctionest.numerics.lp import LinearProgram, identity
from auctionest.numerics.significance import clearly_above
from auctionest.theory import minimax
from auctionest.theory.competitive_share import ADVANCES, Obedience
from benchmarks import markets
from benchmarks.harness import REAL_DATA, seconds

RISK = 0.025
MARGINS = (0, 0.5)
LAYOUT = with_reserves(Layout("bid", ("auction", "bid"), ("group",), preference_refusal=None))
PROCUREMENT = {"side": "procurement"}
NARROW = stats.lognorm(0.15)
UNIFORM = stats.uniform(0, 1)


def read(table, **settings):
    settings = DataSettings(**{"outliers": "keep"} | settings)
    return read_table(in_memory(table, settings), [LAYOUT], settings).cleaned


def by_program(leads, retreats, margins):
    """The linear program, with variables x <= w for each auction. NaN marks the exempt, and gaps equal leads."""
    least, most = margins
    count = len(leads)
    program = LinearProgram()
    whole = program.add_columns(count, upper=1, cost=-1 / count)
    won = program.add_columns(count, upper=1)
    program.add_rows((whole, identity(count)), (won, identity(count, -1)), upper=0)
    for move in retreats:
        gains = np.where(np.isnan(leads), 0, np.where(leads < move, -most, move))
        program.add_rows((won, gains[None]), upper=0)
    for move in ADVANCES[least > ADVANCES]:
        program.add_rows((whole, (least - move) * (leads < move)[None]), (won, np.full((1, count), -move)), upper=0)
    return -program.solve().objective


def by_formula(leads, retreats, margins):
    advances = ADVANCES[margins[0] > ADVANCES]
    close = (leads < retreats[:, None]).mean(axis=1)
    clear = 1 - (leads < advances[:, None]).mean(axis=1)
    return Obedience(retreats, close, advances, clear, np.isnan(leads).mean(), margins[0]).share(margins[1])


def both_solutions(rng, least):
    """The formula and the program, on random leads of which some are exempt."""
    leads = rng.gamma(rng.uniform(0.5, 6), rng.uniform(0.002, 0.05), 120)
    leads[rng.random(120) < rng.uniform(0, 0.2)] = np.nan
    problem = (leads, rng.uniform(0.002, 0.1, 5), (least, least + rng.uniform(0.01, 0.4)))
    return by_formula(*problem), by_program(*problem)


def symmetric(rng, auctions, law=NARROW, bidders=(3, 4, 6), side="sale", reserve=None, lots=0.0, unit=None):
    """Bayes-Nash bids. `lots` is the spread of unobserved heterogeneity, and bids are rounded to `unit`."""
    values = markets.draw_values(rng, law, auctions, list(bidders))
    level = rng.lognormal(0, lots, auctions)
    bids = markets.first_price_bids(values, law, side == "procurement", reserve) * level[:, None]
    if unit:
        bids = unit * np.round(bids / unit)
    return markets.bid_table(bids, **({"reserve": reserve * level} if reserve else {})), {"side": side}


def at_the_limit(rng, auctions, margin=0.5, copies=1):
    """Two bidders with F(v) = v^(1 / margin) bid v / (1 + margin). Each cluster has `copies` of one auction."""
    bids = (rng.random((auctions // copies, 2)) ** margin / (1 + margin)).repeat(copies, axis=0)
    table = markets.bid_table(bids, letting=np.arange(len(bids)) // copies)
    return table, {"columns": {"cluster": "letting"}} if copies > 1 else {}


@cache
def _equilibrium(ratio, side, preference):
    laws = {"a": NARROW, "b": stats.lognorm(0.15, scale=ratio)}
    return laws, auctionest.first_price_equilibrium(laws, {"a": 2, "b": 1}, side=side, preference={"b": preference})


def types(rng, auctions, ratio=1.2, side="procurement", preference=0.0):
    laws, equilibrium = _equilibrium(ratio, side, preference)
    bids = np.column_stack([equilibrium.bid(name, laws[name].ppf(rng.random(auctions))) for name in "aab"])
    table = markets.bid_table(bids, group=np.tile(list("aab"), (auctions, 1)))
    return table, {"side": side, "preference": {"b": preference}}


def dominant(rng, auctions, value):
    """One bidder's value is `value` times the median of a rival who bids their own, and they bid the best response."""
    grid = np.linspace(0.5, 3, 5_000)
    best = grid[np.argmax((value - grid) * NARROW.cdf(grid))]
    bids = np.column_stack([np.full(auctions, best), NARROW.ppf(rng.random(auctions))])
    return markets.bid_table(bids * rng.lognormal(0, 1, (auctions, 1))), {}


@cache
def _minimax(law, side, bidders):
    values = Discrete.of_sorted(law.ppf((np.arange(500) + 0.5) / 500))
    return minimax.solve_in_money(values, bidders, "aggregate", side == "procurement")


def minimax_bidders(rng, auctions, law, side, bidders=2):
    play = _minimax(law, side, bidders)
    bids = np.interp(markets.draw_values(rng, law, auctions, bidders), play.values, play.bids)
    return markets.bid_table(bids), {"side": side}


def correlated(rng, auctions, few):
    """One of `bce`'s designs: a Bayes correlated equilibrium in whole numbers, a `few` or up to 30."""
    design = {
        "auctions": auctions,
        "side": rng.choice(["sale", "procurement"]).item(),
        "equilibrium": rng.choice(["random", "least-revenue", "most-revenue"]).item(),
    }
    design |= (
        {"model": "private", "value_max": 8}
        if few
        else {"value_max": 30, "family": {"name": "normal", "mu": 20, "sigma": 4}}
    )
    return auctionest.simulate("bce", design, seed=int(rng.integers(2**31))).table, {"side": design["side"]}


def heaped(rng, auctions):
    """Bids within 5% of the reserve are made at it."""
    table, settings = symmetric(rng, auctions, reserve=1.0)
    return table.assign(bid=table["bid"].mask(table["bid"] < 1.05, 1.0)), settings


def ring(rng, auctions, rigged=1.0, cover=(1.02, 1.07)):
    """On the share `rigged` of tenders the winner adds 30% to cost, and four others bid `cover` times that."""
    bids = markets.first_price_bids(markets.draw_values(rng, NARROW, auctions, 5), NARROW, True)
    agreed = 1.3 * np.column_stack([np.ones(auctions), rng.uniform(*cover, (auctions, 4))])
    bids = np.where(rng.random((auctions, 1)) < rigged, agreed, bids)
    return markets.bid_table((bids * np.exp(rng.triangular(9.5, 12, 14.5, (auctions, 1)))).round(2)), PROCUREMENT


def mixture(rng, auctions, rigged):
    """`at_the_limit`, with the share `rigged` replaced by leads of 10% to 20%. The bound is then nearly the truth."""
    bids = rng.random((auctions, 2)) ** 0.5 / 1.5
    agreed = bids[:, :1] * np.column_stack([np.ones(auctions), rng.uniform(0.8, 0.9, auctions)])
    return markets.bid_table(np.where(rng.random((auctions, 1)) < rigged, agreed, bids)), {}


WITHIN_LIMITS = {
    "heterogeneity": partial(symmetric, lots=1.0, side="procurement"),
    "types": types,
    "types, with a preference": partial(types, preference=0.1),
    "a binding reserve": partial(symmetric, reserve=1.0, lots=0.5),
    "heaps at a reserve": heaped,
    "rounded to 1%": partial(symmetric, unit=0.01),
    "rounded to 5%, with heterogeneity": partial(symmetric, unit=0.05, lots=0.5),
    "every margin at the limit": at_the_limit,
    "the same, in clusters of 10 copies": partial(at_the_limit, copies=10),
}
BEYOND_LIMITS = {
    "two uniform values": partial(symmetric, law=UNIFORM, bidders=[2]),
    "two uniform costs": partial(symmetric, law=UNIFORM, bidders=[2], side="procurement"),
    "margins of 500%": partial(at_the_limit, margin=5),
    "lognormal values, sigma 2": partial(symmetric, law=stats.lognorm(2), bidders=[2, 3]),
    "Pareto values, index 1.5": partial(symmetric, law=stats.pareto(1.5), bidders=[2, 3]),
    "lognormal costs, sigma 1.5": partial(symmetric, law=stats.lognorm(1.5), bidders=[2, 3], side="procurement"),
    "one type's costs a third": partial(types, ratio=1 / 3),
    "one value 10 times the rival's": partial(dominant, value=10),
    "minimax, uniform values": partial(minimax_bidders, law=UNIFORM, side="sale"),
    "minimax, lognormal values": partial(minimax_bidders, law=stats.lognorm(1), side="sale"),
    "minimax, uniform costs": partial(minimax_bidders, law=UNIFORM, side="procurement"),
    "minimax, uniform costs, 6 bidders": partial(minimax_bidders, law=UNIFORM, side="procurement", bidders=6),
    "minimax, lognormal costs": partial(minimax_bidders, law=stats.lognorm(1), side="procurement"),
    "minimax, lognormal costs, 6 bidders": partial(
        minimax_bidders, law=stats.lognorm(1), side="procurement", bidders=6
    ),
    "correlated equilibria, bids to 8": partial(correlated, few=True),
    "correlated equilibria, bids to 30": partial(correlated, few=False),
}


def trials(design, auctions, runs):
    """By run: the bound, its limit, and whether each check failed."""
    rows = []
    for seed in range(runs):
        table, settings = design(np.random.default_rng([auctions, seed]), auctions)
        clean = read(table, **settings)
        share = competitive_share(clean, MARGINS, RISK)
        rows.append((share.upper, share.limit, check(share).status == "failed", cheap_check(clean).status == "failed"))
    return pd.DataFrame(rows, columns=["bound", "limit", "check", "cheap"])


def simulations(runs):
    """Print the tables, and return whether all is within its risk."""
    rng = np.random.default_rng(0)
    error = max(abs(np.subtract(*both_solutions(rng, 0))) for _ in range(runs))
    excess = [np.subtract(*both_solutions(rng, rng.uniform(0.02, 0.2))) for _ in range(runs)]
    print(f"Formula less program: {error:.1e} at most; with margin_min, from {min(excess):.1e} to {max(excess):.1e}")
    faults = [error > 1e-7, min(excess) < -1e-7]

    print("\nCompetitive: runs with a limit under 1, with a failed check, and with a failed cheap check")
    for name, design in (WITHIN_LIMITS | BEYOND_LIMITS).items():
        found = pd.concat(
            [trials(design, 400, runs), trials(design, 3_000, runs // 2), trials(design, 20_000, runs // 20)]
        )
        below = (found["limit"] < 1).sum()
        stated = f"{below:4} {found['check'].sum():4}" if name in WITHIN_LIMITS else " " * 9
        print(f"{name:40}{stated} {found['cheap'].sum():4} of {len(found)}", flush=True)
        faults.append(clearly_above(found["cheap"].sum(), len(found), CHEAP_RISK))
        faults.append(name in WITHIN_LIMITS and clearly_above(below, len(found), RISK))

    print("\nMixtures: the true share, auctions, mean bound, mean limit, and how often the limit holds the truth")
    for rigged in (0.2, 0.5, 0.8):
        for auctions in (400, 4_000):
            found = trials(partial(mixture, rigged=rigged), auctions, runs)
            missed = (found["limit"] < 1 - rigged).sum()
            means = f"{found['bound'].mean():6.2f} {found['limit'].mean():6.2f}"
            print(f"{1 - rigged:4.1f} {auctions:6} {means} {1 - missed / runs:7.1%}", flush=True)
            faults.append(clearly_above(missed, runs, RISK))

    sizes = (100, 200, 400, 1_000, 4_000)
    print(f"\nRings: how often the check / the cheap check fails, among {sizes} tenders")
    rings = {f"{rigged:.0%} rigged": partial(ring, rigged=rigged) for rigged in (1, 0.95, 0.9, 0.8, 0.5)}
    rings |= {f"covers from {least:.1%}": partial(ring, cover=(1 + least, 1.05 + least)) for least in (0.05, 0.005, 0)}
    for name, design in rings.items():
        rates = [trials(design, auctions, runs // 2)[["check", "cheap"]].mean() for auctions in sizes]
        print(f"{name:18}", *(f"{own['check']:5.0%} /{own['cheap']:5.0%}" for own in rates), flush=True)
    return not any(faults)


def speed():
    rng = np.random.default_rng(0)
    bound = partial(competitive_share, margins=MARGINS, risk=RISK)
    for name, test, auctions in (("the bound", bound, 200_000), ("the cheap check", cheap_check, 20_000)):
        clean = read(ring(rng, auctions, 0)[0], **PROCUREMENT)
        print(f"{name}, {5 * auctions:,} bids: {1000 * seconds(partial(test, clean)):.0f} ms")


def public_tables(folder, labelled):
    """Each set that is at hand, as a name, a table and its settings. A tender is labelled if any of its bids is."""
    if (path := folder / "caltrans.csv").exists():
        columns = {"auction": "ProjectID", "bid": "Bid", "group": "SmallBusinessPreference"}
        table = pd.read_csv(path).drop_duplicates()[list(columns.values())]
        yield "Caltrans", table, PROCUREMENT | {"columns": columns, "preference": {"1": 0.05}}
    if (path := folder / "timber.csv").exists():
        columns = {"auction": "auctionid", "bid": "actual_bid"}
        yield "timber", pd.read_csv(path)[list(columns.values())], {"columns": columns}
    for path in [*folder.glob("brazil.csv"), *(sorted(labelled.glob("DB_Collusion_*.csv")) if labelled else [])]:
        table = pd.read_csv(path)
        rigged = table.groupby("Tender")["Collusive_competitor"].transform("max") == 1
        table = pd.DataFrame({"auction": table["Tender"], "bid": table["Bid_value"]})
        name = path.stem.removeprefix("DB_Collusion_").removesuffix("_processed")
        yield f"{name}, labelled", table[rigged], PROCUREMENT
        yield f"{name}, others", table[~rigged], PROCUREMENT


def public(folder, labelled):
    print("\nauctions; bound and limit at margin_max 0.5, 0.2 and 0.1; the margin needed; the check; the cheap check")
    for name, table, settings in public_tables(folder, labelled):
        clean = read(table, **settings)
        shares = [competitive_share(clean, (0, most), RISK) for most in (0.5, 0.2, 0.1)]
        needed = shares[-1].confident.margin_needed() if shares[-1].confident else np.nan
        bounds = (f"{share.upper:5.2f} {share.limit:5.2f}" for share in shares)
        print(f"{name:42}{len(clean):6}", *bounds, f"{needed:6.1%}", check(shares[0]).status, cheap_check(clean).status)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="for each small design; 0 skips the simulations")
    parser.add_argument("--labelled", type=Path, help="a folder with the sets DB_Collusion_*.csv")
    arguments = parser.parse_args()
    is_valid = not arguments.runs or simulations(arguments.runs)
    speed()
    public(REAL_DATA, arguments.labelled)
    raise SystemExit(not is_valid)


if __name__ == "__main__":
    main()
