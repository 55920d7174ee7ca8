"""What `spa-fixedpoint` reports: CDFs with their bands, densities, and the checks of a run under reserves.

Signs are those of a sale until a table is written.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from auctionest.checks.table.bidders import FEWEST_RANKED
from auctionest.checks.table.reserve import BETTER_LOTS, MAKE_ALIKE
from auctionest.data.auctions import Auctions
from auctionest.data.reserves import levels_of
from auctionest.errors import ConfigError
from auctionest.inference.bands import MOST_LOG
from auctionest.inference.curves import Curve, beyond_the_data
from auctionest.inference.replicates import Replicates
from auctionest.methods.spa_fixedpoint.fits import CdfFit
from auctionest.methods.spa_fixedpoint.reserves.participation import MOST_VISITORS, Arrivals, Potential, SeenOnly
from auctionest.methods.spa_fixedpoint.reserves.records import UNSOLD
from auctionest.methods.spa_fixedpoint.settings import Settings
from auctionest.methods.winners.checks import add_winners
from auctionest.methods.winners.lots import has_configurations
from auctionest.methods.winners.outcomes import FEW_WINS
from auctionest.methods.winners.report import check_outcome_ranks, check_unsold_are_listed, describe_reserves
from auctionest.methods.winners.tally import Tally, smoothed_cdfs
from auctionest.model.statistics import CdfEstimate, Series
from auctionest.numerics.arrays import Array
from auctionest.numerics.density import RankDensity, default_bandwidth
from auctionest.numerics.significance import dkw_margin
from auctionest.results.findings import Findings
from auctionest.results.tables import cdf_chart, density_chart
from auctionest.verdicts import Remedy, passed

_FEWEST_CELLS = 6
"""A group gets a density only if its CDF rises in so many usable cells."""
_FEWEST_WINS = 50
"""And only if it has so many wins."""
_EVEN_SHARE = 0.02
"""So much of an even spread is mixed into the scale of ranks, to part cells in which the estimate is flat."""
_WORTH = 0.5
"""For the density, a price is worth about this share of a value that is observed directly."""
_INNER_RANKS = (0.02, 0.98)
"""The density is fitted only where the CDF lies between these."""
_MORE_THAN_EXPECTED = 1.5
"""High reserves may draw this many times the bidders that low ones predict."""
_DOUBT = 10
"""With n contests under low reserves, that allowance grows by the share _DOUBT / sqrt(n + 1)."""
_OVERDISPERSED = 1.5
"""The variance of the numbers seen may be this many times their mean. Under the model it is below their mean."""


def add_density(
    findings: Findings, reported: CdfEstimate, unsmoothed: Replicates, informative: Array, wins: float, unit: float = 0
) -> None:
    """A group's density, by smoothing its CDF; none if it wins too seldom, or is known at too few points.

    If prices were rounded to a `unit`, the CDF at each grid point is that of half a unit further.
    """
    group, sign = reported.group, reported.sign
    cdf, draws = unsmoothed.estimate, unsmoothed.draws
    known = informative & (cdf > _INNER_RANKS[0]) & (cdf < _INNER_RANKS[1])
    usable = known[1:] & known[:-1]
    masses = np.maximum(np.diff(cdf), 0)
    if wins < _FEWEST_WINS or np.count_nonzero(masses[usable] > 0) < _FEWEST_CELLS:
        return

    edges = reported.grid + unit / 2
    ranks = (1 - _EVEN_SHARE) * np.maximum.accumulate(cdf) + _EVEN_SHARE * np.linspace(0, 1, len(cdf))
    fit = RankDensity(edges, ranks, masses, usable, default_bandwidth(wins), count=wins, observations=_WORTH * wins)

    shown = np.flatnonzero(np.append(usable, False) | np.append(False, usable))  # the ends of the usable cells
    drawn = None if draws is None else np.exp(np.minimum([fit.moved(np.diff(draw))[shown] for draw in draws], MOST_LOG))
    if fit.abrupt[shown].any():
        drawn = None
        findings.presume(
            f"{group}: the density changes abruptly, as with two peaks. value_density.csv blurs that, and has no "
            "confidence limits. Nothing else rests on it."
        )

    density = Replicates(np.exp(fit.log_density[shown]), drawn)
    axis = {"value": 0.0 + sign * edges[shown]}
    findings.statistics.append(Series("value_density", group, density, in_logs=True, columns=axis))
    if (chart := density_chart("value" if sign > 0 else "cost")) not in findings.charts:
        findings.charts.append(chart)


def shown_cdfs(findings: Findings, fit: CdfFit, tally: Tally, coarse: Tally) -> Array:
    """The CDFs to report, smoothed as the key `smooth` says. The fit was made on the `coarse` cells of the `tally`."""
    if findings.settings.smooth is None:  # with two bidders the raw estimate is Kaplan-Meier's, and far less noisy
        over_two = bool(fit.configurations.sum(axis=1).max() > 2)
        findings.fill(smooth=over_two and not tally.heavy_tie())
    if not findings.settings.smooth:
        return fit.cdfs
    price_cdf = coarse.price_cdf(coarse.counts)
    return smoothed_cdfs(fit.grid, fit.cdfs, price_cdf, fit.configurations, fit.frequencies, rank_from_top=2)


def value_cdfs(
    fit: CdfFit, cdfs: Replicates, shown: Array, atoms: Array, sign: float, level: float
) -> list[CdfEstimate]:
    """The bands are those of the unsmoothed `cdfs`, widened to hold the ones that are `shown`."""
    estimates = []
    for index, group in enumerate(fit.groups):
        informative = fit.informative[index]
        allowances: list[Callable[[Curve], Curve]] = [
            partial(Curve.stretched_to, bounds=beyond_the_data(shown[[index, index]], informative))
        ]
        if fit.worst_case is not None and fit.wins[index] < FEW_WINS:
            allowances = [partial(_worst_case_curve, fit, index, level)]
        allowances.append(partial(Curve.with_atoms, points=atoms))
        cdf = CdfEstimate(group, sign, fit.grid, fit.at_risk[index], cdfs[index])
        estimates.append(replace(cdf, informative=informative, allowances=allowances))
    return estimates


def _worst_case_curve(fit: CdfFit, index: int, level: float, replaced: Curve) -> Curve:
    """A loser's value is at most the price and a winner's at least it; the band is Dvoretzky-Kiefer-Wolfowitz's."""
    assert fit.worst_case is not None
    bounds = np.clip(fit.worst_case[index], 0, 1)
    band = None
    if replaced.uniform is not None:
        auctions = max(fit.frequencies[fit.configurations[:, index] > 0].sum(), 1)
        margin = dkw_margin(auctions, 1 - level)
        band = np.clip([bounds[0] - margin, bounds[1] + margin], 0, 1)
    return Curve(fit.grid, np.ones(len(fit.grid), dtype=bool), bounds, band, band)


def add_value_cdfs(findings: Findings, auctions: Auctions, cdfs: list[CdfEstimate], *, rounded: bool) -> None:
    """Add each group's CDF, and their chart."""
    findings.statistics += [replace(cdf, rounded=rounded) for cdf in cdfs]
    findings.charts.append(cdf_chart(auctions.value_word, caption="The band covers each curve as a whole."))


def refuse_for_arrivals(auctions: Auctions, settings: Settings) -> None:
    """Raise if the table lacks the numbers seen, the config also says who came, or most prices miss the reserve."""
    key = "spa_fixedpoint.participation: arrivals"
    if "bid" not in auctions and "n_bidders" not in auctions:
        raise ConfigError(f"{key} needs the number of bidders seen. Name it with data.columns.n_bidders.")
    if "potential_bidders" in auctions or settings.bidders or settings.estimator == "fixed-point":
        raise ConfigError(f"{key} infers who came. Remove it, or potential_bidders, bidders and estimator.")
    if "reserve" in auctions and levels_of(auctions).short > 0.5:
        raise ConfigError(f"{key}: most prices do not meet the reserve. Check data.columns.reserve and data.side.")


def describe_and_check(findings: Findings, auctions: Auctions, model: Potential, inputs: Array) -> None:
    """Record what is assumed, and test that the outcomes' ranks in the model depend on neither reserve nor size.

    `inputs` are the fitted hazards at each record's reserve and price.
    """
    records = model.records
    lots = records.lots
    at_reserve, at_price = inputs[:2]
    levels = records.levels[records.level]
    if np.isfinite(records.levels).any():
        describe_reserves(findings, auctions, lots, float(records.levels[0]), lots.seen_only)
    if isinstance(model, Arrivals) or not has_configurations(auctions, findings.settings):
        add_winners(findings, auctions, "spa_fixedpoint")

    if isinstance(model, SeenOnly):
        contested = records.contested
        _, ranks = model.at_most(at_price - at_reserve)
        chosen = (x[contested] for x in (ranks, records.counts, levels, records.size.sum(axis=0)))
        check_outcome_ranks(findings, *chosen)
        check_unsold_are_listed(findings, lots)
        _check_counts_fall(findings, model, at_reserve)
        return

    # An outcome's rank is that of V2, or the middle of the ranks that it covers, among the lots that would be listed.
    none, one_at_most = model.at_most(at_reserve)
    _, of_prices = model.at_most(at_price)
    of_others = np.where(records.outcome == UNSOLD, none / 2, (none + one_at_most) / 2)
    among_all = np.where(records.contested, of_prices, of_others)
    ranks = 1 - (1 - among_all) / model.listed(at_reserve)
    sizes = None if isinstance(model, Arrivals) else records.size.sum(axis=0)
    check_outcome_ranks(findings, ranks, records.counts, levels, sizes)
    if isinstance(model, Arrivals):
        _check_arrivals(findings, auctions, model, at_reserve[0])


def _check_counts_fall(findings: Findings, model: Potential, at_reserve: Array) -> None:
    """The number of bids at a reserve r should be proportional to 1 - F(r). High reserves are set against low ones."""
    records = model.records
    before = np.cumsum(np.bincount(records.level, records.counts))[records.level] / records.counts.sum()
    is_low = records.level <= records.level[before >= 1 / 3].min()
    is_high = records.level > records.level[before >= 2 / 3].min()
    if min(records.counts @ is_low, records.counts @ is_high) < FEWEST_RANKED or records.fewest == 1:
        return

    # Bidders seen, over the share that meets the reserve, estimate how many could bid.
    meeting = np.average(np.exp(-at_reserve), axis=0, weights=records.size @ records.counts)
    seen = records.size.sum(axis=0)

    def potential(chosen: Array) -> float:
        counts = records.counts[chosen]
        return float(counts @ seen[chosen] / (counts @ meeting[chosen]))

    at_low = potential(is_low)
    at_high = potential(is_high)
    # With few lots, the share that meets each reserve is itself in doubt.
    doubt = 1 + _DOUBT / np.sqrt(records.counts @ (is_low & records.contested) + 1)
    if at_high > _MORE_THAN_EXPECTED * doubt * at_low:
        findings.fail(
            "reserve",
            f"Lots with the most restrictive reserves draw {at_high / max(at_low, 1e-9):.2g} times the bidders "
            f"that the other lots predict. {BETTER_LOTS} {MAKE_ALIKE}",
        )


def _check_arrivals(findings: Findings, auctions: Auctions, model: Potential, at_reserve: Array) -> None:
    """Record the model of arrivals, and test the numbers seen: their size, and their variance at each reserve."""
    records = model.records
    findings.presume(
        f"A Poisson number of symmetric visitors come in random order, and bid their {auctions.value_word} at once "
        "if it beats the standing price. The results are of all visitors, seen or not."
    )

    seen = records.size[0]
    totals = np.bincount(records.level, records.counts)
    means = np.bincount(records.level, records.counts * seen) / totals
    freedom = totals.sum() - len(totals)
    variance = records.counts @ (seen - means[records.level]) ** 2 / max(freedom, 1)
    mean = totals @ means / totals.sum()
    ratio = variance / mean

    measured = f"The variance of the numbers seen is {ratio:.2g} times their mean"
    if at_reserve.min() < np.log(2):
        findings.fail(
            "unseen-bidders",
            f"So many bidders are seen that over {MOST_VISITORS // 2:,} visitors a lot would be needed. Bidders "
            "probably raise their bids in steps, so the estimates of visitors and of the lower quantiles are invalid.",
            remedies=[Remedy("`auctionest ht-bounds` allows for bids in steps.", method="ht-bounds")],
        )
    elif freedom >= FEWEST_RANKED and ratio > _OVERDISPERSED:
        findings.fail(
            "unseen-bidders",
            f"{measured}, and under the model is below it. Some lots draw far more visitors than others, so one "
            "Poisson distribution does not fit them and the estimate is biased. Analyse similar lots together, with "
            "data.keep or by.",
        )
    else:
        findings.verdicts.append(passed("unseen-bidders", f"The estimate allows for them. {measured}."))
