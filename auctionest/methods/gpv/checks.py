"""The checks and warnings of `gpv`."""

import numpy as np
from scipy.special import ndtri

from auctionest.checks.model.fit import ON_A_GRID, check_rounding, check_smoothness
from auctionest.checks.model.plausibility import check_bidders, check_margins, check_rising_bids
from auctionest.checks.table import dependence, reserve, spread, unlike_goods
from auctionest.checks.table.bidders import CAUSES, FEWEST_RANKED, check_bids, check_quantiles
from auctionest.checks.table.evidence import Evidence
from auctionest.checks.table.screening import refuse_for_heterogeneity
from auctionest.data.auctions import Auctions
from auctionest.data.homogenize import level_multiplies
from auctionest.errors import ConfigError
from auctionest.inference.curves import Quantiles
from auctionest.methods.gpv.choice import why_likelihood
from auctionest.methods.gpv.first_order import Smoothed
from auctionest.methods.gpv.replicates import Replicate
from auctionest.methods.gpv.settings import Settings
from auctionest.methods.gpv.strata import Strata, has_types, knows_rivals, public_reserve, reserves_bind
from auctionest.model.statistics import Number
from auctionest.numerics.arrays import Array
from auctionest.numerics.significance import FALSE_ALARM
from auctionest.results.findings import Findings
from auctionest.results.invariants import COUNTERFACTUALS
from auctionest.results.wording import number
from auctionest.theory.equilibrium import rivals_of
from auctionest.verdicts import Remedy, Verdict, not_testable, passed

MOST_RISK_AVERSION = 0.95
"""Beyond this, bids hardly rise with the number of bidders."""
PRICE_MISS = 0.05
"""The share by which a counterfactual may miss the mean price seen."""
LOT_AUCTIONS = 50
"""The fewest auctions from which unobserved heterogeneity can be told from the private components."""


def table_checks(evidence: Evidence, settings: Settings) -> list[Verdict]:
    """The checks that need no estimate. Those of a fault that the model allows for are left out."""
    auctions = evidence.reading.cleaned
    by_likelihood = why_likelihood(auctions, settings) is not None
    if settings.heterogeneity != "none" or settings.spread.lot_effect:
        refuse_for_heterogeneity(auctions, "gpv", LOT_AUCTIONS)
    allowed = public_reserve(auctions)
    has_reserve = reserves_bind(auctions) if by_likelihood else bool(np.isfinite(allowed))
    verdicts = [_check_reserve(evidence, settings, has_reserve)]
    types = "group" if has_types(auctions, settings) else None
    if settings.heterogeneity == "none":
        verdicts += unlike_goods.check(
            evidence, reserve_binds=verdicts[0].status == "failed" or (has_reserve and np.isinf(allowed))
        )
        remedies = dependence.lot_effects("gpv")
        verdicts.append(
            not_testable("dependence", "With gpv.spread, this can be tested only after the model is fitted.")
            if settings.spread.is_set
            else dependence.check(evidence, types=types, remedies=remedies, by_reserve=has_reserve)
        )
        harm = f"The estimator takes bids to be continuous, so {evidence.value_word}s and margins can be far off."
    else:
        verdicts += unlike_goods.check_one_reserve(evidence)
        harm = "Tied bids are taken for bidders with equal values, so margins come out too low."
    verdicts.append(check_rounding(evidence.written["bid"], "bid", harm, [ON_A_GRID]))

    verdicts += spread.check(
        evidence,
        level_multiplies(auctions, settings.heterogeneity),
        types=types,
        by_reserve=has_reserve,
        covariates=settings.spread.covariates,
        lot_effect=settings.spread.lot_effect,
    )

    if not knows_rivals(auctions, settings, allowed) and not by_likelihood:
        harm = "Bidders seem to know their number, or better lots draw more of them, so the margins are biased."
        remedy = Remedy("Set gpv.rivals_known: true.", {"gpv.rivals_known": True})
        if has_reserve:
            remedy = Remedy("If you know how many could bid, name that column with data.columns.potential_bidders.")
        verdicts += check_bids(evidence, harm, [remedy], types)
    if has_reserve:
        verdicts += reserve.check_selection(evidence, allows_least=by_likelihood)
    return verdicts


def _check_reserve(evidence: Evidence, settings: Settings, has_reserve: bool) -> Verdict:
    if has_reserve:
        return passed("reserve", "The public reserves bind, and the estimate allows for them.")
    binding = reserve.find_binding(evidence, sealed=True)
    harm = reserve.truncation_harm(evidence)
    remedies = [reserve.RESERVES_THAT_VARY]
    if settings.estimator == "kernel":
        remedies.insert(0, Remedy("The likelihood allows for them: remove gpv.estimator.", {"gpv.estimator": None}))
    if binding is not None and binding.varies and (column := evidence.others.likely("reserve")):
        remedies += [
            Remedy("Divide by it with data.scale_by, so that all lots have one.", {"data.scale_by": column}),
            Remedy("Estimate the lots of each reserve separately, with the key by.", {"by": column}),
        ]
    return reserve.check(evidence, binding, harm, remedies)


def preference_refusal(settings: Settings) -> str | None:
    """The error for `data.preference` under these settings, or None if they allow for it."""
    if settings.symmetric:
        return "data.preference favours a type of bidder, and gpv.symmetric ignores types. Remove gpv.symmetric."
    if settings.heterogeneity == "additive":
        return (
            "data.preference is a share of the bid, which additive heterogeneity does not preserve. Set "
            "gpv.heterogeneity: multiplicative."
        )
    return None


def refuse_counterfactuals_among_types(auctions: Auctions, settings: Settings, has_types: bool) -> None:
    """A number of bidders does not say which types they are."""
    if settings.counterfactual_bidders and has_types:
        other = "" if auctions.preference else ", or set gpv.symmetric: true"
        raise ConfigError(
            "gpv.counterfactual_bidders needs symmetric bidders. Remove it, and give the number of each type to "
            f"`auctionest counterfactual`{other}."
        )


def refuse_unsupported(strata: Strata, settings: Settings) -> None:
    """The kernel's estimate of risk aversion needs two markets."""
    refuse_counterfactuals_among_types(strata.auctions, settings, strata.has_types)
    if settings.risk_aversion == "estimate" and len(strata.markets) < 2:
        raise ConfigError(
            "gpv.risk_aversion: estimate needs two numbers of bidders, known to them, and "
            f"{strata.auctions.ledger.source} has enough bids for one. Give a number instead."
        )


def check_smoothed(findings: Findings, strata: Strata, estimator: Smoothed, replicate: Replicate) -> None:
    """Each pool's density should be smooth and, among symmetric bidders, give values that rise with the bid."""
    sign = strata.auctions.sign
    for lots, smoothed, market in zip(strata.markets, estimator.bids, replicate.markets, strict=True):
        for own, cells, bids in zip(lots.types, smoothed.cells, smoothed.bids, strict=True):
            group = strata.group_of(lots, own)
            findings.verdicts.append(check_smoothness(sign * cells.abrupt_bids(), group))
            if not strata.has_types:
                rivals = rivals_of(market.configurations[:, 0], market.lots)
                findings.verdicts.append(check_rising_bids(np.sort(bids), rivals, group))


def check_all_margins(findings: Findings, strata: Strata, replicate: Replicate) -> None:
    """A verdict for each pool, on whether its margins can be believed."""
    auctions = strata.auctions
    for lots, market in zip(strata.markets, replicate.markets, strict=True):
        for own, strategy in zip(lots.types, market.strategies, strict=True):
            group = strata.group_of(lots, own)
            bids = auctions.sign * strategy.bids
            values = auctions.sign * strategy.ordered
            findings.verdicts.append(check_margins(bids, values, strategy.probabilities, auctions.procurement, group))


def check_risk_aversion(findings: Findings, estimate: Number, level: float) -> None:
    """An estimate is implausible above MOST_RISK_AVERSION, or if it and its upper limit are below zero."""
    found = float(estimate.replicates.estimate)
    highest = np.fmax(estimate.limits(level)[1], found)
    if found > MOST_RISK_AVERSION or highest < 0:
        how = "hardly at all" if found > 0 else "faster than risk-neutral bidders' bids would"
        findings.fail(
            "implausible",
            f"Risk aversion is estimated at {found:.2g}: bids grow more aggressive with the number of bidders {how}. "
            "Lots probably differ with that number, or bidders do not know it.",
            topic="risk aversion",
            remedies=[Remedy("Give gpv.risk_aversion as a number.", {"gpv.risk_aversion": 0})],
        )


def check_counterfactuals(findings: Findings, strata: Strata) -> None:
    """Set the most bidders asked for against the most that any lot had, or could have had."""
    if wanted := findings.settings.counterfactual_bidders:
        most_seen = max(max(lots.potential, int(lots.configurations.max())) for lots in strata.markets)
        findings.verdicts.append(check_bidders(wanted, most_seen, "gpv.counterfactual_bidders"))


def check_bidder_count(findings: Findings, strata: Strata, replicate: Replicate, parts: list[Quantiles]) -> None:
    """Under the model, one type's values are the same in all markets. Two markets are used up by estimating theta.

    A fault of this kind lies in the markups, so the values' differences are measured against the median bid's markup.
    """
    if len(strata.markets) < (3 if findings.settings.risk_aversion == "estimate" else 2):
        return

    harm = f"{CAUSES} The first two bias the margins. Entry biases any result that pools the numbers of bidders."
    remedies = [
        Remedy("The bids suggest unknown rivals: set gpv.rivals_known: false.", {"gpv.rivals_known": False}),
        Remedy("`auctionest bce` allows for common values.", method="bce"),
        Remedy("For entry, add the covariates that attract bidders to data.homogenize. Check gpv.risk_aversion too."),
    ]
    types = np.concatenate([lots.types for lots in strata.markets])
    n_bids = np.concatenate([market.n_bids for market in replicate.markets])
    median_markups = [np.interp(0.5, strategy.ranks, strategy.markups) for strategy in replicate.strategies]
    markup = float(np.average(median_markups, weights=n_bids))
    auctions = np.array([len(lots.members) for lots in strata.markets for _ in lots.types])
    for own_type in range(len(strata.type_names)):
        # Limits from a handful of auctions are too unsteady to test with.
        tested = np.flatnonzero((types == own_type) & (auctions >= FEWEST_RANKED))
        quantiles = [parts[pool] for pool in tested]
        verdict = check_quantiles(quantiles, n_bids[tested], strata.auctions.sign, harm, remedies, markup)
        findings.verdicts.append(verdict)


def check_prices_seen(
    findings: Findings, sizes: list[int], predicted: Array, limits: Array, seen: Array, errors: Array
) -> None:
    """Counterfactual revenue must agree with the mean price `seen`, where the table has that number of bidders."""
    predicted_errors = np.ptp(limits, axis=0) / 4  # an interval is about four standard errors wide
    critical = -ndtri(FALSE_ALARM / 2 / len(sizes))
    sampling_error = np.hypot(errors, predicted_errors) * critical
    allowed = np.maximum(sampling_error, PRICE_MISS * np.abs(seen))
    misses = np.nan_to_num(np.abs(predicted - seen) - allowed)
    worst = int(misses.argmax())
    if misses[worst] > 0:
        findings.fail(
            "bidder-count",
            f"With {sizes[worst]} bidders the counterfactual revenue is {number(predicted[worst])}, and the table's "
            f"mean price is {number(seen[worst])}. Lots differ with the number of bidders, or the model does not fit, "
            "so the counterfactuals are biased. Add the covariates that attract bidders to data.homogenize.",
            topic="prices",
            scope=COUNTERFACTUALS,
        )
