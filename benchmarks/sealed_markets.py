"""Sealed bids with any combination of the options of `gpv`: the table, the config that suits it, and the truth.

A value is the lot's level times w^s, where w is the bidder's own draw and s the lot's spread. Spreads, and reserves
over levels, lie on coarse grids, so that few equilibria are needed.
"""

from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtri

import auctionest
from benchmarks import markets

OPTIONS = (
    "types",
    "preference",
    "unknown rivals",
    "reserves",
    "uncounted",
    "seller sees",
    "covariate",
    "lot effect",
    "spread covariate",
    "own spread",
    "risk aversion",
    "estimated risk aversion",
    "courtesy bids",
    "family",
)
"""With `uncounted` the table lacks the potential bidders and the unsold lots. With `seller sees` the reserve follows
part of the lot's level."""
NEEDS = {"preference": {"types"}, "uncounted": {"reserves"}, "seller sees": {"reserves", "lot effect"}}
CLASHES = [{"estimated risk aversion", other} for other in ("unknown rivals", "risk aversion")]
"""Risk aversion shows only where bidders know their number, and is either given or estimated."""

LAWS = {
    "lognormal": lambda sd: stats.lognorm(sd),
    "weibull": lambda sd: stats.weibull_min(1.2 / sd, scale=np.log(2) ** (-sd / 1.2)),
    "log-logistic": lambda sd: stats.fisk(1.8 / sd),
    "power": lambda sd: stats.powerlaw(1 / sd, scale=2**sd),
}
"""Each has the median 1, and about this standard deviation of its log. Any power of one is of the same family."""
SD, STRENGTH, PREFERENCE, THETA, COURTESY = 0.25, 0.15, 0.1, 0.7, 0.04
LEVEL_SLOPE, SPREAD_STEP, RESERVE_STEP = 0.3, 0.4, 0.1
TYPES = np.array(["weak", "strong"])


@dataclass(frozen=True)
class Market:
    """`options` are some of the OPTIONS. Each lot's number of potential bidders is drawn from `bidders`.

    `slack` is how far, in logs, the mean reserve lies short of the median value.
    """

    options: frozenset[str]
    law: str = "lognormal"
    procurement: bool = False
    bidders: tuple[int, ...] = (2, 4)
    slack: float = 0.2

    @classmethod
    def of(cls, *options, **others):
        """With any further options that these need."""
        assert set(options) <= set(OPTIONS)
        return cls(frozenset(options).union(*(NEEDS.get(option, ()) for option in options)), **others)

    def __contains__(self, option):
        return option in self.options

    @property
    def sign(self):
        return -1 if self.procurement else 1

    @property
    def theta(self):
        return THETA if self.options & {"risk aversion", "estimated risk aversion"} else 1.0

    @property
    def preference(self):
        return {"weak": PREFERENCE} if "preference" in self else {}

    @property
    def spread_grid(self):
        """The step between lots' own spreads, in their standard deviation.

        It is fine unless each spread needs the solver. Under the power law all of a lot's bids have one margin, so on a
        coarse grid the margins would take a few values, and their median could be any number between two of those.
        """
        return 1 if self.options & {"types", "unknown rivals"} else 1 / 16

    def law_of(self, is_strong, spread=1.0):
        law = LAWS[self.law](SD * spread)
        scale = law.kwds.get("scale", 1) * np.exp(self.sign * spread * STRENGTH * (is_strong - 0.5) * ("types" in self))
        return law.dist(*law.args, scale=scale)

    @property
    def config(self):
        data = {"side": "procurement" if self.procurement else "sale", "preference": self.preference}
        if "covariate" in self:
            data["homogenize"] = {"covariates": ["x"]}
        if {"types", "reserves"} <= self.options and "uncounted" not in self:
            data["columns"] = {"potential_bidders": {name: name for name in TYPES.tolist()}}
        gpv = {
            "estimator": "likelihood",
            "seller_value": 2.0 if self.procurement else 0.5,
            "rivals_known": "unknown rivals" not in self,
            "heterogeneity": "multiplicative" if "lot effect" in self else "none",
            "spread": {"covariates": ["z"] * ("spread covariate" in self), "lot_effect": "own spread" in self},
            "risk_aversion": "estimate" if "estimated risk aversion" in self else 1 - self.theta,
            "family": self.law if "family" in self else "spline",
        }
        return {"data": data, "gpv": gpv}

    def draw(self, rng, auctions):
        """The table of so many lots on offer."""
        lots, _, bids, is_strong = self.lots(rng, auctions)
        is_courtesy = rng.random(bids.shape) < COURTESY * ("courtesy bids" in self)
        idle = bids * np.exp(-self.sign * (0.5 + rng.random(bids.shape)))
        if "reserves" in self:
            least = lots["reserve"].to_numpy()[:, None] / self._factors(is_strong)
            idle = self.sign * np.maximum(self.sign * idle, self.sign * least)
        bids = np.where(is_courtesy, idle, bids)

        shown = np.isfinite(bids)
        shown[:, 0] |= ~shown.any(axis=1) & ("uncounted" not in self)
        lot, seat = np.nonzero(shown)
        table = pd.DataFrame({"auction": lot, "bid": bids[lot, seat]})
        if "types" in self:
            table["group"] = np.where(np.isnan(table["bid"]), None, TYPES[is_strong[lot, seat]])
        left_out = ["reserve", "potential_bidders"] if "reserves" not in self else []
        left_out += ["potential_bidders"] * ("uncounted" in self)
        if "types" not in self or left_out:
            return table.join(lots.drop(columns=[*left_out, *TYPES]), on="auction")
        return table.join(lots.drop(columns="potential_bidders"), on="auction")

    def truth(self):
        """By name and group. Margins are from 200,000 lots."""
        _, values, bids, is_strong = self.lots(np.random.default_rng(0), 200_000)
        margins = np.abs(values / bids - 1)[np.isfinite(bids).any(axis=1)]
        scores = (self.sign * bids * self._factors(is_strong))[np.isfinite(bids).any(axis=1)]
        found = {
            ("margin", "all"): np.nanmedian(margins),
            ("winner_margin", "all"): np.median(margins[np.arange(len(scores)), np.nanargmax(scores, axis=1)]),
        }
        # A table without its unsold lots has another average lot.
        if "uncounted" not in self or not self.options & {"covariate", "seller sees", "spread covariate"}:
            for is_strong, group in enumerate(TYPES.tolist() if "types" in self else ["all"]):
                quantiles = self.law_of(is_strong).ppf([0.5, 0.5 + self.sign * 0.25])
                found |= {("median", group): quantiles[0], (f"quantile.{50 + self.sign * 25}", group): quantiles[1]}
        of_options = {
            "estimated risk aversion": ("risk_aversion", 1 - THETA),
            "spread covariate": ("spread.z", SPREAD_STEP),
            "own spread": ("spread_sd", SPREAD_STEP * np.sqrt(1 + self.spread_grid**2 / 12)),
        }
        return found | {(name, "all"): true for option, (name, true) in of_options.items() if option in self}

    def _factors(self, is_strong):
        """What turns each bid into its score."""
        return np.where(is_strong, 1, (1 + self.preference.get("weak", 0)) ** self.sign)

    def lots(self, rng, auctions):
        """The lots' columns; and by lot and seat the values, the bids, and who is strong."""

        def normal():
            return ndtri(rng.random(auctions))

        def even():
            """Ranks that are spread evenly, so that the table's average lot is the market's."""
            return (rng.random(auctions).argsort() + 0.5) / auctions

        sizes = rng.choice(self.bidders, auctions)
        shape = (auctions, max(self.bidders))
        is_there = np.arange(shape[1]) < sizes[:, None]
        is_strong = ((rng.random(shape) < 0.5) & is_there & ("types" in self)).astype(int)
        ranks = np.where(is_there, rng.random(shape), np.nan)

        x, z, seen = ndtri(even()), np.rint(3 * even() - 1.5), 0.15 * ndtri(even()) * ("seller sees" in self)
        log_levels = LEVEL_SLOPE * x * ("covariate" in self)
        log_reserves = log_levels + seen - self.sign * (self.slack + 0.3 * (even() - 0.5))
        log_levels = log_levels + seen + 0.15 * normal() * ("lot effect" in self)
        standing = np.rint((log_reserves - log_levels) / RESERVE_STEP) * ("reserves" in self)
        own_steps = np.rint(normal().clip(-3, 3) / self.spread_grid) * self.spread_grid
        steps = z * ("spread covariate" in self) + own_steps * ("own spread" in self)

        strong = is_strong.sum(axis=1)
        values, bids = np.full(shape, np.nan), np.full(shape, np.nan)
        known = np.column_stack([sizes - strong, strong]) * ("unknown rivals" not in self)
        games, codes = np.unique(np.column_stack([known, steps, standing]), axis=0, return_inverse=True)
        for code, (weak, strong_ones, step, reserve) in enumerate(games.tolist()):
            for kind in range(1 + ("types" in self)):
                own = (codes.ravel() == code)[:, None] & is_there & (is_strong == kind)
                if own.any():
                    values[own] = self.law_of(kind, np.exp(SPREAD_STEP * step)).ppf(ranks[own])
                    bids[own] = _strategy(self, int(weak), int(strong_ones), step, reserve)(TYPES[kind], values[own])

        levels = np.exp(log_levels)
        columns = {"x": x, "z": z, "reserve": levels * np.exp(RESERVE_STEP * standing), "potential_bidders": sizes}
        lots = pd.DataFrame(columns | {"weak": sizes - strong, "strong": strong})
        return lots, levels[:, None] * values, levels[:, None] * bids, is_strong


@cache
def _strategy(market, weak, strong, step, standing):
    """A function from a type and its values to its bids. With no `weak` and no `strong`, rivals are unknown."""
    laws = {str(name): market.law_of(kind, np.exp(SPREAD_STEP * step)) for kind, name in enumerate(TYPES)}
    reserve = float(np.exp(RESERVE_STEP * standing)) if "reserves" in market else None
    if weak and "types" not in market:
        return partial(_symmetric_bids, market, laws["weak"], weak, reserve)

    bidders = {"weak": weak, "strong": strong}
    if not weak + strong:
        share = 0.5 * ("types" in market)
        bidders = [
            ({"weak": size - count, "strong": count}, probability / len(market.bidders))
            for size in market.bidders
            for count in range(size + 1)
            if (probability := stats.binom.pmf(count, size, share))
        ]
    rules = {"reserve": reserve, "preference": market.preference, "risk_aversion": 1 - market.theta}
    return auctionest.first_price_equilibrium(laws, bidders, side=market.config["data"]["side"], **rules).bid


def _symmetric_bids(market, law, bidders, reserve, _type, values):
    bids = np.interp(values, *markets.bid_function(law, 1 + (bidders - 1) / market.theta, market.procurement, reserve))
    return bids if reserve is None else np.where(market.sign * (values - reserve) < 0, np.nan, bids)


def pairs():
    """Every two options that can hold at once."""
    return [pair for pair in combinations(OPTIONS, 2) if set(pair) not in CLASHES]


def errors(market, rng, auctions, draws=40):
    """A run's result; and for each truth, its error as a share of the truth and of the way to the confidence limit."""
    result = auctionest.gpv(market.draw(rng, auctions), market.config, inference={"draws": draws}, jobs=1)
    found = result.estimates.set_index(["name", "group"])
    rows = {}
    for key, true in market.truth().items():
        estimate = found.loc[key, "lower"]
        limit = found.loc[key, "ci_upper" if true > estimate else "ci_lower"]
        rows[key] = {"relative": estimate / true - 1, "of_limit": (true - estimate) / (limit - estimate)}
    return result, pd.DataFrame(rows).T
