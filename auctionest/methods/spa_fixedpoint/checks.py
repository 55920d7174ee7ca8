"""The checks and warnings of `spa-fixedpoint`."""

import numpy as np

from auctionest.checks.table import dependence, reserve
from auctionest.checks.table.bidders import check_unseen_bidders
from auctionest.checks.table.evidence import Evidence, best_amounts, is_log_of_trials
from auctionest.errors import SolverError
from auctionest.methods.spa_fixedpoint import routes
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.methods.winners.checks import (
    check_assumed_configuration,
    check_rounded_prices,
    check_unlike_goods,
    heterogeneity_remedy,
)
from auctionest.methods.winners.outcomes import sorted_bids, type_role
from auctionest.numerics.arrays import Array
from auctionest.numerics.lattice import rounding_unit
from auctionest.results.findings import Findings
from auctionest.verdicts import Remedy, Verdict, not_testable, passed

_SEALED_GAP = 0.5
"""Bids count as sealed if the winner's typical lead is at least this share of the runner-up's. In an open auction
the winner stops just past the price."""


def table_checks(evidence: Evidence, settings: Settings) -> list[Verdict]:
    """The checks that need no estimate: who bid, dependence, reserves, unlike goods and rounding."""
    auctions = evidence.used
    verdicts = check_assumed_configuration(evidence, settings, "spa_fixedpoint")
    if is_log_of_trials(auctions):
        return verdicts

    value = evidence.value_word
    if settings.participation != "arrivals":
        verdicts.append(check_unseen_bidders(evidence, in_spa=True))
    if settings.heterogeneity == "none":
        verdicts.append(_check_dependence(evidence, settings))
    verdicts += reserve.check_selection(evidence)

    binding = reserve.find_binding(evidence, sealed=False)
    has_column = "reserve" in auctions
    if not (has_column and routes.needs_reserves(evidence.reading.cleaned, settings)):
        harm = f"A price there is not the runner-up's {value}. {reserve.truncation_harm(evidence)}"
        remedies = [Remedy("Add a column of reserves, and name it with data.columns.reserve.")]
        if evidence.others.likely("reserve"):
            unset = Remedy("Remove spa_fixedpoint.estimator.", {"spa_fixedpoint.estimator": None})
            remedies = [unset, Remedy("An unsold lot's price must be blank.")]
        verdicts.append(reserve.check(evidence, binding, harm, remedies))
    verdicts += check_unlike_goods(evidence, settings, binding is not None and bool(binding.signs))

    harm = (
        f"It is taken as a {value} that many bidders have, and differences between bidders are approximate near it. "
        "If prices were rounded, so are the results."
    )
    unit = rounding_unit(best_amounts(evidence, evidence.written))
    words = f"`auctionest ht-bounds` allows for that with ht_bounds.rounding_unit: {unit:.6g}."
    remedy = Remedy(words, {"ht_bounds.rounding_unit": unit}, "ht-bounds")
    return verdicts + check_rounded_prices(evidence, harm, [remedy], second_price=True)


def _check_dependence(evidence: Evidence, settings: Settings) -> Verdict:
    """Open bids are correlated even when values are not, so only sealed ones can be tested."""
    if not _look_sealed(evidence):
        return not_testable("dependence", "Only sealed bids can show dependence. Values are taken to be independent.")
    by_reserve = "reserve" in evidence.used and routes.needs_reserves(evidence.reading.cleaned, settings)
    words = "`auctionest ht-bounds` with ht_bounds.model: exchangeable allows for it."
    remedies = [
        heterogeneity_remedy(evidence.used, settings, "spa_fixedpoint"),
        Remedy(words, {"ht_bounds.model": "exchangeable"}, "ht-bounds"),
    ]
    return dependence.check(
        evidence, types=type_role(evidence.used, settings), remedies=remedies, by_reserve=by_reserve
    )


def _look_sealed(evidence: Evidence) -> bool:
    """Whether everyone bid once, and winners lead by _SEALED_GAP, in the auctions with three bids or more."""
    auctions = evidence.used
    if "bid" not in auctions or (auctions.n_bidders != auctions.sizes).any():
        return False
    ends = auctions.starts[1:][auctions.sizes > 2]
    some_bid_again = evidence.reading.cleaned.ledger.rows_dropped["a bidder's other bid is better"]
    if len(ends) < dependence.FEWEST_WITH_PAIRS or some_bid_again:
        return False

    ordered = sorted_bids(auctions)
    first, second, third = (ordered[ends - place] for place in (1, 2, 3))
    return bool(np.median(first - second) >= _SEALED_GAP * np.median(second - third) > 0)


def keep_converged(findings: Findings, draws: Array, level: float) -> Array:
    """The draws that converged; the others are NaN. Leaving them out matters once they could fill half of a tail."""
    converged = ~np.isnan(draws[:, 0, 0])
    left_out = int((~converged).sum())
    findings.diagnostics["draws_not_converged"] = left_out
    counted = f"{left_out:,} of {len(draws):,} bootstrap draws did not converge"
    remedy = "Raise spa_fixedpoint.max_iterations, or try the other spa_fixedpoint.estimator."
    if left_out > len(draws) / 2 or converged.sum() < 2:
        raise SolverError(f"{counted}. {remedy}")
    if left_out > (1 - level) / 2 * len(draws):
        findings.fail("no-convergence", f"{counted} and were left out, so the bands may be too narrow. {remedy}")
    elif left_out:
        findings.verdicts.append(passed("no-convergence", f"{counted}, too few to matter. They were left out."))
    return draws[converged]
