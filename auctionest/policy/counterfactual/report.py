"""From a study to its `Findings`: estimates, tables, figures, checks and what was assumed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.model.model import Model
from auctionest.policy.counterfactual import checks
from auctionest.policy.counterfactual.bounds import bounded
from auctionest.policy.counterfactual.cases import Case, cases_of
from auctionest.policy.counterfactual.settings import BASELINE, Settings
from auctionest.policy.counterfactual.study import Study, Worked
from auctionest.policy.counterfactual.totals import Calculator
from auctionest.policy.counterfactual.world import Stated
from auctionest.results.findings import ESTIMATE_COLUMNS, INTERVAL_COLUMNS, Chart, Findings
from auctionest.results.wording import number
from auctionest.verdicts import WHOLE, failed

NOT_SELECTIVE = (
    "Entry is taken not to be selective: a bidder learns their value only after paying to enter, and then sees who "
    "else has entered."
)
SWEPT = {"reserve": "reserve (money)", "bidders": "bidders", "add_bidders": "bidders added", "preference": "preference"}
"""The label of each key that can be swept."""


def counterfactual(model: Model | None, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """Work out the scenarios on a fitted `model` or, without one, on the stated market."""
    cases = cases_of(settings)
    wants_limits = inference.choose(["replicates"]) != "none"
    findings = Findings(settings)
    models = [] if model is None else list(model.segments.values()) or [model]
    if model is not None and models[0].bounds:
        worked = bounded(model, cases, wants_limits)
        findings.inference = "none" if worked.rows["ci_lower"].isna().all() else "replicates"
        findings.presume("The bounds on each change are an outer set: each end pairs the two cases' opposite extremes.")
        if any(case.scenario.reserve == "best" for case in cases):
            findings.presume("With bounds, the reserve `best` is the safest: the one whose worst loss is least.")
        findings.presume("Entry is fixed: the same bidders come whatever the rules.")
    else:
        study = Study({WHOLE: Stated(settings.market)}, cases) if model is None else Study.of(model, cases)  # type: ignore[arg-type]
        study.refuse_impossible()
        draws = min([inference.draws * wants_limits, *(own.draws for own in models)]) if models else 0
        worked, calculators = study.work(draws, inference.level, runner)
        findings.inference = "replicates" if draws else "none"
        findings.diagnostics |= {"draws": draws, "regret": max(own.solver.regret for own in calculators)}
        findings.verdicts += checks.check_solved(worked, draws)
        _describe(findings, study, worked, calculators)

    if model is not None:
        fit = checks.baseline_table(model, worked)
        findings.verdicts.insert(0, checks.check_baseline(fit))
        if len(fit):
            findings.add_rows("baseline_fit", dict(fit))
    findings.add_all(worked.rows[ESTIMATE_COLUMNS], {})
    if worked.segments is not None:
        findings.add_rows("segments", dict(worked.segments[["segment", *ESTIMATE_COLUMNS]].reset_index(drop=True)))
    is_sale = (settings.market.sign if model is None else model.rules.sign) > 0  # type: ignore[union-attr]
    _add_figures(findings, worked.rows, cases, "proceeds" if is_sale else "cost")
    return findings


def _describe(findings: Findings, study: Study, worked: Worked, calculators: list[Calculator]) -> None:
    """What is assumed, and the tables that show how far it matters."""
    world, cases = study.worlds[0], study.cases
    rules, scenarios = world.rules, [case.scenario for case in study.cases]
    free = [case.group for case in cases if case.is_free(world)]
    if free:
        findings.presume(NOT_SELECTIVE)
        _describe_entry(findings, study, calculators, free, list(worked.rows["name"].unique()))
    if len(free) < len(cases) - (not free or cases[0].group not in free):
        findings.presume(
            f"Entry is fixed{' in the other scenarios' if free else ''}: the same bidders come whatever the rules."
        )

    if world.entry_costs is None and findings.settings.market is None:
        tails = worked.rows[["name", "group", "estimate", "tails_lower", "tails_upper"]]
        findings.add_rows("tails", dict(tails))
        if (worked.rows["lower"] < worked.rows["upper"]).any():
            findings.presume(
                "An estimate that is a range rests on values that the data does not identify. Its ends are for tails "
                "half and twice as long as the fitted ones (tails.csv), and are no bounds."
            )
    if len(study.worlds) == 1:
        findings.assumptions.append(
            f"An unsold lot is worth {number(rules.sign * rules.seller_value + 0.0)} to the auctioneer."
        )
    if world.floor is not None:
        findings.presume(
            f"Bidders may be alone without knowing it, and the table has no reserve. So no bid is taken to be less "
            f"competitive than its least, {number(rules.sign * world.floor)}."
        )
    elif free or any(
        (case.bidders(own.configurations, world.types).sum(axis=1) == 1).any()
        for case in cases
        for own in world.markets
    ):
        findings.presume("Without a reserve, a lot with one bidder goes for what it is worth to the auctioneer.")

    said = {
        "Bidders have independent private values, which the rules do not change.": True,
        "Amounts are means over the lots. A reserve is for the average lot, and moves with the covariates.": any(
            own.observed.size != 1 for own in study.worlds
        ),
        "In first price, bidders know only how often each configuration comes.": not rules.rivals_known,
        "In first price, bidders go on playing minimax.": rules.conduct != "bayes-nash",
        "Only those who meet the data's reserve count as bidders, and so do any that are added.": rules.truncated,
        "Under a preference it is a bid's score that must meet the reserve.": any(own.preference for own in scenarios),
        "A merged bidder has the best of its members' values, and saves no costs.": any(own.merge for own in scenarios),
    }
    findings.assumptions += [text for text, applies in said.items() if applies]

    for row in worked.rows[worked.rows["name"] == "reserve"].itertuples():
        highest = calculators[0].highest
        if len(calculators) == 1 and rules.seller_value < highest <= rules.sign * row.estimate + 1e-6 * abs(highest):
            message = (
                f"The best reserve, {number(row.estimate)}, is the strictest at which values are identified, so a "
                "stricter one may bring more. Try such reserves on some lots first."
            )
            findings.verdicts.append(failed("extrapolation", message, row.group, scope=".*"))


def _describe_entry(
    findings: Findings, study: Study, calculators: list[Calculator], free: list[str], names: list[str]
) -> None:
    """`free` are the groups with free entry, and `names` those of all estimates."""
    pools = [own.observed.entry.pools for own in study.worlds if own.observed.entry]
    if max(map(len, pools)) > 1:
        start = "the one that the data shows" if study.estimates_entry else "one near to half of each type entering"
        findings.presume(f"Among types, entry may have several equilibria. Each scenario follows {start}.")
    if study.worlds[0].theta != 1:
        findings.assumptions.append("Bidders are risk averse when they bid, but enter for their expected profit.")
    if not study.estimates_entry:
        return

    findings.assumptions.append(
        "Under free entry, a change is from the baseline with its own entry fitted too (baseline_fit.csv), and each "
        "type's values are the same for any number of bidders."
    )
    if any(len(own.entry.table.potential) == 1 for own in calculators):
        findings.presume("The potential bidders never differ, so all of a type are taken to have one entry cost.")
    parts = zip(calculators, pools, study.sources, strict=True)
    table = pd.concat(
        [checks.entry_table(own.entry, own_pools, segment) for own, own_pools, segment in parts], ignore_index=True
    )
    findings.add_rows("entry", dict(table))
    verdict = checks.check_entry(table)
    if verdict.status == "failed":
        verdict = replace(verdict, affects=names, groups=free)
    findings.verdicts.append(verdict)

    labels = [number(own) for own in table["potential_bidders"].round(1)]
    findings.add_rows(
        "entry_fit",
        {"group": table["group"], "potential_bidders": labels, "seen": table["seen"], "fitted": table["fitted"]},
    )
    findings.charts.append(
        Chart(
            "entry",
            "Entry, as seen and as fitted",
            "bars",
            "entry_fit",
            "potential_bidders",
            "mean number of entrants",
            "potential bidders",
            "Lots with like numbers of potential bidders are taken together.",
            y="seen",
            shade="fitted",
        )
    )


def _add_figures(findings: Findings, rows: pd.DataFrame, cases: list[Case], money: str) -> None:
    """The changes of the single scenarios, and the outcomes along each sweep. `money` is the word for the proceeds."""
    panels = {
        "proceeds": f"{money} per lot",
        "price": "price",
        "sale_probability": "share of lots traded",
        "efficiency": "efficiency",
    }
    rows = rows.set_index(["name", "group"])[INTERVAL_COLUMNS]
    panels = {name: label for name, label in panels.items() if (name, BASELINE) in rows.index}
    charts = {}
    for name, label in panels.items():
        for case in cases[1:]:
            if case.swept is None:
                ends = rows.loc[[(f"change.{name}", case.group)]].reset_index(drop=True)
                findings.add_rows("changes", {"group": label, "scenario": case.group, **ends})
                charts["changes"] = Chart(
                    "changes", "Changes from the baseline", "ranges", "changes", "scenario", "change", ""
                )
    for scenario in dict.fromkeys(case.name for case in cases if case.swept):
        points = {case.group: case.swept for case in cases if case.name == scenario and case.swept}
        (key, _), *_ = points.values()
        for name, label in panels.items():
            ends = rows.loc[[(name, group) for group in points]].reset_index(drop=True)
            setting = np.array([point for _, point in points.values()])
            findings.add_rows(f"sweep_{key}", {"group": f"{scenario}: {label}", key: setting, **ends})
        title = f"Outcomes as {key} changes"
        charts[key] = Chart(
            f"sweep_{key}", title, "band", f"sweep_{key}", key, SWEPT[key], "", "Limits hold for each point alone."
        )
    findings.charts[:0] = charts.values()
