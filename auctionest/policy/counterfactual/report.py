"""From a study to its `Findings`: estimates, tables, figures, checks and what was assumed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from auctionest.inference.runner import Runner
from auctionest.inference.settings import InferenceSettings
from auctionest.model.model import Model, Rules
from auctionest.policy.counterfactual import checks
from auctionest.policy.counterfactual.bounds import bounded
from auctionest.policy.counterfactual.cases import Case, cases_of
from auctionest.policy.counterfactual.settings import BASELINE, Settings
from auctionest.policy.counterfactual.study import Study, Worked
from auctionest.policy.counterfactual.totals import Calculator
from auctionest.policy.counterfactual.world import Stated, World
from auctionest.results.findings import ESTIMATE_COLUMNS, INTERVAL_COLUMNS, Chart, Findings
from auctionest.results.wording import counted, number
from auctionest.verdicts import WHOLE, failed, listed

NOT_SELECTIVE = (
    "Entry is taken not to be selective: a bidder learns their value only after paying to enter, and then sees who "
    "else has entered."
)
STILL = 1e-6
"""An outcome gets no panel if it moves by less than this share of its size."""
_OF_LEVELS = (
    "Limits hold for each point alone, and are on its level. For whether it differs from the baseline, read the "
    "estimates change.*, whose limits are often much narrower. "
)
_TAILS = "range over the rules for the tails"


def has_bounds(model: Model) -> bool:
    """Whether the model, or each of its segments, holds bands in place of distributions."""
    return bool(_segments_of(model)[0].bounds)


def _segments_of(model: Model) -> list[Model]:
    return list(model.segments.values()) or [model]


def _study(model: Model | None, settings: Settings) -> Study:
    cases = cases_of(settings)
    return Study({WHOLE: Stated(settings.market)}, cases) if model is None else Study.of(model, cases)  # type: ignore[arg-type]


def refuse_before_work(model: Model | None, settings: Settings, inference: InferenceSettings) -> None:
    """Raise ConfigError for what cannot be worked out. Bounds take no work, and refuse as they are found."""
    inference.choose(["replicates"])
    if model is None or not has_bounds(model):
        _study(model, settings).refuse_impossible()


def counterfactual(model: Model | None, settings: Settings, inference: InferenceSettings, runner: Runner) -> Findings:
    """Work out the scenarios on a fitted `model` or, without one, on the stated market."""
    cases = cases_of(settings)
    wants_limits = inference.choose(["replicates"]) != "none"
    findings = Findings(settings)
    models = [] if model is None else _segments_of(model)
    if model is not None and has_bounds(model):
        worked = bounded(model, cases, wants_limits)
        findings.inference = "none" if worked.rows["ci_lower"].isna().all() else "replicates"
        _describe_bounds(findings, models, cases)
    else:
        study = _study(model, settings)
        study.refuse_impossible()
        draws = min([inference.draws * wants_limits, *(own.draws for own in models)]) if models else 0
        worked, calculators = study.work(draws, inference.level, runner)
        findings.inference = "replicates" if draws else "none"
        findings.diagnostics |= {"draws": draws, "regret": max(own.solver.regret for own in calculators)}
        findings.verdicts += checks.check_solved(worked, draws)
        _describe(findings, study, worked, calculators)
    if models and wants_limits and findings.inference == "none":
        findings.presume("The run kept no replicates, so there are no confidence limits. Run it with a bootstrap.")
    if len(models) > 1:
        findings.assumptions.append(
            "A scenario applies to every segment, and each has its own best reserve. The estimates are means over all "
            "their lots."
        )

    if model is not None:
        fit = checks.baseline_table(model, worked)
        findings.verdicts.insert(0, checks.check_baseline(fit))
        if len(fit):
            findings.add_rows("baseline_fit", dict(fit))
    findings.add_all(_rounded(worked.rows)[ESTIMATE_COLUMNS], {})
    if worked.segments is not None:
        segments = _rounded(worked.segments).reset_index(drop=True)
        findings.add_rows("segments", dict(segments[["segment", *ESTIMATE_COLUMNS]]))
    is_sale = (settings.market.sign if model is None else model.rules.sign) > 0  # type: ignore[union-attr]
    _add_figures(findings, _rounded(worked.rows), cases, is_sale)
    return findings


def _rounded(rows: pd.DataFrame) -> pd.DataFrame:
    """To twelve digits, so that a share of 1 in every draw is 1 and has no width."""
    return rows.assign(**{end: [float(f"{own:.12g}") for own in rows[end]] for end in INTERVAL_COLUMNS})


def _own_value(rules: list[Rules]) -> str:
    """What an unsold lot counts as, given each segment's rules."""
    amounts = sorted(own.sign * own.seller_value + 0.0 for own in rules)
    amount = " to ".join(dict.fromkeys(map(number, (amounts[0], amounts[-1]))))
    if rules[0].sign > 0:
        return f"An unsold lot is worth {amount} to the seller (seller_value), and counts in the proceeds at that."
    return f"A lot that is not awarded costs the buyer {amount} (seller_value), and counts in the cost at that."


def _describe_bounds(findings: Findings, models: list[Model], cases: list[Case]) -> None:
    findings.presume(
        "The bounds on a change are not sharp: the lower one is the scenario's lower bound less the baseline's upper "
        "bound, and the upper one is the reverse."
    )
    if any(case.scenario.reserve == "best" for case in cases):
        findings.presume("With bounds, the reserve `best` is the safest: the one whose worst loss is least.")
    findings.presume("Entry is fixed: the same bidders come whatever the rules.")
    findings.presume(_own_value([own.rules for own in models]))
    findings.assumptions.append("Bidders have private values, which the rules do not change.")
    if any(case.scenario.format == "first-price" for case in cases):
        findings.presume("Bidders are symmetric and risk neutral, so first and second price have the same revenue.")


def _describe(findings: Findings, study: Study, worked: Worked, calculators: list[Calculator]) -> None:
    """What is assumed, and the tables that show how far it matters."""
    world, cases = study.worlds[0], study.cases
    rules, scenarios = world.rules, [case.scenario for case in study.cases]
    is_stated = findings.settings.market is not None
    free = [case.group for case in cases if case.is_free(world)]
    if fixed := list(dict.fromkeys(f'"{case.name}"' for case in cases[1:] if case.group not in free)):
        where = f" under {listed(fixed)}" if free else ""
        findings.presume(f"Entry is fixed{where}: the same bidders come whatever the rules.")
    if free:
        findings.presume(NOT_SELECTIVE)

    is_chosen = is_stated and findings.settings.market.seller_value is not None
    (findings.assumptions.append if is_chosen else findings.presume)(_own_value([own.rules for own in study.worlds]))
    if world.floor is not None:
        findings.presume(
            f"Bidders may be alone without knowing it, and the table has no reserve. So no bid is taken to be less "
            f"aggressive than the least aggressive one that the data identifies, {number(rules.sign * world.floor)}."
        )
    elif lone := _lone_bidders(cases, study.worlds):
        findings.presume(f"Without a reserve, a lot with one bidder goes at seller_value. {lone}")

    if not is_stated:
        tails = worked.rows[["name", "group", "estimate", "tails_lower", "tails_upper"]]
        findings.add_rows("tails", dict(tails))
        if (worked.rows["lower"] < worked.rows["upper"]).any():
            findings.presume(
                "An estimate that is a range rests on tails that the data does not identify. Its ends are for tails "
                "half and twice as long as the fitted ones (tails.csv), and are not bounds."
            )
    if free:
        _describe_entry(findings, study, calculators, free, list(worked.rows["name"].unique()))

    markets = [market for own in study.worlds for market in own.markets]
    unfitted = sum(own.counts.sum() for own in markets if not own.fitted)
    has_first_price = any((own.format or rules.format) == "first-price" for own in scenarios)
    has_heterogeneity = any(own.heterogeneity.shape[1] > 1 for own in markets)
    given = ", given the lot's unobserved heterogeneity" * has_heterogeneity
    said = {
        f"Bidders have independent private values{given}. The rules do not change them.": True,
        "Bidders are risk neutral.": world.theta == 1 and has_first_price,
        f"Bidders have a risk aversion of {number(1 - world.theta)}.": world.theta != 1 and len(study.worlds) == 1,
        f"The baseline and the scenarios also count {counted(round(unfitted), 'lot')} that the estimate left out, such "
        "as those with one bidder. Their bidders have the same distribution of values as the others.": unfitted > 0,
        "Amounts are means over the lots. A reserve is for the average lot, and moves with the covariates.": any(
            own.observed.size != 1 for own in study.worlds
        ),
        "One reserve holds for all lots, whatever their unobserved heterogeneity.": has_heterogeneity
        and any(own.reserve not in (None, "none") for own in scenarios),
        "In first price with fixed entry, bidders know only the probability of each configuration of rivals.": (
            has_first_price and not rules.rivals_known
        ),
        "In first price, bidders go on playing minimax.": has_first_price and rules.conduct != "bayes-nash",
        "Only those who meet the data's reserve count as bidders, and so do any that are added.": rules.truncated,
        "An added bidder draws a value from their type's distribution, and changes no one else's.": any(
            own.bidders is not None or own.add_bidders for own in scenarios
        ),
        "Under a preference it is a bid's score that must meet the reserve.": any(
            (rules.preference if case.scenario.preference is None else case.scenario.preference)
            and not _lacks_reserve(case, world)
            for case in cases
        ),
        "A merged bidder has the best of its members' values, and saves no costs.": any(own.merge for own in scenarios),
    }
    findings.assumptions += [text for text, applies in said.items() if applies]

    for row in worked.rows[worked.rows["name"] == "reserve"].itertuples():
        highest = calculators[0].highest
        is_strictest = rules.seller_value < highest <= rules.sign * row.estimate + 1e-6 * abs(highest)
        if len(calculators) == 1 and is_strictest and not is_stated:
            message = (
                f"The best reserve, {number(row.estimate)}, is the strictest at which values are identified, so a "
                "stricter one may bring more. Try such reserves on some lots first."
            )
            findings.verdicts.append(failed("extrapolation", message, row.group, scope=".*"))


def _lacks_reserve(case: Case, world: World) -> bool:
    """Whether some of the case's lots have none."""
    stated = case.scenario.reserve
    return stated == "none" or (stated is None and bool(np.isneginf(world.observed.reserves[0]).any()))


def _lone_bidders(cases: list[Case], worlds: list[World]) -> str:
    """Where lots have one bidder and no reserve, in a sentence. It is empty if none has."""
    cases = [case for case in cases if any(_lacks_reserve(case, own) for own in worlds)]
    shares = {}
    for case in cases:
        if not case.is_free(worlds[0]) and worlds[0].entry_costs is None:
            markets = [(world.types, own) for world in worlds for own in world.markets]
            alone = np.concatenate([case.bidders(own.configurations, types).sum(axis=1) == 1 for types, own in markets])
            shares[case.group] = np.average(alone, weights=np.concatenate([own.counts for _, own in markets]))
    if any(shares.values()):
        most = max(shares, key=lambda group: shares[group])
        where = "in the baseline" if most == BASELINE else f'under "{most}"'
        return f"That is {100 * shares[most]:.3g}% of the lots {where}."
    return "Any lot may draw just one entrant." if len(shares) < len(cases) else ""


def _describe_entry(
    findings: Findings, study: Study, calculators: list[Calculator], free: list[str], names: list[str]
) -> None:
    """`free` are the groups with free entry, and `names` those of all estimates."""
    pools = [own.observed.entry.pools for own in study.worlds if own.observed.entry]
    if max(map(len, pools)) > 1:
        start = (
            "the one nearest to the data's" if study.estimates_entry else "one found from half of each type entering"
        )
        findings.presume(f"With several types, entry may have several equilibria. Each scenario follows {start}.")
    if study.worlds[0].theta != 1:
        findings.assumptions.append("Bidders are risk averse when they bid, but enter for their expected profit.")
    if not study.estimates_entry:
        return

    findings.assumptions.append(
        "Under free entry, a change is from the baseline with its entry fitted too (with_fitted_entry, in "
        "baseline_fit.csv). Each type's values are the same for any number of bidders."
    )
    if any(len(own.entry.table.potential) == 1 for own in calculators):
        findings.presume(
            "All lots have the same number of potential bidders, so the dispersion of entry costs is not identified. "
            "All bidders of a type are taken to have one entry cost."
        )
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
            "Lots with similar numbers of potential bidders are taken together, at their mean number.",
            y="seen",
            shade="fitted",
        )
    )


def _add_figures(findings: Findings, rows: pd.DataFrame, cases: list[Case], is_sale: bool) -> None:
    """The changes of the single scenarios, and the outcomes along each sweep."""
    panels = {
        "proceeds": "proceeds per lot" if is_sale else "cost per lot",
        "price": "mean price",
        "sale_probability": "share of lots sold" if is_sale else "share of lots awarded",
        "efficiency": "efficiency",
    }
    rows = rows.set_index(["name", "group"])
    panels = {name: label for name, label in panels.items() if (name, BASELINE) in rows.index}
    span = _TAILS if "estimate" in rows else None
    caption = "Efficiency is among the scenario's own bidders. " * ("efficiency" in panels)
    caption += "An outcome that does not move has no panel."

    def moving(groups: list[str]) -> dict[str, str]:
        """The panels of the proceeds, and of each other outcome that some of these groups change."""
        shown = {}
        for name, label in panels.items():
            changes = rows.loc[[(f"change.{name}", group) for group in groups], INTERVAL_COLUMNS].abs()
            if name == "proceeds" or (changes > STILL * abs(rows.loc[(name, BASELINE), "lower"])).any(axis=None):
                shown[name] = label
        return shown

    charts = []
    if single := [case.group for case in cases[1:] if case.swept is None]:
        for name, label in moving(single).items():
            ends = rows.loc[[(f"change.{name}", group) for group in single], INTERVAL_COLUMNS].reset_index(drop=True)
            findings.add_rows("changes", {"group": label, "scenario": single, **ends})
        title = "Changes from the baseline"
        charts.append(Chart("changes", title, "ranges", "changes", "scenario", "change", "", caption, shade=span))

    swept_types: dict[str, set[str | None]] = {}
    for scenario, own in findings.settings.scenarios.items():
        for key, own_type, points in own.sweeps:
            swept_types.setdefault(key, set()).add(own_type)
            groups = [case.group for case in cases if case.name == scenario]
            for name, label in moving(groups).items():
                levels, changes = (rows.loc[[(own, group) for group in groups]] for own in (name, f"change.{name}"))
                axis = {"group": f"{scenario}: {label}", key: points}
                findings.add_rows(f"sweep_{key}", axis | dict(levels[INTERVAL_COLUMNS].reset_index(drop=True)))
                if "estimate" in rows:  # under free entry, it is the baseline with fitted entry
                    baseline = levels["estimate"].to_numpy() - changes["estimate"].to_numpy()
                    findings.add_rows(f"sweep_{key}_baseline", axis | {"baseline": baseline})
    for key, (own_type, *others) in swept_types.items():
        words = {"reserve": "reserve" if is_sale else "ceiling", "add_bidders": "bidders added"}.get(key, key)
        label = words + " (money)" * (key == "reserve") + ("" if own_type is None or others else f" ({own_type})")
        table = f"sweep_{key}"
        chart = Chart(table, f"Outcomes by {words}", "band", table, key, label, "", shade=span)
        limits = _OF_LEVELS * (findings.inference != "none")
        charts.append(replace(chart, caption=limits + caption, overlay=f"{table}_baseline" if span else None))
    findings.charts[:0] = charts
