"""The overcharge of `auctionest collusion` in simulated markets, against the truth: `make damages`.

Each lot is played out twice with the same values: in competition, and as the table has it. The truth is the difference
between those two prices, summed over the suspect lots.
"""

import argparse
import os
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy import integrate, stats

import auctionest

LEAST_COVERAGE = 0.93
LAW = stats.lognorm(0.2)
FIRMS = np.array(list("ABCDEFGHIJKLMNOPQRSTUVWXYZ"))


@cache
def strategy(bidders, sign):
    """b(v) = v - the integral below v of (F(x) / F(v))^(n - 1); in procurement, above v and of 1 - F."""
    points = LAW.ppf(stats.norm.cdf(sign * np.linspace(-6, 6, 4_000)))
    winning = (LAW.cdf(points) if sign > 0 else LAW.sf(points)) ** (bidders - 1)
    bids = points - integrate.cumulative_trapezoid(winning, points, initial=0) / np.maximum(winning, 1e-300)
    return lambda values: np.interp(sign * values, sign * points, bids)


@cache
def against_a_ring(members, outsiders, side):
    """The equilibrium among the outsiders, and one bidder with the best of the members' values."""
    ranks = ((np.arange(20_000) + 0.5) / 20_000) ** (1 / members)
    values = {"ring": LAW.ppf(ranks) if side == "sale" else LAW.isf(ranks), "outsider": LAW}
    return auctionest.first_price_equilibrium(values, {"ring": 1, "outsider": outsiders}, side=side)


@dataclass(frozen=True)
class Design:
    """Without a `ring`, the bids on the last `suspect` lots are worse by up to twice the `markup`.

    With one, it is the first so many of the `firms`. They bid as one against outsiders who know that; or if it is
    `harmless`, its best bid is the competitive one. With `always`, all its members bid on every lot. The other
    fields are standard deviations of logs: of the lots' known sizes, unseen levels, and the shocks of 30 clusters.
    """

    side: str
    lots: int
    bidders: tuple
    suspect: int = 0
    markup: float = 0.0
    ring: int = 0
    firms: int = 26
    harmless: bool = False
    always: bool = False
    covariates: bool = False
    size: float = 0.0
    unseen: float = 0.0
    shock: float = 0.0

    @property
    def config(self):
        data = {"side": self.side} | ({"scale_by": "size"} if self.size else {})
        data |= {"homogenize": {"covariates": ["area"], "categorical": ["region"]}} if self.covariates else {}
        data |= {"columns": {"cluster": "letting"}} if self.shock else {}
        return {
            "data": data,
            "gpv": {"heterogeneity": "multiplicative"} if self.unseen else {},
            "collusion": {"ring": FIRMS[: self.ring].tolist()} if self.ring else {"suspect": "suspect"},
            "inference": {"draws": 59},
        }

    def draw(self, rng):
        """A table of bids, and the true overcharge."""
        sign = 1 if self.side == "sale" else -1
        marked = np.arange(self.lots) >= self.lots - self.suspect
        lots = pd.DataFrame({"suspect": marked.astype(int), "size": rng.lognormal(0, self.size, self.lots)})
        lots["area"] = rng.lognormal(0.3 * marked, 0.5)  # the suspect lots are larger
        lots["region"] = rng.choice(["north", "south", "west"], self.lots)
        lots["letting"] = np.arange(self.lots) * 30 // self.lots
        levels = (
            lots["size"] * rng.lognormal(0, self.unseen, self.lots) * rng.lognormal(0, self.shock, 30)[lots["letting"]]
        )
        if self.covariates:
            levels *= lots["area"] ** 0.8 * np.where(lots["region"] == "west", 1.2, 1)

        rows, paid, harm = [], 0.0, 0.0
        for lot, level in enumerate(100 * levels):
            firms, fair, bids = self._played(rng, sign, marked[lot])
            rows += [(lot, FIRMS[firm], level * bid) for firm, bid in zip(firms, bids, strict=True)]
            if marked[lot] or (firms < self.ring).sum() > 1:
                paid += level * sign * (sign * bids).max()
                harm += level * ((sign * fair).max() - (sign * bids).max())
        return pd.DataFrame(rows, columns=["auction", "bidder", "bid"]).join(lots, on="auction"), harm / paid

    def _played(self, rng, sign, is_marked):
        """One lot's firms, their competitive bids, and the bids that they made."""
        order = np.argsort(rng.random(self.firms) - self.always * (np.arange(self.firms) < self.ring))
        firms = order[: rng.choice(self.bidders)]
        values = rng.lognormal(0, *LAW.args, len(firms))
        fair = strategy(len(firms), sign)(values)
        bids = fair * (1 - sign * is_marked * self.markup * rng.uniform(0, 2))
        members = np.flatnonzero(firms < self.ring)
        if len(members) > 1:
            best = members[np.argmax(sign * values[members])]
            if not self.harmless:
                game = against_a_ring(len(members), len(firms) - len(members), self.side)
                bids = np.where(firms < self.ring, game.bid("ring", values), game.bid("outsider", values))
            covers = members[members != best]
            bids[covers] = bids[best] * (1 - sign * rng.uniform(0.02, 0.1, len(covers)))
        return firms, fair, bids


DESIGNS = {
    "suspect: sale, covariates": Design("sale", 400, (3, 5), suspect=100, markup=0.1, covariates=True),
    "suspect: unlike sizes, no harm": Design("procurement", 400, (2, 4), suspect=100, size=1.5),
    "suspect: clusters": Design("procurement", 300, (4,), suspect=100, markup=0.1, shock=0.05),
    "suspect: small, heterogeneity": Design(
        "procurement", 101, (2, 3, 3, 4, 4, 5, 6, 7, 9, 12, 21), suspect=33, markup=0.3, size=0.7, unseen=0.15
    ),
    "ring: clean lots": Design("procurement", 500, (4,), ring=3, firms=8),
    "ring: no harm, heterogeneity": Design("procurement", 500, (5,), ring=3, firms=12, harmless=True, unseen=0.15),
    "ring: always meets, sale": Design("sale", 400, (5,), ring=3, always=True, size=0.5),
    "ring: always meets, covariates": Design("procurement", 400, (4,), ring=2, always=True, covariates=True),
}


def scored(design, seed):
    """The truth, and the estimate and its limits: the model's, and then the regression's."""
    table, truth = design.draw(np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore"):
        rows = auctionest.collusion(table, design.config, jobs=1, seed=seed).estimates.set_index("name")
    found = rows.reindex(["overcharge", "overcharge.regression"])[["lower", "ci_lower", "ci_upper"]]
    return truth, *found.to_numpy().ravel()


def brazil(path):
    """The shipped config, and the same without heterogeneity."""
    for heterogeneity in ("multiplicative", "none"):
        config = yaml.safe_load((Path(__file__).parents[1] / "configs/brazil.yaml").read_text())
        config["gpv"]["heterogeneity"] = heterogeneity
        with warnings.catch_warnings(action="ignore"):
            result = auctionest.collusion(path, config, jobs=1)
        print(f"\nBrazil, with gpv.heterogeneity: {heterogeneity}\n{result.estimates.to_string()}")
        print(result.diagnostics["damages"]["regression"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="a part of the names of the designs to run")
    parser.add_argument("--samples", type=int, default=100)
    arguments = parser.parse_args()
    print("| design | samples | truth | bias | width | coverage | the regression's bias; coverage |")
    for name, design in DESIGNS.items():
        if arguments.only in name:
            truth, *found = np.transpose([scored(design, seed) for seed in range(arguments.samples)])
            (estimate, lower, upper), (plain, plain_lower, plain_upper) = found[:3], found[3:]
            covered = np.mean((lower <= truth) & (truth <= upper))
            by_regression = np.mean((plain_lower <= truth) & (truth <= plain_upper))
            beside = "" if np.isnan(plain).all() else f"{np.mean(plain - truth):+.2%}; {by_regression:.0%}"
            miss = " **miss**" if covered < LEAST_COVERAGE else ""
            print(
                f"| {name} | {len(truth)} | {truth.mean():.1%} | {np.mean(estimate - truth):+.2%} | "
                f"{np.mean(upper - lower):.1%} | {covered:.0%}{miss} | {beside} |",
                flush=True,
            )
    path = Path(os.environ.get("AUCTIONEST_DATA", "data")) / "brazil.csv"
    if arguments.only in "brazil" and path.exists():
        brazil(path)


if __name__ == "__main__":
    main()
