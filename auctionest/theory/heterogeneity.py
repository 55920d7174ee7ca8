"""Split bids into unobserved heterogeneity and private components, by maximum likelihood (Krasnokutskaya 2011).

Amounts are x = y + a. The heterogeneity y is the same for all of an auction's bids, and the private components a are
independent. Neither has a given shape. The amounts are put in the cells of a lattice, which keeps the likelihood smooth
even where a has a hard end. With P and Q the cells' probabilities for a and for y, an auction's likelihood is

    sum over k of Q(x_top - k) times the product over its bids of P(k - (x_top - x)),

where k runs over the cells in which the top bid's private component may lie.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.linalg import block_diag
from scipy.special import ndtr, ndtri

from auctionest.numerics.arrays import Array
from auctionest.numerics.scoring import maximize
from auctionest.numerics.smoothing import interpolate
from auctionest.theory.value_spline import SCORES, ValueSpline

CELLS_PER_SD = 8
"""The lattice has so many cells to a standard deviation of the private components."""
WINDOW = 128
"""The cells in which the top bid's private component may lie: eight standard deviations to either side."""
BELOW = 192
"""The cells below those, for the other bids."""
OUTLIER_PROBABILITY = 1e-6
"""Added to each cell's probability, so that an outlier is unlikely but not impossible."""
BEYOND_KNOTS = 20
"""The amounts that lie beyond each outer knot."""
OUTER_KNOTS = (2.2, 4.0)
"""The least and the greatest normal score of the outer knot."""
KNOT_RATE = 1.7
"""A spline has this many knots, times the fifth root of the number of amounts."""
KNOTS = (6, 16)
"""The fewest and the most knots."""
GAP_SHARES = (0.5, 0.98)
"""The quantiles of the absolute gaps from which the private components' spread is judged."""
NORMAL_GAPS = (0.674, 2.326)
"""Those quantiles for a standard normal variable."""
TOP_SHARES = (0.0005, 0.16, 0.5, 0.84, 0.9995)
"""Quantiles of the top bids: the lattice's reach, a normal standard deviation to either side, and its centre."""
MARGIN = 3
"""Cells beyond each end of the table of P, which take the mass that falls outside it and are then dropped."""
LEAST_LOG_PROBABILITY = -60
"""A cell of the window counts as at least this likely, in logs, beside the likeliest."""
BLOCK = 3_000
"""Bids are worked through so many at a time."""
MOST_LOT_CELLS = 5_000
"""Top bids are followed at most so many cells to either side of their median."""
DIFFERENCE = 1e-5
"""The step in a parameter by which the tables' derivatives are taken."""
SECOND_DIFFERENCE = 1e-3
"""The step by which the curvature is taken from the gradient."""
MAX_ITERATIONS = 400
"""The most steps that the search for the maximum may take."""
LEAST_CURVATURE = 0.5
"""As a share of the scores' products. Errors are at most twice, and never less than, what those imply."""
FAINT_PRECISION = 0.01
"""Added for every parameter, for the sake of those about which the data says nothing."""
RANKS = ndtr(SCORES)
PROBABILITIES = np.gradient(RANKS) / np.gradient(RANKS).sum()
"""The probability that each of SCORES stands for."""


class PrivateComponents(Protocol):
    """A model of the bidders' private components. Its parameters leave their common location fixed, near zero."""

    @property
    def penalty(self) -> Array:
        """R such that |R parameters|^2 / 2 is minus the log of the prior. Zeros are a good start."""

    def amounts(self, parameters: Array) -> Array:
        """The private components' quantiles.

        Args:
            parameters: one for each column of `penalty`.

        Returns:
            By kind of bid, at each of SCORES.
        """


def spline_for(count: int, unit: float) -> ValueSpline:
    """Choose a spline's knots. With more amounts, they lie closer and reach further into the tails.

    Args:
        count: the number of amounts to which it will be fitted.
        unit: their scale, such as a standard deviation.

    Returns:
        A spline whose knots are evenly spaced in normal score.
    """
    outer = np.clip(-ndtri(min(BEYOND_KNOTS / count, 0.5)), *OUTER_KNOTS)
    knots = int(np.clip(KNOT_RATE * count**0.2, *KNOTS))
    return ValueSpline(np.linspace(-outer, outer, knots), unit)


@dataclass(frozen=True)
class Amounts:
    """Auction t has the rows from `starts[t]` to `starts[t + 1]`.

    Rows of one `kind` have one distribution of private components. Auctions of one `stratum` have one location of y.
    """

    amounts: Array
    starts: Array
    kind: Array
    stratum: Array

    def own_sd(self) -> float:
        """The spread of the private components, from quantiles of the gaps to each auction's mean.

        Returns:
            About their standard deviation. A few outliers do not move it.
        """
        sizes = np.diff(self.starts)
        means = np.add.reduceat(self.amounts, self.starts[:-1]) / sizes
        # Among n bids, a gap to their mean has (n - 1) / n of a private component's variance.
        corrections = np.sqrt(sizes / (sizes - 1))
        gaps = np.abs(self.amounts - np.repeat(means, sizes)) * np.repeat(corrections, sizes)
        return float(np.max(np.quantile(gaps, GAP_SHARES) / NORMAL_GAPS))


@dataclass(frozen=True)
class _Block:
    """Auctions of one size. `private` and `lot` index the tables of log probabilities, at the window's first cell."""

    auctions: Array
    rows: Array
    private: Array
    lot: Array

    @cached_property
    def incidences(self) -> list[tuple[Array, sparse.csr_array]]:
        """For `private` and for `lot`: its different entries, and how often each auction has each."""
        found = []
        for firsts in (self.private, self.lot[:, None]):
            distinct, which = np.unique(firsts.ravel(), return_inverse=True)
            auction = np.repeat(np.arange(len(firsts)), firsts.shape[1])
            found.append((distinct, sparse.csr_array((np.ones(len(which)), (which, auction)))))
        return found


def _in_blocks(starts: Array, private: Array, lot: Array) -> list[_Block]:
    """The auctions of each size, in blocks of about BLOCK bids at most. `private` is by row, and `lot` by auction."""
    sizes = np.diff(starts)
    blocks = []
    for size in np.unique(sizes):
        members = np.flatnonzero(sizes == size)
        for chosen in np.array_split(members, len(members) * size // BLOCK + 1):
            rows = starts[chosen, None] + np.arange(size)
            blocks.append(_Block(chosen, rows, private[rows].astype(np.int32), lot[chosen].astype(np.int32)))
    return blocks


class LotLikelihood:
    """The parameters are the private components', then the log slopes of y, then its median by stratum."""

    def __init__(self, data: Amounts, parts: PrivateComponents) -> None:
        """Put the amounts on the lattice.

        Args:
            data: amounts on the scale on which the two components add.
            parts: the model of the private components.
        """
        self.parts = parts
        self.data = data
        sizes = np.diff(data.starts)
        tops = np.maximum.reduceat(data.amounts, data.starts[:-1])
        lowest, first, self.centre, third, highest = np.quantile(tops, TOP_SHARES)
        self.step = data.own_sd() / CELLS_PER_SD

        self.spline = spline_for(len(sizes), max((third - first) / 2, self.step))
        self.private_size = parts.penalty.shape[1]
        self.strata = int(data.stratum.max()) + 1
        free = np.zeros((0, self.strata))
        self.penalty = block_diag(parts.penalty, self.spline.penalty[:, 1:], free)

        # The cells from `low` to `high` hold the top bids, with a window to spare at each end.
        ends = np.clip((np.array([lowest, highest]) - self.centre) / self.step, -MOST_LOT_CELLS, MOST_LOT_CELLS)
        low, high = ends.astype(int) + np.array([-WINDOW, WINDOW])
        # The lot's component falls as the private one rises, so its table runs downward.
        self._lot_edges = self.step * (np.arange(high + WINDOW // 2, low - WINDOW // 2 - 1, -1) + 0.5)
        self._private_cells = self.step * (np.arange(BELOW + WINDOW) - BELOW - WINDOW // 2)

        # Where each auction's window starts in the table of log Q, and each bid's in that of log P.
        cells = np.rint((data.amounts - self.centre) / self.step)
        top_cells = np.maximum.reduceat(cells, data.starts[:-1])
        gaps = np.minimum(np.repeat(top_cells, sizes) - cells, BELOW).astype(np.int32)
        lot = data.stratum * (len(self._lot_edges) - 1) + high - top_cells.clip(low, high).astype(int)
        private = data.kind * (BELOW + WINDOW) + BELOW - gaps
        self._blocks = _in_blocks(data.starts, private, lot)
        self._last_slopes: dict[str, tuple[Array, Array]] = {}

    def lot_components(self, parameters: Array) -> Array:
        """The quantiles of y. It spreads over a cell or so, even if the lots do not differ.

        Args:
            parameters: the private components', then the lots' log slopes and medians.

        Returns:
            By stratum, at each of SCORES.
        """
        return self._about_centre(parameters[self.private_size :]) + self.centre

    def _about_centre(self, parameters: Array) -> Array:
        slopes, medians = np.split(parameters, [-self.strata])
        shape = self.spline.values(np.append(0, slopes)) + self.step / 2 * SCORES
        return np.asarray(shape + self.spline.unit * medians[:, None])

    def _private_table(self, parameters: Array) -> Array:
        """log P, by kind and cell along one axis.

        Each quantile's mass is spread over the three nearest cells, by a quadratic B-spline. That stands for the
        rounding to a cell. It also leaves no kink where a hard end crosses from cell to cell.
        """
        length = BELOW + WINDOW
        padded = length + 2 * MARGIN
        places = (self.parts.amounts(parameters) - self._private_cells[0]) / self.step
        places = np.clip(places, -2, length + 1)  # from here, no mass spreads back into the table
        kinds = len(places)
        nearest = np.rint(places)
        lead = places - nearest
        cells = nearest.astype(int) + MARGIN + padded * np.arange(kinds)[:, None]

        shares_by_shift = {-1: (0.5 - lead) ** 2 / 2, 0: 0.75 - lead**2, 1: (0.5 + lead) ** 2 / 2}
        probabilities = np.zeros(kinds * padded)
        for shift, shares in shares_by_shift.items():
            probabilities += np.bincount((cells + shift).ravel(), (shares * PROBABILITIES).ravel(), len(probabilities))
        return np.log(probabilities.reshape(kinds, padded)[:, MARGIN:-MARGIN] + OUTLIER_PROBABILITY).ravel()

    def _lot_table(self, parameters: Array) -> Array:
        """log Q, by stratum and cell along one axis. The cells run from the highest y down."""
        quantiles = self._about_centre(parameters)
        edges = np.tile(self._lot_edges, (len(quantiles), 1))
        cdfs = interpolate(edges, quantiles, np.broadcast_to(RANKS, quantiles.shape))
        return np.asarray(np.log(np.abs(np.diff(cdfs)) + OUTLIER_PROBABILITY).ravel())

    def _slopes(self, table: Callable[[Array], Array], point: Array) -> Array:
        """A table's derivatives, by entry and parameter. They are kept, as often only the other table's change."""
        last = self._last_slopes.get(table.__name__)
        if last is None or not np.array_equal(last[0], point):
            here = table(point)
            rises = [table(point + shift) - here for shift in DIFFERENCE * np.eye(len(point))]
            last = (point.copy(), np.column_stack(rises) / DIFFERENCE)
            self._last_slopes[table.__name__] = last
        return last[1]

    def _posteriors(self, parameters: Array) -> Iterator[tuple[_Block, Array, Array]]:
        """For each block: its auctions' log likelihoods, and the posterior probability of each cell of the window."""
        private = sliding_window_view(self._private_table(parameters[: self.private_size]), WINDOW)
        lot = sliding_window_view(self._lot_table(parameters[self.private_size :]), WINDOW)
        for block in self._blocks:
            logs = lot[block.lot]
            for firsts in block.private.T:
                logs += private[firsts]
            greatest = logs.max(axis=1, keepdims=True)
            probabilities = np.exp(np.maximum(logs - greatest, LEAST_LOG_PROBABILITY))
            totals = probabilities.sum(axis=1, keepdims=True)
            yield block, (greatest + np.log(totals))[:, 0], probabilities / totals

    def objective(self, parameters: Array) -> float:
        """The function that the fit maximizes.

        Args:
            parameters: the private components', then the lots' log slopes and medians.

        Returns:
            The log likelihood plus the log of the prior, but for a constant.
        """
        logs = sum(log_probabilities.sum() for _, log_probabilities, _ in self._posteriors(parameters))
        return float(logs - np.square(self.penalty @ parameters).sum() / 2)

    def scores(self, parameters: Array) -> Array:
        """Each auction's score, as the posterior mean of that of the complete data (Fisher's identity).

        Args:
            parameters: the private components', then the lots' log slopes and medians.

        Returns:
            The derivatives of the log likelihood, by auction and parameter.
        """
        private_slopes = self._slopes(self._private_table, parameters[: self.private_size])
        lot_slopes = self._slopes(self._lot_table, parameters[self.private_size :])
        scores = np.empty((len(self.data.stratum), len(parameters)))
        for block, _, posterior in self._posteriors(parameters):
            of_private = sum(
                _windows(posterior, firsts, len(private_slopes)) @ private_slopes for firsts in block.private.T
            )
            of_lot = _windows(posterior, block.lot, len(lot_slopes)) @ lot_slopes
            scores[block.auctions] = np.hstack([of_private, of_lot])
        return scores

    def gradient(self, parameters: Array) -> Array:
        """The gradient of `objective`, from the number of amounts expected in each cell.

        Args:
            parameters: the private components', then the lots' log slopes and medians.

        Returns:
            By parameter: the sum of the `scores`, plus the gradient of the log prior.
        """
        private_slopes = self._slopes(self._private_table, parameters[: self.private_size])
        lot_slopes = self._slopes(self._lot_table, parameters[self.private_size :])
        private_counts = np.zeros(len(private_slopes))
        lot_counts = np.zeros(len(lot_slopes))
        for block, _, posterior in self._posteriors(parameters):
            for counts, (firsts, incidence) in zip((private_counts, lot_counts), block.incidences, strict=True):
                cells = firsts[:, None] + np.arange(WINDOW)
                counts += np.bincount(cells.ravel(), (incidence @ posterior).ravel(), len(counts))
        pull = self.penalty.T @ (self.penalty @ parameters)
        return np.asarray(np.append(private_counts @ private_slopes, lot_counts @ lot_slopes) - pull)

    def expected(self, parameters: Array, heights: Array) -> Array:
        """The posterior mean of a function h of each bid's private component.

        Args:
            parameters: the private components', then the lots' log slopes and medians.
            heights: h by kind of bid, at SCORES.

        Returns:
            For each row, E[h(a) | its auction's bids].
        """
        curves = zip(self.parts.amounts(parameters[: self.private_size]), heights, strict=True)
        at_cells = [np.interp(self._private_cells, amounts, own_heights) for amounts, own_heights in curves]
        table = sliding_window_view(np.concatenate(at_cells), WINDOW)

        means = np.empty(len(self.data.amounts))
        for block, _, posterior in self._posteriors(parameters):
            for rows, firsts in zip(block.rows.T, block.private.T, strict=True):
                means[rows] = (posterior * table[firsts]).sum(axis=1)
        return means


def _windows(posterior: Array, firsts: Array, length: int) -> sparse.csr_array:
    """A sparse matrix whose row t has the posterior's, from the column firsts[t] on."""
    columns = firsts[:, None] + np.arange(WINDOW, dtype=np.int32)
    starts = np.arange(0, posterior.size + 1, WINDOW, dtype=np.int32)
    return sparse.csr_array((posterior.ravel(), columns.ravel(), starts), shape=(len(firsts), length))


@dataclass(frozen=True)
class LotFit:
    """`scores` are by auction and parameter. `root` is the `error_root`, if the fit is to give draws."""

    likelihood: LotLikelihood
    parameters: Array
    scores: Array
    iterations: int
    root: Array | None = None

    @classmethod
    def of(cls, data: Amounts, parts: PrivateComponents, remedy: str, with_draws: bool = False) -> "LotFit":
        """Maximize the objective from zeros, with the scores' outer products standing in for its curvature.

        Args:
            data: amounts on the scale on which the two components add.
            parts: the model of the private components.
            remedy: goes into the `SolverError` if the search fails.
            with_draws: whether to compute the `root`, which `replicate` needs for a draw.

        Returns:
            The fit at the maximum.
        """
        likelihood = LotLikelihood(data, parts)
        prior = likelihood.penalty.T @ likelihood.penalty

        def linearized(parameters: Array) -> tuple[Array, Array]:
            scores = likelihood.scores(parameters)
            return scores.sum(axis=0) - prior @ parameters, _products(scores, prior)

        start = np.zeros(len(prior))
        parameters, iterations = maximize(
            likelihood.objective, linearized, start, MAX_ITERATIONS, remedy, likelihood.gradient
        )
        fit = cls(likelihood, parameters, likelihood.scores(parameters), iterations)
        return replace(fit, root=fit.error_root()) if with_draws else fit

    def replicate(self, rng: np.random.Generator | None) -> Array:
        """The estimate, or a draw whose errors are normal with the fit's covariance.

        Args:
            rng: the draw's generator, or None for the estimate.

        Returns:
            The parameters.
        """
        if rng is None:
            return self.parameters
        assert self.root is not None
        return np.asarray(self.parameters + self.root @ rng.standard_normal(len(self.root)))

    def decomposed(self, parameters: Array, shares: Array | None = None) -> tuple[Array, Array, float]:
        """The two components of the amounts, such that the lots' has the mean zero.

        Args:
            parameters: of the estimate, or of a draw.
            shares: each stratum's share of the lots. By default there is one stratum.

        Returns:
            The private components by kind of bid, and the lots' by stratum, each at SCORES; and the mean that was moved
            from the second to the first.
        """
        lot_components = self.likelihood.lot_components(parameters)
        centre = float(np.average(lot_components @ PROBABILITIES, weights=shares))
        private_components = self.likelihood.parts.amounts(parameters[: self.likelihood.private_size])
        return private_components + centre, lot_components - centre, centre

    def error_root(self) -> Array:
        """A root of the parameters' covariance H^-1 B H^-1, which holds even where the model does not.

        H is the curvature and B the scores' outer products, each with the prior's precision added.

        Returns:
            A square matrix that turns standard normal numbers into draws of the parameters' error.
        """
        return self._root_and_whitening()[0]

    def influences(self) -> Array:
        """How the estimate moves with each auction's weight.

        Returns:
            H^-1 times the auction's score, by auction and parameter.
        """
        root, whitening = self._root_and_whitening()
        return np.asarray(self.scores @ (root @ whitening).T)

    def _root_and_whitening(self) -> tuple[Array, Array]:
        """The error's root, and W such that W B W' is the identity. Their product is H^-1."""
        likelihood = self.likelihood
        prior = likelihood.penalty.T @ likelihood.penalty
        products = _products(self.scores, prior)

        shifts = SECOND_DIFFERENCE * np.eye(len(prior))
        moved = np.array([likelihood.gradient(self.parameters + shift) for shift in shifts])
        curvature = (likelihood.gradient(self.parameters) - moved) / SECOND_DIFFERENCE
        curvature += FAINT_PRECISION * np.eye(len(prior))

        # Where B is the identity, H is taken apart along its axes, and each ratio of H to B is held within limits.
        whitening = np.linalg.inv(np.linalg.cholesky(products))
        ratios, axes = np.linalg.eigh(whitening @ (curvature + curvature.T) / 2 @ whitening.T)
        root = whitening.T @ (axes / np.clip(ratios, LEAST_CURVATURE, 1)) @ axes.T
        return root, whitening


def _products(scores: Array, prior: Array) -> Array:
    """B: the sum over auctions of the scores' outer products, with the prior's precision added."""
    return scores.T @ scores + prior + FAINT_PRECISION * np.eye(len(prior))
