"""The checks and warnings of `ht-bounds`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from auctionest.checks.model.fit import check_rounding
from auctionest.checks.model.plausibility import check_grid_edge, check_reserve
from auctionest.checks.table import outcomes, reserve, unlike_goods
from auctionest.checks.table.bidders import check_unseen_bidders, one_at_a_time
from auctionest.checks.table.evidence import Evidence, best_amounts
from auctionest.checks.table.reserve import check_ascending
from auctionest.data.auctions import SAMPLE, Auctions
from auctionest.data.reserves import short_of_reserve
from auctionest.methods.ht_bounds.final_bids import FinalBids, best_bids, divisors, increments
from auctionest.methods.ht_bounds.implications import Implied
from auctionest.methods.ht_bounds.parametric.family import NEARLY_PERFECT
from auctionest.methods.ht_bounds.pointwise import ROUNDING, crossing
from auctionest.methods.ht_bounds.settings import VALUE_MODELS, Family, Settings
from auctionest.methods.ht_bounds.support import OwnReserves, Support
from auctionest.numerics.arrays import Array
from auctionest.numerics.lattice import rounding_unit
from auctionest.results.findings import Findings
from auctionest.results.invariants import ADVICE, COEFFICIENTS, FAMILY
from auctionest.results.wording import number
from auctionest.verdicts import Remedy, Verdict, failed, not_testable, passed

TRIVIAL_CROSSING = 0.01
"""Up to this probability, a crossing is not blamed on the joining of different numbers of bidders."""
THOSE_SEEN = Remedy(
    "ht_bounds.population: seen, under the model exchangeable, describes just the people seen. Its bounds and its "
    "advice on a reserve need no count of the others.",
    {"ht_bounds.model": "exchangeable", "ht_bounds.population": "seen"},
)


def table_checks(evidence: Evidence, settings: Settings) -> list[Verdict]:
    """The checks that need no estimate: of reserves, unseen bidders, heterogeneous goods and rounding."""
    binding = reserve.find_binding(evidence, sealed=False)
    verdicts = _check_reserve(evidence, settings, binding)
    if settings.population == "seen":
        verdicts.append(passed("unseen-bidders", "The results describe those seen, and need no count of the others."))
    elif settings.model != "index":
        holds = settings.model == "exchangeable"
        verdicts.append(check_unseen_bidders(evidence, own_remedy=THOSE_SEEN, advice_holds=holds))
    else:
        verdicts += outcomes.check_covariates(evidence, "ht_bounds.covariates", settings.covariates)
    if settings.model in VALUE_MODELS:
        verdicts += unlike_goods.check(evidence, reserve_binds=binding is not None and bool(binding.signs))
    return [*verdicts, _check_rounding(evidence, settings)]


def _increments(evidence: Evidence, settings: Settings) -> Array | float:
    """The bid increment at the price of each auction that is used, in the units of that price."""
    used = evidence.used
    return increments(used, np.arange(len(used)), best_amounts(evidence, used), settings)


def _check_rounding(evidence: Evidence, settings: Settings) -> Verdict:
    """Whether contested prices come in coarser steps than the stated increment or rounding unit allows for."""
    auctions = evidence.written
    prices = best_amounts(evidence, auctions)
    contested = auctions.n_bidders > 1
    if "reserve" in auctions:
        contested &= prices != auctions.first("reserve")

    scale = float(np.median(auctions["scale"])) if "scale" in auctions else 1.0
    allowed_unit = max(settings.increment * scale, settings.rounding_unit or 0)
    if settings.increment_varies:
        steps = _increments(evidence, settings) * divisors(evidence.used)
        allowed_unit = max(allowed_unit, float(np.median(steps)))

    harm = f"A loser's {evidence.value_word} may then lie beyond the price, and the bounds may miss the truth."
    unit = float(f"{rounding_unit(prices[contested]):.10g}")
    words = (
        f"If bids were rounded, set ht_bounds.rounding_unit: {unit:g}. If that step is the minimum bid increment, set "
        "ht_bounds.increment instead."
    )
    remedies = [Remedy(words, {"ht_bounds.rounding_unit": unit})]
    return check_rounding(prices[contested], "price", harm, remedies, allowed_unit=allowed_unit)


def _check_reserve(evidence: Evidence, settings: Settings, binding: reserve.Binding | None) -> list[Verdict]:
    """Under independence one reserve only truncates the values, and the results say so."""
    auctions = evidence.used
    value = evidence.value_word
    if settings.model not in VALUE_MODELS:
        harm = f"The model {settings.model} assumes that no reserve binds, so the bounds may miss the truth."
        remedy = Remedy("ht_bounds.model: ipv allows for one reserve.", {"ht_bounds.model": "ipv"})
        return [reserve.check(evidence, binding, harm, [remedy])]
    if "reserve" not in auctions or not np.isfinite(auctions["reserve"]).any():
        harm = f"A price at the reserve is taken for a losing bid, so the bounds on {value}s may miss the truth."
        advice = [Remedy("Add a column of reserves, and name it with data.columns.reserve.")]
        return [reserve.check(evidence, binding, harm, [] if evidence.guessed_column("reserve") else advice)]

    reserves = OwnReserves.of(evidence.reading.cleaned)
    not_blind = check_ascending(evidence, _increments(evidence, settings)) if reserves.mixed else []
    if reserves.potential is not None:
        faults = _check_short(evidence) + reserve.check_selection(evidence) + not_blind
        faults += reserve.check_unsold_are_listed(evidence.reading.cleaned)
        return faults or [passed("reserve", "The bounds allow for the reserves and the unsold lots.")]
    return _check_truncation(evidence, settings, binding, reserves) + not_blind


def _check_truncation(
    evidence: Evidence, settings: Settings, binding: reserve.Binding | None, reserves: OwnReserves
) -> list[Verdict]:
    """For a table with reserves, which counts only the bidders who met them."""
    auctions = evidence.used
    value = evidence.value_word
    verdicts = _check_counts(auctions) + _check_short(evidence)
    if settings.model != "ipv" and settings.population == "all" and (np.ptp(auctions.n_bidders) > 0 or reserves.mixed):
        harm = (
            f"With dependent {value}s, the number of bidders who meet the reserve is correlated with their {value}s, "
            "so the bounds on the CDF may miss the truth. Those on proceeds and the best reserve hold."
        )
        remedy = Remedy("If you know how many could bid, name that column with data.columns.potential_bidders.")
        verdict = reserve.check(evidence, binding, harm, [*one_at_a_time(auctions.n_bidders), remedy])
        verdicts.append(replace(verdict, scope=f"(?!{ADVICE}).*"))
    if reserves.mixed and settings.family is not None:
        message = "Reserves vary, but the test of a family assumes one point of truncation, so its set may be wrong."
        verdicts.append(failed("reserve", f"{message} Keep similar reserves with data.keep.reserve.", scope=FAMILY))
    lone = np.mean(auctions.n_bidders == 1)
    if reserves.mixed and not reserves.unsold and lone >= reserve.TOUCHED:
        verdicts.append(reserve.lacks_unsold_lots(float(lone)))
    return verdicts or [passed("reserve", f"The results describe the {value}s that meet the reserve.")]


def _check_counts(auctions: Auctions) -> list[Verdict]:
    """Beside a reserve, a bidder who is counted and never bid may be one whose value did not meet it."""
    binds = np.isfinite(auctions.first("reserve")) if auctions.procurement else auctions.first("reserve") > 0
    silent = np.count_nonzero(binds & (auctions.n_bidders > auctions.sizes)) if "bid" in auctions else 0
    if not silent:
        return []
    message = (
        f"{silent:,} of {len(auctions):,} auctions have a reserve and more n_bidders than bids. Everyone counted "
        f"is taken to have a {auctions.value_word} that meets the reserve. If the column includes people who did not "
        "meet it, the bounds are wrong: name it as data.columns.potential_bidders."
    )
    return [failed("reserve", message)]


def _check_short(evidence: Evidence) -> list[Verdict]:
    """Leaving out the lots in which a bid fell short would keep those with high bids."""
    auctions = evidence.used
    short = short_of_reserve(auctions).mean()
    if short < reserve.TOUCHED:
        return []
    message = (
        f"In {short:.0%} of the auctions a bid does not meet the reserve, and they are left out, which biases the "
        "bounds. If the reserve was secret, remove its column; otherwise check data.side."
    )
    return [failed("reserve", message)]


def describe_reserves(findings: Findings, auctions: Auctions, reserves: OwnReserves) -> None:
    """State which reserve truncates the bounded values, and what is assumed of reserves that differ."""
    value = auctions.value_word
    if reserves.truncated and np.isfinite(reserves.reference) and not reserves.seen_only:
        which = "the median reserve" if reserves.mixed else "the reserve"
        level = number(auctions.sign * reserves.reference)
        findings.presume(
            f"Only {value}s that meet {which}, {level}, are bounded; results describe that truncated distribution. "
            "data.columns.potential_bidders would count the others."
        )
    if reserves.mixed:
        findings.presume(f"Reserves were set without regard to the lots' {value}s or bidders.")


def check_crossing(findings: Findings, support: Support, estimate: Implied, region: Implied | None) -> None:
    """Bounds that nearly meet cross in most samples, by sampling error. It fails only if the band crosses too."""
    if not findings.empty and crossing(estimate.cdf) <= ROUNDING:
        findings.verdicts.append(passed("crossed-bounds", "The bounds do not cross."))
        return
    band = region.cdf if findings.empty and region else estimate.cdf
    values = support.values[band[0] > band[1] + ROUNDING]
    place = f"between {number(values[0])} and {number(values[-1])}" if len(values) > 1 else f"at {number(values[0])}"
    where = f"by up to {crossing(band):.2g}, {place}"
    if not findings.empty:
        message = (
            f"The estimated bounds cross {where}. The confidence band does not, so sampling error is taken to "
            "explain it: rely on the band."
        )
        findings.verdicts.append(passed("crossed-bounds", message))
        findings.presume(message)
    elif region:
        model = findings.settings.model
        findings.fail(
            "crossed-bounds",
            f"The data rejects the model {model}: even the confidence band crosses, {where}. None of the "
            "reported bounds is valid.",
            remedies=[
                Remedy("ht_bounds.model: exchangeable assumes less.", {"ht_bounds.model": "exchangeable"}),
                Remedy("Heterogeneous lots, or too small an ht_bounds.increment, can also make bounds cross."),
            ],
        )
    else:
        findings.fail(
            "crossed-bounds",
            f"The estimated bounds cross {where}, so no distribution fits them. Set inference.method: auto to learn "
            "whether sampling error can explain it.",
        )


def note_crossed_limits(findings: Findings, names: list[str]) -> None:
    """The confidence limits of these single estimates cross, though the band for the whole curve does not."""
    findings.presume(
        f"The confidence limits of {', '.join(names)} cross, which is some evidence against the model "
        f"{findings.settings.model}. So the mean and the quantiles have the wider limits of the band for the whole CDF."
    )


def check_bidder_count(findings: Findings, joined: float, alone: float, sizes: Array) -> None:
    """How far the confidence band crosses with all numbers of bidders `joined`, and at most with any one `alone`.

    `sizes` are the auctions' numbers of bidders.
    """
    if joined <= TRIVIAL_CROSSING:
        findings.verdicts.append(
            passed("bidder-count", "One distribution fits the bounds from every number of bidders.")
        )
    elif alone > joined / 2:
        findings.verdicts.append(not_testable("bidder-count", "The model fails even within one number of bidders."))
    else:
        findings.fail(
            "bidder-count",
            f"The bounds from different numbers of bidders contradict each other, by up to {joined:.2g} in "
            "probability. The model assumes one distribution for every number of bidders, so none of the reported "
            "bounds is valid.",
            remedies=one_at_a_time(sizes),
        )


def check_lowest_best(reserve: float, strata: list[FinalBids], sign: float) -> Verdict:
    """Whether enough lots meet the lowest `reserve` that may be best. It has the sign of a sale."""
    prices, counts = best_bids(strata, SAMPLE)
    remedy = "Try such reserves on some lots first."
    what = f"The {'lowest' if sign > 0 else 'highest'} reserve that may be best"
    return check_reserve(reserve, prices, sign, what, remedy, counts)


def check_single_peak(findings: Findings, region: Implied, unrestricted: Implied) -> None:
    """The best reserves found with `single_peak` must overlap those found without it."""
    assumed = region.estimates["optimal_reserve"]
    general = unrestricted.estimates["optimal_reserve"]
    if max(assumed[0], general[0]) > min(assumed[1], general[1]):
        findings.fail(
            "empty-set",
            "The data contradicts ht_bounds.single_peak: another peak earns more than every reserve in "
            "optimal_reserve.",
            remedies=[Remedy("Remove that key.", {"ht_bounds.single_peak": False}, certain=True)],
            scope=ADVICE,
        )


def note_nearest_fit(findings: Findings, what: str, miss: float) -> None:
    """No point meets the sample's restrictions, but some are in the confidence region. That is no failure."""
    message = (
        f"No {what} fits the sample exactly; the nearest misses by {miss:.2g} in probability. Sampling error explains "
        "that, so the estimate holds the nearest points: rely on the confidence region."
    )
    findings.verdicts.append(passed("empty-set", message))
    findings.presume(message)


def warn_of_no_coefficients(findings: Findings, least_excess: float) -> None:
    """The estimated set is empty. `least_excess` is the probability by which the nearest point misses."""
    reading = "Sampling error can explain it: quote the confidence region."
    if findings.empty:
        reading = "The covariates' effect may not be linear, or they may not be independent of the residuals."
    remedy = "Try fewer ht_bounds.bins"
    if findings.settings.estimator == "plug-in":
        remedy += ", or ht_bounds.estimator: precision-corrected"
    findings.fail(
        "empty-set",
        f"No coefficients meet every sample inequality; the nearest miss by {least_excess:.2g} in probability, so "
        f"the estimate is blank. {reading} {remedy}.",
        scope=COEFFICIENTS,
    )


def warn_of_no_family(findings: Findings, least_unmatched: float) -> None:
    """The estimated set is empty. `least_unmatched` is the share of auctions that the nearest point cannot explain."""
    findings.fail(
        "empty-set",
        f"No point of ht_bounds.family is in the estimated set; the nearest leaves {least_unmatched:.1%} of auctions "
        "unexplained. Try a finer grid or another family.",
        scope=FAMILY,
    )


def check_edges(findings: Findings, parameters: pd.DataFrame, in_set: Array, in_region: Array | None) -> None:
    """Warn of each axis whose edge the set touches.

    Zero is no edge for `common_sd` or a correlation, nor is a NEARLY_PERFECT correlation.
    """
    for name in parameters:
        values = parameters[name].to_numpy()
        natural = {"common_sd": (0.0,), "correlation": (0.0, *values[values >= NEARLY_PERFECT])}
        key = "ht_bounds.family" if name in Family.model_fields else "ht_bounds"
        findings.verdicts += check_grid_edge("all", parameters[[name]], in_set, in_region, key, natural)
