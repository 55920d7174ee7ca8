"""What a run of `moment-eq` assumes, in words."""

from auctionest.data.auctions import Auctions
from auctionest.methods.moment_eq.settings import Settings
from auctionest.results.result import Findings


def describe_auctions(findings: Findings, auctions: Auctions) -> None:
    """What both estimators assume."""
    findings.assumptions.append(
        f"Sealed first-price auctions among risk-neutral bidders with independent private {auctions.value_word}s "
        "from one distribution."
    )


def describe_rivals(findings: Findings, settings: Settings) -> None:
    """That bidders know their number. Unless the config says so, it is a presumption."""
    if settings.rivals_known:
        state = findings.assumptions.append if "rivals_known" in settings.model_fields_set else findings.presume
        state("Bidders know how many they are.")


def describe_minimax(findings: Findings) -> None:
    """What bidders know and how they bid; and then the fence or the lot effect, if there is one."""
    settings = findings.settings
    moment = "mean winning bid" if settings.belief == "aggregate" else "mean bid"
    findings.assumptions.append(
        f"Bidders know only the number of bidders, the range of bids and the {moment}. They bid so as to minimize "
        "the most that they could regret."
    )
    if settings.fence:
        findings.assumptions.append("Losing bids beyond Tukey's fence are noise, and are left out of the distribution.")

    form = settings.heterogeneity
    if form != "none":
        findings.presume(
            f"A lot's quality is {form}, seen by its bidders, and independent of their own parts and of their number. "
            "Results are for a lot of average quality. The range of its bids is taken to leave out 0.1% at each end."
        )


def describe_gpv(findings: Findings) -> None:
    """The equilibrium, and how the extreme bids are treated."""
    known = "" if findings.settings.rivals_known else " They know only the distribution of their number."
    findings.assumptions += [
        f"Bidders play the Bayes-Nash equilibrium.{known}",
        "The most extreme bids' values are extrapolated, and the CDF is only bounded there. The mean and the markup "
        "follow from the most competitive bid, and their limits allow for how far beyond it bids could go.",
    ]


def describe_reserve(findings: Findings) -> None:
    """How minimax bidders are taken to act under a reserve, which the paper does not have."""
    if findings.settings.estimator == "minimax":
        findings.presume("Under a reserve, minimax bidders count anyone who stays out as bidding just the reserve.")
