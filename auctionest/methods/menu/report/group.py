"""One group's place in the findings, with a buyer's signs turned back into the user's; and what a run assumes."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from auctionest.data.auctions import Auctions
from auctionest.inference.bands import NO_INTERVAL
from auctionest.inference.curves import Curve
from auctionest.inference.runner import Runner
from auctionest.io.offer_labels import MEANINGS
from auctionest.methods.menu.fits import Fits
from auctionest.methods.menu.gains import Bounds
from auctionest.methods.menu.players import Players
from auctionest.methods.menu.settings import Settings
from auctionest.numerics.arrays import Array
from auctionest.results.findings import Chart, Findings
from auctionest.results.tables import add_cdf, cdf_chart
from auctionest.results.wording import number


@dataclass(frozen=True)
class Report:
    """Once values are estimated, `identified` holds the actions at which they are identified, and the fits there.

    `sign` is 1 for buyers and -1 for sellers. `draws` is 0 without inference.
    """

    findings: Findings
    players: Players
    sign: float
    level: float
    draws: int
    runner: Runner
    identified: list[tuple[Array, Fits]] = field(default_factory=list)

    def bootstrap(self, draw: Callable[[np.random.Generator], Array]) -> Array | None:
        """The draws along a first axis; None without inference."""
        return self.runner.draws(f"{self.players.group}: bootstrap", draw, self.draws) if self.draws else None

    def money(self, interval: ArrayLike) -> Array:
        """A lower and an upper amount in the user's signs. A seller's are negated, and so change places."""
        ends = np.asarray(interval)
        return ends if self.sign > 0 else 0.0 - ends[::-1]

    def add_bounds(self, name: str, bounds: Bounds) -> None:
        """For gains and shares, whose signs are the same on both sides."""
        self.findings.add_estimate(name, self.players.group, bounds.estimate, bounds.region)

    def add_menu(self, table: str, actions: Array, outcomes: Array, bounds: Array, region: Array | None = None) -> None:
        """A seller's probability is that of keeping the good, and the transfer minus the price."""
        order = slice(None, None, int(self.players.direction))
        columns = {
            "action": 0.0 + self.players.direction * actions[order],
            "probability": self._probability_of_having(outcomes[0])[order],
            "transfer": 0.0 + outcomes[1][order],
        }
        limits = NO_INTERVAL if region is None else self.money(region)[:, order]
        self.findings.add_curve(table, self.players.group, columns, self.money(bounds)[:, order], limits)

    def add_curve(self, curve: Curve) -> None:
        """The CDF of values, given with a buyer's signs, and the quantiles read from it."""
        add_cdf(self.findings, self.players.group, curve if self.sign > 0 else curve.mirrored())

    def add_outcome_curve(self, fits: Fits, slopes: Array, raw: Array) -> None:
        """Transfer against probability. An error along the curve is none, so the band is for T - slope P.

        Each row of `slopes` is a slope that the curve may have at each point, and the band allows for them all.
        """
        group = self.players.group
        probability, transfer = fits.estimate[:2]

        def heights(fit: Array) -> Array:
            return fit[..., [1], :] - slopes * (fit[..., [0], :] - probability)

        order = np.argsort(self.sign * probability, kind="stable")
        lower, upper = fits.limits(heights)
        region = np.array([lower.min(axis=0), upper.max(axis=0)])[:, order]
        axis = {"probability": self._probability_of_having(probability)[order]}
        self.findings.add_curve("menu_curve", group, axis, (transfer[order], transfer[order]), region)

        order = np.argsort(self.sign * raw[0], kind="stable")
        points = {"probability": self._probability_of_having(raw[0])[order], "raw_means": raw[1][order]}
        self.findings.add_rows("menu_points", {"group": group} | points)

    def _probability_of_having(self, trade_probability: Array) -> Array:
        return trade_probability if self.sign > 0 else 1 - trade_probability


def describe(findings: Findings) -> None:
    """How players choose, how their values are related, and what the estimator and the offer add to that."""
    settings = findings.settings
    findings.assumptions += [_behaviour(settings), _dependence(settings)]
    if settings.noisy_proxy:
        findings.assumptions.append(
            "The action is a noisy proxy, so values are not identified: only utility is bounded."
        )
        return

    if settings.estimator != "discrete":
        findings.assumptions.append(
            "Each action reveals one value, and anyone may stay out. In symmetric first-price auctions with "
            "independent values, gains come from the bids themselves, and values have a finite variance. Otherwise "
            "gains have a lower bound only, since nothing limits the values of the most aggressive players."
        )
    if settings.counterparty_value is not None:
        findings.presume(
            f"For offer.*, the other side values the good at {number(settings.counterparty_value)} and makes one "
            "take-it-or-leave-it offer. If its profit is falling where the identified values end, it is assumed to "
            "have no higher peak beyond them."
        )


def describe_log(findings: Findings, threads: Auctions) -> None:
    """How the opening offers were answered, and what is taken for the action of the side that answers."""
    replies = {key: float(np.mean(threads["reply"] == code)) for key, code in MEANINGS["status"].items()}
    findings.diagnostics["threads"] = replies | {"traded": float(threads["allocation"].mean())}
    if findings.settings.reply == "offer":
        findings.presume("Each side's action is its first offer, which does not react to the other's (menu.reply).")
        return
    findings.presume(
        "Of the opening offers, {accepted:.0%} were accepted, {declined:.0%} declined and {countered:.0%} countered. "
        "Replies are taken to be monotone in the value: as a player's gain from trade rises, they first decline, then "
        "make better and better counter-offers, and then accept. Their action is the rank of their reply among replies "
        "to similar offers. Goods are taken to be identical, once scaled and homogenized.".format(**replies)
    )


def _behaviour(settings: Settings) -> str:
    player = "player" if settings.role == "both" else settings.role
    rules = "the rules of the game are not used"
    if settings.price_weight is not None:
        rules = f"offers that meet trade, at a price with the weight {settings.price_weight:g} on the buyer's"
    return (
        f"Each {player} is risk neutral and chooses the action whose probability of trade and expected payment "
        f"suit them best. The same equilibrium is played throughout; {rules}."
    )


def _dependence(settings: Settings) -> str:
    if settings.correction == "none":
        return "Values are private, and independent of other players' actions."
    if settings.correction == "correlation":
        return "Values are private and may be correlated; one rival's action summarizes what the others do."
    shapes = "Both parts of the offer are normal." if settings.shock == "normal" else "Neither part has a given shape."
    return (
        "Values and offers are a private component plus unobserved heterogeneity, which is common to the game. "
        f"{shapes} Results are for a game in which the heterogeneity is zero, its mean."
    )


def add_charts(findings: Findings) -> None:
    """The values, the menu and the CDF; or, for a noisy proxy, the bound on utility alone."""
    settings = findings.settings
    if settings.noisy_proxy:
        title = "A lower bound on the expected gain at each value"
        findings.charts.append(
            Chart("utility", title, "band", "utility", "value", "value (money)", "expected gain (money)")
        )
        return

    ranked = settings.reply == "rank"
    verbs = {"buyer": "getting", "seller": "keeping", "both": "ending with"}
    values = Chart(
        "menu",
        "The value behind each action",
        "band",
        "menu",
        "action",
        "action",
        "value (money)",
        "The band is pointwise." + " The action of the side that replies is the rank of its value." * ranked,
        overlay="reference_values",
    )
    menu = Chart(
        "menu_curve",
        "The menu",
        "band",
        "menu_curve",
        "probability",
        f"probability of {verbs[settings.role]} the good",
        "expected net payment (money)",
        "Its slope is the value. Under the model it is convex.",
        overlay="menu_points" if settings.correction == "none" else None,
    )
    findings.charts += [values, menu, cdf_chart("value", caption="The band covers the curve as a whole.")]
