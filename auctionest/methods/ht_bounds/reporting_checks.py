"""The checks and warnings of `ht-bounds`."""

import numpy as np

from auctionest.checks import extrapolation, reserve, rounding, unlike_goods, unseen_bidders
from auctionest.checks.bidder_count import ONE_AT_A_TIME
from auctionest.checks.evidence import SAMPLE, Evidence, best_amounts
from auctionest.data.auctions import Auctions
from auctionest.methods.ht_bounds.final_bids import Stratum
from auctionest.methods.ht_bounds.implications import Implied
from auctionest.methods.ht_bounds.pointwise import ROUNDING, crossing
from auctionest.methods.ht_bounds.settings import VALUE_MODELS, Settings
from auctionest.methods.ht_bounds.support import Support
from auctionest.numerics.arrays import Array
from auctionest.results.amounts import number
from auctionest.results.result import Findings
from auctionest.verdicts import Verdict, failed, not_testable, passed

MIXED_RESERVES = 0.05
"""Reserves differ materially if this share of the bids would not meet the strictest."""
TRIVIAL_CROSSING = 0.01
STATE_THE_UNIT = (
    "Set ht_bounds.increment to the least raise, or ht_bounds.rounding_unit to the unit to which bids were rounded."
)


def table_checks(evidence: Evidence, settings: Settings) -> list[Verdict]:
    binding = reserve.find_binding(evidence, sealed=False)
    verdicts = _check_reserve(evidence, settings, binding)
    if settings.model != "index":
        verdicts.append(unseen_bidders.check(evidence))
    if settings.model in VALUE_MODELS:
        verdicts += unlike_goods.check(evidence, reserve_binds=binding is not None and bool(binding.signs))
    auctions = evidence.written
    prices = best_amounts(evidence, auctions)
    contested = auctions.n_bidders > 1
    if "reserve" in auctions:
        contested &= prices != auctions.first("reserve")
    harm = f"A loser's {evidence.value_word} may then lie beyond the price, and the bounds may miss the truth."
    scale = float(np.median(auctions["scale"])) if "scale" in auctions else 1.0
    allowed_unit = max(settings.increment * scale, settings.rounding_unit or 0)
    return [*verdicts, rounding.check(prices[contested], "price", harm, STATE_THE_UNIT, allowed_unit=allowed_unit)]


def _check_reserve(evidence: Evidence, settings: Settings, binding: reserve.Binding | None) -> list[Verdict]:
    """Under independence one reserve only truncates the values, and the results say so."""
    auctions = evidence.used
    value = evidence.value_word
    if settings.model not in VALUE_MODELS:
        harm = f"The model {settings.model} assumes that it keeps no bidder out, so the bounds may miss the truth."
        return [reserve.check(evidence, binding, harm, "The model ipv allows for one reserve.")]
    if "reserve" not in auctions or not np.isfinite(auctions["reserve"]).any():
        harm = f"A price there is taken for a loser's {value}, so the bounds may miss the truth."
        return [reserve.check(evidence, binding, harm, "Name its column with data.columns.reserve.")]
    verdicts = _check_truncation(auctions)
    if settings.model != "ipv" and np.ptp(auctions.n_bidders) > 0:
        harm = (
            f"With dependent {value}s, how many meet it says something about them, so bounds from different numbers "
            "of bidders cannot be joined."
        )
        verdicts.append(reserve.check(evidence, binding, harm, ONE_AT_A_TIME))
    return verdicts or [passed("reserve", f"The results describe the {value}s that meet the reserve.")]


def _check_truncation(auctions: Auctions) -> list[Verdict]:
    verdicts = []
    reserves = auctions["reserve"]
    amounts = auctions["bid" if "bid" in auctions else "price"]
    lowest = np.nanmin(reserves)
    highest = np.nanmax(reserves)
    binds = np.isfinite(auctions.first("reserve")) if auctions.procurement else auctions.first("reserve") > 0
    if "bid" in auctions and (silent := np.count_nonzero(binds & (auctions.n_bidders > auctions.sizes))):
        message = (
            f"{silent:,} of {len(auctions):,} auctions have a reserve and more n_bidders than bids. Everyone counted "
            f"is taken to have a {auctions.value_word} that meets the reserve. If data.columns.n_bidders includes "
            "people whom the reserve kept out, the bounds are wrong: count only those who meet it."
        )
        verdicts.append(failed("reserve", message))
    excluded = np.mean(amounts > lowest if auctions.procurement else amounts < highest)
    if lowest < highest and excluded > MIXED_RESERVES:
        message = (
            f"Reserves run from {number(lowest)} to {number(highest)}, and {excluded:.0%} of the bids would not "
            "meet the strictest. The bounds mix differently truncated distributions: choose similar auctions "
            "with data.keep.reserve."
        )
        verdicts.append(failed("reserve", message))
    return verdicts


def check_crossing(findings: Findings, support: Support, estimate: Implied, region: Implied | None) -> None:
    """Bounds that nearly meet cross by chance in most samples. It is a failure only if the band crosses too."""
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
        weaker = {"ipv": "gaussian-copula or exchangeable", "gaussian-copula": "exchangeable"}
        model = findings.settings.model
        other_model = f"ht_bounds.model {weaker[model]}, " if model in weaker else ""
        findings.fail(
            "crossed-bounds",
            f"The data rejects the model {model}: even the confidence band crosses, {where}. No number here bounds "
            f"anything. Try {other_model}more terms in data.homogenize, or a larger ht_bounds.increment.",
        )
    else:
        findings.fail(
            "crossed-bounds",
            f"The estimated bounds cross {where}, so no distribution fits them. Set inference.method: auto to learn "
            "whether sampling error can explain it.",
        )


def check_bidder_count(findings: Findings, joined: float, alone: float) -> None:
    """How far the confidence band crosses with all numbers of bidders `joined`, and at most with any one `alone`."""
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
            f"probability. The model takes one distribution for all, so no number here holds. {ONE_AT_A_TIME}",
        )


def check_best_reserve(
    findings: Findings,
    auctions: Auctions,
    strata: list[Stratum],
    support: Support,
    estimate: Implied,
    region: Implied | None,
) -> None:
    sign = support.sign
    seller_value = findings.settings.seller_value
    if sign * seller_value >= support.grid[-1]:
        findings.fail(
            "no-trade",
            f"No {auctions.value_word} in the estimated range beats ht_bounds.seller_value, {number(seller_value)}, "
            "so it is best never to trade: any reserve at least that demanding will do. Check that key's units.",
        )
        return
    if findings.empty:
        return
    prices, counts = _thinned_prices(strata)
    laxest = np.min(sign * estimate.estimates["optimal_reserve"])
    if np.isfinite(laxest):
        remedy = "Try such reserves on some lots first."
        verdict = extrapolation.check_reserve(laxest, prices, sign, "The laxest best reserve", remedy, counts)
        findings.verdicts.append(verdict)

    own = support.limits[0]
    has_reserve = "reserve" in auctions and np.isfinite(auctions["reserve"]).all()
    typical = abs(np.median(prices))
    is_token = abs(own) > reserve.TOKEN * typical if sign < 0 else own < typical / reserve.TOKEN
    reaches = np.min(sign * (region or estimate).estimates["optimal_reserve"]) <= own
    if has_reserve and not is_token and reaches and sign * seller_value < own:
        findings.fail(
            "reserve",
            f"The range of best reserves stops at the data's own reserve, {number(sign * own)}, only because no "
            f"{auctions.value_word} beyond that is seen. Read optimal_reserve as open on that side, as far as "
            "ht_bounds.seller_value: a laxer reserve may be better. Only auctions with one can tell; until "
            "then, list reserve under accept.",
        )


def check_single_peak(findings: Findings, region: Implied, unassuming: Implied) -> None:
    """The best reserves found with `single_peak` must overlap those found without it."""
    assumed = region.estimates["optimal_reserve"]
    general = unassuming.estimates["optimal_reserve"]
    if max(assumed[0], general[0]) > min(assumed[1], general[1]):
        findings.fail(
            "empty-set",
            "The data contradicts ht_bounds.single_peak: another peak earns more than every reserve in "
            "optimal_reserve. Remove that key.",
        )


def _thinned_prices(strata: list[Stratum]) -> tuple[Array, Array]:
    """Best bids, and how many auctions each stands for."""
    total = sum(map(len, strata))
    step = max(total // SAMPLE, 1)
    prices = np.concatenate([stratum.bids[::step, -1] for stratum in strata])
    return prices, np.full(len(prices), total / len(prices))


def tied_gaps(count: int) -> tuple[str, str]:
    """The cause and the remedy, for a warning or an error."""
    cause = f"in {count:,} auction(s) the third-best bid equals the price, which continuous values rule out"
    return cause, STATE_THE_UNIT


def warn_of_tied_gaps(findings: Findings, count: int) -> None:
    cause, remedy = tied_gaps(count)
    findings.fail("rounding", f"The bound on private_sd may be too low: {cause}. {remedy}")


def note_nearest_fit(findings: Findings, what: str, miss: float) -> None:
    """No point meets the sample's restrictions, but some are in the confidence region. That is no failure."""
    message = (
        f"No {what} fits the sample exactly; the nearest misses by {miss:.2g} in probability. Sampling error explains "
        "that, so the estimate holds the nearest points: rely on the confidence region."
    )
    findings.verdicts.append(passed("empty-set", message))
    findings.presume(message)


def warn_of_no_coefficients(findings: Findings, least_excess: float) -> None:
    reading = (
        "The index restriction may fail." if findings.empty else "Sampling error can explain it: quote the region."
    )
    remedy = "Try fewer ht_bounds.bins"
    if findings.settings.estimator == "plug-in":
        remedy += ", or ht_bounds.estimator: precision-corrected"
    findings.fail(
        "empty-set",
        f"No coefficients meet every sample inequality; the nearest miss by {least_excess:.2g} in probability, so "
        f"the estimate is blank. {reading} {remedy}.",
    )


def warn_of_no_family(findings: Findings, least_unmatched: float) -> None:
    findings.fail(
        "empty-set",
        f"No point of ht_bounds.family is in the estimated set; the nearest leaves {least_unmatched:.1%} of auctions "
        "unexplained. Try a finer grid or another family.",
    )
