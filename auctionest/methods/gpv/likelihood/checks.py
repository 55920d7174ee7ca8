"""The checks of a fitted likelihood."""

from dataclasses import replace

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
from auctionest.inference.runner import Runner
from auctionest.methods.gpv.checks import PRICE_MISS
from auctionest.methods.gpv.likelihood.fit import REMEDY, Fit, refitted
from auctionest.methods.gpv.likelihood.model import identified_ranks
from auctionest.methods.gpv.likelihood.simulation import Simulated
from auctionest.methods.gpv.likelihood.statistics import Plan
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.results.findings import Findings
from auctionest.results.invariants import ADVICE, COUNTERFACTUALS, NOTHING
from auctionest.results.wording import counted, number
from auctionest.verdicts import WHOLE, Remedy, Verdict, failed, passed

RISE = 0.1
"""The share by which the winners' margin may rise with the number of bidders."""
MOST_COURTESY = 0.1
"""A greater share of bids that are no best response is not a small one."""
MOST_UNSEEN = 0.5
"""The greatest share of the lots that a table may lack, before the average lot is a guess."""
SHORTFALL = 0.2
"""The share by which the lots with the fewest bids may fall short of the number that the fit expects."""
MOST_ALONE = 0.05
"""The share of bids that may have no rival, before all bids hinge on the least that is allowed."""
FAMILY_MOVE = 0.05
"""A family fails only if the spline moves a median margin by this share, or a quartile of the values that meet
the reserve by this share of their gap."""


def check_search(findings: Findings, fit: Fit) -> None:
    """Whether the search ended, the types' equilibria were all found and settled, and few bids are unexplained."""
    if fit.distance_left:
        findings.fail(
            "no-convergence",
            f"The likelihood's search stalled about {fit.distance_left:.1f} standard errors from its maximum, as it "
            f"may if the model is far off. Read the other warnings first. {REMEDY}",
            topic="search",
        )
    gaps = fit.lattice.gaps
    unsolved = 0 if gaps is None else sum(own is None for own in gaps.solutions.values())
    if gaps is not None and (unsolved or not fit.is_settled):
        what = (
            f"{unsolved} of the {len(gaps.solutions)} equilibria among types were not found"
            if unsolved
            else "The equilibria among types did not settle"
        )
        is_minor = fit.is_settled and unsolved < 0.02 * len(gaps.solutions)
        message = f"{what}, so their bids are only approximate. Try a gpv.family, or fewer types."
        findings.fail("no-convergence", message, scope=NOTHING if is_minor else None)
    share = 1 - fit.primitives.kinds_of_bid[0]
    if fit.parameters.specification.courtesy is None and share > MOST_COURTESY:
        findings.fail(
            "implausible",
            f"{share:.0%} of the bids are taken to be no best response. So many are no courtesy: the lots or the "
            "bidders differ in some way that the model lacks.",
            topic="courtesy",
            remedies=[
                Remedy(
                    "Let the spread differ by lot with gpv.spread.lot_effect: true.", {"gpv.spread.lot_effect": True}
                )
            ],
        )


def check_unseen_lots(findings: Findings, fit: Fit) -> None:
    """A table without its unsold lots shows only the better ones. What the others are like rests on the fitted tail."""
    unseen = 1 - 1 / fit.lot_weights.mean()
    if unseen > MOST_UNSEEN and fit.parameters.specification.heterogeneity:
        findings.fail(
            "extrapolation",
            f"By the fit, {unseen:.0%} of the lots on offer drew too few bids to be in the table. Their number and "
            "quality rest on the fitted tail, and so do the average lot and what a reserve gains. Add the unsold lots.",
            topic="unseen lots",
            scope=rf"(lot\.)?(median|quantile\..*)|\w+_share\w*|kept_out|{ADVICE}",
        )


def check_missing_lots(findings: Findings, fit: Fit, simulated: Simulated) -> None:
    """The table may lack all the lots that drew too few bids. If it lacks only some, the reserve seems not to bind."""
    lots, fewest = fit.lots, fit.lots.participation.fewest
    seen, expected = int((lots.sizes == fewest).sum()), simulated.fewest_share * len(lots)
    is_short = seen < (1 - SHORTFALL) * expected and scipy.stats.poisson.cdf(seen, expected) < FALSE_ALARM
    if lots.has_reserves and is_short:
        words = f"Leave the rest out with data.keep.n_bidders.min: {fewest + 1}, for which the fit allows."
        findings.fail(
            "bidder-count",
            f"The table has {counted(seen, 'lot')} with {counted(fewest, 'bid')}, and the fit expects {expected:,.0f}. "
            "Either some such lots are missing, and margins come out too low, or the lots differ more than it allows.",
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
            f"{alone:.0%} of the bids have no rival, and bidders cannot tell when. Without a reserve, the likelihood "
            "takes the least competitive value for the least bid that is allowed. If bids go beyond it, margins are "
            "too low.",
            topic="no floor",
            scope=".*",
            remedies=[Remedy("The kernel does not need that: set gpv.estimator: kernel.", {"gpv.estimator": "kernel"})],
        )


def check_family(findings: Findings, plan: Plan, runner: Runner) -> None:
    """Test the family against the spline, by the ratio of their likelihoods.

    Twice its log is set against a chi-square, whose degrees of freedom are the spline's further effective parameters.
    """
    fit = plan.fit
    specification = fit.parameters.specification
    spline = refitted(fit, fit.lots, replace(specification, family="spline"), runner, same_lattice=True)
    ratio = max(2 * (spline.log_likelihood - fit.log_likelihood), 0)
    p_value = float(scipy.stats.chi2.sf(ratio, max(spline.freedom - fit.freedom, 1)))
    findings.diagnostics["family_test"] = {"likelihood_ratio": ratio, "p_value": p_value}

    plans = (plan, replace(plan, fit=spline, counterfactuals=[]))
    margins = np.array([own.statistics(None)["numbers"][0, :2] for own in plans])
    lowest = max(span[0] for span in identified_ranks(plan))
    scores = ndtri(lowest + (1 - lowest) * np.array([0.25, 0.5, 0.75]))
    quartiles = np.array([own.values(own.fit.vector, scores=scores) for own in plans])
    moves = [
        *np.abs(margins[0] / margins[1] - 1),
        np.abs(np.diff(quartiles, axis=0)).max() / np.ptp(quartiles[1], axis=-1).min(),
    ]
    evidence = (
        f"Against a spline, the {specification.family} family has the p-value {p_value:.2g}. The winners' margin is "
        f"{margins[0, 1]:.1%} under it, and {margins[1, 1]:.1%} under the spline"
    )
    if p_value >= FALSE_ALARM or max(moves) < FAMILY_MOVE:
        findings.verdicts.append(passed("family", f"{evidence}."))
    else:
        remedy = Remedy("Set gpv.family: spline.", {"gpv.family": "spline"}, certain=True)
        findings.fail("family", f"{evidence}. The bids reject the family.", remedies=[remedy])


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
        return [passed("bidder-count", f"{evidence}. No other number is missed by more (price_by_bids.csv).")]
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
        f"One distribution of private components is fitted to all numbers, and margins by number are biased. {CAUSES}"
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
            f"{value_word}s explain them. Mistakes, or lots on which bidders disagree more, do that too, and then "
            "winner_margin, the markup and the best reserve are biased.",
            topic="winners",
            remedies=[] if findings.settings.spread.lot_effect else [remedy],
            scope=f"winner_margin|markup|mean|{ADVICE}|{COUNTERFACTUALS}",
        )
