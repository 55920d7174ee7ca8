"""The checks and warnings of `moment-eq`."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from auctionest.checks.model.fit import ON_A_GRID, check_rounding
from auctionest.checks.model.plausibility import check_bidders, check_margins
from auctionest.checks.table import dependence, reserve, spread, unlike_goods
from auctionest.checks.table.bidders import CAUSES, FEWEST_RANKED, check_bids, check_medians
from auctionest.checks.table.evidence import Evidence
from auctionest.data.auctions import Auctions
from auctionest.data.homogenize import level_multiplies
from auctionest.errors import ConfigError
from auctionest.methods.moment_eq.settings import Settings
from auctionest.methods.moment_eq.strata import Stratum, tukey_fence, with_extreme
from auctionest.numerics.arrays import Array
from auctionest.numerics.cdf import Discrete
from auctionest.policy.report import reported
from auctionest.results.findings import Findings
from auctionest.results.invariants import NOTHING
from auctionest.results.wording import number
from auctionest.theory.minimax import Beliefs
from auctionest.verdicts import Remedy, Verdict, failed, listed, passed

FEW_AUCTIONS = 60
"""The smallest stratum at which the coverage of minimax intervals was measured."""
DRIVEN_SHARE = 0.1
"""One bid is said to drive the result if leaving it out moves the mean markup by this share."""
CLEAR_LOSS = 1 / 3
"""To lose the contest, an estimator's distance must exceed the best by this share of itself."""
TIMES_SAMPLING_ERROR = 2
"""It must also do so by this many times the distance that sampling alone gives."""
JUDGED_BIDS = 20_000
"""A large stratum is thinned to roughly this many bids for the check of margins."""
NORMAL_IQR = 1.349
"""The interquartile range of a standard normal."""


def refuse_unknown_rivals(settings: Settings) -> None:
    """Raise if minimax bidders are not to know their number, which their formula needs."""
    if settings.estimator == "minimax" and not settings.rivals_known:
        raise ConfigError("moment_eq.rivals_known: false applies to the estimator gpv only. Remove it, or use gpv.")


def table_checks(evidence: Evidence, settings: Settings) -> list[Verdict]:
    """The checks that need no estimate. Those of dependence and unlike goods are left out under heterogeneity."""
    auctions = evidence.used
    verdicts = [_check_reserve(evidence, settings)]
    if settings.heterogeneity == "none":
        unlike = unlike_goods.check(evidence, reserve_binds=verdicts[0].status == "failed")
        verdicts = [dependence.check(evidence, remedies=dependence.lot_effects("moment_eq")), *verdicts, *unlike]

    harm = f"The estimator takes bids to be continuous, so {evidence.value_word}s and markups can be far off."
    verdicts.append(check_rounding(evidence.written["bid"], "bid", harm, [ON_A_GRID]))
    verdicts += spread.check(evidence, level_multiplies(auctions, settings.heterogeneity), method="gpv")
    if not settings.rivals_known and settings.n_bidders is None:
        harm = "Bidders seem to know their number, or better lots draw more of them, so the markups are biased."
        remedy = Remedy("Set moment_eq.rivals_known: true.", {"moment_eq.rivals_known": True})
        verdicts += check_bids(evidence, harm, [remedy])
    if auctions.layout.row == "record" and settings.n_bidders is None:
        message = (
            f"There is no auction column, so the {len(evidence.reading.cleaned):,} rows were taken as a list of all "
            "bids, losing ones too. If they are winning bids, use `auctionest fpa-winner`."
        )
        verdicts.append(failed("bare-list", message))
    return verdicts


def _check_reserve(evidence: Evidence, settings: Settings) -> Verdict:
    binding = reserve.find_binding(evidence, sealed=True)
    one_binds = binding is not None and binding.signs and not binding.varies and not binding.looks_reversed
    if one_binds and not settings.rivals_known:
        return passed("reserve", "One reserve binds. With rivals_known: false, results describe those who meet it.")
    return reserve.check_sealed(evidence, binding)


def check_values(findings: Findings, auctions: Auctions, strata: list[Stratum], values: Array, level: float) -> None:
    """`values` has each row's pseudo-value, with the signs of a sale."""
    settings = findings.settings
    rows = {stratum.group: stratum.rows for stratum in strata} if settings.rivals_known else {"all": slice(None)}
    for group, own in rows.items():
        step = max(len(values[own]) // JUDGED_BIDS, 1) | 1  # rounded up to an odd number
        bids = auctions["bid"][own][::step]
        judged = auctions.sign * values[own][::step]
        findings.verdicts.append(check_margins(bids, judged, np.ones(len(bids)), auctions.procurement, group))

    if settings.counterfactual_bidders:
        most_seen = max(stratum.n_bidders for stratum in strata)
        key = "moment_eq.counterfactual_bidders"
        findings.verdicts.append(check_bidders(settings.counterfactual_bidders, most_seen, key))
    _check_bidder_count(findings, strata, level)
    _warn_of_few_auctions(findings, strata)


def _check_bidder_count(findings: Findings, strata: list[Stratum], level: float) -> None:
    """Compare the strata's median values, if some result takes values to be the same for any number of bidders."""
    settings = findings.settings
    needs = {
        "moment_eq.counterfactual_bidders": bool(settings.counterfactual_bidders),
        "moment_eq.pool_beliefs": settings.pool_beliefs and settings.estimator == "minimax",
        "moment_eq.contest": settings.contest,
    }
    keys = [key for key, needed in needs.items() if needed]
    if len(strata) < 2 or not keys or not settings.rivals_known:
        return

    estimates = reported(findings, level).estimates().set_index(["name", "group"])
    # Intervals from a handful of auctions are too unsteady to test with.
    tested = [stratum for stratum in strata if len(stratum.bids) >= FEWEST_RANKED * stratum.n_bidders]
    medians = estimates.loc["median"].loc[[stratum.group for stratum in tested]]
    errors = (medians["ci_upper"] - medians["ci_lower"]) / (2 * ndtri((1 + level) / 2))
    quartile_range = estimates.loc[("quantile.75", "all"), "lower"] - estimates.loc[("quantile.25", "all"), "upper"]
    verdict = check_medians(
        medians["lower"].to_numpy(),
        errors.to_numpy(),
        np.array([len(stratum.bids) for stratum in tested]),
        quartile_range / NORMAL_IQR,
        f"The results of {' and '.join(keys)} assume that it is the same, and so are biased. {CAUSES}",
        [
            Remedy("For unknown rivals, set moment_eq.rivals_known: false.", {"moment_eq.rivals_known": False}),
            Remedy("For entry, add the covariates that attract bidders to data.homogenize."),
        ],
    )
    findings.verdicts.append(verdict)


def _warn_of_few_auctions(findings: Findings, strata: list[Stratum]) -> None:
    few = [stratum.group for stratum in strata if len(stratum.bids) < FEW_AUCTIONS * stratum.n_bidders]
    if few and findings.settings.estimator == "minimax" and findings.inference != "none":
        findings.fail(
            "few-auctions",
            f"Under {FEW_AUCTIONS} auctions in {listed(few)}: intervals for quantiles may be a little narrow "
            "there, since their coverage was measured only from that size up.",
            scope=NOTHING,
        )


def check_contest(findings: Findings) -> None:
    """The run's own estimator loses clearly if another's distance is smaller by a third, and beyond sampling error.

    The area between the CDF of N bids and their true one is about sd / sqrt(N).
    """
    settings = findings.settings
    if len(findings.diagnostics["contest_strata"]) < 2 or not settings.rivals_known:  # all entrants know their rivals
        return

    own = settings.belief
    if settings.estimator == "gpv":
        own = "bayes-nash"
    elif settings.fence:
        own += "-fenced"
    rows = findings.table("fit").set_index("estimator")
    distances = rows.loc[rows["group"] == "all", "l1_distance"].dropna()
    if own not in distances:
        return

    strata = rows[rows["group"] != "all"].loc[own]
    sampling_error = np.average(strata["sd"] / np.sqrt(strata["bids"]), weights=strata["bids"])
    best = distances.idxmin()
    measured = f"Out of sample, {own} misses the CDF of bids by an L1 distance of {number(distances[own])}"
    if distances[own] - distances[best] <= max(CLEAR_LOSS * distances[own], TIMES_SAMPLING_ERROR * sampling_error):
        findings.verdicts.append(passed("contest", f"{measured}, and no other estimator does clearly better."))
        return

    belief, fenced, _ = str(best).partition("-fenced")
    remedy = Remedy(
        f"Set moment_eq.estimator: minimax, belief: {belief} and fence: {'true' if fenced else 'false'}.",
        {"moment_eq.estimator": "minimax", "moment_eq.belief": belief, "moment_eq.fence": bool(fenced)},
    )
    if best == "bayes-nash":
        remedy = Remedy("Set moment_eq.estimator: gpv, or use `auctionest gpv`.", {"moment_eq.estimator": "gpv"})
    findings.fail(
        "contest",
        f"{measured}, and {best} by {number(distances[best])} (fit.csv). The values and margins here come from a model "
        "that fits worse.",
        remedies=[remedy],
    )


def check_ends(findings: Findings, stratum: Stratum, beliefs: Beliefs, strata: list[Stratum], sign: float) -> None:
    """Every minimax value depends on the two most extreme bids, even where they do not stand far apart."""
    for name, top in (("lower", False), ("upper", True)):
        end = getattr(beliefs, name)
        owner = with_extreme(strata, end, top)
        if owner is None or len(owner.ordered) < 3:
            continue
        next_bid = owner.ordered[-2 if top else 1]
        trimmed = replace(beliefs, **{name: next_bid})
        if not trimmed.separating:
            continue

        before = _markup_within(stratum.distribution, beliefs, trimmed)
        after = _markup_within(stratum.distribution, trimmed, trimmed)
        if abs(after - before) > DRIVEN_SHARE * before:
            can_fence = not top and not findings.settings.fence and end < tukey_fence(owner.distribution)
            limit = {f"data.keep.bid.{'max' if top == (sign > 0) else 'min'}": float(sign * next_bid)}
            remedies = [Remedy("Set moment_eq.fence: true.", {"moment_eq.fence": True})] if can_fence else []
            remedies += [Remedy("Leave it out with data.keep.bid.", limit), Remedy("Check that it is not a typo.")]
            message = (
                f"One bid, {number(sign * end)}, drives the result. Without it the mean markup is "
                f"{after / before:.0%} of what it is."
            )
            findings.fail("outliers", message, stratum.group, remedies=remedies)


def _markup_within(bids: Discrete, beliefs: Beliefs, within: Beliefs) -> np.float64:
    """The sum of probability times markup under `beliefs`, over the bids in the range of `within`."""
    inside = (bids.points >= within.lower) & (bids.points <= within.upper)
    points = bids.points[inside]
    return np.float64(bids.probabilities[inside] @ (beliefs.values(points) - points))
