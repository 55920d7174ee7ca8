"""Value distributions, their summary numbers and counterfactuals, with confidence limits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from auctionest.inference.bands import also_moved, symmetric_interval
from auctionest.inference.curves import estimated_curve
from auctionest.inference.quantiles import Quantiles, mixture, ranks_across
from auctionest.inference.resampling import critical_value
from auctionest.inference.runner import Runner
from auctionest.methods.moment_eq.draws import Fit
from auctionest.methods.moment_eq.equilibrium import solve
from auctionest.methods.moment_eq.gpv_fits import UNSEEN
from auctionest.methods.moment_eq.strata import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import sample_atoms, step_cdf
from auctionest.numerics.discrete import Discrete
from auctionest.numerics.doubtful import DOUBTFUL
from auctionest.results.charts import cdf_chart
from auctionest.results.curves import add_cdf
from auctionest.results.result import Chart, Findings
from auctionest.results.widening import beyond_blur
from auctionest.theory.play import median_margins

GRID_POINTS = 200
Drawer = Callable[[np.random.Generator | None], list[Fit]]


@dataclass(frozen=True)
class Summary:
    """Turns fits into one vector: each group's curve and numbers, then the counterfactuals.

    The curve is the CDF on the grid; or, given `ranks` for each stratum, the quantiles at those. Given each
    stratum's number of `auctions`, a draw varies their weights in the median margins.
    """

    grid: Array
    weights: Array
    counterfactuals: list[int]
    behaviour: str
    ranks: list[Array] | None = None
    auctions: Array | None = None

    def pooled(self, fits: list[Fit]) -> Discrete:
        return Discrete.mixture([fit.distribution for fit in fits], list(self.weights))

    def by_group(self, fits: list[Fit], cdfs: list[Array] | None = None) -> Array:
        """One row per stratum, and a last for their weighted average."""
        numbers = np.array([list(fit.numbers.values()) for fit in fits])
        if self.ranks is None:
            curves = cdfs or [np.interp(self.grid, fit.values, fit.cdf) for fit in fits]
        else:
            curves = [np.interp(ranks, fit.cdf, fit.values) for ranks, fit in zip(self.ranks, fits, strict=True)]
        rows = np.hstack([curves, numbers])
        return np.vstack([rows, self.weights @ rows])

    def draw(self, drawer: Drawer, rng: np.random.Generator | None) -> Array:
        fits = drawer(rng)
        return np.concatenate([self.by_group(fits), self.played(fits), self.margins(fits, rng)], axis=None)

    def margins(self, fits: list[Fit], rng: np.random.Generator | None = None) -> Array:
        """The median margin and the winners': for all strata together if there are several, and then for each."""
        parts = [fit.margins for fit in fits if fit.margins is not None]
        weights = self.weights
        if rng is not None and self.auctions is not None and len(parts) > 1:
            weights = weights * rng.standard_gamma(self.auctions) / self.auctions
        together = [median_margins(parts, weights)] if len(parts) > 1 else []
        return np.reshape(together + [median_margins([part], [1.0]) for part in parts], (-1, 2))

    def played(self, fits: list[Fit]) -> Array:
        """The mean bid and the revenue of each counterfactual."""
        if not self.counterfactuals:
            return np.empty((0, 2))
        if fits[0].played is not None:
            return np.tensordot(self.weights, np.array([fit.played for fit in fits]), 1)
        outcomes = [solve(self.pooled(fits), size, self.behaviour) for size in self.counterfactuals]
        return np.array([(outcome.mean_bid, outcome.revenue) for outcome in outcomes])


def value_grid(fits: list[Fit]) -> Array:
    """Quantiles of all strata's values, and even steps across their bulk."""
    pooled = Discrete.mixture([fit.distribution for fit in fits], [1.0] * len(fits))
    low, high = pooled.quantile(np.array([0.005, 0.995]))
    bulk = np.linspace(low, high, GRID_POINTS // 2)
    grid = np.append(pooled.quantile(np.linspace(0, 1, GRID_POINTS)), bulk)
    # Beyond every span the CDF is only bounded, and a little of that is enough to show.
    spans = np.array([fit.distribution.quantile(np.array(fit.span)) for fit in fits])
    lowest = spans.min()
    highest = spans.max()
    margin = (high - low) / 20
    return np.unique(np.clip(grid, lowest - margin, highest + margin))


def add_values(
    findings: Findings,
    strata: list[Stratum],
    fits: list[Fit],
    ordered: list[Array] | None,
    drawer: Drawer | None,
    sign: float,
    level: float,
    draws: int,
    runner: Runner,
) -> dict[str, Array]:
    """`ordered` has each stratum's values, unless the fits are trimmed. Returns the limits for belief.lower."""
    settings = findings.settings
    sizes = np.array([len(stratum.bids) for stratum in strata])
    weights = sizes / sizes.sum()
    behaviour = "bayes-nash" if settings.estimator == "gpv" else settings.belief
    atoms = [sample_atoms(own, GRID_POINTS) for own in ordered] if ordered else [np.empty(0)] * len(strata)
    atoms.append(np.concatenate(atoms))
    grid = np.union1d(value_grid(fits), atoms[-1])
    ranks = None if ordered else [ranks_across(*fit.span) for fit in fits]
    auctions = sizes / [stratum.n_bidders for stratum in strata]
    summary = Summary(grid, weights, sorted(set(settings.counterfactual_bidders)), behaviour, ranks, auctions)
    # P(cost <= c) is the complement of a strict inequality in values.
    rows = summary.by_group(fits, [step_cdf(own, grid, strict=sign < 0) for own in ordered] if ordered else None)
    errors = None
    if drawer is not None:
        errors = runner.draws("bootstrap", partial(summary.draw, drawer), draws) - summary.draw(drawer, None)

    margins = summary.margins(fits)
    if errors is not None:
        errors, margin_errors = np.split(errors, [errors.shape[1] - margins.size], axis=1)
    _add_margins(findings, strata, margins, None if errors is None else margins.ravel() + margin_errors, level)

    rounded = ordered is not None and any(stratum.unit for stratum in strata)
    names = list(fits[0].numbers)
    curve_part = slice(-len(names))
    number_part = slice(-len(names), None)
    limits = {}
    parts: list[Quantiles] = []
    groups = [stratum.group for stratum in strata] + ["all"] * (len(strata) > 1)
    for index, (group, row, count) in enumerate(zip(groups, rows, [*sizes, sizes.sum()], strict=False)):
        drawn = None if errors is None else row + errors[:, index * len(row) : (index + 1) * len(row)]
        numbers = dict(zip(names, row[number_part], strict=True))
        regions = _number_regions(numbers, None if drawn is None else drawn[:, number_part], level)
        of_group = weights if index == len(strata) else np.arange(len(strata)) == index
        for name, region in regions.items():
            moves = [fit.typo_moves[0].get(name, 0.0) if fit.typo_moves else 0.0 for fit in fits]
            region = also_moved(region, of_group @ moves)
            region = np.maximum(region, 0) if name == "markup" else region
            turn = 1 if name == "markup" else sign
            if name == "belief.lower" and ordered:
                limits[group] = np.sort(turn * region)
            elif index < len(strata) or not name.startswith("belief."):
                findings.add_estimate(name, group, turn * numbers[name], np.sort(turn * region))

        curve_draws = None if drawn is None else drawn[:, curve_part]
        if ranks is None:
            curve = estimated_curve(grid, row[curve_part], curve_draws, level, np.ones(len(grid), dtype=bool), count)
        elif index < len(strata):
            parts.append(Quantiles.of(ranks[index], row[curve_part], curve_draws))
            curve = parts[-1].curve(grid, level, count)
        else:
            curve = mixture(parts, weights).curve(grid, level, count)
        if ranks is not None:
            curve = curve.doubting_lowest(DOUBTFUL)
        curve = (curve if sign > 0 else curve.mirrored()).with_atoms(sign * atoms[index])
        add_cdf(findings, group, curve.allowing_for_rounding() if rounded else curve)
    findings.charts.append(cdf_chart("value" if sign > 0 else "cost", caption="The band covers each curve as a whole."))
    _add_counterfactuals(findings, summary, fits, None if errors is None else errors[:, rows.size :], sign, level)
    return limits


def _add_margins(findings: Findings, strata: list[Stratum], margins: Array, drawn: Array | None, level: float) -> None:
    limits = symmetric_interval(margins.ravel(), drawn, level)
    if drawn is not None:
        limits = beyond_blur(limits, margins.ravel(), drawn)
    limits = np.maximum(limits, 0).T.reshape(-1, 2, 2)
    groups = ["all"] * (len(strata) > 1) + [stratum.group for stratum in strata]
    for group, own, own_limits in zip(groups, margins, limits, strict=False):
        for name, margin, region in zip(("margin", "winner_margin"), own, own_limits, strict=True):
            findings.add_estimate(name, group, margin, region)


def _number_regions(numbers: dict[str, float], drawn: Array | None, level: float) -> dict[str, Array]:
    """`drawn` has a column for each number. What lies unseen beyond the top bid moves only the upper limits."""
    draws = {} if drawn is None else dict(zip(numbers, drawn.T, strict=True))
    regions = {name: symmetric_interval(numbers[name], draws.get(name), level) for name in numbers if name != UNSEEN}
    if UNSEEN in draws:
        for name, region in regions.items():
            region[1] = max(region[1], critical_value(draws[name] + draws[UNSEEN], (1 + level) / 2))
    return regions


def _add_counterfactuals(
    findings: Findings, summary: Summary, fits: list[Fit], errors: Array | None, sign: float, level: float
) -> None:
    if not summary.counterfactuals:
        return
    values, value = summary.pooled(fits), "value" if sign > 0 else "cost"
    points = np.unique(values.quantile(np.linspace(0, 1, 101)))[:: int(sign)]
    outcomes = summary.played(fits)
    moves = [fit.typo_moves[1] if fit.typo_moves else np.zeros(outcomes.shape) for fit in fits]
    typo_moves = np.tensordot(summary.weights, np.array(moves), 1)
    for index, size in enumerate(summary.counterfactuals):
        played, group = solve(values, size, summary.behaviour), f"n={size}"
        for column, (name, amount) in enumerate(zip(("mean_bid", "revenue"), outcomes[index], strict=True)):
            drawn = None if errors is None else sign * (amount + errors[:, 2 * index + column])
            region = also_moved(symmetric_interval(sign * amount, drawn, level), sign * typo_moves[index, column])
            findings.add_estimate(f"counterfactual.{name}", group, sign * amount, region)
        bids = np.interp(points, played.values, played.bids)
        findings.add_rows("counterfactual_bids", {"group": group, "value": sign * points, "bid": sign * bids})
    findings.assumptions.append(
        f"Counterfactuals assume that the {value}s of all strata together do not change with the number of bidders."
    )
    findings.charts.append(
        Chart(
            "counterfactual_bids",
            "Equilibrium bids",
            "lines",
            "counterfactual_bids",
            "value",
            f"{value} (money)",
            "bid (money)",
        )
    )
