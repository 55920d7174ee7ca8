"""The checks that any method makes of a fitted likelihood."""

from dataclasses import replace

import numpy as np
import scipy
from scipy.special import ndtri

from auctionest.inference.runner import Runner
from auctionest.methods.likelihood.fit import REMEDY, Fit, refitted
from auctionest.methods.likelihood.model import identified_ranks
from auctionest.methods.likelihood.statistics import Plan
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.results.findings import Findings
from auctionest.results.invariants import ADVICE, NOTHING
from auctionest.verdicts import Remedy, passed

MOST_UNSEEN = 0.5
"""The greatest share of the lots that a table may lack, before the average lot is a guess."""
FAMILY_MOVE = 0.05
"""A family fails only if the spline moves a median margin by this share, or a quartile of the values that meet
the reserve by this share of their gap."""


def check_search(findings: Findings, fit: Fit) -> None:
    """Whether the search ended, and the types' equilibria were all found and settled."""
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
            else "The equilibria among types did not converge"
        )
        is_minor = fit.is_settled and unsolved < 0.02 * len(gaps.solutions)
        message = f"{what}, so their bids are only approximate. Try another family, or fewer types."
        findings.fail("no-convergence", message, scope=NOTHING if is_minor else None)


def check_unseen_lots(findings: Findings, fit: Fit) -> None:
    """A table without its unsold lots shows only the better ones. What the others are like rests on the fitted tail."""
    unseen = 1 - 1 / fit.lot_weights.mean()
    if unseen > MOST_UNSEEN and fit.parameters.specification.heterogeneity:
        findings.fail(
            "extrapolation",
            f"By the fit, {unseen:.0%} of the lots on offer drew too few bids to be in the table. Their number and "
            "quality are extrapolated from the fitted distribution. So are the values on an average lot, and the gain "
            "from a reserve. Add the unsold lots to the table.",
            topic="unseen lots",
            scope=rf"(lot\.)?(median|quantile\..*)|\w+_share\w*|kept_out|{ADVICE}",
        )


def check_family(findings: Findings, plan: Plan, section: str, runner: Runner) -> None:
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
    lowest = max(span[0] for span in identified_ranks(plans[1]))
    scores = ndtri(lowest + (1 - lowest) * np.array([0.25, 0.5, 0.75]))
    quartiles = np.array([own.values(own.fit.vector, scores=scores) for own in plans])
    moves = [np.abs(np.diff(quartiles, axis=0)).max() / np.ptp(quartiles[1], axis=-1).min()]
    evidence = f"Against a spline, the {specification.family} family has the p-value {p_value:.2g}"
    if fit.lots.shows != "second price":
        margins = np.array([own.statistics(None)["numbers"][0, :2] for own in plans])
        moves += list(np.abs(margins[0] / margins[1] - 1))
        evidence += f". The winners' margin is {margins[0, 1]:.1%} under it, and {margins[1, 1]:.1%} under the spline"
    if p_value >= FALSE_ALARM or max(moves) < FAMILY_MOVE:
        findings.verdicts.append(passed("family", f"{evidence}."))
    else:
        words, key = f"Set {section}.family: {{}}.", f"{section}.family"
        remedies = [Remedy(words.format("spline"), {key: "spline"}, certain=True)]
        if fit.lots.shows != "bids" and specification.heterogeneity:  # which then needs a family
            remedies = [Remedy(words.format(other), {key: other}) for other in ("lognormal", "weibull", "normal")]
        noun = "bids" if fit.lots.shows == "bids" else "prices"
        findings.fail("family", f"{evidence}. The {noun} reject the family.", remedies=remedies)
