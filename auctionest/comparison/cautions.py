"""Why some results should not be read against each other."""

from collections.abc import Callable

import pandas as pd

from auctionest.results.result import Result
from auctionest.verdicts import Verdict, failed

UNIT_RATIO = 20
"""Medians that differ by more than this factor suggest that the runs' money units differ."""


def _homogenized(result: Result) -> str | None:
    used = result.config["data"].get("homogenize")
    if not used:
        return None
    columns = ", ".join(sorted([*used["covariates"], *used["categorical"]]))
    effect = " with a random effect" if used["random_effect"] else ""
    return f"{used['form']} in {columns}{effect}"


def _sample(result: Result) -> str:
    sample = f"{result.input['auctions_used']:,} auctions of table {result.input['sha256'][:8]}"
    conditions = result.config["data"].get("keep") or {}
    kept = " and ".join(f"{name} {_in_words(wanted)}" for name, wanted in conditions.items())
    return f"{sample} with {kept}" if kept else sample


def _in_words(wanted: object) -> str:
    """One condition of `data.keep`."""
    if not isinstance(wanted, dict):
        return str(wanted)
    ends = {"from": wanted.get("min"), "up to": wanted.get("max")}
    return " ".join(f"{word} {str(end).removesuffix('.0')}" for word, end in ends.items() if end is not None)


def _kind_of_value(result: Result) -> str:
    return "a common value" if result.config.get("bce", {}).get("model") == "common" else "private values"


_FACTS: list[tuple[str, Callable[[Result], object], str]] = [
    (
        "Units differ: data.scale_by",
        lambda result: result.config["data"].get("scale_by"),
        "Unless these mean the same, amounts cannot be compared.",
    ),
    (
        "Sides differ: the side",
        lambda result: "procurement" if result.of_costs else "sale",
        "Values and costs cannot be compared.",
    ),
    ("Homogenization differs: it", _homogenized, "The amounts describe different auctions."),
    ("Samples differ: the sample", _sample, "A difference may come from the data and not from the model."),
    ("Models differ in kind: the distribution", _kind_of_value, "These are different things to estimate."),
    ("Confidence levels differ: it", lambda result: result.config["inference"]["level"], "So do the widths."),
]
"""What runs should share: how the warning starts, how to read the fact from a result, and what follows if it
differs."""


def cautions(results: dict[str, Result], estimates: pd.DataFrame) -> list[Verdict]:
    """A comparison's warnings. `estimates` are those of all the results, stacked, with the column `run`."""
    return _differing_facts(results) + _differing_units(estimates) + _own_faults(results)


def _differing_facts(results: dict[str, Result]) -> list[Verdict]:
    found = []
    for start, fact, consequence in _FACTS:
        runs: dict[object, list[str]] = {}
        for run, result in results.items():
            runs.setdefault(fact(result) or "none", []).append(run)
        if len(runs) > 1:
            listed = "; ".join(f"{value} in {', '.join(names)}" for value, names in runs.items())
            found.append(failed("runs-differ", f"{start} is {listed}. {consequence}"))
    return found


def _differing_units(estimates: pd.DataFrame) -> list[Verdict]:
    medians = estimates[estimates["name"] == "median"].groupby("run").agg({"lower": "min", "upper": "max"})
    if not 0 < UNIT_RATIO * medians["upper"].min() < medians["lower"].max():
        return []
    message = (
        f"The median in {medians['lower'].idxmax()} is over {UNIT_RATIO} times that in "
        f"{medians['upper'].idxmin()}. Check that the money units are the same."
    )
    return [failed("runs-differ", message)]


def _own_faults(results: dict[str, Result]) -> list[Verdict]:
    found = []
    for run, result in results.items():
        if result.status == "empty":
            found.append(failed("empty-set", f"{run} has an empty set: the data rejects its model."))
        elif own := _not_accepted(result):
            found.append(failed("own-warnings", f"{run} has {own} warning(s) of its own; see its report."))
    return found


def _not_accepted(result: Result) -> int:
    accepted = {check["message"] for check in result.checks if check["code"] in result.accepted}
    return sum(warning not in accepted for warning in result.warnings)
