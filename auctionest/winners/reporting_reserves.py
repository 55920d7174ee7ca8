"""What is assumed and checked when winners' prices are estimated through the data's reserves."""

import numpy as np

from auctionest.checks import bidder_count, blind_reserves
from auctionest.checks.reserve import lacks_unsold_lots
from auctionest.checks.reserve_levels import is_common, signed_reserves
from auctionest.checks.reserve_signs import TOUCHED
from auctionest.data.auctions import Auctions
from auctionest.data.unsold import of_all_lots
from auctionest.numerics.arrays import Array
from auctionest.results.amounts import number
from auctionest.results.result import Findings
from auctionest.verdicts import Remedy, passed
from auctionest.winners.lots import Lots

FOLLOWS_COVARIATES = 0.3
"""The greatest correlation between a homogenized reserve and what it was divided by."""


def describe_reserves(findings: Findings, auctions: Auctions, lots: Lots, lowest: float, truncated: bool) -> None:
    """`lowest` is the laxest reserve. If `truncated`, the estimate is of the values that meet it."""
    value = auctions.value_word
    laxest = number(auctions.sign * lowest)
    beyond = "below" if auctions.procurement else "above"
    findings.diagnostics["lots"] = {
        "unsold": int((~lots.sold).sum()),
        "sold_at_the_reserve": round(float(lots.weight @ lots.at_reserve)),
        "laxest_reserve": auctions.sign * lowest,
        "only_values_that_meet_it": truncated and np.isfinite(lowest),
    }

    if truncated and np.isfinite(lowest):
        remedy = "; data.columns.potential_bidders would count them"
        if "potential_bidders" in auctions:
            remedy = "; they have no type, so only the key symmetric would count them"
        if getattr(findings.settings, "participation", None) == "arrivals":
            remedy = ""
        findings.presume(
            f"These are the {value}s {beyond} the reserve of {laxest}. People whom it kept out are not counted{remedy}."
        )
    elif np.isfinite(lowest):
        findings.assumptions.append(
            f"The distribution is estimated {beyond} the reserve of {laxest}, and else bounded."
        )

    if not is_common(lots.reserve):
        findings.presume(f"Reserves were set without regard to the lots' {value}s or bidders.")
    if lots.sold.all() and lots.seen_only:
        findings.assumptions.append("The table has no unsold lot, so proceeds are for each lot that it has.")
    elif lots.sold.all():
        findings.presume(
            "The table has no unsold lot. Any that it lacks are inferred from the lots in which the reserve kept "
            "someone out; if none shows that, it is taken to lack none."
        )
    findings.verdicts.append(passed("reserve", "The estimate allows for the reserves and the unsold lots."))
    _check_homogenized(findings, auctions)


def note_merged_reserves(findings: Findings, lots: Lots, levels: Array) -> None:
    """Record the approximation if the `levels` of reserve that the estimate uses are fewer than the lots' own."""
    if len(np.unique(levels)) < len(np.unique(lots.reserve)):
        findings.approximations.add("merged-reserves")


def _check_homogenized(findings: Findings, auctions: Auctions) -> None:
    """The regression sees only prices that met the reserve. That biases it unless reserves move with the covariates."""
    if "factor" not in auctions or "reserve" not in auctions:
        return
    reserves = signed_reserves(auctions)
    has_reserve = np.isfinite(reserves)
    factors = np.log(of_all_lots(auctions, "factor"))[has_reserve]
    reserves = np.abs(reserves[has_reserve])
    if len(reserves) < bidder_count.MIN_AUCTIONS or not np.ptp(factors) or is_common(reserves):
        return
    # A reserve in step with the covariates is left with only the regression's own error.
    spread = np.log(reserves).std()
    correlation = np.corrcoef(np.log(reserves), factors)[0, 1]
    if abs(correlation) > FOLLOWS_COVARIATES and abs(correlation) * spread > FOLLOWS_COVARIATES * factors.std():
        findings.fail(
            "reserve",
            "Reserves do not move in step with the covariates of data.homogenize, so they hide more low prices on "
            "some kinds of lot than on others, and bias that regression. Run each kind by itself with the key by.",
        )


def check_outcome_ranks(findings: Findings, ranks: Array, counts: Array, levels: Array, sizes: Array | None) -> None:
    """`ranks` place each outcome within the fitted model. They must not depend on the reserve, or on the `sizes`."""
    if not len(ranks):
        return
    findings.verdicts += blind_reserves.check_ranks(ranks, counts, levels)

    if sizes is not None and np.ptp(sizes):
        harm = "One distribution is fitted to all of them, and holds for none. Better lots may draw more bidders."
        keys = ("potential_bidders", "n_bidders")
        remedies = [Remedy(f"Run one number at a time with by: {key}.", {"by": key}) for key in keys]
        what = "outcomes beyond what competition gives"
        findings.verdicts.append(bidder_count.check_ranks(ranks, sizes, counts, what, harm, remedies))


def check_unsold_are_listed(findings: Findings, lots: Lots) -> None:
    """Fail if varying reserves often leave one bidder and yet never none: the unsold lots were then left out."""
    lone = float((lots.sizes == 1).mean())
    if lots.seen_only and lots.sold.all() and lone >= TOUCHED and not is_common(lots.reserve):
        findings.verdicts.append(lacks_unsold_lots(lone))
