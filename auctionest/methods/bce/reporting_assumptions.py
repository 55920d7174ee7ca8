"""What a run of `bce` assumes, in words."""

from auctionest.methods.bce.grid import Grid
from auctionest.methods.bce.regions.cutoff import CROSS_FIT
from auctionest.methods.bce.settings import Settings
from auctionest.results.amounts import number
from auctionest.results.result import Findings


def describe(findings: Findings, settings: Settings, grid: Grid, procurement: bool) -> None:
    """List the assumptions: the rules, the values, the bidders, the grid, the tolerance, and any further ones."""
    value = "cost" if procurement else "value"
    findings.assumptions += [
        f"Sealed first-price auctions: the {'lowest' if procurement else 'highest'} bid wins, and ties split evenly.",
        _about_values(settings, grid, value),
        _about_bidders(settings),
        _about_grid(grid, value),
        _about_tolerance(settings),
    ]
    if settings.rivals_known:
        findings.presume("Bidders know how many they are. bce.rivals_known: false drops that assumption.")
    if findings.inference != "none" and (settings.counterfactual or settings.joint):
        findings.presume("The coverage of counterfactual and joint confidence regions has not been measured.")
    findings.assumptions += _further_assumptions(settings, findings.inference, value)


def _about_values(settings: Settings, grid: Grid, value: str) -> str:
    limits = f"between {number(grid.value_min)} and {number(grid.value_max)}"
    if settings.model == "common":
        return (
            f"All bidders in an auction share one {value}, {limits}. Upper bounds on its second moment and standard "
            "deviation always grow with that range."
        )
    return (
        f"Each bidder knows their own {value}, {limits}. The {value}s may be dependent in any way; if they are "
        "independent, the bounds are an outer set."
    )


def _about_bidders(settings: Settings) -> str:
    identity = "named" if settings.named_bidders else "anonymous"
    nothing = "Beyond their number, nothing" if settings.rivals_known else "Nothing, not even their number,"
    return (
        f"Bidders are risk neutral and {identity}, and play an equilibrium. "
        f"{nothing} is assumed about what they knew of each other."
    )


def _about_grid(grid: Grid, value: str) -> str:
    rounding = f"multiples of {number(grid.step)}"
    if grid.points:
        rounding += ", and more coarsely far from their median"
    return f"For the estimate, bids are rounded to {rounding}; {value}s and deviations lie on the same grid."


def _about_tolerance(settings: Settings) -> str:
    slack = {
        "regret": "the money a bidder could gain by bidding otherwise, on average per auction",
        "per-constraint": "the gain from replacing any one bid by any other, on average per auction",
    }[settings.slack]
    if settings.tolerance == "minimal":
        return (
            f"A sample is seldom an exact equilibrium, so a tolerance limits {slack}. The estimate is the set at the "
            "least tolerance that the sample permits. That is not the identified set, and is often too small: quote "
            "the confidence region."
        )
    return f"A tolerance of {number(settings.tolerance)} limits {slack}."


def _further_assumptions(settings: Settings, inference: str, value: str) -> list[str]:
    sentences = []
    if settings.monotone:
        sentences.append(f"The expected {value} rises with each bid, as under affiliation.")
    if settings.no_overbidding:
        sentences.append(f"No one bids beyond their own {value}.")
    if settings.family:
        sentences.append(
            f"Quantities named family.* also assume a {settings.family.name} distribution, truncated to the grid, "
            "with parameters among the points tried."
        )
    if settings.independent:
        sentences.append(
            f"For those, bidders' {value}s are independent (equation 11). A cross-fitted region does not use that, and "
            "is an outer one."
        )
    if inference == CROSS_FIT:
        sentences.append(
            f"The confidence regions are for the bids as they are, and for any {value}s within the limits."
        )
    elif inference != "none":
        sentences.append("The confidence regions are for the rounded bids.")
    return sentences
