"""The settings in which several runs differ, in plain words.

A result's config has its defaults filled in, and does not say which keys the user chose. So there are two kinds:

- what defines the sample and the model is compared across all runs;
- a method's other keys are compared among the runs of that method. Those that a run may work out from the data, such
  as a bandwidth, count only between runs that differ in nothing else, where the difference must have been chosen.
"""

from collections.abc import Callable, Mapping
from typing import Any

from auctionest.results.report.glossary import METHOD_NAMES
from auctionest.results.result import Result
from auctionest.results.wording import number

Settings = dict[str, dict[str, str]]
"""By label and then by run. A run to which a setting does not apply is left out."""

_ASSUMPTIONS = {
    "heterogeneity": ("Unobserved heterogeneity", "none"),
    "family": ("Parametric family", "none"),
    "risk_aversion": ("Risk aversion", "0"),
    "spread": ("Dispersion varies with", "none"),
    "covariates": ("Covariates in the model", "none"),
}
"""Keys of a method's section, with their labels and what a method that lacks the key assumes."""
_LABELS = {
    "seller_value": "Auctioneer's own value",
    "rivals_known": "Number of rivals known",
    "symmetric": "Symmetry imposed",
    "pool": "Numbers of bidders pooled",
    "pool_beliefs": "Beliefs pooled",
    "fence": "Outlying losing bids set aside",
    "trim": "Share of bids trimmed",
    "value_min": "Lowest value allowed",
    "value_max": "Highest value allowed",
    "bid_step": "Step of the grid of bids",
    "n_bidders": "Number of bidders",
    "beta": "Grid of coefficients",
    "family_beta": "Grid of coefficients",
    "common_sd": "Standard deviation of the common component",
    "logs": "Model in logs",
    "method": "Inference",
}
"""For other keys. One that is not listed reads well enough with spaces for its underscores."""
_WORKED_OUT = {
    *("bandwidth", "knots", "smooth", "smoothing", "bid_step", "value_max", "spacing", "thin_strata", "tolerance"),
    *("beta", "family_beta", "common_sd", "counterparty_value", "method", "draws", "seed"),
}
_NO_BEARING = {
    "counterfactual_bidders",
    "contest",
    "max_iterations",
    "accuracy",
    "paid_reserve",
    "level",
    "least_drift",
}
"""These ask for further output, or say how to read the table."""


def in_words(value: Any) -> str:
    """A setting's value, however it is nested."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return number(value)
    if isinstance(value, list):
        return ", ".join(map(in_words, value)) or "none"
    if isinstance(value, dict) and value and value.keys() <= {"min", "max"}:
        least, most = value.get("min"), value.get("max")
        if least is None or most is None:
            return f"up to {in_words(most)}" if least is None else f"from {in_words(least)}"
        return f"{in_words(least)} to {in_words(most)}"
    if isinstance(value, dict):
        stated = {key: item for key, item in value.items() if item is not None and item is not False and item != []}
        return "; ".join(_entry(str(key), item) for key, item in stated.items()) or "none"
    return "none" if value is None else str(value)


def _entry(key: str, value: Any) -> str:
    if value is True:
        return key.replace("_", " ")
    if key in ("covariates", "name"):
        return in_words(value)
    return f"{key} {in_words(value)}"


def _own(result: Result) -> dict[str, Any]:
    """The section of its method."""
    return dict(result.config.get(result.method.replace("-", "_")) or {})


def _kept(result: Result) -> dict[str, Any]:
    return dict(result.config["data"].get("keep") or {})


def _covariates(result: Result) -> str:
    used = result.config["data"].get("homogenize")
    if not used:
        return "none"
    ways = [used["form"]] * (used["form"] != "multiplicative") + ["random effect"] * used["random_effect"]
    logs = used.get("log_covariates")
    ways += [] if logs is None else [f"in logs: {in_words(logs)}"]
    return in_words([*used["covariates"], *used["categorical"]]) + (f" ({', '.join(ways)})" if ways else "")


def _data(key: str) -> Callable[[Result], Any]:
    return lambda result: result.config["data"].get(key)


def _column(role: str) -> Callable[[Result], Any]:
    return lambda result: result.config["data"]["columns"].get(role)


_OF_EVERY_RUN: dict[str, Callable[[Result], Any]] = {
    "Method": lambda result: METHOD_NAMES.get(result.method, result.method),
    "Values": lambda result: "common" if _own(result).get("model") == "common" else "private",
    "Side": lambda result: "procurement" if result.of_costs else "sale",
    "Numbers of bidders": lambda result: _kept(result).get("n_bidders", "all"),
    "Sample": lambda result: {key: kept for key, kept in _kept(result).items() if key != "n_bidders"} or "all",
    "Dates": lambda result: " to ".join(result.diagnostics.get("dates", {}).values()) or "all",
    "Amounts divided by": _data("scale_by"),
    "Covariates": _covariates,
    "Segments": lambda result: result.config.get("by"),
    "Types of bidder": lambda result: list(_data("groups")(result) or ()) or _column("group")(result),
    "Bid preference": _data("preference"),
    "Bidders assumed": _data("assumed_bidders"),
    "Outliers": lambda result: "dropped" if _data("outliers")(result) == "drop" else "kept",
    "Clustered by": _column("cluster"),
    "Confidence level": lambda result: f"{100 * result.config['inference']['level']:g}%",
}
_COMPARED_ABOVE = {
    "scale_by",
    "keep",
    "homogenize",
    "side",
    "preference",
    "assumed_bidders",
    "outliers",
    "path",
    "window_days",
    "as_of",
}


def _other_keys(result: Result) -> dict[str, Any]:
    """Those that are compared within a method: its own, and those of inference and of reading the table."""
    data = {key: value for key, value in result.config["data"].items() if key not in _COMPARED_ABOVE}
    columns = {
        f"column of {role}": name
        for role, name in data.pop("columns").items()
        if name and role not in ("cluster", "group", "date")
    }
    own = {
        key: value for key, value in _own(result).items() if value is not None or key not in ("seller_value", "market")
    }
    scenarios = {f"scenario {name}": rules for name, rules in own.pop("scenarios", {}).items()}
    if estimator := result.diagnostics.get("estimator"):
        own["estimator"] = own.get("estimator") or estimator
    keys = data | columns | own | scenarios | result.config["inference"] | {"seed": result.seed}
    return {key: value for key, value in keys.items() if key not in {*_NO_BEARING, *_ASSUMPTIONS, "join", "groups"}}


def differences(results: Mapping[str, Result]) -> Settings:
    """Each setting that is not the same in all the runs to which it applies."""
    tables = list(dict.fromkeys(result.input["sha256"] for result in results.values()))
    read = _OF_EVERY_RUN | {"Data set": lambda result: tables.index(result.input["sha256"]) + 1}
    found = {label: {run: in_words(own(result)) for run, result in results.items()} for label, own in read.items()}
    for key, (label, otherwise) in _ASSUMPTIONS.items():
        found[label] = {run: in_words(_own(result).get(key, otherwise)) for run, result in results.items()}

    keys = {run: {key: in_words(value) for key, value in _other_keys(own).items()} for run, own in results.items()}
    # Runs of one kind are alike in all but what they may have worked out.
    kinds = {
        run: (*(row[run] for row in found.values()), *(own for own in keys[run].items() if own[0] not in _WORKED_OUT))
        for run in results
    }
    for key in dict.fromkeys(key for own in keys.values() for key in own):
        values = {run: own[key] for run, own in keys.items() if key in own}
        peers: dict[object, set[str]] = {}
        for run, value in values.items():
            kind = kinds[run] if key in _WORKED_OUT else results[run].method
            peers.setdefault(None if key == "seller_value" else kind, set()).add(value)
        if any(len(own) > 1 for own in peers.values()):
            label = _LABELS.get(key, key[0].upper() + key[1:].replace("_", " "))
            found.setdefault(label, {}).update(values)
    return {label: values for label, values in found.items() if len(set(values.values())) > 1}
