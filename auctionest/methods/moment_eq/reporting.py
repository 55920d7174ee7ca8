"""Value distributions, their summary numbers and counterfactuals, with confidence limits."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from auctionest.inference.bands import also_moved, symmetric_interval
from auctionest.inference.curves import Curve, estimated_curve
from auctionest.inference.quantiles import Quantiles, mixture, ranks_across
from auctionest.inference.resampling import critical_value
from auctionest.inference.runner import Runner
from auctionest.methods.moment_eq.draws import Fit
from auctionest.methods.moment_eq.equilibrium import solve
from auctionest.methods.moment_eq.gpv_fits import UNSEEN
from auctionest.methods.moment_eq.strata import Stratum
from auctionest.methods.moment_eq.summary import Drawer, Summary
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import sample_atoms, step_cdf
from auctionest.numerics.discrete import Discrete
from auctionest.numerics.doubtful import DOUBTFUL
from auctionest.results.charts import cdf_chart
from auctionest.results.curves import add_cdf
from auctionest.results.result import Chart, Findings
from auctionest.results.widening import beyond_blur

GRID_POINTS = 200
"""The quantiles in the grid of the CDF. It has half as many even steps besides."""
BULK = (0.005, 0.995)
"""The ranks between which those steps lie."""
BID_POINTS = 101
"""The quantiles of value at which a counterfactual bid function is given."""


@dataclass(frozen=True)
class _Errors:
    """The draws less the sample, along a first axis, for the three parts of a `Summary`. None without inference."""

    rows: Array | None = None
    played: Array | None = None
    margins: Array | None = None

    @classmethod
    def of(cls, errors: Array, rows: Array, margins: Array) -> "_Errors":
        """`rows` and `margins` are the estimate's, and give the parts' sizes."""
        of_rows, of_played, of_margins = np.split(errors, [rows.size, errors.shape[1] - margins.size], axis=1)
        return cls(of_rows.reshape(len(errors), *rows.shape), of_played, of_margins)


@dataclass(frozen=True)
class _Group:
    """A stratum, or the mixture of all: its part of the estimate, and of each draw along a first axis.

    `bids` counts its bids, and `shares` are the strata's weights in it.
    """

    name: str
    bids: int
    shares: Array
    is_mixture: bool
    curve: Array
    numbers: dict[str, float]
    drawn_curves: Array | None
    drawn_numbers: Array | None


def value_grid(fits: list[Fit]) -> Array:
    """Quantiles of all strata's values, and even steps across their bulk."""
    pooled = Discrete.mixture([fit.distribution for fit in fits], [1.0] * len(fits))
    low, high = pooled.quantile(np.array(BULK))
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
    """Add the margins, each group's numbers and CDF, and the counterfactuals.

    `ordered` has each stratum's values, unless the fits are trimmed. With it, belief.lower is left to the caller,
    and its limits are returned by group.
    """
    atoms = [sample_atoms(own, GRID_POINTS) for own in ordered] if ordered else [np.empty(0)] * len(strata)
    atoms.append(np.concatenate(atoms))  # the mixture's
    grid = np.union1d(value_grid(fits), atoms[-1])
    summary = _summary(findings, strata, fits, grid, trimmed=not ordered)

    # P(cost <= c) is the complement of a strict inequality in values.
    cdfs = [step_cdf(own, grid, strict=sign < 0) for own in ordered] if ordered else None
    rows = summary.by_group(fits, cdfs)
    margins = summary.margins(fits)
    errors = _Errors()
    if drawer is not None:
        drawn = runner.draws("bootstrap", partial(summary.draw, drawer), draws)
        errors = _Errors.of(drawn - summary.draw(drawer, None), rows, margins)
    _add_margins(findings, strata, margins, errors.margins, level)

    groups = _groups(strata, summary.weights, list(fits[0].numbers), rows, errors.rows)
    curves = _curves(summary, groups, level)
    rounded = ordered is not None and any(stratum.unit for stratum in strata)
    limits: dict[str, Array] = {}
    for group, curve, own_atoms in zip(groups, curves, atoms, strict=False):
        limits |= _add_numbers(findings, group, fits, sign, level, withhold_lower=bool(ordered))
        signed = curve if sign > 0 else curve.mirrored()
        signed = signed.with_atoms(sign * own_atoms)
        add_cdf(findings, group.name, signed.allowing_for_rounding() if rounded else signed)
    findings.charts.append(cdf_chart("value" if sign > 0 else "cost", caption="The band covers each curve as a whole."))

    _add_counterfactuals(findings, summary, fits, errors.played, sign, level)
    return limits


def _summary(findings: Findings, strata: list[Stratum], fits: list[Fit], grid: Array, trimmed: bool) -> Summary:
    """Trimmed fits are summed up by their quantiles within their spans, and others by their CDFs on the grid."""
    settings = findings.settings
    bids = np.array([len(stratum.bids) for stratum in strata])
    return Summary(
        grid=grid,
        weights=bids / bids.sum(),
        counterfactuals=sorted(set(settings.counterfactual_bidders)),
        behaviour="bayes-nash" if settings.estimator == "gpv" else settings.belief,
        ranks=[ranks_across(*fit.span) for fit in fits] if trimmed else None,
        auctions=bids / [stratum.n_bidders for stratum in strata],
    )


def _groups(strata: list[Stratum], weights: Array, names: list[str], rows: Array, errors: Array | None) -> list[_Group]:
    """Each stratum and then, if there are several, their mixture. A row ends with the numbers that have `names`."""
    points = rows.shape[1] - len(names)

    def group(index: int, name: str, bids: int, shares: Array) -> _Group:
        row = rows[index]
        drawn = None if errors is None else row + errors[:, index]
        return _Group(
            name=name,
            bids=bids,
            shares=shares,
            is_mixture=index == len(strata),
            curve=row[:points],
            numbers=dict(zip(names, row[points:], strict=True)),
            drawn_curves=None if drawn is None else drawn[:, :points],
            drawn_numbers=None if drawn is None else drawn[:, points:],
        )

    alone = np.eye(len(strata))
    groups = [group(index, stratum.group, len(stratum.bids), alone[index]) for index, stratum in enumerate(strata)]
    if len(strata) > 1:
        groups.append(group(len(strata), "all", sum(own.bids for own in groups), weights))
    return groups


def _curves(summary: Summary, groups: list[_Group], level: float) -> list[Curve]:
    """Each group's CDF with its bands. Quantiles do not average to the mixture's, so that is built from the parts."""
    grid = summary.grid
    if summary.ranks is None:
        everywhere = np.ones(len(grid), dtype=bool)
        return [estimated_curve(grid, own.curve, own.drawn_curves, level, everywhere, own.bids) for own in groups]

    parts = [
        Quantiles.of(ranks, own.curve, own.drawn_curves) for ranks, own in zip(summary.ranks, groups, strict=False)
    ]
    curves = []
    for index, group in enumerate(groups):
        quantiles = mixture(parts, summary.weights) if group.is_mixture else parts[index]
        curves.append(quantiles.curve(grid, level, group.bids).doubting_lowest(DOUBTFUL))
    return curves


def _add_numbers(
    findings: Findings, group: _Group, fits: list[Fit], sign: float, level: float, withhold_lower: bool
) -> dict[str, Array]:
    """The mean, the markup and a stratum's beliefs. Withheld limits for belief.lower are returned under the group."""
    withheld = {}
    for name, region in _number_regions(group.numbers, group.drawn_numbers, level).items():
        moves = [fit.typo_moves[0].get(name, 0.0) if fit.typo_moves else 0.0 for fit in fits]
        region = also_moved(region, float(group.shares @ moves))
        turn = sign
        if name == "markup":  # a gain to the bidder, in procurement too
            region = np.maximum(region, 0)
            turn = 1
        region = np.sort(turn * region)

        if name == "belief.lower" and withhold_lower:
            withheld[group.name] = region
        elif not (group.is_mixture and name.startswith("belief.")):
            findings.add_estimate(name, group.name, turn * group.numbers[name], region)
    return withheld


def _add_margins(findings: Findings, strata: list[Stratum], margins: Array, errors: Array | None, level: float) -> None:
    """`margins` are those of `Summary.margins`. `errors` has them flattened, in a row for each draw."""
    estimates = margins.ravel()
    drawn = None if errors is None else estimates + errors
    limits = symmetric_interval(estimates, drawn, level)
    if drawn is not None:
        limits = beyond_blur(limits, estimates, drawn)
    limits = np.maximum(limits, 0).T.reshape(-1, 2, 2)  # by group, margin and end

    groups = [stratum.group for stratum in strata]
    if len(strata) > 1:
        groups.insert(0, "all")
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
    """The mean bid, the revenue and the bid function with each number of bidders. `errors` has two columns for each."""
    if not summary.counterfactuals:
        return
    word = "value" if sign > 0 else "cost"
    values = summary.pooled(fits)
    points = np.unique(values.quantile(np.linspace(0, 1, BID_POINTS)))[:: int(sign)]
    outcomes = summary.played(fits)
    moves = [fit.typo_moves[1] if fit.typo_moves else np.zeros(outcomes.shape) for fit in fits]
    typo_moves = np.tensordot(summary.weights, np.array(moves), 1)

    for index, size in enumerate(summary.counterfactuals):
        group = f"n={size}"
        played = solve(values, size, summary.behaviour)
        for column, (name, amount) in enumerate(zip(("mean_bid", "revenue"), outcomes[index], strict=True)):
            drawn = None if errors is None else sign * (amount + errors[:, 2 * index + column])
            region = also_moved(symmetric_interval(sign * amount, drawn, level), sign * typo_moves[index, column])
            findings.add_estimate(f"counterfactual.{name}", group, sign * amount, region)
        bids = np.interp(points, played.values, played.bids)
        findings.add_rows("counterfactual_bids", {"group": group, "value": sign * points, "bid": sign * bids})

    findings.assumptions.append(
        f"Counterfactuals assume that the {word}s of all strata together do not change with the number of bidders."
    )
    findings.charts.append(
        Chart(
            "counterfactual_bids",
            "Equilibrium bids",
            "lines",
            "counterfactual_bids",
            "value",
            f"{word} (money)",
            "bid (money)",
        )
    )
