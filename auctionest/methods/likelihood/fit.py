"""Maximize the likelihood, and draw from the sampling distribution of its parameters."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from auctionest.data.clusters import Clusters
from auctionest.inference.runner import Runner
from auctionest.methods.likelihood.bids import Gaps
from auctionest.methods.likelihood.lattice import Lattice
from auctionest.methods.likelihood.lots import Lots
from auctionest.methods.likelihood.parameters import Parameters, Primitives, Specification
from auctionest.methods.likelihood.prices import PriceLattice
from auctionest.methods.likelihood.sums import Likelihood
from auctionest.numerics.arrays import Array
from auctionest.numerics.scoring import STALLED, NotConvergedError, maximize
from auctionest.theory.heterogeneity import LEAST_CURVATURE
from auctionest.theory.value_spline import SCORES

PILOT_LOTS = 1_500
"""A first fit, which sets the lattice and gives a start, uses at most so many lots."""
MOST_ITERATIONS = 300
MOST_ROUNDS = 16
"""Among types, the equilibria are solved again at most so often."""
SETTLED = 0.2
"""They have settled when a round moves the parameters by less than this: a squared distance, in standard errors."""
TOLERANCE, ROUGH = 0.005, 0.3
"""In log likelihood: the search stops at a step that promises less. The second is for a start."""
FEW_LOTS, FINE = 300, 2e-5
"""Among types under reserves the likelihood has kinks, and rounding error changes the path of the search. With so few
lots the standard errors are large, and the search needs this tolerance to end at the same three digits."""
REMEDY = "Try another family or fewer options, or leave plain errors out with data.keep."


@dataclass(frozen=True)
class Fit:
    """The `likelihood` at its maximum, the `vector`, with each lot's `scores` there.

    If the search stalled, `distance_left` is how far it may be from the maximum, in standard errors. `is_settled` says
    whether the types' equilibria settled.
    """

    likelihood: Likelihood
    vector: Array
    scores: Array
    iterations: int
    distance_left: float = 0.0
    is_settled: bool = True

    @property
    def parameters(self) -> Parameters:
        return self.likelihood.parameters

    @property
    def lattice(self) -> Lattice:
        return self.likelihood.lattice

    @property
    def lots(self) -> Lots:
        return self.likelihood.lots

    @cached_property
    def primitives(self) -> Primitives:
        return self.parameters.primitives(self.vector)

    @cached_property
    def information(self) -> Array:
        """B: the sum over lots of the scores' outer products, plus the prior's precision."""
        return np.asarray(self.scores.T @ self.scores + self.parameters.precision)

    @cached_property
    def log_likelihood(self) -> float:
        return float(self.likelihood.logs(self.vector).sum())

    @cached_property
    def lot_weights(self) -> Array:
        """How many lots each stands for, with those like it that drew too few bids to be in the table."""
        return 1 / self.likelihood.probabilities_seen(self.vector).clip(0.05)

    @cached_property
    def by_bid(self) -> Array:
        """As `Likelihood.by_bid`."""
        return self.likelihood.by_bid(self.vector)

    @property
    def freedom(self) -> float:
        """The effective number of parameters: those that the prior does not decide."""
        return float(len(self.vector) - np.trace(np.linalg.solve(self.information, self.parameters.precision)))

    def error_root(self, runner: Runner, clusters: Clusters | None, level: float) -> Array:
        """A root of the parameters' covariance H^-1 C H^-1, which holds even where the model does not quite.

        H is the curvature. C is B or, given `clusters`, B with the scores first summed within each, and stretched for
        their number so that limits hold at this `level`.
        """
        covariance = np.linalg.inv(self.information)
        if clusters is not None:
            sums = np.zeros((clusters.count, len(self.vector)))
            np.add.at(sums, clusters.codes, clusters.factor(level) * self.scores)
            covariance = covariance @ (sums.T @ sums + self.parameters.precision) @ covariance
        variances, axes = np.linalg.eigh(covariance)
        return np.asarray(self._flattening(runner) @ (axes * np.sqrt(variances.clip(0))) @ axes.T)

    def _flattening(self, runner: Runner) -> Array:
        """H^-1 B. Where bids end abruptly, a few have large scores, and B overstates what is known of the shapes.
        It does so of a covariate's effect too, if the lots' heterogeneity varies with it.

        So in those parameters H is found from the gradient a standard error away, on a sample of the lots. Along each
        axis on which B is the identity, H is then held between LEAST_CURVATURE and 1.
        """
        likelihood, precision = self.likelihood.on_a_sample(2 * PILOT_LOTS), self.parameters.precision
        scores = self.scores[likelihood.windows.members]
        information = scores.T @ scores + precision
        shapes = self.parameters.places("values", "theta", "level", "spread")
        steps = np.zeros((len(shapes), len(self.vector)))
        variances, axes = np.linalg.eigh(np.linalg.inv(information)[np.ix_(shapes, shapes)])
        steps[:, shapes] = (axes * np.sqrt(variances).clip(max=0.3)) @ axes.T
        moved = runner.map("curvature", partial(_gradient, likelihood), list(self.vector + steps))
        columns = precision[:, shapes] + np.linalg.solve(steps[:, shapes], scores.sum(axis=0) - np.array(moved)).T

        curvature = information.copy()
        curvature[:, shapes], curvature[shapes] = columns, columns.T
        root = np.linalg.cholesky(information)
        whitening = np.linalg.inv(root)
        ratios, axes = np.linalg.eigh(whitening @ (curvature + curvature.T) / 2 @ whitening.T)
        return np.asarray(whitening.T @ (axes / ratios.clip(LEAST_CURVATURE, 1)) @ axes.T @ root.T)


def _gradient(likelihood: Likelihood, vector: Array) -> Array:
    return np.asarray(likelihood.scores(vector).sum(axis=0))


def fit(lots: Lots, specification: Specification, runner: Runner) -> Fit:
    """A pilot with two parameters for each type finds the values' spread. The whole fit then starts from it."""
    few = lots.sample(PILOT_LOTS)
    simple = replace(specification, family="lognormal" if lots.scale.multiplicative else "normal")
    parameters = Parameters(few, simple, lots.centre, 1.8 * lots.private_sd)
    pilot = _maximized(_likelihood(parameters), np.zeros(len(parameters)), ROUGH, runner, "a first fit")
    return refitted(pilot, lots, specification, runner)


def refitted(earlier: Fit, lots: Lots, specification: Specification, runner: Runner, same_lattice: bool = False) -> Fit:
    """Under another specification or on other lots, from an earlier fit. Likelihoods compare on the `same_lattice`."""
    values = earlier.primitives.location + earlier.primitives.values
    lower, upper = np.transpose([np.interp([-1, 1], SCORES, own) for own in values])
    unit = earlier.parameters.unit if same_lattice else (upper.max() - lower.min()) / 2
    spread_effects = earlier.parameters.spread_effects if same_lattice else earlier.primitives.spread_effects
    is_kinked = lots.has_reserves and len(values) > 1 and not same_lattice
    for own in ([lots.sample(2 * PILOT_LOTS)] if len(lots) > 4 * PILOT_LOTS else []) + [lots]:
        layout = earlier.primitives.location, unit
        parameters = Parameters(
            own, specification, *(_in_steps(lots, *layout) if is_kinked else layout), spread_effects
        )
        likelihood, start = _likelihood(parameters), _start(parameters, earlier)
        tolerance = TOLERANCE if own is lots else ROUGH
        if is_kinked and len(lots) <= FEW_LOTS:
            tolerance = FINE
        if likelihood.lattice.games.mixed:
            earlier = _with_types(likelihood, start, runner, tolerance)
        else:
            earlier = _maximized(likelihood, start, tolerance, runner, f"the likelihood of {len(own):,} lots")
    return earlier


def _in_steps(lots: Lots, location: float, unit: float) -> tuple[float, float]:
    """The lattice's centre and unit in coarse steps, so that they do not depend on where a rough search stopped."""
    step = lots.private_sd / 4
    return lots.centre + step * round((location - lots.centre) / step), step * max(round(unit / step), 1)


def _likelihood(parameters: Parameters) -> Likelihood:
    return Likelihood((Lattice if parameters.lots.shows == "bids" else PriceLattice)(parameters))


def _with_types(likelihood: Likelihood, vector: Array, runner: Runner, tolerance: float) -> Fit:
    """Solve the equilibria, take them to be linear in the parameters, maximize, and go round again.

    Their slopes cost a solution for each parameter. They are found once the parameters are near their end, and again
    only if those still move far: slopes that are a little off cost precision, and cause no bias.
    """
    games, parameters = likelihood.lattice.games, likelihood.parameters
    gaps = Gaps.of(games, parameters, vector)
    iterations, distance = 0, np.inf
    for number in range(MOST_ROUNDS):
        if number:
            gaps = gaps.moved_to(games, parameters, vector)
        if number == 1 or (number in (3, 6) and distance > 10 * SETTLED):
            gaps = gaps.with_slopes(games, parameters, partial(runner.map, f"equilibria, round {number + 1}"))
        likelihood.lattice.gaps = gaps
        found = _maximized(
            likelihood, vector, tolerance if number else ROUGH, runner, f"the likelihood, round {number + 1}"
        )
        iterations += found.iterations
        distance = float((found.vector - vector) @ found.information @ (found.vector - vector))
        vector = found.vector
        if number and distance < max(SETTLED, 10 * tolerance):
            return replace(found, iterations=iterations)
    return replace(found, iterations=iterations, is_settled=distance < 10 * SETTLED)


def _maximized(likelihood: Likelihood, start: Array, tolerance: float, runner: Runner, label: str) -> Fit:
    precision = likelihood.parameters.precision

    @lru_cache(maxsize=1)
    def scores_at(*vector: float) -> Array:
        return likelihood.scores(np.array(vector), runner.each)

    def linearized(vector: Array) -> tuple[Array, Array]:
        scores = scores_at(*vector)
        return scores.sum(axis=0) - precision @ vector, scores.T @ scores + precision

    left = 0.0
    try:
        vector, iterations = maximize(
            partial(likelihood.objective, each=runner.each),
            linearized,
            start,
            MOST_ITERATIONS,
            REMEDY,
            lambda own: linearized(own)[0],
            tolerance,
            lambda share: runner.announce(label, int(99 * share), 100),
        )
    except NotConvergedError as error:
        # A model that is far off has a rough likelihood. Within sampling error of its top, the checks can say why.
        if not error.promised < len(start):
            raise
        vector, iterations = error.point, error.iterations
        is_near_enough = tolerance < TOLERANCE and error.promised < STALLED * TOLERANCE
        left = 0.0 if is_near_enough else float(np.sqrt(error.promised))
    runner.announce(label, 100, 100)
    return Fit(likelihood, vector, scores_at(*vector), iterations, left)


def _start(parameters: Parameters, earlier: Fit) -> Array:
    """The vector whose primitives come nearest to those of an earlier fit, whose units and knots may differ."""
    before, known = earlier.parameters, earlier.primitives
    vector = np.zeros(len(parameters))
    groups = parameters.groups
    for name in ("theta", "sizes", "types", "spread_sd", "courtesy"):
        if len(own := earlier.vector[before.groups[name]]) == len(vector[groups[name]]):
            vector[groups[name]] = own
    vector[groups["level"]] = known.level_effects / parameters.level_units
    if len(known.spread_effects) == len(parameters.spread_units):
        vector[groups["spread"]] = known.spread_effects / parameters.spread_units
    if parameters.size_terms.shape[1]:
        terms = np.column_stack([parameters.size_terms, np.ones(len(known.size_effects))])
        vector[groups["size_levels"]] = np.linalg.lstsq(terms, known.size_effects / parameters.unit)[0][:-1]

    def log_slopes(quantiles: Array, knots: Array, unit: float) -> Array:
        return np.log(np.maximum(np.interp(knots, SCORES, np.gradient(quantiles, SCORES)) / unit, 0.02))

    knots = parameters.spline.knots if parameters.specification.family == "spline" else np.zeros(1)
    medians = [np.interp(0, SCORES, own) + known.location - parameters.centre for own in known.values]
    rows = [
        [median / parameters.unit, *log_slopes(own, knots, parameters.unit)]
        for median, own in zip(medians, known.values, strict=True)
    ]
    vector[groups["values"]] = np.ravel(rows)
    if parameters.specification.heterogeneity and before.specification.heterogeneity:
        slopes = log_slopes(known.heterogeneity, parameters.lot_spline.knots, parameters.lot_spline.unit)
        vector[groups["heterogeneity"]] = slopes if parameters.lots.shows == "bids" else slopes.mean()
    return vector
