"""The checks of a fitted likelihood."""

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtri

from auctionest.checks.model.plausibility import check_margins
from auctionest.checks.table import dependence
from auctionest.checks.table.bidders import CAUSES, FEWEST_RANKED, check_ranks
from auctionest.data.auctions import Auctions
from auctionest.data.preference import winning_bids
from auctionest.inference.replicates import Replicates
from auctionest.methods.gpv.checks import PRICE_MISS
from auctionest.methods.likelihood.fit import Fit
from auctionest.methods.likelihood.simulation import Simulated
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.results.findings import Findings
from auctionest.results.invariants import ADVICE, COUNTERFACTUALS
from auctionest.results.wording import counted, number
from auctionest.verdicts import WHOLE, Remedy, Verdict, failed, passed

RISE = 0.1
"""The share by which the winners' margin may rise with the number of bidders."""
MOST_COURTESY = 0.1
"""The greatest plausible share of bids that are not best responses."""
SHORTFALL = 0.2
"""The share by which the lots with the fewest bids may fall short of the number that the fit expects."""
MOST_ALONE = 0.05
"""The share of bids that may have no rival, before all bids hinge on the least that is allowed."""


def check_courtesy(findings: Findings, fit: Fit) -> None:
    """Whether few enough bids are left unexplained."""
    share = 1 - fit.primitives.kinds_of_bid[0]
    if fit.parameters.specification.courtesy is None and share > MOST_COURTESY:
        findings.fail(
            "implausible",
            f"The fit cannot explain {share:.0%} of the bids as best responses. That is too many to be courtesy bids. "
            "The lots or the bidders probably differ in some way that the model lacks, which biases the margins.",
            topic="courtesy",
            remedies=[
                Remedy(
                    "Let the spread differ by lot with gpv.spread.lot_effect: true.", {"gpv.spread.lot_effect": True}
                )
            ],
        )


def check_missing_lots(findings: Findings, fit: Fit, simulated: Simulated) -> None:
    """The table may lack all the lots that drew too few bids. If it lacks only some, the reserve seems not to bind."""
    lots, fewest = fit.lots, fit.lots.participation.fewest
    seen, expected = int((lots.sizes == fewest).sum()), simulated.fewest_share * len(lots)
    is_short = seen < (1 - SHORTFALL) * expected and scipy.stats.poisson.cdf(seen, expected) < FALSE_ALARM
    if lots.has_reserves and is_short:
        words = f"Leave all such lots out with data.keep.n_bidders.min: {fewest + 1}. The fit corrects for that."
        findings.fail(
            "bidder-count",
            f"The table has {counted(seen, 'lot')} with {counted(fewest, 'bid')}, and the fit expects {expected:,.0f}. "
            "Either some such lots are missing, and margins come out too low, or the lots differ more than the model "
            "allows.",
            topic="missing lots",
            remedies=[Remedy(words, {"data.keep.n_bidders.min": fewest + 1})],
        )


def check_lone_bidders(findings: Findings, fit: Fit) -> None:
    """A bidder who may be alone bids down toward the least that is allowed. Only a binding reserve shows that."""
    sizes, shares = fit.lots.participation.sizes, fit.primitives.shares
    alone = shares @ (sizes == 1) / (shares @ sizes)
    if alone > MOST_ALONE and not fit.lots.has_reserves:
        findings.fail(
            "lone-bidders",
            f"{alone:.0%} of the bids have no rival, and bidders cannot tell when. A bidder who may be alone shades "
            "their bid toward the reserve. As the table has none, the likelihood puts it at the weakest bidder's "
            "value. If less aggressive bids than that are allowed, margins are too low.",
            topic="no floor",
            scope=".*",
            remedies=[Remedy("The kernel assumes no reserve: set gpv.estimator: kernel.", {"gpv.estimator": "kernel"})],
        )


def price_table(fit: Fit, auctions: Auctions, simulated: Simulated) -> pd.DataFrame:
    """By number of bids: the prices seen and predicted, and the predicted median margin of the winners.

    So that no one lot decides a mean, prices are held within the 1st and the 99th predicted percentiles.
    """
    seen, predicted = winning_bids(auctions), auctions.sign * simulated.price
    lines = []
    for size in np.intersect1d(auctions.sizes, simulated.bids):
        own, drawn = seen[auctions.sizes == size], predicted[simulated.bids == size]
        own, drawn = (prices.clip(*np.quantile(drawn, [0.01, 0.99])) for prices in (own, drawn))
        error = max(own.std(), drawn.std()) * np.sqrt(1 / len(own) + 1 / len(drawn))
        margin = np.median(simulated.margin[simulated.bids == size])
        lines.append((WHOLE, size, len(own), own.mean(), drawn.mean(), error, margin))
    return pd.DataFrame(
        lines, columns=["group", "n_bids", "auctions", "seen", "predicted", "std_error", "winner_margin"]
    )


def check_prices(table: pd.DataFrame, rivals_known: bool) -> list[Verdict]:
    """The predicted price must agree with the table's, at each number of bids that has enough auctions."""
    table = table[table["auctions"] >= FEWEST_RANKED]
    if len(table) < 2:
        return []
    allowed = np.maximum(PRICE_MISS * table["seen"].abs(), -ndtri(FALSE_ALARM / 2 / len(table)) * table["std_error"])
    excess = (table["predicted"] - table["seen"]).abs() / allowed
    worst = table.loc[excess.idxmax()]
    evidence = (
        f"With {worst['n_bids']} bids the model's mean price is {number(worst['predicted'])}, and the table's is "
        f"{number(worst['seen'])}"
    )
    if excess.max() <= 1:
        return [passed("bidder-count", f"{evidence}. No other number of bids fits worse (price_by_bids.csv).")]
    return [
        failed(
            "bidder-count",
            f"{evidence} (price_by_bids.csv). {CAUSES}",
            topic="prices by bids",
            remedies=[_other_knowledge(rivals_known)],
        )
    ]


def _other_knowledge(rivals_known: bool) -> Remedy:
    return Remedy(
        f"The bids fit gpv.rivals_known: {str(not rivals_known).lower()}.", {"gpv.rivals_known": not rivals_known}
    )


def check_spreads(fit: Fit) -> list[Verdict]:
    """One distribution of private components says how far bids lie apart at each number of bidders.

    A lot's score for a wider distribution then averages zero at each number.
    """
    lots, parameters = fit.lots, fit.parameters
    of_lot = lots.participation.of_lot
    if of_lot is None or not np.ptp(lots.participation.sizes):
        return []
    by_type = fit.scores[:, parameters.groups["values"]].reshape(len(lots), lots.entered.shape[1], -1)
    harm = (
        "The model has one distribution of private components for all numbers of bidders, so the margins at each "
        f"number are biased. {CAUSES}"
    )
    what = "how far an auction's bids lie apart, beyond what competition gives"
    sizes = lots.participation.sizes[of_lot].astype(int)
    counted = Remedy("If a column counts the bidders, list it in gpv.spread.covariates.")
    remedies = [_other_knowledge(lots.participation.known), counted]
    return [check_ranks(by_type[..., 1:].sum(axis=(1, 2)), sizes, np.ones(len(sizes)), what, harm, remedies)]


def check_dependence(fit: Fit, auctions: Auctions) -> Verdict:
    """Bids move together with their lot's spread. Their ranks, given that, do not."""
    _, scores, is_best_response = fit.by_bid
    scores = np.where(is_best_response > 0.5, scores, np.nan)
    return dependence.check_scores(auctions, scores, auctions.value_word, dependence.lot_effects("gpv"))


def check_margins_of_bids(findings: Findings, auctions: Auctions) -> None:
    """Whether the values behind the table's own bids can be believed."""
    rows = findings.table("pseudo_values")
    bids, values, weights = (rows[name].to_numpy() for name in ("bid", "value", "best_response"))
    findings.verdicts.append(check_margins(bids, values, weights, auctions.procurement, WHOLE))


def check_winners_margins(findings: Findings, margins: dict[str, Replicates], value_word: str) -> None:
    """With one distribution of values, more rivals cut the winner's margin unless its tail is heavier than Pareto's.

    `margins` are the winners', by rising number of bidders.
    """
    tested = [name for name in margins if findings.auctions_in[name] >= FEWEST_RANKED]
    if len(tested) < 2 or margins[tested[0]].draws is None:
        return
    least, last = min(tested, key=lambda name: float(margins[name].estimate)), tested[-1]
    rises: Array = margins[last].rows - margins[least].rows
    if rises[0] > max(RISE * margins[least].estimate, -ndtri(FALSE_ALARM) * rises[1:].std()):
        remedy = Remedy(
            "Let the spread differ by lot with gpv.spread.lot_effect: true.",
            {"gpv.spread.lot_effect": True},
            certain=True,
        )
        findings.fail(
            "implausible",
            f"winner_margin rises with the number of bidders, from {margins[least].estimate:.1%} at {least} to "
            f"{margins[last].estimate:.1%} at {last}. Some bids lie so far ahead of their rivals that only extreme "
            f"{value_word}s explain them. Mistaken bids, or lots with a wider spread, look the same, and then "
            "winner_margin, the markup and the best reserve are biased.",
            topic="winners",
            remedies=[] if findings.settings.spread.lot_effect else [remedy],
            scope=f"winner_margin|markup|mean|{ADVICE}|{COUNTERFACTUALS}",
        )
