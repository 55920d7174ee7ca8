"""Value distributions, their summary numbers and counterfactuals, with confidence limits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from auctionest.inference.bands import symmetric_interval
from auctionest.inference.curves import estimated_curve
from auctionest.inference.runner import Runner
from auctionest.methods.moment_eq.draws import Fit
from auctionest.methods.moment_eq.equilibrium import solve
from auctionest.methods.moment_eq.strata import Stratum
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import sample_atoms, step_cdf
from auctionest.numerics.discrete import Discrete
from auctionest.results.charts import cdf_chart
from auctionest.results.curves import add_cdf
from auctionest.results.result import Chart, Findings

GRID_POINTS = 200
Drawer = Callable[[np.random.Generator | None], list[Fit]]


@dataclass(frozen=True)
class Summary:
    """Turns fits into one vector: each group's CDF on the grid and its numbers, then the counterfactuals."""

    grid: Array
    weights: Array
    counterfactuals: list[int]
    behaviour: str

    def pooled(self, fits: list[Fit]) -> Discrete:
        return Discrete.mixture([fit.distribution for fit in fits], list(self.weights))

    def by_group(self, fits: list[Fit], cdfs: list[Array] | None = None) -> Array:
        """One row per stratum, and a last for their mixture."""
        cdfs = cdfs or [np.interp(self.grid, fit.values, fit.cdf) for fit in fits]
        rows = np.hstack([cdfs, [list(fit.numbers.values()) for fit in fits]])
        return np.vstack([rows, self.weights @ rows])

    def draw(self, drawer: Drawer, rng: np.random.Generator | None) -> Array:
        fits = drawer(rng)
        played = [solve(self.pooled(fits), size, self.behaviour) for size in self.counterfactuals]
        return np.append(self.by_group(fits), [(outcome.mean_bid, outcome.revenue) for outcome in played])


def value_grid(fits: list[Fit]) -> Array:
    """Quantiles of all strata's values, and even steps across their bulk."""
    pooled = Discrete.mixture([fit.distribution for fit in fits], [1.0] * len(fits))
    low, high = pooled.quantile(np.array([0.005, 0.995]))
    bulk = np.linspace(low, high, GRID_POINTS // 2)
    return np.unique(np.append(pooled.quantile(np.linspace(0, 1, GRID_POINTS)), bulk))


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
    """`ordered` has each stratum's values, unless the fits are trimmed. Returns the margins for belief.lower."""
    settings, sizes = findings.settings, np.array([len(stratum.bids) for stratum in strata])
    behaviour = "bayes-nash" if settings.estimator == "gpv" else settings.belief
    atoms = [sample_atoms(own, GRID_POINTS) for own in ordered] if ordered else [np.empty(0)] * len(strata)
    atoms.append(np.concatenate(atoms))
    grid = np.union1d(value_grid(fits), atoms[-1])
    summary = Summary(grid, sizes / sizes.sum(), sorted(set(settings.counterfactual_bidders)), behaviour)
    # P(cost <= c) is the complement of a strict inequality in values.
    rows = summary.by_group(fits, [step_cdf(own, grid, strict=sign < 0) for own in ordered] if ordered else None)
    errors = None
    if drawer is not None:
        errors = runner.draws("bootstrap", partial(summary.draw, drawer), draws) - summary.draw(drawer, None)

    bounds = np.stack([rows[:, : len(grid)]] * 2, axis=1)
    informative = np.ones((len(rows), len(grid)), dtype=bool)
    if ordered is None:  # trimmed bids have no value, so the CDF is only bounded beyond the kept ones
        for index, fit in enumerate(fits):
            bounds[index, 0, grid < fit.values[0]], bounds[index, 1, grid > fit.values[-1]] = 0, 1
        bounds[-1] = np.tensordot(summary.weights, bounds[:-1], 1)
    margins, groups = {}, [stratum.group for stratum in strata] + ["all"] * (len(strata) > 1)
    for index, group in enumerate(groups):
        drawn = None if errors is None else rows[index] + errors[:, index * rows.shape[1] : (index + 1) * rows.shape[1]]
        for column, name in enumerate(fits[0].numbers, start=len(grid)):
            turn, own = 1 if name == "markup" else sign, None if drawn is None else drawn[:, column]
            region = np.sort(turn * symmetric_interval(rows[index, column], own, level))
            if name == "belief.lower":
                margins[group] = region
            elif index < len(strata) or name != "belief.moment":
                findings.add_estimate(name, group, turn * rows[index, column], region)
        cdf_draws = None if drawn is None else drawn[:, : len(grid)]
        at_risk = sizes[index] if index < len(strata) else sizes.sum()
        curve = estimated_curve(
            grid, rows[index, : len(grid)], cdf_draws, level, informative[index], at_risk, bounds[index]
        )
        add_cdf(findings, group, (curve if sign > 0 else curve.mirrored()).with_atoms(sign * atoms[index]))
    findings.charts.append(cdf_chart("value" if sign > 0 else "cost", caption="The band covers each curve as a whole."))
    _add_counterfactuals(findings, summary, fits, None if errors is None else errors[:, rows.size :], sign, level)
    return margins


def _add_counterfactuals(
    findings: Findings, summary: Summary, fits: list[Fit], errors: Array | None, sign: float, level: float
) -> None:
    if not summary.counterfactuals:
        return
    values, value = summary.pooled(fits), "value" if sign > 0 else "cost"
    points = np.unique(values.quantile(np.linspace(0, 1, 101)))[:: int(sign)]
    for index, size in enumerate(summary.counterfactuals):
        played, group = solve(values, size, summary.behaviour), f"n={size}"
        for column, (name, amount) in enumerate((("mean_bid", played.mean_bid), ("revenue", played.revenue))):
            drawn = None if errors is None else sign * (amount + errors[:, 2 * index + column])
            findings.add_estimate(
                f"counterfactual.{name}", group, sign * amount, symmetric_interval(sign * amount, drawn, level)
            )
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
