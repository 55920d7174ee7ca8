"""What the likelihood estimates, its priors, and the distributions that a vector of parameters stands for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.linalg import block_diag, orth
from scipy.special import log_ndtr, softmax

from auctionest.methods.likelihood.lots import Lots
from auctionest.numerics.arrays import Array
from auctionest.theory.heterogeneity import PROBABILITIES, spline_for
from auctionest.theory.value_spline import SCORES, ValueSpline

Family = Literal["spline", "lognormal", "weibull", "normal"]
MEDIAN = int(np.searchsorted(SCORES, -1e-9))
"""The place of the score zero."""
SPREADS = 11
"""The number of spreads over which a lot's own is integrated."""
SPREAD_STEPS = (0.22, 0.35)
"""The step between their logs: in a first fit where covariates alone move the spread, and if it has heterogeneity."""
FINE_STEP, MOST_SPREADS = 0.11, 21
"""Once it is known how far the covariates move it, the step is this, unless that would take more spreads."""
SMOOTHING = 0.45
"""In those steps: the least standard deviation of a lot's log spread."""
STEEPEST = 3.0
"""Log values rise by at most this for each normal score, which is about Pareto's tail of index 1."""
LEAST_SHARE = 0.01
"""A normal family's values are no less than this share of their median, so that no cost is negative."""
TYPE_SD = 0.7
"""The prior standard deviation of the difference between two types' log slopes."""
LOT_SD_PRIOR = 1.0
"""From prices alone: the prior's standard deviation for the log of the lots' sd. It is centred on half the prices'."""
COURTESY_LAGS = (3.5, 6.0)
"""In standard deviations of u: bids that are not meant to win lie about so far behind, give or take a quarter of it."""
COURTESY_LOGIT = -5.0
"""The prior's centre for the log odds of each kind of bid that is not a best response."""
PRIOR_SDS = {"theta": 2.0, "sizes": 3.0, "types": 5.0, "spread_sd": 1.0, "courtesy": 2.0}
"""Of those groups of parameters. Any other has a prior so faint that it only keeps it finite."""


@dataclass(frozen=True)
class Specification:
    """What is allowed for.

    Attributes:
        family: of each type's values.
        heterogeneity: whether levels differ in ways that the table lacks.
        spread_heterogeneity: whether spreads do.
        theta: the power in the bidders' utility; None to estimate it.
        courtesy: the share of bids that are not best responses; None to estimate it.
    """

    family: Family
    heterogeneity: bool
    spread_heterogeneity: bool
    theta: float | None
    courtesy: float | None


@dataclass(frozen=True)
class Primitives:
    """What one vector of parameters stands for.

    Attributes:
        values: u, by type and at SCORES. The types' medians average zero.
        location: the level of the average lot.
        theta: the power in the bidders' utility.
        shares: of the configurations of potential bidders.
        type_shares: of the types, if each bidder's is drawn.
        heterogeneity: the quantiles at SCORES of the unobserved part of the level. Its mean is zero.
        level_effects, spread_effects: the coefficients of the two indices.
        size_effects: by configuration, what it adds to the level.
        spread_sd: the standard deviation of the log spread, given its index.
        kinds_of_bid: the shares of best responses, and of bids that lie anywhere, at each lag, and at the reserve.
    """

    values: Array
    location: float
    theta: float
    shares: Array
    type_shares: Array
    heterogeneity: Array
    level_effects: Array
    spread_effects: Array
    size_effects: Array
    spread_sd: float
    kinds_of_bid: Array


@dataclass(frozen=True)
class Parameters:
    """The layout of the vector, in named groups. Each is scaled so that zero is a fair start and one a large step.

    `centre` and `unit` are about the median and the standard deviation of u, on the scale. `spread_effects` are an
    earlier fit's, by which the lattice is laid out.
    """

    lots: Lots
    specification: Specification
    centre: float
    unit: float
    spread_effects: Array | None = None

    @cached_property
    def spline(self) -> ValueSpline:
        """Of each type's values."""
        return spline_for(len(self.lots.scores) // self.lots.entered.shape[1], self.unit)

    @cached_property
    def lot_spline(self) -> ValueSpline:
        """Of the heterogeneity in levels. Prices alone cannot show its shape, so there all its slopes are one."""
        if self.lots.shows != "bids":
            return spline_for(len(self.lots), self.lots.total_sd / 2)
        between = np.sqrt(max(self.lots.total_sd**2 - self.lots.private_sd**2, 0))
        return spline_for(len(self.lots), max(between, self.unit / 4))

    @cached_property
    def spread_indices(self) -> Array:
        """By lot: its log spread, as the earlier fit has it from its covariates."""
        terms = self.lots.spread_terms
        return np.zeros(len(terms)) if self.spread_effects is None else np.asarray(terms @ self.spread_effects)

    @cached_property
    def log_spreads(self) -> Array:
        """The points over which a lot's log spread is integrated."""
        own = self.specification.spread_heterogeneity
        if not own and not self.lots.spread_terms.shape[1]:
            return np.zeros(1)
        if own or self.spread_effects is None:
            return np.asarray(SPREAD_STEPS[own] * (np.arange(SPREADS) - SPREADS // 2))
        # The coefficients may yet grow by a fifth, and a lot needs a point or two on either side of its own.
        reach = 1.2 * np.quantile(np.abs(self.spread_indices), 0.99) + 2 * FINE_STEP
        half = min(int(np.ceil(reach / FINE_STEP)), MOST_SPREADS // 2)
        return np.asarray(np.clip(reach / half, FINE_STEP, SPREAD_STEPS[0]) * np.arange(-half, half + 1))

    @property
    def spread_step(self) -> float:
        return float(np.diff(self.log_spreads).max(initial=0))

    @cached_property
    def size_terms(self) -> Array:
        """By configuration: dummies for the strata or, where configurations are not seen, the log of their size.

        There are none if risk aversion is estimated, or only prices are seen. Both need levels not to differ with the
        number of bidders.
        """
        lots, specification = self.lots, self.specification
        participation = lots.participation
        if not (specification.heterogeneity and specification.theta and participation.known and lots.shows == "bids"):
            return np.zeros((len(participation.sizes), 0))
        if participation.of_lot is None:
            return np.log(participation.sizes)[:, None]
        return np.eye(lots.strata.max() + 1)[lots.strata, 1:]

    @cached_property
    def tilts(self) -> Array:
        """By configuration and parameter of the group `sizes`: what that adds to the log of its share.

        Shares that are not seen are free. Those that are seen matter only if bidders do not know their own. They are
        tilted by each type's number, and by 1 / N and 1 / N^2 for N in all. That carries their sampling error into the
        bidders' beliefs, and restores the lots that drew too few bids to be in the table.
        """
        participation = self.lots.participation
        if participation.of_lot is None:
            return np.eye(len(participation.sizes))
        if participation.known:
            return np.zeros((len(participation.sizes), 0))
        terms = np.column_stack([participation.configurations, participation.sizes[:, None] ** -np.arange(1.0, 3)])
        return np.asarray(orth(terms - terms.mean(axis=0), rcond=1e-9) * np.sqrt(len(terms)) / 4)

    @cached_property
    def groups(self) -> dict[str, slice]:
        """The places of each group in the vector."""
        lots, specification = self.lots, self.specification
        types = lots.entered.shape[1]
        sizes = {
            "values": types * (len(self.spline.knots) + 1 if specification.family == "spline" else 2),
            "theta": specification.theta is None,
            "sizes": self.tilts.shape[1],
            "types": (types - 1) * lots.draws_types,
            "heterogeneity": (len(self.lot_spline.knots) if lots.shows == "bids" else 1) * specification.heterogeneity,
            "level": lots.level_terms.shape[1],
            "size_levels": self.size_terms.shape[1],
            "spread": lots.spread_terms.shape[1],
            "spread_sd": specification.spread_heterogeneity,
            "courtesy": (1 + len(COURTESY_LAGS) + lots.has_reserves) * (specification.courtesy is None),
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}

    def __len__(self) -> int:
        return self.groups["courtesy"].stop

    def places(self, *names: str) -> Array:
        return np.concatenate([np.arange(len(self))[self.groups[name]] for name in names])

    @cached_property
    def precision(self) -> Array:
        """Of the normal prior. It favours smooth densities, and types whose values have like shapes."""
        blocks = {
            name: np.eye(own.stop - own.start) / PRIOR_SDS.get(name, 10) ** 2 for name, own in self.groups.items()
        }
        if self.specification.family == "spline":
            types = self.lots.entered.shape[1]
            slopes = np.diag(np.append(0, np.ones(len(self.spline.knots)))) / len(self.spline.knots)
            blocks["values"] += np.kron(np.eye(types), self.spline.penalty.T @ self.spline.penalty)
            blocks["values"] += np.kron(np.eye(types) - 1 / types, 2 * slopes / TYPE_SD**2)
        if self.lots.shows != "bids":
            blocks["heterogeneity"] = np.eye(len(blocks["heterogeneity"])) / LOT_SD_PRIOR**2
        elif self.specification.heterogeneity:
            blocks["heterogeneity"] += (self.lot_spline.penalty.T @ self.lot_spline.penalty)[1:, 1:]
        return np.asarray(block_diag(*blocks.values()))

    @cached_property
    def level_units(self) -> Array:
        """What a parameter of one stands for in each coefficient of the level's index."""
        return np.asarray(self.unit / _sds(self.lots.level_terms))

    @cached_property
    def spread_units(self) -> Array:
        return np.asarray(0.25 / _sds(self.lots.spread_terms))

    def primitives(self, vector: Array) -> Primitives:
        lots, specification = self.lots, self.specification
        own = {name: vector[places] for name, places in self.groups.items()}
        values = np.array([self._values(row) for row in own["values"].reshape(lots.entered.shape[1], -1)])
        location = values[:, MEDIAN].mean()

        heterogeneity = np.zeros(len(SCORES))
        if specification.heterogeneity:
            log_slopes = np.broadcast_to(own["heterogeneity"].clip(-20, 5), self.lot_spline.knots.shape)
            heterogeneity = self.lot_spline.values(np.append(0, log_slopes))
        shares = self.shares_seen * softmax(self.tilts @ own["sizes"])
        shares /= shares.sum()
        size_effects = self.unit * self.size_terms @ own["size_levels"]

        if specification.courtesy is None:
            kinds = softmax(np.append(0, COURTESY_LOGIT + own["courtesy"]))
        else:
            kinds = np.append(1 - specification.courtesy, np.full(1 + len(COURTESY_LAGS), specification.courtesy))
            kinds[1:] /= len(kinds) - 1
        return Primitives(
            values - location,
            location,
            specification.theta or float(np.exp(own["theta"][0].clip(-2.3, 1))),
            shares,
            softmax(np.append(0, own["types"])),
            heterogeneity - PROBABILITIES @ heterogeneity,
            self.level_units * own["level"],
            self.spread_units * own["spread"],
            size_effects - shares @ size_effects,
            0.3 * float(np.exp(own["spread_sd"][0])) if specification.spread_heterogeneity else 0.0,
            np.pad(kinds, (0, 3 + len(COURTESY_LAGS) - len(kinds))),
        )

    @cached_property
    def shares_seen(self) -> Array:
        """Of the configurations in the table. They are equal if it does not show them."""
        participation = self.lots.participation
        count = len(participation.sizes)
        if participation.of_lot is None:
            return np.full(count, 1 / count)
        return np.bincount(participation.of_lot, minlength=count) / len(self.lots)

    def _values(self, parameters: Array) -> Array:
        """One type's quantiles on the scale. The first parameter moves the median, and the rest are logs of slopes."""
        scale, family = self.lots.scale, self.specification.family
        if family == "spline":
            log_slopes = parameters[1:].clip(-20, 10)
            if scale.multiplicative:  # a smooth minimum of each and the cap
                log_slopes = -np.logaddexp(-4 * log_slopes, -4 * np.log(STEEPEST / self.unit)) / 4
            return self.centre + self.spline.values(np.append(parameters[0], log_slopes))
        median, shape = self._median_and_shape(parameters)
        scores = scale.sign * SCORES
        if family == "normal" and not scale.multiplicative:
            return np.asarray(scale.sign * median + abs(median) * shape * SCORES)
        ratios = {
            "lognormal": np.exp(shape * scores),
            "weibull": (-log_ndtr(-scores) / np.log(2)) ** shape,
            "normal": LEAST_SHARE * np.logaddexp(1, (1 + shape * scores) / LEAST_SHARE),
        }[family]
        return scale.of_money(scale.sign * median * ratios)

    def _median_and_shape(self, parameters: Array) -> tuple[float, float]:
        """The median in money. The shape is sigma, one over a Weibull's shape, or a normal's sd over its mean."""
        scale = self.lots.scale
        median = scale.sign * float(scale.in_money(self.centre + self.unit * parameters[0]))
        relative = self.unit if scale.multiplicative else self.unit / (abs(median) or self.unit)
        return median, relative * float(np.exp(parameters[1].clip(-20, 3)))

    def of_family(self, vector: Array) -> dict[str, Array]:
        """By type: the family's parameters for the average lot, under their usual names. A spline has none."""
        family = self.specification.family
        if family == "spline":
            return {}
        medians, shapes = np.transpose(
            [self._median_and_shape(own) for own in vector[self.groups["values"]].reshape(-1, 2)]
        )
        if family == "weibull":
            return {"scale": medians / np.log(2) ** shapes, "shape": 1 / shapes}
        if family == "normal":
            return {"mu": medians, "sigma": np.abs(medians) * shapes}
        return {"mu": np.log(medians), "sigma": shapes}

    def own_spread_sd(self, primitives: Primitives) -> float:
        """Of the lots' own log spreads, with what `spread_weights` adds. It is 0 if they have none."""
        return float(np.hypot(primitives.spread_sd, SMOOTHING * self.spread_step)) if primitives.spread_sd else 0.0

    def spread_weights(self, primitives: Primitives, terms: Array) -> tuple[Array, float]:
        """By lot and point of `log_spreads`: a normal distribution's probabilities; and its standard deviation.

        That is at least about half a step, so that the probabilities move smoothly with the index.
        """
        points = self.log_spreads
        sd = float(np.hypot(primitives.spread_sd, SMOOTHING * self.spread_step)) or 1.0
        return softmax(-(((points - (terms @ primitives.spread_effects)[:, None]) / sd) ** 2) / 2, axis=1), sd


def _sds(terms: Array) -> Array:
    """By column. A rare level may be missing from a sample of the lots, and then counts as 1."""
    return np.where(np.ptp(terms, axis=0) > 0, terms.std(axis=0), 1)
