"""Every case in every replicate, and from those the estimates, their changes and their limits.

The estimate is worked out on a fine mesh. Each draw, and each other rule for the tails, is worked out on a coarse one
from the estimate's own coarse solutions, and adds its difference from those to the estimate.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from auctionest.errors import SolverError
from auctionest.inference.bands import critical_value
from auctionest.inference.runner import Runner, batches
from auctionest.model.model import Model
from auctionest.numerics.arrays import Array
from auctionest.policy.auction import CROWD, Solver
from auctionest.policy.counterfactual import totals as total
from auctionest.policy.counterfactual.cases import Case, refuse_impossible
from auctionest.policy.counterfactual.entry import marginal_costs
from auctionest.policy.counterfactual.settings import BASELINE, Scenario
from auctionest.policy.counterfactual.totals import AS_IT_IS, Calculator
from auctionest.policy.counterfactual.world import Fitted, Row, Stated, World
from auctionest.results.findings import INTERVAL_COLUMNS
from auctionest.theory.asymmetric.solver import COARSE, FINE
from auctionest.verdicts import WHOLE

WITH_FITTED_ENTRY = Case(BASELINE, BASELINE, Scenario(entry="free"))
"""A scenario with free entry is compared with this baseline, so that the fit of entry is no part of its change."""
DRAWS_PER_BATCH = 5
RARE_SALE = 1e-6
"""Below this probability of a sale there is no price."""
ROUNDING = 1e-5
"""A change of less than this share of the baseline is within the error of the calculation, and is given as zero."""
SHARES = ("sale_probability", "efficiency", "win_share")
"""The estimates that are at most 1."""
SIGNED = ("price", "proceeds", "gains_from_trade", "efficiency")
"""Those that may be negative."""
NEGLIGIBLE = (0.25, 0.01, 5e-4)
"""The tails make an estimate a range if they move it by more than each of these shares: of its margin of error, of the
estimate itself, and of the baseline's level."""


@dataclass(frozen=True)
class Worked:
    """What a study found.

    Attributes:
        rows: `name`, `group`, the four interval columns, the `estimate` and its two ends under other `tails`.
        segments: under `by`, the same for each `segment`.
        fit: by name, the baseline on the lots that the estimate used: the estimate, and its least and most.
        with_fitted_entry: by name, the estimate of WITH_FITTED_ENTRY if it is needed.
        crowded: the groups in which entry may pass the number of entrants that is listed.
        failed_draws: how many were left out, because a solver failed in them.
    """

    rows: pd.DataFrame
    segments: pd.DataFrame | None = None
    fit: dict[str, Array] = field(default_factory=dict)
    with_fitted_entry: dict[str, Array] = field(default_factory=dict)
    crowded: list[str] = field(default_factory=list)
    failed_draws: int = 0


@dataclass(frozen=True)
class Study:
    """The `cases`, of which the first is the baseline, for each of the `sources`: a whole table, or its segments."""

    sources: dict[str, Fitted | Stated]
    cases: list[Case]

    @classmethod
    def of(cls, model: Model, cases: list[Case]) -> "Study":
        return cls({name: Fitted(own) for name, own in (model.segments or {WHOLE: model}).items()}, cases)

    @cached_property
    def worlds(self) -> list[World]:
        """The estimate, by segment."""
        return [source.world(0, None) for source in self.sources.values()]

    @cached_property
    def types(self) -> list[str]:
        """Those of all segments, and then those that mergers make."""
        merged = [case.merged_type for case in self.cases if case.merged_type]
        return list(dict.fromkeys([*(name for world in self.worlds for name in world.types), *merged]))

    @cached_property
    def estimates_entry(self) -> bool:
        return any(case.is_free(world) and world.entry_costs is None for case in self.cases for world in self.worlds)

    def refuse_impossible(self) -> None:
        for case in self.cases:
            refuse_impossible(case, self.worlds)

    def calculators(self, row: Row, rng: np.random.Generator | None, solvers: Sequence[Solver]) -> list[Calculator]:
        pairs = zip(self.sources.values(), solvers, strict=True)
        return [Calculator(source.world(row, rng), solver, source.highest) for source, solver in pairs]

    def totals(self, calculators: list[Calculator]) -> Array:
        """By segment, case and total. Four more rows follow the study's own cases.

        They are the baseline on the lots that were fitted; WITH_FITTED_ENTRY; and in place of totals, each pool's
        entry cost, and the spread of those.
        """
        found = np.zeros((len(calculators), len(self.cases) + 4, total.TYPE_WINS + len(self.types)))
        for own, calculator in zip(found, calculators, strict=True):
            wanted = [(case, False) for case in self.cases] + [(AS_IT_IS, True)]
            for place, (case, fitted_only) in enumerate(wanted + [(WITH_FITTED_ENTRY, False)] * self.estimates_entry):
                sums = calculator.totals(case, fitted_only=fitted_only)
                names = [*calculator.world.types, *filter(None, [case.merged_type])]
                places = [*range(total.TYPE_WINS), *(total.TYPE_WINS + self.types.index(name) for name in names)]
                own[place, places] = sums[: len(places)]
            if self.estimates_entry:
                entry = calculator.entry
                costs = marginal_costs(entry.costs, entry.logits, entry.table.potential, entry.lots)
                own[-2:, : len(costs)] = costs * calculator.world.observed.size, entry.costs[1]
        return found

    def work(self, draws: int, level: float, runner: Runner, quick: bool = False) -> tuple[Worked, list[Calculator]]:
        """With so many of the model's draws. It also gives the estimate's calculators.

        If `quick`, the estimate is solved coarsely, and under free entry the draws keep its first-price gap.
        """
        fine = self.calculators(0, None, [Solver(COARSE if quick else FINE) for _ in self.sources])
        rows = np.repeat(self.totals(fine)[None], 3, axis=0)
        if isinstance(next(iter(self.sources.values())), Fitted):
            solvers = [Solver(COARSE, 0 if quick else CROWD) for _ in self.sources]
            coarse = self.totals(self.calculators(0, None, solvers))
            tasks: list[tuple[Row, np.random.Generator | None]] = [("low", None), ("high", None)]
            tasks += [(draw, runner.generator("entry", draw)) for draw in range(1, draws + 1)]
            others = runner.map("scenarios", partial(_rows, self, solvers), batches(tasks, DRAWS_PER_BATCH))
            rows = np.concatenate([rows[:1], rows[0] + np.concatenate(others) - coarse])
        is_solved = np.isfinite(rows).all(axis=(1, 2, 3))
        if not is_solved[:3].all():
            raise SolverError("No equilibrium was found under another rule for the tails. Use fewer types of bidder.")
        return self._worked(rows[is_solved], level, int((~is_solved).sum())), fine

    def _worked(self, rows: Array, level: float, failed_draws: int) -> Worked:
        """`rows` are the estimate, its two other tails and the draws."""
        whole = rows.sum(axis=1)
        count = len(self.cases)
        by_segment = None
        if WHOLE not in self.sources:
            tables = [self._table(rows[:, place], level, [world]) for place, world in enumerate(self.worlds)]
            by_segment = pd.concat(tables, keys=list(self.sources), names=["segment", None]).reset_index("segment")
        fit = {
            name: np.array([own[0], own[:3].min(), own[:3].max()])
            for name, own in self._statistics(whole[:, count]).items()
        }
        with_entry = self._statistics(whole[0, count + 1]) if self.estimates_entry else {}
        crowded = [
            case.group
            for case, own in zip(self.cases, whole[0], strict=False)
            if own[total.CROWDED] > 0.01 * own[total.LOTS]
        ]
        return Worked(self._table(whole, level, self.worlds), by_segment, fit, with_entry, crowded, failed_draws)

    def _statistics(self, totals: Array) -> dict[str, Array]:
        """In money, from totals along the last axis."""
        sums = np.moveaxis(totals, -1, 0)
        lots, wins = sums[total.LOTS], sums[total.TYPE_WINS :].clip(0)
        sold = np.where(wins.sum(axis=0) > RARE_SALE * lots, wins.sum(axis=0), np.nan)
        attainable = np.where(sums[total.ATTAINABLE] > 0, sums[total.ATTAINABLE], np.nan)
        sign = self.worlds[0].rules.sign
        return {
            "price": sign * sums[total.PAYMENT] / sold,
            "proceeds": sign * (sums[total.PAYMENT] + sums[total.KEPT]) / lots,
            "sale_probability": np.minimum(wins.sum(axis=0) / lots, 1),
            "bidder_surplus": (sums[total.VALUE] - sums[total.PAYMENT]) / lots,
            "gains_from_trade": sums[total.GAINS] / lots,
            "efficiency": np.minimum(sums[total.GAINS] / attainable, 1),
            "bidders": sums[total.BIDDERS] / lots,
            **{f"win_share.{name}": own / sold for name, own in zip(self.types, wins, strict=True)},
        }

    def _table(self, rows: Array, level: float, worlds: list[World]) -> pd.DataFrame:
        """`rows` have the totals of these worlds together, by case."""
        lines = [
            (name, case.group, *interval)
            for place, case in enumerate(self.cases)
            for name, interval in self._of_case(place, rows, level, worlds)
        ]
        if self.estimates_entry and len(worlds) == 1:
            for name, own in zip(("entry_cost", "entry_cost_spread"), rows[:, -2:].swapaxes(0, 1), strict=True):
                for pool, column in zip(worlds[0].entry.pools, own.T, strict=False):
                    full_name = name if pool == WHOLE else f"{name}.{pool}"
                    lines.append((full_name, BASELINE, *_interval(column, column, level).clip(0)))
        return pd.DataFrame(
            lines, columns=["name", "group", *INTERVAL_COLUMNS, "estimate", "tails_lower", "tails_upper"]
        )

    def _of_case(self, place: int, rows: Array, level: float, worlds: list[World]) -> Iterator[tuple[str, Array]]:
        """Each estimate's name and `_interval`. A change is the difference from the baseline within each row."""
        case = self.cases[place]
        against = len(self.cases) + 1 if self.estimates_entry and case.is_free(worlds[0]) else 0
        levels, baseline = self._statistics(rows[:, place]), self._statistics(rows[:, against])
        types = {name for world in worlds for name in world.types} | {case.merged_type} - {None}
        shares = {f"win_share.{name}" for name in types if len(types) > 1}
        names = [name for name in levels if name in shares or not name.startswith("win_share.")]

        for name in names:
            least, most = -np.inf if name in SIGNED else 0, 1 if name.startswith(SHARES) else np.inf
            yield name, _interval(levels[name], baseline[name], level).clip(least, most)
        if case.scenario.reserve == "best":
            reserves = worlds[0].rules.sign * rows[:, place, total.RESERVE] / rows[:, place, total.LOTS]
            yield "reserve", _interval(reserves, reserves, level)
        for name in names if place else []:
            changes = levels[name] - baseline[name]
            changes[np.abs(changes) < ROUNDING * np.abs(baseline[name])] = 0
            yield f"change.{name}", _interval(changes, baseline[name], level)


def _rows(study: Study, starts: list[Solver], tasks: list[tuple[Row, np.random.Generator | None]]) -> Array:
    """The totals of some rows. They are NaN in a row in which a solver fails. `starts` are the estimate's solvers."""
    found = np.full((len(tasks), len(starts), len(study.cases) + 4, total.TYPE_WINS + len(study.types)), np.nan)
    for own, (row, rng) in zip(found, tasks, strict=True):
        with suppress(SolverError):
            solvers = [Solver(COARSE, start.crowd, start.solutions) for start in starts]
            own[:] = study.totals(study.calculators(row, rng, solvers))
    return found


def _interval(rows: Array, baseline: Array, level: float) -> Array:
    """The four interval columns, the estimate, and its least and most under the rules for the tails.

    The confidence limits lie beyond those two, by the `level` quantile of |draw - estimate|.
    """
    estimate, errors = rows[0], np.abs(rows[3:] - rows[0])
    least, most = np.fmin.reduce(rows[:3]), np.fmax.reduce(rows[:3])
    margin = float(critical_value(np.nan_to_num(errors, nan=np.inf), level)) if len(errors) else np.nan
    is_range = most - least > np.fmax.reduce(NEGLIGIBLE * np.abs([margin, estimate, baseline[0]]))
    shown = (least, most) if is_range else (estimate, estimate)
    return np.array([*shown, least - margin, most + margin, estimate, least, most])
