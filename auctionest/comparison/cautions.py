"""Why some results should not be read against each other."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from auctionest.results.result import Result
from auctionest.verdicts import Verdict, failed

UNIT_RATIO = 20


def _homogenized(result: Result) -> str | None:
    used = result.config["data"].get("homogenize")
    if not used:
        return None
    columns = ", ".join(sorted([*used["covariates"], *used["categorical"]]))
    return f"{used['form']} in {columns}" + " with a random effect" * used["random_effect"]


def _sample(result: Result) -> str:
    conditions = result.config["data"].get("keep") or {}
    kept = " and ".join(f"{name} {_in_words(wanted)}" for name, wanted in conditions.items())
    return f"{result.input['auctions_used']:,} auctions of table {result.input['sha256'][:8]}" + f" with {kept}" * bool(
        kept
    )


def _in_words(wanted: object) -> str:
    """One condition of `data.keep`."""
    if not isinstance(wanted, dict):
        return str(wanted)
    ends = {"from": wanted.get("min"), "up to": wanted.get("max")}
    return " ".join(f"{word} {str(end).removesuffix('.0')}" for word, end in ends.items() if end is not None)


def _kind_of_value(result: Result) -> str:
    return "a common value" if result.config.get("bce", {}).get("model") == "common" else "private values"


_FACTS: list[tuple[str, Callable[[Result], Any], str]] = [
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


def cautions(results: dict[str, Result], estimates: pd.DataFrame) -> list[Verdict]:
    found = []
    for start, fact, consequence in _FACTS:
        runs: dict[Any, list[str]] = {}
        for run, result in results.items():
            runs.setdefault(fact(result) or "none", []).append(run)
        if len(runs) > 1:
            listed = "; ".join(f"{value} in {', '.join(names)}" for value, names in runs.items())
            found.append(failed("runs-differ", f"{start} is {listed}. {consequence}"))
    medians = estimates[estimates["name"] == "median"].groupby("run").agg({"lower": "min", "upper": "max"})
    if 0 < UNIT_RATIO * medians["upper"].min() < medians["lower"].max():
        message = (
            f"The median in {medians['lower'].idxmax()} is over {UNIT_RATIO} times that in "
            f"{medians['upper'].idxmin()}. Check that the money units are the same."
        )
        found.append(failed("runs-differ", message))
    for run, result in results.items():
        if result.status == "empty":
            found.append(failed("empty-set", f"{run} has an empty set: the data rejects its model."))
        elif own := _not_accepted(result):
            found.append(failed("own-warnings", f"{run} has {own} warning(s) of its own; see its report."))
    return found


def _not_accepted(result: Result) -> int:
    accepted = {check["message"] for check in result.checks if check["code"] in result.accepted}
    return sum(warning not in accepted for warning in result.warnings)
