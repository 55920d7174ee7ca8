"""Shape-constrained splines (Section 4.2), with or without a game-level shock (Sections 5.2 and 6.1).

P is a monotone quadratic spline in the action. The menu is convex exactly when its slope v rises
with the action, so v is another, and T is the integral of v dP. Both fits are least squares with
non-negative coefficients. With a shock w, the observed action is a + w, and both curves are first
averaged over a given a + w, with the weights f_a(a) f_w(observed action - a).

The private component a and the shock w are normal, or of any shape (Propositions 3 and 4). In the second case their
distributions come from `theory.heterogeneity`, given two players' actions in one game, a + w and s + w.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import nnls
from scipy.special import ndtr, softmax

from auctionest.errors import DataError, SolverError
from auctionest.methods.menu.players import POINTS, SCALES, Binning, Players, Scale, Totals
from auctionest.numerics.arrays import Array
from auctionest.theory.heterogeneity import RANKS, Amounts, LotFit, spline_for
from auctionest.theory.private_components import FreeParts
from auctionest.theory.value_spline import SCORES

KNOT_CHOICES = (2, 3, 4, 5, 7, 9)
"""The numbers of knots among which Schwarz's criterion chooses. The spline of P has at least the second."""
PILOT_TRADE_KNOTS = 5
"""The knots of the first fit of P, which only sets the bins' weights."""
LEAST_TRADE_NOISE = 0.01
"""A floor on the variance P (1 - P), so that a bin in which trade is all but certain has a finite weight."""
LARGEST_STEP = 30
"""A step in values of this many standard deviations of the prices costs one unit of misfit."""
BAND_KNOT_RATE = 1 / 6
"""A band's spline has at least players^rate knots. At 1/7 or slower, a slope's bias may keep pace with its noise."""
PASSES = 3
"""The values enter their own fit through a term that is small in large samples, and settles in this many rounds."""
MOST_COVARIANCE = 0.98
"""No shock is fitted if the two actions' covariance reaches this share of the variance of the player's own."""
SHOCK_SHARES = (1e-3, 0.99)
"""The least and the greatest share of an action's variance that the shock is given, in a draw too."""
NORMAL_GRID = np.linspace(-4, 4, 161)
"""The standard scores of a normal private component at which the curves are fitted."""
GRID_SCORES = np.linspace(-3.5, 3.5, 141)
"""The normal scores at which they are fitted for a private component of any shape."""
POINT_SCORES = np.linspace(-1.65, 1.65, POINTS)
"""The scores at which they are reported: the central 90% of players."""
OUTER_KNOT_STEPS = 20
"""The outer knots lie this many steps inside NORMAL_GRID, at the scores -3 and 3."""
OUTER_KNOT = 3.0
"""The normal score of the last knot, and minus that of the first."""
FIRST_INFLUENCE = 7
"""The sums' row from which each parameter's influence follows: after the count, trade, payment and four moments."""
REMEDY = "Leave extreme actions out with data.keep, or set menu.shock: normal."
NNLS_STEPS = 30
"""For each coefficient. Neighbouring splines are so collinear that SciPy's own limit, 3, may be too few."""
Operator = Callable[[Array], Array]
"""A linear map from curves on the grid to their means by bin."""


class _Layout(NamedTuple):
    """A spline's knots, which are evenly spaced on a scale of `Binning.index`."""

    knots: int
    scale: Scale = "uniform"

    @property
    def parameters(self) -> int:
        """For Schwarz's criterion. Choosing to stretch a tail is one more."""
        return self.knots + (self.scale != "uniform")


PILOT = _Layout(3, "normal")
"""The layout of the first fit of values, which sets the weights for all the others."""


def rising_basis(points: Array, knots: Array) -> Array:
    """Smooth steps from 0 to 1, one per column; with non-negative weights their sum rises."""
    padded = np.pad(np.unique(knots), 2, mode="edge")
    bumps = BSpline.design_matrix(np.clip(points, padded[0], padded[-1]), padded, 2).toarray()
    # Step j is the sum of the bumps from j on. The sum of them all is the constant 1, and is left out.
    from_the_right = np.cumsum(bumps[:, ::-1], axis=1)
    return from_the_right[:, -2::-1]


def _bounded_fit(
    free: Array, rising: Array, outcome: Array, counts: Array, largest: float = 1e6
) -> tuple[Array, float]:
    """Weighted least squares with non-negative coefficients on `rising`: all coefficients, and the misfit.

    A coefficient of size `largest` costs one unit of misfit, which keeps one that the data leaves free finite.
    """
    # The free columns are projected out of the rest, whose last column is the outcome.
    root = np.sqrt(counts)[:, None]
    rest = np.column_stack([rising, outcome]) * root
    on_free = np.linalg.lstsq(free * root, rest)[0]
    rest -= free * root @ on_free

    rest = np.vstack([rest, np.eye(rising.shape[1], rest.shape[1]) / largest])
    norms = np.maximum(np.linalg.norm(rest, axis=0), 1e-300)
    try:
        scaled, misfit = nnls(rest[:, :-1] / norms[:-1], rest[:, -1] / norms[-1], maxiter=NNLS_STEPS * len(norms))
    except RuntimeError:
        raise SolverError("The spline's fit did not settle. Set menu.knots to a smaller number.") from None
    weights = scaled * norms[-1] / norms[:-1]

    free_weights = on_free[:, -1] - on_free[:, :-1] @ weights
    return np.append(free_weights, weights), float(misfit * norms[-1]) ** 2


class SplineMenu:
    """A fit has the rows of `LocalMenu.fit`. Curves live on `grid`, and are reported at `points`."""

    extra_band_knots = 1
    scales: tuple[Scale, ...] = tuple(SCALES)

    def __init__(self, players: Players, binning: Binning, knots: int | None, resampled: bool) -> None:
        self.binning = binning
        self.points = binning.points
        self.grid = binning.centres
        outcomes = [players.traded, players.paid, *self._more_outcomes(players)]
        self.totals = Totals(players, binning.bins, len(binning.centres) + 2, outcomes, resampled)
        self._lay_out(players)
        self._largest_step = LARGEST_STEP * (float(players.prices().std()) or 1.0)
        self._steps: dict[_Layout, Array] = {}
        sums = self.totals.sums
        average, shocked = self._averaging(sums)

        # Each fit is weighted by the noise around a pilot, and has its knots chosen by Schwarz's criterion.
        self._trade_noise = np.ones(len(binning.centres))
        self._noise = self._trade_noise * (self._largest_step / LARGEST_STEP) ** 2
        pilot = average(self._probability(sums, average, PILOT_TRADE_KNOTS)[0])
        self._trade_noise = np.maximum(pilot * (1 - pilot), LEAST_TRADE_NOISE)
        penalty = np.log(len(binning.centres))  # the criterion is the chi-square, plus this for each parameter
        self.trade_knots = min(KNOT_CHOICES[1:], key=lambda n: self._probability(sums, average, n)[1] + n * penalty)

        # Layouts share one pilot. With its own, a fit would shrink its residuals by understating the markup.
        _, traded, paid = sums[:3, 1:-1].sum(axis=1)
        self._pilot = self._settled(sums, PILOT, np.full(len(self.grid), paid / max(traded, 1e-12)))[2]
        self._noise = binning.noise(players, self._prices(self._pilot, average, shocked))
        layouts = [_Layout(count, scale) for scale in self.scales for count in ([knots] if knots else KNOT_CHOICES)]
        self.layout = min(layouts, key=lambda one: self._curves(sums, one, self._pilot)[1] + one.parameters * penalty)

        band_knots = max(self.layout.knots + self.extra_band_knots, int(len(players) ** BAND_KNOT_RATE))
        self.band_layout = _Layout(band_knots, "normal")
        self.band_curves = self._settled(sums, self.band_layout, self._pilot)
        self.diagnostics = {"knots": float(self.layout.knots), "probability_knots": float(self.trade_knots)}

    def fit(self, rng: np.random.Generator | None = None, for_bands: bool = False) -> Array:
        """Bands come from a spline with more knots, on the normal scale, whose bias is smaller."""
        sums = self.totals.draw(rng)
        if for_bands:
            curves = self._curves(sums, self.band_layout, self.band_curves[2])[0]
        else:
            curves = self._settled(sums, self.layout, self._pilot)
        probability, transfer, value = (np.interp(self.points, self.grid, curve) for curve in curves)
        return np.array([probability, transfer, value, self._cdf(sums), np.gradient(probability)])

    def second_centre(self) -> Array:
        """The estimate. Its distance from the fit with more knots is the bands' allowance for bias."""
        return self.fit()

    def _basis(self, layout: _Layout) -> Array:
        """(grid, function): a constant, and then the rising steps."""
        if layout not in self._steps:
            self._steps[layout] = np.column_stack([np.ones(len(self.grid)), self._rising_basis(layout)])
        return self._steps[layout]

    def _prices(self, values: Array, average: Operator, shocked: Operator) -> Array:
        """By bin, the value of a trade with the shock included."""
        return average(values) + shocked(np.ones(len(self.grid)))

    def _probability(self, sums: Array, average: Operator, knots: int) -> tuple[Array, float]:
        """The rising probability of trade on the grid, and its chi-square."""
        basis = self._basis(_Layout(knots))
        counts = sums[0, 1:-1]
        design = average(basis)
        weights, misfit = _bounded_fit(design[:, :1], design[:, 1:], sums[1, 1:-1] / counts, counts / self._trade_noise)
        return np.clip(basis @ weights, 0, 1), misfit

    def _settled(self, sums: Array, layout: _Layout, pilot: Array) -> Array:
        """The curves, with their own values as the pilot. In a small sample that may diverge, and end far from any
        value that a player could have. So a round counts only if it moves the values less than the one before."""
        curves = self._curves(sums, layout, pilot)[0]
        step = np.abs(curves[2] - pilot).mean()
        for _ in range(PASSES - 1):
            following = self._curves(sums, layout, curves[2])[0]
            next_step = np.abs(following[2] - curves[2]).mean()
            if next_step >= step:
                break
            curves, step = following, next_step
        return curves

    def _curves(self, sums: Array, layout: _Layout, pilot: Array) -> tuple[Array, float]:
        """Probability, transfer and value on the grid; and the chi-square of the transfers.

        The `pilot` has values that are nearly right.
        """
        counts = sums[0, 1:-1]
        traded, paid = sums[1:3, 1:-1] / counts
        average, shocked = self._averaging(sums)
        probability = self._probability(sums, average, max(self.trade_knots, layout.knots))[0]

        # T is a constant plus the integrals of the basis against dP. The constant and the level of v are free.
        basis = self._basis(layout)
        integrals = np.zeros(basis.shape)
        integrals[1:] = np.cumsum((basis[1:] + basis[:-1]) / 2 * np.diff(probability)[:, None], axis=0)
        design = average(integrals)
        free = np.column_stack([np.ones(len(counts)), design[:, 0]])

        # Taking off the value of each bin's surprise in trade keeps the error in P from reaching v.
        surprise = traded - average(probability)
        outcome = paid - shocked(probability) - self._prices(pilot, average, shocked) * surprise
        weights, misfit = _bounded_fit(free, design[:, 1:], outcome, counts / self._noise, self._largest_step)
        values = basis @ weights[1:]
        transfer = weights[0] + integrals @ weights[1:]
        return np.array([probability, transfer, values]), misfit

    def _more_outcomes(self, players: Players) -> list[Array]:
        return []

    def _lay_out(self, players: Players) -> None:
        """A subclass may move `grid` and `points` off the observed actions."""

    def _rising_basis(self, layout: _Layout) -> Array:
        return rising_basis(self.binning.index(layout.scale), np.linspace(0, 1, layout.knots))

    def _cdf(self, sums: Array) -> Array:
        return self.binning.cdf(sums[0])

    def _averaging(self, sums: Array) -> tuple[Operator, Operator]:
        """For a curve y on the grid: E[y | observed action], and E[w y | observed action] as a payment."""
        return (lambda curve: curve), np.zeros_like


class ShockedMenu(SplineMenu):
    """The private component and the shock are normal. The shock's variance is the covariance of two actions."""

    scales = ("normal",)  # the private component is normal, and so its own normal score

    def __init__(self, players: Players, binning: Binning, knots: int | None, resampled: bool, sign: float) -> None:
        self.shock_as_payment = sign * players.direction
        super().__init__(players, binning, knots, resampled)
        _, own, shock = self._components(self.totals.sums)
        self.diagnostics |= {"action_sd": np.sqrt(own), "shock_sd": np.sqrt(shock)}

    def _more_outcomes(self, players: Players) -> list[Array]:
        assert players.rival is not None
        self.origin = float(players.action.mean())
        own = players.action - self.origin
        rival = players.rival - players.rival.mean()
        if not 0 < own @ rival < MOST_COVARIANCE * (own @ own):
            raise DataError(
                f"{players.group}: the covariance of the two actions must lie between 0 and the variance of the "
                "player's own, or unobserved heterogeneity cannot explain it. Check menu.rival_action, or drop "
                "menu.correction."
            )
        return [own, own**2, rival, own * rival]

    def _components(self, sums: Array) -> tuple[float, float, float]:
        """The mean and variance of the action's private component, and the variance of the shock."""
        mean, square, rival, product = sums[3:7].sum(axis=1) / sums[0].sum()
        total = square - mean**2
        covariance = product - mean * rival
        least, most = SHOCK_SHARES
        shock = float(np.clip(covariance, least * total, most * total))
        return self.origin + mean, total - shock, shock

    def _lay_out(self, players: Players) -> None:
        mean, variance, _ = self._components(self.totals.sums)
        self.grid = mean + np.sqrt(variance) * NORMAL_GRID
        self.points = mean + np.sqrt(variance) * POINT_SCORES

    def _rising_basis(self, layout: _Layout) -> Array:
        last = len(self.grid) - 1 - OUTER_KNOT_STEPS
        places = np.linspace(OUTER_KNOT_STEPS, last, layout.knots).astype(int)
        return rising_basis(self.grid, self.grid[places])

    def _cdf(self, sums: Array) -> Array:
        mean, variance, _ = self._components(sums)
        return ndtr((self.points - mean) / np.sqrt(variance))

    def _averaging(self, sums: Array) -> tuple[Operator, Operator]:
        mean, variance, shock_variance = self._components(sums)
        shocks = self.binning.centres[:, None] - self.grid
        log_density = -((self.grid - mean) ** 2) / (2 * variance) - shocks**2 / (2 * shock_variance)
        return self._operators(softmax(log_density, axis=1), shocks)

    def _operators(self, posterior: Array, shocks: Array) -> tuple[Operator, Operator]:
        """Those of `_averaging`. Both are by bin and grid point: the private component's probability, and its shock."""
        return posterior.__matmul__, (self.shock_as_payment * posterior * shocks).__matmul__


class FreeShockMenu(ShockedMenu):
    """Private component and shock have splines for quantile functions, fitted by maximum likelihood to the actions."""

    def _more_outcomes(self, players: Players) -> list[Array]:
        """Each game's influence on the parameters is summed like an outcome, so a draw moves them with the menu."""
        moments = super()._more_outcomes(players)
        assert players.rival is not None
        rival = players.rival + np.median(players.action) - np.median(players.rival)
        games = len(players)
        data = Amounts(
            amounts=np.column_stack([players.action, rival]).ravel(),
            starts=2 * np.arange(games + 1),
            kind=np.tile([0, 1], games),
            stratum=np.zeros(games, dtype=int),
        )
        self._lots = LotFit.of(data, FreeParts(spline_for(games, data.own_sd()), kinds=2), REMEDY)
        influences = self._lots.influences()
        return [*moments, *(influences - influences.mean(axis=0)).T]

    def _quantiles(self, sums: Array) -> tuple[Array, Array]:
        """Of the private component and of the shock, at SCORES. The shock's mean is zero."""
        parameters = self._lots.parameters + sums[FIRST_INFLUENCE:].sum(axis=1)
        own, shock, _ = self._lots.decomposed(parameters)
        return own[0], shock[0]

    def _lay_out(self, players: Players) -> None:
        own = self._quantiles(self.totals.sums)[0]
        self.grid = np.interp(GRID_SCORES, SCORES, own)
        self.points = np.interp(POINT_SCORES, SCORES, own)

    def _rising_basis(self, layout: _Layout) -> Array:
        """On a scale halfway between the private component and its normal score, which agree if it is normal."""
        index = (GRID_SCORES / np.ptp(POINT_SCORES) + self.grid / np.ptp(self.points)) / 2
        first, last = np.interp([-OUTER_KNOT, OUTER_KNOT], GRID_SCORES, index)
        return rising_basis(index, np.linspace(first, last, layout.knots))

    def _cdf(self, sums: Array) -> Array:
        return np.interp(self.points, self._quantiles(sums)[0], RANKS)

    def _averaging(self, sums: Array) -> tuple[Operator, Operator]:
        own, shock = self._quantiles(sums)
        edges = (self.grid[1:] + self.grid[:-1]) / 2
        masses = np.diff(np.interp(edges, own, RANKS), prepend=0, append=1)

        # By bin and private component: the shock that joins them, and the probability of one within `reach` of it.
        shocks = self.binning.centres[:, None] - self.grid
        reach = np.diff(self.points).mean()
        probabilities = np.interp(shocks + reach, shock, RANKS) - np.interp(shocks - reach, shock, RANKS)
        # An action that no shock explains goes to the nearest private components.
        probabilities += 1e-9 / (1 + (shocks / np.ptp(self.points)) ** 4)
        posterior = (masses + 1e-12) * probabilities
        posterior /= posterior.sum(axis=1, keepdims=True)
        return self._operators(posterior, shocks)
