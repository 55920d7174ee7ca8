"""The checks of a counterfactual: does its baseline give what the table shows, and does its entry?"""

from dataclasses import replace

import numpy as np
import pandas as pd

from auctionest.model.model import Model
from auctionest.policy.counterfactual.study import Worked
from auctionest.policy.counterfactual.totals import FittedEntry
from auctionest.results.wording import interval, number
from auctionest.verdicts import WHOLE, Verdict, failed, not_testable, passed

STANDARD_ERRORS = 3.0
"""A miss counts only if it is so many standard errors of the table's own mean."""
PRICE_MISS, SHARE_MISS, ENTRY_MISS = 0.02, 0.03, 0.15
"""It must also be this share of the price, this much of a share, or this share of the number of entrants."""
ENTRY_BINS = 8
"""Entry is compared for at most so many ranges of each pool's potential bidders."""


def baseline_table(model: Model, worked: Worked) -> pd.DataFrame:
    """What the table shows of the lots that the estimate used, beside the baseline for those lots. In money."""
    models = list(model.segments.values()) or [model]
    lines = []
    for name in dict.fromkeys(name for own in models for name in own.observed.outcomes):
        if name == "price" and not all(name in own.observed.outcomes for own in models):
            continue
        # Means are weighted by their lots. A segment that lacks a share has all of its lots sold, and none won.
        lots = np.array([own.observed.lots * own.observed.outcomes.get("sale_probability", [1])[0] for own in models])
        if name == "sale_probability":
            lots = np.array([own.observed.lots for own in models])
        money = np.array([own.rules.sign * own.observed.size if name == "price" else 1 for own in models])
        means, errors = np.array([own.observed.outcomes.get(name, (name == "sale_probability", 0)) for own in models]).T
        weights = money * lots / lots.sum()
        with_entry = float(worked.with_fitted_entry.get(name, np.nan))
        lines.append((WHOLE, name, weights @ means, np.linalg.norm(weights * errors), *worked.fit[name], with_entry))
    columns = ["group", "name", "observed", "std_error", "baseline", "least", "most", "with_fitted_entry"]
    return pd.DataFrame(lines, columns=columns)


def check_baseline(table: pd.DataFrame) -> Verdict:
    """Fail if the baseline misses the observed price, share of sales or win shares, under every rule for the tails."""
    if table.empty:
        return not_testable("baseline", "The run's table shows no prices or winners to set beside the baseline.")
    misses = np.fmax(table["least"] - table["observed"], table["observed"] - table["most"])
    allowed = np.where(table["name"] == "price", PRICE_MISS * table["observed"].abs(), SHARE_MISS)
    missed = table[misses > np.maximum(allowed, STANDARD_ERRORS * table["std_error"])]

    def evidence(rows: pd.DataFrame) -> str:
        return "; ".join(
            f"{row.name} is {interval(row.least, row.most) if np.isnan(row.baseline) else number(row.baseline)} "
            f"against {number(row.observed)} in the table"
            for row in rows[:3].itertuples()
        )

    if missed.empty:
        return passed("baseline", f"On the lots that the estimate used, the baseline's {evidence(table)}.")
    return failed(
        "baseline",
        f"On the lots that the estimate used, the baseline's {evidence(missed)}. A model that does not reproduce the "
        "outcomes of the actual rules may be wrong about the scenarios too. Deal with the run's own warnings, and "
        "check that it allows for the table's reserves, types and any preference.",
    )


def entry_table(entry: FittedEntry, pools: list[str], segment: str) -> pd.DataFrame:
    """For each pool and range of its potential bidders: the mean number of entrants, as seen and as fitted."""
    table = entry.table
    predicted = table.predicted(entry.game, entry.logits)
    parts = []
    for place, pool in enumerate(pools):
        potential = table.potential[:, place]
        rate = table.rates[place]
        columns = {"potential_bidders": potential, "seen": table.entrants[:, place], "fitted": predicted[:, place]}
        sums = pd.DataFrame(columns | {"lots": 1.0}).mul(table.lots, axis=0).groupby(potential).sum()
        sums = sums[sums.index > 0]
        if len(sums) > ENTRY_BINS:
            sums = sums.groupby((sums["lots"].cumsum() - sums["lots"] / 2) * ENTRY_BINS // sums["lots"].sum()).sum()
        means = sums[list(columns)].div(sums["lots"], axis=0).assign(lots=sums["lots"].round().astype(int))
        errors = np.sqrt(means["potential_bidders"] * rate * (1 - rate) / sums["lots"])
        group = ", ".join(part for part in (segment, pool) if part != WHOLE) or WHOLE
        parts.append(means.assign(std_error=errors, group=group))
    return pd.concat(parts, ignore_index=True)[["group", *columns, "std_error", "lots"]]


def check_entry(table: pd.DataFrame) -> Verdict:
    """Fail if fitted entry misses the table's, in some range of the potential bidders."""
    misses = (table["fitted"] - table["seen"]).abs()
    excess = misses / np.maximum(ENTRY_MISS * table["seen"], (STANDARD_ERRORS + 1) * table["std_error"])
    worst = table.loc[excess.idxmax()]
    whose = "" if worst["group"] == WHOLE else f" ({worst['group']})"
    evidence = (
        f"Of about {worst['potential_bidders']:.3g} potential bidders{whose}, {worst['fitted']:.3g} enter in the model "
        f"and {worst['seen']:.3g} in the table"
    )
    if excess.max() <= 1:
        return passed("entry", f"{evidence}. That is where the fit is worst.")
    return failed(
        "entry",
        f"{evidence}. Lots with more potential bidders may differ in other ways, or entry may be selective, so its "
        "predicted response to the rules is in doubt. Estimate on similar lots, with data.keep or by, and compare with "
        "entry: fixed.",
    )


def check_solved(worked: Worked, draws: int) -> list[Verdict]:
    """The failures, if any, that come from the limits of the calculation."""
    message = "More bidders would enter than the solver can allow for, so entry is understated. Use fewer types."
    verdicts = [failed("entry", message, group, "crowded") for group in worked.crowded]
    if worked.failed_draws:
        left_out = f"No equilibrium was found in {worked.failed_draws} of {draws} draws, which the limits leave out."
        verdict = failed("no-convergence", f"{left_out} They may be too narrow. Fewer types are easier to solve.")
        verdicts.append(verdict if worked.failed_draws > 0.02 * draws else replace(verdict, affects=[]))
    return verdicts
