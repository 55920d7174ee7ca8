"""What a run of `menu` assumes, in words, and the titles of its charts."""

from auctionest.data.auctions import Auctions
from auctionest.methods.menu.settings import Settings
from auctionest.results.amounts import number
from auctionest.results.charts import cdf_chart
from auctionest.results.result import Chart, Findings


def describe_bidders(findings: Findings, auctions: Auctions) -> None:
    """In a bid table each number of bidders has its own menu, which supposes that they know it."""
    if "bid" in auctions:
        findings.presume("Bidders know how many they are.")


def describe(findings: Findings) -> None:
    """How players choose, how their values are related, and what the estimator and the offer add to that."""
    settings = findings.settings
    findings.assumptions.append(_behaviour(settings))
    findings.assumptions.append(_dependence(settings))
    if settings.noisy_proxy:
        findings.assumptions.append(
            "The action is a noisy proxy, so values are not identified: only utility is bounded."
        )
        return

    if settings.estimator != "discrete":
        findings.assumptions.append(
            "Each action reveals one value, and anyone may stay out. In symmetric first-price auctions with "
            "independent values, gains come from the bids themselves, and values have a finite variance. Otherwise "
            "gains have a lower bound only, since nothing limits the values of those keenest to trade."
        )
    if settings.counterparty_value is not None:
        findings.presume(
            f"For offer.*, the other side values the good at {number(settings.counterparty_value)} and makes one "
            "take-it-or-leave-it offer. If its profit is falling where the identified values end, it has no higher "
            "peak among the keener players beyond."
        )


def _behaviour(settings: Settings) -> str:
    player = "player" if settings.role == "both" else settings.role
    rules = "the rules of the game are not used"
    if settings.price_weight is not None:
        rules = f"offers that meet trade, at a price with the weight {settings.price_weight:g} on the buyer's"
    return (
        f"Each {player} is risk neutral and chooses the action whose chance of trade and expected price suit "
        f"them best. The same equilibrium is played throughout; {rules}."
    )


def _dependence(settings: Settings) -> str:
    if settings.correction == "none":
        return "Values are private, and independent of other players' actions."
    if settings.correction == "correlation":
        return "Values are private and may be correlated; one rival action sums up what others do."
    shapes = "Both parts of the offer are normal." if settings.shock == "normal" else "Neither has a given shape."
    return (
        "Values and offers are a private part plus a shock common to the game. "
        f"{shapes} Results are for a game whose shock is zero."
    )


def add_charts(findings: Findings) -> None:
    """The values, the menu and the CDF; or, for a noisy proxy, the bound on utility alone."""
    settings = findings.settings
    if settings.noisy_proxy:
        title = "The least that each value gains from playing"
        findings.charts.append(
            Chart("utility", title, "band", "utility", "value", "value (money)", "expected gain (money)")
        )
        return

    verbs = {"buyer": "getting", "seller": "keeping", "both": "ending with"}
    values = Chart(
        "menu",
        "The value behind each action",
        "band",
        "menu",
        "action",
        "action",
        "value (money)",
        "The band is pointwise.",
        overlay="reference_values",
    )
    menu = Chart(
        "menu_curve",
        "The menu",
        "band",
        "menu_curve",
        "probability",
        f"chance of {verbs[settings.role]} the good",
        "expected net payment (money)",
        "Its slope is the value. Under the model it is convex.",
        overlay="menu_points" if settings.correction == "none" else None,
    )
    findings.charts += [values, menu, cdf_chart("value", caption="The band covers the curve as a whole.")]
