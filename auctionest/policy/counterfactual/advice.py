"""The advice on a reserve if entry responds to it, for a run whose table has potential bidders."""

from dataclasses import replace

import numpy as np

from auctionest.errors import ConfigError, SolverError
from auctionest.inference.runner import Runner
from auctionest.policy.counterfactual.cases import Case
from auctionest.policy.counterfactual.checks import check_entry, entry_table
from auctionest.policy.counterfactual.report import NOT_SELECTIVE
from auctionest.policy.counterfactual.settings import Scenario
from auctionest.policy.counterfactual.study import Study
from auctionest.policy.counterfactual.totals import AS_IT_IS
from auctionest.results.findings import OTHER_FORMAT, Findings
from auctionest.verdicts import WHOLE, not_testable

MOST_DRAWS = 59
"""Each draw fits the entry costs and seeks the best reserve again, so only so many are used."""
FREE_ENTRY = r"free_entry\..*"
"""The names of these estimates."""


def add_free_entry(findings: Findings, level: float, runner: Runner) -> None:
    """Add the best reserve and its gain under free entry, and what the safest and the advised would gain there.

    Where the estimate allows for a reserve, it takes all who did not bid to have missed that, and nothing is added.
    """
    model = findings.model
    if model is None or model.observed.entry is None or model.rules.reserve is not None:
        return
    estimates = findings.estimates().set_index(["name", "group"])["lower"]
    safest = estimates.get(("safe_reserve", WHOLE), np.nan)
    advised = estimates.get(("advised_reserve", WHOLE), np.nan)
    if np.isnan(safest) or np.isnan(advised):
        return

    # As for the rest of the advice: on the average lot, and in the same format.
    rules = (
        replace(model.rules, format="second-price", preference={})
        if OTHER_FORMAT in findings.diagnostics
        else model.rules
    )
    model = replace(model, rules=rules, observed=replace(model.observed, size=1.0))
    best = Case("best", "best", Scenario(entry="free", reserve="best"))
    safe = Case("safe", "safe", Scenario(entry="free", reserve=float(safest)))
    chosen = Case("advised", "advised", Scenario(entry="free", reserve=float(advised)))
    study = Study.of(model, [AS_IT_IS, best, safe, chosen])
    is_costly = rules.format == "first-price" and len(model.types) > 1
    try:
        study.refuse_impossible()
        worked, (calculator,) = study.work(min(model.draws, MOST_DRAWS), level, runner, quick=is_costly)
    except (ConfigError, SolverError):
        why = "With these types, entry cannot be modelled. The advice on a reserve is for fixed entry alone."
        findings.verdicts.append(not_testable("entry", why))
        return

    rows = worked.rows.set_index(["name", "group"])
    sources = {
        "optimal_reserve": ("reserve", "best", 1),
        "reserve_gain": ("change.proceeds", "best", rules.sign),
        "safe_reserve_gain": ("change.proceeds", "safe", rules.sign),
        "advised_reserve_gain": ("change.proceeds", "advised", rules.sign),
    }
    for name, (source, group, sign) in sources.items():
        ends = sign * rows.loc[source, group].to_numpy()
        findings.add_estimate(f"free_entry.{name}", WHOLE, np.sort(ends[:2]), np.sort(ends[2:4]))
    table = entry_table(calculator.entry, calculator.world.entry.pools, WHOLE)
    findings.add_rows("entry", dict(table))
    findings.verdicts.append(replace(check_entry(table), scope=FREE_ENTRY))
    findings.presume(f"For free_entry.*: {NOT_SELECTIVE[0].lower()}{NOT_SELECTIVE[1:]}")
